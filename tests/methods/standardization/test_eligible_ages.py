"""A standard is truncated to the ages studied. The data are synthetic, and the weights are Segi's, summed by hand.

Segi's weights in thousands: 12 for 0-4, then 10, 9, 9, 8, 8, 6, 6, 6, 6, 5, 4, 4, 3, 2, 1, 0.5 and 0.5 for 85+.
"""

import json
import math

import pytest
from pytest import approx

from support import one, refusal, run

SEGI = "measures: rate\nmethods: {method: standardized, standard: segi_1960}\n"
CELLS = "outcome: {events: n}\nperson_time: years\nstrata: band\n"
BANDS = "variables: {band: {from: age, breaks: [45]}, adult: {expression: age >= 30}}\n"

DENOMINATOR = "denominator: {table: census, person_time: years}"


def ages(first, last, step=1, fraction=0):
    """A rate of 0.01 below 45, and of 0.03 from then on."""
    rows = (f"{age + fraction},{1 if age < 45 else 3},100\n" for age in range(first, last + 1, step))
    return "age,n,years\n" + "".join(rows)


def mean(young, old):
    return (0.01 * young + 0.03 * old) / (young + old)


@pytest.mark.parametrize(
    ("steps", "young", "old"),
    [
        ("{include: age between 30 and 74}", 18, 24),
        ("[{include: age > 29}, {include: 75 > age}]", 18, 24),
        ("{exclude: age < 30 or age >= 75}", 18, 24),
        ("[{include: adult and n > 0}, {exclude: age > 74}]", 18, 24),
        ("{include: age >= 30}", 18, 26),
        ("{include: age between 30 and 95}", 18, 26),
        ("{include: age between 18 and 62}", 9 * 2 / 5 + 34, 15 + 4 * 3 / 5),
        ("{include: age >= 30 or n > 0}", 74, 26),
    ],
)
def test_open_bands_have_the_weight_of_the_eligible_ages(steps, young, old):
    results = run(f"{SEGI}{CELLS}{BANDS}eligibility: {steps}", ages(0, 99))
    assert one(results.estimates).estimate == approx(mean(young, old))


def test_bands_that_are_written_as_an_expression_are_truncated_too():
    bands = "variables: {band: {expression: \"case when age < 45 then '<45' else '45+' end\"}}\n"
    results = run(f"{SEGI}{CELLS}{bands}eligibility: {{include: age between 30 and 74}}", ages(0, 99))
    assert one(results.estimates).estimate == approx(mean(18, 24))
    assert "include: age between 30 and 74" in refusal(f"{SEGI}{CELLS}{bands}", ages(30, 74))


def test_ages_with_fractions_end_at_the_limit_itself():
    results = run(f"{SEGI}{CELLS}{BANDS}eligibility: {{include: age > 30 and age <= 75}}", ages(0, 99, fraction=0.5))
    assert one(results.estimates).estimate == approx(mean(18, 24))


@pytest.mark.parametrize(
    ("csv", "steps"),
    [
        (ages(30, 74), "null"),
        (ages(0, 69), "null"),
        (ages(30, 99), "null"),
        (ages(30, 70, 5), "null"),
        (ages(0, 69), "{include: age >= 30}"),
    ],
    ids=["both ends", "the old", "the young", "five-year rows", "one end stated"],
)
def test_data_that_plainly_stop_short_are_refused(csv, steps):
    assert "include: age between" in refusal(f"{SEGI}{CELLS}{BANDS}eligibility: {steps}", csv)


@pytest.mark.parametrize("csv", [ages(0, 85), ages(2, 83), ages(0, 80, 5), ages(0, 45, 45), ages(5, 75, 10)])
def test_data_of_all_ages_keep_the_whole_standard(csv):
    assert one(run(SEGI + CELLS + BANDS, csv).estimates).estimate == approx(mean(74, 26))


def test_bands_without_any_row_have_no_weight():
    results = run(SEGI + CELLS + BANDS.replace("[45]", "[30, 45, 75]"), ages(30, 74))
    assert one(results.estimates).estimate == approx(mean(18, 24))


def test_it_is_the_census_that_must_cover_the_ages_and_not_the_cases():
    def body(census):
        table = f"tables: {{census: {{inline: {json.dumps(census)}}}}}\n"
        return f"{SEGI}{BANDS}{table}" + CELLS.replace("person_time: years", DENOMINATOR)

    assert one(run(body(ages(0, 89)), ages(45, 59)).estimates).estimate == approx(0.26 * 45 / 4500)
    assert refusal(body(ages(30, 74)), ages(45, 59)).codes == ["ages_not_covered"]


def test_a_timescale_is_truncated_by_its_within():
    def body(within):
        follow_up = f"{{entry: entry, exit: exit, timescales: {{band: {{origin: 0, breaks: [45]{within}}}}}}}"
        return f"{SEGI}outcome: died\nstrata: band\nfollow_up: {follow_up}"

    csv = "entry,exit,died\n30,40,1\n30,75,0\n31,55,1\n32,74,0\n40,60,0\n50,65,0\n"
    expected = (18 / 57 + 24 / 99) / 42
    assert one(run(body(", within: [30, 75]"), csv).estimates).estimate == approx(expected)
    assert refusal(body(""), csv).codes == ["ages_not_covered"]


def test_a_cumulative_risk_sums_the_eligible_years():
    body = f"measures: cumulative_risk\n{CELLS}{BANDS}methods: "
    results = run(body + "cumulative\neligibility: {include: age between 30 and 74}", ages(0, 99))
    assert one(results.estimates).estimate == approx(1 - math.exp(-15 * 0.01 - 30 * 0.03))
    assert refusal(body + "{method: cumulative, ages: [0, 44]}", ages(30, 74)).codes == ["ages_not_covered"]
