"""The most likely rates or risks of each stratum's two groups, when the effect is given.

Ratios are given as logarithms. Every value keeps its relative precision, and is exactly 0 where the likelihood is
greatest on that boundary. As usual a and b are the exposed and reference events, and c and d the non-events.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from epispec.stats.types import Array, Strata

_MOST_STEPS = 200


class Risks(NamedTuple):
    """Risks and their complements, each found in its own right: 1 − risk would lose a small complement."""

    risk: Array
    complement: Array


def rate_ratio(exposed: Strata, reference: Strata, log_ratio: float) -> tuple[Array, Array]:
    """The restricted estimates of both rates, which divide a stratum's events as ratio × T₁ to T₀."""
    events, log_odds = exposed.events + reference.events, log_ratio + np.log(exposed.size / reference.size)
    share, rest = scipy.special.expit(log_odds), scipy.special.expit(-log_odds)
    return events * share / exposed.size, events * rest / reference.size


def rate_difference(exposed: Strata, reference: Strata, difference: float) -> tuple[Array, Array]:
    """The restricted estimates of both rates. The lower, r, solves a / (r + difference) + b / r = T₁ + T₀."""
    if difference < 0:
        return rate_difference(reference, exposed, -difference)[::-1]
    time, events = exposed.size + reference.size, exposed.events + reference.events
    lower = _larger_root(time, time * difference - events, reference.events * difference)
    return lower + difference, lower


def risk_ratio(exposed: Strata, reference: Strata, log_ratio: float) -> tuple[Risks, Risks]:
    """The restricted estimates of both risks (Miettinen and Nurminen 1985).

    The higher risk p solves N R p² − (R (N − d) + N − c) p + a + b = 0.
    """
    if log_ratio > 0:
        return risk_ratio(reference, exposed, -log_ratio)[::-1]
    ratio, gap = math.exp(log_ratio), -math.expm1(log_ratio)
    c, d, size = exposed.non_events, reference.non_events, exposed.size + reference.size
    u, v = ratio * (size - d), size - c
    risk = 2 * (exposed.events + reference.events) / (u + v + np.sqrt((u - v) ** 2 + 4 * ratio * c * d))
    # The same equation in 1 − p; of two equal forms of its linear term, the one that cancels less.
    linear = v - ratio * (size + d) if ratio < 0.5 else gap * size - ratio * d - c
    complement = _larger_root(size * ratio, linear, d * gap)
    return Risks(ratio * risk, gap + ratio * complement), Risks(risk, complement)


def risk_difference(exposed: Strata, reference: Strata, difference: float) -> tuple[Risks, Risks]:
    """The restricted estimates of both risks under a given difference.

    The lower risk and the complement of the higher add up to 1 − difference. The smaller of them is solved for.
    """
    if difference < 0:
        return risk_difference(reference, exposed, -difference)[::-1]
    a, b, c, d = cells = np.array([exposed.events, reference.events, exposed.non_events, reference.non_events])
    room = 1 - difference
    common = (a - d) * room + (b - c) * (1 + difference) > 0
    # Reversing the cells swaps events with non-events and the groups with each other, which keeps the difference.
    smaller = _lower_risk(np.where(common, cells[::-1], cells), difference)
    risk, complement = np.where(common, room - smaller, smaller), np.where(common, smaller, room - smaller)
    return Risks(risk + difference, complement), Risks(risk, complement + difference)


def odds_ratio(exposed: Strata, reference: Strata, log_ratio: float) -> tuple[Risks, Risks]:
    """The risks of the table with the observed margins and this odds ratio (Breslow and Day 1980, section 4.3)."""
    events, non_events = exposed.events + reference.events, exposed.non_events + reference.non_events

    def risks(size: Array, other: Array, ratio: float) -> Risks:
        cells = _cell(size, other, events, non_events, ratio), _cell(size, other, non_events, events, 1 / ratio)
        return Risks(cells[0] / size, cells[1] / size)

    ratio = math.exp(log_ratio)
    return risks(exposed.size, reference.size, ratio), risks(reference.size, exposed.size, 1 / ratio)


def _cell(row: Array, other_row: Array, column: Array, other_column: Array, ratio: float) -> Array:
    """The x for which x (other row − column + x) = ratio (row − x) (column − x)."""
    excess = other_row - column
    linear = excess + ratio * (row + column)
    # The discriminant, as a sum of terms that are not negative.
    radical = np.sqrt(excess**2 + 2 * ratio * (row * other_row + column * other_column) + (ratio * (row - column)) ** 2)
    both = radical + np.abs(linear)
    cell: Array = 2 * ratio * row * column / both
    np.divide(both, 2 * (1 - ratio), out=cell, where=linear < 0)
    return cell


def _larger_root(square: Array, linear: Array, constant: Array) -> Array:
    """Of square × x² + linear × x = constant, in whichever form does not cancel."""
    both = np.sqrt(linear**2 + 4 * square * constant) + np.abs(linear)
    larger: Array = both / (2 * square)
    np.divide(2 * constant, both, out=larger, where=linear > 0)
    return larger


def _lower_risk(cells: Array, difference: float) -> Array:
    """The p in the lower half of its range at which a / (p + δ) + b / p = c / (1 − δ − p) + d / (1 − p).

    Multiplied by p the score is concave, so Newton's steps from the middle of the range fall steadily to the root.
    """
    a, b, c, d = cells
    room = 1 - difference
    at_zero = (b == 0) & (a * room <= difference * (c + d * room))
    risks = np.where(at_zero, 0.0, room / 2)
    moving = np.flatnonzero(risks)
    for _ in range(_MOST_STEPS):
        if not len(moving):
            return risks
        (a, b, c, d), p = cells[:, moving], risks[moving]
        by_a, by_c, by_d = a / (p + difference) ** 2, c / (room - p) ** 2, d / (1 - p) ** 2
        intercept, fall = b + p * p * (by_a + by_c + by_d), by_c * room + by_d - by_a * difference
        lowered = intercept < p * fall * (1 - 1e-15)
        moving = moving[lowered]
        risks[moving] = intercept[lowered] / fall[lowered]
    raise ArithmeticError("a baseline risk was not reached")
