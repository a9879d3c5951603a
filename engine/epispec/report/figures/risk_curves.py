"""Draws any method's curves of risk or survival over time, with their confidence bands and the numbers at risk."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, quote_names
from epispec.core.time.durations import axis_ticks, per_year
from epispec.frozen import frozen
from epispec.report.blocks import Figure, Paragraph, Picture
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import LEGEND_KEY, STYLES, as_picture, legend_beside, text_width, wrap_label, xy_plot
from epispec.report.grouping import group_by
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View, is_unadjusted_model
from epispec.results.records import OVER_TIME, Curve

_MOST_FIGURES = 8
_LINE = 14
"""The height of a row of numbers at risk, in points."""
_BELOW_AXIS = 52
_COMPETING = "competing_risk:"


@frozen
class _Plot:
    """What one figure shows. Times are in the unit of its axis."""

    curves: Sequence[Curve]
    ticks: Sequence[float]
    at_risk: Sequence[Sequence[float]]
    """For each curve, the number at risk at each tick. Empty where the method or disclosure control gives none."""
    scale: MeasureScale
    falls: bool
    """Whether it is on the scale of survival."""
    unit: str
    is_cut: bool
    """Whether the axis ends before a curve does."""


def risk_plots(view: View) -> Iterator[Figure | Paragraph]:
    """A figure of risk or survival for each method and subgroup, and a sentence if some are left out."""
    figures = _by_figure(view, [curve for curve in view.curves if curve.kind in OVER_TIME])
    drawable = _drawable(figures)
    for curves in drawable:
        plot = _plot(view, curves)
        yield _figure(view, "risk_curves", plot, view.names.label(curves[0].outcome))
    if len(drawable) < len(figures):
        yield Paragraph(say("figures.too_many_risks", measure=_scale(view, figures[0][0])[0].measure.label))


def competing_plots(view: View) -> Iterator[Figure]:
    """A figure of the cumulative incidence of each competing event, for each method and subgroup."""
    for curves in _drawable(_by_figure(view, [curve for curve in view.curves if curve.kind.startswith(_COMPETING)])):
        cause = say("survival.competing_cause", cause=view.names.label(curves[0].kind.partition(":")[2]))
        yield _figure(view, "competing_curves", _plot(view, [replace(curve, kind="risk") for curve in curves]), cause)


def _by_figure(view: View, curves: Sequence[Curve]) -> list[list[Curve]]:
    """A method may repeat a curve under several measures, of which the first is drawn."""
    figures = group_by(curves, lambda c: (c.name, c.kind, c.outcome, c.exposure, tuple(c.group.items()))).values()
    return [[curve for curve in curves if curve.measure == curves[0].measure] for curves in figures]


def _drawable(figures: Sequence[list[Curve]]) -> list[list[Curve]]:
    return [curves for curves in figures if len(curves) <= len(STYLES)] if len(figures) <= _MOST_FIGURES else []


def _scale(view: View, curve: Curve) -> tuple[MeasureScale, bool]:
    """The scale on which to draw a curve, and whether that is survival. By default it follows the measures listed."""
    stored = OVER_TIME[curve.kind]
    listed = [MEASURES[used.measure] for used in view.methods[curve.name].intervals]
    first = next((m for m in listed if m.basis == "persons" or m.is_of_survival), MEASURES[stored])
    falls = view.info.curves.scale == "survival" if view.info.curves.scale else first.is_of_survival
    if stored != "net_survival":
        falls &= not view.info.competing
        return view.scale_for("survival" if falls else "risk", []), falls
    scale = view.scale_for(stored, [])
    return scale if falls else replace(scale, measure=replace(scale.measure, called=say("survival.net_risk"))), falls


def _plot(view: View, stored: Sequence[Curve]) -> _Plot:
    first = stored[0]
    unit, (scale, falls) = view.axis_unit(first.name), _scale(view, first)
    curves = [_in_unit(curve, unit) for curve in stored]
    if falls == (OVER_TIME[first.kind] == "risk"):
        curves = list(map(_mirrored, curves))
    start, end = min(curve.x[0] for curve in curves), max(curve.x[-1] for curve in curves)
    limit = math.inf if view.info.curves.until is None else _rounded(view.info.curves.until * per_year(unit))
    # A limit is ignored where it would leave no line, as before the first of a few published points.
    if is_cut := start < limit < end and (_has_steps(first) or any(x <= limit for c in curves for x in c.x[1:2])):
        curves, end = [_until(curve, limit) for curve in curves if curve.x[0] <= limit], limit
    counts = [_at_risk(view, curve, unit) for curve in curves]
    ticks = axis_ticks(start, end)
    if all(counts) and not all(tick in of_curve for of_curve in counts for tick in ticks):
        ticks = [x for x in _at_risk(view, first, unit, ("at_risk",)) if start <= x <= end]
    elif first.kind.endswith("_at_times"):
        ticks = sorted({x for curve in curves for x in curve.x})
    at_risk = [[of_curve[tick] for tick in ticks] for of_curve in counts] if all(counts) else []
    return _Plot(curves, ticks, at_risk, scale, falls, unit, is_cut)


def _at_risk(
    view: View, curve: Curve, unit: str, kinds: Sequence[str] = ("at_risk", "at_risk_early")
) -> dict[float, float]:
    """The numbers at risk behind a curve, by time."""
    whom = curve.name, curve.outcome, curve.exposure, curve.group, curve.level
    found = (c for c in view.curves if c.kind in kinds and (c.name, c.outcome, c.exposure, c.group, c.level) == whom)
    return {x: y for counts in found for x, y in zip(_in_unit(counts, unit).x, counts.y, strict=True)}


def _rounded(time: float) -> float:
    """Stored years have 12 digits, so rounding to 10 keeps whole days whole."""
    return float(f"{time:.10g}")


def _in_unit(curve: Curve, unit: str) -> Curve:
    blank = (None,) * len(curve.x)
    x = tuple(_rounded(years * per_year(unit)) for years in curve.x)
    return replace(curve, x=x, lower=curve.lower or blank, upper=curve.upper or blank)


def _mirrored(curve: Curve) -> Curve:
    lower, upper = (tuple(None if y is None else 1 - y for y in side) for side in (curve.upper, curve.lower))
    return replace(curve, y=tuple(1 - y for y in curve.y), lower=lower, upper=upper)


def _has_steps(curve: Curve) -> bool:
    return curve.kind == OVER_TIME[curve.kind]


def _until(curve: Curve, limit: float) -> Curve:
    """The part of a curve up to a time. A step is carried on to that time, and a straight line is not."""
    kept = list(range(bisect_right(curve.x, limit)))
    goes_on = _has_steps(curve) and curve.x[kept[-1]] < limit < curve.x[-1]
    lower, upper = (tuple(side[n] for n in kept + kept[-1:] * goes_on) for side in (curve.lower, curve.upper))
    x, y = (*curve.x[: len(kept)], *[limit] * goes_on), tuple(curve.y[n] for n in kept + kept[-1:] * goes_on)
    return replace(curve, x=x, y=y, lower=lower, upper=upper)


def _undrawn(view: View, plot: _Plot) -> list[str]:
    """The levels that have no curve because disclosure control left too few of their estimates."""
    first, drawn = plot.curves[0], {curve.level for curve in plot.curves}
    whom = first.name, first.outcome, first.exposure, first.group, first.measure, None
    own = (e for e in view.estimates if (e.name, e.outcome, e.exposure, e.group, e.measure, e.term) == whom)
    return list(dict.fromkeys(e.level for e in own if e.level and e.level not in drawn and is_withheld(e.notes)))


def _figure(view: View, id: str, plot: _Plot, event: str) -> Figure:
    names, first, scale = view.names, plot.curves[0], plot.scale
    model, method, measure = names.model(first), view.methods[first.name], scale.measure.label
    if is_unadjusted_model(view.info, method):
        measure = say("measures.unadjusted", measure=measure)
    elif model and model.standard:
        measure = say("survival.standardised", measure=measure)
    elif model and model.weighted_to:
        measure = say("score_matching.curve" if model.matches else "weighting.curve", measure=measure)
    slots = {"measure": measure, "event": event, "exposure": names.label(first.exposure or "")}
    if plot.falls or OVER_TIME[first.kind] == "net_survival":
        title = say("survival.curve_of_survival_by" if first.level else "survival.curve_of_survival", **slots)
    else:
        title = say("survival.curve_of_risk_by" if first.level else "survival.curve_of_risk", **slots)
    estimate = next((e for e in view.overall if e.name == first.name and e.time is not None), None)
    adjustment = names.adjustment(estimate) if estimate and view.is_adjusted(estimate) else ""
    has_bands = any(limit is not None for curve in plot.curves for limit in curve.lower)
    sentences = [
        say("survival.curve_title", title=title + bracketed(model.kind if model else "", *names.levels(first.group))),
        say("survival.curve_adjustment", adjustment=adjustment) if adjustment else "",
        say("survival.curve_bands", level=view.confidence_level) if has_bands else "",
        say("survival.curve_at_risk") if plot.at_risk else "",
        say("survival.curve_joined") if first.kind.endswith("_at_times") else "",
        say("survival.curve_suppressed", levels=quote_names(lacking)) if (lacking := _undrawn(view, plot)) else "",
        say("survival.curve_cut") if plot.is_cut else "",
    ]
    ends = "; ".join(
        say(
            "figures.curve_end",
            level=curve.level or say("names.all"),
            value=scale.with_unit(scale.point(curve.y[-1])),
            time=number_label(round(curve.x[-1], 2)),
        )
        for curve in plot.curves
    )
    axis, key = names.axis(first, plot.unit), names.heading(first.exposure) if first.exposure else ""
    alt_text = say("figures.risk_alternative", measure=scale.measure.label, ends=ends, axis=axis)
    return Figure(id, joined(sentences), alt_text, _draw(plot, axis, key))


def _draw(plot: _Plot, x_title: str, key_title: str) -> Picture:
    curves, factor = plot.curves, plot.scale.factor
    labels = [wrap_label(curve.level or say("names.all"), 24) for curve in curves]
    across = PlotAxis.spanning([x for curve in curves for x in (curve.x[0], curve.x[-1])], 0.03, logarithmic=False)
    values = [y for curve in curves for y in (*curve.y, *curve.lower, *curve.upper) if y is not None]
    up = PlotAxis(min(0, *values) * factor, 1.03 * (max(values) or 0.01) * factor, logarithmic=False)
    margin = max(map(text_width, [*labels, wrap_label(key_title, 24)])) + LEGEND_KEY

    def heights(values: Sequence[float | None], instead: Sequence[float]) -> list[float]:
        return [(fallback if y is None else y) * factor for y, fallback in zip(values, instead, strict=True)]

    below = _LINE * (len(curves) + 1.5) * bool(plot.at_risk)
    x_title, y_title = wrap_label(x_title, 70), wrap_label(capitalise(plot.scale.title), 42)
    with xy_plot(across, x_title, up, y_title, right=margin, below=below) as (figure, axes):
        axes.set_xticks(plot.ticks, list(map(number_label, plot.ticks)))

        def write(text: str, x: float, row: int, **style: str) -> None:
            """Writes in a row beneath the axis, at a time or, for −∞, in the margin to its left."""
            place, frame = ((x, 0), "data") if math.isfinite(x) else ((0, 0), "axes fraction")
            offset = (0 if math.isfinite(x) else -indent, -_BELOW_AXIS - _LINE * row)
            note = axes.annotate(text, place, offset, (frame, "axes fraction"), "offset points", annotation_clip=False)
            note.set(**style)

        drawn = []
        for curve, (colour, dashes) in zip(curves, STYLES, strict=False):
            stepped, band = _has_steps(curve), (heights(curve.lower, curve.y), heights(curve.upper, curve.y))
            axes.fill_between(curve.x, *band, step="post" if stepped else None, color=colour, alpha=0.13, linewidth=0)
            drawstyle = "steps-post" if stepped else "default"
            drawn += axes.plot(curve.x, heights(curve.y, curve.y), color=colour, linestyle=dashes, drawstyle=drawstyle)
        indent = max((text_width(f"{count:,.0f}") / 2 for row in plot.at_risk for count in row), default=0)
        if plot.at_risk:
            write(say("figures.at_risk"), -math.inf, 0, weight="bold")
        for row, (counts, label, (colour, _)) in enumerate(zip(plot.at_risk, labels, STYLES, strict=False), 1):
            for x, count in zip(plot.ticks, counts, strict=True):
                write(f"{count:,.0f}", x, row, ha="center")
            if curves[0].level:
                write(label.replace("\n", " "), -math.inf, row, ha="right", color=colour)
        if len(curves) > 1 or (curves[0].level and not plot.at_risk):
            legend_beside(axes, drawn, labels, wrap_label(key_title, 24) or None)
        return as_picture(figure)
