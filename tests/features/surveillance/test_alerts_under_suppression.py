"""Verdicts where counts are suppressed. All data are synthetic."""

import csv
import json
from datetime import date, timedelta
from itertools import product

import numpy as np
import pytest

from epispec.results.formats.json import to_json
from epispec.stats.suppression.feasibility import FeasibilityIntervals
from epispec.stats.suppression.system import Sum, System
from epispec.stats.surveillance.baseline import BaselineCounts
from epispec.stats.surveillance.possible_counts import counts_to_try
from support import invoke, run, write_spec

MONDAY = date(2024, 1, 1)
WEEKS = "measures: count\nvariables: {week: {from: day, calendar: iso_week}}\nby: week\n"
TABLE, CASES = "outcome: {events: cases}\n" + WEEKS, "outcome: {each_row: true}\n" + WEEKS
EXPECTED = "thresholds: {above: expected, baseline: {periods: 8}, exit: true}\n"
RULE = "disclosure: {suppress_below: 5}\n"


def table(cases):
    return "day,cases,people\n" + "".join(f"{MONDAY + timedelta(weeks=i)},{n},1000\n" for i, n in enumerate(cases))


def line_list(cases):
    return "day\n" + "".join(f"{MONDAY + timedelta(weeks=i)}\n" * n for i, n in enumerate(cases))


def surveillance(results):
    stored = json.loads(to_json(results._findings))
    return stored["thresholds"], stored["expectations"]


def test_one_small_week_does_not_silence_an_outbreak(tmp_path):
    body = CASES + EXPECTED.replace("8}", "8, skip: 2}") + RULE
    spec = write_spec(tmp_path, body, line_list([6, 7, 3, 8, 6, 7, 9, 6, 7, 8, 90]))
    done = invoke("run", spec, "--out", tmp_path / "out", "--format", "json")
    (result,) = json.loads((tmp_path / "out" / "results.json").read_text())["thresholds"]
    assert (done.exit_code, result["crossed"], result["value"]) == (3, True, 90)
    assert (result["expected"], result["threshold"], result["dispersion"]) == (None, None, None)
    assert "2024-W11. There were 90 cases. The result is the same for every value" in done.stdout


@pytest.mark.parametrize(
    ("body", "rows", "allowed"),
    [
        # No total is published, so the suppressed week is small.
        (TABLE, table, [(9, small) for small in range(1, 5)]),
        # The flow gives the total, so the first week is suppressed too, and the two add up to 9.
        (CASES, line_list, [(9 - small, small) for small in range(1, 9)]),
    ],
    ids=["alone", "covered"],
)
def test_the_verdict_is_given_just_where_all_allowed_values_agree(body, rows, allowed):
    def cases(pair, last):
        return rows([pair[0], 7, pair[1], 8, 6, 7, 9, 6, last])

    limits = [run(body + EXPECTED, cases(pair, 9)).thresholds[0].threshold for pair in allowed]
    low, high = int(min(limits)), int(max(limits))
    assert low < high
    for last, verdict in ((low, False), (low + 1, None), (high, None), (high + 1, True)):
        first, second = (run(body + EXPECTED + RULE, cases(pair, last)) for pair in (allowed[0], allowed[2]))
        assert first.thresholds[0].crossed is verdict
        assert surveillance(first) == surveillance(second)


@pytest.mark.parametrize(("small", "true"), [(1, "False"), (4, "True")])
def test_a_verdict_that_depends_on_a_small_count_is_in_the_audit_and_sets_the_status(small, true, tmp_path):
    body = TABLE + "thresholds: {above: 2, exit: true}\n" + RULE
    spec = write_spec(tmp_path, body, table([9, 9, small]))
    done = invoke("run", spec, "--out", tmp_path / "out", "--format", "json", "--audit", tmp_path / "audit.csv")
    with (tmp_path / "audit.csv").open() as file:
        (row,) = (row for row in csv.DictReader(file) if row["field"] == "crossed")
    assert (done.exit_code, row["true_value"], "period=2024-W03" in row["about"]) == (3, true, True)
    assert "“Count above 2” could not be assessed" in done.stdout
    assert "--audit gives the result" in done.stderr


def test_a_quiet_week_of_a_rare_disease_raises_no_alarm(tmp_path):
    spec = write_spec(tmp_path, TABLE + EXPECTED + RULE, table([2, 0, 3, 1, 6, 4, 2, 1, 3]))
    done = invoke("run", spec, "--out", tmp_path / "out", "--format", "json")
    assert (done.exit_code, "was not exceeded" in done.stdout) == (0, True)


@pytest.mark.parametrize("rule", ["cms", "opensafely"])
@pytest.mark.parametrize("trend", ["false", "true"])
def test_an_outbreak_is_found_when_the_whole_baseline_is_suppressed(rule, trend):
    body = TABLE + f"thresholds: {{above: expected, baseline: {{periods: 21, trend: {trend}}}}}\ndisclosure: {rule}"
    first, second = (run(body, table([*earlier * 7, 200])) for earlier in ([1, 2, 1], [7, 3, 6]))
    assert first.thresholds[0].crossed is True
    assert surveillance(first) == surveillance(second)


def test_a_past_outbreak_is_named_only_if_it_is_one_whatever_the_suppressed_count():
    def notes(outbreak, small, rule):
        (result,) = run(TABLE + EXPECTED + rule, table([6, 7, small, 6, outbreak, 7, 6, 7, 90])).thresholds
        return [note.message[:8] for note in result.notes if note.code == "past_outbreak"]

    # The others have a mean of 40/7 or 43/7, so an outbreak needs at least 19.4 or 20.3.
    assert [notes(20, small, "") for small in (1, 4)] == [["2024-W05"], []]
    assert [notes(20, small, RULE) for small in (1, 4)] == [[], []]
    assert notes(60, 1, RULE) == ["2024-W05"]


def test_small_strata_do_not_silence_an_outbreak():
    rows = "".join(f"{2010 + i},young,{n},500\n{2010 + i},old,30,100\n" for i, n in enumerate([2, 3, 1, 4, 2, 150]))
    body = "outcome: {events: cases}\nperson_time: people\nmeasures: rate\nby: year\nstrata: age\n"
    body += "thresholds: {above: expected, baseline: {periods: 5}, period: year}\n"
    assert run(body + RULE, "year,age,cases,people\n" + rows).thresholds[0].crossed is True


@pytest.mark.parametrize(
    ("threshold", "verdict"),
    [
        ("above: 4", False),
        ("above: 3", None),
        ("below: 5", True),
        # The exact limits of 1 are 0.025 and 5.57, and those of 4 are 1.09 and 10.24.
        ("above: 1.1, compare: lower", False),
        ("above: 1, compare: lower", None),
        ("above: 5.5, compare: upper", True),
    ],
)
def test_a_threshold_on_a_suppressed_rate(threshold, verdict):
    body = TABLE.replace("count", "rate") + f"person_time: people\nthresholds: {{{threshold}, per: 1000}}\n" + RULE
    (result,) = run(body, table([9, 2])).thresholds
    assert (result.crossed, result.value) == (verdict, None)


def test_the_ranges_by_hand():
    # 60 = 3 + 7 + 50, of which 3 and 7 are suppressed; and 2 is suppressed in no sum.
    system = System([60, 3, 7, 50, 2], [Sum(0, ((1, 1), (2, 1), (3, 1)))], range(5), 5)
    exact, rounded = (FeasibilityIntervals(system, {1, 2, 4}, step, {}) for step in (1, 5))
    assert (exact.least, exact.most) == ([60, 1, 1, 50, 1], [60, 9, 9, 50, 4])
    assert list(exact.sums_among([1, 2])) == [([1, 1], 10, 10)]
    assert (rounded.least, rounded.most) == ([58, 1, 1, 48, 1], [62, 13, 13, 52, 4])


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_lowest_and_highest_limit_of_all_combinations(seed):
    draw = np.random.default_rng(seed)
    known, most = draw.poisson(draw.choice([2, 12]), 4), np.array([4, 4, 9, draw.choice([9, 40])], float)

    def prediction(values):
        counts = np.column_stack([values, np.tile(known, (len(values), 1))])
        baseline = BaselineCounts(np.arange(8.0), np.ones((1, 8)), counts, counts[:, None], trend=False)
        return baseline.forecast(np.ones(1), 8, 0.99).prediction

    every = np.array(list(product(*(range(1, int(end) + 1) for end in most))), float)
    limits = prediction(every).upper_limit(0.99)
    for count in (limits.min() + 1, limits.max()):
        tried = counts_to_try(np.ones(4), most, (), lambda rows, n=count: prediction(rows).upper_tail(n), 0.01, 1000)
        assert set(count > prediction(tried).upper_limit(0.99)) == {False, True}


@pytest.mark.parametrize(("above", "verdict"), [(0.5, None), (0.7, False)])
def test_a_threshold_on_a_suppressed_smr(above, verdict):
    body = "outcome: {events: cases}\nperson_time: people\nmeasures: smr\nby: area\nstrata: age\n"
    body += (
        f'methods: {{method: indirect, rates: {{inline: "age,rate\\nall,0.006"}}}}\nthresholds: {{above: {above}}}\n'
    )
    # From 1 to 4 events, against 6 expected.
    (result,) = run(body + RULE, "area,age,cases,people\nA,all,2,1000\n").thresholds
    assert result.crossed is verdict


WEEKLY = CASES + "period: {unit: iso_week, containing: 2024-W02}\n" + RULE


def test_a_verdict_does_not_tell_a_small_district_from_the_one_that_covers_it():
    body = (
        WEEKLY + "parameters: {d: North}\neligibility: {include: district = $d or $d = 'All'}\nthresholds: {above: 20}"
    )

    def north(*cases):
        second = zip(("North", "South", "West"), cases, strict=True)
        rows = [f"2024-01-01,{name}\n" * 9 + f"2024-01-08,{name}\n" * n for name, n in second]
        return run(body, "day,district\n" + "".join(rows))

    small, covering = north(3, 50, 60), north(50, 3, 60)
    assert [results.counts[-1].events for results in (small, covering)] == [None, None]
    assert surveillance(small) == surveillance(covering)


def test_a_small_count_is_not_taken_for_nearly_the_whole_census():
    body = WEEKLY.replace("count", "risk") + "thresholds: {above: 5, per: 1000}\n"
    body += 'tables: {census: {inline: "people\\n1000"}}\ndenominator: {table: census, persons: people}'
    assert run(body, line_list([9, 2]), "surveillance").thresholds[0].crossed is False
