"""One Newton step, kept inside the constraints of a model whose fitted values have a range."""

import numpy as np

from epispec.stats.models.likelihood import Constraints, Point
from epispec.stats.types import Array, Mask

_CONSTRAINTS_AT_A_TIME = 50
_MOST_ROUNDS = 200
_DAMPINGS = (0.0, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)
_SLACK = 1e-11
_ROUNDING = 1e-15


def newton_step(point: Point, basis: Array, constraints: Constraints | None) -> tuple[Array, Array] | None:
    """The step to the maximum of the quadratic approximation, and the rows of the constraints that hold it back.

    Where many constraints meet and the curvature is lopsided, rounding error can choose the wrong ones. So each step is
    checked, and tried again with a rounder curvature. None if that never helps.
    """
    if constraints is None or not basis.size:
        root = inverse_root(point.curvature, basis)
        return root @ (point.gradient @ root), np.zeros((0, len(basis)))
    for damping in _DAMPINGS:
        damped = point._replace(curvature=point.curvature + damping * np.trace(point.curvature) * np.eye(len(basis)))
        step, binding = _constrained_step(damped, basis, constraints)
        room = constraints.room + constraints.signs * constraints.design.times(step)
        is_allowed = room.min() >= -_SLACK * (np.linalg.norm(step) + constraints.room.max()) - _ROUNDING
        if is_allowed and _is_best(damped, basis, step, binding):
            return step, binding
    return None


def _is_best(point: Point, basis: Array, step: Array, binding: Array) -> bool:
    """The Karush-Kuhn-Tucker condition: the remaining gradient is a non-negative combination of the constraints."""
    if not len(binding):
        return True
    left = (point.gradient - point.curvature @ step) @ basis
    size = np.linalg.norm(point.gradient) + np.linalg.norm(np.abs(point.curvature) @ np.abs(step))
    return bool(non_negative_combination((binding @ basis).T, -left)[1] <= 1e-8 * size + 1e-12)


def _constrained_step(point: Point, basis: Array, constraints: Constraints) -> tuple[Array, Array]:
    # In these coordinates the curvature is the identity, so the best allowed step is the one nearest to Newton's.
    root = inverse_root(point.curvature, basis)
    newton = root @ (point.gradient @ root)
    step, binding, chosen = newton, np.zeros((0, len(basis))), np.zeros(0, dtype=np.intp)
    for _ in range(_MOST_ROUNDS):
        moves = constraints.signs * constraints.design.times(step)
        room = constraints.room + moves
        room[chosen] = 0
        crossed = np.flatnonzero(room < -1e-13 * np.abs(moves).max(initial=0))
        if not len(crossed):
            break
        chosen = np.concatenate([chosen, crossed[np.argsort(room[crossed], kind="stable")[:_CONSTRAINTS_AT_A_TIME]]])
        rows = constraints.signs[chosen, None] * constraints.design.rows(chosen).array()
        pushing = _binding(rows @ root, -constraints.room[chosen] - rows @ newton)
        binding = rows[pushing]
        step = _step_along(point, basis, binding, constraints.room[chosen][pushing]) if len(binding) else newton
    return step, binding


def inverse_root(curvature: Array, basis: Array) -> Array:
    """A square root of the inverse of the curvature, within a basis."""
    sizes, vectors = np.linalg.eigh(basis.T @ curvature @ basis)
    root: Array = basis @ vectors / np.sqrt(np.maximum(sizes, max(1e-16 * sizes.max(initial=0), 1e-200)))
    return root


def _step_along(point: Point, basis: Array, rows: Array, room: Array) -> Array:
    """The best step that meets these constraints exactly. As a correction to Newton's, it would lose its digits."""
    left, sizes, right = np.linalg.svd(rows @ basis)
    rank = int((sizes > 1e-10 * sizes[0]).sum())
    onto = basis @ right[:rank].T @ (-room @ left[:, :rank] / sizes[:rank])
    root = inverse_root(point.curvature, basis @ right[rank:].T)
    step: Array = onto + root @ ((point.gradient - point.curvature @ onto) @ root)
    return step


def _binding(rows: Array, least: Array) -> Mask:
    """Which rows bind at the shortest u with rows · u ≥ least (Lawson and Hanson 1974, chapter 23)."""
    sizes = np.linalg.norm(rows, axis=1)
    sizes = np.where(sizes > 1e-12 * sizes.max(), sizes, np.inf)
    scale = float((least / sizes).max())
    if scale <= 0:
        return np.zeros(len(rows), dtype=bool)
    system = np.vstack([rows.T / sizes, least / sizes / scale])
    weights, _ = non_negative_combination(system, np.eye(len(system))[-1])
    return weights > 0


def secant_curvature(curvature: Array, step: Array, fall: Array) -> Array:
    """The BFGS update of the curvature from the fall in the gradient over a step, with Powell's (1978) damping."""
    expected = curvature @ step
    before, now = float(step @ expected), float(step @ fall)
    if now < 0.2 * before:
        fall, now = expected + (fall - expected) * 0.8 * before / (before - now), 0.2 * before
    return curvature + np.outer(fall, fall) / now - np.outer(expected, expected) / before


def non_negative_combination(columns: Array, target: Array) -> tuple[Array, float]:
    """Non-negative least squares: the weights that come nearest to the target, and the distance that is left."""
    # Loaded here, since it is slow to import and only boundaries and separation need it.
    from scipy.optimize import nnls

    weights, _ = nnls(columns, target, maxiter=50 * max(columns.shape))
    return weights, float(np.linalg.norm(columns @ weights - target))
