"""The manuscript: Walker's sections in the order of a journal, with a separate supplement."""

from dataclasses import replace
from functools import partial

from epispec.core.text.sentences import say
from epispec.report.analysis_views import views
from epispec.report.blocks import Block, Heading, Paragraph, Report
from epispec.report.feature_slots import Features, feature_blocks
from epispec.report.layouts.abstract import abstract
from epispec.report.layouts.document import authors_text, document, under_heading
from epispec.report.layouts.manuscript_results import ManuscriptResults
from epispec.report.sections import context, disclosure, flow, registration
from epispec.report.sections.causal_diagram import diagram_section
from epispec.report.sections.design_diagram import design_section
from epispec.report.sections.methods_text import Bibliography, methods_text
from epispec.results.study import Findings


def manuscript(findings: Findings, features: Features) -> Report:
    """Builds the manuscript of these findings, with its supplement."""
    study, analyses, bibliography = findings.study, views(findings), Bibliography()
    prose, paper = partial(authors_text, study, analyses), ManuscriptResults(findings, analyses, features)

    def of_features(section: str) -> list[Block]:
        return feature_blocks(features, section, findings, analyses, bibliography)

    # References and the supplement's tables are numbered as they are met, so the order of these steps matters.
    program = f"epispec {findings.provenance.versions.get('epispec', '')}".strip()
    design = list(design_section(analyses, bibliography.cite))
    methods = [*methods_text(analyses, bibliography), *of_features("methods")]
    methods.append(Paragraph(say("manuscript.software", program=program)))
    diagram = list(diagram_section(study.causal_diagram, analyses, bibliography.cite))
    paper.supplement("context", context.context(study, analyses))
    paper.supplement("context", registration.in_full(findings.registration, findings.amendments))
    design = paper.text_only("subjects", design)
    paper.supplement("subjects", flow.subjects(study, analyses))
    study_size = paper.text_only("subjects", of_features("subjects"))
    paper.supplement("data_collection", context.data_collection(study, analyses))
    paper.supplement("data_collection", context.checks_table(findings.checks, dummy=bool(study.synthetic)))
    methods += paper.text_only("data_collection", diagram)
    variables = [*prose("data_collection"), *context.variables_in_prose(analyses)]
    sections: dict[str, list[Block]] = {
        "summary": [
            *abstract(findings, analyses, features),
            *under_heading(say("manuscript.conclusions"), prose("summary")),
        ],
        "context": prose("context"),
        "subjects": [
            Heading(say("manuscript.design_and_participants")),
            *context.design_and_participants(study, analyses),
            *design,
            *context.period_statement(study),
            *prose("subjects"),
            *registration.in_brief(findings.registration),
        ],
        "data_collection": [
            *under_heading(say("manuscript.variables_and_sources"), variables),
            *methods,
            *disclosure.rule_in_full(findings, analyses),
            *study_size,
        ],
        "results": [*prose("results"), *paper.blocks(), *paper.text_only("implications", of_features("implications"))],
        "implications": prose("implications"),
    }
    headings = {
        "summary": say("manuscript.abstract"),
        "context": say("manuscript.introduction"),
        "subjects": say("manuscript.methods"),
        "results": say("manuscript.results"),
        "implications": say("manuscript.discussion"),
    }
    report = document(study, sections, headings, bibliography.references)
    return replace(report, supplement=paper.finish_supplement(report))
