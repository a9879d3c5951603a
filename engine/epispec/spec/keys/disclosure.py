"""Reads `disclosure`, and refuses the analyses that it cannot protect."""

from collections.abc import Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import PRESETS, Disclosure
from epispec.core.errors import Problems, spec_error
from epispec.spec.document import fields
from epispec.spec.document.nodes import Node, as_scalar, expand_shorthand
from epispec.spec.model import Analysis, TotalOutcome
from epispec.spec.rules.recurrence_conflicts import unprotected_recurrences

_USE_DATA = (
    "The report repeats what the spec says, so the count would be published. Put the events in the data, and name "
    "their column in 'outcome'."
)
_NUMBERS = ("suppress_below", "round", "unreliable_below", "standardized_min_events")


def read_disclosure(node: Node | None, analyses: Sequence[Analysis], problems: Problems) -> Disclosure | None:
    """Reads the disclosure rule, and reports each analysis that it cannot protect."""
    rule = problems.attempt(_rule, node) if node else None
    for analysis in analyses if rule and rule.conceals else ():
        for outcome in analysis.outcomes:
            if isinstance(outcome, TotalOutcome):
                message = "'disclosure' cannot protect a count that is written in the spec"
                problems.add(message, outcome.name.at, _USE_DATA, "cannot_protect")
        if node and rule and analysis.is_recurrent:
            for what, remedy in unprotected_recurrences(analysis, rule):
                problems.add(f"'disclosure' cannot protect {what}", node.at, remedy, "cannot_protect")
        if rule and rule.round and analysis.matching and (analysis.person_time or analysis.follow_up):
            remedy = "Remove 'round', or remove 'matching' and adjust for the matching variables with 'strata'."
            message = "matched sets with person-time cannot be rounded"
            problems.add(message, analysis.matching.set.at, remedy, "cannot_protect")
    return rule


def _rule(node: Node) -> Disclosure:
    node = expand_shorthand(node, "preset")
    named = node.given("preset")
    rule = PRESETS[as_scalar(named).text] if named else Disclosure()
    given = {key: int(fields.number(value)) for key in _NUMBERS if (value := node.given(key))}
    for key, number in given.items():
        least = getattr(rule, key) or 0
        if number < least or (key == "round" and least and number % least):
            remedy = f"Write {'a multiple of' if key == 'round' else 'at least'} {least}, or remove 'preset'."
            message = f"'{key}: {number}' does not meet the preset '{rule.preset}'"
            raise spec_error(message, as_scalar(node.get(key)).at, remedy, "weaker_than_preset")
    if not given and not named:
        remedy = "Name a preset, or write {suppress_below: 10}."
        raise spec_error("'disclosure' does not specify a rule", node.at, remedy, "missing_key")
    rule = replace(rule, **given)  # type: ignore[arg-type]
    if minimum := node.given("standardized_min_events"):
        _check_min_events(rule, minimum)
    return rule


def _check_min_events(rule: Disclosure, node: Node) -> None:
    at = as_scalar(node).at
    if rule.round:
        remedy = (
            "Under rounding, a standardised rate is calculated from the rounded count in each stratum. Remove "
            "'standardized_min_events', or use 'suppress_below' without 'round' or a preset that rounds."
        )
        raise spec_error("'standardized_min_events' cannot be used with rounding", at, remedy, "cannot_protect")
    if not rule.suppress_below:
        message = "'standardized_min_events' needs 'suppress_below', which says which counts are small"
        remedy = f"Write {{suppress_below: 5, standardized_min_events: {rule.standardized_min_events}}}."
        raise spec_error(message, at, remedy, "missing_key")
