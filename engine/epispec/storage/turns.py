"""Makes the processes that write to a folder take turns. The system ends a turn when its process dies."""

import errno
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import MappingProxyType

from epispec.core.errors import mistake

_HELD: ContextVar[Mapping[Path, bool]] = ContextVar("held", default=MappingProxyType({}))


@contextmanager
def turn_at(folder: Path) -> Iterator[bool]:
    """Makes the folder, and waits for it. Yields False on a file system that has no locks. Turns may be nested."""
    if (place := Path(os.path.realpath(folder))) in _HELD.get():
        yield _HELD.get()[place]
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = _open(folder)
    except OSError as error:
        remedy = "Choose another folder. Earlier output is unchanged."
        raise mistake(f"cannot write {error.filename or folder}: {error.strerror}", None, remedy) from None
    with ExitStack() as stack:
        stack.callback(os.close, handle)
        locked = _lock(handle)
        stack.callback(_HELD.reset, _HELD.set({**_HELD.get(), place: locked}))
        yield locked


if sys.platform == "win32":
    import msvcrt

    def _open(folder: Path) -> int:
        """Windows cannot lock a folder. The file goes when the last process closes it."""
        return os.open(folder / ".epispec.lock", os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)

    def _lock(handle: int) -> bool:
        while True:
            try:
                msvcrt.locking(handle, msvcrt.LK_LOCK, 1)
            except OSError as error:
                # It gives up every ten seconds.
                if error.errno == errno.EDEADLOCK:
                    continue
                return False
            return True

else:
    import fcntl

    def _open(folder: Path) -> int:
        return os.open(folder, os.O_RDONLY)

    def _lock(handle: int) -> bool:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
            return True
        return False
