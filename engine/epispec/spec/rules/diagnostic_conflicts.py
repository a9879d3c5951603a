"""Checks that the keys of a diagnostic accuracy study, and only those, are used in one."""

from collections.abc import Iterable

from epispec.core.errors import Problems
from epispec.core.measures import DIAGNOSTIC
from epispec.spec.document.nodes import Map
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.keys.index_test import DIAGNOSTIC_KEYS
from epispec.spec.model import Analysis, CellOutcome, Outcome, PersonOutcome

_NO_TIME = "The index test and the reference standard are compared at one time."
_REFUSED = {
    "strata": "Accuracy is not pooled over strata. For the accuracy in each level, use 'by' or 'subgroups'.",
    "person_time": _NO_TIME,
    "follow_up": _NO_TIME,
    "denominator": "Everyone must have a result of both the index test and the reference standard.",
    "matching": "The confidence intervals take the participants to be independent.",
    "survey": "The measures of accuracy cannot be weighted.",
    "imputation": "The measures of accuracy cannot be pooled over imputed data sets.",
}


def report_misplaced_keys(design: str, levels: Iterable[Map], problems: Problems) -> None:
    """Reports `outcome` and `exposure` in a diagnostic study, and their counterparts in any other."""
    for keys in levels if design else ():
        for usual, special in DIAGNOSTIC_KEYS.items():
            if design == DIAGNOSTIC and (node := keys.given(usual)):
                message = f"a diagnostic accuracy study has no '{usual}'"
                problems.add(message, node.at, f"Write '{special}' in its place.", "wrong_design")
            elif design != DIAGNOSTIC and (node := keys.given(special)):
                message = f"'{special}' applies only to a diagnostic accuracy study"
                problems.add(message, node.at, f"Write design: diagnostic, or use '{usual}'.", "wrong_design")


def report_diagnostic_conflicts(
    analysis: Analysis, given: KeyLookup, feature_keys: Iterable[str], problems: Problems
) -> None:
    """Reports each key, option and form of the reference standard that a diagnostic study cannot have."""
    if analysis.design != DIAGNOSTIC or not analysis.measures:
        return
    others = dict.fromkeys((*feature_keys, "planning"), "It does not apply to the measures of accuracy.")
    for key, why in (_REFUSED | others).items():
        if node := given(key):
            message = f"'{key}' cannot be used in a diagnostic accuracy study"
            problems.add(message, node.at, f"{why} Remove '{key}'.", "wrong_design")
    for outcome in (outcome for outcome in analysis.outcomes if not _classifies_persons(outcome)):
        remedy = (
            "Where a row is a person, write {variable: biopsy, event: malignant}.\n"
            "Where a row holds counts, write {events: diseased, non_events: healthy} or {events: diseased, persons: n}."
        )
        message = "a reference standard must say who has the target condition and who does not"
        problems.add(message, outcome.name.at, remedy, "wrong_outcome")
    for name in (test.variable for test in analysis.exposures):
        if any(name == outcome.name for outcome in analysis.outcomes):
            message = f"'{name.value}' is both the reference standard and an index test"
            problems.add(message, name.at, "Remove it from 'index_test'.", "two_roles")
    for use in (use for use in analysis.methods if use.draws_p_value_function):
        message = "a measure of accuracy has no P-value function"
        problems.add(message, use.positions["p_value_function"], "Remove 'p_value_function'.", "unused_option")


def _classifies_persons(outcome: Outcome) -> bool:
    if isinstance(outcome, CellOutcome):
        return bool(outcome.persons or outcome.non_events) and not outcome.expected
    return isinstance(outcome, PersonOutcome) and not outcome.competing
