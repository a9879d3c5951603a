import math

import numpy as np
import pytest
from pytest import approx
from statsmodels.stats.contingency_tables import StratifiedTable

from methods.studies import association, homogeneity, method, pick, rates, risks
from support import codes, figures

POOLED = "mantel_haenszel"
INFORMATIVE = [(8, 20, 3, 20), (5, 20, 2, 20)]


@pytest.mark.parametrize(
    ("study", "measure", "idle", "by_hand"),
    [
        (risks, "odds_ratio", [(2, 5, 0, 0), (0, 4, 0, 6), (3, 3, 7, 7), (0, 0, 0, 0)], (8 * 17 + 5 * 18) / 66),
        (risks, "risk_ratio", [(2, 5, 0, 0), (0, 0, 1, 1), (0, 4, 0, 6)], 13 / 5),
        (rates, "rate_ratio", [(2, 5, 0, 0), (0, 4, 0, 6)], 13 / 5),
        (risks, "risk_difference", [(2, 5, 0, 0)], 8 / 40),
        (rates, "rate_difference", [(0, 0, 2, 5)], 8 / 40),
    ],
)
def test_a_stratum_without_information_adds_nothing_but_a_note(study, measure, idle, by_hand):
    plain, padded = study(INFORMATIVE, measure, POOLED), study(INFORMATIVE + idle, measure, POOLED)
    assert pick(padded, measure).estimate == approx(by_hand)
    assert figures(pick(padded, measure)) == figures(pick(plain, measure))
    assert (codes(pick(plain, measure)), codes(pick(padded, measure))) == ([], ["uninformative_strata"])
    assert [(t.statistic, t.df) for t in padded.tests] == [(t.statistic, t.df) for t in plain.tests]


@pytest.mark.parametrize(("study", "measure"), [(risks, "risk_difference"), (rates, "rate_difference")])
def test_a_stratum_with_both_groups_and_no_events_weighs_in_a_difference(study, measure):
    assert pick(study([*INFORMATIVE, (0, 20, 0, 20)], measure, POOLED), measure).estimate == approx(8 / 60)


def test_strata_that_separate_the_groups_give_nulls():
    results = risks([(2, 5, 0, 0), (0, 0, 3, 8)], "risk_ratio odds_ratio risk_difference", POOLED)
    assert [(figures(e), codes(e)) for e in results.estimates] == [((None, None, None), ["undefined"])] * 3
    assert {(test.p_value, *codes(test)) for test in results.tests} == {(None, "undefined")}


def test_an_infinite_pooled_ratio_has_a_test_of_association_but_none_of_homogeneity():
    results = risks([(1, 2, 0, 2), (1, 2, 0, 2)], "odds_ratio", POOLED)
    assert figures(pick(results, "odds_ratio")) == (math.inf, None, None)
    assert association(results).statistic == approx(2)  # by hand: each stratum has excess 1/2 and variance 1/4
    assert [homogeneity(results, kind).p_value for kind in ("wald", "breslow_day", "tarone")] == [None] * 3


@pytest.mark.evidence("mantel_haenszel", "statsmodels", "the test of association", rel=1e-6)
def test_the_tests_of_an_odds_ratio_are_those_of_statsmodels():
    tables = [*INFORMATIVE, (0, 9, 4, 11), (30, 50, 10, 70)]
    oracle = StratifiedTable([np.array([[a, n1 - a], [b, n0 - b]]) for a, n1, b, n0 in tables])
    results = risks(tables, "odds_ratio", POOLED)
    for test, expected, df in (
        (association(results), oracle.test_null_odds(), 1),
        (homogeneity(results, "breslow_day"), oracle.test_equal_odds(), 3),
        (homogeneity(results, "tarone"), oracle.test_equal_odds(adjust=True), 3),
    ):
        assert (test.statistic, test.p_value, test.df) == approx((expected.statistic, expected.pvalue, df))


def test_wald_homogeneity_is_about_the_pooled_estimate_and_says_what_it_leaves_out():
    results = rates([(8, 10, 2, 10), (4, 10, 4, 10), (3, 10, 0, 10)], "rate_ratio rate_difference", POOLED)
    ratio, difference = homogeneity(results, measure="rate_ratio"), homogeneity(results, measure="rate_difference")
    # By hand: the pooled ratio is 15/6 and the pooled difference 0.3.
    by_hand = math.log(4 / 2.5) ** 2 / (1 / 8 + 1 / 2) + math.log(2.5) ** 2 / (1 / 4 + 1 / 4)
    assert (ratio.statistic, ratio.df, codes(ratio)) == (approx(by_hand), 1, ["strata_left_out"])
    assert (difference.statistic, difference.df, codes(difference)) == (approx(0.09 / 0.1 + 0.09 / 0.08), 2, [])


def test_one_informative_stratum_cannot_be_tested_for_homogeneity():
    results = risks([INFORMATIVE[0], (0, 4, 0, 6)], "odds_ratio", POOLED)
    assert [(t.p_value, codes(t)) for t in results.tests if t.test == "homogeneity"] == [(None, ["undefined"])] * 3


def test_only_the_odds_ratio_has_the_tests_of_breslow_day_and_tarone():
    results = risks(INFORMATIVE, "risk_ratio odds_ratio", POOLED)
    assert {(t.measure, t.kind) for t in results.tests} == {
        (None, "score"),
        ("risk_ratio", "wald"),
        *(("odds_ratio", kind) for kind in ("wald", "breslow_day", "tarone")),
    }


def test_cochrans_and_the_wald_test_can_be_asked_for():
    results = risks(INFORMATIVE, "odds_ratio", method(POOLED, tests=["pearson", "wald"]))
    oracle = StratifiedTable([np.array([[a, n1 - a], [b, n0 - b]]) for a, n1, b, n0 in INFORMATIVE])
    assert association(results, "pearson").statistic == approx(4**2 / ((11 * 29 + 7 * 33) / 160))  # by hand
    assert association(results, "wald").statistic == approx((oracle.logodds_pooled / oracle.logodds_pooled_se) ** 2)


def test_an_empty_stratum_does_not_spoil_the_others_own_estimates():
    results = risks([INFORMATIVE[0], (0, 4, 0, 6)], "risk_ratio", "stratum_specific")
    assert [pick(results, "risk_ratio", stratum=s).estimate for s in (1, 2)] == [approx(8 / 3), None]
