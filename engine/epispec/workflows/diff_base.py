"""Compares the locks in a Git working tree with those of another revision, such as a pull request's base branch."""

import os
import re
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from epispec.core.errors import spec_error
from epispec.core.text.wording import first_line
from epispec.frozen import frozen
from epispec.results.formats import lock
from epispec.results.formats.diff import ResultsComparison, Tolerance, compare
from epispec.results.formats.snapshots import Snapshot
from epispec.storage.sidecar_files import LOCK, parse_stored, sidecar_path

_IS_LOCK = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{\s*"lock"\s*:')
"""Other programs also write files that end in .lock.json."""


@frozen
class ChangedLock:
    """A lock that differs from the base's.

    A path is from the top of the repository, and None on the side that lacks the lock.
    """

    before: str | None
    after: str | None
    comparison: ResultsComparison | None


def changed_locks(revision: str, specs: Sequence[Path], tolerance: Tolerance) -> Iterator[ChangedLock]:
    """The locks of these specs and folders that differ from the revision's. A renamed lock is followed."""
    if absent := [path for path in specs if not path.exists()]:
        raise spec_error(f"there is no spec or folder {absent[0]}", None, "Check the path.", "missing_file")
    root = Path(os.fsdecode(_git(Path(), "rev-parse", "--show-toplevel")).rstrip("\n")).resolve()
    commit = _git(root, "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}").decode().strip()
    wanted = [(path if path.is_dir() else sidecar_path(path, LOCK)).resolve() for path in specs]
    for before, after in _changed_files(root, commit):
        if not any((root / name).is_relative_to(path) for name in (before, after) if name for path in wanted):
            continue
        old = (
            _snapshot(_git(root, "cat-file", "blob", f"{commit}:{before}"), f"{revision}:{before}") if before else None
        )
        new = _snapshot((root / after).read_bytes(), after) if after else None
        if old or new:
            comparison = compare(old, new, tolerance) if old and new else None
            yield ChangedLock(before if old else None, after if new else None, comparison)


def _changed_files(root: Path, commit: str) -> Iterator[tuple[str | None, str | None]]:
    listed = _git(root, "diff", "--name-status", "--find-renames", "-z", commit, "--", f"*{LOCK}")
    fields = iter(os.fsdecode(listed).split("\0")[:-1])
    for status in fields:
        before = next(fields)
        after = next(fields) if status.startswith("R") else before
        yield None if status == "A" else before, None if status == "D" else after
    for untracked in _git(root, "ls-files", "--others", "--exclude-standard", "-z", "--", f"*{LOCK}").split(b"\0")[:-1]:
        yield None, os.fsdecode(untracked)


def _snapshot(content: bytes, name: str) -> Snapshot | None:
    if not _IS_LOCK.match(content):
        return None
    return parse_stored(content, name, "lock", lock.FORMAT, lock.from_stored).snapshot


def _git(folder: Path, *arguments: str) -> bytes:
    remedy = "--base needs Git, a repository, and a branch or commit that has been fetched."
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, check=False)
    except OSError as error:
        raise spec_error(f"cannot run git: {error.strerror}", None, remedy, "git_failed") from None
    if done.returncode:
        said = first_line(done.stderr.decode(errors="replace")).removeprefix("fatal: ")
        raise spec_error(f"Git cannot find the base: {said}", None, remedy, "git_failed")
    return done.stdout
