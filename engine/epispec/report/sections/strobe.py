"""The STROBE checklist (von Elm et al. 2007): where each item stands, and what is left to the authors."""

from collections.abc import Iterator, Mapping, Sequence

from epispec.core.measures import MEASURES
from epispec.core.text.wording import join_words
from epispec.report.blocks import Block, Figure, Heading, Paragraph, Prose, Table, section_headings
from epispec.report.tables.grid import text_table
from epispec.report.text.names import is_cumulative
from epispec.report.view import View, primary

STROBE = (
    "von Elm E, Altman DG, Egger M, Pocock SJ, Gøtzsche PC, Vandenbroucke JP. The Strengthening the Reporting of "
    "Observational Studies in Epidemiology (STROBE) statement. Lancet. 2007;370:1453–1457."
)
# Each item's title, its section, the ids of the tables and figures that serve it, and what is left to the authors.
_ITEMS: tuple[tuple[str, str, str, str], ...] = (
    ("Title and abstract", "summary", "", "Name the design in the title, and write the abstract"),
    ("Background", "context", "authors", "Give the reasons for the study"),
    ("Objectives", "context", "", "State any hypotheses made in advance"),
    ("Study design", "context", "", ""),
    ("Setting", "subjects", "authors", "Give the places and the dates"),
    ("Participants", "subjects", "flow", "Say how they were found, chosen, matched and followed"),
    ("Variables", "data_collection", "", "Give any diagnostic criteria"),
    ("Data sources and measurement", "data_collection", "", "Say how each variable was measured"),
    ("Bias", "data_collection", "bias", "Say what was done against it"),
    ("Study size", "subjects", "study_size", "Say how it was arrived at"),
    ("Quantitative variables", "data_collection", "", "Give the reasons for any bands"),
    ("Statistical methods", "results", "", "Say why these confounders were chosen"),
    ("Numbers of participants", "subjects", "flow", "Add the stages before the data"),
    ("Descriptive data", "subjects", "characteristics", ""),
    ("Outcome data", "results", "counts estimates", ""),
    ("Main results", "results", "estimates", ""),
    ("Other analyses", "results", "sensitivity", "Mention any that are not in the spec"),
    ("Key results", "summary", "", "Relate them to the objectives"),
    ("Limitations", "implications", "authors", "Discuss the direction and size of any bias"),
    ("Interpretation", "implications", "authors", "Weigh the results with other evidence"),
    ("Generalisability", "implications", "authors", "Say to whom the results apply"),
    ("Funding", "", "authors", "Name the funders and their part"),
)
_MOST_NAMED = 3


def checklist(sections: Mapping[str, Sequence[Block]], analyses: Sequence[View], reference: int) -> Iterator[Block]:
    """The STROBE checklist, which points to the tables and figures in the numbered `sections`.

    An item marked `authors` has a place only where the authors wrote that section.
    """
    numbered = [block for blocks in sections.values() for block in blocks if isinstance(block, Table | Figure)]
    rows = []
    for number, (item, section, ids, left) in enumerate(_ITEMS, 1):
        serving = [f"{block.kind.title()} {block.number}" for block in numbered if block.id in ids.split()]
        written = any(isinstance(block, Prose) for block in sections.get(section, ()))
        place = [section_headings()[section]] if section and (ids not in ("authors", "bias") or written) else []
        if ids == "bias" and serving:
            place = [join_words([*place, section_headings()["implications"]])]
            left = "Give the reasons for the bias analysis’s assumptions, and say what else was done against bias"
        if ids == "estimates":
            left = _left_of_main_results(primary(analyses))
        if ids == "characteristics" and not serving:
            place, left = [], "List the characteristics under ‘describe’"
        if ids == "study_size" and serving:
            left = "Give the sources of the assumptions"
        elif ids == "study_size" and not written:
            place = []
        named = join_words(serving[:_MOST_NAMED] + ["others"] * (len(serving) > _MOST_NAMED))
        where = ": ".join(filter(None, [*place, named])) or "Not in this report"
        rows.append((f"{number}. {item}", where, left or "Nothing"))
    yield Heading("STROBE checklist")
    yield Paragraph(
        f"The items are those of the STROBE statement [{reference}]. The last column lists what cannot be "
        "computed from the data. Whether the authors’ text covers it is not checked."
    )
    yield text_table("strobe", "The items of STROBE in this report", ("Item", "Where", "Left to the authors"), rows)


def _left_of_main_results(analyses: Sequence[View]) -> str:
    """What the authors must add for item 16, which asks for unadjusted estimates beside adjusted ones."""
    if not any(view.estimates for view in analyses):
        return "Give the main estimates"
    lacking = dict.fromkeys(measure for view in analyses for measure in _only_adjusted(view))
    return f"Give the unadjusted {join_words(MEASURES[name].label for name in lacking)} too" if lacking else ""


def _only_adjusted(view: View) -> list[str]:
    """The measures that lack an unadjusted estimate. That of an SMR is the crude rate, and pooled studies need none."""
    unadjusted = {record.measure for record in view.overall if not view.is_adjusted(record)}
    adjusted = (record.measure for record in view.overall if view.is_adjusted(record) and not view.names.is_meta)
    needed = ("rate" if name == "smr" or is_cumulative(name) else name for name in adjusted)
    return [name for name in needed if name not in unadjusted]
