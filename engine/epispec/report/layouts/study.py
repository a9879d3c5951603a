"""Puts a report together, in the sections of Walker's "Reporting Results" (Observation and Inference, 1991)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from epispec.report.blocks import Block, Bullets, Heading, Paragraph, Report, section_headings, with_numbers
from epispec.report.feature_slots import Features, feature_blocks
from epispec.report.figures.flow_diagram import flow_diagram
from epispec.report.headline import adjusted_counterpart
from epispec.report.layouts.document import authors_text, document
from epispec.report.sections import context, disclosure, flow, registration, revisions, strobe
from epispec.report.sections.analysis_notes import analysis_notes
from epispec.report.sections.methods_text import Bibliography, methods_text
from epispec.report.sections.results import results_and_appendix
from epispec.report.sections.summary import summarise
from epispec.report.tables.descriptives import characteristics_tables
from epispec.report.view import View, primary, views
from epispec.results.study import Findings


def study_report(findings: Findings, features: Features) -> Report:
    """Builds the report of these findings."""
    study, analyses, bibliography = findings.study, views(findings), Bibliography()
    prose = partial(authors_text, study, analyses)
    planned = feature_blocks(features, "subjects", findings, analyses, bibliography)
    methods = list(methods_text(analyses, bibliography))
    methods += feature_blocks(features, "methods", findings, analyses, bibliography)
    results, appendix = results_and_appendix(analyses, registration.marks(findings.registration), features)
    revised = revisions.revision_tables(findings, analyses)
    registered = registration.in_full(findings.registration, findings.amendments)
    checks = context.checks_table(findings.checks, dummy=bool(study.synthetic))
    notes = _notes(analyses, context.failed_checks(findings.checks, dummy=bool(study.synthetic)))
    implications = feature_blocks(features, "implications", findings, analyses, bibliography)
    sections: dict[str, list[Block]] = {
        "summary": [
            *context.period_statement(study),
            *_summary(analyses, features),
            *revisions.in_brief(findings),
            *registration.in_brief(findings.registration),
            *map(Paragraph, disclosure.rule_in_brief(study.disclosure)),
            *prose("summary"),
        ],
        "context": [*prose("context"), *context.context(study, analyses), *registered],
        "subjects": [*prose("subjects"), *flow.subjects(study, analyses), *_participants(analyses), *planned],
        "data_collection": [*prose("data_collection"), *context.data_collection(study, analyses), *checks],
        "results": [*prose("results"), *methods, *disclosure.rule_in_full(findings), *results, *revised],
        "implications": [*prose("implications"), *notes, *implications],
        "reproducibility": list(context.reproducibility(findings.provenance)),
        "appendix": appendix,
    }
    if study.strobe:
        bibliography.references.append(strobe.STROBE)
        sections["appendix"] += strobe.checklist(with_numbers(sections), analyses, len(bibliography.references))
    return document(study, sections, section_headings(), bibliography.references)


def _summary(analyses: Sequence[View], features: Features) -> Iterator[Block]:
    alerts = [alert for feature in features for alert in feature.alerts(analyses).items()]
    for heading, items in alerts:
        yield from (Heading(heading), Bullets(tuple(items)))
    leading = [*primary(analyses), *adjusted_counterpart(primary(analyses), analyses)]
    for view in leading:
        if len(leading) > 1:
            yield Heading(view.title)
        elif alerts:
            yield Heading("Main results")
        yield from map(Paragraph, summarise(view, features))


def _participants(analyses: Sequence[View]) -> Iterator[Block]:
    yield from flow_diagram(analyses[0], name_analysis=len(analyses) > 1)
    for view in analyses:
        for table in characteristics_tables(view):
            yield replace(table, caption=f"{table.caption}: {view.title}") if len(analyses) > 1 else table


def _notes(analyses: Sequence[View], failed_checks: list[str]) -> list[Block]:
    """The list of analysis notes. A note that holds for every analysis is given once."""
    by_analysis = [list(analysis_notes(view)) for view in analyses]
    shared = [note for note in by_analysis[0] if all(note in listed for listed in by_analysis)]
    notes = [*failed_checks, *(f"Every analysis: {note}" if len(analyses) > 1 else note for note in shared)]
    for view, listed in zip(analyses, by_analysis, strict=True):
        if rest := [note for note in listed if note not in shared]:
            notes.append(f"{view.title}: {' '.join(rest)}")
    return [Heading("Analysis notes"), Bullets(tuple(notes))] if notes else []
