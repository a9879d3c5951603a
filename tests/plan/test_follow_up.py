"""Entry, exit, timescales and episodes in cases small enough to count by hand, and what is refused."""

import pytest
from pytest import approx

from support import mistakes, one, refusal, run

PERSON = """
id,born,entered,exited,ill,dead
1,1960-01-01,2000-01-01,2004-01-01,,1
"""
ENDS = "entry: entered, exit: exited"


def spec(follow_up="", more="", rows="1,2001-01-01,30", ends=ENDS):
    defaults = {
        "outcome": "dead",
        "measures": "rate",
        "tables": f'{{drugs: {{inline: "id,began,n\\n{rows}", key: id}}}}',
        "follow_up": f"{{{ends}{', ' * bool(follow_up)}{follow_up}}}",
    }
    return more + "".join(f"\n{key}: {value}" for key, value in defaults.items() if f"\n{key}:" not in f"\n{more}")


def scale(keys):
    return f"timescales: {{age: {{{keys}}}}}"


def episodes(keys):
    return f"episodes: {{use: {{table: drugs, start: began, {keys}}}}}"


def days(results):
    return {c.level: (c.events, round(c.person_time * 365.25, 6)) for c in results.counts if c.person_time}


def test_an_event_on_a_break_belongs_to_the_band_that_ends_there():
    # From 1960 to 2004 are 44 × 365.25 days.
    assert days(run(spec(scale("origin: born, breaks: [44]"), "exposure: age"), PERSON)) == {"<44": (1, 1461)}


def test_a_calendar_year_starts_on_1_january_and_a_fraction_is_of_its_own_days():
    found = days(run(spec(scale("breaks: [2000.5, 2001], labels: [a, b, c]"), "exposure: age"), PERSON))
    assert found == {"a": (0, 183), "b": (0, 183), "c": (1, 1095)}


def test_whole_numbers_in_the_spec_are_times_and_days():
    text = spec(episodes("days: 1461"), "exposure: use", rows="1,2001,0", ends="entry: 2000, exit: 2010")
    assert days(run(text, PERSON)) == {"unexposed": (0, 365.25), "current": (0, 1461), "former": (1, 1826.25)}


def test_an_event_on_the_day_of_a_first_prescription_is_unexposed():
    assert days(run(spec(episodes("days: n"), "exposure: use", "1,2004-01-01,30"), PERSON)) == {"unexposed": (1, 1461)}


def test_without_any_episodes_everyone_is_unexposed():
    assert days(run(spec(episodes("days: n"), "exposure: use", rows=""), PERSON)) == {"unexposed": (1, 1461)}


@pytest.mark.parametrize(("dose", "limit"), [("n / 3", 1), ("n * 1e-12", 3e-12), ("n * 1e30", 3e30)])
def test_a_third_dose_reaches_a_break_at_three_in_any_unit(dose, limit):
    rows = "1,2001-01-01,1\\n1,2001-01-02,1\\n1,2001-01-03,1"
    keys = episodes(f"accumulate: dose, dose: {dose}, breaks: [{limit}], labels: [low, high]")
    found = days(run(spec(keys, "exposure: use", rows), PERSON))
    assert found == {"unexposed": (0, 366), "low": (0, 2), "high": (1, 1093)}


def test_someone_who_lacks_a_time_leaves_the_flow_by_name():
    results = run(spec(), PERSON + "2,,,2004-01-01,,0\n3,,2000-01-01,,,0\n4,,2000-01-01,2001-01-01,,\n")
    lost = {step.label: step.excluded for step in results.flow if step.excluded}
    assert lost == {"Missing dead": 1, "Missing entered": 1, "Missing exited": 1}


def test_identical_persons_each_give_their_time_beside_a_robust_model():
    more = "exposure: x\nmeasures: rate_ratio\nmethods: [crude, {method: regression, variance: robust}]"
    results = run(spec(more=more), "x,entered,exited,dead\n" + "0,0,2,1\n" * 3 + "1,0,2,1\n1,0,1,0\n")
    assert [count.person_time for count in results.counts] == [6, 3]
    assert one(results.estimates, method="crude").estimate == approx((1 / 3) / (3 / 6))
    # By hand: the residuals of the exposed are ±1/3, with one event; those of the others are 0.
    fit = one(results.estimates, method="regression")
    assert (fit.estimate, fit.se) == approx((2 / 3, (2 / 9) ** 0.5))


BANDED = scale("origin: born, breaks: [40]")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (spec(ends="entry: entered"), "either 'exit' or 'censor'"),
        (spec("censor: {Left: ill}"), "either 'exit' or 'censor'"),
        (spec(ends="entry: entered, censor: {Left: exited}"), "'censor' cannot tell whether 'dead' happened"),
        (spec(ends="entry: entered, exit: 'least(ill, exited)'"), "computed by least()"),
        (spec("", "variables: {z: {expression: 'least(ill, exited)'}}", ends="entry: entered, exit: z"), "by least()"),
        ("outcome: {date: ill}\nmeasures: rate", "a dated outcome needs 'follow_up'"),
        (spec(more="outcome: {events: dead}"), "'follow_up' needs a row for each person"),
        (spec(scale("origin: born, labels: [a, b]")), "'labels' needs 'breaks'"),
        (spec(scale("origin: born, breaks: [40], never: x")), "'x' is no band"),
        (spec(scale("breaks: [40], labels: [a, b], never: a")), "'a' is no band of a timescale with an origin"),
        (spec(scale("origin: born, within: [50, 40]")), "the limits must rise"),
        (spec(scale("origin: born"), "exposure: age"), "the timescale 'age' has no bands"),
        (spec(BANDED, "variables: {Age: {type: number}}"), "'age' is also declared under 'variables'"),
        (spec(BANDED, "eligibility: {include: age > 3}"), "it has no one value for a person"),
        (spec(BANDED, "exposure: age\nmeasures: risk"), "so it gives no risks or odds"),
        (spec(BANDED, "exposure: age\nmatching: id\nmeasures: rate_ratio"), "cannot go with 'matching'"),
        (spec(BANDED, "measures: risk\nmethods: {method: kaplan_meier, at: 1, timescale: ag}"), "did you mean 'age'"),
        (spec(episodes("lag: 1")), "either 'end' or 'days'"),
        (spec(episodes("days: n, end: began")), "either 'end' or 'days'"),
        (spec(episodes("days: n, breaks: [1]")), "do not fit together"),
        (spec(episodes("accumulate: dose, breaks: [1]")), "do not fit together"),
        (spec(episodes("accumulate: dose, dose: n, days: n, breaks: [1]")), "'days' cannot stand beside 'dose'"),
        (spec(episodes("accumulate: dose, dose: n, breaks: [0, 1]")), "for amounts above zero"),
        (spec(episodes("accumulate: dose, dose: n, breaks: [1, 1e13]")), "breaks is too high"),
        (spec(episodes("accumulate: duration, days: n, breaks: [1e12]")), "breaks is too high"),
    ],
    ids=lambda value: value[:40] if "\n" not in value else "",
)
def test_a_mistake_shows_without_data(text, message):
    assert any(message in problem.message for problem in mistakes(text))


@pytest.mark.parametrize(
    ("text", "row", "message"),
    [
        (spec(), "2,,2000-01-01,2000-01-01,,1", "an event falls on the day of entry, in 1 row"),
        (spec(), "2,,2000-01-01,9999-12-31,,0", "follow-up lasts over 150 years, in 1 row"),
        (spec(more="outcome: {date: ill}"), "2,,2000-01-01,,,0", "follow-up has no end, in 1 row"),
        (spec(BANDED, "exposure: age"), "2,,2000-01-01,2001-01-01,,0", "'age' lacks its origin, born, in 1 row"),
        (spec(scale("origin: born, within: [0, 50]")), "2,,2000-01-01,2001-01-01,,0", "'age' lacks its origin"),
        (spec(ends="entry: 0, exit: id"), "20000,,,,,0", "id is no time in years, in 1 row"),
        (spec(scale("origin: 1950")), "", "entered is a date, and 1950 is not"),
        (spec(episodes("days: n"), rows="1,,30"), "", "an episode has no start"),
        (spec(episodes("days: n"), rows="1,2001-01-01,-1"), "", "n is missing, negative or too large"),
        (spec(episodes("accumulate: dose, dose: n, breaks: [1]"), rows="1,2001-01-01,"), "", "n is missing"),
        (
            spec(episodes("accumulate: dose, dose: n, breaks: [1]"), rows="1,2001-01-01,-1"),
            "",
            "n is missing, negative",
        ),
        (spec(episodes("end: n"), rows="1,2001-01-01,2000-12-31"), "", "or ends before it starts"),
        (spec(episodes("end: n"), rows="1,2001-01-01,"), "", "an episode has no end"),
    ],
    ids=lambda value: value[:40] if "\n" not in value else "",
)
def test_unsound_times_are_refused(text, row, message):
    assert message in refusal(text, PERSON + row)
