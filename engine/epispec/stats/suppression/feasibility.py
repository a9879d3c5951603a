"""Feasibility intervals: the least and the greatest value that the published cells allow each suppressed one."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from epispec.stats.suppression.system import System

_MOST_PASSES = 20


class SumRange(NamedTuple):
    """The range of a weighted sum of some counts."""

    weights: Sequence[int]
    least: float
    most: float


class FeasibilityIntervals:
    """The bounds of every cell, propagated through each sum in turn. They hold the true values, but may be too wide."""

    def __init__(self, system: System, suppressed: Collection[int], step: int, bounds: Mapping[int, float]) -> None:
        """Finds the intervals that the published cells leave.

        `step` is the multiple to which the published counts are rounded. `bounds` are upper ones known otherwise.
        """
        self.system, self.least, self.most = system, list(map(float, system.least)), [math.inf] * len(system.values)
        for count in set(system.publishable).difference(suppressed):
            first = (system.values[count] + step // 2) // step * step - step // 2
            self.least[count], self.most[count] = max(first, 0), first + step - 1
        for count, most in bounds.items():
            self.most[count] = most
        self._narrow()
        # A large cell is suppressed only to cover a small one in a published sum. A reader therefore knows that a cell
        # which no published sum contains is small.
        wanted = set(system.publishable)
        totals = {margin for margin, parts in system.sums if any(part in wanted for part, _ in parts)}
        for count, most in enumerate(self.most):
            if most == math.inf and count not in totals and system.values[count] < system.threshold:
                self.most[count] = system.threshold - 1
        self._narrow()

    def _narrow(self) -> None:
        least, most = self.least, self.most
        sums = [sum_ for sum_ in self.system.sums if any(least[count] < most[count] for count, _ in sum_.terms)]
        for _ in range(_MOST_PASSES):
            before = (*least, *most)
            for margin, parts in sums:
                low, high = (sum(ends[part] * times for part, times in parts) for ends in (least, most))
                least[margin], most[margin] = max(least[margin], low), min(most[margin], high)
                for part, times in parts:
                    rise, fall = (most[margin] - low) / times, (high - least[margin]) / times
                    # Where a part has no upper end, neither has the sum, which then gives no part a lower one.
                    lowest = math.ceil(most[part] - fall) if high < math.inf else 0
                    least[part], most[part] = max(least[part], lowest), min(most[part], least[part] + rise)
            if before == (*least, *most):
                return

    def sums_among(self, counts: Sequence[int]) -> Iterator[SumRange]:
        """For each sum of which several of these counts are parts, the range of their share."""
        for margin, parts in dict.fromkeys(sum_ for count in counts for sum_ in self.system.sums_of[count]):
            weights, others = dict(parts), [(part, times) for part, times in parts if part not in counts]
            if len(parts) - len(others) > 1:
                low, high = (sum(ends[part] * times for part, times in others) for ends in (self.least, self.most))
                shares = [weights.get(count, 0) for count in counts]
                yield SumRange(shares, self.least[margin] - high, self.most[margin] - low)
