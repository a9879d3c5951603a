"""The funnel plot of areas, and the table of those outside its limits."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from statistics import median
from typing import TYPE_CHECKING

from epispec.core.text.literals import confidence_label
from epispec.core.text.wording import bracketed, capitalise, join_words, pluralise
from epispec.features.surveillance.display import wording
from epispec.features.surveillance.display.time_axis import ALERT, LegendKey, legend_above, mark_suppressed, wide_plot
from epispec.report.blocks import Block, Figure, Paragraph, Picture, Table
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import ACCENT, FONT_SIZE, GREY, INK, as_picture, text_width, wrap_label
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers
from epispec.report.text.numbers import MeasureScale
from epispec.report.view import View
from epispec.results.surveillance import Funnel, FunnelArea

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZES = {"rate": "Person-years", "smr": "Expected"}
_DASHES = ((0, (4, 2)), "-", (0, (1, 1.5)))
_MOST_NAMED, _MOST_LABELLED = 8, 14
_BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8}
_LEADER = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
_Box = tuple[float, float, float, float]


def funnel_blocks(view: View, funnels: Sequence[Funnel]) -> Iterator[Block]:
    """Yields the funnel plots, and the table of the areas outside their control limits."""
    chosen, remarks = wording.choose_figures(funnels, lambda funnel: len(funnel.group), "funnel plots")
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
    labels = [f"‘{area.label}’" for area in areas]
    further = len(labels) - _MOST_NAMED
    return join_words([*labels[:_MOST_NAMED], f"{further:,} more"] if further > 0 else labels)


def describe_funnel(view: View, funnel: Funnel) -> str:
    """Says which areas lie outside the control limits, and which could not be assessed."""
    what = f"the {view.scales[funnel.measure].measure.label} of {wording.subject(view, funnel)}"
    opening = f"the funnel plot of {what} by {view.names.label(funnel.variable)}"
    if funnel.target is None:
        return f"{capitalise(opening)} could not be drawn. {' '.join(note.message for note in funnel.notes)}"
    positions, outside = [], _outside(funnel)
    for limits in reversed(funnel.limits):
        for side in ("above", "below"):
            if areas := [area for area in outside if (area.beyond, area.side) == (limits.confidence, side)]:
                only = " only" * (limits is not funnel.limits[-1])
                positions.append(f"{_area_names(areas)} {side} the {confidence_label(limits.confidence)} limit{only}")
    assessed = [area for area in funnel.areas if area.side]
    first = confidence_label(funnel.limits[0].confidence)
    text = f"In {opening}, {len(outside) or 'none'} of {len(assessed):,} lay outside the {first} limits"
    text += f": {'; '.join(positions)}." if positions else "."
    if any((area.label, area.side) == (funnel.highlight, "within") for area in assessed):
        text += f" ‘{funnel.highlight}’ lay within them."
    if others := [area for area in funnel.areas if not area.side]:
        if all(area.size == 0 for area in others):
            why = "without a denominator"
        else:
            why = "suppressed" if all(map(_is_withheld, others)) else "suppressed or undefined"
        text += f" Not assessed, being {why}: {_area_names(others)}."
    return text


def _figure(view: View, funnel: Funnel) -> Figure:
    scale, target = view.scales[funnel.measure], funnel.target or 0.0
    levels = join_words(confidence_label(limits.confidence) for limits in funnel.limits)
    caption = (
        f"Funnel plot of the {scale.measure.label} of {wording.subject(view, funnel)} by "
        f"{view.names.label(funnel.variable)}, with {levels} control limits about "
        f"{'the overall value' if funnel.overall else 'the target'}, {scale.with_unit(scale.point(target))}."
    )
    if funnel.tau:
        spread = scale.with_unit(scale.point(funnel.tau))
        caption += f" They allow for a standard deviation of {spread} between the true values."
    elif funnel.tau is not None:
        caption += " The values show no overdispersion."
    elif funnel.winsorised is None:
        caption += " They do not allow for overdispersion."
    caption += f" ‘{funnel.highlight}’ is ringed." * any(a.side and a.label == funnel.highlight for a in funnel.areas)
    caption += "".join(f" {note.message}" for note in funnel.notes)
    if hidden := [area for area in funnel.areas if _is_withheld(area)]:
        caption += f" Withheld, and so not plotted: {_area_names(hidden)}."
    return Figure("area_funnel", caption, f"Funnel plot. {describe_funnel(view, funnel)}", _draw(view, funnel, scale))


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
        size_title = _SIZES.get(funnel.measure, "Persons") + f" {view.names.event}s" * (funnel.measure == "smr")
        axes.set(xlim=(0, across.high), ylim=(up.low, up.high), xlabel=size_title)
        centre = axes.axhline((funnel.target or 0) * scale.factor, color=INK, linewidth=0.9)
        keys: list[LegendKey] = [(centre, "Overall" if funnel.overall else "Target")]
        for limits, dashes in zip(funnel.limits, _DASHES, strict=False):
            lower, upper = scaled(limits.lower), scaled(limits.upper)
            axes.fill_between(funnel.sizes, lower, upper, color=ACCENT, alpha=0.055, linewidth=0)
            line, _ = axes.plot(funnel.sizes, lower, funnel.sizes, upper, color=ACCENT, linewidth=0.8, linestyle=dashes)
            keys.append((line, f"{confidence_label(limits.confidence)} limits"))
        for side, marker, colour in (("within", "o", GREY), ("above", "^", ALERT), ("below", "v", ACCENT)):
            if areas := [area for area in known if area.side == side]:
                size = 6.5 if side != "within" else 4.5 if len(known) < 100 else 3
                xs, ys = [area.size or 0 for area in areas], scaled([area.estimate for area in areas])
                (points,) = axes.plot(xs, ys, marker, color=colour, markersize=size, markeredgewidth=0, clip_on=False)
                keys += [(points, capitalise(side))] * (side != "within")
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
            stubs = (("Subgroup", wording.subgroup(view, funnel)),) * (len(funnels) > 1)
            stubs += ((view.names.heading(funnel.variable), area.label),)
            stubs += (("Position", f"{capitalise(area.side or '')} {confidence_label(area.beyond or 0)} limit"),)
            grid.put(stubs, f"{capitalise(view.names.event)}s", f"{area.events:,}")
            grid.put(stubs, _SIZES.get(funnel.measure, "Persons"), numbers.figure(area.size or 0, decimals))
            grid.put(stubs, capitalise(scale.title), scale.point(area.estimate or 0))
    if not grid:
        return None
    assessed = sum(bool(area.side) for funnel in funnels for area in funnel.areas)
    drawn = max((funnel.limits for funnel in funnels), key=len)
    chance = join_words(
        f"{numbers.as_written(assessed * (1 - limits.confidence), 2)} outside the "
        f"{confidence_label(limits.confidence)} limits"
        for limits in drawn
    )
    where = bracketed(*wording.conditions(view, funnels[0])) * (len(funnels) == 1)
    caption = f"Outside the control limits, by {view.names.label(funnels[0].variable)}{where}"
    return grid.table("areas", caption, [f"Of {pluralise(assessed, 'value')}, chance alone would put about {chance}."])
