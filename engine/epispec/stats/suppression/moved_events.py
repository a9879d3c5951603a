"""Searches for other data that give the same published figures, by moving events from one stratum to another.

The events lie in a grid, with a row for each kind of person and a column for each stratum. A place in the grid is
known by its flat index. A small count is safe once some data in which it differs have been found to give every
published count and every printed digit. The search is random but seeded. What it finds is checked exactly, so missing
an alternative can only cost digits.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

Vector = Any
"""A NumPy array of integers or truth values."""


class _Round(NamedTuple):
    tries: int
    moves: int
    checked: int
    """For each small count, how many of the tries that keep its own figures are checked against all the others."""


_ROUNDS = (_Round(256, 2, 6), _Round(512, 2, 32), _Round(2048, 4, 128), _Round(4096, 8, 128))
_MOST_COMPARED = 48


class PublishedFigure(Protocol):
    """Published estimates that depend on the events in some rows of a table."""

    rows: Sequence[int]
    is_slow: bool
    is_suppressed: bool

    def is_same(self, events: Sequence[Vector]) -> Vector:
        """Whether each alternative gives the published digits. For each of its rows: alternatives by strata."""

    def cost_of_digit(self) -> tuple[float, ...]:
        """Of two figures, that with the lower cost loses a digit first."""

    def drop_digit(self) -> None:
        """Publishes one digit fewer, or nothing if it has none to spare."""


@dataclass(eq=False)
class GridTable:
    """A table of events by stratum, whose cells are sums over the grid."""

    cell_of: Vector
    """For each place in the grid, its row × the number of strata + its stratum, or −1 if it is not in the table."""
    counts: Vector
    """Rows by strata."""
    is_known: Vector
    """For each cell, whether its count is published."""
    least: int = 0
    """What a reader knows of any other cell: one that is suppressed in a published table is not empty."""
    figures: dict[int, list[PublishedFigure]] = field(default_factory=lambda: defaultdict(list))
    """By row."""

    @property
    def width(self) -> int:
        """The number of strata."""
        return int(self.counts.shape[1])


class _Moves(NamedTuple):
    """Alternative data sets. Each is a row of places that lose an event, and as many that gain one."""

    losing: Vector
    gaining: Vector

    @classmethod
    def joined(cls, parts: Sequence["_Moves"]) -> "_Moves":
        """All the alternatives of some parts. Short ones are filled with an event that stays where it is."""
        most = max(part.losing.shape[1] for part in parts)
        sides = zip(*parts, strict=True)
        return cls(*(np.vstack([np.pad(p, ((0, 0), (0, most - p.shape[1]))) for p in side]) for side in sides))

    def kept(self, which: Vector) -> "_Moves":
        return _Moves(self.losing[which], self.gaining[which])

    def changes(self, table: GridTable, row: int) -> Vector:
        """The change in each stratum of one row of a table, for each alternative."""
        tries, width = len(self.losing), table.width
        sums = []
        for places in (self.gaining, self.losing):
            strata = table.cell_of[places] - row * width
            inside = (strata >= 0) & (strata < width)
            sums.append(np.bincount((np.arange(tries)[:, None] * width + strata)[inside], minlength=tries * width))
        return (sums[0] - sums[1]).reshape(tries, width)

    def keep_counts(self, table: GridTable) -> Vector:
        """Whether each alternative agrees with what is known of every cell of a table."""
        losing, gaining = table.cell_of[self.losing], table.cell_of[self.gaining]
        cells = np.hstack([losing, gaining])
        net = (cells[:, :, None] == gaining[:, None, :]).sum(2) - (cells[:, :, None] == losing[:, None, :]).sum(2)
        is_possible = ~table.is_known[cells] & (table.counts.ravel()[cells] + net >= table.least)
        return ((net == 0) | (cells < 0) | is_possible).all(axis=1)


class _Members:
    """The places of the grid that hold events, in each of some groups."""

    def __init__(self, group_of: Vector, events: Vector) -> None:
        places = np.flatnonzero((events > 0) & (group_of >= 0))
        self._places = places[np.argsort(group_of[places], kind="stable")]
        self._groups, self._before = group_of[self._places], np.append(0, events[self._places].cumsum())

    def between(self, first: int, last: int) -> Vector:
        return self._places[slice(*np.searchsorted(self._groups, [first, last + 1]))]

    def drawn(self, groups: Vector, random: np.random.Generator) -> Vector:
        """The place of one event from each of these groups, or −1 from an empty one."""
        start, end = (self._before[self._groups.searchsorted(groups, side)] for side in ("left", "right"))
        picks = self._before.searchsorted(start + random.random(groups.shape) * (end - start), "right") - 1
        drawn = np.full(groups.shape, -1)
        drawn[end > start] = self._places[picks[end > start]]
        return drawn


_Row = tuple[GridTable, int]
_Relying = dict[PublishedFigure, dict[_Row, None]]
"""For each figure, the rows whose alternatives had to give its digits."""
_Placed = tuple[GridTable, PublishedFigure]


@dataclass
class EventGrid:
    """The events of one outcome, with all that is published of them by stratum."""

    events: Vector
    """Kinds of person by strata."""
    is_open: Vector
    """For each place, whether an event could be there: it cannot where there is no person-time."""
    zones: Vector
    """For each stratum, a number that it shares with those to which its events may move."""
    tables: Sequence[GridTable]
    threshold: int

    def protect(self) -> None:
        """Drops digits from the figures, or suppresses them, until every small count has another possible value."""
        rows = [(table, row) for table in self.tables for row in np.flatnonzero(self._small[table].any(1)).tolist()]
        waiting, relying = deque(rows), defaultdict[PublishedFigure, dict[_Row, None]](dict)
        while waiting:
            table, row = waiting.popleft()
            unprotected = self._small[table][row].copy()
            while (unprotected := self._search(table, row, unprotected, relying)).any():
                stratum = int(unprotected.argmax())
                if (blocking := self._blocking(table, row, stratum, relying)) is None:
                    self._suppress_readers(table, row * table.width + stratum)
                if not blocking:
                    unprotected[stratum] = False
                for figure in blocking or ():
                    figure.drop_digit()
                    # Two values with the same digits can differ in fewer: 97.46 and 97.54 are 97 and 98.
                    waiting += () if figure.is_suppressed else relying.pop(figure, ())

    def _search(self, table: GridTable, row: int, small: Vector, relying: _Relying) -> Vector:
        """Those of a row's small counts for which no alternative is found."""
        random, small = np.random.default_rng(0), small.copy()
        for attempt in _ROUNDS:
            if not small.any():
                break
            moves = self._keeping_row(self._drawn(table, row, small, attempt, random), table, row)
            moves = self._keeping_counts(moves, table, random)
            changed = (moves.changes(table, row) != 0) & small
            moves = moves.kept((changed & (changed.cumsum(axis=0) <= attempt.checked)).any(axis=1))
            for other in self._with_figures:
                for _, figure in self._readers(moves, [other]):
                    moves = moves.kept(_keeps(moves, other, figure)) if len(moves.losing) else moves
            small &= ~moves.changes(table, row).any(axis=0)
            for _, figure in self._readers(moves, self._with_figures):
                relying[figure][table, row] = None
        return small

    def _blocking(self, table: GridTable, row: int, stratum: int, relying: _Relying) -> list[PublishedFigure] | None:
        """The cheapest figures that tell an alternative for one cell from the truth. None if counts alone do."""
        random, small = np.random.default_rng(0), np.arange(table.width) == stratum
        parts = []
        for attempt in _ROUNDS[:3]:
            drawn = self._drawn(table, row, small, attempt, random)
            for moves in (drawn, self._keeping_row(drawn, table, row)):
                moves = self._keeping_counts(moves, table, random)
                parts.append(moves.kept(np.flatnonzero(moves.changes(table, row)[:, stratum])[:_MOST_COMPARED]))
        moves = _Moves.joined(parts)
        readers = self._readers(moves, self._with_figures)
        costs = {figure: figure.cost_of_digit() for _, figure in readers}
        options: list[list[PublishedFigure]] = [[] for _ in moves.losing]
        for other, figure in readers:
            for alternative in np.flatnonzero(~_keeps(moves, other, figure)).tolist():
                options[alternative].append(figure)
        for figure in costs if [] in options else ():
            relying[figure][table, row] = None
        return min(options, key=lambda figures: sorted(map(costs.__getitem__, figures), reverse=True), default=None)

    def _suppress_readers(self, table: GridTable, cell: int) -> None:
        """Suppresses the figures that read a cell with no other unknown count beside it in their stratum."""
        places = self._by_cell[table].between(cell, cell)
        for other in self.tables:
            for theirs in np.unique(other.cell_of[places]).tolist():
                beside = table.cell_of[self._by_cell[other].between(theirs, theirs)]
                if not ((beside != cell) & ((beside < 0) | ~table.is_known[beside])).any():
                    for figure in other.figures.get(theirs // other.width, ()):
                        figure.is_suppressed = True

    def _drawn(self, table: GridTable, row: int, small: Vector, attempt: _Round, random: np.random.Generator) -> _Moves:
        """Moves within one row. The first of each alternative is to or from a small count."""
        width, (tries, most, _) = self.events.shape[1], attempt
        occupied = self._by_cell[table].between(row * table.width, (row + 1) * table.width - 1)
        losing = occupied[random.integers(len(occupied), size=(tries, most))]
        aimed = self._by_cell[table].drawn(row * table.width + np.resize(np.flatnonzero(small), tries), random)
        leaves = random.random(tries) < 0.5
        losing[leaves, 0] = aimed[leaves]
        # An event weighs much the same in the next stratum, so half of the moves go there.
        nearby = (losing % width + random.choice([-1, 1], losing.shape)) % width
        strata = np.where(random.random(losing.shape) < 0.5, nearby, random.integers(width, size=losing.shape))
        strata[~leaves, 0] = aimed[~leaves] % width
        gaining = losing - losing % width + strata
        is_made = np.arange(most) <= np.arange(tries)[:, None] * most // tries
        return self._permitted(_Moves(losing, gaining), is_made)

    def _keeping_counts(self, moves: _Moves, searched: GridTable, random: np.random.Generator) -> _Moves:
        """Those that agree with every published count, after any swaps."""
        if others := [table for table in self.tables if table is not searched or table.least]:
            swaps = self._swaps(moves, others, random)
            moves = _Moves(np.hstack([moves.losing, swaps.losing]), np.hstack([moves.gaining, swaps.gaining]))
        for known in (*self._published, self._grid):
            moves = moves.kept(moves.keep_counts(known))
        return moves

    def _swaps(self, moves: _Moves, tables: Sequence[GridTable], random: np.random.Generator) -> _Moves:
        """For some moves, the opposite move by another event in the same row of another table, which so stays the same.

        A move that would change a published count always gets one. Each alternative also chooses a table, or none.
        """
        width, partners = self.events.shape[1], np.full(moves.losing.shape, -1)
        choices = random.integers(len(tables) + 1, size=(len(partners), 1))
        prefers_unread = random.random((len(partners), 1)) < 0.5
        for number, table in sorted(enumerate(tables), key=lambda pair: pair[1].least):
            left, entered = table.cell_of[moves.losing], table.cell_of[moves.gaining]
            is_fixed = table.is_known[left] | table.is_known[entered]
            is_chosen = choices == number
            needs = (left != entered) & (is_fixed & (is_chosen | (partners < 0)) if table.least else is_chosen)
            partners[needs] = self._by_cell[table].drawn(entered[needs], random)
            needs &= prefers_unread
            unread = self._least_read[table].drawn(entered[needs], random)
            partners[needs] = np.where(unread < 0, partners[needs], unread)
        losing = np.where(partners < 0, moves.losing, partners)
        return self._permitted(_Moves(losing, losing - losing % width + moves.losing % width), partners >= 0)

    def _permitted(self, moves: _Moves, is_made: Vector) -> _Moves:
        """Where a move is not made, or cannot be, the event stays."""
        width = self.events.shape[1]
        in_zone = self.zones[moves.losing % width] == self.zones[moves.gaining % width]
        is_made = is_made & in_zone & self.is_open[moves.gaining]
        return _Moves(moves.losing, np.where(is_made, moves.gaining, moves.losing))

    def _keeping_row(self, moves: _Moves, table: GridTable, row: int) -> _Moves:
        for figure in table.figures.get(row, ()):
            if not figure.is_slow and not figure.is_suppressed:
                moves = moves.kept(_keeps(moves, table, figure))
        return moves

    def _readers(self, moves: _Moves, tables: Sequence[GridTable]) -> list[_Placed]:
        """The published figures whose events these moves may change, with the quickest to compute first."""
        made = moves.losing != moves.gaining
        places = np.concatenate([moves.losing[made], moves.gaining[made]])
        readers = (reader for table in tables for reader in _figures_at(table, places))
        return sorted(dict.fromkeys(readers), key=lambda reader: reader[1].is_slow)

    @cached_property
    def _with_figures(self) -> list[GridTable]:
        """Those with few rows come first, since one of their figures rules out many alternatives."""
        return sorted((table for table in self.tables if table.figures), key=lambda table: len(table.counts))

    @cached_property
    def _small(self) -> dict[GridTable, Vector]:
        small = ((t, (t.counts > 0) & (t.counts < self.threshold)) for t in self.tables)
        return {table: is_small & ~table.is_known.reshape(is_small.shape) for table, is_small in small}

    @cached_property
    def _by_cell(self) -> dict[GridTable, _Members]:
        return {table: _Members(table.cell_of, self.events.ravel()) for table in self.tables}

    @cached_property
    def _least_read(self) -> dict[GridTable, _Members]:
        """The events that enter the fewest figures, as those of a very small area do. They are the easiest to move."""
        readers = sum(np.isin(table.cell_of // table.width, list(table.figures)) for table in self._with_figures)
        events = self.events.ravel()
        events = events * (readers == np.min(np.asarray(readers)[events > 0]))
        return {table: _Members(table.cell_of, events) for table in self.tables}

    @cached_property
    def _published(self) -> list[GridTable]:
        return [table for table in self.tables if table.least]

    @cached_property
    def _grid(self) -> GridTable:
        """The grid as a table, since no place can lose more events than it has."""
        return GridTable(np.arange(self.events.size), self.events, np.zeros(self.events.size, bool))


def _figures_at(table: GridTable, places: Vector) -> Iterator[_Placed]:
    rows: Iterable[int] = sorted(set((table.cell_of[places] // table.width).tolist()))
    return ((table, figure) for row in rows for figure in table.figures.get(row, ()) if not figure.is_suppressed)


def _keeps(moves: _Moves, table: GridTable, figure: PublishedFigure) -> Vector:
    """Whether each alternative gives a figure's published digits."""
    changes = [moves.changes(table, row) for row in figure.rows]
    keeps: Vector = ~np.hstack(changes).any(axis=1)
    if not keeps.all():
        events = [table.counts[row] + change[~keeps] for row, change in zip(figure.rows, changes, strict=True)]
        keeps[~keeps] = figure.is_same(events)
    return keeps
