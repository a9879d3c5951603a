"""Reads `parameters`, and holds each value against its declared type."""

from collections.abc import Mapping
from dataclasses import replace

from epispec.core.errors import Problems, SpecError, did_you_mean, mistake
from epispec.core.text.literals import date_of, number_label, number_of
from epispec.core.text.wording import quoted
from epispec.spec.document import fields
from epispec.spec.document.nodes import Broken, Entry, Map, Node, Scalar, as_map, as_scalar, as_sound_map, each
from epispec.spec.expressions.parameters import Parameters, ParameterType

_EXAMPLES = {"date": "YYYY-MM-DD", "number": "NUMBER", "text": "TEXT"}


def read_parameters(
    inherited: Parameters, declared: Node | None, overrides: Mapping[str, str], problems: Problems
) -> Parameters:
    """An override replaces a name's first default, so an analysis that sets its own value keeps it."""
    if isinstance(declared, Broken):
        return replace(inherited, complete=False)
    nodes, types = dict(inherited.nodes), dict(inherited.types)
    for entry in as_map(declared) if declared else ():
        name = entry.key.text
        nodes[name] = Broken(entry.key.at)
        with problems.gathering():
            if isinstance(entry.value, Map):
                types[name] = read_type(entry.value)
            value = _value(entry, types.get(name), None if name in inherited.nodes else overrides.get(name))
            nodes[name] = _as_typed(name, value, types[name]) if name in types else value
    return replace(inherited, nodes=nodes, types=types)


def read_type(declaration: Node) -> ParameterType:
    node = as_sound_map(declaration)
    choices = tuple(choice.value for choice in fields.codes(node.get("choices"), Parameters({})))
    kind = as_scalar(node.get("type")).text if node.get("type") else "choice" if choices else None
    if not kind:
        raise mistake("this parameter needs a 'type'", node.at, "Choose from number, date, text and choice.")
    if kind == "choice" and not choices:
        raise mistake("a choice needs 'choices'", node.at, "List them, as in choices: [North, South]")
    for key, needed in (("choices", "choice"), ("range", "number")):
        if (entry := node.entries.get(key)) and kind != needed:
            remedy = "Remove one of the two."
            raise mistake(f"'{key}' is for a {needed}, and this parameter's type is {kind}", entry.key.at, remedy)
    limits = [fields.number(limit) for limit in each(node.get("range"))]
    return ParameterType(kind, choices, (min(limits), max(limits)) if limits else None)


def _value(entry: Entry, kind: ParameterType | None, override: str | None) -> Scalar:
    name, written = entry.key.text, entry.value
    if not isinstance(written, Map):
        return as_scalar(written) if override is None else replace(as_scalar(written), text=override.strip())
    assert kind
    default = written.given("default")
    if override is not None:
        return replace(entry.key, text=override.strip())
    if not default:
        remedy = f"Run with --set {name}={_EXAMPLES.get(kind.name, 'CHOICE')}, or give it a 'default'."
        remedy += f" Its choices are {quoted(kind.choices, 30)}." if kind.choices else ""
        raise mistake(f"the parameter '{name}' has no default, and must be set", entry.key.at, remedy)
    return as_scalar(default)


def _as_typed(name: str, value: Scalar, kind: ParameterType) -> Scalar:
    text = value.text.strip()

    def refusal(takes: str, remedy: str, hint: str = "") -> SpecError:
        return mistake(f"the parameter '{name}' takes {takes}, not '{text[:60]}'{hint}", value.at, remedy)

    if kind.name == "date" and not date_of(text):
        raise refusal("a date", "Write a day that exists, as YYYY-MM-DD. The clock is never read.")
    if kind.name == "choice" and text not in kind.choices:
        raise refusal("a choice", f"Choose from {quoted(kind.choices, 30)}.", did_you_mean(text, kind.choices))
    if kind.name == "text" and not text:
        raise refusal("text", "It cannot be empty. Is a variable of the shell unset?")
    if kind.name == "number":
        if (number := number_of(text)) is None:
            raise refusal("a number", "Write it with a decimal point and no separators.")
        if kind.range and not kind.range[0] <= number <= kind.range[1]:
            lowest, highest = map(number_label, kind.range)
            raise refusal(f"a number from {lowest} to {highest}", "Set another value, or widen its 'range'.")
    return replace(value, text=text)
