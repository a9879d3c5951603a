"""The section "Study size", with its table and power curves. It is in the present tense, to suit a protocol too."""

from collections.abc import Iterator, Sequence

from epispec.core.text.literals import confidence_label
from epispec.core.text.wording import capitalise, join_words
from epispec.report.blocks import Block, Figure, Heading, Paragraph, Picture, Table
from epispec.report.feature_slots import FeatureReport
from epispec.report.figures import canvas
from epispec.report.figures.axes import PlotAxis
from epispec.report.figures.canvas import GREY, LEGEND_KEY, STYLES, text_width
from epispec.report.grouping import group_by
from epispec.report.sections.methods_text import Bibliography
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers
from epispec.report.text.numbers import DASH, MeasureScale, as_written, decimals_for, figure, percent
from epispec.report.view import View
from epispec.results.study import Findings
from epispec.results.study_size import StudySize

_OF_ONE_ROW = ("sparse", "uneven_events")


class StudySizeReport(FeatureReport):
    """Closes the description of the subjects with the planned size."""

    section = "subjects"

    def blocks(self, findings: Findings, analyses: Sequence[View], bibliography: Bibliography) -> Iterator[Block]:
        yield Heading("Study size")
        for rows in group_by(findings.planning, lambda record: (record.analysis, record.plan)).values():
            first = rows[0]
            general = [note.message for note in first.notes if note.code not in _OF_ONE_ROW]
            doubts = [note.message for note in first.notes if note.code in _OF_ONE_ROW]
            others = ["The table gives the other scenarios."] * (len(rows) > 1)
            yield Paragraph(" ".join([_assumptions(first), *_answer(first), *doubts, *others]))
            yield Paragraph(" ".join([*_test(rows), bibliography.cite(first.method), *general]))
            yield _table(rows)
            yield from _power_curves(rows)


REPORT = StudySizeReport()


def _assumptions(row: StudySize) -> str:
    parts = []
    if row.layout != "single":
        parts += [_reference(row)] if row.reference is not None else []
        parts.append(_allocation(row))
    if row.correlation is not None:
        parts.append(f"a correlation of {as_written(row.correlation)} between the exposures of a case and a control")
    if row.design_effect != 1:
        parts.append(f"a design effect of {as_written(row.design_effect)}")
    plan = f"The plan for “{row.title}”" if row.title else "The plan"
    if row.layout == "single":
        return f"{plan} is for one group{', and assumes ' + join_words(parts) if parts else ''}."
    return f"{plan} assumes {join_words(parts)}."


def _reference(row: StudySize) -> str:
    assert row.reference is not None
    if row.layout in ("case_control", "matched"):
        return f"an exposure prevalence of {as_written(100 * row.reference)}% among controls"
    kind = row.measure.partition("_")[0]
    if kind in ("odds", "hazard"):
        return f"the outcome in {as_written(100 * row.reference)}% of the reference group"
    return f"a {kind} of {_with_unit(row.reference, _scale(kind, row))} in the reference group"


def _allocation(row: StudySize) -> str:
    ratio = as_written(row.ratio or 1, 3)
    if row.layout == "groups":
        what = "person-time" if row.unit == "person_years" else "size"
        unequal = f"a reference group with {ratio} times the {what} of the exposed"
        return f"groups of equal {what}" if row.ratio == 1 else unequal
    return f"{ratio} {'matched ' * (row.layout == 'matched')}control{'s' * (ratio != '1')} for each case"


def _answer(row: StudySize) -> Iterator[str]:
    scale, level = _scale(row.measure, row), confidence_label(row.confidence)
    supposing, size = f"If the true {scale.measure.label} is {_with_unit(row.assumed, scale)}", _size(row)
    power = f"the power is {percent(row.power, 1)}, and " if row.power is not None else ""
    limits = f"the expected {level} confidence interval is {scale.with_unit(_limits(row))}"
    if row.given == "size":
        yield f"{supposing}, then with {size} {power}{limits}."
    elif row.given == "power":
        yield f"{supposing}, a power of {confidence_label(row.target)} requires {size}."
        yield f"At that size {limits}."
    else:
        wanted = f"whose upper limit is {as_written(row.target)} times its lower"
        if row.given == "width":
            unit = "percentage points" if scale.unit == "%" else scale.unit
            wanted = f"with a width of {as_written(scale.factor * row.target)} {unit}"
        yield f"{supposing}, a {level} confidence interval {wanted} requires {size}."
        yield f"At that size {power}{limits}."
    if row.loss:
        lost = f"{confidence_label(row.loss)} of {'the matched sets' if row.layout == 'matched' else 'them'}"
        yield f"To allow for the loss of {lost}, the study needs {_size_text(row.recruited, row)}."


def _size(row: StudySize) -> str:
    if not row.groups:
        return _size_text(row.size, row)
    first, second = (figure(group, 0) for group in row.groups)
    if row.layout == "groups":
        return f"{_size_text(row.size, row)} ({first} exposed and {second} in the reference group)"
    cases, controls = ("s" * (group != 1) for group in row.groups)
    return f"{_size_text(row.size, row)} ({first} case{cases} and {second} control{controls})"


def _test(rows: Sequence[StudySize]) -> Iterator[str]:
    row = rows[0]
    if any(scenario.power is not None for scenario in rows):
        scale, against = _scale(row.measure, row), "no association"
        if row.layout == "single" and row.reference is not None:
            against = f"a {scale.measure.label} of {_with_unit(row.reference, scale)}"
        yield f"The test of {against} is two-sided, at the {confidence_label(1 - row.confidence)} level."


def _limits(row: StudySize) -> str:
    """Formats the expected confidence interval, with the digits that tell each limit from the assumed value and from
    zero.
    """
    scale = _scale(row.measure, row)
    lower, value, upper = (scale.factor * x for x in (row.lower, row.assumed, row.upper))
    reach = min(value - lower, upper - value)
    if scale.is_ratio:
        decimals = max([2, *(decimals_for(x, 1) for x in (reach, lower) if x > 0)])
    else:
        decimals = decimals_for(reach, 2) if reach > 0 else 2
        decimals = max(decimals, decimals_for(lower, 1) if lower else 0)
    return f"{figure(lower, decimals)} to {figure(upper, decimals)}"


def _table(rows: Sequence[StudySize]) -> Table:
    grid, scale = Grid(), _scale(rows[0].measure, rows[0])
    for row in rows:
        stubs, cells = [(f"True {scale.title}", as_written(scale.factor * row.assumed))], list(_cells(row, rows))
        if len({scenario.target for scenario in rows}) > 1:
            stubs.append(cells.pop(0) if row.given == "size" else _target(row))
        marked = "Power" if row.power is not None else _limits_title(row)
        for column, text in cells:
            grid.put(tuple(stubs), column, text, (n for n in row.notes if n.code in _OF_ONE_ROW and column == marked))
    caption = f"Study size, power and precision for the {scale.measure.label}{_caption_end(rows[0])}"
    remark = "Sizes are rounded up, and the other figures are those of the rounded size."
    return grid.table("study_size", caption, [remark] * (rows[0].given != "size"))


def _target(row: StudySize) -> tuple[str, str]:
    if row.given == "power":
        return "Power sought", confidence_label(row.target)
    if row.given == "width":
        return "Width sought", as_written(_scale(row.measure, row).factor * row.target)
    return "Ratio sought", as_written(row.target)


def _limits_title(row: StudySize) -> str:
    return f"Expected {confidence_label(row.confidence)} CI"


def _cells(row: StudySize, rows: Sequence[StudySize]) -> Iterator[tuple[str, str]]:
    yield capitalise(_size_title(row)), figure(row.size, 0)
    names = ("Exposed", "Reference") if row.layout == "groups" else ("Cases", "Controls")
    yield from zip(names, (figure(group, 0) for group in row.groups), strict=False)
    if row.loss:
        yield "Before losses", figure(row.recruited, 0)
    if row.events is not None and row.unit != "events":
        yield "Expected events", numbers.expected_events(row.events)
    if any(scenario.power is not None for scenario in rows):
        yield "Power", DASH if row.power is None else percent(row.power, 1)
    yield _limits_title(row), _limits(row)
    if row.width is not None:
        yield "Width", numbers.plain_number(_scale(row.measure, row).factor * row.width)
    if any(scenario.precision is not None for scenario in rows):
        yield "Ratio of limits", DASH if row.precision is None else numbers.plain_number(row.precision)


def _scale(measure: str, row: StudySize) -> MeasureScale:
    return MeasureScale.of(measure, row.per, ())


def _with_unit(assumption: float, scale: MeasureScale) -> str:
    return scale.with_unit(as_written(scale.factor * assumption))


def _size_text(size: int, row: StudySize) -> str:
    unit = row.unit.replace("_", "-")
    return f"{figure(size, 0)} {unit.removesuffix('s') if size == 1 else unit}"


def _size_title(row: StudySize) -> str:
    unit = row.unit.replace("_", "-")
    return unit if row.layout == "single" else f"{unit} in all"


def _caption_end(row: StudySize) -> str:
    return f": {row.title}" if row.title else ""


def _power_curves(rows: Sequence[StudySize]) -> Iterator[Figure]:
    """Draws power against the size of the study, with a curve for each assumed value. A plan without a test has
    none.
    """
    if not (tested := [row for row in rows if row.power is not None]):
        return
    curves, first = list(group_by(tested, lambda row: row.assumed).values()), tested[0]
    scale = _scale(first.measure, first)
    label = scale.measure.label
    truth = f"each true {label}" if len(curves) > 1 else f"a true {label} of {_with_unit(first.assumed, scale)}"
    title = f"Power by study size, for {truth}{_caption_end(first)}"
    caption = f"{title}. {'Points mark the sizes' if len(tested) > 1 else 'The point marks the size'} in the table."
    yield Figure("study_size", caption, f"{title}. The table gives the power at the planned sizes.", _draw(curves))


def _draw(curves: Sequence[Sequence[StudySize]]) -> Picture:
    first = curves[0][0]
    scale = _scale(first.measure, first)
    heading = canvas.wrap_label(capitalise(scale.title), 18)
    labels = [as_written(scale.factor * rows[0].assumed) for rows in curves]
    legend = max(text_width(heading), LEGEND_KEY + max(map(text_width, labels))) if len(curves) > 1 else 0
    across, up = PlotAxis(0, first.curve_sizes[-1], logarithmic=False), PlotAxis(0, 102, logarithmic=False)
    with canvas.xy_plot(across, capitalise(_size_title(first)), up, "Power, %", right=legend) as (plot, axes):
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
            canvas.legend_beside(axes, drawn, labels, heading)
        return canvas.as_picture(plot)
