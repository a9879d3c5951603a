"""Replaces files atomically, so that a failure or a kill leaves the earlier ones intact."""

import os
import secrets
import shutil
import signal
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import current_thread, main_thread
from typing import IO

from epispec.core.errors import spec_error
from epispec.core.text.wording import printable_lines
from epispec.storage.folder_lock import lock_folder

Content = str | bytes | Path | IO[bytes]
"""Text, bytes, or a file to copy, which may be open."""

_SCRATCH = ".epispec-writing-"
_INTERRUPTS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def encode_content(content: str | bytes) -> bytes:
    """Returns the bytes to write for some content. Control characters in text are made printable."""
    return content if isinstance(content, bytes) else printable_lines(content).encode()


def replace_files(
    folder: Path, files: Mapping[str, Content], stale: Collection[str] = (), *, private: Collection[str] = ()
) -> None:
    """Writes `files` and removes `stale`, all or none. Only their owner can read the files that `private` names."""
    with explaining_write_failure(folder), lock_folder(folder) as is_locked:
        # Only a killed run leaves these behind.
        for scratch in folder.glob(f"{_SCRATCH}*/") if is_locked else ():
            shutil.rmtree(scratch, ignore_errors=True)
        # Not from `tempfile`: on Windows its folders have a private access list, which files keep when they leave.
        (scratch := folder / f"{_SCRATCH}{secrets.token_hex(6)}").mkdir()
        try:
            _replace(folder, scratch, files, stale, private)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def explaining_write_failure(folder: Path) -> Iterator[None]:
    """Turns an OSError into a message that names the file that could not be written."""
    try:
        yield
    except OSError as error:
        places = (error.filename2, error.filename, folder if folder.name else folder.absolute())
        place = next((place for place in places if place and _SCRATCH not in str(place)), folder)
        remedy = (
            "Check that the disk has free space and that no other program has the file open, or choose another "
            "location."
        )
        message = f"cannot write {place}: {error.strerror}"
        raise spec_error(message, None, f"{remedy} Earlier files are intact.", "cannot_write") from None


def _replace(
    folder: Path, scratch: Path, files: Mapping[str, Content], stale: Collection[str], private: Collection[str]
) -> None:
    (hidden := scratch / "private").mkdir(mode=0o700)
    new = {name: (hidden if name in private else scratch) / f"new-{i}" for i, name in enumerate(files)}
    old = {name: (hidden if name in private else scratch) / f"old-{i}" for i, name in enumerate([*files, *stale])}
    for name, content in files.items():
        new[name].touch(mode=0o600 if name in private else 0o666)
        if isinstance(content, Path):
            shutil.copyfile(content, new[name])
        elif isinstance(content, str | bytes):
            new[name].write_bytes(encode_content(content))
        else:
            content.seek(0)
            with new[name].open("wb") as file:
                shutil.copyfileobj(content, file)
        (folder / name).parent.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            shutil.copy2(folder / name, old[name], follow_symlinks=False)
    with _signals_held():
        done: list[str] = []
        try:
            for name in (name for name in stale if os.path.lexists(folder / name) and not (folder / name).is_dir()):
                (folder / name).replace(old[name])
                done.append(name)
            for name in files:
                new[name].replace(folder / name)
                done.append(name)
        except OSError:
            for name in done:
                old[name].replace(folder / name) if os.path.lexists(old[name]) else (folder / name).unlink()
            raise


@contextmanager
def _signals_held() -> Iterator[None]:
    """Delays SIGINT, SIGTERM and SIGHUP during the renames, so that old and new files are never mixed."""
    received: list[int] = []
    numbers = _INTERRUPTS if current_thread() is main_thread() else ()
    handlers = {number: signal.signal(number, lambda caught, _: received.append(caught)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in received:
            signal.raise_signal(caught)
