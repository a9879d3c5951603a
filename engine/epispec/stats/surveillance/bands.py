"""Limits for each period of a series, widened by how much the periods vary about their neighbours."""

import math
from collections.abc import Sequence

from epispec.stats.types import Group


def neighbour_residuals(series: Sequence[Group | None], *, of_persons: bool) -> list[float]:
    """Squared Pearson residuals, whose mean is the dispersion. None stands for a period that is not known.

    Given the events of three periods in a row, those of the middle one are binomial (among persons, hypergeometric)
    with its share of their denominator. That holds under a straight trend too, so slow seasons do not count as noise.
    """
    squares = []
    for before, middle, after in zip(series, series[1:], series[2:], strict=False):
        if before and middle and after:
            events, size = before.events + middle.events + after.events, before.size + middle.size + after.size
            share = middle.size / size
            variance = events * share * (1 - share) * ((size - events) / (size - 1) if of_persons else 1)
            if variance > 0:
                squares.append((middle.events - events * share) ** 2 / variance)
    return squares


def widen_limit(estimate: float, limit: float, dispersion: float, *, of_persons: bool) -> float:
    """A limit moved √dispersion times as far from the estimate, on the variance-stabilising scale."""
    if dispersion <= 1:
        return limit

    def stabilise(value: float) -> float:
        return math.asin(math.sqrt(min(max(value, 0), 1))) if of_persons else math.sqrt(max(value, 0))

    moved = max(0.0, stabilise(estimate) + math.sqrt(dispersion) * (stabilise(limit) - stabilise(estimate)))
    return math.sin(min(moved, math.pi / 2)) ** 2 if of_persons else moved**2
