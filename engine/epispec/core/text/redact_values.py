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
class _Circumstances:
    quiet: bool = False
    """Whether the user asked to hide values."""
    shown: bool = False
    """Whether the user asked to show them."""
    public: bool = False
    """Whether the messages are known to go to other people."""
    rule: Disclosure | None = None


_CURRENT = ContextVar("circumstances", default=_Circumstances())  # noqa: B039, since it is frozen


@contextmanager
def _changed(**changes: Any) -> Iterator[None]:
    before = _CURRENT.set(replace(_CURRENT.get(), **changes))
    try:
        yield
    finally:
        _CURRENT.reset(before)


def quiet_values(quiet: bool) -> AbstractContextManager[None]:
    return _changed(quiet=quiet)


def showing_values(shown: bool) -> AbstractContextManager[None]:
    return _changed(shown=shown)


def public_log(public: bool) -> AbstractContextManager[None]:
    return _changed(public=public)


def under_rule(rule: Disclosure | None) -> AbstractContextManager[None]:
    """Surrounds all work on the data of a spec that may have `disclosure`."""
    return _changed(rule=rule)


def values_are_hidden() -> bool:
    """What the user asked for decides. Otherwise values are hidden wherever the output is likely to be kept."""
    now = _CURRENT.get()
    if now.quiet or now.shown:
        return now.quiet
    return now.public or bool(os.environ.get("CI")) or (now.rule is not None and not _at_a_terminal())


def _at_a_terminal() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdout, sys.stderr))


def from_data(text: str, instead: str = HIDDEN) -> str:
    """Marks a part of a message that holds, or may hold, a cell's content."""
    return instead if values_are_hidden() else text


def values_from_data(values: Iterable[str], most: int = 12) -> str:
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
