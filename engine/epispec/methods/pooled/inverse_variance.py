"""The precision-weighted mean of the strata's estimates (Ahlbom 1993, section 7.2.1.2)."""

from epispec.core.method.question_answer import Answer, Fit, Note, Question, Test
from epispec.methods.pooled.studies import studies_of, study_fits
from epispec.methods.shared import fits
from epispec.methods.shared.homogeneity import cochran_test, untestable
from epispec.stats.types import Effect


def estimate(question: Question) -> Answer:
    found: list[Fit] = []
    tests: list[Test] = []
    for measure in question.intervals:
        studies = studies_of(question, measure)
        if isinstance(studies, Note):
            found.append(fits.unavailable(measure, "wald", studies))
            tests.append(untestable("wald", measure))
            continue
        weights = 1 / studies.variances
        mean, variance = float(weights @ studies.values / weights.sum()), 1 / float(weights.sum())
        pooled = fits.wald(measure, "wald", Effect(fits.from_wald_scale(measure, mean), variance), question.confidence)
        found += [fits.noted(pooled, *studies.notes), *study_fits(measure, studies, weights, question.confidence)]
        tests.append(cochran_test(measure, studies.values, studies.variances, mean))
    return Answer(tuple(found), tuple(tests))
