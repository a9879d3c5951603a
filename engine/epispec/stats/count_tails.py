"""The tails of a count's distribution, from the ratios of neighbouring probabilities.

Counts are held as shifts from the observed one. A wide distribution is smooth, so it is evaluated only at every so many
counts, a stride apart, and the work does not grow with the counts.
"""

import math
from collections.abc import Callable

import numpy as np

from epispec.stats.types import Array, Tails

_POINTS = 2000
"""The least number of points to a standard deviation. A tail is then right to 13 digits, and to 8 at 10⁻³⁰⁰."""


def stride_for(spread: float) -> int:
    """The stride that suits a distribution with this standard deviation."""
    return max(1, int(spread / _POINTS))


def summed_over_stride(function: Callable[[Array], Array], starts: Array, stride: int) -> Array:
    """The sum of a smooth function over `stride` whole numbers from each start, by Gauss's two-point rule for sums."""
    if stride == 1:
        return function(starts)
    middles, gap = starts + (stride - 1) / 2, math.sqrt((stride**2 - 1) / 12)
    return stride / 2 * (function(middles - gap) + function(middles + gap))


def log_weights(ratio: Callable[[Array], Array], first: float, last: float, stride: int) -> tuple[Array, Array]:
    """Shifts that cover `first` to `last`, and their log probabilities up to a constant. `ratio` is P(k + 1) / P(k)."""
    shifts = stride * np.arange(math.floor(first / stride), math.ceil(last / stride) + 1, dtype=np.float64)
    # Summing the ratios of neighbours avoids differences of huge log factorials.
    steps = summed_over_stride(lambda k: np.log(ratio(k)), shifts[:-1], stride)
    return shifts, np.concatenate(([0.0], np.cumsum(steps)))


def tails_at_zero(shifts: Array, weights: Array, share: float) -> Tails:
    """The two tails at a shift of 0, from evenly rising shifts and weights proportional to their probabilities."""
    first, last = np.searchsorted(shifts, (0, 1))
    below, observed, above = (float(part.sum()) for part in (weights[:first], weights[first:last], weights[last:]))
    if 0 < first < last < len(shifts) and (stride := float(shifts[last])) > 1:
        # The Euler-Maclaurin formula turns a sum at every stride into the sum at every count.
        slope = float(weights[last] - weights[first - 1]) / (2 * stride)
        edge, lean = (stride - 1) / 2 * observed, (stride**2 - 1) / 12 * slope
        below, above = stride * below + edge - lean, stride * above + edge + lean
    whole = below + observed + above
    return Tails((below + share * observed) / whole, (above + share * observed) / whole)


def tails_of_logs(shifts: Array, logs: Array, share: float) -> Tails:
    """The tails of `tails_at_zero`, from the logarithms of the weights."""
    return tails_at_zero(shifts, np.exp(logs - logs.max()), share)
