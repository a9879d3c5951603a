"""`run --history`. All data are synthetic, and every revision is counted by hand from the rows given."""

import json
import shutil
import signal
import sys
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from pytest import approx

import epispec
from epispec.storage.edition_file import read_edition
from epispec.storage.folder_lock import lock_folder
from results.test_json_form import SCHEMA, closed
from support import invoke, write_spec
from workflows.periodic.notifications import (
    COUNT,
    MONDAYS,
    WEEKLY,
    contents,
    edition,
    extract,
    for_week,
    started,
    weeks,
)

STORED = Path(__file__).parent / "stored"
FIRST, LATE = weeks({3: 20, 4: 30, 5: 10}), weeks({4: 1, 5: 15, 6: 8})


@pytest.fixture
def spec(tmp_path):
    return with_week_5(tmp_path, WEEKLY)


def with_week_5(folder, body, rows=FIRST):
    extract(spec := write_spec(folder, body), rows)
    assert edition(spec, 5)["previous"] is None
    return spec


def revised(found):
    return [
        (*own["group"].values(), own["edition"], own["before"], own["after"], own["cause"])
        for own in found["revisions"]
    ]


def report(spec):
    assert invoke("render", spec.parent / "out/results.json", "--format=md").exit_code == 0
    return (spec.parent / "out/report.md").read_text(encoding="utf-8")


def kept(spec):
    return sorted(path.name for path in spec.parent.glob("history/**/*.json"))


def test_late_reports_are_stated_from_what_to_what(spec):
    extract(spec, FIRST, LATE)
    assert revised(edition(spec, 6)) == [
        ("2024-W05", "2024-W05", 10, 25, "data"),
        ("2024-W04", "2024-W05", 30, 31, "data"),
    ]
    assert "follows that of 2024-W05. 2 earlier figures were revised because of late reports" in (text := report(spec))
    assert "| 2024-W05 | Cases | 2024-W05 | 10 | 25 | +15 |" in text
    assert kept(spec) == ["2024-02-04_2024-W05.json", "2024-02-11_2024-W06.json"]
    Draft202012Validator(closed(SCHEMA)).validate(json.loads((spec.parent / "out/results.json").read_text()))
    # Week 5 was last published as 25, so it is not revised again.
    extract(spec, FIRST, LATE, weeks({6: 2}))
    assert revised(edition(spec, 7)) == [("2024-W06", "2024-W06", 8, 10, "data")]


def test_a_figure_is_set_against_the_last_edition_that_had_it(tmp_path):
    spec = with_week_5(tmp_path, WEEKLY)
    spec.write_text(spec.read_text().replace("last: 3", "last: 1"))
    extract(spec, FIRST, LATE)
    assert edition(spec, 6)["compared_with"] == []
    spec.write_text(spec.read_text().replace("last: 1", "last: 3"))
    found = edition(spec, 7)
    assert found["compared_with"] == ["2024-W06", "2024-W05"]
    assert revised(found) == [("2024-W05", "2024-W05", 10, 25, "data")]


def test_the_passing_of_time_is_no_revision(tmp_path):
    """Not in a total over a moving span, in this week's count, in a week not yet over, or in one cut by a step."""
    body = WEEKLY.replace("by: week", "totals: true").replace("before: $as_of", "before: $as_of, date: onset")
    body = body.replace("last: 3}", "last: 3}, any: {from: onset, calendar: iso_week}")
    cut = "{include: 'onset > add_days($as_of, -15)'}"
    body += f"analyses: {{a: {{by: week}}, b: , c: {{by: any, period: null}}, d: {{by: week, eligibility: {cut}}}}}"
    spec = with_week_5(tmp_path, body, FIRST + weeks({6: 1}))
    extract(spec, FIRST, weeks({6: 9}))
    assert edition(spec, 6)["revisions"] == []
    assert "No earlier figure was revised." in report(spec)


def test_a_period_so_far_has_an_edition_for_each_date(tmp_path):
    body = WEEKLY.replace("iso_week, before", "month, through").replace("iso_week, last: 3", "month, last: 2")
    extract(spec := write_spec(tmp_path, body), FIRST)
    edition(spec, 5)
    extract(spec, FIRST, weeks({2: 1, 7: 4}))
    assert revised(edition(spec, 6)) == [("2024-01", "2024-02 to 2024-02-05", 60, 61, "data")]


def test_rates_new_levels_and_several_districts(tmp_path):
    census = 'tables: {census: {key: [district], inline: "district,people\\nNorth,1000\\nSouth,500\\n"}}\n'
    rates = "{measures: rate, per: 1000, denominator: {table: census, population: people}}"
    spec = write_spec(tmp_path, WEEKLY + census + f"analyses: {{rates: {rates}, sexes: {{by: [week, sex]}}}}")
    for week, late in ((5, ""), (6, weeks({5: 2}, "South", "M"))):
        extract(spec, FIRST, weeks({5: 7}, "South"), late)
        assert invoke(*for_week(spec, week, "--each=district")).exit_code == 0
    north, south = (json.loads((tmp_path / f"out/{name}/results.json").read_text()) for name in ("North", "South"))
    assert north["edition"]["revisions"] == []
    found = [(own["analysis"], own["figure"], own["before"], own["after"]) for own in south["edition"]["revisions"]]
    years = 500 * 7 / 365.25
    assert found == [
        ("rates", "events", 7, 9),
        ("rates", "rate", approx(7 / years), approx(9 / years)),
        ("sexes", "events", None, 2),
    ]
    before, of_each = contents(tmp_path / "history"), (tmp_path / "out/South/results.json").read_bytes()
    assert invoke(*for_week(spec, 6, "--set=district=South")).exit_code == 0
    assert contents(tmp_path / "history") == before
    assert (tmp_path / "out/results.json").read_bytes() == of_each
    assert "| 2024-W05 | Rate per 1,000 person-years | 2024-W05 | 730 | 939 | +209 |" in report(spec)


def test_a_changed_spec_is_not_taken_for_late_reports(tmp_path):
    spec = with_week_5(
        tmp_path, WEEKLY + "analyses:\n  all:\n  some:\n    title: Some\n", FIRST + weeks({5: 4}, sex="M")
    )
    spec.write_text(spec.read_text().replace("title: Some", "eligibility: {include: sex = 'F'}"))
    extract(spec, FIRST, weeks({5: 4}, sex="M"), weeks({5: 1}))
    assert revised(edition(spec, 6)) == [
        ("2024-W05", "2024-W05", 14, 15, "data"),
        ("2024-W05", "2024-W05", 14, 11, "spec"),
    ]
    assert "One earlier figure was revised after a change to the analysis" in (text := report(spec))
    assert "is now ‘sex = 'F'’" in text.partition("changed as follows.")[2]


def test_conditions_that_move_with_the_date_are_named_as_a_cause(tmp_path):
    body = WEEKLY.replace("$district}]", "$district}, {include: reported < $as_of}]")
    spec = write_spec(
        tmp_path, body, "onset,reported,district\n2024-01-30,2024-01-31,North\n2024-01-30,2024-02-07,North\n"
    )
    edition(spec, 5)
    assert revised(edition(spec, 6)) == [("2024-W05", "2024-W05", 1, 2, "date")]


def test_the_name_of_the_extract_may_change_from_week_to_week(tmp_path):
    spec = write_spec(tmp_path, WEEKLY.replace("parameters: {", "parameters: {file: x, ") + "data: ${file}")
    for week, rows in ((5, FIRST), (6, FIRST + weeks({5: 1}))):
        (tmp_path / f"{week}.csv").write_text("onset,district,sex\n" + rows)
        found = edition(spec, week, f"--set=file={week}.csv")
    assert revised(found) == [("2024-W05", "2024-W05", 10, 11, "data")]


def test_running_a_period_again(spec):
    extract(spec, FIRST, LATE)
    edition(spec, 6)
    before = contents(spec.parent)
    assert "The edition is still" in invoke(*for_week(spec, 6)).output
    assert contents(spec.parent) == before
    # With later data it is replaced, and still set against week 5's edition.
    extract(spec, FIRST, LATE, weeks({5: 1}))
    assert "Replaced the edition" in invoke(*for_week(spec, 6)).output
    assert revised(edition(spec, 6))[0] == ("2024-W05", "2024-W05", 10, 26, "data")
    assert len(kept(spec)) == 2


def test_an_older_period_is_not_set_against_a_newer(spec):
    before = contents(spec.parent / "history")
    extract(spec, FIRST, LATE)
    assert "the history has a later one" in invoke(*for_week(spec, 4)).stderr
    assert edition(spec, 4)["previous"] is None
    assert before.items() < contents(spec.parent / "history").items()


def test_each_date_in_turn_fills_a_history(tmp_path):
    extract(spec := write_spec(tmp_path, WEEKLY), FIRST)
    dates = ",".join(str(MONDAYS[week]) for week in (7, 5, 6))
    arguments = "--out", tmp_path / "out", "--history", tmp_path / "history", "--format=json"
    assert invoke("run", spec, f"--each=as_of={dates}", *arguments).exit_code == 0
    assert json.loads((tmp_path / f"out/{MONDAYS[7]}/results.json").read_text())["edition"]["previous"] == "2024-W05"


def test_a_stale_extract_or_a_dummy_run_replaces_nothing(tmp_path):
    spec = with_week_5(tmp_path, WEEKLY + "checks: {overall: max(onset) >= $period.start}")
    before = {name: contents(tmp_path / name) for name in ("out", "history")}
    extract(spec, weeks({3: 20}))
    assert [invoke(*for_week(spec, week)).exit_code for week in (5, 6)] == [1, 1]
    assert "cannot be stored in a history" in invoke(*for_week(spec, 6, "--dummy=100")).stderr
    assert {name: contents(tmp_path / name) for name in before} == before


def test_a_history_needs_a_reporting_period(tmp_path):
    result = invoke("run", write_spec(tmp_path, COUNT, "a\n1\n"), "--history", tmp_path / "history")
    assert (result.exit_code, (tmp_path / "history").exists()) == (2, False)
    assert "period: {unit: iso_week" in result.stderr


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "is not a history file"),
        (lambda text: "", "is not a history file"),
        (lambda text: "[]", "is not a history file"),
        (lambda text: text.replace('"events": 30', '"events": 31'), "has been changed since it was written"),
        (lambda text: text.replace("\n", "\n<<<<<<< ours\n", 1), "merge conflict"),
        (lambda text: text.replace('"history": 1', '"history": 2'), "a later version of epispec"),
    ],
)
def test_a_damaged_edition_is_explained_and_nothing_is_replaced(spec, damage, words):
    (path,) = spec.parent.glob("history/*/*.json")
    path.write_text(damage(path.read_text()))
    before, result = contents(spec.parent), invoke(*for_week(spec, 6))
    assert result.exit_code == 2
    assert words in result.stderr
    assert path.name in result.stderr
    assert contents(spec.parent) == before
    edition(spec, 5)
    assert edition(spec, 6)["previous"] == "2024-W05"


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_history_of_the_first_format_still_serves(line_end, tmp_path):
    """It was made from FIRST by WEEKLY with --set district=North, and must never be made again."""
    shutil.copytree(STORED / "history-1", tmp_path / "history")
    (path,) = tmp_path.glob("history/study/*/*.json")
    path.write_bytes(path.read_bytes().replace(b"\n", line_end))
    extract(spec := write_spec(tmp_path, WEEKLY + "# An edit that changes no plan."), FIRST, weeks({5: 2}))
    assert revised(edition(spec, 6, "--set=district=North")) == [("2024-W05", "2024-W05", 10, 12, "data")]
    assert [count.events for count in epispec.Results.read(path).counts] == [20, 30, 10]


PROTECTED = WEEKLY + "disclosure: {suppress_below: 10}\n"


def test_no_revision_shows_a_withheld_count_or_a_small_difference(tmp_path):
    spec = with_week_5(
        tmp_path, PROTECTED.replace("last: 3", "start: 2024-01-01"), weeks({1: 20, 2: 4, 3: 12, 4: 30, 5: 6})
    )
    (path,) = tmp_path.glob("history/*/*.json")
    assert [count.events for count in epispec.Results.read(path).counts] == [20, None, 12, 30, None]
    extract(spec, weeks({1: 29, 2: 40, 3: 2, 4: 40, 5: 7, 6: 50}))
    assert revised(edition(spec, 6)) == [("2024-W04", "2024-W05", 30, 40, "data")]


def test_two_revisions_give_no_small_one_by_subtraction(tmp_path):
    """The week gains 13 and its women 11, which would tell of 2 men."""
    body = PROTECTED.replace("by: week", "by: [week, sex]\ntotals: true")
    rows = weeks({3: 20, 4: 20, 5: 20, 6: 20}) + weeks({3: 20, 4: 20, 5: 20, 6: 20}, sex="M")
    spec = with_week_5(tmp_path, body, rows)
    extract(spec, rows, weeks({5: 11}), weeks({5: 2}, sex="M"))
    assert revised(edition(spec, 6)) == [("2024-W05", "2024-W05", 40, 53, "data")]


def test_a_small_revision_leaves_no_trace(tmp_path):
    found = []
    for late in (0, 3):
        (tmp_path / str(late)).mkdir()
        spec = with_week_5(tmp_path / str(late), PROTECTED)
        extract(spec, FIRST, weeks({5: late, 6: 20}))
        found.append(edition(spec, 6))
    assert found[0] == found[1]
    assert "only changes of 10 or more to published counts are listed" in report(spec)


def test_an_edition_from_before_the_rule_is_not_quoted(tmp_path):
    spec = with_week_5(tmp_path, WEEKLY, weeks({4: 30, 5: 2}))
    write_spec(tmp_path, PROTECTED)
    extract(spec, weeks({4: 30, 5: 20, 6: 20}))
    assert edition(spec, 6)["revisions"] == []


AT_EACH_RENAME = """
import os, pathlib, time
rename = pathlib.Path.replace
def watched(path, target):
    {}
    return rename(path, target)
pathlib.Path.replace = watched
"""


def test_two_runs_at_once_leave_the_files_of_one(tmp_path):
    """Both wait for a turn that the test holds. Their renames are slowed, so that without turns they would mix."""
    spec = write_spec(tmp_path, WEEKLY.replace("parameters: {", "parameters: {file: x, ") + "data: ${file}")
    announce = "import filelock as f\n"
    announce += "lock = f.lock_descriptor\nf.lock_descriptor = lambda h: print(flush=True) or lock(h)"
    slowed, runs = AT_EACH_RENAME.format("time.sleep(0.1)") + announce, []
    with lock_folder(tmp_path / "out"):
        for cases in (11, 22):
            (tmp_path / f"{cases}.csv").write_text("onset,district,sex\n" + weeks({5: cases}))
            runs.append(started(for_week(spec, 5, f"--set=file={cases}.csv", formats=("json", "csv")), slowed))
        assert [run.stdout.readline() for run in runs] == ["\n", "\n"]
        assert not contents(tmp_path / "out")
    outputs = [run.communicate()[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert sorted("Replaced the edition" in output for output in outputs) == [False, True]
    (path,) = tmp_path.glob("history/*/*")
    winner = (11, 22)["Replaced the edition" in outputs[1]]
    assert read_edition(path).results["counts"][-1]["events"] == winner
    assert epispec.Results.read(tmp_path / "out/results.json").counts[-1].events == winner
    assert f",{winner}.0," in (tmp_path / "out/estimates.csv").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_a_kill_while_filing_leaves_the_history_whole_and_unlocked(spec):
    before = contents(spec.parent / "history")
    extract(spec, FIRST, LATE)
    run = started(for_week(spec, 5), AT_EACH_RENAME.format("'W05' in target.name and os.kill(os.getpid(), 9)"))
    run.communicate()
    assert run.returncode == -signal.SIGKILL
    assert before.items() < contents(spec.parent / "history").items()
    assert revised(edition(spec, 6))[0] == ("2024-W05", "2024-W05", 10, 25, "data")
    assert len(contents(spec.parent / "history")) == 2
