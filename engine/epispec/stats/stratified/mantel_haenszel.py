"""Mantel-Haenszel estimators (Ahlbom 1993, section 7.2).

Every stratum given must have a denominator in both groups. `repeats` is the number of identical strata that each
stands for, as a pattern of matched sets does. For pairs, the formulas reduce to those of McNemar's table.
"""

import math

import numpy as np

from epispec.stats.two_groups import effects
from epispec.stats.types import Array, Effect, Repeats, Strata, net_difference, quotient


def ratio_weights(exposed: Strata, reference: Strata) -> Array:
    """Each stratum's weight b N₁ / N in the pooled rate or risk ratio."""
    return reference.events * exposed.size / (exposed.size + reference.size)


def odds_ratio_weights(exposed: Strata, reference: Strata) -> Array:
    """Each stratum's weight b c / N in the pooled odds ratio."""
    return reference.events * exposed.non_events / (exposed.size + reference.size)


def difference_weights(exposed: Strata, reference: Strata) -> Array:
    """Each stratum's weight N₁ N₀ / N in the pooled rate or risk difference."""
    return exposed.size * reference.size / (exposed.size + reference.size)


def ratio_terms(exposed: Strata, reference: Strata) -> tuple[Array, Array]:
    """Each stratum's terms in the numerator and the denominator of a rate or risk ratio: a N₀ / N and b N₁ / N."""
    return ratio_weights(reference, exposed), ratio_weights(exposed, reference)


def odds_ratio_terms(exposed: Strata, reference: Strata) -> tuple[Array, Array]:
    """Each stratum's terms in the numerator and the denominator of an odds ratio: a d / N and b c / N."""
    return odds_ratio_weights(reference, exposed), odds_ratio_weights(exposed, reference)


def _ratio(exposed: Strata, reference: Strata, spread: Array, repeats: Repeats) -> Effect[float]:
    top, bottom = (float(np.sum(repeats * terms)) for terms in ratio_terms(exposed, reference))
    return Effect(quotient(top, bottom), quotient(float(np.sum(repeats * spread)), top * bottom))


def rate_ratio(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """The pooled rate ratio Σ (a T₀ / T) / Σ (b T₁ / T), with the variance of Greenland and Robins (1985)."""
    (a, t1), (b, t0) = exposed, reference
    return _ratio(exposed, reference, (a + b) * t1 * t0 / (t1 + t0) ** 2, repeats)


def risk_ratio(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """The pooled risk ratio Σ (a N₀ / N) / Σ (b N₁ / N), with the variance of Greenland and Robins (1985).

    The numerator of the variance is rearranged to need no subtraction.
    """
    (a, n1), (b, n0) = exposed, reference
    spread = (a * n1 * reference.non_events + b * n0 * exposed.non_events) / (n1 + n0) ** 2
    return _ratio(exposed, reference, spread, repeats)


def odds_ratio(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """The pooled odds ratio Σ (a d / N) / Σ (b c / N), with the variance of Robins, Breslow and Greenland (1986)."""
    persons = exposed.size + reference.size
    above, below = (repeats * terms for terms in odds_ratio_terms(exposed, reference))
    top, bottom = float(above.sum()), float(below.sum())
    if not top or not bottom:
        return Effect(quotient(top, bottom), math.inf)
    concordant = (exposed.events + reference.non_events) / persons
    discordant = (reference.events + exposed.non_events) / persons
    variance = np.sum((concordant / top + discordant / bottom) * (above / top + below / bottom)) / 2
    return Effect(top / bottom, float(variance))


def _difference(above: Array, below: Array, weights: Array, repeats: Repeats) -> float:
    top, bottom, weight = (float(np.sum(repeats * terms)) for terms in (above, below, weights))
    return net_difference(top, bottom) / weight


def rate_difference(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """The weighted mean of the strata's rate differences, with the variance of Greenland and Robins (1985)."""
    weights = difference_weights(exposed, reference)
    difference = _difference(*ratio_terms(exposed, reference), weights, repeats)
    spread = np.sum(repeats * weights**2 * effects.rate_difference(exposed, reference).variance)
    return Effect(difference, float(spread / np.sum(repeats * weights) ** 2))


def risk_difference(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Effect[float]:
    """The weighted mean of the strata's risk differences, with the variance of Sato (1989).

    His two sums nearly cancel where risks are close to 0 or 1, so they are rearranged as the strata's own variances and
    a term that vanishes where the strata agree.
    """
    (a, n1), (b, n0) = exposed, reference
    by_stratum, weights = effects.risk_difference(exposed, reference), difference_weights(exposed, reference)
    difference, counted = _difference(*odds_ratio_terms(exposed, reference), weights, repeats), repeats * weights
    slopes = (n1 * (b / n0 - 0.5) - n0 * (a / n1 - 0.5)) / (n1 + n0)
    discord = (difference - by_stratum.value) * (slopes - np.average(slopes, weights=counted))
    return Effect(difference, max(0.0, float(counted @ (weights * by_stratum.variance + discord) / counted.sum() ** 2)))
