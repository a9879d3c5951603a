"""Expected values are worked by hand, mostly as observed against expected cases."""

import math

import pytest
from pytest import approx

from methods.studies import case_control, limits, method, pick, rates, risks
from support import codes, figures, run

AF, PF, NNT = "attributable_fraction", "prevented_fraction", "number_needed_to_treat"
PAF, PPF = f"population_{AF}", f"population_{PF}"
FRACTIONS = f"{AF} {PAF} {PF} {PPF}"
Z, INF = 1.959963984540054, math.inf
WALD = method("crude", "wald")


def estimates(results, **fields):
    return [pick(results, measure, **fields).estimate for measure in FRACTIONS.split()]


@pytest.mark.evidence("impact", "hand", "four fractions, and their limits", rel=1e-6)
@pytest.mark.parametrize(
    ("study", "table", "keys"),
    [
        (risks, (30, 100, 20, 200), {}),
        (risks, (30, 100, 20, 200), {"design": "cross_sectional"}),
        (rates, (30, 0.5, 20, 1), {}),
        (case_control, (30, 40, 20, 80), {}),
    ],
)
def test_fractions_compare_the_cases_with_those_expected_without_exposure(study, table, keys):
    results = study([table], FRACTIONS, **keys)  # 10 exposed cases were expected, so 30 in all
    assert estimates(results) == approx([20 / 30, 20 / 50, -20 / 10, -20 / 30])
    assert [codes(pick(results, m)) for m in FRACTIONS.split()] == [[], [], *[["negative_fraction"]] * 2]


def test_fractions_rest_on_the_rate_ratio_where_there_is_person_time_too():
    body = "outcome: {events: d, persons: n}\nperson_time: t\nexposure: x\nmeasures: [attributable_fraction]"
    assert pick(run(body, "x,d,n,t\n1,20,100,50\n0,10,100,100\n"), AF).estimate == approx(1 - 1 / 4)


@pytest.mark.evidence("impact", "hand", "four fractions, and their limits", rel=1e-6)
def test_limits_transform_those_of_the_rate_ratio():
    results = rates([(10, 100, 40, 200)], FRACTIONS, WALD)
    low, high = (0.5 * math.exp(side * Z * math.sqrt(1 / 10 + 1 / 40)) for side in (-1, 1))
    assert limits(pick(results, AF)) == approx((1 - 1 / low, 1 - 1 / high))
    # A third of the person-time is exposed, and the population fractions follow from that by Levin's formula.
    assert limits(pick(results, PAF)) == approx([(r - 1) / (r + 2) for r in (low, high)])
    assert limits(pick(results, PF)) == approx((1 - high, 1 - low))
    assert limits(pick(results, PPF)) == approx([(1 - r) / 3 for r in (high, low)])
    assert pick(results, PPF).estimate == approx(1 / 3 * (1 - 0.5))


def test_with_three_levels_the_share_is_of_all_cases():
    results = risks([(30, 100, 10, 100, 20, 100)], PAF)
    assert [pick(results, PAF, level=level).estimate for level in ("yes", "other")] == approx([20 / 60, 10 / 60])


def test_pooled_fractions_use_the_adjusted_ratio_and_each_stratum_its_own_share():
    results = risks([(40, 100, 4, 20), (2, 20, 5, 100)], PAF, ["mantel_haenszel", "stratum_specific"])
    found = [pick(results, PAF, stratum=stratum).estimate for stratum in (None, 1, 2)]
    assert found == approx([21 / 51, 20 / 44, 1 / 7])  # the ratio is 2 in both strata


@pytest.mark.parametrize(
    ("study", "table"), [(risks, (0, 50, 10, 100)), (rates, (0, 5, 10, 10)), (case_control, (0, 45, 10, 90))]
)
def test_without_exposed_cases_population_fractions_have_an_estimate_but_no_limits(study, table):
    results = study([table], FRACTIONS)  # 5 exposed cases were expected
    assert estimates(results) == approx([-INF, -5 / 10, 1, 5 / 15])
    assert [limits(pick(results, measure)) for measure in (PAF, PPF)] == [(None, None)] * 2
    assert codes(pick(results, PAF)) == ["no_exposed_cases", "negative_fraction"]
    assert codes(pick(results, PPF)) == ["no_exposed_cases"]


def test_without_exposed_cases_a_third_levels_cases_still_count():
    results = risks([(0, 50, 10, 100, 15, 100)], FRACTIONS)
    assert estimates(results, level="yes") == approx([-INF, -5 / 25, 1, 5 / 30])


def test_without_exposed_cases_a_pooled_population_fraction_is_null_and_says_why():
    found = pick(risks([(0, 50, 10, 100), (0, 20, 3, 10)], PPF, "mantel_haenszel"), PPF)
    assert figures(found) == (None, None, None)
    assert found.notes[0].code == "no_exposed_cases"


def test_without_unexposed_cases_every_case_is_attributable():
    results = rates([(3, 10, 0, 10)], FRACTIONS, method("crude", "exact"))
    share = 0.025 ** (1 / 3)
    assert estimates(results) == [1, 1, -INF, -INF]
    assert limits(pick(results, PAF)) == approx((1 - (1 - share) / share, 1))


def test_without_any_cases_fractions_are_null():
    results = risks([(0, 5, 0, 8)], FRACTIONS)
    assert [(figures(e), codes(e)) for e in results.estimates] == [((None, None, None), ["undefined"])] * 4


def test_effects_that_cancel_give_no_impact_rather_than_rounding_error():
    results = risks([(1, 10, 0, 10), (2, 10, 0, 10), (0, 10, 3, 10)], NNT, "mantel_haenszel")
    assert pick(results, NNT).estimate == INF
    assert "no_difference" in codes(pick(results, NNT))
    results = rates([(1, 0.1, 3, 0.3)], FRACTIONS)
    assert [(e.estimate, codes(e)) for e in results.estimates] == [(0, [])] * 4


@pytest.mark.evidence("impact", "hand", "the number needed to treat", rel=1e-6)
@pytest.mark.parametrize(("table", "sign"), [((25, 100, 10, 100), 1), ((10, 100, 25, 100), -1)])
def test_the_number_needed_to_treat_keeps_the_sign_of_the_difference(table, sign):
    found, reach = pick(risks([table], NNT, WALD), NNT), Z * math.sqrt(0.002775)
    assert figures(found) == approx((sign / 0.15, 1 / (sign * 0.15 + reach), 1 / (sign * 0.15 - reach)))
    assert codes(found) == []


def test_a_number_needed_to_treat_whose_interval_passes_through_infinity_says_so():
    found, reach = pick(risks([(25, 100, 20, 100)], NNT, WALD), NNT), Z * math.sqrt(0.003475)
    assert figures(found) == approx((20, 1 / (0.05 + reach), 1 / (0.05 - reach)))
    assert codes(found) == ["through_infinity"]


def test_a_number_needed_to_treat_has_no_limits_where_the_difference_has_none():
    found = pick(risks([(5, 5, 0, 8)], NNT, WALD), NNT)
    assert (figures(found), codes(found)) == ((1, None, None), ["zero_variance"])
