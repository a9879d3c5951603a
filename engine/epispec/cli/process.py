"""Sets up the process, runs the command, and turns whatever ends it into a message and an exit status.

It imports almost nothing until it is ready for an interrupt.
"""

import gc
import io
import os
import signal
import sys
from contextlib import suppress

MISTAKE = 2
INTERNAL_ERROR = 70
INTERRUPTED = 130
BROKEN_PIPE = 141


def main() -> None:
    """Runs the command that `sys.argv` names, and exits."""
    received: list[int] = []
    try:
        _interrupt_on_signals(received)
        _set_up()
        status = _run_command()
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted while it loads may raise an error of its own.
        is_interrupt = received or isinstance(error, KeyboardInterrupt)
        status, message = (INTERRUPTED, "Interrupted.") if is_interrupt else _status_and_message(error)
        _print_and_flush(message)
    finally:
        # Spares the search for garbage at exit. Every file has been closed.
        gc.freeze()
    sys.exit(status)


def _interrupt_on_signals(received: list[int]) -> None:
    """Turns SIGINT, SIGTERM and SIGHUP into an exception, so that temporary copies of the data are removed."""

    def interrupt(number: int, frame: object) -> None:
        # A terminal that closes sends SIGHUP twice, and the second must not cut the removal short.
        is_repeated_hangup = bool(received) and signal.Signals(number).name == "SIGHUP"
        received.append(number)
        if not is_repeated_hangup:
            raise KeyboardInterrupt

    for number in signal.Signals:
        # One that is ignored, as SIGHUP is under nohup, stays so.
        if number.name in ("SIGINT", "SIGTERM", "SIGHUP") and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)


def _set_up() -> None:
    # Importing the libraries makes many objects and no garbage, and the default threshold would keep searching them.
    gc.set_threshold(500_000)
    # Threads that read or compute need Python's lock only for moments, and should not wait long for it.
    sys.setswitchinterval(0.001)
    # The fitters share out their own work. Threads inside BLAS would fight them, and change the last bits of sums.
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would redirect in the local code page. A console that lacks − or ∞ must not fail a run.
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def _run_command() -> int:
    import click

    from epispec.cli.commands import commands
    from epispec.cli.streams import guarded_streams

    try:
        # Left to itself, click would exit with status 1 after an interrupt.
        return int(commands(prog_name="epispec", standalone_mode=False) or 0)
    except click.Abort as abort:
        raise abort.__cause__ or KeyboardInterrupt from None
    except click.ClickException as error:
        with guarded_streams():
            error.show()
        return MISTAKE


def _status_and_message(error: BaseException) -> tuple[int, str]:
    from epispec.cli.streams import StreamError
    from epispec.cli.unexpected_errors import internal_error_message, system_error_message

    if isinstance(error, StreamError):
        return (
            (BROKEN_PIPE, "")
            if error.reader_has_gone
            else (MISTAKE, (f"{error}\n  Check that the disk has free space."))
        )
    if isinstance(error, OSError | MemoryError):
        return MISTAKE, system_error_message(error)
    return INTERNAL_ERROR, internal_error_message(error)


def _print_and_flush(message: str) -> None:
    from epispec.cli.streams import StreamError, guarded_streams

    with suppress(StreamError), guarded_streams():
        sys.stderr.write(message and f"{message}\n")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            # Python would try again as it exits, complain, and change the status to 120.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
