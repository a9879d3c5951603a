"""Thresholds in revised periods, and the series of a history. All data are synthetic."""

import json
import shutil

import pytest

from support import invoke, write_spec
from workflows.periodic.notifications import MONDAYS, WEEKLY, extract, for_week, weeks

SPEC = WEEKLY.replace("last: 3", "start: 2024-W01")
EXPECTED = "thresholds: {label: Excess, above: expected, baseline: {periods: 4, skip: 2}, exit: true}\n"
QUIET = dict.fromkeys(range(1, 12), 12)


def assessed(spec, week, cases):
    """The exit status, and the verdict on each period."""
    extract(spec, weeks(QUIET | cases))
    done = invoke(*for_week(spec, week))
    results = json.loads((spec.parent / "out/results.json").read_text())["thresholds"]
    return done.exit_code, {int(result["period"][-2:]): result["crossed"] for result in results}


@pytest.mark.parametrize(
    "body",
    [
        SPEC + EXPECTED,
        SPEC + "thresholds: {above: 30, exit: true}",
        # The span moves on, and no longer holds the baseline of week 8.
        WEEKLY.replace("last: 3", "last: 7") + EXPECTED,
    ],
    ids=["expected", "number", "short span"],
)
def test_late_reports_raise_the_alert_once(body, tmp_path):
    spec = write_spec(tmp_path, body)
    assert assessed(spec, 8, {}) == (0, {8: False})
    assert assessed(spec, 9, {8: 52}) == (3, {8: True, 9: False})
    assert assessed(spec, 9, {8: 52}) == (3, {8: True, 9: False})
    assert assessed(spec, 10, {8: 52}) == (0, {10: False})


def test_a_revised_period_is_reported_whatever_its_verdict_but_alerts_only_once(tmp_path):
    spec = write_spec(tmp_path, SPEC + EXPECTED)
    assert assessed(spec, 8, {8: 52}) == (3, {8: True})
    # Week 2 has no baseline, and was never assessed.
    assert assessed(spec, 9, {2: 13, 7: 13, 8: 53}) == (0, {7: False, 8: True, 9: False})
    assert assessed(spec, 10, {2: 13, 7: 13, 8: 12}) == (0, {8: False, 10: False})
    assert invoke("render", tmp_path / "out/results.json", "--format=md").exit_code == 0
    assert "its counts have been revised since the edition of 2024-W09" in (tmp_path / "out/report.md").read_text(
        "utf-8"
    )


def test_a_week_without_an_edition_is_not_overlooked(tmp_path):
    spec = write_spec(tmp_path, SPEC + EXPECTED)
    assessed(spec, 8, {})
    assert assessed(spec, 11, {9: 52}) == (3, {9: True, 11: False})


def test_under_disclosure_control_only_a_changed_verdict_is_reported(tmp_path):
    spec = write_spec(tmp_path, SPEC + EXPECTED + "disclosure: {suppress_below: 5}")
    assessed(spec, 8, {8: 3})
    assert assessed(spec, 9, {7: 13, 8: 52}) == (3, {8: True, 9: False})


def test_each_district_is_assessed_again(tmp_path):
    extract(spec := write_spec(tmp_path, SPEC + EXPECTED), weeks(QUIET), weeks(QUIET, "South"))
    assert invoke(*for_week(spec, 8, "--each=district")).exit_code == 0
    extract(spec, weeks(QUIET), weeks(QUIET | {8: 52}, "South"))
    done = invoke(*for_week(spec, 9, "--each=district"))
    assert (done.exit_code, "Threshold exceeded" in done.stderr) == (3, True)


SINCE = WEEKLY.replace("parameters: {", "parameters: {since: {type: date}, ").replace(
    "district = $district", "onset >= $since"
)
EARLY, LATE = str(MONDAYS[1]), str(MONDAYS[5])


def editions(spec, week, call):
    assert invoke(*for_week(spec, week, call)).exit_code == 0
    paths = [*(spec.parent / "out").glob("*/results.json")] if "each" in call else [spec.parent / "out/results.json"]
    found = [json.loads(path.read_text())["edition"] for path in sorted(paths)]
    shutil.rmtree(spec.parent / "out")
    return [(edition["previous"], len(edition["revisions"])) for edition in found]


def test_each_value_of_a_date_that_is_not_the_period_has_its_own_series(tmp_path):
    extract(spec := write_spec(tmp_path, SINCE), weeks(QUIET))
    assert editions(spec, 5, f"--each=since={EARLY},{LATE}") == [(None, 0)] * 2
    assert editions(spec, 6, f"--each=since={EARLY},{LATE}") == [("2024-W05", 0)] * 2
    assert editions(spec, 7, f"--set=since={EARLY}") == [("2024-W06", 0)]
    assert sorted(len(list(folder.glob("*.json"))) for folder in tmp_path.glob("history/study/*/")) == [2, 3]


def test_an_edition_in_the_shared_folder_goes_on_in_the_series_of_its_date(tmp_path):
    extract(spec := write_spec(tmp_path, SINCE), weeks(QUIET))
    editions(spec, 5, f"--set=since={LATE}")
    assert [path.name for path in tmp_path.glob("history/study/*.json")] == ["2024-02-04_2024-W05.json"]
    assert editions(spec, 6, f"--each=since={EARLY},{LATE}") == [(None, 0), ("2024-W05", 0)]


def test_weeks_that_come_counted_and_labelled_are_assessed_again_despite_a_small_one(tmp_path):
    body = """outcome: {events: n}
measures: count
by: week
parameters: {as_of: {type: date}}
period: {unit: iso_week, before: $as_of}
disclosure: {suppress_below: 5}
"""
    spec = write_spec(tmp_path, body + EXPECTED.replace("label:", "period: week, label:"))
    for week, late, status in ((8, 12, 0), (9, 90, 3)):
        cases = QUIET | {4: 3, 8: late}
        (tmp_path / "data.csv").write_text(
            "week,n\n" + "".join(f"2024W{n:02},{cases[n]}\n" for n in range(1, week + 1))
        )
        done = invoke(*for_week(spec, week))
        assert done.exit_code == status, done.output
    assert "“Excess” was exceeded in 2024-W08. There were 90 events" in done.stdout
