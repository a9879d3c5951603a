"""What a user is told when a model cannot be fitted, or cannot be asked for."""

import math

import pytest
from pytest import approx
from scipy import optimize, stats

from epispec.stats.models import newton
from methods.cohorts import analyse, cohort, table
from methods.studies import refused
from support import codes, figures, one

CELLS = {"outcome": {"events": "y", "persons": "n"}}
RATES = {"outcome": {"events": "y"}, "person_time": "n"}
VALUES = {"outcome": {"value": "weight"}}
MATCHED = {"design": "case_control", "matching": "ward"}
BOTH = {"interval": ["wald", "profile"]}
NOTHING = (None, None, None)
Z = stats.norm.ppf(0.975)


def wald(results, **fields):
    return one(results.estimates, interval="wald", **fields)


@pytest.mark.parametrize(("empty", "expected"), [(0, math.inf), (1, 0)], ids=["reference", "exposed"])
def test_a_level_without_events_is_separation(empty, expected):
    frame = table("x y n", (empty, 0, 30), (1 - empty, 4, 10))
    results = analyse(frame, "rate_ratio", BOTH, **RATES)
    assert figures(wald(results)) == (expected, None, None)
    assert "separation" in codes(wald(results))
    share = math.exp(-(Z**2) / 8)  # by hand: given their total, the 4 events are binomial
    limit = 3 * share / (1 - share)
    limits = (limit, math.inf) if expected else (0, 1 / limit)
    assert figures(one(results.estimates, interval="profile"))[1:] == approx(limits)


def test_separation_in_a_covariate_leaves_the_effect_in_the_other_rows():
    frame = table("x z y n", (0, 1, 0, 5), (1, 2, 0, 5), (0, 3, 2, 10), (1, 3, 6, 10), (0, 4.5, 7, 7))
    found = wald(analyse(frame, "odds_ratio", {"covariates": ["z"]}, **CELLS))
    # By hand: Woolf's, from the table at z = 3.
    assert (found.estimate, found.se) == approx((6, math.sqrt(1 / 2 + 1 / 8 + 1 / 6 + 1 / 4)))
    assert "separated_terms" in codes(found)


def test_complete_separation_by_a_covariate_leaves_the_effect_open():
    frame = table("x z died", (0, 1, 0), (1, 2, 0), (0, 5, 1), (1, 6, 1))
    results = analyse(frame, "odds_ratio", {"covariates": ["z"]} | BOTH)
    assert figures(wald(results)) == NOTHING
    assert figures(one(results.estimates, interval="profile")) == (None, 0, math.inf)
    assert wald(results, term="coefficient:z").estimate == math.inf


def test_separation_in_matched_pairs():
    frame = table("ward x died", *((pair, case, case) for pair in range(5) for case in (0, 1)))
    share = math.exp(-(Z**2) / 10)  # by hand: five discordant pairs, all one way
    found = one(analyse(frame, "odds_ratio", {"interval": "profile"}, **MATCHED).estimates)
    assert figures(found) == approx((math.inf, share / (1 - share), math.inf))


def test_an_exposure_that_is_constant_in_every_set_has_no_effect_to_estimate():
    frame = table("ward x died", *((pair, pair % 2, case) for pair in range(4) for case in (0, 1)))
    found = wald(analyse(frame, "odds_ratio", {}, **MATCHED))
    assert (figures(found), codes(found)) == (NOTHING, ["undefined"])


def test_a_fit_on_the_boundary_has_profile_limits_alone():
    results = analyse(table("x y n", (0, 0, 2000), (1, 9, 30)), "rate_difference", BOTH, **RATES)
    assert figures(wald(results)) == (approx(0.3), None, None)
    assert "boundary" in codes(wald(results))
    # By hand: the reference rate stays at 0, which leaves the limits of one Poisson count.
    ends = [(1, 9), (9, 30)]
    counts = [optimize.brentq(lambda m: 2 * (9 * math.log(9 / m) + m - 9) - Z**2, *end) for end in ends]
    assert figures(one(results.estimates, interval="profile"))[1:] == approx([count / 30 for count in counts])


@pytest.mark.parametrize("size", [10**power for power in range(7, 12)])
def test_the_boundary_is_seen_in_cells_of_billions(size):
    frame = table("x y n", (0, 1, 3), (1, 7, 7), (2, 0, 9)) * [1, size, size]
    results = (
        analyse(frame[:2], "risk_difference", {}, **CELLS),
        analyse(frame[::2].replace({"x": {2: 1}}), "risk_difference", {}, **CELLS),
    )
    assert [figures(wald(each)) for each in results] == [(approx(2 / 3), None, None), (approx(-1 / 3), None, None)]


def test_a_negative_binomial_profile_that_is_not_concave():
    frame = table("x y n", (1, 0, 5), (0, 10, 4), (1, 0, 2))
    results = analyse(frame, "rate_ratio", {"family": "negative_binomial", "interval": "profile"}, **RATES)
    estimate, lower, upper = figures(one(results.estimates))

    def fall(intercept, size):
        means = frame.n.to_numpy() * math.exp(intercept) * upper ** frame.x.to_numpy()
        counts = stats.nbinom(size, size / (size + means)) if size else stats.poisson(means)
        return stats.poisson.logpmf(10, 10) - counts.logpmf(frame.y).sum()

    assert (estimate, lower) == (0, 0)
    assert min(optimize.minimize_scalar(fall, args=(size,)).fun for size in (0.1, 1, 10, None)) == approx(Z**2 / 2)


@pytest.mark.parametrize(
    ("measure", "options", "keys", "expected"),
    [
        ("odds_ratio", {}, CELLS, None),
        ("risk_ratio", {}, CELLS, None),
        ("risk_ratio", {"family": "binomial"}, CELLS, None),
        ("risk_difference", {}, CELLS, 0),
        ("rate_ratio", {"family": "negative_binomial"}, RATES, None),
        ("rate_ratio", {"family": "quasi_poisson"}, RATES, None),
        ("rate_difference", {}, RATES, 0),
    ],
)
def test_no_events_at_all(measure, options, keys, expected):
    frame = table("x z y n", (0, 0.3, 0, 40), (0, 1.7, 0, 3), (1, 0.9, 0, 2), (1, 2.2, 0, 7))
    found = wald(analyse(frame, measure, {"covariates": ["z"]} | options, **keys))
    assert figures(found) == (expected, None, None)
    assert codes(found)[0] == ("separation" if expected is None else "boundary")


@pytest.mark.parametrize(
    ("measure", "options", "keys", "estimate", "variance"),
    [
        ("odds_ratio", {}, CELLS, 3, 1 / 3 + 1 / 3 + 1 / 1 + 1 / 3),
        ("risk_ratio", {}, CELLS, 2, 1 / 3 - 1 / 6 + 1 / 1 - 1 / 4),
        ("risk_ratio", {"family": "binomial"}, CELLS, 2, 1 / 3 - 1 / 6 + 1 / 1 - 1 / 4),
        ("risk_difference", {}, CELLS, 0.25, 1 / 4 / 6 + 3 / 16 / 4),
        ("rate_difference", {}, RATES, 0.25, 3 / 36 + 1 / 16),
    ],
)
def test_billions_of_events(measure, options, keys, estimate, variance):
    frame = table("x y n", (1, 2, 2), (1, 1, 4), (0, 0, 2), (0, 1, 2)) * [1, 10**9, 10**9]
    found = wald(analyse(frame, measure, options, **keys))
    assert (found.estimate, found.se) == approx((estimate, math.sqrt(variance / 1e9)), rel=1e-9)  # the crude formulas


def test_an_empty_cell_of_a_product_leaves_the_other_levels():
    frame = table("x g y n", (0, "a", 2, 10), (1, "a", 6, 10), (0, "b", 3, 10), (0, "c", 5, 10), (1, "c", 5, 10))
    results = analyse(frame, "odds_ratio", {"modifier": "g"}, **CELLS)
    assert [wald(results, group={"g": level}).estimate for level in "abc"] == [approx(6), None, 1]  # by hand
    assert codes(wald(results, group={"g": "b"})) == ["undefined"]
    assert one(results.tests, test="homogeneity").df == 1


def test_a_fit_that_does_not_converge_gives_no_number(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    results = analyse(table("x y n", (0, 1, 100), (1, 90, 100)), "odds_ratio", {}, **CELLS)
    assert {(figures(found), *codes(found)) for found in results.estimates} == {(NOTHING, "not_converged")}
    assert {test.p_value for test in results.tests} == {None}


FRAME = cohort(0, 60).assign(twice=lambda f: 2 * f.x - 1 > 0, same=1, y=lambda f: f["count"], n=lambda f: f.time)
SPLINE = {"variable": "z", "knots": [7, 8, 9]}
SMALL = {"name": "small", "covariates": ["g"]}


@pytest.mark.parametrize(
    ("code", "quoted", "measure", "methods", "keys"),
    [
        ("collinear_terms", ["'u'", "'z'"], "odds_ratio", [{"covariates": ["z", "g", "u"]}], {}),
        ("collinear_terms", ["'twice'", "'x'"], "odds_ratio", [{"covariates": ["twice"]}], {}),
        ("collinear_terms", ["'same'", "intercept"], "odds_ratio", [{"covariates": ["same"]}], {}),
        ("collinear_terms", ["spline in 'z'"], "odds_ratio", [{"covariates": [SPLINE]}], {}),
        (
            "collinear_terms",
            ["'g'", "matched sets"],
            "odds_ratio",
            [{"covariates": ["g"]}],
            MATCHED | {"matching": "g"},
        ),
        ("set_across_clusters", [], "odds_ratio", [{"cluster": "wide"}], MATCHED | {"matching": "g"}),
        ("unsuited_family", ["poisson", "'odds_ratio'"], "odds_ratio", [{"family": "poisson"}], {}),
        (
            "unsuited_family",
            ["negative_binomial", "'cluster'"],
            "rate_ratio",
            [{"family": "negative_binomial"}],
            {"person_time": "time"},
        ),
        ("fractional_counts", [], "mean_ratio", [{"family": "negative_binomial"}], VALUES),
        ("negative_values", [], "mean_difference", [{"family": "poisson"}], {"outcome": {"value": "u"}}),
        ("conflicting_options", ["'cluster'"], "odds_ratio", [{"cluster": "g", "variance": "model"}], {}),
        (
            "conflicting_options",
            ["quasi_poisson"],
            "rate_ratio",
            [{"family": "quasi_poisson", "variance": "robust"}],
            RATES,
        ),
        ("unsuited_penalty", ["'risk_difference'", "logistic"], "risk_difference", [{"penalty": "firth"}], {}),
        ("unsuited_penalty", ["'variance: model'"], "risk_ratio", [{"penalty": "firth"}], {}),
        ("unsuited_interval", ["robust", "'risk_ratio'"], "risk_ratio", [BOTH], {}),
        (
            "unsuited_interval",
            ["quasi_poisson", "'rate_ratio'"],
            "rate_ratio",
            [BOTH | {"family": "quasi_poisson"}],
            RATES,
        ),
        ("unsuited_interval", ["'standard'", "'odds_ratio'"], "odds_ratio", [BOTH | {"standard": "total"}], {}),
        ("unsuited_option", ["'standard'"], "odds_ratio", [{"standard": "total"}], {"design": "case_control"}),
        ("unsuited_option", ["'fitted'", "matched analysis"], "odds_ratio", [{"fitted": {}}], MATCHED),
        (
            "unsuited_standard",
            ["'at'"],
            "risk_ratio",
            [{"standard": "total"}],
            {"exposure": {"variable": "z", "increment": 1}},
        ),
        ("not_nested", ["'small'", "'g'"], "odds_ratio", [SMALL, {"compare_with": "small"}], {}),
        (
            "not_nested",
            ["'small'", "same terms"],
            "odds_ratio",
            [SMALL, {"covariates": ["g"], "compare_with": "small"}],
            {},
        ),
        (
            "not_nested",
            ["'small'", "penalty"],
            "odds_ratio",
            [SMALL, {"penalty": "firth", "compare_with": "small"}],
            {},
        ),
        ("unknown_variable", ["'g'"], "odds_ratio", [{"fitted": {"g": "a"}}], {}),
        ("incomplete_pattern", ["'z'"], "odds_ratio", [{"covariates": ["z"], "fitted": {}}], {}),
        ("wrong_type", ["'z'", "'old'"], "odds_ratio", [{"covariates": ["z"], "fitted": {"z": "old"}}], {}),
        ("unknown_level", ["'g'", "'d'"], "odds_ratio", [SMALL | {"fitted": {"g": "d"}}], {}),
        ("missing_option", ["with: smoker"], "odds_ratio", [{"method": "interaction"}], {}),
        ("unusable_scores", [], "odds_ratio", [{"method": "trend", "scores": {"0": 1, "1": 1}}], {}),
        ("unknown_level", ["'2'"], "odds_ratio", [{"method": "trend", "scores": {"0": 0, "2": 1}}], {}),
        ("unsuited_option", ["fit: likelihood"], "odds_ratio", [{"method": "trend", "fit": "weighted"}], MATCHED),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(code, quoted, measure, methods, keys):
    with refused(code, *quoted):
        analyse(FRAME, measure, *methods, **keys)
