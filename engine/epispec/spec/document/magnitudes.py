"""Refuses the numbers in a spec that are so large or so small that their squares or cubes would overflow."""

from collections.abc import Iterator
from typing import Any

from jsonschema import Draft202012Validator, ValidationError, validators

MAGNITUDE = "magnitude"
REMEDY = "Check the number and its unit. Apart from 0, a number's size must be between 1e-100 and 1e100."


def magnitude_fault(number: float) -> str | None:
    """What is wrong with the number, as a predicate."""
    if abs(number) > 1e100:
        return "is too large to compute with"
    return "is too close to zero to compute with" if 0 < abs(number) < 1e-100 else None


def _type_and_magnitude(validator: Any, types: Any, instance: Any, schema: Any) -> Iterator[ValidationError]:
    yield from Draft202012Validator.VALIDATORS["type"](validator, types, instance, schema)
    # A key that takes any scalar takes it as text, and a code such as 2E300 only looks like a number.
    is_quantity = ("number" in types or "integer" in types) and "boolean" not in types
    if is_quantity and type(instance) in (int, float) and (fault := magnitude_fault(instance)):
        yield ValidationError(fault, validator=MAGNITUDE)


SpecValidator = validators.extend(Draft202012Validator, {"type": _type_and_magnitude})  # type: ignore[no-untyped-call]
