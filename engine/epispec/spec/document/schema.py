"""The spec's JSON Schema, with the methods and measures that are installed."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

from epispec.core.measures import MEASURES
from epispec.core.method.registry import Method, Registry
from epispec.core.method.resampling import BOOTSTRAP, DEFAULT_REPLICATES, DEFAULT_SEED
from epispec.core.package_data import resource_folder

Schema = dict[str, Any]

_INTERVAL_HELP = (
    "The methods for the confidence interval. Each is used for the measures that support it, and the other "
    "measures keep their default."
)
_MEASURES_HELP = "The measures of the analysis that this method estimates. By default, it estimates all that it can."
_P_VALUE_HELP = "Adds the P-value function of each estimate to the results, and a figure to the report."
_REPLICATES = {
    "description": "The number of resamples for interval: bootstrap.",
    "type": "integer",
    "minimum": 99,
    "maximum": 100_000,
    "default": DEFAULT_REPLICATES,
}
_SEED = {
    "description": "The seed of the random numbers for interval: bootstrap.",
    "type": "integer",
    "minimum": 0,
    "maximum": 2**32 - 1,
    "default": DEFAULT_SEED,
}


def spec_schema(registry: Registry) -> Schema:
    """Reads the published schema, and offers the registry's methods in it."""
    return with_methods(_published(), registry)


@cache
def _published() -> Any:
    return json.loads((resource_folder("schemas") / "spec.schema.json").read_text(encoding="utf-8"))


def with_methods(schema: Schema, registry: Registry) -> Schema:
    """Adds the definitions of the measures, the methods and their options."""
    names = {"$ref": "#/$defs/method_name", "description": "The method to use."}
    definitions = {
        "measure": {"title": "measure", "enum": list(MEASURES)},
        "method_name": {"title": "method", "enum": list(registry)},
        "method_with_options": {
            "type": "object",
            "required": ["method"],
            "properties": {"method": names},
            "allOf": [_options(method, names) for method in registry.values()],
        },
    }
    return schema | {"$defs": schema["$defs"] | definitions}


def places_of_key(schema: Schema, name: str) -> list[str]:
    """Says where in a spec a key is valid: at the top level, under a top-level key, or in a method."""
    places = ["at the top level of the spec"] * (name in schema["properties"])
    sections = (key for key, part in schema["properties"].items() if key != "analyses" and _has_key(schema, part, name))
    places += (f"under '{key}'" for key in sections)
    for options in schema["$defs"]["method_with_options"]["allOf"]:
        if name in options["then"]["properties"]:
            places.append(f"in the method {options['if']['properties']['method']['enum'][0]}")
    return places


def _has_key(schema: Schema, part: Any, name: str) -> bool:
    if not isinstance(part, dict):
        return False
    inner = [*part.get("anyOf", ()), part.get("items"), part.get("additionalProperties")]
    inner.append(schema["$defs"].get(part.get("$ref", "").rpartition("/")[2]))
    return name in part.get("properties", ()) or any(_has_key(schema, each, name) for each in inner)


def _one_or_list(option: Mapping[str, Any]) -> Schema:
    if option.get("type") != "array" or option.get("minItems", 1) > 1:
        return dict(option)
    listed = {key: value for key, value in option.items() if key != "description"}
    return {"description": option["description"], "anyOf": [listed, option["items"]]}


def _options(method: Method, names: Schema) -> Schema:
    offered = (kinds for each in (method, method.in_survey) if each for kinds in each.intervals.values())
    intervals = list(dict.fromkeys([*(name for kinds in offered for name in kinds), BOOTSTRAP]))
    non_empty = {"type": "array", "minItems": 1}
    shared: dict[str, Mapping[str, Any]] = {
        "interval": {"description": _INTERVAL_HELP, **non_empty, "items": {"title": "interval", "enum": intervals}},
        "measures": {"description": _MEASURES_HELP, **non_empty, "items": {"$ref": "#/$defs/measure"}},
        "name": {"description": "A name that distinguishes two uses of the same method.", "$ref": "#/$defs/text"},
        "p_value_function": {"description": _P_VALUE_HELP, "type": "boolean"},
        "replicates": _REPLICATES,
        "seed": _SEED,
    }
    options = {key: _one_or_list(option) for key, option in {**shared, **method.options}.items()}
    return {
        "if": {"required": ["method"], "properties": {"method": {"enum": [method.name]}}},
        "then": {"properties": {"method": names, **options}, "additionalProperties": False},
    }
