"""Power against the size of the study, with a curve for each assumed value."""

from collections.abc import Iterator, Sequence

from epispec.core.text.wording import capitalised
from epispec.report.blocks import Figure, Picture
from epispec.report.figures.axes import Axis
from epispec.report.figures.canvas import (
    GREY,
    LEGEND_KEY,
    STYLES,
    as_picture,
    legend_beside,
    text_width,
    wrapped,
    xy_plot,
)
from epispec.report.grouping import grouped
from epispec.report.sections.size_names import assumed, caption_end, scale_of, size_title
from epispec.report.text.numbers import as_written
from epispec.results.study_size import StudySize


def power_curve(rows: Sequence[StudySize]) -> Iterator[Figure]:
    """Nothing, for a plan without a test."""
    if not (tested := [row for row in rows if row.power is not None]):
        return
    curves, first = list(grouped(tested, lambda row: row.assumed).values()), tested[0]
    label = scale_of(first.measure, first).measure.label
    truth = f"each true {label}" if len(curves) > 1 else f"a true {label} of {assumed(first)}"
    title = f"Power by study size, for {truth}{caption_end(first)}"
    caption = f"{title}. {'Points mark the sizes' if len(tested) > 1 else 'The point marks the size'} in the table."
    yield Figure("study_size", caption, f"{title}. The table gives the power at the planned sizes.", _draw(curves))


def _draw(curves: Sequence[Sequence[StudySize]]) -> Picture:
    first = curves[0][0]
    scale = scale_of(first.measure, first)
    heading = wrapped(capitalised(scale.title), 18)
    labels = [as_written(scale.factor * rows[0].assumed) for rows in curves]
    legend = max(text_width(heading), LEGEND_KEY + max(map(text_width, labels))) if len(curves) > 1 else 0
    across, up = Axis(0, first.curve_sizes[-1], logarithmic=False), Axis(0, 102, logarithmic=False)
    with xy_plot(across, capitalised(size_title(first)), up, "Power, %", right=legend) as (figure, axes):
        for target in dict.fromkeys(row.target for row in curves[0] if row.given == "power"):
            axes.axhline(100 * target, color=GREY, linewidth=0.6)
        drawn = []
        for rows, (colour, dashes) in zip(curves, STYLES, strict=False):
            # The planned sizes join the curve's own, so that it passes through them however steep it is.
            marks = [(float(row.size), 100 * (row.power or 0)) for row in rows]
            points = zip(rows[0].curve_sizes, (100 * power for power in rows[0].curve_powers), strict=True)
            drawn += axes.plot(*zip(*sorted([*points, *marks]), strict=True), color=colour, ls=dashes, linewidth=1.4)
            axes.plot(*zip(*marks, strict=True), "o", color=colour, markersize=4.5)
        if legend:
            legend_beside(axes, drawn, labels, heading)
        return as_picture(figure)
