"""Windows and code lists, against selections made by hand or in plain Python."""

import json
import random
import re
from datetime import date, timedelta
from itertools import product

import duckdb
import pytest

import epispec
from epispec.pipeline.registration import plans_of
from support import invoke, write_spec

PERSONS = "id,entered,left_on,died\n" + "".join(f"{n},2015-06-10,2018-01-0{n},{n % 2}\n" for n in range(1, 7))
FOLLOWED = "follow_up: {entry: entered, exit: left_on}\noutcome: died\nmeasures: rate\n"
LISTED = "table: t, codes: {column: code, file: list.csv}"
ROWS = "id,date,code\n1,2015-01-01,010\n2,2015-01-01,10\n3,2015-01-01,I21\n4,2015-01-01,i21.0\n5,2015-01-01,NA\n"


def study(folder, keys, rows=ROWS, codes="code\n010\n", more=FOLLOWED + "by: [id, k]", persons=PERSONS):
    (folder / "t.csv").write_text(rows, encoding="utf-8")
    (folder / "list.csv").write_text(codes, encoding="utf-8")
    return write_spec(folder, f"tables: {{t: {{file: t.csv, key: id}}}}\nvariables: {{k: {{{keys}}}}}\n{more}", persons)


def values(results, analysis="main"):
    return {int(c.group["id"]): c.group["k"] for c in results.counts if c.analysis == analysis and c.person_time}


def selected(results):
    return sorted(person for person, value in values(results).items() if value == "yes")


def error_codes(path):
    with pytest.raises(epispec.SpecError) as caught:
        epispec.load(path)
    return [problem.code for problem in caught.value.problems]


def test_windows_agree_with_python_for_each_analysis_and_take(tmp_path):
    draw, entry = random.Random(1), date(2015, 6, 10)
    days = {n: draw.sample([-366, -365, -364, -31, -30, -1, 0, 1, 29, 30, 31], 8) for n in range(1, 7)}
    # The table's own 'entered' must not be taken for the person's.
    rows = "".join(f"{n},{entry + timedelta(day)},{day},1999-01-01\n" for n in days for day in days[n])
    cases = [("count", len, -365, 0), ("sum(v)", sum, None, -1), ("{last: v, by: date}", max, -30, None)]
    variables = "".join(
        f"  k{n}: {{table: t, date: date, window: [{start}, {end}], take: {take}}}\n".replace("None", "null")
        for n, (take, _, start, end) in enumerate(cases)
    )
    analyses = "analyses: {a: {}, b: {follow_up: {entry: 'add_days(entered, 30)', exit: left_on}}}"
    (tmp_path / "t.csv").write_text("id,date,v,entered\n" + rows + "1,,5,1999-01-01\n", encoding="utf-8")
    body = f"tables: {{t: {{file: t.csv, key: id}}}}\nvariables:\n{variables}{FOLLOWED}by: [id, k0, k1, k2]\n"
    results = epispec.run(write_spec(tmp_path, body + analyses, PERSONS))
    for name, shift in (("a", 0), ("b", 30)):
        groups = [count.group for count in results.counts if count.analysis == name and count.person_time]
        assert len(groups) == len(days)
        for group, (n, (_, summary, start, end)) in product(groups, enumerate(cases)):
            late_enough = [day for day in days[int(group["id"])] if start is None or day - shift >= start]
            assert int(group[f"k{n}"]) == summary([day for day in late_enough if end is None or day - shift <= end])


def test_a_window_on_a_clock_in_years(tmp_path):
    persons = "id,entered,left_on,died\n1,50,60,1\n2,50,60,0\n3,50,60,0\n"
    keys = "table: t, date: age, window: [-365, 0], take: exists"
    assert selected(epispec.run(study(tmp_path, keys, "id,age\n1,49\n2,49.01\n3,50.01\n", persons=persons))) == [2]


@pytest.mark.parametrize(
    ("keys", "more", "code"),
    [
        ("date: date, window: [-365, 0]", "outcome: died\nmeasures: risk", "needs_follow_up"),
        ("date: date, window: [-365, 0]", FOLLOWED + "analyses: {a: {}, b: {follow_up: null, measures: risk, by: k}}",
         "needs_follow_up"),
        ("window: [-365, 0]", FOLLOWED, "missing_key"),
        ("date: date, window: [0, null]", FOLLOWED.replace("entered", "k"), "circular_definition"),
        ("date: date, window: [0, -365]", FOLLOWED, "not_rising"),
        ("date: date, window: [-1 year, 0]", FOLLOWED, "invalid_window"),
    ],
)  # fmt: skip
def test_a_mistaken_window_is_refused(tmp_path, keys, more, code):
    assert error_codes(study(tmp_path, f"table: t, take: exists, {keys}", more=more)) == [code]


def test_an_analysis_without_follow_up_may_leave_a_window_unused(tmp_path):
    more = FOLLOWED + "analyses: {a: {by: k}, b: {follow_up: null, measures: risk}, c: {tabulate: k}}"
    assert epispec.run(study(tmp_path, "table: t, take: exists, date: date, window: [-365, 0]", more=more)).descriptives


@pytest.mark.parametrize(
    ("codes", "persons"),
    [("code\n010\n", [1]), ("icd10\n10\nI21*\n", [2, 3]), ("term;code\nx;NA\ny;i2*\nz;it's\n", [4, 5])],
)
def test_codes_are_compared_as_text(tmp_path, codes, persons):
    assert selected(epispec.run(study(tmp_path, f"{LISTED}, take: exists", codes=codes))) == persons


def test_a_column_stored_as_numbers_is_compared_as_it_is_written(tmp_path):
    path = study(tmp_path, f"{LISTED}, take: exists", codes="code\n10\n250.1\n41*\n")
    rows = "(1, 10.0), (2, 250.1), (3, 410.0), (4, 100.0)"
    duckdb.sql(f"copy (select id, code::double as code from (values {rows}) v(id, code)) to '{tmp_path}/t.parquet'")
    path.write_text(path.read_text("utf-8").replace("t.csv, key", "t.parquet, key"), "utf-8")
    assert selected(epispec.run(path)) == [1, 2, 3]


def test_twenty_thousand_codes(tmp_path):
    codes = "code\nI2*\n" + "".join(f"X{n}\nY{n}*\n" for n in range(10_000))
    results = epispec.run(study(tmp_path, f"{LISTED}, take: exists", ROWS + "6,2015-01-01,Y9999.1\n", codes))
    assert selected(results) == [3, 6]
    results.write(tmp_path / "out", formats=["md"])
    assert len(set(re.findall(r"\b[XY][0-9]+", (tmp_path / "out" / "report.md").read_text("utf-8")))) == 20_000


@pytest.mark.parametrize(
    ("codes", "code"),
    [
        ("code\n", "empty_code_list"),
        ("I21\nI22\n", "no_code_header"),
        ("010\n020\n", "no_code_header"),
        ("I21,Infarction\nI22,Another\n", "no_code_column"),
        ("code\n1.23457E+14\n", "damaged_code"),
        ("code\n01-Mar\n", "damaged_code"),
        ("code\nI*1\n", "invalid_wildcard"),
        ("code\nI21%\n", "invalid_wildcard"),
    ],
)
def test_a_faulty_list_is_refused(tmp_path, codes, code):
    assert error_codes(study(tmp_path, f"{LISTED}, take: exists", codes=codes)) == [code]


def test_a_list_that_matches_nothing_is_reported(tmp_path):
    path = study(tmp_path, f"{LISTED}, take: exists", codes="code\nZ99\n")
    assert "list.csv" in invoke("run", path, "--out", tmp_path / "out", "--format", "json").stderr
    assert "1 warning" in invoke("check", "--data", path).stdout


def test_the_plan_holds_the_set_of_codes(tmp_path):
    def plan(codes):
        return plans_of(epispec.load(study(tmp_path, f"{LISTED}, take: exists", codes=codes)))["main"].plan

    many = [f"A{n}\n" for n in range(30)]
    assert plan("code\nA1\nB*\n") == plan('\ufeffterm;code\r\nx;"B*"\r\ny;A1\r\nz;A1\r\n') != plan("code\nA1\nB\n")
    assert plan("code\n" + "".join(many)) == plan("code\n" + "".join(many[::-1])) != plan("code\n" + "".join(many[1:]))


def test_codes_select_episodes_and_recurrent_events(tmp_path):
    rows = "id,date,code\n1,2016-01-01,A1\n1,2016-03-01,A2\n1,2016-05-01,B\n2,2016-01-01,B\n3,2017-01-01,A1\n"

    def counts(selection):
        more = (
            f"outcome: {{table: t, date: date, recurrent: true, {selection}}}\nmeasures: rate\nby: use\nfollow_up:\n"
            f"  {{entry: entered, exit: left_on, episodes: {{use: {{table: t, start: date, days: 90, {selection}}}}}}}"
        )
        results = epispec.run(study(tmp_path, "table: t, take: count", rows, "code\nA*\n", more))
        return [(count.group, count.events, count.person_time) for count in results.counts]

    listed = counts("codes: {column: code, file: list.csv}")
    assert listed == counts("where: code like 'A%'")
    assert sum(events for _, events, _ in listed) == 3


def test_lists_are_printed_in_full_and_feed_dummy_data(tmp_path):
    keys, codes = f"{LISTED}, date: date, window: [-365, 0], take: exists", "code,term\n010,First term\nI21*,Second\n"
    path = study(tmp_path, keys, codes=codes, more=FOLLOWED + "by: k\nreport: {layout: manuscript}")
    assert invoke("protocol", path, "--out", tmp_path / "p").exit_code == 0
    assert (
        invoke("run", path, "--dummy", 200, "--out", tmp_path / "d", "--format", "md", "--format", "json").exit_code
        == 0
    )
    for name in ("p/protocol.md", "d/supplement.md"):
        text = (tmp_path / name).read_text("utf-8")
        assert all(part in text for part in ("010", "First term", "I21", "365 days before entry"))
    counts = json.loads((tmp_path / "d" / "results.json").read_text("utf-8"))["counts"]
    assert {count["group"]["k"] for count in counts if count["events"]} == {"no", "yes"}
