"""Cox models from specs. R's figures are from survival, with m the melanoma data, w = ceiling(time / 365.25),
c = (row − 1) %% 40 and S = Surv(w, status == 1).
"""

import csv
import math
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import optimize

from methods.studies import refused
from plan.registries import inline
from support import SPECS, codes, figures, one, run

HALF_CHI_SQUARE = 3.841458820694124 / 2


@cache
def melanoma():
    with (SPECS / "data" / "melanoma.csv").open(encoding="utf-8") as file:
        rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]
    for number, row in enumerate(rows):
        row |= {"w": math.ceil(row["time"] / 365.25), "c": number % 40, "dead": int(row["status"] == 1)}
        row |= {"ulcer": int(row["ulcer"]), "sex": int(row["sex"]), "left": row["age"] + row["time"] / 365.25}
    return rows


def fit(options, more="", time="person_time: w", exposure="ulcer"):
    text = (
        f"variables: {{age: {{type: number}}, thickness: {{type: number}}}}\noutcome: dead\n{time}\n{more}\n"
        f"exposure: {exposure}\nmeasures: hazard_ratio\nmethods: {{method: regression, {options}}}"
    )
    return run(text, inline(melanoma(), list(melanoma()[0]))["inline"])


def coefficient(results, **fields):
    found = one(results.estimates, **fields)
    return math.log(found.estimate), found.se


def drifts(results):
    return [test.statistic for test in results.tests if test.test.startswith("proportional_hazards")]


@pytest.mark.evidence("regression", "r_survival", "Cox models with ties, strata, clusters and delayed entry", rel=1e-7)
@pytest.mark.parametrize(
    ("options", "more", "expected"),
    [
        # coxph(S ~ ulcer + age, ties = …), then with robust = TRUE, and with cluster = c
        ("ties: efron", "", (1.4344452441, 0.29650629702)),
        ("ties: breslow", "", (1.4047825407, 0.29659406338)),
        ("variance: robust", "", (1.4344452441, 0.28963990336)),
        ("variance: robust, ties: breslow", "", (1.4047825407, 0.28318410273)),
        ("cluster: c, interval: wald", "", (1.4344452441, 0.3046913925)),
        ("cluster: c, variance: robust, ties: breslow", "", (1.4047825407, 0.29890536382)),
        # coxph(S ~ ulcer + age + strata(c), cluster = c)
        ("variance: robust", "matching: c", (1.6547993449, 0.32982471599)),
        ("cluster: c, interval: wald", "strata: c", (1.6547993449, 0.32982471599)),
    ],
)
def test_ties_and_variances_agree_with_r(options, more, expected):
    assert coefficient(fit(f"covariates: age, {options}", more)) == approx(expected, rel=1e-7)


@pytest.mark.evidence("regression", "r_survival", "Cox models with ties, strata, clusters and delayed entry", rel=1e-7)
def test_the_robust_variance_is_by_person_on_split_time():
    time = "follow_up: {entry: age, exit: age + w, timescales: {band: {origin: 0, breaks: [50, 65]}}}"
    # coxph(Surv(a0 - age, a1 - age, d) ~ ulcer + factor(band), cluster = id), after survSplit at ages 50 and 65
    assert coefficient(fit("covariates: band, variance: robust", time=time)) == approx(
        (1.4457977089, 0.29203048029), 1e-7
    )


@pytest.mark.evidence("regression", "r_survival", "the test of proportional hazards", rel=1e-6)
def test_late_entry_and_its_test_of_proportional_hazards():
    time = "follow_up: {entry: age, exit: left, timescales: {attained: {origin: 0}}}"
    results = fit("covariates: thickness, timescale: attained", time=time)
    # cox.zph(coxph(Surv(age, age + time / 365.25, status == 1) ~ ulcer + thickness))
    assert coefficient(results) == approx((1.1304277894, 0.31329930061), rel=1e-7)
    assert drifts(results) == approx([0.2344938756, 1.2288757810], rel=1e-6)


@pytest.mark.evidence("regression", "r_survival", "the test of proportional hazards", rel=1e-6)
def test_proportional_hazards_within_strata():
    results = fit("covariates: age", "strata: sex", "person_time: {variable: time, unit: days}")
    # cox.zph(coxph(Surv(time, status == 1) ~ ulcer + age + strata(sex)))
    assert coefficient(results) == approx((1.3920766032, 0.29834490576), rel=1e-7)
    assert drifts(results) == approx([2.8274107529, 1.4647977109], rel=1e-6)


@pytest.mark.evidence("regression", "r_survival", "the test of proportional hazards", rel=1e-6)
def test_the_time_of_that_test_counts_those_in_no_risk_set_of_their_stratum():
    # cox.zph(coxph(S ~ ulcer + age + strata(c)))
    assert drifts(fit("covariates: age", "strata: c")) == approx([2.356476313, 2.190438272], rel=1e-6)


def phreg(*columns):
    table = {name: np.array([row[name] for row in melanoma()]) for name in melanoma()[0]}
    return sm.PHReg(table["w"], np.column_stack([column(table) for column in columns]), table["dead"], ties="efron")


@pytest.mark.evidence("regression", "statsmodels", "Cox models", rel=1e-7)
def test_a_modifier_agrees_with_statsmodels():
    both = phreg(lambda t: t["ulcer"] * t["sex"], lambda t: t["ulcer"] * (1 - t["sex"]), lambda t: t["sex"]).fit()
    common, results = phreg(lambda t: t["ulcer"], lambda t: t["sex"]).fit(), fit("modifier: sex")
    assert coefficient(results, group={"sex": "1"}) == approx((both.params[0], both.bse[0]), rel=1e-7)
    assert one(results.tests, test="homogeneity").statistic == approx(2 * (both.llf - common.llf), rel=1e-7)


@pytest.mark.evidence("regression", "statsmodels", "Cox models", rel=1e-7)
def test_a_spline_agrees_with_statsmodels():
    def curved(x):
        return np.maximum(x - 1, 0) ** 3 - np.maximum(x - 3, 0) ** 3 * 7 / 5 + np.maximum(x - 8, 0) ** 3 * 2 / 5

    expected = phreg(lambda t: t["thickness"], lambda t: curved(t["thickness"])).fit()
    contrast = np.array([5 - 2, curved(5) - curved(2)])
    found = coefficient(fit("ties: efron", exposure="{variable: thickness, knots: [1, 3, 8], reference: 2, at: [5]}"))
    assert found == approx((contrast @ expected.params, (contrast @ expected.cov_params() @ contrast) ** 0.5), rel=1e-7)


@pytest.mark.evidence("regression", "statsmodels", "Cox models", rel=1e-6)
def test_profile_limits_are_where_statsmodels_likelihood_has_fallen():
    model = phreg(lambda t: t["ulcer"], lambda t: t["sex"])
    found, top = one(fit("covariates: sex, interval: profile").estimates), model.fit().llf
    for limit in np.log([found.lower, found.upper]):
        best = optimize.minimize_scalar(lambda other, limit=limit: -model.loglike(np.array([limit, other])))
        assert top + best.fun == approx(HALF_CHI_SQUARE, rel=1e-6)


def small(options, rows):
    return run(
        f"outcome: d\nperson_time: t\nexposure: x\nmeasures: hazard_ratio\nmethods: {{method: regression, {options}}}",
        rows,
    )


MONOTONE = "x,t,d\n1,1,1\n0,2,0\n0,2,0\n"
"""The partial likelihood is p = r / (r + 2)."""


def test_a_monotone_likelihood_gives_an_infinite_ratio_with_a_profile_limit():
    results, p = small("interval: profile", MONOTONE), math.exp(-HALF_CHI_SQUARE)
    assert figures(one(results.estimates)) == approx((math.inf, 2 * p / (1 - p), math.inf))
    assert "separation" in codes(one(results.estimates))
    assert one(results.tests, test="association").statistic == approx(2 * math.log(3))
    assert not drifts(results)


def test_firth_gives_it_a_finite_one():
    # By hand: the information is p(1 − p), so the penalised likelihood p^1.5 (1 − p)^0.5 peaks at p = 3/4.
    assert coefficient(small("penalty: firth", MONOTONE)) == approx((math.log(6), (16 / 3) ** 0.5), rel=1e-7)


def test_an_event_at_time_zero_faces_everyone():
    # By hand: the likelihood r / (2r + 1) × 1 / (r + 1) peaks at r = 1/√2.
    assert one(small("ties: efron", "x,t,d\n1,0,1\n0,1,1\n1,2,0\n").estimates).estimate == approx(0.5**0.5)


def test_one_extreme_late_entrant_does_not_stop_the_fit():
    def ratio(extra):
        rows = "x,z,a,b,d\n" + "".join(f"{n % 2},{-n + 7 * (n % 3)},0,{n},1\n" for n in range(1, 30)) + extra
        text = f"variables: {{z: {{type: number}}}}\noutcome: d\nexposure: x\nmeasures: hazard_ratio\n{LATE}"
        return coefficient(run(text, rows))

    # Their own event is certain, and they are in no other risk set, so they add nothing to the likelihood.
    assert ratio("1,300,20.25,20.5,1\n") == approx(ratio(""), rel=1e-8)


LATE = """follow_up: {entry: a, exit: b, timescales: {age: {origin: 0}}}
methods: {method: regression, covariates: z, timescale: age}"""


def test_a_covariate_that_the_strata_fix_is_refused_by_name():
    text = "outcome: d\nperson_time: t\nexposure: x\nstrata: s\nmeasures: hazard_ratio\n"
    rows = "x,t,d,s,z\n1,1,1,a,0\n0,2,1,a,0\n0,1,1,b,1\n1,2,1,b,1\n"
    with refused("collinear_terms", "'z'", "risk sets"):
        run(text + "methods: {method: regression, covariates: z}", rows)


def test_without_events_there_is_no_ratio():
    assert one(small("ties: efron", "x,t,d\n1,1,0\n0,2,0\n").estimates).estimate is None
