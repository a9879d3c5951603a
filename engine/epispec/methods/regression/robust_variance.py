"""The covariance of the scores, which is the middle of the sandwich variance, plain and corrected for few clusters."""

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.patterns import Patterns
from epispec.methods.regression.likelihoods import renumber
from epispec.methods.regression.model_choice import ModelChoice
from epispec.stats.models import sandwich
from epispec.stats.models.conditional_logistic import MatchedLikelihood
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.models.glm import Glm
from epispec.stats.models.likelihood import Likelihood
from epispec.stats.models.sandwich import FewClusters
from epispec.stats.types import Array, Codes


def clusters_of(patterns: Patterns) -> Codes:
    """The cluster of each row: the option `cluster`, which must keep a person's rows together, or the person."""
    clusters: Codes = patterns.roles.get("cluster", patterns.units)
    if patterns.units is not None and "cluster" in patterns.roles:
        of_person = np.zeros(patterns.units.max(initial=0) + 1, dtype=np.intp)
        of_person[patterns.units] = clusters
        if (of_person[patterns.units] != clusters).any():
            remedy = "Choose a cluster variable that has the same value in all the intervals of a person."
            raise OptionError("cluster", "a person lies in more than one cluster", remedy, "person_across_clusters")
    return clusters


def few_clusters(likelihood: Likelihood, beta: Array, patterns: Patterns) -> FewClusters:
    """Each cluster's score and information, for CR2. `likelihood` may be a limit, with fewer rows or finer sets."""
    if isinstance(likelihood, MatchedLikelihood):
        return _of_matched_sets(likelihood, beta, patterns)
    if isinstance(likelihood, CoxLikelihood):
        return _of_cox(likelihood, beta, patterns)
    assert isinstance(likelihood, Glm)
    clusters = renumber(clusters_of(patterns)[likelihood.places])
    scores = likelihood.design.dense_sums(sandwich.residual_scores(likelihood, beta), clusters, clusters.max() + 1)
    return FewClusters.of(scores, _informations(likelihood.design, likelihood.weights(beta), clusters))


def _informations(design: Design, weights: Array, clusters: Codes) -> Array:
    members = (clusters == cluster for cluster in range(clusters.max() + 1))
    return np.array([design.rows(rows).gram(weights[rows]) for rows in members])


def _of_matched_sets(likelihood: MatchedLikelihood, beta: Array, patterns: Patterns) -> FewClusters:
    clusters, parts = _set_clusters(patterns), []
    for rows in (clusters == cluster for cluster in np.unique(clusters)):
        events, persons, copies = likelihood.events[rows], likelihood.persons[rows], likelihood.copies[rows]
        design, sets = likelihood.design.rows(rows), renumber(likelihood.sets[rows])
        parts.append(MatchedLikelihood(design, events, persons, sets, copies).at(beta))
    _, scores, informations = zip(*parts, strict=True)
    return FewClusters.of(np.array(scores), np.array(informations))


def _of_cox(cox: CoxLikelihood, beta: Array, patterns: Patterns) -> FewClusters:
    """The leverages are those of the Poisson model with the same expected events.

    Its intercept, in the column that a Cox model leaves idle, stands for the baseline hazard, which is also drawn
    towards each cluster.
    """
    clusters, expected = renumber(clusters_of(patterns)), cox.expected_events(beta)
    count, strata = clusters.max() + 1, np.zeros(len(clusters), dtype=np.intp) if cox.strata is None else cox.strata
    totals = np.bincount(strata, expected)
    means = cox.design.dense_sums(expected, strata, len(totals)) / np.where(totals > 0, totals, 1)[:, None]
    centred = (cox.design.array() - means[strata]).T
    centred[0] = cox.design.dense[0]
    scores = cox.scores(beta).dense_sums(np.ones(len(clusters)), clusters, count)
    scores[:, 0] = np.bincount(clusters, centred[0] * (cox.rows.events - expected))
    return FewClusters.of(scores, _informations(Design(centred), expected, clusters))


def score_covariance(likelihood: Likelihood, beta: Array, patterns: Patterns, choice: ModelChoice) -> Array:
    """The variance of the scores. `likelihood` may be a limit, which lacks some rows or has finer sets."""
    if isinstance(likelihood, MatchedLikelihood):
        first = np.unique(likelihood.sets, return_index=True)[1]
        clusters, copies = _set_clusters(patterns)[first], patterns.set_copies[first]
        alike = np.ones(len(first)) if "cluster" in patterns.roles else copies
        return sandwich.of_clusters(likelihood.scores(beta), copies, clusters, alike)
    if isinstance(likelihood, CoxLikelihood):
        return _by_unit(likelihood.scores(beta), np.ones(len(patterns)), patterns)
    assert isinstance(likelihood, Glm)
    rows = patterns.where(likelihood.places) if len(likelihood.places) < len(patterns) else patterns
    if "cluster" not in rows.roles and choice.basis == "persons":
        return sandwich.of_persons(likelihood, beta)
    return _by_unit(likelihood.design, sandwich.residual_scores(likelihood, beta), rows)


def _by_unit(design: Design, scores: Array, patterns: Patterns) -> Array:
    """The independent unit is the cluster, else the matched set, else the person however split, else the row."""
    if "cluster" in patterns.roles:
        return sandwich.of_clusters(design, scores, clusters_of(patterns), np.ones(len(patterns)))
    if patterns.units is not None:
        return sandwich.of_clusters(design, scores, patterns.units, patterns.unit_copies)
    if patterns.set_copies is not None:
        return sandwich.of_clusters(design, scores, patterns.sets, patterns.set_copies)
    return design.gram(scores**2 / patterns.copies)


def _set_clusters(patterns: Patterns) -> Codes:
    """The cluster of each row of matched sets. Without `cluster`, each set is one."""
    clusters: Codes = patterns.roles.get("cluster", patterns.sets)
    of_set = np.zeros(patterns.sets.max() + 1, dtype=np.intp)
    of_set[patterns.sets] = clusters
    if (of_set[patterns.sets] != clusters).any():
        remedy = "Choose a cluster variable that has the same value for all members of a matched set."
        raise OptionError("cluster", "a matched set lies in more than one cluster", remedy, "set_across_clusters")
    return clusters
