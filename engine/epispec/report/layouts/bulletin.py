"""Puts a report together as a health agency's periodic bulletin: key messages, then one figure and one table."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from epispec.core.text.sentences import joined, say
from epispec.frozen import frozen
from epispec.report.analysis_views import views
from epispec.report.blocks import Block, Bullets, Figure, Heading, Paragraph, Report, Table
from epispec.report.feature_slots import Features, feature_blocks
from epispec.report.headline import leading_analyses
from epispec.report.layouts.document import attack_rate_elsewhere, authors_text, document, is_among, under_heading
from epispec.report.period_comparison import PeriodComparison, compare_periods
from epispec.report.sections import context, disclosure, registration, revisions
from epispec.report.sections.analysis_notes import notes_section
from epispec.report.sections.causal_diagram import diagram_section
from epispec.report.sections.methods_text import Bibliography, methods_text
from epispec.report.sections.related_rows import code_lists
from epispec.report.sections.results import analysis_blocks, is_long
from epispec.report.sections.subgroups import subgroup_blocks
from epispec.report.sections.summary import summarise
from epispec.report.tables.descriptives import characteristics_tables
from epispec.report.text import numbers
from epispec.report.text.flow_steps import step_label
from epispec.report.view import View, primary
from epispec.results.study import Findings

_OF_ALERTS = ("threshold", "areas")
"""The tables that an alert can refer to. They are never the main table."""


@frozen
class _Results:
    """The tables and figures of one analysis, by their place in the bulletin."""

    leading: list[Block]
    further: list[Block]
    appended: list[Block]


def bulletin_report(findings: Findings, features: Features) -> Report:
    """Builds the bulletin of these findings."""
    study, analyses, bibliography = findings.study, views(findings), Bibliography()
    prose = partial(authors_text, study, analyses)
    comparisons = {view.info.id: compare_periods(view, study.period) for view in analyses}
    main = next((view for view in primary(analyses) if comparisons[view.info.id]), analyses[0])
    marks = registration.marks(findings.registration)
    results: list[Block] = []
    appendix: list[Block] = []
    for view in sorted(analyses, key=lambda view: view is not main):
        comparison = comparisons[view.info.id]
        blocks = _results(view, comparison, features, is_main=view is main)
        heading = Heading(joined([view.title, marks.get(view.info.id, "")], ""))
        if view is main:
            results += [heading] if analyses[1:] else []
            results += [*blocks.leading, *under_heading(say("bulletin.further"), blocks.further)]
        else:
            sentences = Paragraph(joined(_findings(view, comparison, features)))
            results += [heading, sentences]
            results += [*blocks.leading, *blocks.further]
        appendix += under_heading(view.title, blocks.appended) if len(analyses) > 1 else blocks.appended
    commentary = [*prose("context"), *prose("results"), *prose("implications")]
    commentary += feature_blocks(features, "implications", findings, analyses, bibliography)
    revised = list(revisions.revision_tables(findings, analyses))
    messages = Bullets(tuple(_key_messages(findings, analyses, main, comparisons[main.info.id], features)))
    sections: dict[str, Iterable[Block]] = {
        "summary": [*context.period_statement(study), messages, *prose("summary")],
        "results": results,
        "implications": [*commentary, *revised] if commentary else revised[1:],
        "reproducibility": list(_about(findings, analyses, features, bibliography)),
        "appendix": [*appendix, *code_lists(study)],
    }
    headings = {
        "summary": say("bulletin.key_messages"),
        "results": say("bulletin.results"),
        "implications": say("bulletin.commentary") if commentary else say("revisions.heading"),
        "reproducibility": say("bulletin.about"),
        "appendix": say("bulletin.appendix"),
    }
    return document(study, sections, headings, bibliography.references)


def _texts(blocks: Iterable[Block]) -> list[str]:
    return [block.text for block in blocks if isinstance(block, Paragraph)]


def _key_messages(
    findings: Findings, analyses: Sequence[View], main: View, comparison: PeriodComparison | None, features: Features
) -> Iterator[str]:
    """Yields the alerts, the main findings, and then whatever a reader must know before relying on them."""
    yield from (item for feature in features for items in feature.alerts(analyses).values() for item in items)
    leading = leading_analyses(analyses)
    yield from attack_rate_elsewhere(leading, analyses)
    yield from _findings(main, comparison, features)
    for view in leading:
        if view is not main:
            comparison = compare_periods(view, findings.study.period)
            yield say("bulletin.labelled", title=view.title, text=joined(_findings(view, comparison, features)))
    yield from context.failed_checks(findings.checks, dummy=bool(findings.study.synthetic))
    if findings.registration and any(plan.status != "prespecified" for plan in findings.registration.analyses):
        yield from _texts(registration.in_brief(findings.registration))[:1]
    if findings.edition and findings.edition.revisions:
        yield from _texts(revisions.in_brief(findings))


def _findings(view: View, comparison: PeriodComparison | None, features: Features) -> list[str]:
    """The latest period against the one before or, where that would miss the point of the analysis, its summary."""
    compares_groups = any(record.reference is not None for record in view.estimates)
    if compares_groups or not comparison or not (messages := comparison.messages()):
        return summarise(view, features)
    first = [text for feature in features if feature.leading_tables for text in feature.key_messages(view)]
    others = [text for feature in features if not feature.leading_tables for text in feature.key_messages(view)]
    return [*(first or messages), *others]


def _results(view: View, comparison: PeriodComparison | None, features: Features, *, is_main: bool) -> _Results:
    blocks = analysis_blocks(view, features)
    every: list[Block] = [comparison.table()] if comparison else []
    every += [*blocks.main, *blocks.detail]
    figures = [block for block in every if isinstance(block, Figure)]
    tables = [block for block in every if isinstance(block, Table) and not is_long(block)]
    chosen = [table for table in tables if any(table.id in feature.leading_tables for feature in features)]
    usual = chosen or [table for table in tables if table.id not in _OF_ALERTS]
    sets_periods_side_by_side = any(variable.compared for variable in view.info.variables)
    table = min(usual, key=lambda table: table.id == "counts" and not sets_periods_side_by_side, default=None)
    leading: list[Block] = [*figures[:1], *filter(None, [table])]
    # These say what a table omits, or why a figure is not drawn.
    remarks = [block for block in blocks.main if isinstance(block, Paragraph)]
    leading += remarks if not (figures and table and (chosen or table.id == "this_period")) else []
    further: list[Block] = [*figures[1 : 1 + is_main], *chosen[1:]]
    further += (table for table in tables if table.id in _OF_ALERTS)
    rest = [block for block in every if not is_among(block, (*leading, *further))]
    for block in subgroup_blocks(view):
        (rest if is_long(block) else further).append(block)
    return _Results(leading, further, [*rest, *blocks.technical, *characteristics_tables(view)])


def _about(
    findings: Findings, analyses: Sequence[View], features: Features, bibliography: Bibliography
) -> Iterator[Block]:
    """The section "About these data"."""
    study, added = findings.study, partial(feature_blocks, features, findings=findings, analyses=analyses)
    methods = [*methods_text(analyses, bibliography), *added(section="methods", bibliography=bibliography)]
    yield from under_heading(say("bulletin.methods"), [*map(Paragraph, _texts(methods))])
    yield from diagram_section(study.causal_diagram, analyses, bibliography.cite)
    yield from added(section="subjects", bibliography=bibliography)
    exclusions = [*authors_text(study, analyses, "subjects"), *map(Paragraph, _exclusions(analyses))]
    yield from under_heading(say("bulletin.exclusions"), exclusions)
    rule = disclosure.rule_in_full(findings, analyses)
    yield from under_heading(say("bulletin.suppression"), [*map(Paragraph, _texts(rule))])
    yield from notes_section(analyses, [])
    registered = registration.in_full(findings.registration, findings.amendments)
    if plan := [block for block in registered if not isinstance(block, Paragraph)]:
        yield from (plan[0], *registration.in_brief(findings.registration), *plan[1:])
    sources = [*context.data_collection(study, analyses), *context.reproducibility(findings.provenance)]
    if findings.edition and not findings.edition.revisions:
        sources += revisions.in_brief(findings)
    yield Heading(say("bulletin.sources"))
    yield from (*authors_text(study, analyses, "data_collection"), Paragraph(joined(_texts(sources))))


def _exclusions(analyses: Sequence[View]) -> Iterator[str]:
    """Yields what each comparison excluded and analysed. Identical flows are described once."""
    users: dict[str, dict[str, None]] = {}
    for view in analyses:
        for steps in view.flows:
            reasons = [
                say(
                    "bulletin.suppressed_reason" if step.excluded is None else "bulletin.reason",
                    step=step_label(view, step),
                    number=step.excluded or 0,
                )
                for step in steps[1:]
                if step.kind != "ended" and step.excluded != 0
            ]
            analysed = numbers.count_phrase(steps[-1].remaining, view.names.flow_unit, steps[-1].at_least)
            text = say("bulletin.none_excluded", analysed=analysed)
            if reasons:
                text = say("bulletin.excluded", analysed=analysed, reasons=joined(reasons))
            name = view.title if analyses[1:] else ""
            if view.flows[1:]:
                name = joined([name, view.names.comparison_label(steps[0].outcome, steps[0].exposure)], ", ")
            users.setdefault(text, {})[name] = None
    for shared, names in users.items():
        yield say("bulletin.labelled", title=joined(names, "; "), text=shared) if len(users) > 1 else shared
