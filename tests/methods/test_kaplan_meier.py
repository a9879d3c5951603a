"""`kaplan_meier` in cohorts small enough to work by hand."""

import math

import pytest
from pytest import approx

from support import codes, figures, mistakes, one, refusal, run

Z = 1.959963984540054
# In group 0, five are at risk at time 1 and three at time 3, one of whom is censored then.
ROWS = "x,t,ill\n0,1,1\n0,2,0\n0,3,1\n0,3,0\n0,4,0\n1,0,1\n1,1,1\n1,3,1\n1,5,1\n"
LATE = "follow_up: {entry: a, exit: b, timescales: {age: {origin: 0}}}"


def spec(options, more="exposure: x", time="person_time: t", measures="risk"):
    return f"outcome: ill\n{time}\n{more}\nmeasures: {measures}\nmethods: {{method: kaplan_meier, {options}}}"


@pytest.mark.evidence("kaplan_meier", "hand", "log-log limits, ratios and differences", rel=1e-6)
def test_risks_their_limits_and_their_contrasts():
    measures = "[risk, risk_ratio, risk_difference, number_needed_to_treat]"
    found = run(spec("at: [0, 3, 4.5]", measures=measures), ROWS).estimates
    free, greenwood = 4 / 5 * 2 / 3, 1 / 20 + 1 / 6
    reach = math.exp(Z * math.sqrt(greenwood) / math.log(free))
    expected = 1 - free, 1 - free**reach, 1 - free ** (1 / reach)
    assert figures(one(found, measure="risk", level="0", time=3)) == approx(expected)
    assert one(found, measure="risk", level="1", time=0).estimate == 1 / 4
    # Without censoring, Greenwood's variance is the binomial one.
    first, second = free**2 * greenwood, 3 / 4 * 1 / 4 / 4
    difference, ratio = (one(found, measure=name, time=3) for name in ("risk_difference", "risk_ratio"))
    assert (difference.estimate, difference.se**2) == approx((3 / 4 - 7 / 15, first + second))
    assert (ratio.estimate, ratio.se**2) == approx((45 / 28, first / (7 / 15) ** 2 + second / (3 / 4) ** 2))
    assert one(found, measure="number_needed_to_treat", time=3).estimate == approx(60 / 17)
    for beyond in (one(found, measure="risk", level="0", time=4.5), one(found, measure="risk_ratio", time=4.5)):
        assert (beyond.estimate, codes(beyond)) == (None, ["beyond_follow_up"])


def test_the_median_is_the_middle_of_a_stay_at_one_half_and_null_if_never_reached():
    found = run(spec("at: 1"), ROWS).estimates
    assert one(found, term="median", level="1").estimate == 2
    assert one(found, term="median", level="0").estimate is None


def test_the_curve_and_the_numbers_at_risk():
    curves = run(spec("at: 1"), ROWS).curves
    risk, at_risk = (one(curves, kind=kind, level="0") for kind in ("risk", "at_risk"))
    assert (risk.x, risk.y) == ((0, 1, 3, 4), approx((0, 1 / 5, 7 / 15, 7 / 15)))
    assert (at_risk.x, at_risk.y) == ((0, 1, 2, 3, 4, 5), (5, 5, 4, 3, 1, 0))


def test_a_frequency_is_that_many_persons():
    lines = ROWS.splitlines()
    weighted = "x,t,ill,n\n" + "".join(f"{line},{n % 3}\n" for n, line in enumerate(lines[1:], 1))
    repeated = "x,t,ill\n" + "".join(f"{line}\n" * (n % 3) for n, line in enumerate(lines[1:], 1))
    first, second = run(spec("at: 3", "exposure: x\nfrequency: n"), weighted), run(spec("at: 3"), repeated)
    assert (first.estimates, first.tests, first.curves) == (second.estimates, second.tests, second.curves)


def test_an_event_at_a_time_given_in_other_units_is_included():
    text = spec("at: 0.7", "", "person_time: {variable: t, unit: months}")
    assert one(run(text, "t,ill\n8.4,1\n20,0\n").estimates).estimate == 1 / 2


@pytest.mark.parametrize(("entry", "risk", "notes"), [(46, 1 - 1 / 6, ["few_at_risk", "gap"]), (47, None, ["gap"])])
def test_delayed_entry_and_a_gap_of_under_or_over_a_tenth_of_the_time(entry, risk, notes):
    # Whoever enters at 42 is not at risk then. Nobody is at risk from 45 to the last entry.
    rows = f"a,b,ill\n40,42,1\n40,45,0\n42,44,1\n42,45,0\n{entry},51,1\n{entry},52,0\n"
    found = run(spec("at: [40, 44, 51], timescale: age", "", LATE), rows).estimates
    early, middle, late = (one(found, time=time) for time in (40, 44, 51))
    assert (early.estimate, middle.estimate, late.estimate) == approx((None, 1 - 1 / 2 * 2 / 3, risk))
    assert (codes(middle), codes(late)) == (["few_at_risk"], notes)


def test_the_only_early_entrant_does_not_give_everyone_a_risk_of_one():
    rows = "a,b,ill\n40,41,1\n41,60,0\n41,60,0\n41,55,1\n"
    found = run(spec("at: 58, timescale: age", "", LATE), rows).estimates
    for record in (one(found, time=58), one(found, term="median")):
        assert (record.estimate, codes(record)) == (None, ["risk_set_exhausted"])
    later = LATE.replace("origin: 0", "origin: 0, within: [41, 99]")
    assert one(run(spec("at: 58, timescale: age", "", later), rows).estimates).estimate == approx(1 / 3)


@pytest.mark.parametrize(
    ("first", "exposed", "difference"),
    [
        ("42,1", "1,41,45,1\n1,41,50,0", 1 / 2 - 1 / 2),
        ("42,1", "1,42,45,1\n1,42,50,0", None),
        ("42,2", "1,42,45,1\n1,42,50,0", None),
        ("42,0", "1,42,45,1\n1,42,50,0", 1 / 2 - 0),
        ("42,1", "1,40,41.9,0\n1,42.1,45,1\n1,42.1,50,0", None),
    ],
    ids=["entered in time", "too late", "too late for a competing event", "nothing happened before", "in a gap"],
)
def test_a_contrast_is_null_if_one_group_had_events_while_nobody_in_the_other_was_at_risk(first, exposed, difference):
    measures = "[risk, risk_difference, risk_ratio, number_needed_to_treat]"
    text = spec("at: 46, timescale: age", time=LATE, measures=measures)
    text = text.replace("outcome: ill", "outcome: {variable: ill, event: 1, competing: 2}")
    found = run(text, f"x,a,b,ill\n0,40,{first}\n0,40,50,0\n{exposed}\n").estimates
    assert one(found, measure="risk", level="1").estimate == 1 / 2
    assert one(found, measure="risk_difference").estimate == approx(difference)
    for contrast in (record for record in found if record.reference and difference is None):
        assert (figures(contrast), codes(contrast)) == ((None, None, None), ["unequal_start"])


def test_a_group_that_changes_takes_its_persons_when_they_change():
    time = "follow_up: {entry: 0, exit: t, timescales: {x: {origin: s, breaks: [0], labels: [a, b], never: a}}}"
    found = run(spec("at: 3", time=time), "t,ill,s\n1,1,\n3,1,\n4,0,\n3,1,2\n4,0,2\n4,0,2\n").estimates
    before, after = one(found, level="a"), one(found, level="b")
    assert (before.estimate, after.estimate) == approx((1 - 5 / 6 * 1 / 2, 1 / 3))
    assert "changing_groups" in codes(after)


@pytest.mark.evidence("kaplan_meier", "hand", "the life table", rel=1e-6)
def test_the_life_table():
    # The event at 1 is in the first interval, and those censored at 1 are withdrawn in the second.
    rows = "t,ill,n\n0.5,1,9\n1,1,1\n0.5,0,20\n1,0,10\n1.5,1,13\n2.5,0,47\n"
    found = run(spec("actuarial: [1, 2, 3, 4]", "frequency: n"), rows).estimates
    table = [
        [one(found, term=term, time=t).estimate for term in ("entering", "events", "withdrawn")] for t in (1, 2, 3)
    ]
    assert table == [[100, 10, 20], [70, 13, 10], [47, 0, 47]]
    free, greenwood = 80 / 90 * 52 / 65, 10 / (90 * 80) + 13 / (65 * 52)
    reach = math.exp(Z * math.sqrt(greenwood) / math.log(free))
    assert figures(one(found, time=2)) == approx((1 - free, 1 - free**reach, 1 - free ** (1 / reach)))
    assert one(found, time=4).estimate is None


def test_a_life_table_with_competing_events():
    text = spec("actuarial: [1, 2]", "frequency: n").replace(
        "outcome: ill", "outcome: {variable: s, event: 1, competing: 2}"
    )
    found = run(text, "t,s,n\n0.5,1,1\n0.5,2,2\n0.5,0,4\n1.5,1,1\n3,0,4\n").estimates
    assert one(found, time=2).estimate == approx(1 / 10 + 7 / 10 * 1 / 5)


def test_times_coded_as_zero_are_in_the_first_interval():
    assert one(run(spec("actuarial: [1]", ""), "t,ill\n0,1\n0,0\n").estimates).estimate == approx(1 / 1.5)


def test_a_life_table_refuses_late_entry():
    time = "follow_up: {entry: 0, exit: t, timescales: {age: {origin: 0, within: [1, 9]}}}"
    assert refusal(spec("actuarial: [2]", "", time), "t,ill\n3,1\n").codes == ["delayed_entry"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (spec("at: 1", time=""), "time_needed"),
        (spec("name: a"), "missing_option"),
        (spec("actuarial: [2, 1]"), "not_rising"),
        (spec("actuarial: [1], at: 2"), "time_not_in_life_table"),
        (spec("actuarial: [1], timescale: age", time=LATE), "conflicting_options"),
    ],
    ids=range(5),
)
def test_a_mistake_shows_without_data(text, code):
    assert code in [problem.code for problem in mistakes(text)]
