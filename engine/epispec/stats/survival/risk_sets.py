"""The risk set at each event time. After one sort, every sum over risk sets is a cumulative sum."""

from functools import cached_property, reduce

import numpy as np

from epispec.frozen import frozen
from epispec.stats.parallel import parallel_map
from epispec.stats.types import Array, Codes

_TIER = 1e5
_BLOCK = 1 << 16


def _count_up_to(times: Array, ends: Array) -> Codes:
    """The number of the sorted times at or before each end."""
    blocks = np.array_split(ends, 1 + len(ends) // _BLOCK)
    return np.concatenate(parallel_map(lambda block: np.searchsorted(times, block, "right"), blocks))


@frozen
class RiskSets:
    """The event times of each stratum in turn. A row is at risk over (entry, exit]: at the places first to last − 1."""

    times: Array
    first: Codes
    last: Codes

    @classmethod
    def of(cls, entry: Array, leaving: Array, events: Array, strata: Codes | None = None) -> "RiskSets":
        """Finds the event times of each stratum, and the range of them over which each row is at risk."""
        times = np.unique(leaving[events > 0])
        last = _count_up_to(times, leaving)
        from_the_start = not len(times) or entry.max() < times[0]
        first = np.zeros_like(last) if from_the_start else _count_up_to(times, entry)
        if strata is None:
            return cls(times, first, last)
        first, last = first + strata * (len(times) + 1), last + strata * (len(times) + 1)
        keys = np.unique(last[events > 0])
        first, last = np.searchsorted(keys, first, "right"), np.searchsorted(keys, last, "right")
        return cls(times[keys % (len(times) + 1) - 1], first, last)

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def has_delayed_entry(self) -> bool:
        """Whether any row joins the risk sets after the first time, as those of later strata do."""
        return bool(self.first.any())

    def at_risk(self, weights: Array) -> Array:
        """The sum of the rows' weights over the risk set of each time."""
        leaving = np.bincount(self.last, weights, len(self) + 1).astype(np.float64)
        entering = np.bincount(self.first, weights, len(self) + 1) if self.has_delayed_entry else np.zeros(1)
        return self.accumulated(entering.astype(np.float64), leaving)

    @staticmethod
    def accumulated(entering: Array, leaving: Array) -> Array:
        """Sums over risk sets, taken backwards in time so that nothing is subtracted without delayed entry."""
        return np.cumsum((leaving - entering)[:0:-1], axis=0)[::-1]

    def at_exit(self, weights: Array) -> Array:
        """The sum of the weights of the rows that exit at each time. They must be 0 where a row has no event."""
        return np.bincount(self.last, weights, len(self) + 1)[1:].astype(np.float64)

    def over_follow_up(self, values: Array) -> Array:
        """For each row, the sum of a value of each time over those at which it is at risk."""

        def of_tier(times: Codes | slice) -> Array:
            sums = np.zeros((len(values) + 1, *values.shape[1:]))
            sums[1:][times] = values[times]
            np.cumsum(sums, axis=0, out=sums)
            return sums[self.last] - sums[self.first] if self.has_delayed_entry else sums[self.last]

        return reduce(np.add, map(of_tier, self.tiers(np.abs(values).max(axis=tuple(range(1, values.ndim))))))

    def tiers(self, sizes: Array) -> list[Codes | slice]:
        """Groups of like size, to be summed apart.

        With delayed entry or strata a sum is a difference, in which one huge term elsewhere would leave no digits.
        """
        if not self.has_delayed_entry:
            return [slice(None)]
        lowest, highest = sizes.min(where=sizes > 0, initial=np.inf), sizes.max(initial=0)
        if not lowest * _TIER < highest < np.inf:
            return [slice(None)]
        tiers = (np.log(highest) - np.log(np.maximum(sizes, lowest))) // np.log(_TIER)
        return [np.flatnonzero(tiers == tier) for tier in np.flatnonzero(np.bincount(tiers.astype(np.intp)))]

    def of_rows(self, rows: Codes | slice) -> "RiskSets":
        """The risk sets of some of the rows, at the same times."""
        return RiskSets(self.times, self.first[rows], self.last[rows])

    def of_exit(self, values: Array) -> Array:
        """For each row with an event, the value of its time."""
        return np.concatenate([np.zeros((1, *values.shape[1:])), values])[self.last]
