"""Dummy columns of years, months, weeks and days, which are the parts of one unwritten date."""

from collections.abc import Iterable
from datetime import date

from epispec.core.time.periods import DAYS_INTO_WEEK, Period
from epispec.dummy.column_specs import Clue, NameResolver
from epispec.spec.dependencies import share_name
from epispec.spec.model import Calendar, SpecText

UNWRITTEN = "unwritten"
"""The role of such a date."""


def date_of_parts(parts: Iterable[tuple[str, str]], names: NameResolver) -> str | None:
    """Ties some columns to a date, and returns its name. None if one of them is derived.

    Each of `parts` is a name and the unit that it numbers. The year comes first, and identifies the date.
    """
    columns = []
    for name, unit in parts:
        if variable := names.variable(name):
            if not isinstance(variable.origin, SpecText):
                return None
            name = variable.origin.value
        columns.append((names.table.column(name), unit))
    dated = f"the date in {columns[0][0].header.casefold()}"
    names.table.column(dated).add(Clue("date", role=UNWRITTEN))
    for column, unit in columns:
        # The year of a week also suits a month, but the year of a month may lack a week 53.
        if not column.part_of or unit.startswith("year of"):
            column.part_of = dated, unit
    return dated


def date_behind(calendar: Calendar, names: NameResolver) -> str:
    """The name of the date that decides a calendar variable in the dummy data."""
    source = next((v for key, v in names.variables.items() if share_name([key], [calendar.source.value])), None)
    if not (source and isinstance(made := source.origin, Calendar) and made.columns):
        name = calendar.source.value
        column = names.table.columns.get(name.casefold())
        # A column that the spec also takes for a number can hold only years.
        is_number = column and (column.cut_points or "number" in column.kinds)
        return (calendar.unit == "year" and is_number and date_of_parts([(name, "year")], names)) or name
    units = (f"year of {made.unit}" if made.unit in DAYS_INTO_WEEK else "year", made.unit)
    parts = zip((column.value for column in made.columns), units, strict=False)
    return date_of_parts(parts, names.inside(source)) or calendar.source.value


def part_of(day: date | None, unit: str) -> float | None:
    """The number of a date's year, or of its quarter, month, week or day."""
    if day is None:
        return None
    if unit.startswith("year"):
        return float(Period.containing(unit.split()[-1], day).year)
    return float(day.day if unit == "day" else Period.containing(unit, day).place)
