"""The linked tables of a run: every cell, identified by what it counts, and the sums that relate the cells.

The crossing is the cross-classification of the data by everything that any analysis tells apart. Most tables are
margins of it, which is how the sums between the tables of different analyses are found.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from epispec.core.errors import SpecError, spec_error
from epispec.core.method.patterns import Vector
from epispec.core.text.wording import quote_names
from epispec.data.fetch.overlap import CrossTable
from epispec.stats.suppression.system import Sum, System

Label = str | None
MOST_COUNTS = 100_000


@dataclass(eq=False)
class TableAxis:
    """A spanning variable: one that divides persons among the cells of a table."""

    number: int
    name: str
    labels: tuple[Label, ...] = ()
    codes: Vector = None
    """For each row of the crossing, a place among `labels`. None where a row does not tell, as if imputed."""
    timed_from: Hashable = None
    """For a time-varying variable, its origin or the table of its episodes. Its `codes` are the levels at events."""

    def is_at(self, label: Label) -> Vector:
        """For each row of the crossing, whether it has this label."""
        return self.codes == (self.labels.index(label) if label in self.labels else -1)


@dataclass(eq=False)
class Counted:
    """What a table counts, such as the events of one analysis. Analyses that count the same persons share one."""

    crossing: CrossTable | None = None
    rows: Vector = None
    """How much of it each row of the crossing holds."""
    columns: set[Hashable] = field(default_factory=set)
    populations: set[bytes] = field(default_factory=set)
    """What it is the sum of, and among whom. There may be several ways to say either."""


Axes = tuple[TableAxis, ...]
CellCounts = dict[tuple[Label, ...], int]


class CountCell(NamedTuple):
    """One cell of a table, identified by what it counts and by its label on each axis."""

    amount: Counted
    axes: Axes = ()
    labels: tuple[Label, ...] = ()


def in_order(axes: Iterable[TableAxis]) -> Axes:
    """The distinct axes, in the order in which every table has them."""
    return tuple(sorted(set(axes), key=lambda axis: axis.number))


def rows_in(amount: Counted, where: Mapping[TableAxis, Label]) -> Vector:
    """How much of one cell each row of the crossing holds."""
    rows = amount.rows
    for axis, label in where.items():
        rows = rows * axis.is_at(label)
    return rows


class LinkedTables:
    """All tables of counts with the equations between their cells. Cells known to be empty are left out."""

    def __init__(self, threshold: int = 0) -> None:
        """With a `threshold` of suppression, too many counts are refused as soon as they are entered."""
        self._threshold, self._entered, self._has_small = threshold, 0, False
        self.axes: dict[Hashable, TableAxis] = {}
        self.given: dict[Counted, dict[Axes, CellCounts]] = defaultdict(dict)
        """The tables that records hold, as against those that only follow from them."""
        self._tables: dict[Counted, dict[Axes, CellCounts]] = defaultdict(dict)
        self._amounts: dict[Hashable, Counted] = {}
        self._sums: list[tuple[CountCell, Sequence[tuple[CountCell, int]]]] = []
        self.ranks: dict[CountCell, tuple[int, ...]] = {}
        """The cells that a report would show. The lower its rank, the sooner a cell is published."""
        self._fields: dict[int, dict[str, CountCell]] = defaultdict(dict)

    def cells_of(self, record: object) -> dict[str, CountCell]:
        """The cell behind each field of a record. Whoever enters the record's counts fills it in."""
        return self._fields[id(record)]

    def entered_for(self, record: object) -> Mapping[str, CountCell]:
        """The same cells, only to be read. Nothing is kept for a record that has none."""
        return self._fields.get(id(record), {})

    def axis(
        self,
        key: Hashable,
        name: str,
        labels: tuple[Label, ...] = (),
        codes: Vector = None,
        timed_from: Hashable = None,
    ) -> TableAxis:
        """The axis with this key, which is made on first use."""
        return self.axes.setdefault(key, TableAxis(len(self.axes), name, labels, codes, timed_from=timed_from))

    def amount(self, crossing: CrossTable, rows: Vector) -> Counted:
        """The amount that has these counts in the rows of the crossing, which is made on first use."""
        return self._amounts.setdefault((crossing, rows.tobytes()), Counted(crossing, rows))

    def named(self, key: Hashable) -> Counted:
        """An amount that the crossing does not hold."""
        return self._amounts.setdefault(key, Counted())

    def enter(self, amount: Counted, where: Mapping[TableAxis, Label], value: int) -> CountCell:
        """Enters the true count of a cell. All the other cells of its table must be entered too."""
        axes = in_order(where)
        cell = CountCell(amount, axes, tuple(where[axis] for axis in axes))
        counts = self._tables[amount][axes] = self.given[amount].setdefault(axes, {})
        if counts.get(cell.labels, value) != value:
            raise _inconsistent_tables(axes)
        if value and cell.labels not in counts:
            counts[cell.labels] = value
            self._entered, self._has_small = self._entered + 1, self._has_small or 0 < value < self._threshold
            if self._entered > MOST_COUNTS and self._has_small:
                raise _too_many_counts()
        return cell

    def enter_table(self, amount: Counted, axes: Axes) -> CellCounts | None:
        """Enters every cell of a table that no record holds. None where the crossing cannot give it."""
        if (counts := self.table(amount, axes)) is not None:
            self.given[amount][axes] = counts
        return counts

    def cell(self, amount: Counted, where: Mapping[TableAxis, Label]) -> CountCell:
        """A cell of a table that follows from those entered."""
        axes = in_order(where)
        self.table(amount, axes)
        return CountCell(amount, axes, tuple(where[axis] for axis in axes))

    def value(self, cell: CountCell) -> int:
        """The true count in a cell."""
        return self._tables[cell.amount][cell.axes].get(cell.labels, 0)

    def request(self, cell: CountCell, rank: tuple[int, ...]) -> CountCell:
        """Asks for a cell to be published with this rank, unless it already has a lower one."""
        self.ranks[cell] = min(rank, self.ranks.get(cell, rank))
        return cell

    def add_up(self, whole: CountCell, parts: Sequence[tuple[CountCell, int]]) -> None:
        """Adds the equation that a margin is the sum of its parts, each taken a number of times."""
        self._sums.append((whole, parts))

    def sum_of(self, parts: Sequence[CountCell]) -> CountCell:
        """Enters a new margin that is the sum of these cells."""
        whole = self.enter(Counted(), {}, sum(self.value(part) for part in parts))
        self.add_up(whole, [(part, 1) for part in parts])
        return whole

    def protect_rest(self, whole: CountCell, part: CountCell) -> None:
        """Enters the difference between a cell and a part of it, so that a small difference is protected too."""
        if value := self.value(whole):
            rest = CountCell(Counted())
            self._tables[rest.amount][()] = {(): value - self.value(part)}
            self.add_up(whole, [(part, 1), (rest, 1)])

    def split(self, whole: Counted, parts: Sequence[Counted], axes: Axes, *, zeros_known: bool = True) -> None:
        """Adds, for each cell of a table, the equation that the whole is the sum of the parts and a remainder."""
        assert whole.crossing
        tables = [table for amount in (whole, *parts) if (table := self._tabulate(amount, axes)) is not None]
        if len(tables) <= len(parts):
            return
        left = {key: value - sum(table.get(key, 0) for table in tables[1:]) for key, value in tables[0].items()}
        rest = self.amount(whole.crossing, whole.rows - sum(part.rows for part in parts))
        # On an axis without codes, two analyses may put the same event in different cells.
        if min(left.values(), default=0) < 0 or sum(left.values()) != rest.rows.sum():
            return
        if any(self._tables[rest].get(axes, left).get(key, 0) != value for key, value in left.items()):
            return
        for amount, table in zip((whole, *parts), tables, strict=True):
            self._tables[amount][axes] = table
        if axes not in self.given.get(rest, ()):
            self._tables[rest].setdefault(axes, {}).update(p for p in left.items() if p[1] or not zeros_known)
        for key in tables[0]:
            self.add_up(CountCell(whole, axes, key), [(CountCell(part, axes, key), 1) for part in (*parts, rest)])

    def table(self, amount: Counted, axes: Axes) -> CellCounts | None:
        """Adds a table that follows from a finer one or from the crossing, and returns its counts if it does."""
        if (counts := self._tabulate(amount, axes)) is not None:
            self._tables[amount][axes] = counts
        return counts

    def _tabulate(self, amount: Counted, axes: Axes) -> CellCounts | None:
        tables = self._tables[amount]
        if axes in tables:
            return tables[axes]
        for source, table in sorted(tables.items(), key=lambda item: len(item[1])):
            if set(axes) <= set(source):
                counts: CellCounts = defaultdict(int)
                kept = [source.index(axis) for axis in axes]
                for key, value in table.items():
                    counts[tuple(key[i] for i in kept)] += value
                return dict(counts)
        if amount.rows is None or any(axis.codes is None for axis in axes):
            return None
        held = amount.rows > 0
        codes = np.array([np.zeros(held.sum(), np.intp), *(axis.codes[held] for axis in axes)])
        keys, places = np.unique(codes, axis=1, return_inverse=True)
        sums = np.bincount(places.ravel(), amount.rows[held]).tolist()
        labels = (tuple(axis.labels[code] for axis, code in zip(axes, key, strict=True)) for key in keys[1:].T.tolist())
        return dict(zip(labels, map(round, sums), strict=True))

    def system(self, threshold: int) -> tuple[list[CountCell], System]:
        """The cell suppression problem of these tables, and its cells in the order of its indices."""
        margins = [margin for amount in list(self._tables) for margin in self._margins(amount)]
        sizes = [value for tables in self._tables.values() for counts in tables.values() for value in counts.values()]
        if len(sizes) > MOST_COUNTS and any(0 < value < threshold for value in sizes):
            raise _too_many_counts()
        values = {
            CountCell(amount, axes, key): value
            for amount, tables in self._tables.items()
            for axes, counts in tables.items()
            for key, value in counts.items()
        }
        places = {cell: place for place, cell in enumerate(values)}
        sums = (
            Sum(places[whole], tuple((places[part], times) for part, times in parts if part in places and times))
            for whole, parts in (*reversed(margins), *self._sums)
            if whole in places
        )
        publishable = [places[cell] for cell in sorted(self.ranks, key=self.ranks.__getitem__) if values.get(cell)]
        distinct = [equation for equation in dict.fromkeys(sums) if equation.parts != ((equation.margin, 1),)]
        return list(values), System(sizes, distinct, publishable, threshold)

    def _margins(self, amount: Counted) -> Iterator[tuple[CountCell, list[tuple[CountCell, int]]]]:
        """Each margin with its parts, from the top down. Two tables are linked by their shared margin, shown or not."""
        tables, known = self._tables[amount], 0
        while known < len(tables):
            known = len(tables)
            for first, second in combinations(list(tables), 2):
                self.table(amount, tuple(axis for axis in first if axis in second))
        for axes in sorted(tables, key=len):
            above = [margin for margin in tables if set(margin) < set(axes)]
            for margin in (margin for margin in above if not any(set(margin) < set(other) for other in above)):
                kept, parts = [axes.index(axis) for axis in margin], defaultdict(list)
                for key in list(tables[axes]):
                    if (within := tuple(key[i] for i in kept)) in tables[margin]:
                        parts[within].append((CountCell(amount, axes, key), 1))
                    elif tables[axes].pop(key):
                        raise _inconsistent_tables(axes)
                yield from ((CountCell(amount, margin, key), parts[key]) for key in tables[margin])


def _too_many_counts() -> SpecError:
    remedy = (
        "Use fewer subgroups or analyses, or divide the study into several specs. For standardised rates or "
        "SMRs, add 'standardized_min_events: 10' to 'disclosure': the counts by stratum are then not published."
    )
    message = f"'disclosure' would have to protect more than {MOST_COUNTS:,} linked counts"
    return spec_error(message, None, remedy, "too_many_cells_to_protect")


def _inconsistent_tables(axes: Axes) -> SpecError:
    """The error for two tables that disagree on an axis without codes, so that the crossing cannot relate them."""
    names = quote_names(axis.name for axis in axes) or "nothing"
    message = f"two analyses classify the same persons differently by {names}, which 'disclosure' cannot protect"
    remedy = (
        "Differences between their tables could reveal small counts. Move one of the two analyses to a spec that is "
        "not published."
    )
    return spec_error(message, None, remedy, "inconsistent_tables")
