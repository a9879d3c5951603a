"""The date ranges that dummy rows should fill, and the periods that they fall in."""

from collections.abc import Iterable
from datetime import date, datetime, time

from epispec.core.text.literals import number_label
from epispec.core.time.date_ranges import ALWAYS, DateRange
from epispec.core.time.periods import UNITS, Period
from epispec.dummy.column_specs import ColumnSpec

_PERIODS_SHOWN = {"hour": 48, "day": 28, "month": 24, "quarter": 12, "year": 5}
_WEEKS_SHOWN = 26
USUAL_END = datetime(2020, 12, 1)


def date_ranges_of(column: ColumnSpec) -> list[DateRange]:
    """The date ranges that a column should fill.

    In order and without overlap. An end that the spec leaves open lies a figure's worth of periods away.
    """
    stops = [span.stop for _, span in column.spans if span.stop != ALWAYS.stop]
    merged: list[DateRange] = []
    for span in sorted(_closed(span, unit, max(stops, default=USUAL_END)) for unit, span in column.spans):
        if merged and span.start <= merged[-1].stop:
            merged[-1] = DateRange(merged[-1].start, max(span.stop, merged[-1].stop))
        else:
            merged.append(span)
    return merged


def _closed(span: DateRange, unit: str, usual_stop: datetime) -> DateRange:
    periods = _PERIODS_SHOWN.get(unit, _WEEKS_SHOWN)
    if span.start == ALWAYS.start:
        stop = usual_stop if span.stop == ALWAYS.stop else span.stop
        return DateRange(Period.containing(unit, stop).shifted(-periods).start, stop)
    if span.stop == ALWAYS.stop:
        return DateRange(span.start, Period.containing(unit, span.start).shifted(periods).start)
    return span


def a_day_in_each_period(column: ColumnSpec) -> list[date]:
    """The first day of each of a column's shortest periods."""
    unit = min((unit for unit, _ in column.spans), key=UNITS.index)
    return list(dict.fromkeys(part.start.date() for span in date_ranges_of(column) for _, part in span.split(unit)))


def labels_covering(unit: str, days: Iterable[date], column: ColumnSpec | None) -> list[str]:
    """The labels of every period from the first that a row or a span reaches into, to the last."""
    moments = [datetime.combine(day, clock) for day in days for clock in (time.min, time.max)]
    moments += (end for span in (date_ranges_of(column) if column else ()) for end in (span.start, span.stop))
    first, last = (Period.containing(unit, pick(moments, default=USUAL_END)) for pick in (min, max))
    return [period.label for period in first.through(last)]


def period_labels(column: ColumnSpec) -> list[str]:
    """Values for a column of period labels: an unbroken run that includes those that the spec names."""
    named = [*column.values, *map(number_label, sorted(column.cut_points))]
    called = (unit for unit in UNITS if column.is_called(unit.rpartition("_")[2]))
    fitting = (unit for unit in UNITS if named and all(Period.from_label(unit, label) for label in named))
    unit = next(fitting, None) or next(called, "year")
    periods = [period for label in named if (period := Period.from_label(unit, label))]
    if named and not periods:
        return named
    last, (years, more) = max(periods, default=Period.containing(unit, USUAL_END)), column.periods
    first = min([last.years_earlier(years).shifted(1 - more), *periods])
    return [period.label for period in first.through(last)]
