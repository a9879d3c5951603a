"""Keeps values from the data, and small counts, out of messages that other people may read."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

from epispec.core.disclosure_rule import Disclosure
from epispec.core.text.wording import counted, quoted

HIDDEN = "(hidden)"
HOW_TO_SHOW = "To see values from the data, run it with --show-values where nobody else can read the output."


@dataclass(frozen=True)
class _Visibility:
    quiet: bool = False
    """Whether the user asked to hide values."""
    shown: bool = False
    """Whether the user asked to show them."""
    public: bool = False
    """Whether the messages are known to go to other people."""
    rule: Disclosure | None = None


_CURRENT = ContextVar("circumstances", default=_Visibility())  # noqa: B039, since it is frozen


@contextmanager
def _changed(**changes: Any) -> Iterator[None]:
    before = _CURRENT.set(replace(_CURRENT.get(), **changes))
    try:
        yield
    finally:
        _CURRENT.reset(before)


def quiet_values(quiet: bool) -> AbstractContextManager[None]:
    """Hides values from the data within the block, if `quiet` is true."""
    return _changed(quiet=quiet)


def showing_values(shown: bool) -> AbstractContextManager[None]:
    """Shows values from the data within the block, if `shown` is true and they are not also hidden by request."""
    return _changed(shown=shown)


def public_log(public: bool) -> AbstractContextManager[None]:
    """Declares whether the messages of the block go to a log that other people read."""
    return _changed(public=public)


def under_rule(rule: Disclosure | None) -> AbstractContextManager[None]:
    """Applies a spec's disclosure rule to the messages of the block. All work on the data must be inside one."""
    return _changed(rule=rule)


def values_are_hidden() -> bool:
    """Whether messages must omit values from the data.

    The user's choice comes first. Otherwise they are hidden wherever the output is likely to be kept.
    """
    now = _CURRENT.get()
    if now.quiet or now.shown:
        return now.quiet
    return now.public or bool(os.environ.get("CI")) or (now.rule is not None and not _at_a_terminal())


def _at_a_terminal() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdout, sys.stderr))


def from_data(text: str, instead: str = HIDDEN) -> str:
    """Returns text that may hold a cell's content, or `instead` where values are hidden."""
    return instead if values_are_hidden() else text


def values_from_data(values: Iterable[str], most: int = 12) -> str:
    """Quotes a list of values from the data, unless values are hidden."""
    return from_data(quoted(values, most))


def count_is_hidden(count: float) -> bool:
    """Whether a message must not give this number of rows, persons or events."""
    return 0 < count < _smallest_shown() and values_are_hidden()


def counted_from_data(count: int, noun: str, plural: str = "") -> str:
    """Like `counted`, for a message that counts rows, persons or events in the data."""
    if count_is_hidden(count):
        return f"fewer than {counted(_smallest_shown(), noun, plural)}"
    return counted(count, noun, plural)


def _smallest_shown() -> int:
    rule = _CURRENT.get().rule
    return max(rule.suppress_below or 0, rule.round or 0) if rule else 0
