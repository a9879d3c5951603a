"""A run that also writes its audit file."""

import csv
from collections.abc import Sequence
from pathlib import Path

from epispec.core.errors import spec_error
from epispec.core.progress import Progress
from epispec.disclosure.audit import AuditEntry, Reason, audit_text
from epispec.pipeline.run import run_spec
from epispec.results.study import Findings
from epispec.spec.model import Spec
from epispec.storage.atomic_write import replace_files

_ENDINGS = [[str(reason)] for reason in Reason]


def run_audited(
    spec: Spec, path: Path, folder: Path, progress: Progress, earlier: Sequence[Path] = (), *, force: bool = False
) -> Findings:
    """Runs a spec and writes its audit file to `path`, which must lie outside the report's `folder`."""
    _check_audit_path(spec, path, folder)
    if path.exists() and not force and not _is_an_audit(path):
        remedy = "The existing file is not an audit, or has been edited. Name a new file, or add --force to replace it."
        raise spec_error(f"will not write the audit to {path}", None, remedy, "file_exists")
    suppressed: list[AuditEntry] = []
    findings = run_spec(spec, None, progress, audit=suppressed, earlier=earlier)
    replace_files(path.parent, {path.name: audit_text(suppressed)}, private=[path.name])
    return findings


def _check_audit_path(spec: Spec, path: Path, folder: Path) -> None:
    if not (spec.disclosure and spec.disclosure.conceals):
        message = "this spec suppresses nothing, so there is nothing to audit"
        raise spec_error(message, None, "Add 'disclosure' to the spec, or remove --audit.", "nothing_to_audit")
    if path.resolve().is_relative_to(folder.resolve()):
        remedy = "The audit holds the true values. Put it outside the folder that will be published."
        raise spec_error(
            f"the audit file {path} would be in the same folder as the report", None, remedy, "audit_published"
        )
    if path.suffix != ".csv":
        message = f"will not write the audit to {path}"
        raise spec_error(message, None, "Name a new file that ends in .csv.", "unknown_format")


def _is_an_audit(path: Path) -> bool:
    """Whether a file has the form of an unedited audit. A stored hash would reveal the true values."""
    header = audit_text([])
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file) if file.read(len(header)) == header else None
            return rows is not None and all(row[header.count(",") :] in _ENDINGS for row in rows)
    except (OSError, UnicodeError, csv.Error):
        return False
