"""Observed over expected events. Expected values are worked by hand unless a program is named."""

import math

import pytest
from pytest import approx

from methods.designs import by_age, parts, smr
from methods.studies import association, limits, method, pick, printed, rates, refused
from support import codes, figures, run

# The reference's rates are 0.05 and 0.1, and 25 / 400 in all.
THREE_LEVELS = [(10, 100, 15, 300, 20, 100), (120, 300, 10, 100, 20, 100)]
EVERY = method("indirect", "exact mid_p byar wald score")


@pytest.mark.evidence("indirect", "r_stats", "exact limits and test", printed=True)
def test_exact_limits_and_test_take_the_expected_events_as_known():
    results = smr(7, 2.5, EVERY)
    # R: poisson.test(7, 2.5), also with alternative = "greater".
    assert figures(pick(results, "smr", "exact")) == printed("2.8 1.125745 5.769070")
    assert association(results, "exact").p_upper == printed("0.01418731")


def test_the_other_tests_and_the_variance_do_too():
    results = smr(7, 2.5, EVERY)
    assert association(results, "mid_p").p_upper == approx(0.014187312 - math.exp(-2.5) * 2.5**7 / 5040 / 2)
    assert (association(results).statistic, codes(association(results))) == (approx(4.5**2 / 2.5), ["sparse"])
    assert pick(results, "smr", "wald").se ** 2 == approx(1 / 7)


def test_no_observed_events_leave_an_upper_limit_except_by_wald():
    results = smr(0, 4, EVERY)
    for interval, count in (("exact", -math.log(0.025)), ("mid_p", -math.log(0.05)), ("score", 1.959964**2)):
        assert figures(pick(results, "smr", interval)) == approx((0, 0, count / 4))
    assert limits(pick(results, "smr", "wald")) == (None, None)


def test_no_expected_events_give_no_ratio_and_no_test():
    results = rates([(3, 10, 0, 10), (2, 10, 0, 10)], "smr", "indirect")
    assert (figures(pick(results, "smr")), codes(pick(results, "smr"))) == ((None, None, None), ["no_denominator"])
    assert {test.p_value for test in results.tests} == {None}


def test_each_level_is_set_against_the_rates_of_the_reference_level():
    results = rates(THREE_LEVELS, "smr rate", "indirect")
    ratios = {
        found.level: found.estimate for found in results.estimates if (found.measure, found.term) == ("smr", None)
    }
    assert ratios == approx({"yes": 130 / 35, "other": 40 / 15})
    assert parts(results, "expected", level="yes") == approx({"1": 5, "2": 30})
    found = [pick(results, "rate", level=level).estimate for level in ("yes", "no")]
    assert found == approx([130 / 35 * 25 / 400, 25 / 400])


def test_a_rate_from_given_expected_events_needs_a_reference_rate():
    study = ([("all", 7, 2.5, 90)], "rate")
    keys = {"header": "age events expected time", "outcome": {"events": "events", "expected": "expected"}}
    assert codes(pick(by_age(*study, "indirect", **keys), "rate")) == ["no_reference_rate"]
    results = by_age(*study, method("indirect", reference_rate=0.01), **keys)
    assert figures(pick(results, "rate")) == printed("0.028 0.01125745 0.05769070")


def test_person_time_where_the_reference_has_none_is_refused_but_not_the_reverse():
    with refused("no_reference_rate"):
        rates([(10, 100, 5, 100), (3, 50, 0, 0)], "smr", "indirect")
    assert pick(rates([(10, 100, 5, 100), (0, 0, 3, 50)], "smr", "indirect"), "smr").estimate == approx(2)


@pytest.mark.parametrize(("scale", "notes"), [(1, ["uncertain_reference"]), (100, [])])
def test_a_named_interval_has_a_note_where_the_reference_level_is_too_small(scale, notes):
    tables = [(20, 100, 10 * scale, 100 * scale), (40, 100, 20 * scale, 100 * scale)]
    results = rates(tables, "smr", method("indirect", "exact"))
    assert (pick(results, "smr").estimate, codes(pick(results, "smr"))) == (approx(2), notes)


def among_persons(row, outcome="{events: o, persons: n, expected: e}"):
    body = f"outcome: {outcome}\nmeasures: smr\nmethods: {{method: indirect, interval: binomial}}"
    return run(body, f"o,n,e\n{row}\n", "cross_sectional")


@pytest.mark.evidence("indirect", "r_stats", "binomial limits and test", rel=1e-10)
def test_events_among_persons_can_have_binomial_limits():
    results = among_persons("30,80,20")
    # R: 4 * binom.test(30, 80)$conf.int, and binom.test(30, 80, 20 / 80, "greater")
    assert figures(pick(results, "smr")) == approx((1.5, 1.07677267979, 1.96141905763), rel=1e-10)
    assert association(results, "binomial").p_upper == approx(0.0089396742933, rel=1e-10)


def test_binomial_limits_need_more_persons_than_are_expected_to_fall_ill():
    with refused("unsuited_interval"):
        among_persons("30,80,20", "{events: o, expected: e}")
    with refused("expected_above_persons", "90 events", "80 persons"):
        among_persons("30,80,90")
    assert figures(pick(among_persons("0,80,0"), "smr")) == (None, None, None)


def test_limits_on_the_natural_scale_need_events_and_can_be_impossible():
    none, few = (pick(smr(observed, 4, method("indirect", "natural_wald")), "smr") for observed in (0, 1))
    assert (figures(none), codes(none)) == ((0, None, None), ["zero_variance"])
    assert (limits(few), codes(few)) == (approx((-0.959964 / 4, 2.959964 / 4)), ["impossible_limit", "sparse"])
