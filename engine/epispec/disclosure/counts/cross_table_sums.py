"""Finds the sums between different tables: nested variables, and groups of persons that overlap."""

from collections.abc import Iterable
from functools import cache
from itertools import combinations, permutations, product

import numpy as np

from epispec.disclosure.counts.ledger import Amount, Axes, Axis, Ledger, in_order


def link(ledger: Ledger, analysed: Iterable[Amount]) -> None:
    """`analysed` are the amounts of whole analyses, as against steps of their flows."""
    linker = _Linker(ledger)
    amounts = [amount for amount, tables in ledger.given.items() if any(tables.values())]
    for amount in amounts:
        for one, other in combinations(ledger.given[amount], 2):
            if (related := linker.related(one, other)) not in ((), one, other):
                ledger.table(amount, related)
    crossed = [amount for amount in amounts if amount.crossing]
    for first, second in combinations(crossed, 2):
        if first.crossing is second.crossing:
            linker.link(first, second)
    linker.link_differences()
    wholes = [amount for amount in dict.fromkeys(analysed) if amount in crossed]
    for whole in wholes:
        linker.link_parts(whole, wholes)


class _Linker:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._follow = ledger, cache(_follow_from_each_other)
        self._split: dict[tuple[Amount, Amount], dict[Axes, None]] = {}

    def related(self, one: Axes, other: Axes) -> Axes:
        pairs = product(one, other)
        return in_order(axis for a, b in pairs if a is b or self._follow(a, b) for axis in (a, b))

    def link(self, first: Amount, second: Amount) -> None:
        """Those that count the same thing among different persons, or different things among the same."""
        same_thing = not first.columns.isdisjoint(second.columns)
        same_persons = not first.populations.isdisjoint(second.populations)
        if not same_thing and not same_persons:
            return
        assert first.crossing
        shared = self._ledger.amount(first.crossing, np.minimum(first.rows, second.rows))
        nested = shared in (first, second)
        if not shared.rows.any() or not (nested or same_thing):
            return
        given = self._ledger.given
        cut = {
            axis
            for whole in (first, second)
            for axis in {axis for axes in given[whole] for axis in axes}
            if whole is not shared and _is_cut_along(axis, whole, shared, exactly=same_persons)
        }
        for one, other in product(list(given[first]), list(given[second])):
            related = {*self.related(one, other), *cut.intersection((*one, *other))}
            views = map(in_order, (related, related.intersection(one), related.intersection(other)))
            for axes, whole in product(views, (first, second)) if nested or related else ():
                if whole is not shared and axes not in (done := self._split.setdefault((whole, shared), {})):
                    done[axes] = None
                    # Whether all of a withheld cell's persons had the event is as secret as the cell.
                    self._ledger.split(whole, [shared], axes, zeros_known=not (same_persons and cut.isdisjoint(axes)))

    def link_differences(self) -> None:
        """The persons whom one analysis has and another lacks have their own events and non-events."""
        within = [(whole, part) for whole, part in self._split if not whole.populations.isdisjoint(part.populations)]
        for (persons, events), (fewer_persons, fewer_events) in permutations(within, 2):
            both = [self._split.get(pair, {}) for pair in ((persons, fewer_persons), (events, fewer_events))]
            if not all(both) or not persons.crossing:
                continue
            whole, part = (
                self._ledger.amount(persons.crossing, more.rows - fewer.rows)
                for more, fewer in ((persons, fewer_persons), (events, fewer_events))
            )
            if part is whole or (part.rows > whole.rows).any():
                continue
            for axes in both[0]:
                if axes in both[1]:
                    self._ledger.split(whole, [part], axes, zeros_known=False)

    def link_parts(self, whole: Amount, amounts: list[Amount]) -> None:
        """Analyses of separate groups add up to part of the whole, as those of men and of women do."""
        families: list[list[Amount]] = []
        for part in (own for own in amounts if (whole, own) in self._split):
            if whole.columns.isdisjoint(part.columns):
                continue
            for family in families:
                if (part.rows + sum(own.rows for own in family) <= whole.rows).all():
                    family.append(part)
                    break
            else:
                families.append([part])
        for first, *others in families:
            for axes in self._split[whole, first] if others else ():
                if all(axes in self._split[whole, other] for other in others):
                    self._ledger.split(whole, [first, *others], axes)


def _follow_from_each_other(one: Axis, other: Axis) -> bool:
    """Whether their cross-table follows from its margins, as that of two cuts of age does: it has no cycle."""
    if one.codes is None or other.codes is None:
        return one in other.coarser or other in one.coarser
    if len(one.codes) != len(other.codes):
        return False
    # The last label of each stands for a missing value.
    rows, columns = len(one.labels) - 1, len(other.labels) - 1
    known = (one.codes < rows) & (other.codes < columns)
    pairs = np.unique(one.codes[known] * columns + other.codes[known]).tolist()
    if min(rows, columns) < 2 or len(pairs) >= rows + columns:
        return False
    above = list(range(rows + columns))
    for pair in pairs:
        ends = []
        for node in (pair // columns, rows + pair % columns):
            while above[node] != node:
                node = above[node]
            ends.append(node)
        if ends[0] == ends[1]:
            return False
        above[ends[0]] = ends[1]
    return True


def _is_cut_along(axis: Axis, whole: Amount, part: Amount, *, exactly: bool) -> bool:
    """Whether the part is some of the axis's levels, give or take those at its ends, as adults are of age bands."""
    if axis.codes is None or len(axis.codes) != len(whole.rows):
        return False
    held, inside = (np.bincount(axis.codes, own.rows, len(axis.labels)) for own in (whole, part))
    within, without = (int(((held > 0) & (inside == end)).sum()) for end in (held, 0))
    ends = int((held > 0).sum()) - within - without
    return bool(within) and ends <= (0 if exactly else 1 + bool(without))
