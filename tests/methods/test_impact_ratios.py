"""The ratio from which a measure of impact follows, and the limits of population fractions. Synthetic data."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from epispec.stats.two_groups import population_fractions
from epispec.stats.types import Arm, Limits
from methods.studies import case_control, limits, method, pick, rates, risks
from support import codes, figures, one, run

Z = stats.norm.ppf(0.975)
PAF, VE = "population_attributable_fraction", "vaccine_effectiveness"
FOLLOWED = "outcome: ill\nperson_time: t\nexposure: x\n"
# By year 2 the Kaplan-Meier risks are 1 − 3/4 × 1/2 = 5/8 among four unexposed, and 1/6 among six exposed.
COHORT = "x,t,ill\n0,1,1\n0,1.2,0\n0,1.5,1\n0,3,0\n1,1.1,1\n1,2.5,1\n1,3,0\n1,3,0\n1,3,0\n1,3,1\n"


def assert_follows(results, ratio, **fields):
    estimate, lower, upper = figures(one(results.estimates, measure=ratio, **fields))
    assert figures(one(results.estimates, measure=VE, **fields)) == approx((1 - estimate, 1 - upper, 1 - lower))


def test_each_method_derives_effectiveness_from_the_ratio_that_it_lists():
    methods = f"[{{method: regression, measures: [hazard_ratio, {VE}]}}, {{method: kaplan_meier, at: 2}}]"
    results = run(f"{FOLLOWED}measures: [hazard_ratio, risk_ratio, {VE}]\nmethods: {methods}", COHORT)
    assert_follows(results, "hazard_ratio", method="regression")
    assert_follows(results, "risk_ratio", method="kaplan_meier")
    assert one(results.estimates, measure=VE, method="kaplan_meier").estimate == approx(1 - (1 / 6) / (5 / 8))
    derived = [used.derived_from for info in results._findings.methods for used in info.intervals if used.measure == VE]
    assert derived == ["hazard_ratio", "risk_ratio"]


@pytest.mark.parametrize(
    ("listed", "ratio"), [("odds_ratio", (10 / 90) / (40 / 60)), ("", 0.25), ("odds_ratio risk_ratio", 0.25)]
)
def test_the_design_chooses_only_where_no_ratio_or_several_are_listed(listed, ratio):
    assert pick(risks([(10, 100, 40, 100)], f"{listed} {VE}"), VE).estimate == approx(1 - ratio)


def test_a_population_fraction_at_a_time_is_that_of_the_risks_at_that_time():
    measures = "[risk_ratio, population_prevented_fraction]"
    results = run(f"{FOLLOWED}measures: {measures}\nmethods: {{method: kaplan_meier, at: 2}}", COHORT)
    everyone = 0.4 * 5 / 8 + 0.6 / 6
    assert one(results.estimates, measure="population_prevented_fraction").estimate == approx(1 - everyone / (5 / 8))


def test_impact_is_null_in_a_subgroup_without_cases():
    csv = "age,x,y,t\nold,0,12,100\nold,1,4,100\nyoung,0,0,100\nyoung,1,0,90\n"
    body = f"outcome: {{events: y}}\nperson_time: t\nexposure: x\nby: age\nmeasures: [rate_ratio, {VE}, {PAF}]\n"
    results = run(body + "methods: {method: regression, penalty: firth}", csv)
    for measure in (VE, PAF):
        found = one(results.estimates, measure=measure, group={"age": "young"})
        assert (figures(found), codes(found)) == ((None, None, None), ["undefined"])


@pytest.mark.parametrize("interval", ["wald", "mid_p", "exact"])
def test_in_a_large_case_control_study_the_limits_are_those_of_walters_variance(interval):
    # 1 − fraction is the cases' unexposed share over the controls' (Walter 1975).
    found = pick(case_control([(6000, 3000, 4000, 7000)], PAF, method("crude", interval)), PAF)
    se = math.sqrt(6000 / 4000 / 10_000 + 3000 / 7000 / 10_000)
    assert limits(found) == approx([1 - 4 / 7 * math.exp(side * Z * se) for side in (1, -1)], abs=3e-4)


def test_in_a_large_cohort_the_limits_are_those_of_the_delta_method():
    # 1 − fraction is the risk of the unexposed over that of all, with the four cells multinomial.
    cells = np.array([6000, 14_000, 8000, 72_000])
    slopes = np.array([-1 / 14_000, 0, 1 / 8000 - 1 / 14_000 - 1 / 80_000, -1 / 80_000]) + 1 / 100_000
    se = math.sqrt(cells @ slopes**2)
    found = pick(risks([(6000, 20_000, 8000, 80_000)], PAF), PAF)
    assert limits(found) == approx([1 - 0.1 / 0.14 * math.exp(side * Z * se) for side in (1, -1)], abs=1e-4)


def test_where_every_case_is_exposed_the_lower_limit_is_still_levins():
    results = rates([(12, 100, 0, 300)], f"rate_ratio {PAF}", method("crude", "score"))
    excess = 0.25 * (pick(results, "rate_ratio").lower - 1)
    assert figures(pick(results, PAF)) == approx((1, excess / (1 + excess), 1))


@pytest.mark.parametrize("fraction", [population_fractions.attributable, population_fractions.prevented])
def test_the_interval_holds_the_estimate_and_holds_zero_when_the_ratios_holds_one(fraction):
    rng = np.random.default_rng(16)
    for _ in range(300):
        ratio, exposed = math.exp(rng.normal()), float(rng.integers(1, 60))
        cases = Arm(exposed, exposed + rng.integers(1, 60))
        of_ratio = Limits(*(ratio * np.exp(rng.uniform(0.05, 1.5, 2) * [-1, 1])))
        lower, upper = population_fractions.limits(fraction, ratio, of_ratio, cases, 0.95)
        assert lower < fraction(np.array(ratio), np.array(exposed / cases.size)) < upper <= 1
        assert (lower < 0 < upper) == (of_ratio.lower < 1 < of_ratio.upper)
