"""What estimates may tell of small or rounded counts. The data are synthetic, and each figure is worked by hand."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from disclosure.intruder import Intruder, kinds_of, line_list, published
from disclosure.test_audit import YES_NO, drawn
from disclosure.test_protection import AGES, CELLS, NOTHING, RULE, report, rows
from epispec.core.method.registry import Dependence
from epispec.pipeline import load_spec
from support import codes, figures, one, run

CASES = int(os.environ.get("EPISPEC_AUDITED_TABLES", "2"))
ROUNDED = "\ndisclosure: opensafely"
MODEL = "outcome: ill\nexposure: ate\nmeasures: odds_ratio\nmethods: {method: regression, covariates: age}\n"
KAPLAN_MEIER = "outcome: ill\nperson_time: years\nmeasures: risk\nmethods: {method: kaplan_meier, at: [1, 2]}\n"
STRATIFIED = "outcome: ill\nexposure: ate\nstrata: age\n"
POOLED = STRATIFIED + "measures: [odds_ratio, risk_ratio, risk_difference]\nmethods: [mantel_haenszel]\n"
STANDARDISED = STRATIFIED + "measures: [risk, risk_ratio]\nmethods: {method: standardized, standard: total}\n"
ODDS = "outcome: ill\nexposure: ate\nby: age\ntotals: true\nmeasures: odds_ratio\n"
ODDS += "methods: {method: crude, interval: wald}\n"
LAYOUTS = {
    "odds ratios": (ODDS, {"age": "abc", "ate": YES_NO}),
    "pooled estimates": (POOLED + "by: sex\ntotals: true", {"sex": "fmx", "age": "ab", "ate": YES_NO}),
    "standardised estimates": (STANDARDISED + "by: sex\ntotals: true", {"sex": "fmx", "age": "ab", "ate": YES_NO}),
    "a model beside characteristics": (MODEL + "report: {describe: [age]}", {"age": "abc", "ate": YES_NO}),
    "models of subgroups": (
        MODEL + "by: sex\ntotals: true\ntabulate: [{rows: age, columns: sex}]",
        {"sex": "fm", "age": "ab", "ate": YES_NO},
    ),
    "a model beside a table": (
        MODEL + "analyses: {model: {}, table: {by: age, methods: crude, exposure: null, measures: risk}}",
        {"age": "abc", "ate": YES_NO},
    ),
    "risks and ratios": (
        "outcome: ill\nexposure: ate\nby: sex\ntotals: true\nmeasures: [risk, risk_ratio]",
        {"sex": "fmx", "ate": YES_NO},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_estimates_give_no_small_count(layout):
    body, columns = LAYOUTS[layout]
    kinds, random = kinds_of(**columns, ill=YES_NO), np.random.default_rng(len(layout))
    for _ in range(CASES):
        persons = drawn(random, len(kinds)) + np.resize([60, 1], len(kinds))
        intruder = Intruder(published(body + RULE, line_list(kinds, persons)), kinds)
        cuts = [{name: level} for name in ("age", "sex") for level in columns.get(name, ())]
        margins = [intruder.having(one | other | {"ill": "yes"}) for one in cuts for other in cuts]
        assert intruder.narrowed(persons, also=margins) == [], persons.tolist()


def test_means_give_no_small_count():
    kinds, random = kinds_of(area="abc", x="01"), np.random.default_rng(1)
    for _ in range(CASES):
        persons = drawn(random, len(kinds)) + np.resize([100, 0], len(kinds))
        body = "outcome: {value: x}\nby: area\ntotals: true\nmeasures: mean"
        intruder = Intruder(published(body + RULE, line_list(kinds, persons)), kinds)
        assert intruder.narrowed(persons, also=np.eye(len(kinds), dtype=bool)) == [], persons.tolist()


def test_risks_at_times_give_no_small_count():
    kinds, random = [{"years": years, "ill": "yes"} for years in ("0.5", "1.5", "2.5")], np.random.default_rng(1)
    kinds.append({"years": "9", "ill": "no"})
    for _ in range(CASES):
        persons = drawn(random, len(kinds)) + np.array([0, 1, 0, 150])
        intruder = Intruder(published(KAPLAN_MEIER + RULE, line_list(kinds, persons)), kinds)
        assert intruder.narrowed(persons, also=np.eye(len(kinds), dtype=bool)) == [], persons.tolist()


YOUNG = kinds_of(age=["old", "young"], ate=YES_NO, ill=YES_NO), [167, 20, 188, 31, 230, 1, 162, 2]


@pytest.mark.parametrize(
    ("body", "kinds", "persons", "secret"),
    [
        (MODEL + "report: {describe: [age]}", *YOUNG, {"age": "young", "ill": "yes"}),
        ("outcome: {value: x}\nmeasures: mean", kinds_of(x="01"), [138, 2], {"x": "1"}),
    ],
)
def test_the_intruder_finds_the_count_behind_an_unprotected_estimate(body, kinds, persons, secret):
    results = published(body, line_list(kinds, persons))
    results["study"]["disclosure"] = {"suppress_below": 10}
    for each, is_found in ((results, True), (published(body + RULE, line_list(kinds, persons)), False)):
        intruder = Intruder(each, kinds)
        assert bool(intruder.narrowed(persons, also=[intruder.having(secret)])) == is_found


@pytest.mark.parametrize("body", [ODDS, POOLED, STANDARDISED])
def test_the_intruder_solves_an_estimate_that_is_not_linear_in_the_counts(body):
    """The numbers of events are blanked by hand, and the estimates are left."""
    kinds, persons = YOUNG
    results = published(body, line_list(kinds, persons))
    results["study"]["disclosure"] = {"suppress_below": 10}
    for count in (*results["counts"], *results["totals"]):
        count.update(events=None, withheld=["events"])
    assert [kinds[-1]] in Intruder(results, kinds).narrowed(persons)
    assert Intruder(published(body + RULE, line_list(kinds, persons)), kinds).narrowed(persons) == []


def test_a_life_table_hides_a_few_withdrawn_beside_many_who_are_censored_at_its_end():
    kinds = [
        {"years": years, "ill": ill}
        for years, ill in zip(["0.5", "1.5", "1.7", "2"], ("yes", "yes", "no", "no"), strict=True)
    ]
    persons = [30, 40, 3, 500]
    results = published(KAPLAN_MEIER.replace("at:", "actuarial:") + RULE, line_list(kinds, persons))
    assert Intruder(results, kinds).narrowed(persons, also=np.eye(4, dtype=bool)) == []
    assert [e["estimate"] for e in results["estimates"] if e["term"] == "withdrawn"][-1] is None


def test_an_intercept_is_suppressed_with_the_few_events_of_a_covariate():
    results = run(MODEL + "report: {describe: [age]}" + RULE, line_list(*YOUNG))
    for term in ("coefficient:intercept", "coefficient:age=young"):
        assert figures(one(results.estimates, term=term)) == NOTHING
    assert (
        "the count at one level of a covariate" in one(results.estimates, term="coefficient:intercept").notes[0].message
    )
    # (33 / 350) / (21 / 397) = 1.782
    assert one(results.estimates, term="unadjusted").estimate == 1.78
    (told,) = (line for line in report(results).splitlines() if "Model coefficients" in line)
    assert ("is not shown" in told, "suppressed" in told) == (True, True)


def test_the_coefficients_of_other_covariates_keep_their_printed_digits():
    kinds = kinds_of(rare="ab", sex="fm", ate=YES_NO, ill=YES_NO)
    body = MODEL.replace("covariates: age", "covariates: [rare, sex]") + RULE
    # Within each level of `rare`, the odds are twice as high in men, and the same with and without the exposure.
    results = run(body, line_list(kinds, [100, 20, 100, 20, 100, 40, 100, 40, 10, 1, 10, 1, 10, 2, 10, 2]))
    kept = [one(results.estimates, term=term) for term in (None, "coefficient:sex=m", "coefficient:rare=b")]
    assert [(record.estimate, record.se) for record in kept] == [(1, None), (2, None), (None, None)]


def test_a_mean_that_few_persons_move_is_suppressed_and_so_is_its_cover():
    data = rows("area,x", ("a,0", 138), ("a,1", 2), ("b,0", 80), ("b,1", 40), ("c,0", 50), ("c,1", 50))
    results = run("outcome: {value: x}\nby: area\ntotals: true\nmeasures: mean" + RULE, data)
    assert [count.mean for count in results.counts] == [None, None, 0.5, approx(92 / 360)]
    assert [record.estimate for record in results.estimates] == [None, None, 0.5, approx(92 / 360)]
    assert [count.persons for count in results.counts] == [140, 120, 100, 360]


def test_a_mean_of_many_values_is_suppressed_only_where_nearly_all_have_one():
    data = rows("area,x", ("a,0", 138), ("a,7", 1), ("a,9", 1), ("b,0", 2), *((f"b,{x}", 2) for x in range(1, 11)))
    results = run("outcome: {value: x}\nby: area\nmeasures: mean" + RULE, data)
    assert [count.mean for count in results.counts] == [None, 5]


TWO_BY_TWO = "ate,age,ill,n\nno,a,5,100\nno,b,7,103\nyes,a,11,70\nyes,b,12,78\n"


@pytest.mark.parametrize(
    ("method", "term"), [("regression", None), ("{method: regression, covariates: age}", "unadjusted"), ("trend", None)]
)
def test_a_model_that_a_table_determines_comes_from_the_rounded_table(method, term):
    """12 of 203 and 23 of 148 are rounded to 10 of 205 and 25 of 150."""
    results = run(f"{CELLS}exposure: ate\nmeasures: odds_ratio\nmethods: {method}{ROUNDED}", TWO_BY_TWO)
    ratio, spread = (25 / 125) / (10 / 195), math.exp(1.959964 * math.sqrt(1 / 25 + 1 / 125 + 1 / 10 + 1 / 195))
    assert figures(one(results.estimates, term=term)) == approx((ratio, ratio / spread, ratio * spread))


@pytest.mark.parametrize("option", ["", "family: quasi_poisson", "variance: robust"])
def test_rounding_keeps_the_spread_between_rows_of_counts(option):
    """The exposed have 12 × 31 = 372 events and the others 12 × 18 = 216, rounded to 370 and 215."""
    data = rows("ate,d,years", ("yes,5,10", 6), ("yes,57,10", 6), ("no,3,10", 6), ("no,33,10", 6))
    body = "outcome: {events: d}\nperson_time: years\nexposure: ate\nmeasures: rate_ratio\n"
    body += f"methods: {{method: regression, {option}}}"
    true, rounded = (one(run(body + rule, data).estimates) for rule in ("", ROUNDED))
    assert rounded.estimate == round(370 / 215, 2)
    assert (rounded.lower, rounded.upper) == approx((true.lower, true.upper), abs=0.02)
    assert rounded.lower < 1


def test_a_model_with_clusters_has_the_estimate_of_the_rounded_table():
    cells = {"0,1": 12, "0,0": 191, "1,1": 23, "1,0": 125}
    data = "ate,ill,ward\n" + "".join(f"{cell},w{n % 40}\n" for cell, count in cells.items() for n in range(count))
    body = "outcome: ill\nexposure: ate\nmeasures: odds_ratio\nmethods: {method: regression, cluster: ward}"
    assert one(run(body + ROUNDED, data).estimates).estimate == approx((25 / 125) / (10 / 195))


def test_a_model_of_matched_pairs_comes_from_the_rounded_numbers_of_pairs():
    body = "outcome: case\nexposure: x\nmatching: {set: set}\nmeasures: odds_ratio\nmethods: regression"
    pairs = [(1, 1)] * 20 + [(1, 0)] * 32 + [(0, 1)] * 13 + [(0, 0)] * 47
    data = "set,case,x\n" + "".join(f"{n},1,{a}\n{n},0,{b}\n" for n, (a, b) in enumerate(pairs))
    assert one(run(body + ROUNDED, data, "case_control").estimates).estimate == approx(30 / 15)


def test_another_model_uses_the_true_data_and_keeps_the_printed_digits():
    body = f"{CELLS}exposure: ate\nmeasures: odds_ratio\nmethods: {{method: regression, covariates: age}}"
    true, rounded = (run(body + rule, TWO_BY_TWO) for rule in ("", ROUNDED))
    assert figures(one(rounded.estimates)) == tuple(round(value, 2) for value in figures(one(true.estimates)))
    assert all(record.se is None for record in rounded.estimates if record.term != "unadjusted")
    assert all(test.p_value == round(test.p_value, 3) for test in rounded.tests if test.p_value)


def test_a_risk_without_censoring_comes_from_the_rounded_counts():
    """By the second year, half of those left are censored, so the counts no longer give the risk."""
    data = rows("ill,years", ("1,0.5", 23), ("0,1.2", 60), ("1,1.5", 13), ("0,9", 52))
    first, second = (one(run(KAPLAN_MEIER + ROUNDED, data).estimates, time=time) for time in (1, 2))
    assert first.estimate == approx(25 / 150)
    assert second.estimate == round(1 - 125 / 148 * 52 / 65, 3)


def test_a_life_table_gives_the_risks_of_its_rounded_figures():
    data = rows("ill,years", ("1,0.5", 23), ("0,0.7", 12), ("1,1.5", 18), ("0,1.7", 21), ("0,9", 74))
    results = run(KAPLAN_MEIER.replace("at:", "actuarial:") + ROUNDED, data)
    columns = [
        [e.estimate for e in results.estimates if e.term == term] for term in ("entering", "events", "withdrawn")
    ]
    assert columns == [[150, 115], [25, 20], [10, 20]]
    assert one(results.estimates, time=2).estimate == approx(1 - (1 - 25 / 145) * (1 - 20 / 105))


def test_a_mean_of_two_values_comes_from_the_rounded_counts():
    results = run("outcome: {value: x}\nmeasures: mean" + ROUNDED, rows("x", ("1", 23), ("0", 118)))
    assert (results.counts[0].mean, results.estimates[0].estimate) == approx((25 / 145, 25 / 145))


@pytest.mark.parametrize(
    ("option", "term"),
    [("", None), ("variance: robust", None), ("cluster: ward", None), ("covariates: age", "unadjusted")],
)
def test_a_model_of_two_values_comes_from_the_rounded_counts(option, term):
    """12 and 191 are rounded to 10 and 190, and 23 and 124 to 25 and 125."""
    cells = {"0,1": 12, "0,0": 191, "1,1": 23, "1,0": 124}
    lines = (f"{cell},w{n % 60},a{n % 7}\n" for cell, count in cells.items() for n in range(count))
    body = f"outcome: {{value: x}}\nexposure: ate\nmeasures: mean_difference\nmethods: {{method: regression, {option}}}"
    results = run(body + ROUNDED, "ate,x,ward,age\n" + "".join(lines))
    assert one(results.estimates, term=term).estimate == approx(25 / 150 - 10 / 200)
    if not option:
        variance = (25 * 125 / 150 + 10 * 190 / 200) / 348
        assert one(results.estimates).se == approx(math.sqrt(variance * (1 / 150 + 1 / 200)))
        assert one(results.estimates, term="coefficient:intercept").estimate == approx(10 / 200)


DOSE = "variables: {dose: {type: number}}\noutcome: ill\nmeasures: odds_ratio\n"
DOSE_MODEL = DOSE + "exposure: {variable: dose, increment: 1}\nmethods: regression"


def test_a_dose_with_two_values_is_protected_as_its_two_levels_are():
    small, large = (rows("dose,ill", ("0,1", n), ("0,0", 191), ("1,1", 23), ("1,0", 124)) for n in (3, 12))
    assert {record.estimate for record in run(DOSE_MODEL + RULE, small).estimates} == {None}
    assert one(run(DOSE_MODEL + RULE, large).estimates).estimate == approx((23 / 124) / (12 / 191))
    # 12 of 203 and 23 of 147 are rounded to 10 of 205 and 25 of 145.
    assert one(run(DOSE_MODEL + ROUNDED, large).estimates).estimate == approx((25 / 120) / (10 / 195))


@pytest.mark.parametrize(("few", "rule", "means"), [(3, RULE, [None, 0.3, None]), (13, ROUNDED, [0.33, 0.3, 0.31])])
def test_a_characteristic_with_two_values_gives_neither_a_small_nor_an_exact_count(few, rule, means):
    """The mean of all less that of the second column would give the 3. Rounded, 15 of 45 and 45 of 145 have a dose."""
    data = rows("ate,dose,ill", ("no,1,0", few), ("no,0,1", 15), ("no,0,0", 16), ("yes,1,1", 30), ("yes,0,0", 70))
    results = run(DOSE + "exposure: ate\nreport: {describe: [dose]}" + rule, data)
    assert [record.mean for record in results.descriptives] == means


def test_risks_are_published_where_one_of_thousands_has_no_follow_up():
    data = rows("ill,years", ("0,0", 1), ("0,0.2", 400), ("1,0.5", 160), ("1,1.5", 288), ("0,9", 1152))
    body = (
        "analyses:\n  cases: {outcome: {each_row: true}, measures: count}\n  survival: {outcome: ill, measures: risk, "
    )
    body += "follow_up: {entry: 0, exit: years}, methods: {method: kaplan_meier, at: [1, 2]}}"
    results = run(body + RULE, data)
    assert [(count.events, count.persons) for count in results.counts] == [(2001, None), (448, None)]
    # 160 of 1,600, and then 288 of 1,440.
    assert [(e.estimate, e.se) for e in results.estimates if e.time] == [(0.1, None), (0.28, None)]


def differing_by_one(events):
    """The second analysis lacks one exposed person without the event."""
    kinds = [*kinds_of(odd=["no"], ate=YES_NO, ill=YES_NO), {"odd": "yes", "ate": "yes", "ill": "no"}]
    persons = [10 * events, events, 4 * events, events, 1]
    body = "outcome: ill\nfrequency: n\nexposure: ate\nmeasures: risk_ratio\n"
    body += "analyses: {all: {}, less: {role: sensitivity, eligibility: {exclude: odd = 'yes'}}}"
    data = "".join(f"{','.join(kind.values())},{count}\n" for kind, count in zip(kinds, persons, strict=True))
    return run(body + RULE, "odd,ate,ill,n\n" + data)


def test_a_ratio_keeps_its_printed_digits_where_they_do_not_tell_one_person_from_two():
    results = differing_by_one(1000)
    assert one(results.counts, analysis="less", level="yes").persons is None
    assert (one(results.estimates, analysis="less").estimate, one(results.estimates, analysis="less").se) == (2.2, None)


def test_it_is_suppressed_with_the_reason_where_they_would():
    results = differing_by_one(12)
    assert codes(one(results.estimates, analysis="less")) == ["withheld"]
    assert "because it would reveal a suppressed number of persons" in report(results)


def test_a_table_of_characteristics_costs_no_result():
    """The exposed have seven strata, which is the greatest small count."""
    kinds = kinds_of(age="abcdefg", sex="fm", ate=YES_NO, ill=YES_NO)
    body = "outcome: ill\nexposure: ate\nstrata: age\nmeasures: risk_ratio\nreport: {describe: [sex]}"
    results = run(body + ROUNDED, line_list(kinds, [100, 5, 50, 2] * 14))
    # 28 of 728 and 70 of 1,470, rounded to 5.
    assert one(results.estimates, name="crude").estimate == approx((30 / 730) / (70 / 1470))
    assert results.flow[-1].remaining == 2200
    assert [record.count for record in results.descriptives] == [735, 735, 365, 365, 1100, 1100]


def test_suppression_goes_by_the_declaration_and_is_cautious_without_one(monkeypatch):
    """The level ‘c’ has 3 events, which the comparison of ‘b’ with ‘a’ does not read."""
    body = f"{CELLS}exposure: {{variable: age, reference: a}}\nmeasures: risk_ratio\nmethods: crude{RULE}"
    body += "\neligibility: {include: ate = 'yes'}"
    assert one(run(body, AGES).estimates, level="b").estimate == approx((31 / 210) / (27 / 200))
    undeclared = replace(load_spec.registry()["crude"], depends_on=lambda options, form: Dependence())
    monkeypatch.setitem(load_spec.registry(), "crude", undeclared)
    assert figures(one(run(body, AGES).estimates, level="b")) == NOTHING
