"""The reporting period, and denominators over periods. All data are synthetic, and all answers are by hand."""

import json
import math
import random
from datetime import date, timedelta
from textwrap import indent

import pytest
from pytest import approx

from epispec.core.time.date_ranges import ReportingPeriod
from epispec.core.time.periods import Period
from support import codes, invoke, mistakes, one, refusal, run, write_spec

LINES = """onset,district
2023-03-06,A
2023-03-12,B
2024-02-26,A
2024-03-04,A
2024-03-05,A
2024-03-10,B
2024-03-11,B
"""
COUNT = "outcome: {each_row: true}\nmeasures: [count]\n"
AS_OF = "parameters: {as_of: {type: date, default: 2024-03-13}}\n"
WEEKLY = AS_OF + "period: {unit: iso_week, before: $as_of, date: onset}\n"
ONE_CENSUS = "district,people\nA,1000\nB,3000\n"
YEARLY = "district,year,people\nA,2023,1000\nB,2023,3000\nA,2024,2000\nB,2024,5000\n"
YEAR = "year: {from: onset, calendar: year}"


def rates(body, census=ONE_CENSUS, amount="population: people", key="district", measures="rate"):
    table = f"tables:\n  census:\n    key: [{key}]\n    inline: |\n{indent(census, ' ' * 6)}"
    return COUNT.replace("count", measures) + f"denominator: {{table: census, {amount}}}\n{body}\n{table}"


def person_days(results):
    return {" ".join(filter(None, [*c.group.values(), c.level])): c.person_time * 365.25 for c in results.counts}


def written(folder, body):
    assert invoke("run", write_spec(folder, body, LINES), "--out", folder / "out").exit_code == 0
    return json.loads((folder / "out/results.json").read_text()), (folder / "out/report.md").read_text()


def test_the_period_limits_the_analysis_and_is_recorded_and_stated(tmp_path):
    results, report = written(tmp_path, COUNT + WEEKLY + "title: Week ${period.label}, after ${previous.end}")
    assert results["study"]["title"] == "Week 2024-W10, after 2024-03-03"
    assert results["study"]["period"] == {
        "unit": "iso_week", "label": "2024-W10", "start": "2024-03-04", "end": "2024-03-10", "complete": True,
    }  # fmt: skip
    assert results["provenance"]["parameters"] == {"as_of": "2024-03-13"}
    assert results["estimates"][0]["estimate"] == 3
    assert [(step["kind"], step["excluded"]) for step in results["flow"]] == [("read", 0), ("period", 4)]
    assert "The reporting period is ISO week 2024-W10, from 2024-03-04 to 2024-03-10." in report
    assert "The number of cases was 3." in report
    limits = [results["estimates"][0][end] for end in ("lower", "upper")]
    assert limits == approx([0.618672, 8.767273])  # R: poisson.test(3)


@pytest.mark.parametrize(
    ("as_of", "cases"), [("2024-03-10", 1), ("2024-03-11", 3), ("2024-03-17", 3), ("2024-04-01", 0)]
)
def test_a_week_is_complete_on_the_day_after_it(as_of, cases):
    assert one(run(COUNT + WEEKLY, LINES, parameters={"as_of": as_of}).estimates).estimate == cases


def test_its_values_serve_in_expressions():
    step = "eligibility: {include: onset between $year_earlier.start and $year_earlier.end}"
    results = run(COUNT + AS_OF + "period: {unit: iso_week, containing: 2024-W10}\n" + step, LINES)
    assert (results.flow[1].condition, results.flow[1].remaining) == ("onset between 2023-03-06 and 2023-03-12", 2)


def test_three_periods_side_by_side_and_an_analysis_free_of_them():
    body = """variables:
  when: {from: onset, periods: [year_earlier, previous, current]}
  week: {from: onset, calendar: iso_week, last: 3}
  day: {from: onset, calendar: day}
analyses: {three: {by: when}, weeks: {by: week}, days: {by: day}, ever: {period: null}}"""
    found = {}
    for e in run(COUNT + WEEKLY + body, LINES).estimates:
        found.setdefault(e.analysis, {})[" ".join(e.group.values())] = e.estimate
    assert list(found["three"].items()) == [("2023-W10", 2), ("2024-W09", 1), ("2024-W10", 3)]
    assert found["weeks"] == {"2024-W08": 0, "2024-W09": 1, "2024-W10": 3}
    assert list(found["days"].values()) == [1, 1, 0, 0, 0, 0, 1]
    assert found["ever"] == {"": 7}


@pytest.mark.parametrize(
    ("unit", "through", "previous", "year_earlier"),
    [("year", "2024-03-05", "2023-03-05", "2023-03-05"), ("year", "2024-02-29", "2023-02-28", "2023-02-28"),
     ("month", "2023-03-30", "2023-02-28", "2022-03-30"), ("month", "2025-02-28", "2025-01-31", "2024-02-29"),
     ("quarter", "2024-01-10", "2023-10-10", "2023-01-10"), ("iso_week", "2024-03-05", "2024-02-27", "2023-03-07")],
)  # fmt: skip
def test_a_period_so_far_is_set_beside_as_much_of_the_others(unit, through, previous, year_earlier):
    day = date.fromisoformat(through)
    reporting = ReportingPeriod(Period.containing(unit, day), through=day)
    ends = [str(reporting.related(name)[1].last_day) for name in ("current", "previous", "year_earlier")]
    assert ends == [through, previous, year_earlier]


def test_a_period_so_far_has_only_its_days(tmp_path):
    results, report = written(tmp_path, rates("period: {unit: iso_week, through: 2024-03-05, date: onset}"))
    assert results["estimates"][0]["estimate"] == approx(2 / (4000 * 2 / 365.25))
    assert "This is only part of the period, which ends on 2024-03-10." in report


def test_a_whole_period_that_was_not_over_says_so():
    results = run(rates("period: {unit: iso_week, containing: 2024-03-05, date: onset}"), LINES)
    assert codes(one(results.estimates)) == ["unfinished_period"]


@pytest.mark.parametrize(
    ("period", "code", "shown"),
    [
        ("{unit: month}", "needs_one_key", "'before'"),
        ("{unit: month, before: today}", "invalid_period", "'today'"),
        ("{unit: month, before: $when}", "unknown_parameter", "'when'"),
    ],
)
def test_a_mistake_in_the_period_brings_no_others(period, code, shown):
    (problem,) = mistakes(f"{COUNT}period: {period}\ntitle: ${{period.label}}")
    assert problem.code == code
    assert shown in problem.message


def test_its_values_cannot_be_set():
    assert refusal(COUNT + WEEKLY, LINES, parameters={"period.end": "2024-01-01"}).codes == ["unknown_parameter"]


def test_a_population_is_multiplied_by_the_reporting_period():
    results = run(rates(WEEKLY + "by: district\ntotals: true"), LINES)
    assert person_days(results) == approx({"A": 7000, "B": 21000, "": 28000})
    assert one(results.estimates).estimate == approx(3 / 28000 * 365.25)


def test_months_have_their_own_lengths_and_the_total_is_their_sum():
    body = "variables: {m: {from: onset, calendar: month, start: 2024-01, end: 2024-03-10}}\nby: m\ntotals: true"
    results = run(rates(body), LINES)
    assert person_days(results) == approx({"2024-01": 124000, "2024-02": 116000, "2024-03": 40000, "": 280000})
    assert [codes(e) for e in results.estimates] == [[], [], ["partial_period"], []]


def test_periods_are_compared_by_their_rates():
    body = f"variables: {{when: {{from: onset, periods: [year_earlier, current]}}, {YEAR}}}\nexposure: when"
    results = run(rates(WEEKLY + body, YEARLY, measures="rate_ratio"), LINES)
    assert one(results.estimates, reference="2023-W10").estimate == approx((3 / 7000) / (2 / 4000))


def test_a_week_across_new_year_takes_each_day_from_its_own_census():
    # MMWR week 1 of 2024 began on Sunday 31 December.
    body = f"variables: {{w: {{from: onset, calendar: mmwr_week, start: 2023-W52, end: 2024-W02}}, {YEAR}}}\nby: w"
    expected = {"2023-W52": 28000, "2024-W01": 4000 + 6 * 7000, "2024-W02": 49000}
    assert person_days(run(rates(body, YEARLY, key="district, year"), LINES)) == approx(expected)


def test_person_time_by_year_is_spread_over_its_months():
    body = f"variables: {{m: {{from: onset, calendar: month, start: 2023-12, end: 2024-01}}, {YEAR}}}\nby: m"
    results = run(rates(body, YEARLY, "person_time: people"), LINES)
    assert [count.person_time for count in results.counts] == approx([4000 * 31 / 365, 7000 * 31 / 366])


def test_person_time_by_day_is_summed_as_it_stands():
    census = "onset,people\n2024-03-03,9\n2024-03-04,20\n2024-03-05,30\n2024-03-10,50\n"
    results = run(rates(WEEKLY, census, "person_time: {variable: people, unit: days}", key="onset"), LINES)
    assert person_days(results) == approx({"": 100})


def test_a_census_that_ends_too_early():
    body = f"period: {{unit: month, containing: 2025-01, date: onset}}\nvariables: {{{YEAR}}}"
    assert "year = '2025'" in refusal(rates(body, YEARLY), LINES)
    carried = run(rates(body, YEARLY, "population: people, carry_forward: true"), LINES)
    assert person_days(carried) == approx({"": 31 * 7000})


def test_the_reporting_period_picks_its_year_from_a_census_by_year():
    assert person_days(run(rates(WEEKLY, YEARLY), LINES)) == approx({"": 7 * 7000})
    results = run(rates(WEEKLY, YEARLY.replace("year", "vintage"), "persons: people", measures="risk"), LINES)
    assert one(results.estimates).estimate == approx(3 / 7000)


def test_a_risk_in_each_period_has_the_persons_of_its_year():
    body = WEEKLY + f"variables: {{when: {{from: onset, periods: [year_earlier, current]}}, {YEAR}}}\nby: when"
    results = run(rates(body, YEARLY, "persons: people", measures="risk"), LINES)
    assert [e.estimate for e in results.estimates] == approx([2 / 4000, 3 / 7000])
    with_totals = rates(body + "\ntotals: true", YEARLY, "persons: people", measures="risk")
    assert refusal(with_totals, LINES).codes == ["persons_over_periods"]


MONTHS = "variables: {m: {from: onset, calendar: month}, season: {expression: month(onset) > 6}}\n"


@pytest.mark.parametrize(
    ("spec", "code", "shown"),
    [
        (rates(WEEKLY, amount="person_time: people"), "unknown_duration", "population: people"),
        (rates(MONTHS + "by: m", amount="person_time: people, years: 2"), "unknown_duration", "population: people"),
        (rates(""), "unknown_duration", "the population"),
        (rates(WEEKLY, amount="population: people, years: 1"), "years_with_periods", "'years'"),
        (rates(WEEKLY, YEARLY.replace("year", "month").replace("202", "")), "summed_periods", "'month'"),
        (rates(WEEKLY, YEARLY, "person_time: people, years: 0.02"), "summed_periods", "'year'"),
        (rates(MONTHS + "by: m\neligibility: {include: onset > '2023-03-10'}"), "step_limits_date", "'onset'"),
        (rates(MONTHS + "by: m\neligibility: {exclude: season}"), "step_limits_date", "'onset'"),
        (rates(MONTHS + WEEKLY + "by: season"), "unknown_level_duration", "'season'"),
        (rates(WEEKLY + f"variables: {{{YEAR}}}", YEARLY.replace("2023", "23")), "not_a_period", "'23' in 'year'"),
        (
            rates(WEEKLY + f"variables: {{{YEAR}}}", YEARLY.replace("B,2024,5000\n", "")),
            "missing_census_row",
            "district = 'B' and year = '2024'",
        ),
    ],
    ids=range(11),
)
def test_a_denominator_of_unknown_length_is_refused(spec, code, shown):
    message = refusal(spec, LINES)
    assert message.codes == [code]
    assert shown in message


@pytest.mark.parametrize("unit", ["day", "iso_week", "mmwr_week", "month", "quarter", "year"])
def test_person_time_equals_a_count_day_by_day(unit):
    draw = random.Random(unit)
    start = date(2023, 12, 31) - timedelta(draw.randrange(40))
    days = [start + timedelta(n) for n in range(draw.randrange(45, 90))]
    expected = {}
    for day in days:
        label = Period.containing(unit, day).label
        expected[label] = expected.get(label, 0) + {2023: 4000, 2024: 7000}[day.year]
    body = f"variables: {{t: {{from: onset, calendar: {unit}, start: {start}, end: {days[-1]}}}, {YEAR}}}\nstrata: t"
    results = run(rates(body + "\nmethods: [crude]", YEARLY), LINES + "2024-01-01,A\n")
    assert person_days(results) == approx(expected)
    cases = 1 + sum(date.fromisoformat(line[:10]) in days for line in LINES.split()[1:])
    assert one(results.estimates).estimate == approx(cases * 365.25 / math.fsum(expected.values()))


COMPARED = "variables: {when: {from: onset, periods: [year_earlier, previous, current]}}\n"


@pytest.mark.parametrize(
    "roles", ["by: [when, district]", "by: district\nexposure: when", "by: when\nexposure: district"]
)
def test_the_report_gives_each_compared_period_a_column(tmp_path, roles):
    _, report = written(tmp_path, COUNT + WEEKLY + COMPARED + roles)
    assert "| District | A year earlier, 2023-W10 | Previous period, 2024-W09 | This period, 2024-W10 |" in report
    assert "| A | 1 | 1 | 2 |\n| B | 1 | 0 | 1 |" in report
    # No other table repeats the counts.
    assert report.count("| District |") == 1
    assert "** Number of cases" not in report


SHORT = LINES.replace("2023-03", "2023-04")


def test_a_compared_period_before_the_data_is_null_and_so_is_all_that_needs_it():
    body = WEEKLY + COMPARED + "exposure: {variable: when, reference: 2023-W10}"
    results = run(rates(body, measures="count, rate_ratio"), SHORT)
    found = {(e.measure, e.level): (e.estimate, e.upper is None, codes(e)) for e in results.estimates}
    assert found.pop(("count", "2024-W09")) == (1, False, [])
    assert found.pop(("count", "2024-W10")) == (3, False, [])
    assert list(found.values()) == [(None, True, ["before_data"])] * 3
    assert [count.events for count in results.counts] == [None, 1, 3]
    assert {test.p_value for test in results.tests} == {None}
    assert one(run(COUNT + WEEKLY + COMPARED + "by: when\ntotals: true", SHORT).estimates).estimate is None


def test_a_stated_span_keeps_the_zero_of_a_compared_period():
    variables = COMPARED.replace("}}\n", "}, w: {from: onset, calendar: iso_week, start: 2023-W01}}\n")
    assert [e.estimate for e in run(COUNT + WEEKLY + variables + "by: when", SHORT).estimates] == [0, 1, 3]


def test_a_compared_period_in_which_the_data_plainly_begin_is_null():
    csv = "onset\n" + "".join(f"{date(2024, 3, 1) + timedelta(day)}\n" * 20 for day in range(10))
    assert [e.estimate for e in run(COUNT + WEEKLY + COMPARED + "by: when", csv).estimates] == [None, None, 140]


def test_a_trend_over_calendar_periods_takes_them_in_order():
    # Three weeks of equal length with 1, 2 and 4 cases fit a doubling exactly.
    csv = "onset,district\n2024-03-04,A\n" + "2024-03-11,A\n" * 2 + "2024-03-18,B\n" * 4
    body = "variables: {w: {from: onset, calendar: iso_week}}\nexposure: w\nmethods: trend"
    assert one(run(rates(body, measures="rate_ratio"), csv).estimates).estimate == approx(2)


def test_the_period_and_its_columns_outlast_disclosure_control(tmp_path):
    _, report = written(tmp_path, COUNT + WEEKLY + COMPARED + "by: [when, district]\ndisclosure: {suppress_below: 5}")
    assert "The reporting period is ISO week 2024-W10" in report
    assert "in earlier periods” is not shown, because 5 of its 6 values are suppressed" in report
    assert "| B | 1 |" not in report
    _, report = written(tmp_path, COUNT + WEEKLY + COMPARED + "by: [when, district]\ndisclosure: {round: 5}")
    assert "| This period, 2024-W10 |" in report
    assert "| B | 0 | 0 | 0 |" in report
