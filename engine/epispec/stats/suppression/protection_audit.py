"""Audits a suppression pattern by linear programming, and adds to it where a small count could be deduced.

Every primary suppression must be able to differ by 1, even for a reader who is told which cells are small.

Most are cleared many at a time, by any change that is found to keep every sum. The rest are then taken one by one, in
order. The pattern depends only on that last step, so the shortcuts may be tuned without changing it between editions.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np

from epispec.stats.suppression.solver import cheapest, solve, solve_from_rest
from epispec.stats.suppression.system import System
from epispec.stats.types import Array

Stage = Callable[[str, Callable[[], float]], AbstractContextManager[None]]
"""Marks a block as a named stage of the run, whose fraction done can be polled."""
_TOLERANCE = 1e-6
_PASSES = 4
_FEW = 150
"""Up to this many counts are moved faster from rest than by a search of the whole table."""
_CELL_COST = 1000.0
"""Totals are given up before cells, so that two tables with the same published totals keep the same cells."""


def further_suppressions(
    system: System,
    linked: Collection[int],
    unknown: Collection[int],
    moves: Iterable[Mapping[int, int]],
    stage: Stage,
) -> set[int]:
    """The further cells to suppress, so that each primary suppression among `unknown` has another feasible value.

    `moves` are changes that keep every sum. They clear most counts, and linear programmes decide the rest.
    """
    room, unaided = _Room.of(system), _Room.unaided(system)
    doubtful = {count for count in unknown if system.primary[count]}
    for move in moves:
        if not doubtful.isdisjoint(move) and any(room.allows(move, sign) for sign in (1, -1)):
            doubtful.difference_update(move)
    further: set[int] = set()
    if not doubtful:
        return further
    suppressed, at_first = set(linked).difference(system.publishable).union(unknown), len(doubtful)
    programme, whole = _LinearProgramme(system, sorted(suppressed)), _LinearProgramme(system, sorted(linked))
    with stage("Checking that no small count can be deduced", lambda: 1 - len(doubtful) / at_first):
        # No suppression could hide these from a reader who is told which cells are small.
        beyond_help = doubtful & whole.narrowed(room).stuck()
        for limits, counts in ((room, doubtful - beyond_help), (unaided, beyond_help)):
            for cleared in programme.clear_together(programme.narrowed(limits), counts):
                doubtful -= cleared
        while doubtful:
            count = min(doubtful)
            if moved := programme.moved_with(room, count):
                doubtful -= moved
            elif whole.moved_with(room, count) or not programme.moved_with(unaided, count):
                further |= whole.cheapest_move(room, count, suppressed) - suppressed
                suppressed |= further
                programme = _LinearProgramme(system, sorted(suppressed))
            doubtful.discard(count)
    return further


def too_closely_known(system: System, suppressed: Collection[int], steps: Mapping[int, Collection[int]]) -> set[int]:
    """The cells that need more room for every small count to keep another feasible value.

    `steps` holds, for some suppressed cells, the only changes among −1, 0 and 1 that a reader cannot rule out.
    """
    linked = system.linked_to_a_primary()
    doubtful, needed = {count for count in linked if system.primary[count]}, set[int]()
    if not steps or not doubtful:
        return needed
    unknown = linked.difference(system.publishable) | linked.intersection(suppressed)
    programme, whole, room = _LinearProgramme(system, sorted(unknown)), _Room.of(system), _Room.of(system)
    for count, allowed in steps.items():
        room.down[count], room.up[count] = max(room.down[count], min(allowed)), max(allowed)
    doubtful = doubtful.difference(*programme.clear_together(programme.narrowed(room), doubtful))
    while doubtful:
        count = min(doubtful)
        if not (moved := programme.moved_with(room, count)):
            cheapest_cells = programme.cheapest_move(whole, count, unknown.difference(steps) | needed)
            freed = list(cheapest_cells & steps.keys())
            room.down[freed], room.up[freed] = whole.down[freed], whole.up[freed]
            needed.update(freed)
        doubtful -= {count, *moved}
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

    @classmethod
    def unaided(cls, system: System) -> "_Room":
        """The room that is left by a reader who is not told which cells are small."""
        return cls(np.array(system.least, float) - system.values, np.full(len(system.values), np.inf))

    def stuck(self) -> set[int]:
        return set(np.flatnonzero((self.down > -1) & (self.up < 1)).tolist())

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

    def narrowed(self, room: _Room) -> _Room:
        """The room without each direction in which a sum shows that no other cell could balance a change."""
        down, up, terms = room.down.copy(), room.up.copy(), self._sums.tocoo()
        rows, counts, is_added = terms.row, self._counts[terms.col], terms.data > 0
        for _ in range(_PASSES):
            rises, falls = up[counts] > 0, down[counts] < 0
            raises, lowers = np.where(is_added, rises, falls), np.where(is_added, falls, rises)
            no_other_raises, no_other_lowers = (np.bincount(rows, can)[rows] == can for can in (raises, lowers))
            up[counts[np.where(is_added, no_other_lowers, no_other_raises)]] = 0
            down[counts[np.where(is_added, no_other_raises, no_other_lowers)]] = 0
        return _Room(down, up)

    def clear_together(self, room: _Room, counts: set[int]) -> Iterator[set[int]]:
        """Pushes all these counts at once, again and again, and yields those that have changed by 1.

        Each is pushed in a direction that it has room for, and only the independent parts that hold them take part.
        """
        from scipy.sparse import bmat
        from scipy.sparse.csgraph import connected_components

        graph = bmat([[None, self._sums.T], [self._sums, None]])
        parts = connected_components(graph, directed=False)[1][: len(self._counts)]
        counts, random = counts - room.stuck(), np.random.default_rng(0)
        while counts:
            is_pushed = np.isin(self._counts, list(counts))
            taken = np.flatnonzero(np.isin(parts, parts[is_pushed]))
            cells, sums = self._counts[taken], self._sums[:, taken]
            down, up = np.maximum(room.down[cells], -1), np.minimum(room.up[cells], 1)
            signs = np.where(down + up == 0, random.choice([-1, 1], len(up)), down + up)
            costs = -signs * random.uniform(1, 2, len(up)) * is_pushed[taken]
            changes = (solve if len(counts) > _FEW else solve_from_rest)(costs, sums, down, up)
            if changes is None or not (cleared := counts.intersection(cells[abs(changes) >= 1 - _TOLERANCE].tolist())):
                return
            counts -= cleared
            yield cleared

    def moved_with(self, room: _Room, count: int) -> set[int]:
        """The cells that change by 1 or more when this one changes by 1. There are none if it cannot change."""
        for down, up in self._forcing(room, count):
            if moved := self._moved(solve_from_rest(np.zeros(len(up)), self._sums, down, up), 1 - _TOLERANCE):
                return moved
        return set()

    def cheapest_move(self, room: _Room, count: int, chosen: Collection[int]) -> set[int]:
        """The counts that change with this one, when as few as possible of them are published ones."""
        system, totals = self._system, {margin for margin, parts in self._system.sums if len(parts) > 1}
        ranks = {cell: 2 - rank / len(system.publishable) for rank, cell in enumerate(system.publishable)}
        prices = [_TOLERANCE if c in chosen else ranks[c] * (1 if c in totals else _CELL_COST) for c in self._places]
        is_published = np.array([cell not in chosen for cell in self._places])
        # Where the zeros alone tell a reader who knows the small counts, protection from all other readers remains.
        for limits in (room, _Room.unaided(system)):
            moves = (cheapest(np.array(prices), is_published, self._sums, *way) for way in self._forcing(limits, count))
            if found := [move for move in moves if move is not None]:
                return self._moved(min(found, key=lambda move: round(float(prices @ abs(move)), 4)), _TOLERANCE)
        return set(self._places)

    def _forcing(self, room: _Room, count: int) -> Iterable[tuple[Array, Array]]:
        for step in (1, -1):
            if room.down[count] <= step <= room.up[count]:
                down, up = room.down[self._counts], room.up[self._counts]
                down[self._places[count]] = up[self._places[count]] = step
                yield down, up

    def _moved(self, changes: Array | None, least: float) -> set[int]:
        return set() if changes is None else set(self._counts[abs(changes) >= least].tolist())
