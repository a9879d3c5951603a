"""Publishes standardised rates under `standardized_min_events`, with as many of their printed digits as are safe."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epispec.core.disclosure_rule import WITHHELD
from epispec.core.measures import MEASURES
from epispec.core.method.cells import Cell, Cells
from epispec.core.method.other_events import Recompute, Wanted
from epispec.core.method.patterns import Vector
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import imported
from epispec.core.text.sentences import say
from epispec.core.time.year_groups import years_in
from epispec.disclosure.counts.choose_suppressed import SuppressionPattern
from epispec.disclosure.counts.comparison_tables import ComparisonTables, Labels
from epispec.disclosure.counts.event_grid import GridLayout, Key, LabelledTable
from epispec.disclosure.counts.hidden_strata import is_weighted_rate
from epispec.disclosure.counts.linked_tables import CountCell
from epispec.disclosure.estimate_risks import EVENTS, STRATUM, DisclosureRisk
from epispec.disclosure.neighbouring_data import identity, rerun_method
from epispec.disclosure.printed_digits import PrintedDigits
from epispec.disclosure.rate_digits import RateDigits
from epispec.estimation.comparison_records import ComparisonRecords
from epispec.estimation.estimate import MethodCaller
from epispec.estimation.subgroup_tables import Group
from epispec.plan.queries.overlap import in_every_copy
from epispec.results.records import Estimate
from epispec.spec.model import MethodUse
from epispec.spec.rules.grouped_years import rolling_variable
from epispec.stats.suppression.moved_events import EventGrid, GridTable
from epispec.stats.suppression.protection_audit import too_closely_known

Releases = dict[int, Estimate | DisclosureRisk]
"""By id: each estimate as it is published, or why it is not."""
_Level = str | None


class HiddenComparison(NamedTuple):
    """A comparison that hides its strata, with the means to estimate it again and to round its estimates."""

    true: ComparisonRecords
    callers: Mapping[str, MethodCaller]
    printer: PrintedDigits


def release_standardised_rates(suppression: SuppressionPattern, comparisons: Sequence[HiddenComparison]) -> Releases:
    """Decides how each standardised rate is published, and each estimate that is derived from such rates."""
    alike = defaultdict[object, list[HiddenComparison]](list)
    for hidden in comparisons:
        tables = suppression.comparisons[hidden.true]
        alike[tables.crossing, _events_of(tables).tobytes()].append(hidden)
    releases: Releases = {}
    totals: dict[RateDigits, CountCell] = {}
    grids = []
    for members in alike.values():
        of_members = [suppression.comparisons[hidden.true] for hidden in members]
        layout = GridLayout(suppression, of_members, _events_of(of_members[0]))
        entries = [_GridEntry(layout, hidden, releases, totals) for hidden in members]
        grids.append((layout, entries, [figure for entry in entries for figure in entry.figures()]))
    _conceal_totals(suppression, totals)
    for layout, entries, digits in grids:
        if digits:
            is_open = np.logical_and.reduce([entry.open_places() for entry in entries])
            in_grid = [table.table for entry in entries for table in entry.tables.values()]
            in_grid += layout.published_tables()
            EventGrid(layout.events, is_open, layout.zones, in_grid, suppression.rule.suppress_below or 0).protect()
        for figure in digits:
            releases |= dict.fromkeys(map(id, figure.records), DisclosureRisk(EVENTS if figure in totals else STRATUM))
            releases |= zip(map(id, figure.records), figure.published(), strict=False)
    return releases


def _conceal_totals(suppression: SuppressionPattern, totals: Mapping[RateDigits, CountCell]) -> None:
    """Drops digits from the figures whose totals are suppressed, until every small count has another possible value.

    It may be enough that each total could be either higher or lower. Failing that, it must be able to be both.
    """
    places = suppression.places
    suppressed = {places[cell] for cell in suppression.suppressed if cell in places}
    figures = list(totals)
    for directions in (1, 2):
        for figure in figures:
            figure.leave_total_open(directions)
        steps: dict[int, set[int]] = {}
        for figure, total in totals.items():
            if not figure.is_suppressed:
                steps[places[total]] = steps.get(places[total], {-1, 0, 1}) & {0, *figure.steps_kept}
        needed = too_closely_known(suppression.system, suppressed, steps) if figures else ()
        figures = [figure for figure, total in totals.items() if places[total] in needed]
    for figure in figures:
        figure.is_suppressed = True


def _events_of(tables: ComparisonTables) -> Vector:
    return tables.crossing.sums[in_every_copy(tables.comparison, tables.comparison.amounts.events)]


@dataclass
class _GridEntry:
    """Enters the hidden tables of one comparison in a grid, with the estimates that each of their rows gives."""

    layout: GridLayout
    hidden: HiddenComparison
    releases: Releases
    suppressed_totals: dict[RateDigits, CountCell]
    """The figures whose total of events is suppressed, each with that total."""

    def __post_init__(self) -> None:
        suppression, true = self.layout.suppression, self.hidden.true
        self._linked, self._least = suppression.comparisons[true], suppression.rule.standardized_min_events or 0
        self._totals = {(frozenset(count.group.items()), count.level): count for count in true.totals}
        self.tables: dict[tuple[str, ...], LabelledTable] = {}
        """By the names of the variables that define its subgroups."""
        self._empty = defaultdict[tuple[str, ...], list[int]](list)

    def figures(self) -> Iterator[RateDigits]:
        """The estimates that may be published if their digits are safe. The others are entered in `releases`."""
        true, callers = self.hidden.true, self.hidden.callers
        measures = {(e.name, e.measure) for e in true.estimates}
        weighted = {(name, measure) for name, measure in measures if is_weighted_rate(callers[name].use, measure)}
        self.releases |= {id(e): DisclosureRisk(STRATUM) for e in true.by_stratum if (e.name, e.measure) in weighted}
        wanted = defaultdict[tuple[str, Labels], list[Estimate]](list)
        for record in (e for e in true.estimates if (e.name, e.measure) in weighted):
            wanted[record.name, frozenset(record.group.items())].append(record)
        for name in sorted({name for name, _ in weighted}):
            for group, cells in callers[name].tables():
                yield from self._of_subgroup(callers[name], group, cells, wanted[name, frozenset(group.items())])

    def open_places(self) -> Vector:
        """For each place of the grid, whether this comparison has person-time there, or does not include it."""
        closed = (np.isin(labelled.table.cell_of, self._empty[names]) for names, labelled in self.tables.items())
        return ~np.logical_or.reduce([np.zeros(self.layout.events.size, bool), *closed])

    def _of_subgroup(
        self, caller: MethodCaller, group: Group, cells: Cells, records: Sequence[Estimate]
    ) -> Iterator[RateDigits]:
        table, rows, columns = self._placed(group, cells)
        candidates = defaultdict[tuple[_Level, ...], list[Estimate]](list)
        for record in records:
            levels, term = _levels_behind(record, cells, caller.use), caller.use.method.terms.get(record.term or "")
            if risk := self._risk(group, levels, rows):
                self.releases[id(record)] = risk
            elif term and term.unit == "share":
                self.releases[id(record)] = record
            else:
                candidates[levels].append(record)
        for levels, members in candidates.items():
            quick, changes = _quick(caller, group, cells, members), None
            if (total := self._cell_of_total(group, levels[0])) in self.layout.suppression.suppressed:
                changes = _single_changes(cells.by_level[levels[0]], columns, table.width)
            figure = RateDigits(
                members,
                self.hidden.printer,
                quick or _slow(caller, group, cells, levels, members),
                table.counts,
                columns,
                [rows[level] for level in levels],
                worth=sum(cell.events for level in levels for cell in cells.by_level[level]) / len(levels) ** 2,
                is_slow=not quick,
                total_changes=changes,
            )
            if changes is not None:
                self.suppressed_totals[figure] = total
            for row in figure.rows:
                table.figures[row].append(figure)
            yield figure

    def _risk(self, group: Group, levels: Sequence[_Level], placed: Collection[_Level]) -> DisclosureRisk | None:
        """Why an estimate from these levels cannot be published with any digits."""
        suppression = self.layout.suppression
        totals = [self._totals[frozenset(group.items()), level] for level in levels]
        hidden = [cell for level in levels if (cell := self._cell_of_total(group, level)) in suppression.suppressed]
        if hidden and not (len(levels) == 1 and levels[0] in placed and self._can_stay_unknown(hidden[0])):
            return DisclosureRisk(EVENTS)
        if any((total.events or 0) < self._least for total in totals):
            return DisclosureRisk(Note(WITHHELD.code, say("suppression.below_minimum", least=self._least)))
        return None if all(level in placed for level in levels) else DisclosureRisk(STRATUM)

    def _cell_of_total(self, group: Group, level: _Level) -> CountCell:
        return self.layout.suppression.linked.cells_of(self._totals[frozenset(group.items()), level])["events"]

    def _can_stay_unknown(self, total: CountCell) -> bool:
        """Whether a rate would be published, without a warning, if its suppressed total were lower by one too.

        A total that other reports suppress has small counts depending on it that this run cannot audit.
        """
        suppression, rule = self.layout.suppression, self.layout.suppression.rule
        least = max(self._least, rule.suppress_below or 0, rule.unreliable_below or 0)
        is_shared = suppression.shared.suppressed or suppression.shared.published
        return suppression.linked.value(total) > least and not is_shared

    def _placed(self, group: Group, cells: Cells) -> tuple[GridTable, dict[_Level, list[int]], Vector]:
        """A subgroup's table in the grid, the rows of each level, and the column for each of its strata or −1.

        A level is left out unless its rows give its events.
        """
        linked, comparison, names = self._linked, self._linked.comparison, tuple(group)
        exposure = [comparison.exposure_factor.name.value] if comparison.exposure_factor else []
        strata = [factor.name.value for factor in comparison.strata]
        if names not in self.tables:
            by, within = (tuple(linked.axes[n] for n in part) for part in ([*names, *exposure], strata))
            self.tables[names] = self.layout.table(linked.analysed, by, within)
        labelled, rows = self.tables[names], dict[_Level, list[int]]()
        table, keys = labelled.table, (self._key(dict(zip(strata, labels, strict=True))) for labels in cells.strata)
        columns = np.array([labelled.strata.get(key, -1) for key in keys])
        for level, of_level in cells.by_level.items():
            keys = (self._key({**part, **dict.fromkeys(exposure, level)}) for part in self._single_years(group))
            found = [labelled.rows[key] for key in keys if key in labelled.rows]
            if np.append(table.counts[found].sum(axis=0), 0)[columns].tolist() == [cell.events for cell in of_level]:
                rows[level] = found
            has_time = columns[[bool(cell.person_time or cell.events) for cell in of_level]].tolist()
            empty = set(range(table.width)).difference(has_time)
            self._empty[names] += (row * table.width + column for row in found for column in empty)
        return table, rows, columns

    def _key(self, labels: Mapping[str, str | None]) -> Key:
        return tuple(self._linked.where(labels).values())

    def _single_years(self, group: Group) -> list[Group]:
        """The subgroups of single years that make up one of a rolling period. Any other subgroup stays whole."""
        name, _ = rolling_variable(self._linked.comparison.analysis) or ("", 0)
        return [group | {name: str(year)} for year in years_in(group[name])] if name in group else [group]


def _levels_behind(record: Estimate, cells: Cells, use: MethodUse) -> tuple[_Level, ...]:
    if record.level is None or use.dependence.levels == "all" or MEASURES[record.measure].kind == "impact":
        return tuple(cells.by_level)
    return (record.level,) if record.reference is None else (record.level, record.reference)


def _single_changes(cells: Sequence[Cell], columns: Vector, width: int) -> Vector:
    """Each way to add one event to a row of a table, or to remove one. A stratum that the table lacks is left out."""
    placed = [(cell, column) for cell, column in zip(cells, columns.tolist(), strict=True) if column >= 0]
    units = np.eye(width, dtype=np.int64)
    added = [units[column] for cell, column in placed if cell.person_time or cell.events]
    return np.array(added + [-units[column] for cell, column in placed if cell.events])


def _quick(caller: MethodCaller, group: Group, cells: Cells, records: Sequence[Estimate]) -> Recompute | None:
    """The method's own way to compute these estimates for many alternatives at once, if it has one."""
    dependence, asked = caller.use.dependence, {(record.level, record.reference) for record in records}
    for call in caller.calls(group, cells, None) if dependence.for_other_events else ():
        if dependence.levels == "all" or asked == {(call.question.level, call.question.reference)}:
            wanted = [Wanted(e.measure, e.interval, e.term, e.level) for e in records]
            recompute: Recompute | None = imported(dependence.for_other_events or "")(call.question, wanted)
            return recompute
    return None


def _slow(
    caller: MethodCaller, group: Group, cells: Cells, levels: Sequence[_Level], records: Sequence[Estimate]
) -> Recompute:
    """Runs the method on each alternative in turn."""

    def figures(events: Sequence[Vector]) -> list[list[float | None]]:
        changed = {
            level: tuple(replace(cell, events=int(n)) for cell, n in zip(cells.by_level[level], counts, strict=True))
            for level, counts in zip(levels, events, strict=True)
        }
        again = rerun_method(caller, group, replace(cells, by_level={**cells.by_level, **changed}), None)
        values = {identity(e): [e.estimate, e.lower, e.upper] for e in again if isinstance(e, Estimate)}
        return [values.get(identity(record), [None] * 3) for record in records]

    return lambda events, with_limits: np.array([figures(each) for each in zip(*events, strict=True)], float)
