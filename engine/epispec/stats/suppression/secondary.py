"""Chooses secondary suppressions by publishing the cells in a fixed order, unless one would reveal a small count.

Each decision depends only on the cell in question and on those already published, as in simulatable auditing
(Kenthapadi, Mishra and Nissim 2005). Two tables that differ only in cells suppressed in both therefore meet the same
decisions. In particular, no decision may depend on why an earlier cell was suppressed.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import nullcontext
from typing import NamedTuple

from epispec.stats.suppression.null_space import NullSpace, signed
from epispec.stats.suppression.protection_audit import Stage, further_suppressions
from epispec.stats.suppression.system import Sum, System

_FEW = 3
"""More cells than this are so seldom all just below the threshold that the final audit is left to find it."""


def choose_suppressions(system: System, stage: Stage = lambda name, done: nullcontext()) -> set[int]:
    """The indices of all cells to suppress: the primary suppressions, and the secondary ones that protect them."""
    linked = system.linked_to_a_primary()
    if not linked:
        return set(system.suppressed)
    intruder, offered = _Intruder(system, linked), 0
    with stage("Choosing the counts to suppress", lambda: offered / max(len(system.publishable), 1)):
        for count in system.publishable:
            if count in linked and not system.primary[count] and count not in system.suppressed:
                intruder.offer(count)
            offered += 1
    # A count that was held back may as well be shown if it follows from the rest, or hides no small one after all.
    unknown = intruder.space.moving_with(count for count in linked if system.primary[count])
    further = further_suppressions(system, linked, unknown, intruder.space.simple_moves(), stage)
    return (unknown | further).intersection(system.publishable).union(system.suppressed)


class _Remainder(NamedTuple):
    """The parts of a sum that are still unknown."""

    number: int
    total: int
    least: int


class _Intruder:
    """What a reader can deduce from the cells published so far."""

    def __init__(self, system: System, counts: Collection[int]) -> None:
        self._system, self.space = system, NullSpace(counts)
        self._sums = {id(equation): equation for equation in system.sums if equation.margin in counts}
        for equation in self._sums.values():
            self.space.require(equation.margin, equation.terms)
        self._left = {key: self._unknown_parts(equation) for key, equation in self._sums.items()}
        self._times = {key: dict(equation.parts) for key, equation in self._sums.items()}
        self._large = {count for count in counts if system.least[count] >= system.threshold}
        self._reasons: list[list[set[int]]] = []
        """For each cell suppressed to avoid an extreme total, the groups whose being small would explain it."""

    def _unknown_parts(self, equation: Sum) -> _Remainder:
        parts = [(part, times) for part, times in equation.parts if self.space.change[part]]
        total = sum(times * self._system.values[part] for part, times in parts)
        least = sum(times * self._system.least[part] for part, times in parts)
        return _Remainder(sum(times for _, times in parts), total, least)

    def offer(self, count: int) -> None:
        """Publishes a cell, unless that would determine a primary suppression or leave it no other value."""
        if not self.space.change[count]:
            return
        system, changes = self._system, self.space.changes_if_fixed(count)
        revealed = [cell for cell, change in changes.items() if not change]
        if any(system.primary[cell] for cell in revealed):
            return
        left = self._left_without(revealed)
        large = self._with_margins(cell for cell in revealed if system.values[cell])
        if count in system.published or self._leaves_room(changes, revealed, left, large):
            self._left |= left
            self._large |= large
            self._reasons = [[group for group in groups if large.isdisjoint(group)] for groups in self._reasons]
            self.space.fix(count, changes)

    def _leaves_room(
        self, changes: Mapping[int, int], revealed: list[int], left: Mapping[int, _Remainder], large: set[int]
    ) -> bool:
        """Whether the counts that stay unknown could still have other values."""
        system, before = self._system, self.space.change
        margins = {key: self._sums[key].margin for key, rest in left.items() if rest.total}
        known = {key: left[key] for key, margin in margins.items() if not changes.get(margin, before[margin])}
        if any(rest.total < system.threshold or rest.total <= rest.least + 1 for rest in known.values()):
            return False
        if system.of_few and any(self._is_of_few(key, changes) for key in known):
            return False
        # A corner is one exact value, so a reader who replays the rule must be left another reason for the refusal.
        # Where the reason was a small count, that stays possible by itself, and nothing need be remembered.
        if any(all(not large.isdisjoint(group) for group in groups) for groups in self._reasons):
            return False
        most = system.threshold - 1
        cornered = any(rest.number <= _FEW and rest.total == rest.number * most for rest in known.values())
        if (cornered or self._corners_a_pair(changes)) and (groups := self._could_be_small(revealed, known)):
            self._reasons.append(groups)
            return False
        return True

    def _is_of_few(self, key: int, changes: Mapping[int, int]) -> bool:
        """Whether the parts of a sum that would stay unknown are together the events of few persons."""
        system, persons = self._system, set[int]()
        for part in self._times[key]:
            if system.values[part] and changes.get(part, self.space.change[part]):
                if part not in system.of_few:
                    return False
                persons.update(system.of_few[part])
        return 0 < len(persons) < system.threshold

    def _left_without(self, revealed: list[int]) -> dict[int, _Remainder]:
        system, left = self._system, dict[int, _Remainder]()
        for count in revealed:
            value, bound = system.values[count], system.least[count]
            for key in map(id, system.sums_of[count]):
                (number, total, least), times = left.get(key) or self._left[key], self._times[key].get(count, 0)
                left[key] = _Remainder(number - times, total - times * value, least - times * bound)
        return left

    def _with_margins(self, counts: Iterable[int]) -> set[int]:
        """These cells and all the margins above them, except those already known to be large."""
        cells, waiting = set(), list(counts)
        while waiting:
            if (count := waiting.pop()) not in cells and count not in self._large:
                cells.add(count)
                waiting += (equation.margin for equation in self._system.sums_of[count])
        return cells

    def _could_be_small(self, revealed: list[int], known: Mapping[int, _Remainder]) -> list[set[int]]:
        groups = [{count} for count in revealed]
        for key, left in known.items():
            if left.least < self._system.threshold and self._sums[key].margin not in revealed:
                groups.append({part for part in self._times[key] if self.space.change[part]}.difference(revealed))
        return [group for group in groups if self._large.isdisjoint(group)]

    def _corners_a_pair(self, changes: Mapping[int, int]) -> bool:
        """Whether counts that fall into step could be stuck, as two small ones are whose difference is the greatest."""
        moved: dict[int, list[int]] = defaultdict(list)
        for count, change in changes.items():
            if change:
                moved[abs(signed(change))].append(count)
        before = self.space.change
        for size, counts in moved.items():
            joined = [count for count in self.space.in_step(size) if count not in changes]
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
            # A total of so many occupied cells is stuck whatever is suppressed, so it is no reason to suppress more.
            if least[count] < most:
                stops[sign].add(sign * (most - values[count]))
            stops[-sign] |= {sign * (end - values[count]) for end in (least[count], 1)}
        shifts = set()
        for shift in stops[1] & stops[-1]:
            shifted = {count: values[count] + sign * shift for count, sign in signs.items()}
            if all(value >= least[c] for c, value in shifted.items()) and any(0 < v <= most for v in shifted.values()):
                shifts.add(shift)
        return shifts
