"""Indirect standardisation: observed over expected events (Ahlbom 1993, section 7.3.2)."""

import math
from collections.abc import Iterator
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES, Basis, Measure
from epispec.core.method.cells import total
from epispec.core.method.question_answer import Answer, Fit, Note, Question, Test
from epispec.core.text.redact_values import counted_from_data, from_data, values_from_data
from epispec.core.text.sentences import say
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT
from epispec.methods.shared.hypothesis_tests import EXACT_KINDS, chi_square_test, exact_test
from epispec.methods.standardization.declare import TWO_SAMPLE
from epispec.stats import normal
from epispec.stats.one_group import binomial, poisson
from epispec.stats.stratified import standardization
from epispec.stats.types import EXACT, Arm, ChiSquare, Effect, Group, Limits, quotient

_SMR = MEASURES["smr"]
_LIMITS = {"exact": poisson.exact, "mid_p": poisson.mid_p, "byar": poisson.byar, "score": poisson.score}
_NONE_EXPECTED = Note("no_denominator", say("notes.none_expected"))
_NONE_OBSERVED = Note("zero_variance", say("notes.none_observed"))
_NO_REFERENCE_RATE = Note("no_reference_rate", say("notes.no_reference_rate"))
_UNCERTAIN_REFERENCE = Note(
    "uncertain_reference",
    say("notes.uncertain_reference"),
)
_NEGLIGIBLE = 0.1
"""Leaving out a variance of this share of the rest makes 95% limits hold 94% of the time."""


def estimate(question: Question) -> Answer:
    """The SMR and the indirectly standardised rate of one level, with its expected events and tests."""
    cells = question.table.by_level[question.level]
    internal = cells[0].expected is None
    by_stratum = list(_from_reference_level(question)) if internal else [cell.expected or 0.0 for cell in cells]
    counts = Arm(float(question.options.get("observed", total(cells).events)), math.fsum(by_stratum))
    # Against its own rates, the reference level's SMR is 1 by definition.
    itself = internal and question.level == question.baseline
    asked = {measure: listed for measure, listed in question.intervals.items() if not (itself and measure == _SMR)}
    variances = {measure: _reference_variance(question, measure, by_stratum) if internal else 0.0 for measure in asked}
    estimates = []
    for measure, listed in asked.items():
        for name in listed:
            fit = _fit(question, measure, name, counts, internal, variances[measure])
            too_narrow = name != TWO_SAMPLE.name and counts.events * variances[measure] > _NEGLIGIBLE
            estimates.append(fits.with_notes(fit, _UNCERTAIN_REFERENCE) if too_narrow else fit)
    if itself:
        return Answer(tuple(estimates))
    measure, strata = _SMR if _SMR in asked else next(iter(asked)), question.table.strata
    estimates.append(Fit(measure, None, counts.size, term="expected"))
    parts = zip(strata, by_stratum, strict=True)
    estimates += [Fit(measure, None, part, term="expected", stratum=stratum) for stratum, part in parts if stratum]
    used = {name for listed in asked.values() for name in listed}
    tests = list(_tests(question, counts, used)) if used != {TWO_SAMPLE.name} else []
    if TWO_SAMPLE.name in used:
        tests.append(_score_test(question, TWO_SAMPLE.name, counts, _reference_variance(question, _SMR, by_stratum)))
    return Answer(tuple(estimates), tuple(tests), question.baseline if internal else None)


def _from_reference_level(question: Question) -> Iterator[float]:
    table = question.table
    # The observed events include those of an unknown stratum, and so must the reference's rates.
    scale = table.scale_for_unknown(question.baseline)
    cells, references = table.by_level[question.level], table.by_level[question.baseline]
    for stratum, cell, reference in zip(table.strata, cells, references, strict=True):
        if cell.at_risk and not reference.at_risk:
            where = f" in the stratum {values_from_data(stratum)}" if stratum else ""
            level, baseline = (values_from_data([str(label)]) for label in (question.level, question.baseline))
            message = (
                f"{level} has {_basis(question).replace('_', '-')}{where}, but the reference level {baseline} has none "
                "from which to calculate the expected events"
            )
            remedy = "Use wider strata, exclude this stratum under 'eligibility', or give external 'rates'."
            raise OptionError("method", message, remedy, "no_reference_rate")
        yield scale * cell.at_risk * reference.events / reference.at_risk if cell.at_risk and reference.events else 0.0


def _basis(question: Question) -> Basis:
    return "persons" if question.traits.expects_among_persons else "person_time"


def _reference_variance(question: Question, measure: Measure, by_stratum: list[float]) -> float:
    """What the reference level's events b add to the variance of the measure's logarithm: Σ (Eᵢ / E)² / bᵢ for an SMR.

    A rate is the SMR times the reference's crude rate, whose error partly cancels that of the expected events.
    """
    table, expected = question.table, math.fsum(by_stratum)
    if not expected:
        return 0.0
    reference, unknown = table.by_level[question.baseline], table.unknown_cases(question.baseline)
    cases = total(reference).events
    # Each is the slope of a logarithm in one count. The scale is that for cases of an unknown stratum.
    crude = 1 / cases if measure != _SMR and "reference_rate" not in question.options else 0.0
    scale = 1 / cases - 1 / (cases - unknown)
    return unknown * (1 / cases - crude) ** 2 + math.fsum(
        cell.events * (part / expected / cell.events + scale - crude) ** 2
        for part, cell in zip(by_stratum, reference, strict=True)
        if cell.events and cell.at_risk
    )


def _reference_rate(question: Question, internal: bool) -> float | None:
    if internal and "reference_rate" not in question.options:
        reference = total(question.table.by_level[question.baseline])
        return reference.events / reference.person_time if reference.person_time else None
    rates = question.options.get("rates")
    rate: float | None = question.options.get("reference_rate", rates.crude if rates else None)
    return rate


def _fit(question: Question, measure: Measure, interval: str, counts: Group, internal: bool, variance: float) -> Fit:
    factor = 1.0 if measure == _SMR else _reference_rate(question, internal)
    if not counts.size or factor is None:
        return fits.unavailable(measure, interval, _NO_REFERENCE_RATE if counts.size else _NONE_EXPECTED)
    value = factor * counts.events / counts.size
    if interval == TWO_SAMPLE.name:
        limits = standardization.two_sample(counts.events, Effect(counts.size, variance), question.confidence)
        return fits.with_limits(measure, interval, value, Limits(*(factor * limit for limit in limits)))
    if interval in _LIMITS:
        limits = _LIMITS[interval](counts, question.confidence)
        return fits.with_limits(measure, interval, value, Limits(*(factor * limit for limit in limits)))
    if interval == "binomial":
        persons = _persons(question, counts.size)
        risks = binomial.risk_limits(binomial.exact_lower_odds, Arm(counts.events, persons), question.confidence)
        return fits.with_limits(measure, interval, value, Limits(*(risk * persons / counts.size for risk in risks)))
    ratio = fits.wald(_SMR, interval, Effect(value, quotient(1, counts.events)), question.confidence)
    fit = replace(ratio, measure=measure)
    if interval == "natural_wald" and ratio.se:
        fit = fits.with_limits(measure, interval, value, normal.wald(value, value * ratio.se, question.confidence))
    elif interval == "natural_wald":
        fit = replace(fit, notes=(_NONE_OBSERVED,))
    return fits.if_sparse(fit, min(counts) <= SPARSE_AT)


def _persons(question: Question, events: float) -> float:
    """The persons among whom these `events` are expected, each of whom can have one."""
    whole = total(question.table.by_level[question.level])
    if whole.persons is None or not (question.traits.expected or question.traits.expects_among_persons):
        remedy = "Give both, as in outcome: {events: cases, persons: n, expected: e}, or use 'interval: exact'."
        message = "a binomial confidence interval needs the number of persons and the events expected among them"
        raise OptionError("interval", message, remedy, "unsuited_interval")
    if events and events >= whole.persons:
        expected, persons = from_data(f"{events:g}"), counted_from_data(whole.persons, "person")
        message = f"{expected} events are expected among {persons}, which implies an impossible risk"
        remedy = "Check the expected events, or use 'interval: exact'."
        raise OptionError("interval", message, remedy, "expected_above_persons")
    # Under rounding, the total of the events can exceed the sum of the strata's persons.
    return float(max(whole.persons, whole.events))


def _score_test(question: Question, kind: str, counts: Group, variance: float = 0.0) -> Test:
    """The score test of an SMR of 1. `variance` is what the reference rates add to that of its logarithm."""
    observed, expected = counts
    score = ChiSquare((observed - expected) ** 2 / (expected * (1 + observed * variance)), 1) if expected else None
    notes = (fits.SPARSE,) if 0 < expected <= SPARSE_AT else ()
    return chi_square_test("association", kind, score, _basis(question), notes=notes)


def _tests(question: Question, counts: Group, intervals: set[str]) -> Iterator[Test]:
    observed, expected = counts
    yield _score_test(question, "score", counts)
    for kind, share in EXACT_KINDS.items():
        if kind in intervals:
            tails = poisson.tails(observed, expected, share) if expected else None
            yield exact_test(kind, tails, _basis(question), "poisson")
    if "binomial" in intervals:
        persons = _persons(question, expected)
        odds = expected / (persons - expected) if expected else 0.0
        tails = binomial.tails(observed, persons - observed, odds, EXACT) if expected else None
        yield exact_test("binomial", tails, "persons", "binomial")
