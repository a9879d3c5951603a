"""Weighted totals, risks, rates and means in each level of the exposure, their contrasts and their tests."""

from collections.abc import Iterator

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import About, Answer, Fit, Question, Test
from epispec.methods.survey.domain import Domain
from epispec.methods.survey.fits import NOBODY, Side, contrasts, df_term, f_test, survey_fits
from epispec.stats.influence import means
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.survey_inference import adjusted_wald, rao_scott, simple_random_variance
from epispec.stats.types import Array


def estimate(question: Question) -> Answer:
    """Every measure for every level, with the design effects, the degrees of freedom and the test of association."""
    domain, estimates = Domain.of(question.patterns), list[Fit]()
    for measure in question.intervals:
        for about in contrasts(question, measure):
            levels = [about.level, *([about.reference] if measure.compares else [])]
            estimates += survey_fits(question, domain, measure, [_side(domain, measure, x) for x in levels], about)
    terms = (*_design_effects(question, domain), df_term(question, domain))
    return Answer((*estimates, *terms), tuple(_tests(question, domain)))


def amounts_of_one(patterns: Patterns, measure: Measure) -> tuple[Array, Array]:
    """The outcome of one person of each row, and what that person adds to the denominator of the measure."""
    return patterns.events / patterns.persons, patterns.sizes(measure.basis) / patterns.persons


def _side(domain: Domain, measure: Measure, level: str | None) -> Side:
    rows, (values, sizes) = domain.at_level(level), amounts_of_one(domain.patterns, measure)

    def statistic(weights: Array) -> Linearised:
        if measure.basis == "person_time":
            return means.ratio(values, sizes, weights * rows)
        return (means.total if measure.name == "count" else means.mean)(values, weights * rows)

    return Side(statistic, rows, None if sizes @ rows else NOBODY)


def _design_effects(question: Question, domain: Domain) -> Iterator[Fit]:
    """The design effect in each level, for the first risk or mean that is asked for, or else a rate or a total."""
    asked = [measure for measure in question.intervals if not measure.compares]
    if not asked or domain.patterns.is_split:
        return
    measure = min(asked, key=lambda measure: (measure.name == "count", measure.name == "rate"))
    for level in question.table.by_level:
        side = _side(domain, measure, level)
        if side.lacks or domain.df < 1:
            continue
        weights, influence = domain.weights * side.rows, side.statistic(domain.weights).influence
        # A total has the influence values of a mean, times the population's size, once they are centred.
        centred = influence - weights * influence.sum() / weights.sum()
        simple = simple_random_variance(centred, weights, float(domain.patterns.persons @ side.rows))
        if simple > 0 and (variance := domain.estimate(side.statistic)[1]) > 0:
            yield Fit(measure, None, variance / simple, term="design_effect", about=About(level))


def _tests(question: Question, domain: Domain) -> Iterator[Test]:
    """The Rao-Scott test of a table of persons, or else the adjusted Wald test that the rates or means are equal."""
    asked = [measure for measure in question.intervals if measure.name != "count"]
    if not asked or len(question.table.by_level) < 2:
        return
    measure = max(asked, key=lambda measure: (measure.compares, measure.basis == "persons"))
    sides = [side for level in question.table.by_level if not (side := _side(domain, measure, level)).lacks]
    values, result = amounts_of_one(domain.patterns, measure)[0], None
    if measure.basis == "persons":
        if len(sides) > 1 and 0 < values.sum() < len(values):
            cells = [side.rows * outcome for side in sides for outcome in (values, 1 - values)]
            shares, covariance = domain.estimates(lambda weights: [means.mean(cell, weights) for cell in cells])
            result = rao_scott(shares.reshape(-1, 2), covariance, domain.df) if np.isfinite(covariance).all() else None
        yield f_test("rao_scott", result, measure, of_measure=False)
        return

    def differences(weights: Array) -> list[Linearised]:
        # A rate is compared on the logarithmic scale, on which its estimate is more nearly normal.
        first, *others = (side.statistic(weights).log() if measure.basis else side.statistic(weights) for side in sides)
        return [other - first for other in others]

    result = adjusted_wald(*domain.estimates(differences), domain.df) if len(sides) > 1 else None
    yield f_test("wald", result, measure, of_measure=False)
