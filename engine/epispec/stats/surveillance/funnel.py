"""The control limits of a funnel plot, after Spiegelhalter (2005): exact limits, and a variance between the areas."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from epispec.frozen import frozen
from epispec.stats.normal import tail_area, z_value
from epispec.stats.roots import least_count
from epispec.stats.types import Array


class Overdispersion(NamedTuple):
    """The dispersion factor of the areas' z-scores, and the variance between areas that it implies."""

    dispersion: float
    between: float
    """The variance of the areas' true values, τ²."""


def winsorised_variance(share: float) -> float:
    """The variance of a standard normal variable winsorised by `share` in each tail: 1 + 2 q (z² − 1) − 2 z φ(z)."""
    if not share:
        return 1.0
    z = -float(scipy.special.ndtri(share))
    return 1 + 2 * share * (z * z - 1) - 2 * z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


@frozen
class Target:
    """The rate or proportion at the centre of a funnel plot."""

    value: float
    of_persons: bool
    """Whether counts are binomial, rather than Poisson."""

    def variances(self, sizes: Array) -> Array:
        """The variance of an area's value at the target: θ (1 − θ) / n, or θ / T for a rate."""
        return self.value * (1 - self.value if self.of_persons else 1) / sizes

    def scores(self, events: Array, sizes: Array) -> Array:
        """Each area's z-score, (value − θ) / √variance."""
        return (events / sizes - self.value) / np.sqrt(self.variances(sizes))

    def overdispersion(self, events: Array, sizes: Array, winsorise: float) -> Overdispersion:
        """Estimates additive overdispersion by the method of moments (Spiegelhalter 2005).

        The z-scores are first winsorised, so that the outliers sought do not widen their own limits. That also shrinks
        the variance of well-behaved scores, which is corrected for.
        """
        scores, weights, areas = np.sort(self.scores(events, sizes)), 1 / self.variances(sizes), len(sizes)
        pulled = math.floor(winsorise * areas + 1e-9)
        squares = np.clip(scores, scores[pulled], scores[-1 - pulled]) ** 2
        dispersion = float(squares.mean()) / winsorised_variance(pulled / areas)
        excess = max(0.0, areas * dispersion - (areas - 1))
        return Overdispersion(dispersion, excess / float(weights.sum() - weights @ weights / weights.sum()))

    def limits(self, sizes: Array, confidence: float, between: float) -> tuple[Array, Array]:
        """Control limits, which are exact where τ² is 0 and tend to θ ± z √(variance + τ²) for large counts."""
        tail, further = tail_area(confidence), z_value(confidence) * math.sqrt(between)
        lower, upper = (self._quantiles(sizes, share) / sizes - self.value for share in (tail, 1 - tail))
        ceiling = 1.0 if self.of_persons else np.inf
        below, above = np.hypot(lower, further), np.hypot(upper, further)
        return np.maximum(self.value - below, 0.0), np.minimum(self.value + above, ceiling)

    def _cumulative(self, counts: Array, sizes: Array) -> Array:
        events = np.maximum(counts, 0)
        if self.of_persons:
            below_size = scipy.special.betainc(np.maximum(sizes - events, 1), events + 1, 1 - self.value)
            probabilities = np.where(events < sizes, below_size, 1.0)
        else:
            probabilities = scipy.special.gammaincc(events + 1, self.value * sizes)
        return np.where(counts < 0, 0.0, probabilities)

    def _quantiles(self, sizes: Array, share: float) -> Array:
        """Each count's probability is spread from half a count below it to half a count above.

        So a count lies beyond the quantile just where its mid-P tail is smaller than the quantile's.
        """
        means = self.value * sizes
        bound = np.ceil(means + np.sqrt(means * share / (1 - share)))
        enough = least_count(lambda counts: self._cumulative(counts, sizes) >= share, bound)
        below, within = self._cumulative(enough - 1, sizes), self._cumulative(enough, sizes)
        return enough - 0.5 + (share - below) / (within - below)
