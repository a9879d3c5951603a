"""Cases of unknown age, sex or district stay in totals. The data are synthetic, and every figure is worked by hand."""

import json
import random

import pytest
from pytest import approx

from support import codes, one, run

CASES = "age,sex,n\n0-49,F,4\n0-49,M,6\n50+,F,10\n50+,M,20\n,F,7\n50+,,5\n,,3\n"
CENSUS = "age,sex,people\n0-49,F,3000\n0-49,M,3000\n50+,F,2500\n50+,M,1500\n"
WEIGHTS = "{method: standardized, standard: {0-49: 70, 50+: 30}}"


def with_census(body, cases=CASES, amount="person_time: people"):
    table = f"tables: {{census: {{inline: {json.dumps(CENSUS)}}}}}\ndenominator: {{table: census, {amount}}}\n"
    return run(f"outcome: {{events: n}}\n{table}{body}", cases, "surveillance")


def test_a_count_has_a_level_for_unknown_values_and_its_total_has_every_case():
    results = run("outcome: {events: n}\nmeasures: count\nby: sex\ntotals: true", CASES, "surveillance")
    assert [(e.group.get("sex"), e.estimate) for e in results.estimates] == [
        ("F", 21),
        ("M", 26),
        ("(unknown)", 8),
        (None, 55),
    ]
    assert "Sex was unknown for 8 events" in results._repr_html_()


def test_persons_who_bring_their_own_denominators_still_leave_with_them():
    results = run("outcome: ill\nmeasures: risk\nby: sex\ntotals: true", "ill,sex\n1,F\n0,F\n1,M\n0,M\n1,\n0,\n0,\n")
    assert (one(results.estimates).estimate, results.flow[-1].remaining) == (0.5, 4)


def test_a_case_without_a_date_is_in_no_period_and_no_total():
    body = (
        "outcome: {each_row: true}\nmeasures: count\nvariables: {m: {from: day, calendar: month}}\nby: m\ntotals: true"
    )
    assert one(run(body, "day,id\n2024-01-05,1\n,2\n", "surveillance").estimates).estimate == 1


def test_each_margin_keeps_the_cases_that_lack_only_what_it_sums_over():
    results = with_census("measures: [count, rate]\nby: [age, sex]\ntotals: true")
    rates = {" ".join(e.group.values()): e.estimate for e in results.estimates if e.measure == "rate"}
    assert rates == approx(
        {"0-49 F": 4 / 3000, "0-49 M": 6 / 3000, "50+ F": 10 / 2500, "50+ M": 20 / 1500}
        | {"0-49": 10 / 6000, "50+": 35 / 4000, "F": 21 / 5500, "M": 26 / 4500, "": 55 / 10000}
    )
    assert one(results.estimates, measure="count", group={"age": "(unknown)"}).estimate == 10


@pytest.mark.parametrize(("measure", "amount"), [("rate", "person_time: people"), ("risk", "persons: people")])
def test_a_standardised_value_is_scaled_by_all_cases_over_those_of_known_age_in_its_subgroup(measure, amount):
    results = with_census(f"measures: {measure}\nstrata: age\nby: sex\ntotals: true\nmethods: {WEIGHTS}", amount=amount)
    assert [(e.estimate, codes(e)) for e in results.estimates] == [
        (approx((0.7 * 4 / 3000 + 0.3 * 10 / 2500) * 21 / 14), ["unknown_cases"]),
        (approx(0.7 * 6 / 3000 + 0.3 * 20 / 1500), []),
        (approx((0.7 * 10 / 6000 + 0.3 * 35 / 4000) * 55 / 45), ["unknown_cases"]),
    ]


def test_a_missing_level_that_the_census_lacks_is_treated_as_unknown():
    variables = "variables: {age: {missing_level: not known}, sex: {levels: [F, M], missing_level: not known}}\n"
    results = with_census(f"{variables}measures: rate\nstrata: age\nmethods: {WEIGHTS}")
    assert one(results.estimates).estimate == approx((0.7 * 10 / 6000 + 0.3 * 35 / 4000) * 55 / 45)
    results = with_census(f"{variables}measures: rate\nby: sex\ntotals: true")
    assert one(results.estimates).estimate == approx(55 / 10000)
    assert "were included in total counts" in results._repr_html_()
    assert "complete-case analysis" not in results._repr_html_()


def test_the_limits_and_a_ratio_of_standardised_rates_are_scaled_alike():
    body = f"measures: [rate, rate_ratio]\nstrata: age\nexposure: {{variable: sex, reference: M}}\nmethods: {WEIGHTS}"
    known, scaled = (with_census(body, cases) for cases in (CASES.replace(",F,7", ",F,0"), CASES))
    for before, after in zip(known.estimates, scaled.estimates, strict=True):
        factor = 1.5 if before.level == "F" else 1
        assert (after.estimate, after.upper) == approx((factor * before.estimate, factor * before.upper))


def test_cases_that_are_all_of_unknown_age_give_no_standardised_rate():
    results = with_census(f"measures: rate\nstrata: age\nmethods: [crude, {WEIGHTS}]", "age,n\n0-49,0\n,4\n")
    assert [e.estimate for e in results.estimates] == [approx(4 / 10000), None]


def test_a_cumulative_rate_is_scaled_too():
    results = with_census("measures: cumulative_rate\nstrata: age\nmethods: {method: cumulative, ages: [0, 49]}")
    assert one(results.estimates).estimate == approx(50 * 10 / 6000 * 55 / 45)


def test_an_smr_counts_every_case_among_the_observed():
    rates = r'{method: indirect, rates: {inline: "age,rate\n0-49,0.001\n50+,0.01"}}'
    assert one(with_census(f"measures: smr\nstrata: age\nmethods: {rates}").estimates).estimate == approx(55 / 46)


def test_against_all_subgroups_together_the_expected_cases_add_up_to_the_observed():
    results = with_census(
        "measures: smr\nstrata: age\nby: sex\ntotals: true\nmethods: {method: indirect, standard: total}"
    )
    women = (3000 * 10 / 6000 + 2500 * 30 / 4000) * 47 / 40
    assert [e.estimate for e in results.estimates if not e.term] == approx([21 / women, 26 / (47 - women), 1])


def test_against_a_reference_level_its_rates_are_scaled_for_its_own_unknown_ages():
    results = with_census("measures: smr\nstrata: age\nexposure: {variable: sex, reference: F}\nmethods: indirect")
    assert one(results.estimates, level="M").estimate == approx(26 / ((3000 * 4 / 3000 + 1500 * 10 / 2500) * 21 / 14))


@pytest.mark.parametrize("method", ["mantel_haenszel", "regression"])
def test_an_adjusted_ratio_uses_the_cases_of_known_age_and_says_so(method):
    body = f"measures: rate_ratio\nstrata: age\nexposure: {{variable: sex, reference: F}}\nmethods: {method}"
    known, kept = (one(with_census(body, cases).estimates) for cases in (CASES.replace(",F,7", ",F,0"), CASES))
    assert kept.estimate == approx(known.estimate)
    assert "unknown_cases" in codes(kept)


@pytest.mark.parametrize("seed", range(3))
def test_blanking_values_at_random_never_moves_the_crude_rate(seed):
    draw = random.Random(seed)
    rows = (f"{draw.choice(['0-49', '50+', ''])},{draw.choice(['F', 'M', ''])},1\n" for _ in range(30))
    results = with_census(
        "measures: rate\nstrata: age\nby: sex\ntotals: true\nmethods: crude", "age,sex,n\n" + "".join(rows)
    )
    assert one(results.estimates).estimate == approx(30 / 10000)
    assert results._repr_html_()
