"""Writes a run's files. What draws the report is loaded only if one is wanted."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import SpooledTemporaryFile

from epispec.core.errors import spec_error
from epispec.features.registry import feature_reports
from epispec.report.blocks import Report
from epispec.results.formats.csv import to_csv
from epispec.results.formats.json import write_json
from epispec.results.study import Findings
from epispec.storage.atomic_write import Content, explaining_write_failure
from epispec.storage.manifest import PROTOCOL, SUPPLEMENT, FileOrigin, digest
from epispec.storage.output_folder import update_folder
from epispec.storage.unlisted_files import results_origin
from epispec.storage.write_options import WriteOptions

FORMATS = {
    "html": "report.html",
    "md": "report.md",
    "json": "results.json",
    "csv": "estimates.csv",
    "docx": "report.docx",
    "xlsx": "report.xlsx",
}
DEFAULT_FORMATS = ("html", "md", "json", "csv")
_MOST_BYTES_HELD = 16 << 20


def write_findings(
    findings: Findings,
    folder: Path,
    formats: Collection[str],
    options: WriteOptions,
    *,
    keep: Collection[str] = (),
    house_style: Mapping[str, str] | None = None,
    layout: str | None = None,
) -> list[Path]:
    """Writes the results in these formats, and returns the paths.

    Every format is rendered before any earlier file is touched. `keep` names earlier files that must stay.
    """
    if unknown := sorted(set(formats) - FORMATS.keys()):
        raise spec_error(f"unknown format '{unknown[0]}'", None, f"Choose from {', '.join(FORMATS)}.", "unknown_format")
    files: dict[str, Content] = {}
    if {"html", "md", "docx", "xlsx"} & set(formats):
        study = findings.study
        study = replace(study, house_style=house_style or study.house_style, layout=layout or study.layout)
        report = build_report(replace(findings, study=study))
        files |= document_files(report, "report", formats)
        files |= document_files(report.supplement, SUPPLEMENT, formats) if report.supplement else {}
        if "xlsx" in formats:
            from epispec.report.formats.excel import to_xlsx

            files[FORMATS["xlsx"]] = to_xlsx(report, findings)
    # A full disk may show only when the copy is read or closed.
    with (
        explaining_write_failure(Path("a temporary copy of results.json")),
        SpooledTemporaryFile(_MOST_BYTES_HELD) as as_json,
    ):
        write_json(findings, as_json)
        if "json" in formats:
            files[FORMATS["json"]] = as_json
        if "csv" in formats:
            files[FORMATS["csv"]] = to_csv(findings.estimates, synthetic=bool(findings.study.synthetic))
        update_folder(folder, files, results_origin(findings, as_json), options, keep)
    return [folder / name for name in files if "/" not in name]


def build_report(findings: Findings) -> Report:
    """Assembles the report, with the parts that features add."""
    from epispec.report.assembly import assemble

    return assemble(findings, feature_reports(findings))


def document_files(report: Report, name: str, formats: Collection[str]) -> dict[str, str | bytes]:
    """Renders a report or protocol, and returns the contents of its files by name."""
    from epispec.report.formats.jinja import figure_files, to_html, to_markdown

    files: dict[str, str | bytes] = {f"{name}.html": to_html(report)} if "html" in formats else {}
    files |= {**figure_files(report), f"{name}.md": to_markdown(report)} if "md" in formats else {}
    if "docx" in formats:
        from epispec.report.formats.word import to_docx

        files[f"{name}.docx"] = to_docx(report)
    return files


def write_protocol_files(protocol: Report, folder: Path, formats: Collection[str], options: WriteOptions) -> list[Path]:
    """Writes a protocol in these formats, and returns the paths."""
    from epispec.report.formats.jinja import to_markdown

    files = document_files(protocol, "protocol", formats)
    update_folder(folder, files, FileOrigin(PROTOCOL, digest(to_markdown(protocol))), options)
    return [folder / name for name in files if name.startswith("protocol.")]
