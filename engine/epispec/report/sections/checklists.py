"""The STROBE and RECORD checklists: where each item stands, and what is left to the authors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field

from epispec.core.text.sentences import is_built_in, say
from epispec.core.text.wording import join_words
from epispec.frozen import frozen
from epispec.report.blocks import SECTIONS, Block, Figure, Heading, Paragraph, Prose, Table
from epispec.report.tables.grid import text_table
from epispec.report.text.names import is_cumulative
from epispec.report.view import View, primary
from epispec.results.study import StudyInfo

STROBE = (
    "von Elm E, Altman DG, Egger M, Pocock SJ, Gøtzsche PC, Vandenbroucke JP. The Strengthening the Reporting of "
    "Observational Studies in Epidemiology (STROBE) statement. Lancet. 2007;370:1453–1457."
)
RECORD = (
    "Benchimol EI, Smeeth L, Guttmann A, et al. The REporting of studies Conducted using Observational "
    "Routinely-collected health Data (RECORD) statement. PLoS Med. 2015;12:e1001885."
)
# Each STROBE item's section, and the ids of the tables and figures that serve it.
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
    "descriptive": ("", "characteristics balance missing_values excluded"),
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
_RECORD_ITEMS = {
    "data": ("1.1", "", ""),
    "place": ("1.2", "", ""),
    "linked": ("1.3", "", ""),
    "selection": ("6.1", "subjects", "flow design"),
    "validation": ("6.2", "", ""),
    "stages": ("6.3", "", ""),
    "codes": ("7.1", "data_collection", "variables code_list"),
    "access": ("12.1", "", ""),
    "cleaning": ("12.2", "data_collection", "checks"),
    "linkage": ("12.3", "data_collection", ""),
    "persons": ("13.1", "subjects", "flow"),
    "limitations": ("19.1", "implications", "bias"),
    "materials": ("22.1", "reproducibility", ""),
}
"""Each item's number, its section, and the ids of the tables and figures that serve it."""
_OF_LINKAGE = ("linked", "stages", "linkage")
_Row = tuple[str, str, str]


@frozen
class Contents:
    """What a checklist can point to: the sections under their headings, and the numbered tables and figures."""

    sections: Mapping[str, Sequence[Block]]
    headings: Mapping[str, str]
    exhibits: Sequence[Table | Figure]
    moved: Mapping[str, str] = field(default_factory=dict)
    """The section of any item that a layout has elsewhere than the study report does."""

    def serving(self, ids: str) -> list[str]:
        """The labels of the tables and figures with any of these ids."""
        return [block.label for block in self.exhibits if block.id in ids.split()]

    def locate(self, item: str, usual: str, ids: str) -> str:
        """Where an item is reported."""
        section, serving = self.moved.get(item, usual), self.serving(ids)
        is_written = any(isinstance(block, Prose) for block in self.sections.get(section, ()))
        has_text = section and (is_written or item not in _BY_THE_AUTHORS)
        named = join_words(serving[:_MOST_NAMED] + [say("strobe.others")] * (len(serving) > _MOST_NAMED))
        where = "; ".join(filter(None, [_heading(self.headings, section) if has_text else "", named]))
        return where or say("strobe.absent")


def checklists(study: StudyInfo, analyses: Sequence[View], contents: Contents, references: list[str]) -> list[Block]:
    """The checklists that the spec asks for. Their sources are added to the `references`."""
    blocks: list[Block] = []
    headers = say("strobe.item"), say("strobe.where"), say("strobe.left")
    if study.strobe:
        references.append(STROBE)
        blocks += Heading(say("strobe.heading")), Paragraph(say("strobe.introduction", reference=len(references)))
        blocks.append(text_table("strobe", say("strobe.caption"), headers, _strobe_rows(analyses, contents)))
    if study.record:
        references.append(RECORD)
        blocks += Heading(say("record.heading")), Paragraph(say("record.introduction", reference=len(references)))
        blocks.append(text_table("record", say("record.caption"), headers, _record_rows(study, contents)))
    return blocks


def _strobe_rows(analyses: Sequence[View], contents: Contents) -> Iterator[_Row]:
    for number, (item, (section, ids)) in enumerate(_ITEMS.items(), 1):
        # The missing values alone do not describe the participants.
        is_served = bool(contents.serving("characteristics" if item == "descriptive" else ids))
        left = _left_to_the_authors(item, primary(analyses), is_served=is_served)
        title = say("strobe.numbered", number=number, item=say(f"strobe.item_{item}"))
        yield title, contents.locate(item, section, ids), left or say("strobe.nothing")


def _record_rows(study: StudyInfo, contents: Contents) -> Iterator[_Row]:
    is_linked = any(source.role == "related" for source in study.sources)
    for item, (number, section, ids) in _RECORD_ITEMS.items():
        where, left = contents.locate(item, section, ids), say(f"record.left_{item}")
        if item in _OF_LINKAGE and not is_linked:
            where, left = say("strobe.absent"), say("record.not_linked")
        elif item == "codes" and contents.serving("code_list"):
            left = say("record.left_codes_listed")
        yield say("record.numbered", number=number, item=say(f"record.item_{item}")), where, left


def _heading(headings: Mapping[str, str], section: str) -> str:
    """The heading under which a section stands. One without a heading continues the one before."""
    return headings.get(section) or next(filter(None, map(headings.get, SECTIONS[SECTIONS.index(section) :: -1])), "")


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
    """The measures that lack an unadjusted estimate. An SMR's is the crude rate or risk; pooled studies need none."""
    unadjusted = {record.measure for record in view.overall if not view.is_adjusted(record)}
    adjusted = (record.measure for record in view.overall if view.is_adjusted(record) and not view.names.is_meta)
    crude = "rate"
    if any(c.persons and c.person_time is None and "person_time" not in c.withheld for c in view.counts):
        crude = "prevalence" if "prevalence" in unadjusted or view.design == "cross_sectional" else "risk"
    needed = (crude if name == "smr" or is_cumulative(name) else name for name in adjusted)
    return [name for name in needed if name not in unadjusted]
