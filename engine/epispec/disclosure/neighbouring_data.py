"""Tests whether printed digits are safe: data with one person or event more or less must give the same figures."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.cells import Cells
from epispec.core.method.patterns import Patterns
from epispec.disclosure.printed_digits import PrintedDigits, printed_test
from epispec.estimation.estimate import MethodCaller
from epispec.estimation.subgroup_tables import Group
from epispec.estimation.to_records import to_records
from epispec.estimation.whole_fraction import with_whole_fraction
from epispec.frozen import frozen
from epispec.results.records import Estimate, TestResult

Record = Estimate | TestResult


class CountChange(NamedTuple):
    """A change in one count of one cell. A few of them make a neighbouring data set."""

    labels: Mapping[str, str | float]
    """The cell, by its labels or by the values of a model's columns."""
    field: str
    step: int


Neighbour = Sequence[CountChange]
_Versions = dict[int, list[Record]]
"""By the id of each record, the ways in which it could be printed, with the most digits first."""


def identity(record: Record) -> tuple[object, ...]:
    """What identifies a result among those of one method, whatever its value."""
    what = (record.time, record.term, record.interval) if isinstance(record, Estimate) else (record.test, record.kind)
    basis = getattr(record, "basis", None)
    return record.level, record.reference, frozenset(record.group.items()), record.measure, basis, *what


def rerun_method(caller: MethodCaller, group: Group, table: Cells, patterns: Patterns | None) -> list[Record]:
    """Runs a method on other data for one subgroup, and returns its estimates and tests."""
    results: list[Record] = []
    for result in with_whole_fraction([call.run() for call in caller.calls(group, table, patterns)]):
        records = to_records(result)
        results += (*records.estimates, *records.by_stratum, *records.tests)
    return results


@frozen
class NeighbouringData:
    """The data sets that differ by one person or event from the table that a method had for a subgroup."""

    caller: MethodCaller
    printer: PrintedDigits
    group: Group
    table: Cells

    def safe(self, records: Sequence[Record], alternatives: Iterable[Sequence[Neighbour]]) -> dict[int, Record]:
        """By id, the records that can be published, with as many of their printed digits as are safe.

        Each sensitive count has its neighbours, in which it has another value. One of them must give all that is kept.
        """
        versions = {id(record): list(self._versions(record, record)) for record in records}
        for neighbours in alternatives:
            options = (self._kept(records, versions, neighbour) for neighbour in neighbours)
            versions = max(options, key=lambda kept: sum(map(len, kept.values())), default=versions)
        return {key: kept[0] for key, kept in versions.items() if kept}

    def _versions(self, record: Record, like: Record) -> Iterator[Record]:
        """As printed, and then with one decimal place less. `like` decides the places."""
        if isinstance(record, TestResult) or isinstance(like, TestResult):
            assert isinstance(record, TestResult)
            yield replace(printed_test(record), statistic=None, notes=like.notes)
            return
        if like.estimate is None:
            yield replace(record, notes=like.notes)
            return
        for decimals in (self.printer.estimate(like).decimals, self.printer.fewer_decimals(like)):
            if decimals is not None:
                yield replace(self.printer.estimate(record, decimals), notes=like.notes)

    def _kept(self, records: Sequence[Record], versions: _Versions, neighbour: Neighbour) -> _Versions:
        table, patterns = self.table, self.caller.patterns(self.group)
        for change in neighbour:
            if patterns is None:
                table = self._changed_table(table, change)
            else:
                patterns = _changed_patterns(patterns, change)
        try:
            others = {identity(other): other for other in rerun_method(self.caller, self.group, table, patterns)}
        except OptionError:
            return {}
        kept = {}
        for record in records:
            same = list(self._versions(other, record)) if (other := others.get(identity(record))) else []
            kept[id(record)] = [version for version in versions.get(id(record), ()) if version in same]
        return kept

    def _changed_table(self, table: Cells, change: CountChange) -> Cells:
        comparison = self.caller.subgroups.data.comparison
        level = str(change.labels[comparison.exposure_factor.name.value]) if comparison.exposure_factor else None
        stratum, cells = tuple(change.labels.get(f.name.value) for f in comparison.strata), list(table.by_level[level])
        sizes = [getattr(cell, change.field) for cell in cells]
        place = table.strata.index(stratum) if stratum in table.strata else sizes.index(max(sizes))
        cells[place] = replace(cells[place], **{change.field: sizes[place] + change.step})
        return replace(table, by_level={**table.by_level, level: tuple(cells)})


def _changed_patterns(patterns: Patterns, change: CountChange) -> Patterns:
    """The change falls on the cell's pattern with the most room for it."""
    inside = np.ones(len(patterns), bool)
    for name, label in change.labels.items():
        column = patterns.by.get(name) or patterns.columns[name]
        inside &= column.values == (column.levels.index(label) if isinstance(label, str) else label)
    takes_events = change.field == "events" and (change.step < 0 or patterns.persons is None)
    room = patterns.events if takes_events else patterns.persons - patterns.events
    amounts = getattr(patterns, change.field).astype(float)
    amounts[np.argmax(np.where(inside, room, -1))] += change.step
    return replace(patterns, **{change.field: amounts})


def moves_between_levels(patterns: Patterns, name: str, threshold: int) -> Iterator[list[Neighbour]]:
    """For each level of a covariate with few events or non-events, the ways to move one event to or from it."""
    values, exposure = patterns.columns[name].values, patterns.columns[patterns.exposure or ""].values
    events = patterns.events
    others = np.full(len(events), np.inf) if patterns.persons is None else patterns.persons - events
    for level in np.unique(values).tolist():
        inside, moves = values == level, list[Neighbour]()
        small = [(n, sign) for n, sign in ((events[inside].sum(), 1), (others[inside].sum(), -1)) if 0 < n < threshold]
        for step in (step for step in (1, -1) if small and all(0 < n + sign * step < threshold for n, sign in small)):
            gaining, losing = (inside, ~inside) if step > 0 else (~inside, inside)
            for exposed in np.unique(exposure).tolist():
                sides = ((gaining, others), (losing, events))
                ends = [np.where(side & (exposure == exposed), room, 0) for side, room in sides]
                if all(end.any() for end in ends):
                    cells = ({name: values[end.argmax()], patterns.exposure or "": exposed} for end in ends)
                    moves.append([CountChange(cell, "events", sign) for cell, sign in zip(cells, (1, -1), strict=True)])
        if moves:
            yield moves
