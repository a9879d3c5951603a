"""Figures of a fitted effect with its band: against the dose, or against a continuous effect modifier."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, join_words, quote_names
from epispec.report.blocks import Figure, Paragraph, Picture
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture, wrap_label, xy_plot
from epispec.report.text import numbers
from epispec.report.text.knots import knots_of_exposure
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View
from epispec.results.records import Curve, Estimate

_MOST_FIGURES = 8


def dose_response_plots(view: View) -> Iterator[Figure | Paragraph]:
    """A figure for each fitted dose-response curve, or a sentence if there are too many, and for each modifier's."""
    yield from (_modifier_figure(view, line) for line in modifier_curves(view))
    lines = [curve for curve in view.curves if curve.kind == "dose_response" and curve.y]
    if len(lines) > _MOST_FIGURES:
        yield Paragraph(say("figures.too_many_doses", count=len(lines)))
        return
    levels = {_fit_of(curve): curve for curve in view.curves if curve.kind == "dose_levels"}
    yield from (_figure(view, line, levels.get(_fit_of(line))) for line in lines)


def modifier_curves(view: View) -> list[Curve]:
    """The curves of an effect against a continuous modifier, unless they are too many to show."""
    lines = [curve for curve in view.curves if curve.kind == "effect_by_modifier"]
    return lines if len(lines) <= _MOST_FIGURES else []


def _modifier_figure(view: View, line: Curve) -> Figure:
    names, scale, model = view.names, view.scales[line.measure], view.names.model(line)
    assert model
    assert model.within
    fits = (e for e in view.leading(line.measure) if (_fit_of(e)[:4], e.level) == (_fit_of(line)[:4], line.level))
    record = next(e for e in fits if model.within in e.group and names.counted_group(e) == line.group)
    subject = names.comparison_label(line.outcome, line.exposure)
    subject += bracketed(names.comparison(line), *names.levels(line.group))
    slots = {"measure": scale.measure.label + bracketed(scale.unit), "modifier": names.label(model.within)}
    sentences = [say("model_terms.figure", subject=subject, level=view.confidence_level, **slots)]
    if adjustment := names.adjustment(record):
        sentences.append(say("model_terms.figure_adjustment", adjustment=adjustment))
    reported = [x in model.within_at for x in line.x]
    x, y = (tuple(compress(values, reported)) for values in (line.x, line.y))
    lower, upper = (tuple(compress(limits, reported)) for limits in (line.lower, line.upper))
    picture = _draw(line, replace(line, x=x, y=y, lower=lower, upper=upper), scale, names.heading(model.within), ())
    first, last = (numbers.plain_number(line.y[end] * scale.factor) for end in (0, -1))
    ends = {"first": first, "last": last, "start": number_label(line.x[0]), "end": number_label(line.x[-1])}
    return Figure("effect_by_modifier", " ".join(sentences), say("model_terms.alternative", **slots, **ends), picture)


def _fit_of(curve: Curve | Estimate) -> tuple[object, ...]:
    return curve.name, curve.outcome, curve.exposure, curve.measure, *curve.group.items()


def _figure(view: View, line: Curve, levels: Curve | None) -> Figure:
    names, scale, exposure = view.names, view.scales[line.measure], line.exposure or ""
    dose = next((dose for dose in view.info.doses if dose.exposure == exposure), None)
    against = (
        f"{number_label(dose.reference or 0)} {names.unit(exposure)}".rstrip()
        if dose
        else quote_names([line.reference or ""])
    )
    subject = names.comparison_label(line.outcome, exposure) + bracketed(
        view.method_name(line.name), *names.levels(line.group)
    )
    measure = scale.measure.label + bracketed(scale.unit)
    sentences = [
        say("figures.dose_response", measure=measure, subject=subject, reference=against, level=view.confidence_level)
    ]
    if knots := knots_of_exposure(view, line.outcome, exposure):
        sentences.append(say("figures.knots"))
    if levels:
        scored = zip(levels.labels, levels.x, strict=True)
        scores = join_words(say("figures.scored", level=label, score=number_label(x)) for label, x in scored)
        sentences.append(say("figures.dose_levels", scores=scores))
    first, last = (numbers.plain_number(line.y[end] * scale.factor) for end in (0, -1))
    start, end = number_label(line.x[0]), number_label(line.x[-1])
    x_title = names.heading(exposure) if dose else say("figures.score", variable=names.label(exposure))
    alt_text = say("figures.dose_alternative", measure=scale.title, first=first, start=start, last=last, end=end)
    caption = " ".join(sentences)
    return Figure("dose_response", caption, alt_text, _draw(line, levels, scale, x_title, knots))


def _draw(line: Curve, levels: Curve | None, scale: MeasureScale, x_title: str, knots: Sequence[float]) -> Picture:
    curves, null = [line, *filter(None, [levels])], scale.measure.null or 0.0
    points = [null, *(y * scale.factor for curve in curves for y in curve.y)]
    limits = [y * scale.factor for curve in curves for y in (*curve.lower, *curve.upper) if y is not None]
    up = PlotAxis.around(points, limits, logarithmic=scale.is_ratio)
    across = PlotAxis.spanning(line.x, 0.04, logarithmic=False)

    def heights(values: Sequence[float | None]) -> list[float]:
        """A value beyond the axis is drawn just outside it."""
        positions = (math.nan if y is None else up.position(y * scale.factor) for y in values)
        return [min(max(y, up.low - (up.high - up.low)), 2 * up.high - up.low) for y in positions]

    with xy_plot(across, wrap_label(x_title, 70), up, wrap_label(scale.axis_title, 45)) as (figure, axes):
        axes.axhline(up.position(null), color=GREY, linewidth=0.6)
        axes.fill_between(line.x, heights(line.lower), heights(line.upper), color=ACCENT, alpha=0.18, linewidth=0)
        axes.plot(line.x, heights(line.y), color=ACCENT, linewidth=1.6)
        axes.plot(knots, [up.low] * len(knots), "|", color=INK, markersize=12)
        if levels:
            axes.vlines(levels.x, heights(levels.lower), heights(levels.upper), color=INK, linewidth=1)
            axes.plot(levels.x, heights(levels.y), "s", color=INK, markersize=4.5)
        return as_picture(figure)
