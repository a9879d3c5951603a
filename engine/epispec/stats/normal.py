"""Quantiles, Wald confidence limits and P-values from the normal, t, χ² and F distributions."""

import math

from scipy import special

from epispec.stats.types import ChiSquare, Limits

_LARGEST_EXPONENT = 709.0


def tail_area(confidence: float) -> float:
    """The probability beyond each limit of a two-sided interval: α/2 = (1 − confidence) / 2."""
    return (1 - confidence) / 2


def z_value(confidence: float) -> float:
    """The standard normal quantile Φ⁻¹(1 − α/2), which is 1.96 at a confidence of 0.95."""
    return -float(special.ndtri(tail_area(confidence)))


def chi_square_p(test: ChiSquare) -> float:
    """The P-value of a test: the upper tail of the χ² distribution at its statistic."""
    return float(special.chdtrc(test.df, test.statistic))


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
    return -float(special.ndtri(p_value / 2))


def t_value(confidence: float, df: float) -> float:
    """The 1 − α/2 quantile of Student's t distribution. `df` may be infinite."""
    return z_value(confidence) if df == math.inf else -float(special.stdtrit(df, tail_area(confidence)))


def f_p_value(statistic: float, df1: float, df2: float) -> float:
    """The P-value of an F test: the upper tail of the F distribution at its statistic."""
    return float(special.fdtrc(df1, df2, statistic))
