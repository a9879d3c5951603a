"""The numerics of surveillance, against statsmodels, scipy.stats, hand derivations and seeded simulation."""

import math

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import integrate, stats

from epispec.stats.surveillance.bands import neighbour_residuals, widen_limit
from epispec.stats.surveillance.baseline import Prediction
from epispec.stats.surveillance.funnel import Target, winsorised_variance
from epispec.stats.surveillance.log_linear import LogLinear, Margins, inflation, slope_limits
from epispec.stats.types import Arm


def margins(events, sizes, times=None):
    events, sizes = np.atleast_2d(events).astype(float), np.atleast_2d(sizes).astype(float)
    times = np.arange(events.shape[1], dtype=float) if times is None else times
    return Margins(times, events.sum(axis=0), events.sum(axis=1), sizes)


def upper_limit(expected, error, dispersion, df, confidence):
    return Prediction(expected, error, inflation(dispersion, df, 2 * confidence - 1)).upper_limit(confidence)


def counts(draw, mean, dispersion, size=None):
    if dispersion == 1:
        return draw.poisson(mean, size)
    return draw.negative_binomial(mean / (dispersion - 1), 1 / dispersion, size)


@pytest.mark.evidence(
    "annual_change thresholds", "statsmodels", "the slope, its dispersion and a predicted count", rel=1e-6
)
@pytest.mark.parametrize("seed", range(12))
def test_the_slope_and_a_prediction_are_those_of_statsmodels(seed):
    draw = np.random.default_rng(seed)
    strata, periods = draw.integers(1, 5), draw.integers(4, 30)
    times = 2000 + np.cumsum(draw.uniform(0.05, 1, periods + 1))
    sizes = draw.uniform(1e3, 1e5, (strata, periods + 1))
    events = counts(draw, sizes * 1e-3 * np.exp(draw.normal(0, 0.1) * (times - 2000)), 3)
    design = np.column_stack([np.repeat(np.eye(strata), periods + 1, axis=0), np.tile(times - 2000, strata)])
    past = np.tile(np.arange(periods + 1) < periods, strata)
    model = sm.GLM(events.ravel()[past], design[past], sm.families.Poisson(), exposure=sizes.ravel()[past])
    oracle = model.fit(tol=1e-13)
    fit = LogLinear.sloping(margins(events[:, :-1], sizes[:, :-1], times[:-1]))
    assert (float(fit.slope), fit.information**-0.5) == approx((oracle.params[-1], oracle.bse[-1]), rel=1e-6)
    fitted = oracle.mu.reshape(strata, periods).sum(axis=0)
    assert fit.pearson == approx(((events[:, :-1].sum(axis=0) - fitted) ** 2 / fitted).sum(), rel=1e-7)
    means = oracle.predict(design[~past], exposure=sizes[:, -1])
    gradient = means @ design[~past]
    expected = (means.sum(), gradient @ oracle.cov_params() @ gradient / means.sum())
    assert tuple(np.ravel(fit.predicted(sizes[:, -1:], times[-1:]))) == approx(expected, rel=1e-6)


@pytest.mark.parametrize(("events", "finite"), [([0, 0, 0], 0), ([4, 0, 0], 0), ([0, 0, 4], 0), ([0, 4, 0], 1)])
def test_the_slope_is_infinite_where_all_events_lie_at_one_end(events, finite):
    assert margins(events, [1, 2, 3], np.array([2020.5, 2021.5, 2022.5])).has_finite_slope == finite


@pytest.mark.evidence(
    "annual_change", "simulation", "the coverage of its limits when strata share their swings", abs=0.03
)
def test_the_slope_keeps_its_coverage_when_all_strata_share_good_and_bad_years():
    draw, covered = np.random.default_rng(1), 0
    for _ in range(400):
        events = draw.poisson(np.outer(np.full(12, 40), np.exp(-0.02 * np.arange(10)) * draw.gamma(100, 0.01, 10)))
        fit = LogLinear.sloping(margins(events, np.ones((12, 10))))
        lower, upper = slope_limits(fit, fit.pearson / 8, 8, 0.95)
        covered += lower < -0.02 < upper
    assert covered / 400 == approx(0.95, abs=0.03)


@pytest.mark.evidence("thresholds", "scipy", "the limit, from the exact test or the negative binomial")
@pytest.mark.parametrize("earlier", [0, 1, 7, 60, 5000])
@pytest.mark.parametrize("periods", [3, 8, 35])
def test_without_overdispersion_the_limit_is_that_of_the_exact_test_of_two_rates(earlier, periods):
    limit = upper_limit(earlier / periods, 1 / periods, 0.0, periods - 1, 0.99)
    at, above = (stats.binom.sf(count - 1, earlier + count, 1 / (periods + 1)) for count in (limit, limit + 1))
    assert at > 0.01 >= above


@pytest.mark.evidence("thresholds", "scipy", "the limit, from the exact test or the negative binomial")
def test_with_overdispersion_the_limit_is_a_negative_binomial_quantile():
    spread = 4 * (stats.t.ppf(0.995, 20) / stats.norm.ppf(0.995)) ** 2 * 1.05
    assert upper_limit(30, 0.05, 4, 20, 0.995) == stats.nbinom.ppf(0.995, 30.05 / (spread - 1), 1 / spread)


@pytest.mark.parametrize(("mean", "dispersion"), [(5, 1), (50, 1), (5, 3), (50, 5)])
def test_about_one_quiet_period_in_a_hundred_passes_a_99_percent_limit(mean, dispersion):
    series = counts(np.random.default_rng(2), mean, dispersion, (3000, 22))
    means, spreads = series[:, 1:].mean(axis=1), series[:, 1:].var(axis=1, ddof=1)
    limits = upper_limit(means, 1 / 21, spreads / means, 20, 0.99)
    assert 0.002 < np.mean(series[:, 0] > limits) < 0.016


@pytest.mark.evidence("time_series", "hand", "dispersion from neighbouring periods, and the widened limits", rel=1e-6)
def test_neighbour_residuals_by_hand():
    series = [Arm(2, 10), Arm(9, 20), Arm(1, 10), None, Arm(5, 10)]
    # Of 12 events, half belong in the middle: (9 − 6)² / (12 × ¼), and among 40 persons 28/39 of that variance.
    assert neighbour_residuals(series, of_persons=False) == approx([3])
    assert neighbour_residuals(series, of_persons=True) == approx([3 * 39 / 28])


@pytest.mark.parametrize("dispersion", [1, 4])
def test_seasons_are_not_taken_for_overdispersion_and_the_bands_cover(dispersion):
    means = 80 + 60 * np.sin(np.arange(3000) * 2 * math.pi / 52)
    events = counts(np.random.default_rng(3), means, dispersion)
    found = np.mean(neighbour_residuals([Arm(count, 1) for count in events], of_persons=False))
    assert found == approx(dispersion, rel=0.08)
    limits = zip(events, stats.gamma.ppf(0.025, events), stats.gamma.ppf(0.975, events + 1), means, strict=True)
    covered = [
        widen_limit(y, lower, found, of_persons=False) <= mean <= widen_limit(y, upper, found, of_persons=False)
        for y, lower, upper, mean in limits
    ]
    assert np.mean(covered) == approx(0.955, abs=0.015)


@pytest.mark.evidence("time_series", "hand", "dispersion from neighbouring periods, and the widened limits", rel=1e-6)
def test_widened_limits_by_hand():
    assert [widen_limit(100, limit, 4, of_persons=False) for limit in (81, 121, 4)] == approx([64, 144, 0])
    # The angles of ¼ and ½ are 30° and 45°.
    assert [widen_limit(0.25, 0.5, times, of_persons=True) for times in (4, 100, 0.5)] == approx([0.75, 1, 0.5])


@pytest.mark.parametrize("share", [0, 0.05, 0.1, 0.25])
def test_the_variance_of_a_winsorised_normal(share):
    cut = min(stats.norm.isf(share), 40)
    inside = integrate.quad(lambda x: x * x * stats.norm.pdf(x), 0, cut)[0]
    assert winsorised_variance(share) == approx(2 * inside + 2 * share * cut**2)


@pytest.mark.evidence("funnel", "scipy", "which counts lie outside")
@pytest.mark.parametrize("confidence", [0.95, 0.998])
@pytest.mark.parametrize(("target", "size"), [(1, 0.01), (1, 2), (0.003, 9000), (0.2, 1), (0.2, 40), (0.97, 150)])
def test_a_count_is_outside_the_funnel_just_where_its_mid_p_says_so(target, size, confidence):
    of_persons = 0.1 < target < 1
    law = stats.binom(size, target) if of_persons else stats.poisson(target * size)
    (lower,), (upper,) = Target(target, of_persons).limits(np.array([size], float), confidence, 0)
    events = np.arange(size + 1 if of_persons else 80)
    below = law.cdf(events) - law.pmf(events) / 2
    assert list(events / size < lower) == list(below < (1 - confidence) / 2)
    assert list(events / size > upper) == list(1 - below < (1 - confidence) / 2)


def test_for_large_counts_the_funnel_is_spiegelhalters_additive_one():
    (lower,), (upper,) = Target(1, False).limits(np.array([1e6]), 0.95, 3e-6)
    assert (1 - lower, upper - 1) == approx([1.959964 * math.sqrt(1e-6 + 3e-6)] * 2, rel=1e-3)


@pytest.mark.evidence("funnel", "hand", "the variance between areas", rel=1e-6)
def test_the_variance_between_areas_by_hand():
    # The scores are −2, 0, 1, 1 and 4, so Q = 22; the weights are 100 each.
    found = Target(1, False).overdispersion(np.array([80.0, 100, 110, 110, 140]), np.full(5, 100.0), 0)
    assert found == approx((22 / 5, (22 - 4) / (500 - 100)))


@pytest.mark.parametrize("spread", [0.01, 0.2])
def test_about_one_ordinary_area_in_twenty_is_outside_the_95_percent_limits(spread):
    draw, outside = np.random.default_rng(4), []
    for _ in range(60):
        sizes = draw.uniform(20, 400, 60)
        events = draw.poisson(sizes * draw.gamma(spread**-2, spread**2, 60)).astype(float)
        target = Target(events.sum() / sizes.sum(), False)
        lower, upper = target.limits(sizes, 0.95, target.overdispersion(events, sizes, 0.1).between)
        outside += list((events / sizes < lower) | (events / sizes > upper))
    assert 0.03 < np.mean(outside) < 0.065
