"""Lays out one outcome's events by kind of person and by stratum, with every table of the run that divides them so.

A stratum here is a combination of all the variables that come from the same columns as the hidden strata, so that an
event which moves to another age group moves in every table by age.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from epispec.core.method.patterns import Vector
from epispec.disclosure.counts.choose_suppressed import SuppressionPattern
from epispec.disclosure.counts.comparison_tables import ComparisonTables
from epispec.disclosure.counts.linked_tables import Axes, CountCell, Counted, Label, TableAxis
from epispec.frozen import frozen
from epispec.spec.dependencies import share_name, trace_inputs
from epispec.spec.expressions.parser import names_in
from epispec.stats.suppression.moved_events import GridTable

Key = tuple[Label, ...]


@frozen
class LabelledTable:
    """A table over the grid, with the number of each of its rows and strata by their labels."""

    table: GridTable
    rows: Mapping[Key, int]
    strata: Mapping[Key, int]


@frozen
class GridLayout:
    """The grid of the comparisons that count the same events of one source, and that hide their strata."""

    suppression: SuppressionPattern
    hidden: Sequence[ComparisonTables]
    amounts: Vector
    """The events in each row of the crossing, whether or not an analysis includes them."""

    @cached_property
    def events(self) -> Vector:
        """The events, by kind of person and stratum."""
        (kinds, first), (strata, second) = self._kinds, self._strata
        sums = np.bincount(kinds * len(second) + strata, self.amounts, len(first) * len(second))
        return sums.round().astype(np.int64).reshape(len(first), len(second))

    @cached_property
    def zones(self) -> Vector:
        """For each stratum, its verdicts on the conditions of eligibility, which a move must not change."""
        return self._classes(self._conditions[True])[0][self._strata[1]]

    def table(self, members: Vector, by: Axes, strata: Axes, *, least: int = 0) -> LabelledTable:
        """The table of some rows of the crossing. No count in it is known yet."""
        # A condition on the strata holds throughout a zone, so it is told from the rows of each kind in that zone.
        (kinds, first), zones = self._kinds, self.zones
        inside = np.zeros((len(first), zones.max() + 1), bool)
        inside[kinds[members], zones[self._strata[0][members]]] = True
        inside = inside[:, zones].ravel()
        (row_of, rows), (stratum_of, labels) = (self._numbered(axes, inside) for axes in (by, strata))
        cell_of = np.full(len(inside), -1, np.intp)
        cell_of[inside] = row_of * len(labels) + stratum_of
        counts = np.bincount(cell_of[inside], self.events.ravel()[inside], len(rows) * len(labels))
        counts = counts.round().astype(np.int64).reshape(len(rows), len(labels))
        return LabelledTable(GridTable(cell_of, counts, np.full(counts.size, bool(least)), least), rows, labels)

    def published_tables(self) -> Iterator[GridTable]:
        """The tables in which the run publishes these events by stratum."""
        for (amount, axes), suppressed in self._published.items():
            strata = tuple(axis for axis in axes if self._is_of_strata(axis))
            by = tuple(axis for axis in axes if axis not in strata)
            labelled = self.table(amount.rows > 0, by, strata, least=1)
            for cell in suppressed:
                labels = dict(zip(axes, cell.labels, strict=True))
                row, stratum = (tuple(labels[axis] for axis in part) for part in (by, strata))
                if row in labelled.rows and stratum in labelled.strata:
                    labelled.table.is_known[labelled.rows[row] * len(labelled.strata) + labelled.strata[stratum]] = (
                        False
                    )
            yield labelled.table

    @cached_property
    def _published(self) -> dict[tuple[Counted, Axes], list[CountCell]]:
        """The suppressed cells of each such table."""
        found = defaultdict[tuple[Counted, Axes], dict[CountCell, bool]](dict)
        for tables in self._sharing:
            for requested in dict.fromkeys(tables.requested):
                for cell in (c for c in tables.in_crossing(requested) if any(map(self._is_of_strata, c.axes))):
                    cells = found[cell.amount, cell.axes]
                    cells[cell] = cells.get(cell, True) and requested in self.suppression.suppressed
        ours = ((key, cells) for key, cells in found.items() if self._is_of_these_events(key[0]))
        return {key: [cell for cell, is_suppressed in cells.items() if is_suppressed] for key, cells in ours}

    def _is_of_these_events(self, amount: Counted) -> bool:
        return bool(amount.rows.any() and (amount.rows == self.amounts * (amount.rows > 0)).all())

    @cached_property
    def _sharing(self) -> list[ComparisonTables]:
        return [
            tables for tables in self.suppression.comparisons.values() if tables.crossing is self.hidden[0].crossing
        ]

    @cached_property
    def _sources(self) -> list[str]:
        """The stratifying variables, with all that they are derived from."""
        analyses = (tables.comparison.analysis for tables in self.hidden)
        return [name for analysis in analyses for name in trace_inputs(analysis, (n.value for n in analysis.strata))]

    def _involves_strata(self, names: Iterable[str]) -> bool:
        names = list(names)
        analyses = (tables.comparison.analysis for tables in self._sharing)
        return any(share_name(trace_inputs(analysis, names), self._sources) for analysis in analyses)

    @cached_property
    def _names_of_strata(self) -> set[str]:
        names = {axis.name for axis in self.suppression.linked.axes.values()}
        return {name for name in names if self._involves_strata([name])}

    def _is_of_strata(self, axis: TableAxis) -> bool:
        return axis.name in self._names_of_strata

    @cached_property
    def _conditions(self) -> dict[bool, list[Vector]]:
        """Each row's verdict on each condition that excludes rows, by whether the condition involves the strata."""
        verdicts = defaultdict[bool, list[Vector]](list)
        for tables in self._sharing:
            steps = [(names_in(step.condition.tree), column) for step, column in tables.comparison.steps]
            for names, column in (*steps, *(([name], column) for name, column in tables.comparison.missing)):
                verdicts[self._involves_strata(names)] += (tables.crossing.where(column, v) for v in (True, None))
        return verdicts

    @cached_property
    def _axes(self) -> list[TableAxis]:
        of_hidden = (axis for tables in self.hidden for axis in tables.axes.values())
        return list(dict.fromkeys([*of_hidden, *(axis for _, axes in self._published for axis in axes)]))

    @cached_property
    def _kinds(self) -> tuple[Vector, Vector]:
        codes = [axis.codes for axis in self._axes if not self._is_of_strata(axis)]
        members = [*(tables.analysed for tables in self.hidden), *(amount.rows > 0 for amount, _ in self._published)]
        return self._classes([*codes, *self._conditions[False], *members])

    @cached_property
    def _strata(self) -> tuple[Vector, Vector]:
        return self._classes(
            [*(axis.codes for axis in self._axes if self._is_of_strata(axis)), *self._conditions[True]]
        )

    def _classes(self, columns: Iterable[Vector]) -> tuple[Vector, Vector]:
        """For each row of the crossing, the number of its combination of values; and a row with each combination."""
        numbers = _combinations(columns, len(self.amounts))
        return numbers, np.unique(numbers, return_index=True)[1]

    def _numbered(self, axes: Axes, inside: Vector) -> tuple[Vector, dict[Key, int]]:
        """For some places of the grid, the number of their labels on these axes; and those numbers by the labels."""
        kinds, strata = np.divmod(np.flatnonzero(inside), self.events.shape[1])
        examples = {True: self._strata[1][strata], False: self._kinds[1][kinds]}
        codes = [axis.codes[examples[self._is_of_strata(axis)]] for axis in axes]
        numbers = _combinations(codes, len(kinds))
        firsts = np.unique(numbers, return_index=True)[1].tolist()
        keys = (tuple(axis.labels[code[first]] for axis, code in zip(axes, codes, strict=True)) for first in firsts)
        return numbers, {key: number for number, key in enumerate(keys)}


def _combinations(columns: Iterable[Vector], size: int) -> Vector:
    numbers = np.zeros(size, np.intp)
    for column in columns:
        numbers = np.unique(numbers * (int(column.max(initial=0)) + 1) + column, return_inverse=True)[1]
    return numbers
