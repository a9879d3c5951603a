"""The control limits of a funnel plot, after Spiegelhalter (2005): exact limits, and a variance between the areas."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from epispec.stats.normal import tail_area, z_value
from epispec.stats.types import Array


class Overdispersion(NamedTuple):
    dispersion: float
    between: float
    """The variance of the areas' true values, τ²."""


def winsorised_variance(share: float) -> float:
    """Of a standard normal variable whose tails, each of this probability, are pulled in to where they begin."""
    if not share:
        return 1.0
    z = -float(special.ndtri(share))
    return 1 + 2 * share * (z * z - 1) - 2 * z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Target:
    value: float
    of_persons: bool
    """Whether counts are binomial, rather than Poisson's."""

    def variances(self, sizes: Array) -> Array:
        return self.value * (1 - self.value if self.of_persons else 1) / sizes

    def scores(self, events: Array, sizes: Array) -> Array:
        return (events / sizes - self.value) / np.sqrt(self.variances(sizes))

    def overdispersion(self, events: Array, sizes: Array, winsorise: float) -> Overdispersion:
        """The additive model, by the method of moments.

        The most extreme scores are first pulled in, so that the outliers sought do not widen their own limits. That
        shrinks the variance of well-behaved scores too, which is made good.
        """
        scores, weights, areas = np.sort(self.scores(events, sizes)), 1 / self.variances(sizes), len(sizes)
        pulled = math.floor(winsorise * areas + 1e-9)
        squares = np.clip(scores, scores[pulled], scores[-1 - pulled]) ** 2
        dispersion = float(squares.mean()) / winsorised_variance(pulled / areas)
        excess = max(0.0, areas * dispersion - (areas - 1))
        return Overdispersion(dispersion, excess / float(weights.sum() - weights @ weights / weights.sum()))

    def limits(self, sizes: Array, confidence: float, between: float) -> tuple[Array, Array]:
        """For large counts these are value ± z √(variance + τ²); with τ² = 0, the exact limits."""
        tail, further = tail_area(confidence), z_value(confidence) * math.sqrt(between)
        lower, upper = (self._quantiles(sizes, share) / sizes - self.value for share in (tail, 1 - tail))
        return (
            np.maximum(self.value - np.hypot(lower, further), 0.0),
            np.minimum(self.value + np.hypot(upper, further), 1.0 if self.of_persons else np.inf),
        )

    def _cumulative(self, counts: Array, sizes: Array) -> Array:
        own = np.maximum(counts, 0)
        if self.of_persons:
            found = np.where(own < sizes, special.betainc(np.maximum(sizes - own, 1), own + 1, 1 - self.value), 1.0)
        else:
            found = special.gammaincc(own + 1, self.value * sizes)
        return np.where(counts < 0, 0.0, found)

    def _quantiles(self, sizes: Array, share: float) -> Array:
        """Each count's probability is spread from half a count below it to half a count above.

        So a count lies beyond the quantile just where its mid-P tail is smaller than the quantile's.
        """
        means = self.value * sizes
        too_low, enough = np.full_like(sizes, -1), np.ceil(means + np.sqrt(means * share / (1 - share)))
        while (enough - too_low > 1).any():
            middle = np.ceil((too_low + enough) / 2)
            suffices = self._cumulative(middle, sizes) >= share
            too_low, enough = np.where(suffices, too_low, middle), np.where(suffices, middle, enough)
        below, within = self._cumulative(enough - 1, sizes), self._cumulative(enough, sizes)
        return enough - 0.5 + (share - below) / (within - below)
