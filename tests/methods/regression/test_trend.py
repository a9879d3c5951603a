import math

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from methods.cohorts import analyse, indicators, matrix, table
from methods.studies import refused
from support import codes, figures, one

DOSES = table(
    "x g y n", (1, "a", 4, 60), (2, "a", 9, 50), (10, "a", 12, 30), (1, "b", 10, 40), (2, "b", 7, 25), (10, "b", 20, 45)
)
CELLS = {"outcome": {"events": "y", "persons": "n"}, "strata": ["g"]}
RATES = {"outcome": {"events": "y"}, "person_time": "n", "strata": ["g"]}
OWN_SCORES = {"method": "trend", "scores": {"1": 1, "2": 2, "10": 10}}


def trend(frame, measure, options=OWN_SCORES, **keys):
    results = analyse(frame, measure, options, **(RATES if measure == "rate_ratio" else CELLS) | keys)
    return one(results.estimates), one(results.tests, test="trend")


def ratio_of(oracle):
    return approx(tuple(np.exp([oracle.params[1], *oracle.conf_int()[1]])), rel=1e-7)


@pytest.mark.evidence("trend", "statsmodels", "the slope by likelihood and by weighted least squares", rel=1e-6)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize("measure", ["rate_ratio", "risk_ratio", "odds_ratio"])
def test_the_slope_by_likelihood_and_the_extension_test(measure):
    found, test = trend(DOSES, measure)
    design, counts = matrix(DOSES.x, indicators(DOSES.g)), np.column_stack([DOSES.y, DOSES.n - DOSES.y])
    if measure == "rate_ratio":
        model = sm.GLM(counts[:, 0], design, sm.families.Poisson(), exposure=DOSES.n.to_numpy())
    else:
        link = sm.families.links.Log() if measure == "risk_ratio" else sm.families.links.Logit()
        model = sm.GLM(counts, design, sm.families.Binomial(link))
    assert figures(found) == ratio_of(model.fit(tol=1e-13, tol_criterion="params"))
    excess = variance = 0
    for _, cells in DOSES.groupby("g"):  # Mantel (1963), as sums over the levels
        x, cases, total = cells.x, cells.y.sum(), cells.n.sum()
        excess += x @ cells.y - cases * (x @ cells.n) / total
        finite = 1 if measure == "rate_ratio" else (total - cases) / (total - 1)
        variance += finite * cases * (total * (x**2 @ cells.n) - (x @ cells.n) ** 2) / total**2
    assert (test.statistic, test.df) == approx((excess**2 / variance, 1))


@pytest.mark.evidence("trend", "statsmodels", "the slope by likelihood and by weighted least squares", rel=1e-7)
@pytest.mark.parametrize("measure", ["rate_ratio", "risk_ratio", "odds_ratio"])
def test_the_weighted_slope_is_least_squares_with_known_variances(measure):
    y, n = DOSES.y.to_numpy(), DOSES.n.to_numpy()
    value, variance = {
        "rate_ratio": (y / n, 1 / y),
        "risk_ratio": (y / n, (n - y) / (n * y)),
        "odds_ratio": (y / (n - y), n / (y * (n - y))),
    }[measure]
    oracle = sm.WLS(np.log(value), matrix(DOSES.x, indicators(DOSES.g)), 1 / variance).fit(cov_type="fixed scale")
    assert figures(trend(DOSES, measure, OWN_SCORES | {"fit": "weighted"})[0]) == ratio_of(oracle)


def test_an_empty_cell_cannot_be_weighted():
    found, _ = trend(DOSES.replace({"y": {4: 0}}), "odds_ratio", OWN_SCORES | {"fit": "weighted"})
    assert (found.estimate, codes(found)) == (None, ["empty_cell"])


@pytest.mark.parametrize(("levels", "scores"), [(None, [0, 1, 2]), ([1, 2, 5, 10], [0, 1, 3]), ([10, 2, 1], [2, 1, 0])])
def test_default_scores_follow_the_numbers_or_the_declared_levels(levels, scores):
    declared = {"variables": {"x": {"levels": levels}}} if levels else {}
    found, _ = trend(DOSES, "rate_ratio", {"method": "trend"}, **declared)
    design = matrix(np.tile(scores, 2), indicators(DOSES.g))
    oracle = sm.GLM(DOSES.y.to_numpy(), design, sm.families.Poisson(), exposure=DOSES.n.to_numpy()).fit(tol=1e-13)
    assert figures(found) == ratio_of(oracle)


def test_the_alphabet_is_no_order_of_dose():
    with refused("unordered_levels"):
        trend(DOSES.assign(x=["none", "light", "heavy"] * 2), "rate_ratio", {"method": "trend"})


def test_every_level_needs_a_score():
    with refused("missing_score", "'10'"):
        trend(DOSES, "rate_ratio", {"method": "trend", "scores": {"1": 0, "2": 1}})


@pytest.mark.evidence("trend", "hand", "matched pairs", rel=1e-6)
def test_in_matched_pairs_with_two_levels_it_is_mcnemars_test():
    kinds = [(0, 1, 1, 7), (0, 0, 0, 7), (1, 0, 1, 2), (1, 1, 0, 2), (2, 1, 1, 4), (2, 1, 0, 4)]
    frame = table("pair x died", *((f"{kind}-{k}", x, died) for kind, x, died, count in kinds for k in range(count)))
    results = analyse(frame, "odds_ratio", {"method": "trend"}, design="case_control", matching="pair")
    found = one(results.estimates)
    assert (found.estimate, found.se) == approx((7 / 2, math.sqrt(1 / 7 + 1 / 2)))
    assert one(results.tests, test="trend").statistic == approx((7 - 2) ** 2 / 9)


def test_strata_that_each_have_one_level_hold_no_trend():
    found, test = trend(DOSES.assign(g=DOSES.x), "odds_ratio")
    assert (found.estimate, codes(found), test.p_value) == (None, ["undefined"], None)
