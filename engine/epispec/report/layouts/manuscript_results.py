"""A manuscript's results section, which keeps a few tables and figures and sends the rest to the supplement."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter

from epispec.core.text.sentences import joined, say
from epispec.report.blocks import SECTIONS, Block, Figure, Heading, Numbering, Paragraph, Report, Table
from epispec.report.feature_slots import Features
from epispec.report.figures.flow_diagram import flow_diagram
from epispec.report.headline import leading_analyses
from epispec.report.layouts.document import document, is_among
from epispec.report.sections import context, flow, registration, revisions, subgroups
from epispec.report.sections.analysis_notes import caveats, notes_section, proportional_hazards
from epispec.report.sections.balance import balance_sentences, leading_balance
from epispec.report.sections.checklists import Contents, checklists
from epispec.report.sections.overview import overview_table, sensitivity_plots
from epispec.report.sections.related_rows import code_lists
from epispec.report.sections.results import analysis_blocks, analysis_heading, is_long
from epispec.report.sections.summary import further_sentences, main_sentences
from epispec.report.subgroup_rows import gathered_subgroups, own_subgroups
from epispec.report.tables.descriptives import characteristics_tables
from epispec.report.tables.grid import unless_suppressed
from epispec.report.tables.levels import fits_a_level_table
from epispec.report.text.follow_up import follow_up_sentence
from epispec.report.text.imputation import incomplete_sentence
from epispec.report.view import View
from epispec.results.records import OVER_TIME
from epispec.results.study import Findings

MOST_TABLES = _MOST_FIGURES = 5
_MOST_RESULT_FIGURES = 2
"""Besides the flow diagram and the two forest plots, which makes five."""
_MOVED = {"methods": "data_collection", "design": "subjects", "numbers": "results", "persons": "results"}
_MOVED |= dict.fromkeys(("cleaning", "linkage", "materials"), "supplement")
"""The sections of the checklists' items that a study report has elsewhere."""
_SHOWN_BY_ESTIMATES = {"association", "coefficient", "term", "model"}
"""The hypotheses whose tests add little to the confidence intervals of effects and coefficients."""
Exhibit = Table | Figure


def _citing(text: str, exhibits: Sequence[Exhibit]) -> str:
    """Ends the last sentence of a text with references to tables and figures."""
    labels: list[str] = []
    for kind in (Table, Figure):
        numbers = [exhibit.number for exhibit in exhibits if isinstance(exhibit, kind)]
        if len(numbers) > 2:
            labels.append(say(f"manuscript.range_of_{kind.kind}s", first=numbers[0], last=numbers[-1]))
        elif len(numbers) == 2:
            labels.append(say(f"manuscript.pair_of_{kind.kind}s", first=numbers[0], last=numbers[1]))
        else:
            labels += (exhibit.label for exhibit in exhibits if isinstance(exhibit, kind))
    return say("manuscript.see", sentence=text.removesuffix("."), exhibits=joined(labels, "; ")) if labels else text


def _exhibits(blocks: Iterable[Block]) -> list[Exhibit]:
    return [block for block in blocks if isinstance(block, Exhibit)]


def main_tables(main_blocks: Sequence[Sequence[Block]], room: int) -> list[Table]:
    """Chooses so many tables from the main blocks of some analyses. Each gets its first before any gets a second."""
    tables = [[block for block in blocks if isinstance(block, Table) and not is_long(block)] for blocks in main_blocks]
    by_rank = sorted((rank, place) for place, own in enumerate(tables) for rank in range(len(own)))
    return [tables[place][rank] for rank, place in sorted(by_rank[:room], key=itemgetter(1, 0))]


class ManuscriptResults:
    """Writes the results section, and sends to the supplement each table and figure that it has no room for."""

    def __init__(self, findings: Findings, analyses: Sequence[View], features: Features) -> None:
        self._findings, self._analyses, self._features = findings, analyses, features
        self._number, self._number_apart = Numbering(), Numbering("S")
        self._apart: dict[str, list[Block]] = {name: [] for name in SECTIONS}
        self._marks = registration.marks(findings.registration)
        self._leading = leading_analyses(analyses)
        self._blocks = {view.info.id: analysis_blocks(view, features) for view in analyses}
        self._described = [table for view in analyses for table in characteristics_tables(view)]
        # The characteristics before and after weighting or matching take the place of the plain ones.
        self._balance = self._first_detail("balance")
        room = MOST_TABLES - bool(self._balance or self._described)
        self._tables = main_tables([self._blocks[view.info.id].main for view in self._leading], room)
        self._figures = [figure for view in self._leading for figure in self._main_figures(view)][:_MOST_RESULT_FIGURES]
        has_sensitivity = any(view.info.role == "sensitivity" for view in analyses)
        forests = has_sensitivity + bool(self._balance and gathered_subgroups(analyses))
        has_room = len(self._figures) + forests < _MOST_FIGURES - 1
        self._balance += self._first_detail("love_plot") if self._balance and has_room else []

    def _first_detail(self, id: str) -> list[Exhibit]:
        """The first table or figure of a kind among the details of the leading analyses, if there is one."""
        details = (block for view in self._leading for block in _exhibits(self._blocks[view.info.id].detail))
        return [block for block in details if block.id == id][:1]

    def _main_figures(self, view: View) -> list[Figure]:
        """An analysis's first curve or, failing that, its forest plot of studies, strata or exposures.

        The curves of two methods, such as the unadjusted and the standardised, stay together where there is room.
        """
        blocks = self._blocks[view.info.id]
        curves = [block for block in blocks.main if isinstance(block, Figure) and block.id == "risk_curves"]
        methods = {curve.name for curve in view.curves if curve.kind in OVER_TIME}
        if len(curves) == len(methods) == _MOST_RESULT_FIGURES and len(self._leading) == 1:
            return curves
        forests = (
            [] if view.info.by and not view.is_outbreak else [b for b in _exhibits(blocks.detail) if b.id == "forest"]
        )
        return [block for block in (*blocks.main, *forests) if isinstance(block, Figure)][:1]

    def supplement(self, section: str, blocks: Iterable[Block]) -> list[Exhibit]:
        """Adds blocks to a section of the supplement, and returns their tables and figures with their numbers."""
        numbered = list(map(self._number_apart, blocks))
        self._apart[section] += numbered
        return _exhibits(numbered)

    def text_only(self, section: str, blocks: Sequence[Block]) -> list[Block]:
        """Moves a feature's tables and figures to the supplement, and returns its text with a reference to them."""
        moved = self.supplement(section, _exhibits(blocks))
        text: list[Block] = [block for block in blocks if not isinstance(block, Exhibit)]
        for place, block in enumerate(text):
            if isinstance(block, Paragraph):
                text[place] = Paragraph(_citing(block.text, moved))
                break
        return text

    def blocks(self) -> Iterator[Block]:
        """The results section."""
        yield from self._participants()
        if len(self._analyses) > 1 and (overview := overview_table(self._analyses)):
            self.supplement("results", [overview])
        yield Heading(say("manuscript.main_results"))
        for feature in self._features:
            yield from (Paragraph(joined(items)) for items in feature.alerts(self._analyses).values())
        for view in self._leading:
            yield from self._analysis(view, is_titled=len(self._leading) > 1)
        others = [view for view in self._analyses if view not in self._leading]
        for role, plots in (("secondary", self._subgroups), ("sensitivity", self._sensitivity)):
            texts = [
                block for view in others if view.info.role == role for block in self._analysis(view, is_titled=True)
            ]
            if blocks := [*texts, *plots()]:
                heading = "subgroups.heading" if role == "secondary" and not texts else f"manuscript.{role}_analyses"
                yield from (Heading(say(heading)), *blocks)
        yield from revisions.in_brief(self._findings)
        self.supplement("results", revisions.revision_tables(self._findings, self._analyses))

    def _participants(self) -> Iterator[Block]:
        first = self._analyses[0]
        has_persons = first.names.row not in ("cell", "study")
        excludes = any(step.excluded != 0 for step in first.flows[0][1:] if step.kind != "ended")
        diagram = [self._number(figure) for figure in flow_diagram(first, name_analysis=False, always=has_persons)]
        described: list[Exhibit] = [*(self._balance or self._described[:1])]
        shown = list(map(self._number, described))
        self.supplement("results", self._described[not self._balance :])
        sentences = [_citing(flow.participants_sentence(first), diagram)] if has_persons or excludes else []
        id = "balance.characteristics" if self._balance else "manuscript.characteristics"
        sentences += (_citing(say(id, exhibits=table.label), shown[1:]) for table in shown[:1])
        sentences += filter(None, [incomplete_sentence(first), follow_up_sentence(self._analyses)])
        sentences += context.failed_checks(self._findings.checks, dummy=bool(self._findings.study.synthetic))
        if sentences:
            yield from (Heading(say("manuscript.participants")), Paragraph(joined(sentences)))
            yield from diagram
            yield from shown

    def _analysis(self, view: View, *, is_titled: bool) -> Iterator[Block]:
        """A paragraph on an analysis's results, and those of its tables and figures that the manuscript keeps."""
        blocks, is_leading = self._blocks[view.info.id], view in self._leading
        every = [*blocks.main, *blocks.detail, *blocks.technical]
        kept = [block for block in _exhibits(every) if is_among(block, (*self._tables, *self._figures))]
        shown = [self._number(block) for block in sorted(kept, key=lambda block: isinstance(block, Figure))]
        placed = (*kept, *self._balance)
        rest = [b for b in every if not is_among(b, placed) and (is_leading or not self._adds_nothing(view, b))]
        heading = [analysis_heading(view, self._marks)] if rest and len(self._analyses) > 1 else []
        moved = self.supplement("results", [*heading, *rest])
        main_moved = moved[: len(_exhibits(block for block in blocks.main if is_among(block, rest)))]
        sentences = [*main_sentences(view, in_short=not is_leading), *further_sentences(view, self._features)]
        sentences += () if is_leading else balance_sentences(leading_balance(view))
        sentences += (*caveats(view), *(proportional_hazards(view) if is_leading else ()))
        text = joined([*(_citing(first, shown or main_moved) for first in sentences[:1]), *sentences[1:]])
        title = view.title + self._marks.get(view.info.id, "")
        yield from (Paragraph(say("manuscript.of_analysis", title=title, text=text) if is_titled else text), *shown)

    def _adds_nothing(self, view: View, block: Block) -> bool:
        """Whether a table of a further analysis only repeats an earlier one, or tests what its estimates show."""
        if not isinstance(block, Table):
            return False
        hypotheses = [test.test.partition(":")[0] for test in view.tests]
        if block.id == "term_tests":
            return "proportional_hazards" not in hypotheses
        if block.id == "tests":
            effects = [record for record in view.overall if record.reference is not None]
            # A single test of homogeneity across subgroups is a footnote to the table of effects.
            is_footnoted = hypotheses.count("subgroups") == 1 and all(fits_a_level_table(view, e) for e in effects)
            return bool(effects) and set(hypotheses) - _SHOWN_BY_ESTIMATES <= ({"subgroups"} if is_footnoted else set())
        is_main = is_among(block, self._blocks[view.info.id].main) and block.id != "counts"
        placed = (other for other in self._apart["results"] if isinstance(other, Table))
        return not is_main and any(replace(other, number="") == block for other in placed)

    def _subgroups(self) -> Iterator[Block]:
        """One forest plot of the main effect in subgroups. Its table, and other subgroups, go to the supplement."""
        display = gathered_subgroups(self._analyses)
        figure = display and subgroups.subgroup_plot(display)
        if display:
            shown = [self._number(figure)] if figure else []
            tables = self.supplement("results", [unless_suppressed(subgroups.subgroup_table(display))])
            if exhibits := [*shown, *tables]:
                variables = subgroups.variables_in_words(display)
                opening = say("subgroups.shown", exhibit=exhibits[0].label, variables=variables)
                yield Paragraph(joined([_citing(opening, exhibits[1:]), *subgroups.interaction_sentence(display)]))
            yield from shown
        gathered = {id(row.estimate) for row in display.rows} if display else set()
        for view in self._analyses:
            if (own := own_subgroups(view)) and not all(id(row.estimate) in gathered for row in own.rows):
                moved = self.supplement(
                    "results", [analysis_heading(view, self._marks), *subgroups.subgroup_blocks(view)]
                )
                text = _citing(say("subgroups.repeated", variables=subgroups.variables_in_words(own)), moved)
                yield Paragraph(say("manuscript.of_analysis", title=view.title, text=text))

    def _sensitivity(self) -> Iterator[Block]:
        plots = list(sensitivity_plots(self._analyses))
        self.supplement("results", plots[1:])
        for figure in map(self._number, plots[:1]):
            yield from (Paragraph(say("manuscript.figure_shows_sensitivity", figure=figure.label)), figure)

    def finish_supplement(self, manuscript: Report) -> Report:
        """The supplement, with the notes, the record of how to reproduce the results, and any checklist."""
        findings, study = self._findings, self._findings.study
        self._apart["implications"][:0] = notes_section(self._analyses, ())
        self.supplement("reproducibility", context.reproducibility(findings.provenance))
        self.supplement("appendix", code_lists(study))
        references: list[str] = []
        if study.strobe or study.record:
            exhibits = [*manuscript.exhibits, *_exhibits(block for blocks in self._apart.values() for block in blocks)]
            headings = {**manuscript.headings, "data_collection": manuscript.headings["subjects"]}
            contents = Contents(
                manuscript.sections, {**headings, "supplement": say("record.supplement")}, exhibits, _MOVED
            )
            self.supplement("appendix", checklists(study, self._analyses, contents, references))
        headings = {name: say(f"manuscript.supplement_{name}") for name in SECTIONS if name != "summary"}
        supplement = document(study, self._apart, headings, references)
        return replace(supplement, title=say("manuscript.supplement_title", title=study.title))
