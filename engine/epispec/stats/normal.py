"""Quantiles, Wald confidence limits and P-values from the normal, t, χ² and F distributions.

The normal quantile and the χ² tail need only the standard library, so that most runs never load `scipy.special`.
"""

import math
from statistics import NormalDist

import scipy

from epispec.stats.types import ChiSquare, Limits

_LARGEST_EXPONENT = 709.0
_MOST_SUMMED_DF = 10_000


def tail_area(confidence: float) -> float:
    """The probability beyond each limit of a two-sided interval: α/2 = (1 − confidence) / 2."""
    return (1 - confidence) / 2


def z_value(confidence: float) -> float:
    """The standard normal quantile Φ⁻¹(1 − α/2), which is 1.96 at a confidence of 0.95."""
    return _deviate(tail_area(confidence))


def _deviate(tail: float) -> float:
    return -NormalDist().inv_cdf(tail) if 0 < tail < 1 else -float(scipy.special.ndtri(tail))


def chi_square_p(test: ChiSquare) -> float:
    """The P-value of a test: the upper tail of the χ² distribution at its statistic.

    For whole degrees of freedom it is a finite sum of positive terms (Abramowitz and Stegun 1964, 26.4.4 and 26.4.5).
    """
    df, half = test.df, test.statistic / 2
    if not (0 < df <= _MOST_SUMMED_DF and df % 1 == 0 and 0 <= half < math.inf):
        return float(scipy.special.chdtrc(df, test.statistic))
    if half == 0:
        return 1.0
    powers = (twice / 2 for twice in range(int(df) % 2, int(df), 2))
    terms = (math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return min(math.fsum(terms) + df % 2 * math.erfc(math.sqrt(half)), 1.0)


def wald(estimate: float, se: float, confidence: float) -> Limits:
    """Wald confidence limits: estimate ± z × se."""
    half_width = z_value(confidence) * se
    return Limits(estimate - half_width, estimate + half_width)


def exponential(log: float) -> float:
    """exp(log), or infinity where that would overflow."""
    return math.exp(log) if log < _LARGEST_EXPONENT else math.inf


def log_wald(estimate: float, se_of_log: float, confidence: float) -> Limits:
    """Wald confidence limits of a ratio, on the logarithmic scale: exp(ln estimate ± z × se)."""
    return Limits(*map(exponential, wald(math.log(estimate), se_of_log, confidence)))


def z_of_p(p_value: float) -> float:
    """The normal deviate that has this two-sided P-value: Φ⁻¹(1 − P/2)."""
    return _deviate(p_value / 2)


def t_value(confidence: float, df: float) -> float:
    """The 1 − α/2 quantile of Student's t distribution. `df` may be infinite."""
    return z_value(confidence) if df == math.inf else -float(scipy.special.stdtrit(df, tail_area(confidence)))


def f_p_value(statistic: float, df1: float, df2: float) -> float:
    """The P-value of an F test: the upper tail of the F distribution at its statistic."""
    return float(scipy.special.fdtrc(df1, df2, statistic))
