"""Ahlbom, Biostatistics for Epidemiologists (1993), chapter 10: several exposure levels.

The chapter works no figures, so its methods are applied to counts that can be worked by hand.
"""

import math

import pytest
from pytest import approx

from methods.cohorts import analyse, table
from support import figures, one

RATES = {"outcome": {"events": "y"}, "person_time": "t"}
Z = 1.959963984540054


def doses(*events):
    return table("x y t", *((dose, count, 100) for dose, count in enumerate(events)))


@pytest.mark.evidence("standardized", "ahlbom 10 formulas", "several levels with one set of weights", rel=1e-9)
def test_every_level_is_standardised_with_the_same_weights():
    frame = table("x age y t", (0, "a", 3, 300), (0, "b", 4, 100), (1, "a", 2, 100), (1, "b", 6, 100))
    frame.loc[4], frame.loc[5] = (2, "a", 3, 100), (2, "b", 36, 300)
    keys = RATES | {"strata": "age", "exposure": {"variable": "x", "reference": 0}}
    results = analyse(frame, "rate_ratio", {"method": "standardized", "standard": "unexposed"}, **keys)
    # With weights of 3 to 1, the rates per 400 person-years are 7, 12 and 21.
    assert [one(results.estimates, level=level).estimate for level in "12"] == approx([12 / 7, 3], rel=1e-9)


@pytest.mark.evidence("trend", "ahlbom 10 formulas", "Mantel’s extension test, and a ratio for each unit", rel=1e-7)
def test_a_rate_that_doubles_at_each_level():
    results = analyse(doses(10, 20, 40), "rate_ratio", {"method": "trend"}, **RATES)
    # The cases' scores sum to 100, where 70 are expected with a variance of 70 × 2/3.
    assert one(results.tests, test="trend").statistic == approx(30**2 / (140 / 3), rel=1e-9)
    found = one(results.estimates)
    assert (found.estimate, found.se**-2) == approx((2, 180 - 100**2 / 70), rel=1e-7)


@pytest.mark.evidence("trend", "ahlbom 10 formulas", "a straight line through the ratios", rel=1e-7)
def test_ratios_that_rise_in_a_straight_line():
    straight = {"method": "trend", "fit": "linear"}
    assert one(analyse(doses(10, 25, 40, 55), "rate_ratio", straight, **RATES).estimates).estimate == approx(2.5, 1e-7)
    # With two levels the line goes through the one ratio, and through its limits.
    factor = math.exp(Z * math.sqrt(1 / 10 + 1 / 25))
    found = one(analyse(doses(10, 25), "rate_ratio", straight, **RATES).estimates)
    assert figures(found) == approx((2.5, 2.5 / factor, 2.5 * factor), rel=1e-7)
