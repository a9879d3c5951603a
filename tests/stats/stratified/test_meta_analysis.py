import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from epispec.stats import normal
from epispec.stats.stratified import meta_analysis
from stats.strategies import fewer

Y = np.array([-0.89, -1.59, -1.35, -1.44, -0.22, -0.79, -1.62, 0.01])
V = np.array([0.326, 0.195, 0.415, 0.02, 0.051, 0.007, 0.223, 0.004])
YEAR = np.array([1948.0, 1949, 1960, 1977, 1973, 1953, 1973, 1980])
ESTIMATORS = [meta_analysis.reml, meta_analysis.dersimonian_laird, meta_analysis.paule_mandel]


def close(expected, rel=1e-10):
    return approx(expected, rel=rel, abs=0)


def intercept(values, *moderators):
    return np.column_stack([np.ones(len(values)), *moderators])


@mp.workdps(60)
def by_matrices(values, variances, design, tau2):
    """The textbook formulas, with P written out in 60 digits."""
    y, x = mp.matrix(values.tolist()), mp.matrix(design.tolist())
    weights = [1 / (mp.mpf(variance) + tau2) for variance in variances]
    w = mp.diag(weights)
    covariance = (x.T * w * x) ** -1
    p = w - w * x * covariance * x.T * w
    q, trace = (y.T * p * y)[0], sum(p[i, i] for i in range(len(values)))
    return {
        "coefficients": np.array(list(covariance * x.T * w * y), dtype=float),
        "covariance": np.array(covariance.tolist(), dtype=float),
        "q": q,
        "trace": trace,
        "slope": mp.norm(p * y) ** 2 - trace,
        "log_likelihood": (mp.log(mp.fprod(weights) * mp.det(covariance)) - q) / 2,
    }


def check_against_the_definitions(values, variances, design):
    def at(tau2):
        return by_matrices(values, variances, design, tau2)

    df, fixed = len(values) - design.shape[1], at(0)
    moments = float(max(0, (fixed["q"] - df) / fixed["trace"]))
    assert meta_analysis.dersimonian_laird(values, variances, design) == close(moments)
    assert meta_analysis.i_squared(variances, design, moments) == close(float(max(0, 1 - df / fixed["q"])))
    for estimator, key, target in ((meta_analysis.paule_mandel, "q", df), (meta_analysis.reml, "slope", 0)):
        tau2 = estimator(values, variances, design)
        assert at(tau2 * (1 + 1e-10))[key] < target
        assert tau2 == 0 or at(tau2 * (1 - 1e-10))[key] > target
    for tau2 in (0, moments):
        found, expected = meta_analysis.weighted_fit(values, variances, design, tau2), at(tau2)
        assert found.coefficients == close(expected["coefficients"], rel=1e-9)
        assert found.covariance == close(expected["covariance"], rel=1e-9)
        assert found.residual == (close(float(expected["q"])), df)


@pytest.mark.evidence("random_effects", "precise", "three estimators of τ², and meta-regression", rel=1e-9)
@pytest.mark.parametrize(
    ("values", "variances", "design"),
    [
        (Y, V, intercept(Y)),
        (Y, V, intercept(Y, YEAR)),
        (Y, V, intercept(Y, YEAR, YEAR**2)),
        (Y, V, intercept(Y, YEAR == 1960)),
        (Y * 1e-4, V * 1e-8, intercept(Y, YEAR)),
        (Y / 100, V, intercept(Y)),
        (Y, np.append(V[:-1], 1e-14), intercept(Y, YEAR)),
        (Y[2:4] * 50, V[2:4], intercept(Y[2:4])),
    ],
    ids=["plain", "year", "year squared", "lone level", "tiny", "homogeneous", "one dominant", "two studies"],
)
def test_everything_solves_its_definition_in_mpmath(values, variances, design):
    check_against_the_definitions(values, variances, design)


@pytest.mark.evidence("random_effects", "r_metafor", "meta-regression", rel=1e-9)
def test_a_meta_regression_agrees_with_metafor():
    design = intercept(Y, YEAR)
    tau2 = meta_analysis.dersimonian_laird(Y, V, design)
    found = meta_analysis.weighted_fit(Y, V, design, tau2)
    # R: metafor::rma(y, v, mods = year, method = "DL")
    assert (tau2, meta_analysis.i_squared(V, design, tau2)) == close((0.632067693151837, 0.933575270982125))
    assert meta_analysis.weighted_fit(Y, V, design, 0).residual == (close(90.327805453077602), 6)
    assert found.coefficients == close([-32.904243000221228, 0.016269490194161], rel=1e-9)
    assert np.sqrt(np.diag(found.covariance)) == close([49.086592545119458, 0.024977045530388], rel=1e-9)
    # R: metafor::rma(y, v, mods = year, control = list(threshold = 1e-14))
    assert meta_analysis.reml(Y, V, design) == close(0.37309477211481)


@pytest.mark.parametrize(("gap", "outlier"), [(0, 3.0), (0, 6.0), (0.05, 3.0), (0.05, 6.0)])
def test_reml_takes_the_higher_of_two_peaks(gap, outlier):
    values, variances = np.array([0, gap, outlier, -outlier]) * [1, 1, 1, 0.5], np.array([1e-4, 1e-4, 1, 1])
    design = intercept(values)
    grid = [by_matrices(values, variances, design, tau2) for tau2 in np.geomspace(1e-6, 100, 40)]
    assert grid[0]["slope"] < 0 if not gap else grid[0]["slope"] > 0
    assert np.count_nonzero(np.diff([point["slope"] > 0 for point in grid])) >= 2
    found = by_matrices(values, variances, design, meta_analysis.reml(values, variances, design))
    assert found["log_likelihood"] >= max(point["log_likelihood"] for point in grid)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_equal_variances_leave_the_excess_of_the_sample_variance(estimator):
    values = np.random.default_rng(5).normal(size=2000)
    assert estimator(values, np.full(2000, 0.3), intercept(values)) == close(values.var(ddof=1) - 0.3)  # by hand


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_identical_results_have_no_variance_between_them(estimator):
    assert estimator(np.full(8, 0.7), V, intercept(V)) == 0


@pytest.mark.parametrize("estimator", ESTIMATORS)
@fewer(6)
@given(order=st.permutations(range(8)))
def test_order_sign_and_the_moderators_origin_do_not_matter(estimator, order):
    changed = estimator(-Y[order], V[order], intercept(Y, (YEAR[order] - 1970) * 1e7))
    assert changed == close(estimator(Y, V, intercept(Y, YEAR)))


def test_as_many_terms_as_studies_fit_exactly():
    found = meta_analysis.weighted_fit(np.array([1.0, 4]), np.array([0.5, 2]), np.array([[1.0, 0], [1, 1]]), 0)
    assert found.coefficients == close([1, 3])  # by hand
    assert found.covariance == close(np.array([[0.5, -0.5], [-0.5, 2.5]]))
    assert found.residual == (0, 0)


@pytest.mark.parametrize("confidence", [0.01, 0.95, 0.999999])
def test_t_values_with_closed_forms(confidence):
    assert normal.t_value(confidence, 1) == close(1 / math.tan(math.pi * (1 - confidence) / 2))
    assert normal.t_value(confidence, 2) == close(confidence * math.sqrt(2 / ((1 - confidence) * (1 + confidence))))


@pytest.mark.parametrize("statistic", [0, 3.2, 1e9])
def test_f_p_values_with_a_closed_form(statistic):
    assert normal.f_p_value(statistic, 2, 10) == close((1 + statistic / 5) ** -5)
