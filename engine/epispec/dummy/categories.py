"""The values of a column that classifies rows: those that the spec names, and enough others."""

import math
from itertools import count, pairwise

from epispec.core.text.band_labels import Band, band_of
from epispec.core.text.literals import number_label, number_of, truth_of
from epispec.dummy.calendars import period_labels
from epispec.dummy.column_specs import ColumnSpec
from epispec.plan.binding.factors import is_boolean, opposite

STUDIES = 12
_UNITS = 30
_AGES = (0, 15, 45, 65)
"""No built-in standard has a band that these cut."""


def categories(column: ColumnSpec) -> list[str]:
    """The values of a categorical column, or an empty list for a column of quantities or times."""
    values = _categories(column)
    return [value for value in values if value not in column.unknown_codes] or values


def _categories(column: ColumnSpec) -> list[str]:
    named, roles, kind = column.values, column.roles, column.kind
    if column.only and kind != "date":
        return column.only
    if kind == "date":
        return []
    if "period" in roles:
        return period_labels(column)
    if "area" in roles and not column.cut_points:
        return [*named, *_numbered(column, STUDIES)[len(named) :]]
    if kind == "boolean" or (named and is_boolean(named) and not _is_quantity(column)):
        return _truths(column)
    if _is_quantity(column):
        return []
    if not roles.isdisjoint(("ages", "closed ages")) or _is_in_bands(column):
        return _age_bands(column)
    if named:
        return [*named, *_others(column)]
    if "study" in roles or "unit" in roles:
        return _numbered(column, STUDIES if "study" in roles else _UNITS)
    if "flag" in roles:
        return _truths(column)
    return ["female", "male"] if column.is_called("sex", "gender") else _numbered(column, 3)


def _is_quantity(column: ColumnSpec) -> bool:
    if any(number_of(value) is None for value in column.values):
        return False
    measured = column.cut_points or column.limits or not column.roles.isdisjoint(("quantity", "ordered"))
    is_age = column.roles == {"described"} and column.is_called("age")
    return bool(measured or is_age or column.declared == "number" or (column.kind == "number" and not column.values))


def _is_in_bands(column: ColumnSpec) -> bool:
    if column.values:
        return all(band_of(value) and number_of(value) is None for value in column.values)
    return column.is_called("age", "agegroup", "ageband", "agegrp") and "flag" not in column.roles


def _truths(column: ColumnSpec) -> list[str]:
    """The false and the true value, spelt as in the spec."""
    spelt = next((value for value in column.values if truth_of(value) is not None), None)
    word = spelt or ("1" if "number" in column.kinds or "quantity" in column.roles else "yes")
    return sorted((word, opposite(word)), key=lambda spelling: bool(truth_of(spelling)))


def _age_bands(column: ColumnSpec) -> list[str]:
    named = {band: value for value in column.values if (band := band_of(value))}
    edges = {*(edge for band in named for edge in band), *column.gaps}
    if "closed ages" not in column.roles:
        edges.add(math.inf)
    if named and not any(age > 0 for age in column.gaps) and "ages" not in column.roles:
        # The bands may not be of age, so they are only filled in and continued.
        edges.add(0)
    else:
        edges |= {age for age in _AGES if not any(band.start < age < band.end for band in named)}
    bands = (Band(*ends) for ends in pairwise(sorted(edges)))
    return [named.get(band, str(band)) for band in bands]


def _others(column: ColumnSpec) -> list[str]:
    """One further value, since an outcome may have only one besides its events."""
    numbers = [number_of(value) for value in column.values]
    if None in numbers:
        return [next(word for word in ("other", "another", "yet another") if word not in map(str.lower, column.values))]
    # Adding 1 would not change a very long code.
    start = min((number for number in numbers if number is not None and abs(number) < 2**52), default=0)
    following = (number_label(code) for code in count(start - 1 if start >= 1 else start) if code not in numbers)
    return [next(text for text in following if text not in column.unknown_codes)]


def _numbered(column: ColumnSpec, many: int) -> list[str]:
    if column.is_called("year"):
        return [str(2020 - many + place) for place in range(many)]
    return [f"{column.header} {place + 1}" for place in range(many)]
