"""Months written as Sep 2017 give what months written as 2017-09 give."""

import pytest

from epispec.core.time.month_names import standard_label
from support import one, refusal, run

NAMES = ["Nov 2017", "December 2017", "Jan-2018", "2018 FEB", "März 2018", "Apr. 2018"]
LABELS = ["2017-11", "2017-12", "2018-01", "2018-02", "2018-03", "2018-04"]
SERIES = "outcome: {events: n}\nperson_time: years\nby: month\nmeasures: rate\nannual_change: {period: month, from: %s}"


def counts(labels):
    return "month,n,years\n" + "".join(f"{label},{10 + 3 * place},1000\n" for place, label in enumerate(labels))


def test_names_become_labels():
    assert list(map(standard_label, NAMES)) == LABELS


@pytest.mark.parametrize(
    "label", ["Sep 17", "Sep-17", "2011-12", "FY 2017", "Sep 2017-18", "1 Sep 2017", "jui 2017", "MAR1001"]
)
def test_an_ambiguous_label_is_left_alone(label):
    assert standard_label(label) == label


def test_a_series_is_in_calendar_order():
    named, plain = (run(SERIES % labels[1], counts(labels), "surveillance") for labels in (NAMES, LABELS))
    assert [count.group["month"] for count in named.counts] == NAMES
    assert named.annual_changes[0].estimate
    assert named.annual_changes == plain.annual_changes


def test_two_names_for_one_month_are_refused():
    error = refusal(SERIES % "2017-11", counts([*NAMES, "Dec 2017"]), "surveillance")
    assert error.codes == ["levels_not_periods"]


def test_a_calendar_reads_them_in_the_data_the_census_and_the_spec():
    census = "month,time\\n" + "".join(f"{name},{100 * place}\\n" for place, name in enumerate(NAMES, 1))
    body = f"""
        variables: {{month: {{from: when, calendar: month, start: Dec 2017, end: April 2018}}}}
        outcome: {{events: n}}
        tables: {{census: {{inline: "{census}"}}}}
        denominator: {{table: census, person_time: time}}
        by: month
        measures: rate
    """
    results = run(body, counts(NAMES).replace("month", "when"), "surveillance")
    assert [count.group["month"] for count in results.counts] == LABELS[1:]
    assert one(results.estimates, group={"month": "2018-03"}).estimate == pytest.approx(22 / 500)


def test_a_word_that_is_no_month_is_refused():
    body = "variables: {m: {from: month, calendar: month}}\noutcome: {events: n}\nby: m\nmeasures: count"
    assert refusal(body, counts([*NAMES, "Spring 2018"]), "surveillance").codes == ["no_such_period"]


def test_they_are_not_compared_alphabetically():
    body = "eligibility: {include: month >= 'Dec 2017'}\noutcome: {events: n}\nmeasures: count"
    assert refusal(body, counts(NAMES), "surveillance").codes == ["alphabetical_order"]
