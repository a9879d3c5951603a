"""Draws a Cox model's scaled Schoenfeld residuals against time, with a panel for each coefficient."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from epispec.core.text.literals import number_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, join_words
from epispec.core.time.durations import per_year
from epispec.report.blocks import Figure, Paragraph
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture, canvas, set_axes, wrap_label
from epispec.report.grouping import group_by
from epispec.report.tables.models import coefficient_label
from epispec.report.view import View
from epispec.results.records import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Panel = Mapping[str, Curve]
"""The curves of one coefficient, by their kind."""
_MOST_PANELS, _IN_A_FIGURE = 24, 6
_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _TOP, _RIGHT = 480, 205, 52, 42, 28, 10
_TICKS = 6
_SHORT = 0.5
"""Follow-up that ends within this many years is shown in days."""


def residual_plots(view: View) -> Iterator[Figure | Paragraph]:
    """The figures of each model, or a sentence that says why there is none."""
    curves = [curve for curve in view.curves if curve.kind.startswith("schoenfeld_")]
    if curves and view.disclosure:
        yield Paragraph(say("schoenfeld.suppressed"))
        return
    count = 0
    for fit in group_by(curves, lambda c: (c.name, c.measure, c.outcome, c.exposure, *c.group.items())).values():
        axis = next(curve for curve in fit if curve.kind == "schoenfeld_time")
        by_name = group_by((curve for curve in fit if curve is not axis), lambda curve: curve.kind.partition(":")[2])
        names = list(by_name)[: max(_MOST_PANELS - count, 0)]
        count += len(by_name)
        for start in range(0, len(names), _IN_A_FIGURE):
            shown = names[start : start + _IN_A_FIGURE]
            yield _figure(view, axis, {name: {c.kind.partition(":")[0]: c for c in by_name[name]} for name in shown})
    if lacking := [curve for curve in curves if curve.kind == "schoenfeld_time" and not curve.x]:
        measure, subject = view.label(lacking[0].measure), _of(view, lacking[0])
        yield Paragraph(say("schoenfeld.not_estimable", count=len(lacking), measure=measure, subject=subject))
    if count > _MOST_PANELS:
        yield Paragraph(say("schoenfeld.too_many", count=count - _MOST_PANELS))


def _of(view: View, axis: Curve) -> str:
    which = bracketed("" if axis.name == axis.method else axis.name, *view.names.levels(axis.group))
    return view.names.comparison_label(axis.outcome, axis.exposure) + which


def _figure(view: View, axis: Curve, panels: Mapping[str, _Panel]) -> Figure:
    titles = [coefficient_label(view, axis, name) for name in panels]
    curves = {kind: curve for panel in panels.values() for kind, curve in panel.items()}
    sentences = [say("schoenfeld.caption", measure=view.label(axis.measure), subject=_of(view, axis))]
    if "schoenfeld_smooth" in curves:
        sentences.append(say("schoenfeld.smooth", level=view.confidence_level))
    if "schoenfeld_sample" in curves:
        sentences.append(say("schoenfeld.sample", count=len(curves["schoenfeld_sample"].x)))
    model = view.names.model(axis)
    unit = "day" if axis.x[-1] < _SHORT and not (model and model.timescale) else "year"
    ticks, columns = _ticks([years * per_year(unit) for years in axis.x], axis.y), min(len(panels), 2)
    x_title, y_title = view.names.axis(axis, unit), say("schoenfeld.coefficient", measure=view.label(axis.measure))
    width, height = _WIDTH / columns, _HEIGHT * (1.3 if columns == 1 else 1)
    whole = height * math.ceil(len(panels) / columns)
    with canvas(_WIDTH, whole) as figure:
        for place, (title, panel) in enumerate(zip(titles, panels.values(), strict=True)):
            row, column = divmod(place, columns)
            corner = (column * width + _LEFT) / _WIDTH, 1 - ((row + 1) * height - _BOTTOM) / whole
            axes = figure.add_axes((*corner, (width - _LEFT - _RIGHT) / _WIDTH, (height - _BOTTOM - _TOP) / whole))
            axes.set(xlabel=wrap_label(x_title, 70 // columns), ylabel="" if column else wrap_label(y_title, 22))
            axes.set_title(wrap_label(title, 66 // columns), loc="left", fontsize="medium", fontweight="bold")
            _draw(axes, panel, PlotAxis.spanning(axis.y, 0.03, logarithmic=False))
            axes.set_xticks(list(ticks), list(ticks.values()))
        picture = as_picture(figure)
    caption = joined([*sentences, say("schoenfeld.axis")])
    return Figure("schoenfeld", caption, say("schoenfeld.alternative", terms=join_words(titles)), picture)


def _draw(axes: "Axes", panel: _Panel, across: PlotAxis) -> None:
    heights = [y for curve in panel.values() for y in (*curve.y, *curve.lower, *curve.upper) if y is not None]
    axes.spines[["right", "top"]].set_visible(False)
    set_axes(axes, across, PlotAxis.spanning(heights, 0.05, logarithmic=False))
    points = panel.get("schoenfeld_sample") or panel["schoenfeld_residuals"]
    axes.plot(points.x, points.y, "o", color=GREY, markersize=2.5, markeredgewidth=0, alpha=0.7)
    if line := panel.get("schoenfeld_smooth"):
        lower, upper = ([y or 0.0 for y in limits] for limits in (line.lower, line.upper))
        axes.fill_between(line.x, lower, upper, color=ACCENT, alpha=0.18, linewidth=0)
        axes.plot(line.x, line.y, color=ACCENT, linewidth=1.6)
    axes.axhline(panel["schoenfeld_coefficient"].y[0], color=INK, linewidth=0.9, linestyle="--")


def _ticks(times: Sequence[float], positions: Sequence[float]) -> dict[float, str]:
    """Round times that lie about evenly along the transformed axis, by their position."""
    span = positions[-1] - positions[0]
    if not span > 0:
        return {positions[0]: number_label(float(f"{times[0]:.4g}"))}
    ticks: dict[float, str] = {}
    for tick in range(_TICKS):
        shares = ((tick + offset) / _TICKS for offset in (0.25, 0.5, 0.75))
        early, middle, late = (_interpolated(positions[0] + share * span, positions, times) for share in shares)
        time = round(middle, -math.floor(math.log10(2 * (late - early))))
        if times[0] <= time <= times[-1]:
            ticks[_interpolated(time, times, positions)] = number_label(time)
    return ticks


def _interpolated(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    after = min(max(bisect_left(xs, x), 1), len(xs) - 1)
    return ys[after - 1] + (ys[after] - ys[after - 1]) * (x - xs[after - 1]) / (xs[after] - xs[after - 1])
