"""A table is (exposed events, exposed size, reference events, reference size)."""

import math

import mpmath as mp
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from pytest import approx
from scipy import stats

from epispec.stats.stratified import unconditional_mle
from epispec.stats.types import Arm
from evidence import compared
from stats.strategies import fewer, groups, studies, swapped

MEASURES = ["rate_ratio", "rate_difference", "risk_ratio", "risk_difference", "odds_ratio"]
AHLBOM = [(30, 3000, 5, 1000), (30, 1000, 225, 9000)]
Z2 = stats.chi2.ppf(0.95, 1)


def fit(measure, tables):
    a, n1, b, n0 = np.array(tables, dtype=float).T
    return getattr(unconditional_mle, measure)(Arm(a, n1), Arm(b, n0))


def close(expected, rel=1e-10):
    return approx(expected, rel=rel, abs=0, nan_ok=True)


def stratum_deviance(measure, table, effect):
    """From the definition: the reference's rate or risk is found by bisection on the score, in 60 digits."""
    a, n1, b, n0 = map(mp.mpf, table)
    rates = measure.startswith("rate")

    def exposed(p):
        """The exposed group's rate or risk, and its derivative."""
        if measure == "odds_ratio":
            return effect * p / (1 - p + effect * p), effect / (1 - p + effect * p) ** 2
        return (effect * p, effect) if measure.endswith("ratio") else (p + effect, 1)

    def score(x, n, p):
        return x / p - (n if rates else (n - x) / (1 - p))

    def deviance(x, n, p):
        cells = [(x, n * p)] if rates else [(x, n * p), (n - x, n * (1 - p))]
        return 2 * sum((o * mp.log(o / e) if o else 0) - o + e for o, e in cells)

    low = max(mp.mpf(0), -effect) if measure.endswith("difference") else mp.mpf(0)
    if rates:
        high = low + (a + b + 1) / min(n0, n1)
    else:
        high = min(mp.mpf(1), {"risk_ratio": 1 / (effect or 1), "risk_difference": 1 - effect}.get(measure, 1))
    for _ in range(120):
        p = (low + high) / 2
        p1, slope = exposed(p)
        low, high = (p, high) if score(a, n1, p1) * slope + score(b, n0, p) > 0 else (low, p)
    return deviance(a, n1, p1) + deviance(b, n0, p)


@mp.workdps(60)
def check_against_the_definition(measure, tables):
    """The deviance is least at the estimate, and z² greater at the limits."""

    def deviance(effect):
        return sum(stratum_deviance(measure, table, mp.mpf(effect)) for table in tables)

    found = fit(measure, tables)
    best, limits = found.effect.value, found.profile(0.95)
    ends = {"rate_difference": (), "risk_difference": (-1, 1)}.get(measure, (0, math.inf))
    if math.isnan(best):
        least = mp.mpf(found.homogeneity.statistic)
    elif best in ends:
        least = 0
        assert best in limits
    else:
        least = deviance(best)
        step = 1e-13 * abs(best) + 1e-8 * min(best - limits.lower, limits.upper - best)
        compared(*((step / best, 0) if measure.endswith("ratio") else (0, step)))
        assert limits.lower < best < limits.upper
        assert deviance(best - step) > least < deviance(best + step)
    assert found.homogeneity == (approx(float(least), rel=1e-10, abs=1e-10), len(tables) - 1)
    for side, limit in zip((-1, 1), limits, strict=True):
        if limit != best:
            step = side * (1e-13 * abs(limit) + 1e-9 * min(abs(limit), limits.upper - limits.lower))
            compared(rel=1e-13 + 1e-9)
            assert deviance(limit - step) < least + Z2
            assert (measure == "risk_difference" and abs(limit + step) >= 1) or deviance(limit + step) > least + Z2


@pytest.mark.evidence(
    "maximum_likelihood",
    "precise",
    "five measures, with profile limits and the test of homogeneity",
    rel=9e-9,
    abs=8e-9,
)
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    "tables",
    [
        AHLBOM,
        [(0, 5, 2, 7), (3, 4, 0, 6), (4, 4, 1, 3)],
        [(3, 10, 0, 12), (1, 5, 0, 9)],
        [(0, 3, 4, 4), (0, 1, 2, 2)],
        [(9, 10, 7, 7), (5, 5, 3, 8)],
        [(3, 10**10, 1, 10**9), (0, 10**8, 7, 10**11)],
        [(4 * 10**8, 10**9, 3 * 10**8, 10**9), (10**7, 10**8, 10**7, 3 * 10**8)],
        [(10**9 - 2, 10**9, 10**9 - 9, 10**9), (10**8, 10**8, 10**8 - 1, 10**8)],
    ],
    ids=["book", "empty cells", "separated", "opposite", "common", "rare", "huge", "nearly all"],
)
def test_estimates_and_limits_solve_their_definitions_in_mpmath(measure, tables):
    check_against_the_definition(measure, tables)


@pytest.mark.parametrize("measure", ["rate_difference", "risk_difference"])
def test_a_stratum_without_events_weighs_in_a_difference(measure):
    tables = [(9, 40, 2, 50), (0, 20, 0, 30)]
    check_against_the_definition(measure, tables)
    assert fit(measure, tables).on_boundary


@pytest.mark.evidence(
    "maximum_likelihood", "statsmodels", "five measures, with their variances and deviances", rel=1e-10
)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize("measure", MEASURES)
def test_the_variance_is_that_of_a_statsmodels_glm(measure):
    tables = [(12, 60, 7, 70), (25, 80, 11, 55), (9, 30, 14, 90)]
    events, sizes = np.array(tables, dtype=float).reshape(-1, 2).T
    design = np.column_stack([np.tile([1, 0], 3), np.repeat(np.eye(3), 2, axis=0)])
    links, ratio = sm.families.links, measure.endswith("ratio")
    link = links.Logit() if measure == "odds_ratio" else links.Log() if ratio else links.Identity()
    family = (sm.families.Poisson if measure.startswith("rate") else sm.families.Binomial)(link)
    model = sm.GLM(events / sizes, design, family, var_weights=sizes).fit(tol=1e-13, tol_criterion="params")
    found = fit(measure, tables)
    assert found.effect == close((math.exp(model.params[0]) if ratio else model.params[0], model.bse[0] ** 2))
    assert found.homogeneity == (close(model.deviance), 2)
    assert not found.on_boundary


def test_ahlboms_rate_ratio():
    effect = fit("rate_ratio", AHLBOM).effect
    assert effect.value == approx(1.298, abs=5e-4)  # Ahlbom 1993, section 7.2.2
    assert effect.variance == approx(0.02959, abs=1e-5)


@pytest.mark.parametrize(
    ("measure", "by_hand"),
    [
        ("rate_ratio", (3, 1 / 6 + 1 / 5)),
        ("rate_difference", (0.2, 6 / 20**2 + 5 / 50**2)),
        ("risk_ratio", (3, 1 / 6 - 1 / 20 + 1 / 5 - 1 / 50)),
        ("risk_difference", (0.2, 0.3 * 0.7 / 20 + 0.1 * 0.9 / 50)),
        ("odds_ratio", (6 * 45 / (5 * 14), 1 / 6 + 1 / 14 + 1 / 5 + 1 / 45)),
    ],
)
def test_one_stratum_gives_the_crude_result(measure, by_hand):
    found = fit(measure, [(6, 20, 5, 50)])
    assert found.effect == close(by_hand)
    assert found.homogeneity == (0, 0)


@pytest.mark.parametrize("measure", ["rate_ratio", "risk_ratio", "odds_ratio"])
def test_separation_gives_an_infinite_or_zero_ratio(measure):
    assert fit(measure, [(3, 10, 0, 12), (1, 5, 0, 9)])[:2] == ((math.inf, math.inf), False)
    assert fit(measure, [(0, 12, 3, 10), (0, 9, 1, 5)])[:2] == ((0, math.inf), False)


@pytest.mark.parametrize(
    ("measure", "table", "by_hand"),
    [
        ("rate_difference", (3, 10, 0, 12), 0.3),
        ("risk_difference", (3, 10, 0, 12), 0.3),
        ("risk_difference", (10, 10, 0, 12), 1),
        ("risk_ratio", (10, 10, 3, 12), 4),
        ("risk_ratio", (10, 10, 12, 12), 1),
    ],
)
def test_on_the_boundary_there_is_no_variance(measure, table, by_hand):
    found = fit(measure, [table])
    assert found.on_boundary
    assert found.effect == close((by_hand, math.nan))


def test_without_events_a_difference_is_exactly_zero_and_has_limits():
    tables = [(0, 10, 0, 30), (0, 15, 0, 20)]
    rates, risks = fit("rate_difference", tables), fit("risk_difference", tables)
    assert rates.effect.value == risks.effect.value == 0
    # By hand: the deviance is 2 T δ, or −2 N ln(1 − δ), of whichever group is raised.
    assert rates.profile(0.95) == close((-Z2 / 100, Z2 / 50))
    assert risks.profile(0.95) == close((math.expm1(-Z2 / 100), -math.expm1(-Z2 / 50)))


@pytest.mark.parametrize(
    ("measure", "tables", "equally_likely"),
    [
        ("rate_difference", [(1, 100, 0, 100), (0, 100, 3, 100)], (-0.01, 0.004)),
        ("risk_ratio", [(2, 2, 1, 4), (1, 3, 2, 2)], (0.7, 1.9)),
    ],
)
def test_a_flat_peak_gives_no_estimate(measure, tables, equally_likely):
    found = fit(measure, tables)
    assert np.isnan(found.effect).all()
    with mp.workdps(60):
        for effect in equally_likely:
            deviance = sum(stratum_deviance(measure, table, mp.mpf(effect)) for table in tables)
            assert found.homogeneity.statistic == close(float(deviance))
    check_against_the_definition(measure, tables)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_a_rate_difference_does_not_depend_on_the_unit_of_time(unit):
    plain = fit("rate_difference", AHLBOM)
    scaled = fit("rate_difference", [(a, n1 * unit, b, n0 * unit) for a, n1, b, n0 in AHLBOM])
    assert [limit * unit for limit in scaled.profile(0.9)] == close(list(plain.profile(0.9)))


@pytest.mark.parametrize("measure", MEASURES)
@fewer(2)
@given(tables=studies(4, groups(range(2, 12), least_events=1), groups(range(2, 12), least_non_events=1)))
def test_swapping_the_groups_and_reordering_the_strata_mirrors_the_result(measure, tables):
    def mirrored(value):
        return -value if measure.endswith("difference") else 1 / value if value else math.inf

    forth, back = fit(measure, tables), fit(measure, swapped(tables[::-1]))
    assert forth.effect == close((mirrored(back.effect.value), back.effect.variance))
    assert forth.profile(0.99) == close(tuple(map(mirrored, back.profile(0.99)[::-1])))
    assert forth.on_boundary == back.on_boundary
