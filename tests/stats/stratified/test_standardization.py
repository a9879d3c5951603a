import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from epispec.stats.stratified import standardization
from epispec.stats.types import Arm

GROUP = Arm(np.array([2.0, 15, 40, 0]), np.array([1200.0, 5400, 3100, 250]))
WEIGHTS = np.array([0.4, 0.3, 0.2, 0.1])
INTERVALS = [standardization.gamma, standardization.tiwari, standardization.dobson]


def close(expected):
    return approx(expected, rel=1e-11, abs=0)


def garwood(count):
    return np.array([stats.chi2.ppf(0.025, 2 * count), stats.chi2.ppf(0.975, 2 * count + 2)]) / 2


def test_ahlboms_standardised_ratio():
    weights = np.array([0.75, 0.25])
    exposed = standardization.rate(Arm(np.array([30.0, 30]), np.array([3000.0, 1000])), weights)
    reference = standardization.rate(Arm(np.array([5.0, 225]), np.array([1000.0, 9000])), weights)
    assert (exposed.value, reference.value) == close((0.015, 0.01))  # Ahlbom 1993, section 7.3.1
    assert sum(variance / value**2 for value, variance in (exposed, reference)) == approx(0.04653, abs=5e-6)


def test_a_risk_has_the_binomial_variance_and_weights_are_not_rescaled():
    found = standardization.risk(Arm(np.array([2.0, 30, 4]), np.array([10.0, 50, 4])), np.array([5.0, 10, 1]))
    assert found == close((1 + 6 + 1, 25 * 0.2 * 0.8 / 10 + 100 * 0.6 * 0.4 / 50))  # by hand


@pytest.mark.evidence("standardized", "r_epitools", "gamma limits", rel=1e-11)
def test_gamma_limits_are_those_of_epitools():
    # R: epitools::ageadjust.direct(c(2, 15, 40, 0), c(1200, 5400, 3100, 250), stdpop = c(.4, .3, .2, .1))
    assert standardization.rate(GROUP, WEIGHTS).value == close(0.0040806451612903)
    assert standardization.gamma(GROUP, WEIGHTS, 0.95) == close((0.0028916684939207, 0.0061141022286108))


@pytest.mark.evidence("standardized", "hand", "Tiwari’s and Dobson’s limits", rel=1e-11)
def test_tiwari_and_dobson_by_hand():
    # An event weighs 1/100 or 3/100, so the rate is 0.1 and its variance 0.0022.
    group, weights = Arm(np.array([4.0, 2]), np.array([25.0, 25])), np.array([0.25, 0.75])
    mean, variance = 0.1 + 0.02, 0.0022 + 0.0005
    lower = 0.0022 / 0.2 * stats.chi2.ppf(0.025, 0.02 / 0.0022)
    upper = variance / (2 * mean) * stats.chi2.ppf(0.975, 2 * mean**2 / variance)
    assert standardization.tiwari(group, weights, 0.95) == close((lower, upper))
    assert standardization.dobson(group, weights, 0.95) == close(0.1 + math.sqrt(0.0022 / 6) * (garwood(6) - 6))


@pytest.mark.parametrize("interval", INTERVALS)
@pytest.mark.parametrize("count", [1, 17, 10**7])
def test_weighting_by_the_groups_own_time_gives_the_exact_crude_limits(interval, count):
    group = Arm(np.array([count, 0.0]), np.array([3e8, 1e8]))
    assert interval(group, np.array([0.75, 0.25]), 0.95) == close(garwood(count) / 4e8)


@pytest.mark.parametrize("interval", INTERVALS)
def test_limits_scale_with_the_weights_in_any_order(interval):
    backwards = Arm(GROUP.events[::-1], GROUP.size[::-1])
    assert interval(backwards, 1e6 * WEIGHTS[::-1], 0.9) == close(1e6 * np.array(interval(GROUP, WEIGHTS, 0.9)))


def test_without_events_only_dobson_is_undefined():
    group, weights = Arm(np.zeros(2), np.array([25.0, 25])), np.array([0.25, 0.75])
    assert standardization.gamma(group, weights, 0.95) == close((0, -0.03 * math.log(0.025)))  # by hand
    assert standardization.tiwari(group, weights, 0.95) == close((0, stats.gamma.ppf(0.975, 0.8, scale=0.025)))
    assert np.isnan(standardization.dobson(group, weights, 0.95)).all()


def test_a_negative_dobson_limit_is_kept():
    assert standardization.dobson(Arm(np.array([1.0, 1]), np.array([1.0, 1000])), np.ones(2), 0.95).lower < 0
