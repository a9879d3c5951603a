"""Sorts each analysis's tables and figures by importance, and divides them between the results and the appendix."""

from collections.abc import Iterable, Mapping, Sequence
from contextvars import copy_context
from dataclasses import replace
from functools import partial

from epispec.core.measures import MEASURES, SELF_CONTROLLED
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.report.accuracy.roc_figure import roc_figures
from epispec.report.accuracy.tables import accuracy_tables, two_by_two_table
from epispec.report.blocks import Block, Heading, OmittedTable, Paragraph, Table
from epispec.report.feature_slots import Features, replacing_table
from epispec.report.figures import dose_response, forest, funnel, p_value_plots, risk_curves, risk_windows, schoenfeld
from epispec.report.latest_periods import recent
from epispec.report.sections import inequality
from epispec.report.sections.balance import balance_blocks
from epispec.report.sections.imputation import diagnostic_blocks
from epispec.report.sections.overview import overview_table, sensitivity_plots
from epispec.report.sections.subgroups import subgroup_blocks
from epispec.report.sections.summary import summarise
from epispec.report.sections.survey_design import design_table
from epispec.report.tables import counts, descriptives, estimates, interaction, levels, models, survival, trend
from epispec.report.tables.grid import unless_suppressed
from epispec.report.tables.hypothesis_tests import term_tests_table, tests_table
from epispec.report.tables.imputation import missing_values_table, pooling_tables
from epispec.report.text.names import is_at_ages
from epispec.report.view import View, place

MOST_ROWS = 60
"""A longer table goes to the appendix."""
_MOST_ROWS_PRINTED = 2000
_MOST_IN_FULL = 3
"""With more analyses than this, only the primary ones keep their detail in the results."""


@frozen
class AnalysisBlocks:
    """The tables and figures of one analysis."""

    main: list[Block]
    """Its estimates with their counts, its curves, and what features add."""
    detail: list[Block]
    """Stratum-specific results, forest plots and tests."""
    technical: list[Block]
    """What only an appendix holds: coefficients, the fit of models and the like."""


def analysis_blocks(whole: View, features: Features, *, tables_only: bool = False) -> AnalysisBlocks:
    """Makes every table of an analysis and, unless `tables_only`, every figure."""
    frequencies: list[Block] = list(descriptives.frequency_tables(whole))
    if whole.is_of_accuracy:
        return _accuracy_blocks(whole, frequencies, tables_only=tables_only)
    added = _given(block for f in features for block in (f.planned_tables if tables_only else f.results)(whole))
    if not whole.methods or (table := replacing_table(features, whole, MOST_ROWS)):
        return AnalysisBlocks(
            _given([*added, *frequencies, table if whole.methods else None]),
            [],
            _given([descriptives.excluded_table(whole)]),
        )
    view, shortened = recent(whole, MOST_ROWS)
    # A column of rates would be empty in every stratum, so the totals get a table of their own.
    rates_apart = counts.has_rates_only_in_totals(view)
    all_counts = _all_counts(view, with_rates=not rates_apart) if _counts_say_more(view) else None
    effects = [*levels.level_tables(view), *trend.trend_tables(view)]
    others = estimates.estimates_tables(
        view, lambda e: not (levels.fits_a_level_table(view, e) or trend.has_trend_table(view, e))
    )
    is_too_long = all_counts and len(counts.rows_of_counts(view)) > MOST_ROWS >= len(view.totals) > 0
    summed = _summed_counts(view) if rates_apart or (is_too_long and not effects) else None
    # Where the main tables lack the counts, those stay ahead of them.
    ranked = list(inequality.level_tables(view))
    counts_follow = bool(effects or ranked) or any(map(is_at_ages, view.methods.values()))
    ahead = [] if counts_follow else [summed, all_counts]
    if compared := counts.compared_periods_table(view):
        ahead = [compared] if counts.holds_all_counts(view) else [compared, *ahead]
    # An attack-rate table, or one of ranked levels, already holds all the counts.
    repeats = bool(ranked or (effects and view.is_outbreak)) and not view.info.strata
    is_surveillance = bool(view.excesses or view.epidemic_curves or view.time_series or view.funnels or view.areas)
    # The weights behind estimates never stand ahead of those estimates.
    weights_leave = is_surveillance or any(len(table.rows) > MOST_ROWS for table in others)
    weights, tests = list(models.weighting_tables(view)), tests_table(view)
    curves, plots = ([], []) if tables_only else _figures(view, with_forest=not is_surveillance)
    remark = Paragraph(shortened) if shortened else None
    main = [*added, remark, *frequencies, *ahead, *effects, *others, *ranked]
    main += [*interaction.joint_tables(view), *curves]
    main += [missing_values_table(whole), *pooling_tables(view)]
    detail = [
        *balance_blocks(whole, tables_only=tables_only or view.info.role == "sensitivity"),
        *((summed, all_counts) if counts_follow and not repeats else ()),
        counts.sets_table(view),
        *counts.modifier_counts_tables(view),
        *models.fitted_tables(view),
        models.terms_table(view),
        estimates.strata_table(view),
        *(() if weights_leave else weights),
        *survival.causes_tables(view),
        *(() if tables_only else risk_curves.competing_plots(view)),
        *survival.life_tables(view),
        survival.medians_table(view),
        *plots,
        # Its P-values know nothing of the overdispersion that a funnel allows for.
        None if view.funnels else tests,
    ]
    technical = [
        descriptives.excluded_table(whole),
        all_counts if repeats else None,
        *(weights if weights_leave else ()),
        *pooling_tables(view, of_strata=True),
        *diagnostic_blocks(whole, tables_only=tables_only or view.info.role == "sensitivity"),
        design_table(view),
        survival.follow_up_table(view),
        models.fit_table(view),
        *models.coefficient_tables(view),
        term_tests_table(view),
        tests if view.funnels else None,
    ]
    # A meta-regression has only coefficients.
    if not (effects or others or curves or any(ahead)):
        main, detail = main + detail, []
    # A sensitivity analysis repeats a model whose coefficients and fit are shown for the main analysis.
    technical = technical if view.info.role != "sensitivity" else []
    residuals = () if tables_only else schoenfeld.residual_plots(view)
    return AnalysisBlocks(_given(main), _given(detail), _given([*technical, *residuals]))


def _accuracy_blocks(view: View, frequencies: list[Block], *, tables_only: bool) -> AnalysisBlocks:
    """The tables and figures of a diagnostic study. The 2 × 2 tables of its subgroups go to the appendix."""
    parts, figures = view.subgroups.values(), () if tables_only else roc_figures(view)
    main: list[Block | None] = [two_by_two_table(view), *accuracy_tables(view), *figures, *frequencies]
    main += (table for part in parts for table in accuracy_tables(part))
    return AnalysisBlocks(_given(main), [], _given([*map(two_by_two_table, parts), descriptives.excluded_table(view)]))


def main_blocks(view: View, features: Features, *, tables_only: bool = False) -> list[Block]:
    """The main tables and figures of an analysis."""
    return analysis_blocks(view, features, tables_only=tables_only).main


def _figures(view: View, *, with_forest: bool) -> tuple[list[Block], list[Block]]:
    """The curves of an analysis, and its other figures."""
    if view.design == SELF_CONTROLLED:
        windows: list[Block] = [*risk_windows.window_plots(view), *dose_response.dose_response_plots(view)]
        return windows, list(p_value_plots.p_value_plots(view))
    # A forest plot of one comparison, crude and adjusted, shows no more than the table does.
    is_occurrence = all(MEASURES[used.name].kind == "occurrence" for used in view.info.measures)
    drawn = (e for e in (*view.estimates, *view.studies) if is_occurrence or MEASURES[e.measure].kind != "occurrence")
    has_many_lines = len({place(record) for record in drawn if not record.term}) > 1
    forests = forest.forest_plots(view) if with_forest and has_many_lines else ()
    curves: list[Block] = [*risk_curves.risk_plots(view), *dose_response.dose_response_plots(view)]
    curves += inequality.line_plots(view)
    return curves, [*forests, *funnel.funnel_plots(view), *p_value_plots.p_value_plots(view)]


def _given(blocks: Iterable[Block | None]) -> list[Block]:
    """The blocks that exist, with a sentence in place of a table that is too long to print or mostly suppressed."""
    return [_printable(block) if isinstance(block, Table) else block for block in filter(None, blocks)]


def _printable(table: Table) -> Block:
    if len(table.rows) > _MOST_ROWS_PRINTED:
        return OmittedTable(say("results.too_long_table", caption=table.caption, count=len(table.rows)), lambda: table)
    return unless_suppressed(table)


def _all_counts(view: View, *, with_rates: bool) -> Block | None:
    """The table of counts. One that is too long to print is made only if a workbook asks for it."""
    make_table = partial(counts.counts_table, view, with_rates=with_rates)
    if (rows := len(counts.rows_of_counts(view))) <= _MOST_ROWS_PRINTED:
        return make_table()
    text = say("results.too_long_table", caption=counts.counts_caption(view, with_rates=with_rates), count=rows)
    # The context holds the house style's wording.
    return OmittedTable(text, partial(copy_context().run, make_table))


def _counts_say_more(view: View) -> bool:
    """Whether a table of counts would add to the tables of effects, which give each level's counts themselves."""
    shown = {place(record)[:3] for record in view.estimates if levels.fits_a_level_table(view, record)}
    elsewhere = all(place(count)[:3] in shown for count in view.counts)
    has_expected = any(view.unit_of(record) == "count" for record in view.estimates)
    return not elsewhere or has_expected or bool(counts.observed_estimates(view))


def _summed_counts(view: View) -> Table | None:
    """A table of counts summed over the strata."""
    whole = [record for record in view.estimates if view.scope(record) != "each"]
    info = replace(view.info, strata=())
    return counts.counts_table(replace(view, info=info, counts=view.totals, totals=[], by_stratum=[], estimates=whole))


def is_long(block: Block) -> bool:
    """Whether a block is a table that is too long for the main text."""
    return isinstance(block, Table) and len(block.rows) > MOST_ROWS


def analysis_heading(view: View, marks: Mapping[str, str]) -> Heading:
    """An analysis's role and title, with its mark against the registered plan."""
    return Heading(say(f"results.heading_{view.info.role}", title=view.title) + marks.get(view.info.id, ""))


def results_and_appendix(
    analyses: Sequence[View], marks: Mapping[str, str], features: Features, told: Sequence[str] = ()
) -> tuple[list[Block], list[Block]]:
    """The blocks of the results section and of the appendix.

    `marks` follow the analyses' headings. The paragraphs in `told` stand in the summary, and are not repeated.
    """
    results: list[Block] = []
    appendix: list[Block] = []
    first_with: dict[Block, View] = {}
    alone, many = len(analyses) == 1, len(analyses) > _MOST_IN_FULL
    if many and (overview := overview_table(analyses)):
        results += [Heading(say("results.heading_overview")), overview]
    for view in analyses:
        blocks, brief = analysis_blocks(view, features), many and view.info.role != "primary"
        blocks = replace(blocks, main=[*blocks.main, *_given(subgroup_blocks(view))])
        if not alone:
            results.append(analysis_heading(view, marks))
        elif view.methods:
            results.append(Heading(say("results.heading_estimates") + marks.get(view.info.id, "")))
        results += (Paragraph(text) for text in summarise(view, features) if text not in told)
        staying = [] if brief and view.info.role == "sensitivity" else blocks.main + ([] if brief else blocks.detail)
        leaving = [block for block in (*blocks.main, *blocks.detail) if is_long(block) or block not in staying]
        for block in staying:
            if isinstance(block, Table) and is_long(block):
                block = Paragraph(say("results.long_table", caption=block.caption, count=len(block.rows)))
            elif isinstance(block, Table) and block.id == "counts" and first_with.setdefault(block, view) is not view:
                block = Paragraph(say("results.same_counts", title=first_with[block].title))
            results.append(block)
        if leaving := leaving + blocks.technical:
            appendix += leaving if alone else [Heading(view.title), *leaving]
    if plots := list(sensitivity_plots(analyses)):
        results += [Heading(say("results.heading_sensitivity_analyses")), *plots]
    return results, appendix
