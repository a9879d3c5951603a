"""Declares a variable anew for another table, with each of that table's spellings as a code of its level."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from epispec.core.errors import SpecError, mistake
from epispec.core.text.band_labels import Band, band_of, match_labels
from epispec.core.text.literals import number_label, number_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.plan.expressions.casts import labels_of
from epispec.spec.dependencies import bands_of, levels_of
from epispec.spec.model import Bands, Level, Text, Variable, plain_levels

_OLDEST = Band(100, 130)
"""A table that ends within these ages leaves out nobody to speak of."""


@dataclass(frozen=True)
class Column:
    table: str
    header: Text
    written: Sequence[str]
    """Its distinct values."""


def as_levels(variable: Variable, column: Column, *, lenient: bool) -> Variable:
    """If `lenient`, a value that is no level counts as missing."""
    levels = levels_of(variable)
    label_of = {level.label: level.label for level in levels} | {level.code: level.label for level in levels}
    label_of |= {label: label for label in [variable.missing_level] if label}
    values = [text for text in column.written if text not in variable.missing]
    found = {text: label_of[own] for text, own in match_labels(values, label_of).items()}
    unmatched = tuple(text for text in values if text not in found)
    if unmatched and not lenient:
        raise _fits_no_level(variable, column, unmatched)
    return _declaration(variable.name, column, levels, found, variable.missing + unmatched)


def as_bands(variable: Variable, bands: Bands, column: Column, missing: tuple[str, ...]) -> Variable:
    """From the bands' own labels, from narrower bands, or from the numbers that they are cut from."""
    values = [text for text in column.written if text not in missing]
    # Under the bands' own name a number is a label, or a code. In the column that they are cut from, it is a value.
    holds_values = column.header != variable.name or column.header == bands.source
    numbers = {text: number for text in values if holds_values and (number := number_of(text)) is not None}
    narrower = {text: band for text in values if number_of(text) is None and (band := band_of(text))}
    found: dict[str, str] = {}
    for label, band in bands_of(bands).items():
        found |= {text: label for text, number in numbers.items() if band.start <= number < band.end}
        found |= {text: label for text, part in narrower.items() if band.holds(part)}
    found |= match_labels([text for text in values if text not in numbers], bands.labels)
    if unmatched := [text for text in values if text not in found]:
        raise _fits_no_level(variable, column, unmatched)
    _refuse_gaps(variable, bands, column, values)
    if narrower and len(narrower) == len(values):
        _refuse_short_range(variable, bands, column, narrower)
    return _declaration(variable.name, column, levels_of(variable), found, missing)


def as_named(variable: Variable, column: Column, named: Sequence[str]) -> Variable | None:
    """For a variable without levels, some of whose labels a spec names. None if the table spells them alike."""
    values = [text for text in column.written if text not in variable.missing]
    found = {text: text for text in values} | match_labels(values, named)
    if all(text == label for text, label in found.items()):
        return None
    return _declaration(variable.name, column, plain_levels(named), found, variable.missing)


def _declaration(
    name: Text, column: Column, levels: tuple[Level, ...], found: Mapping[str, str], missing: tuple[str, ...]
) -> Variable:
    # The spec's own codes stay, for its conditions to use, unless the table means another level by one.
    kept = [level for level in levels if found.get(level.code, level.label) == level.label]
    added = [Level(text, label) for text, label in found.items()]
    return Variable(name, column.header, "category", missing=missing, levels=tuple(dict.fromkeys(kept + added)))


def _refuse_gaps(variable: Variable, bands: Bands, column: Column, values: list[str]) -> None:
    """A band made up of narrower ones needs them all. Single values may be absent, as at the oldest ages."""
    parts = sorted((band, text) for text in values if (band := band_of(text)))
    reached = -math.inf
    for (lower, before), (upper, text) in pairwise(parts):
        reached = max(reached, lower.end)
        gap = Band(reached, upper.start)
        if gap.start >= gap.end or number_of(before) is not None or number_of(text) is not None:
            continue
        for label, band in bands_of(bands).items():
            if band.meets(gap) and not gap.holds(band):
                between = from_data(f"'{before}' and '{text}'", "two of its bands")
                message = f"{column.table} has nothing between {between}, so '{label}' is incomplete"
                remedy = f"Add the rows for {from_data(str(gap))}, with zeros if it has nobody."
                raise mistake(message, variable.name.at, remedy)


def _refuse_short_range(variable: Variable, bands: Bands, column: Column, parts: Mapping[str, Band]) -> None:
    """A table that ends at 64 cannot serve `50+`: the older cases would have nobody behind them."""
    start, end = min(part.start for part in parts.values()), max(part.end for part in parts.values())
    limits = [limit for limit in (start, end) if limit > 0 and limit != math.inf]
    named_so = match_labels(parts, bands.labels).values()
    for label, band in bands_of(bands).items():
        for limit in limits:
            if band.start < limit < band.end and label not in named_so and not _OLDEST.start <= limit < _OLDEST.end:
                message = f"{column.table} covers {from_data(str(Band(start, end)))}, so '{label}' is incomplete"
                shown = from_data(number_label(limit), "at its end")
                remedy = f"Add the break {shown}, so that whatever lies beyond the table is told apart."
                raise mistake(message, variable.name.at, remedy)


def _fits_no_level(variable: Variable, column: Column, unmatched: Sequence[str]) -> SpecError:
    name, labels = variable.name, labels_of(levels_of(variable))
    message = (
        f"{column.table}: {values_from_data(unmatched)} in '{column.header.value}' fits no level of '{name.value}'"
    )
    remedy = (
        f"The table has {values_from_data(column.written, 40)}.\n"
        f"'{name.value}' has {values_from_data(labels, 40)}.\n"
        "Correct one of the two. A band cannot be split at a break, and rows of totals must be removed."
    )
    return mistake(message, name.at, remedy)
