"""Chooses the suppressions for all the reports of a spec together: its editions, and those of `--each`.

Each reporting period is protected by itself, with the tables of every value of a parameter linked together. The choice
depends only on that period's rows, so every report makes it alike without knowing of the others. A reader who has two
editions can subtract them, so a sum over periods is published only if its part in each period could be.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.patterns import Vector
from epispec.data.fetch.overlap import CrossTable
from epispec.disclosure.counts.comparison_tables import ComparisonTables, Priority
from epispec.disclosure.counts.cross_table_sums import link_tables
from epispec.disclosure.counts.linked_tables import Axes, CountCell, Counted, LinkedTables, TableAxis, in_order, rows_in
from epispec.disclosure.counts.other_reports import ReportTable, tables_by_periods
from epispec.stats.suppression.feasibility import FeasibilityIntervals
from epispec.stats.suppression.secondary import choose_suppressions
from epispec.stats.suppression.system import System

_MOST_REMEMBERED = 10_000
_CHOICES: dict[bytes, set[int]] = {}
"""By the hash of a system. The reports of one call meet the same systems, and solve each once."""


@dataclass
class SharedPattern:
    """The cells of this report that are suppressed or published alike in the spec's other reports."""

    suppressed: set[CountCell] = field(default_factory=set)
    published: set[CountCell] = field(default_factory=set)
    at_least: dict[CountCell, int] = field(default_factory=dict)
    """For a suppressed sum over periods, the sum of its published parts."""
    bounds: dict[CountCell, Callable[[], float]] = field(default_factory=dict)
    """For a suppressed cell of one period, what gives the upper end of its feasibility interval over all reports."""


def shared_pattern(comparisons: Sequence[ComparisonTables], rule: Disclosure) -> SharedPattern:
    """Decides the cells that this report shares with the spec's other reports, in the way that each of them will."""
    shared = SharedPattern()
    for crossing in dict.fromkeys(tables.crossing for tables in comparisons if tables.crossing.variants):
        # Two counts hold the same persons if these add up alike, and the mark of a sum is the sum of the marks.
        marks = np.random.default_rng(0).integers(2**64, size=crossing.size, dtype=np.uint64)
        sharing = [tables for tables in comparisons if tables.crossing is crossing]
        for axes, layouts in tables_by_periods(crossing, sharing).items():
            places = _cell_numbers(axes, np.arange(crossing.size))
            periods = [_Period(layouts, rows, marks, rule) for rows in _indices_by_group(places)]
            analyses = {table.population.comparison.analysis.id for table in layouts}
            concerned = [tables for tables in sharing if tables.comparison.analysis.id in analyses]
            _judge(concerned, periods, places, marks, shared)
        shared.published.difference_update(cell for tables in sharing for cell in tables.proxies)
    shared.published -= shared.suppressed
    return shared


def _cell_numbers(axes: Axes, rows: Vector) -> Vector:
    """For each of these rows of the crossing, the place of its cell among the cells in display order."""
    numbers = np.zeros(len(rows), np.intp)
    for axis in axes:
        numbers = np.unique(numbers * len(axis.labels) + axis.codes[rows], return_inverse=True)[1]
    return numbers


def _indices_by_group(numbers: Vector) -> list[Vector]:
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []


def _sums_of_marks(numbers: Vector, amounts: Vector, marks: Vector) -> Vector:
    sums = np.zeros(numbers.max(initial=-1) + 1, np.uint64)
    np.add.at(sums, numbers, amounts.astype(np.uint64) * marks)
    return sums


def _judge(
    reported: Sequence[ComparisonTables], periods: list["_Period"], places: Vector, marks: Vector, shared: SharedPattern
) -> None:
    """Gives each cell of this report the status of the cells of the crossing that stand for it."""
    by_table: dict[tuple[Counted, Axes], list[tuple[CountCell, CountCell]]] = defaultdict(list)
    for tables in reported:
        for cell in dict.fromkeys(tables.requested):
            for count in tables.in_crossing(cell):
                by_table[count.amount, count.axes].append((count, cell))
    for (amount, axes), requested in by_table.items():
        held = np.flatnonzero(amount.rows)
        numbers = np.unique(_cell_numbers(axes, held) * len(periods) + places[held], return_inverse=True)[1]
        sums, parts = _sums_of_marks(numbers, amount.rows[held], marks[held]).tolist(), defaultdict(list)
        for members, mark in zip(_indices_by_group(numbers), sums, strict=True):
            rows, example = held[members], held[members[0]]
            labels, period = tuple(axis.labels[axis.codes[example]] for axis in axes), periods[places[example]]
            parts[labels].append((*period.knowledge_of(amount, rows, mark), partial(period.most_of, mark)))
        for count, cell in requested:
            if all(is_known for is_known, _, _ in parts[count.labels]):
                shared.published.add(cell)
                continue
            shared.suppressed.add(cell)
            _, published, bounds = zip(*parts[count.labels], strict=True)
            if len(published) > 1:
                shared.at_least[cell] = min(sum(published), shared.at_least.get(cell, sum(published)))
            elif count.amount is cell.amount:
                shared.bounds[cell] = bounds[0]


class _Period:
    """The suppression pattern for the rows of one reporting period."""

    def __init__(self, tables: Sequence[ReportTable], rows: Vector, marks: Vector, rule: Disclosure) -> None:
        self._rows, self._rule, self._linked, self._crossing = rows, rule, LinkedTables(), CrossTable(len(rows))
        self._marks: dict[CountCell, int] = {}
        self._entered: list[tuple[Counted, Vector, list[CountCell]]] = []
        analysed = [self._enter(table, marks[rows]) for table in tables if table.amount.rows[rows].any()]
        _cross_namesakes(self._linked)
        link_tables(self._linked, (amount for amount, is_analysed in analysed if is_analysed))
        self._all_cells, self._system = self._linked.system(rule.suppress_below or 0)
        self._chosen = _choice(self._system)
        self._suppressed = {self._marks[self._all_cells[place]]: place for place in self._chosen}
        self._published = set(self._marks.values()).difference(self._suppressed)

    @cached_property
    def _intervals(self) -> FeasibilityIntervals:
        return FeasibilityIntervals(self._system, self._chosen, self._rule.round or 1, {})

    def most_of(self, mark: int) -> float:
        """The upper end of a suppressed cell's feasibility interval, given this period's published cells."""
        return self._intervals.most[self._suppressed[mark]] if mark in self._suppressed else math.inf

    def _enter(self, table: ReportTable, marks: Vector) -> tuple[Counted, bool]:
        """Enters a table. Returns what it counts, and whether that is a whole analysis or a way of ending follow-up."""
        linked, rows = self._linked, self._rows
        amount = linked.amount(self._crossing, table.amount.rows[rows])
        amount.columns |= table.amount.columns
        amount.populations |= table.amount.populations
        # Within a period, the variable that names it divides nobody.
        dividing = [axis for axis in table.axes if np.ptp(axis.codes[rows])]
        axes = in_order(linked.axis(a, a.name, a.labels, a.codes[rows], a.timed_from) for a in dividing)
        held = np.flatnonzero(amount.rows)
        numbers = _cell_numbers(axes, held)
        examples = held[np.unique(numbers, return_index=True)[1]]
        cells = [CountCell(amount, axes, tuple(axis.labels[axis.codes[row]] for axis in axes)) for row in examples]
        if axes not in linked.given.get(amount, ()):
            values = np.bincount(numbers, amount.rows[held]).round().astype(int).tolist()
            for cell, value in zip(cells, values, strict=True):
                linked.enter(amount, dict(zip(axes, cell.labels, strict=True)), value)
            self._marks |= zip(cells, _sums_of_marks(numbers, amount.rows[held], marks[held]).tolist(), strict=True)
            self._entered.append((amount, numbers, cells))
        for cell in reversed(cells):
            linked.request(cell, table.population.rank(table.priority, len(axes)))
        return amount, table.priority < Priority.DETAIL

    def knowledge_of(self, amount: Counted, rows: Vector, mark: int) -> tuple[bool, int]:
        """Whether a count in these rows of the crossing may be known, and the sum of the published cells within it."""
        value = int(amount.rows[rows].sum())
        if self._rule.is_small(value):
            return False, 0
        if mark in self._published or not self._chosen:
            return True, self._rule.rounded(value)
        count = np.zeros(len(self._rows), np.int64)
        count[np.searchsorted(self._rows, rows)] = amount.rows[rows]
        within = max(self._published_within(amount, count), key=sum, default=[])
        if mark not in self._suppressed:
            is_difference = any((whole - mark) % 2**64 in self._published for whole in self._published)
            if sum(within) == value or is_difference or not self._meets_a_suppressed_cell(amount, count):
                return True, self._rule.rounded(value)
        return False, sum(map(self._rule.rounded, within))

    def _published_within(self, amount: Counted, count: Vector) -> Iterator[list[int]]:
        for other, numbers, cells in self._entered:
            if not other.columns.isdisjoint(amount.columns):
                beyond = np.bincount(numbers, (other.rows > count)[other.rows > 0])
                inside = (cell for cell, more in zip(cells, beyond, strict=True) if not more)
                yield [self._linked.value(cell) for cell in inside if self._marks[cell] in self._published]

    def _meets_a_suppressed_cell(self, amount: Counted, count: Vector) -> bool:
        suppressed = (self._all_cells[place] for place in self._chosen)
        alike = (cell for cell in suppressed if not cell.amount.columns.isdisjoint(amount.columns))
        return any(count @ rows_in(cell.amount, dict(zip(cell.axes, cell.labels, strict=True))) for cell in alike)


def _cross_namesakes(linked: LinkedTables) -> None:
    """Where a parameter defines a variable's groups, each value has a table of its own. Their cross-table ties them."""
    for amount, tables in linked.given.items():
        alike: dict[frozenset[str], list[TableAxis]] = defaultdict(list)
        for axes in tables:
            alike[frozenset(axis.name for axis in axes)] += axes
        for namesakes in alike.values():
            linked.table(amount, in_order(namesakes))


def _choice(system: System) -> set[int]:
    if not any(system.primary):
        return set()
    key = hashlib.sha256(repr(system).encode()).digest()
    if key not in _CHOICES:
        if len(_CHOICES) >= _MOST_REMEMBERED:
            _CHOICES.clear()
        _CHOICES[key] = choose_suppressions(system)
    return _CHOICES[key]
