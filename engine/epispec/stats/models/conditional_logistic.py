"""The conditional logistic likelihood of matched sets, exact for any number of cases in a set.

Breslow and Day (1980), chapter 7. Sets with several cases use the recursion of Gail, Lubin and Rubinstein (1981).
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.design import Design
from epispec.stats.models.likelihood import Likelihood, Point, differences, finer_strata, pairs_within
from epispec.stats.types import Array, Codes

_NUMBERS_AT_A_TIME = 2_000_000


@frozen
class MatchedLikelihood(Likelihood):
    """The conditional likelihood: for each set, exp(Σ η of its cases) over that sum for every choice of cases."""

    design: Design
    events: Array
    persons: Array
    sets: Codes
    """Numbered from 0 without gaps."""
    copies: Array
    """For each row, the number of identical sets that its set stands for."""

    @property
    def start(self) -> Array:
        return np.zeros(self.design.width)

    @cached_property
    def _cases(self) -> Array:
        return np.bincount(self.sets, self.events).astype(np.float64)

    @cached_property
    def _sizes(self) -> Array:
        return np.bincount(self.sets, self.persons).astype(np.float64)

    @cached_property
    def set_copies(self) -> Array:
        """For each set, the number of identical sets that it stands for, or 0 if it lacks cases or controls."""
        copies = np.zeros(len(self._cases))
        copies[self.sets] = self.copies
        return np.where((self._cases > 0) & (self._cases < self._sizes), copies, 0.0)

    @property
    def work(self) -> float:
        """The number of terms in the recursion for the largest set."""
        return float((self._sizes * np.minimum(self._cases, self._sizes - self._cases))[self._cases > 1].max(initial=0))

    def _within(self, eta: Array, copies: Array) -> tuple[Array, Design, Array]:
        """With one case in each set: the log of the sum of the odds, the case's expected row, and its variance."""
        highest = np.full(len(copies), -np.inf)
        np.maximum.at(highest, self.sets, eta)
        odds = self.persons * np.exp(eta - highest[self.sets])
        sums = np.bincount(self.sets, odds)
        shares = odds / sums[self.sets]
        means = self.design.sums(shares, self.sets, len(copies))
        return highest + np.log(sums), means, self.design.gram(shares * copies[self.sets]) - means.gram(copies)

    @cached_property
    def _several(self) -> list[tuple[Codes, Codes, int]]:
        """Batches of like sets with several cases: the sets, the row of each member, and the number of cases."""
        wanted = (self._cases > 1) & (self.set_copies > 0)
        rows = np.flatnonzero(wanted[self.sets])
        rows = rows[np.argsort(self.sets[rows], kind="stable")]
        people = np.repeat(rows, self.persons[rows].astype(np.intp))
        sets = np.flatnonzero(wanted)
        sizes, cases = self._sizes[sets].astype(np.intp), self._cases[sets].astype(np.intp)
        starts, groups = np.cumsum(sizes) - sizes, []
        for size, count in np.unique(np.stack([sizes, cases]), axis=1).T:
            alike = np.flatnonzero((sizes == size) & (cases == count))
            parts = -(-len(alike) * (count + size) * self.design.width**2 // _NUMBERS_AT_A_TIME)
            for part in np.array_split(alike, min(parts, len(alike))):
                groups.append((sets[part], people[starts[part, None] + np.arange(size)], int(count)))
        return groups

    def _exact(self, eta: Array) -> Iterator[tuple[Codes, Array, Array, Array]]:
        for sets, members, cases in self._several:
            rows = self.design.rows(members.ravel()).array().reshape(*members.shape, -1)
            yield sets, *_subsets(eta[members], rows, cases)

    def at(self, beta: Array) -> Point:
        eta, single = self.design.times(beta), self.set_copies * (self._cases == 1)
        cases = self.events * self.set_copies[self.sets]
        log_sums, means, curvature = self._within(eta, single)
        value, gradient = cases @ eta - single @ log_sums, self.design.total(cases) - means.total(single)
        for sets, log_sum, mean, variance in self._exact(eta):
            copies = self.set_copies[sets]
            value, gradient = value - copies @ log_sum, gradient - copies @ mean
            curvature = curvature + np.tensordot(copies, variance, 1)
        return Point(float(value), gradient, curvature)

    def scores(self, beta: Array) -> Design:
        """The score of one copy of each set."""
        eta, count = self.design.times(beta), len(self._cases)
        expected = self._within(eta, self.set_copies)[1].array().copy()
        for sets, _, mean, _ in self._exact(eta):
            expected[sets] = mean
        observed = self.design.sums(self.events, self.sets, count).array()
        return Design((observed - expected).T * (self.set_copies > 0))

    @cached_property
    def spread(self) -> Array:
        informative, rows = self.set_copies > 0, np.bincount(self.sets)
        sums = self.design.sums(np.ones(len(self.design)), self.sets, len(rows))
        return self.design.gram(informative[self.sets].astype(np.float64)) - sums.gram(informative / rows)

    def reach(self, step: Array) -> float:
        return float(np.ptp(self.design.times(step)))

    def limit(self, beta: Array, step: Array) -> "MatchedLikelihood | None":
        finer = finer_strata(self.sets, self.design.times(step) * (self.set_copies > 0)[self.sets])
        return None if finer is None else replace(self, sets=finer)

    def cone(self, limit: Likelihood, directions: Array) -> Array:
        """Each case less each control that the limit has parted from it."""
        assert isinstance(limit, MatchedLikelihood)
        cases, controls = np.flatnonzero(self.events > 0), np.flatnonzero(self.events < self.persons)
        left, right = pairs_within(self.sets[cases], self.sets[controls])
        parted = limit.sets[cases[left]] != limit.sets[controls[right]]
        projections, which = self.design.along(directions)
        return differences(projections, which[cases[left[parted]]], which[controls[right[parted]]])


def _subsets(eta: Array, rows: Array, chosen: int) -> tuple[Array, Array, Array]:
    """Over the ways to choose the cases of each set: the log of the summed odds, and the moments of the cases' sum.

    Each person is in or out, so the moments are those of a mixture, which cannot overflow.
    """
    count, size, width = rows.shape
    if 2 * chosen > size:
        log_sum, mean, variance = _subsets(-eta, rows, size - chosen)
        return log_sum + eta.sum(axis=1), rows.sum(axis=1) - mean, variance
    logs = np.full((count, chosen + 1), -np.inf)
    logs[:, 0] = 0
    means, variances = np.zeros((count, chosen + 1, width)), np.zeros((count, chosen + 1, width, width))
    for person in range(size):
        now = slice(max(1, chosen - size + person + 1), min(person + 1, chosen) + 1)
        fewer = slice(now.start - 1, now.stop - 1)
        taken = logs[:, fewer] + eta[:, person, None]
        both = np.logaddexp(logs[:, now], taken)
        share, rest = np.exp(taken - both)[..., None], np.exp(logs[:, now] - both)[..., None]
        gap = means[:, fewer] + rows[:, person, None] - means[:, now]
        between = (share * rest * gap)[..., None] * gap[..., None, :]
        variances[:, now] = rest[..., None] * variances[:, now] + share[..., None] * variances[:, fewer] + between
        means[:, now] += share * gap
        logs[:, now] = both
    return logs[:, chosen], means[:, chosen], variances[:, chosen]
