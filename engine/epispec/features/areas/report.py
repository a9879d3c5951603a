"""Where the comparison of areas stands in the report, and its sentences."""

from collections.abc import Iterator, Sequence

from epispec.core.method.registry import Cited
from epispec.core.text.sentences import joined, say
from epispec.features.areas.area_sets import (
    MOST_NAMED,
    AreaSet,
    area_sets,
    drawn_sets,
    named,
    subject,
    unknown_cases,
    why_absent,
)
from epispec.features.areas.choropleth import choropleth, unmatched_sentences
from epispec.features.areas.ranking import ranked_chart
from epispec.features.areas.table import areas_table, holds_all_results
from epispec.report.blocks import Block, Paragraph, Table
from epispec.report.feature_slots import FeatureReport
from epispec.report.sections.methods_text import Bibliography
from epispec.report.sections.results import MOST_ROWS
from epispec.report.view import View
from epispec.results.study import Findings


class AreasReport(FeatureReport):
    """Opens an analysis's results with its maps and ranked charts, and replaces its tables by that of the areas."""

    section = "methods"

    def blocks(self, findings: Findings, analyses: Sequence[View], bibliography: Bibliography) -> list[Block]:
        levels = dict.fromkeys(view.confidence_level for view in analyses if view.areas)
        return [Paragraph(bibliography.cite(Cited(say("areas.method", level=level)))) for level in levels]

    def results(self, view: View) -> Iterator[Block]:
        if not (sets := area_sets(view)):
            return
        drawn = drawn_sets(view, sets)
        for areas in drawn:
            description = describe(view, areas)
            yield from [choropleth(view, areas, view.map, description)] if view.map and areas.ranked else []
            yield ranked_chart(view, areas, description) if areas.ranked else Paragraph(description)
        if undrawn := len(sets) - len(drawn):
            yield Paragraph(say("areas.undrawn", count=undrawn))
        main, others = _divided(sets)
        if not holds_all_results(view):
            yield areas_table(view, main, "area_comparison")
        if others:
            yield areas_table(view, others, "area_subgroups")

    def only_table(self, view: View, most_rows: int) -> Table | None:
        if not view.areas or not holds_all_results(view):
            return None
        return areas_table(view, _divided(area_sets(view))[0], "area_comparison")

    def sentences(self, view: View) -> list[str]:
        return [describe(view, areas) for areas in area_sets(view)[:1]]

    def key_messages(self, view: View) -> list[str]:
        return self.sentences(view)

    def warnings(self, view: View) -> list[str]:
        areas = [area for each in area_sets(view) for area in each.areas]
        return unmatched_sentences(areas, view.map, MOST_NAMED) if view.map else []


REPORT = AreasReport()


def _divided(sets: Sequence[AreaSet]) -> tuple[Sequence[AreaSet], Sequence[AreaSet]]:
    """The sets of the main table, and the others if they would make it too long for the main text."""
    return (sets[:1], sets[1:]) if sum(len(each.areas) + 1 for each in sets[1:]) > MOST_ROWS else (sets, ())


def describe(view: View, areas: AreaSet) -> str:
    """Says which areas lie above and below the overall value, and how many could not be compared."""
    slots, uncompared = subject(view, areas), areas.lying(None)
    if len(uncompared) == len(areas.areas):
        has_overall = areas.overall and areas.overall.estimate is not None
        return say("areas.none_compared" if has_overall else "areas.no_overall", **slots)
    outside = {side: areas.lying(side) for side in ("above", "below")}
    slots |= {"level": view.confidence_level}
    total, count = len(areas.areas) - len(uncompared), sum(map(len, outside.values()))
    sentences = [say("areas.outside" if count else "areas.none_outside", **slots, total=total, count=count)]
    if max(map(len, outside.values())) > MOST_NAMED:
        sentences.append(say("areas.many", above=len(outside["above"]), below=len(outside["below"])))
    else:
        for side, lying in ((side, lying) for side, lying in outside.items() if lying):
            sentences.append(say(f"areas.lay_{side}", areas=named(area.label for area in lying), count=len(lying)))
    if uncompared:
        sentences.append(say(f"areas.uncompared_{why_absent(uncompared)}", count=len(uncompared)))
    if view.disclosure and view.disclosure.round:
        sentences.append(say("areas.rounded"))
    if unknown_cases(view, areas):
        sentences.append(say("areas.unknown_included"))
    return joined(sentences)
