"""The files that are kept beside a spec, and under version control with it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from epispec.core.errors import DataError, Problem, later_format
from epispec.core.text.wording import printable_json

T = TypeVar("T")
REGISTRATION = ".plan.json"
LOCK = ".lock.json"


def beside(spec: Path, ending: str) -> Path:
    return spec.with_name(spec.stem + ending)


def store(path: Path, text: str) -> None:
    from epispec.storage.atomic_write import replace_files

    replace_files(path.parent, {path.name: printable_json(text)})


def read_stored(path: Path, kind: str, latest: int, read: Callable[[Any], T]) -> T:
    """`kind` is also the key under which the file gives its format."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise DataError(Problem(f"cannot read {path}: {error.strerror}", None, "Check the path.")) from None
    return parse_stored(content, path, kind, latest, read)


def parse_stored(content: bytes, path: Path | str, kind: str, latest: int, read: Callable[[Any], T]) -> T:
    try:
        stored = json.loads(content, parse_int=_whole_number)
        # Refuses what could not be written back: NaN, infinity, half a surrogate pair.
        json.dumps(stored, ensure_ascii=False, allow_nan=False).encode()
        if stored[kind] > latest:
            raise later_format(path, stored[kind])
        return read(stored)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        if b"\n<<<<<<< " in content:
            remedy = "Take either side whole." + " Then run `epispec lock` again." * (kind == "lock")
            raise DataError(Problem(f"{path} holds an unresolved merge conflict", None, remedy)) from None
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        remedy = "Restore it from version control."
        raise DataError(Problem(f"{path} is not a {kind} file: {reason}", None, remedy)) from None


def _whole_number(text: str) -> int:
    """One beyond the range of a float could not be compared with one."""
    float(number := int(text))
    return number
