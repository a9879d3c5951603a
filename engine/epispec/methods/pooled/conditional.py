"""The conditional maximum-likelihood ratio, with exact and mid-P inference across strata or matched sets."""

import math
from functools import partial

from epispec.core.measures import Measure
from epispec.core.method.question_answer import Answer, Fit, Note, Question
from epispec.core.text.sentences import say
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import Contrast
from epispec.methods.shared.hypothesis_tests import exact_test, preferred_basis
from epispec.stats import normal
from epispec.stats.stratified.conditional import ConditionalDistribution
from epispec.stats.types import EXACT, MID_P, Limits

_SHARES = {"mid_p": MID_P, "exact": EXACT}
_TOO_LARGE = Note("too_large", say("notes.too_large"))
_NOT_PAIRS = Note("undefined", say("notes.not_pairs"))
_FEW_PAIRS = Note("sparse", say("notes.few_pairs"))


def estimate(question: Question) -> Answer:
    """The conditional maximum-likelihood estimate of each ratio, with the exact and mid-P tests."""
    estimates: list[Fit] = []
    models: dict[object, ConditionalDistribution | None] = {}
    for measure, intervals in question.intervals.items():
        contrast = Contrast.of(question, measure.basis).informative(measure)
        build = ConditionalDistribution.of_odds if measure.name == "odds_ratio" else ConditionalDistribution.of_rates
        model = build(contrast.exposed, contrast.reference, contrast.repeats) if contrast else None
        models[measure.basis] = model
        for interval in intervals:
            fit = fits.at_any_confidence(partial(_fit, measure, interval, model, contrast), question.confidence)
            estimates.append(fits.with_notes(fit, *fits.uninformative_notes(question, contrast)) if model else fit)
    basis = preferred_basis(question.intervals)
    model = models[basis]
    tails = {kind: model.tails(share) if model and model.tractable else None for kind, share in _SHARES.items()}
    return Answer(tuple(estimates), tuple(exact_test(kind, tail, basis) for kind, tail in tails.items()))


def _fit(
    measure: Measure, interval: str, model: ConditionalDistribution | None, contrast: Contrast, confidence: float
) -> Fit:
    if not model:
        return fits.unavailable(measure, interval, fits.NO_INFORMATIVE_STRATUM)
    effect = model.effect()
    if interval == "wald":
        return fits.large_sample(measure, interval, effect, contrast, confidence)
    if interval == "discordant":
        return _from_discordant_pairs(measure, effect.value, contrast, confidence)
    if not model.tractable:
        return Fit(measure, interval, effect.value, notes=(_TOO_LARGE,))
    return fits.with_limits(measure, interval, effect.value, model.limits(_SHARES[interval], confidence))


def _from_discordant_pairs(measure: Measure, ratio: float, contrast: Contrast, confidence: float) -> Fit:
    """Wald limits for the share of those pairs in which the case is exposed, as odds (Böhning's lectures)."""
    if (contrast.exposed.size + contrast.reference.size != 2).any():
        return Fit(measure, "discordant", ratio, notes=(_NOT_PAIRS,))
    pairs = float(contrast.repeats.sum())
    share = float(contrast.repeats @ contrast.exposed.events) / pairs
    shares = normal.wald(share, math.sqrt(share * (1 - share) / pairs), confidence)
    if shares.lower <= 0 or shares.upper >= 1:
        return Fit(measure, "discordant", ratio, notes=(_FEW_PAIRS,))
    return fits.with_limits(measure, "discordant", ratio, Limits(*(limit / (1 - limit) for limit in shares)))
