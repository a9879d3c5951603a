"""Calendar variables and counts. All data are synthetic."""

import random
from collections import Counter
from datetime import date, timedelta

import pytest
from pytest import approx

from epispec.core.time.periods import UNITS, Period
from support import codes, figures, mistakes, one, refusal, run

COUNT = "outcome: {each_row: true}\nmeasures: [count]\n"
LINES = "onset,district\n2020-12-27,A\n2021-01-03,A\n2021-01-03,B\n2021-01-18,A\n,A\n"


def counted(body, csv=LINES, **arguments):
    return run(COUNT + body, csv, "surveillance", **arguments)


def series(results):
    return {" ".join(filter(None, [*e.group.values(), e.level])): e.estimate for e in results.estimates}


def by(declaration):
    return f"variables: {{t: {{from: onset, {declaration}}}}}\nby: t\n"


@pytest.mark.parametrize("unit", UNITS[1:])
def test_the_database_labels_days_as_the_calendar_does(unit):
    """Period is held against isocalendar and a count of days in tests/core."""
    draw = random.Random(unit)
    years = range(1965, 1977) if unit == "day" else (*range(1965, 1994), 2000, 2015, 2020, 2021)
    days = [date(year, 1, 1) + timedelta(n) for year in years for n in (*range(-7, 8), draw.randrange(365))]
    body = by(f"calendar: {unit}") + "outcome: {value: one}\nmeasures: [mean]"
    results = run(body, "onset,one\n" + "".join(f"{day},1\n" for day in days))
    found = {count.group["t"]: count.persons for count in results.counts}
    assert found == Counter(Period.containing(unit, day).label for day in days)


def test_weeks_at_the_turn_of_the_year_and_empty_weeks():
    # By hand: 27 December 2020 and 3 January 2021 were Sundays, and 18 January a Monday.
    iso = counted(by("calendar: iso_week"))
    assert series(iso) == {"2020-W52": 1, "2020-W53": 2, "2021-W01": 0, "2021-W02": 0, "2021-W03": 1}
    assert series(counted(by("calendar: mmwr_week"))) == {"2020-W53": 1, "2021-W01": 2, "2021-W02": 0, "2021-W03": 1}
    assert (iso.flow[-1].label, iso.flow[-1].excluded) == ("Missing t", 1)


@pytest.mark.evidence("counts", "r_stats", "exact limits", rel=1e-6)
def test_a_count_has_exact_poisson_limits():
    # R: poisson.test(5)$conf.int. With no cases the upper limit is −ln(0.025).
    assert figures(one(counted("").estimates)) == approx((5, 1.623486, 11.668332), rel=1e-6)
    none = counted("eligibility: {include: district = 'C'}")
    assert figures(one(none.estimates)) == approx((0, 0, 3.688879), rel=1e-6)


def test_counts_by_exposure_and_subgroup_with_totals_show_declared_levels_without_cases():
    body = "variables: {t: {from: onset, calendar: year}, district: {levels: [A, B, C]}}\n"
    assert series(counted(body + "by: t\ntotals: true\nexposure: district")) == {
        "2020 A": 1, "2020 B": 0, "2020 C": 0, "2021 A": 2, "2021 B": 1, "2021 C": 0, "A": 3, "B": 1, "C": 0,
    }  # fmt: skip


def test_a_level_that_eligibility_took_away_is_not_shown_as_zero():
    body = "variables: {district: {levels: [A, B, C]}}\nby: district\neligibility: {include: district <> 'B'}"
    assert series(counted(body)) == {"A": 4}


def test_counts_from_cells_and_from_persons():
    cells = run(
        "outcome: {events: n}\nmeasures: [count]\n" + by("calendar: month"), "onset,n\n2024-01-05,3\n2024-03-01,4\n"
    )
    assert series(cells) == {"2024-01": 3, "2024-02": 0, "2024-03": 4}
    csv = "onset,ill\n2024-01-05,1\n2024-01-06,0\n2024-03-01,1\n"
    persons = run("outcome: ill\nmeasures: [count, risk]\n" + by("calendar: month"), csv)
    assert [e.estimate for e in persons.estimates] == [1, 0.5, 0, None, 1, 1]


def test_an_unknown_count_is_not_shown_as_zero():
    body = "outcome: {events: n}\nmeasures: [count]\n" + by("calendar: month")
    assert refusal(body, "onset,n\n2024-01-05,3\n2024-02-01,\n2024-03-01,4\n").codes == ["missing_count"]


def test_two_calendars_of_one_date_meet_only_where_they_overlap():
    body = "variables: {y: {from: onset, calendar: year}, w: {from: onset, calendar: iso_week}}\nby: [y, w]"
    assert series(counted(body)) == {
        "2020 2020-W52": 1, "2020 2020-W53": 0, "2021 2020-W53": 2, "2021 2021-W01": 0, "2021 2021-W02": 0,
        "2021 2021-W03": 1,
    }  # fmt: skip


def test_a_span_adds_periods_and_the_flow_counts_the_rows_outside_it():
    results = counted(by("calendar: iso_week, last: 3, end: 2021-01-26"))
    assert series(results) == {"2021-W02": 0, "2021-W03": 1, "2021-W04": 0}
    step = results.flow[1]
    assert (step.label, step.excluded, step.unknown) == ("From 2021-W02 to 2021-W04", 4, 1)
    assert [codes(e) for e in results.estimates] == [[], [], ["partial_period"]]
    assert results.estimates[-1].notes[0].message == "This covers only 2 of the 7 days of 2021-W04."


def test_a_span_without_any_case():
    results = counted(by("calendar: month, start: 2022-01, end: 2022-02") + "exposure: district")
    assert series(results) == {"2022-01 A": 0, "2022-01 B": 0, "2022-02 A": 0, "2022-02 B": 0}


def test_a_table_of_frequencies_has_the_empty_periods():
    results = run("variables: {t: {from: onset, calendar: iso_week}}\ntabulate: t", LINES)
    assert [record.count for record in results.descriptives] == [1, 2, 0, 0, 1]


def test_a_stray_date_meets_the_limit():
    message = refusal(COUNT + by("calendar: day"), LINES + "1920-01-01,A\n")
    assert message.codes == ["too_many_periods"]
    assert all(shown in message for shown in ("20,000 days", "1920-01-01", "2021-01-18"))
    vouched_for = by("calendar: day").replace("{t:", "{onset: {missing: []}, t:")
    assert refusal(COUNT + vouched_for, LINES + "9999-12-31,A\n").codes == ["date_out_of_range"]


@pytest.mark.parametrize(
    ("body", "code", "shown"),
    [
        (by("calendar: week"), "invalid_value", "'week'"),
        (by("calendar: iso_week, last: 5"), "needs_period", "'end'"),
        (by("calendar: iso_week, start: 2023-W53"), "invalid_period", ""),
        (by("calendar: day, start: 2023-02-01, end: 2023-01-01"), "not_rising", ""),
        (by("calendar: hour, start: 2020-01-01, end: 2023-01-01"), "too_many_periods", "20,000"),
        (by("calendar: day, time: clock"), "unused_key", "'time'"),
        (by("periods: [current]"), "needs_period", ""),
        (by("calendar: iso_week") + "eligibility: {include: t = '2024-W5'}", "invalid_period", ""),
    ],
)
def test_mistakes(body, code, shown):
    (problem,) = mistakes(COUNT + body)
    assert problem.code == code
    assert shown in problem.message


def test_a_rate_still_needs_a_denominator():
    (problem,) = mistakes("outcome: {each_row: true}\nmeasures: [count, rate]")
    assert problem.code == "needs_denominator"


TIMES = {
    "14:30": 14.5, "2:30 PM": 14.5, "2 p.m.": 14, "1430": 14.5, "930": 9.5, "09.15": 9.25, "14h30": 14.5, "7h": 7,
    "12:15 am": 0.25, "12 pm": 12, "Noon": 12, "00:00": 0, "0": 0, "0015": 0.25, "23:45:59": 23.75, "24:00": 24,
}  # fmt: skip


def test_times_of_day_as_people_write_them():
    csv = "onset,clock,n\n" + "".join(f"2024-03-05,{text},{n}\n" for n, text in enumerate(TIMES))
    hours = "variables: {h: {expression: \"hours_between('2024-03-05 00:00', onset, clock)\"}}\n"
    results = run(hours + "outcome: {value: h}\nmeasures: [mean]\nby: n", csv)
    assert [e.estimate for e in results.estimates] == list(TIMES.values())
    found = series(counted(by("calendar: hour, time: clock"), csv))
    assert len(found) == 25
    assert (found["2024-03-05 00:00"], found["2024-03-05 14:00"], found["2024-03-06 00:00"]) == (4, 5, 1)


@pytest.mark.parametrize(
    "written",
    ["2024-03-15 14:30", "2024-03-15T14:30:00+01:00", "15/03/2024 2:30 pm", "15.03.2024 14.30", "15MAR2024:14:30:00",
     '"March 15, 2024, 2 PM"', "15. 3. 2024 14.30+0100", "15. Mar. 2024 14h30", "2024-03-15T14:30-05:00"],
)  # fmt: skip
def test_a_date_with_its_time(written):
    body = "variables: {onset: {type: date}, t: {from: onset, calendar: hour}}\nby: t"
    assert series(counted(body, f"onset,x\n{written},1\n")) == {"2024-03-15 14:00": 1}


@pytest.mark.parametrize("written", ["2024/3/15", "15.03.2024", "03/15/2024", "15mar2024", "Mar 15 2024", "20240315"])
def test_a_date_in_any_spelling_is_no_faulty_time(written):
    results = counted(by("calendar: hour, time: clock"), f"onset,clock\n2024-03-15,{written}\n2024-03-15,14:30\n")
    assert series(results) == {"2024-03-15 14:00": 1}
    assert results.flow[-1].excluded == 1


def test_a_date_without_a_time_has_no_hour():
    results = counted(by("calendar: hour"), "onset\n2024-03-05 23:10\n2024-03-06\n2024-03-06 01:00\n")
    assert list(series(results).values()) == [1, 0, 1]
    assert results.flow[-1].excluded == 1


@pytest.mark.parametrize(
    "written",
    [
        "14",
        "25:00",
        "14:30 am",
        "midnight",
        "1475",
        "0.6042",
        "52200",
        "1400-1500",
        "10:00-11:00",
        "ca. 1430",
        "after 2200",
    ],
)
def test_a_time_that_would_be_a_guess(written):
    message = refusal(COUNT + by("calendar: hour, time: clock"), f"onset,clock\n2024-03-05,{written}\n")
    assert message.codes == ["not_a_time_of_day"]
    assert "'clock'" in message


def test_hours_as_numbers_and_a_span_of_hours():
    body = (
        "variables: {clock: {type: number}, t: {from: onset, time: clock, calendar: hour, start: '2024-03-05 13:00'}}"
    )
    found = series(counted(body + "\nby: t", "onset,clock\n2024-03-05,14.9\n2024-03-05,12\n"))
    assert found == {"2024-03-05 13:00": 0, "2024-03-05 14:00": 1}


def test_hours_between_two_columns():
    csv = "meal,onset\n2024-02-28 19:30,2024-03-01 01:00\n"
    body = "variables: {h: {expression: 'hours_between(meal, onset)'}}\noutcome: {value: h}\nmeasures: [mean]"
    assert one(run(body, csv).estimates).estimate == 4.5 + 24 + 1


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_stata_and_spss_keep_the_time_of_day(tmp_path, kind):
    pandas, pyreadstat = pytest.importorskip("pandas"), pytest.importorskip("pyreadstat")
    frame = pandas.DataFrame({"onset": pandas.to_datetime(["1959-12-31 23:10", "1960-01-01 00:00"])})
    getattr(pyreadstat, f"write_{kind}")(frame, str(path := tmp_path / f"cases.{kind}"))
    assert series(counted(by("calendar: hour"), data=path)) == {"1959-12-31 23:00": 1, "1960-01-01 00:00": 1}
