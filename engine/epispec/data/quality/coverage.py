"""Checks what time, which ages and which persons the data cover against what an analysis takes them to cover."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from epispec.core.errors import DataError, data_error
from epispec.core.text.redact_values import from_data
from epispec.core.time.coverage_gaps import stops_short
from epispec.core.time.date_ranges import ALWAYS, DateRange
from epispec.core.time.periods import EPOCH, NOUNS, UNITS, Period
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.comparison_data import ComparisonData, TimeCoverage
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison, stays
from epispec.plan.binding.row_columns import RECORDS
from epispec.plan.queries.scan import COLLAPSED, is_analysed
from epispec.spec.dependencies import share_name
from epispec.spec.model import Analysis, Calendar, SpecText
from epispec.spec.rules.period_filters import calendar_of, calendars_behind

Days = Mapping[int, float]
"""For each day since the epoch on which the source has a row, its rows or its cases, whichever are more."""

_MATERIAL = 0.02
"""The share of a period that may be missing: a week of a year."""
_NEARLY_NONE = 0.1
_SO_FAR = (
    "In 'period', replace 'containing' with 'through' to report the period to date, or with 'before' to report the "
    "last complete period."
)


def days_with_data(comparison: Comparison, backend: Backend) -> dict[str, Days]:
    """The days that have rows, by each date's name in lower case.

    Excluded rows count, since they show the extract's coverage.
    """
    events = sql.sum_where(is_analysed(comparison), comparison.amounts.events)
    by_date: dict[str, Days] = {}
    for name, day in comparison.coverage.days.items():
        query = sql.select(day, sql.summed(sql.column(RECORDS)), events, source=COLLAPSED).where(sql.present(day))
        rows = backend.fetch(query.group_by(day))
        by_date[name] = {int(number): float(max(records, cases or 0)) for number, records, cases in rows}
    return by_date


def ages_with_data(comparison: Comparison, backend: Backend) -> set[float]:
    """The ages of the analysed rows in completed years. Half a year is added to an age that had a fraction."""
    coverage = comparison.coverage
    if not coverage.ages or comparison.analysis.source.is_dummy:
        return set()
    query = sql.select(*coverage.ages, *filter(None, [coverage.has_fraction]), source=COLLAPSED).distinct()
    rows = backend.fetch(query.where(is_analysed(comparison)))
    if coverage.has_fraction:
        return {age + 0.5 * bool(has_fraction) for age, has_fraction in rows if age is not None}
    return {age for row in rows for age in row if age is not None}


def day_at(number: int) -> datetime:
    """The day with this number since the epoch."""
    return EPOCH + timedelta(days=number)


def _number(moment: datetime) -> int:
    return (moment - EPOCH).days


def check_coverage(frame: TimeCoverage, analysis: Analysis, days: Days) -> TimeCoverage:
    """Marks the compared periods that lie before the data, and refuses an end period that they cover only in part."""
    calendars = calendars_behind(analysis, analysis.classifying_variables).items()
    calendars_of_date = {name: c for name, c in calendars if share_name([c.source.value], [frame.date])}
    if any(calendar.relations for calendar in calendars_of_date.values()):
        early = (labels for labels, piece in frame.pieces.items() if _is_before(piece, analysis, frame.date, days))
        return replace(frame, before_data=frozenset(early))
    if analysis.source.is_dummy:
        return frame
    if analysis.dated_by:
        _require_finished(analysis, days)
        return frame
    name, calendar = min(calendars_of_date.items(), key=lambda p: (bool(p[1].columns), UNITS.index(p[1].unit)))
    first, last = (frame.pieces[labels] for labels in frame.ends)
    if frame.open_start:
        _require_whole(name, calendar, first.ends(calendar.unit)[0], _number(first.start), days)
    if frame.open_stop:
        _require_whole(name, calendar, last.ends(calendar.unit)[1], _number(last.stop - timedelta(hours=1)), days)
    return frame


def _is_before(piece: DateRange, analysis: Analysis, date: str, days: Days) -> bool:
    """Whether a period lies before the data.

    A span that the spec states for the same date vouches for the time in it, whether or not that had cases.
    """
    calendars = filter(None, (calendar_of(analysis, name) for name in analysis.variables))
    spans = (span for c in calendars if not c.relations and share_name([c.source.value], [date]) for span in c.spans)
    if any(ALWAYS.start < span.start <= piece.start for span in spans):
        return False
    is_current = analysis.period is not None and piece.start >= analysis.period.date_range.start
    begins_inside = not is_current and _number(piece.start) < min(days) and stops_short(days, _number(piece.start))
    return piece.stop <= day_at(min(days)) or begins_inside


def _require_finished(analysis: Analysis, days: Days) -> None:
    assert analysis.period
    assert analysis.denominator
    period, edge = analysis.period.period, _number(analysis.period.period.stop) - 1
    if edge - max(days) > _MATERIAL * period.days and stops_short(days, edge):
        message = (
            f"the data stop inside {period.label}, but its rates would be based on the person-time of the whole period"
        )
        raise data_error(message, analysis.denominator.at, _SO_FAR, "unfinished_period")


def _require_whole(name: SpecText, calendar: Calendar, period: Period, edge: int, days: Days) -> None:
    first, last = min(days), max(days)
    if max(first - edge, edge - last) <= _MATERIAL * period.days or not stops_short(days, edge):
        return
    dates = from_data(f" The dates in the data run from {day_at(first).date()} to {day_at(last).date()}.", "")
    verb, which = ("start", "first") if edge < first else ("stop", "last")
    message = f"the data {verb} inside their {which} {NOUNS[calendar.unit]}, which would be counted as complete"
    remedy = (
        f"State the dates that the data cover, under 'start' and 'end'.{dates}\n"
        f"  {name.value}: {{from: {calendar.source.value}, calendar: {calendar.unit}, start: …, end: …}}"
    )
    raise data_error(message, name.at, remedy, "partial_period")


def refuse_variables_of_cases(data: ComparisonData, backend: Backend) -> None:
    """Refuses a risk or a rate by a variable that only cases have, such as the date of onset.

    Those without the event would leave as missing, and the denominators with them.
    """
    comparison, amounts = data.comparison, data.comparison.amounts
    analysis = comparison.analysis
    needs_everyone = any(wanted.computed.name not in ("count", "odds_ratio") for wanted in analysis.measures)
    divides_by_rows = amounts.persons and not (amounts.value or comparison.sets or analysis.denominator)
    if not needs_everyone or not divides_by_rows or analysis.source.is_dummy:
        return
    calendars = calendars_behind(analysis, analysis.classifying_variables).values()
    dates = [analysis.dated_by] if analysis.dated_by else [c.source.value for c in calendars if c.spans][:1]
    stages = zip(comparison.steps, data.flow[1:], strict=False)
    lacking = {
        SpecText(date, step.condition.at): sql.is_null(condition)
        for (step, condition), stage in stages
        for date in dates
        if step.is_span and stage.unknown
    }
    lacking |= {f.name: sql.is_null(f.column) for f in comparison.factors if f.name.value in data.lacking}
    eligible = [stays(step, condition) for step, condition in comparison.steps if not step.is_span]
    eligible += (sql.negated(lacks) for name, lacks in comparison.missing if name in dict(amounts.needs))
    for name, lacks in lacking.items():
        query = sql.select(lacks, sql.summed(amounts.events), sql.summed(amounts.persons), source=COLLAPSED)
        rows = backend.fetch(query.where(sql.all_of(*eligible)).group_by(lacks))
        cases = {bool(missing): float(events or 0) for missing, events, _ in rows}
        others = {bool(missing): float((persons or 0) - (events or 0)) for missing, events, persons in rows}
        if others.get(True) and _share_known(others) < _NEARLY_NONE * _share_known(cases):
            raise _only_cases(name, analysis)


def _share_known(persons: Mapping[bool, float]) -> float:
    return persons.get(False, 0) / (sum(persons.values()) or 1)


def _only_cases(name: SpecText, analysis: Analysis) -> DataError:
    calendar = calendar_of(analysis, name.value)
    source = calendar.source.value if calendar else name.value
    message = f"persons without the event have no '{source}', so they would be excluded from the denominators"
    remedy = (
        f"To count the cases by '{source}', add a separate analysis with measures: count\n"
        "For risks or rates over time, use 'follow_up' with a timescale or with kaplan_meier."
    )
    return data_error(message, name.at, remedy, "cases_only")
