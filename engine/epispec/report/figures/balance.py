"""Draws the Love plot, the overlap of the propensity scores and the distribution of the weights."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

from epispec.core.text.literals import number_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise
from epispec.report.balance_view import AFTER, BEFORE, STAGES, BalanceView, Row
from epispec.report.blocks import Figure
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import (
    ACCENT,
    GREY,
    INK,
    STYLES,
    as_picture,
    canvas,
    legend_beside,
    set_axes,
    wrap_label,
    xy_plot,
)
from epispec.report.grouping import group_by
from epispec.results.records import Curve

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_USUAL_LIMIT = 0.1
_MOST_ROWS, _MOST_SCORES = 50, 6
_LOVE_WIDTH, _LINE = 260, 15
_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _TOP, _RIGHT = 420, 200, 44, 42, 22, 8


def love_plot(balance: BalanceView) -> Figure | None:
    """Each covariate's absolute standardised difference at both stages, in descending order of the first."""
    sizes = {row: [balance.largest(ending, [row]) for ending in STAGES] for row in _distinct_rows(balance)}
    drawn = sorted(
        (row for row in sizes if sizes[row] != [None, None]), key=lambda row: -max(x or 0 for x in sizes[row])
    )
    if not (rows := sorted(drawn[:_MOST_ROWS], key=lambda row: -(sizes[row][0] or 0))):
        return None
    limit, labels = balance.model.max_smd or _USUAL_LIMIT, [wrap_label(_label(balance, row), 40) for row in rows]
    widest = 1.06 * max(1.5 * limit, *(size or 0 for row in rows for size in sizes[row]))
    height = _LINE * (len(rows) + 1) * (1 + 0.8 * max(label.count("\n") for label in labels)) + _BOTTOM
    with canvas(_LOVE_WIDTH, height) as figure:
        axes = figure.add_axes((0, _BOTTOM / height, 1, 1 - _BOTTOM / height))
        axes.spines[["right", "top"]].set_visible(False)
        set_axes(axes, PlotAxis(-0.03 * widest, widest, logarithmic=False))
        axes.set_yticks(range(len(rows)), labels)
        axes.set(ylim=(len(rows) - 0.3, -0.7), xlabel=say("balance.love_axis"))
        axes.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.6)
        axes.axvline(limit, color=INK, linewidth=0.9, linestyle="--")
        marks: list[Artist] = []
        for stage, (edge, face) in enumerate(((INK, "white"), (ACCENT, ACCENT))):
            across = [math.nan if (size := sizes[row][stage]) is None else size for row in rows]
            marks += axes.plot(across, range(len(rows)), "o", color=edge, markerfacecolor=face, markersize=5.5)
        legend_beside(axes, marks, [capitalise(balance.stage(ending)) for ending in STAGES])
        picture = as_picture(figure)
    sentences = [say(f"balance.love_{balance.how}", exposure=balance.exposure, which=balance.which)]
    sentences += [say("balance.love_largest")] * (len(balance.levels) > 2)
    sentences += [say("balance.love_most", count=len(rows))] * (len(drawn) > len(rows))
    sentences.append(say("balance.love_line", value=number_label(limit)))
    return Figure("love_plot", joined(sentences), say("balance.love_alternative"), picture)


def _distinct_rows(balance: BalanceView) -> list[Row]:
    """The characteristics without the first of a category's two levels, whose difference mirrors the other's."""
    by_variable = group_by(balance.rows, lambda row: row.variable).values()
    return [row for rows in by_variable for row in rows[len(rows) == 2 :]]


def _label(balance: BalanceView, row: Row) -> str:
    label = balance.view.names.label(row.variable)
    return say("balance.of_level", variable=label, level=row.level) if row.level else capitalise(label)


def overlap_plot(balance: BalanceView) -> Figure | None:
    """Histograms of the score at each level, at both stages. With more than two levels, each has its own score."""
    levels = balance.levels[len(balance.levels) == 2 :][:_MOST_SCORES]
    panels = {(x, end): balance.histograms(f"score_histogram{end}:{x}") for x in levels for end in STAGES}
    if not panels[levels[0], BEFORE]:
        return None
    width, whole = _WIDTH / 2, _HEIGHT * len(levels)
    with canvas(_WIDTH, whole) as figure:
        for place, ((level, ending), curves) in enumerate(panels.items()):
            row, column = divmod(place, 2)
            corner = (column * width + _LEFT) / _WIDTH, 1 - ((row + 1) * _HEIGHT - _BOTTOM) / whole
            axes = figure.add_axes((*corner, (width - _LEFT - _RIGHT) / _WIDTH, (_HEIGHT - _BOTTOM - _TOP) / whole))
            axes.spines[["right", "top"]].set_visible(False)
            x_title = say("balance.score_of_level", level=level) if levels[1:] else say("balance.score")
            axes.set(xlabel=wrap_label(x_title, 32), ylabel="" if column else say("balance.share_of_group"))
            axes.set_title(capitalise(balance.stage(ending)), loc="left", fontsize="medium", fontweight="bold")
            both = [*panels[level, BEFORE], *panels[level, AFTER]]
            set_axes(axes, PlotAxis(0, both[0].x[0] + both[0].x[-1] + 1e-9, logarithmic=False), _heights(both))
            lines = _steps(axes, balance, curves, logarithmic=False)
            if not place:
                keys = lines
            elif place == 1:
                _legend(axes, balance, keys, panels[level, BEFORE])
        picture = as_picture(figure)
    caption = say(f"balance.overlap_{balance.how}", exposure=balance.exposure, which=balance.which)
    return Figure("score_overlap", caption, say("balance.overlap_alternative"), picture)


def weights_plot(balance: BalanceView) -> Figure | None:
    """Histograms of the weights, on a logarithmic scale."""
    if not (curves := balance.histograms("weight_histogram")):
        return None
    across = PlotAxis.spanning([math.log(x) for x in curves[0].x], 0.04, logarithmic=True)
    with xy_plot(across, say("balance.weights_axis"), _heights(curves), say("balance.share_of_group")) as (
        figure,
        axes,
    ):
        _legend(axes, balance, _steps(axes, balance, curves, logarithmic=True), curves)
        picture = as_picture(figure)
    caption = say("balance.weights_caption", exposure=balance.exposure, which=balance.which)
    return Figure("weights", caption, say("balance.weights_alternative"), picture)


def _heights(curves: Sequence[Curve]) -> PlotAxis:
    return PlotAxis(0, 105 * max(share for curve in curves for share in curve.y), logarithmic=False)


def _steps(axes: "Axes", balance: BalanceView, curves: Sequence[Curve], *, logarithmic: bool) -> list["Artist"]:
    """Draws each histogram as an outline with a faint fill, in the style of its level."""
    styles, lines = dict(zip(balance.levels, cycle(STYLES))), list["Artist"]()
    for curve in curves:
        middles, (colour, dashes) = [math.log(x) if logarithmic else x for x in curve.x], styles[curve.level or ""]
        half, heights = (middles[1] - middles[0]) / 2, [100 * share for share in curve.y]
        edges = [*(x - half for x in middles), middles[-1] + half]
        axes.stairs(heights, edges, fill=True, color=colour, alpha=0.14, linewidth=0)
        lines.append(axes.stairs(heights, edges, color=colour, linestyle=dashes, linewidth=1.2))
    return lines


def _legend(axes: "Axes", balance: BalanceView, lines: Sequence["Artist"], curves: Sequence[Curve]) -> None:
    labels = [wrap_label(curve.level or "", 20) for curve in curves]
    legend_beside(axes, lines, labels, wrap_label(capitalise(balance.exposure), 22))
