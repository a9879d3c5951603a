"""The flow of subjects as a diagram: those who remain down the left, and those who leave to the right."""

from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest
from typing import TYPE_CHECKING

from epispec.core.text.wording import bracketed, uncapitalise
from epispec.report.blocks import Figure, Picture
from epispec.report.figures.canvas import GREY, INK, as_picture, canvas, text_width, wrap_label
from epispec.report.sections.flow import step_label
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.records import FlowStep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In points.
_LINE, _PADDING, _GAP, _EDGE = 12.5, 7, 14, 2
_MOST_LEVELS = 8


def flow_diagram(view: View, *, name_analysis: bool) -> Iterator[Figure]:
    """The flow diagram of an analysis's first comparison, if anyone was excluded. Tables give the other flows."""
    (first, *steps), unit = view.flows[0], view.names.flow_unit
    losses = [step for step in steps if step.excluded != 0]
    if not losses:
        return
    remaining = [[_box_title(first.remaining, f"{unit}{'s' * (first.remaining != 1)} in the data", first.at_least)]]
    leaving = []
    for is_eligibility, group in groupby(losses, lambda step: step.kind in ("include", "exclude", "period")):
        stage = list(group)
        excluded = _box_title(numbers.sum_of(step.excluded for step in stage), "excluded")
        leaving.append([excluded, *(_reason(view, step) for step in stage)])
        status = "eligible" if is_eligibility and stage[-1] is not losses[-1] else "analysed"
        remaining.append([_box_title(stage[-1].remaining, status, stage[-1].at_least)])
    remaining[-1] += _by_level(view)
    boxes = (box for pair in zip_longest(remaining, leaving) for box in pair if box)
    description = "; ".join(title + bracketed("; ".join(details)) for title, *details in boxes)
    caption = f"Flow of {unit}s: {view.title}" if name_analysis else f"Flow of {unit}s"
    which = view.names.comparison_label(first.outcome, first.exposure) if len(view.flows) > 1 else ""
    picture = _draw([_text(box, 34) for box in remaining], [_text(box, 46) for box in leaving])
    yield Figure("flow", f"{caption}{bracketed(which)}.", f"Flow diagram. {description}.", picture)


def _text(box: Sequence[str], characters: int) -> str:
    title, *details = box
    return "\n".join([title, *(wrap_label(detail, characters) for detail in details)])


def _box_title(count: int | None, words: str, at_least: int | None = None) -> str:
    return f"{words.capitalize()}: {numbers.format_count(None, at_least)}" if count is None else f"{count:,} {words}"


def _reason(view: View, step: FlowStep) -> str:
    if step.kind == "period":
        words = f"Not {uncapitalise(step.label)}"
    elif step.kind == "include":
        words = f"Not meeting ‘{step.label}’"
    else:
        words = step.label if step.kind == "exclude" else step_label(view, step)
    return f"{words}: {numbers.format_count(step.excluded)}"


def _by_level(view: View) -> list[str]:
    counts = [count for count in view.totals or view.counts if not count.group and count.level is not None]
    counts = [c for c in counts if (c.outcome, c.exposure) == (view.flow[0].outcome, view.flow[0].exposure)]
    everyone = numbers.sum_of(count.persons for count in counts)
    adds_up = everyone is not None and everyone == view.flows[0][-1].remaining
    if not adds_up or len(counts) > _MOST_LEVELS or view.names.flow_unit == "row":
        return []
    return [f"{view.names.label(count.exposure or '')} ‘{count.level}’: {count.persons:,}" for count in counts]


def _width(text: str) -> float:
    """The width of a box's text in points, allowing for its bold first line."""
    return max(text_width(text), 1.2 * text_width(text.partition("\n")[0]))


def _height(text: str) -> float:
    return _LINE * (text.count("\n") + 1) + 2 * _PADDING


def _draw(remaining: Sequence[str], leaving: Sequence[str]) -> Picture:
    left, right = (max(map(_width, boxes)) + 2 * _PADDING for boxes in (remaining, leaving))
    middle, start = _EDGE + left / 2, _EDGE + left / 2 + max(40, left / 2 - 30)
    width = max(start + right, left) + 2 * _EDGE
    height = sum(map(_height, [*remaining, *leaving])) + 2 * _GAP * len(leaving) + 2 * _EDGE
    with canvas(width, height) as figure:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        axes.set_axis_off()
        top: float = _EDGE
        for stays, leaves in zip(remaining, [*leaving, ""], strict=True):
            top = _box(axes, stays, _EDGE, top, left)
            if leaves:
                bottom = _box(axes, leaves, start, top + _GAP, right) + _GAP
                _arrow(axes, (middle, top), (middle, bottom))
                _arrow(axes, (middle, (top + bottom) / 2), (start, (top + bottom) / 2))
                top = bottom
        return as_picture(figure)


def _box(axes: "Axes", text: str, x: float, top: float, width: float) -> float:
    """Draws a box of text, and returns the position of its bottom edge."""
    bottom = top + _height(text)
    xs, ys = [x, x + width, x + width, x], [top, top, bottom, bottom]
    axes.fill(xs, ys, facecolor="white", edgecolor=GREY, linewidth=0.9)
    for number, line in enumerate(text.split("\n")):
        y = top + _PADDING + _LINE * (number + 0.5)
        axes.text(x + _PADDING, y, line, va="center", weight="normal" if number else "bold")
    return bottom


def _arrow(axes: "Axes", start: tuple[float, float], end: tuple[float, float]) -> None:
    style = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)
