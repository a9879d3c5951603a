"""P-value functions: the curves of one measure in one figure."""

from collections.abc import Iterator, Sequence
from itertools import compress

from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed
from epispec.report.blocks import Figure, Paragraph, Picture
from epispec.report.figures import canvas
from epispec.report.figures.axes import PlotAxis, position
from epispec.report.grouping import varying_columns
from epispec.report.text.numbers import MeasureScale
from epispec.report.text.quantities import interval_name
from epispec.report.view import View
from epispec.results.records import Curve

_WIDEST = 9.0
"""A curve is drawn to ratios some ten thousand times its centre."""


def p_value_plots(view: View) -> Iterator[Figure | Paragraph]:
    """A figure of the P-value functions of each measure, or a sentence if there are too many."""
    for name, scale in view.scales.items():
        curves = [curve for curve in view.curves if (curve.measure, curve.kind) == (name, "p_value_function")]
        if len(curves) > len(canvas.STYLES):
            yield Paragraph(say("figures.too_many_p_functions", count=len(curves), measure=scale.measure.label))
        elif curves:
            yield _figure(view, scale, curves)


def _figure(view: View, scale: MeasureScale, curves: Sequence[Curve]) -> Figure:
    descriptions = []
    for curve in curves:
        stratum, method = [curve.group.get(name, "") for name in view.info.strata], view.method_name(curve.name)
        descriptions.append([*view.names.which(curve), *stratum, method, interval_name(curve.interval)])
    varying = varying_columns(descriptions)
    labels = [canvas.wrap_label(", ".join(filter(None, compress(words, varying))), 28) for words in descriptions]
    shared = [word for word, varies in zip(descriptions[0], varying, strict=True) if not varies]
    measure, subject = scale.measure.label, view.names.subject() + bracketed(*shared)
    caption = say("figures.p_function", measure=measure, subject=subject, level=view.confidence_level)
    picture = _draw(curves, labels, scale, view.info.confidence)
    return Figure("p_value_function", caption, say("figures.p_function_alternative", measure=measure), picture)


def _draw(curves: Sequence[Curve], labels: Sequence[str], scale: MeasureScale, confidence: float) -> Picture:
    axis = _axis(curves, scale)
    legend = max(map(canvas.text_width, labels)) + canvas.LEGEND_KEY if len(curves) > 1 else 0
    with canvas.xy_plot(axis, scale.axis_title, None, say("figures.p_axis"), right=legend) as (figure, axes):
        axes.set_ylim(0, 1.02)
        axes.axhline(1 - confidence, color=canvas.GREY, linewidth=0.6)
        if scale.measure.null is not None:
            axes.axvline(axis.position(scale.measure.null), color=canvas.GREY, linewidth=0.6)
        drawn = []
        for curve, (colour, dashes) in zip(curves, canvas.STYLES, strict=False):
            drawn += axes.plot(_positions(curve, scale), curve.y, color=colour, linestyle=dashes, linewidth=1.4)
        if legend:
            canvas.legend_beside(axes, drawn, labels)
        return canvas.as_picture(figure)


def _positions(curve: Curve, scale: MeasureScale) -> list[float]:
    return [position(x * scale.factor, logarithmic=scale.is_ratio) for x in curve.x]


def _axis(curves: Sequence[Curve], scale: MeasureScale) -> PlotAxis:
    """An axis that covers the null value and each curve, except for the far ends of its tails."""
    first = _positions(curves[0], scale)
    points = [point for curve in curves for point in zip(_positions(curve, scale), curve.y, strict=True)]
    likely = [x for x, p in points if p >= 0.005] or list(first)
    if scale.measure.null is not None:
        likely.append(position(scale.measure.null, logarithmic=scale.is_ratio))
    if scale.is_ratio:
        middle = first[len(first) // 2]
        likely = [min(max(x, middle - _WIDEST), middle + _WIDEST) for x in likely]
    return PlotAxis.spanning(likely, 0.08, logarithmic=scale.is_ratio)
