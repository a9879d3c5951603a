"""Matches the labels in a further table to those of the data, and recodes its columns to the data's levels."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from epispec.core.errors import SpecError, spec_error
from epispec.core.method.cells import Cell, Labels, total
from epispec.core.text.band_labels import Band, band_of, match_labels
from epispec.core.text.literals import natural_order, number_label, number_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.spelling import nearest_first
from epispec.core.text.wording import join_words
from epispec.core.time.month_names import standard_label
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.frozen import frozen
from epispec.plan.expressions.casts import labels_of
from epispec.spec.dependencies import bands_of, levels_of
from epispec.spec.model import Bands, Level, SpecText, Variable, plain_levels


@frozen
class MatchedTable:
    """A table's sums under the data's spelling of each label that both have."""

    names: tuple[str, ...]
    cells: Mapping[Labels, Cell]
    in_data: Mapping[str, Collection[str]]
    in_table: Mapping[str, Labels]

    @classmethod
    def of(cls, table: ComparisonData, in_data: Mapping[str, Collection[str]]) -> "MatchedTable":
        """Matches the labels of a table's sums to those `in_data`."""
        names = tuple(table.labels)
        spellings = [_spellings(table.labels[name], in_data.get(name, ())) for name in names]
        parts = defaultdict(list)
        for (labels, _, _), cell in table.cells.items():
            parts[tuple(spelling[label] for spelling, label in zip(spellings, labels, strict=True))].append(cell)
        return cls(names, {labels: total(cells) for labels, cells in parts.items()}, in_data, table.labels)

    def summed_by(self, names: Sequence[str]) -> dict[Labels, Cell]:
        """The table's cells, summed over all variables but these."""
        places, parts = [self.names.index(name) for name in names], defaultdict(list)
        for labels, cell in self.cells.items():
            parts[tuple(labels[place] for place in places)].append(cell)
        return {labels: total(cells) for labels, cells in parts.items()}

    def both_sides(self, names: Sequence[str], labels: Labels) -> str:
        """For a cell that the table lacks, the data's labels and the table's, of the variables at fault."""
        unknown = [name for name, label in zip(names, labels, strict=True) if (label,) not in self.summed_by([name])]
        lines = []
        for name in unknown or names:
            label, in_data = labels[names.index(name)], sorted(self.in_data[name], key=natural_order)
            ours, theirs = (values_from_data(nearest_first(label, side)) for side in (in_data, self.in_table[name]))
            lines.append(f"For '{name}', the data have {ours}\n  and the table has {theirs}.")
        return "\n".join(lines)


def cell_in_words(names: Sequence[str], labels: Labels) -> str:
    """Names a cell in a message."""
    pairs = (f"{name} = {values_from_data([label])}" for name, label in zip(names, labels, strict=True))
    return join_words(pairs) or "the whole population"


def _spellings(in_table: Labels, in_data: Collection[str]) -> dict[str, str]:
    """The data's spelling of each label. A table may have two for one, so those left over are matched again."""
    matched = match_labels(in_table, in_data)
    matched |= match_labels([label for label in in_table if label not in matched], in_data)
    return {label: matched.get(label, label) for label in in_table}


_OLDEST = Band(100, 130)
"""A table that ends within these ages leaves out nobody to speak of."""


@frozen
class ColumnValues:
    """A column of a further table, with its distinct values."""

    table: str
    header: SpecText
    values: Sequence[str]


def as_levels(variable: Variable, column: ColumnValues, *, lenient: bool) -> Variable:
    """Declares a variable with the table's spellings as codes of its levels. If `lenient`, others are missing."""
    levels = levels_of(variable)
    label_of = {level.label: level.label for level in levels} | {level.code: level.label for level in levels}
    label_of |= {label: label for label in [variable.missing_level] if label}
    values = [text for text in column.values if text not in variable.missing]
    matched = {text: label_of[match] for text, match in match_labels(values, label_of).items()}
    unmatched = tuple(text for text in values if text not in matched)
    if unmatched and not lenient:
        raise _fits_no_level(variable, column, unmatched)
    return _declaration(variable.name, column, levels, matched, variable.missing + unmatched)


def as_bands(variable: Variable, bands: Bands, column: ColumnValues, missing: tuple[str, ...]) -> Variable:
    """Declares bands that gather a column of their labels, of narrower bands, or of the numbers they are cut from."""
    values = [text for text in column.values if text not in missing]
    # Under the bands' own name a number is a label, or a code. In the column that they are cut from, it is a value.
    holds_values = column.header != variable.name or column.header == bands.source
    numbers = {text: number for text in values if holds_values and (number := number_of(text)) is not None}
    narrower = {text: band for text in values if number_of(text) is None and (band := band_of(text))}
    matched: dict[str, str] = {}
    for label, band in bands_of(bands).items():
        matched |= {text: label for text, number in numbers.items() if band.start <= number < band.end}
        matched |= {text: label for text, part in narrower.items() if band.contains(part)}
    matched |= match_labels([text for text in values if text not in numbers], bands.labels)
    if unmatched := [text for text in values if text not in matched]:
        raise _fits_no_level(variable, column, unmatched)
    _refuse_gaps(variable, bands, column, values)
    if narrower and len(narrower) == len(values):
        _refuse_short_range(variable, bands, column, narrower)
    return _declaration(variable.name, column, levels_of(variable), matched, missing)


def as_named(variable: Variable, column: ColumnValues, named: Sequence[str]) -> Variable | None:
    """Declares a variable without levels, some of whose labels a spec names. None if the table spells them alike."""
    values = [text for text in column.values if text not in variable.missing]
    matched = {text: text for text in values} | match_labels(values, named)
    if all(text == label for text, label in matched.items()):
        return None
    return _declaration(variable.name, column, plain_levels(named), matched, variable.missing)


def as_months(variable: Variable, column: ColumnValues) -> Variable | None:
    """Declares a calendar of months that the table names, as in Sep 2017. None unless it names each in one way."""
    matched = {text: standard_label(text) for text in column.values if text not in variable.missing}
    if any(text == label for text, label in matched.items()) or len(set(matched.values())) < len(matched):
        return None
    return _declaration(variable.name, column, plain_levels(sorted(matched.values())), matched, variable.missing)


def _declaration(
    name: SpecText, column: ColumnValues, levels: Sequence[Level], matched: Mapping[str, str], missing: tuple[str, ...]
) -> Variable:
    # The spec's own codes stay, for its conditions to use, unless the table means another level by one.
    kept = [level for level in levels if matched.get(level.code, level.label) == level.label]
    added = [Level(text, label) for text, label in matched.items()]
    return Variable(name, column.header, "category", missing=missing, levels=tuple(dict.fromkeys(kept + added)))


def _refuse_gaps(variable: Variable, bands: Bands, column: ColumnValues, values: list[str]) -> None:
    """Refuses a band that lacks one of its narrower bands. Single values may be absent, as at the oldest ages."""
    parts = sorted((band, text) for text in values if (band := band_of(text)))
    reached = -math.inf
    for (lower, before), (upper, text) in pairwise(parts):
        reached = max(reached, lower.end)
        gap = Band(reached, upper.start)
        if gap.start >= gap.end or number_of(before) is not None or number_of(text) is not None:
            continue
        for label, band in bands_of(bands).items():
            if band.overlaps(gap) and not gap.contains(band):
                between = from_data(f"'{before}' and '{text}'", "two of its bands")
                message = f"{column.table} has nothing between {between}, so '{label}' is incomplete"
                remedy = f"Add the rows for {from_data(str(gap))}, with zeros if the population has no such persons."
                raise spec_error(message, variable.name.at, remedy, "incomplete_band")


def _refuse_short_range(variable: Variable, bands: Bands, column: ColumnValues, parts: Mapping[str, Band]) -> None:
    """Refuses a table that ends inside a band: one that ends at 64 has no population for all of `50+`."""
    start, end = min(part.start for part in parts.values()), max(part.end for part in parts.values())
    limits = [limit for limit in (start, end) if limit > 0 and limit != math.inf]
    named_so = match_labels(parts, bands.labels).values()
    for label, band in bands_of(bands).items():
        for limit in limits:
            if band.start < limit < band.end and label not in named_so and not _OLDEST.start <= limit < _OLDEST.end:
                message = f"{column.table} covers {from_data(str(Band(start, end)))}, so '{label}' is incomplete"
                shown = from_data(number_label(limit), "at its end")
                remedy = f"Add the break {shown}, so that values outside the table's range form a separate band."
                raise spec_error(message, variable.name.at, remedy, "incomplete_band")


def _fits_no_level(variable: Variable, column: ColumnValues, unmatched: Sequence[str]) -> SpecError:
    name, labels = variable.name, labels_of(levels_of(variable))
    where = f"{values_from_data(unmatched)} in '{column.header.value}'"
    message = f"{column.table}: {where} matches no level of '{name.value}'"
    remedy = (
        f"The table has {values_from_data(nearest_first(unmatched[0], column.values))}.\n"
        f"'{name.value}' has {values_from_data(nearest_first(unmatched[0], labels))}.\n"
        "Correct the table or the variable. A band of the table cannot be split at a break, and rows of totals must "
        "be removed."
    )
    return spec_error(message, name.at, remedy, "unmatched_label")
