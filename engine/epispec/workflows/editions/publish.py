"""Writes a report, and files its edition."""

from collections.abc import Collection
from pathlib import Path

from epispec.frozen import frozen
from epispec.pipeline.write_output import write_findings
from epispec.results.formats.json import to_json
from epispec.results.study import Findings
from epispec.spec.model import Spec
from epispec.storage.atomic_write import replace_files
from epispec.storage.edition_file import to_text
from epispec.storage.folder_lock import lock_folder
from epispec.storage.write_options import WriteOptions
from epispec.workflows.editions.history import EditionSlot, slot_of
from epispec.workflows.editions.revisions import with_edition


@frozen
class FiledEdition:
    """What became of an edition in its history."""

    path: Path
    status: str
    """new, unchanged or replaced."""
    later: int
    """The editions of later periods that the history already has."""


def as_edition(
    findings: Findings, spec: Spec, history: Path | None, each: str | None = None
) -> tuple[Findings, EditionSlot | None]:
    """Adds the revisions of earlier editions to the findings, and finds their place in any history.

    A run that awaits balance is no edition, and must not show the earlier estimates as revised.
    """
    if not history or findings.blinded:
        return findings, None
    assert not findings.study.synthetic
    slot = slot_of(history, spec, findings, each)
    return with_edition(findings, spec, slot), slot


def publish(
    findings: Findings, slot: EditionSlot | None, folder: Path, formats: Collection[str], options: WriteOptions
) -> tuple[list[Path], FiledEdition | None]:
    """Writes the report and then files its edition, so that the history never holds a figure that was not published."""
    if not slot:
        return write_findings(findings, folder, formats, options), None
    content = to_text(slot.head, to_json(findings)).encode(errors="replace")
    # Always in this order, so that two runs cannot wait for each other.
    with lock_folder(folder), lock_folder(slot.path.parent):
        written, status = write_findings(findings, folder, formats, options), _status(slot.path, content)
        if status != "unchanged":
            replace_files(slot.path.parent, {slot.path.name: content})
        return written, FiledEdition(slot.path, status, len(slot.later()))


def _status(path: Path, content: bytes) -> str:
    try:
        return "unchanged" if path.read_bytes().replace(b"\r\n", b"\n") == content else "replaced"
    except OSError:
        return "new"
