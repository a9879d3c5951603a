"""Estimates over time, with their bands; and counts against what earlier periods predict."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from epispec.core.text.literals import confidence_label
from epispec.core.text.wording import bracketed, capitalised, counted, joined, uncapitalised
from epispec.features.surveillance.display import wording
from epispec.features.surveillance.display.time_axis import (
    ALERT,
    HEIGHT,
    WIDTH,
    TimeAxis,
    legend_above,
    set_periods,
    wide_plot,
    withheld_strip,
)
from epispec.report.blocks import Figure, Paragraph, Picture
from epispec.report.figures.canvas import INK, STYLES, as_picture, canvas
from epispec.report.grouping import grouped
from epispec.report.text import numbers
from epispec.report.text.numbers import Scale
from epispec.report.view import View
from epispec.results.surveillance import Expectation, TimeSeries

if TYPE_CHECKING:
    from matplotlib.artist import Artist

_MOST_DOTTED = 40
_NOTABLE_DISPERSION = 1.05


def series_figures(view: View) -> Iterator[Figure | Paragraph]:
    figures: list[list[TimeSeries]] = []
    for own in grouped(
        view.time_series, lambda s: (s.outcome, s.exposure, *wording.conditions(view, s, s.lines))
    ).values():
        levels = [series for series in own if _level(series) is not None]
        if len(levels) > len(STYLES):
            figures += ([series] for series in own)
        else:
            # The whole would only run between its parts.
            figures.append(levels or own)
    chosen, remarks = wording.drawn(figures, lambda own: len(_where(view, own)), "series")
    yield from (_figure(view, own) for own in chosen)
    yield from remarks


def _level(series: TimeSeries) -> str | None:
    return series.level if series.lines == series.exposure else series.group.get(series.lines or "")


def _where(view: View, own: Sequence[TimeSeries]) -> list[str]:
    return wording.conditions(view, own[0], own[0].lines if len(own) > 1 else None)


def _figure(view: View, own: Sequence[TimeSeries]) -> Figure | Paragraph:
    first, scale = own[0], view.scales[own[0].measure]
    if all(value is None for series in own for value in series.estimates):
        what = f"{scale.measure.label} of {wording.events_of(view, first)}{bracketed(*_where(view, own))}"
        why = "suppressed" if any(series.withheld for series in own) else "undefined"
        return Paragraph(f"The {what} is not drawn over time, because it is {why} in every period.")
    method = view.methods[first.name]
    if method.strata != "pooled":
        how = "crude" if view.info.strata else ""
    else:
        how = f"{method.label} for {view.names.labels(view.info.strata)}" if view.info.strata else method.label
    by = joined([wording.period_noun(first), *([view.names.label(first.lines)] if first.lines and own[1:] else [])])
    caption = (
        f"{capitalised(scale.measure.label)} of {wording.events_of(view, first)}{bracketed(how, *_where(view, own))} "
        f"by {by}, with pointwise {confidence_label(first.confidence)} confidence bands."
    )
    if overdispersed := [series for series in own if (series.dispersion or 0) >= _NOTABLE_DISPERSION]:
        widened = (f"{s.dispersion:.1f}" + (bracketed(_level(s) or "") if len(own) > 1 else "") for s in overdispersed)
        caption += f" They are widened for a dispersion of {joined(widened)}."
    elif all(series.dispersion is not None for series in own):
        caption += " The counts show no overdispersion to speak of."
    caption += " A cross marks a suppressed value: it is not zero." * any(series.withheld for series in own)
    for note, whose in grouped(((n, s) for s in own for n in s.notes), lambda pair: pair[0]).items():
        levels = joined(_level(series) or "" for _, series in whose) * (len(whose) < len(own))
        caption += f" {levels}: {uncapitalised(note.message)}" if levels else f" {note.message}"
    told = " ".join(f"{_level(series) or 'All'}: {_course(series, scale)}." for series in own)
    return Figure("time_series", caption, f"Line chart of the {scale.title} over time. {told}", _draw(view, own, scale))


def _course(series: TimeSeries, scale: Scale) -> str:
    known = [(value, label) for value, label in zip(series.estimates, series.periods, strict=True) if value is not None]
    if not known:
        return "no value is published"
    first, last, peak = (f"{scale.point(value)} in {label}" for value, label in (known[0], known[-1], max(known)))
    return f"from {first} to {last}, and highest at {peak}"


def _heights(values: Sequence[float | None], factor: float = 1) -> list[float]:
    """A line breaks where there is no value."""
    return [math.nan if value is None or math.isinf(value) else value * factor for value in values]


def _withheld(record: TimeSeries | Expectation) -> list[float]:
    labels = set(record.withheld)
    return [place + 0.5 for place, label in enumerate(record.periods) if label in labels]


def _draw(view: View, own: Sequence[TimeSeries], scale: Scale) -> Picture:
    axis = TimeAxis.of(own[0].unit, own[0].periods)
    points = [y for series in own for y in _heights(series.estimates, scale.factor) if y > 0]
    limits = [y for series in own for y in _heights(series.upper, scale.factor) if y > 0]
    # One thinly peopled period must not flatten all the others.
    highest = max([*points, min(max(limits, default=0), 2.5 * max(points, default=math.inf))])
    with canvas(WIDTH, HEIGHT) as figure:
        axes, xs = wide_plot(figure, highest, capitalised(scale.title)), axis.middles
        keys: list[tuple[Artist, str]] = []
        if scale.measure.null is not None:
            axes.axhline(scale.measure.null, color=INK, linewidth=0.7)
        for series, (colour, dashes) in zip(own, STYLES, strict=False):
            ys, lower, upper = (_heights(part, scale.factor) for part in (series.estimates, series.lower, series.upper))
            axes.fill_between(xs, lower, upper, color=colour, alpha=0.15, linewidth=0)
            gaps = [True, *map(math.isnan, ys), True]
            alone = [i for i in range(axis.length) if gaps[i] and gaps[i + 2] and not gaps[i + 1]]
            axes.vlines([xs[i] for i in alone], [lower[i] for i in alone], [upper[i] for i in alone], colour, alpha=0.3)
            short = axis.length <= _MOST_DOTTED
            (line,) = axes.plot(
                xs, ys, color=colour, linestyle=dashes if short or len(own) > 2 else "-", linewidth=1.5 if short else 1,
                marker="o" if short or alone else "", markersize=3.2 if short else 2,
                markevery=None if short else alone,
            )  # fmt: skip
            keys += [(line, _level(series) or "All")] * (len(own) > 1)
        keys += withheld_strip(
            axes, [(_withheld(series), colour) for series, (colour, _) in zip(own, STYLES, strict=False)]
        )
        set_periods(axes, axis, wording.time_title(view, own[0]))
        if keys:
            legend_above(axes, keys, view.names.heading(own[0].lines) if own[0].lines and own[1:] else "")
        return as_picture(figure)


def expectation_figures(view: View) -> Iterator[Figure]:
    for record in [own for own in view.expectations if any(x is not None for x in own.limits)][: wording.MOST_FIGURES]:
        triples = zip(record.periods, record.observed, record.limits, strict=True)
        is_above = {label: seen > most for label, seen, most in triples if seen is not None and most is not None}
        above = [label for label in is_above if is_above[label]]
        baseline = next(result.baseline for result in view.thresholds if result.label == record.label)
        limit = f"{confidence_label(record.confidence)} upper prediction limit"
        caption = (
            f"{record.label}: counts of {wording.subject(view, record)} by {wording.period_noun(record)}, against the "
            f"number expected from {baseline}, and its {limit}. Past outbreaks are left out of each baseline."
        )
        caption += " The lines break where a baseline is incomplete or suppressed." * (None in record.limits)
        caption += " A cross marks a suppressed count: it is not zero." * bool(record.withheld)
        told = f"Of {counted(len(is_above), wording.period_noun(record))} with a count and a limit, "
        told += f"{counted(len(above), 'is', 'are') if above else 'none is'} above the limit"
        told += f": {joined(above)}" * (0 < len(above) <= 8)
        if (expected := record.expected[-1]) is not None and record.observed[-1] is not None:
            told += f". The last has {record.observed[-1]:,}, against {numbers.expected_events(expected)} expected"
        yield Figure(
            "expected_counts",
            caption,
            f"Bar chart of observed against expected counts. {told}.",
            _against(view, record, above, limit),
        )


def _against(view: View, record: Expectation, above: Sequence[str], limit: str) -> Picture:
    axis, highest = TimeAxis.of(record.unit, record.periods), max(n or 0 for n in (*record.observed, *record.limits))
    edges, observed = range(axis.length + 1), [count or 0 for count in record.observed]
    with canvas(WIDTH, HEIGHT) as figure:
        axes = wide_plot(figure, max(highest, 4), f"{capitalised(view.names.event)}s", whole=True)
        keys: list[tuple[Artist, str]] = [
            (axes.stairs(observed, edges, fill=True, color="#a9c4e0", linewidth=0), "Observed")
        ]
        if above:
            excess = [count * (label in above) for count, label in zip(observed, record.periods, strict=True)]
            keys.append((axes.stairs(excess, edges, fill=True, color=ALERT, linewidth=0), "Above the limit"))
        axes.vlines(edges[1:-1], 0, list(map(min, observed, observed[1:])), color="white", linewidth=0.8)
        for values, label, dashes in ((record.expected, "Expected", "-"), (record.limits, limit, (0, (3, 1.5)))):
            ys = [y for y in _heights(values) for _ in range(2)]
            xs = [x + side for x in range(axis.length) for side in range(2)]
            keys.append((axes.plot(xs, ys, color=INK, linewidth=1.1, linestyle=dashes)[0], label))
        keys += withheld_strip(axes, [(_withheld(record), INK)])
        set_periods(axes, axis, wording.time_title(view, record))
        legend_above(axes, keys)
        return as_picture(figure)
