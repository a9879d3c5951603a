"""The queries that summarise follow-up, on every engine. The data are synthetic, and counted by hand."""

import pytest
from pytest import approx

from backends.comparing import agreed, moved, refusal, study

RISK = "outcome: ill\nexposure: x\nfrequency: n\nmeasures: risk_ratio\n"
ROWS = "x,ill,t,n\n0,1,0.5,10\n1,1,0.5,20\n0,0,2,89\n0,0,1.5,1\n1,0,{},80"


@pytest.mark.quick
@pytest.mark.parametrize("time", ["person_time: t", "follow_up: {entry: '0', exit: t}"])
def test_a_risk_needs_equal_follow_up(engine, time):
    assert agreed(study(RISK + time, ROWS.format(2)), engine).estimates[0].estimate == approx(2)
    assert "kaplan_meier" in refusal(moved(study(RISK + time, ROWS.format(1)), engine))


def test_calendar_months_come_from_the_span_of_follow_up(engine):
    text = "outcome: ill\nmeasures: rate\nby: m\nfollow_up: {entry: a, exit: b, timescales: {m: {every: month}}}"
    counts = agreed(study(text, "a,b,ill\n2020-01-20,2020-03-01,1\n2020-02-10,2020-02-15,0"), engine).counts
    assert {count.group["m"]: count.person_time * 365.25 for count in counts} == approx({"2020-01": 12, "2020-02": 34})


@pytest.mark.parametrize(
    "outcome",
    [
        "outcome: {variable: how, event: ill, competing: [died, left], non_event: well}\nperson_time: t",
        "outcome: {date: ill, competing: [died, left]}\nfollow_up: {entry: '0', exit: t}",
    ],
    ids=["coded", "dated"],
)
def test_competing_events_are_told_apart(engine, outcome):
    rows = "how,t,ill,died,left\nill,1,1,,\ndied,2,,2,\ndied,2,,2,2\nleft,2,,,2\nwell,3,,,"
    found = agreed(study(outcome + "\nmeasures: risk\nmethods: {method: kaplan_meier, at: 3}", rows), engine).estimates
    risks = {record.term: record.estimate for record in found if (record.term or "").startswith("cause_risk")}
    assert risks == approx({"cause_risk": 1 / 5, "cause_risk:died": 2 / 5, "cause_risk:left": 1 / 5})


def test_net_survival_follows_each_person_through_a_life_table(engine):
    text = """
outcome: died
follow_up: {entry: a, exit: b, timescales: {age: {origin: born}, year: {}}}
measures: net_survival
methods: {method: pohar_perme, at: 30 days, rates: {inline: "sex,age,year,rate\\nf,0+,2003,0\\nf,0+,2004,0.5"}}"""
    rows = "sex,born,a,b,died\nf,1950-01-01,2003-12-22,2005-01-01,0\nf,1940-06-01,2003-12-22,2004-06-01,1"
    # Both have 20 of their first 30 days in 2004.
    assert agreed(study(text, rows), engine).estimates[0].estimate == approx(1 + 0.5 * 20 / 365.25)


def test_risk_windows_and_repeated_labels(engine):
    text = """
tables: {doses: {inline: "id,given,dose\\n1,2020-01-11,1\\n1,2020-01-18,2", key: id}}
outcome: ill
measures: rate
exposure: window
by: phase
follow_up:
  entry: a
  exit: b
  timescales: {phase: {origin: a, breaks: [2 days, 3 days], labels: [usual, third day, usual]}}
  episodes:
    window:
      {table: doses, start: given, windows: {before: [-5 days, 0], after: {during: [0, 4 days], where: dose < 3}}}"""
    counts = agreed(study(text, "id,a,b,ill\n1,2020-01-01,2020-01-31,1"), engine).counts
    days = {count.level: count.person_time * 365.25 for count in counts if count.group["phase"] == "usual"}
    assert days == approx({"unexposed": 13, "before": 5 + 3, "after": 4 + 4})
