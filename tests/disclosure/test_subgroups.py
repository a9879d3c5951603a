"""The subgroups of each variable, and those without its value, add up to everyone. The data are synthetic."""

import numpy as np
import pytest

from disclosure.intruder import Intruder, kinds_of, line_list, published
from disclosure.test_across_reports import COUNTS, MONDAYS, WEEKLY
from disclosure.test_audit import TABLES, YES_NO, drawn
from disclosure.test_protection import RULE, report, rows
from support import one, run

BODY = "outcome: ill\nexposure: ate\nsubgroups: [sex, age]\n"
CRUDE = BODY + "measures: [risk, risk_ratio, odds_ratio]\nmethods: {method: crude, interval: wald}\n"
COLUMNS = {"sex": ["f", "m", ""], "age": ["a", "b", ""]}
LAYOUTS = {
    "crude": (CRUDE, COLUMNS),
    "beside characteristics": (CRUDE + "report: {describe: [sex, age]}", COLUMNS),
    "a stratum": (BODY + "strata: age\nmeasures: risk_ratio\nmethods: mantel_haenszel", COLUMNS | {"age": "ab"}),
    "a covariate": (
        BODY + "measures: odds_ratio\nmethods: {method: regression, covariates: age}",
        COLUMNS | {"age": "ab"},
    ),
    "risks at times": (
        BODY.replace(", age", "") + "person_time: years\nmeasures: risk\nmethods: {method: kaplan_meier, at: [1, 2]}",
        {"sex": COLUMNS["sex"], "years": ["0.5", "1.5", "3"]},
    ),
}


def without_value(intruder, names):
    """The persons, events and non-events in each arm among those who lack a variable. No table shows them."""
    arms = [{}, *({"ate": arm} for arm in YES_NO)]
    outcomes = [{}, *({"ill": ill} for ill in YES_NO)]
    return [intruder.having({name: ""} | arm | ill) for name in names for arm in arms for ill in outcomes]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_small_count_can_be_narrowed_to_one_value(layout):
    body, columns = LAYOUTS[layout]
    # Nobody is censored early, as the intruder assumes.
    kinds = [k for k in kinds_of(**columns, ate=YES_NO, ill=YES_NO) if k["ill"] == "yes" or k.get("years", "3") == "3"]
    random, known = np.random.default_rng(len(layout)), np.array(["" not in kind.values() for kind in kinds])
    for case in range(TABLES):
        # By turns, small counts are anywhere, or only among those who lack a value.
        persons = np.where(
            known,
            drawn(random, len(kinds)) + 1 + 25 * (case % 2),
            random.poisson(random.choice([0.3, 3, 9]), len(kinds)),
        )
        intruder = Intruder(published(body + RULE, line_list(kinds, persons)), kinds)
        hidden = without_value(intruder, columns.keys() & COLUMNS.keys())
        assert intruder.narrowed(persons, also=hidden) == [], persons.tolist()


def test_the_intruder_subtracts_the_subgroups_from_everyone():
    kinds = kinds_of(sex=["f", "m", ""], ate=YES_NO, ill=YES_NO)
    persons = np.array([40] * 8 + [20, 20, 20, 3])
    results = published(CRUDE.replace(", age", ""), line_list(kinds, persons))
    results["study"]["disclosure"] = {"suppress_below": 10}
    intruder = Intruder(results, kinds)
    assert intruder.narrowed(persons, also=without_value(intruder, ["sex"])) == [[kinds[-1]]]


def test_a_few_missing_values_cost_a_subgroup_and_nothing_of_everyone():
    cells = [
        (f"{sex},{age},{ate},{ill}", 30 + 7 * (ill == "no"))
        for sex in "fm"
        for age in "ab"
        for ate in YES_NO
        for ill in YES_NO
    ]
    data = rows("sex,age,ate,ill", *cells, (",a,yes,yes", 2))
    protected, plain = run(CRUDE + RULE, data), run(CRUDE, data)
    for name in ("estimates", "counts"):
        kept, true = ([r for r in getattr(results, name) if "sex" not in r.group] for results in (protected, plain))
        assert kept == true
    assert [record.excluded for record in protected._findings.subgroup_exclusions] == [None, 0]
    assert any(count.withheld for count in protected.counts)
    assert {test.test for test in protected.tests if "subgroups" in test.test} == {"subgroups:age"}
    assert "2 persons" not in report(protected)


def test_the_number_without_a_value_is_rounded():
    cells = [(f"{sex},{ate},{ill}", 31) for sex in ("f", "m", "") for ate in YES_NO for ill in YES_NO]
    results = run(CRUDE.replace(", age", "") + "disclosure: opensafely", rows("sex,ate,ill", *cells))
    assert results._findings.subgroup_exclusions[0].excluded == 125
    assert one(results.estimates, measure="risk", level="yes", group={"sex": "f"}).estimate == 30 / 60


def test_a_run_of_editions_gives_no_small_count():
    kinds, random = kinds_of(onset=MONDAYS[:3], area="ab", sex=["f", "m", ""]), np.random.default_rng(5)
    layout = "subgroups: sex\nanalyses: {own: {eligibility: {include: area = $area}}, all: {}}"
    for _ in range(TABLES):
        persons, intruder = drawn(random, len(kinds)) + 1, None
        for as_of, area in ((day, area) for day in MONDAYS[2:4] for area in "ab"):
            extract = np.array([kind["onset"] < as_of for kind in kinds])
            body = WEEKLY.replace("date}, area: a", f"date, default: {as_of}}}, area: {area}") + COUNTS + layout
            results = published(body, line_list(kinds, persons * extract))
            intruder = intruder or Intruder(results, kinds, extract=extract)
            intruder.read(results, extract)
        assert intruder.narrowed(persons, also=np.eye(len(kinds), dtype=bool)) == [], persons.tolist()


def test_matched_sets_without_a_value_are_not_given_by_subtraction():
    """Everyone has 62 pairs with only the case exposed. Were both sexes' 30 published, 2 would be left."""
    pairs = [(sex, case, control) for sex in "fm" for case in YES_NO for control in YES_NO] * 30 + [
        ("", "yes", "no")
    ] * 2
    lines = [
        f"{n},{sex},{ate},{ill}" for n, (sex, *arms) in enumerate(pairs) for ate, ill in zip(arms, (1, 0), strict=True)
    ]
    body = "outcome: ill\nexposure: ate\nmatching: pair\nmeasures: odds_ratio\nsubgroups: sex"
    results = run(body + RULE, "\n".join(["pair,sex,ate,ill", *lines]), "case_control")
    assert None in [p.sets for p in results.matched_sets if p.events["yes"] and p.non_events["no"]]
    assert results._findings.subgroup_exclusions[0].excluded is None


def test_the_time_of_one_person_without_a_value_is_not_given_by_subtraction():
    data = rows(
        "sex,born,ill,years", *((f"{sex},0,{ill},2", 30 + ill) for sex in "fm" for ill in (0, 1)), (",0,0,0.37", 1)
    )
    body = "outcome: ill\nmeasures: rate\nsubgroups: sex\nstrata: age\nmethods: [crude, stratum_specific]\n"
    body += "follow_up: {entry: born, exit: years, timescales: {age: {origin: born, breaks: [1]}}}"
    results = run(body + RULE, data)
    of_men = [r for r in (*results.counts, *results._findings.totals) if r.group.get("sex") == "m"]
    assert [count.person_time for count in of_men] == [None] * 3
    assert {e.estimate for e in results.estimates if e.group.get("sex") == "m"} == {None}
    assert one(results.estimates, group={"sex": "f"}).estimate == pytest.approx(31 / 122)
