"""Cases in one file and a census in another. The data are synthetic, and every figure is summed by hand."""

import json
import random
from collections import Counter
from textwrap import dedent

import duckdb
import pytest
from pytest import approx

import epispec
from support import Refusal, one, write_spec

CASES = """
    age,sex,kind,confirmed,onset
    2,F,B,1,2020-03-01
    4,M,B,1,2020-04-01
    7,F,C,0,2020-05-01
    30,F,B,1,2020-06-01
"""
CENSUS = """
    age_group,sex,population
    0-4,F,100
    0-4,M,110
    5-14,F,200
    5-14,M,220
    15+,F,700
    15+,M,650
"""
BANDS = "age_group: {from: age, breaks: [5, 15]}"
OF_KINDS = "person_time: population, cases_only: kind"
BY_AGE = {"<5": (2, 210), "5-14": (1, 420), "15+": (1, 1350)}


@pytest.fixture
def study(tmp_path):
    def run(body="", census=CENSUS, cases=CASES, variables=BANDS, table="census.csv", size="person_time: population"):
        (tmp_path / "census.csv").write_text(dedent(census).lstrip(), encoding="utf-8")
        text = f"{body}\ntables: {{census: {table}}}\ndenominator: {{table: census, {size}}}\n"
        text += f"variables: {{{variables}}}\n"
        for line in ("outcome: {each_row: true}", "measures: [rate]"):
            text += "" if line.split()[0] in body else f"{line}\n"
        return epispec.run(write_spec(tmp_path, text, cases, "surveillance"))

    return run


@pytest.fixture
def refused(study):
    def message(*arguments, **named):
        with pytest.raises((epispec.SpecError, epispec.DataError)) as caught:
            study(*arguments, **named)
        return Refusal.of(caught.value)

    return message


def cells(results):
    return {" ".join(count.group.values()): (count.events, count.person_time) for count in results.counts}


def words(results, folder):
    (path,) = results.write(folder / "out", "json")
    return json.loads(path.read_text(encoding="utf-8"))["study"]["analyses"][0]["denominator"]


@pytest.mark.parametrize(
    "census",
    [
        CENSUS,
        "age_group,population\n00–04,210\n5 to 14 years,420\n15 and over,1350",
        "Age,Population\n0,10\n4,200\n5,400\n14,20\n15,1000\n90+,350",
        "age,population\n<1,10\n1-4,200\n5-9,400\n10-14,20\n15-84,1000\n85-109,350",
        "Mid-year estimates\n\nage_group;population\n0-4;210,0\n5-14;420,0\n15+;1350,0",
    ],
    ids=["extra dimension", "other spellings", "single years", "narrower bands", "title and semicolons"],
)
def test_each_usual_form_of_census_gives_the_same_denominators(study, census):
    assert cells(study("by: age_group", census)) == BY_AGE


def test_a_census_may_be_parquet_or_inline(study, tmp_path):
    rows = "from (values (0.0::double, 210), (5, 420), (15, 1350)) t(age, population)"
    duckdb.connect().execute(f"copy ({rows}) to '{tmp_path / 'census.parquet'}'").close()
    assert cells(study("by: age_group", table="census.parquet")) == BY_AGE
    assert cells(study("by: age_group", table=r'{inline: "age,population\n0,210\n5,420\n15,1350"}')) == BY_AGE


WIDE = "age_group,women,men,both\n0-4,100,110,210\n5-14,200,220,420\n15+,700,650,1350"
STACK = "{file: census.csv, stack: {sex: {F: {population: women}, M: {population: men}%s}}}"


def test_a_wide_census_is_stacked_and_its_column_of_totals_left_alone(study):
    assert cells(study("by: sex", WIDE, table=STACK % "")) == {"F": (3, 1000), "M": (1, 980)}


def test_a_stacked_column_of_totals_is_refused(refused):
    assert "Remove 'T' from 'stack'" in refused("", WIDE, table=STACK % ", T: {population: both}")


@pytest.mark.parametrize("census", ["sex,population\nF,1000\nM,980", "sex,population\nwomen,1000\nMEN,980"])
def test_a_census_may_hold_the_codes_or_the_labels_of_levels(study, census):
    results = study("by: sex", census, variables="sex: {levels: {F: Women, M: Men, X: Other}}")
    assert cells(results) == {"Women": (3, 1000), "Men": (1, 980)}


def test_cells_without_cases_are_reported_and_count_in_the_margins(study):
    found = cells(study("by: [sex, age_group]\ntotals: true"))
    assert (found["M 5-14"], found["M"], found["15+"], found[""]) == ((0, 220), (1, 980), (1, 1350), (4, 1980))


def test_a_period_without_any_case_has_rates_of_zero(study):
    assert cells(study("by: sex\neligibility: {include: kind = 'W'}")) == {"F": (0, 1000), "M": (0, 980)}


def test_years_scale_person_time_but_not_persons(study):
    results = study("measures: [rate, risk]", size="person_time: population, persons: population, years: 0.25")
    assert one(results.estimates, measure="rate").estimate == approx(4 / 495)
    assert one(results.estimates, measure="risk").estimate == approx(4 / 1980)


def test_each_level_of_a_variable_that_the_census_lacks_has_the_whole_denominator_once(study):
    results = study("by: kind\ntotals: true", variables="kind: {levels: [B, C, W]}", size=OF_KINDS)
    assert cells(results) == {"B": (3, 1980), "C": (1, 1980), "W": (0, 1980), "": (4, 1980)}


@pytest.mark.parametrize("role", ["by: kind", "exposure: kind", "by: [sex, kind]\ntotals: true"])
def test_a_variable_that_the_census_lacks_must_be_listed_as_one_of_cases_only(refused, role):
    assert "cases_only: kind" in refused(role)


def test_cases_only_covers_what_is_derived_from_it_and_nothing_that_the_census_has(study, refused):
    variables = "group: {from: kind, groups: {early: [B]}, otherwise: late}"
    size = "person_time: population, cases_only: [confirmed, kind]"
    assert cells(study("by: group", variables=variables, size=size)) == {"early": (3, 1980), "late": (1, 1980)}
    assert refused("by: sex", size="person_time: population, cases_only: sex").codes == ["cases_only_in_table"]


def test_a_level_that_eligibility_removes_is_not_given_a_rate_of_zero(study):
    body = "by: kind\neligibility: {exclude: kind = 'C'}"
    results = study(body, variables="kind: {levels: [B, C]}", size=OF_KINDS)
    assert cells(results) == {"B": (3, 1980)}


def test_cases_of_all_kinds_together_cannot_outnumber_the_persons(refused):
    message = refused("by: kind\ntotals: true\nmeasures: [risk]", "n\n3", size="persons: n, cases_only: kind")
    assert "has 3 persons for the whole population, which has 4 cases" in message


@pytest.mark.parametrize(
    ("step", "variables", "expected"),
    [
        ("include: sex = 'F'", "", (3, 1000)),
        ("include: confirmed = 1", "", (3, 1980)),
        ("exclude: age_group = '<5'", BANDS, (2, 1770)),
        ("include: woman", "woman: {expression: sex = 'F'}", (3, 1000)),
        (
            "include: child = 'yes'",
            BANDS + ", child: {from: age_group, groups: {yes: ['<5', 5-14], no: 15+}}",
            (3, 630),
        ),
    ],
)
def test_a_step_limits_the_census_where_it_has_the_variables(study, step, variables, expected):
    assert cells(study(f"eligibility:\n  - {step}", variables=variables)) == {"": expected}


def test_the_results_say_what_was_summed_and_which_steps_applied(study, tmp_path):
    steps = "eligibility: [{include: sex = 'F', label: Women}, {include: confirmed = 1, label: Confirmed}]"
    assert words(study(steps), tmp_path) == (
        "Denominators were taken from census.csv. Person-time was taken from ‘population’. "
        "The denominators were summed over ‘age_group’. "
        "The eligibility criterion ‘Women’ was applied to both the cases and the denominators, "
        "and retained 3 of the 6 rows of denominators. "
        "The eligibility criterion ‘Confirmed’ was applied to the cases only."
    )


def test_census_rows_dropped_for_an_unknown_condition_are_counted(study, tmp_path):
    results = study("eligibility: {include: age >= 5, label: Older}", "age,population\n0,10\n5,20\n,40")
    assert cells(results) == {"": (2, 20)}
    assert "‘Older’ could not be evaluated for one row of denominators, which was excluded" in words(results, tmp_path)


@pytest.mark.parametrize(
    ("body", "variables", "expected"),
    [
        ("eligibility: {exclude: band = '0-4'}", "", {"": (1, 50)}),
        ("eligibility:\n  - include: band in ('5-9', '10+')", "", {"": (1, 50)}),
        (
            "by: part",
            "part: {from: band, groups: {young: [0-4, 5-9]}, otherwise: old}",
            {"young": (2, 30), "old": (0, 30)},
        ),
    ],
)
def test_a_label_named_in_the_spec_finds_its_other_spelling_in_the_census(study, body, variables, expected):
    census = "band,population\n00-04,10\n5-9,20\n10 and over,30"
    assert cells(study(body, census, "band\n0-4\n5-9", variables)) == expected


def test_excluding_a_label_that_the_census_lacks_needs_the_key_as_proof(study, refused):
    census, key = "sex,population\nFemale,1000\nMale,980", "{file: census.csv, key: sex}"
    assert refused("eligibility: {exclude: sex = 'M'}", census).codes == ["unmatched_label"]
    assert refused("eligibility: {exclude: sex = 'M'}", census, table=key).codes == ["missing_census_row"]
    assert cells(study("eligibility: {exclude: sex = 'U'}", table=key)) == {"": (4, 1980)}


@pytest.mark.parametrize(
    ("body", "variables", "code", "words"),
    [
        ("eligibility: {include: age >= 18}", "", "step_on_finer_variable", "'age_group'"),
        ("eligibility: {include: adult}", "adult: {expression: age >= 18}", "step_on_finer_variable", "'age'"),
        ("eligibility: {include: sex = 'F' and confirmed = 1}", "", "mixed_step", "'sex' but not 'confirmed'"),
        (
            "eligibility: {include: ok}",
            "ok: {expression: sex = 'F' and confirmed = 1}",
            "mixed_step",
            "'sex' but not 'ok'",
        ),
        ("by: broad", "broad: {from: age, breaks: [18]}", "other_grouping", "'broad'"),
        ("strata: kind\nmethods: stratum_specific", "", "unknown_column", "'kind'"),
        ("eligibility: {include: sex = 'X'}\nby: sex", "", "no_rows_left", "census.csv"),
    ],
)
def test_what_the_census_cannot_follow_is_refused(refused, body, variables, code, words):
    message = refused(body, variables=f"{BANDS}, {variables}")
    assert set(message.codes) == {code}
    assert words in message


def test_a_step_on_dates_is_refused_where_the_census_has_only_their_year(study, refused):
    census, year = "year,population\n2019,900\n2020,1000", "year: {expression: year(onset)}"
    message = refused("eligibility: {include: onset >= date '2020-01-01'}", census, variables=year)
    assert message.codes == ["step_on_finer_variable"]
    assert cells(study("eligibility: {include: year = 2020}", census, variables=year)) == {"": (4, 1000)}
    assert cells(study("by: year", census, variables=year)) == {"2019": (0, 900), "2020": (4, 1000)}


@pytest.mark.parametrize(
    ("body", "census", "code", "words"),
    [
        ("", CENSUS + "    Total,,1980", "row_of_totals", "'age_group' is 'Total'"),
        ("", "sex,population\nF,1000\nM,980\nPersons,1985", "row_of_totals", "'sex' is 'Persons'"),
        ("", "sex,population\n0,1981\n1,1001\n2,980", "row_of_totals", "'sex' is '0'"),
        ("", "area,population\nNorth,1001\nSouth,980\n,1981", "row_of_totals", "'area' is empty"),
        (
            "by: age_group",
            "age,population\n0-4,1\n5-14,2\n15+,9\n65+,4",
            "overlapping_bands",
            "'15+' and '65+' in 'age'",
        ),
        ("by: age_group", "age,population\n0,1\n0-4,5\n5-14,2\n15+,9", "overlapping_bands", "'0-4' and '0' in 'age'"),
        ("by: age_group", "age,population\n0-4,1\n5-9,2\n15+,9", "incomplete_band", "'5-14'"),
        ("by: age_group", "age,population\n0-4,1\n5-14,2\n15-24,9", "incomplete_band", "0-24, so '15+'"),
        ("by: age_group", "age,population\n3-4,1\n5-14,2\n15+,9", "incomplete_band", "Add the break 3"),
        ("by: age_group", "age,population\n0-9,1\n10-14,2\n15+,9", "unmatched_label", "'0-9' in 'age'"),
        ("by: sex", "sex,population\nF,1000\nM,", "missing_amount", "'population' in 1 row"),
        ("by: sex", "sex,population\nF,1000\nM,0", "denominator_too_small", "sex = 'M', which has 1 case"),
    ],
)
def test_a_census_that_counts_people_twice_or_not_at_all_is_refused(refused, body, census, code, words):
    message = refused(body, census)
    assert set(message.codes) == {code}
    assert words in message


@pytest.mark.parametrize(
    ("body", "census", "expected"),
    [
        ("", "area,population\nA,1000\nB,2000\nC,3000", 6000),
        ("", "sex,population\nPersons,1980", 1980),
        ("eligibility: {exclude: sex = 'Total'}", "sex,population\nF,1000\nM,980\nTotal,1980", 1980),
        ("", "area,age,population\nA,85+,7\nB,85-89,5\nB,90+,3", 15),
    ],
    ids=["round figures", "totals only", "totals excluded", "bands differ between areas"],
)
def test_what_only_looks_like_double_counting_is_summed(study, body, census, expected):
    assert cells(study(body, census)) == {"": (4, expected)}


def test_a_level_that_sums_the_rest_by_chance_is_vouched_for_by_the_key(study, refused):
    census = "kind,population\nB,1981\nC,1001\nW,980"
    assert "add 'kind' to the table's 'key'" in refused("", census)
    assert cells(study("", census, table="{file: census.csv, key: kind}")) == {"": (4, 3962)}


def test_one_band_spelled_in_two_ways_is_one_band(study):
    census = "year,band,population\n2019,85+,7\n2020,85 and over,5"
    assert cells(study("by: band", census, "band\n85+", variables="")) == {"85+": (1, 12)}


def test_a_label_without_a_match_is_refused_with_both_sets_of_labels(refused):
    message = refused("by: sex", "sex,population\n1,1000\n2,980")
    assert "the data have 'F', 'M'" in message
    assert "the table has '1', '2'" in message


def test_the_key_finds_a_case_outside_the_census_even_where_the_analysis_sums_over_it(refused):
    message = refused("", "sex,population\nF,1000", table="{file: census.csv, key: sex}")
    assert "no row for the cases with sex = 'M'" in message


def test_standardized_rates_rest_on_every_cell_of_the_census(study):
    method = "{method: standardized, standard: {0-4: 1, 5-14: 1, 15+: 2}}"
    results = study(f"strata: age_group\nby: sex\nmethods: [{method}]")
    assert one(results.estimates, group={"sex": "M"}).estimate == approx(1 / 110 / 4)
    assert one(results.estimates, group={"sex": "F"}).estimate == approx((1 / 100 + 1 / 200 + 2 / 700) / 4)


def test_expected_cases_of_each_kind_add_up_in_the_margin(study, refused):
    body = 'by: kind\ntotals: true\nmeasures: [smr]\nstrata: sex\nmethods: {method: indirect, rates: {inline: "%s"}}'
    results = study(body % r"sex,kind,rate\nF,B,0.001\nM,B,0.002\nF,C,0.003\nM,C,0.004", size=OF_KINDS)
    assert one(results.estimates, term="expected").estimate == approx(1000 * 0.004 + 980 * 0.006)
    assert "has no column 'kind'" in refused(body % r"sex,rate\nF,0.001\nM,0.002", size=OF_KINDS)


def test_analyses_that_share_a_census_scan_it_twice_in_all(study, monkeypatch):
    sent, execute = [], duckdb.DuckDBPyConnection.execute
    monkeypatch.setattr(duckdb.DuckDBPyConnection, "execute", lambda own, text: sent.append(text) or execute(own, text))
    study("analyses: {a: {by: age_group}, b: {by: sex}, c: {eligibility: {include: sex = 'F'}}}")
    scans = [text for text in sent if "READ_CSV" in text and "census.csv" in text and not text.endswith("LIMIT 1000")]
    assert [text.count("READ_CSV") for text in scans] == [1, 1]


@pytest.mark.parametrize("seed", range(3))
def test_a_line_list_in_any_order_gives_what_the_same_cells_give(study, tmp_path, seed):
    generator = random.Random(seed)
    sizes = {(age, sex): generator.randint(500, 5000) for age in (0, 5, 15, 40) for sex in "FM"}
    cases = generator.choices(list(sizes), k=25)
    body = "exposure: {variable: sex, reference: F}\nstrata: age_group\nmeasures: [rate, rate_ratio]"
    rows = [f"{age},{sex},{size},{Counter(cases)[age, sex]}" for (age, sex), size in sizes.items()]
    whole = f"{body}\noutcome: {{events: cases}}\nperson_time: population\nvariables: {{{BANDS}}}"
    expected = epispec.run(write_spec(tmp_path, whole, "\n".join(["age,sex,population,cases", *rows]))).estimates
    census = [f"{age},{sex},{size}" for (age, sex), size in generator.sample(list(sizes.items()), len(sizes))]
    lines = [f"{age},{sex}" for age, sex in cases]
    assert study(body, "\n".join(["age,sex,population", *census]), "\n".join(["age,sex", *lines])).estimates == expected


YEARS = "year,sex,population\n2019,F,90\n2019,M,95\n2020,F,1000\n2020,M,980\n2020,Total,1980\n"


def test_where_picks_a_tables_rows_before_any_is_checked(study):
    table = "{file: census.csv, where: \"year = 2020 and sex <> 'Total'\"}"
    results = study("by: sex", YEARS, variables="sex: {levels: [F, M]}", table=table)
    assert [(count.events, count.person_time) for count in results.counts] == [(3, 1000), (1, 980)]


@pytest.mark.parametrize(
    ("rows", "where", "code", "words"),
    [
        ("", "year = 2021", "no_rows_left", "'where'"),
        (",F,5\n", "year = 2019", "undecided_where", ""),
        ("last,F,5\n", "year = 2019", "unreadable_values", "'year'"),
        ("", "yaer = 2019", "unknown_column", "did you mean 'year'"),
    ],
)
def test_where_loses_no_row_in_silence(refused, rows, where, code, words):
    message = refused("by: sex", YEARS + rows, variables="", table=f"{{file: census.csv, where: {where}}}")
    assert set(message.codes) == {code}
    assert words in message


def test_a_missing_count_is_not_taken_for_zero(refused):
    assert "has no 'n' in 1 row" in refused("outcome: {events: n}\nby: sex", cases="sex,n\nF,3\nM,\n", variables="")


def test_periods_and_their_total_cannot_share_one_person_time(study, refused):
    variables = "onset_month: {expression: month(onset)}"
    size = "person_time: population, cases_only: onset_month"
    assert refused("by: onset_month\ntotals: true", variables=variables, size=size).codes == ["total_over_periods"]
    assert cells(study("by: onset_month", variables=variables, size=size))["3"] == (1, 1980)
