"""Refuses a baseline for each of many small strata, such as matched pairs (Breslow and Day 1980, section 7.1)."""

import math
from collections.abc import Sequence

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.patterns import Patterns, Predictor
from epispec.methods.regression.formula import CROSSED_WITH, cross_classify
from epispec.methods.regression.model_choice import ModelChoice
from epispec.stats.types import Array

_LEAST_STRATA = 5
_FEW_PERSONS = 10
_LEAST_SETS = 10
_LARGEST_SET = 25
_CROSSED_REMEDY = (
    "List the variables under 'strata' and write 'methods: mantel_haenszel', which keeps their combinations apart.\n"
    "For a model of matched sets, give each set its own identifier in one column, and name that as 'matching'."
)


def are_small(persons: Array, cases: Array | None = None) -> bool:
    """Whether informative strata are too small for a baseline each, and too many for that to be chance.

    In strata of m persons, a log odds ratio is inflated by about m / (m − 1). `cases` are given for a case-control
    study, where one case in every stratum marks matched sets, even with many controls.
    """
    count = len(persons)
    if count < _LEAST_STRATA:
        return False
    return bool((cases is not None and _are_sets(persons, cases)) or persons.mean() < min(count, _FEW_PERSONS))


def _are_sets(persons: Array, cases: Array) -> bool:
    return bool(len(persons) >= _LEAST_SETS and (cases == 1).all() and persons.mean() < _LARGEST_SET)


def _totals(patterns: Patterns, names: Sequence[str]) -> tuple[Array, Array]:
    """The events and persons in each combination of these categories."""
    codes = cross_classify(patterns, names).values
    events, persons = (np.bincount(codes, amount).astype(np.float64) for amount in (patterns.events, patterns.persons))
    return events, persons


def refuse_crossed_sets(patterns: Patterns, strata: Sequence[str], design: str) -> None:
    """Refuses matched sets that several strata identify together, since a term for each variable breaks the sets."""
    if design == "case_control" and len(strata) > 1:
        cases, persons = _totals(patterns, strata)
        if _are_sets(persons, cases):
            message = (
                "each combination of the stratifying variables has exactly one case, so the strata appear to be "
                "matched sets"
            )
            raise OptionError("method", message, _CROSSED_REMEDY, "crossed_sets")


def refuse_small_strata(choice: ModelChoice, patterns: Patterns, terms: Sequence[Predictor], design: str) -> None:
    """Refuse a term for each of many small strata, which biases a binomial model and shrinks a sandwich variance."""
    is_binomial = choice.model in ("logistic", "log_binomial", "identity_binomial")
    of_persons = choice.basis != "person_time" and "cluster" not in patterns.roles
    has_sandwich = choice.is_poisson and choice.robust and of_persons
    for term in terms if is_binomial or has_sandwich else ():
        if patterns.exposure in term.variables or not all(patterns.columns[name].levels for name in term.variables):
            continue
        if math.prod(len(patterns.columns[name].levels) for name in term.variables) < _LEAST_STRATA:
            continue
        events, persons = _totals(patterns, term.variables)
        informative = (events > 0) & (persons > (events if choice.model == "logistic" else 0))
        if are_small(persons[informative], events[informative] if design == "case_control" else None):
            harm = "bias the estimate" if is_binomial else "make the confidence interval too narrow"
            message = f"'{term.name}' has many levels with few persons in each, and a term for each would {harm}"
            raise OptionError("method", message, _remedy(term, choice), "small_strata")


def _remedy(term: Predictor, choice: ModelChoice) -> str:
    name, *others = (name for variable in term.variables for name in variable.split(CROSSED_WITH))
    if choice.basis is None:
        return f"Add 'cluster: {name}' to the method, or merge the levels."
    if others:
        return f"{_CROSSED_REMEDY}\nOtherwise merge the levels."
    methods = "" if choice.model == "logistic" else ", with the method mantel_haenszel or for the odds ratio"
    return (
        f"If these are matched sets, write 'matching: {name}' instead{methods}.\n"
        "Otherwise merge the levels, or pool them as strata by mantel_haenszel."
    )
