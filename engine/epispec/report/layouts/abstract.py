"""A manuscript's structured abstract."""

from collections.abc import Iterable, Iterator, Sequence

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import join_words
from epispec.report.blocks import Block, Bullets, Heading, Paragraph
from epispec.report.feature_slots import Features
from epispec.report.layouts.document import main_findings
from epispec.report.sections import context, disclosure, flow, registration
from epispec.report.view import View
from epispec.results.study import Findings

_MOST_EXPOSURES = 3


def abstract(findings: Findings, analyses: Sequence[View], features: Features) -> Iterator[Block]:
    """The objective, design, participants and main results. The conclusions are the authors' own."""
    study, view = findings.study, analyses[0]
    departures = (
        [s for s in findings.registration.analyses if s.status != "prespecified"] if findings.registration else []
    )
    design: list[str] = [say(f"manuscript.design_{study.design}")]
    design += _texts(
        [*context.period_statement(study), *registration.in_brief(findings.registration if departures else None)]
    )
    parts = {
        "objective": _objective(view),
        "design": joined(design),
        "participants": flow.participants_sentence(view) if view.names.row not in ("cell", "study") else "",
        "results": joined([*_texts(main_findings(analyses, features)), *disclosure.rule_in_brief(study.disclosure)]),
    }
    for part, text in parts.items():
        if text:
            yield from (Heading(say(f"manuscript.{part}")), Paragraph(text))


def _objective(view: View) -> str:
    info = view.info
    compares = any(record.reference is not None or view.names.model(record) for record in view.estimates)
    if not (compares and 0 < len(info.exposures) <= _MOST_EXPOSURES) or view.is_outbreak:
        return say("manuscript.to_examine", question=context.question_of(view))
    outcomes = join_words(view.names.outcome(outcome.name) for outcome in info.outcomes)
    return say("manuscript.to_estimate_association", exposures=view.names.labels(info.exposures), outcomes=outcomes)


def _texts(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Paragraph):
            yield block.text
        elif isinstance(block, Bullets):
            yield from block.items
