"""Draws a forest plot: labels on the left, intervals in the middle, figures on the right."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import TYPE_CHECKING

from epispec.core.text.wording import capitalised, printable
from epispec.report.blocks import Figure
from epispec.report.figures.axes import Axis
from epispec.report.figures.canvas import (
    ACCENT,
    GREY,
    INK,
    as_picture,
    axis_title,
    canvas,
    set_axes,
    text_width,
    wrapped,
)
from epispec.report.text.numbers import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SQUARE, CIRCLE, DIAMOND = "s", "o", "D"
# In points.
_ROW, _FURTHER_LINE, _TOP, _BOTTOM, _GAP, _PLOT, _INDENT, _EDGE = 19, 12, 24, 42, 14, 250, 10, 2


@dataclass(frozen=True)
class Line:
    label: str
    values: Sequence[float | None] = (None, None, None)
    text: str = ""
    marker: str = ""
    heading: bool = False
    weights: Mapping[str, str] = field(default_factory=dict)
    """By the label of each method that weighs it."""
    share: float | None = None


class _Layout:
    """Where everything stands, in points from the top left corner."""

    def __init__(self, lines: Sequence[Line], labels_heading: str, figures_heading: str) -> None:
        self.labels_heading = wrapped(labels_heading, 34)
        self.labels = [wrapped(line.label, 34) for line in lines]
        self.indent = _INDENT if any(line.heading for line in lines) else 0
        self.methods = list(dict.fromkeys(method for line in lines for method in line.weights))
        weights = ["Weight"] if len(self.methods) == 1 else [_weight_heading(method) for method in self.methods]
        self.headings = [figures_heading, *weights]

        self.left = max(map(text_width, [self.labels_heading, *self.labels])) + self.indent + _GAP
        figures = max(map(text_width, [figures_heading, *(line.text for line in lines)])) + _GAP
        widths = [text_width(heading) + 1.5 * _GAP for heading in weights]
        self.column_ends = list(accumulate([self.left + _PLOT + figures, *widths]))
        self.width = self.column_ends[-1] + _EDGE

        heights = [_ROW + _FURTHER_LINE * label.count("\n") for label in self.labels]
        self.top = _TOP + _FURTHER_LINE * max(text.count("\n") for text in [self.labels_heading, *self.headings])
        self.middles = [bottom - height / 2 for height, bottom in zip(heights, accumulate(heights), strict=True)]
        """Of each line, from the top of the first."""
        self.depth = sum(heights)
        self.height = self.top + self.depth + _BOTTOM


def _weight_heading(method: str) -> str:
    return textwrap.fill(f"{capitalised(printable(method))} weight", 10, break_long_words=False)


def forest_figure(
    id: str, lines: Sequence[Line], scale: Scale, headings: tuple[str, str], caption: str, remark: str = ""
) -> Figure:
    """Draws a forest plot. `headings` stand above the labels and the estimates, and `remark` ends the caption."""
    layout, measure = _Layout(lines, *headings), scale.measure
    points = [x for x in (measure.null, *(line.values[0] for line in lines)) if x is not None]
    limits = [x for line in lines for x in line.values[1:] if x is not None]
    axis = Axis.around(points, limits, logarithmic=scale.is_ratio)
    heaviest = max(line.share or 0 for line in lines)
    width, height = layout.width, layout.height
    with canvas(width, height) as figure:
        axes = figure.add_axes((layout.left / width, _BOTTOM / height, _PLOT / width, layout.depth / height))
        set_axes(axes, axis)
        axes.set(xlabel=axis_title(scale), ylim=(layout.depth, 0), yticks=[])
        axes.spines[["left", "right", "top"]].set_visible(False)
        if measure.null is not None:
            axes.axvline(axis.position(measure.null), color=GREY, linewidth=0.8, linestyle=(0, (3, 2)))
        _write_text(axes, layout, lines)
        arrows = [
            _draw_interval(axes, axis, line, y, _marker_size(line, heaviest))
            for line, y in zip(lines, layout.middles, strict=True)
        ]
        picture = as_picture(figure)
    caption = " ".join(filter(None, [caption, "Arrows show values beyond the axis." * any(arrows), remark]))
    listed = "; ".join(line.label if line.heading else f"{line.label}: {line.text}" for line in lines)
    return Figure(id, caption, f"Forest plot of the {scale.title}. {listed}.", picture)


def _write_text(axes: "Axes", layout: _Layout, lines: Sequence[Line]) -> None:
    def write(x: float, y: float, text: str, align: tuple[str, str], weight: str) -> None:
        axes.figure.text(x / layout.width, 1 - y / layout.height, text, ha=align[0], va=align[1], weight=weight)

    write(_EDGE, layout.top - 5, layout.labels_heading, ("left", "bottom"), "bold")
    for end, heading in zip(layout.column_ends, layout.headings, strict=True):
        write(end, layout.top - 5, heading, ("right", "bottom"), "bold")
    for line, label, middle in zip(lines, layout.labels, layout.middles, strict=True):
        weight = "bold" if line.heading or line.marker == DIAMOND else "normal"
        write(_EDGE + (0 if line.heading else layout.indent), layout.top + middle, label, ("left", "center"), weight)
        texts = [line.text, *(line.weights.get(method, "") for method in layout.methods)]
        for end, text in zip(layout.column_ends, texts, strict=True):
            write(end, layout.top + middle, text, ("right", "center"), weight)


def _marker_size(line: Line, heaviest: float) -> float:
    if line.marker != SQUARE:
        return 6
    return 4.5 if line.share is None or not heaviest else 2.5 + 7 * math.sqrt(line.share / heaviest)


def _draw_interval(axes: "Axes", axis: Axis, line: Line, y: float, marker_size: float) -> bool:
    """Returns whether anything lay beyond the axis."""
    colour = INK if line.marker in (SQUARE, CIRCLE) else ACCENT
    estimate, lower, upper = (None if value is None else axis.position(value) for value in line.values)
    if lower is not None and upper is not None:
        ends = [min(max(x, axis.low), axis.high) for x in (lower, upper)]
        axes.plot(ends, [y, y], color=colour, linewidth=1.2, solid_capstyle="butt")
    given = [x for x in (estimate, lower, upper) if x is not None]
    beyond = {(axis.low, "<") if x < axis.low else (axis.high, ">") for x in given if not axis.low <= x <= axis.high}
    for x, arrow in sorted(beyond):
        axes.plot([x], [y], marker=arrow, color=colour, markersize=5, clip_on=False)
    if estimate is not None and axis.low <= estimate <= axis.high:
        fill = "white" if line.marker == CIRCLE else colour
        axes.plot([estimate], [y], marker=line.marker, color=colour, markerfacecolor=fill, markersize=marker_size)
    return bool(beyond)
