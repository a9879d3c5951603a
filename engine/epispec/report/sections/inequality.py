"""The table and the figure of the levels to which an index of inequality fits its line."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed
from epispec.frozen import frozen
from epispec.report.blocks import Figure, Paragraph, Picture, Table
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture, text_width, wrap_label, xy_plot
from epispec.report.grouping import first_of_each, group_by
from epispec.report.tables.counts import count_decimals, count_figures
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import quantities
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View, place
from epispec.results.records import Estimate

_MOST_FIGURES = 8


@frozen
class _Line:
    """The by-products of one fitted line, each in the order of the levels."""

    values: Sequence[Estimate]
    shares: Sequence[Estimate]
    ranks: Sequence[Estimate]
    ends: Sequence[Estimate]


def _lines(view: View) -> list[_Line]:
    """The lines whose by-products were all published."""
    lines = []
    for records in group_by(view.terms_in("ranks"), lambda e: (e.name, place(e)[:3])).values():
        terms = group_by((e for e in records if e.estimate is not None), lambda e: e.term)
        line = _Line(terms["level_value"], terms["level_share"], terms["level_rank"], terms["line_end"])
        counts = (count for where, count in view.count_at.items() if where[:3] == place(records[0])[:3])
        levels = sum(bool(count.person_time or count.persons or count.withheld) for count in counts if count.level)
        if len(line.ends) == 2 and len(line.values) == len(line.shares) == len(line.ranks) == levels:
            lines.append(line)
    return lines


def level_tables(view: View) -> Iterator[Table]:
    """A table of the levels with their counts, their shares of the population and each method's values."""
    if not (lines := _lines(view)):
        return
    names, decimals, grid = view.names, count_decimals(view.totals or view.counts), Grid()
    values = [value for line in lines for value in line.values]
    scale, kinds = view.scale_for(values[0].measure, values), first_of_each(values, lambda e: e.name)
    titles = {record.name: quantities.qualified(view, record, scale.title) for record in kinds}
    are_alike = len(set(titles.values())) < len(titles)
    shares = (share for line in lines for share in line.shares)
    for share in first_of_each(shares, place):
        for heading, text in count_figures(view, view.count_at[place(share)], decimals).items():
            grid.put(_stubs(view, share), heading, text)
        grid.put(_stubs(view, share), quantities.title(view, share), quantities.cell(view, share))
    for value in values:
        column = quantities.with_interval(view, titles[value.name], value.name * are_alike)
        grid.put(_stubs(view, value), column, scale.cell(value))
    is_effective = values[0].interval == "wilson" and any(map(names.standard, kinds))
    intervals = say("intervals.effective_wilson" if is_effective else f"intervals.{values[0].interval}")
    remark = joined([say("estimates.intervals", intervals=intervals), quantities.abbreviations_note(view, [])])
    caption = quantities.caption(view, values[:1], names.with_subgroups())
    yield grid.table("inequality_levels", caption, [*quantities.adjustment_notes(view, kinds), remark])


def _stubs(view: View, record: Estimate) -> Stubs:
    return *view.names.subgroup(record), (view.names.level_heading, record.level or "")


def line_plots(view: View) -> Iterator[Figure | Paragraph]:
    """A figure for each line, or a sentence if there are too many. Those of one outcome share their vertical axis."""
    lines = _lines(view)
    if len(lines) > _MOST_FIGURES:
        yield Paragraph(say("inequality.too_many_figures", count=len(lines)))
        return
    for alike in group_by(lines, lambda line: line.values[0].outcome).values():
        scale = view.scale_for(alike[0].values[0].measure, [value for line in alike for value in line.values])
        records = (record for line in alike for record in (*line.values, *line.ends))
        heights = [0.0, *(y for record in records for y in scale.scaled(record) if y is not None)]
        span = PlotAxis.spanning(heights, 0.05, logarithmic=False)
        axis = PlotAxis(span.low if min(heights) else 0.0, span.high, logarithmic=False)
        yield from (_figure(view, line, scale, axis) for line in alike)


def _figure(view: View, line: _Line, scale: MeasureScale, axis: PlotAxis) -> Figure:
    names, first = view.names, line.values[0]
    subject = names.comparison_label(first.outcome, first.exposure) + bracketed(*names.levels(first.group))
    start, end = (scale.with_unit(_height(scale, record)) for record in line.ends)
    ends = {"first": first.level or "", "last": line.values[-1].level or "", "start": start, "end": end}
    measure, adjustment = view.measure_of(first), names.adjustment(first) if view.is_adjusted(first) else ""
    caption = [
        say("inequality.figure", measure=measure, subject=subject, level=view.confidence_level),
        say("estimates.only_note", how=adjustment) if adjustment else "",
        say("inequality.figure_line", **ends),
    ]
    x_title = say("inequality.axis", variable=names.label(first.exposure or ""))
    picture = _draw(line, scale, axis, x_title, quantities.qualified(view, first, scale.title))
    return Figure("inequality", joined(caption), say("inequality.alternative", measure=measure, **ends), picture)


def _height(scale: MeasureScale, end: Estimate) -> str:
    """An end of the line, with no more digits than disclosure control has left it."""
    return scale.point(end.estimate or 0.0) if end.decimals is None else scale.cell(end)


def _draw(line: _Line, scale: MeasureScale, up: PlotAxis, x_title: str, y_title: str) -> Picture:
    ranks, shares = ([100 * (e.estimate or 0.0) for e in records] for records in (line.ranks, line.shares))
    values, lower, upper = zip(*([y or 0.0 for y in scale.scaled(value)] for value in line.values), strict=True)
    labels = [wrap_label(value.level or "", 14) for value in line.values]
    across = PlotAxis(0, 100, logarithmic=False)
    with xy_plot(across, wrap_label(x_title, 70), up, wrap_label(y_title, 45)) as (figure, axes):
        for rank, share in list(zip(ranks, shares, strict=True))[::2]:
            axes.axvspan(rank - share / 2, rank + share / 2, color=GREY, alpha=0.12, linewidth=0)
        axes.plot([0, 100], [(end.estimate or 0.0) * scale.factor for end in line.ends], color=ACCENT, linewidth=1.6)
        axes.vlines(ranks, lower, upper, color=INK, linewidth=1)
        axes.plot(ranks, values, "s", color=INK, markersize=4.5)
        points = 72 * figure.get_figwidth() * axes.get_position().width / 100
        places = pairwise(zip(ranks, map(text_width, labels), strict=True))
        is_crowded = any((left + right) / 2 > (after - rank) * points for (rank, left), (after, right) in places)
        top = axes.secondary_xaxis("top")
        top.set_ticks(ranks, labels, rotation=90 * is_crowded)
        top.tick_params(length=0)
        top.spines["top"].set_visible(False)
        return as_picture(figure)
