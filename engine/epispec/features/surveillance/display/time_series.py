"""Shows change over time: estimates with confidence bands, observed against expected counts, and the annual change."""

import math
from collections.abc import Iterator, Sequence

from epispec.core.text.literals import confidence_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.core.time.periods import NOUNS, in_words
from epispec.features.series import wording
from epispec.features.series.periods import count_periods
from epispec.features.surveillance.display import joinpoints
from epispec.features.surveillance.threshold_labels import worded_label
from epispec.report.blocks import Figure, Paragraph, Picture, Table
from epispec.report.figures import time_axis
from epispec.report.figures.canvas import INK, STYLES, as_picture
from epispec.report.figures.time_axis import ALERT, LegendKey, TimeAxis, heights, legend_above, wide_plot
from epispec.report.grouping import group_by
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers, quantities
from epispec.report.text.compound import with_range
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View
from epispec.results.surveillance import AnnualChange, Expectation, TimeSeries
from epispec.results.trends import JoinpointFit

_MOST_DOTTED = 40
_NOTABLE_DISPERSION = 1.05


def series_figures(view: View) -> Iterator[Figure | Paragraph]:
    """Yields the line charts of an analysis, and a remark if some are not drawn."""
    figures: list[list[TimeSeries]] = []
    sharing = group_by(
        view.time_series, lambda s: (s.measure, s.name, s.outcome, s.exposure, *wording.conditions(view, s, s.lines))
    )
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
    slots = {"measure": view.label(first.measure), "outcome": view.names.outcome(first.outcome)}
    if all(value is None for series in lines for value in series.estimates):
        slots["outcome"] += bracketed(*_where(view, lines))
        is_suppressed = any(series.withheld for series in lines)
        return Paragraph(say("trends.all_suppressed" if is_suppressed else "trends.all_undefined", **slots))
    slots |= {
        "outcome": slots["outcome"] + bracketed(*_where(view, lines)),
        "adjustment": wording.adjustment(view, first.measure, first.name),
    }
    id = "trends.adjusted_caption" if slots["adjustment"] else "trends.caption"
    if view.names.has_unnamed_cases and first.measure != "count" and not any(_where(view, lines)):
        id = "trends.adjusted_caption_of_cases" if slots["adjustment"] else "trends.caption_of_cases"
    by = wording.divisions(view, first, first.lines if lines[1:] else None)
    caption: list[str] = [say(id, **slots, divisions=by, level=confidence_label(first.confidence))]
    if overdispersed := [series for series in lines if (series.dispersion or 0) >= _NOTABLE_DISPERSION]:
        widened = (f"{s.dispersion:.1f}{bracketed(_level(s) or '') if lines[1:] else ''}" for s in overdispersed)
        caption.append(say("trends.widened", dispersions=join_words(widened)))
    elif all(series.dispersion is not None for series in lines):
        caption.append(say("trends.no_overdispersion"))
    if fits := [fit for series in lines if (fit := _fit_of(view, series))]:
        caption += [say("joinpoints.figure"), joinpoints.origin(fits[0])]
    caption += [say("provisional.shaded")] * bool(first.provisional)
    caption += [say("surveillance.cross")] * any(series.withheld for series in lines)
    for note, whose in group_by(((n, s) for s in lines for n in s.notes), lambda pair: pair[0]).items():
        levels = join_words(_level(series) or "" for _, series in whose) * (len(whose) < len(lines))
        caption.append(say("trends.of_levels", levels=levels, text=note.message) if levels else note.message)
    description = joined([say("trends.kind", measure=scale.title), *(_course(series, scale) for series in lines)])
    return Figure("time_series", joined(caption), description, _draw(view, lines, scale))


def _fit_of(view: View, series: TimeSeries) -> JoinpointFit | None:
    """The joinpoint regression of a series, if one was fitted."""
    fits = (
        fit for fit in view.joinpoint_fits if fit.fitted and (fit.measure, fit.name) == (series.measure, series.name)
    )
    return next((fit for fit in fits if wording.subgroup_key(fit) == wording.subgroup_key(series)), None)


def _course(series: TimeSeries, scale: MeasureScale) -> str:
    known = [(value, label) for value, label in zip(series.estimates, series.periods, strict=True) if value is not None]
    level = _level(series) or say("surveillance.total")
    if not known:
        return say("trends.course_unknown", level=level)
    points = (known[0], known[-1], max(known))
    first, last, peak = (say("trends.point", value=scale.point(value), period=in_words(at)) for value, at in points)
    return say("trends.course", level=level, first=first, last=last, peak=peak)


def _suppressed_positions(record: TimeSeries | Expectation) -> list[float]:
    labels = set(record.withheld)
    return [place + 0.5 for place, label in enumerate(record.periods) if label in labels]


def _draw(view: View, lines: Sequence[TimeSeries], scale: MeasureScale) -> Picture:
    axis = TimeAxis.of(lines[0].unit, lines[0].periods)
    points = [y for series in lines for y in heights(series.estimates, scale.factor) if y > 0]
    limits = [y for series in lines for y in heights(series.upper, scale.factor) if y > 0]
    # One thinly peopled period must not flatten all the others.
    highest = max([*points, min(max(limits, default=0), 2.5 * max(points, default=math.inf))])
    with wide_plot(highest, capitalise(scale.title)) as (figure, axes):
        xs = [place + 0.5 for place in range(axis.length)]
        keys: list[LegendKey] = []
        if scale.measure.null is not None:
            axes.axhline(scale.measure.null, color=INK, linewidth=0.7)
        for series, (colour, dashes) in zip(lines, STYLES, strict=False):
            ys, lower, upper = (heights(part, scale.factor) for part in (series.estimates, series.lower, series.upper))
            axes.fill_between(xs, lower, upper, color=colour, alpha=0.15, linewidth=0)
            gaps = [True, *map(math.isnan, ys), True]
            alone = [i for i in range(axis.length) if gaps[i] and gaps[i + 2] and not gaps[i + 1]]
            axes.vlines([xs[i] for i in alone], [lower[i] for i in alone], [upper[i] for i in alone], colour, alpha=0.3)
            short = axis.length <= _MOST_DOTTED
            if fit := _fit_of(view, series):
                axes.plot(xs, ys, "o", color=colour, markersize=2.8 if short else 2)
                (line,) = axes.plot(
                    [xs[series.periods.index(label)] for label in fit.periods], heights(fit.fitted, scale.factor),
                    color=colour, linestyle=dashes, linewidth=1.5, marker="D" if fit.ends[2:] else "", markersize=5,
                    markerfacecolor="white", markevery=[fit.periods.index(label) for label in fit.ends[1:-1]],
                )  # fmt: skip
            else:
                (line,) = axes.plot(
                    xs, ys, color=colour, linestyle=dashes if short or lines[2:] else "-",
                    linewidth=1.5 if short else 1, marker="o" if short or alone else "",
                    markersize=3.2 if short else 2, markevery=None if short else alone,
                )  # fmt: skip
            keys += [(line, _level(series) or say("surveillance.total"))] * (len(lines) > 1)
        keys += time_axis.shade_provisional(axes, lines[0].periods, lines[0].provisional)
        crosses = [(_suppressed_positions(series), colour) for series, (colour, _) in zip(lines, STYLES, strict=False)]
        keys += time_axis.mark_suppressed(axes, crosses)
        time_axis.set_periods(axes, axis, wording.time_title(view, lines[0]))
        if keys:
            legend_above(axes, keys, view.names.heading(lines[0].lines) if lines[0].lines and lines[1:] else "")
        return as_picture(figure)


def expectation_figures(view: View) -> Iterator[Figure]:
    """Yields the charts of observed counts against the expected counts and their prediction limits, alerts first."""
    with_limits = [record for record in view.expectations if any(limit is not None for limit in record.limits)]
    alerts = {(result.label, wording.subject(view, result)) for result in view.thresholds if result.crossed}
    with_limits.sort(key=lambda record: (record.label, wording.subject(view, record)) not in alerts)
    for record in with_limits[: wording.MOST_FIGURES]:
        triples = zip(record.periods, record.observed, record.limits, strict=True)
        is_above = {label: seen > most for label, seen, most in triples if seen is not None and most is not None}
        above = [label for label in is_above if is_above[label]]
        baseline = next(result.baseline for result in view.thresholds if result.label == record.label) or ""
        limit = say("trends.limit", level=confidence_label(record.confidence))
        slots = {
            "label": worded_label(record.label),
            "subject": wording.subject(view, record),
            "unit": NOUNS[record.unit],
        }
        caption = [say("trends.expected_caption", **slots, baseline=baseline, limit=limit)]
        caption += [say("trends.broken_lines")] * (None in record.limits)
        caption += [say("surveillance.cross")] * bool(record.withheld)
        description = [
            say("trends.expected_kind", periods=count_periods(len(is_above), record.unit), number=len(above))
        ]
        description += [say("trends.above_in", periods=join_words(map(in_words, above)))] * (0 < len(above) <= 8)
        if (expected := record.expected[-1]) is not None and (last := record.observed[-1]) is not None:
            description.append(say("trends.last_count", observed=last, expected=numbers.expected_events(expected)))
        yield Figure(
            "expected_counts", joined(caption), joined(description), _draw_expected(view, record, above, limit)
        )


def _draw_expected(view: View, record: Expectation, above: Sequence[str], limit: str) -> Picture:
    axis, highest = TimeAxis.of(record.unit, record.periods), max(n or 0 for n in (*record.observed, *record.limits))
    edges, observed = range(axis.length + 1), [count or 0 for count in record.observed]
    with wide_plot(max(highest, 4), capitalise(numbers.plural(view.names.event)), whole=True) as (figure, axes):
        keys: list[LegendKey] = [
            (axes.stairs(observed, edges, fill=True, color="#a9c4e0", linewidth=0), say("thresholds.observed_count"))
        ]
        if above:
            excess = [count * (label in above) for count, label in zip(observed, record.periods, strict=True)]
            keys.append((axes.stairs(excess, edges, fill=True, color=ALERT, linewidth=0), say("trends.above_limit")))
        axes.vlines(edges[1:-1], 0, list(map(min, observed, observed[1:])), color="white", linewidth=0.8)
        expected = say("thresholds.expected_count")
        for values, label, dashes in ((record.expected, expected, "-"), (record.limits, limit, (0, (3, 1.5)))):
            ys = [y for y in heights(values) for _ in range(2)]
            xs = [x + side for x in range(axis.length) for side in range(2)]
            keys.append((axes.plot(xs, ys, color=INK, linewidth=1.1, linestyle=dashes)[0], label))
        keys += time_axis.mark_suppressed(axes, [(_suppressed_positions(record), INK)])
        time_axis.set_periods(axes, axis, wording.time_title(view, record))
        legend_above(axes, keys)
        return as_picture(figure)


def _span_and_adjustment(view: View, record: AnnualChange) -> str:
    span = wording.span([record.first, record.last])
    variables = join_words([*map(view.names.label, record.strata), *[say("trends.season")] * record.seasonal])
    return say("trends.adjusted", span=span, variables=variables) if variables else span


def change_sentence(view: View, record: AnnualChange) -> str:
    """Gives one annual percentage change in a sentence."""
    slots = {"measure": view.label(record.measure), "subject": wording.subject(view, record)}
    if record.estimate is None:
        text = say("trends.no_change", **slots, span=wording.span([record.first, record.last]))
    else:
        estimate, lower, upper = wording.percent_changes(record)
        slots |= {"estimate": estimate, "lower": lower, "upper": upper, "level": confidence_label(record.confidence)}
        text = say("trends.change", **slots, span=_span_and_adjustment(view, record))
    included = [label for label in view.provisional if record.estimate is not None and label <= record.last]
    return joined([text, *(note.message for note in record.notes), *wording.provisional_in_trend(included)])


def changes_table(view: View) -> Table | None:
    """Tabulates the annual percentage change of each subgroup."""
    grid, column = Grid(), quantities.with_interval(view, say("trends.change_header"))
    for record in view.annual_changes:
        stubs = ((say("surveillance.subgroup"), wording.row_label(wording.subgroup(view, record))),)
        estimate, *limits = wording.percent_changes(record)
        text = numbers.DASH if record.estimate is None else with_range(estimate, numbers.span(*limits))
        grid.put(stubs, column, text, record.notes)
        grid.put(stubs, say("surveillance.dispersion"), wording.figure_or_dash(record.dispersion, 2))
    if not grid:
        return None
    first = view.annual_changes[0]
    outcomes, span = (
        view.names.labels(outcome.name for outcome in view.info.outcomes),
        _span_and_adjustment(view, first),
    )
    caption = say("trends.change_caption", measure=view.label(first.measure), outcomes=outcomes, span=span)
    return grid.table("annual_change", caption, [say("trends.change_remark")])
