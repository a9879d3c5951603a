import numpy as np
import pytest
from pytest import approx
from statsmodels.stats.contingency_tables import StratifiedTable
from statsmodels.stats.meta_analysis import combine_effects

from epispec.stats.stratified import homogeneity
from stats.oracles import TABLES, arms, mp, observed_and_fitted

ORDINARY = [(7, 16, 12, 14), (30, 204, 21, 205), (0, 5, 3, 8), (5, 5, 3, 8), (1, 1, 0, 1)]
WITH_MARGINS = [(a, n1, b, n0) for a, n1, b, n0 in TABLES if 0 < a + b < n1 + n0]


@pytest.mark.evidence("inverse_variance", "statsmodels", "Cochran’s Q", rel=1e-6)
def test_the_wald_statistic_about_the_weighted_mean_is_cochrans_q_in_statsmodels():
    values, variances = np.array([0.1, 0.9, -0.4, 2.0]), np.array([0.2, 0.05, 0.3, 1.5])
    oracle = combine_effects(values, variances)
    assert homogeneity.wald(values, variances, oracle.mean_effect_fe) == approx((oracle.q, 3))


@pytest.mark.evidence("mantel_haenszel", "statsmodels", "the Breslow-Day and Tarone tests", rel=1e-6)
@pytest.mark.parametrize(("test", "adjust"), [(homogeneity.breslow_day, False), (homogeneity.tarone, True)])
def test_breslow_day_and_tarone_are_those_of_statsmodels(test, adjust):
    oracle = StratifiedTable([np.array([[a, n1 - a], [b, n0 - b]]) for a, n1, b, n0 in ORDINARY])
    assert test(*arms(ORDINARY), oracle.oddsratio_pooled) == approx((oracle.test_equal_odds(adjust).statistic, 4))


@pytest.mark.evidence("mantel_haenszel", "precise", "the Breslow-Day and Tarone tests", rel=1e-9)
@pytest.mark.parametrize("odds_ratio", [1e-12, 1e-6, 0.3, 1.0, 1 + 1e-12, 7.0, 1e6, 1e12])
def test_extreme_strata_keep_their_precision_under_any_common_odds_ratio(odds_ratio):
    for table in WITH_MARGINS:
        study = [TABLES[0], table]
        fits = [observed_and_fitted(each, mp.mpf(odds_ratio)) for each in study]
        gaps = [pairs[0][0] - pairs[0][1] for pairs in fits]
        variances = [1 / sum(1 / fitted for _, fitted in pairs) for pairs in fits]
        plain = sum(gap**2 / variance for gap, variance in zip(gaps, variances, strict=True))
        adjusted = plain - sum(gaps) ** 2 / sum(variances)
        assert homogeneity.breslow_day(*arms(study), odds_ratio) == approx((float(plain), 1), rel=1e-9), table
        assert homogeneity.tarone(*arms(study), odds_ratio) == approx((float(adjusted), 1), rel=1e-9), table
