"""Confidence limits for a rate: a Poisson count over person-time (Ahlbom 1993, section 5.1)."""

import math
from functools import lru_cache

import numpy as np
import scipy

from epispec.stats.count_tails import log_weights, stride_for, tails_of_logs
from epispec.stats.normal import tail_area, z_value
from epispec.stats.roots import positive_root
from epispec.stats.types import EXACT, MID_P, Group, Limits, Tails


def _upper_tail(count: float, mean: float, share: float) -> float:
    """P(X > count), plus a share of P(X = count)."""
    if mean >= count:
        return float(scipy.special.gammainc([count, count + 1], mean) @ [share, 1 - share])
    # SciPy cuts its series off at 2,000 terms, too few far out in the tail of a count in the millions.
    if (stride := stride_for(spread := math.sqrt(mean))) > 1:
        first, last = mean - count - 10 * spread, mean - count + 40 * spread
        return tails_of_logs(*log_weights(lambda k: mean / (count + k + 1), first, last, stride), share).upper
    if count > mean + 40 * spread + 250:
        return 0.0
    further = np.cumprod(mean / (count + np.arange(1, 10 * math.sqrt(count) + 50)))
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1)) * (share + float(further.sum()))


def _lower_tail(count: float, mean: float, share: float) -> float:
    return float(scipy.special.gammaincc([count + 1, count], mean) @ [share, 1 - share])


def tails(count: float, mean: float, share: float) -> Tails:
    """P(X ≤ count) and P(X ≥ count) for a Poisson count with this mean. Each has a `share` of P(X = count)."""
    if not count:
        return Tails(share * math.exp(-mean), 1 - (1 - share) * math.exp(-mean))
    return Tails(_lower_tail(count, mean, share), _upper_tail(count, mean, share))


def _tail_limits(rate: Group, confidence: float, share: float) -> Limits:
    count, area = rate.events, tail_area(confidence)
    if not count:
        return _per_year(rate, 0.0, math.log(share / area))
    return _per_year(rate, *_means_at(count, area, share))


@lru_cache(maxsize=4096)
def _means_at(count: float, area: float, share: float) -> tuple[float, float]:
    """The means at which each tail has this area. They are cached, since a long series repeats the same counts."""
    step = 1 / math.sqrt(count)
    lower = positive_root(lambda mean: _upper_tail(count, mean, share) - area, count, step)
    upper = positive_root(lambda mean: area - _lower_tail(count, mean, share), count, step)
    return lower, upper


def exact(rate: Group, confidence: float) -> Limits:
    """Garwood's limits: the means at which a Poisson tail equals α/2."""
    return _tail_limits(rate, confidence, EXACT)


def mid_p(rate: Group, confidence: float) -> Limits:
    """Mid-P limits: the means at which a Poisson tail, with half of the observed count's probability, equals α/2."""
    return _tail_limits(rate, confidence, MID_P)


def score(rate: Group, confidence: float) -> Limits:
    """Score limits: the roots m of (count − m)² = z² m, whose product is count²."""
    count, z = rate.events, z_value(confidence)
    upper = count + z * z / 2 + z * math.sqrt(count + z * z / 4)
    return _per_year(rate, count * count / upper, upper)


def byar(rate: Group, confidence: float) -> Limits:
    """Byar's cube-root approximation to the exact limits, in the form of Breslow and Day (1987)."""

    def limit(count: float, z: float) -> float:
        return count * (1 - 1 / (9 * count) + z / (3 * math.sqrt(count))) ** 3 if count else 0.0

    z = z_value(confidence)
    return _per_year(rate, limit(rate.events, -z), limit(rate.events + 1, z))


def profile(rate: Group, confidence: float) -> Limits:
    """Profile-likelihood limits: the means m at which the deviance, 2 (m − count − count ln(m / count)), is z²."""
    count, z = rate.events, z_value(confidence)
    if not count:
        return _per_year(rate, 0.0, z * z / 2)

    def limit(side: int) -> float:
        def excess(reach: float) -> float:
            return 2 * count * (math.expm1(side * reach) - side * reach) - z * z

        return count * math.exp(side * positive_root(excess, z / math.sqrt(count)))

    return _per_year(rate, limit(-1), limit(1))


def _per_year(rate: Group, lower: float, upper: float) -> Limits:
    return Limits(lower / rate.size, upper / rate.size)
