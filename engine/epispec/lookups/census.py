"""Finds the population of each analysis in a table of denominators, and describes it for the report."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from epispec.core.errors import data_error, spec_error
from epispec.core.method.cells import Labels
from epispec.core.text.band_labels import match_labels
from epispec.core.text.literals import number_label, number_of
from epispec.core.text.redact_values import counted_from_data, values_from_data
from epispec.core.text.sentences import joined, say
from epispec.core.text.spelling import nearest_first
from epispec.core.text.wording import join_words, quote_list, quote_names
from epispec.core.time.periods import MONTHS_IN
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.frozen import frozen
from epispec.lookups.double_counting import names_a_cause, refuse_double_counting, repeated_population
from epispec.lookups.period_columns import PeriodColumn
from epispec.lookups.prorate import Scaling, refuse_summed_periods, scaling_for, scaling_in_words
from epispec.lookups.read_table import LookupReply, LookupRequest, LookupTable
from epispec.lookups.same_periods import CaseData, CasePeriods, columns_picked, periods_in_words, require_same_periods
from epispec.spec import dependencies
from epispec.spec.dependencies import find_variable, levels_of, recoded_from, share_name, trace_inputs, unused_headers
from epispec.spec.expressions.parser import names_in
from epispec.spec.model import Analysis, Bands, CellOutcome, Denominator, EligibilityStep, Groups, RowOutcome, SpecText
from epispec.spec.rules.eligible_ages import age_variable
from epispec.spec.rules.period_filters import calendar_of, columns_of, only_counts, steps_limiting


@frozen
class CensusRequest:
    """What one comparison asks of the table."""

    cases: ComparisonData
    denominator: Denominator
    scaling: Scaling | None
    period_columns: Sequence[PeriodColumn]
    case_periods: CasePeriods | None
    cells: LookupRequest
    periods: LookupRequest
    """The same rows, by their periods alone."""


@frozen
class CensusPopulation:
    """The rows of a census that apply to one comparison, checked and summed."""

    sums: ComparisonData
    summed_over: tuple[str, ...]
    """The table's columns that have several values and play no part in the analysis."""
    scaling: Scaling | None
    periods: Mapping[str, Labels]
    """The periods used, by column, where the rows are used as they stand."""
    ages: Collection[float]
    """The single ages from which the bands of the strata were gathered, if the table has such."""


def amount_columns(denominator: Denominator) -> list[str]:
    """The columns of a census that hold persons or person-time."""
    time = denominator.person_time
    return [name.value for name in (denominator.persons, time.variable if time else None) if name]


def census_request(
    cases: ComparisonData, denominator: Denominator, table: LookupTable, columns: list[PeriodColumn], source: CaseData
) -> CensusRequest:
    """Decides by which variables, and after which eligibility steps, to sum a census for some cases."""
    analysis, scaling = cases.comparison.analysis, scaling_for(cases, denominator, table, columns)
    if denominator.carry_forward and not (scaling and scaling.held):
        message = "'carry_forward' needs a table that is divided by period"
        remedy = (
            "Declare its period column as a calendar variable, as in year: {from: onset, calendar: year}, or remove "
            "'carry_forward'."
        )
        raise spec_error(message, denominator.at, remedy, "carry_forward_without_periods")
    by = [SpecText(scaling.shortest, denominator.at)] if scaling and scaling.shortest else []
    by += _dividing_variables(cases, denominator, table, scaling.names if scaling else [])
    outcome = CellOutcome(denominator.persons) if denominator.persons else RowOutcome(SpecText("rows", denominator.at))
    # A table by date, or one that is scaled, covers the span by itself. Any other has the span's variable ready-made.
    dated = next((frame for frame in cases.frames if not scaling and table.has(analysis, frame.date)), None)
    stated = (step for step in analysis.eligibility if not step.is_span or dated or not cases.frames)
    steps = tuple(step for step in stated if _limits_population(step, analysis, table, scaled=bool(scaling)))
    names, known = [] if scaling else [column.header for column in columns], None
    if dated:
        is_open = dated.names and (dated.open_start or dated.open_stop)
        names = list(dated.names) if is_open else []
        known = CasePeriods(dated.names, dated.pieces, (), 0) if is_open else None
    elif names and not analysis.source.is_dummy:
        can_scale = denominator.person_time and not share_name(names, columns_picked(denominator))
        is_divided = any(len(column.labels) > 1 and column.unit in MONTHS_IN for column in columns)
        by_any_span = bool(can_scale and is_divided and not denominator.has_stated_years)
        known = source.periods(cases, names, by_any_span=by_any_span)
        if can_scale and known and known.span and not steps_limiting(analysis, known.span.date):
            return census_request(replace(cases, frames=(known.span,)), denominator, table, columns, source)
    watched = table.columns_besides(amount_columns(denominator))
    cells = LookupRequest(analysis, tuple(by), outcome, denominator.person_time, steps, watched=watched)
    periods = replace(cells, by=tuple(SpecText(name, denominator.at) for name in names), watched=())
    return CensusRequest(cases, denominator, scaling, () if dated else columns, known, cells, periods)


def _dividing_variables(
    cases: ComparisonData, denominator: Denominator, table: LookupTable, periods: Collection[str]
) -> Iterator[SpecText]:
    """The classifying variables that the table has. It must have all but those that only cases have."""
    comparison, analysis = cases.comparison, cases.comparison.analysis
    required = [factor.name for factor in (*comparison.strata, *comparison.keys)]
    cases_only = [name.value for name in denominator.cases_only]
    for name in dict.fromkeys(factor.name for factor in (*comparison.factors, *comparison.keys)):
        if name.value in periods:
            continue
        is_listed = share_name(recoded_from(analysis, name.value), cases_only)
        if table.has(analysis, name.value):
            if is_listed:
                message = f"{table.source.name} has '{name.value}', which is listed under 'cases_only'"
                remedy = "Remove it from 'cases_only', or rename the table's column."
                raise spec_error(message, denominator.cases_only[0].at, remedy, "cases_only_in_table")
            yield name
            continue
        columns = f"{table.columns_in_words} Give the variable the same name in both sources."
        if name in required:
            raise spec_error(f"{table.source.name} does not have '{name.value}'", name.at, columns, "unknown_column")
        _refuse_other_grouping(name, analysis, table)
        if not is_listed and not calendar_of(analysis, name.value) and not only_counts(analysis):
            message = f"{table.source.name} does not have '{name.value}', so its levels have no denominators"
            remedy = (
                f"{columns}\n"
                "If the whole population is at risk for every level, as with a serotype, add this under "
                "'denominator':\n"
                f"  cases_only: {name.value}"
            )
            raise spec_error(message, name.at, remedy, "no_denominators")


def _recodings_in_table(names: list[str], analysis: Analysis, table: LookupTable) -> list[str]:
    """The variables of the table that are recoded from any of these."""
    held = [name for name in analysis.variables if table.holds(analysis, name)]
    return [name for name in held if share_name(recoded_from(analysis, name), names)]


def _refuse_other_grouping(name: SpecText, analysis: Analysis, table: LookupTable) -> None:
    """Refuses a variable that the table has only in a grouping from which it does not follow."""
    for other in _recodings_in_table(recoded_from(analysis, name.value), analysis, table):
        if (variable := find_variable(analysis, other)) and isinstance(variable.origin, Bands | Groups):
            message = f"{table.source.name} has '{other}', from which '{name.value}' cannot be derived"
            remedy = f"Use '{other}', or derive '{name.value}' from it with 'groups'."
            raise spec_error(message, name.at, remedy, "other_grouping")


def _limits_population(step: EligibilityStep, analysis: Analysis, table: LookupTable, *, scaled: bool) -> bool:
    """Whether an eligibility step applies to the denominators too. Refuses one that should and cannot."""
    names, table_name = sorted(names_in(step.condition.tree)), table.source.name
    lacking = [name for name in names if not table.has(analysis, name)]
    reached = trace_inputs(analysis, names, stop=lambda name: table.has(analysis, name))
    had = [name for name in reached if table.has(analysis, name)]
    if had and lacking:
        message = (
            f"{table_name} has {quote_list(had)} but not {quote_list(lacking)}, so this eligibility step cannot be "
            "applied to it"
        )
        remedy = "Split it into two steps: one for the population, and one for the cases alone."
        raise spec_error(message, step.condition.at, remedy, "mixed_step")
    for name in trace_inputs(analysis, lacking):
        recodings = _recodings_in_table([name], analysis, table)
        if coarser := next((other for other in recodings if not (scaled and calendar_of(analysis, other))), None):
            message = f"this eligibility step restricts '{name}', which {table_name} has only as '{coarser}'"
            remedy = (
                f"Write the step in terms of '{coarser}', so that it also restricts the denominators.\n"
                f"If it is meant for the cases alone, declare '{name}' again under another name, with 'column'."
            )
            raise spec_error(message, step.condition.at, remedy, "step_on_finer_variable")
    return bool(had)


def population_of(
    query: CensusRequest, table: LookupTable, reply: LookupReply, by_period: LookupReply
) -> CensusPopulation:
    """The population in a reply, once it is known to count everybody once, for just the time of the cases."""
    cases, denominator, request, scaling = query.cases, query.denominator, query.cells, query.scaling
    _require_named_labels(request, reply)
    analysis, levels = request.analysis, {header: _true_levels(cases, header) for header in request.watched}
    spare = unused_headers(request.watched, analysis, [name.value for name in request.by])
    varied, used = refuse_double_counting(reply, levels, spare), sorted(set(request.watched) - set(spare))
    _require_complete(reply.sums, denominator)
    for header in filter(names_a_cause, unused_headers(varied, analysis, _never_summed(analysis))):
        if reply.varies_within(header, used):
            raise repeated_population(table.source, header)
    # A column may only say from which year each area's figure is.
    repeating = [column for column in query.period_columns if reply.varies_within(column.header, used)]
    factors = cases.comparison.factor_names
    if scaling:
        matched = [column for name in scaling.held for column in columns_of(analysis, name)]
        refuse_summed_periods(scaling, [column for column in repeating if not share_name([column.header], matched)])
        factors = [name for name in factors if name not in scaling.frame.names] + list(scaling.held)
    elif not analysis.source.is_dummy:
        require_same_periods(cases, by_period.sums, repeating, query.case_periods)
    names, rows = by_period.sums.labels, [labels for labels, _, _ in by_period.sums.cells]
    periods = {name: tuple(dict.fromkeys(labels[place] for labels in rows)) for place, name in enumerate(names)}
    summed_over = unused_headers(varied, analysis, factors)
    return CensusPopulation(reply.sums, summed_over, scaling, periods, _single_ages(analysis, reply))


def _never_summed(analysis: Analysis) -> list[str]:
    """The variables whose levels keep their own denominators in every figure. A derived one may gather levels."""
    names = [*(() if analysis.totals else analysis.by), *(exposure.variable for exposure in analysis.exposures)]
    return [name.value for name in names if not dependencies.inputs_of(find_variable(analysis, name.value))]


def _single_ages(analysis: Analysis, reply: LookupReply) -> list[float]:
    age = age_variable(analysis)
    names = recoded_from(analysis, analysis.strata[0].value) if age and not analysis.source.is_dummy else []
    for name, column in reply.spellings.items():
        # Under the bands' own name, a number is a label.
        if share_name([name], names) and (column.header.value != name or column.header == age):
            numbers = [number_of(text) for text in column.values]
            return [] if None in numbers else [number for number in numbers if number is not None]
    return []


def _true_levels(cases: ComparisonData, header: str) -> set[str]:
    """The labels that the spec declares, or the cases have, for the variable of this name."""
    variable = find_variable(cases.comparison.analysis, header)
    known = {text for level in (levels_of(variable) if variable else ()) for text in (level.code, level.label)}
    return known.union(*(labels for name, labels in cases.known_labels().items() if share_name([name], [header])))


def _require_named_labels(request: LookupRequest, reply: LookupReply) -> None:
    """Refuses a step that names a label which the table lacks: excluding 'M' would leave 'Male' in."""
    matched = [name.value for name in request.by]
    for step in request.steps:
        for name, label in dependencies.labels_named(step.condition.tree):
            variable = find_variable(request.analysis, name)
            column = reply.spellings.get(variable.name.value if variable else name)
            if not column or share_name([name], matched) or (variable and levels_of(variable)):
                continue
            if not match_labels(column.values, [label]):
                remedy = (
                    f"It has {values_from_data(nearest_first(label, column.values))}.\n"
                    f"If it spells '{label}' differently, declare the 'levels' of '{name}', with one label for both "
                    "spellings.\n"
                    f"If the population has no such persons, add '{name}' to the table's 'key'."
                )
                message = f"{column.table} has no '{label}' in '{name}'"
                raise spec_error(message, step.condition.at, remedy, "unmatched_label")


def _require_complete(table: ComparisonData, denominator: Denominator) -> None:
    source = denominator.source
    if table.lacking:
        name, rows = next(iter(table.lacking.items()))
        message = f"{source.name} has no '{name}' in {counted_from_data(rows, 'row')}"
        remedy = "Excluding these rows would understate the denominators. Fill in the values, or remove the rows."
        raise data_error(message, source.at, remedy, "missing_amount")
    for before, stage in pairwise(table.flow):
        if before.remaining and not stage.remaining:
            message = f"no row of {source.name} is left after the step '{stage.label}'"
            remedy = "Check the condition against that table's values."
            raise data_error(message, denominator.at, remedy, "no_rows_left")


def describe_denominators(population: CensusPopulation, denominator: Denominator, cases: list[ComparisonData]) -> str:
    """Describes the denominators for the methods text. `cases` are the comparisons of one analysis."""
    time, persons = denominator.person_time, denominator.persons
    sentences: list[str] = [say("denominators.source", source=denominator.source.name)]
    if time:
        as_it_is = say("denominators.person_time", column=time.variable.value)
        by_days = denominator.is_population and bool(population.scaling)
        sentences.append(_multiplied(time.variable.value, denominator, by_days=by_days) or as_it_is)
    if persons:
        sentences.append(say("denominators.persons", column=persons.value))
    if population.scaling:
        sentences += scaling_in_words(population.scaling, population.sums.labels)
    if population.summed_over:
        sentences.append(say("denominators.summed_over", columns=quote_names(population.summed_over)))
    if periods := [
        say("denominators.periods_of_column", column=name, periods=periods_in_words(labels))
        for name, labels in population.periods.items()
    ]:
        sentences.append(say("denominators.periods", periods=join_words(periods)))
    sentences += _eligibility_in_words(population.sums, cases[0].comparison.analysis)
    if undivided := tuple(dict.fromkeys(name for data in cases for name in data.undivided)):
        sentences.append(say("denominators.undivided", variables=quote_names(undivided)))
    return joined(sentences)


def describe_planned_denominators(denominator: Denominator) -> str:
    """Describes the denominators for a protocol, from the spec alone."""
    columns, key = quote_names(amount_columns(denominator)), quote_names(name.value for name in denominator.key)
    opening = "denominators.planned_source" if key else "denominators.planned_source_without_key"
    sentences: list[str] = [say(opening, columns=columns, source=denominator.source.name, key=key)]
    if time := denominator.person_time:
        by_days = denominator.is_population and not denominator.has_stated_years
        sentences.append(_multiplied(time.variable.value, denominator, by_days=by_days))
    if denominator.carry_forward:
        sentences.append(say("denominators.planned_carry_forward"))
    return joined(sentences)


def _multiplied(column: str, denominator: Denominator, *, by_days: bool) -> str:
    """Says by what a column was multiplied to give person-time, or nothing if it was used as it is."""
    if by_days:
        return say("denominators.person_time_by_days", column=column)
    if denominator.years == 1:
        return ""
    return say("denominators.person_time_by_years", column=column, years=number_label(denominator.years))


def _eligibility_in_words(table: ComparisonData, analysis: Analysis) -> Iterator[str]:
    shared = [step for step in table.comparison.analysis.eligibility if step in analysis.eligibility]
    if shared:
        read, kept = table.flow[0].remaining, table.flow[-1].remaining
        criteria = quote_names(step.label for step in shared)
        yield say("denominators.shared_eligibility", criteria=criteria, count=len(shared), kept=kept, read=read)
    for stage in table.flow:
        if stage.unknown:
            sentence = "denominators.unknown_retained" if stage.kind == "exclude" else "denominators.unknown_excluded"
            yield say(sentence, criterion=stage.label, count=stage.unknown)
    if for_cases := tuple(step.label for step in analysis.eligibility if step not in shared and not step.is_span):
        yield say("denominators.case_eligibility", criteria=quote_names(for_cases), count=len(for_cases))
