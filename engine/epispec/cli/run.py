"""The command `run`, and what it prints of one report."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from epispec.cli import options
from epispec.cli.batch import print_edition, run_each
from epispec.cli.options import CHECK_FAILED, PATH, THRESHOLD_CROSSED
from epispec.core.errors import spec_error
from epispec.core.text.redact_values import redaction
from epispec.core.text.wording import join_words, printable
from epispec.frozen import frozen

if TYPE_CHECKING:
    from epispec.core.progress import Progress
    from epispec.report.view import View
    from epispec.results.study import Findings
    from epispec.spec.model import Spec

_SUPPRESSED = "Threshold not assessed because of suppressed counts (--audit gives the result)"


@frozen
class _RunOptions:
    """The options of `run` that decide which data are read, and what is kept apart from the report."""

    rows: int | None
    seed: int | None
    audit: Path | None
    force: bool
    each: tuple[str, ...]
    variable: str | None
    history: Path | None

    def __post_init__(self) -> None:
        audit, history, is_dummy = self.audit, self.history, self.rows is not None
        shared_audit = (
            "The audit file holds the true values, and a history is shared. Put it outside the history folder."
        )
        for is_wrong, message in (
            (self.seed is not None and not is_dummy, "--seed can be used only with --dummy."),
            (audit and is_dummy, "--audit needs real data, so it cannot be used with --dummy."),
            (len(self.each) > 1, "--each takes only one parameter."),
            (self.variable and not self.each, "--values-from can be used only with --each."),
            (audit and self.each, "--audit applies to a single report. Use --set instead of --each."),
            (history and is_dummy, "A run on dummy data cannot be stored in a history. Remove --history."),
            (audit and history and audit.resolve().is_relative_to(history.resolve()), shared_audit),
        ):
            if is_wrong:
                raise click.UsageError(message)

    @property
    def dummy(self) -> tuple[int, int] | None:
        """The size and the seed of dummy data, if those were asked for."""
        return None if self.rows is None else (self.rows, 1 if self.seed is None else self.seed)


@click.command()
@click.argument("spec", type=PATH)
@options.out_option
@options.formats_option("html", "md", "json", "csv", "docx", "xlsx")
@click.option(
    "--dummy",
    "rows",
    type=int,
    metavar="N",
    help="Run on N rows of dummy data instead of the real data, and write to out/<spec name>-dummy.",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), metavar="S", help="The random seed for the dummy data.  [default: 1]"
)
@click.option(
    "--audit",
    type=PATH,
    metavar="FILE",
    help="Also write a CSV file that lists each suppressed figure with its true value.",
)
@options.force_option
@click.option(
    "--each",
    multiple=True,
    metavar="NAME[=A,B]",
    help=(
        "Make one report for each value of a parameter. The values are those listed here, or else the parameter's "
        "choices, or else those found in the data."
    ),
)
@click.option(
    "--values-from",
    "variable",
    metavar="VARIABLE",
    help="The variable in the data that supplies the values for --each.",
)
@click.option(
    "--history",
    type=PATH,
    metavar="DIR",
    help="Store each period's edition in this folder, and report revisions to earlier figures.",
)
@options.set_option
@options.quiet_option
@options.limit_options
def run(
    spec: Path, out: Path | None, formats: Sequence[str], settings: dict[str, str], quiet: bool, **rest: Any
) -> None:
    """Run a spec, write its report and results, and print the main estimates."""
    from epispec.cli.progress import progress_display
    from epispec.pipeline.load_spec import load_spec

    call = _RunOptions(**rest)
    writing = options.write_options(call.force)
    if call.each:
        from epispec.pipeline.write_output import DEFAULT_FORMATS
        from epispec.workflows.batch.run import Batch

        folder, formats = out or Path("out", spec.stem + "-dummy" * bool(call.dummy)), formats or DEFAULT_FORMATS
        batch = Batch(spec, call.each[0], call.variable, settings, folder, formats, call.history, call.dummy, writing)
        sys.exit(run_each(batch, quiet=quiet))
    with redaction(hide=quiet), progress_display() as progress:
        loaded = load_spec(spec, settings)
        folder, writing = out or _default_folder(spec, call), writing.for_spec(loaded)
        if call.audit and writing.is_input(call.audit):
            message = f"{call.audit} is, or would become, one of the inputs"
            raise spec_error(message, None, "Choose another name for the audit file.", "output_is_input")
        findings = _findings(loaded, call, folder, progress)

        from epispec.features.registry import feature_reports
        from epispec.pipeline.write_output import DEFAULT_FORMATS
        from epispec.report.analysis_views import views
        from epispec.report.formats.watermark import STAMP
        from epispec.report.terminal import main_estimates
        from epispec.workflows.editions.publish import as_edition, publish

        with progress.stage("Writing"):
            findings, slot = as_edition(findings, loaded, call.history)
            written, filed = publish(findings, slot, folder, formats or DEFAULT_FORMATS, writing)
    analyses, features = views(findings), feature_reports(findings)
    if not quiet:
        click.echo(f"{main_estimates(findings, features, analyses)}\n")
    mark = f" ({STAMP})" if findings.study.synthetic else ""
    click.echo(f"Wrote {join_words(path.name for path in written)} to {folder}{mark}")
    if filed:
        print_edition(filed)
    if call.audit:
        click.echo(f"Wrote the audit to {call.audit}. It holds the true values: do not publish it.")
    for warning in loaded.warnings:
        click.echo(f"Warning: {warning}", err=True)
    _print_failed_checks(findings)
    _print_selection_warnings(findings, analyses)
    for text in dict.fromkeys(text for feature in features for view in analyses for text in feature.warnings(view)):
        click.echo(f"Warning: {text}", err=True)
    _print_lost_rates(findings, loaded)
    options.warn_of_departures(findings.registration, spec)
    has_alerts = _print_alerts(findings)
    for unmet in findings.unmet_balance:
        click.echo(f"Error: {printable(unmet.message)}, so its estimates are not shown.", err=True)
    if findings.unmet_balance:
        sys.exit(CHECK_FAILED)
    if has_alerts:
        sys.exit(THRESHOLD_CROSSED)


def _default_folder(spec: Path, call: _RunOptions) -> Path:
    if not call.dummy:
        return Path("out", spec.stem)
    from epispec.dummy.run import default_folder

    return default_folder(spec)


def _findings(spec: "Spec", call: _RunOptions, folder: Path, progress: "Progress") -> "Findings":
    from epispec.pipeline.run import run_spec

    earlier: list[Path] = []
    if call.history:
        from epispec.workflows.editions.history import earlier_editions

        earlier = earlier_editions(call.history, spec)
    if call.audit:
        from epispec.workflows.audit import run_audited

        return run_audited(spec, call.audit, folder, progress, earlier, force=call.force)
    if call.dummy:
        from epispec.dummy.run import run_dummy

        return run_dummy(spec, *call.dummy, progress)
    return run_spec(spec, None, progress, earlier=earlier)


def _print_failed_checks(findings: "Findings") -> None:
    from epispec.report.sections.context import failed_checks

    if synthetic := findings.study.synthetic:
        for note in (*synthetic.notes, *failed_checks(findings.checks, dummy=True)):
            click.echo(f"Note: {printable(note)}", err=True)
    else:
        for warning in failed_checks(findings.checks):
            click.echo(f"Warning: {printable(warning)} `epispec check --data` shows where.", err=True)


def _print_selection_warnings(findings: "Findings", analyses: Sequence["View"]) -> None:
    from epispec.report.sections.related_rows import after_entry_sentences, unmatched_lists

    warnings = [*unmatched_lists(findings.study), *after_entry_sentences(analyses, unintended=True)]
    for warning in () if findings.study.synthetic else warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)


def _print_lost_rates(findings: "Findings", spec: "Spec") -> None:
    if spec.disclosure:
        from epispec.disclosure.counts.hidden_strata import advice_on_lost_rates

        if advice := advice_on_lost_rates(spec, findings.estimates):
            click.echo(f"Note: {advice}", err=True)


def _print_alerts(findings: "Findings") -> bool:
    """Prints the thresholds that set the exit status, and returns whether any needs attention.

    Dummy data raise no alert.
    """
    results = [result for result in findings.thresholds if result.exits and not findings.study.synthetic]
    unassessed = [result for result in results if result.crossed is None and not result.is_concealed]
    for words, matching in (
        ("Warning: a threshold could not be fully assessed", unassessed),
        (_SUPPRESSED, [result for result in results if result.is_concealed]),
        ("Threshold exceeded", [result for result in results if result.crossed]),
    ):
        for label in dict.fromkeys(result.label for result in matching):
            click.echo(f"{words}: {printable(label)}", err=True)
    return any(result.needs_attention for result in results)
