"""The queries on what the data cover, on every engine. The data are synthetic, and the figures are summed by hand."""

from datetime import date, timedelta

import pytest
from pytest import approx

import epispec
from backends.comparing import agreed, moved, study

CENSUS = 'tables: {census: {inline: "year,sex,people\\n2023,F,1000\\n2023,M,1000\\n2024,F,1000\\n2024,M,1000"}}\n'
CASES = "outcome: {events: n}\nmeasures: rate\ndenominator: {table: census, person_time: people}\n" + CENSUS


@pytest.mark.quick
def test_unknown_values_stay_in_the_total_over_the_years_of_the_cases(engine):
    results = agreed(study(CASES + "by: sex\ntotals: true", "year,sex,n\n2023,F,4\n2024,M,5\n2024,,3"), engine)
    assert results.estimates[-1].estimate == approx(12 / 4000)


@pytest.mark.quick
def test_a_standard_is_truncated_to_the_eligible_ages(engine):
    body = (
        "outcome: {events: n}\nperson_time: years\nvariables: {band: {from: age, breaks: [45]}}\nstrata: band\n"
        "eligibility: {include: age >= 40 and age <= 50}\nmeasures: rate\n"
        "methods: {method: standardized, standard: segi_1960}"
    )
    # Segi gives 40-44 and 45-49 the same weight.
    results = agreed(study(body, "age,n,years\n20,9,100\n40.5,1,100\n49.5,3,100\n70,9,100"), engine)
    assert results.estimates[0].estimate == approx(0.02)


@pytest.mark.parametrize(
    ("body", "csv", "words"),
    [
        (
            CASES + "variables: {year: {from: onset, calendar: year}}\nby: year",
            "onset,n\n" + "".join(f"{date(2023, 10, 1) + timedelta(day)},1\n" for day in range(458)),
            "start inside their first year",
        ),
        (
            "outcome: ill\nmeasures: risk\nvariables: {month: {from: onset, calendar: month}}\nby: month",
            "ill,onset\n1,2024-01-05\n0,\n0,",
            "excluded from the denominators",
        ),
    ],
    ids=["part of a year", "a date of cases"],
)
def test_denominators_that_do_not_fit_the_cases_are_refused(engine, body, csv, words):
    with pytest.raises(epispec.DataError, match=words):
        epispec.run(moved(study(body, csv), engine))
