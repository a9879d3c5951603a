"""The study design diagram (Schneeweiss et al. 2019): when each variable is assessed, and when follow-up runs."""

from collections.abc import Callable, Iterator, Sequence

from epispec.core.method.registry import Cited
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise, join_words
from epispec.report.blocks import Block, Figure, Paragraph
from epispec.report.figures.design_diagram import Bar, draw_pages
from epispec.report.grouping import first_of_each, group_by
from epispec.report.tables.grid import text_table
from epispec.report.view import View, primary
from epispec.results.design import AssessmentPeriod, DesignTimes

_SCHNEEWEISS = (
    "Schneeweiss S, Rassen JA, Brown JS, et al. Graphical depiction of longitudinal study designs in health care "
    "databases. Ann Intern Med. 2019;170:398–406."
)
_MOST_NAMED = 6
"""A bar names this many variables. If any bar has more, a table lists them all."""


def design_section(analyses: Sequence[View], cite: Callable[[Cited], str]) -> Iterator[Block]:
    """A sentence and the diagram of each primary analysis that has one, or else of the first analysis that has."""
    timed = [view for view in primary(analyses) if view.info.times] or [v for v in analyses if v.info.times][:1]
    if timed:
        yield Paragraph(cite(Cited(say("design.introduction"), (_SCHNEEWEISS,))))
    for view in first_of_each(timed, lambda view: view.info.times):
        assert view.info.times
        yield from _diagram(view, view.info.times, is_titled=len(analyses) > 1)


def _diagram(view: View, times: DesignTimes, *, is_titled: bool) -> Iterator[Block]:
    alike = group_by(times.periods, lambda p: (p.role, p.kind, p.start, p.end, p.lag, p.grace)).values()
    roles = list(dict.fromkeys(period.role for period in times.periods))
    groups = sorted(alike, key=lambda group: (roles.index(group[0].role), *_order(group[0])))
    bars = [*(_bar(view, group) for group in groups), _follow_up(times)]
    title = say("design.title_of", analysis=view.title) if is_titled else say("design.title")
    remarks = [say("design.caption", title=title, entry=times.entry)]
    remarks += [say("design.hatched")] * any(bar.passes_entry for bar in bars)
    remarks += [say("design.dotted")] * any(bar.kind == "condition" for bar in bars)
    for page, (shown, picture) in enumerate(draw_pages(bars, say("design.entry"), say("design.axis"))):
        described = (say("design.bar", role=bar.heading, variables=_in_full(bar), period=bar.period) for bar in shown)
        caption = say("design.continued", title=title) if page else joined(remarks)
        yield Figure("design", caption, joined(described), picture)
    if any(len(group) > _MOST_NAMED for group in groups):
        rows = (
            (_role(group[0]), _period(group[0]), capitalise(join_words(_label(view, p) for p in group)))
            for group in groups
        )
        headers = say("design.column_role"), say("design.column_period"), say("design.column_variables")
        caption = say("design.table_of", analysis=view.title) if is_titled else say("design.table")
        yield text_table("design", caption, headers, rows)


def _in_full(bar: Bar) -> str:
    return joined([bar.label, joined(bar.items, "; ")])


def _order(period: AssessmentPeriod) -> tuple[bool, bool, int, bool, int]:
    """Puts windows first, from the earliest to the latest."""
    return period.kind != "window", period.start is not None, period.start or 0, period.end is None, period.end or 0


def _role(period: AssessmentPeriod) -> str:
    return say(f"design.role_{period.role}")


def _label(view: View, period: AssessmentPeriod) -> str:
    """The variable's label. An outcome appears under eligibility because an earlier event excludes a person."""
    label, is_outcome = view.names.label(period.variable), any(o.name == period.variable for o in view.info.outcomes)
    is_exclusion = is_outcome and period.role == "eligibility" and (period.end or 0) < 0
    return say("design.no_earlier", outcome=label) if is_exclusion else label


def _bar(view: View, group: Sequence[AssessmentPeriod]) -> Bar:
    first, labels = group[0], [_label(view, period) for period in group]
    if len(labels) > _MOST_NAMED:
        labels[_MOST_NAMED - 1 :] = [say("design.others", count=len(labels) - _MOST_NAMED + 1)]
    label, period = capitalise(join_words(labels)), _period(first)
    return Bar(_role(first), label, period, first.kind, first.start, first.end, first.passes_entry)


def _period(period: AssessmentPeriod) -> str:
    if period.kind != "window":
        lag = say("design.lag", time=period.lag) if period.lag else ""
        grace = say("design.grace", time=period.grace) if period.grace else ""
        return joined([say(f"design.period_{period.kind}"), lag, grace], "; ")
    start, end = (f"{day:,}".replace("-", "−") if day is not None else "" for day in (period.start, period.end))
    if start and end:
        days = say("design.on_day" if start == end else "design.days", start=start, end=end)
    else:
        days = say(
            "design.from_day" if start else "design.up_to_day" if end else "design.any_day", start=start, end=end
        )
    return say("design.past_entry", days=days) if period.passes_entry else days


def _follow_up(times: DesignTimes) -> Bar:
    label, period = say("design.until", count=len(times.ends)), joined([say("design.after_entry"), *times.limits], "; ")
    return Bar(say("design.role_follow_up"), label, period, "follow_up", items=tuple(map(capitalise, times.ends)))
