import math

import pytest
from pytest import approx
from scipy import stats as scipy_stats
from statsmodels.stats.proportion import proportion_confint

from epispec.stats.one_group import binomial
from epispec.stats.types import EXACT, MID_P
from stats.oracles import (
    CONFIDENCES,
    GROUPS,
    area,
    binomial_tails,
    deviance,
    group,
    mp,
    pearson,
    solves,
    with_confidences,
    z_squared,
)

TAILS = pytest.mark.parametrize(
    ("lower_odds", "share"), [(binomial.exact_lower_odds, EXACT), (binomial.mid_p_lower_odds, MID_P)]
)


@pytest.mark.evidence("crude", "precise", "exact, mid-P, score and profile limits", rel=1e-10)
@TAILS
@pytest.mark.parametrize(("counts", "confidence"), with_confidences(GROUPS))
def test_each_tail_limit_leaves_half_of_alpha_beyond_it(lower_odds, share, counts, confidence):
    events, trials = counts
    lower, upper = binomial.odds_limits(lower_odds, events, trials - events, confidence)
    if events:
        assert solves(lambda odds: binomial_tails(events, trials, odds, share)[1], lower, area(confidence))
    else:
        assert lower == 0
    if events < trials:
        assert solves(lambda odds: binomial_tails(events, trials, odds, share)[0], upper, area(confidence))
    else:
        assert upper == math.inf


@pytest.mark.evidence("crude", "precise", "exact, mid-P, score and profile limits", rel=1e-10)
@pytest.mark.parametrize(
    ("lower_odds", "statistic"), [(binomial.score_lower_odds, pearson), (binomial.profile_lower_odds, deviance)]
)
@pytest.mark.parametrize("confidence", CONFIDENCES)
@pytest.mark.parametrize(("events", "trials"), GROUPS)
def test_score_and_profile_limits_are_where_their_statistic_reaches_z_squared(
    lower_odds, statistic, events, trials, confidence
):
    def at(odds):
        return statistic([(events, trials * odds / (1 + odds)), (trials - events, trials / (1 + odds))])

    lower, upper = binomial.odds_limits(lower_odds, events, trials - events, confidence)
    odds, cut = events / (trials - events) if events < trials else math.inf, z_squared(confidence)
    assert lower < odds and solves(at, lower, cut) if events else lower == 0
    assert upper > odds and solves(at, upper, cut) if events < trials else upper == math.inf


@pytest.mark.evidence("crude", "statsmodels", "limits of a risk", rel=1e-8)
@pytest.mark.parametrize(
    ("lower_odds", "method"), [(binomial.exact_lower_odds, "beta"), (binomial.score_lower_odds, "wilson")]
)
@pytest.mark.parametrize(("events", "trials"), GROUPS)
def test_limits_of_a_risk_are_those_of_statsmodels(lower_odds, method, events, trials):
    expected = proportion_confint(events, trials, method=method)
    assert binomial.risk_limits(lower_odds, group(events, trials), 0.95) == approx(expected, rel=1e-8, abs=1e-15)


@pytest.mark.evidence("crude", "scipy", "exact limits of rate and odds ratios", rel=1e-8)
def test_limits_of_a_rate_ratio_rescale_scipys_binomial_limits():
    shares = scipy_stats.binomtest(3, 43).proportion_ci(0.9, "exact")
    found = binomial.rate_ratio_limits(binomial.exact_lower_odds, group(3, 0.25), group(40, 10**7), 0.9)
    assert found == approx([share / (1 - share) * 10**7 / 0.25 for share in shares], rel=1e-8)


@pytest.mark.evidence("crude", "precise", "exact and mid-P tests", rel=1e-9)
@pytest.mark.parametrize("share", [EXACT, MID_P])
@pytest.mark.parametrize(
    ("events", "trials", "odds"),
    [
        *((events, 12, odds) for events in (0, 5, 12) for odds in (1e-9, 0.7, 1.0, 1e9)),
        (0, 0, 2.0),
        (3, 10**7, 1e-7),
        (1_200_000, 3_000_000, 0.66),
    ],
)
def test_tails_are_the_sums_of_their_terms(events, trials, odds, share):
    expected = [float(tail) for tail in binomial_tails(events, trials, mp.mpf(odds), share)]
    assert binomial.tails(events, trials - events, odds, share) == approx(expected, rel=1e-9, abs=0)
