"""Publishes the counts one by one, in a fixed order, unless that would give a small one away.

Each decision rests only on the count in question and on those already published, after the idea of simulatable
auditing (Kenthapadi, Mishra and Nissim 2005). Two tables that differ only in counts withheld from both therefore meet
the same decisions. In particular, no decision may depend on why an earlier count was withheld.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from epispec.stats.suppression.auditing import further_to_withhold
from epispec.stats.suppression.freedom import Freedom, signed
from epispec.stats.suppression.system import Sum, System

_FEW = 3
"""More counts than this are so seldom all the greatest small one that the last check may see to it."""


def to_withhold(system: System) -> set[int]:
    at_stake = system.tied_to_a_small_count()
    if not at_stake:
        return set(system.suppressed)
    reader = _Reader(system, at_stake)
    for count in system.wanted:
        if count in at_stake and not system.small[count] and count not in system.suppressed:
            reader.offer(count)
    # A count that was held back may as well be shown if it follows from the rest, or hides no small one after all.
    unknown = reader.freedom.moving_with(count for count in at_stake if system.small[count])
    further = further_to_withhold(system, at_stake, unknown, reader.freedom.simple_moves())
    return (unknown | further).intersection(system.wanted).union(system.suppressed)


class _Left(NamedTuple):
    """The parts of a sum that are still unknown."""

    number: int
    total: int
    least: int


class _Reader:
    """What can be worked out from the counts published so far."""

    def __init__(self, system: System, counts: Collection[int]) -> None:
        self._system, self.freedom = system, Freedom(counts)
        self._sums = {id(own): own for own in system.sums if own.whole in counts}
        for own in self._sums.values():
            self.freedom.require(own.whole, own.terms)
        self._left = {key: self._unknown_parts(own) for key, own in self._sums.items()}
        self._times = {key: dict(own.parts) for key, own in self._sums.items()}
        self._large = {count for count in counts if system.least[count] >= system.threshold}
        self._excuses: list[list[set[int]]] = []
        """For each count held back from a corner, the groups of counts whose being small would also explain that."""

    def _unknown_parts(self, own: Sum) -> _Left:
        parts = [(part, times) for part, times in own.parts if self.freedom.change[part]]
        values, least = self._system.values, self._system.least
        return _Left(
            number=sum(times for _, times in parts),
            total=sum(times * values[part] for part, times in parts),
            least=sum(times * least[part] for part, times in parts),
        )

    def offer(self, count: int) -> None:
        if not self.freedom.change[count]:
            return
        system, changes = self._system, self.freedom.changes_if_fixed(count)
        learnt = [own for own, change in changes.items() if not change]
        if any(system.small[own] for own in learnt):
            return
        left = self._left_without(learnt)
        large = self._with_wholes(own for own in learnt if system.values[own])
        if count in system.published or self._leaves_room(changes, learnt, left, large):
            self._left |= left
            self._large |= large
            self._excuses = [[group for group in groups if large.isdisjoint(group)] for groups in self._excuses]
            self.freedom.fix(count, changes)

    def _leaves_room(
        self, changes: Mapping[int, int], learnt: list[int], left: Mapping[int, _Left], large: set[int]
    ) -> bool:
        """Whether the counts that stay unknown could still have other values."""
        system = self._system
        known = {
            key: own
            for key, own in left.items()
            if own.total and not changes.get(whole := self._sums[key].whole, self.freedom.change[whole])
        }
        if any(own.total < system.threshold or own.total <= own.least + 1 for own in known.values()):
            return False
        # A corner is one exact value, so a reader who replays the rule must be left another reason for the refusal.
        # Where the reason was a small count, that stays possible by itself, and nothing need be remembered.
        if any(all(not large.isdisjoint(group) for group in groups) for groups in self._excuses):
            return False
        cornered = any(
            own.number <= _FEW and own.total == own.number * (system.threshold - 1) for own in known.values()
        )
        if (cornered or self._corners_a_pair(changes)) and (groups := self._could_be_small(learnt, known)):
            self._excuses.append(groups)
            return False
        return True

    def _left_without(self, learnt: list[int]) -> dict[int, _Left]:
        system, left = self._system, dict[int, _Left]()
        for count in learnt:
            for key in map(id, system.sums_of[count]):
                (number, total, least), times = left.get(key) or self._left[key], self._times[key].get(count, 0)
                left[key] = _Left(
                    number - times, total - times * system.values[count], least - times * system.least[count]
                )
        return left

    def _with_wholes(self, counts: Iterable[int]) -> set[int]:
        """Those that are not yet known to be large."""
        found, waiting = set(), list(counts)
        while waiting:
            if (count := waiting.pop()) not in found and count not in self._large:
                found.add(count)
                waiting += (own.whole for own in self._system.sums_of[count])
        return found

    def _could_be_small(self, learnt: list[int], known: Mapping[int, _Left]) -> list[set[int]]:
        groups = [{count} for count in learnt]
        for key, left in known.items():
            if left.least < self._system.threshold and self._sums[key].whole not in learnt:
                groups.append({part for part in self._times[key] if self.freedom.change[part]}.difference(learnt))
        return [group for group in groups if self._large.isdisjoint(group)]

    def _corners_a_pair(self, changes: Mapping[int, int]) -> bool:
        """Whether counts that fall into step could be stuck, as two small ones are whose difference is the greatest."""
        moved: dict[int, list[int]] = defaultdict(list)
        for count, change in changes.items():
            if change:
                moved[abs(signed(change))].append(count)
        before = self.freedom.change
        for size, counts in moved.items():
            joined = [count for count in self.freedom.in_step(size) if count not in changes]
            if joined or (len(counts) > 1 and len({abs(signed(before[count])) for count in counts}) > 1):
                rises = {count: signed(changes.get(count, before[count])) > 0 for count in (*counts, *joined)}
                # Counts that were in step already may be stuck among themselves, whatever is published now.
                earlier: dict[int, dict[int, bool]] = defaultdict(dict)
                for count, up in rises.items():
                    earlier[abs(signed(before[count]))][count] = up
                if self._stuck_at(rises).difference(*map(self._stuck_at, earlier.values())):
                    return True
        return False

    def _stuck_at(self, rises: Mapping[int, bool]) -> set[int]:
        """The shifts at which they could move neither way. All are tried, so that the true values play no part."""
        values, least, most = self._system.values, self._system.least, self._system.threshold - 1
        signs = {count: 1 if up else -1 for count, up in rises.items()}
        stops: dict[int, set[int]] = {1: set(), -1: set()}
        for count, sign in signs.items():
            # A total of so many occupied cells is stuck whatever is withheld, so it is no reason to withhold more.
            if least[count] < most:
                stops[sign].add(sign * (most - values[count]))
            stops[-sign] |= {sign * (end - values[count]) for end in (least[count], 1)}
        found = set()
        for shift in stops[1] & stops[-1]:
            shifted = {count: values[count] + sign * shift for count, sign in signs.items()}
            if all(value >= least[c] for c, value in shifted.items()) and any(0 < v <= most for v in shifted.values()):
                found.add(shift)
        return found
