"""A straight line through the ratios of scored levels, starting from 1 at the reference (Ahlbom 1993, chapter 10).

The book weights each ratio by its own estimated variance, which grows with the ratio and so pulls the line down. Here
the residuals are taken between logarithms, whose covariance does not, and which allows for the shared reference.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.stats.normal import z_value
from epispec.stats.roots import root
from epispec.stats.types import Array, Limits

_POINTS = 400


@dataclass(frozen=True)
class StraightLine:
    """The line is known by its height: the logarithm of its ratio at the highest score."""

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
        """The weighted sum of squares."""
        residuals, _ = self._residuals(height)
        return float(residuals @ self._precision @ residuals)

    def _slope(self, height: float) -> float:
        residuals, rises = self._residuals(height)
        return -float(rises @ self._precision @ residuals)

    def _within(self, misfit: float) -> list[float]:
        """A grid over all heights that can fit so well, since the highest level's own misfit is a lower bound."""
        top = int(self.shares.argmax())
        reach = math.sqrt((misfit + 1) * self.covariance[top, top])
        return [float(height) for height in self.logs[top] + np.linspace(-reach, reach, _POINTS)]

    @cached_property
    def height(self) -> float:
        """Ratios that are far from any line can give the misfit several dips, so the lowest is sought first."""
        grid = self._within(self.misfit(float(self.logs[self.shares.argmax()])))
        return root(self._slope, min(grid, key=self.misfit), grid[1] - grid[0])

    def limits(self, confidence: float) -> Limits:
        """The outermost heights at which the misfit has risen by z²."""
        cut = self.misfit(self.height) + z_value(confidence) ** 2
        grid = self._within(cut)
        inside, step = [self.height, *(height for height in grid if self.misfit(height) < cut)], grid[1] - grid[0]
        return Limits(
            root(lambda height: cut - self.misfit(height), min(inside), step),
            root(lambda height: self.misfit(height) - cut, max(inside), step),
        )


def ratio_at(height: float, share: float) -> float:
    return 1 - share + share * math.exp(height)
