"""Directly standardised rates of many tables at once. The formulas are those of `standardization`."""

import numpy as np
import scipy

from epispec.stats.normal import tail_area, z_value
from epispec.stats.types import Array


class Rates:
    """The weighted sums Σ w A / T of many tables. Both arguments are tables by strata: A, and w / T."""

    def __init__(self, events: Array, per_event: Array) -> None:
        self._events, self._per_event = events, per_event
        self.value: Array = np.einsum("ts,ts->t", per_event, events)

    @property
    def variance(self) -> Array:
        """The Poisson variance of each sum."""
        return np.asarray(np.einsum("ts,ts,ts->t", self._per_event, self._per_event, self._events))

    def with_limits(self, interval: str | None, confidence: float) -> Array:
        """Three rows: the rates, and the lower and upper limits of one of their confidence intervals, if any."""
        if interval is None:
            return without_limits(self.value)
        value, variance, per_event, area = self.value, self.variance, self._per_event, tail_area(confidence)
        if interval == "dobson":
            count = self._events.sum(axis=1)
            exact = np.array([scipy.special.gammaincinv(count, area), scipy.special.gammainccinv(count + 1, area)])
            return np.vstack([value, value + np.sqrt(variance / count) * (exact - count)])
        if interval in ("wald", "log_wald"):
            is_log = interval == "log_wald"
            return wald(value, variance / value**2 if is_log else variance, confidence, is_log=is_log)
        added = [each.mean(axis=1) if interval == "tiwari" else each.max(axis=1) for each in (per_event, per_event**2)]
        mean, spread = value + added[0], variance + added[1]
        lower = variance / value * scipy.special.gammaincinv(value**2 / variance, area)
        return np.array([value, lower, spread / mean * scipy.special.gammainccinv(mean**2 / spread, area)])

    def compared(self, reference: "Rates", confidence: float, *, as_ratio: bool) -> Array:
        """Three rows: the ratios to or differences from independent rates, and their Wald limits."""
        if not as_ratio:
            return wald(self.value - reference.value, self.variance + reference.variance, confidence, is_log=False)
        variance = self.variance / self.value**2 + reference.variance / reference.value**2
        return wald(self.value / reference.value, variance, confidence, is_log=True)


def without_limits(value: Array) -> Array:
    """Three rows, of which the two for the limits are not numbers."""
    return np.asarray(value * np.array([[1], [np.nan], [np.nan]]))


def wald(value: Array, variance: Array, confidence: float, *, is_log: bool) -> Array:
    """Three rows: the values and their Wald limits. With `is_log`, the variance is that of the logarithm."""
    reach = np.outer([0, -1, 1], z_value(confidence) * np.sqrt(variance))
    return np.asarray(value * np.exp(reach) if is_log else value + reach)
