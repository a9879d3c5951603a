"""A run that also writes its audit file."""

from collections.abc import Sequence
from pathlib import Path

from epispec.core.errors import mistake
from epispec.pipeline.disclosure.audit import Withholding, audit_text
from epispec.pipeline.progress import Progress
from epispec.pipeline.replacing import replace_files
from epispec.pipeline.running import run_spec
from epispec.results.study import Findings
from epispec.spec.model import Spec


def run_audited(spec: Spec, path: Path, folder: Path, progress: Progress, earlier: Sequence[Path] = ()) -> Findings:
    """`folder` is where the report will go."""
    _confirm_place(spec, path, folder)
    withheld: list[Withholding] = []
    findings = run_spec(spec, None, progress, audit=withheld, earlier=earlier)
    replace_files(path.parent, {path.name: audit_text(withheld)}, private=[path.name])
    return findings


def _confirm_place(spec: Spec, path: Path, folder: Path) -> None:
    if not (spec.disclosure and spec.disclosure.conceals):
        raise mistake("this spec withholds nothing, so there is nothing to audit", None, "Add 'disclosure' to it.")
    if path.resolve().is_relative_to(folder.resolve()):
        remedy = "It holds the true values. Put it outside the folder that is published."
        raise mistake(f"the audit file {path} would lie with the report", None, remedy)
    if path.suffix != ".csv" or (path.exists() and not _is_an_audit(path)):
        raise mistake(f"will not write the audit to {path}", None, "Name a new file that ends in .csv.")


def _is_an_audit(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(header := audit_text([]).encode())) == header
    except OSError:
        return False
