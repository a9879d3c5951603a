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
    ("text", "code", "words"),
    [
        (spec(ends="entry: entered"), "needs_one_key", "'exit' or 'censor'"),
        (spec("censor: {Left: ill}"), "needs_one_key", "'exit' or 'censor'"),
        (spec(ends="entry: entered, censor: {Left: exited}"), "needs_event_date", "'dead'"),
        (spec(ends="entry: entered, exit: 'least(ill, exited)'"), "needs_event_date", "least()"),
        (
            spec("", "variables: {z: {expression: 'least(ill, exited)'}}", ends="entry: entered, exit: z"),
            "needs_event_date",
            "least()",
        ),
        ("outcome: {date: ill}\nmeasures: rate", "needs_follow_up", ""),
        (spec(more="outcome: {events: dead}"), "needs_person_rows", "'follow_up'"),
        (spec(scale("origin: born, labels: [a, b]")), "missing_key", "'breaks'"),
        (spec(scale("origin: born, breaks: [40], never: x")), "unknown_level", "'x'"),
        (spec(scale("breaks: [40], labels: [a, b], never: a")), "unknown_level", "'a'"),
        (spec(scale("origin: born, within: [50, 40]")), "not_rising", ""),
        (spec(scale("origin: born"), "exposure: age"), "timescale_without_bands", "'age'"),
        (spec(BANDED, "variables: {Age: {type: number}}"), "name_clash", "'age'"),
        (spec(BANDED, "eligibility: {include: age > 3}"), "time_varying_variable", "'age'"),
        (spec(BANDED, "exposure: age\nmeasures: risk"), "time_varying", "risks"),
        (spec(BANDED, "exposure: age\nmatching: id\nmeasures: rate_ratio"), "time_varying", "'matching'"),
        (
            spec(BANDED, "measures: risk\nmethods: {method: kaplan_meier, at: 1, timescale: ag}"),
            "unknown_timescale",
            "did you mean 'age'",
        ),
        (spec(episodes("lag: 1")), "needs_one_key", "'end' or 'days'"),
        (spec(episodes("days: n, end: began")), "needs_one_key", "'end' or 'days'"),
        (spec(episodes("days: n, breaks: [1]")), "key_conflict", "'accumulate', 'breaks' and 'dose'"),
        (spec(episodes("accumulate: dose, breaks: [1]")), "key_conflict", "'accumulate', 'breaks' and 'dose'"),
        (spec(episodes("accumulate: dose, dose: n, days: n, breaks: [1]")), "key_conflict", "'days'"),
        (spec(episodes("accumulate: dose, dose: n, breaks: [0, 1]")), "out_of_range", "zero"),
        (spec(episodes("accumulate: dose, dose: n, breaks: [1, 1e13]")), "out_of_range", "too high"),
        (spec(episodes("accumulate: duration, days: n, breaks: [1e12]")), "out_of_range", "too high"),
    ],
    ids=lambda value: value[:40] if "\n" not in value else "",
)
def test_a_mistake_shows_without_data(text, code, words):
    assert any(problem.code == code and words in problem.message for problem in mistakes(text))


@pytest.mark.parametrize(
    ("text", "row", "code", "words"),
    [
        (spec(), "2,,2000-01-01,2000-01-01,,1", "event_on_entry", "in 1 row"),
        (spec(), "2,,2000-01-01,9999-12-31,,0", "follow_up_too_long", "150 years, in 1 row"),
        (spec(more="outcome: {date: ill}"), "2,,2000-01-01,,,0", "endless_follow_up", "in 1 row"),
        (spec(BANDED, "exposure: age"), "2,,2000-01-01,2001-01-01,,0", "missing_origin", "born, in 1 row"),
        (spec(scale("origin: born, within: [0, 50]")), "2,,2000-01-01,2001-01-01,,0", "missing_origin", "'age'"),
        (spec(ends="entry: 0, exit: id"), "20000,,,,,0", "not_a_time_in_years", "in 1 row"),
        (spec(scale("origin: 1950")), "", "mixed_time_types", "1950"),
        (spec(episodes("days: n"), rows="1,,30"), "", "invalid_episode", "no start"),
        (spec(episodes("days: n"), rows="1,2001-01-01,-1"), "", "invalid_episode", "n is missing"),
        (
            spec(episodes("accumulate: dose, dose: n, breaks: [1]"), rows="1,2001-01-01,"),
            "",
            "invalid_episode",
            "n is missing",
        ),
        (
            spec(episodes("accumulate: dose, dose: n, breaks: [1]"), rows="1,2001-01-01,-1"),
            "",
            "invalid_episode",
            "n is missing",
        ),
        (spec(episodes("end: n"), rows="1,2001-01-01,2000-12-31"), "", "invalid_episode", "no end"),
        (spec(episodes("end: n"), rows="1,2001-01-01,"), "", "invalid_episode", "no end"),
    ],
    ids=lambda value: value[:40] if "\n" not in value else "",
)
def test_unsound_times_are_refused(text, row, code, words):
    message = refusal(text, PERSON + row)
    assert code in message.codes
    assert words in message
