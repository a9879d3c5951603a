"""A dose that accrues over a job history: cases counted by hand, a walk through the days, and what is refused."""

import json
import random
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction
from itertools import pairwise

import pytest

from support import invoke, mistakes, refusal, run, write_spec

PERSON = "id,entered,left,ill\n1,2000-01-01,2008-01-01,1"
ACCRUES = "end: ended, accumulate: dose, intensity: fibres, breaks: [10, 50], labels: [low, middle, high]"


def spec(*jobs, keys=ACCRUES):
    rows = "\\n".join(["id,hired,ended,fibres", *jobs])
    return f"""
    tables: {{jobs: {{inline: "{rows}", key: id}}}}
    outcome: ill
    follow_up: {{entry: entered, exit: left, episodes: {{dose: {{table: jobs, start: hired, {keys}}}}}}}
    exposure: dose
    measures: rate
    """


def days(results):
    return {c.level: (c.events, round(c.person_time * 365.25, 4)) for c in results.counts if c.person_time}


@pytest.mark.parametrize(
    ("jobs", "more", "expected"),
    [
        # 2.5 a year reaches 10 after 1,461 days, which is the instant of the event.
        (["1,2004-01-01,2020-01-01,2.5"], "", {"unexposed": (0, 1461), "low": (1, 1461)}),
        # Two equal rows add. The dose stops at exactly 10, which is in the higher band.
        (["1,2000-01-01,2004-01-01,1.25"] * 2, "", {"low": (0, 1461), "middle": (1, 1461)}),
        # A dose of 40 before entry, and 10 more in four years.
        (["1,1992-01-01,1996-01-01,10", "1,2000-01-01,2004-01-01,2.5"], "", {"middle": (0, 1461), "high": (1, 1461)}),
        (["1,2000-01-01,2004-01-01,2.5"], ", lag: 4 years", {"unexposed": (0, 1461), "low": (1, 1461)}),
        (["1,2000-01-01,2004-01-01,0", "1,2002-01-01,2002-01-01,99"], "", {"unexposed": (1, 2922)}),
    ],
    ids=["event at a break", "equal rows", "before entry", "lag", "no dose"],
)
def test_by_hand(jobs, more, expected):
    assert days(run(spec(*jobs, keys=ACCRUES + more), PERSON)) == expected


@pytest.mark.parametrize("unit", [1e-12, 1e30])
def test_an_open_job_with_an_expression_in_any_unit(unit):
    keys = f"end: \"coalesce(ended, date '9999-12-31')\", accumulate: dose, intensity: fibres * {unit} / 3, "
    keys += f"breaks: [{4 * unit}], labels: [low, high]"
    jobs = ["1,2000-01-01,,1", "1,2000-01-01,,2", "1,1990-01-01,1991-01-01,0"]
    assert days(run(spec(*jobs, keys=keys), PERSON)) == {"low": (0, 1461), "high": (1, 1461)}


def walk(persons, jobs, lag, breaks):
    """Events and days in each band, in exact fractions. A day in which a break is reached is divided."""
    events, time = Counter(), Counter()
    for person, entry, leaving, ill in persons:
        mine, dose, band = [job[1:] for job in jobs if job[0] == person], Fraction(0), 0
        for day in range(leaving):
            gain = 4 * Fraction(sum(rate for start, end, rate in mine if start <= day - lag < end)) / 1461
            cuts = [0, *((limit - dose) / gain for limit in breaks if dose < limit < dose + gain), 1]
            for start, end in pairwise(cuts) if day >= entry else ():
                middle = dose + gain * (start + end) / 2
                band = (middle > 0) + sum(middle >= limit for limit in breaks)
                time[band] += end - start
            dose += gain
        events[band] += ill
    return {level: (events[band], time[band]) for band, level in enumerate(["unexposed", "a", "b", "c"]) if time[band]}


@pytest.mark.parametrize("seed", range(3))
def test_against_a_walk_through_the_days(seed):
    """Times are few, and 365.25 a year is 1 a day, so that events, breaks and the ends of jobs often coincide."""
    rng, times = random.Random(seed), range(0, 130, 10)
    persons = [(n, *sorted(rng.sample(times, 2)), rng.randrange(2)) for n in range(60)]
    rates = [0, 365.25, 365.25, 730.5, 100.125, 9000]
    jobs = [(rng.randrange(60), *sorted(rng.choices(times, k=2)), rng.choice(rates)) for _ in range(130)]

    def lines(rows):
        dated = ((n, *(date(2000, 1, 1) + timedelta(day) for day in span), last) for n, *span, last in rows)
        return [",".join(map(str, row)) for row in dated]

    until = "days: ended - hired" if seed == 1 else "end: ended"
    keys = f"{until}, accumulate: dose, intensity: fibres, lag: {10 * seed}, breaks: [20, 50], labels: [a, b, c]"
    results = run(spec(*lines(jobs), keys=keys), "\n".join(["id,entered,left,ill", *lines(persons)]))
    walked = walk(persons, jobs, 10 * seed, [20, 50])
    assert {c.level: c.events for c in results.counts} == {level: events for level, (events, _) in walked.items()}
    found = {c.level: c.person_time * 365.25 for c in results.counts}
    assert found == pytest.approx({level: float(time) for level, (_, time) in walked.items()}, abs=1e-5)


@pytest.mark.parametrize(
    ("job", "words"),
    [("2004-01-01,-1", "intensity fibres"), ("2004-01-01,", "intensity fibres"), (",1", "coalesce(ended")],
)
def test_a_faulty_job_is_an_error(job, words):
    message = refusal(spec("1,2000-01-01,2001-01-01,1", f"1,2000-01-01,{job}"), PERSON)
    assert message.codes == ["invalid_episode"]
    assert words in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("end: ended, accumulate: dose, dose: fibres, breaks: [1]", "intensity: fibres"),
        ("end: ended, accumulate: dose, breaks: [1]", "intensity: fibres"),
        ("end: ended, accumulate: duration, intensity: fibres, breaks: [1]", "accumulate: dose"),
        ("accumulate: dose, intensity: fibres, breaks: [1]", "'end' or 'days'"),
        (ACCRUES + ", dose: fibres", "'dose'"),
        (ACCRUES + ", grace: 30", "'grace'"),
    ],
)
def test_mistakes_in_the_spec(keys, words):
    (problem,) = mistakes(spec(keys=keys))
    assert problem.code in ("key_conflict", "needs_one_key")
    assert words in problem.message + problem.remedy


def test_dummy_data_reach_every_band(tmp_path):
    path = write_spec(tmp_path, spec().replace('inline: "id,hired,ended,fibres"', "file: jobs.csv"))
    invoke("run", path, "--dummy", 400, "--format", "json", "--out", tmp_path / "out")
    counts = json.loads((tmp_path / "out/results.json").read_text())["counts"]
    assert {count["level"] for count in counts if count["person_time"]} == {"unexposed", "low", "middle", "high"}
