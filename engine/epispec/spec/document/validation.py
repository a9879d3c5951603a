"""Validates a document against the schema, and words each failure for the person who wrote the spec."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator, ValidationError, validators

from epispec.core.errors import Problems
from epispec.core.text.literals import number_of
from epispec.core.text.spelling import MOST_LISTED, closest_match, nearest_first
from epispec.core.text.wording import join_words
from epispec.spec.document.nodes import Broken, List, Map, MapEntry, Node, Scalar, as_json, as_map, is_blank
from epispec.spec.document.schema import Schema, places_of_key
from epispec.spec.document.unsupported_terms import unsupported_term
from epispec.spec.document.yaml_reader import NO_BREAK_ADVICE, NO_BREAK_SPACE

Route = Sequence[str | int]
_Corrections = dict[tuple[str, tuple[str | int, ...]], str]
"""The right spelling of the "key" or the "value" at the end of each route."""

MAGNITUDE_REMEDY = "Check the number and its unit. Apart from 0, a number's size must be between 1e-100 and 1e100."
_TYPES = {
    "string": "text",
    "number": "a number",
    "integer": "a whole number",
    "array": "a list",
    "object": "keys with values",
    "boolean": "true or false",
}
_BOUNDS = {
    "minimum": "must be at least {}",
    "maximum": "must be at most {}",
    "exclusiveMinimum": "must be more than {}",
    "exclusiveMaximum": "must be less than {}",
    "minItems": "needs {} or more items in its list",
    "maxItems": "takes at most {} items in its list",
    "minProperties": "needs at least {} entry",
    "maxProperties": "takes at most {} entry",
    "minLength": "cannot be empty",
}


def magnitude_fault(number: float) -> str | None:
    """Says why a number is so large or small that its square or cube would overflow, or returns None."""
    if abs(number) > 1e100:
        return "is too large to compute with"
    return "is too close to zero to compute with" if 0 < abs(number) < 1e-100 else None


def _type_and_magnitude(validator: Any, types: Any, instance: Any, schema: Any) -> Iterator[ValidationError]:
    yield from Draft202012Validator.VALIDATORS["type"](validator, types, instance, schema)
    # A key that takes any scalar takes it as text, and a code such as 2E300 only looks like a number.
    is_quantity = ("number" in types or "integer" in types) and "boolean" not in types
    if is_quantity and type(instance) in (int, float) and (fault := magnitude_fault(instance)):
        yield ValidationError(fault, validator="magnitude")


_SpecValidator = validators.extend(Draft202012Validator, {"type": _type_and_magnitude})  # type: ignore[no-untyped-call]


def validate(root: Map, schema: Schema, problems: Problems) -> Map:
    """Records every violation of the schema, and returns the document with each invalid value replaced by `Broken`.

    A typing slip is recorded and then corrected, so that whatever stands under it or depends on it is checked too.
    """
    while True:
        checker = _Checker(root, schema, problems)
        errors = list(_causes(_SpecValidator(schema).iter_errors(as_json(root))))
        for error in errors:
            checker.correct_slips(error)
        if not checker.corrections:
            break
        root = as_map(_corrected(root, (), checker.corrections))
    for error in errors:
        checker.explain(error)
    return as_map(_mark_broken(root, checker.broken))


def _corrected(node: Node, route: tuple[str | int, ...], corrections: _Corrections) -> Node:
    if isinstance(node, List):
        return replace(node, items=tuple(_corrected(x, (*route, i), corrections) for i, x in enumerate(node.items)))
    if isinstance(node, Map):
        entries = {}
        for name, entry in node.entries.items():
            key = replace(entry.key, text=corrections.get(("key", (*route, name)), name))
            entries[key.text] = MapEntry(key, _corrected(entry.value, (*route, name), corrections))
        return replace(node, entries=entries)
    meant = corrections.get(("value", route))
    return replace(node, text=meant) if meant and isinstance(node, Scalar) else node


def _slip_for(kind: str, word: str, known: Iterable[str]) -> str | None:
    """The known name that was meant. A well-known term is no slip, however close its spelling."""
    return None if unsupported_term(kind.split()[-1], word) else closest_match(word, known)


def _alternatives(word: str, known: Sequence[str], page: str) -> str:
    if len(known) <= MOST_LISTED:
        return f"Choose from {', '.join(known)}."
    words = set(re.split("[-_ ]", word.lower()))
    related = [name for name in nearest_first(word, known) if words & set(name.split("_"))][:MOST_LISTED]
    listed = f"The manual lists all {len(known)} that are supported here ({page})."
    return f"{listed} They include {join_words(related)}." if related else listed


def _causes(errors: Iterable[ValidationError]) -> Iterator[ValidationError]:
    """Yields the specific errors: for an `anyOf`, those of the alternative that has the value's type."""
    for error in errors:
        branches: dict[str | int, list[ValidationError]] = {}
        for inner in error.context or ():
            branches.setdefault(inner.relative_schema_path[0], []).append(inner)
        fitting = [branch for branch in branches.values() if not any(map(_is_wrong_type, branch))]
        yield from _causes(fitting[0]) if fitting else (error,)


def _is_wrong_type(error: ValidationError) -> bool:
    if error.relative_path:
        return False
    if error.validator == "anyOf":
        return any(cause is error for cause in _causes([error]))
    return error.validator == "type" or (error.validator == "enum" and isinstance(error.instance, dict | list | None))


def _expected_types(error: ValidationError) -> list[str]:
    if error.context:
        return [shape for inner in error.context if not inner.relative_path for shape in _expected_types(inner)]
    expected: Any = error.validator_value if error.validator == "type" else "string"
    types = [expected] if isinstance(expected, str) else expected
    return [_TYPES[name] for name in (["string"] if "string" in types else types) if name != "null"]


def _mark_broken(node: Node, routes: Sequence[Route]) -> Node:
    if not all(routes):
        return Broken(node.at)
    below: dict[str | int, list[Route]] = {}
    for step, *rest in routes:
        below.setdefault(step, []).append(rest)
    if below and isinstance(node, List):
        return replace(node, items=tuple(_mark_broken(item, below.get(i, [])) for i, item in enumerate(node.items)))
    if below and isinstance(node, Map):
        entries = dict(node.entries)
        for key in map(str, below):
            entry = entries.get(key) or MapEntry(Scalar(node.at, key, True, Path()), Broken(node.at))
            entries[key] = MapEntry(entry.key, _mark_broken(entry.value, below[key]))
        return replace(node, entries=entries)
    return node


class _Checker:
    def __init__(self, root: Map, schema: Schema, problems: Problems) -> None:
        self._root, self._schema, self._problems = root, schema, problems
        self.broken: list[Route] = []
        self.corrections: _Corrections = {}

    def correct_slips(self, error: ValidationError) -> None:
        route = tuple(error.absolute_path)
        node, key = self._find(route)
        schema: Any = error.schema
        if error.validator == "additionalProperties":
            taken = set(as_map(node).entries)
            for entry in (entry for entry in as_map(node) if entry.key.text not in schema["properties"]):
                name, is_cut = entry.key.text, as_map(node).flow and is_blank(entry.value)
                if not is_cut and (meant := _slip_for("key", name, schema["properties"])) and meant not in taken:
                    taken.add(meant)
                    self.corrections["key", (*route, name)] = meant
                    message = f"unknown key '{name}'; did you mean '{meant}'?"
                    self._problems.add(message, entry.key.at, "Correct the spelling.", "unknown_key")
        elif error.validator == "enum" and isinstance(node, Scalar) and key:
            kind, words = schema.get("title", key.text), [x for x in schema["enum"] if isinstance(x, str)]
            if (meant := _slip_for(kind, node.text, words)) and meant != node.text:
                self.corrections["value", route] = meant
                message = f"unknown {kind} '{node.text}'; did you mean '{meant}'?"
                self._problems.add(message, node.at, "Correct the spelling.", "invalid_value")

    def explain(self, error: ValidationError) -> None:
        route = list(error.absolute_path)
        node, key = self._find(route)
        schema: Any = error.schema
        if error.validator == "additionalProperties":
            self._unknown_keys(as_map(node), route, list(schema["properties"]))
        elif error.validator == "required":
            self._missing_keys(as_map(node), route, schema)
        else:
            self.broken.append(route)
            message, remedy = _wrong_value(error, node, key.text if key else "the spec")
            if route and isinstance(route[-1], int) and key and message.startswith(f"'{key.text}' "):
                message = f"each item of {message}"
            at = key.at if key and isinstance(node, Scalar) and not node.text else node.at
            code = "out_of_range" if error.validator in (*_BOUNDS, "magnitude") else "invalid_value"
            self._problems.add(message, at, remedy or self._description(error), code)

    def _find(self, route: Route) -> tuple[Node, Scalar | None]:
        node: Node = self._root
        key = None
        for step in route:
            if isinstance(node, List):
                node = node.items[int(step)]
            else:
                entry = as_map(node).entries[str(step)]
                node, key = entry.value, entry.key
        return node, key

    def _description(self, error: ValidationError) -> str:
        """The description of the innermost key on the path to the error."""
        part: Any = self._schema
        description = ""
        for step in error.absolute_schema_path:
            while isinstance(part, dict) and step not in part and "$ref" in part:
                part = self._schema["$defs"][part["$ref"].rpartition("/")[2]]
                description = part.get("description", description)
            part = part[step]
            if isinstance(part, dict) and isinstance(part.get("description"), str):
                description = part["description"]
        return description

    def _unknown_keys(self, node: Map, route: Route, known: list[str]) -> None:
        previous, after_comma = None, False
        for entry in node:
            name = entry.key.text
            if name in known:
                previous, after_comma = name, False
                continue
            self.broken.append([*route, name])
            joined_key = name.partition(":")[0]
            if joined_key in known:
                remedy = f"Write {name.replace(':', ': ', 1)}"
                self._problems.add(f"a space is missing after '{joined_key}:'", entry.key.at, remedy, "missing_space")
                self.broken.append([*route, joined_key])
            elif node.flow and previous and is_blank(entry.value):
                if not after_comma:
                    remedy = f'Add quotes around the whole value, as in {previous}: "…, …", or brackets around a list.'
                    message = f"the value of '{previous}' ends at a comma, so the rest of it is read as a key"
                    self._problems.add(message, entry.key.at, remedy, "unquoted_comma")
                self.broken.append([*route, previous])
                after_comma = True
            else:
                self._unsupported_key(entry.key, node, route, known)

    def _unsupported_key(self, key: Scalar, node: Map, route: Route, known: list[str]) -> None:
        name, term = key.text, unsupported_term("key", key.text)
        method = node.get("method") if "interval" in known else None
        what = f"an option of the method '{method.text}'" if isinstance(method, Scalar) else "a key here"
        meant = term.in_place_of if term else closest_match(name.replace(NO_BREAK_SPACE, ""), known)
        if meant and meant in known and meant not in node.entries:
            self.broken.append([*route, meant])
        if NO_BREAK_SPACE in name:
            remedy = NO_BREAK_ADVICE
        elif term:
            remedy = term.remedy
        elif meant:
            remedy = f"'{meant}' is already given. Put all its values under that one key."
        elif 0 < len(places := places_of_key(self._schema, name)) <= MOST_LISTED:
            remedy = f"This key belongs {join_words(places, 'or')}."
            remedy += f" The keys here are {join_words(known)}." if len(known) <= MOST_LISTED else ""
        else:
            remedy = _alternatives(name, known, "methods.md" if method else "spec.md")
        self._problems.add(f"'{name}' is not supported as {what}", key.at, remedy, "unknown_key")

    def _missing_keys(self, node: Map, route: Route, schema: Schema) -> None:
        known = schema.get("properties") or self._schema["properties"]
        misspelt = {name.partition(":")[0].replace(NO_BREAK_SPACE, "") for name in node.entries if name not in known}
        for name in schema["required"]:
            if name not in node.entries:
                self.broken.append([*route, name])
                if name not in misspelt:
                    remedy = f"Add it. {known[name]['description']}"
                    self._problems.add(f"the key '{name}' is missing", node.at, remedy, "missing_key")


def _number_remedy(node: Scalar) -> str:
    if number_of(node.text) is not None:
        return "" if node.plain else "Remove the quotes."
    if node.text.startswith("$"):
        return "Write the number itself. A parameter can be used only in an expression or in text."
    if re.fullmatch(r"[0-9.]+([,_ ]+[0-9.]+)+", node.text):
        return "Write a number with a decimal point and no separators, and a list in brackets."
    return ""


def _wrong_value(error: ValidationError, node: Node, key: str) -> tuple[str, str]:
    schema: Any = error.schema
    if isinstance(node, Scalar) and error.validator == "enum" and node.text:
        choices = [str(choice).lower() if isinstance(choice, bool) else str(choice) for choice in schema["enum"]]
        if node.text in choices and not node.plain:
            return f"'{key}' takes {node.text}, not the text '{node.text}'", "Remove the quotes."
        if "," in node.text and node.text.partition(",")[0] in choices:
            return f"'{node.text}' is read as one value", f"A list needs brackets: [{node.text}]"
        kind = schema.get("title", f"value for '{key}'")
        term = unsupported_term(schema.get("title", key).split()[-1], node.text)
        page = "methods.md" if kind in ("measure", "method") else "spec.md"
        message = f"'{node.text}' is not supported as {'an' if kind[0] in 'aeio' else 'a'} {kind}"
        return message, term.remedy if term else _alternatives(node.text, choices, page)
    if error.validator == "magnitude":
        return f"'{key}' {error.message}", MAGNITUDE_REMEDY
    if error.validator in _BOUNDS:
        return f"'{key}' {_BOUNDS[str(error.validator)].format(error.validator_value)}", ""
    if isinstance(node, Scalar) and error.validator == "pattern" and "title" in schema:
        return f"'{key}' takes {schema['title']}, not '{node.text[:60]}'", _number_remedy(node)
    if error.validator not in ("type", "anyOf", "enum"):
        return f"'{key}' is not valid: {error.message}", ""
    expected = dict.fromkeys(_expected_types(error))
    takes = f"'{key}' takes {join_words(expected, 'or')}"
    if not isinstance(node, Scalar):
        return f"{takes}, not {_TYPES['array' if isinstance(node, List) else 'object']}", ""
    actual = f"'{node.text[:60]}'" if node.text else "nothing"
    return f"{takes}, not {actual}", _number_remedy(node) if expected.keys() & {"a number", "a whole number"} else ""
