"""One effect and a baseline for each stratum, by unconditional maximum likelihood (Ahlbom 1993, section 7.2.1.1)."""

import math
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.measures import Measure
from epispec.core.method.question_answer import Answer, Fit, Note, Question
from epispec.core.text.sentences import say
from epispec.methods.pooled.inverse_variance import has_empty_cell
from epispec.methods.regression.small_strata import are_small
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import Contrast
from epispec.methods.shared.hypothesis_tests import homogeneity_test, not_pooled
from epispec.stats.stratified import unconditional_mle
from epispec.stats.stratified.unconditional_mle import CommonFit

_FITS = {
    "rate_ratio": unconditional_mle.rate_ratio,
    "risk_ratio": unconditional_mle.risk_ratio,
    "odds_ratio": unconditional_mle.odds_ratio,
    "rate_difference": unconditional_mle.rate_difference,
    "risk_difference": unconditional_mle.risk_difference,
}
_BOUNDARY = Note("boundary", say("notes.only_profile"))
_EMPTY_STRATA = Note(
    "small_strata",
    say("notes.empty_strata"),
)


def estimate(question: Question) -> Answer:
    """The maximum-likelihood estimate of each measure, with the likelihood-ratio test of homogeneity."""
    return Answer.combine([_answer(question, measure) for measure in question.intervals])


def _answer(question: Question, measure: Measure) -> Answer:
    contrast = Contrast.of(question, measure.basis).informative(measure)
    if not contrast:
        return not_pooled(question, measure, fits.NO_INFORMATIVE_STRATUM, "likelihood_ratio")
    cases = contrast.exposed.events + contrast.reference.events if question.traits.design == "case_control" else None
    if measure.basis == "persons" and are_small(contrast.exposed.size + contrast.reference.size, cases):
        message = "the strata are many and small, so fitting a baseline for each would bias the estimate"
        remedy = (
            "Use the method conditional or mantel_haenszel. If the strata are matched sets, name their "
            "variable under 'matching'."
        )
        raise OptionError("method", message, remedy, "small_strata")
    common = _FITS[measure.name](contrast.exposed, contrast.reference)
    estimates = tuple(_fit(question, measure, interval, common, contrast) for interval in question.intervals[measure])
    test = homogeneity_test("likelihood_ratio", measure, common.homogeneity if len(contrast) > 1 else None)
    return Answer(estimates, (test,))


def _fit(question: Question, measure: Measure, interval: str, common: CommonFit, contrast: Contrast) -> Fit:
    value = common.effect.value
    if interval == "profile":
        fit = fits.with_limits(measure, interval, value, common.profile(question.confidence))
    elif math.isnan(value) or math.isnan(common.effect.variance):
        fit = Fit(measure, interval, value)
    else:
        fit = fits.large_sample(measure, interval, common.effect, contrast, question.confidence)
    if math.isnan(value):
        fit = fits.with_notes(replace(fit, estimate=None), fits.FLAT)
    empty = measure.scale != "ratio" and len(contrast) > 1 and has_empty_cell(contrast).mean() > 0.5
    if empty and interval == "wald" and common.on_boundary:
        return fits.unavailable(measure, interval, _EMPTY_STRATA)
    notes = [note for note, applies in ((_BOUNDARY, common.on_boundary), (_EMPTY_STRATA, empty)) if applies]
    return fits.with_notes(fit, *notes, *fits.uninformative_notes(question, contrast))
