"""The epidemic curve: a histogram of the cases in each period, with its description and its table."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import compress, groupby
from typing import TYPE_CHECKING

from epispec.core.disclosure_rule import WITHHELD
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.core.time.periods import in_words
from epispec.features.series import wording
from epispec.features.series.periods import count_periods
from epispec.report.blocks import Figure, Paragraph, Picture, Table
from epispec.report.figures import time_axis
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture, wrap_label
from epispec.report.figures.time_axis import LegendKey, TimeAxis, legend_above, wide_plot
from epispec.report.latest_periods import in_period
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers
from epispec.report.text.names import apart_from
from epispec.report.view import View
from epispec.results.surveillance import CurveLayer, EpidemicCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Dark and light in turn, so that neighbours differ in grey print and with any colour vision.
_FILLS = (ACCENT, "#f0b24a", "#007a5e", "#9fcdee", "#8c3f72", "#d9d26a", "#b35900", "#aab2bd")
_MOST_BOXES, _MOST_PARTED = 30, 130
_LATEST = 13


def curve_figures(view: View) -> Iterator[Figure | Paragraph]:
    """Yields the epidemic curves of an analysis, and a remark if some are not drawn."""
    curves, remarks = wording.choose_figures(view.epidemic_curves, lambda curve: len(curve.group), "curves")
    for curve in curves:
        if not any(curve.events) and not any(any(layer.events) for layer in curve.layers) and None in curve.events:
            yield Paragraph(say("epidemic_curve.not_drawn", subject=wording.subject(view, curve)))
            continue
        layers, by = _layers(curve), wording.divisions(view, curve, curve.stack)
        subject, span = wording.subject(view, curve), wording.span(curve.periods)
        caption: list[str] = [say("epidemic_curve.caption", subject=subject, divisions=by, span=span)]
        caption += [say("surveillance.cross")] * (None in curve.events)
        caption += [say("epidemic_curve.hatching")] * any(_unassigned(curve, layers))
        caption += [say("provisional.shaded")] * bool(curve.provisional)
        caption += (note.message for note in curve.notes)
        caption += incubation_sentences(view) if not curve.group else ()
        description = joined([say("epidemic_curve.kind"), describe_curve(view, curve), *incubation_sentences(view)])
        yield Figure("epidemic_curve", joined(caption), description, _draw(view, curve, layers))
    yield from remarks


def describe_curve(view: View, curve: EpidemicCurve) -> str:
    """Describes a curve in sentences: its total, its span and its peak."""
    known = {label: events for label, events in zip(curve.periods, curve.events, strict=True) if events is not None}
    event, hidden = view.names.event, len(curve.periods) - len(known)
    slots = {"periods": count_periods(len(curve.periods), curve.unit), "span": wording.span(curve.periods)}
    if curve.total is None:
        sentences = [say("epidemic_curve.covers", subject=wording.subject(view, curve), **slots)]
    else:
        events, outcome = numbers.count_phrase(curve.total, event), view.names.outcome(curve.outcome)
        if outcome != numbers.plural(event):
            events = say("epidemic_curve.events_of", events=events, outcome=outcome)
        events += bracketed(*wording.conditions(view, curve))
        id = "epidemic_curve.total" if curve.periods[1:] else "epidemic_curve.total_of_one_period"
        sentences = [say(id, count=curve.total, events=events, **slots)]
    if hidden:
        sentences.append(say("epidemic_curve.suppressed_periods", periods=count_periods(hidden, curve.unit)))
    if (most := max(known.values(), default=0)) and len(curve.periods) > 1:
        peaks = [label for label, count in known.items() if count == most]
        others = [in_words(label) for label in peaks[1:]]
        others = others if len(others) <= 1 else [say("epidemic_curve.later_periods", count=len(others))]
        id = "epidemic_curve.published_peak" if hidden else "epidemic_curve.peak"
        when = join_words([in_period(peaks[0]), *others])
        sentences.append(say(id, events=numbers.count_phrase(most, event), when=when))
    return joined(sentences)


def incubation_sentences(view: View) -> Iterator[str]:
    """Yields a sentence on the median and range of the incubation period."""
    for record in (record for record in view.descriptives if record.table == "incubation"):
        if record.median is None:
            yield say("epidemic_curve.no_incubation" if record.known == 0 else "epidemic_curve.suppressed_incubation")
            continue
        median, least, most = (_duration(value) for value in (record.median, record.minimum, record.maximum))
        spread = say("epidemic_curve.suppressed_range")
        if least and most:
            spread = say("epidemic_curve.range", least=least, most=most)
        slots = {"median": joined([median, view.names.unit(record.variable)]), "range": spread}
        if record.known is None or record.missing is None:
            yield say("epidemic_curve.incubation", **slots)
            continue
        everyone = numbers.count_phrase(record.known + record.missing, view.names.event)
        id = "epidemic_curve.incubation_of_some" if record.missing else "epidemic_curve.incubation_of_all"
        yield say(id, **slots, known=record.known, events=everyone)


def _duration(value: float | None) -> str:
    return "" if value is None else numbers.trimmed(value, max(2, numbers.decimals_for(value or 1, 2)))


def _layers(curve: EpidemicCurve) -> list[CurveLayer]:
    """Returns the layers to stack. If the levels outnumber the colours, the smallest are drawn as one."""
    if len(curve.layers) <= len(_FILLS):
        return list(curve.layers) or [CurveLayer(label="", events=curve.events)]
    largest = sorted(curve.layers, key=lambda layer: -sum(filter(None, layer.events)))[: len(_FILLS) - 1]
    others = [layer.events for layer in curve.layers if layer not in largest]
    sums = tuple(None if None in parts else sum(parts) for parts in zip(*others, strict=True))
    rest = CurveLayer(label=say("epidemic_curve.other_levels", count=len(others)), events=sums)
    return [*(layer for layer in curve.layers if layer in largest), rest]


def _unassigned(curve: EpidemicCurve, layers: Sequence[CurveLayer]) -> list[int]:
    """The part of a published total that lies in suppressed levels."""
    return [
        max(0, total - sum(filter(None, parts))) if total is not None and None in parts else 0
        for total, *parts in zip(curve.events, *(layer.events for layer in layers), strict=True)
    ]


def _draw(view: View, curve: EpidemicCurve, layers: Sequence[CurveLayer]) -> Picture:
    axis, rest = TimeAxis.of(curve.unit, curve.periods), _unassigned(curve, layers)
    floors = [[0] * axis.length]
    for events in (*(layer.events for layer in layers), rest):
        floors.append([floor + (count or 0) for floor, count in zip(floors[-1], events, strict=True)])
    tops, edges = floors[-1], range(axis.length + 1)
    marks = {label: axis.position(datetime.fromisoformat(moment)) for label, moment in curve.marks.items()}
    # A mark far from the cases would squeeze them to a sliver.
    reach = max(3 * axis.length, 48)
    marks = {label: x for label, x in marks.items() if -reach <= x <= axis.length + reach}
    highest = max(max(tops), 4) * (1 + 0.09 * min(len(marks), 3))
    with wide_plot(highest, capitalise(numbers.plural(view.names.event)), whole=True) as (figure, axes):
        keys: list[LegendKey] = []
        for layer, fill, floor, top in zip(layers, _FILLS, floors, floors[1:], strict=False):
            bars = axes.stairs(top, edges, baseline=floor, fill=True, color=fill, linewidth=0)
            keys += [(bars, layer.label)] * bool(curve.layers)
        if any(rest):
            bars = axes.stairs(tops, edges, baseline=floors[-2], fill=True, hatch="/////", linewidth=0)
            bars.set(facecolor="#eef0f3", edgecolor=GREY)
            keys.append((bars, say("epidemic_curve.suppressed_level")))
        _draw_boxes(axes, tops)
        keys += time_axis.shade_provisional(axes, curve.periods, curve.provisional)
        parts = zip(curve.events, rest, *(layer.events for layer in layers), strict=True)
        is_hidden = (total is None or (None in levels and not left) for total, left, *levels in parts)
        if hidden := list(compress(range(axis.length), is_hidden)):
            heights = [tops[i] + 0.03 * highest for i in hidden]
            keys.append(
                (time_axis.draw_crosses(axes, [i + 0.5 for i in hidden], heights), say("surveillance.suppressed"))
            )
        low = min([0, *(math.floor(x) - 1 for x in marks.values())])
        high = max([axis.length, *(math.ceil(x) + 1 for x in marks.values())])
        _draw_marks(axes, marks, low, high)
        time_axis.set_periods(axes, axis, wording.time_title(view, curve), low, high)
        if keys:
            legend_above(axes, keys, view.names.heading(curve.stack) if curve.stack else "")
        return as_picture(figure)


def _draw_boxes(axes: "Axes", tops: Sequence[int]) -> None:
    """Draws white lines between the periods and, in a small outbreak, makes each case a box."""
    if len(tops) <= _MOST_PARTED:
        heights = list(map(min, tops, tops[1:]))
        axes.vlines(range(1, len(tops)), 0, heights, color="white", linewidth=0.8 if len(tops) < 60 else 0.4)
    if max(tops) <= _MOST_BOXES and len(tops) <= 2 * _MOST_BOXES:
        boxes = [(y, x, x + 1) for x, top in enumerate(tops) for y in range(1, top)]
        if boxes:
            axes.hlines(*zip(*boxes, strict=True), color="white", linewidth=0.8)


def _draw_marks(axes: "Axes", marks: dict[str, float], low: int, high: int) -> None:
    """Draws the dated marks. Where there is room, the first label goes to the left and the others to the right."""
    for row, (label, x) in enumerate(sorted(marks.items(), key=lambda mark: mark[1])):
        share = (x - low) / (high - low)
        side = -1 if share > (0.7 if row else 0.25) else 1
        axes.axvline(x, color=INK, linewidth=0.9, linestyle=(0, (3, 2)))
        axes.annotate(
            wrap_label(label, 45), (x, 1), (4 * side, -13 * (row % 3)), ("data", "axes fraction"), "offset points",
            ha="left" if side > 0 else "right", va="top",
        )  # fmt: skip


def curve_table(view: View, most_rows: int) -> Table:
    """Tabulates the counts of a curve, with a column for each level.

    A run of periods without cases is one row. Of a long series, only the latest periods are given.
    """
    (curve,) = view.epidemic_curves
    total = say("surveillance.total")
    columns = {apart_from(layer.label, total): layer.events for layer in curve.layers}
    columns[total if columns else capitalise(numbers.plural(view.names.event))] = curve.events
    rows: list[list[int]] = []
    runs = groupby(range(len(curve.periods)), lambda i: all(column[i] == 0 for column in columns.values()))
    for is_empty, run in runs:
        places = list(run)
        rows += [places] if is_empty else [[place] for place in places]
    remark = ""
    if len(rows) > most_rows:
        rows = rows[-_LATEST:]
        shown = len(curve.periods) - rows[0][0]
        remark = say("epidemic_curve.latest_periods", count=shown, total=len(curve.periods))
    grid = Grid()
    for row in rows:
        first, last = curve.periods[row[0]], curve.periods[row[-1]]
        label = numbers.span(first, last) if row[1:] else first
        notes = [Note("provisional", say("provisional.note"))] * (last in curve.provisional)
        for heading, events in columns.items():
            count = events[row[0]]
            text = numbers.format_count(count)
            grid.put(
                ((wording.time_title(view, curve), label),), heading, text, [*[WITHHELD] * (count is None), *notes]
            )
    by = wording.divisions(view, curve, curve.stack)
    caption = say("epidemic_curve.table", subject=wording.subject(view, curve), divisions=by)
    return grid.table("counts", caption, [remark, *(note.message for note in curve.notes)])
