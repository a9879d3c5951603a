"""Reads the reporting `period`, and variables that place a date in the calendar."""

import re
from dataclasses import replace
from datetime import date

from epispec.core.errors import Position, Problems, SpecError, spec_error
from epispec.core.text.literals import date_of
from epispec.core.time.date_ranges import ALWAYS, MOST_PERIODS, RELATIONS, DateRange, ReportingPeriod
from epispec.core.time.month_names import standard_label
from epispec.core.time.period_labels import YEARS, kind_of
from epispec.core.time.periods import NOUNS, Period
from epispec.core.time.year_groups import Pooling
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, Scalar, as_map, as_scalar, as_valid_map
from epispec.spec.expressions.parameters import Parameters, ParameterType
from epispec.spec.model import Calendar, SpecText

CALENDAR_KEYS = ("calendar", "time", "start", "end", "last", "pool", "rolling")
COLUMN_KEYS = ("year", "quarter", "month", "week")
_PICKS = ("containing", "before", "through")
_PREFIXES = dict(zip(RELATIONS, ("period", "previous", "year_earlier"), strict=True))
_EXAMPLE = date(2024, 3, 5)


def with_period(parameters: Parameters, node: Node | None, problems: Problems) -> Parameters:
    """Adds the values $period.start, $previous.label, $year_earlier.end and their like."""
    if not node:
        return parameters
    with problems.collecting():
        reporting = _read_period(as_valid_map(node), parameters)
        nodes, types, origin = dict(parameters.nodes), dict(parameters.types), next(iter(as_map(node))).key
        for relation, prefix in _PREFIXES.items():
            period, span = reporting.related(relation)
            for part, value in (("label", period.label), ("start", period.first_day), ("end", span.last_day)):
                nodes[f"{prefix}.{part}"] = replace(origin, text=str(value))
                types[f"{prefix}.{part}"] = ParameterType("text" if part == "label" else "date", derived=True)
        return replace(parameters, nodes=nodes, types=types, period=reporting)
    return replace(parameters, complete=False)


def _read_period(node: Map, parameters: Parameters) -> ReportingPeriod:
    unit, picks = as_scalar(node.get("unit")).text, [key for key in _PICKS if node.get(key)]
    if len(picks) != 1:
        remedy = (
            "Write before: $as_of for the last complete period, through: $as_of for the current period to "
            "date, or containing: $as_of for the whole of the current period."
        )
        message = "the period needs one of 'before', 'through' and 'containing'"
        raise spec_error(message, node.at, remedy, "needs_one_key")
    written, dated_by = _date_text(node.get(picks[0]), parameters), fields.optional_value(node, "date", parameters)
    period, day = _date_range(written, unit).ends(unit)[0], date_of(written.value)
    if "before" in picks:
        return ReportingPeriod(period.previous, dated_by=dated_by)
    if "through" in picks:
        return ReportingPeriod(period, through=day, dated_by=dated_by)
    return ReportingPeriod(period, named_by=day if day and day < period.last_day else None, dated_by=dated_by)


def _date_text(node: Node | None, parameters: Parameters) -> SpecText:
    """Reads a date or label. No date starts with $, so here a parameter needs no braces."""
    if isinstance(node, Scalar) and re.fullmatch(r"\$[\w.]+", node.text):
        return SpecText(parameters.value(node.text[1:], node.at).text.strip(), node.at)
    return fields.text(node, parameters)


def _date_range(written: SpecText, unit: str) -> DateRange:
    """The date range of a day, or of a period given by its label."""
    period = Period.from_label("day", written.value) or Period.from_label(unit, standard_label(written.value))
    if not period:
        message, remedy = f"'{written.value[:60]}' is not a valid date", f"Write a date such as {_EXAMPLE}"
        if unit != "day":
            message += f" or {NOUNS[unit]}"
            remedy += f", or a label such as {Period.containing(unit, _EXAMPLE).label}"
        raise spec_error(message, written.at, f"{remedy}.", "invalid_period")
    if not YEARS[0] <= period.year <= YEARS[1]:
        message = f"'{written.value}' is outside the years {YEARS[0]} to {YEARS[1]}"
        raise spec_error(message, written.at, "Correct the year.", "out_of_range")
    return DateRange.of(period)


def read_calendar(source: SpecText, node: Map, parameters: Parameters) -> Calendar:
    """Reads a calendar variable, with its span and any pooling of its years."""
    pool, rolling = (int(fields.number(given)) if (given := node.get(key)) else None for key in ("pool", "rolling"))
    key = next((node.entries[key].key for key in ("rolling", "pool") if node.get(key)), None)
    calendar = _read_span(source, node, parameters, pool or 1, (rolling or 1) - 1)
    if not key:
        return calendar
    if pool and rolling:
        raise spec_error("'rolling' cannot be used together with 'pool'", key.at, "Remove one of them.", "key_conflict")
    if calendar.unit != "year":
        message = f"'{key.text}' combines years, and this is a calendar of {NOUNS[calendar.unit]}s"
        raise spec_error(message, key.at, f"Write calendar: year, or remove '{key.text}'.", "key_conflict")
    span = calendar.spans[0] if calendar.spans else ALWAYS
    first, last = (period.year for period in span.ends("year"))
    if rolling and last - first + 1 < rolling:
        message = f"this calendar is shorter than one rolling period of {rolling} years"
        raise spec_error(message, key.at, "Correct 'start', 'end' or 'rolling'.", "too_few_periods")
    if not pool:
        return replace(calendar, rolling=rolling)
    if span == ALWAYS:
        remedy = "Add the first year of the first period and the last year of the last, as in start: 1993, end: 2012."
        raise spec_error("'pool' needs a 'start' or an 'end' to count its periods from", key.at, remedy, "missing_key")
    origin = last + 1 if span.start == ALWAYS.start else first
    return replace(calendar, pool=Pooling(pool, origin, last if span.stop != ALWAYS.stop else None))


def _read_span(source: SpecText, node: Map, parameters: Parameters, step: int, overlap: int) -> Calendar:
    """Reads a calendar with the date range that `start`, `end` and `last` give it.

    Each period that `last` counts begins `step` units after the one before, and shares `overlap` units with it.
    """
    unit, time = as_scalar(node.get("calendar")).text, fields.optional_text(node, "time", parameters)
    if time and unit != "hour":
        raise spec_error(f"'time' does not apply to a calendar of {NOUNS[unit]}s", time.at, "Remove it.", "unused_key")
    start, end = (_date_text(value, parameters) if (value := node.get(key)) else None for key in ("start", "end"))
    last = node.get("last")
    if not (start or end or last):
        return Calendar(source, unit, time)
    reported = parameters.period.date_range if parameters.period else ALWAYS
    stop = (_date_range(end, unit) if end else reported).stop
    span = DateRange(_date_range(start, unit).start if start else ALWAYS.start, stop)
    if last:
        if start:
            raise spec_error(
                "'last' cannot be used together with 'start'",
                last.at,
                "Remove either 'last' or 'start'.",
                "key_conflict",
            )
        if stop == ALWAYS.stop:
            raise _no_period(parameters, "'last' needs an 'end' to count back from", last.at, "Add end: $as_of, or")
        first = span.ends(unit)[1].shifted(1 - step * int(fields.number(last)) - overlap)
        span = DateRange(max(first, span.ends(unit)[0]).start, stop)
    if span.start >= span.stop:
        message = f"this calendar starts after its end, {span.last_day}"
        raise spec_error(message, node.at, "Correct 'start' or 'end'.", "not_rising")
    if span.start != ALWAYS.start and span.stop != ALWAYS.stop and span.periods(unit) > MOST_PERIODS:
        message = f"this calendar has {span.periods(unit):,} {NOUNS[unit]}s, and the limit is {MOST_PERIODS:,}"
        raise spec_error(message, node.at, "Shorten the calendar, or use a longer unit.", "too_many_periods")
    return Calendar(source, unit, time, (span,))


def read_calendar_of_columns(name: SpecText, node: Map, parameters: Parameters) -> Calendar:
    """Reads a calendar variable that is made from a column of years, and one of weeks, months or quarters."""
    kind = kind_of(unit := as_scalar(node.get("calendar")).text)
    if kind not in COLUMN_KEYS:
        remedy = "Name a date under 'from'. The function make_date(year, month, day) makes one from three columns."
        raise spec_error(f"a calendar of {NOUNS[unit]}s needs 'from'", node.at, remedy, "missing_key")
    keys = tuple(dict.fromkeys(("year", kind)))
    remedy = f"Name the columns, as in {{calendar: {unit}, {', '.join(f'{key}: COLUMN' for key in keys)}}}."
    if not all(map(node.get, keys)):
        message = f"a calendar of {NOUNS[unit]}s needs 'from', or else {' and '.join(map(repr, keys))}"
        raise spec_error(message, node.at, f"{remedy} Or name a date or a column of labels in 'from'.", "missing_key")
    fields.refuse_others(node, ("label", *keys, *CALENDAR_KEYS), "calendar", remedy)
    columns = tuple(fields.text(node.get(key), parameters) for key in keys)
    fields.check_distinct(columns)
    return replace(read_calendar(name, node, parameters), columns=columns)


def read_compared_periods(source: SpecText, node: Map, parameters: Parameters) -> Calendar:
    """Reads a variable whose levels are the reporting period and the periods that it is compared with."""
    relations, reporting = fields.texts(node.get("periods"), parameters), parameters.period
    if not reporting:
        raise _no_period(parameters, "'periods' needs a reporting period", relations[0].at, "At the top of the spec,")
    spans = {reporting.related(relation.value)[1]: relation.value for relation in relations}
    return Calendar(source, reporting.period.unit, None, tuple(spans), tuple(spans.values()))


def _no_period(parameters: Parameters, message: str, at: Position, opening: str) -> SpecError:
    remedy = f"{opening} declare the reporting period, as in period: {{unit: iso_week, before: $as_of}}"
    return spec_error(message, at, remedy, "needs_period") if parameters.complete else SpecError()
