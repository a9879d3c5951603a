import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx
from statsmodels.stats.contingency_tables import StratifiedTable

from epispec.stats.stratified import mantel_haenszel
from stats.oracles import TABLES, arms


def on_extreme_studies(test):
    """An ordinary table, which keeps the estimates finite, with any two others. Three fixed studies are tried too."""
    for study in (TABLES[:2], TABLES[:15], TABLES):
        test = example(study)(test)
    return given(st.tuples(st.just(TABLES[0]), st.sampled_from(TABLES), st.sampled_from(TABLES)))(test)


def exactly(study):
    return [(*map(Fraction, table), Fraction(table[1] + table[3])) for table in study]


def close(*expected):
    return approx(tuple(map(float, expected)), rel=1e-10, abs=0)


@pytest.mark.evidence("mantel_haenszel", "statsmodels", "the odds ratio and its variance", rel=1e-10)
@on_extreme_studies
def test_the_odds_ratio_and_its_variance_are_those_of_statsmodels(study):
    oracle = StratifiedTable([np.array([[a, n1 - a], [b, n0 - b]], dtype=float) for a, n1, b, n0 in study])
    assert mantel_haenszel.odds_ratio(*arms(study)) == close(oracle.oddsratio_pooled, oracle.logodds_pooled_se**2)


@pytest.mark.evidence(
    "mantel_haenszel", "precise", "ratios and differences of rates and risks, with their variances", rel=1e-10
)
@on_extreme_studies
def test_rate_and_risk_ratios_follow_ahlboms_formulas_in_exact_arithmetic(study):
    rows = exactly(study)  # Sections 7.2.2 and 7.2.3.
    above, below = sum(a * n0 / n for a, _, _, n0, n in rows), sum(b * n1 / n for _, n1, b, _, n in rows)
    of_rates = sum((a + b) * n1 * n0 / n**2 for a, n1, b, n0, n in rows)
    of_risks = sum(((a + b) * n1 * n0 - a * b * n) / n**2 for a, n1, b, n0, n in rows)
    assert mantel_haenszel.rate_ratio(*arms(study)) == close(above / below, of_rates / (above * below))
    assert mantel_haenszel.risk_ratio(*arms(study)) == close(above / below, of_risks / (above * below))


@pytest.mark.evidence(
    "mantel_haenszel", "precise", "ratios and differences of rates and risks, with their variances", rel=1e-10
)
@on_extreme_studies
def test_differences_follow_greenland_robins_and_sato_in_exact_arithmetic(study):
    rows = exactly(study)
    weight = sum(n1 * n0 / n for _, n1, _, n0, n in rows)
    difference = sum((a * n0 - b * n1) / n for a, n1, b, n0, n in rows) / weight
    of_rates = sum((a * n0**2 + b * n1**2) / n**2 for a, n1, b, n0, n in rows)
    p = sum((n1**2 * b - n0**2 * a + n1 * n0 * (n0 - n1) / 2) / n**2 for a, n1, b, n0, n in rows)
    q = sum((a * (n0 - b) + b * (n1 - a)) / (2 * n) for a, n1, b, n0, n in rows)
    value, variance = mantel_haenszel.rate_difference(*arms(study))
    # Person-time is not a whole number, so a difference is good only to the last digits of the rates, here up to 1.
    assert value == approx(float(difference), rel=0, abs=1e-15)
    assert (variance,) == close(of_rates / weight**2)
    assert mantel_haenszel.risk_difference(*arms(study)) == close(difference, (difference * p + q) / weight**2)


@pytest.mark.parametrize("table", TABLES)
def test_satos_variance_of_one_table_is_the_sum_of_two_binomial_variances(table):
    ((a, n1, b, n0, _),) = exactly([table])
    expected = close(a / n1 - b / n0, a * (n1 - a) / n1**3 + b * (n0 - b) / n0**3)  # by hand
    assert mantel_haenszel.risk_difference(*arms([table])) == expected


def test_risks_of_all_and_none_leave_no_variance():
    assert mantel_haenszel.risk_difference(*arms([(3, 3, 0, 7), (11, 11, 0, 13), (1, 1, 0, 9)])) == (1, 0)


@pytest.mark.parametrize("pooled", [mantel_haenszel.rate_ratio, mantel_haenszel.risk_ratio, mantel_haenszel.odds_ratio])
def test_a_ratio_without_events_in_one_group_has_an_infinite_variance(pooled):
    assert pooled(*arms([(2, 5, 0, 8), (1, 4, 0, 3)])) == (math.inf, math.inf)
    assert pooled(*arms([(0, 5, 2, 8), (0, 4, 1, 3)])) == (0, math.inf)


@pytest.mark.parametrize("pooled", [mantel_haenszel.rate_difference, mantel_haenszel.risk_difference])
def test_differences_that_cancel_give_exactly_zero(pooled):
    # By hand: the weights are equal, and 0.1 + 0.2 − 0.3 = 0.
    assert pooled(*arms([(1, 10, 0, 10), (2, 10, 0, 10), (0, 10, 3, 10)])).value == 0
