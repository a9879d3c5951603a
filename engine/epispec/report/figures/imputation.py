"""Draws the observed against the imputed values, and the convergence of the chained equations."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise
from epispec.report.blocks import Figure
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import ACCENT, STYLES, as_picture, canvas, set_axes, wrap_label
from epispec.report.grouping import group_by
from epispec.report.text.imputation import data_sets
from epispec.report.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

# In points.
_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _TOP, _RIGHT = 440, 128, 48, 34, 22, 10
_MOST_PANELS, _MOST_LINES = 10, 20
"""So that a figure fits a page, and its lines can be told apart."""
_Panel = tuple[str, Sequence[Sequence[float]]]
"""A title, and the values of each line at each iteration."""


def histogram_plot(view: View) -> Figure | None:
    """Histograms of the observed and the imputed values of each continuous variable."""
    binned = group_by((record for record in view.imputed_distributions if record.bin_edges), lambda r: r.variable)
    if not (names := _by_missing_values(view, list(binned))[:_MOST_PANELS]):
        return None
    with canvas(_WIDTH, _HEIGHT * math.ceil(len(names) / 2)) as figure:
        for name, axes in zip(names, _panels(figure, len(names)), strict=True):
            edges, top = binned[name][0].bin_edges, max(share for r in binned[name] for share in r.bin_shares)
            set_axes(axes, PlotAxis.spanning(edges, 0.02, logarithmic=False), PlotAxis(0, 105 * top, logarithmic=False))
            axes.set(xlabel=wrap_label(capitalise(view.names.with_unit(name)), 38))
            axes.set(ylabel=say("imputation_report.share_axis"))
            for record in binned[name]:
                heights = [100 * share for share in record.bin_shares]
                colour, dashes = STYLES[record.values == "imputed"]
                axes.stairs(heights, edges, fill=True, color=colour, alpha=0.12, linewidth=0)
                axes.stairs(heights, edges, color=colour, linestyle=dashes, linewidth=1.2)
        picture = as_picture(figure)
    sentences = [say("imputation_report.histograms_caption", m=data_sets(view))]
    sentences += [say("imputation_report.traces_most", count=len(names))] * (len(binned) > len(names))
    return Figure("imputed_values", joined(sentences), say("imputation_report.histograms_alternative"), picture)


def trace_plot(view: View) -> Figure | None:
    """The mean and the standard deviation of each variable's imputed values after each iteration."""
    by_variable, panels, shown = _trace_panels(view), list[_Panel](), 0
    for name in _by_missing_values(view, list(by_variable)):
        if len(panels) + len(by_variable[name]) > _MOST_PANELS and panels:
            break
        panels, shown = [*panels, *by_variable[name][:_MOST_PANELS]], shown + 1
    if not panels:
        return None
    with canvas(_WIDTH, _HEIGHT * math.ceil(len(panels) / 2)) as figure:
        for (title, lines), axes in zip(panels, _panels(figure, len(panels)), strict=True):
            drawn, steps = lines[:_MOST_LINES], range(1, len(lines[0]) + 1)
            heights = PlotAxis.spanning([value for line in drawn for value in line], 0.05, logarithmic=False)
            set_axes(axes, PlotAxis(1, len(steps), logarithmic=False), heights)
            axes.set_xticks(steps[:: math.ceil(len(steps) / 10)], map(str, steps[:: math.ceil(len(steps) / 10)]))
            axes.set(xlabel=say("imputation_report.iteration"))
            axes.set_title(wrap_label(title, 36), loc="left", fontsize="medium")
            axes.plot(steps, list(zip(*drawn, strict=True)), color=ACCENT, linewidth=0.6, alpha=0.55)
        picture = as_picture(figure)
    sentences = [say("imputation_report.traces_caption")]
    sentences += [say("imputation_report.traces_first", count=_MOST_LINES)] * (data_sets(view) > _MOST_LINES)
    sentences += [say("imputation_report.traces_most", count=shown)] * (len(by_variable) > shown)
    return Figure("convergence", joined(sentences), say("imputation_report.traces_alternative"), picture)


def _trace_panels(view: View) -> dict[str, list[_Panel]]:
    """The panels of each variable. A single iteration has no course to show."""
    panels: dict[str, list[_Panel]] = {}
    for trace in (trace for trace in view.imputation_traces if len(trace.means[0]) > 1):
        label, of_variable = view.names.label(trace.variable), panels.setdefault(trace.variable, [])
        if trace.level is None:
            of_variable.append((say("imputation_report.trace_mean", variable=label), trace.means))
            of_variable += [(say("imputation_report.trace_sd", variable=label), trace.sds)] * bool(trace.sds)
        else:
            title = say("imputation_report.trace_share", variable=label, level=trace.level)
            of_variable.append((title, [[100 * share for share in line] for line in trace.means]))
    return panels


def _by_missing_values(view: View, names: Sequence[str]) -> list[str]:
    missing = {record.variable: record.missing or 0 for record in view.missing_values}
    return sorted(names, key=lambda name: -missing.get(name, 0))


def _panels(figure: "Canvas", count: int) -> Iterator["Axes"]:
    """So many small plots, two to a row."""
    width, whole = _WIDTH / 2, _HEIGHT * math.ceil(count / 2)
    for row, column in (divmod(place, 2) for place in range(count)):
        corner = (column * width + _LEFT) / _WIDTH, 1 - ((row + 1) * _HEIGHT - _BOTTOM) / whole
        axes = figure.add_axes((*corner, (width - _LEFT - _RIGHT) / _WIDTH, (_HEIGHT - _BOTTOM - _TOP) / whole))
        axes.spines[["right", "top"]].set_visible(False)
        yield axes
