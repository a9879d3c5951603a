"""The expression language's functions, as SQL that means the same on every back end.

Each is total: where the mathematics has no value, the result is missing rather than an error or a NaN.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sqlglot import exp

from epispec.core.text.literals import DAYS_PER_YEAR
from epispec.core.time.periods import EPOCH
from epispec.plan.sql import Operand, Sql, all_of, any_of, apply, call, case, cast, of

_LARGEST_EXPONENT = 700
_MOST_YEARS = 1000
_ROUNDING_ERROR = 1e-11


class Function(NamedTuple):
    """A function's argument types, its result type and the builder of its SQL."""

    takes: tuple[str, ...]
    gives: str
    build: Callable[..., Sql]


def double(number: Operand) -> Sql:
    """A number as a double, since whole-number literals would divide and overflow as integers."""
    node = of(number)
    return node if isinstance(node, exp.Column) else cast(node, "double")


def arithmetic(left: Sql, operator: str, right: Sql) -> Sql:
    """An arithmetic operator on doubles. Division by zero gives a missing value."""
    if operator == "%":
        whole = call("floor", arithmetic(left, "/", right))
        return apply(double(left), "-", apply(right, "*", whole))
    return apply(double(left), operator, call("nullif", right, 0) if operator == "/" else right)


def exact(number: Sql) -> Sql:
    """Removes rounding error from a result that is very near a short decimal. One that overflows is missing.

    In binary, 64 / (1.6 * 1.6) is 24.999999999999996, which would fall in the band below 25.
    """
    size = call("abs", number)
    short = apply(call("floor", apply(apply(number, "*", 10**6), "+", 0.5)), "/", 10**6)
    close = apply(call("abs", apply(number, "-", short)), "<=", apply(size, "*", _ROUNDING_ERROR))
    return case([(apply(size, "<", 10**9), case([(close, short)], number)), (apply(size, "<", 1e308), number)])


def like(text: Sql, pattern: str) -> Sql:
    """SQL's LIKE, in which only % and _ are special. Some engines would take a backslash for an escape."""
    if "\\" not in pattern:
        return apply(text, "like", pattern)
    return exp.Escape(this=apply(text, "like", pattern.replace("!", "!!")), expression=of("!"))


def _power(base: Sql, exponent: Sql) -> Sql:
    whole = apply(exponent, "=", call("floor", exponent))
    real = any_of(apply(base, ">", 0), all_of(apply(base, "<", 0), whole))
    size = apply(exponent, "*", call("ln", call("nullif", call("abs", base), 0)))
    value = call("power", double(base), double(exponent))
    at_zero = all_of(apply(base, "=", 0), apply(exponent, ">=", 0))
    return case([(any_of(at_zero, all_of(real, apply(size, "<", _LARGEST_EXPONENT))), value)])


def _round(number: Sql, digits: Operand = 0) -> Sql:
    """Rounds halves away from zero, even those, such as 1.005, that binary stores a little short."""
    scale = call("power", double(10), call("floor", double(digits)))
    scaled = apply(call("abs", double(number)), "*", scale)
    size = call("floor", apply(apply(scaled, "+", call("least", apply(scaled, "*", 1e-15), 1e-6)), "+", 0.5))
    return case([(apply(call("abs", digits), "<=", 15), apply(apply(call("sign", number), "*", size), "/", scale))])


def _whole(number: Operand, least: int, most: int) -> Sql:
    inside = all_of(apply(number, ">=", least), apply(number, "<=", most))
    return case([(inside, cast(call("floor", number), "int"))])


def integer_between(number: Sql, least: int, most: int) -> Sql:
    """A number as an integer. It is missing if the number has a fraction or is outside the limits."""
    return case([(apply(number, "=", call("floor", number)), _whole(number, least, most))])


def _make_date(year: Sql, month: Sql, day: Sql) -> Sql:
    """The date with these parts, or a missing value where there is none, as for 30 February."""
    first = call("make_date", integer_between(year, 1000, 9999), integer_between(month, 1, 12), 1)
    date = add_days(first, apply(integer_between(day, 1, 31), "-", 1))
    return case([(apply(date_part("DAY", date), "=", day), date)])


def _substring(text: Sql, start: Sql, length: Operand = 10**6) -> Sql:
    return exp.Substring(this=text, start=_whole(start, 1, 10**6), length=_whole(length, 0, 10**6))


def date_part(name: str, date: Sql) -> Sql:
    """A part of a date, such as YEAR or MONTH, as a number."""
    return double(exp.Extract(this=exp.var(name), expression=date))


def days_between(start: Sql, end: Sql) -> Sql:
    """The number of days from one date to another."""
    return double(exp.DateDiff(this=end, expression=start, unit=exp.var("DAY")))


def day_number(date: Sql) -> Sql:
    """The days from 1 January 1970 to a date."""
    return days_between(of(EPOCH.date()), date)


def _age(born: Sql, on: Sql) -> Sql:
    """Age in completed years. Someone born on 29 February completes a year on 1 March in other years."""
    dates = ((date_part("MONTH", date), date_part("DAY", date)) for date in (born, on))
    birthday, day = (apply(apply(month, "*", 100), "+", number) for month, number in dates)
    years = apply(date_part("YEAR", on), "-", date_part("YEAR", born))
    return apply(years, "-", case([(apply(day, "<", birthday), 1)], 0))


def _add_interval(date: Sql, number: Sql, unit: str, most: int) -> Sql:
    interval = exp.Paren(this=_whole(number, -most, most))
    return cast(exp.DateAdd(this=date, expression=interval, unit=exp.var(unit)), "date")


def add_days(date: Sql, days: Sql) -> Sql:
    """A date plus a number of days, which is rounded down."""
    return _add_interval(date, days, "DAY", 366 * _MOST_YEARS)


_NUMBER, _TWO_DATES = ("number",), ("date", "date")
FUNCTIONS = {
    "abs": Function(_NUMBER, "number", lambda x: call("abs", double(x))),
    "floor": Function(_NUMBER, "number", lambda x: double(call("floor", x))),
    "ln": Function(_NUMBER, "number", lambda x: call("ln", case([(apply(x, ">", 0), double(x))]))),
    "sqrt": Function(_NUMBER, "number", lambda x: call("sqrt", case([(apply(x, ">=", 0), double(x))]))),
    "exp": Function(_NUMBER, "number", lambda x: call("exp", case([(apply(x, "<", _LARGEST_EXPONENT), double(x))]))),
    "power": Function(("number", "number"), "number", _power),
    "round": Function(("number", "number"), "number", _round),
    "lower": Function(("text",), "text", lambda text: call("lower", text)),
    "upper": Function(("text",), "text", lambda text: call("upper", text)),
    "substring": Function(("text", "number", "number"), "text", _substring),
    "year": Function(("date",), "number", lambda date: date_part("YEAR", date)),
    "month": Function(("date",), "number", lambda date: date_part("MONTH", date)),
    "age": Function(_TWO_DATES, "number", _age),
    "days_between": Function(_TWO_DATES, "number", days_between),
    "years_between": Function(_TWO_DATES, "number", lambda a, b: apply(days_between(a, b), "/", DAYS_PER_YEAR)),
    "hours_between": Function(("moment", "moment"), "number", lambda a, b: apply(double(apply(b, "-", a)), "/", 60)),
    "make_date": Function(("number", "number", "number"), "date", _make_date),
    "add_days": Function(("date", "number"), "date", add_days),
    "add_years": Function(("date", "number"), "date", partial(_add_interval, unit="YEAR", most=_MOST_YEARS)),
}
