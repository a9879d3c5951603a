"""The keys under which fields are stored in results, locks and registered plans.

A field declares its key in its annotation, as in `outcomes: Annotated[tuple[Outcome, ...], PlanKey("outcome")]`. The
field can then be renamed freely, but its key must never change: users' files hold it, and their amendments hold a hash
of it. tests/results/stored_keys.txt pins every key.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import MISSING, Field, fields
from functools import cache
from typing import Any

from epispec.frozen import frozen, getter

Entries = dict[str, Any]
"""Values by their stored keys."""


@frozen
class Key:
    """The stored name of a field. In a spec, such a field is shown by `epispec diff` but is no part of the plan."""

    name: str
    choices: tuple[object, ...] = ()
    """The values that the schema of results allows, where the field's type does not list them."""


class PlanKey(Key):
    """A field of a spec that is part of the registered plan. An empty name puts the keys of its value in its place."""


class IdKey(Key):
    """A field that identifies a record, so that a lock can match it with the same record of another run."""


class WordsKey(Key):
    """A field of a record that holds epispec's own sentences or phrases, which a house style may put in other words."""


class DisplayKey(Key):
    """A field of a record that serves only the report, and is left out of locks."""


@frozen
class ListKey(Key):
    """A list of records in the results, which locks hold and `epispec diff` compares."""

    rank: int = 100
    """Its place in a lock and in a comparison, the most informative list first."""


NO_KEY = Key("")
"""Marks a field that is not stored: it is secret, follows from other fields, or is given by `stored_entries`."""


@cache
def stored_fields(kind: type) -> tuple[tuple[Field[Any], Key], ...]:
    """Returns the stored fields of a dataclass with their keys.

    A field without a declaration, such as one of a plug-in's option, is part of the plan under its own name.
    """
    declared = []
    for field in fields(kind):
        default = PlanKey(field.name) if field.compare and field.repr else NO_KEY
        declared.append((field, getattr(field.type, "__metadata__", [default])[0]))
    return tuple((field, key) for field, key in declared if key is not NO_KEY)


def is_required(field: Field[Any]) -> bool:
    """Whether a field has no default, so that a stored record must hold it."""
    return field.default is MISSING and field.default_factory is MISSING


def stored_values(record: object) -> Entries:
    """Returns the values of a dataclass by their stored keys."""
    kind: type = type(record)
    keys, values_of = keys_and_getter(kind)
    return dict(zip(keys, values_of(record), strict=True))


@cache
def keys_and_getter(kind: type) -> tuple[list[str], Callable[[Any], Iterable[Any]]]:
    """Returns the stored keys of a dataclass, and a function that gives an instance's values in the same order."""
    stored = stored_fields(kind)
    return [key.name for _, key in stored], getter([field.name for field, _ in stored])


def spec_entries(part: Any, *, planned_only: bool) -> Iterator[tuple[str, Any]]:
    """Yields the keys and values of a part of a spec, apart from those that have their default.

    Where a key depends on the values, the part has a method `stored_entries`. Its entries replace or follow those of
    the fields, and an entry of None is not stored.
    """
    kind: type = type(part)
    computed = part.stored_entries() if hasattr(part, "stored_entries") else {}
    for field, key in stored_fields(kind):
        value = getattr(part, field.name)
        if value != field.default and (isinstance(key, PlanKey) or not planned_only):
            is_switched_off = field.default is not MISSING and field.default and not value
            yield key.name, computed.pop(key.name, "none" if is_switched_off else value)
    yield from computed.items()
