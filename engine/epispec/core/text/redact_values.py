"""Keeps values from the data, and small counts, out of messages that other people may read."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypedDict, Unpack

from epispec.core.disclosure_rule import Disclosure
from epispec.core.text.wording import pluralise, quote_list

HIDDEN = "(hidden)"
HOW_TO_SHOW = "To see values from the data, run it with --show-values where nobody else can read the output."


class _Settings(TypedDict, total=False):
    hide: bool
    """Whether the user asked to hide values."""
    show: bool
    """Whether the user asked to show them."""
    public: bool
    """Whether the messages are known to go to a log that other people read."""
    rule: Disclosure | None


_SETTINGS: ContextVar[_Settings] = ContextVar("redaction")


@contextmanager
def redaction(**settings: Unpack[_Settings]) -> Iterator[None]:
    """Changes what the messages of the block may reveal. All work on the data needs the spec's disclosure `rule`."""
    token = _SETTINGS.set(_SETTINGS.get({}) | settings)
    try:
        yield
    finally:
        _SETTINGS.reset(token)


def values_are_hidden() -> bool:
    """Whether messages must omit values from the data.

    The user's choice comes first. Otherwise they are hidden wherever the output is likely to be kept.
    """
    settings = _SETTINGS.get({})
    if settings.get("hide") or settings.get("show"):
        return bool(settings.get("hide"))
    if settings.get("public") or os.environ.get("CI"):
        return True
    return bool(settings.get("rule")) and not all(stream and stream.isatty() for stream in (sys.stdout, sys.stderr))


def from_data(text: str, instead: str = HIDDEN) -> str:
    """Returns text that may hold a cell's content, or `instead` where values are hidden."""
    return instead if values_are_hidden() else text


def values_from_data(values: Iterable[str], most: int = 8) -> str:
    """Quotes a list of values from the data, unless values are hidden."""
    return from_data(quote_list(values, most))


def count_is_hidden(count: float) -> bool:
    """Whether a message must not give this number of rows, persons or events."""
    return 0 < count < _smallest_shown() and values_are_hidden()


def counted_from_data(count: int, noun: str, plural: str = "") -> str:
    """Like `pluralise`, for a message that counts rows, persons or events in the data."""
    if count_is_hidden(count):
        return f"fewer than {pluralise(_smallest_shown(), noun, plural)}"
    return pluralise(count, noun, plural)


def _smallest_shown() -> int:
    rule = _SETTINGS.get({}).get("rule")
    return max(rule.suppress_below or 0, rule.round or 0) if rule else 0
