"""The table that compares those analysed with those excluded for missing values. The data are synthetic."""

import numpy as np
import pytest
from pytest import approx

import epispec
from disclosure.intruder import Intruder, kinds_of, line_list, published
from disclosure.test_protection import RULE
from epispec.workflows.protocol import build_protocol
from report.reading import cell, tables
from support import mistakes, one, run, write_spec

BODY = """
outcome: ill
exposure: ate
strata: sex
measures: risk_ratio
methods: mantel_haenszel
"""
DATA = """
ill,ate,sex,age,adult,wt
yes,yes,f,20,yes,1
no,yes,f,30,yes,1
yes,no,m,40,yes,1
no,no,m,50,yes,1
no,yes,m,60,yes,1
yes,no,f,,yes,1
,yes,f,60,yes,1
yes,,m,70,yes,3
yes,yes,,80,yes,4
yes,,,9,no,1
"""
ADULTS = BODY + "variables: {age: {type: number}}\neligibility: [{include: adult = 'yes'}]\n"


def of_excluded(results, **fields):
    return one(results.descriptives, table="excluded", **fields)


def test_the_eligible_are_divided_by_whether_a_needed_value_is_missing():
    """By hand: the ages are 20 to 60 (mean 40, variance 250) against 60 to 80 (mean 70, variance 100)."""
    results = run(ADULTS + "report: {describe: [age, sex], compare_excluded: true}", DATA)
    analysed, excluded = (of_excluded(results, variable="age", column=c) for c in ("complete", "incomplete"))
    assert (analysed.known, analysed.missing, analysed.mean) == (5, 1, 40)
    assert (excluded.known, excluded.missing, excluded.mean) == (3, 0, 70)
    assert excluded.difference == approx(30 / 175**0.5)
    assert sum(step.excluded for step in results.flow if step.kind == "missing") == excluded.known
    women = of_excluded(results, variable="sex", column="incomplete", level="f")
    assert (women.count, women.known, women.missing, women.difference) == (1, 2, 1, 0)
    assert cell(results, "excluded", "f", "Excluded (n = 3)") == "1 (50.0%)"
    assert len(tables(results, "excluded", "appendix")) == len(tables(results, "characteristics")) == 1


def test_a_list_names_other_variables_and_a_survey_weights_them():
    """By hand: (60 + 3 × 70) / 4, since without strata the person of unknown sex is analysed."""
    body = ADULTS.replace("strata: sex\n", "").replace("mantel_haenszel", "crude")
    results = run(body + "survey: {weights: wt}\nreport: {compare_excluded: [age, ill]}", DATA)
    assert of_excluded(results, variable="age", column="incomplete").mean == 67.5
    assert of_excluded(results, variable="ill", column="incomplete", level="yes").weighted_missing == 0.25
    assert not tables(results, "characteristics")


def test_there_is_no_table_if_nobody_was_excluded():
    complete = "\n".join(DATA.splitlines()[:7])
    assert not tables(run(ADULTS + "report: {compare_excluded: [age]}", complete), "excluded")


def test_it_needs_variables():
    assert [problem.code for problem in mistakes(BODY + "report: {compare_excluded: true}")] == ["missing_key"]


def test_the_protocol_has_its_shell(tmp_path):
    spec = epispec.load(write_spec(tmp_path, ADULTS + "report: {compare_excluded: [age, sex]}"))
    assert [table.id for table in build_protocol(spec).exhibits].count("excluded") == 1


@pytest.mark.parametrize("case", range(6))
def test_no_small_count_can_be_narrowed_to_one_value(case):
    kinds = kinds_of(sex=["f", "m", ""], ate=["no", "yes", ""], ill=["no", "yes"])
    random, known = np.random.default_rng(case), np.array(["" not in kind.values() for kind in kinds])
    persons = np.where(known, random.poisson(40, len(kinds)), random.poisson([1, 4, 9][case % 3], len(kinds)))
    results = published(BODY + "report: {compare_excluded: [sex, ate, ill]}\n" + RULE, line_list(kinds, persons))
    intruder = Intruder(results, kinds)
    assert intruder.narrowed(persons, also=[intruder.having({"sex": "", "ate": ""})]) == []
    assert any(record["withheld"] for record in results["descriptives"]) or case % 3 == 2
