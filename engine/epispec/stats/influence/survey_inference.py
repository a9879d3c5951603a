"""Confidence intervals, design effects and tests from design-based variances."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from epispec.stats import normal
from epispec.stats.influence.linearised import Linearised
from epispec.stats.types import Array, Codes, Limits


class FTest(NamedTuple):
    """A statistic with the F distribution. Its degrees of freedom may be fractional."""

    statistic: float
    df: float
    df2: float


def logit_limits(proportion: float, reach: float) -> Limits:
    """expit(logit p ± t × se / (p(1 − p))), where `reach` is t × se. The proportion must lie between 0 and 1."""
    centre, width = scipy.special.logit(proportion), reach / (proportion * (1 - proportion))
    return Limits(float(scipy.special.expit(centre - width)), float(scipy.special.expit(centre + width)))


def log_log_limits(risk: float, reach: float) -> Limits:
    """The same on the scale of log(−log(1 − risk)) (Kalbfleisch and Prentice 1980)."""
    hazard = -math.log1p(-risk)
    factor = normal.exponential(reach / ((1 - risk) * hazard))
    return Limits(-math.expm1(-hazard / factor), -math.expm1(-hazard * factor))


def korn_graubard(proportion: float, variance: float, persons: float, df: float, confidence: float) -> Limits:
    """Clopper-Pearson limits for an effective sample size n* = p(1 − p)/V × (tₙ₋₁/t_df)² (Korn and Graubard 1998).

    At a proportion of 0 or 1, the number of persons takes the place of p(1 − p)/V.
    """
    size = proportion * (1 - proportion) / variance if 0 < proportion < 1 else persons
    size *= (normal.t_value(confidence, max(persons - 1, 1)) / normal.t_value(confidence, df)) ** 2
    events, others, tail = size * proportion, size * (1 - proportion), normal.tail_area(confidence)
    lower = float(scipy.special.betaincinv(events, others + 1, tail)) if events else 0.0
    return Limits(lower, float(scipy.special.betaincinv(events + 1, others, 1 - tail)) if others else 1.0)


def simple_random_variance(influence: Array, weights: Array, persons: float) -> float:
    """The variance of a mean or a ratio in a simple random sample with replacement: s²/(n − 1) (Kish 1965).

    s² is the weighted variance with the divisor Σw. For a mean, a row's y − ȳ is its influence value times Σw/w.
    """
    has_weight = weights > 0
    spread = weights.sum() * np.sum(influence[has_weight] ** 2 / weights[has_weight])
    return float(spread / (persons - 1)) if persons > 1 else math.nan


def standardised_ratio(above: Array, below: Array, weights: Array, strata: Codes, standard: Array) -> Linearised:
    """Σₛ Wₛ Rₛ, the directly standardised ratio with the fixed weights W. It needs a denominator wherever W > 0."""
    events, sizes = (np.bincount(strata, weights * values, len(standard)) for values in (above, below))
    if (sizes[standard > 0] <= 0).any():
        return Linearised.undefined(len(weights))
    sizes = np.where(sizes > 0, sizes, 1)
    ratios = events / sizes
    influence = weights * (above - ratios[strata] * below) * (standard / sizes)[strata]
    return Linearised(float(standard @ ratios), influence)


def rao_scott(shares: Array, covariance: Array, df: float) -> FTest | None:
    """The F form of the second-order corrected test of independence (Rao and Scott 1984; Thomas and Rao 1987).

    `shares` is the table of weighted proportions, without empty margins, and `covariance` that of its cells, row by
    row. With C the interaction contrasts and D the diagonal of the shares, the generalised design effects are the
    eigenvalues of Δ = n (C′D⁻¹C)⁻¹ C′D⁻¹VD⁻¹C. Then F = X²/tr Δ on d = (tr Δ)²/tr Δ² and d × df degrees of freedom,
    where X² is Pearson's statistic. The sample size n cancels.
    """
    expected = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    pearson = float(np.sum((shares - expected) ** 2 / expected))
    rows, columns = (np.eye(size)[:, 1:] - 1 / size for size in shares.shape)
    contrasts, cells = np.kron(rows, columns), shares.ravel()
    scaled = contrasts * np.divide(1, cells, out=np.zeros(len(cells)), where=cells > 0)[:, None]
    effects = np.linalg.pinv(contrasts.T @ scaled) @ scaled.T @ covariance @ scaled
    if not (trace := float(np.trace(effects))) > 1e-20 or df < 1:
        return None
    numerator = trace**2 / float(np.trace(effects @ effects))
    return FTest(pearson / trace if pearson > 1e-25 else 0.0, numerator, numerator * df)


def adjusted_wald(estimates: Array, covariance: Array, df: float) -> FTest | None:
    """The test that k estimates are zero: F = W (df − k + 1)/(k df), on k and df − k + 1 (Korn and Graubard 1990)."""
    count, errors = len(estimates), np.sqrt(np.diag(covariance))
    if df < count or not (errors > 0).all():
        return None
    sizes, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
    if sizes[0] < 1e-12:
        return None
    statistic = float(np.sum((estimates / errors @ vectors) ** 2 / sizes))
    return FTest(statistic * (df - count + 1) / (count * df), count, df - count + 1)
