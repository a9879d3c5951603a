"""The figures of observed against expected counts, and of the cumulative excess."""

import math
from collections.abc import Sequence

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise
from epispec.core.time.periods import NOUNS, in_words
from epispec.features.excess import totals
from epispec.features.series import wording
from epispec.report.blocks import Figure
from epispec.report.figures import time_axis
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture
from epispec.report.figures.time_axis import LegendKey, TimeAxis, heights, legend_above, wide_plot
from epispec.report.view import View
from epispec.results.trends import ExcessSeries

_ABOVE, _BELOW = "#e08a1e", "#56a8dc"
_MOST_DOTTED = 90


def observed_figure(view: View, series: ExcessSeries, description: str) -> Figure:
    """Draws the counts against those expected, through the baseline and after it."""
    axis, start = TimeAxis.of(series.unit, series.periods), totals.window(series).start
    observed, expected, upper = map(heights, (series.observed, series.expected, series.upper))
    lower = heights([limit and max(limit, 0) for limit in series.lower])
    xs, settled = [place + 0.5 for place in range(axis.length)], set(totals.settled(series))
    drawn = [y for y in (*observed, *lower, *upper) if not math.isnan(y)]
    title = capitalise(view.names.outcome(series.outcome))
    # Counts that lie far from zero get an axis that starts nearer, or a difference of a few per cent would not show.
    lowest = max(0, min(drawn) - 0.3 * (max(drawn) - min(drawn)))
    with wide_plot(1.03 * max(drawn), title, whole=True, lowest=lowest) as (figure, axes):
        band = axes.fill_between(xs, lower, upper, color=GREY, alpha=0.2, linewidth=0)
        (model,) = axes.plot(xs, expected, color=INK, linewidth=1, linestyle=(0, (3, 1.5)))
        marker = "o" if axis.length <= _MOST_DOTTED else ""
        (counts,) = axes.plot(xs, observed, color=ACCENT, linewidth=1.3, marker=marker, markersize=2.2)
        keys: list[LegendKey] = [
            (counts, say("excess.observed")),
            (model, say("excess.expected")),
            (band, say("excess.prediction_interval", level=view.confidence_level)),
        ]
        for sign, colour, label in ((1, _ABOVE, say("excess.above")), (-1, _BELOW, say("excess.below"))):
            if places := [i for i in sorted(settled) if sign * (observed[i] - expected[i]) > 0]:
                gaps, floors = [observed[i] - expected[i] for i in places], [expected[i] for i in places]
                bars = axes.bar([xs[i] for i in places], gaps, 0.9, floors, color=colour, linewidth=0)
                keys.append((bars[0], label))
        axes.axvline(start, color=INK, linewidth=0.8)
        side = -1 if start > 0.2 * axis.length else 1
        axes.annotate(
            series.first, (start, 1), (4 * side, 0), ("data", "axes fraction"), "offset points",
            ha="left" if side > 0 else "right", va="top",
        )  # fmt: skip
        keys += time_axis.shade_provisional(axes, series.periods, series.provisional)
        hidden = [x for x, label in zip(xs, series.periods, strict=True) if label in series.withheld]
        keys += time_axis.mark_suppressed(axes, [(hidden, INK)])
        time_axis.set_periods(axes, axis, wording.time_title(view, series))
        legend_above(axes, keys)
        picture = as_picture(figure)
    slots = {"subject": wording.subject(view, series), "unit": NOUNS[series.unit], "first": series.first}
    caption = [say("excess.caption", **slots, baseline=wording.span([series.periods[0], series.baseline_last]))]
    caption += [say("provisional.shaded")] * bool(series.provisional) + [say("surveillance.cross")] * bool(hidden)
    return Figure("excess", joined(caption), joined([say("excess.kind"), description]), picture)


def cumulative_figure(view: View, series: ExcessSeries, description: str) -> Figure | None:
    """Draws the running total of the excess over the settled periods, if it has three points or more."""
    places = [place for place in totals.settled(series) if series.cumulative[place] is not None]
    if len(places) < 3 or not totals.total(series):
        return None
    start = totals.window(series).start

    def known(values: Sequence[float | None]) -> list[float]:
        return [values[place] or 0.0 for place in places]

    axis = TimeAxis.of(series.unit, series.periods[start : places[-1] + 1])
    xs, lower, upper = [i - start + 0.5 for i in places], known(series.cumulative_lower), known(series.cumulative_upper)
    with wide_plot(max(0, *upper), say("excess.cumulative"), lowest=min(0, *lower)) as (figure, axes):
        axes.axhline(0, color=INK, linewidth=0.7)
        axes.fill_between(xs, lower, upper, color=ACCENT, alpha=0.15, linewidth=0)
        marker = "o" if axis.length <= _MOST_DOTTED else ""
        axes.plot(xs, known(series.cumulative), color=ACCENT, linewidth=1.5, marker=marker, markersize=3)
        time_axis.set_periods(axes, axis, wording.time_title(view, series))
        picture = as_picture(figure)
    slots = {"subject": wording.subject(view, series), "first": in_words(series.first), "level": view.confidence_level}
    caption = [
        say("excess.cumulative_caption", **slots),
        *[say("excess.without_provisional")] * bool(series.provisional),
    ]
    return Figure("cumulative_excess", joined(caption), joined([say("excess.cumulative_kind"), description]), picture)
