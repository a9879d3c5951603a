"""Directly standardised rates and risks: weighted sums over strata (Ahlbom 1993, section 7.3.1).

The weights are used as they come. Weights that sum to 1 give a mean; the widths of age bands give a cumulative rate.
"""

import math

import numpy as np
import scipy

from epispec.stats.normal import tail_area, z_value
from epispec.stats.one_group import binomial, poisson
from epispec.stats.types import Arm, Array, Effect, Limits, Strata


def rate(group: Strata, weights: Array) -> Effect[float]:
    """The standardised rate Σ w A / T, with the Poisson variance Σ w² A / T²."""
    per_event = weights / group.size
    return Effect(float(np.sum(per_event * group.events)), float(np.sum(per_event**2 * group.events)))


def risk(group: Strata, weights: Array) -> Effect[float]:
    """The standardised risk Σ w A / N, with the binomial variance Σ w² A (N − A) / N³."""
    variance = np.sum((weights / group.size) ** 2 * group.events * group.non_events / group.size)
    return Effect(rate(group, weights).value, float(variance))


def wilson(group: Strata, weights: Array, confidence: float) -> Limits:
    """Wilson's limits for a standardised risk p, on the effective sample size p (1 − p) / variance.

    A stratum without events, or with only events, adds nothing to the estimated variance however much it weighs. The
    size is then at most Kish's (1965), 1 / Σ (w² / N), which takes the risk to be the same in every stratum.
    """
    scale, shares = float(weights.sum()), weights / weights.sum()
    value, variance = risk(group, shares)
    spared = float(np.sum(shares * group.non_events / group.size))
    size = value * spared / variance if variance else math.inf
    if not (group.events * group.non_events).all():
        size = min(size, 1 / float(np.sum(shares**2 / group.size)))
    odds = binomial.odds_limits(binomial.score_lower_odds, size * value, size * spared, confidence)
    return Limits(*(scale if math.isinf(limit) else scale * limit / (1 + limit) for limit in odds))


def mover_difference(
    first: float, first_limits: Limits, second: float, second_limits: Limits, correlation: float = 0.0
) -> Limits:
    """MOVER limits for the difference of two estimates, from the limits of each (Zou and Donner 2008)."""

    def distance(x: float, y: float) -> float:
        return math.sqrt(max(x**2 + y**2 - 2 * correlation * x * y, 0))

    below = distance(first - first_limits.lower, second_limits.upper - second)
    above = distance(first_limits.upper - first, second - second_limits.lower)
    return Limits(first - second - below, first - second + above)


def two_sample(observed: float, expected: Effect[float], confidence: float) -> Limits:
    """Score limits for O / E, where `expected` holds E and v, the variance of its logarithm.

    E is treated as a multiple of a Poisson count of 1 / v events, so the limits are the ratios R at which
    (O − R E)² = z² R E (1 + O v). They agree with var(ln O/E) = 1/O + v, and also exist where O is 0.
    """
    spread = z_value(confidence) ** 2 * (1 + observed * expected.variance)
    upper = observed + spread / 2 + math.sqrt(spread * (observed + spread / 4))
    return Limits(observed**2 / upper / expected.value, upper / expected.value)


def gamma(group: Strata, weights: Array, confidence: float) -> Limits:
    """The gamma limits of Fay and Feuer (1997). The upper adds one event in the stratum where an event weighs most."""
    heaviest = float(np.max(weights / group.size))
    return _gamma_limits(rate(group, weights), Effect(heaviest, heaviest**2), confidence)


def tiwari(group: Strata, weights: Array, confidence: float) -> Limits:
    """The gamma limits of Tiwari, Clegg and Zou (2006). The added event has the mean weight and squared weight."""
    per_event = weights / group.size
    added = Effect(float(per_event.mean()), float(np.mean(per_event**2)))
    return _gamma_limits(rate(group, weights), added, confidence)


def dobson(group: Strata, weights: Array, confidence: float) -> Limits:
    """The limits of Dobson et al. (1991): the exact limits of the total count, rescaled to the rate's moments."""
    count = float(group.events.sum())
    if not count:
        return Limits(math.nan, math.nan)
    value, variance = rate(group, weights)
    scale = math.sqrt(variance / count)
    return Limits(*(value + scale * (limit - count) for limit in poisson.exact(Arm(count, 1.0), confidence)))


def _gamma_limits(observed: Effect[float], added: Effect[float], confidence: float) -> Limits:
    """Quantiles of the gamma distributions that have the rate's mean and variance, without and with one more event."""
    area = tail_area(confidence)
    mean, variance = observed
    lower = variance / mean * float(scipy.special.gammaincinv(mean**2 / variance, area)) if mean else 0.0
    mean, variance = mean + added.value, variance + added.variance
    return Limits(lower, variance / mean * float(scipy.special.gammainccinv(mean**2 / variance, area)))
