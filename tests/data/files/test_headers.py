"""Headers of two rows, with empty cells or with hashtags. The data are synthetic, and are counted by hand."""

import csv

import pytest

from data.samples import spec_for
from data.writers import workbook
from support import refusal, run

CASES = "outcome: {each_row: true}\nmeasures: count\n"
WOMEN = "outcome: {events: Women cases, persons: Women people}\nmeasures: risk\n"
COUNTS = [["Alby", 5, 1000, 3, 900], ["Bexa", 7, 2000, 6, 2100]]
LOWER = ["district", "cases", "people", "cases", "people"]


@pytest.fixture(params=["csv", "xlsx"])
def spec(request, tmp_path):
    """Saves rows, and gives a spec that reads them."""
    path = tmp_path / f"a.{request.param}"

    def saved(rows, body, merged=()):
        if request.param == "xlsx":
            return spec_for(workbook(path, rows, merged), body=body)
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        return spec_for(path, body=body)

    return saved


@pytest.mark.parametrize(
    ("header", "merged"),
    [
        ([[None, "Men", None, "Women", None], LOWER], []),
        ([[None, "Men", "Men", "Women", "Women"], LOWER], []),
        ([["Table 1"], [], ["district", "Men", None, "Women", None], [None, *LOWER[1:]]], [(2, 3, 0)]),
    ],
    ids=["spanning", "repeated", "merged down"],
)
def test_a_column_under_two_rows_has_both_labels_as_its_name(spec, header, merged):
    (count,) = run(spec(header + COUNTS, WOMEN + "eligibility: {include: district = 'Bexa'}\n", merged)).counts
    assert (count.events, count.persons) == (6, 2100)


def test_a_repeated_lower_label_is_refused_with_the_full_names(spec):
    rows = [[None, "Men", None, "Women", None], LOWER, *COUNTS]
    assert "'Women cases'" in refusal(spec(rows, "outcome: {events: cases}\nmeasures: count\n"))


def test_labels_over_the_middle_of_their_columns_are_not_given_to_others(spec):
    rows = [[None, None, "Men", None, "Women"], LOWER, *COUNTS]
    assert "no column 'Men cases'" in refusal(spec(rows, "outcome: {events: Men cases}\nmeasures: count\n"))


PERSONS = [["c1", "F", "yes", "no"], ["c2", "M", "no", "no"], ["c3", "F", "yes", "yes"]]
SYMPTOMS = [["id", "sex", "symptoms", None], [None, None, "fever", "cough"]]


@pytest.mark.parametrize(
    "header",
    [
        SYMPTOMS,
        [["id", "sex", "symptoms", None]],
        [["Line list", "North district", None, None], ["id", "sex", "fever", "cough"]],
        [["id", "sex", "fever", "cough"], ["#meta+id", "#indicator +sex", None, "#x_cough"]],
    ],
    ids=["two rows", "an empty last cell", "a title of two cells", "hashtags"],
)
@pytest.mark.parametrize("lines", ["", "eligibility: {exclude: sex = 'X'}\n"], ids=["no column used", "one used"])
def test_no_part_of_a_header_is_a_case_and_no_case_is_a_header(spec, header, lines):
    assert run(spec(header + PERSONS, CASES + lines)).counts[0].events == 3


def test_a_unique_lower_label_names_its_column(spec):
    body = CASES + "eligibility: {include: sex = 'F' and cough = 'yes'}\n"
    assert run(spec(SYMPTOMS + PERSONS, body)).counts[0].events == 1


def test_values_that_start_with_a_hash_are_data(spec):
    assert (
        run(spec([["tag"], ["#flu"], ["#cold"]], CASES + "eligibility: {exclude: tag = 'x'}\n")).counts[0].events == 2
    )


def test_a_first_row_that_holds_a_wanted_name_is_no_header(spec):
    rows = [["area", "measure", "value"], ["Alby", "deaths", 3], ["Bexa", "deaths", 4]]
    assert "no column 'deaths'" in refusal(spec(rows, "outcome: {events: deaths}\nby: area\nmeasures: count\n"))


@pytest.mark.parametrize("content", ["id,sex\n1,F,\n2,M,\n3,F,\n", "id,sex,\n1,F\n2,M\n3,F\n"])
def test_a_delimiter_too_many_costs_no_case_where_the_spec_uses_no_column(content):
    assert run(CASES, content).counts[0].events == 3


@pytest.mark.parametrize("units", [",years,dd/mm/yyyy", ",-,-", ",(years),"])
def test_a_row_of_units_over_unused_columns_is_no_case(units):
    assert run(CASES, f"id,age,onset\n{units}\n1,31,01/03/2024\n2,44,02/03/2024\n").counts[0].events == 2


@pytest.mark.parametrize("row", ["#META+ID,#SEX,#AGE", "Respondent,What is your sex?,Age in years"])
def test_a_row_that_describes_the_columns_is_no_person(row):
    results = run("outcome: {each_row: true}\nmeasures: count\n", f"id,sex,age\n{row}\n1,F,3\n2,M,4\n3,M,5\n")
    assert results.counts[0].events == 3


def test_years_that_recur_under_each_upper_label_are_no_counts():
    content, body = (
        ",Men,,Women,\narea,2020,2021,2020,2021\nA,5,1,3,9\nB,6,1,4,9\n",
        "outcome: {events: %s}\nmeasures: count\n",
    )
    assert "Men 2020" in refusal(body % "Men", content)
    assert run(body % "Men 2020", content).counts[0].events == 5 + 6
