"""Enters the counts of a run in linked tables, and chooses the primary and secondary suppressions."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property

from epispec.core.disclosure_rule import Disclosure
from epispec.core.progress import Progress
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.disclosure.counts import imputed_counts, internal_rates, register_counts, survival_counts
from epispec.disclosure.counts.across_reports import SharedPattern, shared_pattern
from epispec.disclosure.counts.comparison_tables import ComparisonTables, Priority
from epispec.disclosure.counts.cross_table_sums import link_tables
from epispec.disclosure.counts.few_persons import of_few_persons, refuse_recurrences_across_reports
from epispec.disclosure.counts.hidden_strata import hides_strata
from epispec.disclosure.counts.linked_tables import CountCell, LinkedTables
from epispec.disclosure.counts.survival_counts import CountsAtTime, Moment
from epispec.estimation.comparison_records import ComparisonRecords
from epispec.estimation.counts import counts
from epispec.estimation.source_data import SourceData
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.frozen import changed, frozen
from epispec.results.records import Count
from epispec.spec.model import PublishedOutcome
from epispec.stats.suppression.secondary import choose_suppressions
from epispec.stats.suppression.system import System

_FEW_CELLS = 10_000
"""A run with fewer cells is soon estimated, and seldom has too many linked counts."""


@frozen
class SuppressionPattern:
    """The cells of a run that are suppressed, with the linked tables from which they were chosen."""

    rule: Disclosure
    linked: LinkedTables
    comparisons: Mapping[ComparisonRecords, ComparisonTables]
    """The tables of each comparison that counts persons."""
    times: Mapping[ComparisonRecords, Mapping[Moment, CountsAtTime]]
    cells: Sequence[CountCell] = ()
    system: System = field(default_factory=lambda: System((), (), (), 0))
    """Its counts are those of `cells`, in the same order."""
    suppressed: Collection[CountCell] = ()
    shared: SharedPattern = field(default_factory=SharedPattern)

    @cached_property
    def places(self) -> dict[CountCell, int]:
        """The index of each cell in the `system`."""
        return {cell: place for place, cell in enumerate(self.cells)}

    def sensitive(self, cells: Iterable[CountCell]) -> list[CountCell]:
        """The cells among these that are suppressed, or that are small though no table shows them."""
        return [cell for cell in cells if cell in self.suppressed or self._is_small(cell)]

    def _is_small(self, cell: CountCell) -> bool:
        return self.rule.is_small(self.linked.value(cell)) or self.places.get(cell) in self.system.of_few

    def steps_of(self, cell: CountCell) -> set[int]:
        """The changes by 1 that must stay feasible for a cell that differs by a small count from another analysis's.

        There are none for a cell that is suppressed for any other reason.
        """
        place, steps = self.places[cell], set[int]()
        if place in self.system.of_few:
            return steps
        for equation in self.system.sums_of[place]:
            signs = dict(equation.terms)
            if len({self.cells[count].amount for count in signs}) == len(signs) == 3:
                for small in (count for count in signs if self.system.primary[count]):
                    against = signs[place] * signs[small]
                    steps |= {s for s in (1, -1) if self.rule.is_small(self.system.values[small] - s * against)}
        return steps


def choose_pattern(
    rule: Disclosure, true: Sequence[ComparisonRecords], source_data: SourceData, progress: Progress
) -> SuppressionPattern:
    """Chooses the primary and secondary suppressions of a run, from the true records of its comparisons."""
    linked = LinkedTables(rule.suppress_below or 0)
    # A row of published results is a study, and no person.
    comparisons = {
        records: _tables_of(records.data, linked, source_data, rule)
        for records in true
        if not isinstance(records.data.comparison.outcome, PublishedOutcome)
    }
    clocks = survival_counts.times_by_clock((tables, records.estimates) for records, tables in comparisons.items())
    times = {records: _enter_shown(tables, records, clocks) for records, tables in comparisons.items()}
    if not rule.suppress_below:
        return SuppressionPattern(rule, linked, comparisons, times)
    refuse_recurrences_across_reports(comparisons.values())
    based_on_few = _enter_imputations(comparisons, source_data, rule)
    for records, tables in comparisons.items():
        rates = source_data.expected[true.index(records)].values()
        # Under imputation, the counts are those of the first data set.
        internal_rates.enter_known(tables, filter(None, ((*each.in_data_sets, each)[0] for each in rates)))
    for records, tables in comparisons.items():
        register_counts.enter_implied(tables, records.all_counts, rule)
    link_tables(linked, (amount for tables in comparisons.values() for amount in (tables.persons, tables.events)))
    shared = shared_pattern(list(comparisons.values()), rule)
    shared.suppressed |= based_on_few
    shared.published -= based_on_few
    cells, system = _system(linked, shared, rule.suppress_below)
    system = replace(system, of_few=of_few_persons(cells, rule))
    chosen = {cells[place] for place in choose_suppressions(system, progress.stage)}
    for tables in comparisons.values():
        internal_rates.refuse_if_revealed(tables, chosen)
    # A lower bound must not count a part that this report had to suppress after all.
    if not chosen.isdisjoint(shared.published):
        shared.at_least.clear()
    return SuppressionPattern(rule, linked, comparisons, times, cells, system, chosen | shared.suppressed, shared)


def refuse_too_many_counts(rule: Disclosure, subgroups: Sequence[SubgroupTables], source_data: SourceData) -> None:
    """Refuses a run that is too large to protect, before anything is estimated.

    It links only the counts of cells and margins, so `choose_pattern` may still refuse a run that is near the limit.
    """
    if not rule.suppress_below or sum(len(each.data.cells) for each in subgroups) < _FEW_CELLS:
        return
    linked, compared = LinkedTables(rule.suppress_below), list[tuple[SubgroupTables, ComparisonTables]]()
    for each in subgroups:
        if not (each.data.imputed or isinstance(each.data.comparison.outcome, PublishedOutcome)):
            compared.append((each, _tables_of(each.data, linked, source_data, rule)))
    shown = ({key[::2] for key in t.data.cells} if t.hides_strata else t.data.cells for _, t in compared)
    if sum(map(len, shown)) < _FEW_CELLS:
        return
    # The linked tables know a record by its id, so none may be dropped while they are in use.
    records: list[list[Count]] = []
    for each, tables in compared:
        for summed in (True, False) if tables.comparison.strata and not tables.hides_strata else (True,):
            # Where events recur, the persons may be dropped before they are linked.
            cells = counts(each, summed=summed)
            records.append([changed(c, persons=None) if tables.comparison.person else c for c in cells])
            register_counts.enter_counts(tables, records[-1], ())
    link_tables(linked, (amount for _, tables in compared for amount in (tables.persons, tables.events)))
    linked.system(rule.suppress_below)


def _tables_of(
    data: ComparisonData, linked: LinkedTables, source_data: SourceData, rule: Disclosure
) -> ComparisonTables:
    crossing = source_data.crossings[data.comparison.analysis.id]
    hides = hides_strata(data, rule, has_other_reports=bool(crossing.variants))
    return ComparisonTables(linked, data.comparison, crossing, data, hides)


def _enter_shown(
    tables: ComparisonTables, records: ComparisonRecords, clocks: Mapping[Hashable, list[float]]
) -> dict[Moment, CountsAtTime]:
    """Enters the counts that one comparison's records show, and returns those behind its risks at each time."""
    register_counts.enter_counts(tables, records.all_counts, records.counts if tables.hides_strata else ())
    register_counts.enter_sets(tables, records.matched_sets, records.counts)
    register_counts.enter_descriptives(tables, records.descriptives)
    if tables.data.whole:
        register_counts.enter_exclusions(tables, records.subgroup_exclusions)
    elif not tables.has_rows_of_groups:
        register_counts.enter_flow(tables, records.flow)
        register_counts.link_incomplete(tables, records.descriptives, records.flow)
    times: dict[Moment, CountsAtTime] = {}
    for use in tables.comparison.analysis.methods:
        if timed := survival_counts.at_times((e for e in records.estimates if e.name == use.name), use):
            times.update(survival_counts.enter_times(tables, use, timed, clocks[survival_counts.clock_of(tables, use)]))
    return times


def _enter_imputations(
    comparisons: Mapping[ComparisonRecords, ComparisonTables], source_data: SourceData, rule: Disclosure
) -> set[CountCell]:
    """Enters the numbers of missing values, and returns the counts with imputed values that hold few observed ones."""
    imputed = {records: tables for records, tables in comparisons.items() if tables.data.imputed}
    for imputation in source_data.imputations:
        id = imputation.comparisons[0].comparison.analysis.id
        wholes = [
            tables for tables in imputed.values() if tables.comparison.analysis.id == id and not tables.data.whole
        ]
        imputed_counts.enter_missing_values(wholes, imputation.missing_values)
    return {cell for r, tables in imputed.items() for cell in imputed_counts.link_observed(tables, r.all_counts, rule)}


def _system(linked: LinkedTables, shared: SharedPattern, threshold: int) -> tuple[list[CountCell], System]:
    """The suppression problem, in which the cells that the other reports publish come first.

    A cell that a reader knows anyway is allowed for, even if it is not shown.
    """
    for cell in shared.published:
        linked.request(cell, (Priority.IN_OTHER_REPORTS, *linked.ranks[cell]))
    cells, system = linked.system(threshold)
    unknown = {cell for cell in shared.suppressed if linked.ranks[cell][0] != Priority.KNOWN_ANYWAY}
    suppressed = {place for place, cell in enumerate(cells) if cell in unknown}
    published = {place for place, cell in enumerate(cells) if cell in shared.published}
    return cells, replace(system, suppressed=suppressed, published=published)
