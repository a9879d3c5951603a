import math
from fractions import Fraction

import pytest
from pytest import approx
from statsmodels.stats.contingency_tables import Table2x2

from epispec.stats.two_groups import effects
from stats.oracles import TABLES, arms

INF, NAN = math.inf, math.nan


def only(effect, table):
    return tuple(float(array[0]) for array in effect(*arms([table])))


@pytest.mark.evidence("crude", "statsmodels", "risk and odds ratios, with their variances", rel=1e-10)
@pytest.mark.parametrize("table", [(a, n1, b, n0) for a, n1, b, n0 in TABLES if 0 < a < n1 and 0 < b < n0])
def test_ratios_of_risks_and_odds_are_those_of_statsmodels(table):
    a, n1, b, n0 = table
    oracle = Table2x2([[a, n1 - a], [b, n0 - b]])
    assert only(effects.odds_ratio, table) == approx((oracle.oddsratio, oracle.log_oddsratio_se**2), rel=1e-10)
    assert only(effects.risk_ratio, table) == approx((oracle.riskratio, oracle.log_riskratio_se**2), rel=1e-10)


@pytest.mark.evidence("crude", "precise", "differences and their variances", rel=1e-12)
@pytest.mark.parametrize("table", TABLES)
def test_differences_follow_rothmans_formulas_in_exact_arithmetic(table):
    a, n1, b, n0 = map(Fraction, table)  # Formulas 11-15 and 11-17.
    for effect, variance in (
        (effects.rate_difference, a / n1**2 + b / n0**2),
        (effects.risk_difference, a * (n1 - a) / n1**3 + b * (n0 - b) / n0**3),
    ):
        assert only(effect, table)[0] == approx(float(a / n1 - b / n0), rel=1e-12, abs=2e-16)
        assert only(effect, table)[1] == approx(float(variance), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("effect", "table", "by_hand"),
    [
        (effects.rate_ratio, (6, 2.5, 3, 10), (8, 0.5)),
        (effects.rate_ratio, (0, 5, 3, 8), (0, INF)),
        (effects.rate_ratio, (2, 5, 0, 8), (INF, INF)),
        (effects.rate_ratio, (0, 5, 0, 8), (NAN, INF)),
        (effects.risk_ratio, (0, 5, 8, 8), (0, INF)),
        (effects.risk_ratio, (5, 5, 8, 8), (1, 0)),
        (effects.odds_ratio, (5, 5, 3, 8), (INF, INF)),
        (effects.odds_ratio, (2, 5, 8, 8), (0, INF)),
        (effects.odds_ratio, (5, 5, 8, 8), (NAN, INF)),
    ],
)
def test_no_empty_cell_is_corrected(effect, table, by_hand):
    assert only(effect, table) == approx(by_hand, nan_ok=True)


def test_equal_rates_differ_by_exactly_zero():
    assert only(effects.rate_difference, (1, 0.7, 3, 2.1))[0] == 0
    assert only(effects.rate_difference, (1, 1.1, 3, 3.3))[0] == 0
