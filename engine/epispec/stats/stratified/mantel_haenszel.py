"""Mantel-Haenszel estimators (Ahlbom 1993, section 7.2).

Every stratum given must have a denominator in both groups. `repeats` is the number of identical strata that each
stands for, as a pattern of matched sets does. For pairs, the formulas reduce to those of McNemar's table.
"""

import math

import numpy as np

from epispec.stats.two_groups import effects
from epispec.stats.types import Array, Effect, Repeats, Strata, net, quotient


def ratio_weights(exposed: Strata, reference: Strata) -> Array:
    """The pooled rate or risk ratio is the mean of the strata's ratios, weighted so."""
    return reference.events * exposed.size / (exposed.size + reference.size)


def odds_ratio_weights(exposed: Strata, reference: Strata) -> Array:
    return reference.events * exposed.non_events / (exposed.size + reference.size)


def difference_weights(exposed: Strata, reference: Strata) -> Array:
    return exposed.size * reference.size / (exposed.size + reference.size)


def _ratio(exposed: Strata, reference: Strata, spread: Array, repeats: Repeats) -> Effect[float]:
    top, bottom = (
        float(np.sum(repeats * ratio_weights(*arms))) for arms in ((reference, exposed), (exposed, reference))
    )
    return Effect(quotient(top, bottom), quotient(float(np.sum(repeats * spread)), top * bottom))


def rate_ratio(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """With the variance of Greenland and Robins (1985)."""
    (a, t1), (b, t0) = exposed, reference
    return _ratio(exposed, reference, (a + b) * t1 * t0 / (t1 + t0) ** 2, repeats)


def risk_ratio(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """With the variance of Greenland and Robins (1985), its numerator rearranged to need no subtraction."""
    (a, n1), (b, n0) = exposed, reference
    spread = (a * n1 * reference.non_events + b * n0 * exposed.non_events) / (n1 + n0) ** 2
    return _ratio(exposed, reference, spread, repeats)


def odds_ratio(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """With the variance of Robins, Breslow and Greenland (1986)."""
    persons = exposed.size + reference.size
    above, below = repeats * odds_ratio_weights(reference, exposed), repeats * odds_ratio_weights(exposed, reference)
    top, bottom = float(above.sum()), float(below.sum())
    if not top or not bottom:
        return Effect(quotient(top, bottom), math.inf)
    concordant = (exposed.events + reference.non_events) / persons
    discordant = (reference.events + exposed.non_events) / persons
    variance = np.sum((concordant / top + discordant / bottom) * (above / top + below / bottom)) / 2
    return Effect(top / bottom, float(variance))


def _difference(above: Array, below: Array, weights: Array, repeats: Repeats) -> float:
    return net(float(np.sum(repeats * above)), float(np.sum(repeats * below))) / float(np.sum(repeats * weights))


def rate_difference(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """With the variance of Greenland and Robins (1985)."""
    weights = difference_weights(exposed, reference)
    difference = _difference(ratio_weights(reference, exposed), ratio_weights(exposed, reference), weights, repeats)
    spread = np.sum(repeats * weights**2 * effects.rate_difference(exposed, reference).variance)
    return Effect(difference, float(spread / np.sum(repeats * weights) ** 2))


def risk_difference(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """With the variance of Sato (1989).

    His two sums nearly cancel where risks are close to 0 or 1, so they are rearranged as the strata's own
    variances and a term that vanishes where the strata agree.
    """
    (a, n1), (b, n0) = exposed, reference
    each, weights = effects.risk_difference(exposed, reference), difference_weights(exposed, reference)
    above, below = odds_ratio_weights(reference, exposed), odds_ratio_weights(exposed, reference)
    difference, counted = _difference(above, below, weights, repeats), repeats * weights
    slopes = (n1 * (b / n0 - 0.5) - n0 * (a / n1 - 0.5)) / (n1 + n0)
    discord = (difference - each.value) * (slopes - np.average(slopes, weights=counted))
    return Effect(difference, max(0.0, float(counted @ (weights * each.variance + discord) / counted.sum() ** 2)))
