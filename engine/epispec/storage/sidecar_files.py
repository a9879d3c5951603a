"""Reads and writes the JSON files that epispec keeps for itself, such as the lock and registration beside a spec."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from epispec.core.errors import data_error, later_format
from epispec.core.text.wording import printable_json

T = TypeVar("T")
REGISTRATION = ".plan.json"
LOCK = ".lock.json"


def sidecar_path(spec: Path, ending: str) -> Path:
    """Returns the path of the file with this ending that belongs to a spec."""
    return spec.with_name(spec.stem + ending)


def write_stored(path: Path, text: str) -> None:
    """Writes a JSON file atomically."""
    from epispec.storage.atomic_write import replace_files

    replace_files(path.parent, {path.name: printable_json(text)})


def read_stored(path: Path, kind: str, latest: int, read: Callable[[Any], T]) -> T:
    """Reads a stored JSON file with `parse_stored`."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise data_error(f"cannot read {path}: {error.strerror}", None, "Check the path.", "unreadable_file") from None
    return parse_stored(content, path, kind, latest, read)


def parse_stored(content: bytes, path: Path | str, kind: str, latest: int, read: Callable[[Any], T]) -> T:
    """Parses stored JSON and passes it to `read`, explaining a damaged file or one of a format above `latest`.

    `kind` names the file in messages, and is also the key under which it gives its format.
    """
    try:
        stored = json.loads(content, parse_int=_whole_number)
        # Refuses what could not be written back: NaN, infinity, half a surrogate pair.
        json.dumps(stored, ensure_ascii=False, allow_nan=False).encode()
        if stored[kind] > latest:
            raise later_format(path, stored[kind])
        return read(stored)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        if b"\n<<<<<<< " in content:
            remedy = (
                "Resolve the conflict by keeping one version of the whole file."
                + " Then run `epispec lock` again." * (kind == "lock")
            )
            raise data_error(f"{path} holds an unresolved merge conflict", None, remedy, "merge_conflict") from None
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        remedy = "Restore it from version control."
        raise data_error(f"{path} is not a {kind} file: {reason}", None, remedy, "damaged_file") from None


def _whole_number(text: str) -> int:
    """Parses an integer, refusing one that is too large to be compared with a float."""
    float(number := int(text))
    return number
