"""Disclosure control of an analysis with multiple imputation. The data are synthetic."""

import numpy as np
import pytest

from disclosure.intruder import Intruder, kinds_of, line_list, published
from disclosure.test_protection import RULE, report, rows
from support import codes, mistakes, one, run

YES_NO = ("no", "yes")
BODY = """
outcome: ill
exposure: ate
measures: [risk, odds_ratio]
methods: [crude, {method: regression, covariates: sex, measures: odds_ratio}]
imputation: {m: 2, iterations: 1}
"""
DESCRIBED = "report: {describe: sex, compare_excluded: true}"


def line_list_with(*incomplete):
    complete = [(f"{sex},{ate},{ill}", 40 + 9 * (ate == ill)) for sex in "fm" for ate in YES_NO for ill in YES_NO]
    return rows("sex,ate,ill", *complete, *incomplete)


def odds_ratio(results, term=None):
    return one(results.estimates, method="regression", measure="odds_ratio", term=term)


def missing(results, variable):
    return one(results._findings.missing_values, variable=variable)


@pytest.mark.parametrize("case", range(4))
def test_no_small_count_can_be_narrowed_to_one_value(case):
    kinds = kinds_of(sex=["f", "m", ""], ate=YES_NO, ill=YES_NO)
    random, known = np.random.default_rng(case), np.array(["" not in kind.values() for kind in kinds])
    persons = np.where(known, random.poisson([40, 9][case // 2], len(kinds)), random.poisson([1, 7][case % 2], 12))
    results = published(BODY + DESCRIBED + RULE, line_list(kinds, persons))
    # The intruder takes a model's coefficients for those of one data set.
    results["estimates"] = [record for record in results["estimates"] if record["method"] == "crude"]
    intruder = Intruder(results, kinds)
    lacking = [intruder.having({"sex": ""} | arm) for arm in ({}, {"ate": "no"}, {"ate": "yes"})]
    assert intruder.narrowed(persons, also=lacking) == []


@pytest.mark.parametrize(("variable", "row"), [("sex", ",yes,yes"), ("ate", "f,,yes")])
def test_two_missing_values_cost_the_complete_cases_but_not_the_pooled_estimate(variable, row):
    results = run(BODY + DESCRIBED + RULE, line_list_with((row, 2)))
    findings = results._findings
    assert odds_ratio(results).decimals == 2
    assert odds_ratio(results).estimate == pytest.approx(1.5, abs=0.1)
    for term in ("complete_case", "fmi", "df", "monte_carlo_error"):
        assert (odds_ratio(results, term).estimate, codes(odds_ratio(results, term))) == (None, ["withheld"])
    for name in (variable, None):
        assert (missing(results, name).known, missing(results, name).missing) == (None, None)
    assert findings.imputed_distributions == findings.imputation_traces == ()
    complete = [record for record in results.descriptives if record.column == "complete"]
    assert None in [record.count for record in complete]
    assert {record.known for record in complete} == {None}
    assert "convergence" in report(results)


def test_many_missing_values_leave_everything_but_the_diagnostics():
    data = line_list_with(*((f"{sex},,{ill}", 15) for sex in "fm" for ill in YES_NO))
    protected, plain = run(BODY + RULE, data), run(BODY, data)
    assert (missing(protected, "ate").known, missing(protected, "ate").missing) == (356, 60)
    for term, decimals in ((None, 2), ("complete_case", 2), ("fmi", 3)):
        assert odds_ratio(protected, term).estimate == round(odds_ratio(plain, term).estimate, decimals)
    assert sum(count.persons for count in protected.counts) == 416
    assert [codes(count) for count in protected.counts] == [["imputed_counts"]] * 2


def test_a_count_of_few_observed_persons_is_suppressed_whatever_is_imputed():
    """Only 6 of the exposed are observed to be ill, and about 25 more are imputed."""
    cells = {"no,no": 40, "no,yes": 8, "yes,no": 40, "yes,yes": 3, ",yes": 45, ",no": 20}
    results = run(BODY + RULE, rows("sex,ate,ill", *((f"{sex},{k}", n) for sex in "fm" for k, n in cells.items())))
    assert one(results.counts, level="yes").events is None
    assert odds_ratio(results).estimate is odds_ratio(results, "complete_case").estimate is None


def test_a_level_to_which_nobody_was_imputed_does_not_give_the_few_by_subtraction():
    """Two of the 26 who lack the exposure are well. Once all 26 are seen to be imputed as exposed, the complete-case
    risk of the exposed would give the other 24.
    """
    cells = {"no,no": 11, "no,yes": 11, "yes,no": 200, "yes,yes": 210, ",yes": 12, ",no": 1}
    body = "outcome: ill\nexposure: ate\nmeasures: risk\nimputation: {m: 2, iterations: 1, seed: 5}\n"
    data = rows("sex,ate,ill", *((f"{sex},{kind}", count) for sex in "fm" for kind, count in cells.items()))
    results = run(body + "report: {describe: sex}" + RULE, data)
    assert [(count.events, count.persons) for count in results.counts] == [(22, 44), (444, 846)]
    assert one(results.estimates, level="yes", term="complete_case").estimate is None


def test_the_complete_cases_of_another_analysis_do_not_give_the_few_by_subtraction():
    analyses = "analyses: {imputed: {role: primary}, plain: {role: sensitivity, imputation: null}}"
    results = run(BODY + analyses + RULE, line_list_with(("f,,yes", 2)))
    imputed, plain = ({c.level: c.events for c in results.counts if c.analysis == id} for id in ("imputed", "plain"))
    assert None not in imputed.values()
    assert all(plain[level] in (None, events) for level, events in imputed.items())
    assert None in plain.values()


def test_data_that_were_imputed_elsewhere_are_refused():
    body = BODY.replace("m: 2, iterations: 1", "column: imp") + RULE
    assert [problem.code for problem in mistakes(body)] == ["not_for_imputation"]
