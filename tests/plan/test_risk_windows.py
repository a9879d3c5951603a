"""Risk windows, repeated labels and seasons, against a walk through each person's days. The data are synthetic."""

import random
from collections import Counter
from datetime import date, timedelta

import pytest
from pytest import approx

from support import mistakes, refusal, run

WINDOWS = {
    "long before": (-30, -10, None),
    "just before": (-10, 0, None),
    "first dose": (0, 14, 1),
    "second dose": (0, 20, 2),
    "late": (25, 40, None),
}
SEASONS = ["winter", "winter", *["spring"] * 3, *["summer"] * 3, *["autumn"] * 3, "winter"]
ORIGIN = date(2019, 11, 1)


def day(number):
    return ORIGIN + timedelta(number)


def window_on(today, doses):
    """The rule as the manual states it, applied to each pair of open windows in turn."""
    holding = None
    for given, dose in sorted(doses):
        for name, (opens, closes, only) in WINDOWS.items():
            if given + opens < today <= given + closes and only in (None, dose) and (not holding or closes > 0):
                holding = name
    return holding or "unexposed"


@pytest.fixture(scope="module")
def cohort():
    draw = random.Random(1)
    people = [(n, draw.randrange(60), draw.randrange(100, 500), draw.randrange(200), n % 2) for n in range(40)]
    doses = {n: [(given, draw.choice((1, 2, 3))) for given in draw.sample(range(150), n % 5)] for n in range(40)}
    rows = "".join(f"\\n{n},{day(given)},{dose}" for n in doses for given, dose in doses[n])
    windows = ", ".join(
        f"{name}: {{during: [{opens} days, {closes} days], where: dose = {only}}}"
        if only
        else f"{name}: [{opens} days, {closes} days]"
        for name, (opens, closes, only) in WINDOWS.items()
    )
    spec = f"""
        tables: {{doses: {{inline: "id,given,dose{rows}", key: id}}}}
        outcome: ill
        follow_up:
          entry: entered
          exit: left
          timescales:
            phase: {{origin: began, breaks: [-20 days, 0, 30 days, 50 days], labels: [other, near, risk, near, other]}}
            season: {{every: month, labels: [{", ".join(SEASONS)}]}}
          episodes:
            window: {{table: doses, start: given, windows: {{{windows}}}}}
        measures: rate
        analyses: {{window: {{exposure: window}}, phase: {{exposure: phase}}, season: {{exposure: season}},
                   both: {{exposure: phase, strata: window, methods: crude}}}}
    """
    csv = "".join(f"\n{n},{day(a)},{day(b)},{day(began)},{ill}" for n, a, b, began, ill in people)
    return people, doses, run(spec, "id,entered,left,began,ill" + csv)


def phase_on(since):
    return "risk" if 0 < since <= 30 else "near" if -20 < since <= 50 else "other"


@pytest.mark.parametrize("analysis", ["window", "phase", "season", "both"])
def test_time_and_events_agree_with_a_walk_through_the_days(cohort, analysis):
    people, doses, results = cohort
    days, events = Counter(), Counter()
    for person, entry, leaving, began, ill in people:
        for today in range(entry + 1, leaving + 1):
            window, phase = window_on(today, doses[person]), phase_on(today - began)
            levels = {"window": (window,), "phase": (phase,), "both": (phase, window)}
            cell = levels.get(analysis, (SEASONS[day(today - 1).month - 1],))
            days[cell] += 1
            events[cell] += ill and today == leaving
    counts = [count for count in results.counts if count.analysis == analysis and count.person_time]
    found = {(count.level, *count.group.values()): (count.events, count.person_time * 365.25) for count in counts}
    assert found == {cell: approx((events[cell], days[cell])) for cell in days}


def test_seasons_keep_the_order_of_their_labels(cohort):
    levels = [count.level for count in cohort[2].counts if count.analysis == "season"]
    assert levels == ["winter", "spring", "summer", "autumn"]


def spec_with(episodes):
    return f"""
        tables: {{doses: {{inline: "id,given\\n1,2020-02-01", key: id}}}}
        outcome: ill
        exposure: window
        measures: rate
        follow_up: {{entry: a, exit: b, episodes: {{window: {{table: doses, {episodes}}}}}}}
    """


@pytest.mark.parametrize(
    ("episodes", "code"),
    [
        ("start: given, windows: {a: [0 days, 14 days], b: [13 days, 4 weeks]}", "overlapping_windows"),
        ("start: given, windows: {a: [14 days, 2 weeks]}", "not_rising"),
        ("start: given, windows: {unexposed: [0, 2 weeks]}", "name_clash"),
        ("start: given, windows: {a: [2020-01-01, 2020-02-01]}", "wrong_unit"),
        ("start: given, days: 3, windows: {a: [0, 2 weeks]}", "key_conflict"),
        ("windows: {a: [0, 2 weeks]}", "missing_key"),
    ],
)
def test_mistakes_in_windows(episodes, code):
    assert [problem.code for problem in mistakes(spec_with(episodes))] == [code]


def test_a_bare_number_beside_dates_is_not_taken_for_years():
    spec = spec_with("start: given, windows: {a: [0, 14]}")
    assert "'a' need a unit" in refusal(spec, "id,a,b,ill\n1,2020-01-01,2021-01-01,1")


def test_seasons_need_a_label_for_each_period_of_the_year():
    spec = "outcome: ill\nmeasures: rate\nfollow_up: {entry: a, exit: b, timescales: {s: {every: month, labels: [a]}}}"
    assert [problem.code for problem in mistakes(spec)] == ["label_count"]
