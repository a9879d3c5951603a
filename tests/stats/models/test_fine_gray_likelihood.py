"""The cumulative sums of Fine and Gray's likelihood, against its definition with a weight for each person and time."""

import numpy as np
import pytest
from pytest import approx

from epispec.stats.models.design import Design
from epispec.stats.models.fine_gray import FineGrayLikelihood, observation_probabilities
from epispec.stats.survival.life_table import FollowUpRows


def observed_before(time, rows):
    """The product of the Kaplan-Meier estimates of being uncensored and of having entered (Geskus 2011)."""
    censored, product = rows.events + rows.competing == 0, 1.0
    for then in np.unique(rows.exit[censored & (rows.exit < time)]):
        leaving = censored & (rows.exit == then)
        product *= 1 - leaving.sum() / np.sum(leaving | ((rows.entry < then) & (rows.exit > then)))
    for then in np.unique(rows.entry[rows.entry >= time]):
        product *= 1 - np.sum(rows.entry == then) / np.sum((rows.entry <= then) & (rows.exit > then))
    return product


def by_definition(x, beta, rows):
    """Breslow's log-likelihood of one stratum, and each person's score residual."""
    value, scores, odds = 0.0, np.zeros_like(x), np.exp(x @ beta)
    own = np.array([observed_before(time, rows) for time in rows.exit])
    for case in np.flatnonzero(rows.events):
        time = rows.exit[case]
        weights = odds * np.where(rows.exit < time, rows.competing * own[case] / own, rows.entry < time)
        centred = x - weights @ x / weights.sum()
        value += np.log(odds[case] / weights.sum())
        scores -= centred * (weights / weights.sum())[:, None]
        scores[case] += centred[case]
    return value, scores


@pytest.mark.parametrize("seed", range(6))
def test_the_likelihood_and_the_scores_follow_the_definition(seed):
    random, size = np.random.default_rng(seed), 120
    entry = random.integers(0, 4, size) * (seed % 2)
    cause, strata = random.integers(0, 3, size), random.integers(0, 1 + seed // 2, size)
    parts = (entry, entry + random.integers(1, 9, size), np.ones(size), cause == 1, cause == 2)
    rows = FollowUpRows(*(part.astype(float) for part in parts))
    x, beta = random.normal(size=(size, 2)), random.normal(size=2) * (1 + seed)
    likelihood = FineGrayLikelihood(Design(x.T), rows, strata, False, observation_probabilities(rows, strata))
    value, scores = 0.0, np.zeros_like(x)
    for own in (strata == stratum for stratum in np.unique(strata)):
        part, scores[own] = by_definition(x[own], beta, FollowUpRows(*(column[own] for column in rows)))
        value += part
    point = likelihood.at(beta)
    assert (point.value, *point.gradient) == approx((value, *scores.sum(axis=0)))
    assert likelihood.scores(beta).array() == approx(scores, abs=1e-8)
