"""Calendars from columns of numbers or of labels, and make_date. All data are synthetic."""

from datetime import date, timedelta

import pytest
from pytest import approx

import epispec
from epispec.core.progress import Progress
from epispec.core.time.periods import Period
from epispec.dummy.run import run_dummy
from support import refusal, run, write_spec

COUNT = "outcome: {each_row: true}\nmeasures: [count]\n"
RATE = "outcome: {each_row: true}\nmeasures: [rate]\n"
WEEKS = "year,week\n2020,52\n2020,53\n2020,53\n2021,2\n2021,\n"
MONTHS = "yr,mo,ym\n2019,11,2019-11\n2019,12,2019M12\n2020,2,2020-02\n2020,2,2020-2\n"
WEEK = "week: {calendar: iso_week, year: year, week: week}"
MONTH = "month: {calendar: month, year: yr, month: mo, start: 2019-11, end: 2020-02}"


def series(body, csv):
    return {" ".join(e.group.values()): e.estimate for e in run(body, csv, "surveillance").estimates}


def census(rows, amount):
    lines = "".join(f"      {line}\n" for line in rows.split())
    return f"tables:\n  census:\n    inline: |\n{lines}denominator: {{table: census, {amount}: n}}\n"


@pytest.mark.parametrize("unit", ["iso_week", "mmwr_week"])
def test_every_week_at_the_turn_of_a_year_is_placed_as_the_calendar_does(unit):
    """Period is held against isocalendar in tests/core."""
    weeks = {Period.containing(unit, date(y, 1, 1) + timedelta(n)) for y in range(2009, 2022) for n in (-7, 0, 7)}
    csv = "y,w\n" + "".join(f"{week.year},{week.place}\n" for week in weeks)
    body = f"variables: {{t: {{calendar: {unit}, year: y, week: w}}}}\nby: t\noutcome: {{value: w}}\nmeasures: mean"
    assert {count.group["t"]: count.mean for count in run(body, csv).counts} == {w.label: w.place for w in weeks}


def test_a_calendar_may_have_the_name_of_its_column_and_shows_empty_weeks():
    found = series(f"{COUNT}variables: {{{WEEK}}}\nby: week", WEEKS)
    assert found == {"2020-W52": 1, "2020-W53": 2, "2021-W01": 0, "2021-W02": 1}


@pytest.mark.parametrize(
    ("unit", "written", "expected"),
    [
        ("month", "January,FEB,févr.,M03,3", {"2020-01": 1, "2020-02": 2, "2020-03": 2}),
        ("quarter", "Q3,q3,Quarter 4,NA", {"2020-Q3": 2, "2020-Q4": 1}),
        ("iso_week", "W05,Week 6", {"2020-W05": 1, "2020-W06": 1}),
    ],
)
def test_periods_may_be_named_as_agencies_publish_them(unit, written, expected):
    kind = unit.rpartition("_")[2]
    body = f"{COUNT}variables: {{{kind}: {{calendar: {unit}, year: year, {kind}: {kind}}}}}\nby: {kind}"
    csv = f"year,{kind}\n" + "".join(f"2020,{each}\n" for each in written.split(","))
    assert series(body, csv) == expected
    error = refusal(body, csv + "2020,Spring\n", "surveillance")
    assert error.codes == ["no_such_period"]
    assert "Spring" in error


def test_financial_years_are_not_taken_for_a_series_of_months():
    body = "outcome: {events: n}\nmeasures: count\nby: t\nannual_change: {period: t}"
    csv = "t,n\n2009-10,10\n2010-11,20\n2011-12,40\n"
    assert refusal(body, csv, "surveillance").codes == ["levels_not_periods"]


def test_the_reporting_period_may_be_dated_by_such_a_calendar():
    period = "period: {unit: iso_week, before: 2021-01-05, date: week}"
    assert series(f"{COUNT}variables: {{{WEEK}}}\n{period}\ndisclosure: {{suppress_below: 3}}", WEEKS) == {"": None}
    assert series(f"{COUNT}variables: {{{WEEK}}}\n{period}", WEEKS) == {"": 2}


@pytest.mark.parametrize("source", ["month", "ym"])
def test_months_are_gathered_into_years(source):
    body = f"{COUNT}variables: {{{MONTH}, year: {{from: {source}, calendar: year}}}}\nby: year"
    assert series(body, MONTHS) == {"2019": 2, "2020": 2}


@pytest.mark.parametrize(
    ("table", "amount", "years"),
    [
        # By hand: 61 days of 2019 and 60 of 2020.
        ("yr,n 2018,1 2019,1000 2020,2000", "population", (1000 * 61 / 365.25, 2000 * 60 / 365.25)),
        ("yr,n 2018,1 2019,1000 2020,2000", "person_time", (1000 * 61 / 365, 2000 * 60 / 366)),
        ("yr,mo,n 2019,10,1 2019,11,10 2019,12,20 2020,1,30 2020,2,40", "person_time", (30, 70)),
    ],
)
def test_groups_of_months_get_their_own_denominators(table, amount, years):
    groups = "part: {from: month, groups: {early: ['2019*'], late: ['2020*']}}"
    body = f"{RATE}{census(table, amount)}variables: {{{MONTH}, {groups}}}\nby: part"
    assert series(body, MONTHS) == approx({"early": 2 / years[0], "late": 2 / years[1]})


def test_a_week_that_its_year_lacks_is_refused_with_both_numbers():
    error = refusal(f"{COUNT}variables: {{{WEEK}}}\nby: week", WEEKS + "2019,53\n", "surveillance")
    assert error.codes == ["no_such_period"]
    assert "year = 2019, week = 53" in error


@pytest.mark.parametrize(
    ("body", "rows", "code"),
    [
        (f"variables: {{{MONTH}}}\nby: month", "2020,13,\n", "no_such_period"),
        (f"variables: {{{MONTH}}}\nby: month", "2020,1.5,\n", "no_such_period"),
        (f"variables: {{{MONTH}}}\nby: month", "20,1,\n", "no_such_period"),
        ("variables: {t: {from: ym, calendar: month}}\nby: t", ",,2020-W01\n", "no_such_period"),
        ("variables: {t: {from: ym, calendar: iso_week}}\nby: t", "", "divided_period"),
        ("variables: {t: {from: yr, calendar: month}}\nby: t", "", "divided_period"),
        ("variables: {t: {from: ym, calendar: year, start: 2019-11-15}}\nby: t", "", "divided_period"),
        (f"variables: {{{MONTH}}}\nby: [yr, month]", "", "second_calendar"),
        ("variables: {t: {calendar: month, year: yr}}\nby: t", "", "missing_key"),
        ("variables: {t: {from: ym, calendar: month, year: yr}}\nby: t", "", "key_conflict"),
    ],
)
def test_refusals(body, rows, code):
    assert refusal(COUNT + body, MONTHS + rows, "surveillance").codes == [code]


def test_a_step_on_one_of_the_columns_would_leave_the_denominators_too_large():
    body = f"{RATE}{census('area,n A,1000', 'population')}variables: {{{MONTH}}}\nby: month\n"
    assert refusal(body + "eligibility: {include: mo > 2}", MONTHS, "surveillance").codes == ["step_limits_date"]


def test_make_date_is_missing_where_there_is_no_such_day():
    csv = "y,m,d\n2020,2,29\n2021,2,29\n2020,13,1\n2020,2,1.5\n2020,,1\n20,1,1\n2020,4,31\n"
    variables = 'variables: {day: {expression: "make_date(y, m, d)"}, t: {from: day, calendar: day}}'
    assert series(f"{COUNT}{variables}\nby: t", csv) == {"2020-02-29": 1}


@pytest.mark.parametrize(
    "variables",
    [
        "t: {calendar: iso_week, year: yr, week: t, start: 2020-W52, end: 2021-W02}",
        "m: {calendar: month, year: yr, month: mo}, t: {from: m, calendar: year, start: 2018, end: 2021}",
        "d: {expression: 'make_date(yr, mo, dy)'}, t: {from: d, calendar: month, start: 2020-01, end: 2020-04}",
        "yr: {type: number}, t: {from: yr, calendar: year, start: 2018, end: 2021}",
    ],
)
@pytest.mark.parametrize("outcome", ["each_row: true", "events: n"])
def test_dummy_data_fill_every_period(variables, outcome, tmp_path):
    body = f"data: absent.csv\noutcome: {{{outcome}}}\nmeasures: count\nvariables: {{{variables}}}\nby: t"
    results = run_dummy(epispec.load(write_spec(tmp_path, body, design="surveillance")), 100, 1, Progress())
    assert [bool(count.events) for count in results.counts] == [True] * 4
