"""Funnel plots: each study's estimate against its standard error."""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist

from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed
from epispec.report.blocks import Figure
from epispec.report.figures.axes import PlotAxis, position
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture, xy_plot
from epispec.report.grouping import group_by
from epispec.report.view import View, place
from epispec.results.records import Estimate

_FEWEST_STUDIES = 3
_MOST_FUNNELS = 4


def funnel_plots(view: View) -> Iterator[Figure]:
    """A funnel plot for each pooled estimate of at least three studies."""
    studies = [study for study in view.studies if study.se and _is_on_axis(view, study)]
    funnels = group_by(studies, lambda e: (e.measure, e.name, view.whole_of(e)))
    if len(funnels) > _MOST_FUNNELS:
        return
    for (measure, name, whole), pooled_studies in funnels.items():
        pooled = next((e for e in view.leading(measure) if (e.name, place(e)) == (name, whole)), None)
        if len(pooled_studies) >= _FEWEST_STUDIES and pooled and _is_on_axis(view, pooled):
            yield _funnel(view, pooled_studies, pooled)


def _position(view: View, record: Estimate) -> float:
    scale = view.scales[record.measure]
    return position(scale.scaled(record)[0] or 0.0, logarithmic=scale.is_ratio)


def _is_on_axis(view: View, record: Estimate) -> bool:
    return record.estimate is not None and math.isfinite(_position(view, record))


def _funnel(view: View, studies: Sequence[Estimate], pooled: Estimate) -> Figure:
    scale, centre = view.scales[pooled.measure], _position(view, pooled)
    xs = [_position(view, study) for study in studies]
    errors = [(study.se or 0.0) * scale.factor for study in studies]
    z = NormalDist().inv_cdf((1 + view.info.confidence) / 2)
    deepest = 1.08 * max(errors)
    corners = [centre - z * deepest, centre, centre + z * deepest]
    axis = PlotAxis.spanning([*corners, *xs], 0.04, logarithmic=scale.is_ratio)
    y_title = say(
        "figures.standard_error_of_log" if scale.is_ratio else "figures.standard_error", measure=scale.measure.label
    )
    with xy_plot(axis, scale.axis_title, PlotAxis(0, deepest, logarithmic=False), y_title) as (figure, axes):
        axes.invert_yaxis()
        axes.plot(corners, [deepest, 0, deepest], color=GREY, linewidth=0.8, linestyle="--")
        axes.axvline(centre, color=ACCENT, linewidth=1)
        axes.plot(xs, errors, "o", color=INK, markersize=4)
        picture = as_picture(figure)
    subject, method = view.names.subject() + bracketed(*view.names.which(pooled)), view.method_name(pooled.name)
    caption = say(
        "figures.funnel", measure=scale.measure.label, subject=subject, method=method, level=view.confidence_level
    )
    outside = sum(abs(x - centre) > z * error for x, error in zip(xs, errors, strict=True))
    alt_text = say("figures.funnel_alternative", total=len(studies), count=outside)
    return Figure("funnel", caption, alt_text, picture)
