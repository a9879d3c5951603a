"""Newton's method with step halving, which follows a likelihood to its maximum on a boundary or at infinity.

Separation (Albert and Anderson 1984) is never inferred from the size of a coefficient. It is proved, by a direction
along which some parts of the likelihood rise to their bound and the rest do not change; the fit then goes on with the
rest, as in Geyer (2009).
"""

import math
from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.design import Design
from epispec.stats.models.likelihood import MOVING, OUTSIDE, SAMPLE_OF, Likelihood, Point, split
from epispec.stats.models.steps import newton_step, non_negative_combination, secant_curvature
from epispec.stats.types import Array

_FULL_PRECISION = 1e-18
"""The squared distance from the maximum, in standard errors, at which coefficients are final."""
LIKELIHOOD_PRECISION = 1e-9
"""The same where only the height of the maximum is wanted."""
_START_PRECISION = 1e-3
"""The same for a maximum that only serves as a start."""
HEIGHT_ERROR = 1e-12
"""Six times the greatest relative error in the height of a maximum that no further pass confirms."""
_FAR = 30.0
"""A start with a greater reach is worse than none."""
_NEAR = 1e-2
_STALLED = 1e-9
_MOST_STALLS = 5
_MOST_STEPS = 300
_MOST_SAMPLE_STEPS = 5
_MOST_HALVINGS = 60
_MOST_STEEPENING = 1e4
_FIRST_REACH = 5.0
_NEGLIGIBLE = 1e-7


@frozen
class Maximum:
    """A fitted model: the maximum of a likelihood, which may lie on a boundary or at infinity."""

    whole: Likelihood
    likelihood: Likelihood
    """The whole, or under separation its limit."""
    beta: Array
    value: float
    curvature: Array
    basis: Array
    """The directions in which the coefficients are determined."""
    free: Array
    converged: bool
    binding: Array
    """The rows of the design that are held at the end of their range."""
    last_reach: float = math.inf
    """That of the last step, before which the curvature was taken."""

    @cached_property
    def information(self) -> Array:
        """The information matrix at the maximum."""
        is_settled = self.last_reach < 1e-10 and self.likelihood.sample is not None
        return self.curvature if is_settled else self.likelihood.information(self.beta)

    @cached_property
    def in_sample(self) -> Point | None:
        """The likelihood of the rows' sample at these coefficients, if they are so many that they have one."""
        return None if self.likelihood.sample is None else self.likelihood.sample.at(self.beta)

    @property
    def separated(self) -> bool:
        """Whether the data are separated, so that some coefficient is infinite."""
        return self.likelihood is not self.whole

    def estimate(self, contrast: Array) -> float:
        """A linear combination of the coefficients: ±∞ where separation drives it there, NaN where nothing fixes it."""
        loose = contrast @ self.free
        if np.linalg.norm(loose) > _NEGLIGIBLE * np.linalg.norm(contrast):
            return self._drift(loose)
        value = float(contrast @ self.beta)
        # Constraints at 0 may hold every coefficient, which leaves only the start to say what rounding error is.
        is_held = len(self.binding) and abs(value) < 1e-13 * np.linalg.norm(contrast) * np.linalg.norm(self.whole.start)
        return 0.0 if is_held else value

    def predictors(self, design: Design) -> Array:
        """The estimate for each row of a design."""
        values = design.times(self.beta)
        if not self.free.size:
            return values
        distinct, which = design.along(self.free)
        values += np.array([self._drift(row) if np.linalg.norm(row) > 1e-9 else 0.0 for row in distinct])[which]
        return values

    def _drift(self, loose: Array) -> float:
        """By Farkas's lemma, it rises along every separating direction if it is a sum of the cone's rows."""
        for sign in (1, -1) if self.separated else ():
            if non_negative_combination(self._cone.T, sign * loose / np.linalg.norm(loose))[1] < 1e-6:
                return sign * math.inf
        return math.nan

    @cached_property
    def _cone(self) -> Array:
        rows = self.whole.cone(self.likelihood, self.free)
        sizes = np.linalg.norm(rows, axis=1)
        cone: Array = rows[sizes > 1e-9] / sizes[sizes > 1e-9, None]
        return cone


def maximise(
    whole: Likelihood, start: Array | None = None, allowed: Array | None = None, precision: float = _FULL_PRECISION
) -> Maximum:
    """Maximises a likelihood by Newton's method with step halving.

    `allowed` is an orthonormal basis of the directions in which the coefficients may leave their start.
    """
    beta = whole.start if start is None else start
    allowed = np.eye(len(beta)) if allowed is None else allowed
    likelihood, point = whole, whole.at(beta)
    basis, free = split(whole.spread, allowed)
    before, trust_radius, converged, binding = math.inf, _FIRST_REACH, False, np.zeros((0, len(beta)))
    secant: Array | None = None
    stalls, last_reach = 0, math.inf
    for _ in range(_MOST_STEPS if math.isfinite(point.value) else 0):
        if not (proposed := newton_step(point, basis, likelihood.constraints(beta))):
            break
        step, binding = proposed
        distance, reach = _distance(point, beta, step, whole.unit), likelihood.reach(step)
        if distance < _NEAR and reach > MOVING and (limit := _proved_limit(likelihood, beta, step, allowed)):
            likelihood, point, before, secant = limit, limit.at(beta), math.inf, None
            basis, free = split(limit.spread, allowed)
            continue
        stalls += before <= distance < _STALLED
        is_last = distance < precision or _is_last_step(likelihood, point, distance, reach, precision)
        if is_last or stalls > (0 if secant is None else _MOST_STALLS):
            converged = precision > _FULL_PRECISION or (reach < MOVING and not _is_flat(likelihood, point, basis))
            beta, point = beta + step, point._replace(value=point.value + float(point.gradient @ step) / 2)
            last_reach = reach
            break
        secant_point = None if secant is None else point._replace(curvature=secant)
        if secant_point and (better := newton_step(secant_point, basis, likelihood.constraints(beta))):
            step, reach = better[0], likelihood.reach(better[0])
        if reach > trust_radius:
            step, trust_radius = step * trust_radius / reach, 2 * trust_radius
        if not (accepted := _line_search(likelihood, beta, point, step)):
            converged = distance < _STALLED and reach < MOVING
            break
        secant = _secant_update(likelihood, secant, accepted[0] - beta, point, accepted[1], distance)
        (beta, point), before = accepted, distance
    # Where the constraints fit every row perfectly, what is left is rounding error.
    value = 0.0 if len(binding) and abs(point.value) < 1e-12 * whole.unit else point.value
    return Maximum(whole, likelihood, beta, value, point.curvature, basis, free, converged, binding, last_reach)


def start_from_sample(whole: Likelihood) -> Array | None:
    """Starting values from a fit to a sample of very many rows, or None where that fit is no guide."""
    if (sample := whole.sample) is None:
        return None
    fit = maximise(sample, precision=_START_PRECISION)
    same_freedom = fit.free.shape == split(whole.spread, np.eye(len(fit.beta)))[1].shape
    # An outlier that the sample missed can have a predictor so far out that the fit would never come back.
    return fit.beta if fit.converged and not fit.separated and same_freedom and whole.reach(fit.beta) < _FAR else None


def nested_start(larger: Maximum, start: Array, allowed: Array) -> Array:
    """Improves the start for a model within a larger one, where the rows are so many that they have a sample.

    The log-likelihood is taken to be its quadratic approximation at the larger model's maximum, plus the remainder,
    which is estimated from the sample.
    """
    if larger.separated or (sample := larger.likelihood.sample) is None or (at_top := larger.in_sample) is None:
        return start
    basis, beta = split(sample.spread, allowed)[0], start
    for _ in range(_MOST_SAMPLE_STEPS):
        point, moved = sample.at(beta), beta - larger.beta
        if not math.isfinite(point.value + at_top.value):
            return start
        gradient = SAMPLE_OF * (point.gradient - at_top.gradient + at_top.curvature @ moved) - larger.curvature @ moved
        curvature = basis.T @ (larger.curvature + SAMPLE_OF * (point.curvature - at_top.curvature)) @ basis
        if not basis.size or np.linalg.eigvalsh(curvature)[0] <= 0:
            return start
        step = basis @ np.linalg.solve(curvature, basis.T @ gradient)
        beta = beta + step
        if sample.reach(step) < MOVING / 2:
            return beta
    return start


def _is_last_step(likelihood: Likelihood, point: Point, distance: float, reach: float, precision: float) -> bool:
    """Whether a step is sure to leave only rounding error, so that no further pass need confirm it (Bach 2010).

    It misses the height of the maximum by distance × reach / 6 or less, and leaves a distance below distance × reach².
    With too few rows for a sample, a pass costs too little to be worth saving.
    """
    if reach >= MOVING or likelihood.sample is None:
        return False
    if precision > _FULL_PRECISION:
        return distance * reach < HEIGHT_ERROR * abs(point.value) / likelihood.unit
    return distance * reach**2 < 1e-26


def _distance(point: Point, beta: Array, step: Array, unit: float) -> float:
    """Towards a boundary the likelihood may rise in a straight line, which its curvature does not show."""
    noise = min(1e-14 * float(np.linalg.norm(point.gradient) * np.linalg.norm(beta)), 1e-5 * unit)
    return max(abs(float(step @ point.curvature @ step)), float(point.gradient @ step) - noise) / unit


def _secant_update(
    likelihood: Likelihood, secant: Array | None, step: Array, old: Point, new: Point, distance: float
) -> Array | None:
    """A better curvature, once a short step has shown the likelihood's own to be only approximate, as Firth's is."""
    fall, curvature = old.gradient - new.gradient, new.curvature if secant is None else secant
    if (expected := float(step @ curvature @ step)) <= 0:
        return None
    if secant is None and (distance < _STALLED or abs(step @ fall / expected - 1) < MOVING):
        return None
    is_short = 0 < likelihood.reach(step) < (MOVING if secant is None else 1)
    return secant_curvature(curvature, step, fall) if is_short else None


def _line_search(likelihood: Likelihood, beta: Array, point: Point, step: Array) -> tuple[Array, Point] | None:
    """Near the maximum, a fall that is only rounding error must not refuse a good step."""
    noise = 1e-12 * (abs(point.value) + likelihood.unit)
    # A row with events that lands just short of a boundary has a curvature beside which all others are rounding error.
    steepest = math.inf if likelihood.constraints(beta) is None else _MOST_STEEPENING * np.trace(point.curvature)
    for _ in range(_MOST_HALVINGS):
        there = likelihood.at(beta + step)
        there = OUTSIDE if np.trace(there.curvature) > steepest else there
        # Where the values cannot tell, the slope shows whether the step went far past the maximum.
        if there.value > point.value + noise or (
            there.value >= point.value - noise and there.gradient @ step >= -0.6 * abs(point.gradient @ step)
        ):
            return beta + step, there
        step = step / 2
    return None


def _proved_limit(likelihood: Likelihood, beta: Array, step: Array, allowed: Array) -> Likelihood | None:
    limit = likelihood.limit(beta, step)
    if limit is None or not (free := split(limit.spread, allowed)[1]).size:
        return None
    cone = likelihood.cone(limit, free)
    is_proved = len(cone) and any((cone @ (direction @ free)).min() > MOVING / 100 for direction in (step, beta))
    return limit if is_proved else None


def _is_flat(likelihood: Likelihood, point: Point, basis: Array) -> bool:
    """A last guard against a finite estimate far out on a plateau."""
    if not basis.size:
        return False
    sizes = np.linalg.eigvalsh(basis.T @ point.curvature @ basis)
    return bool(sizes[0] < max(1e-12 * likelihood.unit, 1e-15 * sizes[-1]) and likelihood.reach(basis.sum(axis=1)))
