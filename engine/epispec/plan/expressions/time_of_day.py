"""Times of day as people write them, read by SQL that serves every back end."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlglot import exp

from epispec.core.errors import Position, spec_error
from epispec.core.time.periods import EPOCH
from epispec.plan import sql
from epispec.plan.binding.row_columns import RowColumns
from epispec.plan.catalog import UNKNOWN
from epispec.plan.expressions import functions
from epispec.plan.expressions.names import NameLookup, Use, read_as
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Literal, Name, Tree
from epispec.spec.model import SpecText

# No backslashes and no groups to refer back to: the engines differ in those.
_MONTH_NAME = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[.]?"
_DATES = (
    "[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}",
    "([0-3]?[0-9][-/.] ?){2}[0-9]{4}",
    "[0-3]?[0-9][-/. ]{0,2}[^-0-9/. :,]{1,12}([-/. ]{1,2}[^-0-9/. :,]{2,12}){0,3}[-/., ]{0,2}[0-9]{4}",
    f"{_MONTH_NAME} [0-3]?[0-9],? [0-9]{{4}}",
    "(18|19|20)[0-9]{2}[01][0-9][0-3][0-9]",
)
"""In full, or `1400-1500` and `after 2200` would pass for dates without a time."""
_DATE_BEFORE_A_TIME = f"^({'|'.join(_DATES)})[t :,]*"
_MINUTES = "[:.h][0-5][0-9](:[0-5][0-9]([.,][0-9]+)?)?"
_ZONE = "( ?(z|utc|[+-][0-9]{2}(:?[0-9]{2})?))?"
_MORNING, _EVENING = " ?a[.]?m[.]?", " ?p[.]?m[.]?"
_HOUR = "([01]?[0-9]|2[0-3])"
_TIME_OF_DAY = (
    f"^({_HOUR}({_MINUTES}|[0-5][0-9]| ?h)|24[:.h]?00(:00)?|0"
    f"|(0?[0-9]|1[0-2])({_MINUTES})?{_MORNING}|(0?[1-9]|1[0-9]|2[0-3])({_MINUTES})?{_EVENING}){_ZONE}$"
)
_RANGE = "^[^:]*:?[^:]*-"
"""Without a date or seconds, `10:00-11:00` is from ten to eleven, and not ten o'clock in a zone."""
_MOMENT = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}")


def is_time_of_day(text: str) -> bool:
    """Whether text is plainly a time of day. Digits alone are not, since they could be a code."""
    return not text.isdigit() and bool(re.match(_TIME_OF_DAY, text.lower()))


def _without(text: Sql, pattern: str) -> Sql:
    return exp.RegexpReplace(this=text, expression=sql.of(pattern), replacement=sql.of(""))


def minutes_of(name: SpecText, names: NameLookup) -> Sql:
    """The whole minutes since midnight, from a time of day or a date with one. Null for a date alone."""
    value = names.value(name, Use.TIME)
    if value.type not in ("number", "text", "category", UNKNOWN):
        remedy = "Name a column that holds the date with its time, or give the column of times as well."
        raise spec_error(f"'{name.value}' has no time of day", name.at, remedy, "not_a_time_of_day")
    read = _of_hours if value.type == "number" else _of_text
    return read(name, value.sql, names.rows)


def _of_text(name: SpecText, text: Sql, rows: RowColumns) -> Sql:
    lower = rows.define(name.value, sql.call("lower", text))
    whole = [(sql.among(lower, ["noon", "midday", "12 noon"]), sql.of("12:00"))]
    whole += [(sql.matches(lower, "^([0-9]{1,7}|[0-9]{1,2}[.,][0-9]+)$"), lower)]
    clock = rows.define("clock", sql.case(whole, sql.call("nullif", _without(lower, _DATE_BEFORE_A_TIME), "")))
    is_range = sql.all_of(sql.apply(clock, "=", lower), sql.matches(clock, _RANGE))
    is_time = rows.define("is_time", sql.all_of(sql.matches(clock, _TIME_OF_DAY), sql.negated(is_range)))
    remedy = (
        "Write times as 14:30, 1430, 14.30, 14h30 or 2:30 pm, and midnight as 00:00 or 24:00.\n"
        f"For a column of hours since midnight, declare {name.value}: {{type: number}}. "
        "List a code for unknown times under its 'missing'."
    )
    problem = f"'{name.value}' is not a time of day"
    rows.refuse(sql.negated(is_time), problem, {name: text}, remedy, "not_a_time_of_day")
    digits = rows.define("digits", sql.case([(is_time, _without(clock, "[^0-9].*$"))]))
    has_minutes, leading = sql.matches(clock, "^[0-9]{1,2}[:.h][0-9]{2}"), sql.cast(digits, "double")
    after = sql.case([(has_minutes, sql.call("left", _without(clock, "^[0-9]+."), 2))], "0")
    hhmm = sql.apply(sql.apply(leading, "*", 100), "+", sql.cast(after, "double"))
    number = rows.define("time", sql.case([(sql.apply(sql.call("length", digits), ">", 2), leading)], hhmm))
    hours = sql.call("floor", sql.apply(number, "/", 100))
    minutes = rows.define("minutes", sql.apply(number, "-", sql.apply(hours, "*", 40)))
    on_the_dial = [
        (sql.all_of(sql.matches(clock, _MORNING), sql.apply(minutes, ">=", 720)), sql.apply(minutes, "-", 720)),
        (sql.all_of(sql.matches(clock, _EVENING), sql.apply(minutes, "<", 720)), sql.apply(minutes, "+", 720)),
    ]
    return rows.define("minutes", sql.case(on_the_dial, minutes))


def _of_hours(name: SpecText, hours: Sql, rows: RowColumns) -> Sql:
    outside = sql.any_of(sql.apply(hours, "<", 0), sql.apply(hours, ">", 24))
    remedy = "A number is taken as hours since midnight. For times such as 1430, remove its 'type'."
    rows.refuse(outside, f"'{name.value}' is not from 0 to 24", {name: hours}, remedy, "not_a_time_of_day")
    minutes = sql.call("floor", sql.apply(sql.apply(hours, "*", 60), "+", 0.01))
    return rows.define("minutes", sql.case([(sql.negated(outside), functions.double(minutes))]))


def moments(arguments: Sequence[Tree], names: NameLookup, at: Position) -> list[Sql]:
    """The two ends in `hours_between`, as minutes since the epoch. Each is one argument, or a date and a time."""
    remedy = (
        "Write hours_between(meal, onset), or hours_between(meal_date, meal_time, onset_date, onset_time).\n"
        "Write a fixed date and time as one argument in quotes, such as '2024-03-05 18:30'."
    )
    groups: list[list[Tree]] = []
    for tree in arguments:
        joins = groups and len(arguments) > 2 and len(groups[-1]) == 1 and isinstance(groups[-1][0], Name)
        groups[-1:] = [[*groups[-1], tree]] if joins else [*groups[-1:], [tree]]
    if len(groups) != 2:
        raise spec_error("hours_between() takes two points in time", at, remedy, "invalid_arguments")
    ends = []
    for group in groups:
        if isinstance(first := group[0], Literal) and (moment := _parse_moment(first.text)):
            ends.append(sql.of((moment - EPOCH) / timedelta(minutes=1)))
            continue
        columns = [SpecText(tree.name, at) for tree in group if isinstance(tree, Name)]
        if len(columns) < len(group):
            message = "hours_between() takes the names of variables, or a date and time in quotes"
            raise spec_error(message, at, remedy, "invalid_arguments")
        day = functions.day_number(read_as(columns[0], "date", names).sql)
        ends.append(sql.apply(sql.apply(day, "*", 1440), "+", minutes_of(columns[-1], names)))
    return ends


def _parse_moment(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text) if _MOMENT.fullmatch(text) else None
    except ValueError:
        return None
