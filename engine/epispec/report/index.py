"""The index of the reports that one call made, one for each value of a parameter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from epispec.core.text.redact_secrets import redact
from epispec.core.text.wording import capitalise, pluralise
from epispec.report.blocks import Paragraph, Report
from epispec.report.feature_slots import Features
from epispec.report.formats.jinja import render_template
from epispec.report.formats.watermark import mark_of
from epispec.report.sections.context import period_statement
from epispec.report.sections.summary import summarise
from epispec.report.view import primary, views
from epispec.results.study import Findings, StudyInfo


@dataclass(frozen=True)
class IndexEntry:
    """One report in the index, or the failure to make it."""

    value: str
    files: tuple[str, ...]
    """From the index's folder. No name needs escaping."""
    headline: str
    crossed: tuple[str, ...]
    unassessed: tuple[str, ...]
    warnings: tuple[str, ...]
    failed: bool

    def link(self, ending: str) -> str | None:
        """The file with this ending, or else the report's first file."""
        return next((name for name in self.files if name.endswith(ending)), self.files[0] if self.files else None)

    @property
    def thresholds(self) -> str:
        """Sentences on the thresholds that were exceeded or could not be fully assessed."""
        sentences = [f"Crossed: {label}." for label in self.crossed]
        return " ".join(sentences + [f"Not fully assessed: {label}." for label in self.unassessed])


@dataclass(frozen=True)
class ReportIndex:
    """The reports of one batch, one for each value of a parameter."""

    parameter: str
    study: StudyInfo
    """That of any of the reports."""
    entries: tuple[IndexEntry, ...]
    fewest: int | None
    """The persons that a value in the data needed, to have a report."""


def headline_of(findings: Findings, features: Features) -> str:
    """The summary of the first primary analysis, for its entry in the index."""
    return " ".join(summarise(primary(views(findings))[0], features))


def index_files(index: ReportIndex) -> dict[str, str | bytes]:
    """The index as HTML and as Markdown, by file name."""
    study, noun = index.study, index.parameter.replace("_", " ")
    # A house style's templates are those of a report; its logo and style sheet serve here too.
    style = {name: text for name, text in study.house_style.items() if not name.endswith(".j2")}
    page = Report(f"Reports by {noun}", (), {}, (), style, mark=mark_of(study.synthetic))
    further = {
        "entries": [replace(entry, value=redact(entry.value)) for entry in index.entries],
        "heading": capitalise(noun),
        "opening": list(_opening(index)),
        "watching": any(entry.thresholds for entry in index.entries),
    }
    return {name: render_template(page, f"{name}.j2", **further) for name in ("index.html", "index.md")}


def _opening(index: ReportIndex) -> Iterator[str]:
    yield from (block.text for block in period_statement(index.study) if isinstance(block, Paragraph))
    failed, crossing = sum(entry.failed for entry in index.entries), sum(bool(entry.crossed) for entry in index.entries)
    made = f"{pluralise(len(index.entries) - failed, 'report was', 'reports were')} made"
    outcome = f"{made}, and {failed:,} could not be." if failed else f"{made}."
    yield f"{outcome} A threshold was crossed in {crossing:,}." if crossing else outcome
    if index.fewest:
        yield f"Any value that fewer than {index.fewest:,} persons have in the data is not named, and has no report."
