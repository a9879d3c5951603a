"""Exact inference for a ratio common to all strata, given their margins (Breslow and Day 1980, section 4.4).

Given its margins, a stratum's exposed events are non-central hypergeometric (odds) or binomial (rates), and their
total over the strata is sufficient for the ratio. Counts are held as shifts from what was observed, so the observed
total is 0. The total's distribution at one ratio gives that at a nearby ratio by tilting: multiplying each
probability by the quotient of the ratios to the power of the shift.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import field
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from epispec.frozen import frozen
from epispec.stats.count_tails import summed_over_stride, tails_at_zero, tails_of_logs
from epispec.stats.normal import tail_area
from epispec.stats.roots import root
from epispec.stats.stratified import convolution
from epispec.stats.stratified.convolution import CountDistribution, Window
from epispec.stats.two_groups.hypergeometric import successive_ratio
from epispec.stats.types import Array, Codes, Effect, Limits, Strata, Tails

MOST_VARIANCE = 2e6
"""The variance of the total at which convolving many small strata takes up to half a minute."""

_FOR_MOMENTS = Window(10, 30)
_FOR_LIMITS = Window(18, 120)
"""A limit lies up to 8.3 deviations away, and the distribution there needs as many again."""
_FOR_TAILS = Window(40, 250)
"""Beyond this a probability is too small for a double."""
_BLOCK = 2**16
_POINTS_FOR_MOMENTS = 500
"""A wide distribution is smooth, so this many points on each side of its mode give its moments to every digit."""


class _Block(NamedTuple):
    """Some strata's log probabilities, relative to their modes, at the shifts `modes + offsets`."""

    repeats: Array
    modes: Array
    offsets: Array
    logs: Array

    def moments(self) -> tuple[Array, Array]:
        """Each stratum's mean, measured from its mode, and variance."""
        weights = np.exp(self.logs)
        weights /= weights.sum(axis=1, keepdims=True)
        means = np.sum(weights * self.offsets, axis=1)
        return means, np.sum(weights * self.offsets**2, axis=1) - means**2


class _Moments(NamedTuple):
    mean: float
    variance: float
    work: float
    """The variance, discounted where one stratum has most of it: the work is its width times that of the others."""


@frozen(eq=False)
class ConditionalDistribution:
    """The conditional distribution of the total of exposed events. Each convolution is done once, when needed."""

    least: Array
    most: Array
    """The range of each stratum's shift."""
    repeats: Array
    odds: Callable[..., Array]
    terms: tuple[Array, ...]
    """`odds(k, *terms)` is P(k + 1) / P(k) at a ratio of 1."""
    _anchors: dict[int, tuple[float, CountDistribution]] = field(default_factory=dict)

    @classmethod
    def of_odds(cls, exposed: Strata, reference: Strata, repeats: Array) -> Self:
        """The distribution for a common odds ratio, where each stratum is non-central hypergeometric."""
        a, b, c, d = cells = exposed.events, reference.events, exposed.non_events, reference.non_events
        _require_whole(*cells, repeats)
        return cls(-np.minimum(a, d), np.minimum(b, c), repeats, successive_ratio, cells)

    @classmethod
    def of_rates(cls, exposed: Strata, reference: Strata, repeats: Array) -> Self:
        """The distribution for a common rate ratio, where each stratum is binomial."""
        a, b = exposed.events, reference.events
        _require_whole(a, b, repeats)
        time_ratio = exposed.size / reference.size
        return cls(-a, b, repeats, lambda k, a, b, ratio: (b - k) / (a + k + 1) * ratio, (a, b, time_ratio))

    @cached_property
    def tractable(self) -> bool:
        """Whether `limits` and `tails` take less than about half a minute. They do not check this themselves."""
        log_ratios = [0.0, self._log_estimate] if math.isfinite(self._log_estimate) else [0.0]
        work = max(self._moments(log_ratio).work for log_ratio in log_ratios)
        # Handling a row at all costs as much as several units of variance.
        return work + 8 * len(self.repeats) <= MOST_VARIANCE

    def effect(self) -> Effect[float]:
        """The conditional maximum-likelihood estimate: the ratio at which the expected total is the observed one."""
        log = self._log_estimate
        return Effect(math.exp(log), 1 / self._moments(log).variance if math.isfinite(log) else math.inf)

    def limits(self, share: float, confidence: float) -> Limits:
        """Exact or mid-P limits: the ratios at which a tail, with `share` of the observed total, equals α/2."""
        area = tail_area(confidence)
        lower = self._limit(-1, share, area) if self._log_estimate > -math.inf else 0.0
        return Limits(lower, self._limit(1, share, area) if self._log_estimate < math.inf else math.inf)

    def tails(self, share: float) -> Tails:
        """The one-sided P-values of the exact test of a ratio of 1, or of its mid-P form."""
        return tails_at_zero(self._null.values, self._null.weights, share)

    @cached_property
    def _log_estimate(self) -> float:
        if not self.least.any():
            return -math.inf
        if not self.most.any():
            return math.inf
        return root(lambda log: self._moments(log).mean, 0.0)

    @cached_property
    def _null(self) -> CountDistribution:
        return self._total(0.0, _FOR_TAILS)

    def _anchor(self, side: int) -> tuple[float, CountDistribution]:
        """The log ratio at which the mean is half a count to one side, and the distribution there.

        Limits are found by tilting from it, because it exists even if the estimate is infinite.
        """
        if side not in self._anchors:
            start = self._log_estimate if math.isfinite(self._log_estimate) else 0.0
            log_ratio = root(lambda log: self._moments(log).mean - side / 2, start)
            self._anchors[side] = log_ratio, self._total(log_ratio, _FOR_LIMITS)
        return self._anchors[side]

    def _limit(self, side: int, share: float, area: float) -> float:
        log_ratio, total = self._anchor(side)
        shifts, logs = total.values, total.log_weights

        def excess(tilt: float) -> float:
            tails = tails_of_logs(shifts, logs + tilt * shifts, share)
            return area - tails.lower if side > 0 else tails.upper - area

        # The window is some 36 deviations wide, so the first step moves the mean by about one.
        return math.exp(log_ratio + root(excess, 0.0, min(1.0, 36 / len(shifts))))

    def _log_steps(self, rows: Codes, log_ratio: float, shifts: Array) -> Array:
        """ln P(k + 1) / P(k), a row for each stratum: +∞ on the way into its range and −∞ on the way out."""
        least, most = self.least[rows, None], self.most[rows, None]
        odds = self.odds(np.clip(shifts, least, most - 1), *(term[rows, None] for term in self.terms))
        return np.where(shifts < least, np.inf, np.where(shifts < most, np.log(odds) + log_ratio, -np.inf))

    def _modes(self, log_ratio: float) -> Array:
        """The steps fall as the shift rises, so bisection finds the first that is not upwards."""
        low, high, rows = self.least, self.most, np.arange(len(self.least))
        while np.any(low < high):
            middle = np.floor((low + high) / 2)
            rising = self._log_steps(rows, log_ratio, middle[:, None])[:, 0] > 0
            low, high = np.where(rising, middle + 1, low), np.where(rising, high, middle)
        return low

    def _blocks(self, log_ratio: float, window: Window, points: float = math.inf) -> Iterator[_Block]:
        """Every stratum's distribution, those of similar width together. Wide ones are thinned to about `points`."""
        modes = self._modes(log_ratio)
        below, above = modes - self.least, self.most - modes
        # Either count is a sum of independent trials, so its variance is less than its mean's distance from either end.
        reach = window.deviations * np.sqrt(np.minimum(below, above) + 1) + window.margin
        needed = np.minimum(reach, np.maximum(below, above))
        widths = np.ceil(1.25 ** np.ceil(np.log(needed) / math.log(1.25)))
        for width in np.unique(widths):
            stride = max(1, int(width / points))
            alike, outwards = np.flatnonzero(widths == width), np.arange(0, width, stride)
            offsets = stride * np.arange(-len(outwards), len(outwards) + 1.0)
            for rows in np.array_split(alike, min(len(alike), math.ceil(len(alike) * len(outwards) / _BLOCK))):
                steps, mode = partial(self._log_steps, rows, log_ratio), modes[rows, None]
                # Summing the ratios of neighbours outwards from the mode avoids differences of huge log factorials.
                down = -np.cumsum(summed_over_stride(steps, mode - stride - outwards, stride), axis=1)
                up = np.cumsum(summed_over_stride(steps, mode + outwards, stride), axis=1)
                logs = np.hstack((down[:, ::-1], np.zeros_like(mode), up))
                yield _Block(self.repeats[rows], modes[rows], offsets, logs)

    def _moments(self, log_ratio: float) -> _Moments:
        # The modes are whole and sum exactly; kept apart, they cannot swamp a mean that is nearly whole.
        whole = rest = variance = largest = 0.0
        for block in self._blocks(log_ratio, _FOR_MOMENTS, _POINTS_FOR_MOMENTS):
            means, variances = block.moments()
            whole += float(np.sum(block.repeats * block.modes))
            rest += float(np.sum(block.repeats * means))
            variance += float(np.sum(block.repeats * variances))
            largest = max(largest, float(variances.max()))
        others = max(variance - largest, math.sqrt(MOST_VARIANCE))
        return _Moments(whole + rest, variance, math.sqrt(variance * others))

    def _total(self, log_ratio: float, window: Window) -> CountDistribution:
        parts = []
        for block in self._blocks(log_ratio, window):
            variances = block.moments()[1]
            for repeats, mode, logs, variance in zip(block.repeats, block.modes, block.logs, variances, strict=True):
                stratum = convolution.from_logs(int(mode + block.offsets[0]), logs, float(variance), window)
                parts.append(convolution.sum_of_copies(stratum, int(repeats), window))
        return convolution.total(parts, window)


def _require_whole(*counts: Array) -> None:
    if any(np.any(count % 1) for count in counts):
        raise ValueError("a conditional distribution needs whole counts")
