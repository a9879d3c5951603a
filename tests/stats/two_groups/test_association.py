import math
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from scipy.stats import chisquare
from statsmodels.stats.contingency_tables import StratifiedTable

from epispec.stats.two_groups import association
from stats.oracles import TABLES, arms


@pytest.mark.evidence("crude", "precise", "the score test and Pearson’s", rel=1e-10)
@pytest.mark.parametrize("table", [(a, n1, b, n0) for a, n1, b, n0 in TABLES if 0 < a + b < n1 + n0])
def test_one_table_gives_the_textbook_chi_square_in_exact_arithmetic(table):
    a, n1, b, n0 = table
    n = n1 + n0
    phi_squared = Fraction((a * (n0 - b) - b * (n1 - a)) ** 2, n1 * n0 * (a + b) * (n - a - b))
    assert association.pearson_score(*arms([table])).chi_square == approx(float(n * phi_squared), rel=1e-10)
    assert association.hypergeometric_score(*arms([table])).chi_square == approx(
        float((n - 1) * phi_squared), rel=1e-10
    )


@pytest.mark.evidence("crude", "scipy", "the score test of two rates", rel=1e-8)
@pytest.mark.parametrize("table", [table for table in TABLES if table[0] + table[2]])
def test_the_person_time_score_is_scipys_test_of_fit_to_the_shares_of_time(table):
    a, t1, b, t0 = table
    expected = chisquare([a, b], [(a + b) * time / (t1 + t0) for time in (t1, t0)]).statistic
    assert association.person_time_score(*arms([table])).chi_square == approx(expected, rel=1e-8)


@pytest.mark.evidence("mantel_haenszel", "statsmodels", "the test of association", rel=1e-6)
@pytest.mark.parametrize("study", [TABLES[:2], TABLES[:15], TABLES])
def test_the_stratified_score_is_the_mantel_haenszel_test_of_statsmodels(study):
    oracle = StratifiedTable([np.array([[a, n1 - a], [b, n0 - b]], dtype=float) for a, n1, b, n0 in study])
    assert association.hypergeometric_score(*arms(study)).chi_square == approx(oracle.test_null_odds().statistic)


def test_a_table_with_an_empty_margin_has_no_statistic():
    assert math.isnan(association.hypergeometric_score(*arms([(0, 5, 0, 8)])).chi_square)
    assert math.isnan(association.pearson_score(*arms([(5, 5, 8, 8)])).chi_square)


def test_equal_rates_leave_no_excess():
    assert association.person_time_score(*arms([(1, 0.1, 3, 0.3)])).excess == 0


def test_expected_events_are_summed_over_strata():
    # By hand: the exposed expect 4 × 1/4 + 10 × 1/5, the others 11.
    assert association.smallest_expected_events(*arms([(4, 10, 0, 30), (5, 20, 5, 80)])) == approx(3)
