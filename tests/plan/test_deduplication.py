"""Repeat notifications. All data are synthetic."""

import random
from collections import Counter
from datetime import date, timedelta

import pytest

from support import mistakes, one, run

COUNT = "outcome: {each_row: true}\nmeasures: [count]\n"
REPEATS = "{repeats: {same: person, date: reported, days: 30}}"


def steps(*listed):
    return COUNT + f"eligibility: [{', '.join(listed)}]\n"


def cases(spec, csv):
    return {" ".join(e.group.values()): e.estimate for e in run(spec, csv).estimates if e.estimate}


def test_the_window_runs_from_the_last_one_counted_or_from_any():
    # By hand: these are days 0, 30, 31, 50 and 62.
    csv = "person,reported\n" + "".join(f"a,2023-{day}\n" for day in ("01-01", "01-31", "02-01", "02-20", "03-04"))
    days = "variables: {day: {from: reported, calendar: day}}\nby: day"
    assert list(cases(steps(REPEATS) + days, csv)) == ["2023-01-01", "2023-02-01", "2023-03-04"]
    assert list(cases(steps(REPEATS.replace("30", "30, since: any")) + days, csv)) == ["2023-01-01"]


@pytest.mark.parametrize("since", ["counted", "any"])
@pytest.mark.parametrize("window", [0, 3, 14])
def test_agrees_with_going_through_the_list(since, window):
    draw = random.Random(window)
    rows = [(draw.randrange(25), draw.choice("xy"), draw.randrange(120), draw.choice("AB")) for _ in range(700)]
    expected, latest = Counter(), {}
    for person, disease, day, area in sorted(rows):
        is_new = day - latest.get((person, disease), -999) > window
        expected[f"{area} {person}"] += is_new
        if is_new or since == "any":
            latest[person, disease] = day
    lines = (f"{p},{disease},{date(2024, 1, 1) + timedelta(day)},{area}\n" for p, disease, day, area in rows)
    step = f"{{repeats: {{same: [person, disease], date: reported, days: {window}, since: {since}}}}}"
    assert cases(steps(step) + "by: [area, person]", "person,disease,reported,area\n" + "".join(lines)) == +expected


def test_rows_without_a_person_or_a_date_stay_and_the_flow_says_how_many():
    csv = "person,reported,x\n,2024-01-01,1\n,2024-01-01,1\na,,1\na,2024-01-01,1\na,2024-01-01,1\n"
    step = run(steps(REPEATS), csv).flow[1]
    assert (step.label, step.excluded, step.unknown, step.remaining) == ("Repeat notifications", 1, 3, 4)
    assert step.condition == "same person, reported within 30 days of the last one counted"


MOVED = (
    "person,reported,status,district\na,2024-01-20,discarded,A\na,2024-01-25,confirmed,A\na,2024-02-02,confirmed,B\n"
)


def test_only_rows_that_passed_the_earlier_steps_take_part():
    assert cases(steps("{include: status = 'confirmed'}", REPEATS) + "by: district", MOVED) == {"A": 1}
    assert cases(steps(REPEATS, "{include: district = 'B'}"), MOVED) == {}


def test_a_repeat_of_a_notification_in_the_previous_period_is_still_one():
    results = run(steps(REPEATS) + "period: {unit: month, containing: 2024-02, date: reported}", MOVED)
    assert one(results.estimates).estimate == 0


@pytest.mark.parametrize(
    "step",
    ["{include: reported >= '2024-02-01'}", "{exclude: reported < '2024-02-01'}", "{include: year(reported) = 2024}"],
)
def test_an_earlier_step_may_not_hide_first_notifications(step):
    (problem,) = mistakes(steps(step, REPEATS))
    assert problem.code == "step_order"


def test_an_earlier_step_may_cut_off_late_ones():
    assert cases(
        steps("{include: reported <= '2024-02-01'}", "{exclude: reported > '2024-01-31'}", REPEATS), MOVED
    ) == {"": 1}


def test_counted_rows_cannot_be_repeats():
    (problem,) = mistakes(steps(REPEATS) + "frequency: n")
    assert problem.code == "needs_person_rows"


def test_the_denominators_are_left_whole():
    census = 'tables: {census: {inline: "status,people\\nconfirmed,10\\ndiscarded,30", key: status}}\n'
    spec = steps(REPEATS.replace("person", "[person, status]")).replace("count", "risk")
    assert one(run(spec + census + "denominator: {table: census, persons: people}", MOVED).estimates).estimate == 2 / 40
