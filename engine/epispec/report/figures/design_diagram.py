"""Draws periods as bars around the day of entry. The days that matter are evenly spaced, so time is not to scale."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from epispec.frozen import frozen
from epispec.report.blocks import Picture
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture, canvas, text_width, wrap_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In points.
_LEFT, _RIGHT, _WIDTH = 178, 372, 505
"""The edges of the time axis, and of the figure."""
_LINE, _GAP, _HEADING, _ABOVE, _BELOW, _HALF, _TIP, _MOST_HEIGHT = 12, 5, 18, 18, 46, 4.5, 7, 560
_LABEL_CHARACTERS, _PERIOD_CHARACTERS = 33, 26
_PALE, _WARNING = "#b7cde4", "#b35900"
_STYLES: dict[str, dict[str, Any]] = {
    "window": {"facecolor": ACCENT, "edgecolor": ACCENT},
    "past_entry": {"facecolor": "white", "edgecolor": _WARNING, "hatch": "//////"},
    "condition": {"facecolor": "white", "edgecolor": GREY, "linestyle": ":"},
    "episodes": {"facecolor": _PALE, "edgecolor": ACCENT},
    "timescale": {"facecolor": _PALE, "edgecolor": ACCENT},
    "follow_up": {"facecolor": INK, "edgecolor": INK},
}


@frozen
class Bar:
    """One period, with its variables on the left and its days on the right."""

    heading: str
    label: str
    period: str
    kind: str
    """That of an `AssessmentPeriod`, or follow_up."""
    start: int | None = None
    end: int | None = None
    passes_entry: bool = False
    items: tuple[str, ...] = ()
    """A list below the label."""

    @property
    def texts(self) -> tuple[list[str], list[str]]:
        """The lines on its left and on its right."""
        left = wrap_label(self.label, _LABEL_CHARACTERS).split("\n")
        for item in self.items:
            first, *rest = wrap_label(item, _LABEL_CHARACTERS - 2).split("\n")
            left += f"• {first}", *(f"\xa0\xa0{line}" for line in rest)
        return left, wrap_label(self.period, _PERIOD_CHARACTERS).split("\n")

    @property
    def height(self) -> float:
        return _LINE * max(map(len, self.texts)) + _GAP


def draw_pages(bars: Sequence[Bar], entry: str, axis_title: str) -> Iterator[tuple[Sequence[Bar], Picture]]:
    """Draws the bars on as many pictures as keep each within a page. All have the same axis."""
    places, pages = _places(bars), [list[Bar]()]
    for bar in bars:
        if pages[-1] and _height([*pages[-1], bar]) > _MOST_HEIGHT:
            pages.append([])
        pages[-1].append(bar)
    return ((page, _draw(page, places, entry, axis_title)) for page in pages)


def _height(bars: Sequence[Bar]) -> float:
    return _ABOVE + sum(bar.height for bar in bars) + _HEADING * len({bar.heading for bar in bars})


def _places(bars: Sequence[Bar]) -> dict[int, float]:
    """The position of each day at which a window starts or ends. Entry is in the middle."""
    days, middle = {day for bar in bars for day in (bar.start, bar.end) if day}, (_LEFT + _RIGHT) / 2
    places = {0: middle}
    for sign in (-1, 1):
        side = sorted((day for day in days if sign * day > 0), key=abs)
        places |= {day: middle + sign * (middle - _LEFT - _TIP) * n / (len(side) + 1) for n, day in enumerate(side, 1)}
    return places


def _draw(bars: Sequence[Bar], places: Mapping[int, float], entry: str, axis_title: str) -> Picture:
    bottom = _height(bars)
    with canvas(_WIDTH, bottom + _BELOW) as figure:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(bottom + _BELOW, 0))
        axes.set_axis_off()
        top, heading = float(_ABOVE), ""
        for bar in bars:
            if bar.heading != heading:
                axes.plot([0, _WIDTH], [top, top], color=_PALE, linewidth=0.6)
                axes.text(0, top + _HEADING / 2 + 2, bar.heading, va="center", weight="bold")
                top, heading = top + _HEADING, bar.heading
            for x, lines in zip((6, _RIGHT + 8), bar.texts, strict=True):
                for number, line in enumerate(lines):
                    axes.text(x, top + _LINE * (number + 0.5), line, va="center")
            _draw_bar(axes, bar, places, top + _LINE / 2)
            top += bar.height
        axes.plot([places[0]] * 2, [_ABOVE - 4, bottom], color=INK, linewidth=1.1, zorder=3)
        axes.text(places[0], _ABOVE - 10, entry, ha="center", va="center", weight="bold")
        _draw_axis(axes, places, bottom, axis_title)
        return as_picture(figure)


def _draw_bar(axes: "Axes", bar: Bar, places: Mapping[int, float], y: float) -> None:
    def shape(left: float, right: float, style: str) -> None:
        """A rectangle, which comes to a point where it reaches an end of the axis."""
        inner_left, inner_right = left + _TIP * (left == _LEFT), right - _TIP * (right == _RIGHT)
        xs = [left, inner_left, inner_right, right, inner_right, inner_left]
        axes.fill(xs, [y, y - _HALF, y - _HALF, y, y + _HALF, y + _HALF], linewidth=0.9, **_STYLES[style])

    entry = places[0]
    if bar.kind in ("follow_up", "timescale"):
        shape(entry, _RIGHT, bar.kind)
    else:
        left = _LEFT if bar.start is None else places[bar.start]
        right = _RIGHT if bar.end is None else places[bar.end]
        left, right = (left - 2.5, right + 2.5) if left == right else (left, right)
        if not bar.passes_entry:
            shape(left, right, bar.kind)
            return
        if left < entry:
            shape(left, entry, bar.kind)
        shape(max(left, entry), right, "past_entry")


def _draw_axis(axes: "Axes", places: Mapping[int, float], y: float, title: str) -> None:
    """Labels as many of the days as there is room for on two lines, working outwards from entry."""
    axes.plot([_LEFT, _RIGHT], [y, y], color=GREY, linewidth=0.8)
    lines: dict[float, list[tuple[float, float]]] = {y + 11: [], y + 22: []}
    for day in sorted(places, key=abs):
        x, label = places[day], f"{day:,}".replace("-", "−")
        reach = text_width(label) / 2 + 3
        for level, taken in lines.items():
            if all(abs(x - other) >= reach + width for other, width in taken):
                taken.append((x, reach))
                axes.plot([x, x], [y, y + 3], color=GREY, linewidth=0.8)
                axes.text(x, level, label, ha="center", va="center")
                break
    axes.text(places[0], y + 37, title, ha="center", va="center")
