"""Reads the key `variables`."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from epispec.core.errors import SpecError, map_collecting, spec_error
from epispec.core.text.literals import number_label
from epispec.spec import model
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, MapEntry, Node, as_list, as_map, as_scalar, as_valid_map, holds_broken
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import parse_expression
from epispec.spec.keys.calendars import (
    CALENDAR_KEYS,
    COLUMN_KEYS,
    read_calendar,
    read_calendar_of_columns,
    read_compared_periods,
)
from epispec.spec.keys.tables import TableReader, read_related_aggregate

_DESCRIPTIVE = ("label", "unit", "type", "missing_level", "after_entry")
_RELATED = ("table", "where", "take", "date", "window", "codes")
_TYPED = (*_DESCRIPTIVE, "range", "missing", "levels")


def read_variable(entry: MapEntry, tables: TableReader, parameters: Parameters, spec_file: str) -> model.Variable:
    """Reads one declaration. It is inherited unless it stands in `spec_file`."""
    name, node = model.SpecText(entry.key.text, entry.key.at), as_map(entry.value)
    readers = (
        lambda: _origin(name, node, tables, parameters),
        lambda: _range(limits) if (limits := node.get("range")) else None,
        lambda: fields.missing_codes(node.get("missing"), parameters),
        lambda: _levels(node.get("levels"), parameters),
    )
    origin, limits, missing, levels = map_collecting(lambda read: read(), readers)
    # An unsupported key may have been meant to derive the variable, which is then not a column.
    as_valid_map(node)
    return model.Variable(
        name,
        origin,
        _type(node, origin, parameters),
        fields.optional_value(node, "label", parameters),
        fields.optional_value(node, "unit", parameters),
        limits,
        missing,
        levels,
        missing_level=fields.optional_value(node, "missing_level", parameters),
        inherited=name.at.file != spec_file,
        all_values_real=bool(codes := node.get("missing")) and not as_list(codes),
        may_follow_entry=bool(node.get("after_entry")),
    )


def _origin(name: model.SpecText, node: Map, tables: TableReader, parameters: Parameters) -> model.Origin:
    if any(map(node.get, _RELATED)):
        fields.refuse_others(node, (*_TYPED, *_RELATED), "table", "Derive it in two steps, with a variable for each.")
        return read_related_aggregate(node, tables, parameters)
    if node.get("expression"):
        fields.refuse_others(
            node, (*_TYPED, "expression"), "expression", "Derive it in two steps, with a variable for each."
        )
        return parse_expression(node.get("expression"), parameters)
    if any(map(node.get, COLUMN_KEYS)) and (node.get("from") or not node.get("calendar")):
        key = next(entry.key for entry in node if entry.key.text in COLUMN_KEYS)
        remedy = "Write a calendar variable as {calendar: iso_week, year: yr, week: wk}, or with 'from' and no columns."
        raise spec_error(f"'{key.text}' needs 'calendar' without 'from'", key.at, remedy, "key_conflict")
    if node.get("calendar") and not node.get("from"):
        return read_calendar_of_columns(name, as_valid_map(node), parameters)
    if not node.get("from"):
        for entry in node:
            if entry.key.text in ("breaks", "labels", "groups", "otherwise", "periods", *CALENDAR_KEYS):
                remedy = f"Name the variable to recode, as in from: {name.value}"
                raise spec_error(f"'{entry.key.text}' needs 'from'", entry.key.at, remedy, "missing_key")
        return fields.optional_text(node, "column", parameters) or name
    source = fields.text(node.get("from"), parameters)
    if (node.get("calendar") or node.get("periods")) and source.value.casefold() == name.value.casefold():
        remedy = "Give this variable a different name from the date."
        raise spec_error(
            "this variable has the same name as the date from which it is derived", name.at, remedy, "name_clash"
        )
    of_the_date = f"A code for unknown dates goes under 'missing' in a declaration of '{source.value}'."
    if node.get("calendar"):
        fields.refuse_others(node, ("label", "from", *CALENDAR_KEYS), "calendar", of_the_date)
        return read_calendar(source, as_valid_map(node), parameters)
    if node.get("periods"):
        fields.refuse_others(node, ("label", "from", "periods"), "periods", of_the_date)
        return read_compared_periods(source, node, parameters)
    remedy = (
        f"Put 'range', 'missing' and 'levels' in a declaration of '{source.value}'. To name the bands, use 'labels'."
    )
    if node.get("breaks"):
        fields.refuse_others(node, (*_DESCRIPTIVE, "from", "breaks", "labels"), "breaks", remedy)
        return _bands(source, node, parameters)
    if node.get("groups"):
        fields.refuse_others(node, (*_DESCRIPTIVE, "from", "groups", "otherwise"), "groups", remedy)
        return _groups(source, node, parameters)
    if holds_broken(node):
        raise SpecError
    remedy = "Add one of these keys. To rename a column, use 'column' instead of 'from'."
    raise spec_error("'from' needs 'breaks', 'groups' or 'calendar'", source.at, remedy, "missing_key")


def _type(node: Map, origin: model.Origin, parameters: Parameters) -> str | None:
    declared = fields.optional_value(node, "type", parameters)
    recoded = {"from": "category"} if isinstance(origin, model.Bands | model.Groups) else {}
    for key, needed in {"range": "number", "levels": "category", **recoded}.items():
        if entry := node.entries.get(key):
            if declared not in (None, needed):
                remedy = "Remove one of the two keys, or derive a second variable."
                message = f"'{key}' is for a {needed}, and this variable is a {declared}"
                raise spec_error(message, entry.key.at, remedy, "type_conflict")
            declared = needed
    if (entry := node.entries.get("missing_level")) and declared in ("number", "date"):
        remedy = "Group it into bands with 'from' and 'breaks', and put 'missing_level' on the banded variable."
        raise spec_error(f"a {declared} cannot have a level for missing values", entry.key.at, remedy, "type_conflict")
    return declared or ("category" if entry and isinstance(origin, model.SpecText) else None)


def _range(node: Node) -> tuple[float, float]:
    lowest, highest = [fields.number(limit) for limit in as_list(node)]
    if lowest > highest:
        raise spec_error(
            "the lower limit of the range is above the upper limit",
            node.at,
            "Write it as [lowest, highest].",
            "not_rising",
        )
    return lowest, highest


def _levels(node: Node | None, parameters: Parameters) -> tuple[model.Level, ...]:
    if not isinstance(node, Map):
        return model.plain_levels(code.value for code in fields.codes(node, parameters))
    return tuple(model.Level(entry.key.text, fields.text(entry.value, parameters).value) for entry in node)


def _bands(source: model.SpecText, node: Map, parameters: Parameters) -> model.Bands:
    written = node.get("breaks")
    quantiles = _quantiles(written, parameters) if isinstance(written, Map) else None
    breaks = tuple(map(float, quantiles.probabilities)) if quantiles else fields.rising_numbers(written, "breaks")
    default = tuple(f"Q{number + 1}" for number in range(len(breaks) + 1)) if quantiles else band_labels(breaks)
    labels = fields.texts(node.get("labels"), parameters)
    return replace(labelled_bands(source, breaks, default, labels), quantiles=quantiles)


def labelled_bands(
    source: model.SpecText, breaks: tuple[float, ...], default: tuple[str, ...], labels: Sequence[model.SpecText]
) -> model.Bands:
    """Bands with the 'labels' that the spec gives, or else with the default ones."""
    if labels and len(labels) != len(breaks) + 1:
        message = f"these breaks need {len(breaks) + 1} labels, not {len(labels)}"
        raise spec_error(message, labels[0].at, f"Give one for each band: {', '.join(default)}.", "label_count")
    return model.Bands(source, breaks, tuple(label.value for label in labels) or default, bool(labels))


def _quantiles(node: Map, parameters: Parameters) -> model.Quantiles:
    written = node.get("quantiles")
    numbers = fields.rising_numbers(written, "quantiles")
    if len(numbers) == 1 and numbers[0] > 1 and numbers[0].is_integer():
        shares = tuple(Fraction(place, int(numbers[0])) for place in range(1, int(numbers[0])))
    elif numbers and numbers[-1] < 1:
        shares = tuple(Fraction(as_scalar(share).text).limit_denominator(10**6) for share in as_list(written))
    else:
        remedy = "Give the number of equal groups, as in 4, or proportions below 1, as in [0.1, 0.9]."
        raise spec_error("these are not valid quantiles", (written or node).at, remedy, "invalid_quantiles")
    return model.Quantiles(shares, parse_expression(among, parameters) if (among := node.get("among")) else None)


def band_labels(breaks: tuple[float, ...]) -> tuple[str, ...]:
    """The default labels of the bands between breaks, such as <35, 35-44 and 45+."""

    def inner(start: float, end: float) -> str:
        if not all(limit.is_integer() for limit in breaks):
            return f"{number_label(start)}-<{number_label(end)}"
        return number_label(start) if end - start == 1 else f"{number_label(start)}-{number_label(end - 1)}"

    return (f"<{number_label(breaks[0])}", *(inner(*pair) for pair in pairwise(breaks)), f"{number_label(breaks[-1])}+")


def _groups(source: model.SpecText, node: Map, parameters: Parameters) -> model.Groups:
    members = tuple((entry.key.text, fields.codes(entry.value, parameters)) for entry in as_map(node.get("groups")))
    owners: dict[str, str] = {}
    for group, codes in members:
        for code in codes:
            if "*" in code.value[:-1]:
                remedy = "For other patterns, write an expression with 'case' and 'like'."
                message = f"the wildcard * is allowed only at the end of a code, not inside '{code.value}'"
                raise spec_error(message, code.at, remedy, "invalid_wildcard")
            prefixes = (f"{code.value.rstrip('*')[:end]}*" for end in range(len(code.value) + 1))
            for covering in (code.value, *prefixes):
                if owners.get(covering, group) != group:
                    remedy = "A value is assigned to the first group that matches it, so list the narrower group first."
                    message = (
                        f"'{code.value}' is already in the group '{owners[covering]}', where it matches '{covering}'"
                    )
                    raise spec_error(message, code.at, remedy, "overlapping_groups")
            owners[code.value] = group
    return model.Groups(source, members, fields.optional_value(node, "otherwise", parameters))
