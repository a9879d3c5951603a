"""The file of an edition: its results.json, with a header that gives the time that each figure covers."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from epispec.core.errors import DataError, LaterFormatError, data_error
from epispec.core.stored_keys import Key
from epispec.frozen import frozen
from epispec.results.formats.decoding import decode
from epispec.results.formats.json import to_json_value
from epispec.storage.sidecar_files import read_stored
from epispec.storage.time_coverage import AnalysisTiming

FORMAT = 1
_KIND, _CHECKSUM = "history", "checksum"
_DAMAGED = (
    "Restore it from a backup or from version control, or run its period again. If you delete it instead, revisions "
    "will be reported against the preceding edition."
)


@frozen
class EditionHeader:
    """The header of an edition's file."""

    name: Annotated[str, Key("name")]
    through: Annotated[str, Key("through")]
    """The first moment after the time that the edition covers."""
    dates: Annotated[Mapping[str, str], Key("dates")]
    """The parameters that move from one edition to the next."""
    timing: Annotated[Mapping[str, AnalysisTiming], Key("timing")]
    """By analysis."""


@frozen
class EditionFile:
    """The content of an edition's file."""

    head: EditionHeader
    results: Mapping[str, Any]
    """As in results.json."""


def to_text(head: EditionHeader, results: str) -> str:
    """Returns the text of an edition's file, given that of results.json.

    Readers of results.json ignore the header, so `diff` and `render` accept an edition too.
    """
    opening = {_KIND: FORMAT, "head": to_json_value(head)}
    opening[_CHECKSUM] = _checksum(opening | json.loads(results))
    lines = "".join(f" {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)},\n" for key, value in opening.items())
    return "{\n" + lines + results.removeprefix("{\n")


def read_edition(path: Path) -> EditionFile:
    """Reads an edition's file, and refuses one that was changed after it was written."""
    try:
        return read_stored(path, _KIND, FORMAT, _from_stored)
    except LaterFormatError:
        raise
    except DataError as error:
        raise data_error(error.problems[0].message, None, _DAMAGED, error.problems[0].code) from None


def _from_stored(content: dict[str, Any]) -> EditionFile:
    if content.pop(_CHECKSUM) != _checksum(content):
        raise ValueError("it has been changed since it was written")
    return EditionFile(decode(content["head"], EditionHeader), content)


def _checksum(content: Mapping[str, Any]) -> str:
    """Hashes the values rather than the text, so that line ends and indentation may change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
