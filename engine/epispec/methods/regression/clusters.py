"""Each cluster's score and information, from which the small-sample sandwich variance is made."""

import numpy as np

from epispec.core.method.patterns import Patterns
from epispec.methods.regression.likelihoods import renumbered, set_clusters
from epispec.stats.models import sandwich
from epispec.stats.models.conditional_logistic import MatchedLikelihood
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.models.glm import Glm
from epispec.stats.models.likelihood import Likelihood
from epispec.stats.models.sandwich import FewClusters
from epispec.stats.types import Array, Codes


def few_clusters(likelihood: Likelihood, beta: Array, patterns: Patterns) -> FewClusters:
    """`likelihood` may be a limit, which lacks some rows or has finer sets."""
    if isinstance(likelihood, MatchedLikelihood):
        return _of_matched_sets(likelihood, beta, patterns)
    if isinstance(likelihood, CoxLikelihood):
        return _of_cox(likelihood, beta, patterns)
    assert isinstance(likelihood, Glm)
    clusters = renumbered(patterns.roles["cluster"][likelihood.places])
    scores = likelihood.design.dense_sums(sandwich.residual_scores(likelihood, beta), clusters, clusters.max() + 1)
    return FewClusters.of(scores, _informations(likelihood.design, likelihood.weights(beta), clusters))


def _informations(design: Design, weights: Array, clusters: Codes) -> Array:
    members = (clusters == cluster for cluster in range(clusters.max() + 1))
    return np.array([design.rows(rows).gram(weights[rows]) for rows in members])


def _of_matched_sets(likelihood: MatchedLikelihood, beta: Array, patterns: Patterns) -> FewClusters:
    clusters = set_clusters(patterns)
    parts = (
        MatchedLikelihood(
            likelihood.design.rows(rows),
            likelihood.events[rows],
            likelihood.persons[rows],
            renumbered(likelihood.sets[rows]),
            likelihood.copies[rows],
        ).at(beta)
        for rows in (clusters == cluster for cluster in np.unique(clusters))
    )
    _, scores, informations = zip(*parts, strict=True)
    return FewClusters.of(np.array(scores), np.array(informations))


def _of_cox(cox: CoxLikelihood, beta: Array, patterns: Patterns) -> FewClusters:
    """The leverages are those of the Poisson model with the same expected events.

    Its intercept, in the column that a Cox model leaves idle, stands for the baseline hazard, which is also drawn
    towards each cluster.
    """
    clusters, expected = renumbered(patterns.roles["cluster"]), cox.expected_events(beta)
    count, strata = clusters.max() + 1, np.zeros(len(clusters), dtype=np.intp) if cox.strata is None else cox.strata
    totals = np.bincount(strata, expected)
    means = cox.design.dense_sums(expected, strata, len(totals)) / np.where(totals > 0, totals, 1)[:, None]
    centred = (cox.design.array() - means[strata]).T
    centred[0] = cox.design.dense[0]
    scores = cox.scores(beta).dense_sums(np.ones(len(clusters)), clusters, count)
    scores[:, 0] = np.bincount(clusters, centred[0] * (cox.rows.events - expected))
    return FewClusters.of(scores, _informations(Design(centred), expected, clusters))
