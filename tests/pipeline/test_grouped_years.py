"""Pooled and rolling periods. All data are synthetic, and each expected figure is a sum of the tables below."""

import pytest
from pytest import approx

import epispec
from epispec.core.progress import Progress
from epispec.dummy.run import run_dummy
from epispec.pipeline.write_output import build_report
from epispec.report.figures.time_axis import TimeAxis
from epispec.report.formats.jinja import to_markdown
from support import codes, figures, mistakes, one, refusal, run, write_spec

CASES = dict(zip(range(2010, 2018), (9, 1, 2, 0, 4, 5, 6, 7), strict=True))
ROWS = "dx,yr,sex\n" + "".join(f"{y}-07-01,{y},{'FM'[i % 2]}\n" for y, n in CASES.items() for i in range(n))
COUNT = "outcome: {each_row: true}\nmeasures: count\n"
COHORT = "yr,smoker,ill,n\n" + "".join(f"{y},yes,{9 + n},100\n{y},no,{12 - n},150\n" for y, n in CASES.items())
RATIO = "outcome: {events: ill, persons: n}\nexposure: smoker\nmeasures: risk_ratio\n"


def rates(header="year", years=range(2005, 2025)):
    """The person-years of 2011 are 1,100, those of 2012 are 1,200, and so on."""
    rows = "".join(f"      {year},{100 * (year - 2000)}\n" for year in years)
    table = f"tables:\n  census:\n    inline: |\n      {header},n\n{rows}"
    return f"outcome: {{each_row: true}}\nmeasures: rate\n{table}denominator: {{table: census, person_time: n}}\n"


def by(keys, source="from: dx"):
    return f"variables: {{t: {{{source}, calendar: year, {keys}}}}}\nby: t\n"


def cells(results):
    return {count.group.get("t"): (count.events, count.person_time) for count in results.counts}


@pytest.mark.evidence("counts", "hand", "the events and person-time of pooled and rolling periods")
@pytest.mark.parametrize(
    ("source", "header"), [("from: dx", "year"), ("from: dx", "t"), ("from: yr", "yr"), ("year: yr", "yr")]
)
def test_each_period_has_its_own_years_and_the_total_has_each_year_once(source, header):
    span, whole = "start: 2011, end: 2017", {None: (25, 9800)}
    pooled = run(f"{rates(header)}{by(f'pool: 3, {span}', source)}totals: true", ROWS, "surveillance")
    assert cells(pooled) == {"2011-2013": (3, 3600), "2014-2016": (15, 4500), "2017": (7, 1700)} | whole
    assert [codes(estimate) for estimate in pooled.estimates] == [[], [], ["partial_period"], []]
    rolling = run(f"{rates(header)}{by(f'rolling: 6, {span}', source)}totals: true", ROWS, "surveillance")
    assert cells(rolling) == {"2011-2016": (18, 8100), "2012-2017": (24, 8700)} | whole
    assert [codes(estimate) for estimate in rolling.estimates] == [["overlapping_periods"]] * 2 + [[]]
    assert pooled.flow[-1].remaining == rolling.flow[-1].remaining == 25


@pytest.mark.parametrize(
    ("keys", "expected", "partial"),
    [
        ("pool: 5, start: 2011", {"2011-2015": (12, 6500), "2016-2020": (13, 3300)}, "2016-2020"),
        ("pool: 5, end: 2017", {"2008-2012": (12, 3300), "2013-2017": (22, 7500)}, "2008-2012"),
        ("pool: 2, last: 2, end: 2017", {"2014-2015": (9, 2900), "2016-2017": (13, 3300)}, None),
        ("rolling: 3, last: 2, end: 2017", {"2014-2016": (15, 4500), "2015-2017": (18, 4800)}, None),
        ("rolling: 7", {"2010-2016": (27, 9100), "2011-2017": (25, 9800)}, None),
        ("rolling: 2, start: 2014, end: 2016-07-01", {"2014-2015": (9, 2900), "2015-2016": (11, 2300)}, "2015-2016"),
    ],
)
def test_spans(keys, expected, partial):
    results = run(rates() + by(keys), ROWS, "surveillance")
    assert cells(results) == expected
    assert [e.group["t"] for e in results.estimates if "partial_period" in codes(e)] == [partial] * bool(partial)


def test_a_census_that_lacks_a_year_of_a_period_is_refused():
    body = rates(years=(2011, 2012, 2014)) + by("pool: 4, start: 2011, end: 2014")
    assert refusal(body, ROWS, "surveillance").codes == ["missing_census_row"]


def test_a_model_of_a_rolling_period_is_that_of_its_years_and_periods_are_not_tested_against_each_other():
    body = RATIO + "methods: [crude, regression]\n"
    rolling = run(body + by("rolling: 3", "from: yr"), COHORT)
    pooled = run(body + by("pool: 3, start: 2011, end: 2016", "from: yr"), COHORT)
    for method in ("crude", "regression"):
        found, same = (one(r.estimates, method=method, group={"t": "2014-2016"}) for r in (rolling, pooled))
        assert figures(found) == approx(figures(same))
        assert found.estimate == approx((42 / 300) / (21 / 450))
    assert ["subgroups" in {test.test for test in r.tests} for r in (rolling, pooled)] == [False, True]


@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        ("pool: 3", {"2011-2013": 3 / 3600, "2014-2016": 15 / 4500, "2017": 7 / 1700}),
        ("rolling: 6", {"2011-2016": 18 / 8100, "2012-2017": 24 / 8700}),
    ],
)
def test_a_time_series_draws_each_period_under_its_own_label(periods, expected):
    """The rates are those derived by hand above."""
    drawn = "time_series: {period: t, provisional: 1}\nreport: {layout: bulletin}"
    results = run(rates() + by(f"{periods}, start: 2011, end: 2017") + drawn, ROWS, "surveillance")
    (series,) = results._findings.time_series
    assert dict(zip(series.periods, series.estimates, strict=True)) == approx(expected)
    assert series.provisional == (list(expected)[-1],)
    assert ("overlapping_periods" in codes(series)) == ("rolling" in periods)
    assert list(TimeAxis.of(series.unit, series.periods).ticks(0, len(expected)).values()) == list(expected)[::-1]
    assert f"{periods[-1]}-year period" in to_markdown(build_report(results._findings))


def test_the_short_form_draws_rolling_counts_without_a_dispersion():
    (series,) = run(COUNT + by("rolling: 2") + "time_series: t", ROWS, "surveillance")._findings.time_series
    assert (series.periods[0], series.dispersion) == ("2010-2011", None)


def test_pooled_periods_can_be_compared():
    variables = "variables: {t: {from: dx, calendar: year, pool: 3, start: 2011, end: 2016}}\n"
    body = rates().replace("measures: rate", "measures: rate_ratio") + "exposure: {variable: t, reference: 2011-2013}"
    assert one(run(variables + body, ROWS, "surveillance").estimates).estimate == approx((15 / 4500) / (3 / 3600))


def test_a_report_does_not_add_up_the_unknown_values_of_rolling_periods():
    body = COUNT + by("rolling: 3").replace("by: t", "by: [t, sex]")
    text = to_markdown(build_report(run(body, ROWS + "2013-07-01,2013,\n", "surveillance")._findings))
    assert "overlapping periods of 3 years" in text
    assert "3 cases" not in next(sentence for sentence in text.split(". ") if "unknown" in sentence)


ROLLING, POOLED = by("rolling: 3"), by("pool: 3, start: 2011")
OVERLAP = "overlapping_periods"
EXCESS = "{period: t, baseline: {from: 2011, to: 2015}, from: 2016}"


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (COUNT + by("pool: 3"), "missing_key"),
        (COUNT + by("pool: 3, rolling: 3"), "key_conflict"),
        (COUNT + ROLLING.replace("year", "month"), "key_conflict"),
        (COUNT + by("rolling: 3, start: 2011, end: 2012"), "too_few_periods"),
        (COUNT + POOLED + "eligibility: {include: t = '2012-2014'}", "invalid_period"),
        (COUNT + POOLED + "annual_change: {period: t}", "pooled_periods"),
        (COUNT + ROLLING + "annual_change: {period: t}", OVERLAP),
        (COUNT + ROLLING + "epidemic_curve: t", OVERLAP),
        (COUNT + ROLLING + "time_series: t\nthresholds: {above: 3}", OVERLAP),
        (COUNT + ROLLING + f"excess: {EXCESS}", OVERLAP),
        (COUNT + POOLED + f"excess: {EXCESS}", "pooled_periods"),
        (COUNT + POOLED + "annual_change: {period: t, joinpoints: {max: 1}}", "pooled_periods"),
        (COUNT + ROLLING + "eligibility: {include: t > '2012'}", OVERLAP),
        (COUNT + ROLLING.replace("by:", "exposure:"), OVERLAP),
        (COUNT + ROLLING.replace("by:", "tabulate:"), OVERLAP),
        (COUNT + ROLLING.replace("}}", "}, u: {from: t, breaks: [2013]}}"), OVERLAP),
        (RATIO + ROLLING.replace("by:", "strata:"), OVERLAP),
        (RATIO + ROLLING + "methods: regression\ndisclosure: {suppress_below: 5}", OVERLAP),
    ],
)
def test_refusals(body, code):
    assert code in [problem.code for problem in mistakes(body)]


def test_a_threshold_cannot_take_its_baseline_from_rolling_periods():
    body = COUNT + ROLLING + "thresholds: {label: High, above: expected, baseline: {years: 3}}"
    assert refusal(body, ROWS, "surveillance").codes == ["needs_period"]


@pytest.mark.parametrize("keys", ["pool: 2", "rolling: 3"])
def test_dummy_data_fill_every_period(keys, tmp_path):
    body = rates() + by(f"{keys}, start: 2011, end: 2014")
    findings = run_dummy(epispec.load(write_spec(tmp_path, body, design="surveillance")), 100, 1, Progress())
    assert [bool(count.events and count.person_time) for count in findings.counts] == [True, True]
