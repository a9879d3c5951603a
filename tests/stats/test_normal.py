import math

import pytest
from pytest import approx
from scipy.special import ndtri

from epispec.stats import normal
from epispec.stats.types import ChiSquare
from stats.oracles import CONFIDENCES, mp, z_squared


@pytest.mark.parametrize("confidence", CONFIDENCES)
def test_wald_limits_lie_mpmaths_normal_quantile_either_side(confidence):
    z = float(mp.sqrt(z_squared(confidence)))
    assert normal.wald(1, 2, confidence) == approx((1 - 2 * z, 1 + 2 * z), rel=1e-13)
    assert normal.log_wald(3, 2, confidence) == approx((3 / math.exp(2 * z), 3 * math.exp(2 * z)), rel=1e-13)


def test_a_limit_beyond_a_double_is_zero_or_infinite():
    assert normal.log_wald(2, 1000, 0.95) == (0, math.inf)


@pytest.mark.parametrize("df", [1, 2, 3, 4, 19, 20, 399, 4274, 10_000, 10_001, 2.5])
def test_p_values_are_mpmaths_incomplete_gamma_function(df):
    for statistic in (0, 1e-12, df / 2, df, df + 3 * df**0.5, df + 1000):
        expected = mp.gammainc(df / 2, statistic / 2, regularized=True)
        assert normal.chi_square_p(ChiSquare(statistic, df)) == approx(float(expected), rel=1e-11, abs=0)
    assert normal.chi_square_p(ChiSquare(math.inf, df)) == 0


@pytest.mark.parametrize("p_value", [0, 1e-300, 1e-12, 0.05, 0.5, 1])
def test_a_normal_deviate_is_that_of_scipy(p_value):
    assert normal.z_of_p(p_value) == approx(-ndtri(p_value / 2), rel=1e-14)
