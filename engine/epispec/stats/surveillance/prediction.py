"""An upper prediction limit for a count, from a quasi-Poisson model of earlier ones.

The limit is a quantile of a negative binomial distribution, as in Noufaily and others (2013), but one whose variance
takes in the error of the expected count.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from epispec.stats.types import Array


@dataclass(frozen=True)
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
            return np.where(count > 0, special.betainc(count, mean / (spread - 1), 1 - 1 / spread), 1.0)

    def upper_limit(self, confidence: float) -> Array:
        """The least count that is exceeded with a probability of at most 1 − confidence."""
        mean, spread = self.expected + self.error, self.inflation * (1 + self.error)
        # By Cantelli's inequality, no distribution with this mean and variance has its quantile higher.
        enough = np.ceil(mean + np.sqrt(mean * spread * confidence / (1 - confidence)))
        too_low = np.full_like(enough, -1)
        while (enough - too_low > 1).any():
            middle = np.ceil((too_low + enough) / 2)
            suffices = self.upper_tail(middle + 1) <= 1 - confidence
            too_low, enough = np.where(suffices, too_low, middle), np.where(suffices, middle, enough)
        return np.asarray(enough)
