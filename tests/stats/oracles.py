"""The defining equations of the limits, written from their definitions in arbitrary precision.

Nothing here is shared with the engine: tails are summed term by term, and restricted estimates found by bisection.
"""

import itertools
import math

import mpmath
import numpy as np

from epispec.stats.types import Arm
from evidence import compared

mp = mpmath.mp.clone()
mp.dps = 40

PRECISION = 1e-10
CONFIDENCES = [0.5, 0.95, 0.999999]
GROUPS = [(7, 16), (0, 12), (12, 12), (0, 1), (1, 1), (1, 2), (3, 10**7), (10**7 - 3, 10**7), (1_200_000, 3_000_000)]
# Exposed events and persons, then the reference's.
TABLES = [
    (7, 16, 12, 14),
    (30, 204, 21, 205),
    *((a, 5, b, 8) for a, b in itertools.product((0, 2, 5), (0, 3, 8))),
    *((a, 1, b, 1) for a, b in itertools.product((0, 1), (0, 1))),
    (3, 10**7, 1, 10**7),
    (0, 10**7, 3, 10**7),
    (1, 2, 3, 10**7),
    (1, 1, 10**7 - 3, 10**7),
    (10**7, 10**7, 10**7 - 1, 10**7),
    (10**7 - 1, 10**7, 1, 10**7),
    (10**8, 10**8, 0, 10**8),
    (10**9, 10**9, 1, 1),
    (0, 10**9, 0, 1),
    (1_200_000, 3_000_000, 1_500_000, 4_000_000),
]


def with_confidences(cases):
    """The last case, in the millions, is slow to sum term by term, so it takes only the most demanding confidence."""
    return [*itertools.product(cases[:-1], CONFIDENCES), (cases[-1], CONFIDENCES[-1])]


def group(events, size):
    return Arm(float(events), float(size))


def arms(tables):
    a, n1, b, n0 = np.array(tables, dtype=float).T
    return Arm(a, n1), Arm(b, n0)


def area(confidence):
    return (1 - mp.mpf(confidence)) / 2


def z_squared(confidence):
    return 2 * mp.erfinv(confidence) ** 2


def solves(function, limit, target, margin=None, most=math.inf, least=-math.inf):
    """Whether the function passes through the target within the margin of the limit."""
    limit = mp.mpf(limit)
    compared(PRECISION * (margin is None), margin or 0)
    margin = abs(limit) * PRECISION if margin is None else margin
    inside = mp.mpf(10) ** -25
    before, after = function(max(limit - margin, least + inside)), function(min(limit + margin, most - inside))
    return min(before, after) < target < max(before, after)


def tails(step, observed, least, most, share):
    """P(at most) and P(at least) the observed count, where step(k) is P(k + 1) / P(k)."""

    def beyond(factors):
        term, whole = mp.one, mp.zero
        for factor in factors:
            term *= factor
            whole += term
            if term < whole * 1e-17:
                break
        return whole

    above = beyond(step(k) for k in range(observed, most))
    below = beyond(1 / step(k) for k in range(observed - 1, least - 1, -1))
    return (below + share) / (below + 1 + above), (above + share) / (below + 1 + above)


def poisson_tails(count, mean, share):
    return tails(lambda k: mean / (k + 1), count, 0, 10**12, share)


def binomial_tails(events, trials, odds, share):
    return tails(lambda k: odds * (trials - k) / (k + 1), events, 0, trials, share)


def hypergeometric_tails(table, odds_ratio, share):
    a, n1, b, n0 = table
    cases = a + b

    def step(k):
        return mp.mpf(odds_ratio) * ((n1 - k) * (cases - k)) / ((k + 1) * (n0 - cases + k + 1))

    return tails(step, a, max(0, cases - n0), min(n1, cases), share)


def summit(slope, low, high):
    """Where a concave function is highest between two bounds."""
    low, high = mp.mpf(low), mp.mpf(high)
    for _ in range(115):
        middle = (low + high) / 2
        if middle in (low, high):
            break
        low, high = (middle, high) if slope(middle) > 0 else (low, middle)
    return (low + high) / 2


def _slope(events, persons, risk):
    return (events / risk if events else 0) - ((persons - events) / (1 - risk) if events < persons else 0)


def risk_ratio_score(table, ratio):
    a, n1, b, n0 = table
    p0 = summit(lambda p: ratio * _slope(a, n1, ratio * p) + _slope(b, n0, p), 0, min(1, 1 / ratio))
    p1 = ratio * p0
    variance = (p1 * (1 - p1) / n1 + ratio**2 * p0 * (1 - p0) / n0) * (n1 + n0) / (n1 + n0 - 1)
    return (mp.mpf(a) / n1 - ratio * b / n0) / mp.sqrt(variance)


def risk_difference_score(table, difference):
    a, n1, b, n0 = table
    p0 = summit(lambda p: _slope(a, n1, p + difference) + _slope(b, n0, p), max(0, -difference), min(1, 1 - difference))
    p1 = p0 + difference
    variance = (p1 * (1 - p1) / n1 + p0 * (1 - p0) / n0) * (n1 + n0) / (n1 + n0 - 1)
    return (mp.mpf(a) / n1 - mp.mpf(b) / n0 - difference) / mp.sqrt(variance)


def rate_difference_score(table, difference):
    a, t1, b, t0 = map(mp.mpf, table)
    least = max(0, -difference)
    r0 = summit(lambda r: a / (r + difference) + b / r - t1 - t0, least, least + (a + b + 1) / (t1 + t0))
    return (a / t1 - b / t0 - difference) / mp.sqrt((r0 + difference) / t1 + r0 / t0)


def observed_and_fitted(table, odds_ratio):
    """The four cells, and those of the table with the same margins and the given odds ratio."""
    a, n1, b, n0 = table

    def cells(x):
        return x, n1 - x, a + b - x, n0 - a - b + x

    def slope(x):
        e, f, g, h = cells(x)
        return odds_ratio * f * g - e * h

    return list(zip(cells(a), cells(summit(slope, max(0, a + b - n0), min(n1, a + b))), strict=True))


def pearson(pairs):
    return sum((observed - fitted) ** 2 / fitted for observed, fitted in pairs)


def deviance(pairs):
    return 2 * sum(
        (observed * mp.log(observed / fitted) if observed else 0) - observed + fitted for observed, fitted in pairs
    )
