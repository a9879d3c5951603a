"""Summaries of a covariate and of weights, for judging balance (Austin and Stuart 2015)."""

import math

import numpy as np

from epispec.stats.types import Array

_NEGLIGIBLE = 1e-9


def effective_size(weights: Array, persons: Array) -> float:
    """Kish's (Σw)²/Σw², where each weight is that of several persons. It is 0 if nobody has any weight."""
    squares = float(persons @ weights**2)
    return float(persons @ weights) ** 2 / squares if squares else 0.0


def mean_and_variance(values: Array, amounts: Array, size: float) -> tuple[float, float]:
    """The weighted mean m, and the variance Σw(x − m)²/Σw × n/(n − 1) for an effective size n. NaN where undefined.

    With equal weights this is the sample variance.
    """
    if not (total := float(amounts.sum())):
        return math.nan, math.nan
    # Measured from one of the values, a constant has a variance of exactly 0.
    shifted = values - values[0]
    mean = float(amounts @ shifted) / total
    spread = float(amounts @ np.square(shifted - mean)) / total
    return float(values[0]) + mean, spread * size / (size - 1) if size > 1 + _NEGLIGIBLE else math.nan


def standardised(mean: float, reference: float, variance: float) -> float:
    """A difference of means in standard deviations. Without any spread it is 0 for equal means, and otherwise NaN.

    A difference that is 0 but for rounding errors, as overlap weights give, is exactly 0.
    """
    if not variance > 0:
        return 0.0 if math.isclose(mean, reference, rel_tol=_NEGLIGIBLE) else math.nan
    difference = (mean - reference) / math.sqrt(variance)
    return 0.0 if abs(difference) < _NEGLIGIBLE else difference
