"""Characteristics and frequencies. Expected values are worked by hand, or come from pandas and NumPy."""

import math
import random

import numpy as np
import pandas as pd
import pytest

import epispec
from report.reading import rows_of
from support import SPECS, example_results, mistakes, one, refusal, run

PEOPLE = """
    x,y,age,sex,w
    no,0,10,f,1
    no,0,20,f,2
    no,1,30,m,1
    no,0,,m,1
    yes,1,40,m,1
    yes,1,60,,1
    yes,,99,f,1
"""
STUDY = "variables: {age: {type: number}}\noutcome: y\nexposure: x\nmeasures: odds_ratio\n"


def test_characteristics_are_of_those_analysed_with_their_frequencies():
    found = run(STUDY + "frequency: w\nreport: {describe: [age, sex]}", PEOPLE).descriptives
    # Ages 10, 20, 20, 30 against 40, 60: variances 200/3 and 200.
    no, yes = (one(found, variable="age", column=level) for level in ("no", "yes"))
    assert (no.known, no.missing, no.mean, no.lower_quartile, no.median, no.upper_quartile) == (4, 1, 20, 15, 20, 25)
    assert (no.sd, yes.difference) == pytest.approx((math.sqrt(200 / 3), 30 / math.sqrt(400 / 3)))
    # Men: 2 of 5 against 1 of 1 known.
    men = one(found, variable="sex", column="yes", level="m")
    assert (men.count, men.known, men.missing) == (1, 1, 1)
    assert men.difference == pytest.approx(0.6 / math.sqrt(0.24 / 2))
    assert one(found, variable="sex", of_all=True, level="f").count == 3


def test_a_case_control_study_is_described_by_case_status():
    found = run(STUDY + "report: {describe: age}", PEOPLE, "case_control").descriptives
    cases = one(found, column="Cases")
    assert (cases.mean, cases.reference, one(found, column="Controls").mean) == (pytest.approx(130 / 3), "Controls", 15)


def test_cells_of_counts_are_described_by_their_persons():
    body = "outcome: {events: e, persons: n}\nexposure: x\nmeasures: risk\nreport: {describe: s}"
    found = run(body, "x,s,e,n\nno,a,1,10\nno,b,2,30\nyes,a,3,5\n").descriptives
    assert [(r.column, r.level, r.count) for r in found if not r.of_all] == [
        ("no", "a", 10), ("no", "b", 30), ("yes", "a", 5), ("yes", "b", 0),
    ]  # fmt: skip


def test_events_without_persons_cannot_be_described():
    (problem,) = mistakes("outcome: {events: e}\nperson_time: t\nmeasures: rate\nreport: {describe: s}")
    assert problem.code == "needs_persons"


def test_split_follow_up_counts_each_person_once():
    body = """
        follow_up: {entry: a, exit: b, timescales: {since: {origin: a, breaks: [1, 2]}}}
        outcome: y
        strata: since
        measures: rate
        report: {describe: sex}
    """
    found = run(body, "a,b,y,sex\n0,3,1,f\n0,2.5,0,f\n0,0.5,0,m\n").descriptives
    assert [(r.level, r.count, r.known) for r in found] == [("f", 2, 3), ("m", 1, 3)]


def test_matched_sets_that_are_not_analysed_are_not_described():
    body = "outcome: y\nexposure: x\nmatching: {set: s}\nmeasures: odds_ratio\nreport: {describe: x}"
    results = run(body, "s,y,x\n1,1,yes\n1,0,no\n2,1,no\n2,0,yes\n3,0,yes\n3,0,yes\n", "case_control")
    assert one(results.descriptives, of_all=True, level="yes").known == results.flow[-1].remaining == 4


@pytest.mark.evidence("descriptives", "pandas", "a table of births", rel=1e-6)
def test_the_births_agree_with_pandas():
    births, found = (
        pd.read_csv(SPECS / "data/london-births.csv"),
        example_results("london-births").descriptives,
    )
    weeks = births.gestwks[births.hyp == 1].dropna()
    own = one(found, variable="gestwks", column="yes")
    quartiles = np.quantile(weeks, [0.25, 0.5, 0.75], method="averaged_inverted_cdf")
    assert (own.mean, own.sd) == pytest.approx((weeks.mean(), weeks.std()))
    assert [own.lower_quartile, own.median, own.upper_quartile] == pytest.approx(quartiles)


def test_a_frequency_is_the_same_as_its_rows_in_any_order():
    draw = random.Random(7)
    rows = [(draw.choice(["no", "yes"]), draw.randrange(2), draw.randrange(60), draw.randint(1, 3)) for _ in range(40)]
    spread = [(*row[:3], 1) for row in rows for _ in range(row[3])]
    draw.shuffle(spread)
    body = STUDY + "frequency: w\nreport: {describe: age}"
    first, second = (
        run(body, "x,y,age,w\n" + "".join(f"{a},{b},{c},{d}\n" for a, b, c, d in own)) for own in (rows, spread)
    )
    assert first.descriptives == second.descriptives


def test_frequencies_need_no_outcome_and_account_for_every_row(tmp_path):
    results = run("frequency: w\ntabulate: [x, {rows: y, columns: sex}]", PEOPLE)
    assert one(results.descriptives, variable="x", level="no").count == 5
    margin = one(results.descriptives, variable="y", of_all=True, level="0")
    assert (margin.count, margin.known, margin.missing) == (4, 7, 1)
    assert one(results.descriptives, variable="y", column=None, of_all=False, level="1").count == 1
    results.write(tmp_path, ["md", "html", "json", "csv", "docx"])
    assert ["Total", "4 (100.0%)", "3 (100.0%)", "1 (100.0%)", "8 (100.0%)"] in rows_of(results, "frequencies")
    assert epispec.Results.read(tmp_path / "results.json").descriptives == results.descriptives


def test_an_analysis_that_only_tabulates_takes_no_outcome_from_the_top():
    results = run(STUDY + "analyses: {counts: {tabulate: x}, effect: {}}", PEOPLE)
    assert one(results.descriptives, level="yes").count == 3
    assert {record.analysis for record in results.estimates} == {"effect"}


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("tabulate: x\nby: sex", "'by' does not apply"),
        ("tabulate: agge", "agge"),
        ("tabulate: {rows: x, columns: x}", "'x'"),
    ],
)
def test_a_mistaken_table_is_refused(body, words):
    assert words in refusal(body, PEOPLE)


def test_an_identifier_is_no_characteristic():
    data = "id,x,y,age\n" + "".join(f"p{n},{n % 2},{n % 3 // 2},{n}\n" for n in range(60))
    assert refusal(STUDY + "report: {describe: id}", data).codes == ["too_many_levels"]
