"""Limits and P-values that rest on the normal approximation."""

import math

from scipy import special

from epispec.stats.types import ChiSquare, Limits

_LARGEST_EXPONENT = 709.0


def tail_area(confidence: float) -> float:
    return (1 - confidence) / 2


def z_value(confidence: float) -> float:
    return -float(special.ndtri(tail_area(confidence)))


def chi_square_p(test: ChiSquare) -> float:
    return float(special.chdtrc(test.df, test.statistic))


def wald(estimate: float, se: float, confidence: float) -> Limits:
    reach = z_value(confidence) * se
    return Limits(estimate - reach, estimate + reach)


def exponential(log: float) -> float:
    return math.exp(log) if log < _LARGEST_EXPONENT else math.inf


def log_wald(estimate: float, se_of_log: float, confidence: float) -> Limits:
    return Limits(*map(exponential, wald(math.log(estimate), se_of_log, confidence)))


def z_of_p(p_value: float) -> float:
    """The distance from the null, in standard errors, that has this two-sided P-value."""
    return -float(special.ndtri(p_value / 2))


def t_value(confidence: float, df: float) -> float:
    """The number of standard errors to each side, by Student's distribution. `df` may be infinite."""
    return z_value(confidence) if df == math.inf else -float(special.stdtrit(df, tail_area(confidence)))


def f_p_value(statistic: float, df1: int, df2: float) -> float:
    return float(special.fdtrc(df1, df2, statistic))
