"""Asks a table of denominators for the population of each analysis, and says in words what that is."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from epispec.core.errors import DataError, Problem, mistake
from epispec.core.method.cells import Labels
from epispec.core.text.band_labels import match_labels
from epispec.core.text.literals import number_label, number_of
from epispec.core.text.redact_values import counted_from_data, values_from_data
from epispec.core.text.wording import counted, joined, listed, quoted
from epispec.core.time.periods import MONTHS_IN
from epispec.data.fetch.comparison_data import Tally
from epispec.lookups.case_periods import CaseData, CasePeriods
from epispec.lookups.double_counting import Census, names_a_cause
from epispec.lookups.period_columns import PeriodColumn
from epispec.lookups.prorate import Scaling, refuse_summed_periods, scaling_for, scaling_in_words
from epispec.lookups.read_table import OtherTable, Reply, Request
from epispec.lookups.same_periods import columns_picked, periods_in_words, require_same_periods
from epispec.spec.dependencies import (
    declared,
    inputs_of,
    labels_named,
    levels_of,
    overlap,
    recoded_from,
    traced,
    unused,
)
from epispec.spec.expressions.parser import names_in
from epispec.spec.model import Analysis, Bands, CellOutcome, Denominator, Groups, RowOutcome, Step, Text
from epispec.spec.rules.eligible_ages import age_variable
from epispec.spec.rules.period_filters import calendar_of, only_counts, steps_limiting


@dataclass(frozen=True)
class CensusRequest:
    """What one comparison asks of the table."""

    cases: Tally
    denominator: Denominator
    scaling: Scaling | None
    period_columns: Sequence[PeriodColumn]
    case_periods: CasePeriods | None
    cells: Request
    periods: Request
    """The same rows, by their periods alone."""


@dataclass(frozen=True)
class Population:
    tally: Tally
    summed_over: tuple[str, ...]
    """The table's columns that have several values and play no part in the analysis."""
    scaling: Scaling | None
    periods: Mapping[str, Labels]
    """The periods used, by column, where the rows are used as they stand."""
    ages: Collection[float]
    """The single ages from which the bands of the strata were gathered, if the table has such."""


def amount_columns(denominator: Denominator) -> list[str]:
    time = denominator.person_time
    return [name.value for name in (denominator.persons, time.variable if time else None) if name]


def request_for(
    cases: Tally, denominator: Denominator, table: OtherTable, columns: Sequence[PeriodColumn], case_data: CaseData
) -> CensusRequest:
    analysis, scaling = cases.comparison.analysis, scaling_for(cases, denominator, table, columns)
    by = [scaling.shortest.name] if scaling and scaling.shortest else []
    by += _dividing_variables(cases, denominator, table, scaling.names if scaling else [])
    outcome = CellOutcome(denominator.persons) if denominator.persons else RowOutcome(Text("rows", denominator.at))
    # A table by date, or one that is scaled, covers the span by itself. Any other has the span's variable ready-made.
    dated = next((frame for frame in cases.frames if not scaling and table.has(analysis, frame.date)), None)
    stated = (step for step in analysis.eligibility if not step.is_span or dated or not cases.frames)
    steps = tuple(step for step in stated if _limits_population(step, analysis, table, scaled=bool(scaling)))
    names, found = [] if scaling else [column.header for column in columns], None
    if dated:
        is_open = dated.names and (dated.open_start or dated.open_stop)
        names = list(dated.names) if is_open else []
        found = CasePeriods(dated.names, dated.pieces, (), 0) if is_open else None
    elif names and not analysis.source.is_dummy:
        can_scale = denominator.person_time and not overlap(names, columns_picked(denominator))
        is_divided = not denominator.states_years and any(len(c.labels) > 1 and c.unit in MONTHS_IN for c in columns)
        found = case_data.periods(cases, names, by_any_span=bool(can_scale and is_divided))
        if can_scale and found and found.span and not steps_limiting(analysis, found.span.date):
            return request_for(replace(cases, frames=(found.span,)), denominator, table, columns, case_data)
    watched = table.columns_besides(amount_columns(denominator))
    cells = Request(analysis, tuple(by), outcome, denominator.person_time, steps, watched=watched)
    periods = replace(cells, by=tuple(Text(name, denominator.at) for name in names), watched=())
    return CensusRequest(cases, denominator, scaling, () if dated else columns, found, cells, periods)


def _dividing_variables(
    cases: Tally, denominator: Denominator, table: OtherTable, periods: Collection[str]
) -> Iterator[Text]:
    """The classifying variables that the table has. It must have all but those that only cases have."""
    comparison, analysis = cases.comparison, cases.comparison.analysis
    required = [factor.name for factor in (*comparison.strata, *comparison.keys)]
    cases_only = [name.value for name in denominator.cases_only]
    for name in dict.fromkeys(factor.name for factor in (*comparison.factors, *comparison.keys)):
        if name.value in periods:
            continue
        is_listed = overlap(recoded_from(analysis, name.value), cases_only)
        if table.has(analysis, name.value):
            if is_listed:
                message = f"{table.source.name} has '{name.value}', which is listed under 'cases_only'"
                raise mistake(message, denominator.cases_only[0].at, "Remove it there, or rename the table's column.")
            yield name
            continue
        columns = f"Its columns are {values_from_data(table.columns, 40)}. Give both sources one name for it."
        if name in required:
            raise mistake(f"{table.source.name} does not have '{name.value}'", name.at, columns)
        _refuse_other_grouping(name, analysis, table)
        if not is_listed and not calendar_of(analysis, name.value) and not only_counts(analysis):
            message = f"{table.source.name} does not have '{name.value}', so its levels have no denominators"
            remedy = (
                f"{columns}\nIf everyone is at risk of each level, as with a serotype, add this under 'denominator':\n"
                f"  cases_only: {name.value}"
            )
            raise mistake(message, name.at, remedy)


def _coarser_forms(names: list[str], analysis: Analysis, table: OtherTable) -> list[str]:
    """The variables of the table that are recoded from any of these."""
    held = [name for name in analysis.variables if table.holds(analysis, name)]
    return [name for name in held if overlap(recoded_from(analysis, name), names)]


def _refuse_other_grouping(name: Text, analysis: Analysis, table: OtherTable) -> None:
    """Where the table is divided by age, no age can have the whole denominator."""
    for other in _coarser_forms(recoded_from(analysis, name.value), analysis, table):
        if (variable := declared(analysis, other)) and isinstance(variable.origin, Bands | Groups):
            message = f"{table.source.name} has '{other}', from which '{name.value}' does not follow"
            raise mistake(message, name.at, f"Use '{other}', or derive '{name.value}' from it with 'groups'.")


def _limits_population(step: Step, analysis: Analysis, table: OtherTable, *, scaled: bool) -> bool:
    """A step that limits the population must limit the denominators too, or every rate comes out too low."""
    names = sorted(names_in(step.condition.tree))
    lacking = [name for name in names if not table.has(analysis, name)]
    reached = traced(analysis, names, stop=lambda name: table.has(analysis, name))
    had = [name for name in reached if table.has(analysis, name)]
    if had and lacking:
        message = f"{table.source.name} has {quoted(had)} but not {quoted(lacking)}, so this step cannot apply to it"
        raise mistake(message, step.condition.at, "Make it two steps: one for the population, one for the cases alone.")
    for name in traced(analysis, lacking):
        forms = (own for own in _coarser_forms([name], analysis, table) if not (scaled and calendar_of(analysis, own)))
        if coarser := next(forms, None):
            message = f"this step limits '{name}', which {table.source.name} has only as '{coarser}'"
            remedy = (
                f"Write it in terms of '{coarser}', so that it limits the denominators too.\n"
                f"If it is meant for the cases alone, declare '{name}' again under another name, with 'column'."
            )
            raise mistake(message, step.condition.at, remedy)
    return bool(had)


def population_of(asked: CensusRequest, table: OtherTable, reply: Reply, by_period: Reply) -> Population:
    """The reply, once it is known to count everybody, nobody twice, and just the time of the cases."""
    cases, denominator, request, scaling = asked.cases, asked.denominator, asked.cells, asked.scaling
    _require_named_labels(request, reply)
    columns = dict(zip(request.watched, (factor.column for factor in reply.watched.by), strict=True))
    levels = {header: _true_levels(cases, header) for header in columns}
    analysis, census = request.analysis, Census(table, reply.scan, reply.watched, columns)
    spare = unused(request.watched, analysis, [name.value for name in request.by])
    varied, used = census.refuse_double_counting(levels, spare), set(request.watched) - set(spare)
    _require_complete(reply.tally, denominator)
    for header in filter(names_a_cause, unused(varied, analysis, _never_summed(analysis))):
        if table.varies_within(request, reply, header, sorted(used)):
            raise census.repeated_for(header)
    # A column may only say from which year each area's figure is.
    repeating = [c for c in asked.period_columns if table.varies_within(request, reply, c.header, sorted(used))]
    if scaling:
        refuse_summed_periods(scaling, denominator, repeating)
    elif not analysis.source.is_dummy:
        require_same_periods(cases, denominator, by_period.tally, repeating, asked.case_periods)
    factors = [factor.name.value for factor in cases.comparison.factors]
    if scaling:
        factors = [name for name in factors if name not in scaling.frame.names]
        factors += [held.name.value for held in scaling.held]
    periods = {
        name: tuple(dict.fromkeys(labels[place] for labels, _, _ in by_period.tally.cells))
        for place, name in enumerate(by_period.tally.labels)
    }
    return Population(reply.tally, unused(varied, analysis, factors), scaling, periods, _single_ages(analysis, reply))


def _never_summed(analysis: Analysis) -> list[str]:
    """The variables whose levels keep their own denominators in every figure. A derived one may gather levels."""
    names = [*(() if analysis.totals else analysis.by), *(exposure.variable for exposure in analysis.exposures)]
    return [name.value for name in names if not inputs_of(declared(analysis, name.value))]


def _single_ages(analysis: Analysis, reply: Reply) -> list[float]:
    age = age_variable(analysis)
    names = recoded_from(analysis, analysis.strata[0].value) if age and not analysis.source.is_dummy else []
    for name, column in reply.spellings.items():
        # Under the bands' own name, a number is a label.
        if overlap([name], names) and (column.header.value != name or column.header == age):
            numbers = [number_of(text) for text in column.written]
            return [] if None in numbers else [number for number in numbers if number is not None]
    return []


def _true_levels(cases: Tally, header: str) -> set[str]:
    """The labels that the spec declares, or the cases have, for the variable of this name."""
    variable = declared(cases.comparison.analysis, header)
    found = {text for level in (levels_of(variable) if variable else ()) for text in (level.code, level.label)}
    for name, labels in cases.known_labels().items():
        if overlap([name], [header]):
            found.update(labels)
    return found


def _require_named_labels(request: Request, reply: Reply) -> None:
    """Excluding 'M' would leave a table's 'Male' in. Levels, or a match with the cases' labels, rule that out."""
    matched = [name.value for name in request.by]
    for step in request.steps:
        for name, label in labels_named(step.condition.tree):
            variable = declared(request.analysis, name)
            column = reply.spellings.get(variable.name.value if variable else name)
            if not column or overlap([name], matched) or (variable and levels_of(variable)):
                continue
            if not match_labels(column.written, [label]):
                remedy = (
                    f"It has {values_from_data(column.written, 40)}.\n"
                    f"If it spells '{label}' otherwise, declare the 'levels' of '{name}', with one label for both.\n"
                    f"If it has no such people, add '{name}' to its 'key'."
                )
                raise mistake(f"{column.table} has no '{label}' in '{name}'", step.condition.at, remedy)


def _require_complete(table: Tally, denominator: Denominator) -> None:
    source = denominator.source
    if table.lacking:
        name, rows = next(iter(table.lacking.items()))
        message = f"{source.name} has no '{name}' in {counted_from_data(rows, 'row')}"
        remedy = "Leaving them out would understate the denominators. Fill them in, or remove the rows."
        raise DataError(Problem(message, source.at, remedy))
    for before, stage in pairwise(table.flow):
        if before.remaining and not stage.remaining:
            message = f"no row of {source.name} is left after the step '{stage.label}'"
            raise DataError(Problem(message, denominator.at, "Check the condition against that table's values."))


def in_words(population: Population, denominator: Denominator, tallies: list[Tally]) -> str:
    """`tallies` are those of one analysis, with their denominators."""
    time, persons, amounts = denominator.person_time, denominator.persons, []
    if time:
        scaled = f" multiplied by {number_label(denominator.years)}" if denominator.years != 1 else ""
        if denominator.is_population and population.scaling:
            scaled = " multiplied by the days covered, at 365.25 to a year"
        amounts.append(f"person-time is ‘{time.variable.value}’{scaled}")
    if persons:
        amounts.append(f"persons are ‘{persons.value}’")
    sentences = [f"The denominators come from {denominator.source.name}, where {joined(amounts)}."]
    if population.scaling:
        sentences += scaling_in_words(population.scaling, population.tally.labels, denominator)
    if population.summed_over:
        sentences.append(f"The denominators are summed over {listed(population.summed_over)}.")
    if periods := joined(f"‘{name}’ {periods_in_words(labels)}" for name, labels in population.periods.items()):
        sentences.append(f"The periods used are: {periods}.")
    sentences += _eligibility_in_words(population.tally, tallies[0].comparison.analysis)
    if undivided := tuple(dict.fromkeys(name for tally in tallies for name in tally.undivided)):
        sentences.append(f"Each level of {listed(undivided)} has the whole denominator.")
    return " ".join(sentences)


def _eligibility_in_words(table: Tally, analysis: Analysis) -> Iterator[str]:
    shared = [step for step in table.comparison.analysis.eligibility if step in analysis.eligibility]
    if shared:
        read, kept = table.flow[0].remaining, table.flow[-1].remaining
        yield (
            f"Eligibility by {listed(step.label for step in shared)} applied to both the cases and the "
            f"denominators, and kept {kept:,} of that table’s {counted(read, 'row')}."
        )
    for stage in table.flow:
        if stage.unknown:
            fate = "kept" if stage.kind == "exclude" else "dropped"
            yield f"‘{stage.label}’ {fate} {counted(stage.unknown, 'row')} there whose condition was unknown."
    if own := tuple(step.label for step in analysis.eligibility if step not in shared and not step.is_span):
        yield f"Eligibility by {listed(own)} applied to the cases alone."
