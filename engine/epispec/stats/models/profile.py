"""Profile-likelihood limits for any linear combination of the coefficients.

The combination is not fixed but tethered to a value by a spring. Every such fit starts inside the model's range, and
ends on the profile with the spring's tension as its slope, so Newton's method can walk along the profile.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epispec.stats.models.likelihood import Likelihood, Point, Walls
from epispec.stats.models.newton import Maximum, maximise
from epispec.stats.models.steps import inverse_root, non_negative_combination
from epispec.stats.normal import z_value
from epispec.stats.types import Array, Limits

_STIFFNESS = 100.0
_PRECISION = 1e-14
_MOST_STEPS = 100


@dataclass(frozen=True)
class _Tethered(Likelihood):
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
        stretch = float(self.contrast @ beta) - self.anchor
        return Point(
            point.value - self.stiffness * stretch**2 / 2,
            point.gradient - self.stiffness * stretch * self.contrast,
            point.curvature + self.stiffness * np.outer(self.contrast, self.contrast),
        )

    @cached_property
    def spread(self) -> Array:
        spread: Array = self.plain.spread + np.outer(self.contrast, self.contrast) / (self.contrast @ self.contrast)
        return spread

    def reach(self, step: Array) -> float:
        return self.plain.reach(step)

    def walls(self, beta: Array) -> Walls | None:
        return self.plain.walls(beta)

    def limit(self, beta: Array, step: Array) -> Likelihood | None:
        limit = self.plain.limit(beta, step)
        return None if limit is None else replace(self, plain=limit)

    def cone(self, limit: Likelihood, directions: Array) -> Array:
        assert isinstance(limit, _Tethered)
        return self.plain.cone(limit.plain, directions)


def profile_limits(top: Maximum, contrast: Array, confidence: float) -> Limits | None:
    """None if a fit along the way did not converge."""
    estimate, z = top.estimate(contrast), z_value(confidence)
    if math.isnan(estimate):
        return Limits(-math.inf, math.inf)
    lower, upper = (estimate if estimate == side * math.inf else _limit(top, contrast, z, side) for side in (-1, 1))
    return None if lower is None or upper is None else Limits(lower, upper)


def _limit(top: Maximum, contrast: Array, z: float, side: int) -> float | None:
    """Walks in the combination times `side`, so that the limit always lies above the estimate."""
    contrast, inside, outside = side * contrast, side * top.estimate(contrast), math.inf
    if math.isfinite(inside):
        scale = _scale(top, contrast)
        likelihood, beta, aim = top.likelihood, top.beta, inside + z * scale
    else:
        scale = 1 / top.whole.reach(contrast / (contrast @ contrast))
        likelihood, beta, aim = top.whole, top.whole.start, float(contrast @ top.whole.start)
    stiffness, longest, tension = _STIFFNESS / scale**2, 2 * z * scale, 0.0
    for _ in range(_MOST_STEPS):
        anchor, before = aim + tension / stiffness, float(contrast @ beta)
        found = maximise(_Tethered(likelihood, contrast, anchor, stiffness), beta, precision=_PRECISION)
        if not found.converged:
            if not math.isfinite(inside) or aim - inside < 1e-3 * scale:
                return None
            aim, longest = (inside + aim) / 2, (aim - inside) / 4
            continue
        assert isinstance(found.likelihood, _Tethered)
        likelihood, beta, value = found.likelihood.plain, found.beta, float(contrast @ found.beta)
        tension = stiffness * (anchor - value)
        above = found.value + tension**2 / (2 * stiffness) - (top.value - z**2 / 2)
        move = above / tension if tension * longest > abs(above) else math.copysign(longest, above)
        if abs(above) < 1e-6 + 1e-14 * abs(top.value):
            return side * (value + move)
        if above > 0 and _ends_the_range(found.binding, contrast):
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


def _scale(top: Maximum, contrast: Array) -> float:
    """About a standard error. Beside a wall the curvature can be almost nil, and the slope then sets the scale."""
    curvature = top.curvature
    if top.likelihood.walls(top.beta) is not None:
        curvature = curvature + 1e-2 * top.likelihood.information(top.whole.start)
    return float(np.linalg.norm(contrast @ inverse_root(curvature, top.basis)))


def _ends_the_range(walls: Array, contrast: Array) -> bool:
    """By Farkas's lemma, the walls allow no further rise if their rows add up to its opposite."""
    return bool(len(walls)) and non_negative_combination(walls.T, -contrast / np.linalg.norm(contrast))[1] < 1e-9
