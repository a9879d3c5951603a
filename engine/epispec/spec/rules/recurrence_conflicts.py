"""Refuses what cannot go with recurrent events, or with several intervals for each person."""

from collections.abc import Iterable, Iterator

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import Position, Problems, spec_error
from epispec.core.measures import MeasureRequest
from epispec.core.method.registry import Method, Registry
from epispec.core.text.wording import join_words
from epispec.spec.dependencies import share_name, trace_inputs
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis, Bands, DatedOutcome, RecurrentOutcome, SpecText

CODE = "not_for_recurrent_events"
_WHAT = "recurrent events or 'rows: intervals'"
_FIRST_EVENT = (
    "To study the first event, use one row for each person and a dated outcome. From a table of events, declare a "
    "variable such as first: {table: infections, take: min(date)}, and write outcome: {date: first}."
)
_KEYS = {
    "frequency": "Each person needs their own identifier, so give each person their own rows.",
    "matching": "List the matched sets in 'strata', and name them under 'cluster' in the method regression.",
    "survey": "Its variance estimators take each row for a person with at most one event.",
    "imputation": (
        "The imputation model takes each row for a person with at most one event. Set imputation: null for a "
        "complete-case analysis."
    ),
}


def refuse_first_event_measure(request: MeasureRequest, name: SpecText) -> None:
    """Refuses a measure that counts each person's first event only, or whose variance needs independent events."""
    computed, message = request.computed, f"'{name.value}' cannot be estimated with {_WHAT}"
    if computed.name != "hazard_ratio" and (computed.basis == "persons" or computed.needs_times):
        remedy = f"It is defined by a person's first event. Use rate, rate_ratio or hazard_ratio.\n{_FIRST_EVENT}"
        raise spec_error(message, name.at, remedy, CODE)
    if request.measure.name.startswith("population"):
        remedy = "Its confidence interval assumes independent events. Use rate_difference or attributable_fraction."
        raise spec_error(message, name.at, remedy, CODE)


def recurrence_registry(registry: Registry) -> Registry:
    """The methods that allow for several events in one person, as they are declared for that."""
    return {name: method.if_recurrent for name, method in registry.items() if method.if_recurrent}


def method_if_recurrent(method: Method, at: Position, registry: Registry) -> Method:
    """A method's declaration for recurrent events. A method without one is refused."""
    if method.if_recurrent:
        return method.if_recurrent
    remedy = f"It assumes at most one event for each person. Use {join_words(recurrence_registry(registry), 'or')}.\n"
    remedy += _FIRST_EVENT
    raise spec_error(f"'{method.name}' cannot be used with {_WHAT}", at, remedy, CODE)


def report_recurrence_conflicts(
    analysis: Analysis, given: KeyLookup, feature_keys: Iterable[str], problems: Problems
) -> None:
    """Reports each key and outcome that cannot go with an analysis's recurrent events or intervals."""
    if not analysis.is_recurrent:
        return
    for what, at, remedy in _conflicts(analysis, given, feature_keys):
        problems.add(f"{what} cannot be used with {_WHAT}", at, remedy, CODE)
    if analysis.follow_up and analysis.follow_up.has_intervals and not analysis.source.id:
        remedy = "Name the column that identifies a person, as in data: {file: intervals.csv, id: id}"
        problems.add("'rows: intervals' needs 'id'", analysis.follow_up.at, remedy, "missing_key")


def unprotected_recurrences(analysis: Analysis, rule: Disclosure) -> Iterator[tuple[str, str]]:
    """Yields what a disclosure rule cannot protect in an analysis of recurrent events, with the remedy."""
    if analysis.follow_up and analysis.follow_up.has_intervals:
        remedy = (
            "It needs one row for each person. Give the events as a table, with 'recurrent: true', and any "
            "time-varying exposure under 'episodes'."
        )
        yield "an analysis with 'rows: intervals'", remedy
    if rule.round and any(use.modelling and not use.modelling.over_time for use in analysis.methods):
        remedy = "The model needs each person's true events. Use 'suppress_below' without 'round', or mantel_haenszel."
        yield "a Poisson model of recurrent events by rounding", remedy
    if rule.standardized_min_events:
        remedy = "Remove it, since it counts events and not the persons who had them."
        yield "recurrent events with 'standardized_min_events'", remedy


def _conflicts(
    analysis: Analysis, given: KeyLookup, feature_keys: Iterable[str]
) -> Iterator[tuple[str, Position, str]]:
    reasons = dict.fromkeys(feature_keys, "It assumes that events are independent. Remove it from this analysis.")
    for key, why in (reasons | _KEYS).items():
        if node := given(key):
            yield f"'{key}'", node.at, why
    if analysis.source.stack:
        yield "'stack'", analysis.source.at, "Reshape the data beforehand, to a row for each interval or each event."
    follow_up = analysis.follow_up
    if not (follow_up and follow_up.has_intervals):
        for outcome in (outcome for outcome in analysis.outcomes if not isinstance(outcome, RecurrentOutcome)):
            yield f"the outcome '{outcome.name.value}'", outcome.name.at, "Put it in a separate analysis."
        return
    for outcome in (outcome for outcome in analysis.outcomes if isinstance(outcome, DatedOutcome)):
        remedy = "Use a yes/no outcome that marks an event at the end of a row, or take the events from a table."
        yield "a single date of the event", outcome.name.at, remedy
    if follow_up.same_day:
        yield "'same_day'", follow_up.at, "Remove it, and give every interval that ends in an event some length."
    used = trace_inputs(analysis, [name.value for name in analysis.classifying_variables])
    for name, variable in analysis.variables.items():
        if variable and isinstance(variable.origin, Bands) and variable.origin.quantiles and share_name([name], used):
            remedy = "A person would count once for each interval. List the 'breaks' themselves."
            yield f"the quantiles of '{name}'", variable.name.at, remedy
