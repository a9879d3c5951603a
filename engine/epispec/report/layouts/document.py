"""What every layout needs: the authors' text, the main findings and the finished document."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from epispec.core.errors import spec_error
from epispec.core.inline_results import QuoteError
from epispec.core.text.sentences import say
from epispec.report.blocks import SECTIONS, Block, Bullets, Heading, Paragraph, Prose, Report, with_numbers
from epispec.report.feature_slots import Features
from epispec.report.formats.watermark import mark_of
from epispec.report.headline import leading_analyses
from epispec.report.sections.inline_results import with_results
from epispec.report.sections.summary import summarise
from epispec.report.text.counts_behind import overall_attack_rate
from epispec.report.view import View
from epispec.results.study import StudyInfo

_MOST_WORDS = 150


def authors_text(study: StudyInfo, analyses: Sequence[View], key: str) -> list[Block]:
    """The authors' text under a key of `report`, with the results that it quotes filled in."""
    if not study.prose.get(key, "").strip():
        return []
    try:
        return [Prose(with_results(study.prose[key], analyses, lenient=bool(study.synthetic)))]
    except QuoteError as error:
        raise spec_error(f"in '{key}', {error.message}", None, error.remedy, "unmatched_quote") from None


def document(
    study: StudyInfo, sections: Mapping[str, Iterable[Block]], headings: Mapping[str, str], references: Iterable[str]
) -> Report:
    """Numbers the tables and figures of these sections. A section without a heading continues the one before."""
    return Report(
        study.title,
        study.authors,
        with_numbers({name: sections.get(name, ()) for name in SECTIONS}),
        tuple(references),
        study.house_style,
        headings={name: headings.get(name, "") for name in SECTIONS},
        mark=mark_of(study.synthetic),
        layout=study.layout,
    )


def under_heading(heading: str, blocks: Sequence[Block]) -> list[Block]:
    """The blocks below a subheading, or nothing if there are none."""
    return [Heading(heading), *blocks] if blocks else []


def is_among(block: Block, blocks: Iterable[Block]) -> bool:
    """Whether this very block is one of these. Two analyses can have equal tables, which are placed separately."""
    return any(block is other for other in blocks)


def attack_rate_elsewhere(leading: Sequence[View], analyses: Sequence[View]) -> Iterator[str]:
    """The overall attack rate, if only another analysis of the leading one's illness has the attack-rate table."""
    outbreaks = [view for view in analyses if view.is_outbreak and view.info.outcomes == leading[0].info.outcomes]
    if not any(view.is_outbreak for view in leading):
        yield from filter(None, map(overall_attack_rate, outbreaks[:1]))


def main_findings(analyses: Sequence[View], features: Features) -> Iterator[Block]:
    """Any alerts, and then as much of the primary analyses' summaries as a summary has room for."""
    alerts = [alert for feature in features for alert in feature.alerts(analyses).items()]
    for heading, items in alerts:
        yield from (Heading(heading), Bullets(tuple(items)))
    words = sum(len(item.split()) for _, items in alerts for item in items)
    leading = leading_analyses(analyses)
    yield from map(Paragraph, attack_rate_elsewhere(leading, analyses))
    for view in leading:
        paragraphs: list[Paragraph] = []
        for text in summarise(view, features):
            words += len(text.split())
            # An unadjusted estimate never stands without the adjusted one that follows it.
            is_needed = not paragraphs and (view is leading[0] or view.info.role != "primary")
            if is_needed or words <= _MOST_WORDS:
                paragraphs.append(Paragraph(text))
        if paragraphs and (alerts or len(leading) > 1):
            yield Heading(view.title if len(leading) > 1 else say("results.main_results"))
        yield from paragraphs
