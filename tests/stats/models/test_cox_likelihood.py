"""The partial likelihood and its derivatives, against a loop over the events of single persons."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.survival.life_table import Followed


def by_definition(x, entry, leaving, failed, strata, beta, efron):
    """The value, the information and each person's score residual, with every risk set scaled on its own."""
    value, information, residuals, eta = x[failed].sum(axis=0) @ beta, 0, 0 * x, x @ beta
    for stratum, time in set(zip(strata[failed], leaving[failed], strict=True)):
        own = (strata == stratum) & (entry < time) & (leaving >= time)
        dying = (failed & (leaving == time))[own]
        for k in range(dying.sum()):
            logs = eta[own] + np.log(1 - efron * dying * k / dying.sum())
            shares = special.softmax(logs)
            apart = x[own] - shares @ x[own]
            value, information = value - special.logsumexp(logs), information + apart.T * shares @ apart
            residuals[own] += apart * (dying / dying.sum() - shares)[:, None]
    return value, information, residuals


@pytest.mark.evidence(
    "regression", "definition", "Cox’s likelihood, information and score residuals", rel=1e-8, abs=1e-8
)
@pytest.mark.parametrize("extreme", [0, 25, -25, 90])
@pytest.mark.parametrize("efron", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_ties_strata_late_entry_and_frequencies_even_beside_an_extreme_hazard(seed, efron, extreme):
    draw = np.random.default_rng(seed)
    x, beta, persons = draw.normal(size=(30, 2)), np.array([1.0, -0.4]), draw.integers(1, 4, 30)
    entry, strata = draw.integers(0, 5, 30) * (seed % 2) * 1.0, draw.integers(0, 3, 30) * (seed % 4 > 1)
    leaving, failed = entry + draw.integers(1, 7, 30), draw.random(30) < 0.6
    x[0, 0], leaving[0], failed[0] = extreme, entry[0] + 1, True
    rows = Followed(entry, leaving, persons * 1.0, persons * failed * 1.0, np.zeros(30))
    cox = CoxLikelihood(Design(x.T), rows, strata if strata.any() else None, efron)
    each = np.repeat(np.arange(30), persons)
    value, information, residuals = by_definition(
        *(own[each] for own in (x, entry, leaving, failed, strata)), beta, efron
    )
    found = cox.at(beta)
    assert found.value == approx(value, rel=1e-10)
    assert found.gradient == approx(residuals.sum(axis=0), rel=1e-8)
    assert found.curvature == approx(information, rel=1e-8)
    assert cox.scores(beta).array()[each] / persons[each, None] == approx(residuals, abs=1e-8)
