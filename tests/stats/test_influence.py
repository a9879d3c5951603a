"""The weighted estimators. An influence value must be the derivative of the estimate in the log of its row's weight."""

import numpy as np
import pytest
from pytest import approx

from epispec.stats.influence import means
from epispec.stats.influence.models import weighted_cox, weighted_glm
from epispec.stats.influence.propensity import quantiles
from epispec.stats.influence.survival import WeightedCurve
from epispec.stats.influence.variance import Clustered, Independent, variance_of
from epispec.stats.models.design import Conditioner, Design
from epispec.stats.models.families import LINEAR, LOGISTIC, POISSON
from epispec.stats.survival.life_table import FollowUpRows

COUNT, STEP = 30, 1e-5
RANDOM = np.random.default_rng(22)
X, WEIGHTS, ENDS = RANDOM.normal(size=COUNT), RANDOM.uniform(0.2, 3, COUNT), RANDOM.integers(0, 3, COUNT)
WEIGHTS[:2] = 0
ENTRY = RANDOM.integers(0, 2, COUNT) * 1.0
EXIT = ENTRY + RANDOM.integers(1, 7, COUNT)
ROWS = FollowUpRows(ENTRY, EXIT, np.ones(COUNT), 1.0 * (ENDS == 1), 1.0 * (ENDS == 2))
RAW = Design(np.array([np.ones(COUNT), X]))
CONDITIONER = Conditioner.of(RAW)
DESIGN, SLOPE = CONDITIONER.design(RAW), CONDITIONER.matrix()[1]
ESTIMATORS = {
    "total": lambda w: means.total(X, w),
    "log odds": lambda w: means.mean(ROWS.events, w).logit(),
    "log rate": lambda w: means.ratio(ROWS.events, EXIT, w).log(),
    "Aalen-Johansen": lambda w: WeightedCurve.of(ROWS, w).risk(4),
    "restricted mean": lambda w: WeightedCurve.of(ROWS._replace(competing=0 * X), w).restricted_mean(4.5),
    "logistic": lambda w: weighted_glm(DESIGN, LOGISTIC, ROWS.events, w).linearised(SLOPE),
    "linear": lambda w: weighted_glm(DESIGN, LINEAR, EXIT, w).linearised(SLOPE),
    "Poisson": lambda w: weighted_glm(DESIGN, POISSON, ROWS.events, w, EXIT).linearised(SLOPE),
    "Cox": lambda w: weighted_cox(DESIGN, ROWS, w, np.arange(COUNT) % 2, efron=False).linearised(SLOPE),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_influence_values_are_numerical_derivatives(name):
    estimate = ESTIMATORS[name]
    rises = [
        estimate(WEIGHTS * (1 + step)).value - estimate(WEIGHTS * (1 - step)).value for step in STEP * np.eye(COUNT)
    ]
    assert estimate(WEIGHTS).influence == approx(np.array(rises) / (2 * STEP), abs=1e-7)


def test_variances_by_hand():
    influence = np.array([2.0, 1.0, -3.0])
    # The first row is two persons with 1 each. The clusters' sums are 3 and −3.
    assert variance_of(influence, Independent(np.array([2.0, 1, 1]))) == 1 + 1 + 1 + 9
    assert variance_of(influence, Clustered(np.array([0, 0, 2]))) == 2 * (9 + 9)


def test_quantiles_count_each_person():
    persons, probabilities = ENDS + 1, np.array([0, 0.01, 0.37, 0.99, 1])
    assert quantiles(X, persons, probabilities) == approx(np.quantile(np.repeat(X, persons), probabilities))
