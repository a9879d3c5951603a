"""An edition's file: its results.json, with a head that gives the time that each figure is about."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from epispec.core.errors import DataError, LaterFormatError, Problem
from epispec.core.stored_keys import Key
from epispec.results.formats.json import plain
from epispec.storage.sidecar_files import read_stored
from epispec.storage.time_coverage import Clock, Timing

FORMAT = 1
_KIND, _CHECKSUM = "history", "checksum"
_DAMAGED = (
    "Restore it from a backup or from version control, or run its period again. "
    "If you delete it instead, revisions are told against the edition before it."
)


@dataclass(frozen=True)
class Head:
    name: Annotated[str, Key("name")]
    through: Annotated[str, Key("through")]
    """The first moment that the edition could not yet know of."""
    dates: Annotated[Mapping[str, str], Key("dates")]
    """The parameters that move from one edition to the next."""
    timing: Annotated[Mapping[str, Timing], Key("timing")]
    """By analysis."""


@dataclass(frozen=True)
class Stored:
    head: Head
    results: Mapping[str, Any]
    """As in results.json."""


def to_text(head: Head, results: str) -> str:
    """`results` is the text of results.json. Readers of that ignore the head, so `diff` and `render` take this too."""
    own = {_KIND: FORMAT, "head": plain(head)}
    own[_CHECKSUM] = _checksum(own | json.loads(results))
    lines = "".join(f" {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)},\n" for key, value in own.items())
    return "{\n" + lines + results.removeprefix("{\n")


def read_edition(path: Path) -> Stored:
    try:
        return read_stored(path, _KIND, FORMAT, _stored)
    except LaterFormatError:
        raise
    except DataError as error:
        raise DataError(Problem(error.problems[0].message, None, _DAMAGED)) from None


def _stored(content: dict[str, Any]) -> Stored:
    if content.pop(_CHECKSUM) != _checksum(content):
        raise ValueError("it has been changed since it was written")
    head = content["head"]
    timing = {
        analysis: Timing(
            tuple(Clock(c["units"], tuple(map(tuple, c["spans"])), tuple(c["limits"])) for c in own["clocks"]),
            tuple(own["conditions"]),
        )
        for analysis, own in head["timing"].items()
    }
    return Stored(Head(head["name"], head["through"], head["dates"], timing), content)


def _checksum(content: Mapping[str, Any]) -> str:
    """Of the values, so that line ends and indentation may change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
