"""Works out the calendar time that an analysis covers, and the eligibility steps that restrict it to that time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from epispec.core.errors import Position, Problems
from epispec.core.time.date_ranges import ALWAYS, DateRange, ReportingPeriod
from epispec.core.time.periods import NOUNS, Period
from epispec.core.time.year_groups import years_in
from epispec.spec.dependencies import find_variable, inputs_of, recoded_from, share_name, trace_inputs
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, Calendar, DatedOutcome, EligibilityStep, SpecText

_COMPARISONS = ("=", "<>", "<", "<=", ">", ">=", "in", "like")


def calendar_of(analysis: Analysis, name: str) -> Calendar | None:
    """The definition of a calendar variable, or None for any other name."""
    variable = find_variable(analysis, name)
    return variable.origin if variable and isinstance(variable.origin, Calendar) else None


def columns_of(analysis: Analysis, name: str) -> list[str]:
    """The columns of numbers from which a calendar variable is made. Empty for any other name."""
    return [column.value for column in calendar.columns] if (calendar := calendar_of(analysis, name)) else []


def calendars_behind(analysis: Analysis, names: Iterable[SpecText]) -> dict[SpecText, Calendar]:
    """The calendar variables among these names, and those from which any of them is derived."""
    sources = (SpecText(source, name.at) for name in names for source in trace_inputs(analysis, [name.value]))
    return {source: calendar for source in sources if (calendar := calendar_of(analysis, source.value))}


def only_counts(analysis: Analysis) -> bool:
    """Whether the analysis asks for no measure but `count`."""
    return all(request.measure.name == "count" for request in analysis.measures)


def with_period_filters(
    analysis: Analysis, period: ReportingPeriod | None, at: Position, problems: Problems
) -> Analysis:
    """Adds the steps that restrict an analysis to the spans of its calendars, or else to the reporting period."""
    names = [*analysis.classifying_variables, *(name for table in analysis.tabulate for name in table)]
    spanned = {name: calendar for name, calendar in calendars_behind(analysis, names).items() if calendar.spans}
    steps = [span_step(name, calendar) for name, calendar in spanned.items()]
    if period and period.dated_by and not spanned:
        condition = _within(period.dated_by, [period.date_range], at)
        steps = [EligibilityStep(True, condition, f"In the reporting period, {period.period.label}", is_span=True)]
        analysis = replace(analysis, dated_by=period.dated_by)
    for step in analysis.eligibility:
        _report_labels(analysis, step.condition.tree, step.condition.at, problems)
    dates = [origin.source for name in analysis.classifying_variables if (origin := calendar_of(analysis, name.value))]
    _report_ends(analysis, [*dates, *([SpecText(analysis.dated_by, at)] if analysis.dated_by else [])], problems)
    _report_shared_years(analysis, problems)
    return replace(analysis, period=period, eligibility=(*analysis.eligibility, *dict.fromkeys(steps)))


def _report_shared_years(analysis: Analysis, problems: Problems) -> None:
    """Reports a table by a calendar and by its own column of years, most of whose cells could not exist."""
    names = [*analysis.by, *analysis.strata, *(exposure.variable for exposure in analysis.exposures)]
    for name in names:
        year = columns_of(analysis, name.value)[:1]
        for other in (other for other in names if other != name and not share_name([name.value], year)):
            around = trace_inputs(analysis, [other.value], stop=partial(_is_called, name.value))
            if share_name(around, year) and (share_name([other.value], year) or calendar_of(analysis, other.value)):
                message = f"'{other.value}' and '{name.value}' both take their year from '{year[0]}'"
                remedy = (
                    "Use only one of them in this analysis. Months and quarters can be grouped by a second calendar, "
                    f"as in {{from: {name.value}, calendar: year}}."
                )
                problems.add(message, other.at, remedy, "second_calendar")
                return


def _is_called(name: str, other: str) -> bool:
    return share_name([name], [other])


def _report_ends(analysis: Analysis, dates: Sequence[SpecText], problems: Problems) -> None:
    """Reports periods taken from the exit date, which would give each person's whole time to the period of exit."""
    if not (follow_up := analysis.follow_up) or only_counts(analysis):
        return
    times = [*filter(None, [follow_up.exit]), *(time for _, time in follow_up.censor)]
    ends = [time.tree.name for time in times if isinstance(time.tree, Name)]
    dated = (outcome for outcome in analysis.outcomes if isinstance(outcome, DatedOutcome))
    ends += [name.value for outcome in dated for name in (outcome.name, *outcome.competing)]
    remedy = (
        "Split the person-time by calendar period instead, as in timescales: {period: {breaks: [2022, "
        "2023]}} under 'follow_up'. Add 'within' to keep only one period.\n"
        "To count the events by their date, use count as the only measure."
    )
    for date in (date for date in dates if share_name(recoded_from(analysis, date.value), ends)):
        message = f"'{date.value}' ends follow-up, so its calendar periods cannot be used to divide the time at risk"
        problems.add(message, date.at, remedy, "period_of_exit")


def span_step(name: SpecText, calendar: Calendar) -> EligibilityStep:
    """The eligibility step that keeps the rows within a calendar variable's span."""
    span = calendar.spans[0]
    first, last = (period.label for period in span.ends(calendar.unit))
    if calendar.relations:
        label = "In " + " or ".join(compared.ends(calendar.unit)[0].label for compared in calendar.spans)
    elif span.start == ALWAYS.start or span.stop == ALWAYS.stop:
        label = f"From {first}" if span.stop == ALWAYS.stop else f"Up to {last}"
    else:
        label = f"From {first} to {last}"
    if calendar.unit == "hour" or (calendar.columns and not calendar.pool):
        condition = Expression(*_between(name.value, span, Literal("text", first), Literal("text", last)), name.at)
    else:
        condition = _within(calendar.source.value, calendar.spans, calendar.source.at)
    return EligibilityStep(True, condition, label, is_span=True)


def _within(name: str, spans: Sequence[DateRange], at: Position) -> Expression:
    ends = ((span, Literal("date", str(span.start.date())), Literal("date", str(span.last_day))) for span in spans)
    texts, trees = zip(*(_between(name, *limits) for limits in ends), strict=True)
    return Expression(" or ".join(texts), Call("or", trees) if len(trees) > 1 else trees[0], at)


def _between(name: str, span: DateRange, first: Literal, last: Literal) -> tuple[str, Tree]:
    after, before = Call(">=", (Name(name), first)), Call("<=", (Name(name), last))
    if span.start == ALWAYS.start:
        return f"{name} <= {last.text}", before
    if span.stop == ALWAYS.stop:
        return f"{name} >= {first.text}", after
    return f"{name} between {first.text} and {last.text}", Call("and", (after, before))


def comparisons_in(tree: Tree) -> Iterator[Call]:
    """Yields the outermost comparisons in an expression."""
    if isinstance(tree, Call) and tree.operator in _COMPARISONS:
        yield tree
    elif isinstance(tree, Call):
        for argument in tree.arguments:
            yield from comparisons_in(argument)


def _report_labels(analysis: Analysis, tree: Tree, at: Position, problems: Problems) -> None:
    """Reports a malformed period label such as 2024-W5, which would silently match no row."""
    for call in comparisons_in(tree):
        calendars = (calendar_of(analysis, part.name) for part in call.arguments if isinstance(part, Name))
        if call.operator != "like" and (calendar := next(filter(None, calendars), None)):
            for part in call.arguments:
                if isinstance(part, Literal) and not _is_label(calendar, part.text):
                    example = calendar.label(Period.containing(calendar.unit, Period("year", 2024).start).next)
                    noun = "pooled period" if calendar.pool else NOUNS[calendar.unit]
                    message = f"'{part.text}' is not the label of any {noun}"
                    problems.add(message, at, f"Write a label in quotes, such as '{example}'.", "invalid_period")


def _is_label(calendar: Calendar, text: str) -> bool:
    if calendar.pool:
        return any(calendar.pool.label(year) == text for year in years_in(text)[:1])
    return bool(Period.from_label(calendar.unit, text))


def follows_from(analysis: Analysis, names: set[str], date: str) -> bool:
    """Whether these variables are the date, or are derived from it and from nothing else."""
    dates = [date, *columns_of(analysis, date)]
    reached = trace_inputs(analysis, names, stop=lambda name: share_name([name], dates))
    inputs = {name: inputs_of(find_variable(analysis, name)) for name in reached if not share_name([name], dates)}
    return len(inputs) < len(reached) and all(sources and name not in sources for name, sources in inputs.items())


def date_conditions(analysis: Analysis, tree: Tree, date: str) -> list[Call]:
    """The parts of a condition that pick rows by this date alone."""
    if isinstance(tree, Name):
        return [Call("=", (tree,))] * follows_from(analysis, {tree.name}, date)
    if isinstance(tree, Call) and tree.operator in ("and", "or", "not"):
        return [call for argument in tree.arguments for call in date_conditions(analysis, argument, date)]
    return [call for call in comparisons_in(tree) if follows_from(analysis, names_in(call), date)]


def steps_limiting(analysis: Analysis, date: str) -> list[EligibilityStep]:
    """The eligibility steps in the spec that select rows by this date alone. The time that they leave is unknown."""
    return [s for s in analysis.eligibility if not s.is_span and date_conditions(analysis, s.condition.tree, date)]
