"""Runs a plan on a back end, and returns each comparison's flow, cells and distributions."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from math import fsum
from operator import getitem

from sqlglot import exp

from epispec.core.errors import CheckError, DataError, Problem, Problems, SpecError, UnreadableValuesError, spec_error
from epispec.core.method.cells import COMPLETE, INCOMPLETE, UNKNOWN_LEVEL, Cell, Labels, Published, total
from epispec.core.text.redact_values import count_is_hidden, counted_from_data, values_from_data
from epispec.core.text.wording import join_words, pluralise, quote_list
from epispec.data.backends.protocol import Backend, Row
from epispec.data.fetch import comparison_data
from epispec.data.fetch.comparison_data import NO_IDENTIFIER, ComparisonData, FlowStage, Key, factor_labels, key_of
from epispec.data.fetch.empty_periods import counts_cases, periods_to_tabulate, with_empty_cells
from epispec.data.fetch.matched_sets import with_matched_sets
from epispec.data.fetch.related import read_related, refuse_repeated_ids
from epispec.data.files.encoding_errors import refuse_separate_accents
from epispec.data.quality.coverage import ages_with_data, days_with_data, refuse_variables_of_cases
from epispec.data.quality.event_at_exit import ends_soon_after_events
from epispec.data.quality.row_checks import CheckOutcome, count_valid_rows, run_checks
from epispec.data.quality.totals.refuse import refuse_totals
from epispec.data.quality.unequal_follow_up import refuse_unequal_follow_up
from epispec.frozen import frozen
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.descriptives import Description
from epispec.plan.binding.factors import Factor, RawValue, TwoSpellingsError, observed_labels
from epispec.plan.binding.outcomes import confirm_coding
from epispec.plan.binding.row_columns import FAULT
from epispec.plan.queries import scan as queries
from epispec.plan.queries.patterns import counts_query, values_in_order
from epispec.plan.queries.scan import MOST_CELLS, Plan, Scan, Tabulation
from epispec.spec.model import FollowedOutcome, PublishedOutcome, Source, ValueOutcome
from epispec.spec.rules.period_filters import calendar_of

MOST_LEVELS = 1000
_MOST_OWN_STRATA = 50
"""Beyond this many, a stratum for nearly every person is taken for a mistake."""
MOST_CODES = 12
"""An undeclared column of numbers is described value by value up to this many, and beyond as a quantity."""
MOST_ROWS, MOST_CHARACTERISTIC_ROWS, MOST_COLUMNS = 1000, 50, 20
CASES, CONTROLS = "Cases", "Controls"


@frozen
class PlanResult:
    """The result of a plan: the number of rows read, each comparison's data and the outcome of each check."""

    rows: int
    comparisons: list[ComparisonData]
    checks: list[CheckOutcome]


def scan_and_validate(plan: Plan, source: Source, backend: Backend) -> int:
    """Scans the source and validates its rows. Returns their number, or raises with every fault in them."""
    refuse_separate_accents(source, plan)
    read_related(plan, backend)
    problems: list[Problem] = []
    try:
        backend.collapse(plan.scan)
    except UnreadableValuesError as error:
        problems += error.problems
    rows = 0
    try:
        rows = count_valid_rows(plan.scan, source, backend)
    except DataError as error:
        if not problems and not backend.fetch(queries.faults_query(plan.scan, FAULT)):
            raise
        problems += error.problems
    try:
        refuse_repeated_ids(plan, source, backend)
    except DataError as error:
        problems += error.problems
    if problems:
        raise _FaultyRowsError(*problems)
    return rows


class _FaultyRowsError(DataError):
    """Some rows are faulty. The scan was completed, so further problems can still be looked for."""


def tabulate(plan: Plan, source: Source, backend: Backend, *, explain_warnings: bool = False) -> PlanResult:
    """Scans the source, runs every check, and fetches the data of each comparison that has no imputation."""
    tabulator, problems = _Tabulator(backend, plan.scan), Problems()
    try:
        rows = scan_and_validate(plan, source, backend)
    except _FaultyRowsError as error:
        # A total of 12 deaths is no boolean, and its row is the better thing to name.
        scanned = sum(number for _, number in backend.fetch(queries.faults_query(plan.scan, FAULT)))
        refuse_totals(plan, int(scanned), backend, is_faulty=True)
        more = [check.problem for check in run_checks(plan, source, backend, explain_warnings=False) if check.stops]
        raise DataError(*error.problems, *filter(None, more), *tabulator.problems_of_levels(plan)) from None
    checked = list(run_checks(plan, source, backend, explain_warnings=explain_warnings))
    if failed := [check.problem for check in checked if check.stops and check.problem]:
        others = tabulator.problems_of_levels(plan)
        raise (DataError if others else CheckError)(*failed, *others)
    as_read = tuple(tabulation for tabulation in plan.tabulations if not tabulation.comparison.imputation)
    tabulated = fetch_comparisons(replace(plan, tabulations=as_read), backend, problems)
    problems.raise_any()
    refuse_totals(plan, rows, backend)
    return PlanResult(rows, tabulated, checked)


def fetch_comparisons(plan: Plan, backend: Backend, problems: Problems) -> list[ComparisonData]:
    """The data of each comparison of a source that has been scanned, unless it has one of the `problems`."""
    tabulator, tabulated = _Tabulator(backend, plan.scan), list[ComparisonData]()
    for tabulation in plan.tabulations:
        repeated = tabulation.comparison.whole
        whole = next((data for data in tabulated if repeated and is_same(data.comparison, repeated)), None)
        # A mistake in the analysis of everyone is not reported again for its subgroups.
        if whole or not repeated:
            with problems.collecting():
                tabulated.append(replace(tabulator.fetch(tabulation), whole=whole))
    return tabulated


def fetch_distribution(
    scan: Scan, comparison: Comparison, wanted: Description, backend: Backend
) -> comparison_data.FrequencyTable:
    """The frequency distribution of one variable that a comparison describes."""
    return _Tabulator(backend, scan).distribution(comparison, wanted)


def is_same(one: Comparison, other: Comparison) -> bool:
    """Whether two comparisons are of the same analysis, outcome and exposure."""
    return one.analysis is other.analysis and (one.outcome, one.exposure) == (other.outcome, other.exposure)


class _Tabulator:
    def __init__(self, backend: Backend, scan: Scan) -> None:
        self._backend, self._scan = backend, scan
        self._values_of = cache(lambda column: [value for (value,) in backend.fetch(values_in_order(column))])

    def problems_of_levels(self, plan: Plan) -> tuple[Problem, ...]:
        """The problems with the levels of factors, which can be found even in faulty data."""
        problems = Problems()
        for comparison in (tabulation.comparison for tabulation in plan.tabulations):
            with problems.collecting():
                if coding := comparison.amounts.coding:
                    confirm_coding(coding, self._values_of(coding.column))
            terms = (factor for model in comparison.models.values() for _, factor in model.variables)
            for factor in (*comparison.factors, *(factor for factor in terms if factor.type != "number")):
                with problems.collecting():
                    self._labels(factor)
        return problems.recorded

    def _labels(self, factor: Factor, most: int = MOST_CELLS) -> dict[RawValue, str]:
        if factor.time_varying:
            return {place: level.label for place, level in enumerate(factor.levels)}
        if len(self._values_of(factor.column)) > most:
            message = f"'{factor.name.value}' has more than {most:,} levels"
            raise spec_error(message, factor.name.at, NO_IDENTIFIER, "too_many_levels")
        try:
            return observed_labels(factor, self._values_of(factor.column))
        except TwoSpellingsError as error:
            (problem,) = error.problems
            searches = (queries.first_row_query(self._scan, factor.column, spelling) for spelling in error.spellings)
            records = [record for query in searches for (record,) in self._backend.search(self._scan, query) if record]
            places = f"They first occur at {join_words(self._backend.locate_rows(sorted(records)))}."
            raise spec_error(problem.message, problem.position, f"{places}\n{problem.remedy}", problem.code) from None

    def fetch(self, tabulation: Tabulation) -> ComparisonData:
        comparison, fetch = tabulation.comparison, self._backend.fetch
        if coding := comparison.amounts.coding:
            confirm_coding(coding, self._values_of(coding.column))
        flow = _flow(comparison, *fetch(tabulation.flow))
        if tabulation.flow_of_intervals:
            of_rows = _flow(comparison, *fetch(tabulation.flow_of_intervals))
            flow = tuple(replace(stage, intervals=rows.remaining) for stage, rows in zip(flow, of_rows, strict=True))
        # A period without cases still has its count, and with denominators from elsewhere its rates.
        if not flow[-1].remaining and not comparison.analysis.denominator and not counts_cases(comparison):
            raise _nobody_left(comparison, flow)
        factors, exposure = comparison.factors, comparison.exposure_factor
        capped = [exposure] if exposure and not calendar_of(comparison.analysis, exposure.name.value) else []
        labels = [self._labels(f, MOST_LEVELS if f in capped else MOST_CELLS) for f in factors]
        _refuse_identifiers(comparison, flow[0].remaining, labels)
        order = {f.name.value: tuple(dict.fromkeys(names.values())) for f, names in zip(factors, labels, strict=True)}
        data = ComparisonData(comparison, flow, {}, order)

        # It needs NumPy, which may load while the scan runs.
        from epispec.data.fetch.patterns import PatternReader
        from epispec.data.fetch.survey_design import fetch_design

        data = replace(data, survey=fetch_design(comparison, self._backend))
        reader = PatternReader(
            comparison, self._backend, self._labels, self._values_of, data.survey, flow[-1].remaining
        )
        if comparison.amounts.value:
            data = replace(data, cells=reader.cells_of_values())
        elif comparison.sets:
            data = with_matched_sets(data, labels, self._backend)
            if not data.cells:
                raise _nobody_left(comparison, data.flow)
        elif flow[-1].remaining:
            cells = _cells(comparison, fetch(tabulation.cells), labels)
            data = replace(data, cells=reader.with_persons(cells) if comparison.person else cells)
        refuse_variables_of_cases(data, self._backend)
        refuse_unequal_follow_up(comparison, self._backend)
        data = replace(data, ends_after_events=ends_soon_after_events(comparison, flow[-1].remaining, self._backend))
        data = replace(_with_unknown_levels(data), ages=ages_with_data(comparison, self._backend))
        data = with_empty_cells(data, days_with_data(comparison, self._backend))
        if not comparison.analysis.denominator:
            data = replace(data, patterns={name: reader.patterns(m) for name, m in comparison.models.items()})
        tables = tuple(self.distribution(comparison, description) for description in comparison.descriptions)
        if comparison.covariates:
            rows = self._combinations(comparison, (*comparison.strata, *comparison.covariates))
            levels = [tuple(dict.fromkeys(self._labels(factor).values())) for factor in comparison.covariates]
            data = replace(data, covariates=comparison_data.covariates_of(comparison, rows, levels))
        keys = self._combinations(comparison, comparison.keys) if comparison.keys else ()
        return replace(data, distributions=tables, keys=frozenset(keys))

    def distribution(self, comparison: Comparison, wanted: Description) -> comparison_data.FrequencyTable:
        """The frequency distribution of one variable that a comparison describes."""
        across, by_status, exposure = wanted.across, False, comparison.exposure_factor
        if wanted.table == "characteristics":
            by_status = is_by_case_status(comparison)
            across = exposure if exposure and not exposure.time_varying and not by_status else None
        factor, quantity, fetch = wanted.factor, wanted.quantity, self._backend.fetch
        if quantity and not (wanted.summary or factor.typed):
            values = fetch(queries.values_query(quantity).limit(MOST_CODES + 1))
            quantity = quantity if len(values) > MOST_CODES else None
        rows, columns = {} if quantity else self._labels(factor), self._labels(across) if across else {}
        query = partial(counts_query, comparison, quantity or factor.column, across.column if across else None)

        def sums_of(weight: exp.Column | None) -> list[Row]:
            if not wanted.of_excluded:
                return fetch(query(weight))
            # The rows that lack a value may lack their number of persons too.
            parts = ((label, fetch(query(weight, of_incomplete=label == INCOMPLETE))) for label in columns.values())
            return [(value, label, persons or 0, 0) for label, part in parts for value, _, persons, _ in part]

        columns = {COMPLETE: COMPLETE, INCOMPLETE: INCOMPLETE} if wanted.of_excluded else columns
        fetched = sums_of(None)
        if not wanted.is_characteristic:
            rows = periods_to_tabulate(comparison, factor, {row[0] for row in fetched}) or rows
        if across and not wanted.is_characteristic:
            columns = periods_to_tabulate(comparison, across, {row[1] for row in fetched}) or columns
        longest = MOST_CHARACTERISTIC_ROWS if wanted.is_characteristic and not factor.levels else MOST_ROWS
        for name, labels, most in ((factor.name, rows, longest), ((across or factor).name, columns, MOST_COLUMNS)):
            if len(set(labels.values())) > most:
                message = f"'{name.value}' has more than {most:,} levels to tabulate"
                raise spec_error(message, name.at, NO_IDENTIFIER, "too_many_levels")
        counts: dict[str | None, Counter[str | float | None]] = defaultdict(Counter)
        for value, column, persons, events in fetched:
            parts = {CASES: events, CONTROLS: persons - events} if by_status else {columns.get(column): persons}
            for label, count in ({None: events} if wanted.is_incubation else parts).items():
                if count and wanted.is_incubation and value is not None and value < 0:
                    remedy = "Correct the times, or set the variable to missing where onset precedes exposure."
                    message = f"the incubation period '{factor.name.value}' is negative for a case"
                    raise spec_error(message, factor.name.at, remedy, "negative_incubation")
                if count:
                    counts[label][value if quantity else rows.get(value)] += round(count)
        order = (CASES, CONTROLS) if by_status else (*dict.fromkeys(columns.values()), None)
        heading = comparison.outcome.name.value if by_status else across.name.value if across else None
        levels = None if quantity else tuple(dict.fromkeys(rows.values()))
        by_column = {label: counts[label] for label in order if counts[label]}
        reference = CONTROLS if by_status else COMPLETE if wanted.of_excluded else None
        table = comparison_data.FrequencyTable(wanted, heading, levels, by_column, reference)
        if not comparison.survey:
            return table
        weights: dict[str | None, dict[str | float | None, list[float]]] = defaultdict(lambda: defaultdict(list))
        for value, column, persons, events in sums_of(comparison.survey.weight):
            parts = {CASES: events, CONTROLS: persons - events} if by_status else {columns.get(column): persons}
            for label, weight in parts.items():
                weights[label][value if quantity else rows.get(value)].append(weight)
        sums = {label: {value: fsum(each) for value, each in weights[label].items()} for label in by_column}
        return replace(table, weights=sums)

    def _combinations(self, comparison: Comparison, factors: tuple[Factor, ...]) -> set[tuple[str | None, ...]]:
        """The labels that occur together among the analysed rows."""
        labels = [self._labels(factor) for factor in factors]
        rows = self._backend.fetch(queries.combinations_query(comparison, [factor.column for factor in factors]))
        return {tuple(names.get(value) for names, value in zip(labels, row, strict=True)) for row in rows}


def _refuse_identifiers(comparison: Comparison, persons: int, labels: list[dict[RawValue, str]]) -> None:
    if comparison.whole and comparison.by[0].type == "number" and len(labels[0]) > MOST_CODES:
        name = comparison.by[0].name
        message = f"'{name.value}' is a number with more than {MOST_CODES} values, each of which would be a subgroup"
        raise spec_error(message, name.at, NO_IDENTIFIER, "too_many_levels")
    if not isinstance(comparison.outcome, FollowedOutcome | ValueOutcome):
        return
    for factor, levels in zip(comparison.factors, labels, strict=True):
        is_listed = factor.levels or calendar_of(comparison.analysis, factor.name.value)
        if not is_listed and len(levels) > max(_MOST_OWN_STRATA, 0.9 * persons):
            message = f"'{factor.name.value}' has {len(levels):,} levels for {counted_from_data(persons, 'row')}"
            raise spec_error(message, factor.name.at, NO_IDENTIFIER, "identifier_as_factor")


def is_by_case_status(comparison: Comparison) -> bool:
    """Whether the characteristics are those of cases and controls, and not those of the exposure's levels."""
    analysis = comparison.analysis
    return analysis.design == "case_control" and not comparison.amounts.value and bool(analysis.measures)


def flow_steps(comparison: Comparison) -> list[tuple[str, str, str | None]]:
    """The label, the kind and the condition of each step in a comparison's flow."""
    steps: list[tuple[str, str, str | None]] = [("Rows read", "read", None)]
    for step, _ in comparison.steps:
        kind = "period" if step.is_span else "include" if step.includes else "exclude"
        steps.append((step.label, kind, step.condition.text))
    steps += [(f"Missing {name}", "missing", None) for name, _ in comparison.missing]
    if spans := comparison.amounts.spans:
        steps += [(label, "follow_up", None) for label in spans.losses]
        steps += [(label, "ended", None) for label in spans.endings]
    return steps


def _flow(comparison: Comparison, counts: Row) -> tuple[FlowStage, ...]:
    numbers, stages = map(int, counts), list[FlowStage]()
    for label, kind, condition in flow_steps(comparison):
        if kind == "follow_up":
            stages.append(FlowStage(label, kind, stages[-1].remaining - next(numbers)))
        elif kind == "ended":
            stages.append(FlowStage(label, kind, stages[-1].remaining, ended=next(numbers)))
        else:
            remaining, unknown = next(numbers), None if condition is None else next(numbers)
            stages.append(FlowStage(label, kind, remaining, condition, unknown))
    return tuple(stages)


def _cells(comparison: Comparison, rows: list[Row], labels: list[dict[RawValue, str]]) -> dict[Key, Cell]:
    if len(rows) > MOST_CELLS:
        raise comparison_data.too_many_cells(comparison)
    outcome, cells, further = comparison.outcome, dict[Key, Cell](), defaultdict(list)
    names = [{**of_factor, None: UNKNOWN_LEVEL} for of_factor in labels]
    # The keys of all cells of a subgroup or a stratum hold one tuple of its labels.
    shared = dict[Labels, Labels]().setdefault
    studies: set[Labels | Key] = set()
    for *values, events, persons, person_time, expected in rows:
        subgroup, stratum, level = key_of(tuple(map(getitem, names, values)), comparison)
        key = shared(subgroup, subgroup), shared(stratum, stratum), level
        cell = comparison_data.cell_of(comparison, events, persons, person_time, expected)
        if isinstance(outcome, PublishedOutcome):
            # A margin pools the subgroups, so there a study must have one label for each of its estimates.
            study = key[1] if comparison.analysis.totals else key
            if study in studies or events > 1:
                remedy = (
                    "Each study must be counted once. Add the variable that distinguishes its rows to 'strata', or "
                    "keep only one row."
                )
                message = f"the study {values_from_data(key[1])} has more than one row"
                raise spec_error(message, comparison.strata[0].name.at, remedy, "duplicate_study")
            studies.add(study)
            figures = dict(zip(comparison.amounts.published, map(float, values[len(labels) :]), strict=True))
            cell = Cell(0, published=(Published(**figures, confidence=outcome.confidence),))
        if comparison.test_value:
            cell = replace(cell, results=((float(values[-1]), cell.events, cell.persons or 0),))
        if cells.setdefault(key, cell) is not cell:
            further[key].append(cell)
    cells.update({key: total([cells[key], *parts]) for key, parts in further.items()})
    return cells


def _with_unknown_levels(data: ComparisonData) -> ComparisonData:
    """Adds the level of unknown values to each variable that a case lacks. Without a case, such a cell says nothing."""
    if not (unknown := {key for key in data.cells if UNKNOWN_LEVEL in factor_labels(key)}):
        return data
    cells = {key: cell for key, cell in data.cells.items() if cell.events or key not in unknown}
    labels = dict(data.labels)
    for place, factor in enumerate(data.comparison.factors):
        if any(factor_labels(key)[place] == UNKNOWN_LEVEL for key in unknown if key in cells):
            labels[factor.name.value] = tuple(dict.fromkeys((*labels[factor.name.value], UNKNOWN_LEVEL)))
    return replace(data, cells=cells, labels=labels)


def _nobody_left(comparison: Comparison, flow: tuple[FlowStage, ...]) -> SpecError:
    if comparison.whole:
        name = comparison.by[0].name
        message = f"no subgroup of '{name.value}' can be analysed, because too many of its values are missing"
        return spec_error(message, name.at, "Check its values, or remove it from 'subgroups'.", "no_rows_left")
    drops = [(after.label, before.remaining - after.remaining) for before, after in pairwise(flow)]
    losses = join_words(f"{rows:,} at '{label}'" for label, rows in drops if rows > 0)
    detail = (
        f"Of {pluralise(flow[0].remaining, 'row')}, it excluded {losses}." if losses else "Every frequency is zero."
    )
    # The other numbers would give a hidden one by subtraction.
    if any(count_is_hidden(rows) for _, rows in drops):
        detail = f"Its rows were excluded at {quote_list((label for label, rows in drops if rows > 0))}."
    emptying = (step for (step, _), stage in zip(comparison.steps, flow[1:], strict=False) if not stage.remaining)
    at = next((step.condition.at for step in emptying), comparison.outcome.name.at)
    message = f"no row is left in the analysis '{comparison.analysis.id}'"
    return spec_error(message, at, f"{detail} Check the conditions against the values in the data.", "no_rows_left")
