"""The maximum of a Cox model within a larger one, for a likelihood ratio test on very many rows.

The information matrix takes most of the time of a pass over the rows, so each one is used for several steps, starting
with that of the larger model. Once the predictors have moved by m, it is out by a factor of at most exp(m) (Bach 2010).
"""

import math

from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.likelihood import MOVING, split
from epispec.stats.models.newton import HEIGHT_ERROR, Maximum
from epispec.stats.models.steps import inverse_root
from epispec.stats.types import Array

_STALE = 1.0
"""The movement of the predictors at which the information is computed afresh."""
_MOST_STEPS = 8


def nested_height(larger: Maximum, start: Array, allowed: Array) -> float | None:
    """The greatest log-likelihood in the allowed directions from `start`.

    None for another kind of model, for few rows, and where it is not found quickly. `maximise` must then find it.
    """
    cox, beta, curvature, before = larger.likelihood, start, larger.curvature, -math.inf
    if not isinstance(cox, CoxLikelihood) or cox.sample is None or larger.separated:
        return None
    basis, moved = split(cox.spread, allowed)[0], cox.reach(start - larger.beta) + larger.last_reach
    for _ in range(_MOST_STEPS):
        point, moved = (cox.with_curvature(beta, curvature), moved) if moved < _STALE else (cox.at(beta), 0.0)
        if not before < point.value < math.inf:
            return None
        root = inverse_root(point.curvature, basis)
        step = root @ (point.gradient @ root)
        distance, reach = float(point.gradient @ step), cox.reach(step)
        # The last step misses the height by at most distance × (reach / 6 + the error of the curvature / 2).
        if reach < MOVING and distance * (reach + 3 * math.expm1(moved)) < HEIGHT_ERROR * abs(point.value):
            return point.value + distance / 2
        beta, curvature, before, moved = beta + step, point.curvature, point.value, moved + reach
    return None
