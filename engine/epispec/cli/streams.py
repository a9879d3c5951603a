"""Guards standard output and standard error, so that no text from a spec or the data can steer a terminal or a log."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO

from epispec.core.text.wording import printable_lines

# GitHub Actions takes these for commands: :: after any indentation, and ##[ anywhere. Azure Pipelines takes ##vso[.
_COMMAND = re.compile(r"^[^\S\n]*(?=::)|##(?=(?:vso)?\[)", re.MULTILINE)


class StreamError(Exception):
    """A stream cannot be written to. It is not an OSError, which click would turn into exit status 1."""

    def __init__(self, stream_name: str, cause: OSError) -> None:
        super().__init__(f"cannot write to {stream_name}: {cause.strerror}")
        self.reader_has_gone = isinstance(cause, BrokenPipeError)


class _Guarded(io.TextIOBase):
    def __init__(self, stream: TextIO, name: str) -> None:
        self.stream, self._name = stream, name

    def write(self, text: str) -> int:
        self.write_verbatim(_COMMAND.sub(r"\g<0>\\", printable_lines(text)))
        return len(text)

    def write_verbatim(self, text: str) -> None:
        try:
            self.stream.write(text)
            self.stream.flush()
        except OSError as error:
            raise StreamError(self._name, error) from None

    def isatty(self) -> bool:
        return self.stream.isatty()


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Escapes control characters and log commands in all that is printed within the block."""
    # Python sets a stream to None if the process was started without it.
    with (
        redirect_stdout(_Guarded(sys.stdout or io.StringIO(), "standard output")),
        redirect_stderr(_Guarded(sys.stderr or io.StringIO(), "standard error")),
    ):
        yield


def write_log_command(line: str) -> None:
    """Writes a command of our own to standard error, past the guard."""
    (sys.stderr.write_verbatim if isinstance(sys.stderr, _Guarded) else sys.stderr.write)(f"{line}\n")


def unguarded_stderr() -> TextIO:
    """Standard error itself, for the progress display, which needs control characters."""
    return sys.stderr.stream if isinstance(sys.stderr, _Guarded) else sys.stderr
