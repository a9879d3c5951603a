"""Combines the estimates from m imputed data sets (Rubin 1987), with their degrees of freedom and joint tests."""

import math
from typing import NamedTuple

import numpy as np

from epispec.stats.types import Array


class Pooled(NamedTuple):
    """One quantity, pooled on the scale on which it is taken to be normal."""

    value: float
    variance: float
    df: float
    fmi: float
    """The fraction of missing information."""
    monte_carlo_error: float
    """The standard error of `value` over repeated sets of m imputations."""


class JointTest(NamedTuple):
    """An F statistic with its degrees of freedom."""

    statistic: float
    df: int
    df2: float


def mean_and_deviations(values: Array) -> tuple[Array, Array]:
    """The mean over the first axis, and the deviations from it, which are exactly 0 where the values are equal."""
    shifted = values - values[0]
    return values[0] + shifted.mean(axis=0), shifted - shifted.mean(axis=0)


def _observed_df(complete_df: float) -> float:
    return complete_df if complete_df == math.inf else complete_df * (complete_df + 1) / (complete_df + 3)


def pool(values: Array, variances: Array, complete_df: float = math.inf) -> Pooled:
    """Rubin's rules. The mean variance must be positive.

    With U the mean of the variances and B the variance of the values, the total variance is T = U + (1 + 1/m) B. With
    r = (1 + 1/m) B/U and λ = r/(1 + r), Rubin's degrees of freedom are ν = (m − 1)/λ². Where complete data have a
    finite ν₀, 1/ν gains 1/((1 − λ) ν₀ (ν₀ + 1)/(ν₀ + 3)) (Barnard and Rubin 1999). The fraction of missing information
    is (r + 2/(ν + 3))/(r + 1), and the Monte Carlo error is √(B/m).
    """
    m, (mean, deviations) = len(values), mean_and_deviations(values)
    within, between = float(variances.mean()), float(deviations @ deviations) / (m - 1)
    r = (1 + 1 / m) * between / within
    inverse = (r / (1 + r)) ** 2 / (m - 1) + (1 + r) / _observed_df(complete_df)
    df = 1 / inverse if inverse > 1e-20 else math.inf
    return Pooled(float(mean), within * (1 + r), df, (r + 2 / (df + 3)) / (r + 1), math.sqrt(between / m))


def joint_test(values: Array, covariances: Array, complete_df: float = math.inf) -> JointTest | None:
    """The test that k quantities are all 0, from their m × k values. None if their mean covariance is singular.

    One quantity gets the square of Rubin's t, which agrees with its confidence interval. Several get D1 (Li,
    Raghunathan and Rubin 1991): F = Q′U⁻¹Q/(k (1 + r)), with r = (1 + 1/m) tr(BU⁻¹)/k.
    """
    (m, k), within = values.shape, covariances.mean(axis=0)
    if not (np.diag(within) > 0).all():
        return None
    if k == 1:
        pooled = pool(values[:, 0], covariances[:, 0, 0], complete_df)
        return JointTest(pooled.value**2 / pooled.variance, 1, pooled.df)
    scales = np.sqrt(np.diag(within))
    sizes, vectors = np.linalg.eigh(within / np.outer(scales, scales))
    if sizes[0] < 1e-13 * sizes[-1]:
        return None
    mean, deviations = mean_and_deviations(values / scales @ vectors / np.sqrt(sizes))
    r = (1 + 1 / m) * float(np.sum(deviations**2)) / (m - 1) / k
    return JointTest(float(mean @ mean) / (k * (1 + r)), k, _denominator_df(r, k, k * (m - 1), complete_df))


def combine_chi_squares(statistics: Array, k: int) -> JointTest:
    """D2, which combines m χ² statistics on k degrees of freedom (Li, Meng, Raghunathan and Rubin 1991).

    With r = (1 + 1/m) times the variance of their square roots, F = (their mean/k − r (m + 1)/(m − 1))/(1 + r), or 0
    if that is negative. Its denominator has k^(−3/m) (m − 1)(1 + 1/r)² degrees of freedom.
    """
    m, statistics = len(statistics), np.maximum(statistics, 0.0)
    r = (1 + 1 / m) * float(np.sqrt(statistics).var(ddof=1))
    value = max((float(statistics.mean()) / k - r * (m + 1) / (m - 1)) / (1 + r), 0.0)
    return JointTest(value, k, k ** (-3 / m) * (m - 1) * (1 + 1 / r) ** 2 if r > 1e-10 else math.inf)


def _denominator_df(r: float, k: int, t: int, complete_df: float) -> float:
    """That of Li, Raghunathan and Rubin (1991) or, where complete data have a finite df, that of Reiter (2007).

    Reiter's needs t > 4 and enough degrees of freedom. Otherwise the two limits are combined as by Barnard and Rubin.
    """
    if r < 1e-10:
        return _observed_df(complete_df)
    large = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2 if t > 4 else t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
    if complete_df == math.inf:
        return large
    v, b = _observed_df(complete_df), 1 + r * t / max(t - 2, 1)
    c1, c2 = v - 2 * b, v - 4 * b
    if t <= 4 or c2 <= 0:
        return 1 / (1 / large + (1 + r) / v)
    terms = c1 / (b**2 * c2) + 8 * c1 / (b * c2**2) + 4 / (b * c2) + 4 / (c1 * c2) + 16 * c1 / c2**3 + 8 / c2**2
    return 4 + 1 / (1 / c2 + (b - 1) ** 2 / (t - 4) * terms)
