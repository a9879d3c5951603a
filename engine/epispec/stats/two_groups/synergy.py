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
    """The relative excess risk due to interaction, RERI = R₁₁ − R₁₀ − R₀₁ + 1, with its delta-method variance."""
    gradient = _SIGNS * np.exp(logs)
    return Effect(float(gradient.sum() + 1), float(gradient @ covariance @ gradient))


def excess_risk_mover(logs: Array, covariance: Array, confidence: float) -> Limits:
    """MOVER limits of the RERI, from the limit of each ratio on the side that moves the sum the same way."""
    ratios, errors = np.exp(logs), np.sqrt(np.diag(covariance))
    half_widths, correlation = z_value(confidence) * errors, covariance / np.outer(errors, errors)
    limits = []
    for side in (-1, 1):
        gaps = _SIGNS * ratios * np.abs(np.expm1(side * _SIGNS * half_widths))
        limits.append(float(_SIGNS @ ratios) + side * math.sqrt(max(float(gaps @ correlation @ gaps), 0)) + 1)
    return Limits(*limits)


def attributable_proportion(logs: Array, covariance: Array) -> Effect[float]:
    """The proportion attributable to interaction, RERI / R₁₁, with its delta-method variance."""
    return excess_risk(_OVER_BOTH @ logs, _OVER_BOTH @ covariance @ _OVER_BOTH.T)


def attributable_proportion_mover(logs: Array, covariance: Array, confidence: float) -> Limits:
    """MOVER limits of the proportion attributable to interaction."""
    return excess_risk_mover(_OVER_BOTH @ logs, _OVER_BOTH @ covariance @ _OVER_BOTH.T, confidence)


def synergy_index(logs: Array, covariance: Array) -> Effect[float] | None:
    """The synergy index (R₁₁ − 1) / (R₁₀ + R₀₁ − 2), with the variance of its logarithm.

    Returns None unless both the numerator and the denominator are positive.
    """
    ratios = np.exp(logs)
    joint, separate = ratios[0] - 1, ratios[1] + ratios[2] - 2
    if min(joint, separate) <= 1e-9:
        return None
    gradient = _SIGNS * ratios / np.array([joint, separate, separate])
    return Effect(float(joint / separate), float(gradient @ covariance @ gradient))
