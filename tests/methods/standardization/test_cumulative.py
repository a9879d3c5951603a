"""The cumulative rate and risk. Expected values are worked by hand unless a program is named."""

import math

import pytest
from pytest import approx

from methods.designs import by_age
from methods.studies import method, pick, printed, refused
from support import codes, figures, one

AGES = [("0-14", 10, 10_000), ("15-49", 20, 10_000), ("50-74", 100, 10_000), ("75+", 90, 1000)]


def over(first, last, intervals=""):
    return method("cumulative", intervals, ages=[first, last])


@pytest.mark.evidence("cumulative", "hand", "the rate, the risk and the variance", rel=1e-6)
@pytest.mark.parametrize(("ages", "expected"), [((0, 74), 0.015 + 0.07 + 0.25), ((15, 49), 0.07)])
def test_each_rate_is_multiplied_by_the_width_of_its_band(ages, expected):
    results = by_age(AGES, "cumulative_rate cumulative_risk", over(*ages), per=100_000)
    rate, risk = pick(results, "cumulative_rate"), pick(results, "cumulative_risk")
    assert rate.estimate == approx(expected)
    assert figures(risk) == approx(tuple(1 - math.exp(-figure) for figure in figures(rate)))


@pytest.mark.evidence("cumulative", "hand", "the rate, the risk and the variance", rel=1e-6)
def test_closed_bands_need_no_ages_and_have_the_poisson_variance():
    found = pick(by_age(AGES[:3], "cumulative_rate", method("cumulative", "wald")), "cumulative_rate")
    assert (found.estimate, found.se**2) == approx((0.335, (15**2 * 10 + 35**2 * 20 + 25**2 * 100) / 10_000**2))


@pytest.mark.evidence(
    "cumulative", "r_stats", "gamma, Tiwari and Dobson limits where they equal the exact ones", printed=True
)
@pytest.mark.parametrize("interval", ["gamma", "tiwari", "dobson"])
def test_events_of_equal_weight_give_exact_poisson_limits(interval):
    results = by_age([("0-9", 2, 25), ("10-29", 5, 50)], "cumulative_rate", method("cumulative", interval))
    assert figures(pick(results, "cumulative_rate")) == printed("2.8 1.125745 5.769070")  # R: poisson.test(7, 2.5)


def test_no_events_give_a_risk_of_zero_with_an_upper_limit():
    # One band of ten years with ten person-years: the upper limit of the count is −ln 0.025.
    assert figures(pick(by_age([("0-9", 0, 10)], "cumulative_risk", "cumulative"), "cumulative_risk")) == approx(
        (0, 0, 0.975)
    )


def test_a_gap_counts_only_within_the_ages_asked_for():
    rows = [AGES[0], AGES[2]]
    found = pick(by_age(rows, "cumulative_rate", "cumulative"), "cumulative_rate")
    assert (found.estimate, codes(found)) == (None, ["no_denominator"])
    assert pick(by_age(rows, "cumulative_rate", over(50, 74)), "cumulative_rate").estimate == approx(0.25)


def test_a_subgroup_that_lacks_a_band_has_no_sum_but_adds_to_the_total():
    rows = [("f", "0-9", 1, 100), ("f", "10-19", 2, 100), ("m", "0-9", 7, 100)]
    results = by_age(rows, "cumulative_rate", "cumulative", "sex age events time", by="sex", totals=True)
    found = [one(results.estimates, group=group).estimate for group in ({"sex": "f"}, {"sex": "m"}, {})]
    assert found == [approx(0.3), None, approx(0.6)]


@pytest.mark.parametrize(
    ("rows", "methods", "code", "quoted"),
    [
        (AGES, "cumulative", "open_band", "'75"),
        (AGES, over(0, 64), "cut_band", "'50-74'"),
        (AGES, over(0, 75), "cut_band", "'75"),
        (AGES[1:], over(0, 74), "ages_not_covered", "ages 15"),
        (AGES, over(74, 0), "not_rising", "[0, 74]"),
    ],
)
def test_ages_that_do_not_fit_the_bands_are_refused(rows, methods, code, quoted):
    with refused(code, quoted):
        by_age(rows, "cumulative_risk", methods)
