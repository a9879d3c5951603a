"""The periods that a comparison covers, and the cells of those in which nothing happened."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from epispec.core.errors import data_error, spec_error
from epispec.core.method.cells import UNKNOWN_LEVEL, Cell, Labels
from epispec.core.text.redact_values import counted_from_data, from_data
from epispec.core.time.date_ranges import ALWAYS, MOST_PERIODS, DateRange
from epispec.core.time.periods import NOUNS, Period
from epispec.core.time.year_groups import years_in
from epispec.data.fetch.comparison_data import ComparisonData, TimeCoverage, factor_labels, key_of, too_many_cells
from epispec.data.quality.coverage import Days, check_coverage, day_at
from epispec.frozen import frozen
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import Factor, RawValue
from epispec.plan.expressions.casts import labels_of
from epispec.plan.queries.scan import MOST_CELLS
from epispec.spec.dependencies import share_name, trace_inputs
from epispec.spec.expressions.parser import names_in
from epispec.spec.model import Analysis, Calendar, CellOutcome, SpecText
from epispec.spec.rules.period_filters import calendar_of, calendars_behind, follows_from


@frozen
class _CalendarVariable:
    """A calendar variable, with the period labels that the analysed rows have."""

    name: SpecText
    calendar: Calendar
    found: Collection[str]
    divides: bool = True
    """Whether its periods classify the rows. Otherwise it only limits the time, as for a variable derived from it."""


def frame_of(analysis: Analysis, date: str, variables: Sequence[_CalendarVariable]) -> TimeCoverage:
    """The time covered by the calendar variables of one date.

    Without a span, it runs from the first period found to the last.
    """
    period = analysis.period
    spans = [period.date_range if period and share_name([date], [analysis.dated_by or ""]) else ALWAYS]
    for dated in variables:
        spans = [part for span in spans for part in span.intersections(dated.calendar.spans or [ALWAYS])]
    open_start = any(span.start == ALWAYS.start for span in spans)
    open_stop = any(span.stop == ALWAYS.stop for span in spans)
    for dated in variables if open_start or open_stop else ():
        extent = _extent(dated, spans[0] if spans else ALWAYS)
        limits = DateRange(extent.start if open_start else ALWAYS.start, extent.stop if open_stop else ALWAYS.stop)
        spans = limits.intersections(spans)
    if not spans:
        message = f"the date ranges given for '{date}' do not overlap"
        raise spec_error(
            message, variables[0].name.at, "Give its calendar variables the same date range.", "disjoint_spans"
        )
    pieces: list[tuple[Labels, DateRange]] = [((), span) for span in spans]
    dividing = [variable for variable in variables if variable.divides]
    for dated in dividing:
        _require_few(dated, spans)
        pieces = [((*labels, label), part) for labels, piece in pieces for label, part in _split(piece, dated.calendar)]
    names = tuple(variable.name.value for variable in dividing)
    return TimeCoverage(date, names, dict(sorted(pieces, key=lambda piece: piece[1])), open_start, open_stop)


def _split(span: DateRange, calendar: Calendar) -> Iterable[tuple[str, DateRange]]:
    """The label of each period that a date range overlaps, with its part of that period."""
    parts: dict[str, DateRange] = {}
    for period, part in span.split(calendar.unit):
        label = calendar.label(period)
        parts[label] = DateRange(parts.get(label, part).start, part.stop)
    return parts.items()


def _years_found(calendar: Calendar, labels: Collection[str], days: Collection[int]) -> Collection[str]:
    """The periods that have rows. Of pooled periods, they are the years that the data cover."""
    if not calendar.pool:
        return labels
    years = {year for label in labels for year in years_in(label)}
    return set(map(str, years & {day_at(day).year for day in days} if days else years))


def _extent(dated: _CalendarVariable, span: DateRange) -> DateRange:
    unit = dated.calendar.unit
    if dated.found:
        first, last = (Period.from_label(unit, label) for label in (min(dated.found), max(dated.found)))
        if first and last and ALWAYS.start <= first.start and last.year < ALWAYS.stop.year:
            return DateRange(first.start, last.stop)
        remedy = "Correct the date, or list it under the variable's 'missing'."
        message = (
            f"'{dated.calendar.source.value}' has a date that is too far in the past or the future to be assigned to "
            "a period"
        )
        raise spec_error(message, dated.name.at, remedy, "date_out_of_range")
    if span == ALWAYS:
        remedy = (
            f"Every row is excluded, or lacks {'its date or its time of day' if unit == 'hour' else 'a value'}.\n"
            "If there may really be no cases, give the variable a date range with 'start' and 'end', or with 'last'."
        )
        message = f"no row is left, so the periods of '{dated.name.value}' are not known"
        raise spec_error(message, dated.name.at, remedy, "unknown_periods")
    return DateRange.of(span.ends(unit)[span.start == ALWAYS.start])


def _require_few(dated: _CalendarVariable, spans: Sequence[DateRange]) -> None:
    unit = dated.calendar.unit
    if sum(span.periods(unit) for span in spans) > MOST_PERIODS:
        ends = from_data(f", from {spans[0].ends(unit)[0].label} to {spans[-1].ends(unit)[1].label}", "")
        message = f"'{dated.name.value}' would have more than {MOST_PERIODS:,} {NOUNS[unit]}s{ends}"
        remedy = "If a date is wrong, correct it. Otherwise give the variable a 'start' and an 'end', or a longer unit."
        raise spec_error(message, dated.name.at, remedy, "too_many_periods")


def frames_of(data: ComparisonData, days: Mapping[str, Days]) -> Iterator[TimeCoverage]:
    """The time that a comparison covers by each of its dates, checked against the days that have data."""
    analysis, names = data.comparison.analysis, [factor.name for factor in data.comparison.factors]
    variables = []
    for name, calendar in calendars_behind(analysis, names).items():
        if name in names:
            labels = {factor_labels(key)[names.index(name)] for key in data.cells}
            found = _years_found(calendar, labels, days.get(_key(calendar), ()))
            variables.append(_CalendarVariable(name, calendar, found))
        elif analysis.denominator and calendar.spans and not calendar.relations:
            periods = {Period.containing(calendar.unit, day_at(n)).label for n in days.get(_key(calendar), ())}
            variables.append(_CalendarVariable(name, calendar, periods, divides=False))
    dates = [*filter(None, [analysis.dated_by]), *(variable.calendar.source.value for variable in variables)]
    for key, date in {date.casefold(): date for date in dates}.items():
        frame = frame_of(analysis, date, [variable for variable in variables if _key(variable.calendar) == key])
        yield check_coverage(frame, analysis, days[key]) if days.get(key) else frame


def _key(calendar: Calendar) -> str:
    return calendar.source.value.casefold()


def periods_to_tabulate(comparison: Comparison, factor: Factor, values: Collection[str | None]) -> dict[RawValue, str]:
    """Every period of a calendar variable, given those that have rows. Empty for another variable."""
    if not (calendar := calendar_of(comparison.analysis, factor.name.value)):
        return {}
    dated = _CalendarVariable(factor.name, calendar, _years_found(calendar, set(filter(None, values)), ()))
    return {label: label for (label,) in frame_of(comparison.analysis, calendar.source.value, [dated]).pieces}


def counts_cases(comparison: Comparison) -> bool:
    """Whether the rows hold only events, so that having none is a finding."""
    amounts = comparison.amounts
    has_more = amounts.persons or amounts.person_time or amounts.expected or amounts.published
    return bool(comparison.analysis.measures) and not has_more


def _require_counts(cases: ComparisonData) -> None:
    """Refuses a missing count of cases. Its row would leave and its cell stay, so that it became zero."""
    outcome, source = cases.comparison.outcome, cases.comparison.analysis.source
    if isinstance(outcome, CellOutcome) and (rows := cases.lacking.get(outcome.name.value)):
        where = counted_from_data(rows, "row")
        message = f"{source.name} has no '{outcome.name.value}' in {where}, which would be counted as zero cases"
        remedy = (
            "Write 0 where there were no cases. Or exclude those cells under 'eligibility', by variables that the "
            "table of denominators also has, if there is one."
        )
        raise data_error(message, outcome.name.at, remedy, "missing_count")


def with_empty_cells(data: ComparisonData, days: Mapping[str, Days]) -> ComparisonData:
    """Adds zero cells for every period in every subgroup and, where only cases are counted, for every known level."""
    comparison, analysis = data.comparison, data.comparison.analysis
    # A sample says nothing of a period or a level in which it has nobody.
    if not analysis.measures or analysis.survey:
        return data
    if counts_cases(comparison):
        _require_counts(data)
    data = replace(data, frames=tuple(frames_of(data, days)))
    # A table of denominators brings its own cells, and a pooling method has no use for a table without anybody.
    describes = all(use.method.strata != "pooled" and not use.modelling for use in analysis.methods)
    has_rows = comparison.sets or comparison.amounts.value or comparison.amounts.published
    if not counts_cases(comparison) and (has_rows or not describes or not data.frames):
        return data
    timed = [name for frame in data.frames for name in frame.names]
    labels = dict(data.labels)
    for frame in data.frames:
        labels |= {name: tuple(dict.fromkeys(piece[i] for piece in frame.pieces)) for i, name in enumerate(frame.names)}
    if analysis.denominator:
        return replace(data, labels=labels)
    others = [factor for factor in comparison.factors if factor.name.value not in timed]
    # Undeclared levels stay in the combinations found, since a ward lies in one district.
    whole = {f.name.value: levels_without_cases(data, f) for f in others if counts_cases(comparison)}
    whole = {name: levels for name, levels in whole.items() if levels}
    order = [factor.name.value for factor in comparison.factors]
    rest = [name for name in order if name not in timed and name not in whole]
    combinations = dict.fromkeys(tuple(factor_labels(key)[order.index(name)] for name in rest) for key in data.cells)
    axes: list[Collection[Labels]] = [frame.pieces for frame in data.frames]
    axes += [*([(label,) for label in levels] for levels in whole.values()), combinations or [()]]
    if math.prod(map(len, axes)) > MOST_CELLS:
        raise too_many_cells(comparison)
    places = [[*timed, *whole, *rest].index(name) for name in order]
    empty, cells = next(iter(data.cells.values()), Cell(0)).times(0), {}
    for parts in product(*axes):
        row = [label for part in parts for label in part]
        cells[key_of(tuple(row[place] for place in places), comparison)] = empty
    return replace(data, cells={**cells, **data.cells}, labels=labels | whole)


def levels_without_cases(data: ComparisonData, factor: Factor) -> Labels:
    """The levels to show whether or not they have cases: none, if a step may have taken their cases away.

    They are the declared ones. Where no case is left at all, those of the whole source will do.
    """
    analysis, name = data.comparison.analysis, factor.name
    limited = [name for step in analysis.eligibility if not step.is_span for name in names_in(step.condition.tree)]
    known = tuple(labels_of(factor.levels)) or (() if data.cells else data.labels[name.value])
    by_span = any(follows_from(analysis, {name.value}, frame.date) for frame in data.frames)
    if by_span or share_name(trace_inputs(analysis, limited), trace_inputs(analysis, [name.value])):
        known = ()
    if not known and not data.cells:
        remedy = "Declare its 'levels' and do not use it in 'eligibility', or remove it from this analysis."
        message = f"there are no cases, so the levels of '{name.value}' are not known"
        raise spec_error(message, name.at, remedy, "unknown_levels")
    return (*known, UNKNOWN_LEVEL) if known and data.has_unknown(name.value) else known
