"""One fitted model, and what can be read from it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epispec.core.method.patterns import Patterns, Predictor
from epispec.frozen import frozen
from epispec.methods.regression import default_intervals as defaults
from epispec.methods.regression import likelihoods
from epispec.methods.regression.design_matrix import TermLayout, refuse_collinear_terms
from epispec.methods.regression.model_choice import WITHIN_CASES, ModelChoice
from epispec.methods.regression.robust_variance import clusters_of, few_clusters, score_covariance
from epispec.methods.regression.survey_fit import SurveyFit
from epispec.methods.survey.domain import Domain
from epispec.stats import normal
from epispec.stats.models.design import Conditioner
from epispec.stats.models.firth import FirthLikelihood
from epispec.stats.models.glm import Glm
from epispec.stats.models.likelihood import Likelihood, inverse_within, split
from epispec.stats.models.newton import Maximum, maximise, start_from_sample
from epispec.stats.models.sandwich import FewClusters
from epispec.stats.types import Array

_ROUNDING = 1e-14
"""A variance that is less than this share of what the model leads one to expect is zero but for rounding error."""


class Dispersion(NamedTuple):
    """An estimated factor on a model's variances, with its degrees of freedom."""

    factor: float
    df: int


@frozen
class FittedModel:
    """A model at its maximum likelihood, with the covariance of its coefficients."""

    choice: ModelChoice
    patterns: Patterns
    layout: TermLayout
    conditioner: Conditioner
    unpenalised: Likelihood
    optimum: Maximum
    null_space: Array
    """The directions that the design itself leaves open, whatever the outcomes."""
    all_patterns: Patterns
    """With the rows that hold no information."""
    corrects_clusters: bool = False
    """Whether its sandwich is CR2."""
    overdispersion: Dispersion | None = None
    """Set where a Poisson model is given quasi-Poisson limits and tests."""

    @classmethod
    def fit(
        cls, choice: ModelChoice, patterns: Patterns, terms: Sequence[Predictor], *, in_subgroup: bool = False
    ) -> "FittedModel | None":
        """Fit a model. The result is None where no row holds any information.

        Collinear terms are no mistake in a subgroup, where an age group, say, lies between two knots of a spline.
        They only leave null the estimates that they make indeterminate.
        """
        all_patterns, patterns = patterns, likelihoods.informative(patterns, choice)
        if not (patterns.events if choice.model == "cox" else patterns.sizes(choice.basis)).any():
            return None
        layout = TermLayout.of(terms, patterns)
        raw = layout.design({name: column.values for name, column in layout.columns.items()}, len(patterns))
        conditioner = Conditioner.of(raw)
        unpenalised = likelihoods.likelihood_of(choice, conditioner.design(raw, out=raw.dense), patterns)
        del raw
        null_space = split(unpenalised.spread, np.eye(len(layout.coefficients)))[1]
        if null_space.size and not in_subgroup:
            excused = {patterns.exposure or ""}.union(*(term.variables for term in terms if len(term.variables) > 1))
            baseline = {"conditional": "matched sets", "cox": "risk sets", WITHIN_CASES: "cases"}.get(choice.model)
            refuse_collinear_terms(layout, conditioner.standardised(null_space), excused, baseline)
        if choice.penalised:
            optimum = maximise(FirthLikelihood(unpenalised))
        else:
            optimum = maximise(unpenalised, start_from_sample(unpenalised))
        return cls(choice, patterns, layout, conditioner, unpenalised, optimum, null_space, all_patterns)

    def for_interval(self, interval: str, confidence: float) -> "FittedModel":
        """The same fit, with the variance that a default interval calls for in these data."""
        if interval == defaults.CR2_OR_WALD.name:
            return replace(self, corrects_clusters=self.cluster_count < defaults.MANY_CLUSTERS)
        if interval == defaults.BY_PERSON.name:
            return replace(self, corrects_clusters=self.cluster_count < defaults.MANY_PERSONS)
        can_estimate = interval == defaults.QUASI_POISSON_OR_WALD.name and self.optimum.converged
        if can_estimate and self.residual_df >= defaults.LEAST_RESIDUAL_DF:
            factor, df = self.dispersion or 0.0, self.residual_df
            if math.sqrt(factor) * normal.t_value(confidence, df) > normal.z_value(confidence):
                return replace(self, overdispersion=Dispersion(factor, df))
        return self

    def interval_used(self, interval: str) -> str:
        """The name of the interval that it gives when asked for this one."""
        if interval not in ("wald", *defaults.MODEL_DEFAULTS):
            return interval
        return "cr2" if self.corrects_clusters else "quasi_poisson" if self.overdispersion else "wald"

    @cached_property
    def survey(self) -> SurveyFit | None:
        """The model within the design of its survey, if it has one."""
        if not self.choice.survey:
            return None
        whole = Domain.of(self.all_patterns)
        fitted = whole if self.patterns is self.all_patterns else Domain.of(self.patterns)
        return SurveyFit(self.choice, self.optimum, fitted, whole)

    @cached_property
    def cluster_count(self) -> int:
        """The number of clusters among the rows that hold information."""
        return int(np.count_nonzero(np.bincount(clusters_of(self.patterns))))

    @cached_property
    def to_raw(self) -> Array:
        """The matrix whose rows are the contrasts that give the coefficients of the original columns."""
        return self.conditioner.matrix()

    @property
    def rank(self) -> int:
        """The number of coefficients that the design can tell apart."""
        return int(self.null_space.shape[0] - self.null_space.shape[1])

    def is_undetermined(self, contrast: Array) -> bool:
        """Whether an empty cell, rather than the outcomes, leaves a contrast undetermined."""
        return bool(np.linalg.norm(contrast @ self.null_space) > 1e-7 * np.linalg.norm(contrast))

    @cached_property
    def on_boundary(self) -> bool:
        """Whether a fitted rate or risk is 0, or a risk is 1."""
        return isinstance(self.optimum.likelihood, Glm) and self.optimum.likelihood.is_on_boundary(self.optimum.beta)

    @cached_property
    def is_nearly_quadratic(self) -> bool:
        """Whether the maximum is finite, on a logarithmic scale, and not limited by a boundary."""
        likelihood, beta = self.optimum.whole, self.optimum.beta
        return not self.optimum.separated and likelihood.reach(beta) > 0 and likelihood.constraints(beta) is None

    def is_flat_along(self, contrast: Array) -> bool:
        """Whether the likelihood has the same maximum for a range of values of a contrast."""
        return bool(np.linalg.norm(contrast @ self._flat) > 1e-7 * np.linalg.norm(contrast))

    @cached_property
    def _flat(self) -> Array:
        """The directions of a ridge. Rows without events add a straight line to an additive likelihood."""
        optimum = self.optimum
        if not isinstance(optimum.likelihood, Glm) or optimum.likelihood.constraints(optimum.beta) is None:
            return optimum.basis[:, :0]
        return split(optimum.likelihood.curved_spread() + optimum.binding.T @ optimum.binding, optimum.basis)[1]

    @property
    def has_counts(self) -> bool:
        """Whether each row is a count or a value of its own, whose scatter about the fit can be judged."""
        return self.patterns.of_counts and self.choice.basis != "persons"

    @property
    def residual_df(self) -> int:
        """The residual degrees of freedom, for counts and values, whose rows are kept apart."""
        return round(float(self.patterns.copies.sum())) - self.rank

    @cached_property
    def dispersion(self) -> float | None:
        """Pearson's statistic, or the residual sum of squares, over its degrees of freedom."""
        glm = self.unpenalised if self.choice.penalised else self.optimum.likelihood
        assert isinstance(glm, Glm)
        if self.residual_df < 1:
            return None
        expected = glm.sizes * glm.means(self.optimum.beta)
        scale = glm.sizes if self.choice.model == "linear" else np.where(expected > 0, expected, np.inf)
        dispersion = float(np.sum((glm.events - expected) ** 2 / scale)) / self.residual_df
        return dispersion if dispersion > _ROUNDING * glm.unit else 0.0

    @property
    def scale(self) -> Dispersion | None:
        """The dispersion, where the limits and tests allow for one. They then use t and F."""
        if (self.choice.model == "linear" or self.choice.scaled) and not self.survey:
            return Dispersion(self.dispersion or 0.0, self.residual_df)
        return self.overdispersion

    @cached_property
    def _few_clusters(self) -> FewClusters:
        return few_clusters(self.optimum.likelihood, self.optimum.beta, self.patterns)

    def degrees_of_freedom(self, contrasts: Array) -> float:
        """The degrees of freedom of the variance of some contrasts. Infinite for the normal distribution."""
        if self.survey:
            return self.survey.whole.df
        if self.corrects_clusters:
            return self._few_clusters.degrees_of_freedom(self._bread @ contrasts)
        return self.scale.df if self.scale else math.inf

    @cached_property
    def _bread(self) -> Array:
        return inverse_within(self.optimum.information, self.optimum.basis)

    @cached_property
    def covariance(self) -> Array | None:
        """The model-based, scaled or sandwich covariance of the coefficients. None where the fit has none."""
        if not self.optimum.converged or self.on_boundary or self._flat.size:
            return None
        if self.survey:
            return self.survey.covariance()
        if self.corrects_clusters:
            return self._bread @ self._few_clusters.meat @ self._bread
        if self.choice.robust:
            meat = score_covariance(self.optimum.likelihood, self.optimum.beta, self.patterns, self.choice)
            return self._bread @ meat @ self._bread
        return self._bread * (self.scale.factor if self.scale else 1.0)

    def variance(self, contrast: Array) -> float:
        """The variance of a contrast: NaN without a covariance, and exactly 0 if it is only rounding error."""
        if self.covariance is None or (self.survey and self.survey.fails_in_a_replicate(contrast)):
            return math.nan
        variance, expected = (float(contrast @ matrix @ contrast) for matrix in (self.covariance, self._bread))
        return variance if variance > _ROUNDING * expected * self.unpenalised.unit else 0.0

    def design_effect(self, contrast: Array) -> float:
        """The variance of a contrast as a multiple of the one that the likelihood alone would give it."""
        expected = float(contrast @ self._bread @ contrast)
        return self.variance(contrast) / expected if expected > 0 else 1.0
