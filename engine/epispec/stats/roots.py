"""Root finders. Importing scipy.optimize would take longer than most whole runs."""

import math
from collections.abc import Callable

import numpy as np

from epispec.stats.types import Array, Mask

_TOLERANCE = 2e-15
_MOST_STEPS = 300


def root(rising: Callable[[float], float], start: float, step: float = 1.0) -> float:
    """The root of an increasing function. It is bracketed by doubling steps outwards from `start`."""
    near, at_near = start, rising(start)
    step = math.copysign(step, -at_near)
    for _ in range(_MOST_STEPS):
        far = near + step
        at_far = rising(far)
        if at_near == 0 or (at_far > 0) != (at_near > 0):
            return _narrow(rising, near, at_near, far, at_far)
        near, at_near, step = far, at_far, 2 * step
    raise ArithmeticError("the function does not cross zero")


def positive_root(rising: Callable[[float], float], start: float, step: float = 1.0) -> float:
    """The root of an increasing function, sought on the logarithmic scale to keep the precision of small roots."""
    return math.exp(root(lambda log: rising(math.exp(log)), math.log(start), step))


def least_count(suffices: Callable[[Array], Mask], enough: Array) -> Array:
    """For each element, the least whole number from 0 to `enough` that meets a monotone condition, by bisection."""
    too_low = np.full_like(enough, -1)
    while (enough - too_low > 1).any():
        middle = np.ceil((too_low + enough) / 2)
        is_met = suffices(middle)
        too_low, enough = np.where(is_met, too_low, middle), np.where(is_met, middle, enough)
    return np.asarray(enough)


def _narrow(function: Callable[[float], float], a: float, fa: float, b: float, fb: float) -> float:
    """Chandrupatla's (1997) rule: interpolate where three points look smooth, else bisect."""
    share = 0.5
    for _ in range(_MOST_STEPS):
        best, at_best = (a, fa) if abs(fa) < abs(fb) else (b, fb)
        margin = _TOLERANCE * (1 + abs(best)) / abs(b - a)
        if at_best == 0 or margin > 0.5:
            return best
        x = a + min(max(share, margin), 1 - margin) * (b - a)
        fx = function(x)
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        place, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
        share = 0.5
        if rise * rise < place and (1 - rise) * (1 - rise) < 1 - place:
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    raise ArithmeticError("the root was not reached")
