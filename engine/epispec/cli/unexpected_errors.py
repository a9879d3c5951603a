"""Messages for the failures that no stage explains: those of the system, and faults in epispec itself."""

import sys
import traceback
from pathlib import Path

from epispec.core.errors import MAKE_ROOM, Problem
from epispec.core.text.redact_values import from_data, redaction
from epispec.core.text.wording import first_line
from epispec.core.version import __version__

_INNERMOST_CALLS = 5


def system_error_message(error: OSError | MemoryError) -> str:
    """The message for a failure of the disk or of memory."""
    if isinstance(error, MemoryError):
        return str(Problem("there is not enough memory", None, "Lower '--threads', or set '--memory'.", "no_memory"))
    file = f" ({error.filename})" if error.filename else ""
    return str(Problem(f"cannot read or write a file: {error.strerror or error}{file}", None, MAKE_ROOM, "file_error"))


def internal_error_message(error: BaseException) -> str:
    """Gives the kind of error and where it arose. Its own words may quote the data, so they are shown on request."""
    frames = traceback.extract_tb(error.__traceback__)[-_INNERMOST_CALLS:]
    places = (f"in {frame.name} ({'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno})" for frame in frames)
    request = "This is a bug in epispec or in a plug-in. Please report it, with these lines and the spec."
    with redaction(public=True, show="--show-values" in sys.argv):
        reason = from_data(first_line(str(error)), "run again with --show-values to see its message")
    message = f"internal error in epispec {__version__}: {type(error).__name__}: {reason}"
    return str(Problem(message, None, "\n".join([*places, request]), "internal_error"))
