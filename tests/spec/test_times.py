"""Times with units, dates and periods, from the spec to the report. The data are synthetic, and counted by hand."""

import pickle
from datetime import date, timedelta

import pytest
from pytest import approx

import epispec
from epispec.core.time.durations import Time
from epispec.plan.person_time.ticks import DAY, TickClock, duration
from epispec.spec.registered.flatten import plan_of
from report.reading import rows_of
from support import mistakes, one, refusal, run, write_spec

DOSES = "id,dose,onset\n1,2021-02-01,2021-02-15\n2,2021-02-10,2021-02-25\n3,2021-03-01,\n"
DATED = """
outcome: {date: onset}
follow_up: {entry: "date '2021-01-01'", exit: "date '2021-04-01'", %s}
"""
DAYS = "days,ill\n10,1\n28,1\n30,1\n31,1\n60,0\n400,0\n"
RISKS = "outcome: ill\nperson_time: {variable: days, unit: days}\nmeasures: risk\nmethods: {method: kaplan_meier, %s}\n"


def split(scale, more="by: s\nmeasures: rate"):
    return DATED % f"timescales: {{s: {{{scale}}}}}" + more


def events_and_days(results):
    return {count.group["s"]: (count.events, round(count.person_time * 365.25, 6)) for count in results.counts}


def report(results, folder):
    """Drawn from the stored results, which must therefore know how the times were written."""
    results.write(folder, "json")
    epispec.Results.read(folder / "results.json").write(folder / "again", "md")
    return (folder / "again" / "report.md").read_text(encoding="utf-8")


def test_every_number_of_days_and_every_date_is_an_exact_number_of_ticks():
    for days in range(-40_000, 40_000, 37):
        assert duration(Time.parse(f"{days} days")) == days * DAY
        assert TickClock("date").calendar(Time.of_date(date(1970, 1, 1) + timedelta(days))) == days * DAY


def test_a_time_keeps_its_spelling_on_its_way_to_another_process():
    copy = pickle.loads(pickle.dumps(Time.parse("6 months")))
    assert (copy, copy.text) == (0.5, "6 months")


def test_a_case_on_day_14_is_in_the_band_that_ends_there(tmp_path):
    results = run(split("origin: dose, breaks: [-1 week, 0, 14 days]"), DOSES)
    assert events_and_days(results) == {
        "up to -1 week": (0, 24 + 33 + 52),
        ">-1 week to 0": (0, 21),
        ">0 to 14 days": (1, 42),
        "after 14 days": (1, 1 + 17),
    }
    assert "Time since ‘dose’; split at -1 week, 0 and 14 days" in report(results, tmp_path)


def test_whole_years_keep_their_usual_labels():
    assert list(events_and_days(run(split("origin: dose, breaks: [0 years, 1 year]"), DOSES))) == ["<0", "0"]


def test_dates_split_and_limit_calendar_time():
    results = run(split("breaks: 2021-02-15, within: [2021, 2021-03-01]"), DOSES)
    assert events_and_days(results) == {"up to 2021-02-15": (1, 3 * 45), "after 2021-02-15": (1, 10 + 14)}


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        ("every: month", {"2021-01": (0, 93), "2021-02": (2, 14 + 24 + 28), "2021-03": (0, 31)}),
        ("every: quarter", {"2021-Q1": (2, 190)}),
        ("every: iso_week, within: [2021-02-10, 2021-02-17]", {"2021-W06": (1, 15), "2021-W07": (0, 4)}),
    ],
)
def test_every_period_of_follow_up_is_a_band(scale, expected):
    assert events_and_days(run(split(scale), DOSES)) == expected


def test_a_period_can_be_the_exposure_once_its_reference_is_named():
    text = split("every: month", "measures: rate_difference\nexposure: %s")
    found = run(text % "{variable: s, reference: 2021-01}", DOSES).estimates
    assert one(found, level="2021-02").estimate == approx(2 / 66 * 365.25)
    assert "reference" in refusal(text % "s", DOSES)


def test_lag_grace_and_the_duration_of_episodes_take_units():
    table = 'tables: {drugs: {inline: "id,began,n\\n3,2021-01-11,10", key: id}}\nby: s\nmeasures: rate'
    episodes = "episodes: {s: {table: drugs, start: began, days: n, lag: 1 week, grace: 2 weeks%s}}"
    assert events_and_days(run(DATED % (episodes % "") + table, DOSES))["current"] == (0, 24)
    summed = events_and_days(run(DATED % (episodes % ", accumulate: duration, breaks: 3 weeks") + table, DOSES))
    assert (summed["up to 3 weeks"], summed["after 3 weeks"]) == ((0, 21), (0, 90 - 17 - 21))


def test_risks_at_times_with_units_are_stored_in_years_and_printed_as_written(tmp_path):
    quote = "report: {summary: \"By then it was {{ value(time='30 days') }}.\"}"
    results = run(RISKS % "at: [4 weeks, 30 days, 1 month, 1]" + quote, DAYS)
    times = (28 / 365.25, 30 / 365.25, 1 / 12, 1)
    assert [one(results.estimates, time=approx(time)).estimate for time in times] == approx(
        [2 / 6, 3 / 6, 3 / 6, 4 / 6]
    )
    text = report(results, tmp_path)
    assert all(f") at {time}" in text and f"| {time} |" in text for time in ("4 weeks", "30 days", "1 month", "1 year"))
    assert "By then it was 50" in text


def test_a_life_table_and_a_median_are_in_the_unit_of_the_spec(tmp_path):
    life_table = rows_of(run(RISKS % "actuarial: [4 weeks, 8 weeks]", DAYS), "life_table")
    assert life_table[1][:3] == ["4 weeks to 8 weeks", "4", "2"]
    text = report(run(RISKS % "at: 30 days", DAYS), tmp_path / "b")
    assert ("Days since entry" in text, "30.5" in text) == (True, True)


def test_a_risk_on_a_date_includes_that_day(tmp_path):
    text = split(
        "label: calendar time", "measures: risk\nmethods: {method: kaplan_meier, timescale: s, at: 2021-02-15}"
    )
    results = run(text, DOSES)
    assert one(results.estimates).estimate == approx(1 / 3)
    assert "at 2021-02-15 was" in report(results, tmp_path)


@pytest.mark.parametrize(("first", "second"), [("0.5", "6 months"), ("2", "2 years"), ("14 days", "2 weeks")])
def test_another_spelling_of_a_time_is_no_change_of_plan(tmp_path, first, second):
    specs = [epispec.load(write_spec(tmp_path, RISKS % f"at: {time}")) for time in (first, second, "15 days")]
    same, respelled, other = (plan_of(spec, spec.analyses[0]) for spec in specs)
    assert same == respelled != other


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        (RISKS % "at: 30 dys", "invalid_value", "'30 dys'"),
        (RISKS % "at: 2021-02-15", "wrong_unit", "since entry"),
        (RISKS % "actuarial: [0 days, 1 week]", "not_rising", "increasing order"),
        (split("origin: dose, breaks: [1 month, 30 days]"), "not_rising", "breaks"),
        (split("origin: dose, breaks: 2021-02-15"), "wrong_unit", "since dose"),
        (split("origin: dose, breaks: 99999 years"), "invalid_time", "'99999 years'"),
        (split("breaks: 2021-02-30"), "invalid_time", "'2021-02-30'"),
        (split("origin: dose, every: month"), "key_conflict", "'origin'"),
    ],
    ids=range(8),
)
def test_a_mistake_shows_without_data(text, code, message):
    assert [problem.code for problem in mistakes(text) if message in problem.message] == [code]


def test_a_duration_is_no_break_of_calendar_time():
    assert any("is calendar time" in problem.message for problem in mistakes(split("breaks: 14 days")))


@pytest.mark.parametrize("scale", ["every: month", "breaks: 2021-02-15"])
def test_dates_need_follow_up_in_dates(scale):
    text = f"outcome: ill\nby: s\nmeasures: rate\nfollow_up: {{entry: a, exit: b, timescales: {{s: {{{scale}}}}}}}"
    assert refusal(text, "a,b,ill\n2020.5,2021.5,1\n").codes == ["mixed_time_types"]
