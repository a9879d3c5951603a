"""The errors that users can correct, each with its position in the spec and a remedy."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import field
from typing import TypeVar, TypeVarTuple

from epispec.core.text.redact_secrets import MASK, mask_spans, redact, secret_spans, secrets_in
from epispec.core.text.spelling import closest_match
from epispec.core.text.wording import printable
from epispec.frozen import frozen

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

MAKE_ROOM = "Check that there is free space on the disk and in the temporary folder. Set TMPDIR to use another folder."
_SHOWN_WIDTH = 100
_INLINE_ROWS = re.compile(r"""\binline["']?: *["']""")
"""Data that start on the line of their key, as they do in JSON and in a spec made from a dict."""


@frozen(order=True)
class Position:
    """A place in a spec file. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    text: str = field(default="", repr=False)
    """The line as it is written, which may hold a password."""

    def excerpt(self) -> list[str]:
        """Returns the source line, with secrets masked, and a line with a caret under the column."""
        secrets = secret_spans(self.text)
        column = len(mask_spans(self.text.ljust(self.column)[: self.column - 1], secrets)) + 1
        start = max(0, column - _SHOWN_WIDTH + 20)
        line = printable(mask_spans(self.text, secrets))
        if (rows := _INLINE_ROWS.search(line)) and column <= rows.end():
            line = f"{line[: rows.end()]}…"
        shown = line[start : start + _SHOWN_WIDTH]
        margin = " " * len(str(self.line))
        return [f"  {self.line} | {shown}", f"  {margin} | {' ' * (column - 1 - start)}^"]

    def without_secrets(self, message: str) -> str:
        """Masks any quoted fragment of a message that is part of a secret on this line.

        YAML may have split a password on this line into pieces that no longer look like one.
        """
        secrets = secrets_in(self.text)

        def mask(match: re.Match[str]) -> str:
            piece = match[1].partition("@")[0]
            return f"'{MASK}'" if len(piece) > 1 and any(piece in secret for secret in secrets) else match[0]

        return re.sub("'([^']*)'", mask, message) if secrets else message


@frozen
class Problem:
    """One error in a spec, the data or a call, with its position and remedy. Secrets are masked on creation."""

    message: str
    position: Position | None = None
    remedy: str = ""
    code: str = ""
    """Names the kind of mistake, such as `unknown_column`. It stays the same when the message is reworded."""

    def __post_init__(self) -> None:
        for name in ("message", "remedy"):
            words = getattr(self, name)
            object.__setattr__(self, name, redact(self.position.without_secrets(words) if self.position else words))

    def __str__(self) -> str:
        lines = [printable(self.message)]
        if at := self.position:
            lines = [f"{redact(at.file)}:{at.line}:{at.column}: {lines[0]}", *at.excerpt()]
        return "\n".join(lines + [f"  {printable(line)}" for line in self.remedy.splitlines()])


class EpispecError(Exception):
    """One or more problems that the user can correct."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.problems))


class SpecError(EpispecError):
    """The spec is wrong, in itself or for these data."""


class DataError(EpispecError):
    """The data cannot be read, or hold a value that cannot be right."""


class UnreadableValuesError(DataError):
    """Some cells cannot be parsed as their column's type. The rest were read, and can still be checked."""


class CheckError(DataError):
    """The data were read, and fail one of the spec's own checks."""


class LaterFormatError(DataError):
    """A stored file is valid, but was written in a newer format than this release can read."""


def later_format(name: object, number: object) -> LaterFormatError:
    """The error for a stored file whose format number is too new."""
    remedy = "It was written by a later version of epispec. Upgrade epispec to read it."
    return LaterFormatError(Problem(f"{name} has format {number}", None, remedy, "later_format"))


class OptionError(Exception):
    """An option of a method is invalid. A method does not see the spec, so its caller adds the option's position."""

    def __init__(self, option: str, message: str, remedy: str, code: str = "invalid_option") -> None:
        super().__init__(message)
        self.option, self.message, self.remedy, self.code = option, message, remedy, code


def spec_error(message: str, position: Position | None, remedy: str, code: str) -> SpecError:
    """A SpecError with a single problem."""
    return SpecError(Problem(message, position, remedy, code))


def data_error(message: str, position: Position | None, remedy: str, code: str) -> DataError:
    """A DataError with a single problem."""
    return DataError(Problem(message, position, remedy, code))


class Problems:
    """Collects the problems in a spec, so that all are reported at once."""

    def __init__(self) -> None:
        self._problems: list[Problem] = []
        self._warnings: list[Problem] = []

    def add(self, message: str, position: Position | None, remedy: str, code: str) -> None:
        """Records one problem."""
        self._problems.append(Problem(message, position, remedy, code))

    def warn(self, message: str, position: Position | None, remedy: str, code: str) -> None:
        """Records a problem that does not stop a run."""
        self._warnings.append(Problem(message, position, remedy, code))

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """The distinct warnings, in the order of their positions."""
        return tuple(sorted(dict.fromkeys(self._warnings), key=lambda problem: problem.position or Position("", 0, 0)))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Records a SpecError raised in the block, and continues after it.

        A SpecError without problems means that its cause has already been recorded.
        """
        try:
            yield
        except SpecError as error:
            self._problems += error.problems

    def attempt(self, work: Callable[[*Ts], T], *arguments: *Ts) -> T | None:
        """Calls `work`. If it raises a SpecError, records its problems and returns None."""
        with self.collecting():
            return work(*arguments)
        return None

    @property
    def recorded(self) -> tuple[Problem, ...]:
        """The recorded problems, in the order of their positions."""
        return tuple(sorted(self._problems, key=lambda problem: problem.position or Position("", 0, 0)))

    def raise_any(self) -> None:
        """Raises a SpecError if any problem has been recorded."""
        if self._problems:
            raise SpecError(*self.recorded)


def map_collecting(work: Callable[..., T], *columns: Iterable[object]) -> list[T]:
    """Like `map`, but tries every item and then raises one SpecError with the problems of all."""
    results, errors = [], []
    for arguments in zip(*columns, strict=False):
        try:
            results.append(work(*arguments))
        except SpecError as error:
            errors.append(error)
    if errors:
        raise SpecError(*(problem for error in errors for problem in error.problems))
    return results


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A suggestion to append to a message if the word is a typing slip, or else an empty string."""
    match = closest_match(word, known)
    return f"; did you mean '{match}'?" if match else ""
