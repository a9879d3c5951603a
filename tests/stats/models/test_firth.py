import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, special, stats

from epispec.stats.models.firth import FirthLikelihood
from epispec.stats.models.newton import maximise
from epispec.stats.models.profile import profile_limits
from stats.models.sparse_tables import Table, sparse_tables
from stats.strategies import fewer


def fit(table):
    likelihood, contrasts = table.likelihood()
    top = maximise(FirthLikelihood(likelihood))
    assert top.converged
    return top, contrasts


def weights(table, beta):
    eta = table.x @ beta
    return table.n * (np.exp(eta) if table.model == "poisson" else special.expit(eta) * special.expit(-eta))


def penalised(table, beta):
    return table.value(beta) + np.linalg.slogdet(table.x.T * weights(table, beta) @ table.x)[1] / 2


@pytest.mark.evidence("regression", "hand", "Firth’s penalty", rel=1e-8)
@pytest.mark.parametrize(("model", "ratio"), [("logistic", 4.5 / 2.5 / (0.5 / 9.5)), ("poisson", 4.5 / 6 / (0.5 / 9))])
def test_in_a_saturated_model_the_penalty_adds_a_half_to_each_cell(model, ratio):
    top, contrasts = fit(Table.of(model, (0, 0, 9), (1, 4, 6)))
    assert math.exp(top.estimate(contrasts[1])) == approx(ratio, rel=1e-8)  # Firth (1993), section 3


def test_in_matched_pairs_it_adds_a_half_to_each_kind_of_discordant_pair():
    table = Table.of("conditional", *[(1, 1, 1), (0, 0, 1)] * 5)
    table.sets = np.arange(10) // 2
    top, contrasts = fit(table)
    assert math.exp(top.estimate(contrasts[1])) == approx(5.5 / 0.5, rel=1e-7)


@pytest.mark.evidence("regression", "definition", "Firth’s estimate and its profile limits", abs=1e-7)
@pytest.mark.parametrize("model", ["logistic", "poisson"])
@fewer(2)
@given(data=st.data())
def test_the_estimate_solves_the_modified_score_equations(model, data):
    table = data.draw(sparse_tables(model))
    top, contrasts = fit(table)
    beta = contrasts @ top.beta
    rooted = table.x * np.sqrt(weights(table, beta))[:, None]
    leverages, eta = np.diag(rooted @ np.linalg.pinv(rooted)), table.x @ beta
    # Heinze and Schemper (2002), and Firth (1993) for counts.
    mean = np.exp(eta) if model == "poisson" else special.expit(eta)
    residuals = table.y - table.n * mean + leverages * (0.5 - mean * (model == "logistic"))
    assert residuals @ table.x == approx(np.zeros(len(beta)), abs=1e-7)


@pytest.mark.evidence("regression", "definition", "Firth’s estimate and its profile limits", abs=1e-7)
def test_profile_limits_where_the_information_is_far_from_the_curvature():
    table = Table.of("logistic", (0, 0, 0, 1), (1, 0, 2, 5), (0, 1, 0, 5))
    top, contrasts = fit(table)
    wanted = penalised(table, contrasts @ top.beta) - stats.chi2.ppf(0.95, 1) / 2
    for limit in profile_limits(top, contrasts[2], 0.95):
        options = {"xatol": 1e-9, "fatol": 1e-12}
        found = optimize.minimize(
            lambda rest, held: -penalised(table, np.array([*rest, held])),
            [0.5, 0.5],
            (limit,),
            "Nelder-Mead",
            options=options,
        )
        assert -found.fun == approx(wanted, abs=1e-7)
