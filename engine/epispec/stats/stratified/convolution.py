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
_SMOOTH = 64
"""From this standard deviation, a sum over four counts to each deviation is proportional to the sum over all."""


class Window(NamedTuple):
    """How far from its mode a distribution is kept: so many standard deviations, and a margin for skewness."""

    deviations: float
    margin: float


class CountDistribution(NamedTuple):
    """Weights proportional to the probabilities of `first`, `first + 1` and so on."""

    first: int
    weights: Array
    variance: float

    @property
    def values(self) -> Array:
        """The count that each weight belongs to."""
        return self.first + np.arange(len(self.weights), dtype=np.float64)

    @property
    def log_weights(self) -> Array:
        """Log probabilities that are 0 at the mode. Roots are taken first so that the quotient cannot underflow."""
        return 2 * np.log(np.sqrt(self.weights) / math.sqrt(_PEAK))


def from_logs(first: int, logs: Array, variance: float, window: Window) -> CountDistribution:
    """Builds a distribution from log probabilities that are 0 at the mode."""
    return _trim(first, (np.exp(logs / 2) * math.sqrt(_PEAK)) ** 2, variance, window)


def sum_of_copies(single: CountDistribution, times: int, window: Window) -> CountDistribution:
    """The distribution of the sum of one or more independent copies, by repeated doubling."""
    result = single
    for bit in f"{times:b}"[1:]:
        result = _convolve(result, result, window)
        if bit == "1":
            result = _convolve(result, single, window)
    return result


def total(parts: list[CountDistribution], window: Window) -> CountDistribution:
    """The distribution of the sum of independent counts. Convolving the two narrowest first does least work."""
    heap = [(len(part.weights), order, part) for order, part in enumerate(parts)]
    heapq.heapify(heap)
    while len(heap) > 1:
        (_, order, left), (_, _, right) = heapq.heappop(heap), heapq.heappop(heap)
        both = _convolve(left, right, window)
        heapq.heappush(heap, (len(both.weights), order, both))
    return heap[0][2]


def _convolve(left: CountDistribution, right: CountDistribution, window: Window) -> CountDistribution:
    short, long = sorted((left.weights, right.weights), key=len)
    weights = np.zeros(len(short) + len(long) - 1)
    if (spread := math.sqrt(min(left.variance, right.variance))) >= _SMOOTH:
        for start in range(0, len(short), int(spread / 4)):
            weights[start : start + len(long)] += short[start] * long
    else:
        # Short dot products stay in the cache and on one thread, so rounding does not depend on the number of cores.
        for start in range(0, len(short), _PIECE):
            piece = np.convolve(long, short[start : start + _PIECE])
            weights[start : start + len(piece)] += piece
    return _trim(left.first + right.first, weights, left.variance + right.variance, window)


def _trim(first: int, weights: Array, variance: float, window: Window) -> CountDistribution:
    mode, width = int(weights.argmax()), math.ceil(window.deviations * math.sqrt(variance) + window.margin)
    start = max(0, mode - width)
    near = weights[start : mode + width + 1] * (_PEAK / weights[mode])
    (held,) = (near > _FLOOR).nonzero()
    return CountDistribution(first + start + int(held[0]), near[held[0] : held[-1] + 1], variance)
