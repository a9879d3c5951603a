"""Forest plots: labels on the left, confidence intervals in the middle, and the numbers on the right."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field
from itertools import accumulate, compress
from typing import TYPE_CHECKING

from epispec.core.measures import MEASURES
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, capitalise, printable
from epispec.frozen import frozen
from epispec.report.blocks import Figure
from epispec.report.figures.axes import PlotAxis, position
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture, canvas, set_axes, text_width, wrap_label
from epispec.report.figures.dose_response import modifier_curves
from epispec.report.grouping import first_of_each, group_by, varying_columns
from epispec.report.text import quantities
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View, place
from epispec.results.records import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SQUARE, CIRCLE, DIAMOND = "s", "o", "D"
# In points.
_ROW, _FURTHER_LINE, _TOP, _BOTTOM, _GAP, _PLOT, _INDENT, _EDGE = 19, 12, 24, 42, 14, 250, 10, 2
_CLOSE_ROW, _CLOSE_GAP, _LEAST_PLOT = 15, 9, 140
_PAGE = 560
"""The width at which a plot with columns of counts is still legible when it is reduced to a portrait page."""
MOST_LINES = 60
MOST_STUDIES = 150
_MARKERS = {"each": SQUARE, "ignored": CIRCLE, "pooled": DIAMOND}


@frozen
class ForestRow:
    """One row of a forest plot: a heading, or an estimate with its confidence limits."""

    label: str
    values: Sequence[float | None] = (None, None, None)
    text: str = ""
    marker: str = ""
    heading: bool = False
    weights: Mapping[str, str] = field(default_factory=dict)
    """By the label of each method that weighs it."""
    share: float | None = None
    counts: Sequence[str] = ()
    last: str = ""
    """Its texts in the `ForestColumns`."""


@frozen
class ForestColumns:
    """The headers of further columns: of counts before the plot, and of one more after the estimates."""

    spanning: str = ""
    """Stands above those of the counts."""
    counts: Sequence[str] = ()
    last: Sequence[str] = ()


class _Layout:
    """Where everything stands, in points from the top left corner."""

    def __init__(self, lines: Sequence[ForestRow], headings: tuple[str, str], columns: ForestColumns | None) -> None:
        row, gap, characters = (_CLOSE_ROW, _CLOSE_GAP, 24) if columns else (_ROW, _GAP, 34)
        self.labels_heading = wrap_label(headings[0], characters)
        self.labels = [wrap_label(line.label, characters) for line in lines]
        self.indent = _INDENT if any(line.heading for line in lines) else 0
        methods = list(dict.fromkeys(method for line in lines for method in line.weights))
        weights = [say("figures.weight")] if len(methods) == 1 else [_weight_heading(method) for method in methods]
        estimates = _in_lines(headings[1], 20) if columns else headings[1]
        columns = columns or ForestColumns()
        before = [_in_lines(heading or columns.spanning.replace("/", "/ "), 12) for heading in columns.counts]
        self.spanning = columns.spanning if len(before) > 1 else ""
        self.headings = [*before, estimates, *weights, *(_in_lines(heading, 11) for heading in columns.last)]
        self.texts = [
            [
                *(line.counts or [""] * len(before)),
                line.text,
                *(line.weights.get(method, "") for method in methods),
                *[line.last] * len(columns.last),
            ]
            for line in lines
        ]
        """Of each line, under the headings."""

        widths = [max(map(text_width, texts)) + gap for texts in zip(self.headings, *self.texts, strict=True)]
        for number in range(len(widths)):
            # Bold text is wider.
            widths[number] += gap / 2 * (number != len(before) or bool(before))
        lacking = max(text_width(self.spanning) + 2 * gap - sum(widths[: len(before)]), 0) if self.spanning else 0
        labels = max(map(text_width, [self.labels_heading, *self.labels])) + self.indent + lacking
        ends = list(accumulate([labels, *widths[: len(before)]]))
        self.counts_span = ends[0] - lacking + gap, ends[-1]
        self.left = ends[-1] + _GAP
        room = _PAGE - self.left - sum(widths[len(before) :])
        self.plot = min(max(room, _LEAST_PLOT), _PLOT) if row == _CLOSE_ROW else _PLOT
        self.column_ends = [*ends[1:], *list(accumulate([self.left + self.plot, *widths[len(before) :]]))[1:]]
        self.width = self.column_ends[-1] + _EDGE

        heights = [row + _FURTHER_LINE * label.count("\n") for label in self.labels]
        self.counts_top = _FURTHER_LINE * max((text.count("\n") + 1 for text in before), default=0) + 8
        """How far above the first line the headers of the counts reach."""
        further = _FURTHER_LINE * max(text.count("\n") for text in [self.labels_heading, *self.headings])
        self.top = max(_TOP + further, self.counts_top + _ROW if self.spanning else 0)
        self.middles = [bottom - height / 2 for height, bottom in zip(heights, accumulate(heights), strict=True)]
        """Of each line, from the top of the first."""
        self.depth = sum(heights)
        self.height = self.top + self.depth + _BOTTOM


def _weight_heading(method: str) -> str:
    return _in_lines(say("tables.weight", method=method), 10)


def _in_lines(heading: str, characters: int) -> str:
    return textwrap.fill(printable(heading), characters, break_long_words=False)


def forest_figure(
    id: str,
    lines: Sequence[ForestRow],
    scale: MeasureScale,
    headings: tuple[str, str],
    caption: str,
    remark: str = "",
    columns: ForestColumns | None = None,
) -> Figure:
    """Draws a forest plot. `headings` stand above the labels and the estimates, and `remark` ends the caption."""
    layout, measure = _Layout(lines, headings, columns), scale.measure
    points = [x for x in (measure.null, *(line.values[0] for line in lines)) if x is not None]
    limits = [x for line in lines for x in line.values[1:] if x is not None]
    axis = PlotAxis.around(points, limits, logarithmic=scale.is_ratio)
    heaviest = max(line.share or 0 for line in lines)
    width, height = layout.width, layout.height
    with canvas(width, height) as figure:
        axes = figure.add_axes((layout.left / width, _BOTTOM / height, layout.plot / width, layout.depth / height))
        set_axes(axes, axis)
        axes.set(xlabel=scale.axis_title, ylim=(layout.depth, 0), yticks=[])
        axes.spines[["left", "right", "top"]].set_visible(False)
        if measure.null is not None:
            axes.axvline(axis.position(measure.null), color=GREY, linewidth=0.8, linestyle=(0, (3, 2)))
        _write_text(axes, layout, lines)
        rows = zip(lines, layout.middles, strict=True)
        arrows = [_draw_interval(axes, axis, line, y, _marker_size(line, heaviest)) for line, y in rows]
        picture = as_picture(figure)
    caption = " ".join(filter(None, [caption, say("figures.arrows") * any(arrows), remark]))
    listed = "; ".join(f"{line.label}: {line.text}" if line.text else line.label for line in lines)
    return Figure(id, caption, say("figures.forest_alternative", measure=scale.title, rows=listed), picture)


def _write_text(axes: "Axes", layout: _Layout, lines: Sequence[ForestRow]) -> None:
    def write(x: float, y: float, text: str, align: tuple[str, str], weight: str) -> None:
        axes.figure.text(x / layout.width, 1 - y / layout.height, text, ha=align[0], va=align[1], weight=weight)

    write(_EDGE, layout.top - 5, layout.labels_heading, ("left", "bottom"), "bold")
    for end, heading in zip(layout.column_ends, layout.headings, strict=True):
        write(end, layout.top - 5, heading, ("right", "bottom"), "bold")
    if layout.spanning:
        (start, end), rule = layout.counts_span, layout.top - layout.counts_top
        write((start + end) / 2, rule - 2, layout.spanning, ("center", "bottom"), "bold")
        across, up = [start / layout.width, end / layout.width], [1 - rule / layout.height] * 2
        axes.plot(across, up, color=GREY, linewidth=0.6, transform=axes.figure.transFigure, clip_on=False)
    for line, label, texts, middle in zip(lines, layout.labels, layout.texts, layout.middles, strict=True):
        weight = "bold" if line.heading or line.marker == DIAMOND else "normal"
        write(_EDGE + (0 if line.heading else layout.indent), layout.top + middle, label, ("left", "center"), weight)
        for end, text in zip(layout.column_ends, texts, strict=True):
            write(end, layout.top + middle, text, ("right", "center"), weight if line.marker else "normal")


def _marker_size(line: ForestRow, heaviest: float) -> float:
    if line.marker != SQUARE:
        return 6
    return 4.5 if line.share is None or not heaviest else 2.5 + 7 * math.sqrt(line.share / heaviest)


def _draw_interval(axes: "Axes", axis: PlotAxis, line: ForestRow, y: float, marker_size: float) -> bool:
    """Draws an estimate and its confidence interval, and returns whether either ran beyond the axis."""
    colour = INK if line.marker in (SQUARE, CIRCLE) else ACCENT
    estimate, lower, upper = (None if value is None else axis.position(value) for value in line.values)
    if lower is not None and upper is not None:
        ends = [min(max(x, axis.low), axis.high) for x in (lower, upper)]
        axes.plot(ends, [y, y], color=colour, linewidth=1.2, solid_capstyle="butt")
    given = [x for x in (estimate, lower, upper) if x is not None]
    beyond = {(axis.low, "<") if x < axis.low else (axis.high, ">") for x in given if not axis.low <= x <= axis.high}
    for x, arrow in sorted(beyond):
        axes.plot([x], [y], marker=arrow, color=colour, markersize=5, clip_on=False)
    if estimate is not None and axis.low <= estimate <= axis.high:
        fill = "white" if line.marker == CIRCLE else colour
        axes.plot([estimate], [y], marker=line.marker, color=colour, markerfacecolor=fill, markersize=marker_size)
    return bool(beyond)


def forest_plots(view: View) -> Iterator[Figure]:
    """A forest plot for each measure of effect, or failing those of impact, or failing those of occurrence."""
    measures = [MEASURES[used.name] for used in view.info.measures]
    kind = min((measure.kind for measure in measures), key=("effect", "impact", "occurrence").index)
    most = MOST_STUDIES if view.names.is_meta else MOST_LINES
    for measure in measures:
        if measure.kind != kind or "count" in (measure.scale, measure.name):
            continue
        whole, strata = list(_of_the_whole(view, measure.name)), view.in_strata(measure.name)
        # Life expectancy is drawn at its first age only, and risks over time have a figure of their own.
        if measure.is_at_ages:
            whole = [record for record in whole if record.time == whole[0].time]
        else:
            whole = [record for record in whole if record.time is None or measure.compares]
        # So does the effect by a continuous modifier, of which the unadjusted estimates are left to the table.
        if any(curve.measure == measure.name for curve in modifier_curves(view)):
            whole = [record for record in whole if view.names.counted_group(record) == record.group]
        too_many = len(strata) + len(whole) > most
        records = whole if too_many else strata + whole
        if view.is_outbreak and len({record.name for record in records}) == 1 and not strata:
            records.sort(key=lambda record: -math.inf if record.estimate is None else record.estimate, reverse=True)
        # One rate by itself has nothing to be seen against.
        fewest = 2 if measure.null is None else 1
        if fewest <= len(records) <= most and has_a_point(view.scales[measure.name], records):
            yield _figure(view, records, say("figures.too_many_strata") * too_many)


def has_a_point(scale: MeasureScale, records: Sequence[Estimate]) -> bool:
    """Whether any estimate has a place on the axis. A suppressed one has none, nor has a ratio of zero."""
    values = (record.estimate for record in records if record.estimate is not None)
    return any(math.isfinite(position(value, logarithmic=scale.is_ratio)) for value in values)


def _of_the_whole(view: View, measure: str) -> Iterator[Estimate]:
    """Crude estimates, then pooled ones, each followed by its own prediction interval."""
    for scope in ("ignored", "pooled"):
        for record in view.leading(measure):
            if view.scope(record) == scope:
                yield record
                yield from (term for term in view.terms_of(record) if view.unit_of(term) == "interval")


class _Blocks:
    """Groups a plot's records by comparison, and separates the words that tell them apart from those they share."""

    def __init__(self, view: View, records: Sequence[Estimate]) -> None:
        names = view.names
        blocks = group_by(records, lambda record: tuple(names.which(record)))
        headings = [heading for heading, _ in names.subgroup(records[0])]
        headings.append(names.level_heading if len(view.info.exposures) == 1 else "")
        varying = varying_columns(list(blocks))
        self.titled = [(", ".join(filter(None, compress(words, varying))), block) for words, block in blocks.items()]
        self.shared = [word for word, varies in zip(next(iter(blocks)), varying, strict=True) if not varies]
        self.heading = ", ".join(filter(None, compress(headings, varying)))
        self.one_line_each = 1 < len(blocks) == len(records) and len({record.name for record in records}) == 1
        self.one_line_each &= all(view.scope(record) != "each" for record in records)


def _lines(view: View, blocks: _Blocks) -> Iterator[ForestRow]:
    for title, records in blocks.titled:
        if blocks.one_line_each:
            yield ForestRow(title, _values(view, records[0]), quantities.cell(view, records[0]), SQUARE)
            continue
        if title:
            yield ForestRow(title, heading=True)
        yield from (_line(view, record) for record in records)


def _values(view: View, record: Estimate) -> tuple[float | None, float | None, float | None]:
    estimate, lower, upper = view.scales[record.measure].scaled(record)
    return None if record.term else estimate, lower, upper


def _line(view: View, record: Estimate) -> ForestRow:
    values, text, scope = _values(view, record), quantities.cell(view, record), view.scope(record)
    if record.term:
        return ForestRow(quantities.title(view, record), values, text)
    label = _stratum(view, record) if scope == "each" else quantities.method_heading(view, record)
    weights = view.weights_of(record)
    shown = {method: quantities.cell(view, weight) for method, weight in weights.items()}
    share = next((weight.estimate for weight in weights.values()), None)
    return ForestRow(label, values, text, _MARKERS[scope], weights=shown, share=share)


def _stratum(view: View, record: Estimate) -> str:
    """Labels a stratum. A number, or a word as short as "no", is preceded by its variable's name."""
    parts = []
    for name in view.info.strata:
        level = record.group[name]
        is_clear = level[:1].isalpha() and len(level) > 3
        parts.append(level if is_clear else f"{capitalise(view.names.label(name))} {level}")
    return ", ".join(parts)


def _figure(view: View, records: Sequence[Estimate], remark: str) -> Figure:
    scale, blocks = view.scales[records[0].measure], _Blocks(view, records)
    lines = list(_lines(view, blocks))
    modifiers = dict.fromkeys(name for record in records for name in view.names.within(record))
    subject = view.names.subject([*view.info.by, *modifiers])
    subject = subject + bracketed(*blocks.shared) if blocks.shared else subject
    opening = say("figures.forest", estimates=quantities.caption(view, records, subject), level=view.confidence_level)
    caption = " ".join([opening, *_key(view, records, blocks, lines)])
    short = view.abbreviation(scale.measure.name)
    heading = say("figures.estimate") if short == scale.measure.label else short
    headings = blocks.heading, quantities.with_interval(view, heading)
    return forest_figure("forest", lines, scale, headings, caption, remark)


def _is_unadjusted_diamond(view: View, record: Estimate) -> bool:
    return view.scope(record) == "pooled" and not view.is_adjusted(record)


def _key(view: View, records: Sequence[Estimate], blocks: _Blocks, lines: Sequence[ForestRow]) -> Iterator[str]:
    """The sentences of the caption that explain the markers and the adjustment."""
    first = records[0]
    pooled = [record for record in records if view.is_adjusted(record) and not record.term]
    adjustments = {view.names.adjustment(record) for record in pooled}
    if blocks.one_line_each and not view.is_adjusted(first):
        yield from [say("figures.crude")] * (view.measure_of(first) != view.label(first.measure))
    elif blocks.one_line_each or len(adjustments) > 1 or any(_is_unadjusted_diamond(view, e) for e in records):
        yield from quantities.adjustment_notes(
            view, [e for e in records if not e.term], by_method=not blocks.one_line_each
        )
    elif any(adjustments):
        yield say("figures.diamonds", adjustment=adjustments.pop())
    if weighing := next((method for line in lines for method in line.weights), None):
        yield say("figures.squares", method=weighing)
    estimates = [record for record in view.estimates if record.measure == first.measure and not record.term]
    if len(first_of_each(estimates, lambda e: (place(e), e.name, e.time))) < len(estimates):
        yield say("figures.first_interval")
