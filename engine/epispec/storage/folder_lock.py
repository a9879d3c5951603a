"""Locks a folder, so that one process at a time writes to it. The system releases the lock if the process dies."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import MappingProxyType

from epispec.core.errors import spec_error

_HELD: ContextVar[Mapping[Path, bool]] = ContextVar("held", default=MappingProxyType({}))


@contextmanager
def lock_folder(folder: Path) -> Iterator[bool]:
    """Creates a folder and waits for its lock. Yields False on a file system without locks. Calls may be nested."""
    from filelock import lock_descriptor

    if (real_path := Path(os.path.realpath(folder))) in _HELD.get():
        yield _HELD.get()[real_path]
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if sys.platform == "win32":
            # Windows cannot lock a folder. This file is deleted when the last process closes it.
            descriptor = os.open(folder / ".epispec.lock", os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)
        else:
            descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        message = f"cannot write {error.filename or folder}: {error.strerror}"
        raise spec_error(message, None, "Choose another folder. Earlier output is unchanged.", "cannot_write") from None
    with ExitStack() as stack:
        stack.callback(os.close, descriptor)
        try:
            is_locked = lock_descriptor(descriptor)
        except OSError:
            is_locked = False
        stack.callback(_HELD.reset, _HELD.set({**_HELD.get(), real_path: is_locked}))
        yield is_locked
