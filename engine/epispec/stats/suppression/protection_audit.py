"""Audits a suppression pattern by linear programming, and adds to it where a small count could be deduced.

Every primary suppression must be able to differ by 1, even for a reader who is told which cells are small.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from epispec.stats.suppression.system import System
from epispec.stats.types import Array

_TOLERANCE = 1e-6
_MOST_FOR_SIMPLEX = 300
_CELL_COST = 1000.0
"""Totals are given up before cells, so that two tables with the same published totals keep the same cells."""


def further_suppressions(
    system: System, linked: Collection[int], unknown: Collection[int], moves: Iterable[Mapping[int, int]]
) -> set[int]:
    """The further cells to suppress, so that each primary suppression among `unknown` has another feasible value.

    `moves` are changes that keep every sum. They clear most counts, and linear programmes decide the rest.
    """
    room = _Room.of(system)
    doubtful = {count for count in unknown if system.primary[count]}
    for move in moves:
        if not doubtful.isdisjoint(move) and any(room.allows(move, sign) for sign in (1, -1)):
            doubtful.difference_update(move)
    further: set[int] = set()
    if not doubtful:
        return further
    suppressed = set(linked).difference(system.publishable).union(unknown)
    programme, random = _LinearProgramme(system, sorted(suppressed)), np.random.default_rng(0)
    while doubtful:
        if not (cleared := programme.moved_together(room, sorted(doubtful), random) & doubtful):
            count = min(doubtful)
            if not (moved := programme.moved_with(room, count)):
                moved = _LinearProgramme(system, sorted(linked)).cheapest_move(room, count, suppressed)
                further |= moved - suppressed
                suppressed |= moved
                programme = _LinearProgramme(system, sorted(suppressed))
            cleared = {count}
        doubtful -= cleared
    return further


def too_closely_known(system: System, suppressed: Collection[int], steps: Mapping[int, Collection[int]]) -> set[int]:
    """The cells that need more room for every small count to keep another feasible value.

    `steps` holds, for some suppressed cells, the only changes among −1, 0 and 1 that a reader cannot rule out.
    """
    linked, random = system.linked_to_a_primary(), np.random.default_rng(0)
    doubtful, needed = {count for count in linked if system.primary[count]}, set[int]()
    if not steps or not doubtful:
        return needed
    unknown = linked.difference(system.publishable) | linked.intersection(suppressed)
    programme, whole, room = _LinearProgramme(system, sorted(unknown)), _Room.of(system), _Room.of(system)
    for count, allowed in steps.items():
        room.down[count], room.up[count] = max(room.down[count], min(allowed)), max(allowed)
    while doubtful:
        if not (cleared := programme.moved_together(room, sorted(doubtful), random) & doubtful):
            cleared = {count := min(doubtful)}
            if not programme.moved_with(room, count):
                freed = list(programme.cheapest_move(whole, count, unknown.difference(steps) | needed) & steps.keys())
                room.down[freed], room.up[freed] = whole.down[freed], whole.up[freed]
                needed.update(freed)
        doubtful -= cleared
    return needed


class _Room(NamedTuple):
    """How far each count can fall and rise."""

    down: Array
    up: Array

    @classmethod
    def of(cls, system: System) -> "_Room":
        values, least, small = np.array(system.values, float), np.array(system.least, float), np.array(system.primary)
        # A total over so many occupied cells that it is the greatest small count is beyond help by suppression.
        capped = small & (least < system.threshold - 1) & (values < system.threshold)
        return cls(np.maximum(least, small) - values, np.where(capped, system.threshold - 1 - values, np.inf))

    def allows(self, move: Mapping[int, int], sign: int) -> bool:
        return all(self.down[count] <= sign * step <= min(self.up[count], 1e6) for count, step in move.items())


class _LinearProgramme:
    """The changes of some counts that keep every sum, while all other counts stay."""

    def __init__(self, system: System, counts: list[int]) -> None:
        from scipy.sparse import coo_array

        self._system, self._counts = system, np.array(counts)
        self._places = places = {count: place for place, count in enumerate(counts)}
        rows = [terms for sum_ in system.sums if (terms := [(places[c], t) for c, t in sum_.terms if c in places])]
        entries = np.array([(row, *term) for row, terms in enumerate(rows) for term in terms], int).reshape(-1, 3).T
        self._sums = coo_array((entries[2], (entries[0], entries[1])), shape=(len(rows), len(counts))).tocsc()

    def moved_together(self, room: _Room, counts: list[int], random: np.random.Generator) -> set[int]:
        """The cells that change by 1 when these are all pushed at once, each in a direction that it has room for."""
        down, up = np.maximum(room.down[self._counts], -1), np.minimum(room.up[self._counts], 1)
        signs = np.where(down + up == 0, random.choice([-1, 1], len(up)), down + up)
        costs = -signs * random.uniform(1, 2, len(up)) * np.isin(self._counts, counts)
        return self._moved(_solve(costs, self._sums, down, up), 1 - _TOLERANCE)

    def moved_with(self, room: _Room, count: int) -> set[int]:
        """The cells that change when this one changes by 1. There are none if it cannot change."""
        for down, up in self._forcing(room, count):
            if moved := self._moved(_solve(np.zeros(len(up)), self._sums, down, up), 1 - _TOLERANCE):
                return moved
        return set()

    def cheapest_move(self, room: _Room, count: int, chosen: Collection[int]) -> set[int]:
        """The counts that change with this one, when as few as possible of them are published ones."""
        from scipy.sparse import hstack

        system, totals = self._system, {margin for margin, parts in self._system.sums if len(parts) > 1}
        ranks = {cell: 2 - rank / len(system.publishable) for rank, cell in enumerate(system.publishable)}
        prices = [_TOLERANCE if c in chosen else ranks[c] * (1 if c in totals else _CELL_COST) for c in self._places]
        costs, sums = np.tile(prices, 2), hstack([self._sums, -self._sums])
        # Where the zeros alone tell a reader who knows the small counts, protection from all other readers remains.
        unaided = _Room(np.array(system.least, float) - system.values, np.full(len(room.up), np.inf))
        for limits in (room, unaided):
            solutions = []
            for down, up in self._forcing(limits, count):
                lower, upper = (np.maximum(np.concatenate(pair), 0) for pair in ((down, -up), (up, -down)))
                if (parts := _solve(costs, sums, lower, upper)) is not None:
                    solutions.append((float(costs @ parts), parts[: len(up)] - parts[len(up) :]))
            if solutions:
                return self._moved(min(solutions, key=lambda pair: round(pair[0], 4))[1], _TOLERANCE)
        return set(self._places)

    def _forcing(self, room: _Room, count: int) -> Iterable[tuple[Array, Array]]:
        for step in (1, -1):
            if room.down[count] <= step <= room.up[count]:
                down, up = room.down[self._counts], room.up[self._counts]
                down[self._places[count]] = up[self._places[count]] = step
                yield down, up

    def _moved(self, changes: Array | None, least: float) -> set[int]:
        return set() if changes is None else set(self._counts[abs(changes) >= least].tolist())


def _solve(costs: Array, sums: Any, lower: Array, upper: Array) -> Array | None:
    from scipy.optimize import linprog

    rows = sums.shape[0]
    equations = {"A_eq": sums, "b_eq": np.zeros(rows)} if rows else {}
    # The simplex method stalls on the many ties of a large table.
    method = "highs-ipm" if rows > _MOST_FOR_SIMPLEX else "highs-ds"
    result = linprog(costs, bounds=np.column_stack([lower, upper]), method=method, **equations)
    return np.asarray(result.x) if result.success else None
