"""Joinpoint regression: straight lines that meet at some of the observed times, fitted by weighted least squares.

Kim HJ, Fay MP, Feuer EJ, Midthune DN. Stat Med. 2000;19:335–351. The weighted BIC is that of Kim HJ, Chen HS, Midthune
D, et al. J Appl Stat. 2023;50:1992–2013. Joinpoints are given by their positions in the series.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from epispec.frozen import frozen
from epispec.stats.normal import z_value
from epispec.stats.surveillance.log_linear import inflation
from epispec.stats.types import Array

Joinpoints = tuple[int, ...]
_BEYOND, _APART = 2, 3
"""A selected joinpoint has two points beyond it at either end of the series, and two between it and the next."""
_MOST_UNPRUNED = 30_000


@frozen
class LogSeries:
    """The logarithms of some estimates, at rising times, with the inverse of each one's variance."""

    times: Array
    values: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.times)

    def part(self, start: int, stop: int) -> "LogSeries":
        """The points from `start` up to, but without, `stop`."""
        return LogSeries(self.times[start:stop], self.values[start:stop], self.weights[start:stop])


@frozen
class JoinedLines:
    """The fits of y = β₀ + β₁x + Σ δⱼ (x − τⱼ)₊ for some sets of joinpoints, which are the rows of `joinpoints`."""

    series: LogSeries
    joinpoints: NDArray[np.int64]

    @classmethod
    def at(cls, series: LogSeries, *sets: Joinpoints) -> "JoinedLines":
        """Fits each of these sets, which must be of one size."""
        return cls(series, np.array(sets, np.int64).reshape(len(sets), -1))

    @cached_property
    def _basis(self) -> Array:
        """Columns that span each model, and are orthonormal under the weights."""
        times, roots = self.series.times, np.sqrt(self.series.weights)[:, None]
        hinges = np.maximum(times[:, None] - times[self.joinpoints][:, None, :], 0)
        line = np.broadcast_to(np.c_[np.ones_like(times), times - times.mean()], (len(hinges), len(times), 2))
        return np.asarray(np.linalg.qr(roots * np.concatenate([line, hinges], axis=-1))[0] / roots)

    @cached_property
    def fitted(self) -> Array:
        """The fitted values, with a row for each set."""
        coefficients = (self.series.weights * self.series.values) @ self._basis
        return np.asarray((self._basis * coefficients[:, None, :]).sum(axis=-1))

    @cached_property
    def sse(self) -> Array:
        """The weighted sum of squared residuals of each set."""
        return np.asarray((self.series.values - self.fitted) ** 2 @ self.series.weights)

    def mean_slopes(self, starts: Sequence[int], ends: Sequence[int]) -> tuple[Array, Array]:
        """The mean slope of each fit between pairs of points, and its variance at a dispersion of 1."""
        lengths = self.series.times[ends] - self.series.times[starts]
        variances = ((self._basis[:, ends] - self._basis[:, starts]) ** 2).sum(axis=-1)
        return (self.fitted[:, ends] - self.fitted[:, starts]) / lengths, variances / lengths**2


@frozen
class SegmentSlopes:
    """The slope of each segment, and last the mean slope of the whole series, with their confidence limits."""

    estimates: Array
    lower: Array
    upper: Array
    fitted: Array
    dispersion: float
    df: int


def slopes(series: LogSeries, joinpoints: Joinpoints, confidence: float, *, selected: bool) -> SegmentSlopes:
    """Estimates the slopes. Their limits use Student's t, and are never narrower than at a dispersion of 1.

    Each selected joinpoint costs a further degree of freedom, and the limits then hold every slope that some set with
    one joinpoint moved or added can have, while its sum of squares exceeds the lesser of its own minimum and that of
    the selected set by no more than the critical value.
    """
    ends = [0, *joinpoints, len(series) - 1]
    spans, best = ([*ends[:-1], 0], [*ends[1:], ends[-1]]), JoinedLines.at(series, joinpoints)
    df = len(series) - 2 - len(joinpoints) * (1 + selected)
    dispersion = float(best.sse[0]) / df
    critical = z_value(confidence) ** 2 * float(inflation(dispersion, df, confidence))
    (estimates,), (variances,) = best.mean_slopes(*spans)
    lower, upper = estimates - np.sqrt(critical * variances), estimates + np.sqrt(critical * variances)
    for sets in _neighbours(len(series), joinpoints) if selected else ():
        rivals = JoinedLines.at(series, *sets)
        room = critical - np.maximum(0, rivals.sse - best.sse[0])
        centres, variances = (values[room > 0] for values in rivals.mean_slopes(*spans))
        reach = np.sqrt(room[room > 0, None] * variances)
        lower, upper = np.vstack([lower, centres - reach]).min(axis=0), np.vstack([upper, centres + reach]).max(axis=0)
    return SegmentSlopes(estimates, lower, upper, best.fitted[0], dispersion, df)


def _neighbours(length: int, joinpoints: Joinpoints) -> Iterator[list[Joinpoints]]:
    """Yields the sets with one joinpoint moved, and then those with one added."""

    def with_another(kept: Joinpoints) -> list[Joinpoints]:
        free = (new for new in range(_BEYOND, length - _BEYOND) if all(abs(new - old) >= _APART for old in kept))
        return [tuple(sorted((*kept, new))) for new in free]

    fewer = [joinpoints[:i] + joinpoints[i + 1 :] for i in range(len(joinpoints))]
    yield from filter(None, ([moved for kept in fewer for moved in with_another(kept)], with_another(joinpoints)))


def most_joinpoints(length: int) -> int:
    """The largest number of joinpoints that can be selected in a series of this length."""
    return max(0, (length - 1 - 2 * _BEYOND + _APART) // _APART)


def select_joinpoints(series: LogSeries, most: int) -> Joinpoints:
    """Finds the best set of each size up to `most`, and returns the one with the lowest weighted BIC."""
    return min(best_sets(series, most), key=lambda joinpoints: weighted_bic(series, joinpoints))


def weighted_bic(series: LogSeries, joinpoints: Joinpoints) -> float:
    """ln(SSE / n) + ((2 + R) k + 2) ln(n) / n, where R is the largest partial R² of a joinpoint in its two segments."""
    # Without a floor, rounding errors would decide among models that all fit exactly.
    floor, length = 1e-20 * float(series.weights.sum()), len(series)

    def sse(points: LogSeries, *places: int) -> float:
        return max(floor, float(JoinedLines.at(points, places).sse[0]))

    edges, largest = [-1, *joinpoints, length - 1], 0.0
    for (before, place), after in zip(pairwise(edges), edges[2:], strict=False):
        around = series.part(before + 1, after + 1)
        largest = max(largest, 1 - sse(around, place - before - 1) / sse(around))
    parameters = (2 + largest) * len(joinpoints) + 2
    return math.log(sse(series, *joinpoints) / length) + parameters * math.log(length) / length


def best_sets(series: LogSeries, most: int) -> Iterator[Joinpoints]:
    """Yields the set of 0, 1, 2… joinpoints with the least sum of squares. The result is that of a full search.

    The least sum of squares up to a joinpoint is a quadratic in the line's height there. A set can be dropped if at
    every height another with the same last joinpoint does better (Fearnhead, Maidstone and Letchford. J Comput Graph
    Stat. 2019;28:265–275).
    """
    length, line = len(series), JoinedLines.at(series, ())
    # Any model fits the residuals from one line as well as the values, and their sums lose fewer digits.
    residuals, weights = series.values - line.fitted[0], series.weights / series.weights.mean()
    sums = _segment_sums(series.times, residuals, weights)
    paths = np.zeros((1, 1), np.int64)
    costs = weights[0] * np.array([[1.0], [-residuals[0]], [residuals[0] ** 2]])
    yield ()
    for size in range(1, min(most, most_joinpoints(length)) + 1):
        if len(paths) > _MOST_UNPRUNED / length:
            groups = (np.flatnonzero(paths[:, -1] == last) for last in np.unique(paths[:, -1]))
            kept = np.concatenate([group[_lower_envelope(costs[:, group])] for group in groups])
            paths, costs = paths[kept], costs[:, kept]
        earliest = paths[:, -1:] + (_APART if size > 1 else _BEYOND)
        rows, places = np.nonzero(np.arange(length - _BEYOND) >= earliest)
        paths, costs = np.c_[paths[rows], places], _extended(costs[:, rows], sums[:, paths[rows, -1], places])
        a, b, c = _extended(costs, sums[:, places, -1])
        yield tuple(paths[np.argmin(c - b * b / a), 1:].tolist())


def _segment_sums(times: Array, values: Array, weights: Array) -> Array:
    """For a line from point i to point j, the weighted sums of uu, uv, vv, uy, vy and yy over i + 1 to j.

    The line is u × its first height + v × its last.
    """
    since = np.maximum(times - times[:, None], 0)
    w = weights * (since > 0)
    n, x, xx, y, xy, yy = np.cumsum([w, w * since, w * since**2, w * values, w * since * values, w * values**2], axis=2)
    span = np.where(since > 0, since, 1)
    v, vv, vy = x / span, xx / span**2, xy / span
    return np.array([n - 2 * v + vv, v - vv, vv, y - vy, vy, yy])


def _extended(costs: Array, sums: Array) -> Array:
    """Adds a segment to the quadratics ah² + 2bh + c, and minimises over the height at which it starts."""
    (a, b, c), (uu, uv, vv, uy, vy, yy) = costs, sums
    a, b = a + uu, b - uy
    return np.array([vv - uv * uv / a, -vy - uv * b / a, c + yy - b * b / a])


def _lower_envelope(costs: Array) -> list[int]:
    """The quadratics that are the lowest at some height, found by sweeping the heights upwards."""
    lowest, height, kept = int(np.lexsort((costs[2], -costs[1], costs[0]))[0]), -np.inf, set()
    while True:
        kept.add(lowest)
        a, b, c = costs - costs[:, lowest, None]
        with np.errstate(all="ignore"):
            # The root at which the difference turns negative, in the form that avoids cancellation.
            root = np.sqrt(b * b - a * c)
            crossings = np.where(b < 0, c / (root - b), -(b + root) / a)
        crossings = np.where(crossings > height, crossings, np.inf)
        if (height := crossings.min()) == np.inf:
            return sorted(kept)
        # Where several cross at once, the one that falls fastest stays lowest.
        tied = np.flatnonzero(crossings <= height + 1e-9 * abs(height))
        kept.update(tied.tolist())
        lowest = int(tied[np.argmax(root[tied])])
