"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class as its module loads, which for the engine's classes would
take a quarter of a small run. Here the classes share their code, and `__init__` is compiled when it is first needed.
"""

from collections.abc import Callable, Sequence
from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields, replace
from functools import cache, partial, total_ordering
from operator import attrgetter
from typing import Any, NoReturn, TypeVar, dataclass_transform, overload

_Class = TypeVar("_Class", bound=type)
_Value = TypeVar("_Value")


@overload
def frozen(cls: _Class, /) -> _Class: ...
@overload
def frozen(
    *, kw_only: bool = False, eq: bool = True, order: bool = False, slots: bool = False
) -> Callable[[_Class], _Class]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(
    cls: Any = None, /, *, kw_only: bool = False, eq: bool = True, order: bool = False, slots: bool = False
) -> Any:
    """Makes a class a frozen dataclass. The options are those of `dataclass`."""

    def decorate(plain: type) -> type:
        made: type = dataclass(init=False, repr=False, eq=False, kw_only=kw_only, slots=slots)(plain)
        methods = {"__init__": _Initialiser(made), "__repr__": _repr, "__setattr__": _refuse, "__delattr__": _refuse}
        methods |= _comparisons(made, order=order) if eq else {}
        methods |= {"__setstate__": _restore} if slots else {}
        for name in methods.keys() - vars(made).keys():
            setattr(made, name, methods[name])
        return total_ordering(made) if order else made

    return decorate(cls) if cls else decorate


class _Initialiser:
    """Stands in for a class's `__init__` until that is first looked up."""

    def __init__(self, cls: Any) -> None:
        self._cls = cls

    def __get__(self, instance: object, owner: type) -> Any:
        cls, scope = self._cls, dict[str, Any](MISSING=MISSING, _setter=object.__setattr__.__get__, _thawed=_thawed)
        positional, keywords, values = ["self"], list[str](), dict[str, str]()
        for part in fields(cls):
            name = parameter = value = part.name
            if part.default_factory is not MISSING:
                scope[f"_new_{name}"] = part.default_factory
                parameter, value = f"{name}=MISSING", f"_new_{name}() if {name} is MISSING else {name}"
            elif part.default is not MISSING:
                scope[f"_default_{name}"] = part.default
                parameter = f"{name}=_default_{name}"
            (keywords if part.kw_only else positional).append(parameter)
            values[name] = value
        if "__slots__" in vars(cls):
            body = ["_kind = self.__class__", "_setter(self)('__class__', _thawed(_kind))"]
            body += [*(f"self.{name} = {value}" for name, value in values.items()), "self.__class__ = _kind"]
        else:
            body = ["_set = _setter(self)", *(f"_set('{name}', {value})" for name, value in values.items())]
        body += ["self.__post_init__()"] * hasattr(cls, "__post_init__")
        exec(f"def __init__({', '.join(positional + ['*'] * bool(keywords) + keywords)}): {'; '.join(body)}", scope)
        cls.__init__ = scope["__init__"]
        cls.__init__.__qualname__ = f"{cls.__qualname__}.__init__"
        return cls.__init__.__get__(instance, owner)


@cache
def _thawed(kind: type) -> type:
    """The class that an instance with slots has while it is filled, since plain assignment is three times as fast."""
    methods = {"__setattr__": object.__setattr__, "__delattr__": object.__delattr__}
    return type(kind.__name__, (kind,), {"__slots__": (), **methods})


def _comparisons(cls: Any, *, order: bool) -> dict[str, Any]:
    compared = getter([part.name for part in fields(cls) if part.compare])
    hashed = getter([part.name for part in fields(cls) if (part.compare if part.hash is None else part.hash)])

    def is_equal(one: object, other: object) -> Any:
        return compared(one) == compared(other) if type(one) is type(other) else NotImplemented

    def is_less(one: object, other: object) -> Any:
        return compared(one) < compared(other) if type(one) is type(other) else NotImplemented

    return {"__eq__": is_equal, "__hash__": lambda one: hash(hashed(one))} | ({"__lt__": is_less} if order else {})


def getter(names: Sequence[str]) -> Callable[[object], tuple[Any, ...]]:
    """A function that gives these attributes as a tuple, which `attrgetter` does only for two or more."""
    return attrgetter(*names) if len(names) > 1 else lambda one: tuple([getattr(one, name) for name in names])


def changed(one: _Value, /, **changes: Any) -> _Value:
    """A copy with some fields changed. It is `dataclasses.replace` for loops over many records, and is not typed."""
    kind: type = type(one)
    copy: _Value = _copier(kind, *changes)(one, *changes.values())
    return copy


@cache
def _copier(kind: type, *names: str) -> Any:
    if "__slots__" not in vars(kind) or hasattr(kind, "__post_init__"):
        return lambda one, *values: replace(one, **dict(zip(names, values, strict=True)))
    values = {part.name: f"self.{part.name}" for part in fields(kind)} | {name: name for name in names}
    body = "; ".join(f"_new.{name} = {value}" for name, value in values.items())
    scope: dict[str, Any] = {"_blank": partial(object.__new__, _thawed(kind)), "_kind": kind}
    exec(f"def copy(self, {', '.join(names)}): _new = _blank(); {body}; _new.__class__ = _kind; return _new", scope)
    return scope["copy"]


def _repr(one: Any) -> str:
    shown = (f"{part.name}={getattr(one, part.name)!r}" for part in fields(one) if part.repr)
    return f"{type(one).__qualname__}({', '.join(shown)})"


def _refuse(one: object, name: str, value: object = None) -> NoReturn:
    raise FrozenInstanceError(f"cannot change the field {name!r}")


def _restore(one: object, state: tuple[dict[str, Any] | None, dict[str, Any]]) -> None:
    """Fills the slots of a copy or an unpickled instance, which Python would do by assignment."""
    for name, value in {**(state[0] or {}), **state[1]}.items():
        object.__setattr__(one, name, value)
