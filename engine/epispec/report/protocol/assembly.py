"""Puts a study protocol together: the planned methods, in the protocol forms of their sentences, with table shells."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from epispec.core.inline_results import fill_quotes
from epispec.core.method.registry import Cited
from epispec.core.text.sentences import Sentence, joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.analysis_views import views
from epispec.report.blocks import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Prose,
    Report,
    Table,
    section_headings,
    with_numbers,
)
from epispec.report.feature_slots import Features, feature_blocks
from epispec.report.grouping import group_by
from epispec.report.headline import first_listed, headline, leading_analyses
from epispec.report.layouts.manuscript_results import MOST_TABLES, main_tables
from epispec.report.protocol.placeholders import placeholder_findings
from epispec.report.protocol.table_shells import BLANK, shells
from epispec.report.sections import context, flow, registration
from epispec.report.sections.causal_diagram import diagram_section
from epispec.report.sections.design_diagram import design_section
from epispec.report.sections.disclosure import rule_in_full
from epispec.report.sections.methods_text import Bibliography, methods_text
from epispec.report.sections.related_rows import code_lists
from epispec.report.sections.results import analysis_heading, is_long, main_blocks
from epispec.report.sections.subgroups import subgroup_tables
from epispec.report.tables.balance import balance_tables
from epispec.report.tables.descriptives import characteristics_tables, excluded_table
from epispec.report.tables.grid import text_table
from epispec.report.view import View, primary
from epispec.results.plans import fingerprint
from epispec.results.protocol import ProtocolOutline
from epispec.results.records import Estimate
from epispec.results.study import Findings, MethodInfo

_OWN_HEADINGS = ("context", "subjects", "data_collection", "results", "implications", "appendix")
_VARIANTS = (0, 1)
_PAST = re.compile(r"(‘[^‘]*?’(?!\w)|“[^”]*”)|\b(?:was|were)\b( not\b)?")
_Shells = Callable[[Callable[[Sequence[View]], Iterable[Block]]], list[Table]]
"""Gives the shells of the tables that a function makes of the analyses."""


def assemble_protocol(outline: ProtocolOutline, features_of: Callable[[Findings], Features]) -> Report:
    """Builds the protocol of a study that has no results yet. The caller puts the protocol's wording in force."""
    findings, bibliography = outline.findings, Bibliography()
    study, made_up = findings.study, [placeholder_findings(outline, variant) for variant in _VARIANTS]
    analyses, again = map(views, made_up)

    def prose(key: str) -> list[Block]:
        text = fill_quotes(study.prose.get(key, ""), lambda quote: f"\\[{say('protocol.to_come')}\\]")
        return [Prose(text)] if text.strip() else []

    def shells_of(make: Callable[[Sequence[View]], Iterable[Block]]) -> list[Table]:
        return list(shells(make(analyses), make(again)))

    design = list(design_section(analyses, bibliography.cite))
    planned = feature_blocks(features_of(findings), "subjects", findings, views(findings), bibliography)
    diagram = list(diagram_section(study.causal_diagram, analyses, bibliography.cite))
    methods = [*_methods(analyses, bibliography), *_promised(outline, analyses), *rule_in_full(findings)]
    sections: dict[str, list[Block]] = {
        "summary": [*_summary(outline, analyses), *context.period_statement(study)],
        "context": [*prose("context"), context.analyses_table(analyses)],
        "subjects": [*prose("subjects"), *_subjects(outline, analyses, design, shells_of), *planned],
        "data_collection": [*prose("data_collection"), *_data(outline, analyses), *diagram],
        "results": [*methods, *_tables(outline, analyses, features_of(made_up[0]), shells_of)],
        "implications": [*_registration(outline)],
        "reproducibility": [],
        "appendix": [*_plans(outline, analyses), *code_lists(study)],
    }
    title, references = say("protocol.title", title=study.title), tuple(bibliography.references)
    headings = section_headings() | {name: say(f"protocol.section_{name}") for name in _OWN_HEADINGS}
    report = Report(title, study.authors, with_numbers(sections), references, study.house_style)
    return replace(report, headings=headings, figure_stem="protocol-figure")


def _summary(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    study, leading = context.this_study(outline.findings.study), primary(analyses)
    sentences: list[str] = []
    for view in leading:
        opening = "protocol.also_examines" if sentences else "context.examined"
        sentences += (say(opening, study=study, question=context.objective_of(view)), *_main_estimate(view))
    if others := len(analyses) - len(leading):
        sentences.append(say("protocol.other_analyses", count=others))
    yield Paragraph(joined(sentences))
    registered = outline.findings.registration
    if registered and any(standing.status != "prespecified" for standing in registered.analyses):
        yield from registration.in_brief(registered)


def _main_estimate(view: View) -> Iterator[str]:
    """Sentences on the estimate that the report will lead with."""
    if (main := headline(view)) and main[0].measure != "count":
        yield say("protocol.main_estimate", estimate=_estimate_in_words(view, main))
        if (listed := first_listed(view)) != main and not view.standing:
            yield say("protocol.main_if_registered", estimate=_estimate_in_words(view, listed))


def _estimate_in_words(view: View, records: Sequence[Estimate]) -> str:
    record, times = records[0], join_words(dict.fromkeys(map(view.names.when, records)))
    method, measure = view.methods[record.name], view.measure_of(record)
    measure = say("protocol.at_times", measure=measure, times=times) if times else measure
    kind = method.model.kind if method.model else ""
    ratios = {e.measure for e in view.estimates if e.name == record.name and e.measure.endswith("hazard_ratio")}
    # The kind then names both the Cox and the Fine-Gray model, of which only one gives this estimate.
    kind = method.label if len(ratios) > 1 else kind
    if not kind and view.scope(record) == "ignored":
        return say("protocol.plain_estimate", measure=measure)
    how = kind if kind and record.time is None else say("protocol.method", label=kind or method.label)
    adjustment = view.names.adjustment(record) if method.strata == "pooled" else ""
    sentence = "protocol.adjusted_estimate" if adjustment else "protocol.estimate"
    if adjustment and method.standard and not kind:
        sentence = "protocol.standardised_estimate"
    return say(sentence, measure=measure, adjustment=adjustment, method=how)


def _subjects(
    outline: ProtocolOutline, analyses: Sequence[View], design: Sequence[Block], shells_of: _Shells
) -> Iterator[Block]:
    study = outline.findings.study
    yield from context.design_and_participants(study, analyses)
    yield from design
    has_criteria = any(step.kind in ("include", "exclude") for view in analyses for step in view.flow)
    order = say("protocol.order_of_criteria") if has_criteria else ""
    is_compared = any(record.table == "excluded" for view in analyses for record in view.descriptives)
    compared = say("missing_data.will_compare") if is_compared else ""
    imputes = any(view.info.imputation for view in analyses)
    reported = say("imputation_report.exclusions_reported" if imputes else "protocol.exclusions_reported")
    yield Paragraph(joined([order, reported, compared]))
    yield from shells_of(lambda made: flow.subjects(study, made))


def _data(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    def with_declared_levels(view: View) -> View:
        declared = outline.analyses[view.info.id].levels
        return replace(view, counts=[count for count in view.counts if count.exposure in declared])

    yield from context.variables_in_prose(list(map(with_declared_levels, analyses)))
    if any(view.info.variables for view in analyses):
        yield context.variables_table(analyses)
    sentences: list[str] = []
    for alike in group_by(outline.findings.study.sources, lambda source: replace(source, name="")).values():
        names = join_words(dict.fromkeys(source.name for source in alike))
        sentences += context.source_sentences(replace(alike[0], name=names))
    told = {primary(analyses)[0].info.follow_up, *(o.statement for view in analyses for o in view.info.outcomes)}
    meanings = (sentence for sentence in context.row_meanings(analyses) if sentence not in told)
    yield Paragraph(joined([*sentences, *outline.selections, *meanings]))
    rows = []
    for check in outline.checks:
        name = check.label if check.label == check.condition else capitalise(check.label) + bracketed(check.condition)
        rows.append((name, say(f"protocol.on_{check.severity}")))
    if rows:
        headers = say("context.check"), say("protocol.if_it_fails")
        yield text_table("checks", say("context.checks_caption"), headers, rows)


def _methods(analyses: Sequence[View], bibliography: Bibliography) -> Iterator[Block]:
    def as_planned(method: MethodInfo) -> MethodInfo:
        # Which tests a method gives can depend on the data, so the text promises only those that the spec names.
        detail = method.detail and in_future(method.detail)
        return replace(method, sentence=in_future(method.sentence), detail=detail, tests=())

    planned = [
        replace(view, tests=[], methods={name: as_planned(method) for name, method in view.methods.items()})
        for view in analyses
    ]
    if blocks := list(methods_text(planned, bibliography)):
        yield from (*blocks, Paragraph(say("protocol.no_other_methods")))


def in_future(words: Cited) -> Cited:
    """Changes "was" and "were" to "will be" in a plug-in's sentence, which has no protocol form. Quotes are kept."""
    if isinstance(words.text, Sentence):
        return words
    return replace(words, text=_PAST.sub(lambda match: match[1] or f"will{match[2] or ''} be", words.text))


def _promised(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    promised = {view.title: outline.analyses[view.info.id].promised for view in analyses}
    for heading in dict.fromkeys(heading for headings in promised.values() for heading in headings):
        if any(headings.get(heading) for headings in promised.values()):
            yield Heading(say(heading))
        for title, headings in promised.items():
            if phrases := headings.get(heading):
                yield Paragraph(say("protocol.will_give_for" if analyses[1:] else "protocol.will_give", title=title))
                yield Bullets(tuple(say("protocol.item", phrase=phrase) for phrase in phrases))


def _tables(
    outline: ProtocolOutline, analyses: Sequence[View], features: Features, shells_of: _Shells
) -> Iterator[Block]:
    def of_manuscript(made: Sequence[View]) -> Sequence[Block]:
        leading = leading_analyses(made)
        described = [table for view in leading for table in balance_tables(view)]
        described = [*described, *(table for view in made for table in characteristics_tables(view))][:1]
        blocks = [main_blocks(view, features, tables_only=True) for view in leading]
        return [*described, *main_tables(blocks, MOST_TABLES - len(described))]

    def of_analysis(place: int) -> list[Table]:
        described = shells_of(lambda made: [*characteristics_tables(made[place]), *balance_tables(made[place])])
        main = shells_of(lambda made: main_blocks(made[place], features, tables_only=True))
        within = shells_of(lambda made: subgroup_tables(made[place]))
        # The report moves a long table to its appendix.
        excluded = shells_of(lambda made: filter(None, [excluded_table(made[place])]))
        return described + ([table for table in main if not is_long(table)] or main) + within + excluded

    yield from (Heading(say("protocol.shells")), Paragraph(say("protocol.shells_explained", blank=BLANK)))
    if outline.findings.study.layout == "manuscript":
        yield from shells_of(of_manuscript)
        yield Paragraph(say("protocol.in_supplement"))
        return
    first_with: dict[Table, View] = {}
    for place, view in enumerate(analyses):
        if len(analyses) > 1:
            yield analysis_heading(view, {})
        tables = of_analysis(place)
        earlier = {first_with.setdefault(table, view).title for table in tables}
        if len(earlier) == 1 and view.title not in earlier:
            yield Paragraph(say("protocol.same_tables", title=earlier.pop()))
        else:
            yield from tables


def _registration(outline: ProtocolOutline) -> Iterator[Block]:
    findings = outline.findings
    if not findings.registration:
        yield Paragraph(say("protocol.not_registered"))
    yield from registration.in_full(findings.registration, findings.amendments)
    if findings.registration:
        yield Paragraph(say("protocol.will_mark"))
    generated = say("protocol.generated", version=findings.provenance.versions["epispec"])
    yield Paragraph(joined([generated, context.parameters_statement(findings.provenance)]))


def _plans(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    yield Paragraph(say("protocol.plan_explained"))
    plans = [outline.findings.plans[view.info.id] for view in analyses]
    headers = say("registration.key"), say("protocol.value")
    shared = {key: value for key, value in plans[0].items() if all(plan.get(key) == value for plan in plans)}
    if len(plans) > 1 and shared:
        yield text_table("plan", say("protocol.plan_common"), headers, shared.items())
    for view, plan in zip(analyses, plans, strict=True):
        if keys := [pair for pair in plan.items() if len(plans) == 1 or pair[0] not in shared]:
            caption = say("protocol.plan_of", title=view.title, fingerprint=fingerprint(plan))
            yield text_table("plan", caption, headers, keys)
