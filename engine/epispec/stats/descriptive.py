"""Summaries of a quantity, and standardised differences between two groups."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class SummaryStatistics(NamedTuple):
    """The mean, standard deviation and quartiles of a quantity. One value has no standard deviation."""

    mean: float
    sd: float | None
    lower_quartile: float
    median: float
    upper_quartile: float


def summary_of(counts: Mapping[float, float]) -> SummaryStatistics:
    """Summarises a frequency table of values. The standard deviation has the divisor n − 1.

    A quantile that falls between two values is their average, as in Stata, SAS and gtsummary.
    """
    values, weights = (np.fromiter(part, np.float64, len(counts)) for part in (counts, counts.values()))
    order = np.argsort(values)
    values, weights = values[order], weights[order]
    total, so_far = float(weights.sum()), np.cumsum(weights)
    mean = float(values[0] + weights @ (values - values[0]) / total)
    sd = math.sqrt(float(weights @ (values - mean) ** 2) / (total - 1)) if total > 1 else None
    shares = total * np.array([0.25, 0.5, 0.75])
    quartiles = (values[np.searchsorted(so_far, shares, "left")] + values[np.searchsorted(so_far, shares, "right")]) / 2
    return SummaryStatistics(mean, sd, *quartiles.tolist())


def standardised_difference(first: float, second: float, variances: tuple[float, float]) -> float | None:
    """(first − second) / √((v₁ + v₂) / 2) (Austin 2009), or None where neither group varies."""
    return (first - second) / math.sqrt(sum(variances) / 2) if any(variances) else None
