"""Random effects and meta-regression. Unless worked by hand, figures are from rma and predict in R's metafor."""

import math

import pytest
from pytest import approx

from methods.designs import parts, published
from methods.studies import homogeneity, limits, method, pick, printed, refused, risks
from support import codes, figures, one

HEADER = "estimate se dose region blind"
STUDIES = [
    (0.10, 0.20, 1, "east", "yes"),
    (0.55, 0.30, 3, "north", "no"),
    (-0.20, 0.25, 0, "east", "yes"),
    (0.90, 0.40, 4, "west", "no"),
    (0.35, 0.15, 2, "north", "yes"),
    (1.20, 0.35, 6, "west", "yes"),
    (0.05, 0.30, 2, "north", "no"),
]


def pooled(rows=STUDIES, variables=None, **options):
    variables = {"dose": {"type": "number"}} | (variables or {})
    methods = method("random_effects", "wald hartung_knapp", **options)
    return published(HEADER, rows, "mean_difference", methods, variables=variables)


def found(results, term=None, interval=None):
    return pick(results, "mean_difference", interval, term=term)


def moderation(results, kind):
    test = one(results.tests, test="moderation", kind=kind, level=None)
    return test.statistic, test.p_value


@pytest.mark.evidence(
    "random_effects", "r_metafor", "three estimators of τ², I², weights and prediction intervals", printed=True
)
@pytest.mark.parametrize(
    ("tau2", "mean", "spread", "prediction"),
    [
        ("reml", "0.362057 0.033670 0.690444", "0.121793 0.660386", "-0.396693 1.120806"),
        ("dersimonian_laird", "0.355212 0.048724 0.661700", "0.097724 0.609411", "-0.329870 1.040294"),
        ("paule_mandel", "0.367717 0.018669 0.716764", "0.146298 0.700218", "-0.459225 1.194658"),
    ],
)
def test_each_estimator_gives_its_mean_spread_and_prediction(tau2, mean, spread, prediction):
    results = pooled(tau2=tau2)
    assert figures(found(results, interval="wald")) == printed(mean)
    assert (found(results, "tau2").estimate, found(results, "i2").estimate) == printed(spread)
    assert limits(found(results, "prediction", "wald")) == printed(prediction)
    assert (homogeneity(results).statistic, homogeneity(results).df) == (printed("15.36141"), 6)


@pytest.mark.evidence(
    "random_effects", "r_metafor", "three estimators of τ², I², weights and prediction intervals", printed=True
)
def test_the_weights_include_the_variance_between_studies():
    weights = tuple(parts(pooled(), "weight").values())
    assert weights == printed("0.173506 0.132545 0.152323 0.099620 0.194549 0.114912 0.132545")


@pytest.mark.evidence("random_effects", "r_metafor", "Hartung-Knapp limits", printed=True)
def test_hartung_knapp_limits_use_students_distribution_for_the_prediction_too():
    results = pooled()  # test = "knha"
    assert limits(found(results, interval="hartung_knapp")) == printed("-0.070115 0.794228")
    assert limits(found(results, "prediction", "hartung_knapp")) == printed("-0.595018 1.319132")


def test_a_ratio_is_pooled_and_regressed_on_the_log_scale():
    rows = [(math.exp(value), *rest) for value, *rest in STUDIES]
    methods = [
        method("random_effects", "wald"),
        method("random_effects", "wald", moderators="dose") | {"name": "by_dose"},
    ]
    results = published(HEADER, rows, "hazard_ratio", methods, variables={"dose": {"type": "number"}})
    logs = [
        math.log(pick(results, "hazard_ratio", term=term).upper) for term in (None, "prediction", "coefficient:dose")
    ]
    assert tuple(logs) == printed("0.690444 1.120806 0.359808")


def test_tables_with_a_zero_need_a_correction():
    tables = [(10, 100, 5, 100), (3, 50, 0, 50), (0, 20, 4, 25)]
    assert codes(pick(risks(tables, "odds_ratio", "random_effects"), "odds_ratio")) == ["empty_cell"]
    results = risks(tables, "odds_ratio", method("random_effects", "wald", correction=0.5, tau2="dersimonian_laird"))
    assert figures(pick(results, "odds_ratio")) == printed("1.41348 0.21219 9.41595")


@pytest.mark.parametrize("count", [1, 4])
def test_one_study_or_identical_ones_have_no_hartung_knapp_limits(count):
    results = pooled([STUDIES[0]] * count)
    assert (found(results, interval="wald").se, found(results, "tau2").estimate) == approx((0.2 / count**0.5, 0))
    assert figures(found(results, interval="hartung_knapp")) == (approx(0.1), None, None)
    assert ("one_stratum" in codes(found(results, interval="wald"))) == (count == 1)


@pytest.mark.evidence("random_effects", "r_metafor", "meta-regression", printed=True)
def test_a_quantity_has_a_slope_whose_hartung_knapp_limits_are_not_truncated():
    results = pooled(moderators="dose")
    assert figures(found(results, "coefficient:dose", "wald")) == printed("0.237243 0.114678 0.359808")
    assert limits(found(results, "coefficient:dose", "hartung_knapp")) == printed("0.166495 0.307991")
    assert moderation(results, "hartung_knapp") == printed("74.3054 0.000346805")
    assert (homogeneity(results).statistic, codes(homogeneity(results))) == (printed("0.968497"), ["residual"])


@pytest.mark.evidence("random_effects", "r_metafor", "meta-regression", printed=True)
def test_a_category_is_compared_with_its_first_level():
    results = pooled(moderators="region")
    assert figures(found(results, "coefficient:region=west", "wald")) == printed("1.086985 0.486804 1.687165")
    assert moderation(results, "wald") == printed("12.73885 0.00171314")
    assert moderation(results, "hartung_knapp") == printed("9.71483 0.0291466")
    turned = pooled(variables={"region": {"levels": ["south", "west", "north", "east"]}}, moderators="region")
    assert found(turned, "coefficient:region=east", "wald").estimate == printed("-1.086985")


@pytest.mark.parametrize("variables", [None, {"blind": {"type": "boolean"}}])
def test_a_boolean_has_its_bare_name(variables):
    results = pooled(variables=variables, moderators="blind")
    assert figures(found(results, "coefficient:blind", "wald")) == printed("-0.157136 -0.898953 0.584682")
    assert (found(results, "tau2").estimate, found(results, "i2").estimate) == printed("0.158904 0.719748")


@pytest.mark.parametrize(
    ("expression", "message"), [("2 * dose + 1", "a combination of dose"), ("0 * dose", "the same")]
)
def test_a_moderator_that_adds_nothing_is_refused(expression, message):
    with refused("collinear_terms", f"'twin' is {message}"):
        pooled(variables={"twin": {"expression": expression, "type": "number"}}, moderators=["dose", "twin"])


def test_as_many_coefficients_as_studies_give_no_estimate():
    result = found(pooled(STUDIES[:2], moderators="dose"), interval="wald")
    assert (result.estimate, codes(result)) == (None, ["undefined"])
