"""What `run` prints of reports that run unattended: those of --each, and editions in a history."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from epispec.cli.options import CHECK_FAILED, THRESHOLD_CROSSED, print_error
from epispec.core.errors import EpispecError
from epispec.core.text.redact_secrets import redact
from epispec.core.text.redact_values import from_data, redaction
from epispec.core.text.wording import pluralise, printable, quote_list

if TYPE_CHECKING:
    from epispec.workflows.batch.run import Batch, ReportStatus
    from epispec.workflows.batch.values import ParameterValues
    from epispec.workflows.editions.publish import FiledEdition

_OLDER = "Warning: the output folder now holds this edition, although the history has a later one"


def run_each(batch: "Batch", *, quiet: bool) -> int:
    """Makes a report for each value of a parameter.

    Returns the exit status: a mistake outranks a failed check, and that a threshold.
    """
    from epispec.cli.progress import progress_display
    from epispec.pipeline.load_spec import read_disclosure_rule
    from epispec.workflows.batch.run import run_batch

    with redaction(hide=quiet, rule=read_disclosure_rule(batch.spec)):
        with progress_display() as progress:
            values, reports = run_batch(batch, progress)
        status = _print_failures(values, reports)
        if written := [report for report in reports if not report.error]:
            _print_reports(batch, values, written, quiet)
    if status:
        failed = sum(bool(report.error) for report in reports)
        click.echo(
            f"{failed:,} of {pluralise(len(reports), 'report')} failed. Any earlier versions of those reports are "
            "unchanged.",
            err=True,
        )
    status = status or CHECK_FAILED * any(report.is_blinded for report in reports)
    return status or THRESHOLD_CROSSED * any(report.alerts for report in reports)


def _name_values(values: "ParameterValues", chosen: Sequence[str]) -> str:
    listed = f"{values.parameter} {printable(quote_list(map(redact, chosen)))}"
    return from_data(listed, pluralise(len(chosen), "report")) if values.from_data else listed


def _print_failures(values: "ParameterValues", reports: Sequence["ReportStatus"]) -> int:
    alike: dict[str, list[tuple[str, EpispecError]]] = defaultdict(list)
    for report in reports:
        if report.error:
            error = values.masked_error(report.error)
            alike[str(error)].append((report.value, error))
    status = 0
    for failures in alike.values():
        click.echo(f"Failed for {_name_values(values, [value for value, _ in failures])}:", err=True)
        status = max(status, print_error(failures[0][1]))
        click.echo(err=True)
    return status


def _print_reports(batch: "Batch", values: "ParameterValues", reports: Sequence["ReportStatus"], quiet: bool) -> None:
    click.echo(f"Wrote {pluralise(len(reports), 'report')}, index.html and index.md to {batch.folder}")
    if filed := Counter(report.filed.status for report in reports if report.filed):
        counts = (f"{filed[status]:,} {status}" for status in ("new", "replaced", "unchanged") if filed[status])
        click.echo(f"Editions in {batch.history}: {', '.join(counts)}")
    remarks: dict[str, list[str]] = defaultdict(list)
    for report in reports:
        # The label of a check or a threshold may quote the value.
        lines = [f"Warning: {warning}" for warning in report.warnings]
        lines += (f"Warning: a threshold could not be fully assessed: {label}" for label in report.unassessed)
        lines += (f"Threshold exceeded: {label}" for label in report.crossed)
        lines = [text.partition(":")[0] if quiet and values.from_data else values.masked(text) for text in lines]
        lines += [_OLDER] * bool(report.filed and report.filed.later)
        for remark in dict.fromkeys(lines):
            remarks[remark].append(report.value)
    for remark, some in remarks.items():
        click.echo(f"{printable(remark)} ({_name_values(values, some)})", err=True)
    if values.fewest:
        click.echo(f"Note: no report is made for a value with fewer than {values.fewest:,} persons.", err=True)


def print_edition(filed: "FiledEdition") -> None:
    """Says what became of the edition in the history."""
    verbs = {"new": "Kept the edition as", "replaced": "Replaced the edition", "unchanged": "The edition is still"}
    click.echo(f"{verbs[filed.status]} {filed.path}")
    if filed.later:
        click.echo(f"{_OLDER}.", err=True)
