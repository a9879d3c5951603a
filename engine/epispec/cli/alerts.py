"""Tells standard error of the thresholds that set the exit status."""

from typing import TYPE_CHECKING

import click

from epispec.core.text.wording import printable

if TYPE_CHECKING:
    from epispec.results.study import Findings

THRESHOLD_CROSSED = 3
CONCEALED = "Threshold not assessed because of suppressed counts (--audit gives the verdict)"


def alerts(findings: "Findings") -> bool:
    """Whether one was crossed, or may have been for all that the published counts show. Made-up data raise no alarm."""
    results = [result for result in findings.thresholds if result.exits and not findings.study.synthetic]
    unassessed = [result for result in results if result.crossed is None and not result.is_concealed]
    for words, some in (
        ("Warning: a threshold could not be fully assessed", unassessed),
        (CONCEALED, [result for result in results if result.is_concealed]),
        ("Threshold crossed", [result for result in results if result.crossed]),
    ):
        for label in dict.fromkeys(result.label for result in some):
            click.echo(f"{words}: {printable(label)}", err=True)
    return any(result.needs_attention for result in results)
