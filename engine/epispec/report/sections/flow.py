"""The flow of participants, from the data to each comparison."""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from operator import attrgetter

from epispec.core.measures import SELF_CONTROLLED
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.frozen import frozen
from epispec.report.blocks import Block, Paragraph, Table, TableCell, TableRow
from epispec.report.grouping import group_by
from epispec.report.tables.grid import footnote_letter
from epispec.report.text import numbers
from epispec.report.text.flow_steps import step_label
from epispec.report.text.follow_up import follow_up_sentence
from epispec.report.view import View
from epispec.results.records import FlowStep
from epispec.results.study import StudyInfo

_ONLY_IF_ANY = ("missing", "follow_up")
_figures = attrgetter("label", "condition", "excluded", "remaining", "unknown", "ended", "at_least")


@frozen
class _Flow:
    """The flow of one comparison."""

    view: View
    steps: list[FlowStep]
    """The number read, and then each step that excludes."""
    endings: list[FlowStep]
    last: FlowStep
    """The last step before the endings. It can lower the number remaining even if its own count is rounded to 0."""

    @classmethod
    def of(cls, view: View, steps: Sequence[FlowStep]) -> "_Flow":
        losses = [s for s in steps if s.kind != "ended" and (s.kind not in _ONLY_IF_ANY or s.excluded != 0)]
        endings = [step for step in steps if step.ended or "ended" in step.withheld]
        return cls(view, losses, endings, [step for step in steps if step.kind != "ended"][-1])

    @property
    def has_exclusions_to_show(self) -> bool:
        """Whether anyone may have been excluded, or the spec has eligibility criteria of its own."""
        steps = self.steps[1:]
        return self.view.is_rounded or any(s.excluded != 0 or s.kind in ("include", "exclude") for s in steps)

    def counted(self, step: FlowStep) -> str:
        """The number that remain after a step, with its noun."""
        return numbers.count_phrase(step.remaining, self.view.names.flow_unit, step.at_least)


def subjects(study: StudyInfo, views: Sequence[View]) -> Iterator[Block]:
    """Sentences and tables on who was excluded and who was analysed.

    Of the comparisons that start from the same rows, the first has a table of its own and the others share one.
    """
    flows = [_Flow.of(view, steps) for view in views for steps in view.flows]
    stacked = {source.name for source in study.sources if source.stacked_into}
    opening = say("flow.rows_are_groups") if all(view.names.row == "cell" for view in views) else ""
    starts = group_by(flows, lambda flow: (flow.view.info.source, flow.view.info.frequency, _figures(flow.steps[0])))
    for alike in starts.values():
        first, *others = alike
        differ = any(_course(flow.steps) != _course(first.steps) for flow in others)
        whose = _whose([first] if differ else alike, views) if differ or len(starts) > 1 else ""
        sentence = say("flow.in_analysis", analysis=whose, sentence=_analysed(first)) if whose else _analysed(first)
        is_stacked = first.view.info.source in stacked
        yield Paragraph(
            joined([opening, sentence, _intervals(first), say("flow.after_stacking") if is_stacked else ""])
        )
        opening = ""
        if first.steps[1:] and (differ or first.has_exclusions_to_show):
            yield _table(first, whose)
        if differ:
            yield _others_table(first, others, views)
    if sentence_on_time := follow_up_sentence(views):
        yield Paragraph(sentence_on_time)
    # In a case series, a single reason says only that observation ended as planned.
    if ended := [flow for flow in flows if len(flow.endings) > (study.design == SELF_CONTROLLED)]:
        yield _endings_table(ended, views, is_all=len(ended) == len(flows))


def participants_sentence(view: View) -> str:
    """A sentence on how many were excluded from an analysis's first comparison, and how many were analysed."""
    return joined([_analysed(_Flow.of(view, view.flows[0])), say("flow.after_stacking") if view.info.stacked else ""])


def flow_caption(view: View, title: str) -> str:
    """The caption of a table or diagram of the flow, followed by a title if there is one."""
    return _titled(say(f"flow.caption_{view.names.flow_unit}"), title)


def _titled(caption: str, title: str) -> str:
    return say("flow.titled", caption=caption, title=title) if title else caption


def _course(steps: Sequence[FlowStep]) -> tuple[object, ...]:
    """A key that is equal for steps that are reported as one."""
    return tuple(map(_figures, steps))


def _analysed(flow: _Flow) -> str:
    first, last = flow.steps[0], flow.last if flow.view.is_rounded else flow.steps[-1]
    read, left, participants = first.remaining, last.remaining, flow.counted(first)
    # Rounded counts need not add up.
    if read is None or left is None or (flow.view.is_rounded and first is not last):
        return say("flow.only_analysed", participants=participants, analysed=flow.counted(last))
    if left == read:
        return say("flow.all_analysed", participants=participants, count=read)
    if read - left == 1:
        return say("flow.one_of_two" if left == 1 else "flow.one_excluded", participants=participants, analysed=left)
    sentence = "flow.one_analysed" if left == 1 else "flow.excluded_and_analysed"
    return say(sentence, participants=participants, excluded=read - left, analysed=left)


def _intervals(flow: _Flow) -> str:
    """A sentence on the rows, where a person has several. Some may be excluded while the person stays."""
    total, analysed = flow.steps[0].intervals, flow.last.intervals
    if total is None or analysed is None:
        return ""
    if analysed == total:
        return say("recurrent.all_intervals", count=total)
    return say("recurrent.intervals_analysed", analysed=analysed, total=total)


def _whose(sharing: Sequence[_Flow], views: Sequence[View]) -> str:
    """Names the analyses that share a flow, and their comparisons unless all of an analysis's comparisons share it."""
    parts = []
    for flows in group_by(sharing, lambda flow: flow.view.info.id).values():
        view = flows[0].view
        labels = (view.names.comparison_label(flow.steps[0].outcome, flow.steps[0].exposure) for flow in flows)
        some = join_words(labels) if len(flows) < len(view.flows) else ""
        parts.append(view.title + bracketed(some) if len(views) > 1 else some)
    return "; ".join(parts)


def _remaining(step: FlowStep) -> TableCell:
    return TableCell(numbers.format_count(step.remaining, step.at_least))


def _exclusion(view: View, step: FlowStep, letters: dict[str, str]) -> tuple[TableCell, TableCell]:
    """The reason and the number of an exclusion. A footnote that it needs is added to `letters`."""
    mark = ""
    if step.unknown or "unknown" in step.withheld:
        unknown = numbers.count_phrase(step.unknown, view.names.flow_unit)
        note = say("flow.unknown_kept" if step.kind == "exclude" else "flow.unknown_excluded", participants=unknown)
        mark = letters.setdefault(note, footnote_letter(len(letters)))
    return TableCell(step_label(view, step, with_condition=True)), TableCell(numbers.format_count(step.excluded), mark)


def _footnotes(remark: str, letters: dict[str, str]) -> tuple[TableCell, ...]:
    return (*[TableCell(remark)] * bool(remark), *(TableCell(note, letter) for note, letter in letters.items()))


def _table(flow: _Flow, whose: str) -> Table:
    view, (first, *steps), letters = flow.view, flow.steps, dict[str, str]()
    rows = [(TableCell(say("flow.start")), TableCell(""), _remaining(first))]
    rows += [(*_exclusion(view, step, letters), _remaining(step)) for step in steps]
    if len(steps) > 1:
        total = numbers.format_count(numbers.less(first.remaining, steps[-1].remaining))
        rows.append((TableCell(say("flow.total")), TableCell(total), _remaining(steps[-1])))
    is_complete = all(step.kind != "missing" for step in steps) and not view.is_rounded
    footnotes = _footnotes(say("flow.none_missing") if is_complete else "", letters)
    headers = say("flow.reason"), say("flow.excluded"), say("flow.remaining")
    return Table("flow", flow_caption(view, whose), headers, 1, tuple(map(TableRow, rows)), footnotes)


def _others_table(first: _Flow, others: Sequence[_Flow], views: Sequence[View]) -> Table:
    """The exclusions that follow the steps which all these flows have in common."""
    in_step = zip(*(flow.steps for flow in (first, *others)), strict=False)
    shared = len(list(takewhile(lambda steps: len(set(_course(steps))) == 1, in_step)))
    rows, letters, blank = list[TableRow](), dict[str, str](), TableCell("")
    for sharing in group_by(others, lambda flow: _course(flow.steps)).values():
        view, steps, name = sharing[0].view, sharing[0].steps, TableCell(capitalise(_whose(sharing, views)))
        further = [_exclusion(view, step, letters) for step in steps[shared:]] or [(TableCell(say("flow.none")), blank)]
        for place, cells in enumerate(further, 1):
            analysed = _remaining(steps[-1]) if place == len(further) else blank
            rows.append(TableRow((name if place == 1 else blank, *cells, analysed), bool(rows) and place == 1))
    last = first.steps[shared - 1]
    sentence = "flow.others_from_step" if shared > 1 else "flow.others_from_start"
    remark = say(sentence, participants=first.counted(last), step=step_label(first.view, last))
    headers = say("flow.analysis"), say("flow.reason"), say("flow.excluded"), say("flow.analysed")
    return Table("flow", say("flow.others_caption"), headers, 2, tuple(rows), _footnotes(remark, letters))


def _endings_table(flows: Sequence[_Flow], views: Sequence[View], *, is_all: bool) -> Table:
    courses, rows = group_by(flows, lambda flow: _course(flow.endings)).values(), list[TableRow]()
    several = len(courses) > 1
    for sharing in courses:
        view, steps = sharing[0].view, sharing[0].endings
        everyone, lines = steps[0].remaining, []
        for step in steps:
            share = numbers.percent(step.ended, everyone) if step.ended and everyone else ""
            lines.append((step_label(view, step), numbers.format_count(step.ended), share))
        lines.append((say("flow.total"), _remaining(steps[0]).text, ""))
        for place, line in enumerate(lines):
            name = ["" if place else capitalise(_whose(sharing, views))] * several
            rows.append(TableRow(tuple(map(TableCell, (*name, *line))), bool(rows) and not place))
    caption = _titled(say("flow.endings_caption"), "" if several or is_all else _whose(flows, views))
    headers = (*[say("flow.analysis")] * several, say("flow.ending"), say("flow.persons"), say("flow.share"))
    return Table("end_of_follow_up", caption, headers, 1 + several, tuple(rows))
