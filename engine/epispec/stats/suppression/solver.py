"""Solves the linear programmes of the audit: the least costly changes, within bounds, that keep some sums at zero."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.stats.types import Array

_MOST_FOR_SIMPLEX = 300
_FRICTION = 0.01
_NUDGE = 1e-5


def solve(costs: Array, sums: Any, lower: Array, upper: Array) -> Array | None:
    """The least costly changes, or None if there are none."""
    # The simplex method stalls on the many ties of a large table.
    return _highs(costs, sums, lower, upper, method="highs-ipm" if sums.shape[0] > _MOST_FOR_SIMPLEX else "highs-ds")


def solve_from_rest(costs: Array, sums: Any, down: Array, up: Array) -> Array | None:
    """Changes that cost little, or None if there are none. It is quick if few cells have a cost or must change.

    Every change is charged a little, so the simplex method starts from no change and visits only the cells nearby.
    """
    friction = _FRICTION * np.random.default_rng(0).uniform(1, 2, len(costs))
    return _as_rises_and_falls(_simplex, friction + costs, friction - costs, sums, down, up)


def cheapest(prices: Array, matters: NDArray[np.bool_], sums: Any, down: Array, up: Array) -> Array | None:
    """The changes whose sizes cost least at these prices, or None if there are none.

    Solvers break ties differently, and a pattern must not change between editions. The quick solver is therefore
    trusted only if it changes the cells that matter alike when their prices are nudged in two opposite directions.
    """
    if sums.shape[0] > _MOST_FOR_SIMPLEX:
        nudge = _NUDGE * matters * np.random.default_rng(0).uniform(-1, 1, len(prices))
        first, second = (_as_rises_and_falls(_simplex, p, p, sums, down, up) for p in (prices + nudge, prices - nudge))
        if first is None and second is None:
            return None
        if first is not None and second is not None and np.allclose(first[matters], second[matters]):
            return first
    return _as_rises_and_falls(solve, prices, prices, sums, down, up)


def _as_rises_and_falls(
    solver: Callable[..., Array | None], of_rises: Array, of_falls: Array, sums: Any, down: Array, up: Array
) -> Array | None:
    """Solves for each change as a rise less a fall, which have costs of their own."""
    from scipy.sparse import hstack

    lower, upper = (np.maximum(np.concatenate(pair), 0) for pair in ((down, -up), (up, -down)))
    parts = solver(np.concatenate([of_rises, of_falls]), hstack([sums, -sums]), lower, upper)
    return None if parts is None else parts[: len(up)] - parts[len(up) :]


def _simplex(costs: Array, sums: Any, lower: Array, upper: Array) -> Array | None:
    options = {"presolve": False, "dual_feasibility_tolerance": 1e-9}
    return _highs(costs, sums, lower, upper, method="highs-ds", options=options)


def _highs(costs: Array, sums: Any, lower: Array, upper: Array, **settings: Any) -> Array | None:
    """Runs the solver on a thread of its own, since Python handles no signal until a call into the solver returns."""
    from scipy.optimize import linprog

    rows, answer = sums.shape[0], Future[Any]()
    equations = {"A_eq": sums, "b_eq": np.zeros(rows)} if rows else {}

    def run() -> None:
        try:
            answer.set_result(linprog(costs, bounds=np.column_stack([lower, upper]), **equations, **settings))
        except Exception as error:
            answer.set_exception(error)

    thread = Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        # On Windows, a wait without a time limit cannot be interrupted.
        thread.join(0.2)
    result = answer.result()
    return np.asarray(result.x) if result.success else None
