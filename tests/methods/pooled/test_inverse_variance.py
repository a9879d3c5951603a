"""The precision-weighted mean, of counts and of published estimates."""

import math

import pytest
from pytest import approx

from methods.designs import parts, published
from methods.studies import homogeneity, method, pick, printed, rates, risks
from support import codes, figures, one

WITH_ZEROS = [(10, 100, 5, 100), (3, 50, 0, 50), (0, 20, 4, 25)]
CORRECTED = method("inverse_variance", correction=0.5)
Z = 1.959963984540054


@pytest.mark.evidence("inverse_variance", "r_metafor", "five measures with a correction for empty cells", printed=True)
@pytest.mark.parametrize(
    ("study", "measure", "expected"),
    [
        (risks, "odds_ratio", "1.766127 0.660447 4.722870 4.176824"),
        (risks, "risk_ratio", "1.712708 0.678796 4.321431 3.945054"),
        (risks, "risk_difference", "0.0347076 -0.0147382 0.0841534 5.692350"),
        (rates, "rate_ratio", "1.713667 0.660099 4.448810 3.787199"),
        (rates, "rate_difference", "0.0372268 -0.0149692 0.0894228 4.805823"),
    ],
)
def test_tables_with_a_zero_stop_the_pooling_unless_they_are_corrected(study, measure, expected):
    # R, metafor: rma(method = "EE") with the measures OR, RR, RD, IRR and IRD.
    results = study(WITH_ZEROS, measure, CORRECTED)
    assert (*figures(pick(results, measure)), homogeneity(results).statistic) == printed(expected)
    assert codes(pick(results, measure)) == ["corrected"]
    results = study(WITH_ZEROS, measure, "inverse_variance")
    assert (figures(pick(results, measure)), codes(pick(results, measure))) == ((None, None, None), ["empty_cell"])
    assert homogeneity(results).p_value is None


def test_a_correction_leaves_full_tables_alone():
    found = pick(rates([(20, 100, 10, 100), (40, 100, 20, 100)], "rate_ratio", CORRECTED), "rate_ratio")
    assert (found.estimate, found.se**2, codes(found)) == (approx(2), approx(1 / (20 / 3 + 40 / 3)), [])  # by hand


@pytest.mark.parametrize("idle", [(0, 50, 0, 50), (4, 50, 0, 0)])
def test_a_stratum_without_information_is_neither_corrected_nor_counted(idle):
    results = rates([(20, 100, 10, 100), idle, (40, 100, 20, 100)], "rate_ratio", CORRECTED)
    found = pick(results, "rate_ratio")
    assert (found.estimate, codes(found), homogeneity(results).df) == (approx(2), ["uninformative_strata"], 1)
    assert parts(results, "weight") == approx({"1": 1 / 3, "3": 2 / 3})  # by hand: 20/3 and 40/3


def test_one_study_keeps_its_limits_and_has_no_test_of_homogeneity():
    results = published("estimate lower upper", [(2, 1, 4)], "hazard_ratio")
    assert figures(pick(results, "hazard_ratio")) == approx((2, 1, 4))
    assert (homogeneity(results).p_value, codes(homogeneity(results))) == (None, ["undefined"])


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("estimate se", [(-1, 1), (4, 2)]),
        ("estimate lower upper", [(-1, -1 - Z, -1 + Z), (4, 4 - 2 * Z, 4 + 2 * Z)]),
        ("estimate p_value", [(-1, math.erfc(1 / math.sqrt(2))), (4, math.erfc(2 / math.sqrt(2)))]),
    ],
)
def test_a_published_difference_is_pooled_on_its_own_scale_from_any_form(header, rows):
    # By hand: the weights are 1 and 1/4, so the mean is 0, its variance 0.8, and Q is 1 + 4.
    results = published(header, rows, "mean_difference")
    found = pick(results, "mean_difference")
    assert (found.estimate, found.se**2, homogeneity(results).statistic) == approx((0, 0.8, 5), abs=1e-9)


def test_published_limits_are_read_at_their_own_confidence():
    results = published("estimate lower upper", [(2, 1, 4)], "odds_ratio", outcome={"confidence": 0.9})
    assert pick(results, "odds_ratio").se == approx(math.log(2) / 1.6448536)


def test_subgroups_of_studies_are_pooled_apart_and_together():
    rows = [("a", 1, 1), ("a", 3, 1), ("b", 8, 1)]
    results = published("kind estimate se", rows, "mean_difference", by="kind", totals=True)
    found = [one(results.estimates, group=group) for group in ({"kind": "a"}, {"kind": "b"}, {})]
    assert [(each.estimate, each.se**2) for each in found] == [approx((2, 1 / 2)), approx((8, 1)), approx((4, 1 / 3))]
