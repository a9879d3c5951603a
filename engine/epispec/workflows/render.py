"""Draws a report from stored results."""

from collections.abc import Collection
from pathlib import Path

from epispec.core.errors import spec_error
from epispec.core.text.wording import first_line
from epispec.pipeline.write_output import FORMATS, write_findings
from epispec.results.formats.json import broken_links, read_findings
from epispec.spec.keys.report import read_house_style
from epispec.storage.write_options import WriteOptions


def render_stored(
    results: Path,
    folder: Path,
    formats: Collection[str],
    template: Path | None,
    layout: str | None,
    options: WriteOptions,
) -> list[Path]:
    """Writes the report of a results.json, and returns the paths written."""
    findings = read_findings(results)
    if gap := next(broken_links(findings), None):
        message = f"the records in {results} are inconsistent: {gap}"
        raise spec_error(message, None, "Run its spec again.", "damaged_results")
    style, keep = read_house_style(template, None) if template else None, (FORMATS["json"], FORMATS["csv"])
    try:
        return write_findings(
            findings, folder, formats, options.reading(results), keep=keep, house_style=style, layout=layout
        )
    except (LookupError, StopIteration, TypeError, ValueError, ArithmeticError, RuntimeError) as error:
        # No check finds every edit that a report cannot bear, so the cause may lie on either side.
        message = f"cannot draw a report from {results} ({type(error).__name__}: {first_line(str(error))})"
        remedy = "If the file was edited, run its spec again. If not, this is a fault in epispec: please report it."
        raise spec_error(message, None, remedy, "damaged_results") from error
