"""The STROBE checklist (von Elm et al. 2007): where each item stands, and what is left to the authors."""

from collections.abc import Iterator, Mapping, Sequence

from epispec.core.text.sentences import is_built_in, say
from epispec.core.text.wording import join_words
from epispec.report.blocks import SECTIONS, Block, Figure, Heading, Paragraph, Prose, Table
from epispec.report.tables.grid import text_table
from epispec.report.text.names import is_cumulative
from epispec.report.view import View, primary

STROBE = (
    "von Elm E, Altman DG, Egger M, Pocock SJ, Gøtzsche PC, Vandenbroucke JP. The Strengthening the Reporting of "
    "Observational Studies in Epidemiology (STROBE) statement. Lancet. 2007;370:1453–1457."
)
# Each item's section, and the ids of the tables and figures that serve it.
_ITEMS = {
    "title": ("summary", ""),
    "background": ("context", ""),
    "objectives": ("context", ""),
    "design": ("context", ""),
    "setting": ("subjects", ""),
    "participants": ("subjects", "flow"),
    "variables": ("data_collection", ""),
    "sources": ("data_collection", ""),
    "bias": ("data_collection", "bias"),
    "size": ("subjects", "study_size"),
    "quantitative": ("data_collection", ""),
    "methods": ("results", ""),
    "numbers": ("subjects", "flow"),
    "descriptive": ("", "characteristics missing_values excluded"),
    "outcomes": ("results", "counts estimates"),
    "main": ("results", "estimates"),
    "other": ("results", "sensitivity subgroups imputation"),
    "key": ("summary", ""),
    "limitations": ("implications", ""),
    "interpretation": ("implications", ""),
    "generalisability": ("implications", ""),
    "funding": ("", ""),
}
_BY_THE_AUTHORS = ("background", "setting", "bias", "size", "limitations", "interpretation", "generalisability")
"""These items are in their section only where the authors wrote text for it."""
_MOST_NAMED = 3


def checklist(
    sections: Mapping[str, Sequence[Block]],
    headings: Mapping[str, str],
    exhibits: Sequence[Table | Figure],
    analyses: Sequence[View],
    reference: int,
    moved: Mapping[str, str] | None = None,
) -> Iterator[Block]:
    """The STROBE checklist, which points to the headings of the `sections` and to the numbered `exhibits`.

    `moved` gives the section of any item that a layout has elsewhere than the study report does.
    """
    rows = []
    for number, (item, (usual, ids)) in enumerate(_ITEMS.items(), 1):
        section, serving = (moved or {}).get(item, usual), [b.label for b in exhibits if b.id in ids.split()]
        is_written = any(isinstance(block, Prose) for block in sections.get(section, ()))
        has_text = section and (is_written or item not in _BY_THE_AUTHORS)
        named = join_words(serving[:_MOST_NAMED] + [say("strobe.others")] * (len(serving) > _MOST_NAMED))
        where = "; ".join(filter(None, [_heading(headings, section) if has_text else "", named]))
        # The missing values alone do not describe the participants.
        is_served = any(b.id == "characteristics" for b in exhibits) if item == "descriptive" else bool(serving)
        left = _left_to_the_authors(item, primary(analyses), is_served=is_served)
        title = say("strobe.numbered", number=number, item=say(f"strobe.item_{item}"))
        rows.append((title, where or say("strobe.absent"), left or say("strobe.nothing")))
    yield Heading(say("strobe.heading"))
    yield Paragraph(say("strobe.introduction", reference=reference))
    headers = say("strobe.item"), say("strobe.where"), say("strobe.left")
    yield text_table("strobe", say("strobe.caption"), headers, rows)


def _heading(headings: Mapping[str, str], section: str) -> str:
    """The heading under which a section stands. One without a heading continues the one before."""
    return next(filter(None, map(headings.get, SECTIONS[SECTIONS.index(section) :: -1])), "")


def _left_to_the_authors(item: str, analyses: Sequence[View], *, is_served: bool) -> str:
    if item == "main" and any(view.estimates for view in analyses):
        # The item asks for unadjusted estimates beside adjusted ones.
        lacking = dict.fromkeys(view.label(measure) for view in analyses for measure in _only_adjusted(view))
        return say("strobe.left_main_unadjusted", measures=join_words(lacking)) if lacking else ""
    if is_served and item in ("bias", "size"):
        return say("strobe.left_bias_analysis" if item == "bias" else "strobe.left_size_planned")
    is_complete = (is_served and item == "descriptive") or not is_built_in(f"strobe.left_{item}")
    return "" if is_complete else say(f"strobe.left_{item}")


def _only_adjusted(view: View) -> list[str]:
    """The measures that lack an unadjusted estimate. That of an SMR is the crude rate, and pooled studies need none."""
    unadjusted = {record.measure for record in view.overall if not view.is_adjusted(record)}
    adjusted = (record.measure for record in view.overall if view.is_adjusted(record) and not view.names.is_meta)
    needed = ("rate" if name == "smr" or is_cumulative(name) else name for name in adjusted)
    return [name for name in needed if name not in unadjusted]
