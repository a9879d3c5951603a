"""The subgroup analyses of a report: a sentence, one table and one forest plot."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise, join_words
from epispec.report.blocks import Block, Figure, Paragraph, Table
from epispec.report.figures.forest import DIAMOND, SQUARE, ForestColumns, ForestRow, forest_figure, has_a_point
from epispec.report.grouping import first_of_each
from epispec.report.subgroup_rows import SubgroupDisplay, SubgroupRow, own_subgroups
from epispec.report.tables.grid import Grid, Stubs, unless_suppressed
from epispec.report.text import numbers, quantities
from epispec.report.view import View

_MOST_LINES = 50
"""With more lines, the text of a forest plot would be too small on a page."""


def subgroup_blocks(view: View) -> list[Block]:
    """The sentence, the table and the forest plot for an analysis's key `subgroups`."""
    if not (display := own_subgroups(view)):
        return []
    opening = say("subgroups.repeated", variables=variables_in_words(display))
    sentence = Paragraph(joined([opening, *interaction_sentence(display)]))
    return [sentence, unless_suppressed(subgroup_table(display)), *filter(None, [subgroup_plot(display)])]


def subgroup_tables(view: View) -> list[Table]:
    """The table for an analysis's key `subgroups`, if it has that key."""
    return [subgroup_table(display)] if (display := own_subgroups(view)) else []


def variables_in_words(display: SubgroupDisplay) -> str:
    """The labels of the variables that define the subgroups."""
    return join_words(dict.fromkeys(variable.view.names.label(variable.name) for variable in display.variables))


def interaction_sentence(display: SubgroupDisplay) -> Iterator[str]:
    """A sentence with each variable's P-value for interaction, unless there are several main estimates."""
    tested = ((v.view.names.label(v.name), v.test.p_value) for v in display.variables if v.test)
    phrases = [say("subgroups.p_for", p=numbers.p_phrase(p), variable=label) for label, p in tested if p is not None]
    if phrases and len(display.effects) == 1:
        yield say("subgroups.interaction", p_values=join_words(phrases), count=len(phrases))


def _caption(display: SubgroupDisplay) -> str:
    return say("subgroups.caption", estimates=quantities.caption(display.view, [display.main], display.subject))


def subgroup_table(display: SubgroupDisplay) -> Table:
    """A table with the counts and the estimate for everyone and for each subgroup, and the P-values for interaction."""
    grid, heading, is_tested = Grid(), display.estimate_heading, any(v.p_value for v in display.variables)
    counts = display.counts_heading
    columns = [
        say("subgroups.arm", level=arm, counts=counts) if arm else capitalise(counts) for arm in display.arm_headings
    ]

    def put(stubs: Stubs, row: SubgroupRow) -> None:
        for column, text in zip(columns, display.counts(row), strict=True):
            grid.put(stubs, column, text)
        grid.put(stubs, heading, display.cell(row), row.estimate.notes)

    for effect in display.effects:
        title: Stubs = ((say("results.column_comparison"), display.title(effect)),) if display.effects[1:] else ()

        def stubs(variable: str, level: str, title: Stubs = title) -> Stubs:
            return (*title, (say("subgroups.variable"), variable), (say("subgroups.subgroup"), level))

        if effect.everyone:
            put(stubs(effect.everyone.label, ""), effect.everyone)
        for variable in effect.variables:
            name = variable.view.names.heading(variable.name)
            for row in variable.rows:
                put(stubs(name, row.estimate.group[variable.name]), row)
            if is_tested:
                first, notes = (
                    variable.rows[0].estimate.group[variable.name],
                    variable.test.notes if variable.test else (),
                )
                grid.put(stubs(name, first), say("subgroups.p_column"), variable.p_value or numbers.DASH, notes)
    kinds = first_of_each(display.rows, lambda row: (row.estimate.analysis, row.estimate.name))
    intervals = dict.fromkeys(quantities.intervals_used(row.view, [row.estimate]) for row in kinds)
    legend = joined(
        [*(intervals if len(intervals) == 1 else ()), quantities.abbreviations_note(display.view, [display.main])]
    )
    # The sentence on the intervals also says that a survey's estimates are weighted, and that imputed ones are pooled.
    remarks = joined(display.remarks(with_weighting=len(intervals) != 1))
    return grid.table("subgroups", _caption(display), [remarks, legend])


def subgroup_plot(display: SubgroupDisplay) -> Figure | None:
    """The forest plot of the subgroups at the latest time. If that is too long, it has only the first estimate."""
    latest = max(effect.main.time or 0 for effect in display.effects)
    effects = [effect for effect in display.effects if (effect.main.time or 0) == latest]
    scale = display.view.scales[display.main.measure]
    for shown in (replace(display, effects=effects), replace(display, effects=effects[:1])):
        lines, estimates = list(_lines(shown)), [row.estimate for v in shown.variables for row in v.rows]
        if len(lines) > _MOST_LINES or "count" in (scale.measure.scale, scale.measure.name):
            continue
        if not has_a_point(scale, estimates):
            return None
        p_column = [say("subgroups.p_column")] if any(variable.p_value for variable in shown.variables) else []
        columns = ForestColumns(capitalise(shown.counts_heading), list(map(capitalise, shown.arm_headings)), p_column)
        caption = say("figures.forest", estimates=_caption(shown), level=shown.view.confidence_level)
        headings = say("subgroups.subgroup"), shown.estimate_heading
        return forest_figure("subgroups", lines, scale, headings, caption, joined(shown.remarks()), columns)
    return None


def _lines(display: SubgroupDisplay) -> Iterator[ForestRow]:
    def line(row: SubgroupRow, marker: str, label: str) -> ForestRow:
        values = display.view.scales[row.estimate.measure].scaled(row.estimate)
        return ForestRow(label, values, display.cell(row), marker, counts=display.counts(row))

    for effect in display.effects:
        title = display.title(effect)
        if effect.everyone:
            label = say("subgroups.everyone_for", title=title) if title else effect.everyone.label
            yield replace(line(effect.everyone, DIAMOND, label), heading=True)
        elif title:
            yield ForestRow(title, heading=True)
        for variable in effect.variables:
            yield ForestRow(variable.view.names.heading(variable.name), heading=True, last=variable.p_value)
            yield from (line(row, SQUARE, row.label) for row in variable.rows)
