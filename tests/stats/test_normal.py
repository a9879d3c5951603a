import math

import pytest
from pytest import approx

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


@pytest.mark.parametrize(("statistic", "df"), [(0, 1), (3.84, 1), (1000, 1), (152.568, 12), (10_300, 10_000)])
def test_p_values_are_mpmaths_incomplete_gamma_function(statistic, df):
    expected = float(mp.gammainc(df / 2, statistic / 2, regularized=True))
    assert normal.chi_square_p(ChiSquare(statistic, df)) == approx(expected, rel=1e-11, abs=0)
