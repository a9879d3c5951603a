"""Tabulates an analysis in each imputed data set, whether epispec imputes them or the source already holds them."""

import gc
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from sqlglot import exp

from epispec.core.errors import Problems, data_error
from epispec.core.progress import Progress
from epispec.data.backends.local_rows import LocalRows, local_rows
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.comparison_data import ComparisonData, FrequencyTable
from epispec.data.fetch.tabulate import fetch_comparisons, fetch_distribution
from epispec.data.open_and_plan import PlannedSource
from epispec.estimation.imputation.averages import averaged_data
from epispec.estimation.imputation.diagnostics import distributions, missing_values, traces
from epispec.estimation.imputation.model import build_imputer
from epispec.estimation.imputation.persons import Persons, outcome_values
from epispec.estimation.imputation.stacked import data_sets_of
from epispec.estimation.imputation.stored_patterns import PatternFile
from epispec.estimation.workers import results_of
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.person_time.episodes import Timeline
from epispec.plan.queries import imputation as queries
from epispec.plan.queries.imputation import DONORS, NUMBERED, ORIGINAL, PERSON
from epispec.plan.queries.scan import COLLAPSED, Plan, is_analysed, make_plan, tabulation_of
from epispec.results.imputation import ImputationTrace, ImputedDistribution, MissingValues
from epispec.spec.model import Analysis

_MOST_PERSONS = 10_000_000
_MOST_HELPERS = 1
"""Each helper process holds all the persons and their predictors, so memory would otherwise grow with the cores."""
_OF_TOO_FEW = ("no_rows_left", "tied_knots", "continuous_modifier")
"""The problems that complete cases can have although the imputed data sets do not."""


@frozen
class ImputedAnalysis:
    """The data of each comparison of an analysis, which hold its imputed data sets, with the diagnostics."""

    comparisons: list[ComparisonData]
    missing_values: Sequence[MissingValues] = ()
    imputed_distributions: Sequence[ImputedDistribution] = ()
    imputation_traces: Sequence[ImputationTrace] = ()


def tabulate_imputed(work: PlannedSource, analysis: Analysis, progress: Progress) -> ImputedAnalysis:
    """Tabulates an analysis with `imputation`. Its source must have been scanned, and its rows checked."""
    comparisons = tuple(each for each in work.study.comparisons if each.analysis.id == analysis.id)
    plan = make_plan(replace(work.study, comparisons=comparisons, related=(), checks=(), variants=()))
    with local_rows(work.source, work.backend) as local:
        data_sets = _DataSets(work, analysis, plan, local)
        return data_sets.supplied(progress) if data_sets.bound.data_set else data_sets.drawn(progress)


class _DataSets:
    """Puts each data set in turn in the place of the scan's result, so that the usual queries tabulate it."""

    def __init__(self, work: PlannedSource, analysis: Analysis, plan: Plan, local: LocalRows) -> None:
        self.analysis, self.plan, self.local, self.rows = analysis, plan, local, work.study.rows
        self.comparisons = [tabulation.comparison for tabulation in plan.tabulations]
        self.wholes = [replace(each, descriptions=()) for each in self.comparisons if not each.whole]
        assert analysis.imputation
        assert self.wholes[0].imputation
        self.settings, self.bound = analysis.imputation, self.wholes[0].imputation
        wanted = [plan.scan.collapse, *(value for each in self.wholes for value in outcome_values(each).values())]
        wanted += (column for variable in self.bound.variables.values() for column in variable.columns)
        wanted += (value for each in self.wholes for value in each.amounts.row_values)
        wanted += filter(None, [self.bound.data_set])
        local.copy(ORIGINAL, work.plan.scan, queries.rows_query(work.plan.scan, self.rows, wanted))
        local.limit_threads(ORIGINAL)
        changes = self.wholes[0].time_varying.values()
        for table in sorted({change.related.relation for change in changes if isinstance(change, Timeline)}):
            local.copy(table, work.plan.scan, sql.select(exp.Star(), source=table))
        self.original, self.file = queries.scan_of(plan.scan, ORIGINAL), PatternFile()

    def drawn(self, progress: Progress) -> ImputedAnalysis:
        """Imputes by chained equations."""
        local, name = self.local, self.analysis.id
        local.keep(COLLAPSED, self.original)
        complete_cases = self._complete_cases()
        persons = self._persons()
        if not len(persons):
            # This reports how the rows were lost.
            self._fetch(self.comparisons)
        for by in (by for by in self.settings.separately_by if persons.lack(by.value)):
            message = f"'{by.value}' has missing values, so it cannot be under 'separately_by'"
            remedy = "Remove it from 'separately_by', or exclude those who lack it under 'eligibility'."
            raise data_error(message, by.at, remedy, "incomplete_separately_by")
        described, incomplete = self._distributions(self.comparisons), self._incomplete(self.comparisons)
        imputer = build_imputer(persons.as_imputed, persons.sample)
        draws = results_of(imputer.impute, self.settings.m, progress, f"Imputing {name}", _MOST_HELPERS)
        filled = [self.bound.variables[variable].columns for variable in imputer.methods]
        completed, sets = queries.completed_query(self.plan.scan, self.rows, filled, self.comparisons), []
        for draw in progress.track(f"Tabulating the imputations of {name}", draws):
            donors = (persons.donors(variable, draw[variable].values) for variable in imputer.methods)
            local.register(DONORS, {PERSON.name: persons.numbers} | {f"donor_{n}": x for n, x in enumerate(donors)})
            local.keep(COLLAPSED, completed)
            self._require_complete()
            sets.append(self._stored(self.comparisons, incomplete))
        variables = (pair for pair in persons.sample.variables.items() if pair[0] in imputer.methods)
        chains = [(name, variable, values, [draw[variable] for draw in draws]) for variable, values in variables]
        return ImputedAnalysis(
            _joined(self.comparisons, sets, complete_cases, described),
            list(missing_values(self.analysis, persons.sample, imputer.methods)),
            [record for chain in chains for record in distributions(*chain)],
            [record for chain in chains for record in traces(*chain)],
        )

    def supplied(self, progress: Progress) -> ImputedAnalysis:
        """Reads the data sets that the source holds, one below the other."""
        local, column = self.local, self.bound.data_set
        assert column
        numbers = data_sets_of(self.analysis, column, self.plan.identifier, local)
        local.keep(COLLAPSED, self.original.where(sql.apply(column, ">", 0)))
        comparisons, sets = list(map(self._without_incomplete, self.comparisons)), []
        local.keep(COLLAPSED, self.original.where(sql.apply(column, "=", 0)))
        # Without the original data, any variable may have been imputed.
        incomplete = self._incomplete(comparisons) if 0 in numbers else list(self.bound.names)
        for number in progress.track(f"Tabulating the imputations of {self.analysis.id}", [n for n in numbers if n]):
            local.keep(COLLAPSED, self.original.where(sql.apply(column, "=", number)))
            sets.append(self._stored(comparisons, incomplete))
        if 0 not in numbers:
            return ImputedAnalysis(_joined(comparisons, sets, None, ()))
        local.keep(ORIGINAL, sql.select(exp.Star(), source=ORIGINAL).where(sql.apply(column, "=", 0)))
        local.keep(COLLAPSED, self.original)
        data = _joined(comparisons, sets, self._complete_cases(), self._distributions(comparisons))
        return ImputedAnalysis(data, list(missing_values(self.analysis, self._persons().sample, {})))

    def _persons(self) -> Persons:
        persons = sql.sum_where(queries.is_person(self.wholes), self.wholes[0].frequency)
        if (self.local.fetch(sql.select(persons, source=ORIGINAL))[0][0] or 0) > _MOST_PERSONS:
            message = f"values cannot be imputed among more than {_MOST_PERSONS:,} persons"
            remedy = "Restrict the analysis under 'eligibility', or remove 'imputation'."
            raise data_error(message, self.settings.at, remedy, "too_many_persons")
        self.local.keep(NUMBERED, queries.numbered_query(self.wholes, self.bound))
        return Persons(self.analysis, self.wholes, self.bound, self.local)

    def _fetch(self, comparisons: Sequence[Comparison], problems: Problems | None = None) -> list[ComparisonData]:
        tabulations = tuple(tabulation_of(replace(comparison, descriptions=())) for comparison in comparisons)
        found = Problems() if problems is None else problems
        data = fetch_comparisons(Plan(self.plan.scan, tabulations), cast(Backend, self.local), found)
        if problems is None:
            found.raise_any()
        return data

    def _stored(self, comparisons: Sequence[Comparison], incomplete: list[str]) -> list[ComparisonData]:
        """The data of the current data set, with its patterns on disk."""
        # The trees of the last data set's queries refer to themselves, and the command line seldom collects those.
        gc.collect(0)
        return [replace(data, patterns=self.file.store(data.patterns, incomplete)) for data in self._fetch(comparisons)]

    def _complete_cases(self) -> list[ComparisonData]:
        """The comparisons without imputation, as far as they have data. They find a mistake in the spec early."""
        problems = Problems()
        data = self._fetch([comparison.of_complete_cases() for comparison in self.comparisons], problems)
        if any(problem.code not in _OF_TOO_FEW for problem in problems.recorded):
            problems.raise_any()
        return data

    def _distributions(self, comparisons: Sequence[Comparison]) -> tuple[FrequencyTable, ...]:
        """The descriptive tables, which show the observed values of all who are analysed."""
        first, backend = comparisons[0], cast(Backend, self.local)
        pairs = ((first.of_complete_cases() if wanted.of_excluded else first, wanted) for wanted in first.descriptions)
        return tuple(fetch_distribution(self.plan.scan, *pair, backend) for pair in pairs)

    def _still_missing(self, comparison: Comparison) -> list[str]:
        """The imputed variables that someone who is analysed lacks nevertheless."""
        values = dict(comparison.needs)
        names = [name for name, _ in comparison.imputed]
        lacking = (sql.sum_where(sql.is_null(values[name]), comparison.frequency) for name in names)
        query = sql.select(*lacking, source=COLLAPSED).where(is_analysed(comparison))
        return [name for name, count in zip(names, self.local.fetch(query)[0], strict=True) if count] if names else []

    def _incomplete(self, comparisons: Sequence[Comparison]) -> list[str]:
        return [name for comparison in comparisons for name in self._still_missing(comparison)]

    def _require_complete(self) -> None:
        for name in self._incomplete(self.comparisons):
            message = f"'{name}' is still missing for some persons once the variables behind it have been imputed"
            remedy = "Define it so that every combination of their values gives it a value."
            raise data_error(message, self.settings.at, remedy, "still_missing")

    def _without_incomplete(self, comparison: Comparison) -> Comparison:
        """The comparison without the persons who lack a value that was not imputed."""
        names = self._still_missing(comparison)
        whole = comparison.whole and self._without_incomplete(comparison.whole)
        missing = tuple(pair for pair in comparison.imputed if pair[0] in names)
        imputed = tuple(pair for pair in comparison.imputed if pair[0] not in names)
        return replace(comparison, missing=comparison.missing + missing, imputed=imputed, whole=whole)


def _joined(
    comparisons: Sequence[Comparison],
    sets: Sequence[Sequence[ComparisonData]],
    complete_cases: Sequence[ComparisonData] | None,
    described: tuple[FrequencyTable, ...],
) -> list[ComparisonData]:
    """The data of each comparison, from those of each data set."""
    joined: dict[object, ComparisonData] = {}
    complete = {_identity(data.comparison): data for data in complete_cases or ()}
    for comparison, in_sets in zip(comparisons, zip(*sets, strict=True), strict=True):
        joined[_identity(comparison)] = replace(
            averaged_data(in_sets),
            comparison=comparison,
            complete_cases=complete.get(_identity(comparison)),
            has_original=complete_cases is not None,
            distributions=described if comparison.descriptions else (),
            whole=joined[_identity(comparison.whole)] if comparison.whole else None,
        )
    return list(joined.values())


def _identity(comparison: Comparison) -> object:
    return comparison.outcome, comparison.exposure, comparison.analysis.by
