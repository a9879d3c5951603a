"""A quasi-Poisson model of counts over time: one level for each stratum, and a common slope or none.

The likelihood depends on the counts only through their margins, so only those are asked for. The dispersion is
Pearson's, of the periods' totals. That of single cells would miss a good or bad year that all strata share.

The margins may have leading axes, to fit many series at once. Every result then has those axes too.
"""

import math
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from epispec.frozen import frozen
from epispec.stats.normal import tail_area, z_value
from epispec.stats.types import Array, Mask

_MOST_STEPS = 300


@frozen
class Margins:
    """The sufficient statistics of the model: the events by period and by stratum, with the denominators."""

    times: Array
    by_period: Array
    """The events of each period. One without a denominator has none."""
    by_stratum: Array
    sizes: Array
    """The denominators, with a row for each stratum and a column for each period."""

    @cached_property
    def has_finite_slope(self) -> Mask:
        """Whether the slope is estimable. It is not if every stratum's events lie in its first period, or its last."""
        first = np.where(self.sizes > 0, self.times, self.times.max()).min(axis=-1)
        last = np.where(self.sizes > 0, self.times, self.times.min()).max(axis=-1)
        shares = self.stratum_shares
        earliest, latest, margin = (shares * first).sum(axis=-1), (shares * last).sum(axis=-1), 1e-11 * self.duration
        is_between = (earliest + margin < self.mean_time) & (self.mean_time < latest - margin)
        return np.asarray(is_between & self.by_period.any(axis=-1))

    @cached_property
    def stratum_shares(self) -> Array:
        """Each stratum's share of the events, or of the denominators if no event has a known stratum."""
        weights = np.where(self.by_stratum.any(axis=-1, keepdims=True), self.by_stratum, self.sizes.sum(axis=-1))
        return _ratio(weights, weights.sum(axis=-1, keepdims=True))

    @cached_property
    def mean_time(self) -> Array:
        """The mean time of the events."""
        return _ratio(self.by_period @ self.times, self.by_period.sum(axis=-1))

    @property
    def duration(self) -> float:
        """The time from the first period to the last."""
        return float(np.ptp(self.times))


@frozen
class LogLinear:
    """The fitted model ln E(count) = ln size + level of the stratum + slope × time."""

    margins: Margins
    slope: Array | None
    """None for a model without one."""

    @classmethod
    def sloping(cls, margins: Margins) -> "LogLinear":
        """Fits the slope by Newton's method, kept within a bracket. It stays 0 where no finite slope exists."""
        slope = np.zeros(margins.has_finite_slope.shape)
        too_low, too_high = np.full_like(slope, -np.inf), np.full_like(slope, np.inf)
        for _ in range(_MOST_STEPS):
            fit = cls(margins, slope)
            score = ((margins.by_period - fit.fitted) * (margins.times - margins.mean_time[..., None])).sum(axis=-1)
            too_low, too_high = np.where(score > 0, slope, too_low), np.where(score < 0, slope, too_high)
            with np.errstate(all="ignore"):
                newton = slope + score / fit.information
                moved = np.where((too_low <= newton) & (newton <= too_high), newton, (too_low + too_high) / 2)
            before, slope = slope, np.where(margins.has_finite_slope, moved, 0.0)
            if (abs(slope - before) <= 1e-10 * (abs(slope) + 1 / margins.duration)).all():
                break
        return cls(margins, slope)

    @cached_property
    def _events(self) -> Array:
        """Of each stratum. The margins differ in their totals if they are rounded, or if some strata are unknown."""
        return np.asarray(self.margins.stratum_shares * self.margins.by_period.sum(axis=-1, keepdims=True))

    @cached_property
    def _log_sums(self) -> Array:
        sums: Array = np.logaddexp.reduce(self._logs(self.margins.sizes, self.margins.times), axis=-1, keepdims=True)
        return np.where(np.isfinite(sums), sums, 0.0)

    def _logs(self, sizes: Array, times: Array) -> Array:
        with np.errstate(divide="ignore"):
            logs: Array = np.log(sizes)
        if self.slope is None:
            return logs
        return logs + (self.slope[..., None] * (times - self.margins.mean_time[..., None]))[..., None, :]

    def _shares(self, sizes: Array, times: Array) -> Array:
        """The events that each cell should have, for one event in its stratum."""
        return np.exp(self._logs(sizes, times) - self._log_sums)

    @cached_property
    def _fitted_shares(self) -> Array:
        return self._shares(self.margins.sizes, self.margins.times)

    @cached_property
    def fitted(self) -> Array:
        """The fitted events of each period."""
        return np.asarray((self._events[..., None] * self._fitted_shares).sum(axis=-2))

    @cached_property
    def _centres(self) -> Array:
        return (self._fitted_shares @ self.margins.times)[..., None]

    @cached_property
    def information(self) -> Array:
        """The Fisher information about the slope, for Poisson counts."""
        squares = (self.margins.times - self._centres) ** 2
        return np.asarray((self._events[..., None] * self._fitted_shares * squares).sum(axis=(-2, -1)))

    @property
    def pearson(self) -> Array:
        """Pearson's χ² of the periods' totals, Σ (O − E)² / E."""
        return np.asarray(_ratio((self.margins.by_period - self.fitted) ** 2, self.fitted).sum(axis=-1))

    def predicted(self, sizes: Array, times: Array) -> tuple[Array, Array]:
        """The events expected in other periods, and the Poisson variance of each figure over itself.

        `sizes` has a row for each stratum and a column for each of `times`.
        """
        # A steep slope may overflow far from the data, and the caller then sees that the result is not finite.
        with np.errstate(over="ignore", invalid="ignore"):
            shares = self._shares(sizes, times)
            means = self._events[..., None] * shares
            mean, variance = means.sum(axis=-2), (means * shares).sum(axis=-2)
            if self.slope is not None:
                information = (self.information * self.margins.has_finite_slope)[..., None]
                variance = variance + _ratio((means * (times - self._centres)).sum(axis=-2) ** 2, information)
            without_events = _ratio(sizes.sum(axis=-2), self.margins.sizes.sum(axis=(-2, -1))[..., None])
            return mean, np.where(mean == 0, without_events, _ratio(variance, mean))


def _ratio(numerator: ArrayLike, denominator: Array) -> Array:
    """0 where the denominator is."""
    return np.asarray(np.divide(numerator, np.where(denominator == 0, np.inf, denominator)))


def inflation(dispersion: ArrayLike, df: ArrayLike, confidence: float) -> Array:
    """The factor max(1, dispersion × (t / z)²) on the Poisson variance, which makes normal limits Student's."""
    student = scipy.special.stdtrit(df, 1 - tail_area(confidence))
    return np.asarray(np.maximum(1.0, dispersion * (student / z_value(confidence)) ** 2))


def slope_limits(fit: LogLinear, dispersion: float, df: int, confidence: float) -> tuple[float, float]:
    """Confidence limits of the slope: slope ± z √(inflation / information)."""
    assert fit.slope is not None
    reach = z_value(confidence) * math.sqrt(inflation(dispersion, df, confidence) / fit.information)
    return float(fit.slope) - reach, float(fit.slope) + reach
