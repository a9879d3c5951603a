"""Builds records from parsed JSON, and refuses a value that is not of its field's type.

msgspec does the checking. It cannot read a dataclass under other keys, and its lax mode, which accepts "Inf", also
accepts "nan" and "1.5". It is therefore given a strict description of the stored form of each record.
"""

import sys
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from epispec.core.stored_keys import is_required, stored_fields

T = TypeVar("T")
_hints = cache(get_type_hints)


def decode(stored: object, kind: type[T]) -> T:
    """Returns parsed JSON as a record of the given type, or raises ValueError. Unknown keys are ignored."""
    import msgspec

    try:
        record: T = _build(msgspec.convert(stored, _stored_type(kind)), kind)  # type: ignore[arg-type]
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None
    return record


@cache
def _stored_type(hint: Any) -> Any:
    """Returns the type against which msgspec checks the stored form of a value."""
    from msgspec import NODEFAULT, Meta, defstruct, field

    if isinstance(hint, type) and is_dataclass(hint):
        fields = []
        for declared, key in stored_fields(hint):
            renamed = field(name=key.name, default=NODEFAULT if is_required(declared) else ...)
            fields.append((declared.name, _stored_type(_hints(hint)[declared.name]), renamed))
        return defstruct(hint.__name__, fields, kw_only=True)
    if (origin := get_origin(hint)) in (tuple, dict, Mapping, Union, UnionType):
        members = get_args(hint)
        stored = tuple(int if member is int and float in members else _stored_type(member) for member in members)
        return (Union if origin is UnionType else origin)[stored]
    # The bounds refuse NaN. JSON does not tell 3.0 from 3.
    number = Annotated[float, Meta(ge=-sys.float_info.max)] | Literal["Inf", "-Inf"]
    return {float: number, int: int | Annotated[float, Meta(multiple_of=1)]}.get(hint, hint)


def _build(value: Any, hint: Any) -> Any:
    """Converts a value that msgspec has checked to its field's type."""
    members: tuple[Any, ...] = getattr(hint, "__args__", ())
    if value is None or type(value) is hint or type(value) in members:
        return value
    if NoneType in members:
        return _build(value, float if float in members else members[0])
    if isinstance(value, tuple):
        return tuple(_build(item, members[0]) for item in value)
    if isinstance(value, dict):
        return {key: _build(item, members[1]) for key, item in value.items()}
    if isinstance(hint, type) and is_dataclass(hint):
        given = ((name, getattr(value, name)) for name in value.__struct_fields__)
        return hint(**{name: _build(item, _hints(hint)[name]) for name, item in given if item is not ...})
    return hint(value) if hint in (int, float) else value
