import math
from functools import partial

import pytest
from pytest import approx
from statsmodels.stats.proportion import confint_proportions_2indep

from epispec.stats.two_groups import score_limits
from stats import oracles
from stats.oracles import CONFIDENCES, PRECISION, TABLES, group, mp, solves, z_squared

pytestmark = pytest.mark.parametrize("confidence", CONFIDENCES)


def found(limits, lower, table, confidence):
    return limits(lower, group(*table[:2]), group(*table[2:]), confidence)


@pytest.mark.evidence("crude", "precise", "exact, mid-P, score and profile limits", rel=1e-10)
@pytest.mark.parametrize("table", TABLES)
def test_risk_ratio_limits_solve_miettinen_and_nurminens_equation(table, confidence):
    lower, upper = found(score_limits.ratio_limits, score_limits.risk_ratio, table, confidence)
    score, z = partial(oracles.risk_ratio_score, table), mp.sqrt(z_squared(confidence))
    assert solves(score, lower, z) if table[0] else lower == 0
    assert solves(score, upper, -z) if table[2] else upper == math.inf


@pytest.mark.evidence("crude", "precise", "exact, mid-P, score and profile limits", abs=2e-10)
@pytest.mark.parametrize("table", TABLES)
def test_risk_difference_limits_solve_miettinen_and_nurminens_equation(table, confidence):
    a, n1, b, n0 = table
    lower, upper = found(score_limits.difference_limits, score_limits.risk_difference, table, confidence)
    score, z = partial(oracles.risk_difference_score, table), mp.sqrt(z_squared(confidence))
    # A difference of risks near 1 cannot be closer than a few of a double's last digits.
    margin = PRECISION * (upper - lower) + 1e-15 * max(a / n1, b / n0)
    assert lower == -1 if (a, b) == (0, n0) else solves(score, lower, z, margin, most=1, least=-1)
    assert upper == 1 if (a, b) == (n1, 0) else solves(score, upper, -z, margin, most=1, least=-1)


@pytest.mark.evidence("crude", "precise", "exact, mid-P, score and profile limits", rel=1e-10)
@pytest.mark.parametrize("table", [*TABLES, (40, 0.003, 2, 7.5e8)])
def test_rate_difference_limits_solve_miettinen_and_nurminens_equation(table, confidence):
    lower, upper = found(score_limits.difference_limits, score_limits.rate_difference, table, confidence)
    score, z = partial(oracles.rate_difference_score, table), mp.sqrt(z_squared(confidence))
    assert solves(score, lower, z)
    assert solves(score, upper, -z)


@pytest.mark.evidence("crude", "precise", "exact, mid-P, score and profile limits", rel=1e-10)
@pytest.mark.parametrize(
    ("limit", "statistic"),
    [(score_limits.cornfield_odds_ratio, oracles.pearson), (score_limits.profile_odds_ratio, oracles.deviance)],
)
@pytest.mark.parametrize("table", TABLES)
def test_odds_ratio_limits_are_where_the_fitted_table_is_z_away(table, limit, statistic, confidence):
    def at(ratio):
        return statistic(oracles.observed_and_fitted(table, ratio))

    a, n1, b, n0 = table
    above, below, cut = a * (n0 - b), b * (n1 - a), z_squared(confidence)
    lower, upper = found(score_limits.ratio_limits, limit, table, confidence)
    assert lower * below < above and solves(at, lower, cut) if above else lower == 0
    assert upper * below > above and solves(at, upper, cut) if below else upper == math.inf


@pytest.mark.evidence("crude", "statsmodels", "score limits of a risk ratio", rel=1e-6)
def test_risk_ratio_limits_are_those_of_statsmodels(confidence):
    table = (30, 204, 21, 205)
    expected = confint_proportions_2indep(*table, method="score", compare="ratio", alpha=1 - confidence)
    assert found(score_limits.ratio_limits, score_limits.risk_ratio, table, confidence) == approx(expected)
