"""The command `run`, and what it prints of one report."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from epispec.cli import batch
from epispec.cli.options import (
    PATH,
    THRESHOLD_CROSSED,
    force_option,
    formats_option,
    limit_options,
    out_option,
    quiet_option,
    set_option,
    warn_of_departures,
    write_options,
)
from epispec.core.errors import spec_error
from epispec.core.text.redact_values import redaction
from epispec.core.text.wording import join_words, printable

if TYPE_CHECKING:
    from epispec.core.progress import Progress
    from epispec.results.study import Findings
    from epispec.spec.model import Spec

_SUPPRESSED = "Threshold not assessed because of suppressed counts (--audit gives the verdict)"


@click.command()
@click.argument("spec", type=PATH)
@out_option
@formats_option("html", "md", "json", "csv", "docx")
@click.option(
    "--dummy", type=int, metavar="N", help="Use N rows of synthetic data, and write to out/<spec name>-dummy."
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), metavar="S", help="The seed of the dummy data.  [default: 1]"
)
@click.option("--audit", type=PATH, metavar="FILE", help="Also list what was withheld, with its true values, as CSV.")
@force_option
@batch.batch_options
@set_option
@quiet_option
@limit_options
def run(
    spec: Path,
    out: Path | None,
    formats: tuple[str, ...],
    dummy: int | None,
    seed: int | None,
    audit: Path | None,
    force: bool,
    each: tuple[str, ...],
    variable: str | None,
    history: Path | None,
    settings: dict[str, str],
    quiet: bool,
) -> None:
    """Run a spec, write its report and results, and print the main estimates."""
    from epispec.cli.progress import progress_display
    from epispec.pipeline.load_spec import load_spec

    if seed is not None and dummy is None:
        raise click.UsageError("--seed goes with --dummy.")
    if audit and dummy is not None:
        raise click.UsageError("--audit goes with real data, not with --dummy.")
    call = batch.RunMode(each, variable, history, None if dummy is None else (dummy, 1 if seed is None else seed))
    call.refuse_misuse(audit)
    if each:
        sys.exit(batch.run_each(call, spec, out, formats, settings, quiet=quiet, force=force))
    with redaction(hide=quiet), progress_display() as progress:
        loaded = load_spec(spec, settings)
        folder = out or _default_folder(spec, call)
        options = write_options(force).for_spec(loaded)
        if audit and options.is_input(audit):
            raise spec_error(
                f"{audit} is, or would become, one of the inputs", None, "Choose another name.", "output_is_input"
            )
        findings = _findings(loaded, call, audit, folder, progress, force=force)

        from epispec.features.registry import feature_reports
        from epispec.pipeline.write_output import DEFAULT_FORMATS
        from epispec.report.terminal import main_estimates
        from epispec.workflows.editions.publish import as_edition, publish

        with progress.stage("Writing"):
            findings, slot = as_edition(findings, loaded, history)
            written, filed = publish(findings, slot, folder, formats or DEFAULT_FORMATS, options)
    if not quiet:
        click.echo(f"{main_estimates(findings, feature_reports(findings))}\n")
    _print_files(findings, written, folder)
    batch.print_edition(filed)
    if audit:
        click.echo(f"Wrote the audit to {audit}. It holds the true values: do not publish it.")
    _print_failed_checks(findings)
    warn_of_departures(findings.registration, spec)
    if _print_alerts(findings):
        sys.exit(THRESHOLD_CROSSED)


def _default_folder(spec: Path, call: batch.RunMode) -> Path:
    if not call.dummy:
        return Path("out", spec.stem)
    from epispec.dummy.run import default_folder

    return default_folder(spec)


def _findings(
    spec: "Spec", call: batch.RunMode, audit: Path | None, folder: Path, progress: "Progress", *, force: bool
) -> "Findings":
    from epispec.pipeline.run import run_spec

    earlier: list[Path] = []
    if call.history:
        from epispec.workflows.editions.history import earlier_editions

        earlier = earlier_editions(call.history, spec)
    if audit:
        from epispec.workflows.audit import run_audited

        return run_audited(spec, audit, folder, progress, earlier, force=force)
    if call.dummy:
        from epispec.dummy.run import run_dummy

        return run_dummy(spec, *call.dummy, progress)
    return run_spec(spec, None, progress, earlier=earlier)


def _print_files(findings: "Findings", written: list[Path], folder: Path) -> None:
    from epispec.report.formats.watermark import STAMP

    mark = f" ({STAMP})" if findings.study.synthetic else ""
    click.echo(f"Wrote {join_words(path.name for path in written)} to {folder}{mark}")


def _print_failed_checks(findings: "Findings") -> None:
    from epispec.report.sections.context import failed_checks

    if synthetic := findings.study.synthetic:
        for note in (*synthetic.notes, *failed_checks(findings.checks, dummy=True)):
            click.echo(f"Note: {printable(note)}", err=True)
    else:
        for warning in failed_checks(findings.checks):
            click.echo(f"Warning: {printable(warning)} `epispec check --data` shows where.", err=True)


def _print_alerts(findings: "Findings") -> bool:
    """Prints the thresholds that set the exit status, and returns whether any needs attention. Dummy data raise no
    alert.
    """
    results = [result for result in findings.thresholds if result.exits and not findings.study.synthetic]
    unassessed = [result for result in results if result.crossed is None and not result.is_concealed]
    for words, matching in (
        ("Warning: a threshold could not be fully assessed", unassessed),
        (_SUPPRESSED, [result for result in results if result.is_concealed]),
        ("Threshold crossed", [result for result in results if result.crossed]),
    ):
        for label in dict.fromkeys(result.label for result in matching):
            click.echo(f"{words}: {printable(label)}", err=True)
    return any(result.needs_attention for result in results)
