"""Departure from additive effects (Ahlbom 1993, chapter 9).

Each function takes the logarithms of three ratios against one reference, in the order both exposures, the first alone
and the second alone, with their covariance. The delta method is Hosmer and Lemeshow's (1992), and the method of
variance estimates recovery (MOVER) is Zou's (2008). For the synergy index the two agree.
"""

import math

import numpy as np

from epispec.stats.normal import z_value
from epispec.stats.types import Array, Effect, Limits

_SIGNS = np.array([1.0, -1.0, -1.0])
_OVER_BOTH = np.array([[-1.0, 0, 0], [-1, 1, 0], [-1, 0, 1]])
"""The attributable proportion has the form of the excess risk, in 1 and the two single ratios over the joint one."""


def excess_risk(logs: Array, covariance: Array) -> Effect[float]:
    """RERI = R₁₁ − R₁₀ − R₀₁ + 1."""
    gradient = _SIGNS * np.exp(logs)
    return Effect(float(gradient.sum() + 1), float(gradient @ covariance @ gradient))


def excess_risk_mover(logs: Array, covariance: Array, confidence: float) -> Limits:
    lower, upper = _recovered(logs, covariance, _SIGNS, confidence)
    return Limits(lower + 1, upper + 1)


def attributable_proportion(logs: Array, covariance: Array) -> Effect[float]:
    """RERI / R₁₁."""
    return excess_risk(_OVER_BOTH @ logs, _OVER_BOTH @ covariance @ _OVER_BOTH.T)


def attributable_proportion_mover(logs: Array, covariance: Array, confidence: float) -> Limits:
    return excess_risk_mover(_OVER_BOTH @ logs, _OVER_BOTH @ covariance @ _OVER_BOTH.T, confidence)


def synergy_index(logs: Array, covariance: Array) -> Effect[float] | None:
    """(R₁₁ − 1) / (R₁₀ + R₀₁ − 2), with the variance of its logarithm. None unless both parts are above zero."""
    ratios = np.exp(logs)
    joint, separate = ratios[0] - 1, ratios[1] + ratios[2] - 2
    if min(joint, separate) <= 1e-9:
        return None
    gradient = _SIGNS * ratios / np.array([joint, separate, separate])
    return Effect(float(joint / separate), float(gradient @ covariance @ gradient))


def _recovered(logs: Array, covariance: Array, signs: Array, confidence: float) -> Limits:
    """Limits for a signed sum of ratios, from the limit of each on the side that moves the sum the same way."""
    ratios, reach = np.exp(logs), z_value(confidence) * np.sqrt(np.diag(covariance))
    limits = []
    for side in (-1, 1):
        gaps = signs * ratios * np.abs(np.expm1(side * signs * reach))
        limits.append(float(signs @ ratios) + side * math.sqrt(max(float(gaps @ _correlation(covariance) @ gaps), 0)))
    return Limits(*limits)


def _correlation(covariance: Array) -> Array:
    errors = np.sqrt(np.diag(covariance))
    correlation: Array = covariance / np.outer(errors, errors)
    return correlation
