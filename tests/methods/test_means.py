import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import epispec
from methods.cohorts import analyse, cohort, table
from support import codes, figures, one


def crude(frame, measures=("mean", "mean_difference", "mean_ratio"), **keys):
    return analyse(frame, measures, {"method": "crude"}, outcome={"value": "weight"}, **keys)


def of_values(exposed, unexposed, **keys):
    return crude(table("x weight", *((1, value) for value in exposed), *((0, value) for value in unexposed)), **keys)


@pytest.mark.evidence("crude", "scipy", "means, with Student’s and Welch’s limits", rel=1e-7)
@pytest.mark.parametrize("offset", [0, 1e7])
def test_students_and_welchs_limits_agree_with_scipy(offset):
    frame = cohort(1, 40).assign(weight=lambda f: f["count"] + offset, times=lambda f: 1 + f.ward % 3)
    results = crude(frame, frequency="times")
    first, second = (np.repeat(rows.weight, rows.times) for rows in (frame[frame.x == 1], frame[frame.x == 0]))
    expected = (first.mean(), *stats.ttest_1samp(first, 0).confidence_interval())
    assert figures(one(results.estimates, measure="mean", level="1")) == approx(expected, rel=1e-10)
    welch, test = stats.ttest_ind(first, second, equal_var=False), one(results.tests, test="association")
    expected = (first.mean() - second.mean(), *welch.confidence_interval())
    assert figures(one(results.estimates, measure="mean_difference")) == approx(expected, rel=1e-7)
    assert (test.statistic, test.df2, test.p_value) == approx((welch.statistic**2, welch.df, welch.pvalue), rel=1e-7)


def test_the_ratio_has_welchs_limits_on_the_log_scale():
    # By hand: the means 4 and 2 have variances 4/3 and 1, which relative to their squares are 1/12 and 1/4.
    reach = stats.t.ppf(0.975, (1 / 3) ** 2 / (1 / 144 / 2 + 1 / 16 / 1)) * math.sqrt(1 / 3)
    found = one(of_values([2, 4, 6], [1, 3]).estimates, measure="mean_ratio")
    assert figures(found) == approx((2, 2 * math.exp(-reach), 2 * math.exp(reach)))


@pytest.mark.parametrize(("exposed", "unexposed"), [([0.3], [0.1, 0.1]), ([0.3] * 7, [0.1] * 3)])
def test_without_spread_there_are_no_limits(exposed, unexposed):
    results = of_values(exposed, unexposed)
    found = one(results.estimates, measure="mean_difference")
    assert (figures(found), codes(found)) == ((approx(0.2), None, None), ["zero_variance"])
    assert one(results.tests, test="association").p_value is None


def test_a_reference_mean_of_zero():
    assert figures(one(of_values([1, 2], [0, 0]).estimates, measure="mean_ratio")) == (math.inf, None, None)


def test_a_ratio_refuses_negative_values():
    with pytest.raises((epispec.SpecError, epispec.DataError)) as caught:
        of_values([1, 2], [-1, 4])
    assert [problem.code for problem in caught.value.problems] == ["negative_value"]
