"""The report of a run whose required balance was not reached, which takes the place of every layout."""

from dataclasses import replace

from epispec.core.text.sentences import joined, say
from epispec.report.analysis_views import views
from epispec.report.blocks import Block, Heading, Paragraph, Report, section_headings
from epispec.report.feature_slots import Features
from epispec.report.layouts.document import document
from epispec.report.sections import context, disclosure, flow, registration
from epispec.report.sections.balance import balance_blocks, balance_sentences, leading_balance, unmet_sentences
from epispec.report.sections.results import results_and_appendix
from epispec.report.tables.descriptives import characteristics_tables
from epispec.results.study import Findings


def blinded_report(findings: Findings, features: Features) -> Report:
    """The diagnostics of the analyses that await balance, followed by the results of any unrelated ones."""
    study, analyses = replace(findings.study, layout="study"), views(findings)
    diagnostics: list[Block] = []
    for view in (view for view in analyses if view.info.id in findings.blinded):
        diagnostics += [Heading(view.title)] * (len(analyses) > 1)
        failed = next(unmet.name for unmet in findings.unmet_balance if unmet.analysis == view.info.id)
        if text := joined(balance_sentences(leading_balance(view, failed))):
            diagnostics.append(Paragraph(text))
        diagnostics += filter(None, [*balance_blocks(view), *characteristics_tables(view)])
    others = [view for view in analyses if view.info.id not in findings.blinded]
    marks = registration.marks(findings.registration)
    results, appendix = results_and_appendix(others, marks, features) if others else ([], [])
    sections: dict[str, list[Block]] = {
        "summary": [Paragraph(joined(unmet_sentences(findings))), *registration.in_brief(findings.registration)],
        "subjects": list(flow.subjects(study, analyses)),
        "data_collection": [*diagnostics, *disclosure.rule_in_full(findings)],
        "results": [*(Heading(view.title) for view in others if not others[1:]), *results],
        "reproducibility": list(context.reproducibility(findings.provenance)),
        "appendix": appendix,
    }
    headings = {
        "summary": say("balance.unmet_heading"),
        "data_collection": say("balance.diagnostics_heading"),
        "results": say("balance.other_analyses"),
    }
    return document(study, sections, section_headings() | headings, ())
