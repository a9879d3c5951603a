"""Profile-likelihood limits for any linear combination of the coefficients.

The combination is not fixed but held near a value by a quadratic penalty, like a spring. Every such fit starts inside
the model's range, and ends on the profile with the spring's tension as its slope, so Newton's method can walk along it.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.likelihood import Constraints, Likelihood, Point
from epispec.stats.models.newton import Maximum, maximise
from epispec.stats.models.steps import inverse_root, non_negative_combination
from epispec.stats.normal import z_value
from epispec.stats.types import Array, Limits

_STIFFNESS = 100.0
_PRECISION = 1e-14
_MOST_STEPS = 100


@frozen
class _SpringPenalised(Likelihood):
    """A likelihood less stiffness × (contrast′β − anchor)² / 2."""

    plain: Likelihood
    contrast: Array
    anchor: float
    stiffness: float

    @property
    def start(self) -> Array:
        return self.plain.start

    def at(self, beta: Array) -> Point:
        point = self.plain.at(beta)
        if not math.isfinite(point.value):
            return point
        extension = float(self.contrast @ beta) - self.anchor
        return Point(
            point.value - self.stiffness * extension**2 / 2,
            point.gradient - self.stiffness * extension * self.contrast,
            point.curvature + self.stiffness * np.outer(self.contrast, self.contrast),
        )

    @cached_property
    def spread(self) -> Array:
        return self.plain.spread + np.outer(self.contrast, self.contrast) / (self.contrast @ self.contrast)

    def reach(self, step: Array) -> float:
        return self.plain.reach(step)

    def constraints(self, beta: Array) -> Constraints | None:
        return self.plain.constraints(beta)

    def limit(self, beta: Array, step: Array) -> Likelihood | None:
        limit = self.plain.limit(beta, step)
        return None if limit is None else replace(self, plain=limit)

    def cone(self, limit: Likelihood, directions: Array) -> Array:
        assert isinstance(limit, _SpringPenalised)
        return self.plain.cone(limit.plain, directions)


def profile_limits(fit: Maximum, contrast: Array, confidence: float) -> Limits | None:
    """The values of contrast′β at which the profile log-likelihood has fallen by z²/2. None if a fit fails."""
    estimate, z = fit.estimate(contrast), z_value(confidence)
    if math.isnan(estimate):
        return Limits(-math.inf, math.inf)
    lower, upper = (estimate if estimate == side * math.inf else _limit(fit, contrast, z, side) for side in (-1, 1))
    return None if lower is None or upper is None else Limits(lower, upper)


def _limit(fit: Maximum, contrast: Array, z: float, side: int) -> float | None:
    """Walks in the combination times `side`, so that the limit always lies above the estimate."""
    contrast, inside, outside = side * contrast, side * fit.estimate(contrast), math.inf
    if math.isfinite(inside):
        scale = _scale(fit, contrast)
        likelihood, beta, aim = fit.likelihood, fit.beta, inside + z * scale
    else:
        scale = 1 / fit.whole.reach(contrast / (contrast @ contrast))
        likelihood, beta, aim = fit.whole, fit.whole.start, float(contrast @ fit.whole.start)
    stiffness, longest, tension = _STIFFNESS / scale**2, 2 * z * scale, 0.0
    for _ in range(_MOST_STEPS):
        anchor, before = aim + tension / stiffness, float(contrast @ beta)
        held = maximise(_SpringPenalised(likelihood, contrast, anchor, stiffness), beta, precision=_PRECISION)
        if not held.converged:
            if not math.isfinite(inside) or aim - inside < 1e-3 * scale:
                return None
            aim, longest = (inside + aim) / 2, (aim - inside) / 4
            continue
        assert isinstance(held.likelihood, _SpringPenalised)
        likelihood, beta, value = held.likelihood.plain, held.beta, float(contrast @ held.beta)
        tension = stiffness * (anchor - value)
        above = held.value + tension**2 / (2 * stiffness) - (fit.value - z**2 / 2)
        move = above / tension if tension * longest > abs(above) else math.copysign(longest, above)
        if abs(above) < 1e-6 + 1e-14 * abs(fit.value):
            return side * (value + move)
        if above > 0 and _ends_the_range(held.binding, contrast):
            return side * (inside if abs(value - inside) < 1e-9 * scale else value)
        if abs(value - aim) > 0.1 * abs(before - aim):
            stiffness *= 10
        inside, outside = (max(value, inside), outside) if above > 0 else (inside, min(value, outside))
        # The fit may move to a higher ridge, on which what was outside no longer is.
        outside = math.inf if above > 0 and outside - value < 1e-2 * move else outside
        longest *= 2 if abs(move) == longest else 1
        aim, tension = value + move, max(tension, 0)
        # A penalised or negative binomial profile need not be concave, and Newton's step may then overshoot.
        if not inside <= aim <= outside:
            aim = (inside + outside) / 2
    return None


def _scale(fit: Maximum, contrast: Array) -> float:
    """About a standard error. Beside a boundary the curvature can be almost nil, and the slope then sets the scale."""
    curvature = fit.curvature
    if fit.likelihood.constraints(fit.beta) is not None:
        curvature = curvature + 1e-2 * fit.likelihood.information(fit.whole.start)
    return float(np.linalg.norm(contrast @ inverse_root(curvature, fit.basis)))


def _ends_the_range(binding: Array, contrast: Array) -> bool:
    """By Farkas's lemma, the binding constraints allow no further rise if their rows add up to its opposite."""
    return bool(len(binding)) and non_negative_combination(binding.T, -contrast / np.linalg.norm(contrast))[1] < 1e-9
