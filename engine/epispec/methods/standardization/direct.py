"""Direct standardisation (Ahlbom 1993, section 7.3.1)."""

import math
from collections.abc import Iterator

from epispec.core.measures import Measure
from epispec.core.method.cells import Labels
from epispec.core.method.question_answer import Answer, Fit, Note, Question
from epispec.methods.shared import fits
from epispec.methods.standardization.standard_weights import standard_notes, standard_weights
from epispec.methods.standardization.weighted_sums import WeightedSum, weighted_sum
from epispec.stats.stratified import standardization
from epispec.stats.types import Effect, net, quotient


def estimate(question: Question) -> Answer:
    found: list[Fit] = []
    levels = [question.level] if question.reference is None else [question.level, question.reference]
    for measure, intervals in question.intervals.items():
        weights = standard_weights(question, measure.basis)
        found += [Fit(measure, None, weight, term="weight", stratum=stratum) for stratum, weight in weights.items()]
        results = [weighted_sum(question.table, level, weights, measure.basis) for level in levels]
        sums = [result for result in results if isinstance(result, WeightedSum)]
        notes = standard_notes(question, weights)
        if why := next((result for result in results if isinstance(result, Note)), None):
            found += [fits.unavailable(measure, interval, why) for interval in intervals]
        elif question.reference is None:
            found += [fits.noted(sums[0].fit(measure, name, question.confidence), *notes) for name in intervals]
            found += _parts(measure, sums[0], list(weights))
        else:
            compared = (_compared(measure, name, sums[0], sums[1], question.confidence) for name in intervals)
            found += [fits.noted(fit, *notes) for fit in compared]
    return Answer(tuple(found))


def _parts(measure: Measure, summed: WeightedSum, strata: list[Labels]) -> Iterator[Fit]:
    observed = summed.group.events / summed.group.size
    for stratum, value, weight in zip(strata, observed.tolist(), summed.weights.tolist(), strict=True):
        yield Fit(measure, None, value, term="observed", stratum=stratum)
        yield Fit(measure, None, value * weight, term="contribution", stratum=stratum)
        if summed.effect.value:
            yield Fit(measure, None, value * weight / summed.effect.value, term="share", stratum=stratum)


def _compared(measure: Measure, interval: str, exposed: WeightedSum, reference: WeightedSum, confidence: float) -> Fit:
    """By the delta method or by MOVER, with both groups random and the weights fixed."""
    (first, first_variance), (second, second_variance) = exposed.effect, reference.effect
    if interval == "mover":
        limits = [standardization.wilson(each.group, each.weights, confidence) for each in (exposed, reference)]
        combined = standardization.mover_difference(first, limits[0], second, limits[1])
        return fits.with_limits(measure, interval, net(first, second), combined)
    if measure.scale == "ratio":
        effect = Effect(quotient(first, second), exposed.log_variance + reference.log_variance)
    else:
        effect = Effect(net(first, second), first_variance + second_variance)
    if math.isnan(effect.value):
        return fits.unavailable(measure, "wald", fits.zero_over_zero(measure))
    return fits.if_sparse(fits.wald(measure, "wald", effect, confidence), exposed.sparse or reference.sparse)
