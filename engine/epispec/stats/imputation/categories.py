"""Imputes a category by multinomial logistic regression, of which logistic regression is the case of two levels.

A design has one row for each predictor and one column for each person. Its first row is the intercept.
"""

from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.design import Design
from epispec.stats.models.likelihood import OUTSIDE, Point
from epispec.stats.models.multinomial import Multinomial
from epispec.stats.models.newton import maximise
from epispec.stats.types import Array, Codes

PRIOR_SD = 2.5
"""That of the normal prior of each slope, which keeps it finite under perfect prediction (Gelman et al. 2008).

The usual pseudo-observations do that too, but they add persons to every level and so inflate a rare one.
"""
_PRECISION = 1e-2
"""The squared length, in standard errors, of a Newton step after which the error is negligible beside a draw."""
_MOST_SCALINGS = 100


@frozen
class _Posterior(Multinomial):
    """The likelihood times the prior of the slopes. It always has one finite maximum."""

    @cached_property
    def _prior(self) -> Array:
        return np.tile(np.arange(self.design.width) > 0, len(self.possible) - 1) / PRIOR_SD**2

    def at(self, beta: Array) -> Point:
        if (point := super().at(beta)) is OUTSIDE:
            return point
        pull = self._prior * beta
        return Point(
            point.value - float(pull @ beta) / 2, point.gradient - pull, point.curvature + np.diag(self._prior)
        )

    @cached_property
    def spread(self) -> Array:
        return np.eye(len(self._prior))

    def limit(self, beta: Array, step: Array) -> None:
        return None


def draw_levels(
    design: Array, levels: Codes, recipients: Array, start: Array | None, random: np.random.Generator
) -> tuple[Codes, Array]:
    """Draws the coefficients from the normal approximation to their posterior, and then each recipient's level.

    `levels` counts from 0 without gaps. Also returns the fitted coefficients, as a start for the next fit.
    """
    totals = np.bincount(levels).astype(np.float64)
    if len(totals) == 1:
        return np.zeros(recipients.shape[1], dtype=np.intp), np.zeros(0)
    model = _Posterior(Design(design), levels, np.ones(len(levels)), np.ones((len(totals), len(levels)), dtype=bool))
    fit = maximise(model, start, precision=_PRECISION)
    if not fit.converged and start is not None:
        fit = maximise(model, precision=_PRECISION)
    if not fit.converged:
        raise np.linalg.LinAlgError("the fit did not converge")
    drawn = (fit.beta + _noise(fit.curvature, random)).reshape(-1, len(design))
    drawn[:, 0] += _intercept_shifts(_shares(drawn @ design), totals, random)
    bounds = np.cumsum(_shares(drawn @ recipients), axis=0)[:-1]
    return (random.random(recipients.shape[1]) >= bounds).sum(axis=0), fit.beta


def _noise(information: Array, random: np.random.Generator) -> Array:
    """A draw from N(0, I⁻¹), by the Cholesky factor, which unlike eigenvectors is the same on every machine."""
    lower = np.linalg.cholesky(information)
    return np.asarray(np.linalg.solve(lower.T, random.standard_normal(len(lower))), dtype=np.float64)


def _shares(predictors: Array) -> Array:
    """The probability of each level (levels × persons), from the log odds of all but the first."""
    odds = np.vstack([np.zeros(predictors.shape[1]), predictors])
    odds -= odds.max(axis=0)
    np.exp(np.maximum(odds, -200.0), out=odds)
    odds /= odds.sum(axis=0)
    return odds


def _intercept_shifts(shares: Array, totals: Array, random: np.random.Generator) -> Array:
    """Draws the intercepts again, given the drawn slopes, about the values that reproduce the observed totals.

    In a large sample this changes nothing. For a rare level the slopes are so uncertain that the normal approximation
    alone would impute it many times too often.
    """
    factors = np.ones(len(totals))
    for _ in range(_MOST_SCALINGS):
        expected = factors * (shares @ (1 / (factors @ shares)))
        if (np.abs(expected - totals) < 0.01 * np.sqrt(totals)).all():
            break
        factors *= totals / expected
    scaled = shares[1:] * factors[1:, None] / (factors @ shares)
    information = np.diag(scaled.sum(axis=1) + 1 / PRIOR_SD**2) - scaled @ scaled.T
    return np.asarray(np.log(factors[1:] / factors[0]) + _noise(information, random))
