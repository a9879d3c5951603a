"""The label of the period that holds a date, as SQL for every back end."""

from epispec.core.time.periods import DAYS_INTO_WEEK, EPOCH
from epispec.plan import sql
from epispec.plan.binding.row_columns import Rows, Value
from epispec.plan.expressions import functions
from epispec.plan.expressions.time_of_day import day_number
from epispec.plan.sql import Operand, Sql
from epispec.spec.model import Calendar, Text, plain_levels


def in_calendar(name: Text, calendar: Calendar, date: Sql, minutes: Sql | None, rows: Rows) -> Value:
    if calendar.compares:
        number, labels = rows.define("day", day_number(date)), []
        branches = []
        for span in calendar.spans:
            after, before = ((end - EPOCH).days for end in (span.start, span.stop))
            labels.append(span.ends(calendar.unit)[0].label)
            branches.append((sql.all_of(sql.apply(number, ">=", after), sql.apply(number, "<", before)), labels[-1]))
        return Value(sql.case(branches), "category", plain_levels(labels), first_is_reference=True)
    hour = rows.define("hour", sql.call("floor", sql.apply(minutes, "/", 60))) if minutes else None
    known = sql.all_of(*(sql.present(part) for part in (date, hour) if part))
    return Value(sql.case([(known, sql.call("concat", *_label(name, calendar.unit, date, hour, rows)))]), "text")


def _label(name: Text, unit: str, date: Sql, hour: Sql | None, rows: Rows) -> list[Operand]:
    if unit in DAYS_INTO_WEEK:
        # The fourth day of a week decides its year and its number.
        shifted = rows.define("day", sql.apply(day_number(date), "+", DAYS_INTO_WEEK[unit]))
        ahead = rows.define("ahead", sql.apply(3, "-", functions.arithmetic(shifted, "%", sql.of(7))))
        fourth = rows.define(name.value, functions.add_days(date, ahead))
        week = sql.apply(sql.apply(functions.date_part("DOY", fourth), "+", 6), "/", 7)
        return [_digits(functions.date_part("YEAR", fourth), 4), "-W", _digits(week, 2)]
    if hour:
        # 24:00 is the start of the next day.
        date = rows.define(name.value, functions.add_days(date, sql.apply(hour, "/", 24)))
    year, month, day = (functions.date_part(part, date) for part in ("YEAR", "MONTH", "DAY"))
    if unit == "quarter":
        return [_digits(year, 4), "-Q", _digits(sql.apply(sql.apply(month, "+", 2), "/", 3), 1)]
    parts: list[Operand] = [_digits(year, 4), "-", _digits(month, 2), "-", _digits(day, 2)]
    if hour:
        return [*parts, " ", _digits(functions.arithmetic(hour, "%", sql.of(24)), 2), ":00"]
    return parts[: {"year": 1, "month": 3, "day": 5}[unit]]


def _digits(number: Sql, width: int) -> Sql:
    return sql.call("lpad", sql.cast(sql.cast(sql.call("floor", number), "int"), "text"), width, "0")
