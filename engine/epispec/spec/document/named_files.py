"""Limits the files that a spec may name, other than data, since their text reaches messages and reports.

A spec may come from a stranger's pull request, and be run on a machine that holds secrets.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from epispec.core.errors import Position, spec_error
from epispec.core.text.wording import join_words

NO_FILE = "<spec>"
"""The name of a spec that was given as a dict."""
SPEC_SUFFIXES = (".yaml", ".yml", ".json")
PROSE_SUFFIXES = (".md", ".markdown", ".qmd", ".rmd", ".txt")


def check_named_file(path: Path, suffixes: Sequence[str], at: Position) -> None:
    """Refuses a file outside the spec's git repository, or without one of the suffixes."""
    check_in_repository(path, at)
    _check_file_type(path, suffixes, at)


def check_in_repository(path: Path, at: Position) -> None:
    """Refuses a path outside the git repository of the spec that names it, if that spec is in one."""
    if at.file != NO_FILE and (repository := _repository_of(Path(at.file))):
        _check_inside(path, repository, at)


def check_linked_spec(path: Path) -> None:
    """Applies the same checks to a spec that is itself a symbolic link in a repository."""
    if os.path.islink(path) and (repository := _repository_of(path)):  # noqa: PTH114, since it never raises
        _check_inside(path, repository, None)
        _check_file_type(path, SPEC_SUFFIXES, None)


def _repository_of(spec: Path) -> Path | None:
    folder = _target(spec.parent)
    # In a submodule or a linked work tree, .git is a file.
    return next((above for above in (folder, *folder.parents) if os.path.lexists(above / ".git")), None)


def _check_inside(path: Path, repository: Path, at: Position | None) -> None:
    target = _target(path)
    if not target.is_relative_to(repository) or ".git" in target.relative_to(repository).parts:
        message = f"{path} lies outside the git repository that holds the spec"
        raise spec_error(
            message, at, "Copy the file into the repository. Only data files may be outside it.", "outside_repository"
        )


def _check_file_type(path: Path, suffixes: Sequence[str], at: Position | None) -> None:
    target = _target(path)
    if target.suffix.lower() not in suffixes:
        subject = f"{path} links to a file that" if path.suffix.lower() in suffixes else str(path)
        remedy = "Check the path, or rename the file."
        raise spec_error(f"{subject} does not end in {join_words(suffixes, 'or')}", at, remedy, "wrong_file_type")
    # A missing file is reported when it is read.
    if os.path.exists(target) and not target.is_file():  # noqa: PTH110, since it never raises
        raise spec_error(f"{path} is not a regular file", at, "Check the path.", "not_a_file")


def _target(path: Path) -> Path:
    """Follows every link. Unlike `Path.resolve`, it does not raise for a loop."""
    return Path(os.path.realpath(path))
