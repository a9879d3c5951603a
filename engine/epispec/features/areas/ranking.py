"""The chart of the areas' estimates and confidence intervals, in order of rank."""

import math
from collections.abc import Sequence

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise
from epispec.features.areas.area_sets import Area, AreaSet, named, subject, why_absent
from epispec.report.blocks import Figure, Picture
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture, canvas, text_width, wrap_label
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View

MOST_LABELLED = 45
"""With more areas than this, the chart runs from left to right and does not name them."""
_STYLES = {"above": ("^", "#b35900"), "around": ("o", GREY), "below": ("v", ACCENT), None: ("s", INK)}
_WIDTH, _LINE, _BOTTOM, _TOP = 460, 13, 42, 24


def ranked_chart(view: View, areas: AreaSet, description: str) -> Figure:
    """The chart of one set of areas, of which at least one has a published estimate."""
    scale, ranked, slots = view.scales[areas.sample.measure], areas.ranked, subject(view, areas)
    caption: list[str] = [say("areas.chart", **slots, level=view.confidence_level)]
    overall = areas.overall.estimate if areas.overall else None
    if areas.overall and overall is not None:
        caption.append(say("areas.chart_overall", value=scale.with_unit(scale.parts(areas.overall)[0])))
    values = [[value for value in scale.scaled(area.record) if value is not None] for area in ranked]
    centre = [] if overall is None else [overall * scale.factor]
    limits = sorted(limit for row in values for limit in row[1:])
    # Among many areas, the intervals of the few smallest would flatten all the others.
    limits = limits[len(limits) // 100 : len(limits) - len(limits) // 100]
    axis = PlotAxis.around([*(row[0] for row in values), *centre], limits, logarithmic=scale.is_ratio)
    if any(not axis.low <= axis.position(value) <= axis.high for row in values for value in row):
        caption.append(say("areas.chart_cut"))
    if scale.is_ratio and any(row[0] == 0 for row in values):
        caption.append(say("areas.chart_zero"))
    if len(ranked) > MOST_LABELLED:
        caption.append(say("areas.chart_unlabelled"))
    if absent := [area for area in areas.areas if not area.comparison.rank]:
        labels = named(area.label for area in absent)
        caption.append(say(f"areas.unranked_{why_absent(absent)}", areas=labels, count=len(absent)))
    title = scale.titled(slots["measure"])
    title = say("numbers.log_scale", measure=title) if scale.is_ratio else capitalise(title)
    picture = _draw(ranked, scale, axis, centre, title)
    return Figure("area_ranking", joined(caption), joined([say("areas.chart_kind"), description]), picture)


def _draw(ranked: Sequence[Area], scale: MeasureScale, axis: PlotAxis, overall: Sequence[float], title: str) -> Picture:
    def at(value: float | None) -> float:
        return math.nan if value is None else min(max(axis.position(value), axis.low), axis.high)

    number = len(ranked)
    labels = [wrap_label(area.label, 34) for area in ranked] if number <= MOST_LABELLED else []
    row = _LINE * max((label.count("\n") + 1 for label in labels), default=0)
    left, height = (max(map(text_width, labels)) + 10, max(row * number, 50)) if labels else (56, 220)
    with canvas(_WIDTH, height + _BOTTOM + _TOP) as figure:
        whole = height + _BOTTOM + _TOP
        axes = figure.add_axes((left / _WIDTH, _BOTTOM / whole, 1 - (left + 12) / _WIDTH, height / whole))
        axes.spines[["right", "top"]].set_visible(False)
        of_values, ticks = axes.xaxis if labels else axes.yaxis, axis.ticks()
        of_values.set_ticks(list(ticks), list(ticks.values()))
        of_values.set_label_text(title)
        if labels:
            axes.set_yticks(range(1, number + 1), labels)
            axes.tick_params(axis="y", length=0)
            axes.set(xlim=(axis.low, axis.high), ylim=(number + 0.6, 0.4))
        else:
            axes.set(xlim=(0.5 - 0.01 * number, 1.01 * number + 0.5), ylim=(axis.low, axis.high))
            axes.set_xticks([1, *(tick for tick in axes.get_xticks() if 1 < tick <= number)])
            axes.set_xlabel(say("areas.chart_rank"))
        size = 5.5 if labels else max(1.6, min(4.5, 400 / number))
        for position, (marker, colour) in _STYLES.items():
            rows = [(n, area) for n, area in enumerate(ranked, 1) if area.comparison.position == position]
            if not rows:
                continue
            places = [n for n, _ in rows]
            points, lowers, uppers = zip(*(map(at, scale.scaled(area.record)) for _, area in rows), strict=True)
            thickness, opacity = (1.1, 1.0) if labels else (min(1.0, 300 / number), 0.55)
            (axes.hlines if labels else axes.vlines)(places, lowers, uppers, colour, lw=thickness, alpha=opacity)
            name = say(f"areas.key_{position}") if position else say("areas.key_uncompared")
            xy = (points, places) if labels else (places, points)
            axes.plot(*xy, marker, color=colour, markersize=size, markeredgewidth=0, clip_on=False, label=name)
        for value in overall:
            line = axes.axvline if labels else axes.axhline
            line(at(value), color=INK, linewidth=0.9, linestyle="--", label=say("areas.key_overall"))
        figure.legend(
            loc="upper right", ncols=5, frameon=False, markerscale=5.5 / size, columnspacing=1.2, handletextpad=0.4,
            handlelength=1.5, borderaxespad=0,
        )  # fmt: skip
        return as_picture(figure)
