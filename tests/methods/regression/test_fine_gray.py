"""Fine and Gray's model from specs.

R's figures are from survival, with m the melanoma data, w = ceiling(time / 365.25), c = (row − 1) %% 40 and
e = pmin((row − 1) %% 4, w − 1). Then d = finegray(Surv(w, factor(status, c(2, 1, 3))) ~ ., m, etype = "1"), and each
model is coxph(Surv(fgstart, fgstop, fgstatus) ~ ulcer + age, d, weights = fgwt, cluster = id) unless stated.
"""

import math

import numpy as np
import pytest
from pytest import approx

from methods.regression.melanoma import DELAYED, SHR, as_csv, fit, melanoma, spec
from support import codes, invoke, mistakes, one, refusal, run, write_spec

SMALL = f"outcome: {{variable: s, event: 1, competing: 2}}\nexposure: x\nmeasures: {SHR}\n"
TIMED = SMALL + "person_time: t\nmethods: regression"
ENTERING = SMALL + "follow_up: {entry: a, exit: t, timescales: {k: {origin: 0}}}\n"
ENTERING += "methods: {method: regression, timescale: k}"


def coefficient(results, **fields):
    found = one(results.estimates, **({"measure": SHR} | fields))
    return math.log(found.estimate), found.se


@pytest.mark.evidence("regression", "r_survival", "Fine-Gray models with ties, strata and delayed entry", rel=1e-7)
@pytest.mark.parametrize(
    ("options", "keys", "expected"),
    [
        ("ties: efron", {}, (1.3866440776, 0.2921296232)),
        ("ties: breslow", {}, (1.359090673, 0.2858568409)),
        ("cluster: c, interval: wald", {}, (1.3866440776, 0.31862298755)),
        # With strata(sex) in both calls.
        ("", {"more": "strata: sex"}, (1.3367997548, 0.28970645384)),
        # With finegray(Surv(e, w, …), id = id).
        ("timescale: since", {"time": DELAYED}, (1.3213113969, 0.31724477573)),
        ("timescale: since", {"time": DELAYED, "more": "strata: sex"}, (1.2512256221, 0.31573096276)),
    ],
)
def test_the_estimate_and_its_variance_agree_with_r(options, keys, expected):
    assert coefficient(fit(f"covariates: age, {options}", **keys)) == approx(expected, rel=1e-7)


@pytest.mark.evidence("regression", "r_survival", "terms and tests of Fine-Gray models", rel=1e-7)
def test_terms_and_their_wald_tests_agree_with_r():
    # ~ ulcer * sex + age
    results = fit("covariates: age, modifier: sex")
    assert coefficient(results, group={"sex": "0"}) == approx((1.548485097, 0.41199611369), rel=1e-7)
    assert one(results.tests, test="homogeneity", kind="wald").statistic == approx(0.57067960687, rel=1e-7)
    # ~ ulcer + ns(age, knots = 55, Boundary.knots = c(30, 70))
    results = fit("covariates: [{variable: age, knots: [30, 55, 70]}]")
    assert coefficient(results) == approx((1.366132091, 0.2962927549), rel=1e-7)
    assert one(results.tests, test="term:age", kind="wald").statistic == approx(1.5521720956, rel=1e-7)
    # ~ thickness + age
    results = fit("covariates: age", exposure="{variable: thickness, increment: 1}")
    assert coefficient(results) == approx((0.14460858338, 0.030002347678), rel=1e-7)


@pytest.mark.evidence("regression", "r_survival", "terms and tests of Fine-Gray models", rel=1e-7)
def test_it_stands_beside_the_cause_specific_model():
    results = fit("covariates: age", measures=f"[{SHR}, hazard_ratio]")
    # The last is coxph(Surv(w, status == 1) ~ ulcer + age, m), with its model-based variance.
    assert coefficient(results) == approx((1.3866440776, 0.2921296232), rel=1e-7)
    assert coefficient(results, measure="hazard_ratio") == approx((1.4344452441, 0.29650629702), rel=1e-7)
    # cox.zph of the weighted model
    tests = [test for test in results.tests if test.measure == SHR]
    drifts = [test.statistic for test in tests if test.test.startswith("proportional_hazards")]
    assert drifts == approx([4.22672269695, 0.22223171346], rel=1e-7)
    assert {test.kind for test in tests} == {"wald", "score"}
    assert {record.measure for record in results.estimates if record.term == "aic"} == {"hazard_ratio"}


@pytest.mark.evidence("regression", "r_survival", "terms and tests of Fine-Gray models", rel=1e-7)
def test_the_unadjusted_model_has_one_censoring_distribution():
    # ~ ulcer, without strata in either call
    results = fit("covariates: age", more="strata: sex")
    assert coefficient(results, term="unadjusted") == approx((1.4192077422, 0.28932140499), rel=1e-7)


def test_a_frequency_is_so_many_persons_in_any_order():
    rows = [row | {"n": 1 + number % 3} for number, row in enumerate(melanoma())]
    counted = run(spec("", more="frequency: n"), as_csv(rows))
    listed = run(spec(""), as_csv([row for row in reversed(rows) for _ in range(row["n"])]))
    assert counted.estimates == listed.estimates


def test_without_censoring_it_is_a_cox_model_in_which_competing_events_never_leave():
    random = np.random.default_rng(21)
    rows = [{"x": n % 2, "s": random.integers(1, 3), "t": random.integers(1, 9)} for n in range(60)]
    staying = [row | {"t": 99} if row["s"] == 2 else row for row in rows]
    cox = TIMED.replace(SHR, "hazard_ratio").replace("regression", "{method: regression, variance: robust}")
    expected = coefficient(run(cox, as_csv(staying)), measure="hazard_ratio")
    assert coefficient(run(TIMED, as_csv(rows))) == approx(expected)


def test_few_clusters_widen_the_interval():
    corrected, plain = (one(fit(f"cluster: c{more}").estimates) for more in ("", ", interval: wald"))
    assert (corrected.interval, corrected.estimate) == ("cr2", plain.estimate)
    assert plain.se < corrected.se < 1.1 * plain.se


@pytest.mark.parametrize(
    ("rows", "estimate", "code"),
    [
        ("0,2,1 1,0,2 0,0,3 1,2,3", None, "no_denominator"),
        ("0,2,1 1,1,2 0,0,3 1,1,4 1,0,5", math.inf, "separation"),
        # The exposed are at risk at the events only because they had a competing event.
        ("1,2,1 0,1,2 0,1,3 0,0,4", 0, "separation"),
    ],
)
def test_what_cannot_be_estimated_says_why(rows, estimate, code):
    found = one(run(TIMED, "x,s,t\n" + rows.replace(" ", "\n")).estimates)
    assert (found.estimate, found.lower) == (estimate, None)
    assert code in codes(found)


def test_an_infinite_weight_is_refused():
    later = "\n0,1,2,4\n1,1,2,5\n0,1,2,6\n1,0,2,7"
    assert refusal(ENTERING, "x,s,a,t\n0,2,0,1" + later).codes == ["risk_set_exhausted"]
    # A first entrant with the event itself leaves nobody to be weighted, and is in a risk set alone.
    alone, without = (run(ENTERING, f"x,s,a,t\n1,2,2,3{first}{later}") for first in ("\n0,1,0,1", ""))
    assert coefficient(alone) == approx(coefficient(without))


SPLIT = "follow_up: {entry: age, exit: age + w, timescales: {band: {origin: 0, breaks: [50, 65]}}}"


@pytest.mark.parametrize(
    ("options", "keys", "code"),
    [
        ("variance: model", {}, "conflicting_options"),
        ("penalty: firth", {}, "unsuited_penalty"),
        ("interval: profile", {}, "unsuited_interval"),
        ("family: poisson", {}, "unsuited_family"),
        ("fitted: [{age: 50}]", {}, "unsuited_option"),
        ("", {"more": "matching: c"}, "unsuited_method"),
        ("covariates: band", {"time": SPLIT}, "time_varying"),
        ("cluster: c", {"time": SPLIT, "more": "strata: band"}, "time_varying"),
        ("", {"time": SPLIT, "more": "by: band"}, "time_varying"),
        ("", {"time": SPLIT, "exposure": "{variable: band, reference: 50-64}"}, "time_varying"),
    ],
)
def test_what_is_not_valid_is_refused(options, keys, code):
    assert refusal(spec(options, **keys), as_csv(melanoma())).codes == [code]


def test_it_needs_a_competing_event():
    assert [problem.code for problem in mistakes(TIMED.replace(", competing: 2", ""))] == ["needs_competing_event"]


def test_an_attributable_fraction_is_not_derived_from_it():
    both, alone = (fit("", measures=f"[{first}, attributable_fraction]") for first in (SHR, "rate_ratio"))
    assert one(both.estimates, measure="attributable_fraction") == one(alone.estimates, measure="attributable_fraction")


def test_a_standardised_model_does_not_give_it():
    (problem,) = mistakes(spec("standard: total, at: 5", measures=f"[{SHR}, risk]"))
    assert problem.code == "unsupported_measure"


def test_the_report_puts_both_hazard_ratios_in_one_table(tmp_path):
    path = write_spec(tmp_path, spec("covariates: age", measures=f"[hazard_ratio, {SHR}]"), as_csv(melanoma()))
    assert invoke("run", path, "--out", tmp_path / "out", "--format", "md").exit_code == 0
    lines = (tmp_path / "out" / "report.md").read_text(encoding="utf-8").splitlines()
    # exp(1.4344) and exp(1.3866), as above
    assert any(line.startswith("|") and "4.20 (" in line and "4.00 (" in line for line in lines)
