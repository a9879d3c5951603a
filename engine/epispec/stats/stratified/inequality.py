"""The line behind the slope and relative indices of inequality (Mackenbach and Kunst 1997)."""

import numpy as np

from epispec.frozen import frozen
from epispec.stats.types import Array, Effect

_ROUNDING = 1e-12


@frozen
class RankLine:
    """The line α + βx through the values y of independent ordered groups, by least squares weighted by their shares s.

    A group's rank x is the share below it plus half its own, so the weighted mean rank is ½. Then β = Σ k y, with
    k = s (x − ½) / Σ s (x − ½)², and the ends of the line are Σ (s ∓ k/2) y. Variances take the shares as fixed.
    """

    shares: Array
    """They sum to 1, and there are at least two."""
    groups: Effect[Array]

    @property
    def ranks(self) -> Array:
        """Each group's cumulative share at its midpoint."""
        return np.cumsum(self.shares) - self.shares / 2

    @property
    def slope_weights(self) -> Array:
        """The weight k of each group in the slope."""
        centred = self.ranks - 0.5
        return self.shares * centred / float(self.shares @ centred**2)

    def weights_at(self, rank: float) -> Array:
        """The weight of each group in the fitted value at a rank."""
        return self.shares + (rank - 0.5) * self.slope_weights

    def _sum(self, weights: Array) -> float:
        """A weighted sum of the values: exactly 0 where its terms cancel but for rounding."""
        value = float(weights @ self.groups.value)
        return value if abs(value) > _ROUNDING * float(self.shares @ self.groups.value) else 0.0

    def at(self, rank: float) -> float:
        """The fitted value at a rank."""
        return self._sum(self.weights_at(rank))

    def slope(self) -> Effect[float]:
        """The slope index β, with its variance."""
        return Effect(self._sum(self.slope_weights), float(self.slope_weights**2 @ self.groups.variance))

    def ratio(self) -> Effect[float]:
        """The relative index (α + β) / α, with the delta-method variance of its logarithm. Both must be positive."""
        start, end = self.at(0), self.at(1)
        gradient = self.weights_at(1) / end - self.weights_at(0) / start
        return Effect(end / start, float(gradient**2 @ self.groups.variance))
