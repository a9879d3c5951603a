import math

import pytest
from pytest import approx
from scipy.stats import contingency, fisher_exact

from epispec.stats.two_groups import hypergeometric
from epispec.stats.types import EXACT, MID_P
from stats.oracles import TABLES, area, group, hypergeometric_tails, solves, with_confidences


def groups(table):
    return group(*table[:2]), group(*table[2:])


@pytest.mark.evidence("crude", "precise", "exact, mid-P, score and profile limits", rel=1e-10)
@pytest.mark.parametrize("share", [EXACT, MID_P])
@pytest.mark.parametrize(("table", "confidence"), with_confidences(TABLES))
def test_each_limit_leaves_half_of_alpha_beyond_it(table, confidence, share):
    a, n1, b, n0 = table
    lower, upper = hypergeometric.limits(share, *groups(table), confidence)
    if a and b < n0:
        assert solves(lambda ratio: hypergeometric_tails(table, ratio, share)[1], lower, area(confidence))
    else:
        assert lower == 0
    if b and a < n1:
        assert solves(lambda ratio: hypergeometric_tails(table, ratio, share)[0], upper, area(confidence))
    else:
        assert upper == math.inf


@pytest.mark.evidence("crude", "precise", "exact and mid-P tests", rel=1e-9)
@pytest.mark.parametrize("share", [EXACT, MID_P])
@pytest.mark.parametrize(
    "table",
    [*(t for t in TABLES if t[0] + t[2] < 10**6), (1_200_000, 3_000_000, 1_595_000, 4_000_000), (400, 400, 0, 400)],
)
def test_tails_are_the_sums_of_their_terms(table, share):
    expected = [float(tail) for tail in hypergeometric_tails(table, 1, share)]
    assert hypergeometric.tails(*groups(table), share) == approx(expected, rel=1e-9, abs=0)


def test_a_tail_too_small_for_a_double_is_zero():
    assert hypergeometric.tails(group(10**6, 10**6), group(0, 10**6), EXACT) == (1, 0)  # by hand: about 4^−1,000,000


@pytest.mark.evidence("crude", "scipy", "exact limits of rate and odds ratios", rel=1e-6)
@pytest.mark.parametrize("table", TABLES[:2])
def test_fishers_tails_and_limits_are_those_of_scipy(table):
    a, n1, b, n0 = table
    cells = [[a, n1 - a], [b, n0 - b]]
    assert hypergeometric.tails(*groups(table), EXACT) == approx(
        [fisher_exact(cells, s)[1] for s in ("less", "greater")]
    )
    assert hypergeometric.limits(EXACT, *groups(table), 0.9) == approx(
        contingency.odds_ratio(cells).confidence_interval(0.9)
    )
