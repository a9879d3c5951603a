"""Refuses what would mislead in a self-controlled case series, or break its assumptions."""

from collections.abc import Iterator

from epispec.core.errors import Position, Problems, spec_error
from epispec.core.measures import SELF_CONTROLLED
from epispec.core.method.registry import Method, Registry
from epispec.core.text.wording import join_words
from epispec.spec.dependencies import find_variable, trace_inputs
from epispec.spec.expressions.parser import names_in
from epispec.spec.model import Analysis, FollowUp, RecurrentOutcome, RelatedAggregate, SpecText

CODE = "not_for_self_controlled"
_MEASURES = ("rate_ratio", "attributable_fraction", "prevented_fraction", "vaccine_effectiveness")
_TO_THE_END = "Observe each case until the planned end of observation, whether or not an event came first."
_Conflict = tuple[str, Position, str, str]


def refuse_absolute_measure(name: SpecText) -> None:
    """Refuses a measure that needs persons without an event."""
    if name.value not in _MEASURES:
        remedy = (
            "It includes only cases, and compares periods within each of them. Use rate_ratio, which is reported as "
            "the relative incidence, with the events and the time in each period."
        )
        raise spec_error(f"a self-controlled case series cannot give '{name.value}'", name.at, remedy, "wrong_design")


def case_series_registry(registry: Registry) -> Registry:
    """The methods that compare periods within persons, as they are declared for that."""
    return {name: method.in_case_series for name, method in registry.items() if method.in_case_series}


def method_in_case_series(method: Method, at: Position, registry: Registry) -> Method:
    """A method's declaration for a self-controlled case series. A method without one is refused."""
    if method.in_case_series:
        return method.in_case_series
    remedy = "It would compare the time of different cases, which is biased when persons are selected by their events. "
    remedy += f"Use {join_words(case_series_registry(registry), 'or')}, which compares periods within each case."
    raise spec_error(f"'{method.name}' cannot be used in a self-controlled case series", at, remedy, CODE)


def report_self_controlled_conflicts(analysis: Analysis, problems: Problems) -> None:
    """Reports each outcome, end of observation and variable that does not suit the design."""
    if analysis.design != SELF_CONTROLLED or not analysis.measures:
        return
    if others := [outcome for outcome in analysis.outcomes if not isinstance(outcome, RecurrentOutcome)]:
        remedy = (
            "Observation must continue after an event, so take the events from a table, as in\n"
            "  outcome: {table: admissions, date: admitted, recurrent: true}\n"
            "If the date of the event is a column of the data, list the same file under 'tables' too."
        )
        problems.add("a self-controlled case series needs a recurrent outcome", others[0].name.at, remedy, CODE)
    elif analysis.follow_up and all(analysis.variables.values()):
        for conflict in (*_ends(analysis, analysis.follow_up), *_variables(analysis)):
            problems.add(*conflict)


def _ends(analysis: Analysis, follow_up: FollowUp) -> Iterator[_Conflict]:
    """The ends of observation that depend on the event."""
    if follow_up.has_intervals:
        remedy = "Give each case one row, and take time-varying variables from 'timescales' and 'episodes'."
        yield "'rows: intervals' cannot be used in a self-controlled case series", follow_up.at, remedy, CODE
    events = [outcome for outcome in analysis.outcomes if isinstance(outcome, RecurrentOutcome)]
    for end in filter(None, [*(time for _, time in follow_up.censor), follow_up.exit]):
        names = trace_inputs(analysis, names_in(end.tree))
        if any(_is_date_of(analysis, name, outcome) for name in names for outcome in events):
            message = "observation ends at a time that depends on the event, which biases a self-controlled case series"
            yield message, end.at, _TO_THE_END, "event_dependent_observation"


def _is_date_of(analysis: Analysis, name: str, outcome: RecurrentOutcome) -> bool:
    """Whether a variable holds the date of one of the events."""
    origin = variable.origin if (variable := find_variable(analysis, name)) else None
    dates = names_in(outcome.date.tree)
    if not isinstance(origin, RelatedAggregate):
        return (
            name in dates
            and outcome.table.source.path is not None
            and outcome.table.source.path == analysis.source.path
        )
    picked = [(rows.where and rows.where.text, rows.codes) for rows in (origin, outcome)]
    same_rows = picked[0] == picked[1] or (None, None) in picked
    return (
        origin.table == outcome.table and same_rows and bool(origin.value and {*dates} & {*names_in(origin.value.tree)})
    )


def _variables(analysis: Analysis) -> Iterator[_Conflict]:
    """The fixed variables whose effects cancel, and the time-varying ones that would divide a case."""
    changes = analysis.is_time_varying
    for name in (exposure.variable for exposure in analysis.exposures if not changes(exposure.variable.value)):
        remedy = "Define the risk windows under 'timescales' or 'episodes' in 'follow_up', and name that entry here."
        yield f"the exposure '{name.value}' does not change during observation", name.at, remedy, "fixed_variable"
    fixed = [(name.value, name.at) for name in analysis.strata if not changes(name.value)]
    for use in analysis.methods:
        modifiers = {getattr(modifier, "variable", modifier) for modifier in use.inputs("modifier").values()}
        for key, terms in use.inputs("predictors").items():
            # A product with a time-varying variable does not cancel, and needs its main effects to be listed.
            used = modifiers.union(*(term.variables for term in terms if any(map(changes, term.variables))))
            fixed += ((name, use.positions[key]) for term in terms for name in term.variables if name not in used)
    for variable, at in dict(fixed).items():
        remedy = (
            "Each case is their own control, so all fixed characteristics are already controlled for. Remove it. To "
            "see whether the effect differs by it, name it under 'modifier' or 'subgroups'."
        )
        yield f"'{variable}' is fixed within each case, so its effect cancels", at, remedy, "fixed_variable"
    for name in (name for name in analysis.by if changes(name.value)):
        remedy = "Name it under 'modifier' in the method, which keeps each case's periods together."
        yield f"'{name.value}' changes during observation, so it cannot divide the cases", name.at, remedy, CODE
