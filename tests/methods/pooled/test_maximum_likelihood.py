"""One effect with a baseline for each stratum, also where the likelihood has no ordinary peak."""

import math

import pytest
from pytest import approx

from methods.studies import case_control, homogeneity, limits, method, pick, printed, rates, risks
from support import codes, figures

BOTH = method("maximum_likelihood", "wald profile")
CHI_SQUARE = 3.841458820694124


@pytest.mark.evidence("maximum_likelihood", "r_stats", "five measures, with Wald limits and deviances", printed=True)
@pytest.mark.parametrize(
    ("study", "measure", "expected"),
    [
        (risks, "odds_ratio", "1.90601 1.06138 3.42280 1.64752"),
        (risks, "risk_ratio", "1.59690 1.04287 2.44526 1.64587"),
        (risks, "risk_difference", "0.120832 0.011964 0.229699 1.66732"),
        (rates, "rate_ratio", "1.59592 0.96904 2.62833 1.29418"),
        (rates, "rate_difference", "0.120511 -0.007398 0.248420 1.25054"),
    ],
)
def test_each_measure_is_that_of_its_generalised_linear_model(study, measure, expected):
    # R: glm(~ exposed + stratum) with the logit, log or identity link; confint.default and deviance.
    results = study([(12, 40, 6, 45), (20, 50, 15, 60), (7, 30, 5, 20)], measure, "maximum_likelihood")
    assert (*figures(pick(results, measure)), homogeneity(results, "likelihood_ratio").statistic) == printed(expected)


def test_separation_gives_an_infinite_ratio_with_a_profile_limit():
    results = rates([(3, 10, 0, 10), (2, 30, 0, 30)], "rate_ratio", BOTH)
    assert figures(pick(results, "rate_ratio", "wald")) == (math.inf, None, None)
    # By hand: the deviance is −2 × 5 ln(R / (1 + R)).
    lower = 1 / math.expm1(CHI_SQUARE / 10)
    assert figures(pick(results, "rate_ratio", "profile")) == (math.inf, approx(lower), math.inf)


def test_a_fit_on_the_boundary_has_only_profile_limits():
    results = risks([(10, 10, 0, 10), (5, 5, 0, 5)], "risk_difference", BOTH)
    wald, profile = (pick(results, "risk_difference", name) for name in ("wald", "profile"))
    assert (figures(wald), codes(wald)) == ((None, None, None), ["small_strata"])
    assert (profile.estimate, codes(profile)) == (1, ["boundary", "small_strata"])
    # By symmetry the risks are (1 ± D) / 2, so the deviance is −2 × 30 ln((1 + D) / 2).
    assert limits(profile) == approx((2 * math.exp(-CHI_SQUARE / 60) - 1, 1))


def test_a_flat_likelihood_has_limits_but_no_estimate():
    # By hand: from −0.1 to 0.1 one stratum gains what the other loses; the strata mirror each other.
    results = rates([(2, 10, 0, 10), (0, 10, 2, 10)], "rate_difference", BOTH)
    profile = pick(results, "rate_difference", "profile")
    assert (profile.estimate, codes(profile)) == (None, ["undefined", "small_strata"])
    assert profile.lower == approx(-profile.upper)
    assert profile.upper > 0.1
    assert figures(pick(results, "rate_difference", "wald")) == (None, None, None)


def test_one_informative_stratum_gives_its_own_estimate_and_no_test():
    results = case_control([(20, 10, 10, 20), (0, 5, 0, 5), (3, 0, 4, 0)], "odds_ratio", "maximum_likelihood")
    found = pick(results, "odds_ratio")
    assert (found.estimate, found.se**2, codes(found)) == (approx(4), approx(0.3), ["uninformative_strata"])  # Woolf
    assert homogeneity(results, "likelihood_ratio").p_value is None


def test_a_note_warns_of_a_difference_fitted_where_most_strata_have_an_empty_cell():
    full, empty = (4, 10, 2, 10), (2, 10, 0, 10)
    for tables, warned in (([full, full, empty], False), ([full, empty, empty], True)):
        found = pick(rates(tables, "rate_difference", method("maximum_likelihood", "profile")), "rate_difference")
        assert (found.estimate, "small_strata" in codes(found)) == (approx(0.2), warned)
