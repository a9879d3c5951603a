"""The Poisson likelihood conditional on each person's total of events, as in a self-controlled case series.

Farrington CP. Biometrics 1995;51:228–235. Person i spends the time tᵢₖ in the covariate pattern k and has dᵢₖ events
there, nᵢ in total. Given nᵢ, the log-likelihood of the times of the events is

    Σᵢₖ dᵢₖ ηₖ − Σᵢ nᵢ log Σₖ tᵢₖ exp(ηₖ).

It differs from the multinomial one by a constant, and unlike that does not depend on how finely time is split.

The design has a row for each pattern, not for each piece of a person's time, so its size does not grow with the cases.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.design import Design, sparse_matrix
from epispec.stats.models.likelihood import MOVING, OUTSIDE, Likelihood, Point, differences
from epispec.stats.types import Array, Codes

_NUMBERS_AT_A_TIME = 500_000


@frozen
class ConditionalPoisson(Likelihood):
    """The conditional likelihood. Its arrays have an entry for each pattern in which each person spent time."""

    design: Design
    patterns: Codes
    """The row of the design."""
    persons: Codes
    """Numbered from 0 without gaps."""
    times: Array
    events: Array

    @property
    def start(self) -> Array:
        return np.zeros(self.design.width)

    @cached_property
    def _totals(self) -> Array:
        return np.bincount(self.persons, self.events).astype(np.float64)

    @cached_property
    def _observed(self) -> Array:
        return np.bincount(self.patterns, self.events, len(self.design)).astype(np.float64)

    @cached_property
    def _blocks(self) -> list[tuple[slice, Any]]:
        """The times as sparse matrices of persons × patterns, each for a block of persons."""
        count, size = len(self._totals), max(_NUMBERS_AT_A_TIME // self.design.width, 1)
        times = sparse_matrix(self.times, self.persons, self.patterns, (count, len(self.design)))
        return [(slice(first, first + size), times[first : first + size]) for first in range(0, count, size)]

    @cached_property
    def _rows(self) -> Array:
        return np.ascontiguousarray(self.design.array())

    def at(self, beta: Array) -> Point:
        eta = self.design.times(beta)
        eta = eta - eta.max()
        rates, expected = np.exp(eta), np.zeros(len(eta))
        value, between = float(self._observed @ eta), np.zeros((len(beta), len(beta)))
        weighted = self._rows * rates[:, None]
        for persons, times in self._blocks:
            sums, totals = times @ rates, self._totals[persons]
            if not sums.min() > np.finfo(np.float64).tiny ** 0.5:
                return OUTSIDE
            means = times @ weighted / sums[:, None]
            value -= float(totals @ np.log(sums))
            expected += (totals / sums) @ times * rates
            between += np.dot(means.T * totals, means)
        return Point(value, self.design.total(self._observed - expected), self.design.gram(expected) - between)

    @cached_property
    def spread(self) -> Array:
        """The scatter within persons. Each pattern has a total weight of 1, as it has in the conditioned design."""
        visited = [(times > 0).astype(np.float64) for _, times in self._blocks]
        visits = sum(block.sum(axis=0) for block in visited)
        weights = 1 / np.maximum(visits, 1)
        scatter, weighted = self.design.gram(weights * visits), self._rows * weights[:, None]
        for block in visited:
            sums = block @ weighted
            scatter = scatter - np.dot(sums.T / (block @ weights), sums)
        return scatter

    def reach(self, step: Array) -> float:
        return float(np.ptp(self.design.times(step)))

    def limit(self, beta: Array, step: Array) -> "ConditionalPoisson | None":
        """Far along a step, a person keeps only the patterns that rise fastest, which must hold all their events."""
        moves, highest = self.design.times(step)[self.patterns], np.full(len(self._totals), -np.inf)
        np.maximum.at(highest, self.persons, moves)
        kept = moves >= highest[self.persons] - MOVING
        if kept.all() or self.events[~kept].any():
            return None
        arrays = {name: getattr(self, name)[kept] for name in ("patterns", "persons", "times", "events")}
        return replace(self, **arrays)

    def cone(self, limit: Likelihood, directions: Array) -> Array:
        """The pattern of one of each person's events, less each of their patterns that the limit has dropped."""
        assert isinstance(limit, ConditionalPoisson)
        entries, kept = (model.persons * len(self.design) + model.patterns for model in (self, limit))
        dropped, of_event = ~np.isin(entries, kept), np.zeros(len(self._totals), dtype=np.intp)
        of_event[self.persons[self.events > 0]] = self.patterns[self.events > 0]
        projections, which = self.design.along(directions)
        return differences(projections, which[of_event[self.persons[dropped]]], which[self.patterns[dropped]])
