"""Weighted totals, means and ratios. Each array holds the value of one person of each row."""

import numpy as np

from epispec.stats.influence.linearised import Linearised
from epispec.stats.types import Array


def total(values: Array, weights: Array) -> Linearised:
    """Σwy (Horvitz and Thompson 1952), with the influence values wy."""
    weighted = weights * values
    return Linearised(float(weighted.sum()), weighted)


def ratio(above: Array, below: Array | float, weights: Array) -> Linearised:
    """R = Σwy / Σwx, such as a rate, with the influence values w(y − Rx) / Σwx (Cochran 1977, section 6.3)."""
    if not (size := float(np.sum(weights * below))):
        return Linearised.undefined(len(weights))
    value = float(np.sum(weights * above)) / size
    return Linearised(value, weights * (above - value * below) / size)


def mean(values: Array, weights: Array) -> Linearised:
    """Σwy / Σw (Hájek 1971): a mean, or the proportion of a variable that is 0 or 1."""
    # Rounding error must not give a constant a variance.
    usual = float(values[np.argmax(weights)]) if len(values) else 0.0
    if usual and not np.any((values != usual) & (weights != 0)) and weights.any():
        return Linearised(usual, np.zeros(len(weights)))
    return ratio(values, 1.0, weights)


def augmented_mean(values: Array, predicted: Array, inverse_scores: Array, persons: Array) -> Linearised:
    """The augmented inverse probability weighted mean (Robins, Rotnitzky and Zhao 1994): the mean of m + (y − m) A/e.

    `inverse_scores` holds A/e, which is 0 outside the level. The influence values take both models as known.
    """
    return mean(predicted + inverse_scores * (values - predicted), persons)
