"""The design-based covariance of a model's coefficients, by linearisation (Binder 1983, 1992) or from replicates."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.core.method.patterns import Patterns
from epispec.core.method.survey_design import WEIGHT
from epispec.frozen import frozen
from epispec.methods.regression.likelihoods import likelihood_of
from epispec.methods.regression.model_choice import ModelChoice
from epispec.methods.survey.domain import Domain
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.models import WeightedFit
from epispec.stats.influence.survey_variance import StratifiedClusters, replicate_covariance
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.glm import Glm
from epispec.stats.models.newton import Maximum, maximise
from epispec.stats.types import Array

_NEGLIGIBLE = 1e-7


@frozen
class SurveyFit:
    """A weighted model within the design of its survey."""

    choice: ModelChoice
    optimum: Maximum
    fitted: Domain
    """The rows of the likelihood."""
    whole: Domain
    """With the rows that hold no information, which still belong to the domain."""

    @cached_property
    def weighted(self) -> WeightedFit:
        """The fit, from which the influence values come."""
        count, likelihood = len(self.fitted.patterns), self.optimum.likelihood
        return WeightedFit(self.optimum, likelihood.places if isinstance(likelihood, Glm) else np.arange(count), count)

    @cached_property
    def _clusters(self) -> StratifiedClusters:
        return replace(self.fitted.clusters, in_domain=self.whole.clusters.in_domain)

    @cached_property
    def _scales(self) -> Array:
        return np.array(self.fitted.design.scales)

    @cached_property
    def _replicates(self) -> list[tuple[Array, Array]]:
        """Each replicate's coefficients, and the directions in which it leaves them infinite or undetermined."""
        beta, found = self.optimum.beta, []
        for weights in self.fitted.replicate_weights():
            optimum = self._refitted(weights)
            found.append((optimum.beta, optimum.free) if optimum and optimum.converged else (beta, np.eye(len(beta))))
        return found

    def _refitted(self, weights: Array) -> Maximum | None:
        whole, kept, patterns = self.optimum.whole, weights > 0, self.fitted.patterns
        assert isinstance(whole, Glm | CoxLikelihood)
        rows: Patterns = replace(patterns, columns={}, by={}, roles={WEIGHT: weights / patterns.persons}).where(kept)
        if not (rows.events if self.choice.model == "cox" else rows.sizes(self.choice.basis)).any():
            return None
        likelihood = likelihood_of(self.choice, whole.design.rows(kept), rows)
        return maximise(likelihood, None if self.optimum.separated else self.optimum.beta)

    def covariance(self) -> Array:
        """The covariance matrix of the coefficients."""
        if len(self._scales):
            betas = np.array([beta for beta, _ in self._replicates]).T
            return replicate_covariance(self.optimum.beta, betas, self._scales)
        clusters = self._clusters
        return clusters.of_totals(self.weighted.influence_sums(clusters.units, len(clusters.copies)))

    def fails_in_a_replicate(self, contrasts: Array) -> bool:
        """Whether some replicate has no finite estimate of a contrast, or of one of the columns of a matrix."""
        if not len(self._scales):
            return False
        loose = (free for (_, free), scale in zip(self._replicates, self._scales, strict=True) if scale)
        least = _NEGLIGIBLE * np.linalg.norm(contrasts)
        return any(np.linalg.norm(contrasts.T @ free) > least for free in loose)

    def variance_of(self, statistic: Callable[[Array, Array], Linearised], gradient: Array) -> float:
        """The variance of a function of the rows' weights and the coefficients, such as a standardised risk.

        The influence values of `statistic` take the coefficients as fixed, and `gradient` is its derivative in them
        (Graubard and Korn 1999).
        """
        estimate = statistic(self.fitted.weights, self.optimum.beta)
        if not len(self._scales):
            influence = estimate.influence + self.weighted.linearised(gradient).influence
            return float(self._clusters.covariance(influence[None, :])[0, 0])
        pairs = zip(self.fitted.replicate_weights(), self._replicates, strict=True)
        again = np.array([[statistic(weights, beta).value for weights, (beta, _) in pairs]])
        return float(replicate_covariance(np.array([estimate.value]), again, self._scales)[0, 0])
