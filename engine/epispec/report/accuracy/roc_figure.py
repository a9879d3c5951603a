"""ROC curves, with the cut-offs marked."""

from collections.abc import Iterator, Sequence

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise, join_words
from epispec.frozen import frozen
from epispec.report.accuracy import names
from epispec.report.blocks import Figure
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import GREY, STYLES, as_picture, canvas, legend_beside, set_axes, wrap_label
from epispec.report.grouping import group_by
from epispec.report.view import View, place

_Point = tuple[float, float]
_SIZE = 340


@frozen
class _Line:
    label: str
    points: Sequence[_Point]
    marks: dict[_Point, list[str]]
    """The cut-offs at each marked point."""
    is_full: bool
    """Whether it has a step for every result, and not only the points of the 2 × 2 tables."""


def roc_figures(view: View) -> Iterator[Figure]:
    """The curves of an analysis that has a numeric test, in as few figures as the styles of line allow."""
    lines = list(_lines(view)) if view.info.numeric_tests else []
    for start in range(0, len(lines), len(STYLES)):
        yield _figure(view, lines[start : start + len(STYLES)])


def _lines(view: View) -> Iterator[_Line]:
    curves = {(c.outcome, c.exposure, tuple(c.group.items())): c for c in view.curves if c.kind == "roc"}
    tables = group_by(names.two_by_twos(view), lambda table: place(table.about)[:3])
    for key, (count, *_) in group_by(view.counts, lambda count: place(count)[:3]).items():
        marks: dict[_Point, list[str]] = {}
        for table in tables.get(key, ()):
            true, false, _ = names.statuses(table.positive)
            affected, unaffected, _ = names.statuses(table.positive + table.negative)
            if affected and unaffected and true is not None and false is not None:
                rule = names.positive_results(view, count.exposure, table.cutoff)
                marks.setdefault((false / unaffected, true / affected), []).append(rule)
        condition = view.names.label(count.outcome) if view.info.outcomes[1:] else ""
        label = capitalise(joined([condition, names.name_of_test(view, count)], ": "))
        if curve := curves.get(key):
            yield _Line(label, list(zip(curve.x, curve.y, strict=True)), marks, is_full=True)
        elif marks:
            yield _Line(label, [(0, 0), *sorted(marks), (1, 1)], marks, is_full=False)


def _figure(view: View, lines: Sequence[_Line]) -> Figure:
    axis = PlotAxis(-0.015, 1.015, logarithmic=False)
    with canvas(_SIZE, _SIZE) as figure:
        axes = figure.add_axes((0.15, 0.13, 0.82, 0.82))
        axes.spines[["right", "top"]].set_visible(False)
        axes.set(xlabel=say("accuracy.x_axis"), ylabel=say("accuracy.y_axis"))
        set_axes(axes, axis, axis)
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6, alpha=0.6)
        drawn = []
        for line, (colour, dashes) in zip(lines, STYLES, strict=False):
            drawn += axes.plot(*zip(*line.points, strict=True), color=colour, linestyle=dashes, linewidth=1.4)
            for point, rules in line.marks.items():
                axes.plot(*point, "o", color=colour, markersize=5.5)
                box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.5}
                axes.annotate(", ".join(rules), point, (6, -12), textcoords="offset points", color=colour, bbox=box)
        if len(lines) > 1 or view.info.by:
            legend_beside(axes, drawn, [wrap_label(line.label, 30) for line in lines])
        picture = as_picture(figure)
    subject = view.names.with_subgroups(names.subject(view))
    caption = [
        say("accuracy.figure", subject=subject, count=len(lines)),
        say("accuracy.figure_marks") if any(line.marks for line in lines) else "",
        "" if all(line.is_full for line in lines) else say("accuracy.figure_joined"),
        say("accuracy.figure_diagonal"),
    ]
    alternative = say("accuracy.figure_alternative", lines=join_words(line.label for line in lines))
    return Figure("roc", joined(caption), alternative, picture)
