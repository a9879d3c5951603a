"""Predicts a period's count from a quasi-Poisson model of earlier periods, without the past outbreaks among them.

The upper limit is a quantile of a negative binomial distribution, as in Noufaily and others (2013), but one whose
variance includes the error of the expected count.
"""

import numpy as np
import scipy

from epispec.frozen import frozen
from epispec.stats.roots import least_count
from epispec.stats.surveillance.log_linear import LogLinear, Margins, inflation
from epispec.stats.types import Array, Mask

FEWEST_PERIODS = 3
"""A trend needs one more. One of them may prove to be an outbreak, but only at twice the usual count."""
OUTBREAK_CONFIDENCE, OUTBREAK_RATIO, OUTBREAK_EXCESS = 0.995, 2, 8
"""An outbreak is above this prediction limit, and has at least ratio × expected + excess events.

The ratio and the excess keep the ordinary peaks of an overdispersed or a rare disease in the baseline. They were chosen
by the simulation in benchmarks/false_alarms.py.
"""
EXTREME_CONFIDENCE, EXTREME_RATIO = 0.999, 1.5
"""A smaller rise is an outbreak too if it is above this limit, which allows for the error of the dispersion."""


@frozen
class Prediction:
    """The distribution of a count that is yet to be seen, or of an array of them.

    Without overdispersion, trend or strata, its upper tail is the P-value of the exact test of two Poisson rates. That
    test acts as if the baseline had one more event, which is why a first case after a run of none need not pass.
    """

    expected: Array
    error: Array
    """The Poisson variance of the expected count over that count."""
    inflation: Array
    """The factor on Poisson's variance, at least 1."""

    def upper_tail(self, count: Array) -> Array:
        """The probability of at least this count."""
        mean, spread = self.expected + self.error, self.inflation * (1 + self.error)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(count > 0, scipy.special.betainc(count, mean / (spread - 1), 1 - 1 / spread), 1.0)

    def upper_limit(self, confidence: float) -> Array:
        """The least count that is exceeded with a probability of at most 1 − confidence."""
        mean, spread = self.expected + self.error, self.inflation * (1 + self.error)
        # By Cantelli's inequality, no distribution with this mean and variance has its quantile higher.
        enough = np.ceil(mean + np.sqrt(mean * spread * confidence / (1 - confidence)))
        return least_count(lambda count: self.upper_tail(count + 1) <= 1 - confidence, enough)


@frozen
class Forecast:
    """The prediction for one period, with the dispersion, outbreaks and trend of its baseline."""

    prediction: Prediction
    dispersion: Array
    outbreaks: Mask
    """For each period of the baseline, whether it was left out."""
    has_trend: Mask


@frozen
class BaselineCounts:
    """The counts of a baseline. A leading axis on `totals` and `cells` holds many with the same times and sizes."""

    times: Array
    sizes: Array
    """Strata × periods."""
    totals: Array
    """The events of each period."""
    cells: Array
    """The events of each stratum in each period."""
    trend: bool

    def forecast(self, sizes: Array, time: float, confidence: float) -> Forecast:
        """Predicts the count of a period with these denominators in its strata. `confidence` is one-sided."""
        outbreaks = self._outbreaks()
        model, dispersion, df = self._fit(~outbreaks)
        expected, error = (part[..., 0] for part in model.predicted(sizes[:, None], np.array([time])))
        # Student's t on one degree of freedom would put the limit out of reach, as if the outbreak had stayed.
        prediction = Prediction(expected, error, inflation(dispersion, np.maximum(df, 2), 2 * confidence - 1))
        return Forecast(prediction, dispersion, outbreaks, self.trend & model.margins.has_finite_slope)

    def _fit(self, kept: Mask) -> tuple[LogLinear, Array, Array]:
        """The model of the periods kept, its dispersion and its degrees of freedom."""
        in_strata = kept[..., None, :]
        margins = Margins(self.times, self.totals * kept, (self.cells * in_strata).sum(axis=-1), self.sizes * in_strata)
        model = LogLinear.sloping(margins) if self.trend else LogLinear(margins, None)
        df = kept.sum(axis=-1) - 1 - self.trend
        return model, model.pearson / df, df

    def _outbreaks(self) -> Mask:
        """Sets aside the highest period, then the two highest, and so on, up to just under half of them.

        The last step whose newest period is an outbreak against the rest decides, as in Rosner's (1983) test for many
        outliers. So two outbreaks do not hide each other.
        """
        periods = len(self.times)
        excluded = np.zeros(self.totals.shape, bool)
        spare = periods - FEWEST_PERIODS - self.trend
        # A trend would bend towards an outbreak at either end, so the periods are ranked without one.
        level = LogLinear(Margins(self.times, self.totals, self.cells.sum(axis=-1), self.sizes), None).fitted
        ranks = np.argsort(np.argsort(-self.totals / np.where(level > 0, level, np.inf), kind="stable"))
        for aside in range(1, min((periods - 1) // 2, max(spare, 1)) + 1):
            model, dispersion, df = self._fit(ranks >= aside)
            expected, error = model.predicted(self.sizes, self.times)
            counts, dispersion = self.totals * (ranks < aside), np.maximum(dispersion, 1)[..., None]
            is_far = counts >= (OUTBREAK_RATIO * expected + OUTBREAK_EXCESS) * (1 if spare else 2)
            tail = Prediction(expected, error, dispersion).upper_tail(counts)
            is_rare = is_far & (tail <= 1 - OUTBREAK_CONFIDENCE)
            cautious = Prediction(expected, error, inflation(dispersion, df[..., None], 2 * EXTREME_CONFIDENCE - 1))
            # A vast variance piles a negative binomial up at zero, so its tail can be the smaller of the two.
            tail = np.maximum(tail, cautious.upper_tail(counts))
            is_extreme = (counts >= EXTREME_RATIO * expected) & (tail <= 1 - EXTREME_CONFIDENCE)
            outbreaks = is_rare | is_extreme
            excluded = np.where((outbreaks & (ranks == aside - 1)).any(axis=-1, keepdims=True), outbreaks, excluded)
        return excluded
