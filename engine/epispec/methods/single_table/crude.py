"""Occurrence in one group, and the comparison of two, from a single table."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from epispec.core.measures import Measure
from epispec.core.method.question_answer import Answer, Fit, Question, Test
from epispec.methods.shared import fits, hypothesis_tests
from epispec.methods.shared.contrast import SPARSE_AT, Contrast, arm, no_denominator
from epispec.methods.shared.hypothesis_tests import EXACT_KINDS, chi_square_test, exact_test, preferred_basis
from epispec.methods.single_table import means
from epispec.methods.single_table.declare import STATED
from epispec.stats.one_group import binomial, poisson
from epispec.stats.two_groups import hypergeometric, score_limits
from epispec.stats.two_groups.association import Score
from epispec.stats.types import Arm, ChiSquare, Effect, Group, Limits, Tails, net_difference, quotient, sum_strata

_OCCURRENCE_LIMITS: dict[tuple[str, str], Callable[[Group, float], Limits]] = {
    ("rate", "exact"): poisson.exact,
    ("rate", "mid_p"): poisson.mid_p,
    ("rate", "score"): poisson.score,
    ("rate", "byar"): poisson.byar,
    ("rate", "profile"): poisson.profile,
    ("risk", "exact"): partial(binomial.risk_limits, binomial.exact_lower_odds),
    ("risk", "mid_p"): partial(binomial.risk_limits, binomial.mid_p_lower_odds),
    ("risk", "score"): partial(binomial.risk_limits, binomial.score_lower_odds),
}
_EFFECT_LIMITS: dict[tuple[str, str], Callable[[Group, Group, float], Limits]] = {
    ("rate_ratio", "exact"): partial(binomial.rate_ratio_limits, binomial.exact_lower_odds),
    ("rate_ratio", "mid_p"): partial(binomial.rate_ratio_limits, binomial.mid_p_lower_odds),
    ("rate_ratio", "score"): partial(binomial.rate_ratio_limits, binomial.score_lower_odds),
    ("rate_ratio", "profile"): partial(binomial.rate_ratio_limits, binomial.profile_lower_odds),
    **{("odds_ratio", kind): partial(hypergeometric.limits, share) for kind, share in EXACT_KINDS.items()},
    ("odds_ratio", "score"): partial(score_limits.ratio_limits, score_limits.cornfield_odds_ratio),
    ("odds_ratio", "profile"): partial(score_limits.ratio_limits, score_limits.profile_odds_ratio),
    ("risk_ratio", "score"): partial(score_limits.ratio_limits, score_limits.risk_ratio),
    ("risk_difference", "score"): partial(score_limits.difference_limits, score_limits.risk_difference),
    ("rate_difference", "score"): partial(score_limits.difference_limits, score_limits.rate_difference),
}


def estimate(question: Question) -> Answer:
    """The count, rate, risk or mean of one level, or its crude comparison with the reference."""
    if any(measure.is_quantitative for measure in question.intervals):
        return means.estimate(question)
    asked = [(measure, interval) for measure, intervals in question.intervals.items() for interval in intervals]
    if question.reference is None:
        estimates = tuple(_occurrence(question, measure, interval) for measure, interval in asked)
        stated = ((m, option) for option, name in STATED.items() for m in question.intervals if m.name == name)
        return Answer(estimates, tuple(test for pair in stated for test in _stated_value_tests(question, *pair)))
    contrasts = {measure: Contrast.of(question, measure.basis) for measure in question.intervals}
    effects = {measure: _sample_effect(measure, contrast) for measure, contrast in contrasts.items()}
    estimates = tuple(_effect(m, interval, effects[m], contrasts[m], question.confidence) for m, interval in asked)
    return Answer(estimates, (*hypothesis_tests.large_sample_tests(question, effects), *_exact_tests(question)))


def _occurrence(question: Question, measure: Measure, interval: str) -> Fit:
    group = sum_strata(arm(question.table, question.level, measure.basis))
    if measure.name == "count":
        # A count is a rate with the denominator 1.
        limits_of_count = _OCCURRENCE_LIMITS["rate", interval](Arm(group.events, 1.0), question.confidence)
        return fits.with_limits(measure, interval, group.events, limits_of_count)
    if not group.size:
        return fits.unavailable(measure, interval, no_denominator(measure.basis, "group"))
    value = group.events / group.size
    if limits := _OCCURRENCE_LIMITS.get((measure.name, interval)):
        return fits.with_limits(measure, interval, value, limits(group, question.confidence))
    binary = measure.basis == "persons"
    spared = group.non_events / group.size if binary else 1.0
    variance = quotient(spared, group.events) if interval == "log_wald" else value * spared / group.size
    fit = fits.wald(measure, interval, Effect(value, variance), question.confidence)
    smallest = min(group.events, group.non_events) if binary else group.events
    return fits.if_sparse(fit, smallest <= SPARSE_AT)


def _sample_effect(measure: Measure, contrast: Contrast) -> Effect[float]:
    if not contrast:
        return fits.NO_EFFECT
    effects = contrast.stratum_effects(measure)
    return Effect(float(effects.value[0]), float(effects.variance[0]))


def _effect(measure: Measure, interval: str, effect: Effect[float], contrast: Contrast, confidence: float) -> Fit:
    if not contrast:
        return fits.unavailable(measure, interval, no_denominator(measure.basis, "either"))
    if math.isnan(effect.value):
        return fits.unavailable(measure, interval, fits.zero_over_zero(measure))
    if limits := _EFFECT_LIMITS.get((measure.name, interval)):
        interval_limits = limits(sum_strata(contrast.exposed), sum_strata(contrast.reference), confidence)
        return fits.with_limits(measure, interval, effect.value, interval_limits)
    return fits.large_sample(measure, interval, effect, contrast, confidence)


def _exact_tests(question: Question) -> Iterator[Test]:
    """An exact interval brings the test that agrees with it."""
    for kind, share in EXACT_KINDS.items():
        using = [measure for measure, intervals in question.intervals.items() if kind in intervals]
        if using or kind in question.options.get("tests", ()):
            basis = preferred_basis(using or question.intervals)
            contrast = Contrast.of(question, basis)
            yield exact_test(kind, _tails(contrast, share) if contrast else None, basis)


def _tails(contrast: Contrast, share: float) -> Tails:
    exposed, reference = sum_strata(contrast.exposed), sum_strata(contrast.reference)
    if contrast.basis == "person_time":
        return binomial.tails(exposed.events, reference.events, exposed.size / reference.size, share)
    return hypergeometric.tails(exposed, reference, share)


def _stated_value_tests(question: Question, measure: Measure, option: str) -> Iterator[Test]:
    """Tests of one group's rate or risk against the value of an option, if given (Ahlbom 1993, section 4.1.2)."""
    if (stated := question.options.get(option)) is None:
        return
    assert measure.basis
    group, binary = sum_strata(arm(question.table, question.level, measure.basis)), measure.basis == "persons"
    expected, further = stated * group.size, question.options.get("tests", ())
    score = Score(net_difference(group.events, expected), expected * (1 - stated * binary))
    sparse = 0 < (min(expected, group.size - expected) if binary else expected) <= SPARSE_AT
    for kind, statistic in (("score", score), ("continuity", score.corrected())):
        if kind == "score" or kind in further:
            chi_square = ChiSquare(statistic.chi_square, 1)
            yield chi_square_test("stated_value", kind, chi_square, measure.basis, measure, (fits.SPARSE,) * sparse)
    for kind, share in EXACT_KINDS.items():
        if kind in further or kind in question.intervals[measure]:
            tails = _one_group_tails(group, stated, share, binary) if group.size else None
            test = exact_test(kind, tails, measure.basis, "binomial" if binary else "poisson")
            yield replace(test, test="stated_value", measure=measure)


def _one_group_tails(group: Group, stated: float, share: float, binary: bool) -> Tails:
    if binary:
        return binomial.tails(group.events, group.non_events, stated / (1 - stated), share)
    return poisson.tails(group.events, stated * group.size, share)
