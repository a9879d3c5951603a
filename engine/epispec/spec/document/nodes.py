"""A YAML document in which every value keeps its source text and its position."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from epispec.core.errors import Position, SpecError
from epispec.core.text.literals import number_of
from epispec.frozen import frozen

_NULLS = ("", "~", "null", "Null", "NULL")
_BOOLEANS = {"true": True, "True": True, "TRUE": True, "false": False, "False": False, "FALSE": False}


@frozen
class Scalar:
    """A single value, as the text that was written."""

    at: Position
    text: str
    plain: bool
    """Written without quotes, so that it may stand for a number, a boolean or null."""
    folder: Path
    """Where a path written here starts from."""

    @property
    def is_null(self) -> bool:
        return self.plain and self.text in _NULLS


@frozen
class List:
    """A YAML sequence."""

    at: Position
    items: tuple["Node", ...]


@frozen
class MapEntry:
    """A key of a mapping, with its value."""

    key: Scalar
    value: "Node"


@frozen
class Map:
    """A YAML mapping. Iterating over it yields its entries."""

    at: Position
    entries: Mapping[str, MapEntry]
    flow: bool = False
    """Written between braces, where a comma ends a value."""

    def get(self, key: str) -> "Node | None":
        entry = self.entries.get(key)
        return entry.value if entry else None

    def given(self, key: str) -> "Node | None":
        """The value, unless it is absent or null."""
        value = self.get(key)
        return None if isinstance(value, Scalar) and value.is_null else value

    def section(self, key: str) -> "Map":
        """The map under a key, or an empty one if the key is absent or holds something else."""
        return value if isinstance(value := self.get(key), Map) else Map(self.at, {})

    def __iter__(self) -> Iterator[MapEntry]:
        return iter(self.entries.values())


@frozen
class Broken:
    """Replaces a value whose error has already been reported, so that the rest can still be checked."""

    at: Position


Node = Scalar | List | Map | Broken


def children(node: Node) -> tuple[Node, ...]:
    """The items of a list, or the values of a map."""
    if isinstance(node, Map):
        return tuple(entry.value for entry in node)
    return node.items if isinstance(node, List) else ()


def is_blank(node: Node | None) -> bool:
    """Whether nothing is written after the key, not even null."""
    return isinstance(node, Scalar) and node.plain and not node.text


def as_scalar(node: Node | None) -> Scalar:
    """Narrows a node to a scalar. Validation has reported any other node, so the SpecError has no problems."""
    if not isinstance(node, Scalar):
        raise SpecError
    return node


def as_map(node: Node | None) -> Map:
    """Narrows a node to a map. Validation has reported any other node, so the SpecError has no problems."""
    if not isinstance(node, Map):
        raise SpecError
    return node


def expand_shorthand(node: Node | None, key: str) -> Map:
    """The node as a map, where a single value is short for `{key: value}`."""
    return Map(node.at, {key: MapEntry(replace(node, text=key), node)}) if isinstance(node, Scalar) else as_map(node)


def as_valid_map(node: Node | None) -> Map:
    """Like `as_map`, but also raises if any value is broken. It is for keys that depend on each other."""
    if not isinstance(node, Map) or any(isinstance(entry.value, Broken) for entry in node):
        raise SpecError
    return node


def holds_broken(node: Node) -> bool:
    """Whether the node is broken, or contains a broken node at any depth."""
    return isinstance(node, Broken) or any(map(holds_broken, children(node)))


def as_list(node: Node | None) -> tuple[Node, ...]:
    """The items of a list. A single value counts as a list of one, and an absent node as an empty list."""
    return node.items if isinstance(node, List) else (node,) if node else ()


def as_json(node: Node) -> Any:
    """The value as an editor's validator sees it (YAML 1.2), in which `no` and `1:30` are text."""
    if isinstance(node, Map):
        return {key: as_json(entry.value) for key, entry in node.entries.items()}
    if isinstance(node, List):
        return [as_json(item) for item in node.items]
    if isinstance(node, Broken) or node.is_null:
        return None
    if not node.plain:
        return node.text
    if re.fullmatch(r"[+-]?[0-9]{1,18}", node.text):
        return int(node.text)
    number = number_of(node.text)
    return _BOOLEANS.get(node.text, node.text) if number is None else number
