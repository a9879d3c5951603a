"""Builds the JSON Schema of results.json from the records: their stored keys, their types and their docstrings."""

import ast
import inspect
import re
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from epispec.core.stored_keys import is_required, stored_fields
from epispec.results.study import Findings

Schema = dict[str, Any]
_TYPES = {str: "string", int: "integer", bool: "boolean", NoneType: "null"}
_NUMBER = {
    "description": "A number, or an infinity as text.",
    "anyOf": [{"type": "number"}, {"enum": ["Inf", "-Inf"]}],
}


def schema() -> Schema:
    definitions: dict[str, Schema] = {"Number": _NUMBER}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "epispec results",
        "description": "The results of one run. Readers ignore fields that they do not know.",
        **_record(Findings, definitions),
        "$defs": dict(sorted(definitions.items())),
    }


def _record(kind: type, definitions: dict[str, Schema]) -> Schema:
    hints = get_type_hints(kind)
    descriptions = {name: text for base in kind.__mro__[-2::-1] for name, text in _field_docstrings(base).items()}
    properties = {}
    for field, key in stored_fields(kind):
        assert field.name in descriptions, (
            f"{kind.__name__}.{field.name} needs a docstring, to describe it in the schema"
        )
        value = _value(hints[field.name], definitions)
        if key.choices:
            value.get("additionalProperties", value)["enum"] = list(key.choices)
        properties[key.name] = {"description": descriptions[field.name], **value}
    required = [key.name for field, key in stored_fields(kind) if is_required(field)]
    return {"type": "object", "required": required, "properties": properties}


def _value(hint: Any, definitions: dict[str, Schema]) -> Schema:
    origin, arguments = get_origin(hint), get_args(hint)
    if isinstance(hint, type) and is_dataclass(hint):
        definitions[hint.__name__] = _record(hint, definitions)
        return {"$ref": f"#/$defs/{hint.__name__}"}
    if origin is tuple:
        return {"type": "array", "items": _value(arguments[0], definitions)}
    if origin is Mapping:
        return {"type": "object", "additionalProperties": _value(arguments[1], definitions)}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin in (Union, UnionType):
        if all(member in _TYPES for member in arguments):
            return {"type": [_TYPES[member] for member in arguments]}
        return {"anyOf": [_value(member, definitions) for member in arguments]}
    return {"$ref": "#/$defs/Number"} if hint is float else {"type": _TYPES[hint]}


@cache
def _field_docstrings(kind: type) -> dict[str, str]:
    """Returns the docstring below each field of a class, with JSON's word for None."""
    definition = ast.parse(inspect.getsource(kind)).body[0]
    assert isinstance(definition, ast.ClassDef)
    docstrings = {}
    for field, following in pairwise(definition.body):
        if isinstance(field, ast.AnnAssign) and isinstance(following, ast.Expr):
            text = " ".join(ast.literal_eval(following.value).split())
            docstrings[ast.unparse(field.target)] = re.sub(r"(^|\. )null", r"\1Null", re.sub(r"\bNone\b", "null", text))
    return docstrings
