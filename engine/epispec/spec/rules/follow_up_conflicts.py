"""Checks that `follow_up` is consistent with the outcome and the methods of an analysis."""

from collections.abc import Iterator

from epispec.core.errors import Position, Problem, Problems, did_you_mean
from epispec.core.time.durations import Time, as_written, unit_of
from epispec.spec.expressions.parser import Expression, Tree, calls_in, names_in
from epispec.spec.model import (
    Analysis,
    DatedOutcome,
    FollowedOutcome,
    FollowUp,
    MethodUse,
    PersonOutcome,
    RecurrentOutcome,
    RelatedAggregate,
    Spec,
    Timescale,
    Variable,
)

_DURATION_HELP = "Write a duration, as in 14 days. Dates need a timescale without an 'origin', which is calendar time."
_DATED = "Give the date of the event, as in outcome: {date: died_on}, and list the other ends under 'censor'."


def report_follow_up_conflicts(analysis: Analysis, problems: Problems, *, has_follow_up: bool) -> None:
    """Reports outcomes and methods that do not fit the follow-up. `has_follow_up` is true of an invalid one too."""
    follow_up = analysis.follow_up
    for outcome in analysis.outcomes:
        if isinstance(outcome, DatedOutcome | RecurrentOutcome) and not has_follow_up:
            remedy = "Add it, as in follow_up: {entry: entered, censor: {End of study: \"date '2020-12-31'\"}}"
            problems.add("a dated outcome needs 'follow_up'", outcome.name.at, remedy, "needs_follow_up")
        elif follow_up and not isinstance(outcome, FollowedOutcome):
            remedy = "Use a yes/no variable or a date as the outcome, or remove 'follow_up'."
            problems.add("'follow_up' needs a row for each person", outcome.name.at, remedy, "needs_person_rows")
        elif follow_up and isinstance(outcome, PersonOutcome):
            _report_flag(analysis, follow_up, outcome, problems)
    if follow_up or not has_follow_up:
        for use in analysis.methods:
            _report_use(analysis, use, problems)
    _report_dates(analysis, problems)


def window_without_entry(variable: Variable | None) -> Problem | None:
    """The problem with a variable whose window has no entry to be counted from, if it is one."""
    window = variable.origin.window if variable and isinstance(variable.origin, RelatedAggregate) else None
    if variable and window and window.entry and variable.name.value in names_in(window.entry.tree):
        message = f"'{variable.name.value}' defines entry, so it cannot have a window that is counted from entry"
        return Problem(message, window.at, "Remove 'window', and limit the date in 'where'.", "circular_definition")
    if not window or window.entry:
        return None
    remedy = "Add 'follow_up' with its 'entry', or compare the dates in 'where', as in date <= index_date."
    return Problem("a 'window' is counted from entry, so it needs 'follow_up'", window.at, remedy, "needs_follow_up")


def report_windows_without_entry(spec: Spec, problems: Problems) -> None:
    """Reports a window that no analysis could use. One that some could use is refused where it is bound."""
    for name, variable in spec.analyses[0].variables.items() if spec.analyses else ():
        found = [window_without_entry(analysis.variables.get(name)) for analysis in spec.analyses]
        if variable and not variable.inherited and all(found) and (problem := found[0]):
            problems.add(problem.message, problem.position, problem.remedy, problem.code)


def times_on(scale: Timescale | None, analysis: Analysis) -> list[tuple[float, Position]]:
    """The times that the spec gives on a timescale, or with None on the time since entry, and their places."""
    limits = (*(scale.bands.breaks if scale.bands else ()), *(scale.within or ())) if scale else ()
    times = [(time, scale.name.at) for time in limits] if scale else []
    for use in analysis.methods:
        if use.modelling and use.modelling.timescale == (scale.name.value if scale else None):
            lists = ((key, value) for key, value in use.options.items() if isinstance(value, tuple))
            times += [(time, use.positions[key]) for key, items in lists for time in items if isinstance(time, Time)]
    return times


def _report_dates(analysis: Analysis, problems: Problems) -> None:
    """Reports a calendar date on a timescale whose origin differs between persons."""
    scales = analysis.follow_up.timescales if analysis.follow_up else ()
    for scale in (None, *(scale for scale in scales if scale.origin)):
        for time, at in [(time, at) for time, at in times_on(scale, analysis) if unit_of(time) == "date"][:1]:
            since = scale.origin.text if scale and scale.origin else "entry"
            message = f"{as_written(time)} is a date, but this is time since {since}"
            problems.add(message, at, _DURATION_HELP, "wrong_unit")


def _report_flag(analysis: Analysis, follow_up: FollowUp, outcome: PersonOutcome, problems: Problems) -> None:
    """Reports an event indicator with an exit that may precede the event, which would be moved back to that exit."""
    if not follow_up.exit:
        message = (
            f"'{outcome.name.value}' has no date, so it is not known whether it occurred before the times in 'censor'"
        )
        problems.add(message, follow_up.at, _DATED, "needs_event_date")
    elif "least" in _operators(follow_up.exit.tree, analysis, set()):
        message = f"an 'exit' computed by least() would count '{outcome.name.value}' even if it occurred after the exit"
        problems.add(message, follow_up.exit.at, _DATED, "needs_event_date")


def _operators(tree: Tree, analysis: Analysis, seen: set[str]) -> Iterator[str]:
    """The operators and functions of an expression, and of the expressions that define its variables."""
    yield from (call.operator for call in calls_in(tree))
    unseen = set(map(str.casefold, names_in(tree))) - seen
    seen |= unseen
    for name, variable in analysis.variables.items():
        if name.casefold() in unseen and variable and isinstance(variable.origin, Expression):
            yield from _operators(variable.origin.tree, analysis, seen)


def _report_use(analysis: Analysis, use: MethodUse, problems: Problems) -> None:
    scales = [scale.name.value for scale in analysis.follow_up.timescales] if analysis.follow_up else []
    for key, axis in use.inputs("timescale").items():
        if axis not in scales:
            remedy = "Declare it under 'timescales' in 'follow_up', as in age: {origin: born}."
            message = f"unknown timescale '{axis}'{did_you_mean(axis, scales)}"
            problems.add(message, use.positions[key], remedy, "unknown_timescale")
    if use.life_table:
        _report_life_table(analysis, use, problems, has_timescales=bool(scales))
    names = [*(exposure.variable for exposure in analysis.exposures), *analysis.strata, *analysis.by]
    names += [*(part.name for part in use.model_variables), *analysis.covariates]
    name = next((name for name in names if analysis.is_time_varying(name.value)), None)
    if name and analysis.matching:
        message = f"'{name.value}' changes during follow-up, so it cannot be used with 'matching'"
        problems.add(message, name.at, "For a Cox model, list the sets in 'strata' instead.", "time_varying")
    elif name and use.meaning.standardises and use.meaning.reported_times:
        remedy = (
            "Standardisation predicts each person's whole curve from values that are known at entry. Use the "
            "variable's value at entry, or remove 'standard' and 'at' and estimate hazard_ratio."
        )
        message = f"'{name.value}' changes during follow-up, so risks cannot be standardised from this Cox model"
        problems.add(message, name.at, remedy, "time_varying")
    elif name and use.counts_persons:
        remedy = "A person can contribute time to several of its levels. Use rates, or the method kaplan_meier."
        message = f"'{name.value}' changes during follow-up, so risks and odds cannot be estimated by its levels"
        problems.add(message, name.at, remedy, "time_varying")


def _report_life_table(analysis: Analysis, use: MethodUse, problems: Problems, *, has_timescales: bool) -> None:
    """Reports what keeps a method from following each person through a population life table."""
    if use.life_table and (column := use.life_table.outcome):
        remedy = "A life table holds the rates of death from all causes. To select some of its rows, use 'where'."
        problems.add(f"'outcome' does not apply to the rates of '{use.method.name}'", column.at, remedy, "key_conflict")
    if not has_timescales:
        message = f"'{use.method.name}' needs 'follow_up' with the timescales of its life table"
        remedy = "Give the entry and the exit as dates or in years, as in\n"
        remedy += "  follow_up: {entry: diagnosed, exit: left, timescales: {age: {origin: born}, year: {}}}"
        problems.add(message, use.positions["method"], remedy, "needs_follow_up")
    for name in (name for name in analysis.strata if analysis.is_time_varying(name.value)):
        message = f"'{name.value}' changes during follow-up, so it cannot be in 'strata' with '{use.method.name}'"
        remedy = "The life table is matched without 'strata'. To standardise, use groups of the age at entry."
        problems.add(message, name.at, remedy, "time_varying")
