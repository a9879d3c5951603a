"""A wide plot with periods along the bottom. The nth period lies from n to n + 1."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from epispec.core.text.sentences import say
from epispec.core.time.periods import Period
from epispec.core.time.year_groups import years_in
from epispec.frozen import frozen
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import GREY, INK, LEGEND_KEY, canvas, text_width, wrap_label

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LegendKey = tuple["Artist", str]

_WIDTH, _HEIGHT = 560, 270
_RULE, ALERT = "#e3e7ec", "#b3261e"
_LEFT, _BOTTOM, _RIGHT, _TOP = 56, 54, 14, 10
_ACROSS = _WIDTH - _LEFT - _RIGHT
_STEPS = {
    "hour": (1, 2, 3, 6, 12),
    "day": (1, 2, 7, 14),
    "iso_week": (1, 2, 4, 13, 26),
    "mmwr_week": (1, 2, 4, 13, 26),
    "month": (1, 2, 3, 6),
    "quarter": (1, 2),
    "year": (1, 2, 5, 10, 20, 50, 100, 1000),
}
_COARSER = {"hour": "day", "day": "month"}


@frozen
class TimeAxis:
    """A horizontal axis of consecutive periods."""

    first: Period
    length: int
    spans: Sequence[str] = ()
    """The labels of pooled or rolling years, which take the place of the calendar's ticks."""

    @classmethod
    def of(cls, unit: str, labels: Sequence[str]) -> "TimeAxis":
        """Makes the axis for periods with these labels."""
        if unit == "year" and len(years := years_in(labels[0])) > 1:
            return cls(Period("year", years[0]), len(labels), labels)
        first = Period.from_label(unit, labels[0])
        if not first:
            raise ValueError(f"'{labels[0]}' is not a period")
        return cls(first, len(labels))

    def position(self, moment: datetime) -> float:
        """The position of a moment, which may lie outside the periods."""
        period = Period.containing(self.first.unit, moment)
        return period.number - self.first.number + (moment - period.start) / (period.stop - period.start)

    def ticks(self, low: int, high: int) -> dict[float, str]:
        """The finest ticks that leave their labels room. The year, or the day of an hour, is written where it
        changes.
        """
        if self.spans:
            step = math.ceil((text_width(self.spans[0]) + 12) * (high - low) / _ACROSS)
            return {place + 0.5: self.spans[place] for place in range(high - 1, low - 1, -step)}
        start, end = self.first.shifted(low).start, self.first.shifted(high - 1).start
        ticks: dict[float, str] = {}
        for unit, is_chosen in _scales(self.first.unit):
            periods = Period.containing(unit, start).through(Period.containing(unit, end))
            # A tick for a longer period, or for an hour, marks the moment at which it begins.
            shift = 0.5 * (unit == self.first.unit != "hour")
            ticks, above = {}, ""
            for period in filter(is_chosen, periods) if len(periods) < 500 else ():
                if low <= (x := self.position(period.start) + shift) <= high:
                    label, context = _words(period)
                    ticks[x], above = label + f"\n{context}" * (context != above), context
            places, widths = list(ticks), [text_width(text.partition("\n")[0]) + 12 for text in ticks.values()]
            gaps = [b - a for a, b in pairwise(places)]
            if ticks and min(gaps, default=high - low) * _ACROSS / (high - low) >= max(widths):
                break
        return ticks


def _scales(unit: str) -> Iterator[tuple[str, Callable[[Period], bool]]]:
    yield from ((unit, partial(_is_every, step)) for step in _STEPS[unit])
    if unit != "year":
        yield from _scales(_COARSER.get(unit, "year"))


def _is_every(step: int, period: Period) -> bool:
    if period.unit in ("hour", "year") or step == 1:
        return period.number % step == 0
    place, most = (period.start.day, 29) if period.unit == "day" else (period.place, 53)
    return (place - 1) % step == 0 and (place < most or (period.unit, step, place) == ("day", 2, 29))


def _words(period: Period) -> tuple[str, str]:
    start, unit = period.start, period.unit
    month = say(f"surveillance.month_{start.month}")
    day = say("surveillance.tick_day", day=start.day, month=month)
    if unit == "hour":
        return f"{start.hour:02}:00", f"{day} {start.year}"
    if unit == "year":
        return period.label, ""
    labels = {"day": day, "month": month, "quarter": say("surveillance.tick_quarter", number=period.place)}
    return labels.get(unit, say("surveillance.tick_week", number=period.place)), str(period.year)


@contextmanager
def wide_plot(
    highest: float, y_title: str, *, whole: bool = False, stretch: float = 1, lowest: float = 0
) -> Iterator[tuple["Figure", "Axes"]]:
    """Opens a plot from zero, or from `lowest`, with faint grid lines. `whole` keeps the ticks to whole numbers."""
    with canvas(_WIDTH, _HEIGHT * stretch) as figure:
        height = (_HEIGHT - _BOTTOM - _TOP) / _HEIGHT
        axes = figure.add_axes((_LEFT / _WIDTH, _BOTTOM / _HEIGHT, _ACROSS / _WIDTH, height))
        top = 1.06 * highest - 0.06 * lowest or 1.0
        bottom = max(lowest - 0.06 * (highest - lowest), 0 if lowest >= 0 else -math.inf)
        ticks = PlotAxis(bottom, top, logarithmic=False).ticks()
        ticks = {y: text for y, text in ticks.items() if not whole or y == round(y)}
        axes.set_yticks(list(ticks), list(ticks.values()))
        axes.set(ylim=(bottom, top), ylabel=wrap_label(y_title, 38), axisbelow=True)
        axes.spines[["right", "top", "left"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="y", color=_RULE, linewidth=0.7)
        yield figure, axes


def set_periods(axes: "Axes", axis: TimeAxis, title: str, low: int = 0, high: int | None = None) -> None:
    """Sets the range, ticks and title of the time axis."""
    high = axis.length if high is None else high
    ticks = axis.ticks(low, high)
    axes.set_xticks(list(ticks), [text.partition("\n")[0] for text in ticks.values()])
    # A second line of a label would be centred by the widths of a font that the reader may not have.
    contexts, free = {x: text.partition("\n")[2] for x, text in ticks.items() if "\n" in text}, math.inf
    for x, text in reversed(contexts.items()):
        place, half = x * _ACROSS / (high - low), text_width(text) / 2
        if place + half <= free:
            axes.annotate(text, (x, 0), (0, -20), ("data", "axes fraction"), "offset points", ha="center", va="top")
            free = place - half
    axes.set_xlim(low, high)
    axes.set_xlabel(wrap_label(title, 90), labelpad=18 if contexts else 6)


def heights(values: Sequence[float | None], factor: float = 1) -> list[float]:
    """Scales values for plotting, with NaN to break the line where there is none."""
    return [math.nan if value is None or math.isinf(value) else value * factor for value in values]


def shade_provisional(axes: "Axes", periods: Sequence[str], provisional: Sequence[str]) -> list[LegendKey]:
    """Shades the provisional periods, which are the last, and returns the legend's key."""
    if not provisional:
        return []
    # It lies over the data, so that their bars and lines are paler there.
    style = {"facecolor": "#f3e9c6", "edgecolor": GREY, "linestyle": ":", "linewidth": 0.8, "alpha": 0.6, "zorder": 2.5}
    shade = axes.axvspan(periods.index(provisional[0]), len(periods))
    shade.update(style)
    return [(shade, say("provisional.key"))]


def draw_crosses(axes: "Axes", xs: Sequence[float], ys: Sequence[float], colour: str = INK) -> "Artist":
    """Draws the crosses that stand for suppressed values."""
    size = 4.5 if len(xs) < 30 else 3.2
    return axes.plot(xs, ys, "x", color=colour, markersize=size, markeredgewidth=1, clip_on=False, zorder=4)[0]


def mark_suppressed(axes: "Axes", rows: Sequence[tuple[Sequence[float], str]]) -> list[LegendKey]:
    """Marks suppressed values below the scale, where they cannot be read as values, and returns the legend's key."""
    if not (rows := [row for row in rows if row[0]]):
        return []
    floor, top = axes.get_ylim()
    step = 0.05 * (top - floor)
    bottom = floor - step * (len(rows) + 0.4)
    axes.axhspan(bottom, floor, facecolor="#f3f4f6", edgecolor=GREY, linewidth=0.5, zorder=3)
    for place, (xs, colour) in enumerate(rows):
        draw_crosses(axes, xs, [floor - step * (place + 0.7)] * len(xs), colour)
    axes.set_ylim(bottom, top)
    return [(draw_crosses(axes, [], []), say("surveillance.suppressed"))]


def legend_above(axes: "Axes", keys: Sequence[LegendKey], title: str = "") -> None:
    """Puts the legend above the plot, in as many columns as fit."""
    # matplotlib hides a label that starts with an underscore.
    labels = [f" {wrap_label(label, 40)}" for _, label in keys]
    widths = [text_width(label) + 0.7 * LEGEND_KEY for label in labels]
    columns = len(keys) if sum(widths) <= _ACROSS else max(1, int(_ACROSS // max(widths)))
    axes.legend(
        [artist for artist, _ in keys], labels, title=wrap_label(title, 80) or None, alignment="left", ncols=columns,
        loc="lower left", bbox_to_anchor=(0, 1.01), frameon=False, borderaxespad=0, borderpad=0.1, handletextpad=0.3,
        columnspacing=1.3,
    )  # fmt: skip
