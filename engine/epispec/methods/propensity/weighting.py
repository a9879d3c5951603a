"""Estimates by propensity-score weighting."""

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.balance import ScoredPersons
from epispec.core.method.question_answer import Answer, Question
from epispec.methods.propensity.declare_weighting import variance_of_measure
from epispec.methods.propensity.diagnostics import with_diagnostics
from epispec.methods.propensity.doubly_robust import augmented_means
from epispec.methods.propensity.score import WeightedSample, fit_score
from epispec.methods.propensity.weighted_estimates import NOBODY, WeightedEstimates, not_estimable
from epispec.stats.influence.variance import Independent, variance_of
from epispec.stats.types import Array


def estimate(question: Question) -> Answer:
    """Fits the score, weights the persons, and estimates each measure in the weighted sample."""
    if not (score := fit_score(question)):
        return not_estimable(question, NOBODY)
    sample = score.weighted(question.options.get("estimand", "ate"), question.options.get("truncate", ()))
    answer = _estimates(question, sample) if score.is_usable else not_estimable(question, *score.notes)
    if question.is_replicate:
        return answer
    weights = sample.weights if score.is_usable else np.zeros(len(score.rows))
    scored = ScoredPersons(score.rows, score.labels, score.levels, score.fit.scores, weights)
    return with_diagnostics(answer, question, scored, score.covariates, score.notes)


def _estimates(question: Question, sample: WeightedSample) -> Answer:
    options, score, persons = question.options, sample.score, Independent(sample.rows.persons)
    level_means, notes = augmented_means(question, sample) if "outcome_model" in options else (None, ())

    def variance(measure: Measure, influence: Array) -> float:
        if level_means is None and variance_of_measure(measure.name, options) == "m_estimation":
            influence = score.fit.allowing_for_estimation(influence, sample.estimand)
        return variance_of(influence, persons)

    all_notes = () if question.is_replicate else tuple(dict.fromkeys([*score.notes, *notes]))
    return WeightedEstimates(question, sample.rows, variance, all_notes, level_means).answer()
