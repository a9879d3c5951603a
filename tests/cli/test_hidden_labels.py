"""A refusal by a method, or about a census or a table of rates, keeps its cause and remedy where labels are hidden."""

import pytest

import epispec
from support import write_spec

PERSONS = "g,age,years,died\n" + "".join(
    f"{group},{age},2,{n % 3 == 0}\n" for group in ("Canary", "Finch", "Wren") for age in (41, 66) for n in range(12)
)
CASES = "area,cases\nCanary,7\nFinch,40\n"
COHORT = "outcome: died\nperson_time: years\n"
EXPOSED = "outcome: died\nexposure: {variable: g, reference: Wren}\nmeasures: odds_ratio\n"
RATES = "outcome: {events: cases}\nby: area\nmeasures: rate\ndenominator: {table: t, population: n, years: 1}\n"
RATES += "tables: {t: table.csv}\n"
SMR = COHORT + "strata: g\nmeasures: smr\nmethods: {method: indirect, rates: table.csv}\n"
STANDARDISED = COHORT + "strata: g\nmeasures: rate\nmethods: {method: standardized, standard: %s}\n"


@pytest.mark.parametrize(
    ("body", "rows", "table", "kept"),
    [
        (EXPOSED + "methods: trend", PERSONS, "", "List the exposure's 'levels' in increasing order"),
        (EXPOSED + "methods: {method: trend, scores: {Wren: 1, Finch: 2}}", PERSONS, "", "has no score"),
        (EXPOSED + "methods: {method: trend, scores: {Wren: 1, Canery: 2}}", PERSONS, "", "no level 'Canery'"),
        (STANDARDISED % "segi_1960", PERSONS, "", "is not an age group"),
        (STANDARDISED % "{Wren: 1, Finch: 2}", PERSONS, "", "give it the weight 0"),
        (RATES, CASES, "area,n\nFinch,900\n", "has no row for the cases with area = (hidden)"),
        (RATES, CASES, "area,n\nCanary,0\nFinch,900\n", "has no person-time for area = (hidden)"),
        (RATES, CASES, "Canary,1\nFinch,900\n", "table.csv does not have 'area'"),
        (
            RATES + "variables: {area: {levels: [Finch]}}",
            "area,cases\nFinch,9\n",
            "area,n\nCanary,5\n",
            "matches no level",
        ),
        (SMR, PERSONS, "g,rate\nFinch,0.1\nWren,0.1\n", "has no rate for the person-time"),
        (SMR, PERSONS, "Canary,0.1\nWren,0.1\n", "table.csv has no column 'g'"),
    ],
)
def test_only_the_labels_are_hidden(body, rows, table, kept, tmp_path, monkeypatch):
    monkeypatch.setenv("CI", "true")
    (tmp_path / "table.csv").write_text(table)
    spec, messages = write_spec(tmp_path, body, rows), []
    for shown in (False, True):
        with pytest.raises((epispec.SpecError, epispec.DataError)) as caught:
            epispec.run(spec, show_values=shown)
        messages.append(str(caught.value))
    hidden, whole = messages
    assert kept in hidden
    assert "Canary" not in hidden
    assert "Canary" in whole


def test_a_small_number_of_cases_is_hidden_under_disclosure(tmp_path):
    (tmp_path / "table.csv").write_text("area,n\nCanary,0\nFinch,900\n")
    with pytest.raises(epispec.DataError, match="which has fewer than 10 cases"):
        epispec.run(write_spec(tmp_path, RATES + "disclosure: {suppress_below: 10}", CASES))
