import pytest
from pytest import approx
from statsmodels.stats.rates import confint_poisson

from epispec.stats.one_group import poisson
from epispec.stats.types import EXACT, MID_P
from stats.oracles import CONFIDENCES, area, deviance, group, mp, pearson, poisson_tails, solves, z_squared

COUNTS = [0, 1, 2, 3, 20, 1000]
YEARS = 2.5
TAILS = pytest.mark.parametrize(("limits", "share"), [(poisson.exact, EXACT), (poisson.mid_p, MID_P)])


def check_tails(limits, share, count, confidence):
    lower, upper = limits(group(count, YEARS), confidence)
    assert solves(lambda rate: poisson_tails(count, rate * YEARS, share)[0], upper, area(confidence))
    if count:
        assert solves(lambda rate: poisson_tails(count, rate * YEARS, share)[1], lower, area(confidence))
    else:
        assert lower == 0


@pytest.mark.evidence("crude indirect", "precise", "exact and mid-P limits of a count", rel=1e-10)
@TAILS
@pytest.mark.parametrize("confidence", CONFIDENCES)
@pytest.mark.parametrize("count", COUNTS)
def test_each_tail_limit_leaves_half_of_alpha_beyond_it(limits, share, count, confidence):
    check_tails(limits, share, count, confidence)


@TAILS
def test_the_far_tail_of_a_count_in_the_millions_keeps_its_precision(limits, share):
    check_tails(limits, share, 3_000_000, 0.999999)


@pytest.mark.evidence("crude", "precise", "exact, mid-P, score and profile limits", rel=1e-10)
@pytest.mark.parametrize(("limits", "statistic"), [(poisson.score, pearson), (poisson.profile, deviance)])
@pytest.mark.parametrize("confidence", CONFIDENCES)
@pytest.mark.parametrize("count", [*COUNTS, 10**8])
def test_score_and_profile_limits_are_where_their_statistic_reaches_z_squared(limits, statistic, count, confidence):
    lower, upper = limits(group(count, YEARS), confidence)
    assert lower < count / YEARS < upper if count else lower == 0
    for limit in (lower, upper) if count else (upper,):
        assert solves(lambda rate: statistic([(count, rate * YEARS)]), limit, z_squared(confidence))


@pytest.mark.evidence("crude indirect", "precise", "Byar’s limits", rel=1e-10)
@pytest.mark.parametrize("confidence", CONFIDENCES)
@pytest.mark.parametrize("count", [*COUNTS, 10**8])
def test_byars_limits_are_wilson_and_hilfertys_chi_square_quantiles_halved(count, confidence):
    def quantile(df, z):
        return df * (1 - mp.mpf(2) / (9 * df) + z * mp.sqrt(mp.mpf(2) / (9 * df))) ** 3 if df else 0

    z = mp.sqrt(z_squared(confidence))
    expected = [float(quantile(2 * count, -z) / 2 / YEARS), float(quantile(2 * count + 2, z) / 2 / YEARS)]
    assert poisson.byar(group(count, YEARS), confidence) == approx(expected, rel=1e-10, abs=0)


@pytest.mark.evidence("crude", "statsmodels", "limits of a rate", rel=1e-10)
@pytest.mark.parametrize(("limits", "method"), [(poisson.exact, "exact-c"), (poisson.score, "score")])
def test_limits_are_those_of_statsmodels(limits, method):
    assert limits(group(15, 400), 0.9) == approx(confint_poisson(15, 400, method=method, alpha=0.1), rel=1e-10)
