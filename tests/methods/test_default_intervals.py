"""The defaults allow for overdispersion, few clusters, few studies, a small reference and few cases.

All data are synthetic.
"""

import json
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

from methods.studies import association, limits, method, pick, rates, risks
from support import codes, figures, one, run

Z = stats.norm.ppf(0.975)
COUNTS = "outcome: {events: y}\nperson_time: t\nexposure: x\n"
SCATTERED = [22, 61, 35, 80, 17, 44, 52, 29, 48, 95, 33, 120, 67, 41, 88, 59]
STEADY = [40, 42, 39, 41, 43, 38, 40, 41, 70, 68, 71, 72, 69, 70, 67, 73]


def analyse(frame, body):
    return run(body, frame.to_csv(index=False))


def districts(counts):
    places = np.arange(len(counts))
    return pd.DataFrame({"x": places * 2 // len(counts), "g": places % 2, "y": counts, "t": 1000})


def poisson_fit(frame, *names):
    design = sm.add_constant(frame[list(names)].to_numpy(float))
    return sm.GLM(frame.y.to_numpy(), design, sm.families.Poisson(), exposure=frame.t.to_numpy()).fit(tol=1e-13)


def ratio_with_limits(log, se, quantile):
    return approx(tuple(np.exp(log + np.array([0, -1, 1]) * quantile * se)))


def intervals_described(results):
    return [used.interval for used in results._findings.methods[0].intervals]


@pytest.mark.parametrize("use", ["regression", "trend"])
def test_overdispersed_counts_get_quasi_poisson_limits_and_tests(use):
    frame = districts(SCATTERED)
    results, oracle = analyse(frame, f"{COUNTS}measures: rate_ratio\nmethods: {use}"), poisson_fit(frame, "x")
    found, dispersion = one(results.estimates), oracle.pearson_chi2 / 14
    se = oracle.bse[1] * math.sqrt(dispersion)
    assert figures(found) == ratio_with_limits(oracle.params[1], se, stats.t.ppf(0.975, 14))
    assert (found.interval, intervals_described(results), codes(found)) == ("quasi_poisson", ["quasi_poisson"], [])
    # With equal person-time, Mantel's statistic is (a − b)² / (a + b).
    statistic = oracle.null_deviance - oracle.deviance if use == "regression" else (551 - 340) ** 2 / 891
    test = one(results.tests, test="association" if use == "regression" else "trend")
    assert test.p_value == approx(stats.f.sf(statistic / dispersion, 1, 14))


def test_a_line_list_with_a_census_gives_counts_that_can_be_overdispersed():
    frame = pd.DataFrame({"x": np.arange(24) // 12, "g": np.arange(24) % 12, "y": SCATTERED + STEADY[:8], "t": 1000})
    census = json.dumps(frame[["x", "g", "t"]].to_csv(index=False))
    body = f"tables: {{census: {{inline: {census}}}}}\ndenominator: {{table: census, person_time: t}}\n"
    body += "outcome: ill\nexposure: x\nstrata: g\nmeasures: rate_ratio\nmethods: regression"
    results = analyse(frame.loc[frame.index.repeat(frame.y), ["x", "g"]].assign(ill=1), body)
    oracle = poisson_fit(frame.join(pd.get_dummies(frame.g)), "x", *range(1, 12))
    se = oracle.bse[1] * math.sqrt(oracle.pearson_chi2 / 11)
    assert figures(one(results.estimates)) == ratio_with_limits(oracle.params[1], se, stats.t.ppf(0.975, 11))


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        (STEADY, ""),
        (SCATTERED[:10], ""),
        (SCATTERED, "interval: wald"),
        (SCATTERED, "family: poisson"),
        (SCATTERED, "variance: model"),
    ],
    ids=["no overdispersion", "8 degrees of freedom", "named interval", "named family", "named variance"],
)
def test_other_counts_keep_the_poisson_limits(counts, options):
    frame = districts(counts)
    results = analyse(frame, f"{COUNTS}measures: rate_ratio\nmethods: {{method: regression, {options}}}")
    found, oracle = one(results.estimates), poisson_fit(frame, "x")
    assert figures(found) == ratio_with_limits(oracle.params[1], oracle.bse[1], Z)
    assert (found.interval, intervals_described(results)) == ("wald", ["wald"])


@pytest.mark.parametrize(
    ("use", "df"),
    [
        ("{method: regression, covariates: g, standard: total}", 13),
        ("{method: interaction, with: g}", 12),
        ("{method: trend, fit: weighted}", 14),
        ("{method: trend, fit: linear}", 14),
    ],
)
def test_whatever_follows_from_the_model_is_widened_alike(use, df):
    frame = districts(SCATTERED).assign(xg=lambda f: f.x * f.g)
    dispersion = poisson_fit(frame, *["x", "g", "xg"][: 15 - df]).pearson_chi2 / df
    default, textbook = (
        [math.log(e.upper / e.lower) for e in results.estimates if e.term in (None, "multiplicative", "unadjusted")]
        for options in ("}", ", interval: wald}")
        for results in [analyse(frame, f"{COUNTS}measures: rate_ratio\nmethods: {use[:-1]}{options}")]
    )
    assert default
    assert default == approx([width * math.sqrt(dispersion) * stats.t.ppf(0.975, df) / Z for width in textbook])


def test_subgroups_are_compared_with_the_limits_that_they_were_given():
    frame = pd.concat([districts(SCATTERED).assign(s="a"), districts(STEADY).assign(s="b")])
    results = analyse(frame, f"{COUNTS}by: s\nmeasures: rate_ratio\nmethods: regression")
    first, second = (one(results.estimates, group={"s": name}) for name in "ab")
    assert intervals_described(results) == [second.interval, first.interval] == ["wald", "quasi_poisson"]
    variance = sum((math.log(e.upper / e.lower) / (2 * Z)) ** 2 for e in (first, second))
    expected = math.log(first.estimate / second.estimate) ** 2 / variance
    assert one(results.tests, test="subgroups").statistic == approx(expected)


def wards():
    """In R: g <- rep(0:6, times = 3:9); i <- seq_along(g) - 1; and the other columns as here."""
    g = np.repeat(np.arange(7), np.arange(3, 10))
    i = np.arange(len(g))
    y = i * i * 5 % 13 + 2 * (g % 3)
    return pd.DataFrame({"g": g, "x": np.isin(g, [1, 3, 6]) * 1, "z": i * 7 % 11, "k": i % 3, "y": y, "e": (y > 8) * 1})


def clustered(frame, outcome, measure, options="", more=""):
    body = f"outcome: {outcome}\nexposure: x\nmeasures: {measure}\n{more}\n"
    return analyse(frame, body + f"methods: {{method: regression, cluster: g, {options}}}")


@pytest.mark.evidence("regression", "r_clubsandwich", "CR2 limits and tests for few clusters", rel=1e-7)
def test_few_clusters_get_cr2_limits_and_tests():
    # conf_int, coef_test and Wald_test(test = "HTZ"), with vcov = "CR2", on lm(y ~ x + z + factor(k))
    types = "variables: {z: {type: number}, k: {type: category}}"
    results = clustered(wards(), "{value: y}", "mean_difference", "covariates: [z, k]", types)
    found, joint = one(results.estimates), one(results.tests, test="term:k")
    assert figures(found) == approx((-3.2967573806, -6.6248203823, 0.031305620965), rel=1e-7)
    assert (found.interval, intervals_described(results), codes(found)) == ("cr2", ["cr2"], [])
    assert one(results.tests, test="association").p_value == approx(0.051345813029, rel=1e-7)
    assert (joint.statistic, joint.df2, joint.p_value) == approx((0.13383939425, 4.1742115749, 0.87833859583), rel=1e-7)
    # The same on glm(e ~ x, binomial)
    odds = one(clustered(wards(), "e", "odds_ratio").estimates)
    assert tuple(np.log(figures(odds))) == approx((-2.302585093, -5.0661262862, 0.4609561002), rel=1e-7)


def test_a_cox_model_with_one_event_time_gets_the_limits_of_the_poisson_model_that_it_equals():
    frame = wards().assign(t=1)
    cox = one(clustered(frame, "e", "hazard_ratio", "ties: breslow", "person_time: t").estimates)
    poisson = one(clustered(frame, "e", "rate_ratio", more="person_time: t").estimates)
    assert (cox.interval, figures(cox)) == ("cr2", approx(figures(poisson)))


def test_matched_pairs_in_equal_clusters_get_the_t_interval_of_the_clusters():
    # By hand: the log odds ratio is the logit of the mean share of discordant pairs whose case is exposed.
    shares = np.array([12, 15, 9, 16, 13]) / 20
    rows = [
        (f"{g}-{pair}", g, case, case == (pair < 20 * share))
        for g, share in enumerate(shares)
        for pair in range(20)
        for case in (False, True)
    ]
    frame = pd.DataFrame(rows, columns=["pair", "g", "e", "x"])
    found = one(clustered(frame, "e", "odds_ratio", more="design: case_control\nmatching: pair").estimates)
    se = stats.sem(shares) / (0.65 * 0.35)
    assert figures(found) == ratio_with_limits(math.log(0.65 / 0.35), se, stats.t.ppf(0.975, 4))


def test_a_group_with_one_cluster_has_no_limits():
    results = clustered(wards().assign(x=lambda f: (f.g == 5) * 1), "e", "risk_ratio")
    found = one(results.estimates)
    assert (limits(found), codes(found)[0]) == ((None, None), "one_cluster")
    assert one(results.tests, test="association").p_value is None


def test_many_clusters_keep_the_plain_sandwich():
    frame = pd.concat([wards().assign(g=lambda f, copy=copy: f.g + 7 * copy) for copy in range(8)])
    default, named = (one(clustered(frame, "e", "odds_ratio", o).estimates) for o in ("", "variance: robust"))
    assert (default.interval, figures(default)) == ("wald", figures(named))


@pytest.mark.evidence("random_effects", "hand", "the wider of the Hartung-Knapp and Wald limits", rel=1e-6)
@pytest.mark.parametrize(
    ("logs", "interval"), [([-0.8, 0.1, -0.5, 0.2, -0.3], "hartung_knapp"), ([-0.3, -0.28, -0.31, -0.33, -0.3], "wald")]
)
def test_random_effects_take_the_wider_limits(logs, interval):
    # With equal standard errors, Hartung and Knapp's interval is the t interval of the studies' estimates.
    frame = pd.DataFrame({"study": list("abcde"), "rr": np.exp(logs), "se": 0.1})
    body = "design: meta_analysis\noutcome: {estimate: rr, se: se}\nstrata: study\nmeasures: risk_ratio\n"
    results = analyse(frame, body + "methods: random_effects")
    tau2 = max(np.var(logs, ddof=1) - 0.01, 0)
    se, quantile = math.sqrt((tau2 + 0.01) / 5), stats.t.ppf(0.975, 4) if tau2 else Z
    assert figures(one(results.estimates, interval=interval)) == ratio_with_limits(np.mean(logs), se, quantile)
    assert intervals_described(results) == [interval]


def test_the_prediction_interval_of_precise_studies_is_that_of_a_normal_sample():
    logs = np.array([-0.8, 0.1, -0.5, 0.2, -0.3])
    frame = pd.DataFrame({"study": list("abcde"), "rr": np.exp(logs), "se": 0.001})
    body = "design: meta_analysis\noutcome: {estimate: rr, se: se}\nstrata: study\nmeasures: risk_ratio\n"
    found = one(analyse(frame, body + "methods: random_effects").estimates, term="prediction")
    reach = stats.t.ppf(0.975, 4) * logs.std(ddof=1) * math.sqrt(1 + 1 / 5)
    assert tuple(np.log(limits(found))) == approx((logs.mean() - reach, logs.mean() + reach), rel=1e-3)


@pytest.mark.evidence("indirect", "hand", "limits that allow for the error in the reference rates", rel=1e-6)
def test_an_smr_allows_for_the_error_in_the_reference_level():
    results = rates([(30, 600, 8, 300), (75, 250, 20, 100)], "smr rate", "indirect")
    # E = 16 + 50. The rate is the SMR times 28 / 400, which takes 1 / 28 off the variance that the reference adds.
    added = (16**2 / 8 + 50**2 / 20) / 66**2
    for measure, value, variance in (("smr", 105 / 66, added), ("rate", 105 / 66 * 0.07, added - 1 / 28)):
        # A score interval for the ratio of two counts reaches 2 asinh(z se / 2) to each side of the logarithm.
        reach = 2 * math.asinh(Z * math.sqrt(1 / 105 + variance) / 2)
        assert figures(pick(results, measure, level="yes")) == ratio_with_limits(math.log(value), reach, 1)
    assert association(results, "two_sample").statistic == approx((105 - 66) ** 2 / (66 * (1 + 105 * added)))


@pytest.mark.parametrize("events", [0, 3, 40])
def test_in_one_stratum_the_smr_has_the_score_limits_and_test_of_the_rate_ratio(events):
    results = rates([(events, 700, 9, 500)], "smr rate_ratio", ["indirect", method("crude", "score")])
    assert figures(pick(results, "smr")) == approx(figures(pick(results, "rate_ratio")))
    assert association(results, "two_sample").p_value == approx(association(results).p_value)


def wilson(risk, size):
    centre, reach = risk + Z**2 / (2 * size), Z * math.sqrt(risk * (1 - risk) / size + Z**2 / (4 * size**2))
    return (centre - reach) / (1 + Z**2 / size), (centre + reach) / (1 + Z**2 / size)


@pytest.mark.evidence("standardized", "hand", "Wilson and MOVER limits for risks", rel=1e-6)
def test_standardised_risks_have_wilson_limits_and_their_difference_mover_limits():
    use = method("standardized", standard={"1": 1, "2": 1})
    results = risks([(10, 100, 2, 100), (5, 10, 0, 10)], "risk risk_difference", use)
    exposed = wilson(0.3, 0.3 * 0.7 / ((0.09 / 100 + 0.25 / 10) / 4))
    # The second stratum has no events, so the effective size is Kish's.
    reference = wilson(0.01, 4 / (1 / 100 + 1 / 10))
    assert limits(pick(results, "risk", level="yes")) == approx(exposed)
    assert limits(pick(results, "risk", level="no")) == approx(reference)
    below, above = math.hypot(0.3 - exposed[0], reference[1] - 0.01), math.hypot(exposed[1] - 0.3, 0.01 - reference[0])
    assert figures(pick(results, "risk_difference")) == approx((0.29, 0.29 - below, 0.29 + above))


@pytest.mark.parametrize(("events", "interval"), [(2, "wilson"), (20, "wald")])
def test_a_risk_from_a_model_has_wilson_limits_where_events_are_few(events, interval):
    # Without covariates, the effective sample size is the group's own.
    found = pick(risks([(events, 80, 30, 90)], "risk", method("regression", standard="total")), "risk", level="yes")
    risk = events / 80
    wald = tuple(risk + side * Z * math.sqrt(risk * (1 - risk) / 80) for side in (-1, 1))
    assert (found.interval, limits(found)) == (interval, approx(wald if interval == "wald" else wilson(risk, 80)))


@pytest.mark.parametrize(
    ("events", "options", "interval"), [(2, "", "score"), (20, "", "wald"), (2, ", interval: wald", "wald")]
)
def test_a_rate_from_a_model_has_score_limits_where_events_are_few(events, options, interval):
    # Without covariates, the score limits are the roots m of (events − m)² = z² m, over the group's person-time.
    body = "outcome: {events: e}\nperson_time: t\nexposure: x\nmeasures: rate\n"
    body += f"methods: {{method: regression, standard: total{options}}}"
    found = pick(run(body, f"x,e,t\nyes,{events},80\nno,30,90\n"), "rate", level="yes")
    extra = Z**2 / 2 if interval == "score" else 0
    expected = tuple((events + extra + side * Z * math.sqrt(events + extra / 2)) / 80 for side in (-1, 1))
    assert (found.interval, limits(found)) == (interval, approx(expected))


@pytest.mark.parametrize("options", [{}, {"standard": "total"}])
def test_a_difference_from_a_model_has_mover_limits_where_events_are_few(options):
    # Without covariates, these are Newcombe's limits from the Wilson limits of two independent risks.
    found = pick(risks([(2, 80, 30, 90)], "risk_difference", method("regression", **options)), "risk_difference")
    exposed, reference, difference = wilson(2 / 80, 80), wilson(30 / 90, 90), 2 / 80 - 30 / 90
    below = math.hypot(2 / 80 - exposed[0], reference[1] - 30 / 90)
    above = math.hypot(exposed[1] - 2 / 80, 30 / 90 - reference[0])
    assert (found.interval, limits(found)) == ("mover", approx((difference - below, difference + above)))


@pytest.mark.parametrize(("events", "options"), [(20, {}), (2, {"interval": "wald"})])
def test_a_difference_from_a_model_has_wald_limits_if_named_or_events_are_many(events, options):
    results = risks([(events, 80, 30, 90)], "risk_difference", method("regression", standard="total", **options))
    risk = events / 80
    reach = Z * math.sqrt(risk * (1 - risk) / 80 + 1 / 3 * 2 / 3 / 90)
    assert limits(pick(results, "risk_difference")) == approx((risk - 1 / 3 - reach, risk - 1 / 3 + reach))


def test_risks_in_few_clusters_have_limits_between_zero_and_one():
    results = clustered(wards(), "e", "risk", "standard: total")
    risks_found = [found for found in results.estimates if not found.term]
    assert [found.interval for found in risks_found] == ["wilson", "wilson"]
    assert all(0 < found.lower < found.estimate < found.upper < 1 for found in risks_found)


def test_the_report_names_mover_limits_for_a_rate_difference_from_few_events():
    body = "outcome: {events: e}\nperson_time: t\nexposure: x\nmeasures: rate_difference\nmethods: regression"
    results = run(body, "x,e,t\nyes,2,80\nno,30,90\n")
    assert pick(results, "rate_difference").interval == "mover"
    assert "MOVER" in results._repr_html_()
