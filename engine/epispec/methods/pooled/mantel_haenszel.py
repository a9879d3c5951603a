"""The Mantel-Haenszel method, which pools one effect over strata or matched sets."""

from epispec.core.measures import Measure
from epispec.core.method.question_answer import Answer, Fit, Question, Test
from epispec.methods.pooled.inverse_variance import stratum_fits
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import Contrast
from epispec.methods.shared.hypothesis_tests import large_sample_tests, odds_ratio_homogeneity, wald_homogeneity
from epispec.stats.stratified import mantel_haenszel
from epispec.stats.types import Effect

_POOLED = {
    "rate_ratio": (mantel_haenszel.rate_ratio, mantel_haenszel.ratio_weights),
    "risk_ratio": (mantel_haenszel.risk_ratio, mantel_haenszel.ratio_weights),
    "odds_ratio": (mantel_haenszel.odds_ratio, mantel_haenszel.odds_ratio_weights),
    "rate_difference": (mantel_haenszel.rate_difference, mantel_haenszel.difference_weights),
    "risk_difference": (mantel_haenszel.risk_difference, mantel_haenszel.difference_weights),
}


def estimate(question: Question) -> Answer:
    """The pooled estimate of each measure, the weights of the strata, and tests of association and homogeneity."""
    estimates: list[Fit] = []
    tests: list[Test] = []
    effects: dict[Measure, Effect[float]] = {}
    for measure, intervals in question.intervals.items():
        contrast, (pool, weigh) = Contrast.of(question, measure.basis).informative(measure), _POOLED[measure.name]
        pooled = pool(contrast.exposed, contrast.reference, contrast.repeats) if contrast else fits.NO_EFFECT
        effects[measure] = pooled
        estimates += [_fit(question, measure, interval, pooled, contrast) for interval in intervals]
        # A matched set is too small to have an estimate of its own.
        if not question.table.repeats:
            strata = tuple(question.table.strata[place] for place in contrast.places)
            weights = weigh(contrast.exposed, contrast.reference)
            shown = contrast.stratum_effects(measure) if question.shows_strata else None
            estimates += stratum_fits(measure, strata, shown, weights, question.confidence)
            tests.append(wald_homogeneity(measure, contrast, pooled.value))
            tests += odds_ratio_homogeneity(measure, contrast, pooled.value) if measure.name == "odds_ratio" else ()
    return Answer(tuple(estimates), (*large_sample_tests(question, effects), *tests))


def _fit(question: Question, measure: Measure, interval: str, pooled: Effect[float], contrast: Contrast) -> Fit:
    if not contrast:
        return fits.unavailable(measure, interval, fits.NO_INFORMATIVE_STRATUM)
    fit = fits.large_sample(measure, interval, pooled, contrast, question.confidence)
    return fits.with_notes(fit, *fits.uninformative_notes(question, contrast))
