"""Settles which counts are suppressed for all the reports of a spec together: its editions, and those of `--each`.

Each reporting period is protected by itself, with the tables of every value of a parameter in one ledger. The choice
depends only on that period's rows, so every report makes it alike without knowing of the others. A reader who has two
editions can subtract them, so a sum over periods is published only if its part in each period could be.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.patterns import Vector
from epispec.data.fetch.overlap import Crossing
from epispec.disclosure.counts.cross_table_sums import link
from epispec.disclosure.counts.ledger import Amount, Axes, Axis, Figure, Ledger, in_order, rows_in
from epispec.disclosure.counts.other_reports import Table, tables_by_periods
from epispec.disclosure.counts.scopes import Scope, Stage
from epispec.stats.suppression.feasibility import FeasibilityIntervals
from epispec.stats.suppression.secondary import choose_suppressions
from epispec.stats.suppression.system import System

_MOST_REMEMBERED = 10_000
_CHOICES: dict[bytes, set[int]] = {}
"""By the hash of a system. The reports of one call meet the same systems, and solve each once."""


@dataclass
class Settled:
    """The figures of this report whose fate the other reports share."""

    suppressed: set[Figure] = field(default_factory=set)
    published: set[Figure] = field(default_factory=set)
    at_least: dict[Figure, int] = field(default_factory=dict)
    """For a suppressed sum over periods, the sum of its published parts."""
    bounds: dict[Figure, Callable[[], float]] = field(default_factory=dict)
    """For a suppressed figure of one period, what gives the most that all the reports together allow it."""


def settle(scopes: Sequence[Scope], known: Mapping[str, Sequence[Sequence[str]]], rule: Disclosure) -> Settled:
    """`known` names, for each analysis, the variables by which its expected events give back its events."""
    settled = Settled()
    for crossing in dict.fromkeys(scope.crossing for scope in scopes if scope.crossing.variants):
        # Two counts hold the same persons if these add up alike, and the mark of a sum is the sum of the marks.
        marks = np.random.default_rng(0).integers(2**64, size=crossing.size, dtype=np.uint64)
        sharing = [scope for scope in scopes if scope.crossing is crossing]
        for axes, tables in tables_by_periods(crossing, sharing, known).items():
            places = _cell_numbers(axes, np.arange(crossing.size))
            periods = [_Period(tables, rows, marks, rule) for rows in _grouped(places)]
            analyses = {table.population.comparison.analysis.id for table in tables}
            wanted = (
                (count, figure)
                for scope in sharing
                if scope.comparison.analysis.id in analyses
                for figure in scope.wanted
                for count in scope.in_crossing(figure)
            )
            _judge(list(dict.fromkeys(wanted)), periods, places, marks, settled)
        settled.published.difference_update(figure for scope in sharing for figure in scope.stand_ins)
    settled.published -= settled.suppressed
    return settled


def _cell_numbers(axes: Axes, rows: Vector) -> Vector:
    """For each of these rows of the crossing, the place of its cell among the cells in display order."""
    numbers = np.zeros(len(rows), np.intp)
    for axis in axes:
        numbers = np.unique(numbers * len(axis.labels) + axis.codes[rows], return_inverse=True)[1]
    return numbers


def _grouped(numbers: Vector) -> list[Vector]:
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []


def _marked(numbers: Vector, amounts: Vector, marks: Vector) -> Vector:
    sums = np.zeros(numbers.max(initial=-1) + 1, np.uint64)
    np.add.at(sums, numbers, amounts.astype(np.uint64) * marks)
    return sums


def _judge(
    figures: Sequence[tuple[Figure, Figure]],
    periods: Sequence["_Period"],
    places: Vector,
    marks: Vector,
    settled: Settled,
) -> None:
    """Each of `figures` is a count of the crossing, and a figure of this report that shares its fate."""
    tables: dict[tuple[Amount, Axes], list[tuple[Figure, Figure]]] = defaultdict(list)
    for count, figure in figures:
        tables[count.amount, count.axes].append((count, figure))
    for (amount, axes), wanted in tables.items():
        held = np.flatnonzero(amount.rows)
        numbers = np.unique(_cell_numbers(axes, held) * len(periods) + places[held], return_inverse=True)[1]
        parts: dict[tuple[str | None, ...], list[int | None]] = defaultdict(list)
        published: dict[tuple[str | None, ...], int] = defaultdict(int)
        bounds: dict[tuple[str | None, ...], Callable[[], float]] = {}
        for members, mark in zip(_grouped(numbers), _marked(numbers, amount.rows[held], marks[held]), strict=True):
            rows = held[members]
            labels = tuple(axis.labels[axis.codes[rows[0]]] for axis in axes)
            is_known, least = periods[places[rows[0]]].knowledge_of(amount, rows, int(mark))
            parts[labels].append(least if is_known else None)
            published[labels] += least
            bounds[labels] = partial(periods[places[rows[0]]].most_of, int(mark))
        for count, figure in wanted:
            is_suppressed = None in parts[count.labels]
            (settled.suppressed if is_suppressed else settled.published).add(figure)
            if is_suppressed and len(parts[count.labels]) > 1:
                least = published[count.labels]
                settled.at_least[figure] = min(least, settled.at_least.get(figure, least))
            elif is_suppressed:
                settled.bounds[figure] = bounds[count.labels]


class _Period:
    """The choice for the rows of one reporting period."""

    def __init__(self, tables: Sequence[Table], rows: Vector, marks: Vector, rule: Disclosure) -> None:
        self._rows, self._rule, self._ledger, self._crossing = rows, rule, Ledger(), Crossing(len(rows))
        self._marks: dict[Figure, int] = {}
        self._cells: list[tuple[Amount, Vector, list[Figure]]] = []
        analysed = [self._enter(table, marks[rows]) for table in tables if table.amount.rows[rows].any()]
        _cross_namesakes(self._ledger)
        link(self._ledger, (amount for amount, is_analysed in analysed if is_analysed))
        figures, self._system = self._ledger.system(rule.suppress_below or 0)
        self._chosen = _choice(self._system)
        self._hidden = {figures[place] for place in self._chosen}
        self._suppressed = {self._marks[figures[place]]: place for place in self._chosen}
        self._published = set(self._marks.values()).difference(self._suppressed)

    @cached_property
    def _ranges(self) -> FeasibilityIntervals:
        return FeasibilityIntervals.of(self._system, self._chosen, self._rule.round or 1)

    def most_of(self, mark: int) -> float:
        """The greatest value that this period's published counts allow a suppressed one."""
        return self._ranges.most[self._suppressed[mark]] if mark in self._suppressed else math.inf

    def _enter(self, table: Table, marks: Vector) -> tuple[Amount, bool]:
        """Also returns whether its amount is that of a whole analysis, or of a way in which follow-up ended."""
        ledger, rows = self._ledger, self._rows
        amount = ledger.amount(self._crossing, table.amount.rows[rows])
        amount.columns |= table.amount.columns
        amount.populations |= table.amount.populations
        # Within a period, the variable that names it divides nobody.
        dividing = [axis for axis in table.axes if np.ptp(axis.codes[rows])]
        axes = in_order(ledger.axis(axis, axis.name, axis.labels, axis.codes[rows]) for axis in dividing)
        held = np.flatnonzero(amount.rows)
        numbers = _cell_numbers(axes, held)
        examples = held[np.unique(numbers, return_index=True)[1]]
        cells = [Figure(amount, axes, tuple(axis.labels[axis.codes[row]] for axis in axes)) for row in examples]
        if axes not in ledger.given.get(amount, ()):
            values = np.bincount(numbers, amount.rows[held]).round().astype(int).tolist()
            for figure, value in zip(cells, values, strict=True):
                ledger.enter(amount, dict(zip(axes, figure.labels, strict=True)), value)
            self._marks |= zip(cells, _marked(numbers, amount.rows[held], marks[held]).tolist(), strict=True)
            self._cells.append((amount, numbers, cells))
        for figure in reversed(cells):
            ledger.want(figure, table.population.rank(table.stage, len(axes)))
        return amount, table.stage < Stage.DETAIL

    def knowledge_of(self, amount: Amount, rows: Vector, mark: int) -> tuple[bool, int]:
        """Whether a count in these rows of the crossing may be known, and the sum of the published cells within it."""
        value = int(amount.rows[rows].sum())
        if self._rule.is_small(value):
            return False, 0
        if mark in self._published or not self._hidden:
            return True, self._rule.rounded(value)
        count = np.zeros(len(self._rows), np.int64)
        count[np.searchsorted(self._rows, rows)] = amount.rows[rows]
        within = max(self._published_within(amount, count), key=sum, default=[])
        if mark not in self._suppressed:
            is_difference = any((whole - mark) % 2**64 in self._published for whole in self._published)
            if sum(within) == value or is_difference or not self._meets_a_suppressed_cell(amount, count):
                return True, self._rule.rounded(value)
        return False, sum(map(self._rule.rounded, within))

    def _published_within(self, amount: Amount, count: Vector) -> Iterator[list[int]]:
        for other, numbers, cells in self._cells:
            if not other.columns.isdisjoint(amount.columns):
                beyond = np.bincount(numbers, (other.rows > count)[other.rows > 0])
                inside = (cell for cell, more in zip(cells, beyond, strict=True) if not more)
                yield [self._ledger.value(cell) or 0 for cell in inside if self._marks[cell] in self._published]

    def _meets_a_suppressed_cell(self, amount: Amount, count: Vector) -> bool:
        alike = (figure for figure in self._hidden if not figure.amount.columns.isdisjoint(amount.columns))
        return any(count @ rows_in(f.amount, dict(zip(f.axes, f.labels, strict=True))) for f in alike)


def _cross_namesakes(ledger: Ledger) -> None:
    """Where a parameter defines a variable's groups, each value has a table of its own. Their cross-table ties them."""
    for amount, tables in ledger.given.items():
        alike: dict[frozenset[str], list[Axis]] = defaultdict(list)
        for axes in tables:
            alike[frozenset(axis.name for axis in axes)] += axes
        for namesakes in alike.values():
            ledger.table(amount, in_order(namesakes))


def _choice(system: System) -> set[int]:
    if not any(system.primary):
        return set()
    key = hashlib.sha256(repr(system).encode()).digest()
    if key not in _CHOICES:
        if len(_CHOICES) >= _MOST_REMEMBERED:
            _CHOICES.clear()
        _CHOICES[key] = choose_suppressions(system)
    return _CHOICES[key]
