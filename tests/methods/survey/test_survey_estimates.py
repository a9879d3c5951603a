"""Weighted estimates and design-based variances, against R's survey package on a synthetic sample.

In R, `D` is svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE), `J` the svrepdesign of the replicate weights
with mse = TRUE, and `E` svydesign(~1, strata = ~stratum, weights = ~w, fpc = ~many).
"""

import math
from random import Random

import pytest
from pytest import approx
from scipy import stats

import epispec
from methods.survey.sample import DESIGN, JACKKNIFE, rows, run
from support import SPECS, codes, figures, one

PERSONS = "{weights: w, strata: stratum, fpc: many}"
DESIGNS = DESIGN, JACKKNIFE, PERSONS
FOLLOWED = "outcome: died\nperson_time: years\nexposure: {variable: x, reference: a}\n"
ILL, VALUE = (f"outcome: {name}\nexposure: {{variable: x, reference: a}}\n" for name in ("ill", "{value: value}"))


def on_wald_scale(record):
    return math.log(record.estimate) if record.measure.endswith("ratio") else record.estimate, record.se


@pytest.mark.evidence("crude survey", "r_survey", "prevalence, total, design effect and the Rao-Scott test", rel=1e-6)
def test_a_prevalence_and_a_total():
    # svyciprop(~ill, D), with method = "beta" too; svymean(~ill, D, deff = "replace"); svytotal; svychisq(~x + ill, D)
    found = run("outcome: ill\nmeasures: [count, risk]\nmethods: {method: crude, interval: [logit, korn_graubard]}")
    assert figures(one(found.estimates, interval="logit"))[1:] == approx((0.32360001215, 0.46145599232))
    assert figures(one(found.estimates, interval="korn_graubard"))[1:] == approx((0.32092414818, 0.46319853677))
    assert on_wald_scale(one(found.estimates, measure="count")) == approx((1374, 127.88015223))
    assert one(found.estimates, term="design_effect").estimate == approx(1.0941555857)
    assert one(run("outcome: ill\nmeasures: count").estimates, term="design_effect").estimate == approx(1.3255244403)
    assert (found.counts[0].events, found.counts[0].persons) == (sum(row["ill"] for row in rows()), 240)
    test = one(run(ILL + "measures: risk_ratio").tests, kind="rao_scott", level=None)
    assert (test.statistic, test.df, test.df2, test.p_value) == approx((6.2056005, 1.8495214, 33.291385, 0.0060907786))


@pytest.mark.evidence(
    "crude stratum_specific survey", "r_survey", "domains, rates and the finite-population correction", rel=1e-6
)
def test_a_domain_keeps_the_whole_design():
    # svymean(~value, subset(D, age > 76)), whose degf is 2
    body = "outcome: {value: value}\nmeasures: mean\n"
    old = [row | {"band": "oldest" if row["age"] > 76 else "other"} for row in rows()]
    lacking = [row | {"value": row["value"] if row["age"] > 76 else ""} for row in rows()]
    ways = [(run(body + "eligibility: {include: age > 76}"), {}), (run(body, listed=lacking), {})]
    for key in ("by: band", "subgroups: band", "strata: band\nmethods: stratum_specific"):
        ways.append((run(body + key, listed=old), {"band": "oldest"}))
    for found, group in ways:
        mean = one(found.estimates, group=group)
        assert on_wald_scale(mean) == approx((78.8630434783, 2.5202558569))
        assert one(found.estimates, group=group, term="df").estimate == 2
        assert mean.upper == approx(mean.estimate + stats.t.ppf(0.975, 2) * mean.se)
        assert "few_psus" in codes(mean)
    # The same with fpc = ~size; svymean(~ill, subset(E, sex == "f")); svyratio(~died, ~years, subset(D, x == "b"))
    assert one(run(body, DESIGN.replace("}", ", fpc: size}")).estimates).se == approx(0.52802111861)
    found = run("outcome: ill\nmeasures: risk\nby: sex\nmethods: {method: crude, interval: wald}", PERSONS)
    assert on_wald_scale(one(found.estimates, group={"sex": "f"})) == approx((0.428145497913, 0.038994791127))
    rate = one(run(FOLLOWED + "measures: rate").estimates, level="b")
    assert (rate.estimate, rate.se * rate.estimate) == approx((0.063784170091, 0.011701882034))


@pytest.mark.evidence("crude survey", "r_survey", "the three rules for a stratum with one PSU", rel=1e-6)
@pytest.mark.parametrize(("rule", "se"), [("certainty", 0.037483251), ("average", 0.041060844), ("adjust", 0.03763727)])
def test_a_lonely_psu(rule, se):
    # options(survey.lonely.psu = rule); svymean(~ill)
    listed = [row for row in rows() if row["stratum"] != 2 or row["psu"] == 0]
    design = DESIGN.replace("}", f", lonely_psu: {rule}}}")
    found = run("outcome: ill\nmeasures: risk\nmethods: {method: crude, interval: wald}", design, listed)
    assert one(found.estimates).se == approx(se)


@pytest.mark.evidence("standardized survey", "r_survey", "standardised prevalence and mean", rel=1e-6)
def test_direct_standardisation():
    # svyby(~ill, ~x, svystandardize(D, by = ~band, over = ~x, population = c(0.3, 0.7)), svymean)
    method = "strata: band\nmethods: {method: standardized, standard: {old: 3, young: 7}, interval: wald}\n"
    risk = one(run(ILL + method + "measures: risk").estimates, level="b")
    assert on_wald_scale(risk) == approx((0.297134533898, 0.065538536791))
    mean = one(run(VALUE + method + "measures: [mean, mean_difference]").estimates, measure="mean", level="b")
    assert on_wald_scale(mean) == approx((71.64447828390, 0.75229629305))


def test_an_internal_standard_is_the_weighted_population():
    found = run(ILL + "strata: band\nmeasures: risk\nmethods: {method: standardized, standard: total}")
    share = sum(row["w"] for row in rows() if row["band"] == "old") / sum(row["w"] for row in rows())
    assert one(found.by_stratum, term="weight", level="a", group={"band": "old"}).estimate == approx(share)


MODEL = "methods: {method: regression, covariates: age}\n"
CURVES = "methods: {method: kaplan_meier, at: 5, interval: wald}\n"
COMPETING = FOLLOWED.replace("died", "{variable: status, event: dead, competing: other}")
# svyglm(ill ~ x + age), svyglm(value ~ x + age), svyglm(died ~ x + age + offset(log(years))) and
# svycoxph(Surv(years, died) ~ x + age + strata(sex)). The jackknife of the last refits coxph with each replicate.
MODELS = {
    "odds_ratio": (ILL + MODEL, 0.60076759297, (0.47987487089, 0.49221548688, 0.31828286848)),
    "mean_difference": (VALUE + MODEL, 4.69248685584, (0.60628205578, None, None)),
    "rate_ratio": (FOLLOWED + MODEL, 0.25715644890, (0.30927375185, None, 0.22852937874)),
    "hazard_ratio": (FOLLOWED + MODEL + "strata: sex\n", 0.20400415282, (0.35252171198, 0.36671225128, 0.26163411148)),
}
# From glm and survfit with weights. The influence values are numerical derivatives in each weight, given to svytotal.
DERIVED = {
    "risk_difference": (
        ILL + MODEL.replace("}", ", standard: total}"), 0.121337606604, (0.097213353969, 0.098801012343, 0.063236434938)
    ),
    "risk_ratio": (FOLLOWED + CURVES, 0.39406207676, (0.53654761589, 0.56840065241, 0.33081204168)),
    "rmst": (FOLLOWED + CURVES, 4.734785944636, (0.096671608405, None, None)),
    "risk": (COMPETING + CURVES, 0.205553054482, (0.067926851529, None, 0.044934421885)),
}  # fmt: skip


def assert_agrees(measure, body, value, errors):
    """`errors` holds the standard error in each design, or None where another case covers that design."""
    for design, se in (pair for pair in zip(DESIGNS, errors, strict=True) if pair[1]):
        assert on_wald_scale(one(run(f"{body}measures: {measure}", design).estimates, level="b")) == approx((value, se))


@pytest.mark.evidence("regression survey", "r_survey", "logistic, linear, Poisson and Cox models", rel=1e-6)
@pytest.mark.parametrize("measure", MODELS)
def test_models(measure):
    assert_agrees(measure, *MODELS[measure])


@pytest.mark.evidence("regression survey", "r_survey", "predictive margins", rel=1e-6)
def test_predictive_margins():
    assert_agrees("risk_difference", *DERIVED["risk_difference"])


@pytest.mark.evidence("kaplan_meier survey", "r_survey", "risks and restricted means", rel=1e-6)
@pytest.mark.parametrize("measure", ["risk_ratio", "rmst", "risk"])
def test_curves(measure):
    assert_agrees(measure, *DERIVED[measure])


@pytest.mark.parametrize("design", DESIGNS[:2])
def test_a_curve_has_the_limits_of_its_estimates(design):
    found = run(FOLLOWED + "measures: risk\nmethods: {method: kaplan_meier, at: 5}", design)
    curve = one(found.curves, kind="risk", level="b")
    point = [side[curve.x.index(5)] for side in (curve.y, curve.lower, curve.upper)]
    assert point == approx(figures(one(found.estimates, level="b")))
    assert one(found.curves, kind="at_risk", level="b").y[0] == sum(row["x"] == "b" for row in rows())


@pytest.mark.evidence("regression survey", "r_survey", "the adjusted Wald test", rel=1e-6)
def test_the_tests_of_a_model_use_the_design():
    # W from coef and vcov of svyglm(ill ~ x + age), times (18 − 2 + 1)/(2 × 18)
    test = one(run(ILL + MODEL + "measures: odds_ratio").tests, test="association")
    assert (test.statistic, test.df, test.df2) == approx((6.9969622111, 2, 17))
    assert {test.kind for test in run(FOLLOWED + MODEL + "measures: hazard_ratio\nby: sex").tests} == {"wald"}
    # A model of the exposure alone tests what the crude method tests.
    for body in (VALUE + "measures: mean_difference", FOLLOWED + "measures: rate_ratio"):
        crude, model = (t for t in run(body + "\nmethods: [crude, regression]").tests if t.test == "association")
        assert crude.p_value == approx(model.p_value)


@pytest.mark.evidence("crude regression survey", "r_survey", "follow-up that is split by time", rel=1e-6)
def test_the_pieces_of_one_persons_time_are_one_sampling_unit():
    # svyglm(e ~ late + offset(log(t))) on the split rows, with svydesign(~id, strata = ~stratum, weights = ~w)
    body = """
        outcome: died
        follow_up: {entry: 0, exit: years, timescales: {since: {origin: 0, breaks: [4], labels: [early, late]}}}
        exposure: {variable: since, reference: early}
        measures: rate_ratio
        methods: [crude, regression]
    """
    for method in ("crude", "regression"):
        found = run(body, "{weights: w, strata: stratum}").estimates
        assert on_wald_scale(one(found, method=method, level="late")) == approx((1.25995395288, 0.23333298435))


@pytest.mark.evidence("descriptives survey", "r_survey", "weighted percentages, means and medians", rel=1e-6)
def test_tables_give_unweighted_counts_and_weighted_percentages():
    # svymean, svyvar and svyquantile(qrule = "hf2") in subset(D, x == "b")
    found = run(ILL + "measures: risk\ntabulate: {rows: sex, columns: x}\nreport: {describe: [sex, age]}").descriptives
    for table in ("characteristics", "frequencies"):
        women = one(found, table=table, column="b", level="f")
        assert women.count == sum((row["x"], row["sex"]) == ("b", "f") for row in rows())
        assert women.weighted_share == approx(0.36223506744)
    age = one(found, column="b", variable="age")
    assert (age.mean, age.sd, age.median) == approx((51.93834296724, 17.63999782644, 54))
    p, q = (one(found, table="characteristics", column=x, level="f").weighted_share for x in "ba")
    difference = one(found, table="characteristics", column="b", level="f").difference
    assert difference == approx((p - q) / math.sqrt((p * (1 - p) + q * (1 - q)) / 2))


EVERYTHING = FOLLOWED + "measures: [rate, rate_ratio, hazard_ratio, survival]\nreport: {describe: [sex, age]}\n"
EVERYTHING += "methods: [crude, {method: regression, covariates: age}, {method: kaplan_meier, at: 5}]\n"


def numbers(found):
    return [x for record in found.estimates for x in figures(record)]


def test_a_zero_weight_stays_in_the_design_like_an_excluded_row():
    listed = [row | {"w": row["w"] * (row["psu"] > 0 and row["age"] > 25)} for row in rows()]
    kept, excluded = run(EVERYTHING, listed=listed), run(EVERYTHING + "eligibility: {include: w > 0}", listed=listed)
    assert numbers(kept) == approx(numbers(excluded))
    assert kept.flow[-1].remaining == 240
    assert numbers(kept) != approx(numbers(run(EVERYTHING, listed=[row for row in listed if row["w"]])))


def test_neither_the_order_of_rows_nor_the_unit_of_the_weights_matters():
    usual, shuffled = run(EVERYTHING), run(EVERYTHING, listed=Random(1).sample(rows(), 240))
    assert (shuffled.estimates, shuffled.descriptives) == (usual.estimates, usual.descriptives)
    assert numbers(run(EVERYTHING, listed=[row | {"w": row["w"] * 1e6} for row in rows()])) == approx(numbers(usual))


def test_a_frequency_stands_for_so_many_sampled_persons():
    counted = run(EVERYTHING + "frequency: n", "{weights: w}", [row | {"n": row["id"] % 3} for row in rows()])
    repeated = run(EVERYTHING, "{weights: w}", [row for row in rows() for _ in range(row["id"] % 3)])
    assert numbers(counted) == approx(numbers(repeated))


def test_what_the_design_cannot_estimate_has_a_reason():
    body = "outcome: ill\nmeasures: risk\nmethods: {method: crude, interval: [logit, korn_graubard]}\n"
    for record in run(body + "eligibility: {include: psu = 1}").estimates[:2]:
        assert (record.lower, codes(record)) == (None, ["no_degrees_of_freedom"])
    logit, beta = run(body + "eligibility: {include: ill = 0 and sex = 'f'}").estimates[:2]
    assert (figures(logit), codes(logit)) == ((0, None, None), ["zero_variance"])
    assert 0 == beta.lower < beta.upper < 0.1
    # The only events of one level are in one PSU, which one replicate leaves out.
    listed = [row | {"ill": row["ill"] * (row["x"] != "b" or row["id"] % 24 == 2)} for row in rows()]
    found = run(ILL + "measures: odds_ratio\nmethods: [crude, regression]", JACKKNIFE, listed).estimates
    for method in ("crude", "regression"):
        failed, other = (one(found, method=method, level=level) for level in "bc")
        assert 0 < failed.estimate < 1
        assert (failed.lower, "failed_replicate" in codes(failed), other.lower > 0) == (None, True, True)


@pytest.mark.evidence("crude survey", "r_survey", "the NHANES example", rel=1e-6)
def test_the_nhanes_example():
    # svyciprop(~HI_CHOL) and svytotal among the adults with a value, with the weights rounded as in the file
    found = [e for e in epispec.run(SPECS / "nhanes-cholesterol.yaml").estimates if e.analysis == "number"]
    assert figures(one(found, measure="prevalence")) == approx((0.1361782984, 0.1228354397, 0.1507214704))
    assert on_wald_scale(one(found, measure="count")) == approx((28218434.67, 2022445.783))
