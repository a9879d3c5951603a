from collections import Counter
from datetime import date, datetime, time, timedelta

import pytest

from epispec.core.time.periods import UNITS, Period

# The weekdays of the calendar repeat after 28 years, and 2100 breaks the rhythm of leap years.
DAYS = [
    date(first, 1, 1) + timedelta(n)
    for first, years in ((1955, 29), (2098, 4))
    for n in range(years * 365 + years // 4)
]


def label(unit, day):
    return Period.containing(unit, day).label


def test_iso_weeks_are_those_of_isocalendar():
    for day in DAYS:
        year, week, _ = day.isocalendar()
        assert label("iso_week", day) == f"{year}-W{week:02}"


def test_mmwr_weeks_follow_their_definition():
    """Weeks run from Sunday, and week 1 is the first with at least four days in the year. Here they are counted off."""
    sunday, year, week = date(1989, 12, 31), 1989, 52
    while year < 2030:
        days = [sunday + timedelta(n) for n in range(7)]
        year, week = (year + 1, 1) if sum(day.year > year for day in days) >= 4 else (year, week + 1)
        assert {label("mmwr_week", day) for day in days} == {f"{year}-W{week:02}"}
        sunday += timedelta(7)


def test_the_two_kinds_of_week_disagree_on_which_years_have_53():
    # By hand: 2014 began on a Wednesday and 2015 on a Thursday.
    long = {u: [y for y in range(2012, 2019) if Period.from_label(u, f"{y}-W53")] for u in ("iso_week", "mmwr_week")}
    assert long == {"iso_week": [2015], "mmwr_week": [2014]}


@pytest.mark.parametrize("unit", UNITS[1:])
def test_lengths_and_ends_agree_with_a_count_of_days(unit):
    days = [date(1967, 1, 1) + timedelta(n) for n in range(2200)]
    periods = {day: Period.containing(unit, day) for day in days}
    for period, count in list(Counter(periods.values()).items())[1:-1]:
        assert period.days == count == (period.last_day - period.first_day).days + 1
        assert periods[period.first_day] == periods[period.last_day] == period
        assert periods[period.last_day + timedelta(1)] == period.next
        assert Period.from_label(unit, period.label) == period


def test_labels():
    moment = datetime.combine(date(2024, 3, 5), time(14, 59))
    labels = ["2024-03-05 14:00", "2024-03-05", "2024-W10", "2024-W10", "2024-03", "2024-Q1", "2024"]
    assert [label(unit, moment) for unit in UNITS] == labels
    assert Period.from_label("hour", labels[0]).shifted(10).label == "2024-03-06 00:00"


@pytest.mark.parametrize(
    ("unit", "text"),
    [("iso_week", "2023-W53"), ("iso_week", "2023-W00"), ("month", "2023-13"), ("day", "2023-02-29"),
     ("hour", "2023-02-01 24:00"), ("quarter", "2023-Q5"), ("year", "0000"), ("month", "2023")],
)  # fmt: skip
def test_a_label_of_no_period(unit, text):
    assert Period.from_label(unit, text) is None


@pytest.mark.parametrize(
    ("unit", "now", "then"),
    [("iso_week", "2020-W53", "2019-W52"), ("iso_week", "2021-W01", "2020-W01"), ("iso_week", "2021-W52", "2020-W52"),
     ("mmwr_week", "2014-W53", "2013-W52"), ("day", "2024-02-29", "2023-02-28"), ("day", "2025-03-01", "2024-03-01"),
     ("hour", "2024-02-29 05:00", "2023-02-28 05:00"), ("month", "2024-01", "2023-01"),
     ("quarter", "2024-Q4", "2023-Q4"), ("year", "2024", "2023")],
)  # fmt: skip
def test_a_year_earlier(unit, now, then):
    assert Period.from_label(unit, now).years_earlier().label == then
