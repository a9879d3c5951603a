"""Draws cumulative incidence curves, with their confidence bands and the numbers at risk."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, capitalise
from epispec.core.time.durations import per_year
from epispec.report.blocks import Figure, Paragraph, Picture
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import LEGEND_KEY, STYLES, as_picture, legend_beside, text_width, wrap_label, xy_plot
from epispec.report.grouping import group_by
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View, is_unadjusted_model
from epispec.results.records import Curve

_MOST_FIGURES = 8
_LINE = 14
"""The height of a row of numbers at risk, in points."""
_BELOW_AXIS = 52


def risk_plots(view: View) -> Iterator[Figure | Paragraph]:
    """A figure of cumulative incidence for each method and subgroup, and a sentence if some are left out."""
    over_time = (curve for curve in view.curves if curve.kind in ("risk", "actuarial_risk", "risk_at_times", "at_risk"))
    figures = group_by(over_time, lambda curve: (curve.name, *view.names.subgroup(curve))).values()
    drawable = [curves for curves in figures if sum(curve.kind != "at_risk" for curve in curves) <= len(STYLES)]
    if len(figures) > _MOST_FIGURES:
        drawable = []
    for curves in drawable:
        unit = view.axis_unit(curves[0].name)
        scaled = [_in_unit(curve, unit) for curve in curves]
        risks = [curve for curve in scaled if curve.kind != "at_risk"]
        if risks:
            yield _figure(view, risks, [curve for curve in scaled if curve.kind == "at_risk"], unit)
    if len(drawable) < len(figures):
        yield Paragraph(say("figures.too_many_risks", measure=view.label("risk")))


def _in_unit(curve: Curve, unit: str) -> Curve:
    """Converts a curve's times from years. Stored years have 12 digits, so rounding to 10 keeps whole days whole."""
    return replace(curve, x=tuple(float(f"{years * per_year(unit):.10g}") for years in curve.x))


def _figure(view: View, risks: Sequence[Curve], at_risk: Sequence[Curve], unit: str) -> Figure:
    names, first, scale = view.names, risks[0], view.scale_for("risk", [])
    subject = names.comparison_label(first.outcome, first.exposure if first.level else None)
    model, where = names.model(first), names.levels(first.group)
    measure = scale.measure.label
    if is_unadjusted_model(view.info, view.methods[first.name]):
        measure = say("measures.unadjusted", measure=measure)
    subject += bracketed(model.kind if model else "", *where)
    id = "figures.risk_curves" if at_risk else "figures.risk_at_times"
    caption = say(id, measure=measure, subject=subject, level=view.confidence_level)
    ends = "; ".join(
        say(
            "figures.curve_end",
            level=curve.level or say("names.all"),
            value=scale.with_unit(scale.point(curve.y[-1])),
            time=number_label(round(curve.x[-1], 2)),
        )
        for curve in risks
    )
    axis, key = names.axis(first, unit), names.heading(first.exposure) if first.exposure else ""
    alt_text = say("figures.risk_alternative", measure=scale.measure.label, ends=ends, axis=axis)
    return Figure("risk_curves", caption, alt_text, _draw(risks, at_risk, scale, axis, key))


def _draw(
    risks: Sequence[Curve], at_risk: Sequence[Curve], scale: MeasureScale, x_title: str, key_title: str
) -> Picture:
    labels = [wrap_label(curve.level or say("names.all"), 24) for curve in risks]
    across = PlotAxis.spanning([x for curve in risks for x in (curve.x[0], curve.x[-1])], 0.03, logarithmic=False)
    highest = max(y or 0.0 for curve in risks for y in (*curve.y, *curve.upper)) or 0.01
    up = PlotAxis(0, 1.03 * highest * scale.factor, logarithmic=False)
    margin = max(map(text_width, [*labels, wrap_label(key_title, 24)])) + LEGEND_KEY

    def heights(values: Sequence[float | None], instead: Sequence[float]) -> list[float]:
        return [(fallback if y is None else y) * scale.factor for y, fallback in zip(values, instead, strict=True)]

    below = _LINE * (len(risks) + 1.5) * bool(at_risk)
    x_title, y_title = wrap_label(x_title, 70), capitalise(scale.title)
    with xy_plot(across, x_title, up, y_title, right=margin, below=below) as (figure, axes):
        marked = at_risk[0].x if at_risk else sorted({x for curve in risks for x in curve.x})
        ticks = [x for x in marked if across.low <= x <= across.high]
        axes.set_xticks(ticks, list(map(number_label, ticks)))

        def write(text: str, x: float, row: int, **style: str) -> None:
            place = (x, 0) if math.isfinite(x) else (math.copysign(0.5, x) + 0.5, 0)
            frame = ("data" if math.isfinite(x) else "axes fraction", "axes fraction")
            offset = (14 * (x == math.inf), -_BELOW_AXIS - _LINE * row)
            axes.annotate(text, place, offset, frame, "offset points", annotation_clip=False).set(**style)

        drawn = []
        if at_risk:
            write(say("figures.at_risk"), -math.inf, 0, weight="bold")
        for curve, (colour, dashes) in zip(risks, STYLES, strict=False):
            stepped, band = curve.kind == "risk", (heights(curve.lower, curve.y), heights(curve.upper, curve.y))
            axes.fill_between(curve.x, *band, step="post" if stepped else None, color=colour, alpha=0.13, linewidth=0)
            drawstyle = "steps-post" if stepped else "default"
            drawn += axes.plot(curve.x, heights(curve.y, curve.y), color=colour, linestyle=dashes, drawstyle=drawstyle)
        for row, (counts, label, (colour, _)) in enumerate(zip(at_risk, labels, STYLES, strict=False), 1):
            for x, count in zip(counts.x, counts.y, strict=True):
                if x in ticks:
                    write(f"{count:,.0f}", x, row, ha="center")
            write(label, math.inf, row, color=colour)
        if len(risks) > 1 or (risks[0].level and not at_risk):
            legend_beside(axes, drawn, labels, wrap_label(key_title, 24) or None)
        return as_picture(figure)
