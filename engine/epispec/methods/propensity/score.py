"""Fits the propensity score of one comparison, and gives the weights of an estimand."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.cells import Labels
from epispec.core.method.patterns import Column, Patterns, Predictor, Weights
from epispec.core.method.question_answer import Notes, Question
from epispec.frozen import frozen
from epispec.methods.propensity.covariate_model import CovariateModel
from epispec.methods.propensity.positivity import positivity_notes
from epispec.methods.regression.formula import with_crossed_strata
from epispec.methods.shared.person_rows import identical_persons
from epispec.stats.influence.propensity import Estimand, ScoreFit, score_likelihood, truncated
from epispec.stats.models.design import Design
from epispec.stats.models.newton import LIKELIHOOD_PRECISION, maximise
from epispec.stats.types import Array, Codes


@frozen
class PropensityScore:
    """The fitted score of one comparison in one subgroup."""

    rows: Patterns
    """Each row holds `persons` who are identical in their covariates, exposure and outcome."""
    labels: Labels
    """The levels of the exposure that have persons, the reference first."""
    covariates: Mapping[str, Column]
    """Each variable of the score that varies, the strata first, for the diagnostics of balance."""
    model: CovariateModel
    fit: ScoreFit
    """Has `scores` (levels × rows), and with two levels `logits`."""

    @cached_property
    def notes(self) -> Notes:
        """Caveats on every estimate that is based on the score."""
        return *positivity_notes(self.fit, self.model, self.covariates), *self.model.notes

    @property
    def levels(self) -> Codes:
        """The place of each row's level among `labels`."""
        return self.fit.levels

    @property
    def is_usable(self) -> bool:
        """Whether the model converged, and someone could have been at any level. If not, `notes` says why."""
        return self.fit.optimum.converged and bool(self.fit.scores.all(axis=0).any())

    def weighted(self, estimand: Estimand, truncate: Sequence[float] = ()) -> "WeightedSample":
        """The persons with the weights of an estimand, capped at any quantiles."""
        if estimand == "att" and len(self.labels) > 2:
            message = f"'estimand: att' needs two levels, but '{self.rows.exposure}' has {len(self.labels)}"
            remedy = "Use 'estimand: ate' or 'estimand: overlap', or restrict the analysis to two levels."
            raise OptionError("estimand", message, remedy, "too_many_levels")
        weights = self.fit.weights(estimand)
        if truncate:
            weights = truncated(weights, self.rows.persons, *truncate)
        return WeightedSample(self, estimand, replace(self.rows, weights=Weights("inverse_probability", weights)))


@frozen
class WeightedSample:
    """The persons of a score with their weights, from which both the estimates and the diagnostics are computed."""

    score: PropensityScore
    estimand: Estimand
    rows: Patterns
    """The rows of the score, with `weights`."""

    @property
    def weights(self) -> Array:
        """The weight of one person of each row, after any truncation."""
        assert self.rows.weights
        return np.asarray(self.rows.weights.values)


def fit_score(question: Question) -> PropensityScore | None:
    """Fits the exposure on the strata and `covariates`. None unless the reference and another level have persons."""
    assert question.patterns is not None
    rows = identical_persons(question.patterns, question.traits.quantitative)
    exposure, reference = rows.exposure_column, rows.exposure_column.place(question.baseline)
    present = np.flatnonzero(np.bincount(exposure.values)).tolist()
    if reference not in present or len(present) < 2:
        return None
    order = [reference, *(code for code in present if code != reference)]
    places = np.zeros(len(exposure.levels), dtype=np.intp)
    places[order] = np.arange(len(order))
    levels, labels = places[exposure.values], tuple(exposure.levels[code] for code in order)
    # Rows that `identical_persons` has divided no longer match those of the first replicate.
    replicate = question.replicate if rows is question.patterns else None
    if replicate and (first := replicate.prepared.get("score")) and first.labels == labels:
        return _refitted(first, rows, levels, replicate.sources)
    strata, crossed = with_crossed_strata(question, rows)
    terms = [*(Predictor((name,)) for name in strata), *question.options.get("covariates", ())]
    model = CovariateModel.of(terms, crossed, "covariates", may_be_constant=strata, in_subgroup=question.is_of_part)
    fit = ScoreFit.of(score_likelihood(model.design, levels, rows.persons), levels, rows.persons)
    names = [*question.stratification.variables, *model.layout.columns]
    covariates = {
        name: rows.columns[name] for name in names if name in rows.columns and np.ptp(rows.columns[name].values)
    }
    score = PropensityScore(rows, labels, covariates, model, fit)
    if question.replicate:
        is_guide = replicate and fit.optimum.converged and not fit.optimum.separated
        question.replicate.prepared.setdefault("score", _Start(labels, model, fit.optimum.beta) if is_guide else None)
    return score


class _Start(NamedTuple):
    """The score of the original sample, from which that of a resample is reached in fewer steps."""

    labels: Labels
    model: CovariateModel
    beta: Array


def _refitted(first: _Start, rows: Patterns, levels: Codes, sources: Codes) -> PropensityScore:
    """The score of a resample, whose design matrix is some rows of the original one."""
    whole = first.model.design
    design = Design(whole.dense.take(sources, axis=1), None if whole.sparse is None else whole.sparse[sources])
    # The last step is still taken, which leaves an error far below this precision.
    optimum = maximise(score_likelihood(design, levels, rows.persons), first.beta, precision=LIKELIHOOD_PRECISION)
    fit = ScoreFit(design, levels, rows.persons, optimum)
    return PropensityScore(rows, first.labels, {}, replace(first.model, design=design), fit)
