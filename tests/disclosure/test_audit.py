"""Random tables are published, and then attacked by an independent linear programme."""

import os

import numpy as np
import pytest

from disclosure.intruder import Intruder, kinds_of, line_list, published
from support import one, run

TABLES = int(os.environ.get("EPISPEC_AUDITED_TABLES", "3"))
YES_NO = ["no", "yes"]
RULE = "disclosure: {suppress_below: 10}\n"
RISKS = "outcome: ill\nmeasures: risk\nmethods: {method: crude, interval: wald}\n" + RULE
CASES = "outcome: {each_row: true}\nmeasures: count\n" + RULE
AGES = ["5", "15", "25", "35"]
BANDS = {
    "young": lambda kind: "<20" if int(kind["age"]) < 20 else "20+",
    "child": lambda kind: "<10" if int(kind["age"]) < 10 else "10+",
    "decade": lambda kind: {"5": "<10", "15": "10-19", "25": "20-29", "35": "30+"}[kind["age"]],
}
CUTS = """variables:
  young: {from: age, breaks: [20]}
  child: {from: age, breaks: [10]}
  decade: {from: age, breaks: [10, 20, 30]}
"""
REGIONS = {"region": lambda kind: "north" if kind["area"] in "ab" else "south"}
LAYOUTS = {
    "two ways": (CASES + "by: [area, age]\ntotals: true", kinds_of(area="abcd", age=AGES), {}),
    "three ways": (CASES + "by: [area, age, sex]\ntotals: true", kinds_of(area="abc", age=AGES[:3], sex="fm"), {}),
    "non-events": (RISKS + "by: [area, sex]\ntotals: true", kinds_of(area="abc", sex="fm", ill=YES_NO), {}),
    "strata": (
        RISKS + "by: area\ntotals: true\nstrata: sex\nexposure: ate",
        kinds_of(area="ab", sex="fm", ate=YES_NO, ill=YES_NO),
        {},
    ),
    "other cuts": (
        RISKS + "analyses: {one: {by: [area, sex]}, two: {by: area}, three: {by: [sex, ate], totals: true}}",
        kinds_of(area="abc", sex="fm", ate=YES_NO, ill=YES_NO),
        {},
    ),
    "nested bands": (
        CASES + CUTS + "analyses: {one: {by: [decade, sex]}, two: {by: [young, sex]}, three: {by: [child, sex]}}",
        kinds_of(age=AGES, sex="fm"),
        BANDS,
    ),
    "regions": (
        CASES + "variables: {region: {from: area, groups: {north: [a, b], south: [c, d]}}}\n"
        "analyses: {one: {by: [area, sex]}, two: {by: [region, sex], totals: true}}",
        kinds_of(area="abcd", sex="fm"),
        REGIONS,
    ),
    "men and women": (
        RISKS + "by: area\nanalyses: {all: {}, men: {eligibility: {include: sex = 'm'}}, "
        "women: {eligibility: {include: sex = 'f'}}}",
        kinds_of(area="abc", sex="fm", ill=YES_NO),
        {"sex = 'm'": lambda kind: kind["sex"] == "m", "sex = 'f'": lambda kind: kind["sex"] == "f"},
    ),
    "a few excluded": (
        RISKS + "by: [area, sex]\ntotals: true\nanalyses: {all: {}, usual: {eligibility: {include: odd = 'no'}}}",
        kinds_of(area="ab", sex="fm", odd=YES_NO, ill=YES_NO),
        {"odd = 'no'": lambda kind: kind["odd"] == "no"},
    ),
    "three districts": (
        CASES
        + "by: sex\nanalyses: {all: {}, "
        + ", ".join(f"{area}: {{eligibility: {{include: area = '{area}'}}}}" for area in "abc")
        + "}",
        kinds_of(area="abc", sex="fmx"),
        {f"area = '{area}'": lambda kind, area=area: kind["area"] == area for area in "abc"},
    ),
    "adults": (
        CASES + CUTS + "analyses: {all: {by: [decade, sex]}, adults: {by: sex, eligibility: {include: age >= 20}}}",
        kinds_of(age=AGES, sex="fm"),
        BANDS | {"age >= 20": lambda kind: int(kind["age"]) >= 20},
    ),
    "descriptions": (
        RISKS + "exposure: ate\nreport: {describe: [sex]}\ntabulate: [{rows: sex, columns: ill}]\n"
        "analyses: {main: {}, by_sex: {by: sex}}",
        kinds_of(sex=["f", "m", ""], ate=YES_NO, ill=YES_NO),
        {},
    ),
}


def drawn(random, size):
    """With at least one small cell, and with few enough zeros that every analysis has someone in it."""
    persons = random.poisson(random.choice([2, 8, 20, 50]) * random.gamma(1.2, 1, size))
    persons[random.integers(size)] = random.integers(1, 10)
    return np.maximum(persons, np.arange(size) % 3 == 1)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_small_count_can_be_narrowed_to_one_value(layout):
    body, kinds, meanings = LAYOUTS[layout]
    random, withheld = np.random.default_rng(len(layout)), 0
    for _ in range(TABLES):
        persons = drawn(random, len(kinds))
        intruder = Intruder(published(body, line_list(kinds, persons)), kinds, meanings)
        assert intruder.narrowed(persons) == [], persons.tolist()
        withheld += len(intruder.withheld)
    assert withheld >= TABLES


def test_the_intruder_finds_what_plain_suppression_leaves():
    body, kinds, _ = LAYOUTS["two ways"]
    persons = [3, *range(20, 35)]
    results = published(body.replace(RULE, ""), line_list(kinds, persons))
    results["study"]["disclosure"] = {"suppress_below": 10}
    results["counts"][0] |= {"events": None, "withheld": ["events"]}
    results["estimates"].pop(0)
    assert Intruder(results, kinds).narrowed(persons) == [[kinds[0]]]


@pytest.mark.parametrize("persons", [(1, 1, 50, 60), (9, 9, 50, 60), (50, 60, 1, 1), (50, 60, 9, 9), (0, 3, 50, 0)])
def test_two_small_counts_do_not_cover_each_other_at_the_ends_of_their_range(persons):
    kinds = kinds_of(area="abcd")
    assert (
        Intruder(published(CASES + "by: area\ntotals: true", line_list(kinds, persons)), kinds).narrowed(persons) == []
    )


def test_the_difference_between_two_analyses_is_no_small_count():
    """The shape of OpenSAFELY's example of secondary disclosure: all, and men alone, differ by one woman."""
    kinds = kinds_of(age=AGES, sex="fm")
    persons = [1, 27, 15, 25, 17, 18, 12, 33]
    body = CASES + "by: age\nanalyses: {all: {}, men: {eligibility: {include: sex = 'm'}}}"
    intruder = Intruder(published(body, line_list(kinds, persons)), kinds, {"sex = 'm'": lambda k: k["sex"] == "m"})
    assert intruder.narrowed(persons, also=[intruder.having({"age": "5", "sex": "f"})]) == []


def test_the_sliver_between_two_cuts_of_age_is_no_small_count():
    kinds, persons = kinds_of(age=AGES), [40, 2, 30, 50]
    body = CASES + CUTS + "analyses: {one: {by: young}, two: {by: child}}"
    intruder = Intruder(published(body, line_list(kinds, persons)), kinds, BANDS)
    assert intruder.narrowed(persons, also=[intruder.having({"age": "15"})]) == []


def files_of(body, csv, folder, formats):
    results = run(body, csv)
    results.write(folder, formats)
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}, repr(results)


def twins(body, kinds, persons, random):
    """Yields data that differ only in cells withheld from both, and that have the same published totals."""
    reader = Intruder(published(body, line_list(kinds, persons)), kinds)
    shown, totals = map(np.array, zip(*reader.shown, strict=True))
    hidden = np.flatnonzero([any((who == cell).all() for who in reader.withheld) for cell in np.eye(len(kinds))])
    for _ in range(300 * (len(hidden) > 1)):
        other, cells = persons.copy(), random.choice(hidden, min(len(hidden), random.choice([2, 4])), replace=False)
        other[cells] += random.integers(1, 12) * np.resize([1, -1], len(cells))
        if other[cells].min() > 0 and (shown @ other == totals).all():
            second = Intruder(published(body, line_list(kinds, other)), kinds)
            covered = [any((who == cell).all() for who in second.withheld) for cell in np.eye(len(kinds))[cells]]
            yield from [other] * (all(covered) and all(persons @ who == count for who, count in second.shown))
            return


def test_data_that_differ_only_in_withheld_cells_give_the_same_results():
    body, kinds, _ = LAYOUTS["two ways"]
    random, compared = np.random.default_rng(1), 0
    for _ in range(2 * TABLES):
        persons = drawn(random, len(kinds))
        for other in twins(body, kinds, persons, random):
            first, second = (published(body, line_list(kinds, counts)) for counts in (persons, other))
            assert first == second, (persons.tolist(), other.tolist())
            compared += 1
    assert compared >= TABLES / 2


def test_they_give_the_same_bytes_in_every_file_even_where_another_cell_is_the_small_one(tmp_path):
    body = """
        outcome: {events: ill, persons: n}
        exposure: ate
        strata: age
        measures: [risk, risk_ratio, odds_ratio, attributable_fraction]
        methods: [crude, stratum_specific, mantel_haenszel, {method: standardized, standard: total}, regression]
        report: {summary: "{{ estimate() }} among {{ events(level='yes', group={'age': 'b'}) }}"}
        disclosure: {suppress_below: 10}
    """
    table = "ate,age,ill,n\nyes,a,{},200\nyes,b,{},210\nyes,c,30,220\nno,a,40,300\nno,b,50,310\nno,c,60,320\n"
    formats = ["html", "md", "json", "csv", "docx"]
    first, second = (
        files_of(body, table.format(*counts), tmp_path / str(counts[0]), formats) for counts in ((3, 25), (21, 7))
    )
    assert first == second
    assert len(first[0]) > len(formats)


def test_so_do_areas_that_are_standardised_plotted_and_judged(tmp_path):
    """The two tables differ by a move round a rectangle of withheld cells, so every margin is the same."""
    body = """
        outcome: {events: d}
        person_time: n
        by: area
        totals: true
        strata: age
        measures: [smr, rate]
        methods:
          - {method: indirect, standard: total, measures: smr}
          - {method: standardized, standard: {young: 2, old: 1}, measures: rate}
        funnel: {areas: area, measure: smr}
        thresholds: [{measure: smr, above: 1.1}]
        disclosure: cms
    """
    table = "area,age,d,n\na,young,{},900\na,old,{},500\nb,young,{},800\nb,old,{},700\nc,young,40,990\nc,old,70,600\n"
    formats = ["html", "md", "json", "csv"]
    first, second = (
        files_of(body, table.format(*counts), tmp_path / str(counts[0]), formats)
        for counts in ((3, 50, 16, 44), (15, 38, 4, 56))
    )
    assert first == second
    assert b"suppressed" in first[0][next(path for path in first[0] if path.name == "report.md")]


def test_a_total_of_as_many_cells_as_the_greatest_small_count_costs_nothing():
    """Those who ate have events in seven cells, and `opensafely` withholds up to seven. Only area d is small."""
    kinds = kinds_of(area="abcd", sex="fm", ate=YES_NO, ill=YES_NO)
    persons = [104, 29, 88, 48, 117, 24, 122, 58, 87, 24, 71, 47, 105, 33, 82, 36]
    persons += [33, 14, 44, 14, 40, 15, 35, 19, 7, 3, 13, 8, 1, 2, 6, 0]
    body = "outcome: ill\nexposure: ate\nby: area\ntotals: true\nstrata: sex\nmeasures: risk_ratio\nmethods: crude\n"
    results = run(body + "report: {describe: [sex, area]}\ndisclosure: opensafely", line_list(kinds, persons))
    # 230 of 691 and 144 of 638, each rounded to 5.
    assert one(results.estimates).estimate == pytest.approx((230 / 690) / (145 / 640))
