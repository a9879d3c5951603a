"""Exported rows, against the few rows that they come from and against the run's own flow."""

import csv
from collections import Counter

import pandas
import pytest
from pytest import approx

import epispec
from support import SPECS, invoke, write_spec

ROWS = """
    id;name;weight;height;age;smoker;died
    007;=cmd;80,5;2,0;50;1;1
    008;Ann;50,0;1,0;17;0;0
    009;Bo;;1,5;40;0;0
    010;-x;-90,0;1,5;60;0;0
"""
STUDY = """
    data: {file: data.csv, id: id}
    variables: {bmi: {expression: weight / (height * height)}, heavy: {from: bmi, breaks: 20}}
    eligibility: {include: age >= 18, label: Adults}
    outcome: died
    exposure: smoker
    strata: heavy
    measures: risk
"""


def exported(folder, spec, *options):
    done = invoke("export", spec, "--out", folder / "rows.csv", *options)
    assert done.exit_code == 0, done.stderr
    with (folder / "rows.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert f"Wrote {len(rows):,} row" in done.stdout
    return rows


def test_analysed_rows_have_their_derived_variables_and_their_codes_as_text(tmp_path):
    first, second = exported(tmp_path, write_spec(tmp_path, STUDY, ROWS))
    assert (first["row"], first["id"], first["heavy"], first["event"], float(first["bmi"])) == (
        "1",
        "007",
        "20+",
        "1",
        20.125,
    )
    assert (second["row"], second["event"], float(second["bmi"])) == ("4", "0", -40)


def test_excluded_rows_are_as_written_with_the_reason_of_the_flow(tmp_path):
    rows = exported(tmp_path, write_spec(tmp_path, STUDY, ROWS), "--rows", "excluded")
    assert [(row["id"], row["height"], row["reason"]) for row in rows] == [
        ("008", "1,0", "Adults"),
        ("009", "1,5", "Missing heavy"),
    ]


def test_failed_rows_come_from_data_that_a_run_refuses_and_stay_text_in_a_spreadsheet(tmp_path):
    body = STUDY.replace("variables: {", "checks: {each: age < 45}\n    variables: {weight: {range: [1, 300]}, ")
    rows = exported(
        tmp_path, write_spec(tmp_path, body, ROWS.replace(";17;", ";old;").replace("009", "007")), "--rows", "failed"
    )
    assert [row["reason"] for row in rows] == [
        "the check 'age < 45' fails; the id is duplicated",
        "'age' is not a number",
        "the id is duplicated",
        "'weight' is outside its range, 1 to 300; the check 'age < 45' fails",
    ]
    assert [(row["name"], row["weight"]) for row in rows[::3]] == [("'=cmd", "80,5"), ("'-x", "-90,0")]


def test_split_follow_up_sums_to_the_counts_of_the_run_in_another_program(tmp_path):
    spec = SPECS / "synthetic-drug-study.yaml"
    assert invoke("export", spec, "--analysis", "rates", "--out", tmp_path / "rows.parquet").exit_code == 0
    rows, results = pandas.read_parquet(tmp_path / "rows.parquet"), epispec.run(spec)
    sums = rows.groupby(["use", "age", "ulcer"])[["event", "person_years"]].sum()
    for count in (count for count in results.counts if count.analysis == "rates"):
        assert tuple(sums.loc[count.level, count.group["age"], count.group["ulcer"]]) == approx(
            (count.events, count.person_time)
        )
    assert (rows["stop"] - rows["start"]).to_numpy() == approx(rows["person_years"].to_numpy())
    flow = [step for step in results.flow if step.analysis == "rates"]
    assert rows["id"].nunique() == flow[-1].remaining
    left = Counter(row["reason"] for row in exported(tmp_path, spec, "--analysis", "rates", "--rows", "excluded"))
    assert left == {step.label: step.excluded for step in flow if step.excluded}


def test_matched_sets_that_leave_the_flow_are_excluded_rows(tmp_path):
    body = "outcome: ill\nexposure: x\nmatching: pair\nmeasures: odds_ratio"
    spec = write_spec(tmp_path, body, "pair,ill,x\n1,1,1\n1,0,0\n2,1,\n2,0,1\n3,1,0\n", design="case_control")
    reasons = [row["reason"] for row in exported(tmp_path, spec, "--rows", "excluded")]
    assert reasons == ["Missing x", "In a set without a case", "In a set without a control"]
    assert [row["row"] for row in exported(tmp_path, spec)] == ["1", "2"]


def test_a_variable_keeps_its_name_where_an_added_column_has_it_too(tmp_path):
    spec = write_spec(tmp_path, "outcome: event\nby: row\nmeasures: risk", "row,event\nb,no\na,yes\n")
    assert [(row["row_"], row["row"], row["event_"]) for row in exported(tmp_path, spec)] == [
        ("1", "b", "0"),
        ("2", "a", "1"),
    ]


@pytest.mark.parametrize("spec", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_exports_its_first_analysis(spec, tmp_path):
    assert exported(tmp_path, spec, "--analysis", epispec.load(spec).analyses[0].id)


@pytest.mark.parametrize(
    ("body", "out", "words"),
    [
        ("", "data.csv", "one of this spec's sources"),
        ("data: '*.csv'", "more.csv", "would become"),
        ("", "rows.xlsx", ".csv or .parquet"),
        ("analyses: {a: {}, b: {}}", "rows.csv", "Give --analysis one of 'a', 'b'"),
        ("exposure: [smoker, name]", "rows.csv", "the exposure to export must be named"),
    ],
)
def test_refusals_leave_the_data_alone(body, out, words, tmp_path):
    spec = write_spec(tmp_path, f"outcome: died\nmeasures: risk\n{body}", ROWS)
    before, done = (tmp_path / "data.csv").read_bytes(), invoke("export", spec, "--out", tmp_path / out)
    assert (done.exit_code, words in done.stderr, (tmp_path / "data.csv").read_bytes()) == (2, True, before)


def test_rows_keep_the_order_of_the_data(tmp_path):
    spec = write_spec(tmp_path, "outcome: y\nmeasures: risk", "y\n" + "0\n1\n" * 6)
    assert [int(row["row"]) for row in exported(tmp_path, spec)] == list(range(1, 13))
