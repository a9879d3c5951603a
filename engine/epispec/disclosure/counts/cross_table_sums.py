"""Finds the sums between different tables: nested variables, and groups of persons that overlap."""

from collections.abc import Iterable
from functools import cache
from itertools import combinations, permutations, product

import numpy as np

from epispec.disclosure.counts.linked_tables import Axes, Counted, LinkedTables, TableAxis, in_order


def link_tables(linked: LinkedTables, analysed: Iterable[Counted]) -> None:
    """Adds the equations between different tables. `analysed` count whole analyses, as against steps of a flow."""
    linker = _Linker(linked)
    amounts = [amount for amount, tables in linked.given.items() if any(tables.values())]
    for amount in amounts:
        for left, right in combinations(linked.given[amount], 2):
            if (related := linker.related(left, right, amount)) not in ((), left, right):
                linked.table(amount, related)
        # Several windows after one date may together fill all but a day of another.
        timed = in_order(axis for axes in linked.given[amount] for axis in axes if axis.timed_from)
        for origin in dict.fromkeys(axis.timed_from for axis in timed):
            linked.table(amount, tuple(axis for axis in timed if axis.timed_from == origin))
    crossed = [amount for amount in amounts if amount.crossing]
    for first, second in combinations(crossed, 2):
        if first.crossing is second.crossing:
            linker.link_pair(first, second)
    linker.link_differences()
    wholes = [amount for amount in dict.fromkeys(analysed) if amount in crossed]
    for whole in wholes:
        linker.link_parts(whole, wholes)


class _Linker:
    def __init__(self, linked: LinkedTables) -> None:
        self._linked, self._follow = linked, cache(_follow_from_each_other)
        self._split: dict[tuple[Counted, Counted], dict[Axes, None]] = {}

    def related(self, left: Axes, right: Axes, amount: Counted) -> Axes:
        """The axes that two tables of an amount share, or whose cross-table follows from its margins."""
        # A time-varying variable classifies only the events, so no other row bears on its relations.
        pairs = ((a, b, amount if a.timed_from or b.timed_from else None) for a, b in product(left, right))
        return in_order(axis for a, b, among in pairs if a is b or self._follow(a, b, among) for axis in (a, b))

    def link_pair(self, first: Counted, second: Counted) -> None:
        """Links the tables that count the same thing among different persons, or different things among the same."""
        same_thing = not first.columns.isdisjoint(second.columns)
        same_persons = not first.populations.isdisjoint(second.populations)
        if not same_thing and not same_persons:
            return
        assert first.crossing
        shared = self._linked.amount(first.crossing, np.minimum(first.rows, second.rows))
        nested = shared in (first, second)
        if not shared.rows.any() or not (nested or same_thing):
            return
        given = self._linked.given
        cut = {
            axis
            for whole in (first, second)
            for axis in {axis for axes in given[whole] for axis in axes}
            if whole is not shared and _is_cut_along(axis, whole, shared, exactly=same_persons)
        }
        for left, right in product(list(given[first]), list(given[second])):
            related = {*self.related(left, right, shared), *cut.intersection((*left, *right))}
            views = map(in_order, (related, related.intersection(left), related.intersection(right)))
            for axes, whole in product(views, (first, second)) if nested or related else ():
                if whole is not shared and axes not in (done := self._split.setdefault((whole, shared), {})):
                    done[axes] = None
                    # Whether all of a suppressed cell's persons had the event is as sensitive as the cell.
                    self._linked.split(whole, [shared], axes, zeros_known=not (same_persons and cut.isdisjoint(axes)))

    def link_differences(self) -> None:
        """Links the events and non-events of the persons whom one analysis has and another lacks."""
        within = [(whole, part) for whole, part in self._split if not whole.populations.isdisjoint(part.populations)]
        for (persons, events), (fewer_persons, fewer_events) in permutations(within, 2):
            pairs = (persons, fewer_persons), (events, fewer_events)
            of_persons, of_events = (self._split.get(pair, {}) for pair in pairs)
            if not (of_persons and of_events and persons.crossing):
                continue
            whole, part = (self._linked.amount(persons.crossing, more.rows - fewer.rows) for more, fewer in pairs)
            if part is not whole and (part.rows <= whole.rows).all():
                for axes in [axes for axes in of_persons if axes in of_events]:
                    self._linked.split(whole, [part], axes, zeros_known=False)

    def link_parts(self, whole: Counted, amounts: list[Counted]) -> None:
        """Links the analyses of separate groups, such as men and women, to the whole of which they are parts."""
        families: list[list[Counted]] = []
        parts = (part for part in amounts if (whole, part) in self._split)
        for part in (part for part in parts if not whole.columns.isdisjoint(part.columns)):
            for family in families:
                if (part.rows + sum(member.rows for member in family) <= whole.rows).all():
                    family.append(part)
                    break
            else:
                families.append([part])
        for first, *others in families:
            for axes in self._split[whole, first] if others else ():
                if all(axes in self._split[whole, other] for other in others):
                    self._linked.split(whole, [first, *others], axes)


def _follow_from_each_other(left: TableAxis, right: TableAxis, among: Counted | None) -> bool:
    """Whether their cross-table follows from its margins, as that of two cuts of age does: it has no cycle.

    Only the rows that hold some of `among` are considered, if it is given.
    For two sets of windows after the same dates, a part of it may follow even if there is a cycle.
    """
    if left.codes is None or right.codes is None or len(left.codes) != len(right.codes):
        return False
    if left.timed_from and left.timed_from == right.timed_from:
        return True
    # The last label of each stands for a missing value.
    rows, columns = len(left.labels) - 1, len(right.labels) - 1
    known = (left.codes < rows) & (right.codes < columns)
    if among and among.crossing:
        known &= among.rows > 0
    pairs = np.unique(left.codes[known] * columns + right.codes[known]).tolist()
    if min(rows, columns) < 2 or len(pairs) >= rows + columns:
        return False
    # Each occupied cell joins the tree of its row to that of its column.
    trees = np.arange(rows + columns)
    for pair in pairs:
        first, second = trees[pair // columns], trees[rows + pair % columns]
        if first == second:
            return False
        trees[trees == first] = second
    return True


def _is_cut_along(axis: TableAxis, whole: Counted, part: Counted, *, exactly: bool) -> bool:
    """Whether the part is some of the axis's levels, give or take those at its ends, as adults are of age bands."""
    if axis.codes is None or len(axis.codes) != len(whole.rows):
        return False
    held, inside = (np.bincount(axis.codes, amount.rows, len(axis.labels)) for amount in (whole, part))
    within, without = (int(((held > 0) & (inside == end)).sum()) for end in (held, 0))
    ends = int((held > 0).sum()) - within - without
    # A shorter follow-up keeps all the events of the early bands, and may keep some in any number of later ones.
    return bool(within) and (bool(axis.timed_from) or ends <= (0 if exactly else 1 + bool(without)))
