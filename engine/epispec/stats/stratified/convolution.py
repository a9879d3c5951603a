"""The distribution of a sum of independent counts, each with a single peak.

The sums are direct. They add only positive terms, so the far tails keep their relative precision, which a Fourier
transform would lose.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from epispec.stats.types import Array

# A peak this high leaves room below it for every probability that a double holds, and above it for products.
_PEAK = 1e148
_FLOOR = 1e-180
_PIECE = 2048


class Reach(NamedTuple):
    """How far from its mode a distribution is kept: so many standard deviations, and a margin for skewness."""

    deviations: float
    margin: float


class Distribution(NamedTuple):
    """Weights proportional to the probabilities of `first`, `first + 1` and so on."""

    first: int
    weights: Array
    variance: float

    @property
    def values(self) -> Array:
        return self.first + np.arange(len(self.weights), dtype=np.float64)

    @property
    def log_weights(self) -> Array:
        """0 at the mode. Roots are taken first so that the quotient cannot underflow."""
        return 2 * np.log(np.sqrt(self.weights) / math.sqrt(_PEAK))


def from_logs(first: int, logs: Array, variance: float, reach: Reach) -> Distribution:
    """From log probabilities that are 0 at the mode."""
    return _trimmed(first, (np.exp(logs / 2) * math.sqrt(_PEAK)) ** 2, variance, reach)


def repeated(one: Distribution, times: int, reach: Reach) -> Distribution:
    """The sum of one or more copies, by doubling."""
    result = one
    for bit in f"{times:b}"[1:]:
        result = _added(result, result, reach)
        if bit == "1":
            result = _added(result, one, reach)
    return result


def total(parts: list[Distribution], reach: Reach) -> Distribution:
    """The sum of all the parts. Adding the two narrowest each time does the least work."""
    heap = [(len(part.weights), order, part) for order, part in enumerate(parts)]
    heapq.heapify(heap)
    while len(heap) > 1:
        (_, order, one), (_, _, other) = heapq.heappop(heap), heapq.heappop(heap)
        both = _added(one, other, reach)
        heapq.heappush(heap, (len(both.weights), order, both))
    return heap[0][2]


def _added(one: Distribution, other: Distribution, reach: Reach) -> Distribution:
    short, long = sorted((one.weights, other.weights), key=len)
    weights = np.zeros(len(short) + len(long) - 1)
    # Short dot products stay in the cache and on one thread, so the rounding does not depend on the number of cores.
    for start in range(0, len(short), _PIECE):
        piece = np.convolve(long, short[start : start + _PIECE])
        weights[start : start + len(piece)] += piece
    return _trimmed(one.first + other.first, weights, one.variance + other.variance, reach)


def _trimmed(first: int, weights: Array, variance: float, reach: Reach) -> Distribution:
    mode, width = int(weights.argmax()), math.ceil(reach.deviations * math.sqrt(variance) + reach.margin)
    start = max(0, mode - width)
    near = weights[start : mode + width + 1] * (_PEAK / weights[mode])
    (held,) = (near > _FLOOR).nonzero()
    return Distribution(first + start + int(held[0]), near[held[0] : held[-1] + 1], variance)
