"""Divides each analysis's tables and figures between the results section and the appendix."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from epispec.core.text.wording import capitalise
from epispec.report.blocks import Block, Heading, Paragraph, Table
from epispec.report.feature_slots import Features, replacing_table
from epispec.report.figures.dose_response import dose_response_plots
from epispec.report.figures.forest import forest_plots
from epispec.report.figures.funnel import funnel_plots
from epispec.report.figures.p_value_plots import p_value_plots
from epispec.report.figures.risk_curves import risk_plots
from epispec.report.latest_periods import recent
from epispec.report.sections.overview import overview_table, sensitivity_plots
from epispec.report.sections.summary import summarise
from epispec.report.tables.counts import (
    compared_periods_table,
    counts_table,
    holds_all_counts,
    is_observed,
    modifier_counts_tables,
    sets_table,
)
from epispec.report.tables.descriptives import frequency_tables
from epispec.report.tables.estimates import estimates_tables, strata_table
from epispec.report.tables.hypothesis_tests import term_tests_table, tests_table
from epispec.report.tables.interaction import joint_tables
from epispec.report.tables.levels import fits_a_level_table, is_an_outbreak, level_tables
from epispec.report.tables.models import coefficient_tables, fit_table, fitted_tables, terms_table, weighting_tables
from epispec.report.tables.survival import life_tables, medians_table
from epispec.report.view import View

MOST_ROWS = 60
"""A longer table goes to the appendix."""
_MOST_ROWS_PRINTED = 2000
_MOST_IN_FULL = 3
"""With more analyses than this, only the primary ones keep their detail in the results."""


def results_and_appendix(
    analyses: Sequence[View], marks: Mapping[str, str], features: Features
) -> tuple[list[Block], list[Block]]:
    """The blocks of the results section and of the appendix. `marks` follow the analyses' headings."""
    results: list[Block] = []
    appendix: list[Block] = []
    first_with: dict[Table, View] = {}
    alone, many = len(analyses) == 1, len(analyses) > _MOST_IN_FULL
    if many and (overview := overview_table(analyses)):
        results += [Heading("The analyses side by side"), overview]
    for whole in analyses:
        view, shortened = recent(whole, MOST_ROWS)
        counts: Block | None = counts_table(view) if view.methods and _counts_say_more(view) else None
        if isinstance(counts, Table) and (first := first_with.setdefault(counts, view)) is not view:
            counts = Paragraph(f"The counts are those of “{first.title}”.")
        staying, leaving = _split_blocks(view, counts, brief=many and view.info.role != "primary")
        if table := replacing_table(features, whole, MOST_ROWS):
            staying, leaving, shortened = [*frequency_tables(whole), table], [], ""
        added = (block for feature in features for block in feature.results(whole))
        opening, long = _without_long_tables([*added, Paragraph(shortened) if shortened else None])
        staying, leaving = opening + staying, long + leaving
        mark = marks.get(view.info.id, "")
        results += [*(_only_heading(view, mark) if alone else _opening(whole, mark, features)), *staying]
        appendix += [Heading(view.title), *leaving] if leaving and not alone else leaving
    if plots := list(sensitivity_plots(analyses)):
        results += [Heading("The sensitivity analyses side by side"), *plots]
    return results, appendix


def _counts_say_more(view: View) -> bool:
    """Whether a table of counts would add to the tables of effects, which give each level's counts themselves."""
    shown = {(e.outcome, e.exposure, *e.group.items()) for e in view.estimates if fits_a_level_table(view, e)}
    elsewhere = all((count.outcome, count.exposure, *count.group.items()) in shown for count in view.counts)
    return not elsewhere or any(is_observed(view, e) or view.unit_of(e) == "count" for e in view.estimates)


def _split_blocks(view: View, counts: Block | None, *, brief: bool) -> tuple[list[Block], list[Block]]:
    if not view.methods:
        return _without_long_tables(frequency_tables(view))
    effects: list[Block] = list(level_tables(view))
    others = estimates_tables(view, lambda record: not fits_a_level_table(view, record))
    main = [*effects, *others, *joint_tables(view), *risk_plots(view), *dose_response_plots(view)]
    # Where the main tables lack the counts, those stay ahead of them.
    ahead = [] if effects else [_summed_counts(view, counts), counts]
    if compared := compared_periods_table(view):
        ahead = [compared] if holds_all_counts(view) else [compared, *ahead]
    beside_effects = counts if effects else None
    # An attack-rate table already holds all the counts.
    repeats = bool(effects) and is_an_outbreak(view) and not view.info.strata
    is_bulletin = bool(view.epidemic_curves or view.time_series or view.funnels)
    # The weights behind estimates never stand ahead of those estimates.
    weights_leave = is_bulletin or any(len(table.rows) > MOST_ROWS for table in others)
    weights, tests = list(weighting_tables(view)), tests_table(view)
    detail = [
        None if repeats else beside_effects,
        sets_table(view),
        *modifier_counts_tables(view),
        *fitted_tables(view),
        terms_table(view),
        strata_table(view),
        *(() if weights_leave else weights),
        *life_tables(view),
        medians_table(view),
        *(() if is_bulletin else forest_plots(view)),
        *funnel_plots(view),
        *p_value_plots(view),
        fit_table(view),
        # Its P-values know nothing of the overdispersion that a funnel allows for.
        None if view.funnels else tests,
    ]
    brief &= bool(main)
    staying, leaving = _without_long_tables([*frequency_tables(view), *ahead, *main, *([] if brief else detail)])
    appended = [
        counts if repeats else None,
        *(detail if brief else ()),
        *(table for table in weights if weights_leave and len(table.rows) <= _MOST_ROWS_PRINTED),
        *coefficient_tables(view),
        term_tests_table(view),
        tests if view.funnels else None,
    ]
    return staying, [*leaving, *filter(None, appended)]


def _summed_counts(view: View, counts: Block | None) -> Table | None:
    """A table of counts summed over the strata, where the full table is too long for the results section."""
    if not (isinstance(counts, Table) and len(counts.rows) > MOST_ROWS >= len(view.totals) > 0):
        return None
    whole = [record for record in view.estimates if view.scope(record) != "each"]
    info = replace(view.info, strata=())
    return counts_table(replace(view, info=info, counts=view.totals, totals=[], by_stratum=[], estimates=whole))


def _without_long_tables(blocks: Iterable[Block | None]) -> tuple[list[Block], list[Block]]:
    staying: list[Block] = []
    leaving: list[Block] = []
    for block in filter(None, blocks):
        if isinstance(block, Table) and len(block.rows) > MOST_ROWS:
            printed = len(block.rows) <= _MOST_ROWS_PRINTED
            if printed:
                leaving.append(block)
            where = "is in the appendix" if printed else "its figures are only in results.json"
            block = Paragraph(f"The table “{block.caption}” has {len(block.rows):,} rows, and {where}.")
        staying.append(block)
    return staying, leaving


def _only_heading(view: View, mark: str) -> Iterator[Block]:
    if view.methods:
        yield Heading(("Counts and estimates" if view.counts else "Estimates") + mark)


def _opening(view: View, mark: str, features: Features) -> Iterator[Block]:
    yield Heading(f"{capitalise(view.info.role)} analysis: {view.title}{mark}")
    if view.info.role != "primary":
        yield from map(Paragraph, summarise(view, features))
