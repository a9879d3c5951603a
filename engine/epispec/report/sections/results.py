"""Divides each analysis's tables and figures between the results section and the appendix."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from epispec.core.text.wording import capitalise
from epispec.report.blocks import Block, Heading, Paragraph, Table
from epispec.report.feature_slots import Features, replacing_table
from epispec.report.figures import dose_response, forest, funnel, p_value_plots, risk_curves
from epispec.report.latest_periods import recent
from epispec.report.sections.overview import overview_table, sensitivity_plots
from epispec.report.sections.summary import summarise
from epispec.report.tables import counts, descriptives, estimates, interaction, levels, models, survival
from epispec.report.tables.hypothesis_tests import term_tests_table, tests_table
from epispec.report.view import View, place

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
        all_counts: Block | None = counts.counts_table(view) if view.methods and _counts_say_more(view) else None
        if isinstance(all_counts, Table) and (first := first_with.setdefault(all_counts, view)) is not view:
            all_counts = Paragraph(f"The counts are those of “{first.title}”.")
        staying, leaving = _split_blocks(view, all_counts, brief=many and view.info.role != "primary")
        if table := replacing_table(features, whole, MOST_ROWS):
            staying, leaving, shortened = [*descriptives.frequency_tables(whole), table], [], ""
        added = (block for feature in features for block in feature.results(whole))
        opening, long = _without_long_tables([*added, Paragraph(shortened) if shortened else None])
        staying, leaving = opening + staying, long + leaving
        results += [*_opening(whole, marks.get(view.info.id, ""), features, alone=alone), *staying]
        appendix += [Heading(view.title), *leaving] if leaving and not alone else leaving
    if plots := list(sensitivity_plots(analyses)):
        results += [Heading("The sensitivity analyses side by side"), *plots]
    return results, appendix


def main_blocks(view: View, features: Features, *, tables_only: bool = False) -> list[Block]:
    """The main tables and figures of an analysis."""
    all_counts = counts.counts_table(view) if view.methods and _counts_say_more(view) else None
    blocks = _split_blocks(view, all_counts, brief=True)[0]
    return [block for block in blocks if isinstance(block, Table) or not tables_only]


def _counts_say_more(view: View) -> bool:
    """Whether a table of counts would add to the tables of effects, which give each level's counts themselves."""
    shown = {place(record)[:3] for record in view.estimates if levels.fits_a_level_table(view, record)}
    elsewhere = all(place(count)[:3] in shown for count in view.counts)
    return not elsewhere or any(counts.is_observed(view, e) or view.unit_of(e) == "count" for e in view.estimates)


def _split_blocks(view: View, all_counts: Block | None, *, brief: bool) -> tuple[list[Block], list[Block]]:
    if not view.methods:
        return _without_long_tables(descriptives.frequency_tables(view))
    effects: list[Block] = list(levels.level_tables(view))
    others = estimates.estimates_tables(view, lambda record: not levels.fits_a_level_table(view, record))
    curves = [*risk_curves.risk_plots(view), *dose_response.dose_response_plots(view)]
    main = [*effects, *others, *interaction.joint_tables(view), *curves]
    # Where the main tables lack the counts, those stay ahead of them.
    ahead = [] if effects else [_summed_counts(view, all_counts), all_counts]
    if compared := counts.compared_periods_table(view):
        ahead = [compared] if counts.holds_all_counts(view) else [compared, *ahead]
    # An attack-rate table already holds all the counts.
    repeats = bool(effects) and levels.is_an_outbreak(view) and not view.info.strata
    is_bulletin = bool(view.epidemic_curves or view.time_series or view.funnels)
    # The weights behind estimates never stand ahead of those estimates.
    weights_leave = is_bulletin or any(len(table.rows) > MOST_ROWS for table in others)
    weights, tests = list(models.weighting_tables(view)), tests_table(view)
    detail = [
        all_counts if effects and not repeats else None,
        counts.sets_table(view),
        *counts.modifier_counts_tables(view),
        *models.fitted_tables(view),
        models.terms_table(view),
        estimates.strata_table(view),
        *(() if weights_leave else weights),
        *survival.life_tables(view),
        survival.medians_table(view),
        *(() if is_bulletin else forest.forest_plots(view)),
        *funnel.funnel_plots(view),
        *p_value_plots.p_value_plots(view),
        models.fit_table(view),
        # Its P-values know nothing of the overdispersion that a funnel allows for.
        None if view.funnels else tests,
    ]
    brief &= bool(main)
    frequencies = descriptives.frequency_tables(view)
    staying, leaving = _without_long_tables([*frequencies, *ahead, *main, *([] if brief else detail)])
    appended = [
        all_counts if repeats else None,
        *(detail if brief else ()),
        *(table for table in weights if weights_leave and len(table.rows) <= _MOST_ROWS_PRINTED),
        *models.coefficient_tables(view),
        term_tests_table(view),
        tests if view.funnels else None,
    ]
    return staying, [*leaving, *filter(None, appended)]


def _summed_counts(view: View, all_counts: Block | None) -> Table | None:
    """A table of counts summed over the strata, where the full table is too long for the results section."""
    if not (isinstance(all_counts, Table) and len(all_counts.rows) > MOST_ROWS >= len(view.totals) > 0):
        return None
    whole = [record for record in view.estimates if view.scope(record) != "each"]
    info = replace(view.info, strata=())
    return counts.counts_table(replace(view, info=info, counts=view.totals, totals=[], by_stratum=[], estimates=whole))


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


def _opening(view: View, mark: str, features: Features, *, alone: bool) -> Iterator[Block]:
    """The heading of an analysis's results, and its summary unless the report's own summary has it."""
    if not alone:
        yield Heading(f"{capitalise(view.info.role)} analysis: {view.title}{mark}")
        yield from map(Paragraph, summarise(view, features) if view.info.role != "primary" else ())
    elif view.methods:
        yield Heading(("Counts and estimates" if view.counts else "Estimates") + mark)
