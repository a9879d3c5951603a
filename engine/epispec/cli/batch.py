"""The options of `run` for reports that run unattended, and what such a run prints."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from epispec.cli.options import PATH, THRESHOLD_CROSSED, Command, print_error, write_options
from epispec.core.errors import EpispecError
from epispec.core.text.redact_secrets import redact
from epispec.core.text.redact_values import from_data, redaction
from epispec.core.text.wording import pluralise, printable, quote_list

if TYPE_CHECKING:
    from epispec.workflows.batch.run import ReportStatus
    from epispec.workflows.batch.values import ParameterValues
    from epispec.workflows.editions.publish import FiledEdition

_OPTIONS = (
    click.option(
        "--each",
        multiple=True,
        metavar="NAME[=A,B]",
        help="Make a report for each value of a parameter: those listed, its choices, or those in the data.",
    ),
    click.option("--values-from", "variable", metavar="VARIABLE", help="The variable that has the values for --each."),
    click.option("--history", type=PATH, metavar="DIR", help="Keep each period's edition there, and state revisions."),
)


def batch_options(command: Command) -> Command:
    """Adds --each, --values-from and --history to a command."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@dataclass(frozen=True)
class RunMode:
    """The options of `run` that ask for several reports, a history or dummy data."""

    each: tuple[str, ...]
    variable: str | None
    history: Path | None
    dummy: tuple[int, int] | None
    """The size and the seed."""

    def refuse_misuse(self, audit: Path | None) -> None:
        """Refuses options that cannot be combined."""
        for is_wrong, words in (
            (len(self.each) > 1, "--each takes one parameter."),
            (self.variable and not self.each, "--values-from goes with --each."),
            (audit and self.each, "An audit is of one report. Use --set in place of --each."),
            (self.history and self.dummy, "A dummy run never enters a history. Leave out --history."),
            (
                audit and self.history and audit.resolve().is_relative_to(self.history.resolve()),
                "The audit file holds the true values, and a history is shared. Put it outside the history folder.",
            ),
        ):
            if is_wrong:
                raise click.UsageError(words)


def run_each(
    call: RunMode,
    spec: Path,
    out: Path | None,
    formats: Sequence[str],
    settings: Mapping[str, str],
    *,
    quiet: bool,
    force: bool,
) -> int:
    """Makes a report for each value of a parameter.

    Returns the exit status: a mistake outranks a failed check, and that a threshold.
    """
    from epispec.cli.progress import progress_display
    from epispec.pipeline.load_spec import read_disclosure_rule
    from epispec.pipeline.write_output import DEFAULT_FORMATS
    from epispec.workflows.batch.run import Batch, run_batch

    folder = out or Path("out", spec.stem + "-dummy" * bool(call.dummy))
    batch = Batch(
        spec=spec, each=call.each[0], variable=call.variable, settings=settings, folder=folder,
        formats=tuple(formats or DEFAULT_FORMATS), history=call.history, dummy=call.dummy, options=write_options(force),
    )  # fmt: skip
    with redaction(hide=quiet, rule=read_disclosure_rule(spec)):
        with progress_display() as progress:
            values, outcomes = run_batch(batch, progress)
        status = _print_failures(values, outcomes)
        _print_reports(values, [outcome for outcome in outcomes if not outcome.error], folder, call.history, quiet)
    if status:
        failed = sum(bool(outcome.error) for outcome in outcomes)
        click.echo(f"{failed:,} of {pluralise(len(outcomes), 'report')} failed. Any earlier ones stand.", err=True)
    return status or THRESHOLD_CROSSED * any(outcome.alerts for outcome in outcomes)


def _named(values: "ParameterValues", chosen: Sequence[str]) -> str:
    listed = f"{values.parameter} {printable(quote_list(map(redact, chosen)))}"
    return from_data(listed, pluralise(len(chosen), "report")) if values.from_data else listed


def _print_failures(values: "ParameterValues", outcomes: Sequence["ReportStatus"]) -> int:
    alike: dict[str, list[tuple[str, EpispecError]]] = defaultdict(list)
    for outcome in outcomes:
        if outcome.error:
            error = values.masked_error(outcome.error)
            alike[str(error)].append((outcome.value, error))
    status = 0
    for failures in alike.values():
        click.echo(f"Failed for {_named(values, [value for value, _ in failures])}:", err=True)
        status = max(status, print_error(failures[0][1]))
        click.echo(err=True)
    return status


def _print_reports(
    values: "ParameterValues", outcomes: Sequence["ReportStatus"], folder: Path, history: Path | None, quiet: bool
) -> None:
    if not outcomes:
        return
    click.echo(f"Wrote {pluralise(len(outcomes), 'report')}, index.html and index.md to {folder}")
    filed = [outcome.filed for outcome in outcomes if outcome.filed]
    if filed:
        counts = {
            status: sum(edition.status == status for edition in filed) for status in ("new", "replaced", "unchanged")
        }
        click.echo(f"Editions in {history}: " + ", ".join(f"{n:,} {status}" for status, n in counts.items() if n))
    remarks: dict[str, list[str]] = defaultdict(list)
    for outcome in outcomes:
        # The label of a check or a threshold may quote the value.
        lines = [f"Warning: {warning}" for warning in outcome.warnings]
        lines += (f"Warning: a threshold could not be fully assessed: {label}" for label in outcome.unassessed)
        lines += (f"Threshold crossed: {label}" for label in outcome.crossed)
        lines = [text.partition(":")[0] if quiet and values.from_data else values.masked(text) for text in lines]
        lines += [_OLDER] * bool(outcome.filed and outcome.filed.later)
        for remark in dict.fromkeys(lines):
            remarks[remark].append(outcome.value)
    for remark, some in remarks.items():
        click.echo(f"{printable(remark)} ({_named(values, some)})", err=True)
    if values.fewest:
        click.echo(f"Note: a value that fewer than {values.fewest:,} persons have gets no report.", err=True)


_OLDER = "Warning: the history has a later edition, and the output folder now holds this older one"


def print_edition(filed: "FiledEdition | None") -> None:
    """Says what became of the edition in the history."""
    if not filed:
        return
    verbs = {"new": "Kept the edition as", "replaced": "Replaced the edition", "unchanged": "The edition is still"}
    click.echo(f"{verbs[filed.status]} {filed.path}")
    if filed.later:
        click.echo(f"{_OLDER}.", err=True)
