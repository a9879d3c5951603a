"""Reads a spec file with the chain of files that it extends, and merges them."""

import hashlib
import io
import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace
from pathlib import Path
from typing import Any

import yaml

from epispec.core.errors import Position, Problems, spec_error
from epispec.frozen import frozen
from epispec.spec.document.encodings import detect_encoding
from epispec.spec.document.named_files import NO_FILE, SPEC_SUFFIXES, check_linked_spec, check_named_file
from epispec.spec.document.nodes import Map, MapEntry, Scalar, is_blank
from epispec.spec.document.yaml_reader import read_yaml

MOST_BYTES = 5_000_000
MOST_FILES = 20
_MERGED_BY_NAME = ("tables", "variables", "parameters", "report", "analyses")


@frozen
class Document:
    """A spec's YAML merged with the files that it extends, before validation."""

    root: Map = field(repr=False)
    folder: Path
    hashes: Mapping[str, str]
    """The SHA-256 of each file, the spec's own first, under a name that holds no absolute path."""
    file: str
    holds_rows: bool = False
    """Whether any of its files may have `inline` data, even where another overrides them."""
    files: tuple[Path, ...] = ()
    """Every file that was read for it, other than data."""
    read_cells: Callable[[Any, tuple[str, ...]], Sequence[Sequence[str]]] | None = field(default=None, repr=False)
    """Reads the headers and rows of a code list's source. The pipeline supplies it, since a spec opens no tables."""


def read_text(path: Path, named_at: Position | None) -> str:
    """Reads a spec or a prose file in any common encoding, and normalises its line ends to LF."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        remedy = "Check the path." + (" It is relative to the folder of the file that names it." if named_at else "")
        message = f"cannot read {path}: {getattr(error, 'strerror', error)}"
        raise spec_error(message, named_at, remedy, "unreadable_file") from None
    if len(content) > MOST_BYTES:
        remedy = "If this is a data file, name it under 'data' in a spec. Large inline data belong in a file too."
        message = f"{path} exceeds the limit of {MOST_BYTES // 10**6} MB for a spec"
        raise spec_error(message, named_at, remedy, "file_too_large")
    try:
        text = content.decode(detect_encoding(io.BytesIO(content)))
    except UnicodeError:
        raise spec_error(f"{path} is not a text file", named_at, "Save it as UTF-8.", "not_text") from None
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def portable_name(path: Path, folder: Path, written: str) -> str:
    """How results name a file: by its path from the spec, or its bare name if it was given by an absolute path."""
    return path.name if Path(written).is_absolute() else Path(os.path.relpath(path, folder)).as_posix()


def from_file(path: Path, problems: Problems) -> Document:
    """Reads a spec file, and merges the files that it extends."""
    check_linked_spec(path)
    return _with_bases(read_text(path, None), str(path), path.name, path.parent, (path.resolve(),), problems)


def as_plain(value: Any) -> Any:
    """A value with Python's own numbers and lists in place of those of NumPy and pandas, at any depth."""
    if isinstance(value, Mapping):
        return {as_plain(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        return [as_plain(item) for item in (value.to_numpy() if hasattr(value, "to_numpy") else value)]
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind == "f":
        # By way of its text, so that a 32-bit 0.1 does not become 0.10000000149.
        return float(str(value))
    if kind == "M":
        return re.sub(r"T00:00(:00(\.0*)?)?$", "", str(value))
    return value.item() if kind in ("b", "i", "u", "U") else value


def from_mapping(spec: Mapping[str, Any], problems: Problems) -> Document:
    """Makes a document from a dict. It is written as YAML first, so that errors have lines to show."""
    try:
        plain = json.loads(json.dumps(as_plain(spec), default=str))
    except (TypeError, ValueError, RecursionError) as error:
        remedy = "Use text, numbers, lists and dicts."
        raise spec_error(f"the spec is not plain data: {error}", None, remedy, "not_a_spec") from None
    text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True, width=1000)
    return _with_bases(text, NO_FILE, NO_FILE, Path(), (), problems)


def _with_bases(text: str, file: str, name: str, folder: Path, seen: tuple[Path, ...], problems: Problems) -> Document:
    root = latest = read_yaml(text, file, folder, problems)
    hashes, holds_rows = {name: _hash(text)}, "inline" in text
    while isinstance(named := latest.given("extends"), Scalar):
        path = named.folder / named.text
        check_named_file(path, SPEC_SUFFIXES, named.at)
        text = read_text(path, named.at)
        if path.resolve() in seen:
            remedy = "Remove 'extends' from one of the files."
            raise spec_error(
                f"'{named.text}' extends itself, directly or through another file", named.at, remedy, "circular_extends"
            )
        if len(hashes) >= MOST_FILES:
            remedy = "Merge some of the files."
            raise spec_error(f"the chain of 'extends' has more than {MOST_FILES} files", named.at, remedy, "too_deep")
        seen += (path.resolve(),)
        hashes[portable_name(path, folder, named.text)] = _hash(text)
        holds_rows |= "inline" in text
        latest = read_yaml(text, str(path), path.parent, problems)
        root = _merge(latest, root)
    followed = isinstance(root.get("extends"), Scalar)
    entries = {key: entry for key, entry in root.entries.items() if not (followed and key == "extends")}
    return Document(Map(root.at, entries, root.flow), folder, hashes, file, holds_rows, seen)


def with_data_placeholder(document: Document) -> Document:
    """Adds a placeholder for `data`, which a spec may omit when the caller passes the data in."""
    root = document.root
    key = Scalar(root.at, "data", True, document.folder)
    return replace(document, root=replace(root, entries={"data": MapEntry(key, key), **root.entries}))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _as_defaults(inherited: Map, added: Map) -> dict[str, MapEntry]:
    """Merges parameters, so that a plain value for an inherited typed parameter becomes its default."""
    entries = dict(added.entries)
    for name, entry in added.entries.items():
        if isinstance(typed := inherited.get(name), Map) and isinstance(entry.value, Scalar):
            default = MapEntry(replace(entry.key, text="default"), entry.value)
            entries[name] = MapEntry(entry.key, replace(typed, entries={**typed.entries, "default": default}))
    return entries


def _merge(base: Map, child: Map) -> Map:
    entries = {**base.entries, **child.entries}
    if "extends" in base.entries:
        entries["extends"] = base.entries["extends"]
    for key in _MERGED_BY_NAME:
        inherited, added = base.get(key), child.get(key)
        if inherited and is_blank(added):
            # A section with all its lines commented out adds nothing. Only a written null clears.
            entries[key] = base.entries[key]
        elif isinstance(inherited, Map) and isinstance(added, Map):
            added_entries = _as_defaults(inherited, added) if key == "parameters" else added.entries
            merged = Map(added.at, {**inherited.entries, **added_entries}, added.flow)
            entries[key] = MapEntry(entries[key].key, merged)
    return Map(child.at, entries, child.flow)
