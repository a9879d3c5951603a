"""Finds the periods that the cases cover, by a scan of their own, where a census is divided by period."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from epispec.core.errors import Problems
from epispec.core.method.cells import Labels
from epispec.core.text.literals import date_of
from epispec.core.time.date_ranges import Stretch
from epispec.data.fetch.comparison_data import Frame, Tally
from epispec.data.fetch.empty_periods import frames_of
from epispec.data.fetch.tabulate import tabulate
from epispec.data.open_and_plan import planned
from epispec.data.quality.coverage import days_with_data
from epispec.plan.binding.bind import bind
from epispec.plan.queries.scan import make_plan
from epispec.spec.dependencies import declared, names_a_period, overlap, traced
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, Calendar, RowOutcome, Step, Text, Variable
from epispec.spec.rules.period_filters import calendar_of, calendars_behind, span_step


@dataclass(frozen=True)
class CasePeriods:
    names: tuple[str, ...]
    covered: Collection[Labels]
    """Those with any row, eligible or not, that the steps on time leave. A rare subgroup has no case in many."""
    analysed: Collection[Labels]
    rows: int
    span: Frame | None = None
    """The time that a calendar variable states, if the analysis does not use it and yet all its cases lie within it."""


@dataclass(frozen=True)
class CaseData:
    headers: Collection[str]
    data: object
    """What took the place of the spec's data in this run, if anything did."""

    def periods(self, cases: Tally, headers: Sequence[str], *, by_any_span: bool) -> CasePeriods | None:
        """By those of a census's columns that the cases have too. None if they have none of them.

        With `by_any_span`, a calendar variable under another name may then state their span.
        """
        analysis, at = cases.comparison.analysis, cases.comparison.outcome.name.at
        names = tuple(name for name in headers if declared(analysis, name) or overlap([name], self.headers))
        spanned = (name for name in analysis.variables if (c := calendar_of(analysis, name)) and len(c.spans) == 1)
        is_shared, names = bool(names), names or (tuple(spanned)[:1] if by_any_span else ())
        if not names:
            return None
        assert analysis.denominator
        eligible = replace(
            analysis.reduced_to(RowOutcome(Text("rows", at))),
            by=tuple(Text(name, at) for name in names),
            frequency=None,
            variables={name: _as_calendar(v) if v and name in names else v for name, v in analysis.variables.items()},
            # With a denominator, an analysis may end with no rows.
            denominator=replace(analysis.denominator, key=()),
        )
        on_time = tuple(step for step in analysis.eligibility if _limits_time(step, analysis, names))
        calendars = calendars_behind(eligible, eligible.by).items()
        spans = tuple(span_step(name, calendar) for name, calendar in calendars if len(calendar.spans) == 1)
        with planned(analysis.source, [eligible], self.data) as work:
            (bound,) = work.analyses
            variants = [
                replace(bound, eligibility=on_time),
                bound,
                replace(bound, eligibility=bound.eligibility + spans),
            ]
            plan = make_plan(bind(variants, work.catalog, Problems()))
            covered, analysed, in_span = tabulate(plan, work.source, work.backend).tallies
            # This refuses data that stop inside an end period, unless the spec says how long they lasted.
            is_dated = in_span.cells and not cases.frames and not analysis.denominator.states_years
            frames = list(frames_of(in_span, days_with_data(in_span.comparison, work.backend))) if is_dated else []
        holds_all = spans and len(frames) == 1 and in_span.flow[-1].remaining == analysed.flow[-1].remaining
        periods = [{labels for labels, _, _ in tally.cells} for tally in (covered, analysed)]
        span = _undivided(frames[0]) if holds_all else None
        if not is_shared:
            return CasePeriods((), (), (), 0, span) if span else None
        return CasePeriods(names, periods[0], periods[1], covered.flow[-1].remaining, span)


def _as_calendar(variable: Variable) -> Variable:
    """A variable that is the year of a date has the same labels as a calendar of years."""
    match variable.origin:
        case Expression(tree=Call("year", (Name(date),)), at=at):
            return Variable(variable.name, Calendar(Text(date, at), "year", None), inherited=True)
    return variable


def _undivided(frame: Frame) -> Frame:
    first, last = (frame.pieces[labels] for labels in frame.ends)
    return replace(frame, names=(), pieces={(): Stretch(first.start, last.stop)})


def _limits_time(step: Step, analysis: Analysis, periods: Sequence[str]) -> bool:
    if step.repeats:
        return False
    names = traced(analysis, sorted(names_in(step.condition.tree)))
    is_named = any(map(names_a_period, names)) or overlap(names, traced(analysis, periods))
    return is_named or _mentions_a_date(step.condition.tree)


def _mentions_a_date(tree: Tree) -> bool:
    if isinstance(tree, Call):
        return tree.operator in ("year", "month") or any(map(_mentions_a_date, tree.arguments))
    return isinstance(tree, Literal) and date_of(tree.text) is not None
