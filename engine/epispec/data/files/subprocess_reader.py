"""Runs a native reader in a process of its own.

A damaged or hostile file can make one crash, loop or claim all memory, and none of that can be caught from within.
"""

import contextlib
import errno
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

from epispec.core.errors import MAKE_ROOM
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import first_line

T = TypeVar("T")

SAVE_AGAIN = "The file may be damaged or truncated. Download it again, or save it again from the program that made it."
_STRAY = "In a workbook, delete any stray cell far from the table."
_LEAST_BYTES, _BYTES_PER_BYTE = 2 << 30, 500
_LEAST_SECONDS, _BYTES_PER_SECOND = 120, 20_000
# The package is left uninitialised, since its public API takes longer to import than most files do to read.
_START = """
import pickle, sys, types
sys.path[:], folder = pickle.load(sys.stdin.buffer)
sys.modules["epispec"] = types.ModuleType("epispec")
sys.modules["epispec"].__path__ = [folder]
from epispec.data.files.subprocess_reader import serve
serve()
"""


class FileError(Exception):
    """A file cannot be read. The `problem` continues a sentence that starts with the file's name.

    `detail` may quote the file, so it is hidden wherever values from the data are.
    """

    def __init__(self, problem: str, remedy: str, code: str, detail: str = "") -> None:
        super().__init__(problem, remedy, code, detail)
        self.problem, self.remedy, self.code, self.detail = problem, remedy, code, detail

    def __str__(self) -> str:
        return f"{self.problem}: {from_data(first_line(self.detail))}" if self.detail else self.problem


def run_in_subprocess(work: Callable[[], T], path: Path, kind: str) -> T:
    """Calls `work`, which reads the file at `path` as `kind`, in a subprocess. It and its result must be picklable."""
    size = path.stat().st_size
    request = pickle.dumps((sys.path, str(Path(__file__).parents[2])))
    request += pickle.dumps((work, kind, _LEAST_BYTES + _BYTES_PER_BYTE * size))
    command, environment = [sys.executable, "-P", "-c", _START], os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    seconds = _LEAST_SECONDS + size / _BYTES_PER_SECOND
    try:
        done = subprocess.run(command, input=request, capture_output=True, timeout=seconds, env=environment)
    except subprocess.TimeoutExpired:
        raise FileError(f"cannot be read as {kind}: the reader did not finish", SAVE_AGAIN, "reader_timeout") from None
    if done.returncode:
        raise _crash_error(kind)
    answer = pickle.loads(done.stdout)
    if isinstance(answer, FileError):
        raise answer
    return cast(T, answer)


def serve() -> None:
    """Runs in the subprocess: reads the request, limits the memory, and writes the result or the error."""
    work, kind, most_bytes = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # Libraries print warnings.
        if sys.platform != "win32":
            import resource

            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
        try:
            answer = work()
        except BaseException as error:  # A panic in Rust is no Exception.
            answer = _explain(error, kind)
        pickle.dump(answer, answers)


def _explain(error: BaseException, kind: str) -> FileError:
    if isinstance(error, FileError):
        return error
    if isinstance(error, MemoryError):
        return _crash_error(kind)
    if isinstance(error, ImportError):
        remedy = "Install epispec again, with its dependencies."
        return FileError(f"cannot be read here: {error}", remedy, "missing_package")
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        problem = f"cannot be read, since a temporary file cannot be written: {error.strerror}"
        return FileError(problem, MAKE_ROOM, "temporary_file")
    remedy = _STRAY if "Cell limit" in str(error) else SAVE_AGAIN
    return FileError(f"cannot be read as {kind}", remedy, "damaged_file", str(error) or type(error).__name__)


def _crash_error(kind: str) -> FileError:
    problem = f"cannot be read as {kind}: the reader crashed, or needed far more memory than the file's size explains"
    return FileError(problem, f"{SAVE_AGAIN} {_STRAY}", "reader_crashed")
