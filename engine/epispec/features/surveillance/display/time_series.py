"""Shows change over time: estimates with confidence bands, observed against expected counts, and the annual change."""

import math
from collections.abc import Iterator, Sequence

from epispec.core.measures import MEASURES
from epispec.core.text.literals import confidence_label
from epispec.core.text.wording import bracketed, capitalise, join_words, pluralise, uncapitalise
from epispec.core.time.periods import NOUNS
from epispec.features.surveillance.display import time_axis, wording
from epispec.features.surveillance.display.time_axis import ALERT, LegendKey, TimeAxis, legend_above, wide_plot
from epispec.report.blocks import Figure, Paragraph, Picture, Table
from epispec.report.figures.canvas import INK, STYLES, as_picture
from epispec.report.grouping import group_by
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers, quantities
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View
from epispec.results.surveillance import AnnualChange, Expectation, TimeSeries

_MOST_DOTTED = 40
_NOTABLE_DISPERSION = 1.05


def series_figures(view: View) -> Iterator[Figure | Paragraph]:
    """Yields the line charts of an analysis, and a remark if some are not drawn."""
    figures: list[list[TimeSeries]] = []
    sharing = group_by(view.time_series, lambda s: (s.outcome, s.exposure, *wording.conditions(view, s, s.lines)))
    for lines in sharing.values():
        levels = [series for series in lines if _level(series) is not None]
        if len(levels) > len(STYLES):
            figures += ([series] for series in lines)
        else:
            # The whole would only run between its parts.
            figures.append(levels or lines)
    chosen, remarks = wording.choose_figures(figures, lambda lines: len(_where(view, lines)), "series")
    yield from (_figure(view, lines) for lines in chosen)
    yield from remarks


def _level(series: TimeSeries) -> str | None:
    return series.level if series.lines == series.exposure else series.group.get(series.lines or "")


def _where(view: View, lines: Sequence[TimeSeries]) -> list[str]:
    return wording.conditions(view, lines[0], lines[0].lines if len(lines) > 1 else None)


def _figure(view: View, lines: Sequence[TimeSeries]) -> Figure | Paragraph:
    first, scale = lines[0], view.scales[lines[0].measure]
    what = f"{scale.measure.label} of {view.names.outcome(first.outcome)}"
    if all(value is None for series in lines for value in series.estimates):
        what += bracketed(*_where(view, lines))
        why = "suppressed" if any(series.withheld for series in lines) else "undefined"
        return Paragraph(f"The {what} is not drawn over time, because it is {why} in every period.")
    method = view.methods[first.name]
    if method.strata != "pooled":
        how = "crude" if view.info.strata else ""
    else:
        how = f"{method.label} for {view.names.labels(view.info.strata)}" if view.info.strata else method.label
    by = wording.divisions(view, first, first.lines if lines[1:] else None)
    caption = f"{capitalise(what)}{bracketed(how, *_where(view, lines))} by {by}, "
    caption += f"with pointwise {confidence_label(first.confidence)} confidence bands."
    if overdispersed := [series for series in lines if (series.dispersion or 0) >= _NOTABLE_DISPERSION]:
        widened = (f"{s.dispersion:.1f}{bracketed(_level(s) or '') if lines[1:] else ''}" for s in overdispersed)
        caption += f" They are widened for a dispersion of {join_words(widened)}."
    elif all(series.dispersion is not None for series in lines):
        caption += " The counts show no overdispersion to speak of."
    caption += " A cross marks a suppressed value: it is not zero." * any(series.withheld for series in lines)
    for note, whose in group_by(((n, s) for s in lines for n in s.notes), lambda pair: pair[0]).items():
        levels = join_words(_level(series) or "" for _, series in whose) * (len(whose) < len(lines))
        caption += f" {levels}: {uncapitalise(note.message)}" if levels else f" {note.message}"
    summary = " ".join(f"{_level(series) or 'All'}: {_course(series, scale)}." for series in lines)
    alt_text = f"Line chart of the {scale.title} over time. {summary}"
    return Figure("time_series", caption, alt_text, _draw(view, lines, scale))


def _course(series: TimeSeries, scale: MeasureScale) -> str:
    known = [(value, label) for value, label in zip(series.estimates, series.periods, strict=True) if value is not None]
    if not known:
        return "no value is published"
    first, last, peak = (f"{scale.point(value)} in {label}" for value, label in (known[0], known[-1], max(known)))
    return f"from {first} to {last}, and highest at {peak}"


def _heights(values: Sequence[float | None], factor: float = 1) -> list[float]:
    """Scales values for plotting, with NaN to break the line where there is none."""
    return [math.nan if value is None or math.isinf(value) else value * factor for value in values]


def _suppressed_positions(record: TimeSeries | Expectation) -> list[float]:
    labels = set(record.withheld)
    return [place + 0.5 for place, label in enumerate(record.periods) if label in labels]


def _draw(view: View, lines: Sequence[TimeSeries], scale: MeasureScale) -> Picture:
    axis = TimeAxis.of(lines[0].unit, lines[0].periods)
    points = [y for series in lines for y in _heights(series.estimates, scale.factor) if y > 0]
    limits = [y for series in lines for y in _heights(series.upper, scale.factor) if y > 0]
    # One thinly peopled period must not flatten all the others.
    highest = max([*points, min(max(limits, default=0), 2.5 * max(points, default=math.inf))])
    with wide_plot(highest, capitalise(scale.title)) as (figure, axes):
        xs = [place + 0.5 for place in range(axis.length)]
        keys: list[LegendKey] = []
        if scale.measure.null is not None:
            axes.axhline(scale.measure.null, color=INK, linewidth=0.7)
        for series, (colour, dashes) in zip(lines, STYLES, strict=False):
            ys, lower, upper = (_heights(part, scale.factor) for part in (series.estimates, series.lower, series.upper))
            axes.fill_between(xs, lower, upper, color=colour, alpha=0.15, linewidth=0)
            gaps = [True, *map(math.isnan, ys), True]
            alone = [i for i in range(axis.length) if gaps[i] and gaps[i + 2] and not gaps[i + 1]]
            axes.vlines([xs[i] for i in alone], [lower[i] for i in alone], [upper[i] for i in alone], colour, alpha=0.3)
            short = axis.length <= _MOST_DOTTED
            (line,) = axes.plot(
                xs, ys, color=colour, linestyle=dashes if short or lines[2:] else "-", linewidth=1.5 if short else 1,
                marker="o" if short or alone else "", markersize=3.2 if short else 2,
                markevery=None if short else alone,
            )  # fmt: skip
            keys += [(line, _level(series) or "All")] * (len(lines) > 1)
        crosses = [(_suppressed_positions(series), colour) for series, (colour, _) in zip(lines, STYLES, strict=False)]
        keys += time_axis.mark_suppressed(axes, crosses)
        time_axis.set_periods(axes, axis, wording.time_title(view, lines[0]))
        if keys:
            legend_above(axes, keys, view.names.heading(lines[0].lines) if lines[0].lines and lines[1:] else "")
        return as_picture(figure)


def expectation_figures(view: View) -> Iterator[Figure]:
    """Yields the charts of observed counts against the expected counts and their prediction limits."""
    with_limits = [record for record in view.expectations if any(limit is not None for limit in record.limits)]
    for record in with_limits[: wording.MOST_FIGURES]:
        triples = zip(record.periods, record.observed, record.limits, strict=True)
        is_above = {label: seen > most for label, seen, most in triples if seen is not None and most is not None}
        above = [label for label in is_above if is_above[label]]
        baseline = next(result.baseline for result in view.thresholds if result.label == record.label)
        limit = f"{confidence_label(record.confidence)} upper prediction limit"
        caption = (
            f"{record.label}: counts of {wording.subject(view, record)} by {NOUNS[record.unit]}, against the "
            f"number expected from {baseline}, and its {limit}. Past outbreaks are left out of each baseline."
        )
        caption += " The lines break where a baseline is incomplete or suppressed." * (None in record.limits)
        caption += " A cross marks a suppressed count: it is not zero." * bool(record.withheld)
        summary = f"Of {pluralise(len(is_above), NOUNS[record.unit])} with a count and a limit, "
        summary += f"{pluralise(len(above), 'is', 'are') if above else 'none is'} above the limit"
        summary += f": {join_words(above)}" * (0 < len(above) <= 8)
        if (expected := record.expected[-1]) is not None and record.observed[-1] is not None:
            summary += f". The last has {record.observed[-1]:,}, against {numbers.expected_events(expected)} expected"
        alt_text = f"Bar chart of observed against expected counts. {summary}."
        yield Figure("expected_counts", caption, alt_text, _draw_expected(view, record, above, limit))


def _draw_expected(view: View, record: Expectation, above: Sequence[str], limit: str) -> Picture:
    axis, highest = TimeAxis.of(record.unit, record.periods), max(n or 0 for n in (*record.observed, *record.limits))
    edges, observed = range(axis.length + 1), [count or 0 for count in record.observed]
    with wide_plot(max(highest, 4), f"{capitalise(view.names.event)}s", whole=True) as (figure, axes):
        keys: list[LegendKey] = [(axes.stairs(observed, edges, fill=True, color="#a9c4e0", linewidth=0), "Observed")]
        if above:
            excess = [count * (label in above) for count, label in zip(observed, record.periods, strict=True)]
            keys.append((axes.stairs(excess, edges, fill=True, color=ALERT, linewidth=0), "Above the limit"))
        axes.vlines(edges[1:-1], 0, list(map(min, observed, observed[1:])), color="white", linewidth=0.8)
        for values, label, dashes in ((record.expected, "Expected", "-"), (record.limits, limit, (0, (3, 1.5)))):
            ys = [y for y in _heights(values) for _ in range(2)]
            xs = [x + side for x in range(axis.length) for side in range(2)]
            keys.append((axes.plot(xs, ys, color=INK, linewidth=1.1, linestyle=dashes)[0], label))
        keys += time_axis.mark_suppressed(axes, [(_suppressed_positions(record), INK)])
        time_axis.set_periods(axes, axis, wording.time_title(view, record))
        legend_above(axes, keys)
        return as_picture(figure)


def _percents(record: AnnualChange) -> list[str]:
    values = [100 * (value or 0.0) for value in (record.estimate, record.lower, record.upper)]
    reach = values[0] - values[1]
    decimals = max(1, numbers.decimals_for(reach, 1)) if reach and math.isfinite(reach) else 1
    return ["+" * (value > 0) + numbers.figure(value, decimals) for value in values]


def _adjustment_words(view: View, record: AnnualChange) -> str:
    allowed = view.names.labels([*record.strata, *["the seasons"] * record.seasonal])
    return f", allowing for {allowed}" * bool(allowed)


def change_sentence(view: View, record: AnnualChange) -> str:
    """Gives one annual percentage change in a sentence."""
    what = f"{MEASURES[record.measure].label} of {wording.subject(view, record)}"
    when, notes = wording.span([record.first, record.last]), "".join(f" {note.message}" for note in record.notes)
    if record.estimate is None:
        return f"The annual change in the {what} {when} could not be estimated.{notes}"
    estimate, lower, upper = _percents(record)
    limits = f"{confidence_label(record.confidence)} CI {lower} to {upper}"
    return f"The {what} changed by {estimate}% a year ({limits}) {when}{_adjustment_words(view, record)}.{notes}"


def changes_table(view: View) -> Table | None:
    """Tabulates the annual percentage change of each subgroup."""
    grid, column = Grid(), quantities.with_interval(view, "Annual change, %")
    for record in view.annual_changes:
        stubs = (("Subgroup", wording.subgroup(view, record)),)
        text = numbers.DASH if record.estimate is None else "{} ({} to {})".format(*_percents(record))
        grid.put(stubs, column, text, record.notes)
        grid.put(stubs, "Dispersion", wording.figure_or_dash(record.dispersion, 2))
    if not grid:
        return None
    first = view.annual_changes[0]
    outcomes = view.names.labels(outcome.name for outcome in view.info.outcomes)
    caption = f"Annual percentage change in the {MEASURES[first.measure].label} of {outcomes}"
    remark = "Log-linear quasi-Poisson model. A dispersion of 1 is what chance alone gives."
    caption += f", {wording.span([first.first, first.last])}{_adjustment_words(view, first)}"
    return grid.table("annual_change", caption, [remark])
