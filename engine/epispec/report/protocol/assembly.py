"""Puts a study protocol together: the planned methods in the future tense, with table shells."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from epispec.core.inline_results import fill_quotes
from epispec.core.measures import MEASURES
from epispec.core.text.wording import capitalise, join_words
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
from epispec.report.headline import first_listed, headline
from epispec.report.protocol import empty_tables
from epispec.report.sections import context, registration
from epispec.report.sections.disclosure import rule_in_full
from epispec.report.sections.methods_text import Bibliography, methods_text
from epispec.report.tables.grid import text_table
from epispec.report.view import View, primary, views
from epispec.results.plans import fingerprint
from epispec.results.protocol import ProtocolOutline
from epispec.results.records import Estimate

_HEADINGS = section_headings() | {
    "context": "Background and objectives",
    "results": "Planned analyses",
    "implications": "Registration and amendments",
    "appendix": "Appendix: the plan in full",
}
_ROLES = {"data": "The data", "related": "Related records", "denominators": "Denominators", "rates": "Reference rates"}
_QUOTED = re.compile(r"(‘[^‘]*?’(?!\w)|“[^”]*”)")
_BE = re.compile(r"\b(?:was|were|(?<=Estimates )are|(?<=intervals )are)\b( not\b)?")
_RULE = re.compile(r"\b(?:is|are)\b(?= (?:suppressed|shown|rounded|computed|given|marked)\b)")
_REGULAR_VERBS = ("average", "count", "end", "enter", "form", "pool", "use")
_PAST = {verb.removesuffix("e") + "ed": verb for verb in _REGULAR_VERBS}
_PAST |= {"began": "begin", "came": "come", "had": "have", "let": "let"}
# What follows a word tells the verb from the participle, as in "pooled the strata" and "a pooled estimate".
_ACTIVE = re.compile(rf"(?<!\bbe )\b({'|'.join(_PAST)})(?= (?:the|a|its|from|after|with|Student’s|as no)\b)")


def assemble_protocol(outline: ProtocolOutline, features: Features) -> Report:
    """Builds the protocol of a study that has no results yet."""
    findings, bibliography = outline.findings, Bibliography()
    study, analyses = findings.study, views(findings)

    def prose(key: str) -> list[Block]:
        text = fill_quotes(study.prose.get(key, ""), lambda quote: "\\[to come\\]")
        return [Prose(text)] if text.strip() else []

    planned = feature_blocks(features, "subjects", findings, analyses, bibliography)
    methods = _methods(analyses, bibliography)
    # The report states its rule of disclosure control in the present tense.
    disclosure = (_reworded(block, partial(_RULE.sub, "will be")) for block in rule_in_full(findings))
    sections: dict[str, list[Block]] = {
        "summary": [*_summary(outline, analyses), *context.period_statement(study)],
        "context": [*prose("context"), context.analyses_table(analyses)],
        "subjects": [*prose("subjects"), *_subjects(outline, analyses), *planned],
        "data_collection": [*prose("data_collection"), *_data(outline, analyses)],
        "results": [*methods, *_promised(outline, analyses), *disclosure, *_tables(outline, analyses)],
        "implications": [*_registration(outline)],
        "reproducibility": [],
        "appendix": [*_plans(outline, analyses)],
    }
    title, references = f"Study protocol: {study.title}", tuple(bibliography.references)
    report = Report(title, study.authors, with_numbers(sections), references, study.house_style)
    return replace(report, headings=_HEADINGS, figure_stem="protocol-figure")


def _question(outline: ProtocolOutline, view: View) -> str:
    if view.methods:
        return context.question_of(view)
    names = dict.fromkeys(name for table in outline.analyses[view.info.id].tabulated for name in table)
    return f"the frequencies of {view.names.labels(names)}"


def _summary(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    study = outline.findings.study
    for place, view in enumerate(primary(analyses)):
        opening = "It will also examine" if place else f"{context.this_study(study)} will examine"
        yield Paragraph(f"{opening} {_question(outline, view)}. {_main_estimate(outline, view)}".strip())
    registered = outline.findings.registration
    if registered and any(standing.status != "prespecified" for standing in registered.analyses):
        yield from registration.in_brief(registered)


def _main_estimate(outline: ProtocolOutline, view: View) -> str:
    """A sentence on the estimate that the report will lead with, chosen by the report's rule among blank ones."""
    times = outline.analyses[view.info.id].times
    blanks = [
        Estimate(
            analysis=view.info.id, method=method.method, name=method.name, outcome="", exposure=None, level=None,
            reference="" if MEASURES[measure].compares else None, group={},
            time=next(iter(times.get(method.name, ())), None), measure=measure, interval=None,
            confidence=view.info.confidence, estimate=None, lower=None, upper=None, se=None, notes=(),
        )
        for method in view.methods.values()
        for measure in dict.fromkeys(used.measure for used in method.intervals)
    ]  # fmt: skip
    planned = replace(view, estimates=blanks)
    if not (main := headline(planned)):
        return ""
    sentence, listed = f"The main estimate will be {_estimate_in_words(view, main[0])}.", first_listed(planned)
    if listed == main or view.standing:
        return sentence
    first = _estimate_in_words(view, listed[0])
    return f"{sentence} If this plan is registered, {first} will take its place, because the spec lists it first."


def _estimate_in_words(view: View, record: Estimate) -> str:
    method = view.methods[record.name]
    how = f"the {method.label} method"
    if method.model and method.model.kind:
        how = method.model.kind if record.time is None else f"the {method.model.kind} method"
    adjustment = view.names.adjustment(record) if method.strata == "pooled" else ""
    measure = view.measure_of(record) if method.model else MEASURES[record.measure].label
    return f"the {measure}{f', {adjustment},' * bool(adjustment)} by {how}"


def _subjects(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    yield Heading("Eligibility")
    rules = (
        "The conditions of eligibility will be applied in the order shown. Where one cannot be decided, a row will be "
        "left out by a condition for inclusion and kept by one for exclusion. Rows"
        if any(outline.analyses[view.info.id].eligibility for view in analyses)
        else "Every row of the data will be eligible. Those"
    )
    yield Paragraph(
        f"{rules} that lack a value which the analysis needs will then be left out; no value will be imputed. "
        "The number left out for each reason will be reported."
    )
    sharing = group_by(analyses, lambda view: empty_tables.flow_table(view, outline.analyses[view.info.id]))
    for table, users in sharing.items():
        whose = "; ".join(view.title for view in users)
        caption = f"Flow of {users[0].names.flow_unit}s" + f": {whose}" * (len(sharing) > 1)
        if len(table.rows) > 1:
            yield replace(table, caption=caption)
    for view in analyses:
        yield from empty_tables.characteristics_table(view, outline.analyses[view.info.id])


def _data(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    sentences = []
    kinds = group_by(outline.findings.study.sources, lambda source: (source.role, source.inline))
    for (role, inline), (source, *others) in kinds.items():
        names = join_words(dict.fromkeys(other.name for other in (source, *others)))
        sentences.append(f"{_ROLES[role]} {'are written in the spec' if inline else f'will be read from {names}'}.")
        if source.stacked_into:
            sentences.append(f"They will be stacked, so that each row becomes {source.stacked_into}.")
        if source.role == "data":
            sentences.append("Empty cells will be taken as missing.")
    yield Paragraph(" ".join([*sentences, *outline.selections]))
    if meanings := context.row_meanings(analyses):
        yield Paragraph(" ".join(map(in_future, meanings)))
    if any(view.info.variables for view in analyses):
        yield context.variables_table(analyses)
    rows = []
    for check in outline.checks:
        name = check.condition if check.label == check.condition else f"{capitalise(check.label)} ({check.condition})"
        rows.append((name, "The run will stop" if check.kind == "error" else "The report will say so"))
    if rows:
        yield text_table("checks", "Checks on the data", ("Check", "If it fails"), rows)


def _methods(analyses: Sequence[View], bibliography: Bibliography) -> Iterator[Block]:
    if not (blocks := list(methods_text(analyses, bibliography))):
        return
    yield from (_reworded(block, in_future) for block in blocks)
    yield Paragraph(
        "No other method will be chosen, and no other correction made, in the light of the data. What a method cannot "
        "estimate will be reported as such, with the reason. Any P-values will be given as numbers, after the "
        "estimates."
    )


def _tables(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    first_with: dict[Table, View] = {}
    for view in analyses:
        several = len(analyses) > 1
        yield Heading(f"{capitalise(view.info.role)} analysis: {view.title}" if several else "Tables to be filled")
        tables = list(empty_tables.result_tables(view, outline.analyses[view.info.id]))
        earlier = {first_with.setdefault(table, view).title for table in tables}
        if len(earlier) == 1 and view.title not in earlier:
            yield Paragraph(f"The tables will be laid out as those of “{earlier.pop()}”.")
        else:
            yield from tables


def _promised(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    promised = {view.title: outline.analyses[view.info.id].promised for view in analyses}
    for heading in dict.fromkeys(heading for headings in promised.values() for heading in headings):
        if any(headings.get(heading) for headings in promised.values()):
            yield Heading(heading)
        for title, headings in promised.items():
            if phrases := headings.get(heading):
                opening = f"For “{title}”, the" if len(analyses) > 1 else "The"
                yield Paragraph(f"{opening} report will give:")
                yield Bullets(tuple(f"{capitalise(phrase)}." for phrase in phrases))


def _reworded(block: Block, reword: Callable[[str], str]) -> Block:
    if isinstance(block, Bullets):
        return Bullets(tuple(map(reword, block.items)))
    return Paragraph(reword(block.text)) if isinstance(block, Paragraph) else block


def _registration(outline: ProtocolOutline) -> Iterator[Block]:
    findings = outline.findings
    if not findings.registration:
        yield Paragraph("This plan is not registered.")
    yield from registration.in_full(findings.registration, findings.amendments)
    if findings.registration:
        yield Paragraph(
            "The report will mark each analysis as prespecified, changed or added, list any that was dropped, and "
            "print every amendment."
        )
    version, values = findings.provenance.versions["epispec"], findings.provenance.parameters
    settings = join_words(f"{name} = {value}" for name, value in values.items())
    yield Paragraph(f"This protocol was drawn from its spec by epispec {version}{f', with {settings}' * bool(values)}.")


def _plans(outline: ProtocolOutline, analyses: Sequence[View]) -> Iterator[Block]:
    yield Paragraph("A later spec is held against these keys. One that is not shown has its default.")
    plans = [outline.findings.plans[view.info.id] for view in analyses]
    shared = {key: value for key, value in plans[0].items() if all(plan.get(key) == value for plan in plans)}
    if len(plans) > 1 and shared:
        yield text_table("plan", "Common to all analyses", ("Key", "Value"), shared.items())
    for view, plan in zip(analyses, plans, strict=True):
        if keys := [pair for pair in plan.items() if len(plans) == 1 or pair[0] not in shared]:
            yield text_table("plan", f"{view.title} (fingerprint {fingerprint(plan)})", ("Key", "Value"), keys)


def in_future(text: str) -> str:
    """Puts a sentence about methods into the future tense. The user's names and titles, in quotes, are kept."""
    parts = _QUOTED.split(text)
    return "".join(part if place % 2 else _change_tense(part) for place, part in enumerate(parts))


def _change_tense(text: str) -> str:
    text = _BE.sub(lambda match: f"will{match[1] or ''} be", text.replace("that it needed", "that it needs"))
    text = re.sub(r"\bcould\b", "may", text)
    return _ACTIVE.sub(lambda match: f"will {_PAST[match[1]]}", text)
