"""Doubly robust means and risks, from the weights of the ATE and a model of the outcome in each level."""

import numpy as np

from epispec.core.method.patterns import Predictor
from epispec.core.method.question_answer import Note, Notes, Question
from epispec.core.text.sentences import say
from epispec.methods.propensity.covariate_model import CovariateModel
from epispec.methods.propensity.score import WeightedSample
from epispec.methods.regression.formula import with_crossed_strata
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.means import augmented_mean
from epispec.stats.influence.models import weighted_glm
from epispec.stats.models.families import LINEAR, LOGISTIC

_NO_PREDICTION = Note("outcome_model", say("weighting.no_prediction"))
_OUT_OF_RANGE = Note("impossible_estimate", say("weighting.out_of_range"))
_SEPARATED = Note("separated_outcome_model", say("weighting.outcome_separated"))


def augmented_means(question: Question, sample: WeightedSample) -> tuple[dict[str | None, Linearised | Note], Notes]:
    """Each level's estimate, or the reason for having none, and the caveats on the outcome model."""
    rows, score, family = sample.rows, sample.score, LINEAR if question.traits.quantitative else LOGISTIC
    strata, crossed = with_crossed_strata(question, rows)
    terms = [*(Predictor((name,)) for name in strata), *question.options["outcome_model"]]
    in_subgroup = question.is_of_part
    model = CovariateModel.of(terms, crossed, "outcome_model", may_be_constant=strata, in_subgroup=in_subgroup)
    values, estimates, notes = rows.events / rows.persons, dict[str | None, Linearised | Note](), list(model.notes)
    for place, label in enumerate(score.labels):
        members = score.levels == place
        if not np.ptp(own := values[members]):
            # With no events there is no finite fit, but every fit that comes close predicts none.
            estimates[label] = Linearised(float(own[0]), np.zeros(len(rows)))
            continue
        optimum = weighted_glm(model.design, family, values, rows.persons * members).optimum
        predicted = family.link.mean(optimum.predictors(model.design))
        if not optimum.converged or np.isnan(predicted).any():
            estimates[label] = _NO_PREDICTION
            continue
        notes += [_SEPARATED] * optimum.separated
        unstabilised = members * sample.weights / score.fit.shares[place]
        estimates[label] = mean = augmented_mean(values, predicted, unstabilised, rows.persons)
        notes += [_OUT_OF_RANGE] * (family is LOGISTIC and not 0 <= mean.value <= 1)
    return estimates, tuple(dict.fromkeys(notes))
