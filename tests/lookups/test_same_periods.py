"""A census must cover the time of the cases. The data are synthetic, and every figure is summed by hand."""

import json
from datetime import date, timedelta

import pytest
from pytest import approx

from support import one, refusal, run

FIVE_YEARS = "district,year,people\n" + "".join(
    f"{district},{year},{people + year - 2020}\n"
    for year in range(2020, 2025)
    for district, people in (("A", 1000), ("B", 3000))
)
ONE_YEAR = "district,people\nA,1000\nB,3000\n"


def spec(body="", census=FIVE_YEARS, amount="person_time: people", where=None, outcome="{events: n}"):
    table = json.dumps({"inline": census} | ({"where": where} if where else {}))
    return (
        f"outcome: {outcome}\nmeasures: rate\ntables: {{census: {table}}}\n"
        f"denominator: {{table: census, {amount}}}\n{body}"
    )


def by_year(*years, n=30):
    return "district,year,n\n" + "".join(f"A,{year},{n}\n" for year in years)


def daily(first, last, n=2, keep=lambda day: True):
    days = (first + timedelta(number) for number in range((last - first).days + 1))
    return "district,onset,n\n" + "".join(f"A,{day},{n}\n" for day in days if keep(day))


def times(results):
    return {" ".join(count.group.values()): count.person_time for count in results.counts}


@pytest.mark.parametrize("header", ["year", "vintage", "Jahr"])
@pytest.mark.parametrize("amount", ["person_time: people", "population: people, years: 1"])
def test_a_census_of_several_years_is_refused_where_the_cases_do_not_tell_theirs(header, amount):
    census, cases = FIVE_YEARS.replace("year", header), "district,n\nA,30\n"
    assert f"where: {header} = 2024" in refusal(spec(census=census, amount=amount), cases)
    assert times(run(spec(census=census, amount=amount, where=f"{header} = 2024"), cases)) == {"": 4008}


@pytest.mark.parametrize(
    "labels",
    [
        "2022/23;2023/24",
        "FY23;FY24",
        "Jan 2024;Feb 2024",
        "Jan-24;Feb-24",
        "May;June",
        "202401;202402",
        "7/1/23;7/1/24",
    ],
)
def test_a_column_of_periods_is_known_by_its_values(labels):
    census = "ref,people\n" + "".join(f"{label},100\n" for label in labels.split(";"))
    assert refusal(spec(census=census), "n\n3\n").codes == ["summed_periods"]


def test_a_where_on_something_else_does_not_say_which_years():
    assert refusal(spec(where="district = 'A'"), "district,n\nA,30\n").codes == ["summed_periods"]


@pytest.mark.parametrize(
    ("body", "cases"),
    [
        ("", by_year(2024)),
        ("", by_year(2021, 2022, 2023, 2024, n=1)),
        ("", by_year(2020, 2024)),
        ("by: year", by_year(2022, 2023, 2024)),
        ("by: year\ntotals: true", by_year(2021, 2022, n=1)),
        ("by: era\nvariables: {era: {from: year, breaks: [2022]}}", by_year(2021, 2022, 2023, 2024)),
    ],
    ids=["one year", "rare", "first and last", "zeros before the data", "margin", "bands"],
)
def test_years_that_the_cases_lack_are_refused(body, cases):
    assert refusal(spec(body), cases).codes == ["surplus_periods"]


def test_a_step_on_the_date_of_the_cases_does_not_leave_the_census_whole():
    cases = "onset,year,n\n" + "".join(f"{year}-06-01,{year},1\n" for year in range(2020, 2025))
    assert times(run(spec(), cases)) == {"": 20020}
    assert "where: year = 2024" in refusal(spec("eligibility: {include: onset >= '2024-01-01'}"), cases)


@pytest.mark.parametrize(
    ("body", "cases", "expected"),
    [
        ("", by_year(*range(2020, 2025)), {"": 20020}),
        ("", by_year(2020, 2022, 2024, n=1), {"": 20020}),
        ("eligibility: {include: year >= 2023}", by_year(*range(2020, 2025)), {"": 8014}),
        ("eligibility: {include: district = 'B'}", by_year(*range(2020, 2025)) + "B,2022,1\n", {"": 15010}),
        ("by: year\neligibility: {include: year >= 2023}", by_year(2024, n=2), {"2023": 4006, "2024": 4008}),
    ],
    ids=["the same years", "a rare disease", "a step on both", "a rare subgroup", "each year by itself"],
)
def test_the_years_of_the_cases_are_summed(body, cases, expected):
    assert times(run(spec(body), cases)) == expected


def test_years_that_the_census_lacks_are_refused_unless_one_stands_for_all():
    assert refusal(spec(), by_year(*range(2018, 2025))).codes == ["missing_periods"]
    assert refusal(spec(where="year = 2022"), by_year(2021, 2022, 2023)).codes == ["missing_periods"]
    for_three = spec(amount="person_time: people, years: 3", where="year = 2022")
    assert times(run(for_three, by_year(2021, 2022, 2023))) == {"": 3 * 4004}
    assert times(run(spec(where="year = 2020"), by_year(2024))) == {"": 4000}
    assert refusal(spec(amount="person_time: people, years: 5"), by_year(*range(2020, 2025))).codes == [
        "years_with_periods"
    ]


def test_months_are_held_against_the_cases_together_with_their_years():
    census = "month,year,people\n" + "".join(f"{m},{year},100\n" for year in (2023, 2024) for m in range(1, 13))
    season = [(2023, m) for m in range(7, 13)] + [(2024, m) for m in range(1, 7)]
    assert refusal(spec(census=census), "year,month,n\n" + "".join(f"{y},{m},5\n" for y, m in season)).codes == [
        "surplus_periods"
    ]
    assert times(run(spec(census=census), by_year(2023, 2024))) == {"": 2400}


@pytest.mark.parametrize(
    ("body", "census"),
    [
        ("", "birth_year,people\n1990,1000\n1991,3000\n"),
        ("", "postcode,people\n2000,1000\n2001,3000\n"),
        ("", "area,people\n20011,1000\n20013,3000\n"),
        ("", "mid_year_estimate,people\n1010,1000\n3020,3000\n"),
        ("by: district\ntotals: true", "district,census_year,people\nA,2021,1000\nB,2022,3000\n"),
    ],
)
def test_what_only_looks_like_a_period_is_summed(body, census):
    assert times(run(spec(body, census), "district,n\nA,30\n"))[""] == 4000


DATED = "district,onset,n\nA,2021-05-01,3\nA,2022-07-01,4\nB,2023-02-01,5\n"
ERAS = """variables:
  year: {from: onset, calendar: year, %s}
  era: {from: year, groups: {early: [2021]}, otherwise: late}
"""


@pytest.mark.parametrize(
    ("span", "amount", "early", "late"),
    [
        ("start: 2021, end: 2023", "person_time: people", 4002, 4004 + 4006),
        ("start: 2021", "person_time: people", 4002, 4004 + 4006),
        ("start: 2021-04-01, end: 2022", "person_time: people", 4002 * 275 / 365, 4004),
        ("start: 2021, end: 2022", "population: people", 4002 * 365 / 365.25, 4004 * 365 / 365.25),
    ],
)
def test_a_span_limits_the_denominators_of_what_is_derived_from_its_calendar(span, amount, early, late):
    results = run(spec(ERAS % span + "by: era\ntotals: true", amount=amount), DATED)
    assert times(results) == approx({"early": early, "late": late, "": early + late})
    assert one(results.counts).events == (7 if "2022" in span else 12)


def test_a_population_is_multiplied_by_the_days_of_each_level_derived_from_a_calendar():
    eras = run(spec(ERAS % "start: 2021, end: 2023" + "by: era", ONE_YEAR, "population: people"), DATED)
    assert times(eras) == approx({"early": 4000 * 365 / 365.25, "late": 4000 * 730 / 365.25})
    body = """variables:
  month: {from: onset, calendar: month, start: 2021-01, end: 2023-12}
  winter: {expression: "month like '%-01' or month like '%-02'"}
by: winter"""
    # The census has 4,002, 4,004 and 4,006 people in these years, none of which is a leap year.
    seasons = run(spec(body, amount="population: people"), DATED)
    assert times(seasons) == approx({"yes": 12012 * 59 / 365.25, "no": 12012 * 306 / 365.25})


def test_a_variable_of_both_period_and_area_has_the_person_time_of_its_own_cells():
    body = ERAS % "start: 2021, end: 2023" + "  covered: {expression: era = 'late' and district = 'A'}\nby: covered"
    assert times(run(spec(body), DATED)) == {"yes": 1002 + 1003, "no": 12012 - 2005}
    assert "no row for year = '2022'" in refusal(spec(body, where="year <> 2022"), DATED)


def test_a_span_under_another_name_says_which_years_of_the_census_hold_the_cases():
    body = "variables: {notified: {from: onset, calendar: year, start: 2021, end: 2023}}"
    assert times(run(spec(body), DATED)) == {"": 12012}


def test_a_span_says_which_years_of_the_census_hold_the_cases():
    results = run(spec(ERAS % "start: 2021, end: 2024" + "by: district"), DATED)
    assert times(results) == {"A": 4010, "B": 12010}


def test_a_span_that_starts_inside_a_year_counts_that_part_of_it():
    results = run(spec(ERAS % "start: 2021-04-01, end: 2023"), DATED)
    assert times(results) == approx({"": 4002 * 275 / 365 + 4004 + 4006})


def test_a_span_that_some_cases_lie_outside_says_nothing_of_an_analysis_that_does_not_use_it():
    assert times(run(spec(ERAS % "start: 2022, end: 2023", where="year between 2021 and 2023"), DATED)) == {"": 12012}
    assert refusal(spec(ERAS % "start: 2022, end: 2023"), DATED).codes == ["surplus_periods"]


@pytest.mark.parametrize("year", ["{expression: year(onset)}", "{from: onset, calendar: year}"])
@pytest.mark.parametrize("by", ["year", "district"])
def test_part_of_a_year_is_refused_however_the_year_is_derived(year, by):
    body = spec(f"variables: {{year: {year}}}\nby: {by}", where="year >= 2023")
    assert refusal(body, daily(date(2023, 10, 1), date(2024, 12, 31))).codes == ["partial_period"]


def test_the_report_states_the_periods_used():
    summed, scaled = run(spec(), by_year(*range(2020, 2025))), run(spec(ERAS % "start: 2021" + "by: era"), DATED)
    assert "2020, 2021, 2022, 2023 and 2024 (‘year’)" in summed._repr_html_()
    assert "2021-01-01 to 2023-12-31" in scaled._repr_html_()


def test_the_report_says_once_what_holds_for_all_analyses():
    analyses = "analyses: {a: {title: Eras, by: era}, b: {title: Districts, by: [era, district]}}"
    report = run(spec(ERAS % "start: 2021" + analyses), DATED)._repr_html_()
    assert report.count("Person-time was taken from") == 1
    assert "The denominators were summed over ‘district’ (in “Eras” only)." in report


BY_CAUSE = "district,cause,people\n" + "".join(
    f"{district},{cause},{people}\n" for district, people in (("A", 100), ("B", 310), ("C", 590)) for cause in "xy"
)
DEATHS = "district,cause,n\nA,x,3\nB,y,4\n"


@pytest.mark.parametrize(
    ("body", "header"),
    [
        ("", "cause"),
        ("", "disease"),
        ("by: cause\ntotals: true", "cause"),
        ("variables: {chapter: {from: cause, groups: {first: [x, y]}}}\nby: chapter", "cause"),
    ],
    ids=["by its name", "by its figures", "in a margin", "in a group"],
)
def test_a_census_that_is_repeated_for_each_cause_is_never_summed_over_them(body, header):
    assert f"repeats the population for each '{header}'" in refusal(
        spec(body, BY_CAUSE.replace("cause", header)), DEATHS
    )


def test_a_census_by_cause_serves_each_cause_and_equal_groups_of_people_are_summed():
    assert times(run(spec("by: cause", BY_CAUSE), DEATHS)) == {"x": 1000, "y": 1000}
    assert times(run(spec("", BY_CAUSE, where="cause = 'x'"), DEATHS)) == {"": 1000}
    assert times(run(spec("", BY_CAUSE.replace("cause", "sex")), DEATHS)) == {"": 2000}


def yearly(unit="year", span=""):
    body = f"variables: {{t: {{from: onset, calendar: {unit}{span}}}}}\nby: t"
    return spec(body, ONE_YEAR, "population: people")


@pytest.mark.parametrize(
    ("unit", "first", "last"),
    [
        ("year", date(2023, 10, 1), date(2024, 12, 31)),
        ("year", date(2023, 1, 1), date(2024, 3, 31)),
        ("year", date(2023, 12, 31), date(2024, 12, 31)),
        ("month", date(2024, 1, 1), date(2024, 3, 10)),
        ("iso_week", date(2024, 1, 1), date(2024, 2, 6)),
    ],
)
def test_data_that_plainly_start_or_stop_inside_a_period_are_refused(unit, first, last):
    assert "'start' and 'end'" in refusal(yearly(unit), daily(first, last, 5))
    results = run(yearly(unit, f", start: {first}, end: {last}"), daily(first, last, 5))
    assert [e.estimate for e in results.estimates] == approx([5 * 365.25 / 4000] * len(results.estimates))


@pytest.mark.parametrize(
    ("unit", "n", "keep"),
    [
        ("iso_week", 200, lambda day: day.weekday() < 5),
        ("year", 50, lambda day: 4 <= day.month <= 9),
        ("year", 500, lambda day: day.day == 1),
        ("year", 500, lambda day: (day.month, day.day) == (7, 1)),
        ("year", 1, lambda day: day.toordinal() % 170 == 0),
    ],
    ids=["no reports at weekends", "a seasonal disease", "monthly rows", "yearly rows", "a rare disease"],
)
def test_gaps_like_those_within_the_data_are_no_sign_that_they_stop(unit, n, keep):
    results = run(yearly(unit), daily(date(2023, 1, 2), date(2024, 12, 29), n, keep))
    assert results.counts[0].person_time == approx(4000 * (7 if unit == "iso_week" else 365) / 365.25)


def test_a_rare_subgroup_of_a_whole_extract_is_not_refused():
    cases = daily(date(2023, 1, 1), date(2023, 12, 31)) + daily(date(2023, 11, 1), date(2023, 12, 31))[17:].replace(
        "A", "B"
    )
    results = run(yearly() + "\neligibility: {include: district = 'B'}", cases)
    assert one(results.estimates, group={"t": "2023"}).estimate == approx(122 / (3000 * 365 / 365.25))


def test_a_period_that_is_not_over_has_no_rate_from_data_that_stop_inside_it():
    body = "period: {unit: month, containing: 2024-03-11, date: onset}"
    whole = spec(body, ONE_YEAR, "population: people")
    assert "'through'" in refusal(whole, daily(date(2024, 1, 1), date(2024, 3, 10)))
    assert one(run(whole, daily(date(2024, 1, 1), date(2024, 3, 31))).counts).events == 62


def test_a_table_by_day_may_not_go_on_beyond_the_cases():
    bed_days = daily(date(2024, 1, 1), date(2024, 6, 30), 100).replace(",n", ",people")
    body = "variables: {m: {from: onset, calendar: month}}\nby: m\ntotals: true"
    assert times(run(spec(body, bed_days), daily(date(2024, 1, 1), date(2024, 6, 30))))[""] == 18200
    assert refusal(spec(body, bed_days), daily(date(2024, 1, 1), date(2024, 3, 31))).codes == ["surplus_periods"]


OUTBREAK = "ill,onset,years,n\n1,2024-01-12,0.1,6\n1,2024-02-09,0.1,9\n0,,1,180\n"
MONTH = "variables: {month: {from: onset, calendar: month%s}}\nby: month\n"


@pytest.mark.parametrize(
    "body",
    [
        MONTH % "" + "measures: risk",
        MONTH % ", start: 2024-01, end: 2024-02" + "measures: risk",
        MONTH % "" + "measures: rate\nperson_time: years",
        "variables: {month: {expression: month(onset)}}\nexposure: month\nmeasures: risk",
        "period: {unit: month, containing: 2024-01, date: onset}\nmeasures: risk",
    ],
)
@pytest.mark.parametrize("others", ["", "0,2024-01-20,1,2\n"], ids=["no other", "a few who are ill of something else"])
def test_a_risk_or_a_rate_by_a_date_that_only_cases_have_is_refused(body, others):
    assert refusal(f"outcome: ill\nfrequency: n\n{body}", OUTBREAK + others).codes == ["cases_only"]


def test_cases_are_counted_by_their_date_and_a_risk_of_1_is_no_error():
    body = "outcome: ill\nfrequency: n\n" + MONTH % ""
    assert [e.estimate for e in run(body + "measures: count", OUTBREAK).estimates] == [6, 9]
    all_ill = OUTBREAK.replace("0,,1", "1,,1")
    assert [e.estimate for e in run(body + "measures: risk", all_ill).estimates] == [1, 1]
