"""Recognises epispec's files by their content, in a folder that has no manifest.

The first release kept none, and a copy of a folder may leave hidden files out.
"""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from epispec.core.errors import DataError
from epispec.results.formats.csv import to_csv
from epispec.results.formats.json import read_findings, to_json
from epispec.results.study import Findings
from epispec.storage.atomic_write import Content
from epispec.storage.folder_names import hashed_name
from epispec.storage.manifest import INDEX, PROTOCOL, RESULTS, FileOrigin, Manifest, ManifestEntry, digest, rule_name

_SIGNATURES = {
    "report": re.compile(r"The results were computed (by|with) epispec \d"),
    "protocol": re.compile(r"This protocol was (drawn from its spec|generated) by epispec \d"),
    "index": re.compile(r"(?s)Reports by .*(\d|One) (report was|reports were) (made.*Main result|produced\.)"),
}
_TEXT_PARTS = {".docx": "word/document.xml", ".xlsx": "xl/sharedStrings.xml"}
_ESTIMATES_HEADER = re.compile("(data,)?analysis,method,name,outcome,exposure,level,reference,")
_FIGURE_LINK = re.compile(r"\]\((figures/(?:protocol-)?figure-\d+)\.(?:svg|png)\)")
_REPORT_LINK = re.compile(r"""(?:href="|\]\()([A-Za-z0-9_-]+)/(?:report|results|estimates)\.""")


def results_origin(findings: Findings, as_json: Content) -> FileOrigin:
    """Returns the origin that the manifest records for the files of these results."""
    spec = next((file.name for file in findings.provenance.specs), "")
    return FileOrigin(RESULTS, digest(as_json), rule_name(findings.study.disclosure), spec)


def infer_manifest(folder: Path) -> Manifest:
    """Builds a manifest from the files in a folder that epispec recognises as its own."""
    findings = _results_in(folder)
    origins = dict(_results_files(folder, findings))
    reports: set[str] = set()
    for kind, suffixes in ((PROTOCOL, ("html", "md", "docx")), (INDEX, ("html", "md"))):
        for name in (f"{kind}.{suffix}" for suffix in suffixes):
            if _SIGNATURES[kind].search(text := _text_of(folder / name)):
                linked = _REPORT_LINK.findall(text) if kind == INDEX else []
                origins |= dict.fromkeys([name, *_figures(text)], FileOrigin(kind, spec=_spec_of(folder, linked)))
                reports.update([*linked, *_named_by_a_parameter(folder)] if kind == INDEX else ())
    present = (name for name in origins if (folder / name).is_file())
    files = {name: ManifestEntry(_digest_as_written(folder / name), origins[name]) for name in present}
    return Manifest(files, tuple(reports))


def _results_in(folder: Path) -> Findings | None:
    try:
        return read_findings(path) if (path := folder / "results.json").is_file() else None
    except DataError:
        return None


def _spec_of(folder: Path, reports: list[str]) -> str:
    findings = next(filter(None, (_results_in(folder / name) for name in reports)), None)
    return findings.provenance.specs[0].name if findings and findings.provenance.specs else ""


def _results_files(folder: Path, findings: Findings | None) -> Iterator[tuple[str, FileOrigin]]:
    """Yields each file of results with its origin.

    A format that the last run did not write may be older than results.json, so a file is current only if its content
    agrees.
    """
    current = older = FileOrigin(RESULTS)
    if findings:
        yield "results.json", (current := results_origin(findings, to_json(findings)))
        older = FileOrigin(RESULTS, spec=current.spec)
    if _ESTIMATES_HEADER.match(text := _text_of(folder / "estimates.csv")):
        yield "estimates.csv", current if findings and _holds_estimates(text, findings) else older
    hashes = [spec.sha256 for spec in findings.provenance.specs] if findings else [None]
    for name in ("report.html", "report.md", "report.docx", "report.xlsx"):
        text = _text_of(folder / name)
        if _SIGNATURES["report"].search(text) or (findings and f"{name}.j2" in findings.study.house_style):
            is_current = all(sha256 and sha256 in text for sha256 in hashes)
            yield from ((file, current if is_current else older) for file in (name, *_figures(text)))


def _holds_estimates(text: str, findings: Findings) -> bool:
    def estimates(table: str) -> list[str | None]:
        return [row.get("estimate") for row in csv.DictReader(io.StringIO(table, newline=""))]

    return estimates(text) == estimates(to_csv(findings.estimates))


def _figures(markdown: str) -> list[str]:
    return [f"{stem}.{suffix}" for stem in _FIGURE_LINK.findall(markdown) for suffix in ("svg", "png")]


def _named_by_a_parameter(folder: Path) -> Iterator[str]:
    """Finds the reports of values that the last index no longer lists."""
    for inner in folder.glob("*/"):
        findings = _results_in(inner)
        values = findings.provenance.parameters.values() if findings else ()
        if any(inner.name in (value, hashed_name(value)) for value in values):
            yield inner.name


def _text_of(path: Path) -> str:
    if not path.is_file():
        return ""
    if path.suffix not in _TEXT_PARTS:
        return path.read_text(encoding="utf-8", errors="replace")
    try:
        with zipfile.ZipFile(path) as document:
            return document.read(_TEXT_PARTS[path.suffix]).decode(errors="replace")
    except (zipfile.BadZipFile, KeyError):
        return ""


def _digest_as_written(path: Path) -> str:
    """Returns a file's hash, or nothing for an Office file that another program has saved, which counts as edited."""
    if path.suffix in _TEXT_PARTS:
        with zipfile.ZipFile(path) as document:
            about = document.read("docProps/core.xml") if "docProps/core.xml" in document.namelist() else b""
            if about.count(b">2000-01-01T00:00:00Z<") < 2 or any(p.date_time[0] != 1980 for p in document.infolist()):
                return ""
    return digest(path)
