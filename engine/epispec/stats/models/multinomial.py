"""The likelihood of the multinomial logistic model (Agresti 2013, section 8.1)."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.design import Design
from epispec.stats.models.likelihood import MOVING, OUTSIDE, Likelihood, Point
from epispec.stats.types import Array, Codes, Mask


@frozen
class Multinomial(Likelihood):
    """Rows of `persons` who are all at one level. The coefficients are those of each level after the first in turn."""

    design: Design
    levels: Codes
    persons: Array
    possible: Mask
    """Levels × rows. In a limit, separation has ruled out some levels for some rows."""

    @property
    def start(self) -> Array:
        totals = np.bincount(self.levels, self.persons)
        beta = np.zeros((len(totals) - 1, self.design.width))
        beta[:, 0] = np.log(totals[1:] / totals[0]) / self.design.dense[0, 0]
        return beta.ravel()

    def _predictors(self, beta: Array) -> Array:
        others = (self.design.times(own) for own in beta.reshape(-1, self.design.width))
        return np.array([np.zeros(len(self.design)), *others])

    def _own(self, values: Array) -> Array:
        return values[self.levels, np.arange(len(self.levels))]

    def probabilities(self, beta: Array) -> Array:
        """The fitted probability of each level (levels × rows)."""
        odds = np.where(self.possible, self._predictors(beta), -np.inf)
        odds -= odds.max(axis=0)
        np.exp(odds, out=odds)
        odds /= odds.sum(axis=0)
        return odds

    def _curvature(self, shares: Array, persons: Array) -> Array:
        others = range(1, len(shares))
        upper = {
            (j, k): self.design.gram(persons * shares[j] * ((j == k) - shares[k]))
            for j in others
            for k in others
            if j <= k
        }
        return np.block([[upper[min(j, k), max(j, k)] for k in others] for j in others])

    @np.errstate(all="ignore")
    def at(self, beta: Array) -> Point:
        shares = self.probabilities(beta)
        if not np.isfinite(value := float(self.persons @ np.log(self._own(shares)))):
            return OUTSIDE
        scores = [self.design.total(self.persons * ((self.levels == k) - shares[k])) for k in range(1, len(shares))]
        return Point(value, np.concatenate(scores), self._curvature(shares, self.persons))

    @cached_property
    def spread(self) -> Array:
        return self._curvature(self.possible / self.possible.sum(axis=0), np.ones(len(self.design)))

    def reach(self, step: Array) -> float:
        moves = self._predictors(step)
        return float(np.abs(moves - self._own(moves)).max(where=self.possible, initial=0))

    def limit(self, beta: Array, step: Array) -> "Multinomial | None":
        moves = self._predictors(step)
        vanishing = self.possible & (self._own(moves) - moves > MOVING)
        return replace(self, possible=self.possible & ~vanishing) if vanishing.any() else None

    def cone(self, limit: Likelihood, directions: Array) -> Array:
        """A row's own predictor less that of each level which the limit has ruled out for it."""
        assert isinstance(limit, Multinomial)
        parts = np.vstack([np.zeros((self.design.width, directions.shape[1])), directions])
        by_level, cone = np.split(parts, len(self.possible)), []
        for other, gone in enumerate(self.possible & ~limit.possible):
            for own in np.unique(self.levels[gone]):
                cone.append(self.design.rows(gone & (self.levels == own)).along(by_level[own] - by_level[other])[0])
        return np.vstack(cone)
