"""The section "Study size", with its table and power curves. It is in the present tense, to suit a protocol too."""

from collections.abc import Iterator, Mapping, Sequence

from epispec.core.text.literals import confidence_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise, join_words
from epispec.features.study_size.model import EFFECTIVENESS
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
        yield Heading(say("study_size.heading"))
        for rows in _plans(findings):
            first = rows[0]
            general = [note.message for note in first.notes if note.code not in _OF_ONE_ROW]
            doubts = [note.message for note in first.notes if note.code in _OF_ONE_ROW]
            text = joined([*_answer(first), *_assumptions(first), *doubts])
            yield Paragraph(_of_analysis(first, text))
            yield Paragraph(joined([*_test(rows), bibliography.cite(first.method), *general]))
            yield _table(rows)
            yield from _power_curves(rows)

    def in_brief(self, findings: Findings, analyses: Sequence[View]) -> Mapping[str, Sequence[str]]:
        answers = [_of_analysis(rows[0], next(_answer(rows[0]))) for rows in _plans(findings)]
        return {say("study_size.heading"): answers}


REPORT = StudySizeReport()


def _plans(findings: Findings) -> list[list[StudySize]]:
    return list(group_by(findings.planning, lambda record: (record.analysis, record.plan)).values())


def _of_analysis(row: StudySize, text: str) -> str:
    return say("study_size.of_analysis", title=row.title, text=text) if row.title else text


def _assumptions(row: StudySize) -> Iterator[str]:
    parts = []
    if row.layout != "single":
        parts += [_reference(row)] if row.reference is not None else []
        parts.append(_allocation(row))
    if row.correlation is not None:
        parts.append(say("study_size.correlation", value=as_written(row.correlation)))
    if row.design_effect != 1:
        parts.append(say("study_size.design_effect", value=as_written(row.design_effect)))
    if parts:
        yield say("study_size.assumes", assumptions=join_words(parts))


def _reference(row: StudySize) -> str:
    assert row.reference is not None
    if row.layout in ("case_control", "matched"):
        return say("study_size.exposure_in_controls", percent=as_written(100 * row.reference))
    kind = row.measure.partition("_")[0]
    if row.measure == EFFECTIVENESS:
        kind = "rate" if row.unit == "person_years" else "risk"
    if kind in ("odds", "hazard"):
        return say("study_size.reference_outcome", percent=as_written(100 * row.reference))
    scale = _scale(kind, row)
    return say("study_size.reference", measure=scale.measure.label, value=_with_unit(row.reference, scale))


def _allocation(row: StudySize) -> str:
    ratio = as_written(row.ratio or 1, 3)
    if row.layout == "groups":
        what = "time" if row.unit == "person_years" else "size"
        return say(f"study_size.equal_{what}") if row.ratio == 1 else say(f"study_size.unequal_{what}", ratio=ratio)
    id = "study_size.matched_controls" if row.layout == "matched" else "study_size.controls"
    return say(id, ratio=ratio, count=int(ratio == "1"))


def _answer(row: StudySize) -> Iterator[str]:
    scale = _scale(row.measure, row)
    slots = {
        "measure": scale.measure.label,
        "value": _with_unit(row.assumed, scale),
        "size": _size(row),
        "level": confidence_label(row.confidence),
        "interval": scale.with_unit(_limits(row)),
        "power": "" if row.power is None else percent(row.power, 1),
    }
    if row.given == "size":
        yield say("study_size.given_size" if slots["power"] else "study_size.given_size_without_power", **slots)
    elif row.given == "power":
        yield say("study_size.given_power", **slots, target=confidence_label(row.target))
    elif row.given == "width":
        unit = say("numbers.percentage_points") if scale.unit == "%" else scale.unit
        yield say("study_size.given_width", **slots, target=joined([as_written(scale.factor * row.target), unit]))
    else:
        yield say("study_size.given_precision", **slots, target=as_written(row.target))
    if row.given != "size":
        gives_power = row.power is not None and row.given != "power"
        yield say("study_size.power_and_interval" if gives_power else "study_size.interval", **slots)
    if row.loss:
        id = "study_size.loss_of_sets" if row.layout == "matched" else "study_size.loss"
        yield say(id, share=confidence_label(row.loss), size=_size_text(row.recruited, row))


def _size(row: StudySize) -> str:
    size = _size_text(row.size, row)
    if not row.groups:
        return size
    first, second = row.groups
    if row.layout == "groups":
        return say("study_size.in_groups", size=size, exposed=first, reference=second)
    cases, controls = numbers.count_phrase(first, "case"), numbers.count_phrase(second, "control")
    return say("study_size.in_cases_and_controls", size=size, cases=cases, controls=controls)


def _test(rows: Sequence[StudySize]) -> Iterator[str]:
    row = rows[0]
    if any(scenario.power is not None for scenario in rows):
        scale, alpha = _scale(row.measure, row), confidence_label(1 - row.confidence)
        if row.layout == "single" and row.reference is not None:
            null = _with_unit(row.reference, scale)
            yield say("study_size.test_of_value", measure=scale.measure.label, value=null, alpha=alpha)
        else:
            yield say("study_size.test", alpha=alpha)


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
    return numbers.span(figure(lower, decimals), figure(upper, decimals))


def _table(rows: Sequence[StudySize]) -> Table:
    grid, scale = Grid(), _scale(rows[0].measure, rows[0])
    for row in rows:
        assumed: tuple[str, str] = (
            say("study_size.column_true", measure=scale.title),
            as_written(scale.factor * row.assumed),
        )
        stubs, cells = [assumed], list(_cells(row, rows))
        if len({scenario.target for scenario in rows}) > 1:
            stubs.append(cells.pop(0) if row.given == "size" else _target(row))
        marked = say("study_size.column_power") if row.power is not None else _limits_title(row)
        for column, text in cells:
            grid.put(tuple(stubs), column, text, (n for n in row.notes if n.code in _OF_ONE_ROW and column == marked))
    caption = _titled(say("study_size.caption", measure=scale.measure.label), rows[0])
    remark = say("study_size.rounded")
    return grid.table("study_size", caption, [remark] * (rows[0].given != "size"))


def _target(row: StudySize) -> tuple[str, str]:
    if row.given == "power":
        return say("study_size.column_target_power"), confidence_label(row.target)
    if row.given == "width":
        return say("study_size.column_target_width"), as_written(_scale(row.measure, row).factor * row.target)
    return say("study_size.column_target_ratio"), as_written(row.target)


def _limits_title(row: StudySize) -> str:
    return say("study_size.column_interval", level=confidence_label(row.confidence))


def _cells(row: StudySize, rows: Sequence[StudySize]) -> Iterator[tuple[str, str]]:
    yield capitalise(_size_title(row)), figure(row.size, 0)
    names = ("exposed", "reference") if row.layout == "groups" else ("cases", "controls")
    for name, group in zip(names, row.groups, strict=False):
        yield say(f"study_size.group_{name}"), figure(group, 0)
    if row.loss:
        yield say("study_size.column_before_losses"), figure(row.recruited, 0)
    if row.events is not None and row.unit != "events":
        yield say("study_size.column_events"), numbers.expected_events(row.events)
    if any(scenario.power is not None for scenario in rows):
        yield say("study_size.column_power"), DASH if row.power is None else percent(row.power, 1)
    yield _limits_title(row), _limits(row)
    if row.width is not None:
        yield say("study_size.column_width"), numbers.plain_number(_scale(row.measure, row).factor * row.width)
    if any(scenario.precision is not None for scenario in rows):
        yield say("study_size.column_ratio"), DASH if row.precision is None else numbers.plain_number(row.precision)


def _scale(measure: str, row: StudySize) -> MeasureScale:
    return MeasureScale.of(measure, row.per, ())


def _with_unit(assumption: float, scale: MeasureScale) -> str:
    return scale.with_unit(as_written(scale.factor * assumption))


def _size_text(size: int, row: StudySize) -> str:
    return say(f"study_size.count_{row.unit}", count=size)


def _size_title(row: StudySize) -> str:
    unit = say(f"study_size.unit_{row.unit}")
    return unit if row.layout == "single" else say("study_size.total", unit=unit)


def _titled(caption: str, row: StudySize) -> str:
    return say("study_size.titled", caption=caption, title=row.title) if row.title else caption


def _power_curves(rows: Sequence[StudySize]) -> Iterator[Figure]:
    """Draws power against the size of the study, with a curve for each assumed value. A plan without a test has
    none.
    """
    if not (tested := [row for row in rows if row.power is not None]):
        return
    curves, first = list(group_by(tested, lambda row: row.assumed).values()), tested[0]
    scale = _scale(first.measure, first)
    id = "study_size.curves" if len(curves) > 1 else "study_size.curve"
    title = _titled(say(id, measure=scale.measure.label, value=_with_unit(first.assumed, scale)), first)
    caption = say("study_size.curve_caption", title=title, count=len(tested))
    yield Figure("study_size", caption, say("study_size.curve_description", title=title), _draw(curves))


def _draw(curves: Sequence[Sequence[StudySize]]) -> Picture:
    first = curves[0][0]
    scale = _scale(first.measure, first)
    heading = canvas.wrap_label(capitalise(scale.title), 18)
    labels = [as_written(scale.factor * rows[0].assumed) for rows in curves]
    legend = max(text_width(heading), LEGEND_KEY + max(map(text_width, labels))) if len(curves) > 1 else 0
    across, up = PlotAxis(0, first.curve_sizes[-1], logarithmic=False), PlotAxis(0, 102, logarithmic=False)
    with canvas.xy_plot(across, capitalise(_size_title(first)), up, say("study_size.power_axis"), right=legend) as (
        plot,
        axes,
    ):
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
