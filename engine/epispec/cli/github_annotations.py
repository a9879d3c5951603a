"""Messages that GitHub Actions shows on the lines of a pull request."""

import os
from pathlib import Path

from epispec.cli.streams import write_log_command
from epispec.core.errors import Position, Problem
from epispec.core.text.redact_values import values_are_hidden
from epispec.core.text.wording import printable

_IN_MESSAGE = str.maketrans({"%": "%25", "\r": "%0D", "\n": "%0A"})
_IN_PROPERTY = _IN_MESSAGE | str.maketrans({":": "%3A", ",": "%2C"})


def annotate(level: str, title: str, message: str, at: Position | Path | None) -> None:
    """Writes one annotation. It goes to standard error, so that standard output can be kept as a file."""
    place = {"line": at.line, "col": at.column} if isinstance(at, Position) else {}
    file = {"file": _from_the_root(at.file if isinstance(at, Position) else str(at))} if at else {}
    entries = {**file, **place, "title": title}
    properties = ",".join(f"{key}={str(value).translate(_IN_PROPERTY)}" for key, value in entries.items())
    lines = "\n".join(map(printable, message.splitlines()))
    write_log_command(printable(f"::{level} {properties}::{lines.translate(_IN_MESSAGE)}"))


def annotate_problem(level: str, problem: Problem, spec: Path) -> None:
    """Annotates a problem. Under --show-values it only points to the log, since it must never quote the data."""
    message = (
        f"{problem.message}\n{problem.remedy}".strip() if values_are_hidden() else "See the log for the full message."
    )
    annotate(level, "epispec", message, problem.position or spec)


def _from_the_root(file: str) -> str:
    """GitHub finds a file by its path from the top of the repository, wherever the step runs."""
    path, root = Path(file).resolve(), Path(os.environ.get("GITHUB_WORKSPACE", "")).resolve()
    return (path.relative_to(root) if path.is_relative_to(root) else Path(file)).as_posix()
