"""Writes to an output folder, after deciding which earlier files may be replaced and which must be removed.

A draft is a file or an edition that was not written under the present disclosure rule, and so must not be published.
"""

import glob
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import DataError, LaterFormatError, Problem, SpecError, spec_error
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import join_words, pluralise
from epispec.results.formats.decoding import decode
from epispec.results.study import StudyInfo
from epispec.storage import manifest as manifests
from epispec.storage.atomic_write import Content, explaining_write_failure, replace_files
from epispec.storage.edition_file import read_edition
from epispec.storage.folder_lock import lock_folder
from epispec.storage.manifest import INDEX, MANIFEST, PROTOCOL, RESULTS, SUPPLEMENT, FileOrigin, Manifest, ManifestEntry
from epispec.storage.unlisted_files import infer_manifest
from epispec.storage.write_options import WriteOptions

_DEEPEST_HISTORY = 2
"""The output folder may be a whole project, which is too large to search."""


def _refuse_draft_editions(folder: Path, origin: FileOrigin) -> None:
    """Refuses an output folder that holds a history with drafts.

    An edition cannot be made again, so not even --force removes one.
    """
    if not (origin.rule and origin.spec):
        return
    name = glob.escape(Path(origin.spec).stem)
    for series in (path for depth in range(_DEEPEST_HISTORY + 1) for path in folder.glob("*/" * depth + name)):
        if any(_is_draft(path, origin) for path in series.rglob("????-??-??_*.json")):
            message = (
                f"{series} holds editions that were not made under this disclosure rule, "
                "and may show counts that are now suppressed"
            )
            remedy = "Move the history out of the output folder, or delete those editions."
            raise spec_error(message, None, remedy, "unprotected_history")


def _is_draft(path: Path, origin: FileOrigin) -> bool:
    with suppress(DataError):
        rule = read_edition(path).results["study"].get("disclosure")
        return manifests.rule_name(rule and decode(rule, Disclosure)) != origin.rule
    return False


_INDEX_FILES = ("index.html", "index.md")
_SUPERSEDES = {RESULTS: (RESULTS, INDEX), PROTOCOL: (PROTOCOL,)}
IsStale = Callable[[str, ManifestEntry], bool]


def update_folder(
    folder: Path, files: Mapping[str, Content], origin: FileOrigin, options: WriteOptions, keep: Collection[str] = ()
) -> None:
    """Writes the files, and removes those that they supersede.

    `keep` names earlier files that stay unless they are drafts. If it names any, the reports of `--each` stay too,
    as they always do if another spec made them.
    """
    has_markdown = any(name.endswith(".md") for name in files)

    def is_other_index(entry: ManifestEntry) -> bool:
        return entry.origin.kind == INDEX and entry.origin.is_of_another_spec(origin)

    def is_stale(name: str, entry: ManifestEntry) -> bool:
        # A figure belongs to the Markdown file that shows it, and a supplement to the report in its format.
        is_orphan = name.replace(f"{SUPPLEMENT}.", "report.") in files or (has_markdown and name.startswith("figures/"))
        is_current = entry.origin == origin and not is_orphan
        return entry.origin.kind in _SUPERSEDES.get(origin.kind, ()) and not is_current and not is_other_index(entry)

    with _changing(folder, origin, options) as changes:
        manifest = changes.manifest_of(folder)
        written = {name: ManifestEntry(manifests.digest(content), origin) for name, content in files.items()}
        for name, entry in written.items():
            changes.confirm_replaceable(folder / name, manifest.files.get(name), entry)
        unwritten = replace(manifest, files={n: entry for n, entry in manifest.files.items() if n not in files})
        reports_stay = keep or origin.kind != RESULTS or any(map(is_other_index, manifest.files.values()))
        reports = manifest.reports if reports_stay else ()
        left, removed = changes.find_stale(folder, unwritten, is_stale, reports, keep)
        changes.steps.append((folder, files, removed, replace(left, files={**left.files, **written})))


def prepare_reports(folder: Path, names: Collection[str], study: StudyInfo, options: WriteOptions) -> None:
    """Readies a folder for `--each`, which will write a report in each named folder inside it, and then the index.

    Those folders keep their earlier reports, in case a value fails, unless the reports are drafts.
    """
    origin = _index_origin(study, options)

    def is_stale(name: str, entry: ManifestEntry) -> bool:
        return entry.origin.kind == RESULTS and not entry.origin.is_of_another_spec(origin)

    with _changing(folder, origin, options) as changes:
        manifest = changes.manifest_of(folder)
        for name in _INDEX_FILES:
            changes.confirm_replaceable(folder / name, manifest.files.get(name))
        manifest = replace(manifest, reports=(*manifest.reports, *names))
        left, removed = changes.find_stale(folder, manifest, is_stale, names)
        changes.steps.append((folder, {}, removed, left))


def write_index(folder: Path, files: Mapping[str, Content], study: StudyInfo, options: WriteOptions) -> None:
    """Writes the index of the reports of `--each`."""
    update_folder(folder, files, _index_origin(study, options), options)


def _index_origin(study: StudyInfo, options: WriteOptions) -> FileOrigin:
    return FileOrigin(INDEX, rule=manifests.rule_name(study.disclosure), spec=options.spec)


@contextmanager
def _changing(folder: Path, origin: FileOrigin, options: WriteOptions) -> Iterator["_Changes"]:
    with lock_folder(folder), explaining_write_failure(folder):
        _refuse_draft_editions(folder, origin)
        yield (changes := _Changes(folder, origin, options))
        changes.apply()


@dataclass
class _Changes:
    """The changes to one folder, and to those that `--each` wrote inside it."""

    top: Path
    origin: FileOrigin
    options: WriteOptions
    steps: list[tuple[Path, Mapping[str, Content], list[str], Manifest]] = field(default_factory=list)
    """For each folder: the files to write, those to remove, and its new manifest."""
    _refusals: list[Problem] = field(default_factory=list)
    _edited: list[Path] = field(default_factory=list)

    def manifest_of(self, folder: Path) -> Manifest:
        """Returns the folder's manifest, or infers one from its files."""
        try:
            return manifests.read_manifest(folder) if (folder / MANIFEST).exists() else infer_manifest(folder)
        except LaterFormatError:
            raise
        except DataError as error:
            if self.options.force:
                return infer_manifest(folder)
            remedy = (
                "This file lists the files that epispec wrote to the folder. Restore it, or add --force to continue "
                "without it."
            )
            raise spec_error(error.problems[0].message, None, remedy, error.problems[0].code) from None

    def confirm_replaceable(self, path: Path, listed: ManifestEntry | None, new: ManifestEntry | None = None) -> None:
        """Records a refusal if the path is an input, or a file that epispec did not write or that was edited."""
        if self.options.is_input(path):
            message = f"{path} is, or would become, one of the inputs, so it cannot be written"
            self._refusals.append(Problem(message, None, "Choose another location with --out.", "output_is_input"))
        elif path.is_file() or path.is_symlink():
            if self.options.force or any(entry and entry.is_intact(path) for entry in (listed, new)):
                return
            reason = "was edited after epispec wrote it" if listed else "is not a file that epispec wrote"
            remedy = "Move it, choose another location with --out, or add --force to replace it."
            code = "edited_output" if listed else "file_exists"
            self._refusals.append(Problem(f"{path} {reason}", None, remedy, code))

    def find_stale(
        self, folder: Path, manifest: Manifest, is_stale: IsStale, reports: Collection[str], keep: Collection[str] = ()
    ) -> tuple[Manifest, list[str]]:
        """Returns what stays in the folder, and the files to remove. `reports` are the inner folders that stay."""
        occupied = [name for name in dict.fromkeys(manifest.reports) if self._clear(folder / name, name in reports)]
        files, removed = {}, []
        for name, entry in manifest.files.items():
            path = folder / name
            if not os.path.lexists(path) or not path.parent.resolve().is_relative_to(folder.resolve()):
                continue
            if entry.origin.is_draft_for(self.origin):
                self._confirm_draft_can_go(path, entry, is_kept=name in keep)
                removed.append(name)
            elif name not in keep and is_stale(name, entry) and self._may_go(path, entry):
                removed.append(name)
            else:
                files[name] = entry
        return Manifest(files, tuple({*reports, *occupied})), removed

    def _clear(self, inner: Path, only_of_drafts: bool) -> bool:
        """Clears a folder that `--each` wrote. Returns whether any file of ours is left in it."""
        if inner.is_symlink() or not inner.is_dir():
            return False
        manifest = self.manifest_of(inner)
        stale_kinds, reports = ((), manifest.reports) if only_of_drafts else (_SUPERSEDES[RESULTS], ())
        left, removed = self.find_stale(inner, manifest, lambda _, entry: entry.origin.kind in stale_kinds, reports)
        if removed:
            self.steps.append((inner, {}, removed, left))
        return bool(left.files)

    def _may_go(self, path: Path, entry: ManifestEntry) -> bool:
        if self.options.is_input(path):
            return False
        if not (is_intact := entry.is_intact(path)):
            self._edited.append(path)
        return is_intact

    def _confirm_draft_can_go(self, path: Path, entry: ManifestEntry, *, is_kept: bool) -> None:
        """Records a refusal if a draft cannot be removed, since it must not stay."""
        inner, *rest = path.relative_to(self.top).parts
        # An inner folder may be named for a value that is too rare to be shown.
        shown = self.top.joinpath(from_data(inner) if rest and inner != "figures" else inner, *rest)
        message = f"{shown} was not written under this disclosure rule, and may show counts that are now suppressed"
        if self.options.is_input(path):
            remedy = "It is an input of the analysis. Choose another location with --out."
        elif not self.options.force and (is_kept or not entry.is_intact(path)):
            remedy = (
                "It was edited after epispec wrote it. " * (not is_kept)
                + "Move it out of the folder, or add --force to remove it."
            )
        else:
            return
        self._refusals.append(Problem(message, None, remedy, "unprotected_output"))

    def apply(self) -> None:
        """Makes all the changes, unless any was refused."""
        if self._refusals:
            raise SpecError(*self._refusals)
        for folder, files, removed, manifest in self.steps:
            is_empty = not (manifest.files or manifest.reports)
            # The manifest is renamed last, so that it never lacks a file that a kill left behind.
            listing = {} if is_empty else {MANIFEST: manifest.to_text()}
            private = files.keys() if self.origin.kind == manifests.EXPORT else ()
            replace_files(folder, {**files, **listing}, removed + [MANIFEST] * is_empty, private=private)
            for emptied in (*{(folder / name).parent for name in removed if "/" in name}, *[folder] * is_empty):
                with suppress(OSError):
                    emptied.rmdir()
        self._notify()

    def _notify(self) -> None:
        if not (notify := self.options.notify):
            return
        if number := sum(len(removed) for _, _, removed, _ in self.steps):
            notify(f"Removed {pluralise(number, 'outdated file')} that epispec wrote earlier.")
        if self._edited:
            names = join_words(dict.fromkeys(path.name for path in self._edited))
            notify(f"Warning: these files are outdated, but were not removed because they have been edited: {names}")
