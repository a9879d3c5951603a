"""The propensity score, its balancing weights (Li, Morgan and Zaslavsky 2018; Li and Li 2019), and their influence."""

from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from epispec.frozen import frozen
from epispec.stats.models.design import Design
from epispec.stats.models.families import LOGISTIC
from epispec.stats.models.glm import Glm
from epispec.stats.models.likelihood import inverse_within
from epispec.stats.models.multinomial import Multinomial
from epispec.stats.models.newton import Maximum, maximise, start_from_sample
from epispec.stats.types import Array, Codes

Estimand = Literal["ate", "att", "overlap"]


def score_likelihood(design: Design, levels: Codes, persons: Array) -> Glm | Multinomial:
    """The logistic likelihood of two levels, or the multinomial one of more. Every level from 0 up must occur."""
    if (count := int(levels.max()) + 1) == 2:
        return Glm(design, LOGISTIC, persons * levels, persons, np.arange(len(design)))
    return Multinomial(design, levels, persons, np.ones((count, len(design)), dtype=bool))


@frozen
class ScoreFit:
    """A fitted model of the exposure. Level 0 is the reference, and for the ATT level 1 is the exposed."""

    design: Design
    levels: Codes
    persons: Array
    optimum: Maximum

    @classmethod
    def of(cls, likelihood: Glm | Multinomial, levels: Codes, persons: Array) -> "ScoreFit":
        """Maximises the result of `score_likelihood`."""
        return cls(likelihood.design, levels, persons, maximise(likelihood, start_from_sample(likelihood)))

    @cached_property
    def logits(self) -> Array:
        """With two levels, the log odds of level 1. They are infinite in the rows that are separated."""
        limit = self.optimum.likelihood
        assert isinstance(limit, Glm)
        logits = np.where(self.levels > 0, np.inf, -np.inf)
        logits[limit.places] = limit.design.times(self.optimum.beta)
        return logits

    @cached_property
    def scores(self) -> Array:
        """The probability of each level (levels × rows). Separation makes some exactly 0."""
        if isinstance(limit := self.optimum.likelihood, Multinomial):
            return limit.probabilities(self.optimum.beta)
        return np.array([scipy.special.expit(-self.logits), scipy.special.expit(self.logits)])

    @cached_property
    def own_scores(self) -> Array:
        """The probability of each row's own level."""
        return self.scores[self.levels, np.arange(len(self.levels))]

    @cached_property
    def shares(self) -> Array:
        """The proportion of the persons at each level."""
        return np.asarray(np.bincount(self.levels, self.persons) / self.persons.sum())

    @np.errstate(divide="ignore", over="ignore")
    def weights(self, estimand: Estimand) -> Array:
        """The weight h/e of one person of each row, where e is the probability of their own level.

        h is the level's share for the ATE, the probability of exposure for the ATT, and 1/Σ(1/eₖ) for overlap weights.
        """
        if estimand == "overlap":
            return np.asarray(1 / (1 / self.scores).sum(axis=0) / self.own_scores)
        return np.asarray((self.scores[1] if estimand == "att" else self.shares[self.levels]) / self.own_scores)

    @cached_property
    def _bread(self) -> Array:
        return inverse_within(self.optimum.information, self.optimum.basis)

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def _slopes(self, estimand: Estimand, level: int) -> Array:
        """The derivative of the logarithm of each weight in the linear predictor of a level."""
        own = self.levels == level
        if estimand == "overlap":
            # A row with a probability of 0 has no weight, and so no influence.
            return np.asarray(np.nan_to_num(1 / (self.scores[level] / self.scores).sum(axis=0)) - own)
        return np.asarray((1.0 if estimand == "att" else self.scores[level]) - own)

    def allowing_for_estimation(self, influence: Array, estimand: Estimand) -> Array:
        """Influence values that allow for the estimated weights, from those that take the weights as known.

        This solves the stacked estimating equations (Lunceford and Davidian 2004; Stefanski and Boos 2002). A row moves
        the coefficients by J⁻¹x(A − e), and they move the estimate by Σ z ∂ln w/∂β. The shares that stabilise the ATE's
        weights are estimated too, which matters only to a hazard ratio (Shu and others 2021).
        """
        others = range(1, len(self.scores))
        slopes = np.concatenate([self.design.total(influence * self._slopes(estimand, k)) for k in others])
        moves, added = (self._bread @ slopes).reshape(len(others), -1), np.zeros(len(influence))
        for level, move in zip(others, moves, strict=True):
            added += ((self.levels == level) - self.scores[level]) * self.design.times(move)
        if estimand == "ate":
            sums = np.bincount(self.levels, influence)
            added += (sums / self.shares - sums.sum())[self.levels] / self.persons.sum()
        return influence + self.persons * added


def quantiles(values: Array, persons: Array, probabilities: Array) -> Array:
    """Quantiles of type 7 (Hyndman and Fan 1996), where each value is that of several persons."""
    order = np.argsort(values)
    ends = np.cumsum(persons[order])
    places = (ends[-1] - 1) * probabilities
    below, above = (values[order[np.searchsorted(ends, rank(places), "right")]] for rank in (np.floor, np.ceil))
    return np.asarray(below + (places - np.floor(places)) * (above - below))


def truncated(weights: Array, persons: Array, lower: float, upper: float) -> Array:
    """The weights, capped at two of their quantiles among all persons (Cole and Hernán 2008)."""
    return np.asarray(np.clip(weights, *quantiles(weights, persons, np.array([lower, upper]))))
