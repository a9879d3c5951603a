"""Writes to an output folder. It decides what may be replaced and what must go before it touches any file."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from epispec.core.discretion import from_data
from epispec.core.errors import DataError, LaterFormatError, Problem, SpecError, mistake
from epispec.core.wording import counted, joined
from epispec.pipeline.output_folders.manifest import (
    EXPORT,
    INDEX,
    MANIFEST,
    PROTOCOL,
    RESULTS,
    Listed,
    Manifest,
    Origin,
    digest,
    read_manifest,
    rule_name,
)
from epispec.pipeline.output_folders.options import WriteOptions
from epispec.pipeline.output_folders.recognition import recognise
from epispec.pipeline.replacing import Content, explaining_write_failure, replace_files
from epispec.pipeline.turns import turn_at
from epispec.results.study import StudyInfo

_INDEX_FILES = ("index.html", "index.md")
_SUPERSEDES = {RESULTS: (RESULTS, INDEX), INDEX: (RESULTS,), PROTOCOL: (PROTOCOL,), EXPORT: ()}


def update_folder(
    folder: Path, files: Mapping[str, Content], origin: Origin, options: WriteOptions, keep: Collection[str] = ()
) -> None:
    """Writes the files, and removes those that they supersede.

    `keep` names earlier files that stay unless they are drafts. If it names any, the reports of `--each` stay too.
    """
    with _changing(folder, origin, options) as changes:
        manifest = changes.manifest_of(folder)
        written = {name: Listed(digest(content), origin) for name, content in files.items()}
        for name, entry in written.items():
            changes.confirm_replaceable(folder / name, manifest.files.get(name), entry)
        unwritten = replace(manifest, files={n: entry for n, entry in manifest.files.items() if n not in files})
        reports = manifest.reports if keep or origin.kind != RESULTS else ()
        # A figure belongs to the Markdown file that shows it.
        has_markdown = any(name.endswith(".md") for name in files)
        outdated = [name for name in unwritten.files if has_markdown and "/" in name]
        left, removed = changes.sort_out(folder, unwritten, reports, keep, outdated)
        changes.add(folder, files, removed, replace(left, files={**left.files, **written}))


def prepare_reports(folder: Path, names: Collection[str], study: StudyInfo, options: WriteOptions) -> None:
    """Readies a folder for `--each`, which will write a report in each named folder inside it, and then the index.

    Those folders keep their earlier reports, in case a value fails, unless the reports are drafts.
    """
    with _changing(folder, _index_origin(study), options) as changes:
        manifest = changes.manifest_of(folder)
        for name in _INDEX_FILES:
            changes.confirm_replaceable(folder / name, manifest.files.get(name))
        left, removed = changes.sort_out(folder, replace(manifest, reports=(*manifest.reports, *names)), names)
        changes.add(folder, {}, removed, left)


def write_index(folder: Path, files: Mapping[str, Content], study: StudyInfo, options: WriteOptions) -> None:
    # `prepare_reports` has already told of what was left in place.
    update_folder(folder, files, _index_origin(study), replace(options, notify=None))


def _index_origin(study: StudyInfo) -> Origin:
    return Origin(INDEX, rule=rule_name(study.disclosure))


@contextmanager
def _changing(folder: Path, origin: Origin, options: WriteOptions) -> Iterator["_Changes"]:
    with turn_at(folder), explaining_write_failure(folder):
        yield (changes := _Changes(folder, origin, options))
        changes.carry_out()


@dataclass
class _Changes:
    """The changes to one folder, and to those that `--each` wrote inside it."""

    top: Path
    origin: Origin
    options: WriteOptions
    _steps: list[tuple[Path, Mapping[str, Content], list[str], Manifest]] = field(default_factory=list)
    _refusals: list[Problem] = field(default_factory=list)
    _edited: list[Path] = field(default_factory=list)

    def manifest_of(self, folder: Path) -> Manifest:
        try:
            return read_manifest(folder) if (folder / MANIFEST).exists() else recognise(folder)
        except LaterFormatError:
            raise
        except DataError as error:
            if self.options.force:
                return recognise(folder)
            remedy = "It lists the files that epispec wrote there. Restore it, or add --force to do without it."
            raise mistake(error.problems[0].message, None, remedy) from None

    def confirm_replaceable(self, path: Path, listed: Listed | None, new: Listed | None = None) -> None:
        if self.options.is_input(path):
            message = f"{path} is, or would become, one of the inputs, so it cannot be written"
            self._refusals.append(Problem(message, None, "Choose another place with --out."))
        elif path.is_file() or path.is_symlink():
            if self.options.force or any(entry and entry.is_intact(path) for entry in (listed, new)):
                return
            reason = "was edited after epispec wrote it" if listed else "is not a file that epispec wrote"
            remedy = "Move it, choose another place with --out, or add --force to replace it."
            self._refusals.append(Problem(f"{path} {reason}", None, remedy))

    def sort_out(
        self,
        folder: Path,
        manifest: Manifest,
        reports: Collection[str],
        keep: Collection[str] = (),
        outdated: Collection[str] = (),
        *,
        only_drafts: bool = False,
    ) -> tuple[Manifest, list[str]]:
        """Returns what stays in the folder, and the files to remove. Of the inner folders, `reports` stay."""
        for name in dict.fromkeys(manifest.reports):
            if (inner := folder / name).is_dir() and not inner.is_symlink():
                earlier, stays = self.manifest_of(inner), name in reports
                left, removed = self.sort_out(inner, earlier, earlier.reports * stays, only_drafts=stays)
                if removed:
                    self.add(inner, {}, removed, left)
                if left.files:
                    reports = {*reports, name}
        files, removed = {}, []
        for name, entry in manifest.files.items():
            path = folder / name
            if not os.path.lexists(path) or not path.parent.resolve().is_relative_to(folder.resolve()):
                continue
            is_stale = entry.origin.kind in _SUPERSEDES[self.origin.kind] and not (only_drafts or name in keep)
            is_stale &= entry.origin != self.origin or name in outdated
            is_draft = entry.origin.is_draft_for(self.origin)
            if self._must_go(path, entry, is_kept=name in keep) if is_draft else is_stale and self._may_go(path, entry):
                removed.append(name)
            else:
                files[name] = entry
        return Manifest(files, tuple(reports)), removed

    def _may_go(self, path: Path, entry: Listed) -> bool:
        if self.options.is_input(path):
            return False
        if not (is_intact := entry.is_intact(path)):
            self._edited.append(path)
        return is_intact

    def _must_go(self, path: Path, entry: Listed, *, is_kept: bool) -> bool:
        """A draft cannot stay, so one that cannot be removed stops the command."""
        inner, *rest = path.relative_to(self.top).parts
        # An inner folder may be named for a value that is too rare to be shown.
        shown = self.top.joinpath(from_data(inner) if rest and inner != "figures" else inner, *rest)
        message = f"{shown} was not written under this disclosure rule, and may show counts that are now suppressed"
        if self.options.is_input(path):
            self._refusals.append(Problem(message, None, "It is an input. Choose another place with --out."))
        elif not self.options.force and (is_kept or not entry.is_intact(path)):
            remedy = "Move it out of the folder, or add --force to remove it."
            self._refusals.append(Problem(message, None, remedy if is_kept else f"It was edited since. {remedy}"))
        return True

    def add(self, folder: Path, files: Mapping[str, Content], removed: list[str], manifest: Manifest) -> None:
        self._steps.append((folder, files, removed, manifest))

    def carry_out(self) -> None:
        if self._refusals:
            raise SpecError(*self._refusals)
        for folder, files, removed, manifest in self._steps:
            is_empty = not (manifest.files or manifest.reports)
            # The manifest is renamed last, so that it never lacks a file that a kill left behind.
            new, gone = (
                (files, [*removed, MANIFEST]) if is_empty else ({**files, MANIFEST: manifest.to_text()}, removed)
            )
            replace_files(folder, new, gone, private=files.keys() if self.origin.kind == EXPORT else ())
            for emptied in (*{(folder / name).parent for name in removed if "/" in name}, *[folder] * is_empty):
                with suppress(OSError):
                    emptied.rmdir()
        self._notify()

    def _notify(self) -> None:
        if not (notify := self.options.notify):
            return
        if number := sum(len(removed) for _, _, removed, _ in self._steps):
            notify(f"Removed {counted(number, 'outdated file')} that epispec wrote earlier.")
        if self._edited:
            names = joined(dict.fromkeys(path.name for path in self._edited))
            notify(f"Warning: outdated, but left in place because of edits: {names}")
