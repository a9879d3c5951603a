"""Every count of a run, each known by what it counts, and the sums between them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from epispec.core.errors import SpecError, mistake
from epispec.core.method.patterns import Vector
from epispec.core.text.wording import listed
from epispec.data.fetch.overlap import Crossing
from epispec.stats.suppression.system import Sum, System

Label = str | None
MOST_COUNTS = 100_000


@dataclass(eq=False)
class Axis:
    """A way to divide persons."""

    number: int
    name: str
    labels: tuple[Label, ...] = ()
    codes: Vector = None
    """For each row of the crossing, a place among `labels`. None where a row does not tell, as on a timescale."""
    coarser: dict["Axis", Mapping[Label, Label]] = field(default_factory=dict)


@dataclass(eq=False)
class Amount:
    """Something to count, such as the events of one analysis. Analyses that count the same persons share one."""

    crossing: Crossing | None = None
    rows: Vector = None
    """How much of it each row of the crossing holds."""
    columns: set[Hashable] = field(default_factory=set)
    populations: set[bytes] = field(default_factory=set)
    """What it is the sum of, and among whom. There may be several ways to say either."""


Axes = tuple[Axis, ...]
Cells = dict[tuple[Label, ...], int]


class Figure(NamedTuple):
    amount: Amount
    axes: Axes = ()
    labels: tuple[Label, ...] = ()


def in_order(axes: Iterable[Axis]) -> Axes:
    return tuple(sorted(set(axes), key=lambda axis: axis.number))


def rows_in(amount: Amount, where: Mapping[Axis, Label]) -> Vector:
    """How much of one cell each row of the crossing holds."""
    rows = amount.rows
    for axis, label in where.items():
        rows = rows * (axis.codes == (axis.labels.index(label) if label in axis.labels else -1))
    return rows


class Ledger:
    """A table leaves out the cells that are known to be empty."""

    def __init__(self) -> None:
        self.axes: dict[Hashable, Axis] = {}
        self.given: dict[Amount, dict[Axes, Cells]] = defaultdict(dict)
        """The tables that records hold, as against those that only follow from them."""
        self._tables: dict[Amount, dict[Axes, Cells]] = defaultdict(dict)
        self._amounts: dict[Hashable, Amount] = {}
        self._sums: list[tuple[Figure, Sequence[tuple[Figure, int]]]] = []
        self._ranks: dict[Figure, tuple[int, ...]] = {}

    def axis(self, key: Hashable, name: str, labels: tuple[Label, ...] = (), codes: Vector = None) -> Axis:
        return self.axes.setdefault(key, Axis(len(self.axes), name, labels, codes))

    def amount(self, crossing: Crossing, rows: Vector) -> Amount:
        return self._amounts.setdefault((crossing, rows.tobytes()), Amount(crossing, rows))

    def named(self, key: Hashable) -> Amount:
        """An amount that the crossing does not hold."""
        return self._amounts.setdefault(key, Amount())

    def enter(self, amount: Amount, where: Mapping[Axis, Label], value: int) -> Figure:
        """All the cells of its table must be entered."""
        axes = in_order(where)
        figure = Figure(amount, axes, tuple(where[axis] for axis in axes))
        cells = self._tables[amount][axes] = self.given[amount].setdefault(axes, {})
        if cells.get(figure.labels, value) != value:
            raise _unsound(axes)
        if value:
            cells[figure.labels] = value
        return figure

    def enter_table(self, amount: Amount, axes: Axes) -> Cells | None:
        """Enters every cell of a table that no record holds. None where the crossing cannot give it."""
        if (cells := self._found(amount, axes)) is not None:
            self._tables[amount][axes] = self.given[amount][axes] = cells
        return cells

    def cell(self, amount: Amount, where: Mapping[Axis, Label]) -> Figure:
        """Of a table that follows from those entered."""
        axes = in_order(where)
        self.table(amount, axes)
        return Figure(amount, axes, tuple(where[axis] for axis in axes))

    def value(self, figure: Figure) -> int | None:
        """None where it is known to be zero."""
        return self._tables[figure.amount][figure.axes].get(figure.labels)

    def want(self, figure: Figure, rank: tuple[int, ...]) -> Figure:
        """The lower its rank, the sooner it is published."""
        self._ranks[figure] = min(rank, self._ranks.get(figure, rank))
        return figure

    def rank_of(self, figure: Figure) -> tuple[int, ...]:
        return self._ranks[figure]

    def add_up(self, whole: Figure, parts: Sequence[tuple[Figure, int]]) -> None:
        self._sums.append((whole, parts))

    def sum_of(self, parts: Sequence[Figure]) -> Figure:
        whole = self.enter(Amount(), {}, sum(self.value(part) or 0 for part in parts))
        self.add_up(whole, [(part, 1) for part in parts])
        return whole

    def protect_rest(self, whole: Figure, part: Figure) -> None:
        if value := self.value(whole):
            rest = Figure(Amount())
            self._tables[rest.amount][()] = {(): value - (self.value(part) or 0)}
            self.add_up(whole, [(part, 1), (rest, 1)])

    def split(self, whole: Amount, parts: Sequence[Amount], axes: Axes, *, zeros_known: bool = True) -> None:
        """In each cell, the whole is the parts and a rest."""
        assert whole.crossing
        tables = [own for amount in (whole, *parts) if (own := self._found(amount, axes)) is not None]
        if len(tables) <= len(parts):
            return
        left = {key: value - sum(own.get(key, 0) for own in tables[1:]) for key, value in tables[0].items()}
        rest = self.amount(whole.crossing, whole.rows - sum(part.rows for part in parts))
        # Under two definitions of follow-up, the same event may fall in different bands of a timescale.
        if min(left.values(), default=0) < 0 or sum(left.values()) != rest.rows.sum():
            return
        if any(self._tables[rest].get(axes, left).get(key, 0) != value for key, value in left.items()):
            return
        for amount, own in zip((whole, *parts), tables, strict=True):
            self._tables[amount][axes] = own
        if axes not in self.given.get(rest, ()):
            self._tables[rest].setdefault(axes, {}).update(p for p in left.items() if p[1] or not zeros_known)
        for key in tables[0]:
            self.add_up(Figure(whole, axes, key), [(Figure(part, axes, key), 1) for part in (*parts, rest)])

    def table(self, amount: Amount, axes: Axes) -> None:
        if (cells := self._found(amount, axes)) is not None:
            self._tables[amount][axes] = cells

    def _found(self, amount: Amount, axes: Axes) -> Cells | None:
        tables = self._tables[amount]
        if axes in tables:
            return tables[axes]
        for own in sorted(tables, key=lambda own: len(tables[own])):
            finer = [next((a for a in own if a is axis or axis in a.coarser), None) for axis in axes]
            if all(finer):
                cells: Cells = defaultdict(int)
                ways = [(own.index(a), a.coarser.get(axis)) for a, axis in zip(filter(None, finer), axes, strict=True)]
                for key, value in tables[own].items():
                    cells[tuple(recoding[key[i]] if recoding else key[i] for i, recoding in ways)] += value
                return dict(cells)
        if amount.rows is None or any(axis.codes is None for axis in axes):
            return None
        held = amount.rows > 0
        codes = np.array([np.zeros(held.sum(), np.intp), *(axis.codes[held] for axis in axes)])
        keys, places = np.unique(codes, axis=1, return_inverse=True)
        sums = np.bincount(places.ravel(), amount.rows[held]).tolist()
        labels = (tuple(axis.labels[code] for axis, code in zip(axes, key, strict=True)) for key in keys[1:].T.tolist())
        return dict(zip(labels, map(round, sums), strict=True))

    def system(self, threshold: int) -> tuple[list[Figure], System]:
        margins = [own for amount in list(self._tables) for own in self._margins(amount)]
        values = {
            Figure(amount, axes, key): value
            for amount, tables in self._tables.items()
            for axes, cells in tables.items()
            for key, value in cells.items()
        }
        places = {figure: place for place, figure in enumerate(values)}
        sums = (
            Sum(places[whole], tuple((places[part], times) for part, times in parts if part in places and times))
            for whole, parts in (*reversed(margins), *self._sums)
            if whole in places
        )
        wanted = [places[own] for own in sorted(self._ranks, key=self._ranks.__getitem__) if values.get(own)]
        distinct = [own for own in dict.fromkeys(sums) if own.parts != ((own.margin, 1),)]
        system = System(list(values.values()), distinct, wanted, threshold)
        if len(values) > MOST_COUNTS and any(system.primary):
            remedy = "Use fewer subgroups or analyses, or give each part a spec of its own."
            raise mistake(f"'disclosure' would have to weigh more than {MOST_COUNTS:,} counts together", None, remedy)
        return list(values), system

    def _margins(self, amount: Amount) -> Iterator[tuple[Figure, list[tuple[Figure, int]]]]:
        """From the top down. Two tables are tied by the margin that they share, whether or not it is shown."""
        tables, known = self._tables[amount], 0
        while known < len(tables):
            known = len(tables)
            for one, other in combinations(list(tables), 2):
                self.table(amount, tuple(axis for axis in one if axis in other))
        for axes in sorted(tables, key=len):
            above = [own for own in tables if set(own) < set(axes)]
            for margin in (own for own in above if not any(set(own) < set(other) for other in above)):
                kept, parts = [axes.index(axis) for axis in margin], defaultdict(list)
                for key in list(tables[axes]):
                    if (within := tuple(key[i] for i in kept)) in tables[margin]:
                        parts[within].append((Figure(amount, axes, key), 1))
                    elif tables[axes].pop(key):
                        raise _unsound(axes)
                yield from ((Figure(amount, margin, key), parts[key]) for key in tables[margin])


def _unsound(axes: Axes) -> SpecError:
    """As where two definitions of follow-up put one event in different bands of a timescale."""
    message = f"two analyses divide the same persons differently by {listed(axis.name for axis in axes) or 'nothing'}"
    remedy = "Their differences could be small counts. Keep one of the two in a spec that is not published."
    return mistake(f"{message}, which 'disclosure' cannot protect", None, remedy)
