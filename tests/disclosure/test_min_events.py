"""`standardized_min_events`: what is published, and that no small count can be recovered from it. Synthetic data."""

import os

import numpy as np
import pytest
from pytest import approx

from disclosure.intruder import published
from disclosure.stratum_search import PER, possible_tables, rate_figures, recovered
from epispec.disclosure import standardised_rates
from epispec.disclosure.rate_digits import RateDigits
from support import example_results, figures, invoke, one, refusal

CASES = int(os.environ.get("EPISPEC_AUDITED_TABLES", "2"))
AGES, WEIGHTS = ["0-39", "40-64", "65+"], np.array([47, 33.5, 19.5])
RULE = "disclosure: {suppress_below: 5, standardized_min_events: 10}\n"
DATA = "outcome: {events: cases}\nperson_time: population\nper: 100000\n"
METHOD = "strata: age\nmethods: {method: standardized, standard: europe_2013, interval: %s}\n"
RATES = DATA + METHOD % "dobson" + "measures: rate\n"
BY_AGE = "analyses: {areas: {by: area, totals: true}, ages: {by: age, strata: null, methods: crude}}\n"
LAYOUTS = {
    "areas": RATES + "by: area\n",
    "areas and their total": DATA + METHOD % "gamma" + "measures: rate\nby: area\ntotals: true\n",
    "ratios and differences": DATA
    + "strata: age\nmethods: {method: standardized, standard: europe_2013}\nexposure: {variable: area, reference: a}\n"
    + "measures: [rate, rate_ratio, rate_difference]\n",
    "areas beside a table by age": RATES + BY_AGE,
}


def csv_of(events, populations):
    rows = (
        f"{area},{age},{cases},{size}"
        for (area, sizes), counts in zip(populations.items(), events, strict=True)
        for age, cases, size in zip(AGES, counts, sizes, strict=True)
    )
    return "\n".join(["area,age,cases,population", *rows]) + "\n"


def drawn(random):
    populations = {area: random.integers(2000, 30000, 3) for area in "abc"}
    return random.poisson([[2, 3, 5], [2, 3, 3], [1, 1, 1]]) + np.array([0, 1, 3]), populations


def recoverable(body, events, populations):
    results = published(body + RULE, csv_of(events, populations), "surveillance")
    totals = dict(zip(populations, events.sum(1), strict=True))
    shown = sum(e["estimate"] is not None for e in results["estimates"] if e["method"] == "standardized")
    return recovered(possible_tables(results, populations, totals, WEIGHTS, AGES), events, 5), shown


@pytest.mark.parametrize("layout", LAYOUTS)
def test_trying_every_table_recovers_no_small_count(layout):
    random, rates = np.random.default_rng(len(layout)), 0
    for _ in range(CASES):
        events, populations = drawn(random)
        found, shown = recoverable(LAYOUTS[layout], events, populations)
        assert found == [], (events.tolist(), populations)
        rates += shown
    assert rates, "suppressing everything would pass too"


def test_the_printed_digits_alone_would_give_small_counts_away(monkeypatch):
    monkeypatch.setattr(standardised_rates.EventGrid, "protect", lambda self: None)
    assert recoverable(LAYOUTS["areas"], *drawn(np.random.default_rng(5)))[0]


EVENTS = np.array([[3, 400, 900], [0, 4, 6], [1, 3, 5], [0, 0, 0]])
POPULATIONS = {
    "a": np.array([640_000, 455_000, 262_000]),
    "b": np.array([4700, 3350, 1950]),
    "c": np.array([4000, 3000, 1500]),
    "d": np.array([400, 300, 150]),
}
CSV = csv_of(EVENTS, POPULATIONS)


@pytest.fixture(scope="module")
def results():
    return published(RATES + "by: area\n" + RULE, CSV, "surveillance")


def test_no_stratum_has_its_events_published_and_every_area_has_its_total(results):
    assert [count["events"] for count in results["counts"]] == [None] * 12
    assert [count["events"] for count in results["totals"]] == [1303, 10, 9, 0]
    assert [e for e in results["by_stratum"] if e["estimate"] is not None] == []


def test_a_rate_is_published_from_the_minimum_with_its_printed_digits(results):
    large, least, *below = results["estimates"]
    for record, area, events in ((large, "a", EVENTS[:1]), (least, "b", EVENTS[1:2])):
        true = np.ravel(rate_figures(events, POPULATIONS[area], WEIGHTS, "dobson"))
        assert [record[key] * PER for key in ("estimate", "lower", "upper")] == approx(true.round(record["decimals"]))
        assert record["se"] is None
    for record in below:
        assert (record["estimate"], record["lower"], record["upper"]) == (None, None, None)
        assert [note["code"] for note in record["notes"]] == ["withheld"]


@pytest.mark.parametrize(
    ("first", "small", "is_shown"),
    [
        ([60, 140, 210], [0, 1, 1], True),
        # No digits let the first area gain an event, and a count of 4 can stay small only by losing one.
        ([60, 140, 210], [0, 1, 3], False),
        ([60, 140, 210], [0, 0, 1], True),
        ([2, 3, 6], [0, 1, 1], False),
        ([2, 3, 5], [0, 1, 1], False),
    ],
)
def test_a_rate_is_published_without_its_total_if_the_small_count_keeps_another_value(first, small, is_shown):
    events = np.array([first, [20, 30, 50], small])
    populations = {"a": POPULATIONS["a"], "b": POPULATIONS["a"] // 4, "c": POPULATIONS["c"]}
    results = published(RATES + "by: area\ntotals: true\n" + RULE, csv_of(events, populations), "surveillance")
    assert [count["events"] for count in results["totals"]] == [None, 100, None, events.sum()]
    record = results["estimates"][0]
    assert (record["estimate"] is not None) == is_shown
    if is_shown:
        steps = [step for step in (-1, 1) if 0 < sum(small) - step < 5]
        others = (rate_figures(first + s * np.eye(3, dtype=int), populations["a"], WEIGHTS, "dobson") for s in steps)
        shown = [[record[key] * PER] for key in ("estimate", "lower", "upper")]
        assert any(np.allclose(np.round(other, record["decimals"]), shown) for other in others)


def test_the_order_of_the_rows_changes_nothing():
    header, *rows = csv_of(*drawn(np.random.default_rng(1))).splitlines()
    first, second = (
        published(LAYOUTS["areas beside a table by age"] + RULE, "\n".join([header, *order]) + "\n", "surveillance")
        for order in (rows, rows[::-1])
    )
    assert first["estimates"] == second["estimates"]


YEARLY = "year,area,age,cases,population\n" + "".join(
    f"{2000 + year},{area},{age},{1 + (year * 7 + level) % 4 + 9 * place * level},{9000 + 70 * year * place}\n"
    for year in range(4)
    for level, area in enumerate("abc", 1)
    for place, age in enumerate(AGES)
)
EVERY_METHOD = """
strata: age
variables:
  area: {levels: [a, b, c]}
  period: {from: year, calendar: year, rolling: 2}
analyses:
  rates:
    by: period
    measures: rate
    methods: {method: standardized, standard: europe_2013, interval: [gamma, tiwari, dobson, wald, log_wald]}
  compared:
    exposure: {variable: area, reference: a}
    measures: [rate_ratio, rate_difference, attributable_fraction]
    methods: {method: standardized, standard: total}
  ratio:
    exposure: {variable: area, reference: a}
    measures: [rate_ratio, rate_difference]
    methods: {method: standardized, standard: europe_2013}
  cumulative: {measures: [cumulative_rate, cumulative_risk], methods: {method: cumulative, ages: [0, 64]}}
  inequality:
    exposure: area
    measures: [slope_index, relative_index]
    methods: {method: inequality, standard: europe_2013}
"""


def test_the_search_computes_each_estimate_as_its_method_does(monkeypatch):
    """The search has formulas of its own, for many tables at once."""
    searched, publish = [], RateDigits.published
    monkeypatch.setattr(RateDigits, "published", lambda self: searched.append(self) or publish(self))
    results = published(DATA + EVERY_METHOD + RULE, YEARLY, "surveillance")
    assert {figure.records[0].analysis for figure in searched if figure.is_slow} == {"compared"}
    for figure in searched:
        expected = np.array([(e.estimate, e.lower, e.upper) for e in figure.records], float)
        assert figure._true == approx(expected, rel=1e-9, nan_ok=True)
    shown = {e["analysis"] for e in results["estimates"] if e["estimate"] is not None}
    assert shown == {"rates", "compared", "ratio", "cumulative", "inequality"}


def test_rates_over_split_follow_up_are_published():
    rows = (f"1950-01-01,1985-01-01,{1986 + n % 5 if n < 3 else 1995 + n % 28}-03-01,{n % 2}" for n in range(120))
    body = """
    follow_up: {entry: entry, exit: exit, timescales: {age: {origin: birth, breaks: [40, 65]}}}
    outcome: died
    strata: age
    measures: rate
    methods: {method: standardized, standard: {"<40": 1, 40-64: 6, 65+: 3}}
    """.replace("\n    ", "\n")
    results = published(body + RULE, "\n".join(["birth,entry,exit,died", *rows]) + "\n")
    assert [(count["events"], count["person_time"]) for count in results["counts"]] == [(None, None)] * 3
    assert results["estimates"][0]["estimate"] is not None


@pytest.mark.parametrize("most", [5, 32], ids=["as they are entered", "once they are linked"])
def test_too_many_counts_are_refused_before_anything_is_estimated(monkeypatch, most):
    """The tables show 12 cells and 4 areas, each with its events and persons. Linking adds those without the event."""
    monkeypatch.setattr("epispec.disclosure.counts.linked_tables.MOST_COUNTS", most)
    monkeypatch.setattr("epispec.disclosure.counts.choose_suppressed._FEW_CELLS", 0)
    monkeypatch.setattr("epispec.pipeline.build_results.records_of", lambda *_: pytest.fail("It was estimated."))
    csv = "area,age,d,n\n" + "".join(f"a{i % 4},b{i % 3},{2 + i * i},1000\n" for i in range(12))
    body = "outcome: {events: d, persons: n}\nstrata: age\nby: area\nmeasures: risk\n"
    assert refusal(body + "disclosure: {suppress_below: 5}", csv).codes == ["too_many_cells_to_protect"]


def test_an_smr_needs_no_count_by_area_and_age(monkeypatch):
    monkeypatch.setattr("epispec.disclosure.counts.linked_tables.MOST_COUNTS", 12)
    body = DATA + "strata: age\nby: area\nmeasures: smr\nmethods: {method: indirect, standard: total}\n"
    csv = csv_of(EVENTS + np.array([[9, 0, 0], [0, 0, 0], [0, 0, 0], [1, 0, 5]]), POPULATIONS)
    assert refusal(body + "disclosure: {suppress_below: 5}", csv, "surveillance").codes == ["too_many_cells_to_protect"]
    estimates = published(body + RULE, csv, "surveillance")["estimates"]
    assert [e["estimate"] is not None for e in estimates if not e["term"]] == [True] * 4


@pytest.mark.parametrize(
    ("rule", "code"),
    [("preset: opensafely", "cannot_protect"), ("unreliable_below: 20", "missing_key")],
)
def test_the_minimum_needs_suppression_without_rounding(rule, code):
    assert refusal(RATES + f"disclosure: {{{rule}, standardized_min_events: 10}}", CSV, "surveillance").codes == [code]


def test_the_terminal_shows_the_line_that_would_publish_the_rates(tmp_path):
    (tmp_path / "data.csv").write_text(CSV)
    head, path = "epispec: 1\ntitle: Rates\ndesign: surveillance\ndata: data.csv\n", tmp_path / "rates.yaml"
    path.write_text(head + RATES + "by: area\ndisclosure: {suppress_below: 5}\n")
    arguments = ["run", str(path), "--format", "json", "--out", str(tmp_path / "out")]
    assert RULE in invoke(*arguments).stderr
    path.write_text(head + RATES + "by: area\n" + RULE)
    assert "standardized_min_events" not in invoke(*arguments).stderr


def test_the_registry_example_keeps_its_rates_and_all_that_is_built_on_them():
    """The expected rates and gamma limits are from R's qgamma, applied to the example's two files."""
    results = example_results("new-mexico-registry")
    for analysis, group, expected in (
        ("counties", {}, (5.313617, 5.006178, 5.637034)),
        ("counties", {"county": "Lea"}, (3.319862, 2.278565, 4.785430)),
        ("trend", {"year": "1991"}, (6.015679, 4.788605, 7.481712)),
        ("periods", {"period": "1987-1991"}, (5.703825, 5.143342, 6.313108)),
    ):
        record = one(results.estimates, analysis=analysis, group=group, measure="rate")
        assert np.array(figures(record)) * PER == approx(np.round(expected, record.decimals))
    suppressed = [e for e in results.estimates if e.estimate is None]
    assert [e.analysis for e in suppressed] == ["counties"] * 9
    assert {"annual_change", "slope_index", "relative_index"} <= {e.measure for e in results.estimates}


def test_rolling_rates_are_published_although_a_small_year_costs_some_totals():
    # By hand: the total less 2000-2002 and 2004-2006 would give the 2 events of 2003.
    rows = (
        f"{2000 + year},{age},{min(place, 1) if year == 3 else 150 + 11 * year + place},{900_000 + 70 * place}\n"
        for year in range(7)
        for place, age in enumerate(AGES)
    )
    body = RATES + "variables: {t: {from: year, calendar: year, rolling: 3}}\nby: t\ntotals: true\n" + RULE
    results = published(body, "year,age,cases,population\n" + "".join(rows), "surveillance")
    assert None in [count["events"] for count in results["totals"]]
    assert None not in [record["estimate"] for record in results["estimates"]]
