"""The least and the greatest value that each suppressed count can have, given the published ones."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from epispec.stats.suppression.system import System

_MOST_PASSES = 20


class SumRange(NamedTuple):
    """The range of a weighted sum of some counts."""

    weights: Sequence[int]
    least: float
    most: float


@dataclass(frozen=True)
class CountRanges:
    """The ranges follow from each sum in turn. They always hold the true values, and may be wider than need be."""

    system: System
    least: list[float]
    most: list[float]

    @classmethod
    def of(
        cls, system: System, hidden: Collection[int], step: int = 1, bounds: Mapping[int, float] | None = None
    ) -> "CountRanges":
        """`step` is the multiple to which the published counts are rounded. `bounds` are upper ones known otherwise."""
        ranges = cls(system, list(map(float, system.least)), [math.inf] * len(system.values))
        for count in set(system.wanted).difference(hidden):
            first = (system.values[count] + step // 2) // step * step - step // 2
            ranges.least[count], ranges.most[count] = max(first, 0), first + step - 1
        for count, most in (bounds or {}).items():
            ranges.most[count] = most
        ranges._narrow()
        # A large cell is suppressed only to cover a small one in a published sum. A reader therefore knows that a cell
        # which no published sum contains is small.
        wanted = set(system.wanted)
        totals = {whole for whole, parts in system.sums if any(part in wanted for part, _ in parts)}
        for count, most in enumerate(ranges.most):
            if most == math.inf and count not in totals and system.values[count] < system.threshold:
                ranges.most[count] = system.threshold - 1
        ranges._narrow()
        return ranges

    def _narrow(self) -> None:
        least, most = self.least, self.most
        sums = [each for each in self.system.sums if any(least[count] < most[count] for count, _ in each.terms)]
        for _ in range(_MOST_PASSES):
            before = (*least, *most)
            for whole, parts in sums:
                low, high = (sum(ends[part] * times for part, times in parts) for ends in (least, most))
                least[whole], most[whole] = max(least[whole], low), min(most[whole], high)
                for part, times in parts:
                    rise, fall = (most[whole] - low) / times, (high - least[whole]) / times
                    # Where a part has no upper end, neither has the sum, which then gives no part a lower one.
                    lowest = math.ceil(most[part] - fall) if high < math.inf else 0
                    least[part], most[part] = max(least[part], lowest), min(most[part], least[part] + rise)
            if before == (*least, *most):
                return

    def sums_among(self, counts: Sequence[int]) -> Iterator[SumRange]:
        """For each sum of which several of these counts are parts, the range of their share."""
        for whole, parts in dict.fromkeys(each for count in counts for each in self.system.sums_of[count]):
            weights, others = dict(parts), [(part, times) for part, times in parts if part not in counts]
            if len(parts) - len(others) > 1:
                low, high = (sum(ends[part] * times for part, times in others) for ends in (self.least, self.most))
                shares = [weights.get(count, 0) for count in counts]
                yield SumRange(shares, self.least[whole] - high, self.most[whole] - low)
