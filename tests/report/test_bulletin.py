"""The bulletin layout. Every expected number is a sum or a difference of the counts written here, worked by hand."""

from dataclasses import replace

import pytest

from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Bullets, Prose, Table
from support import example_results, invoke, run, write_spec

BULLETIN = "\nreport: {layout: bulletin}"
MONTHLY = "outcome: {events: cases}\nmeasures: count\nby: month\nepidemic_curve: month\n"
DATED = "outcome: {each_row: true}\nmeasures: count\nby: t\nvariables:\n  t: {from: onset, %s}\n"


def months(*cases, first=10):
    """Monthly counts that start in November 2023, unless `first` gives another month, counted from 0."""
    numbered = enumerate(cases, first)
    return "month,cases\n" + "".join(f"{2023 + n // 12}-{n % 12 + 1:02},{count}\n" for n, count in numbered)


def onsets(cases):
    return "onset\n" + "".join(f"{day}\n" * count for day, count in cases.items())


def bulletin(body, csv):
    return build_report(run(body + BULLETIN, csv, "surveillance")._findings)


def main_table(report):
    return next(block for block in report.sections["results"] if isinstance(block, Table))


def figures(report):
    table = main_table(report)
    assert table.id == "this_period"
    return dict(zip(table.headers[1:], (cell.text for cell in table.rows[-1].cells[1:]), strict=True))


def messages(report):
    return next(block.items for block in report.sections["summary"] if isinstance(block, Bullets))


@pytest.mark.parametrize(
    ("csv", "expected"),
    [
        (months(7, 9, 11, 20, 25), {"2024-03": "25", "2024-02": "20", "Change": "+5 (+25%)", "Year to date": "56"}),
        (months(7, 20, 11), {"2024-01": "11", "2023-12": "20", "Change": "−9 (−45%)", "Year to date": "11"}),
        (months(0, 4), {"2023-12": "4", "2023-11": "0", "Change": "+4", "Total from 2023-11": "4"}),
        (months(4, first=12), {"2024-01": "4", "Year to date": "4"}),
    ],
    ids=["within a year", "first period of a year", "data that start late", "one period"],
)
def test_the_latest_period_is_compared_with_the_one_before(csv, expected):
    assert figures(bulletin(MONTHLY, csv)) == expected


def test_nothing_is_calculated_from_a_suppressed_count():
    rule = "disclosure: {suppress_below: 10}"
    first, second = (bulletin(MONTHLY + rule, months(30, 40, 11, small, 25)) for small in (3, 8))
    assert figures(first) == {"2024-03": "25", "2024-02": "suppressed", "Change": "–", "Year to date": "at least 36"}
    assert (main_table(first), messages(first)) == (main_table(second), messages(second))
    assert messages(first)[0].endswith("25 events in March 2024.")


def test_rounded_counts_are_neither_subtracted_nor_summed():
    report = bulletin(MONTHLY + "disclosure: {round: 5}", months(30, 40, 12, 22, 23))
    assert figures(report) == {"2024-03": "25", "2024-02": "20"}
    assert "about 25" in messages(report)[0]


def test_an_incomplete_period_has_no_change():
    csv = onsets({"2024-01-01": 4, "2024-02-05": 9, "2024-03-04": 2})
    report = bulletin(DATED % "calendar: month, start: 2024-01-01, end: 2024-03-10", csv)
    assert figures(report) == {"2024-03": "2", "2024-02": "9", "Year to date": "15"}
    assert "down" not in messages(report)[0]
    assert main_table(report).rows[0].cells[1].marks


def test_a_year_whose_first_period_is_incomplete_is_not_called_the_year_to_date():
    csv = onsets({"2024-01-20": 4, "2024-02-05": 9, "2024-03-04": 2})
    report = bulletin(DATED % "calendar: month, start: 2024-01-15, end: 2024-03-31", csv)
    assert figures(report)["Total from 2024-01"] == "15"


def test_days_are_summed_over_a_weekly_reporting_period():
    csv = onsets(
        {"2023-12-31": 50, "2024-01-01": 1, "2024-01-08": 3, "2024-01-14": 5, "2024-01-15": 4, "2024-01-21": 6}
    )
    body = DATED % "calendar: day, start: 2023-12-25" + "period: {unit: iso_week, before: 2024-01-22}"
    expected = {"2024-W03": "10", "2024-W02": "8", "Change": "+2 (+25%)", "Year to date": "19"}
    assert figures(bulletin(body, csv)) == expected


def test_the_rate_is_that_of_the_latest_period():
    body = "outcome: {events: cases}\nperson_time: people\nmeasures: rate\nper: 1000\nby: year\ntime_series: year"
    *counts, rate = figures(bulletin(body, "year,cases,people\n2022,30,1000\n2023,40,2000\n")).values()
    assert (counts, float(rate.split()[0])) == (["40", "30", "+10 (+33%)"], 20)


def test_an_area_that_did_not_report_is_not_shown_as_falling_to_zero():
    body = "outcome: {events: cases, persons: people}\nmeasures: risk\nby: [t, area]\n"
    body += "variables: {t: {from: day, calendar: year}}"
    csv = "day,area,cases,people\n2022-06-01,A,5,100\n2023-06-01,A,6,100\n2022-06-01,B,30,100\n"
    assert list(figures(bulletin(body, csv)).values())[:3] == ["–", "30", "–"]


def test_alerts_come_first_and_in_date_order():
    body = MONTHLY + "thresholds: [{label: Many, above: 80, last: 3}, {label: Some, above: 40, last: 3}]"
    items = messages(bulletin(body, months(7, 9, 50, 20, 90)))
    found = [("January 2024" in item, "Some" in item) for item in items[:3]]
    assert found == [
        (True, True),
        (False, False),
        (False, True),
    ]
    assert "up from 20" in items[3]


def test_the_authors_text_and_a_failed_check_are_kept():
    keys = ("summary", "context", "subjects", "data_collection", "results", "implications")
    body = MONTHLY + "checks: [{overall: max(cases) < 5, label: Few cases, severity: warning}]\n"
    body += "report: {layout: bulletin, " + ", ".join(f"{key}: {key}" for key in keys) + "}"
    report = build_report(run(body, months(7, 9), "surveillance")._findings)
    prose = [block.markdown for blocks in report.sections.values() for block in blocks if isinstance(block, Prose)]
    assert sorted(prose) == sorted(keys)
    assert "Few cases" in messages(report)[-1]


def test_a_cohort_study_keeps_its_departures_from_the_plan():
    findings = example_results("synthetic-drug-study")._findings
    first, *others = findings.registration.analyses
    registration = replace(findings.registration, analyses=(replace(first, status="changed"), *others))
    report = build_report(
        replace(findings, registration=registration, study=replace(findings.study, layout="bulletin"))
    )
    assert any("registered" in item for item in messages(report))
    ids = {block.id for block in report.exhibits}
    assert ("registration" in ids, "files" in ids) == (True, False)


def test_advice_on_the_spec_goes_to_the_terminal_only(tmp_path):
    rows = "".join(f"{area},2024-0{month},5\n" for area in "ABCDEFG" for month in (1, 2))
    body = MONTHLY.replace("by: month", "by: [month, area]") + BULLETIN
    done = invoke(
        "run", write_spec(tmp_path, body, "area,month,cases\n" + rows, "surveillance"), "--out", tmp_path / "o"
    )
    assert "totals: true" in done.stderr
    assert "totals: true" not in (tmp_path / "o/report.md").read_text(encoding="utf-8")
