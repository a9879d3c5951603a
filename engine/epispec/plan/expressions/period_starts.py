"""Finds the first day of a row's period, where the data have periods and no dates."""

from typing import TYPE_CHECKING

from sqlglot import exp

from epispec.core.errors import spec_error
from epispec.core.time.date_ranges import ALWAYS, DateRange
from epispec.core.time.month_names import BY_MONTH, NAME, NAMED_MONTH, YEAR
from epispec.core.time.period_labels import WRITTEN, YEARS, kind_of, lies_within
from epispec.core.time.periods import DAYS_INTO_WEEK, MONTHS_IN, NOUNS, UNITS, Period
from epispec.plan import sql
from epispec.plan.binding.row_columns import RowColumns
from epispec.plan.expressions import functions
from epispec.plan.expressions.names import Use, number_column
from epispec.plan.sql import Sql
from epispec.spec.dependencies import share_name
from epispec.spec.model import Analysis, Calendar, SpecText
from epispec.spec.rules.period_filters import calendar_of

if TYPE_CHECKING:
    from epispec.plan.binding.scope import Scope

_MOST_WEEKS = 53
_REMEDY = "A year needs four digits. Correct the data, or list a code for unknown periods under the column's 'missing'."
_WEEK_53 = " Only some years have a week 53, and they differ between iso_week and mmwr_week."
_Use = tuple[SpecText, str, tuple[DateRange, ...]]
"""What takes a name for its date: where it is declared, its unit and its spans."""


def from_columns(name: SpecText, calendar: Calendar, scope: "Scope") -> Sql:
    """The first day of the period that a column of years, and one of weeks, months or quarters, give."""
    unit, (years, *places) = calendar.unit, calendar.columns
    columns = {years: number_column(years, scope)}
    place = sql.of(1)
    for column in places:
        columns[column], place = _place_in_year(column, kind_of(unit), scope)
    _require_whole_periods(name, unit, _uses_of(name, scope.analysis))
    start = _first_day(unit, columns[years], place, scope.rows)
    quoted = " and ".join(f"'{column.value}'" for column in columns)
    problem = f"{quoted} {'do' if places else 'does'} not give a valid {NOUNS[unit]}"
    is_wrong = sql.all_of(*map(sql.present, columns.values()), sql.is_null(start))
    scope.rows.refuse(is_wrong, problem, {**columns}, _remedy(unit), "no_such_period")
    return start


def _place_in_year(name: SpecText, kind: str, scope: "Scope") -> tuple[exp.Column, Sql]:
    """A column of weeks, months or quarters as it is written, and the number that it gives. Q3 and March give 3."""
    if (scope.declared_type(name) or scope.looks_like(name)) != "text":
        number = number_column(name, scope)
        return number, number
    written = scope.rows.define(name.value, scope.value(name, "text").sql)
    text = scope.rows.define("place", sql.call("lower", written))
    pattern = f"^({kind}|{kind[0]}|)[ ]?([0-9]{{1,2}})$"
    branches = [(sql.call("regexp_matches", text, pattern), sql.call("regexp_extract", text, pattern, 2))]
    for month, names in enumerate(BY_MONTH if kind == "month" else (), 1):
        branches.append((sql.among(text, [*names, *(f"{each}." for each in names)]), sql.of(str(month))))
    digits = scope.rows.define("place", sql.case(branches))
    return written, scope.rows.define("place", sql.cast(digits, "double"))


def from_labels(name: SpecText, scope: "Scope") -> Sql | None:
    """The first day of the period in a column of labels. None unless a calendar takes such a column for its date."""
    variable, headers = scope.declaration(name), scope.catalog.matches(scope.header(name).value)
    if not headers or (variable and (variable.type == "date" or not isinstance(variable.origin, SpecText))):
        return None
    kind = scope.catalog.period_kinds.get(headers[0])
    unseen_type = variable.type if variable and scope.catalog.columns is None else None
    if not (uses := _uses_of(name, scope.analysis) if kind or unseen_type else []):
        return None
    # Without the data, a column that is declared to be no date is taken to hold the shortest periods asked of it.
    kind = kind or kind_of(min((unit for _, unit, _ in uses), key=UNITS.index))
    if kind not in WRITTEN or (unseen_type == "number" and kind != "year"):
        return None
    weeks = (unit for _, unit, _ in uses if unit in DAYS_INTO_WEEK)
    unit = next(weeks, "iso_week") if kind == "week" else kind
    _require_whole_periods(name, unit, uses)
    label = scope.source_text(name, Use.CODE if scope.declared_type(name) == "number" else "text").sql
    label = scope.rows.define(name.value, label)
    named = _named_month(label, scope.rows) if kind == "month" else ([], [])

    def part(group: int) -> Sql:
        digits = sql.call("regexp_extract", label, WRITTEN[kind], group)
        fitting = sql.case([(sql.call("regexp_matches", label, WRITTEN[kind]), digits), *named[group - 1]])
        return scope.rows.define("part", sql.cast(fitting, "double"))

    start = _first_day(unit, part(1), sql.of(1) if kind == "year" else part(2), scope.rows)
    example = Period.containing(unit, Period("year", 2024).start).next.label
    problem = f"'{name.value}' is not the label of a valid {NOUNS[unit]}, such as {example}"
    is_wrong = sql.all_of(sql.present(label), sql.is_null(start))
    scope.rows.refuse(is_wrong, problem, {name: label}, _remedy(unit), "no_such_period")
    return start


def _named_month(label: Sql, rows: RowColumns) -> tuple[list[tuple[Sql, Sql]], ...]:
    """The branches that give the year and the month of a label such as Sep 2017, as text."""
    # PostgreSQL extracts a group only with a pattern that matches the whole text.
    word = sql.call("lower", sql.call("regexp_extract", label, f"^[-_/ 0-9]*{NAME}[-_/., 0-9]*$", 1))
    word = rows.define("month", sql.case([(sql.call("regexp_matches", label, NAMED_MONTH), word)]))
    months = [(sql.among(word, names), sql.of(str(month))) for month, names in enumerate(BY_MONTH, 1)]
    return [(sql.present(word), sql.call("regexp_extract", label, f"^[^0-9]*{YEAR}[^0-9]*$", 1))], months


def _remedy(unit: str) -> str:
    return _REMEDY + _WEEK_53 * (unit in DAYS_INTO_WEEK)


def _first_day(unit: str, year: Sql, place: Sql, rows: RowColumns) -> Sql:
    """The first day of a period, given its year and its number in that year. Null if there is no such period."""
    year = rows.define("year", functions.integer_between(year, *YEARS))
    if unit in MONTHS_IN:
        earlier = sql.apply(functions.integer_between(place, 1, 12 // MONTHS_IN[unit]), "-", 1)
        month = sql.apply(sql.apply(earlier, "*", MONTHS_IN[unit]), "+", 1)
        return rows.define("start", sql.call("make_date", year, month, 1))
    # Week 1 contains 4 January, and the fourth day of any week decides its year.
    january = rows.define("january", sql.call("make_date", year, 1, 4))
    shifted = rows.define("day", sql.apply(functions.day_number(january), "+", DAYS_INTO_WEEK[unit]))
    weeks = sql.apply(functions.integer_between(place, 1, _MOST_WEEKS), "-", 1)
    days = rows.define("days", sql.apply(sql.apply(weeks, "*", 7), "-", functions.arithmetic(shifted, "%", sql.of(7))))
    start = rows.define("start", functions.add_days(january, days))
    exists = sql.apply(functions.date_part("YEAR", functions.add_days(start, sql.of(3))), "=", year)
    return rows.define("start", sql.case([(exists, start)]))


def _uses_of(name: SpecText, analysis: Analysis) -> list[_Use]:
    """The calendar variables, and the reporting period, that take this name for their date."""
    variables = filter(None, analysis.variables.values())
    calendars = ((v.name, calendar) for v in variables if (calendar := calendar_of(analysis, v.name.value)))
    uses = [(user, c.unit, c.spans) for user, c in calendars if share_name([c.source.value], [name.value])]
    if (period := analysis.period) and share_name([period.dated_by or ""], [name.value]):
        uses.append((SpecText("period", name.at), period.period.unit, (period.date_range,)))
    return uses


def _require_whole_periods(name: SpecText, unit: str, uses: list[_Use]) -> None:
    """Refuses to divide the periods of the data, since it is not known on which of their days the cases fell."""
    holds = f"'{name.value}' holds whole {kind_of(unit)}s"
    for user, other, spans in uses:
        if not lies_within(unit, other):
            message = f"{holds}, which cannot be divided among the {NOUNS[other]}s of '{user.value}'"
            raise spec_error(message, user.at, f"Use {unit} as its unit, or derive it from a date.", "divided_period")
        for end in (end for span in spans for end in (span.start, span.stop) if end not in (ALWAYS.start, ALWAYS.stop)):
            if (period := Period.containing(unit, end)).start != end:
                message = f"{holds}, but '{user.value}' starts or ends inside {period.label}"
                remedy = f"Start and end it with whole {kind_of(unit)}s, by labels such as {period.label}."
                raise spec_error(message, user.at, remedy, "divided_period")
