"""Values for the parameters that must be set, so that a spec can be checked without them."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from epispec.core.errors import Problems
from epispec.core.text.literals import number_label
from epispec.spec.document.nodes import Entry, Map, Node, Scalar
from epispec.spec.expressions.parameter_types import read_type
from epispec.spec.expressions.parameters import ParameterType

_YEAR = 2024


def stand_ins(root: Map, settings: Collection[str]) -> dict[str, str]:
    """The document is not yet validated. A faulty declaration gets none, and is reported when it is read."""
    found = {}
    owners = [root, *(entry.value for entry in _entries(root, "analyses"))]
    for entry in (entry for owner in owners for entry in _entries(owner, "parameters")):
        name, node = entry.key.text, entry.value
        if isinstance(node, Map) and not node.given("default") and name not in settings:
            with Problems().gathering(), suppress(ValueError):
                found[name] = _value(name, read_type(node), root)
    return found


def _entries(owner: Node, key: str) -> Iterator[Entry]:
    if isinstance(owner, Map) and isinstance(node := owner.get(key), Map):
        yield from node


def unknown_text(name: str) -> str:
    return f"<{name}>"


def _value(name: str, kind: ParameterType, root: Map) -> str:
    if kind.name == "date":
        # Late enough for every calendar that the spec starts to have a whole period behind it.
        starts = (e.value.get("start") for e in _entries(root, "variables") if isinstance(e.value, Map))
        years = [int(own.text[:4]) for own in starts if isinstance(own, Scalar) and re.match("[0-9]{4}", own.text)]
        return f"{max(years, default=_YEAR) + 1}-01-15"
    if kind.name == "number":
        return number_label(min(max(1, kind.range[0]), kind.range[1]) if kind.range else 1)
    return kind.choices[0] if kind.choices else unknown_text(name)
