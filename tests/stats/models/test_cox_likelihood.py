"""The partial likelihood and its derivatives, against a loop over the events of single persons."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special

from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.survival.life_table import FollowUpRows
from stats.strategies import cohorts, fewer, integer_arrays


def by_definition(x, entry, leaving, failed, strata, beta, efron):
    """The value, the information and each person's score residual, with every risk set scaled separately."""
    value, information, residuals, eta = x[failed].sum(axis=0) @ beta, 0, 0 * x, x @ beta
    for stratum, time in set(zip(strata[failed], leaving[failed], strict=True)):
        at_risk = (strata == stratum) & (entry < time) & (leaving >= time)
        dying = (failed & (leaving == time))[at_risk]
        for k in range(dying.sum()):
            logs = eta[at_risk] + np.log(1 - efron * dying * k / dying.sum())
            shares = special.softmax(logs)
            apart = x[at_risk] - shares @ x[at_risk]
            value, information = value - special.logsumexp(logs), information + apart.T * shares @ apart
            residuals[at_risk] += apart * (dying / dying.sum() - shares)[:, None]
    return value, information, residuals


@pytest.mark.evidence(
    "regression", "definition", "Cox’s likelihood, information and score residuals", rel=1e-8, abs=1e-8
)
@pytest.mark.parametrize("extreme", [0, 25, -25, 90])
@pytest.mark.parametrize("efron", [False, True])
@pytest.mark.parametrize("delayed_entry", [False, True])
@fewer(6)
@given(data=st.data(), strata=integer_arrays(30, 0, 0) | integer_arrays(30, 0, 2))
def test_ties_strata_late_entry_and_frequencies_even_beside_an_extreme_hazard(
    delayed_entry, efron, extreme, data, strata
):
    (entry, leaving, persons, events, _), _, row_of_person = data.draw(cohorts(30, delayed_entry))
    x, beta, failed = np.random.default_rng(0).normal(size=(30, 2)), np.array([1.0, -0.4]), events > 0
    x[0, 0], leaving[0], failed[0] = extreme, entry[0] + 1, True
    # An event after that row has left keeps the information away from 0, where a relative error means nothing.
    leaving[3], strata[:4] = 15, 0
    rows = FollowUpRows(entry, leaving, persons, persons * failed, np.zeros(30))
    cox = CoxLikelihood(Design(x.T), rows, strata if strata.any() else None, efron)
    value, information, residuals = by_definition(
        *(column[row_of_person] for column in (x, entry, leaving, failed, strata)), beta, efron
    )
    found = cox.at(beta)
    assert found.value == approx(value, rel=1e-10)
    assert found.gradient == approx(residuals.sum(axis=0), rel=1e-8)
    assert found.curvature == approx(information, rel=1e-8)
    assert cox.scores(beta).array()[row_of_person] / persons[row_of_person, None] == approx(residuals, abs=1e-8)
