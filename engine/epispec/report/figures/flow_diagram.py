"""The flow of participants as a STROBE diagram: those who remain down the middle, and those excluded to the right."""

from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest
from typing import TYPE_CHECKING

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed
from epispec.report.blocks import Figure, Picture
from epispec.report.figures.canvas import INK, as_picture, canvas, text_width, wrap_label
from epispec.report.sections.flow import flow_caption
from epispec.report.text import numbers
from epispec.report.text.flow_steps import step_label
from epispec.report.text.imputation import counts_note
from epispec.report.view import View
from epispec.results.records import Count

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Box = list[str]
"""The title of a box, and then its items."""
Point = tuple[float, float]
# In points.
_LINE, _PADDING, _GAP, _EDGE, _BRANCH = 12.5, 7, 14, 2, 40
_MOST_LEVELS = 5
"""More levels than this are listed in the last box."""
_MOST_LISTED = 8


def flow_diagram(view: View, *, name_analysis: bool, always: bool = False) -> Iterator[Figure]:
    """The flow diagram of an analysis's first comparison. Unless `always`, there is none if nobody was excluded.

    Nor is there one for rows of counts, whose number says nothing about persons.
    """
    first, *steps = view.flows[0]
    losses = [step for step in steps if step.excluded != 0 and step.kind != "ended"]
    if not (losses or always or view.is_of_accuracy) or view.names.flow_unit == "row":
        return
    remaining = [[_counted(say(f"flow.box_start_{view.names.flow_unit}"), first.remaining, first.at_least)]]
    leaving = []
    for is_eligibility, group in groupby(losses, lambda step: step.kind in ("include", "exclude", "period")):
        stage = list(group)
        excluded = _counted(say("flow.excluded"), numbers.sum_of(step.excluded for step in stage))
        leaving.append([excluded, *(_counted(step_label(view, step), step.excluded) for step in stage)])
        status = "flow.box_eligible" if is_eligibility and stage[-1] is not losses[-1] else "flow.box_analysed"
        remaining.append([_counted(say(status), stage[-1].remaining, stage[-1].at_least)])
    if not losses:
        leaving.append([_counted(say("flow.excluded"), 0)])
        # An exclusion that is rounded to 0 can still lower the number analysed.
        last = [step for step in view.flows[0] if step.kind != "ended"][-1] if view.is_rounded else first
        remaining.append([_counted(say("flow.box_analysed"), last.remaining, last.at_least)])
    levels = _by_level(view)
    imputed = counts_note(view) if levels and any(count.notes for count in view.totals or view.counts) else ""
    if len(levels) > _MOST_LEVELS:
        remaining[-1], levels = remaining[-1] + levels, []
    boxes = [*(box for pair in zip_longest(remaining, leaving) for box in pair if box), *([level] for level in levels)]
    description = "; ".join(title + (": " + ", ".join(items) if items else "") for title, *items in boxes)
    which = view.names.comparison_label(first.outcome, first.exposure) if len(view.flows) > 1 else ""
    caption = flow_caption(view, view.title if name_analysis else "") + bracketed(which)
    picture = _draw(remaining, leaving, levels)
    description = say("flow.diagram_description", boxes=description)
    yield Figure("flow", joined([say("flow.diagram_caption", caption=caption), imputed]), description, picture)


def _counted(title: str, count: int | None, at_least: int | None = None) -> str:
    sentence = "flow.box_unpublished" if count is None else "flow.box"
    return say(sentence, title=title, number=numbers.format_count(count, at_least))


def _by_level(view: View) -> list[str]:
    """The persons at each level of the exposure, if all are published and each person is at one level only."""
    counts = [count for count in view.totals or view.counts if not count.group and count.level is not None]
    counts = [c for c in counts if (c.outcome, c.exposure) == (view.flow[0].outcome, view.flow[0].exposure)]
    everyone = numbers.sum_of(count.persons for count in counts)
    adds_up = everyone is not None and everyone == view.flows[0][-1].remaining
    if not adds_up or len(counts) > _MOST_LISTED or view.names.flow_unit == "row":
        return []
    exposure = view.names.label(view.flow[0].exposure or "")
    if view.is_of_accuracy:
        return [_by_standard(say("flow.box_level", exposure=exposure, level=c.level or ""), c) for c in counts]
    return [_counted(say("flow.box_level", exposure=exposure, level=c.level or ""), c.persons) for c in counts]


def _by_standard(result: str, count: Count) -> str:
    """Those with one result of an index test, and how many of them have the target condition."""
    box, affected = _counted(result, count.persons), numbers.format_count(count.events)
    return say("accuracy.flow_box", box=box, affected=affected)


def _lines(box: Box, characters: int) -> list[str]:
    """Breaks a box's text into lines. An item has a bullet, and no line ends inside "(n = 5)"."""

    def wrap(text: str) -> list[str]:
        words, bracket, number = text.rpartition(" (")
        number, closing, rest = number.partition(")")
        unbroken = words + bracket + number.replace(" ", "\xa0") + closing + rest if bracket else text
        return wrap_label(unbroken, characters).replace("\xa0", " ").split("\n")

    items = (("\xa0\xa0\xa0" if place else "• ") + line for item in box[1:] for place, line in enumerate(wrap(item)))
    return [*wrap(box[0]), *items]


def _width(boxes: Sequence[Sequence[str]]) -> float:
    return max((text_width(line) for lines in boxes for line in lines), default=0) + 2 * _PADDING


def _height(lines: Sequence[str]) -> float:
    return _LINE * len(lines) + 2 * _PADDING


def _draw(remaining: Sequence[Box], leaving: Sequence[Box], levels: Sequence[str]) -> Picture:
    stem, side = [_lines(box, 40) for box in remaining], [_lines(box, 42) for box in leaving]
    arms = [_lines([level], max(14, 56 // len(levels))) for level in levels]
    stem_width, side_width, arm_width = _width(stem), _width(side), _width(arms)
    arms_width, arm_height = len(arms) * (arm_width + _GAP) - _GAP, max(map(_height, arms), default=0)
    middle = _EDGE + max(stem_width, arms_width) / 2
    width = max(2 * middle, middle + _BRANCH + side_width + _EDGE)
    height = sum(map(_height, [*stem, *side])) + 2 * _GAP * (len(side) + bool(arms)) + arm_height + 2 * _EDGE
    with canvas(width, height) as figure:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        axes.set_axis_off()
        top: float = _EDGE
        for stays, leaves in zip_longest(stem, side):
            top = _box(axes, stays, (middle - stem_width / 2, top), stem_width, _height(stays))
            if leaves:
                corner = middle + _BRANCH, top + _GAP
                bottom = _box(axes, leaves, corner, side_width, _height(leaves), centred=False) + _GAP
                _arrow(axes, (middle, top), (middle, bottom))
                _arrow(axes, (middle, (top + bottom) / 2), (corner[0], (top + bottom) / 2))
                top = bottom
        for place, lines in enumerate(arms):
            left = middle - arms_width / 2 + place * (arm_width + _GAP)
            centre, fork = left + arm_width / 2, top + _GAP
            axes.plot([middle, middle, centre], [top, fork, fork], color=INK, linewidth=0.9)
            _arrow(axes, (centre, fork), (centre, fork + _GAP))
            _box(axes, lines, (left, fork + _GAP), arm_width, arm_height)
        return as_picture(figure)


def _box(
    axes: "Axes", lines: Sequence[str], corner: Point, width: float, height: float, *, centred: bool = True
) -> float:
    """Draws a box of text from its top left corner, and returns the position of its bottom edge."""
    (left, top), right, bottom = corner, corner[0] + width, corner[1] + height
    axes.fill([left, right, right, left], [top, top, bottom, bottom], facecolor="white", edgecolor=INK, linewidth=0.9)
    x, alignment = (left + width / 2, "center") if centred else (left + _PADDING, "left")
    for number, line in enumerate(lines):
        axes.text(x, top + height / 2 + _LINE * (number + 0.5 - len(lines) / 2), line, va="center", ha=alignment)
    return bottom


def _arrow(axes: "Axes", start: Point, end: Point) -> None:
    style = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)
