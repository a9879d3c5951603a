"""Builds records from parsed JSON, and refuses a value that is not of its field's type."""

import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, is_dataclass
from functools import cache, partial
from types import NoneType
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from epispec.core.stored_keys import stored_fields

T = TypeVar("T")
Reader = Callable[[Any], Any]
_WORDS = {str: "text", bool: "true or false", int: "a whole number", list: "a list", dict: "keys with values"}


class WrongTypeError(ValueError):
    """Its path is filled in on the way out, so that a sound file costs no path at all."""

    def __init__(self, complaint: str) -> None:
        super().__init__(complaint)
        self.path = ""

    def __str__(self) -> str:
        return f"{self.path.removeprefix('.') or 'it'} {self.args[0]}"


def typed(stored: object, kind: type[T]) -> T:
    """Keys that a record does not have are ignored."""
    record: T = _reader(kind)(stored)  # type: ignore[arg-type]
    return record


@cache
def _reader(hint: Any) -> Reader:
    origin, arguments = get_origin(hint), get_args(hint)
    if isinstance(hint, type) and is_dataclass(hint):
        return _record_reader(hint)
    if origin is tuple:
        return partial(_items, _reader(arguments[0]))
    if origin is Mapping:
        return partial(_entries, _reader(arguments[1]))
    if origin is Literal:
        return partial(_one_of, arguments)
    if NoneType in arguments:
        read = _whole_or_number if {int, float} <= set(arguments) else _reader(arguments[0])
        return lambda value: None if value is None else read(value)
    return {float: _number, int: _whole}.get(hint) or partial(_exactly, hint)


def _record_reader(kind: Any) -> Reader:
    hints, names = get_type_hints(kind), {key.name: field.name for field, key in stored_fields(kind)}
    readers = {key: _reader(hints[name]) for key, name in names.items()}
    needed = {key.name for field, key in stored_fields(kind) if field.default is field.default_factory is MISSING}

    def read(stored: Any) -> Any:
        if lacking := needed - _exactly(dict, stored).keys():
            raise WrongTypeError(f"lacks '{min(lacking)}'")
        return kind(**{names[key]: _at(key, readers[key], value) for key, value in stored.items() if key in readers})

    return read


def _at(place: str | int, read: Reader, value: Any) -> Any:
    try:
        return read(value)
    except WrongTypeError as error:
        error.path = (f"[{place}]" if isinstance(place, int) else f".{place}") + error.path
        raise


def _items(read: Reader, stored: Any) -> tuple[Any, ...]:
    return tuple(_at(place, read, value) for place, value in enumerate(_exactly(list, stored)))


def _entries(read: Reader, stored: Any) -> dict[str, Any]:
    return {key: _at(key, read, value) for key, value in _exactly(dict, stored).items()}


def _exactly(kind: type, value: Any) -> Any:
    if type(value) is not kind:
        raise WrongTypeError(f"must be {_WORDS[kind]}")
    return value


def _one_of(choices: tuple[str, ...], value: Any) -> Any:
    if value not in choices:
        raise WrongTypeError(f"must be one of {', '.join(choices)}")
    return value


def _number(value: Any) -> float:
    is_number = (type(value) is float and not math.isnan(value)) or (type(value) is int and abs(value) < 1e308)
    if not is_number and value not in ("Inf", "-Inf"):
        raise WrongTypeError("must be a number")
    return float(value)


def _whole(value: Any) -> Any:
    """JSON does not tell 3.0 from 3."""
    return int(value) if type(value) is float and value.is_integer() else _exactly(int, value)


def _whole_or_number(value: Any) -> float:
    return value if type(value) is int else _number(value)
