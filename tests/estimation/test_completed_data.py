"""The data sets that chained equations complete: who is in them, and what is derived again."""

import pytest
from pytest import approx

from estimation.test_pooling import STACK
from support import one, refusal, run

HEADER, *LINES = (line for line in STACK.splitlines() if line.startswith(("imp,", "0,")))
DATA = "\n".join([HEADER, *LINES])
BASE = """
variables:
  bmi: {type: number}
  age: {type: number}
  smoker: {type: boolean}
  heavy: {expression: bmi >= 27}
  band: {from: bmi, breaks: [27], labels: [light, heavy]}
  surely: {expression: "coalesce(bmi, 0) >= 27"}
  tall: {expression: "case when bmi < 33 then bmi end"}
  grade: {levels: [a, b, c], missing_level: unknown}
imputation: {m: 3, iterations: 2}
outcome: died
"""
MODEL = (
    BASE + "exposure: smoker\nmeasures: odds_ratio\nmethods: {method: regression, covariates: [bmi], cluster: psu}\n"
)
ANALYSES = """
measures: risk
analyses:
  twice: {exposure: heavy, by: band, methods: crude}
  own_rule: {exposure: surely, by: [grade, band], totals: true, methods: crude}
  own_gaps: {exposure: {variable: tall, increment: 1}, measures: odds_ratio, methods: regression}
  eligible: {exposure: heavy, by: smoker, eligibility: [{exclude: smoker}, {exclude: bmi >= 27}], methods: crude}
  copies: {exposure: heavy, frequency: wt}
  scores: {exposure: smoker, measures: risk_difference, methods: {method: propensity_weighting, covariates: bmi}}
"""


@pytest.fixture(scope="module")
def results():
    return run(BASE + ANALYSES, DATA)


def persons(results, analysis, **group):
    return {
        count.level: count.persons for count in results.counts if (count.analysis, count.group) == (analysis, group)
    }


def remaining(results, analysis):
    return [step.remaining for step in results.flow if step.analysis == analysis][-1]


def test_variables_of_one_source_are_derived_from_the_same_imputed_value(results):
    light, heavy = persons(results, "twice", band="light"), persons(results, "twice", band="heavy")
    assert (light["yes"], heavy["no"], light["no"] + heavy["yes"]) == (0, 0, 120)


def test_a_variable_with_its_own_rule_for_missing_values_keeps_it(results):
    heavy = sum(float(line.split(",")[6] or 0) >= 27 for line in LINES)
    assert persons(results, "own_rule") == {"no": 120 - heavy, "yes": heavy}
    assert persons(results, "own_rule", band="heavy")["no"] > 0
    assert sum(persons(results, "own_rule", grade="unknown").values()) == 15


def test_a_variable_that_is_missing_by_its_own_definition_is_imputed_itself(results):
    assert remaining(results, "own_gaps") == 120
    assert one(results.estimates, analysis="own_gaps", term="fmi").estimate > 0


def test_eligibility_is_settled_before_imputing(results):
    rows = [line.split(",") for line in LINES]
    assert remaining(results, "eligible") == sum(row[7] != "1" and float(row[6] or 0) < 27 for row in rows)


def test_a_row_with_a_frequency_is_so_many_persons(results):
    cells = [line.split(",") for line in LINES]
    copies = "\n".join([HEADER, *(",".join(row) for row in cells for _ in range(int(row[5])))])
    singly = run(BASE + "exposure: heavy\nmeasures: risk", copies)
    weighted = [estimate.estimate for estimate in results.estimates if estimate.analysis == "copies"]
    assert weighted == approx([estimate.estimate for estimate in singly.estimates])


def test_a_propensity_score_is_fitted_in_each_data_set(results):
    estimates = [estimate for estimate in results.estimates if estimate.analysis == "scores"]
    assert one(estimates, term="fmi").estimate > 0
    assert sum(estimate.estimate for estimate in estimates if estimate.term == "persons") == 120
    assert abs(one(estimates, term="smd:bmi").estimate) < abs(one(estimates, term="smd_unweighted:bmi").estimate)


def test_the_order_of_the_rows_changes_nothing_and_complete_cases_are_those_without_imputation():
    forwards, backwards = run(MODEL, DATA), run(MODEL, "\n".join([HEADER, *reversed(LINES)]))
    assert (forwards.estimates, forwards.tests) == (backwards.estimates, backwards.tests)
    plain = one(run(MODEL.replace("imputation: {m: 3, iterations: 2}", ""), DATA).estimates)
    complete = one(forwards.estimates, term="complete_case")
    assert (complete.estimate, complete.lower, complete.interval) == (plain.estimate, plain.lower, "cr2")


def test_persons_without_an_outcome_are_excluded_even_if_it_could_be_derived():
    spec = BASE.replace("outcome: died", "outcome: heavy") + "exposure: smoker\nby: band\nmeasures: risk\n"
    assert remaining(run(spec, DATA), "main") == 95


def test_imputing_within_an_incomplete_variable_is_refused():
    assert refusal(MODEL.replace("m: 3", "separately_by: band"), DATA).codes == ["incomplete_separately_by"]
