"""Tests and estimates of a trend across scored levels (Ahlbom 1993, chapter 10).

The arguments of the functions within strata have a value for each cell.
"""

import math
from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.normal import z_value
from epispec.stats.roots import root
from epispec.stats.two_groups.association import Score
from epispec.stats.types import Array, Codes, Effect, Limits, Strata, net_difference

_POINTS = 400


def _centred(scores: Array, weights: Array, strata: Codes) -> Array:
    """Less the weighted mean of the stratum."""
    # Measured from one of the stratum's own scores first, so that a stratum with one level gives exactly zero.
    anchors = np.zeros(strata.max(initial=-1) + 1)
    anchors[strata] = scores
    scores = scores - anchors[strata]
    return scores - np.bincount(strata, weights * scores)[strata] / np.bincount(strata, weights)[strata]


def mantel_extension(cells: Strata, scores: Array, strata: Codes, copies: Array, *, of_persons: bool) -> Score:
    """Mantel's (1963) test for trend: the cases' sum of scores less its expectation, with its variance.

    The variance is hypergeometric for persons, and multinomial for person-time.
    """
    centred = _centred(scores, cells.size, strata)
    events, size = (np.bincount(strata, amount)[strata] for amount in cells)
    spared = (size - events) / np.maximum(size - 1, 1) if of_persons else 1.0
    parts = copies * cells.events * centred
    excess = net_difference(float(parts[parts > 0].sum()), -float(parts[parts < 0].sum()))
    return Score(excess, float(np.sum(copies * events * spared * cells.size / size * centred**2)))


def weighted_slope(logs: Array, variances: Array, scores: Array, strata: Codes) -> Effect[float]:
    """The inverse-variance weighted slope of the log rates, risks or odds, with an intercept for each stratum.

    This is the fit to the log ratios that allows for their shared reference, and it needs no choice of one.
    """
    centred = _centred(scores, 1 / variances, strata)
    precision = float(np.sum(centred**2 / variances))
    return Effect(float(np.sum(centred * logs / variances)) / precision, 1 / precision)


@frozen
class StraightLine:
    """A linear excess-ratio model. Its parameter, the height, is the log ratio at the highest score.

    Ahlbom weights each ratio by its own estimated variance, which grows with the ratio and so pulls the line down. Here
    the residuals are taken between logarithms, whose covariance does not, and which allows for the shared reference.
    """

    logs: Array
    covariance: Array
    shares: Array
    """Each level's distance in score from the reference, as a share of the greatest."""

    def _residuals(self, height: float) -> tuple[Array, Array]:
        """With how fast each fitted logarithm rises with the height."""
        with np.errstate(divide="ignore"):
            rising = np.log(self.shares) + height
            fitted = np.logaddexp(np.log1p(-self.shares), rising)
        return self.logs - fitted, np.exp(rising - fitted)

    @cached_property
    def _precision(self) -> Array:
        return np.linalg.inv(self.covariance).astype(np.float64)

    def misfit(self, height: float) -> float:
        """The generalised residual sum of squares r′V⁻¹r of the log ratios, at this height."""
        residuals, _ = self._residuals(height)
        return float(residuals @ self._precision @ residuals)

    def _slope(self, height: float) -> float:
        residuals, rises = self._residuals(height)
        return -float(rises @ self._precision @ residuals)

    def _within(self, misfit: float) -> list[float]:
        """A grid over all heights that can fit so well, since the highest level's own misfit is a lower bound."""
        top = int(self.shares.argmax())
        half_width = math.sqrt((misfit + 1) * self.covariance[top, top])
        return [float(height) for height in self.logs[top] + np.linspace(-half_width, half_width, _POINTS)]

    @cached_property
    def height(self) -> float:
        """The generalised least-squares estimate. The misfit can have several minima, so a grid is searched first."""
        grid = self._within(self.misfit(float(self.logs[self.shares.argmax()])))
        return root(self._slope, min(grid, key=self.misfit), grid[1] - grid[0])

    def limits(self, confidence: float) -> Limits:
        """Profile limits: the outermost heights at which the misfit has risen by z²."""
        cut = self.misfit(self.height) + z_value(confidence) ** 2
        grid = self._within(cut)
        inside, step = [self.height, *(height for height in grid if self.misfit(height) < cut)], grid[1] - grid[0]
        lower = root(lambda height: cut - self.misfit(height), min(inside), step)
        return Limits(lower, root(lambda height: self.misfit(height) - cut, max(inside), step))


def ratio_at(height: float, share: float) -> float:
    """The line's ratio at a `share` of the greatest distance in score: 1 − share + share × exp(height)."""
    return 1 - share + share * math.exp(height)
