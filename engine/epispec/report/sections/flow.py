"""The flow of subjects, from the data to each comparison."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

from epispec.core.text.wording import bracketed, capitalise, join_words, pluralise
from epispec.report.blocks import Block, Paragraph, Table, TableCell, TableRow
from epispec.report.grouping import group_by
from epispec.report.tables.grid import footnote_letter, text_table
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.records import FlowStep
from epispec.results.study import StudyInfo

_ONLY_IF_ANY = ("missing", "follow_up", "ended")
_MOST_TOLD_APART = 2
"""More flows than this, if they differ only in their missing values, share one table."""


@dataclass(frozen=True)
class _Flow:
    view: View
    steps: list[FlowStep]

    @property
    def losses(self) -> list[FlowStep]:
        return [step for step in self.steps if step.kind != "ended"]

    @property
    def course(self) -> tuple[object, ...]:
        """A key that is equal for flows that are reported as one."""
        figures = attrgetter("label", "condition", "excluded", "remaining", "unknown", "ended", "at_least")
        return self.view.info.source, self.view.names.flow_unit, *map(figures, self.steps)

    @property
    def until_missing(self) -> "_Flow":
        """The flow without its final steps for missing values."""
        kept = max(number for number, step in enumerate(self.steps) if step.kind != "missing")
        return _Flow(self.view, self.steps[: kept + 1])


def subjects(study: StudyInfo, views: Sequence[View]) -> Iterator[Block]:
    """Sentences and tables on who was excluded and who was analysed. Identical flows are reported once."""
    flows = [
        _Flow(view, [step for step in steps if step.kind not in _ONLY_IF_ANY or step.excluded != 0 or _ends(step)])
        for view in views
        for steps in view.flows
    ]
    stacked = {source.name for source in study.sources if source.stacked_into}
    courses = group_by(flows, lambda flow: flow.course).values()
    if all(view.names.row == "cell" for view in views):
        yield Paragraph("Each row of the data holds the counts for a group of people.")
    for alike in group_by(courses, lambda sharing: sharing[0].until_missing.course).values():
        data = "stacked data" if alike[0][0].view.info.source in stacked else "data"
        if len(alike) > _MOST_TOLD_APART and not any(map(_ends, alike[0][0].steps)):
            everyone = [flow for sharing in alike for flow in sharing]
            whose = _whose(everyone, name_analyses=len(views) > 1) if len(alike) < len(courses) else ""
            yield from _together(alike, data, whose, name_analyses=len(views) > 1)
            continue
        for sharing in alike:
            whose = _whose(sharing, name_analyses=len(views) > 1) if len(courses) > 1 else ""
            yield from _alone(sharing[0], data, whose)


def _alone(flow: _Flow, data: str, whose: str) -> Iterator[Block]:
    has_steps = len(flow.losses) > 1
    if not whose or not has_steps:
        yield Paragraph(f"{_analysed(flow, data)}{bracketed(whose)}.")
    if has_steps:
        complete = all(step.kind != "missing" for step in flow.steps) and not flow.view.is_rounded
        yield _table(flow, data, whose, f"No {flow.view.names.flow_unit} was excluded for a missing value." * complete)
    if endings := [step for step in flow.steps if _ends(step)]:
        yield _endings(flow.view, endings, "How follow-up ended" + f": {whose}" * bool(whose))


def _together(courses: Sequence[Sequence[_Flow]], data: str, whose: str, *, name_analyses: bool) -> Iterator[Table]:
    shared, rows = courses[0][0].until_missing, []
    if len(shared.losses) > 1:
        yield _table(shared, data, whose, "Missing values then excluded some of those who remained.")
    for sharing in courses:
        flow = sharing[0]
        further = flow.steps[len(shared.steps) :]
        steps = [
            (step_label(flow.view, step), numbers.format_count(step.excluded), _remaining(step)) for step in further
        ]
        steps = steps or [("None", "", _remaining(flow.steps[-1]))]
        named = capitalise(_whose(sharing, name_analyses=name_analyses))
        rows += [("" if later else named, *step) for later, step in enumerate(steps)]
    left = numbers.count_phrase(shared.steps[-1].remaining, shared.view.names.flow_unit, shared.steps[-1].at_least)
    caption = f"Exclusions for missing values, among {left}" + f": {whose}" * bool(whose)
    yield text_table("flow", caption, ("Comparison", "Step", "Excluded", "Remaining"), rows, figures=2)


def _remaining(step: FlowStep) -> str:
    return numbers.format_count(step.remaining, step.at_least)


def _ends(step: FlowStep) -> bool:
    return bool(step.ended) or "ended" in step.withheld


def _endings(view: View, steps: Sequence[FlowStep], caption: str) -> Table:
    everyone, rows = steps[0].remaining, []
    for step in steps:
        how, _, name = step.label.partition("Competing event: ")
        label = how or f"Competing event: {view.names.label(name)}"
        share = numbers.percent(step.ended, everyone) if step.ended and everyone else ""
        rows.append((label, numbers.format_count(step.ended), share))
    rows.append(("In all", _remaining(steps[0]), ""))
    return text_table("end_of_follow_up", caption, ("End", "Persons", "Share"), rows, figures=2)


def _analysed(flow: _Flow, data: str) -> str:
    unit, read, left = flow.view.names.flow_unit, flow.steps[0].remaining, flow.steps[-1].remaining
    if read is None or left is None or (flow.view.is_rounded and len(flow.losses) > 1):
        held = numbers.count_phrase(read, unit, flow.steps[0].at_least)
        return f"The data hold {held}, and the number analysed is {_remaining(flow.steps[-1])}"
    if left < read:
        return f"Of {pluralise(read, unit)} in the {data}, {left:,} {'was' if left == 1 else 'were'} analysed"
    if read == 1:
        return f"The one {unit} in the {data} was analysed"
    return f"All {pluralise(read, unit)} in the {data} were analysed"


def _whose(sharing: Sequence[_Flow], *, name_analyses: bool) -> str:
    """Names the analyses that share a flow, and their comparisons unless all of an analysis's comparisons share it."""
    parts = []
    for flows in group_by(sharing, lambda flow: flow.view.info.id).values():
        view = flows[0].view
        labels = (view.names.comparison_label(flow.steps[0].outcome, flow.steps[0].exposure) for flow in flows)
        some = join_words(labels) if len(flows) < len(view.flows) else ""
        parts.append(view.title + bracketed(some) if name_analyses else some)
    return "; ".join(parts)


def _table(flow: _Flow, data: str, whose: str, remark: str) -> Table:
    unit, (first, *steps) = flow.view.names.flow_unit, flow.losses
    rows = [(TableCell(f"In the {data}"), TableCell(""), TableCell(_remaining(first)))]
    letters: dict[str, str] = {}
    for step in steps:
        mark = ""
        if step.unknown or "unknown" in step.withheld:
            fate = "kept in the analysis" if step.kind == "exclude" else "counted here as excluded"
            note = f"The condition was unknown for {numbers.count_phrase(step.unknown, unit)}, {fate}."
            mark = letters.setdefault(note, footnote_letter(len(letters)))
        excluded, remaining = numbers.format_count(step.excluded), _remaining(step)
        rows.append((TableCell(step_label(flow.view, step)), TableCell(excluded, mark), TableCell(remaining)))
    total = numbers.format_count(numbers.less(first.remaining, steps[-1].remaining))
    rows.append((TableCell("In all"), TableCell(total), TableCell(_remaining(steps[-1]))))
    footnotes = [TableCell(remark)] * bool(remark) + [TableCell(note, letter) for note, letter in letters.items()]
    caption = f"Flow of {unit}s" + f": {whose}" * bool(whose)
    return Table("flow", caption, ("Step", "Excluded", "Remaining"), 1, tuple(map(TableRow, rows)), tuple(footnotes))


def step_label(view: View, step: FlowStep) -> str:
    """The label of a step in a flow table."""
    if step.kind == "missing":
        return f"Missing {view.names.label(step.label.removeprefix('Missing '))}"
    return condition_label(step.kind, step.label, step.condition) if step.condition else step.label


def condition_label(kind: str, label: str, condition: str | None) -> str:
    """Names an eligibility criterion, with its condition if the label is not the condition itself."""
    return f"{'Excluded' if kind == 'exclude' else 'Included'}: {label}" + f" ({condition})" * (label != condition)
