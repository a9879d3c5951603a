"""Reads the keys that give variables their roles in an analysis: outcome, person-time, exposure and matching."""

from epispec.core.errors import spec_error
from epispec.core.measures import DEFAULT_CONFIDENCE
from epispec.core.method.patterns import Dose
from epispec.core.text.literals import DAYS_PER_YEAR, number_of
from epispec.spec import model
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, as_list, as_valid_map, expand_shorthand
from epispec.spec.document.validation import MAGNITUDE_REMEDY, magnitude_fault
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.keys.model_terms import read_knots

_UNITS_PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": DAYS_PER_YEAR / 7, "days": DAYS_PER_YEAR}
DOSE_KEYS = ("increment", "knots", "at")
_DOSE_FORMS = (
    "For a linear effect per increment, write {variable: bmi, increment: 5}.\n"
    "For a spline, write {variable: bmi, knots: 4, reference: 22, at: [18, 30]}."
)
_OUTCOME_FORMS = (
    "Where a row is a person: {variable: status, event: dead}, or {date: died_on} with follow_up.\n"
    "For recurrent events in another table: {table: infections, date: date, recurrent: true} with follow_up.\n"
    "Where a row holds counts: {events: cases, persons: n}, {events: cases, non_events: controls}, "
    "{events: deaths} with person_time, or {events: observed, expected: expected}.\n"
    "Where a row is a case: {each_row: true}, with a denominator unless it is only counted.\n"
    "Where a row has a measurement: {value: weight}.\n"
    "Where a row is a published result: {estimate: rr, lower: lo, upper: hi}, or with se or p_value."
)


def read_outcome(node: Node, parameters: Parameters) -> model.Outcome:
    """Reads one outcome. Its keys decide what a row is: a person, a case, counts or a published estimate."""
    outcome = expand_shorthand(node, "variable")
    if outcome.get("each_row"):
        fields.refuse_others(outcome, ("each_row",), "each_row", _OUTCOME_FORMS)
        return model.RowOutcome(model.SpecText("cases", outcome.at))
    if value := fields.optional_text(outcome, "value", parameters):
        fields.refuse_others(outcome, ("value",), "value", _OUTCOME_FORMS)
        return model.ValueOutcome(value)
    if date := fields.optional_text(outcome, "date", parameters):
        fields.refuse_others(outcome, ("date", "competing"), "date", _OUTCOME_FORMS)
        _, *competing_dates = fields.check_distinct((date, *fields.texts(outcome.get("competing"), parameters)))
        return model.DatedOutcome(date, tuple(competing_dates))
    if outcome.get("estimate"):
        return _published_outcome(outcome, parameters)
    if events := fields.optional_text(outcome, "events", parameters):
        sizes = ("persons", "non_events", "expected")
        fields.refuse_others(outcome, ("events", *sizes), "events", _OUTCOME_FORMS)
        if outcome.get("persons"):
            fields.refuse_others(outcome, ("events", "persons", "expected"), "persons", _OUTCOME_FORMS)
        return model.CellOutcome(events, *(fields.optional_text(outcome, key, parameters) for key in sizes))
    if not (variable := fields.optional_text(outcome, "variable", parameters)):
        as_valid_map(outcome)
        message = "an outcome needs 'variable', 'date', 'events', 'value', 'each_row' or 'estimate'"
        raise spec_error(message, outcome.at, _OUTCOME_FORMS, "needs_one_key")
    keys = ("event", "competing", "non_event")
    fields.refuse_others(outcome, ("variable", *keys), "variable", _OUTCOME_FORMS)
    event, competing, non_event = (fields.codes(outcome.get(key), parameters) for key in keys)
    if (listed := fields.check_distinct((*event, *competing, *non_event))) and not event:
        remedy = "Under 'event', list the values that mean that the event occurred."
        raise spec_error("the outcome needs 'event' as well", listed[0].at, remedy, "missing_key")
    return model.PersonOutcome(variable, event, competing, non_event)


def _published_outcome(outcome: Map, parameters: Parameters) -> model.PublishedOutcome:
    keys = next((keys for keys in (("lower", "upper"), ("se",), ("p_value",)) if all(map(outcome.get, keys))), None)
    if not keys:
        remedy = (
            "Name the columns of the confidence limits ('lower' and 'upper'), the standard error ('se', on the log "
            "scale for a ratio) or the P-value ('p_value')."
        )
        raise spec_error("a published estimate needs a measure of its precision", outcome.at, remedy, "missing_key")
    allowed = ("estimate", *keys, *(["confidence"] if len(keys) == 2 else []))
    fields.refuse_others(outcome, allowed, keys[0], _OUTCOME_FORMS)
    estimate = fields.text(outcome.get("estimate"), parameters)
    precision = tuple((key, fields.text(outcome.get(key), parameters)) for key in keys)
    return model.PublishedOutcome(estimate, precision, fields.number_or(outcome, "confidence", DEFAULT_CONFIDENCE))


def read_matching(node: Node, parameters: Parameters) -> model.Matching:
    """Reads the variable that identifies the matched sets, and the optional frequency of each set."""
    matching = expand_shorthand(node, "set")
    matched_set = fields.text(matching.get("set"), parameters)
    return model.Matching(matched_set, fields.optional_text(matching, "frequency", parameters))


def read_person_time(node: Node, parameters: Parameters) -> model.PersonTime:
    """Reads the column of time at risk and its unit."""
    keys = expand_shorthand(node, "variable")
    unit = fields.optional_value(keys, "unit", parameters) or "years"
    return model.PersonTime(fields.text(keys.get("variable"), parameters), unit, _UNITS_PER_YEAR[unit])


def read_exposure(node: Node, parameters: Parameters) -> model.Exposure:
    """Reads one exposure: categorical with its reference level, or continuous with its contrasts."""
    exposure = expand_shorthand(node, "variable")
    variable = fields.text(exposure.get("variable"), parameters)
    if any(map(exposure.get, DOSE_KEYS)):
        return model.Exposure(variable, dose=_dose(exposure, parameters))
    return model.Exposure(variable, fields.optional_text(exposure, "reference", parameters))


def _dose(exposure: Map, parameters: Parameters) -> Dose:
    if increment := exposure.get("increment"):
        fields.refuse_others(exposure, ("variable", "increment"), "increment", _DOSE_FORMS)
        if not fields.number(increment):
            raise spec_error("an increment cannot be zero", increment.at, _DOSE_FORMS, "no_contrast")
        return Dose(increment=fields.number(increment))
    reference = fields.optional_text(exposure, "reference", parameters)
    if not reference or not exposure.get("at"):
        raise spec_error("this exposure needs both 'reference' and 'at'", exposure.at, _DOSE_FORMS, "missing_key")
    if (value := number_of(reference.value)) is None:
        message = f"the reference '{reference.value}' is not a number"
        raise spec_error(message, reference.at, _DOSE_FORMS, "not_a_number")
    if fault := magnitude_fault(value):
        raise spec_error(f"the reference {fault}", reference.at, MAGNITUDE_REMEDY, "out_of_range")
    values = tuple(dict.fromkeys(map(fields.number, as_list(exposure.get("at")))))
    if values == (value,):
        remedy = "Under 'at', list the values to compare with the reference value."
        raise spec_error("'at' lists only the reference value", exposure.at, remedy, "no_contrast")
    knots, count = read_knots(exposure.get("knots"))
    return Dose(knots=knots, knot_count=count, reference=value, at=tuple(other for other in values if other != value))
