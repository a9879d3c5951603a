"""Finds the files that a source names, hashes them, and tells when they change."""

import glob
import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from threading import Event

from epispec.core.errors import DataError, data_error, did_you_mean
from epispec.core.text.literals import natural_order
from epispec.spec.model import Source

_PATTERN = re.compile(r"[*?]|\[.+\]")
_HASHED_BYTES = 1 << 22
"""Large, since the thread that hashes waits for Python's lock after each block."""
_CHECK_PATH = "Check the path. A relative path starts from the folder of the spec that names it."


def files_of(source: Source) -> list[Source]:
    """A source for each file, in the order listed. A pattern's files are in the natural order of their names."""
    assert source.path
    written = [source.path, *source.more_paths]
    paths = written if source.table else [path for pattern in written for path in _matches(pattern, source)]
    for path in paths:
        if any("\ud800" <= character <= "\udfff" for character in str(path.resolve())):
            raise data_error(f"the path {str(path)!r} is not in UTF-8", source.at, "Rename the file.", "path_encoding")
    if paths == [source.path]:
        return [source]
    common = os.path.commonpath([os.path.abspath(path.parent) for path in paths])  # noqa: PTH100
    files: dict[object, Source] = {}
    for path in paths:
        file = replace(source, name=Path(os.path.relpath(path, common)).as_posix(), path=path, more_paths=())
        if files.setdefault(_identity(path), file) is not file:
            remedy = (
                "Its rows would be counted twice. Change the names or patterns so that each file is matched only once."
            )
            raise data_error(f"{file.name} is listed twice", source.at, remedy, "file_listed_twice")
    return list(files.values())


def _identity(path: Path) -> object:
    """A value that is the same for a link and its target, and for two spellings of one name."""
    status = path.stat() if path.exists() else None
    return (status.st_dev, status.st_ino) if status and status.st_ino else path.resolve()


def _matches(path: Path, source: Source) -> list[Path]:
    if os.path.lexists(path):
        return [path]
    # The folders that exist are meant literally, such as the spec's own.
    root = next((folder for folder in path.parents if folder.is_dir()), Path(path.anchor))
    pattern = str(path.relative_to(root))
    if not _PATTERN.search(pattern):
        return [path]
    names = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207, since Path.glob takes hidden files
    # Excel keeps a lock file beside an open workbook.
    paths = [root / name for name in sorted(names, key=natural_order) if not Path(name).name.startswith("~$")]
    if paths := [match for match in paths if not match.is_dir()]:
        return paths
    raise data_error(f"no file matches the pattern {pattern}", source.at, _CHECK_PATH, "no_matching_file")


def unreadable_file_error(source: Source, error: OSError) -> DataError:
    """The error for a file that the operating system cannot open."""
    path, hint, remedy = source.path or Path(), "", _CHECK_PATH
    if isinstance(error, FileNotFoundError) and path.parent.is_dir():
        hint = did_you_mean(path.name, [entry.name for entry in path.parent.iterdir()])
    elif not isinstance(error, FileNotFoundError | IsADirectoryError):
        remedy = "Check that the file can be opened, and that the folder for temporary files has free space."
    message = f"cannot read {source.path or source.name}: {error.strerror or error}{hint}"
    return data_error(message, source.at, remedy, "unreadable_file")


def version_of(path: Path) -> tuple[int, int, int] | None:
    """A value that changes when a file is written to, replaced or removed."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ino


def sha256(paths: Sequence[Path], unwanted: Event) -> str | None:
    """The joint hash of some files, or None if another thread says meanwhile that it is `unwanted`."""
    digests = []
    for path in paths:
        digest = hashlib.sha256()
        with path.open("rb") as file:
            while block := file.read(_HASHED_BYTES):
                if unwanted.is_set():
                    return None
                digest.update(block)
        digests.append(digest.hexdigest())
    return joint_hash(digests)


def joint_hash(digests: Sequence[str]) -> str:
    """The hash of several files: that of their own hashes, each on a line. For one file it is that file's hash."""
    return digests[0] if len(digests) == 1 else hashlib.sha256("\n".join([*digests, ""]).encode()).hexdigest()
