"""The manuscript: a journal's sections with a few tables and figures, and a supplement that holds all the rest."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import join_words
from epispec.report.blocks import SECTIONS, Block, Figure, Heading, Numbering, Paragraph, Report, Table
from epispec.report.feature_slots import Features, feature_blocks
from epispec.report.figures.flow_diagram import flow_diagram
from epispec.report.headline import adjusted_counterpart
from epispec.report.layouts.abstract import abstract
from epispec.report.layouts.document import authors_text, document
from epispec.report.sections import context, disclosure, flow, registration, revisions, strobe
from epispec.report.sections.analysis_notes import caveats, notes_section, proportional_hazards
from epispec.report.sections.methods_text import Bibliography, methods_text
from epispec.report.sections.overview import overview_table, sensitivity_plots, subgroup_plot
from epispec.report.sections.results import analysis_blocks, analysis_heading, is_long
from epispec.report.sections.summary import further_sentences, main_sentences
from epispec.report.tables.descriptives import characteristics_tables
from epispec.report.view import View, primary, views
from epispec.results.study import Findings

MOST_TABLES = 5
_MOST_RESULT_FIGURES = 2
"""Besides the flow diagram and the two forest plots, which makes five."""
Exhibit = Table | Figure


def manuscript(findings: Findings, features: Features) -> Report:
    """Builds the manuscript of these findings, with its supplement."""
    study, analyses, bibliography = findings.study, views(findings), Bibliography()
    prose = partial(authors_text, study, analyses)
    methods = [
        *methods_text(analyses, bibliography),
        *feature_blocks(features, "methods", findings, analyses, bibliography),
    ]
    methods.append(
        Paragraph(
            say("manuscript.software", program=f"epispec {findings.provenance.versions.get('epispec', '')}".strip())
        )
    )
    study_size = feature_blocks(features, "subjects", findings, analyses, bibliography)
    implications = feature_blocks(features, "implications", findings, analyses, bibliography)

    paper = _Results(findings, analyses, features)
    paper.supplement(
        "context",
        [*context.context(study, analyses), *registration.in_full(findings.registration, findings.amendments)],
    )
    paper.supplement("subjects", flow.subjects(study, analyses))
    study_size = paper.text_only("subjects", study_size)
    paper.supplement("data_collection", context.data_collection(study, analyses))
    paper.supplement("data_collection", context.checks_table(findings.checks, dummy=bool(study.synthetic)))
    results = [*prose("results"), *paper.blocks(), *paper.text_only("implications", implications)]
    sections: dict[str, list[Block]] = {
        "summary": [*abstract(findings, analyses, features), *_under(say("manuscript.conclusions"), prose("summary"))],
        "context": prose("context"),
        "subjects": [
            Heading(say("manuscript.design_and_participants")),
            *context.design_and_participants(study, analyses),
            *context.period_statement(study),
            *prose("subjects"),
            *registration.in_brief(findings.registration),
        ],
        "data_collection": [
            *_under(
                say("manuscript.variables_and_sources"),
                [*prose("data_collection"), *context.variables_in_prose(analyses)],
            ),
            *methods,
            *disclosure.rule_in_full(findings),
            *study_size,
        ],
        "results": results,
        "implications": prose("implications"),
    }
    headings = {
        "summary": say("manuscript.abstract"),
        "context": say("manuscript.introduction"),
        "subjects": say("manuscript.methods"),
        "results": say("manuscript.results"),
        "implications": say("manuscript.discussion"),
    }
    report = document(study, sections, headings, bibliography.references)
    return replace(report, supplement=paper.finish_supplement(report))


def _under(heading: str, blocks: Sequence[Block]) -> list[Block]:
    return [Heading(heading), *blocks] if blocks else []


def _citing(text: str, exhibits: Sequence[Exhibit]) -> str:
    """Ends the last sentence of a text with references to tables and figures."""
    labels = []
    for kind in (Table, Figure):
        named = [exhibit.label for exhibit in exhibits if isinstance(exhibit, kind)]
        labels += [say("manuscript.through", first=named[0], last=named[-1])] if len(named) > 2 else named
    return say("manuscript.see", sentence=text.removesuffix("."), exhibits=join_words(labels)) if labels else text


def _exhibits(blocks: Iterable[Block]) -> list[Exhibit]:
    return [block for block in blocks if isinstance(block, Exhibit)]


def main_tables(analyses: Sequence[View], blocks_of: dict[str, list[Block]]) -> list[Table]:
    """The tables of a manuscript: the characteristics, then the main tables of the leading analyses."""
    leading = [*primary(analyses), *adjusted_counterpart(primary(analyses), analyses)]
    described = [table for view in leading for table in characteristics_tables(view)][:1]
    tables = [[b for b in blocks_of[view.info.id] if isinstance(b, Table) and not is_long(b)] for view in leading]
    # Each analysis gets its first table before any gets a second.
    by_rank = sorted((rank, place) for place, own in enumerate(tables) for rank in range(len(own)))
    chosen = sorted((place, rank) for rank, place in by_rank[: MOST_TABLES - len(described)])
    return [*described, *(tables[place][rank] for place, rank in chosen)]


class _Results:
    """Writes the results section, and sends to the supplement each table and figure that it has no room for."""

    def __init__(self, findings: Findings, analyses: Sequence[View], features: Features) -> None:
        self._findings, self._analyses, self._features = findings, analyses, features
        self._number, self._number_apart = Numbering(), Numbering("S")
        self._apart: dict[str, list[Block]] = {name: [] for name in SECTIONS}
        self._marks = registration.marks(findings.registration)
        self._leading = [*primary(analyses), *adjusted_counterpart(primary(analyses), analyses)]
        self._blocks = {view.info.id: analysis_blocks(view, features) for view in analyses}
        self._tables = main_tables(analyses, {id: blocks.main for id, blocks in self._blocks.items()})
        self._figures = [figure for view in self._leading for figure in self._main_figures(view)][:_MOST_RESULT_FIGURES]

    def _main_figures(self, view: View) -> list[Figure]:
        """An analysis's first curve or, failing that, its forest plot of studies, strata or exposures."""
        blocks = self._blocks[view.info.id]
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
        moved, text = self.supplement(section, _exhibits(blocks)), [b for b in blocks if not isinstance(b, Exhibit)]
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
                yield from (Heading(say(f"manuscript.{role}_analyses")), *blocks)
        yield from revisions.in_brief(self._findings)
        self.supplement("results", revisions.revision_tables(self._findings, self._analyses))

    def _participants(self) -> Iterator[Block]:
        first = self._analyses[0]
        has_persons = first.names.row not in ("cell", "study")
        diagram = [self._number(figure) for figure in flow_diagram(first, name_analysis=False, always=has_persons)]
        described = [table for view in self._analyses for table in characteristics_tables(view)]
        shown = [self._number(table) for table in described if table in self._tables][:1]
        moved = self.supplement("results", (table for table in described if table not in self._tables))
        sentences = [_citing(flow.participants_sentence(first), diagram)] if has_persons or diagram else []
        sentences += (say("manuscript.characteristics", exhibits=table.label) for table in [*shown, *moved][:1])
        sentences += context.failed_checks(self._findings.checks, dummy=bool(self._findings.study.synthetic))
        if sentences:
            yield from (Heading(say("manuscript.participants")), Paragraph(joined(sentences)), *diagram, *shown)

    def _analysis(self, view: View, *, is_titled: bool) -> Iterator[Block]:
        """A paragraph on an analysis's results, and those of its tables and figures that the manuscript keeps."""
        blocks, is_leading = self._blocks[view.info.id], view in self._leading
        every = [*blocks.main, *blocks.detail, *blocks.technical]
        kept = [block for block in _exhibits(every) if is_leading and block in (*self._tables, *self._figures)]
        shown = [self._number(block) for block in sorted(kept, key=lambda block: isinstance(block, Figure))]
        rest = [block for block in every if block not in kept]
        heading = [analysis_heading(view, self._marks)] if rest and len(self._analyses) > 1 else []
        moved = self.supplement("results", [*heading, *rest])
        main_moved = moved[: len(_exhibits(block for block in blocks.main if block not in kept))]
        first, *others = [*main_sentences(view, in_short=not is_leading), *further_sentences(view, self._features)] or [
            ""
        ]
        text = joined([_citing(first, shown or main_moved), *others, *caveats(view), *proportional_hazards(view)])
        title = view.title + self._marks.get(view.info.id, "")
        yield from (Paragraph(say("manuscript.of_analysis", title=title, text=text) if is_titled else text), *shown)

    def _subgroups(self) -> Iterator[Block]:
        if figure := subgroup_plot(self._analyses):
            figure = self._number(figure)
            yield Paragraph(say("manuscript.figure_shows_subgroups", figure=figure.label))
            yield figure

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
        if study.strobe:
            exhibits = [*manuscript.exhibits, *_exhibits(block for blocks in self._apart.values() for block in blocks)]
            headings = {**manuscript.headings, "data_collection": manuscript.headings["subjects"]}
            self.supplement("appendix", strobe.checklist(manuscript.sections, headings, exhibits, self._analyses, 1))
        headings = {name: say(f"manuscript.supplement_{name}") for name in SECTIONS if name != "summary"}
        supplement = document(study, self._apart, headings, [strobe.STROBE] if study.strobe else [])
        return replace(supplement, title=say("manuscript.supplement_title", title=study.title))
