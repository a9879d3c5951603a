"""The default layout, in the sections of Walker's "Reporting Results" (Observation and Inference, 1991)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from epispec.report.analysis_views import views
from epispec.report.blocks import Block, Paragraph, Report, section_headings
from epispec.report.feature_slots import Features, feature_blocks
from epispec.report.figures.flow_diagram import flow_diagram
from epispec.report.layouts.document import authors_text, document, main_findings
from epispec.report.sections import context, disclosure, flow, registration, revisions
from epispec.report.sections.analysis_notes import notes_section
from epispec.report.sections.causal_diagram import diagram_section
from epispec.report.sections.checklists import Contents, checklists
from epispec.report.sections.design_diagram import design_section
from epispec.report.sections.methods_text import Bibliography, methods_text
from epispec.report.sections.related_rows import code_lists
from epispec.report.sections.results import results_and_appendix
from epispec.report.tables.descriptives import characteristics_tables
from epispec.report.view import View
from epispec.results.study import Findings


def study_report(findings: Findings, features: Features) -> Report:
    """Builds the report of these findings."""
    study, analyses, bibliography = findings.study, views(findings), Bibliography()
    prose, dummy = partial(authors_text, study, analyses), bool(study.synthetic)
    summary = list(main_findings(analyses, features))
    told = [block.text for block in summary if isinstance(block, Paragraph)]
    design = list(design_section(analyses, bibliography.cite))
    planned = feature_blocks(features, "subjects", findings, analyses, bibliography)
    methods = list(methods_text(analyses, bibliography))
    methods += feature_blocks(features, "methods", findings, analyses, bibliography)
    methods += diagram_section(study.causal_diagram, analyses, bibliography.cite)
    results, appendix = results_and_appendix(analyses, registration.marks(findings.registration), features, told)
    revised = revisions.revision_tables(findings, analyses)
    registered = registration.in_full(findings.registration, findings.amendments)
    checks = context.checks_table(findings.checks, dummy=dummy)
    notes = notes_section(analyses, context.failed_checks(findings.checks, dummy=dummy))
    implications = feature_blocks(features, "implications", findings, analyses, bibliography)
    sections: dict[str, list[Block]] = {
        "summary": [
            *context.period_statement(study),
            *summary,
            *revisions.in_brief(findings),
            *registration.in_brief(findings.registration),
            *map(Paragraph, disclosure.rule_in_brief(study.disclosure)),
            *prose("summary"),
        ],
        "context": [*prose("context"), *context.context(study, analyses), *registered],
        "subjects": [*prose("subjects"), *design, *flow.subjects(study, analyses), *_participants(analyses), *planned],
        "data_collection": [*prose("data_collection"), *context.data_collection(study, analyses), *checks],
        "results": [*prose("results"), *methods, *disclosure.rule_in_full(findings, analyses), *results, *revised],
        "implications": [*prose("implications"), *notes, *implications],
        "reproducibility": list(context.reproducibility(findings.provenance)),
        "appendix": [*appendix, *code_lists(study)],
    }
    if study.strobe or study.record:
        contents = Contents(sections, section_headings(), document(study, sections, {}, ()).exhibits)
        sections["appendix"] += checklists(study, analyses, contents, bibliography.references)
    return document(study, sections, section_headings(), bibliography.references)


def _participants(analyses: Sequence[View]) -> Iterator[Block]:
    yield from flow_diagram(analyses[0], name_analysis=len(analyses) > 1)
    tables = [(view, table) for view in analyses for table in characteristics_tables(view)]
    is_ambiguous = len({view.info.id for view, _ in tables}) > 1
    yield from (
        replace(table, caption=f"{table.caption}: {view.title}") if is_ambiguous else table for view, table in tables
    )
