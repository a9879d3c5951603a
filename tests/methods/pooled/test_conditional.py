"""The conditional estimate, across strata and matched sets."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from methods.designs import matched, pairs
from methods.studies import association, case_control, limits, method, pick, printed, rates, risks
from stats.strategies import fewer
from support import codes, figures

EVERY = method("conditional", "mid_p exact wald")


@pytest.mark.evidence("conditional", "r_stats", "exact limits and test over strata", printed=True)
def test_strata_with_empty_cells_need_no_correction():
    # R: mantelhaen.test(exact = TRUE). Its roots are loose, so they were found again by uniroot(tol = 1e-12).
    results = risks([(10, 100, 5, 100), (3, 50, 0, 50), (0, 20, 4, 25)], "odds_ratio", EVERY)
    assert figures(pick(results, "odds_ratio", "exact")) == printed("1.54684 0.59135 4.23265")
    assert association(results, "exact").p_upper == printed("0.22362266")


@pytest.mark.evidence("conditional", "r_survival", "matched sets of unequal size", printed=True)
def test_sets_of_unequal_size_give_the_conditional_logistic_model():
    exposures = [(1, 0, 0), (1, 1, 0), (0, 1, 0), (1, 0, 0, 0), (0, 1), (1, 0, 1, 0)]
    sets = [(1, (1, case), *((0, control) for control in controls)) for case, *controls in exposures]
    found = pick(matched(sets, "odds_ratio", EVERY), "odds_ratio", "wald")
    assert figures(found) == printed("2.86445 0.49424 16.6014")  # R, survival: clogit


def test_separation_leaves_one_finite_limit():
    # By hand: all 5 events are exposed, with the probability (R / (1 + R))⁵.
    results = rates([(3, 10, 0, 10), (2, 30, 0, 30)], "rate_ratio", EVERY)
    for interval, tail in (("exact", 0.025), ("mid_p", 0.05)):
        assert figures(pick(results, "rate_ratio", interval)) == (math.inf, approx(1 / (tail**-0.2 - 1)), math.inf)
    assert limits(pick(results, "rate_ratio", "wald")) == (None, None)
    assert (association(results, "exact").p_value, association(results, "mid_p").p_value) == approx((1 / 16, 1 / 32))


@pytest.mark.parametrize("name", ["conditional", "mantel_haenszel"])
def test_concordant_pairs_alone_give_no_estimate(name):
    results = matched(pairs(4, 0, 0, 7), "odds_ratio", name)
    found = pick(results, "odds_ratio")
    assert (figures(found), codes(found)) == ((None, None, None), ["undefined"])
    assert {test.p_value for test in results.tests} == {None}


def test_a_note_counts_the_sets_that_inform():
    (note,) = pick(matched(pairs(30, 12, 8, 50), "odds_ratio", "conditional"), "odds_ratio").notes
    assert "20 of the 100 matched sets" in note.message


@st.composite
def matched_sets(draw):
    """Its frequency, and then each member as (event, exposed)."""
    events = [1] * draw(st.integers(1, 2)) + [0] * draw(st.integers(1, 4))
    return draw(st.integers(1, 3)), *((event, draw(st.integers(0, 1))) for event in events)


@fewer(10)
@given(st.lists(matched_sets(), min_size=10, max_size=10))
def test_matched_sets_give_what_the_same_sets_give_as_strata(drawn):
    sets = [(1, (1, 1), (0, 0)), (1, (1, 0), (0, 1)), *drawn]
    cells = [(1, 1), (0, 1), (1, 0), (0, 0)]
    tables = [tuple(map(members.count, cells)) for frequency, *members in sets for _ in range(frequency)]
    methods = [EVERY, method("mantel_haenszel", "wald test_based")]
    as_sets, as_strata = matched(sets, "odds_ratio", methods), case_control(tables, "odds_ratio", methods)
    assert len(as_sets.estimates) == 5
    for found in as_sets.estimates:
        assert figures(found) == approx(figures(pick(as_strata, "odds_ratio", found.interval, method=found.method)))
    for kind in ("score", "exact", "mid_p"):
        assert association(as_sets, kind).p_value == approx(association(as_strata, kind).p_value)


@pytest.mark.parametrize(
    ("sets", "code"),
    [
        (pairs(9, 5, 1, 9), "sparse"),
        (pairs(9, 0, 30, 9), "sparse"),
        ([*pairs(0, 30, 20, 0), (1, (1, 1), (0, 0), (0, 0))], "undefined"),
    ],
)
def test_limits_from_the_discordant_pairs_need_pairs_and_enough_of_each_kind(sets, code):
    found = pick(matched(sets, "odds_ratio", method("conditional", "discordant")), "odds_ratio")
    assert (limits(found), codes(found)[0]) == ((None, None), code)
