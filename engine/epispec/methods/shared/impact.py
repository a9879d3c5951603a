"""Measures of impact, as transforms of a ratio or a risk difference (Böhning 2011, lecture 5)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import Fit, Note, Notes, Question
from epispec.core.text.sentences import say
from epispec.stats.survival.life_table import FollowUpRows, RiskCurve, at_event_times
from epispec.stats.two_groups import population_fractions
from epispec.stats.types import Arm, Limits, net_difference, quotient

_NO_CASES = Note("undefined", say("notes.no_cases"))
_NO_EXPOSED_CASES = Note("no_exposed_cases", say("notes.no_exposed_cases"))
_NO_EXPOSED_CASES_IN_STRATA = Note("no_exposed_cases", say("notes.no_exposed_cases_in_strata"))
_OTHER_STANDARD = Note(
    "other_standard",
    say("notes.other_standard"),
)
_THROUGH_INFINITY = Note(
    "through_infinity",
    say("notes.through_infinity"),
)

_SAME_TIME = 1e-10
"""In years: times that differ by less are the same but for rounding error."""

_AMONG_THE_EXPOSED: dict[str, Callable[[float], float]] = {
    "attributable_fraction": lambda ratio: 1 - quotient(1, ratio),
    "prevented_fraction": lambda ratio: 1 - ratio,
    "vaccine_effectiveness": lambda ratio: 1 - ratio,
}
_IN_THE_POPULATION: dict[str, population_fractions.Fraction] = {
    "population_attributable_fraction": population_fractions.attributable,
    "population_prevented_fraction": population_fractions.prevented,
}


def impact_fit(measure: Measure, fit: Fit, question: Question, others: Sequence[Fit] = ()) -> Fit:
    """The measure of impact that follows from a fit. `others` are all the fits of the same answer."""
    if fit.about:
        question = replace(question, level=fit.about.level, reference=fit.about.reference)
    return replace(_derived_fit(measure, fit, question, others), about=fit.about)


def _derived_fit(measure: Measure, fit: Fit, question: Question, others: Sequence[Fit]) -> Fit:
    if fit.estimate is None:
        return Fit(measure, fit.interval, None, notes=fit.notes)
    if measure.name == "number_needed_to_treat":
        return _number_needed(measure, fit, fit.estimate)
    by_level = _cases_by_level(fit.about.time if fit.about else None, question, others)
    cases = Arm(by_level[question.level], math.fsum(by_level.values()))
    if not cases.size:
        return Fit(measure, fit.interval, None, notes=(_NO_CASES,))
    limits = None if fit.lower is None or fit.upper is None else Limits(fit.lower, fit.upper)
    if transform := _AMONG_THE_EXPOSED.get(measure.name):
        estimate, limits = transform(fit.estimate), limits and Limits(*sorted(map(transform, limits)))
    elif not _describes_the_exposed(question):
        return Fit(measure, fit.interval, None, notes=(_OTHER_STANDARD,))
    elif not cases.events:
        return _without_exposed_cases(measure, fit, question, cases.size)
    else:
        fraction = _IN_THE_POPULATION[measure.name]
        estimate = float(fraction(np.array(fit.estimate), np.array(cases.events / cases.size)))
        # Clustered or overdispersed cases tell no more of their share than they do of the ratio.
        effective = Arm(cases.events / max(fit.design_effect, 1), cases.size / max(fit.design_effect, 1))
        limits = limits and population_fractions.limits(fraction, fit.estimate, limits, effective, question.confidence)
    # A ratio that is 1 but for rounding must not pass for a negative fraction.
    if math.isfinite(fit.estimate) and not net_difference(fit.estimate, 1.0):
        estimate = 0.0
    notes = (*(note for note in fit.notes if note.code != "empty_cell"), *if_negative(measure, estimate))
    lower, upper = limits or (None, None)
    return Fit(measure, fit.interval, estimate, lower, upper, notes=notes)


def _cases_by_level(time: float | None, question: Question, fits: Sequence[Fit]) -> dict[str | None, float]:
    """Each level's cases. Up to a time, the number observed is shared out as it would have been without censoring."""
    patterns, cells = question.patterns, {level: cell for level, (cell,) in question.table.collapsed().by_level.items()}
    if time is None:
        return {level: float(cell.events) for level, cell in cells.items()}
    assert patterns is not None
    column, events = patterns.exposure_column, patterns.events * (patterns.exit <= time + _SAME_TIME)
    counted = dict(zip(column.levels, np.bincount(column.values, events, len(column.levels)).tolist(), strict=True))
    observed = {level: counted.get(level or "", 0.0) for level in question.table.by_level}
    ratios = {question.reference: 1.0} | {
        fit.about.level: math.nan if fit.estimate is None else fit.estimate
        for fit in fits
        if fit.about and fit.about.time == time and fit.measure.is_relative_occurrence and not fit.term
    }
    if "standard" in question.options:
        # A standardised ratio is free of confounding, but the cases are not.
        ratios = {level: _unadjusted_risk(patterns, level, time) for level, cell in cells.items() if cell.persons}
    shares = {level: cell.persons * ratios[level] if cell.persons else 0.0 for level, cell in cells.items()}
    if not 0 < (whole := sum(shares.values())) < math.inf:
        return observed
    return {level: share / whole * sum(observed.values()) for level, share in shares.items()}


def _unadjusted_risk(patterns: Patterns, level: str | None, time: float) -> float:
    """A level's Kaplan-Meier or Aalen-Johansen risk at a time."""
    rows = patterns.where(patterns.exposure_column.values == patterns.exposure_column.place(level))
    table = at_event_times(FollowUpRows(rows.entry, rows.exit, rows.persons, rows.events, rows.competing))
    return float(RiskCurve.of(table).at(np.array([time + _SAME_TIME]))[0][0])


def _describes_the_exposed(question: Question) -> bool:
    """Whether the ratio is standardised to the exposed, or not at all, as a population fraction needs."""
    standard = question.options.get("standard", "exposed")
    return isinstance(standard, str) and question.level_codes.get(standard, standard) in ("exposed", question.level)


def if_negative(measure: Measure, fraction: float) -> Notes:
    """A note if a fraction is negative."""
    fitting = "attributable" if "prevented" in measure.name else "prevented"
    note = Note("negative_fraction", say(f"notes.negative_use_{fitting}"))
    if measure.name == "vaccine_effectiveness":
        note = Note("negative_fraction", say("notes.negative_effectiveness"))
    return (note,) if fraction < 0 else ()


def _without_exposed_cases(measure: Measure, fit: Fit, question: Question, cases: float) -> Fit:
    """The formulas give 0/0, but one table still tells how many exposed cases were to be expected."""
    table, patterns = question.table, question.patterns
    if len(table.strata) > 1 or table.repeats or (patterns and patterns.exit is not None):
        return Fit(measure, fit.interval, None, notes=(_NO_EXPOSED_CASES_IN_STRATA,))
    exposed, reference = (question.table.by_level[level][0] for level in (question.level, question.reference))
    basis = fit.measure.basis
    at_risk = reference.size(basis) - (reference.events if fit.measure.name == "odds_ratio" else 0)
    expected = quotient(reference.events * exposed.size(basis), at_risk)
    estimate = 1 - cases / (cases + expected) if "prevented" in measure.name else -expected / cases
    return Fit(measure, fit.interval, estimate, notes=(_NO_EXPOSED_CASES, *if_negative(measure, estimate)))


def _number_needed(measure: Measure, fit: Fit, difference: float) -> Fit:
    notes = fit.notes
    if not difference:
        notes += (Note("no_difference", say("notes.no_difference")),)
    if fit.lower is None or fit.upper is None:
        return Fit(measure, fit.interval, quotient(1, difference), notes=notes)
    if fit.lower < 0 < fit.upper:
        notes += (_THROUGH_INFINITY,)
    lower = 1 / fit.upper if fit.upper else -math.inf
    return Fit(measure, fit.interval, quotient(1, difference), lower, quotient(1, fit.lower), notes=notes)
