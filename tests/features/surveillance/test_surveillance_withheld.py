"""Surveillance under disclosure control: nothing withheld comes back, and nothing withheld passes for zero."""

import json

from pytest import approx

from epispec.pipeline.write_output import build_report
from epispec.results.formats.json import to_json
from support import SPECS, codes, figures, run

RATES = "outcome: {events: cases}\nperson_time: people\nmeasures: rate\n"
RULE = "\ndisclosure: {suppress_below: 10}"
KEYS = ("epidemic_curves", "time_series", "annual_changes", "funnels", "thresholds", "expectations")


def table(name, cases):
    return f"{name},cases,people\n" + "".join(f"{2010 + i},{n},1000\n" for i, n in enumerate(cases))


def records(results):
    stored = json.loads(to_json(results._findings))
    return {key: stored[key] for key in KEYS}


def captions(results):
    return " ".join(getattr(block, "caption", "") for block in build_report(results._findings).sections["results"])


def test_series_that_differ_only_in_withheld_counts_give_the_same_records():
    body = (
        RATES + "by: year\ntotals: true\nepidemic_curve: year\ntime_series: year\nannual_change: year\nfunnel: year\n"
    )
    body += "thresholds:\n- {above: expected, baseline: {periods: 3}, last: 7}\n"
    body += "- {above: 5, per: 1000, compare: lower, last: 7}"
    first, second = (run(body + RULE, table("year", [30, a, 25, b, 31, 28, 44, 35, 200])) for a, b in ((3, 7), (6, 4)))
    assert records(first) == records(second)
    (curve,), (series,) = records(first)["epidemic_curves"], records(first)["time_series"]
    assert (curve["events"][:4], curve["total"], series["withheld"]) == ([30, None, 25, None], 403, ["2011", "2013"])
    assert captions(first).count("is not zero") == 3
    assert (first.annual_changes[0].estimate, codes(first.annual_changes[0])) == (None, ["withheld"])
    # The first lacks a baseline, and only the last two have one of which every count is published.
    assert [result.crossed for result in first.thresholds[:7]] == [None, *[False] * 5, True]
    assert [result.expected is None for result in first.thresholds[2:7]] == [True, True, True, False, False]
    # The count of 2013 is at most 9, whose exact lower limit is 4.1.
    assert [result.crossed for result in first.thresholds[7:9]] == [True, False]


def test_the_annual_change_needs_only_the_margins():
    rows = "".join(
        f"{2010 + i},young,{n},900\n{2010 + i},old,{50 - 4 * i},{100 + 9 * i}\n" for i, n in enumerate([4, 6, 3, 5])
    )
    body, cells = RATES + "by: year\nstrata: age\ntotals: true\nannual_change: year", "year,age,cases,people\n" + rows
    hidden = run(body + RULE, cells)
    assert all(count.events is None for count in hidden.counts if "year" in count.group)
    assert figures(hidden.annual_changes[0]) == approx(figures(run(body, cells).annual_changes[0]))


def test_a_funnel_is_not_centred_on_the_published_areas_alone():
    body, cells = RATES + "by: area\nfunnel: area", table("area", [30, 3, 25, 7, 31, 28, 36])
    (without,), (funnel,) = (run(body + more + RULE, cells).funnels for more in ("", "\ntotals: true"))
    assert funnel.target == approx(160 / 7000)
    assert [area.label for area in funnel.areas if area.side is None] == ["2011", "2013"]
    assert (codes(funnel), without.target, codes(without)) == (["withheld"], None, ["withheld"])


def test_the_range_of_the_incubation_period_is_two_persons_values():
    spec = f"extends: {SPECS / 'oswego-epidemic-curve.yaml'}\ndata: {SPECS / 'data' / 'oswego-cases.csv'}"
    results = run(spec + RULE, design="surveillance")
    assert [(row.minimum, row.maximum) for row in results.descriptives] == [(None, None)]
    assert "4 hours (range suppressed)" in repr(results)


def test_a_threshold_says_that_its_estimate_is_unreliable():
    body = RATES + "thresholds: {above: 5, per: 1000}\ndisclosure: {unreliable_below: 20}"
    (result,) = run(body, table("area", [12])).thresholds
    assert (result.crossed, codes(result)) == (True, ["unreliable"])
