"""The funnel plot of areas, and the table of those outside its limits."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from statistics import median
from typing import TYPE_CHECKING

from epispec.core.text.literals import confidence_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.features.series import wording
from epispec.report.blocks import Block, Figure, Paragraph, Picture, Table
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import ACCENT, FONT_SIZE, GREY, INK, as_picture, text_width, wrap_label
from epispec.report.figures.time_axis import ALERT, LegendKey, legend_above, mark_suppressed, wide_plot
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View
from epispec.results.surveillance import Funnel, FunnelArea

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ((0, (4, 2)), "-", (0, (1, 1.5)))
_MOST_NAMED, _MOST_LABELLED = 8, 14
_BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8}
_LEADER = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
_Box = tuple[float, float, float, float]


def funnel_blocks(view: View, funnels: Sequence[Funnel]) -> Iterator[Block]:
    """Yields the funnel plots, and the table of the areas outside their control limits."""
    chosen, remarks = wording.choose_figures(funnels, lambda funnel: len(funnel.group), "funnels")
    for funnel in chosen:
        yield Paragraph(describe_funnel(view, funnel)) if funnel.target is None else _figure(view, funnel)
    yield from remarks
    if table := _outliers(view, funnels):
        yield table


def _outside(funnel: Funnel) -> list[FunnelArea]:
    """Returns the areas outside the control limits, the most extreme first."""
    areas = (area for area in funnel.areas if area.beyond)
    return sorted(areas, key=lambda area: (-(area.beyond or 0), -abs((area.estimate or 0) - (funnel.target or 0))))


def _is_withheld(area: FunnelArea) -> bool:
    return area.events is None or area.size is None


def _area_names(areas: Sequence[FunnelArea]) -> str:
    labels = [say("common.quoted", text=area.label) for area in areas]
    further = len(labels) - _MOST_NAMED
    return join_words([*labels[:_MOST_NAMED], say("funnel_plot.others", count=further)] if further > 1 else labels)


def _size_title(view: View, funnel: Funnel) -> str:
    kind = funnel.measure if funnel.measure in ("rate", "smr") else "persons"
    return say(f"funnel_plot.size_{kind}", events=numbers.plural(view.names.event))


def _subject(view: View, funnel: Funnel) -> dict[str, str]:
    measure, areas = view.label(funnel.measure), view.names.label(funnel.variable)
    return {"measure": measure, "subject": wording.subject(view, funnel), "areas": areas}


def describe_funnel(view: View, funnel: Funnel) -> str:
    """Says which areas lie outside the control limits, and which could not be assessed."""
    if funnel.target is None:
        return joined([say("funnel_plot.not_drawn", **_subject(view, funnel)), *(n.message for n in funnel.notes)])
    outside, assessed = _outside(funnel), [area for area in funnel.areas if area.side]
    id, level = "funnel_plot.outside" if outside else "funnel_plot.none_outside", funnel.limits[0].confidence
    counts = {"count": len(outside), "total": len(assessed)}
    sentences = [say(id, **_subject(view, funnel), **counts, level=confidence_label(level))]
    for limits in reversed(funnel.limits):
        for side in ("above", "below"):
            if areas := [area for area in outside if (area.beyond, area.side) == (limits.confidence, side)]:
                slots = {"areas": _area_names(areas), "level": confidence_label(limits.confidence)}
                sentences.append(say(f"funnel_plot.lay_{side}", **slots, count=len(areas)))
    if funnel.highlight and any((area.label, area.side) == (funnel.highlight, "within") for area in assessed):
        sentences.append(say("funnel_plot.within", area=funnel.highlight))
    if others := [area for area in funnel.areas if not area.side]:
        why = "suppressed" if all(map(_is_withheld, others)) else "mixed"
        why = "empty" if all(area.size == 0 for area in others) else why
        sentences.append(say(f"funnel_plot.unassessed_{why}", areas=_area_names(others), count=len(others)))
    return joined(sentences)


def _figure(view: View, funnel: Funnel) -> Figure:
    scale = view.scales[funnel.measure]
    levels = join_words(confidence_label(limits.confidence) for limits in funnel.limits)
    id = "funnel_plot.caption_overall" if funnel.overall else "funnel_plot.caption_target"
    centre = scale.with_unit(scale.point(funnel.target or 0.0))
    caption: list[str] = [say(id, **_subject(view, funnel), levels=levels, value=centre)]
    if funnel.tau:
        caption.append(say("funnel_plot.overdispersion", sd=scale.with_unit(scale.point(funnel.tau))))
    elif funnel.tau is not None:
        caption.append(say("funnel_plot.no_overdispersion"))
    elif funnel.winsorised is None:
        caption.append(say("funnel_plot.ignores_overdispersion"))
    caption += (say("funnel_plot.ringed", area=a.label) for a in funnel.areas if a.side and a.label == funnel.highlight)
    caption += (note.message for note in funnel.notes)
    if hidden := [area for area in funnel.areas if _is_withheld(area)]:
        caption.append(say("funnel_plot.not_plotted", areas=_area_names(hidden), count=len(hidden)))
    description = joined([say("funnel_plot.kind"), describe_funnel(view, funnel)])
    return Figure("area_funnel", joined(caption), description, _draw(view, funnel, scale))


def _draw(view: View, funnel: Funnel, scale: MeasureScale) -> Picture:
    def scaled(values: Sequence[float | None]) -> list[float]:
        return [(value or 0.0) * scale.factor for value in values]

    known, widest = [area for area in funnel.areas if area.side], funnel.limits[-1]
    values = scaled([area.estimate for area in known])
    # The limits flare without end towards size zero, so the axis takes them in only from half the typical size.
    middle = bisect_left(funnel.sizes, median(area.size or 0 for area in known) / 2)
    low, high = min(*values, *scaled(widest.lower[middle:])), max(*values, *scaled(widest.upper[middle:]))
    up = PlotAxis(max(0.0, low - 0.18 * (high - low)), high + 0.14 * (high - low), logarithmic=False)
    across = PlotAxis(0, funnel.sizes[-1], logarithmic=False)
    with wide_plot(up.high, capitalise(scale.title), stretch=1.2) as (figure, axes):
        axes.set_yticks(list(up.ticks()), list(up.ticks().values()))
        axes.set_xticks(list(across.ticks()), list(across.ticks().values()))
        axes.set(xlim=(0, across.high), ylim=(up.low, up.high), xlabel=_size_title(view, funnel))
        centre = axes.axhline((funnel.target or 0) * scale.factor, color=INK, linewidth=0.9)
        keys: list[LegendKey] = [(centre, say("funnel_plot.overall" if funnel.overall else "funnel_plot.target"))]
        for limits, dashes in zip(funnel.limits, _DASHES, strict=False):
            lower, upper = scaled(limits.lower), scaled(limits.upper)
            axes.fill_between(funnel.sizes, lower, upper, color=ACCENT, alpha=0.055, linewidth=0)
            line, _ = axes.plot(funnel.sizes, lower, funnel.sizes, upper, color=ACCENT, linewidth=0.8, linestyle=dashes)
            keys.append((line, say("funnel_plot.limits", level=confidence_label(limits.confidence))))
        for side, marker, colour in (("within", "o", GREY), ("above", "^", ALERT), ("below", "v", ACCENT)):
            if areas := [area for area in known if area.side == side]:
                size = 6.5 if side != "within" else 4.5 if len(known) < 100 else 3
                xs, ys = [area.size or 0 for area in areas], scaled([area.estimate for area in areas])
                (points,) = axes.plot(xs, ys, marker, color=colour, markersize=size, markeredgewidth=0, clip_on=False)
                keys += [(points, say(f"funnel_plot.key_{side}"))] if side != "within" else []
        keys += mark_suppressed(axes, [([a.size for a in funnel.areas if a.events is None and a.size], INK)])
        ringed = [area for area in known if area.label == funnel.highlight]
        for area in ringed:
            axes.plot(area.size or 0, scaled([area.estimate]), "o", markersize=11, color=INK, markerfacecolor="none")
        _label(axes, list(dict.fromkeys([*ringed, *_outside(funnel)[:_MOST_LABELLED]])), known, scale.factor)
        legend_above(axes, keys)
        return as_picture(figure)


def _label(axes: "Axes", named: Sequence[FunnelArea], everyone: Sequence[FunnelArea], factor: float) -> None:
    """Labels areas, each in the nearest place that is free of points and of other labels."""
    points = 72 / axes.figure.dpi

    def at(area: FunnelArea) -> tuple[float, float]:
        x, y = axes.transData.transform((area.size or 0, (area.estimate or 0) * factor)) * points
        return x, y

    taken: list[_Box] = [(x - 3, y - 3, x + 3, y + 3) for x, y in map(at, everyone)]
    left, bottom, right, top = (edge * points for edge in axes.bbox.extents)
    for area in named:
        text, (x, y), away = wrap_label(area.label, 26), at(area), 1 if area.side == "above" else -1
        width, height = 0.9 * text_width(text), 1.15 * FONT_SIZE * (text.count("\n") + 1)
        places = {
            (dx, dy): (x + dx - width * (dx < 0), y + dy - height / 2, x + dx + width * (dx > 0), y + dy + height / 2)
            for dy in (away * step for step in (0, 9, -9, 20, -20, 31, 42))
            for dx in (8, -8)
        }

        def clashes(box: _Box) -> int:
            beyond = box[0] < left or box[2] > right + 10 or box[1] < bottom or box[3] > top
            return 9 * beyond + sum(box[0] < b[2] and b[0] < box[2] and box[1] < b[3] and b[1] < box[3] for b in taken)

        (dx, dy), box = min(places.items(), key=lambda place: clashes(place[1]))
        taken.append(box)
        leader = _LEADER | {"relpos": (dx < 0, 0.5)}
        axes.annotate(
            text, (area.size or 0, (area.estimate or 0) * factor), (dx, dy), textcoords="offset points",
            ha="left" if dx > 0 else "right", va="center", size=FONT_SIZE - 1, bbox=_BACKING,
            arrowprops=leader if abs(dy) > 10 else None,
        )  # fmt: skip


def _outliers(view: View, funnels: Sequence[Funnel]) -> Table | None:
    grid, sizes = Grid(), [area.size or 0.0 for funnel in funnels for area in _outside(funnel)]
    for funnel in funnels:
        scale, decimals = view.scales[funnel.measure], numbers.time_decimals(sizes)
        for area in _outside(funnel):
            whom = wording.row_label(wording.subgroup(view, funnel))
            stubs: Stubs = ((say("surveillance.subgroup"), whom),) * (len(funnels) > 1)
            stubs += ((view.names.heading(funnel.variable), area.label),)
            position = say(f"funnel_plot.position_{area.side}", level=confidence_label(area.beyond or 0))
            stubs += ((say("funnel_plot.position"), position),)
            grid.put(stubs, capitalise(numbers.plural(view.names.event)), f"{area.events:,}")
            grid.put(stubs, _size_title(view, funnel), numbers.figure(area.size or 0, decimals))
            grid.put(stubs, capitalise(scale.title), scale.point(area.estimate or 0))
    if not grid:
        return None
    assessed = sum(bool(area.side) for funnel in funnels for area in funnel.areas)
    drawn = max((funnel.limits for funnel in funnels), key=len)
    expected = {limits.confidence: numbers.as_written(assessed * (1 - limits.confidence), 2) for limits in drawn}
    chance = join_words(say("funnel_plot.by_chance", number=n, level=confidence_label(c)) for c, n in expected.items())
    where = bracketed(*wording.conditions(view, funnels[0])) * (len(funnels) == 1)
    caption = say("funnel_plot.table", areas=view.names.label(funnels[0].variable)) + where
    return grid.table("areas", caption, [say("funnel_plot.chance", count=assessed, expected=chance)])
