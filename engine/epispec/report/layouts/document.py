"""What every layout needs: the authors' text, and the finished document."""

from collections.abc import Iterable, Mapping, Sequence

from epispec.core.errors import spec_error
from epispec.core.inline_results import QuoteError
from epispec.report.blocks import SECTIONS, Block, Prose, Report, with_numbers
from epispec.report.formats.watermark import mark_of
from epispec.report.sections.inline_results import with_results
from epispec.report.view import View
from epispec.results.study import StudyInfo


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
