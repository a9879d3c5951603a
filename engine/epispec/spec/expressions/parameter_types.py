"""Reads `parameters`, checks each value against its declared type, and supplies placeholders for unset ones."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from epispec.core.errors import Problems, SpecError, did_you_mean, spec_error
from epispec.core.text.literals import date_of, number_label, number_of
from epispec.core.text.spelling import MOST_LISTED, nearest_first
from epispec.core.text.wording import quote_list
from epispec.spec.document import fields
from epispec.spec.document.nodes import Broken, Map, MapEntry, Node, Scalar, as_list, as_map, as_scalar, as_valid_map
from epispec.spec.expressions.parameters import Parameters, ParameterType

_PLACEHOLDER_YEAR = 2024
_EXAMPLES = {"date": "YYYY-MM-DD", "number": "NUMBER", "text": "TEXT"}


def read_parameters(
    inherited: Parameters, declared: Node | None, overrides: Mapping[str, str], problems: Problems
) -> Parameters:
    """Adds the declared parameters to the inherited ones, and applies the overrides.

    An override replaces a name's first default, so an analysis that sets its own value keeps it.
    """
    if isinstance(declared, Broken):
        return replace(inherited, complete=False)
    nodes, types = dict(inherited.nodes), dict(inherited.types)
    for entry in as_map(declared) if declared else ():
        name = entry.key.text
        nodes[name] = Broken(entry.key.at)
        with problems.collecting():
            if isinstance(entry.value, Map):
                types[name] = read_type(entry.value)
            value = _value(entry, types.get(name), None if name in inherited.nodes else overrides.get(name))
            nodes[name] = _as_typed(name, value, types[name]) if name in types else value
    return replace(inherited, nodes=nodes, types=types)


def read_type(declaration: Node) -> ParameterType:
    """Reads the type, choices and range of a parameter's declaration."""
    node = as_valid_map(declaration)
    choices = tuple(choice.value for choice in fields.codes(node.get("choices"), Parameters({})))
    kind = as_scalar(node.get("type")).text if node.get("type") else "choice" if choices else None
    if not kind:
        remedy = "Choose from number, date, text and choice."
        raise spec_error("this parameter needs a 'type'", node.at, remedy, "missing_key")
    if kind == "choice" and not choices:
        raise spec_error(
            "a parameter of type choice needs 'choices'",
            node.at,
            "List them, as in choices: [North, South]",
            "missing_key",
        )
    for key, needed in (("choices", "choice"), ("range", "number")):
        if (entry := node.entries.get(key)) and kind != needed:
            message = f"'{key}' is for a {needed}, and this parameter's type is {kind}"
            raise spec_error(
                message, entry.key.at, "Remove this key, or change the parameter's 'type'.", "type_conflict"
            )
    limits = [fields.number(limit) for limit in as_list(node.get("range"))]
    return ParameterType(kind, choices, (min(limits), max(limits)) if limits else None)


def _value(entry: MapEntry, kind: ParameterType | None, override: str | None) -> Scalar:
    name, written = entry.key.text, entry.value
    if override is not None:
        return replace(entry.key if isinstance(written, Map) else as_scalar(written), text=override.strip())
    if not isinstance(written, Map):
        return as_scalar(written)
    assert kind
    if not (default := written.given("default")):
        remedy = f"Run with --set {name}={_EXAMPLES.get(kind.name, 'CHOICE')}, or give it a 'default'."
        remedy += f" Its choices are {quote_list(kind.choices, MOST_LISTED)}." if kind.choices else ""
        message = f"the parameter '{name}' has no default, and must be set"
        raise spec_error(message, entry.key.at, remedy, "unset_parameter")
    return as_scalar(default)


def _as_typed(name: str, value: Scalar, kind: ParameterType) -> Scalar:
    text = value.text.strip()

    def refusal(takes: str, remedy: str, hint: str = "") -> SpecError:
        message = f"the parameter '{name}' takes {takes}, not '{text[:60]}'{hint}"
        return spec_error(message, value.at, remedy, "invalid_parameter")

    if kind.name == "date" and not date_of(text):
        raise refusal(
            "a date", "Write a valid date as YYYY-MM-DD. epispec never takes the date from the computer's clock."
        )
    if kind.name == "choice" and text not in kind.choices:
        raise refusal(
            "a choice",
            f"Choose from {quote_list(nearest_first(text, kind.choices), MOST_LISTED)}.",
            did_you_mean(text, kind.choices),
        )
    if kind.name == "text" and not text:
        raise refusal(
            "text", "The value cannot be empty. If it comes from a shell variable, check that the variable is set."
        )
    if kind.name == "number":
        if (number := number_of(text)) is None:
            raise refusal("a number", "Write it with a decimal point and no separators.")
        if kind.range and not kind.range[0] <= number <= kind.range[1]:
            lowest, highest = map(number_label, kind.range)
            raise refusal(f"a number from {lowest} to {highest}", "Set another value, or widen its 'range'.")
    return replace(value, text=text)


def placeholder_values(root: Map, settings: Collection[str]) -> dict[str, str]:
    """Placeholder values for the required parameters that are not set, so that a spec can be checked without them.

    The document is not yet validated. An invalid declaration gets no placeholder, and is reported when it is read.
    """
    placeholders = {}
    owners = [root, *(entry.value for entry in root.section("analyses") if isinstance(entry.value, Map))]
    for entry in (entry for owner in owners for entry in owner.section("parameters")):
        name, node = entry.key.text, entry.value
        if isinstance(node, Map) and not node.given("default") and name not in settings:
            with Problems().collecting(), suppress(ValueError):
                placeholders[name] = _placeholder(name, read_type(node), root)
    return placeholders


def placeholder_text(name: str) -> str:
    """The placeholder for a text parameter."""
    return f"<{name}>"


def _placeholder(name: str, kind: ParameterType, root: Map) -> str:
    if kind.name == "date":
        # Late enough for every calendar that the spec starts to have a whole period behind it.
        starts = (e.value.get("start") for e in root.section("variables") if isinstance(e.value, Map))
        years = [int(node.text[:4]) for node in starts if isinstance(node, Scalar) and re.match("[0-9]{4}", node.text)]
        return f"{max(years, default=_PLACEHOLDER_YEAR) + 1}-01-15"
    if kind.name == "number":
        return number_label(min(max(1, kind.range[0]), kind.range[1]) if kind.range else 1)
    return kind.choices[0] if kind.choices else placeholder_text(name)
