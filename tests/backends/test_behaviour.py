"""One behaviour on every engine. The data are synthetic.

Expected values are counted by hand, or are what the same text gives as a file, which the other tests vouch for.
"""

import math
import re
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow
import pytest

import epispec
from backends.comparing import agreed, exported, moved, refusal, study
from epispec.workflows.explain import explain
from plan.registries import Registry

RISK = "outcome: ill\nmeasures: risk\n"
TAKES = ["count", "exists", "min(began)", "sum(mg)", "mean(mg)", "max(mg > 5)", {"last": "began", "by": "began"}]


def persons(results, by):
    return {count.group[by]: count.persons for count in results.counts}


def stored(engine, values, kind):
    return engine.load(pyarrow.table({"ill": [1] * len(values), "x": pyarrow.array(values, kind)}))


@pytest.mark.quick
def test_missing_values_leave_the_flow_by_name(engine):
    spec = study(
        RISK + "by: town\neligibility: {include: age >= 18}\nvariables: {age: {type: number, missing: [999]}}",
        "ill,age,town\n1,20,Lund\n0,999,Lund\n1,,Lund\n,30,Lund\n0,40,NA\n0,40,.\n0,40, \n1,17,Ystad\n0,50, Lund\t",
    )
    results = agreed(spec, engine)
    assert [step.remaining for step in results.flow] == [9, 6, 5, 2]
    assert persons(results, "town") == {"Lund": 2}


def test_columns_may_have_any_name(engine):
    names = ["Select", "a.b;--", 'say ""no""', "it's `x`", "größe (cm)", "record", "50% $1 {y}", "cell 0"]
    header = ",".join(f'"{name}"' for name in names)
    spec = study(RISK, f"ILL,{header}\n1,{','.join('abcdefgh')}\n0,{','.join('abcdefgi')}")
    by = [name.replace('""', '"') for name in names]
    assert [list(count.group.values()) for count in agreed(spec | {"by": by}, engine).counts] == [
        list("abcdefgh"),
        list("abcdefgi"),
    ]


def test_a_letter_is_the_same_composed_or_not(engine):
    spec = study(RISK + "by: town", "ill,town\n1,Malmo\u0308\n0,Malm\u00f6\u00a0\n0,it's a\\b")
    assert persons(agreed(spec, engine), "town") == {"Malmö": 2, "it's a\\b": 1}


@pytest.mark.parametrize(
    ("values", "kind", "labels"),
    [
        ([2.0, 12345678.0, 1234567890123456.0, 0.0005, 1e-5, 1.5e20, -0.0, math.nan], pyarrow.float64(),
         {"2", "12345678", "1234567890123456", "0.0005", "1e-05", "1.5e+20", "0"}),
        ([24.9, 1234567.0], pyarrow.float32(), {"24.9", "1234567"}),
        ([Decimal("1.50"), Decimal("100.00")], pyarrow.decimal128(8, 2), {"1.50", "100"}),
        ([2**62 + 1, 2**62], pyarrow.int64(), {"4611686018427387905", "4611686018427387904"}),
        ([True, False, None], pyarrow.bool_(), {"true", "false"}),
        ([date(1899, 12, 31)], pyarrow.date32(), {"1899-12-31"}),
    ],
    ids=["double", "single", "decimal", "integer", "boolean", "date"],
)  # fmt: skip
def test_a_stored_value_has_the_text_that_a_file_would_hold(engine, values, kind, labels):
    spec = study(RISK + "by: x\nvariables: {x: {type: text}}", stored(engine, values, kind))
    assert set(persons(epispec.run(spec), "x")) == labels


def test_a_single_precision_number_is_the_decimal_that_was_meant(engine):
    spec = study(RISK + "eligibility: {include: x >= 24.9}", stored(engine, [24.9, 24.8], pyarrow.float32()))
    assert epispec.run(spec).flow[-1].remaining == 1


@pytest.mark.quick
def test_the_date_of_an_instant_does_not_depend_on_the_servers_zone(engine):
    body = RISK + "by: x\nvariables: {x: {type: date}}"
    late = stored(engine, [datetime(2000, 12, 31, 23, 30)], pyarrow.timestamp("us"))
    assert persons(epispec.run(study(body, late)), "x") == {"2000-12-31": 1}
    zoned = stored(
        engine, [datetime(2000, 12, 31, hour, tzinfo=UTC) for hour in (0, 15)], pyarrow.timestamp("us", "UTC")
    )
    assert re.search("not a date, in 1 row(?s:.*)row 2(?s:.*)depends on the time zone", refusal(study(body, zoned)))


def test_infinity_and_lists_are_refused(engine):
    body = RISK + "eligibility: {include: x > 0}"
    assert "'x' is not a number, in 1 row" in refusal(study(body, stored(engine, [1, math.inf], pyarrow.float64())))
    assert refusal(study(body, stored(engine, [[1]], pyarrow.list_(pyarrow.int64())))).codes == ["nested_column"]


@pytest.mark.parametrize(
    ("kind", "cells", "expected"),
    [
        ("number", ["1 250,5", "−3,25"], ["-3.25", "1250.5"]),
        ("number", ["1e3", "+.5"], ["0.5", "1000"]),
        ("date", ["31/01/2000", "1.2.2000 10:15"], ["2000-01-31", "2000-02-01"]),
        ("date", ["29FEB2000", "3 March 2000"], ["2000-02-29", "2000-03-03"]),
        ("date", ["20000229", "19991231"], ["1999-12-31", "2000-02-29"]),
    ],
)
def test_numbers_and_dates_kept_as_text_are_read_as_in_a_file(engine, kind, cells, expected):
    spec = study(RISK + f"by: x\nvariables: {{x: {{type: {kind}}}}}", "ill,x\n" + "".join(f'1,"{c}"\n' for c in cells))
    assert list(persons(agreed(spec, engine), "x")) == expected


CELLS = "outcome: {events: d}\nperson_time: y\nmeasures: rate\n"
FAULTS = {
    "no such day": (RISK + "by: x\nvariables: {x: {type: date}}", "ill,x\n1,2001-02-28\n1,2001-02-29", "row 2: x"),
    "word among numbers": (RISK + "eligibility: {include: x > 1}", "ill,x\n1,2\n1,3\n1,1_000", "row 3: x = '1_000'"),
    "day or month": (RISK + "by: x\nvariables: {x: {type: date}}", "ill,x\n1,01/02/2000", "the day or the month first"),
    "error cell": (RISK + "by: x", "ill,x\n1,a\n1,#DIV/0!", "a failed calculation"),
    "former band": (RISK + "by: x", "ill,x\n1,0-4\n1,5-SEP\n1,15-19", "has dates among its bands"),
    "range": (RISK + "by: x\nvariables: {x: {range: [0, 9]}}", "ill,x\n1,2\n1,10.5", "row 2: x = 10.5"),
    "unlisted level": (RISK + "by: x\nvariables: {x: {levels: [a]}}", "ill,x\n1,a\n1,b", "row 2: x = 'b'"),
    "no boolean": (RISK, "ill,x\n1,a\n2,a", "row 2: ill = '2'"),
    "two spellings": (RISK + "by: x", "ill,x\n1,Lund\n1,LUND", "row 1 and row 2"),
    "repeated id": (RISK + "data: {id: x}", "ill,x\n1,7\n1,8\n0,7", "'x' is duplicated, for 1 person"),
    "repeated date as id": (
        RISK + "data: {id: x}\nvariables: {x: {type: date}}", "ill,x\n1,2001-02-03\n0,2001-02-03", "'x' is duplicated",
    ),
    "negative time": (CELLS, "d,y\n1,2\n1,-2", "row 2: y = -2"),
    "totals": (CELLS, "d,y,x\n1,2,a\n2,3,b\n3,5,Total", "would count people twice"),
    "each": (RISK + "checks: {each: x > 1}", "ill,x\n1,2\n1,1", "row 2: x = '1'"),
    "overall": (RISK + "checks: {overall: mean(x) > 2 or count(distinct x) > 2}", "ill,x\n1,2\n1,1", "mean(x) = 1.5"),
}  # fmt: skip


@pytest.mark.parametrize("fault", [pytest.param(own, marks=[pytest.mark.quick] * (own == "range")) for own in FAULTS])
def test_every_check_on_the_data_applies(engine, fault):
    body, text, words = FAULTS[fault]
    assert words in refusal(moved(study(body, text), engine, typed=fault != "no such day"))


def test_a_table_without_rows_is_refused(engine):
    empty = pyarrow.table({"ill": pyarrow.array([], pyarrow.int64())})
    assert refusal(study(RISK, engine.load(empty))).codes == ["no_rows"]


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.quick), 1, 2, 3])
def test_split_time_and_episodes(engine, seed):
    strata = ["age", "period", "since", "duration", "dose"]
    assert agreed(Registry.random(seed).spec(exposure="use", strata=strata, measures="rate"), engine).counts


@pytest.mark.parametrize("seed", [0, 1])
def test_time_split_on_timescales_alone(engine, seed):
    sex, methods = {"variable": "sex", "reference": "f"}, ["mantel_haenszel", "regression"]
    spec = Registry.random(seed, 100).spec(
        exposure=sex, strata=["age", "period"], measures="rate_ratio", methods=methods
    )
    assert agreed(spec, engine).estimates


def test_models_on_split_time(engine):
    robust, sex = {"method": "regression", "variance": "robust"}, {"variable": "sex", "reference": "f"}
    analyses = {
        "cox": {"exposure": sex, "measures": "hazard_ratio", "methods": robust | {"timescale": "age"}},
        "poisson": {"exposure": sex, "strata": "period", "measures": "rate_ratio", "methods": robust},
    }
    assert all(own.estimate for own in agreed(Registry.random(0, 200).spec(analyses=analyses), engine).estimates)


@pytest.mark.parametrize("where", ["on the engine", "in a file"])
def test_variables_taken_from_a_related_table(engine, where):
    taken = {f"k{n}": {"table": "drugs", "where": "began > entered", "take": take} for n, take in enumerate(TAKES)}
    spec = Registry.random(0, 40).spec(by=list(taken), exposure="use", measures="rate")
    assert agreed(spec | {"variables": spec["variables"] | taken}, engine, tables=where == "on the engine").counts


@pytest.mark.parametrize("where", ["on the engine", "in a file"])
def test_windows_code_lists_and_records_after_entry(engine, where, tmp_path):
    codes = "code\n010\nit's\na\\b\nI21*\n" + "".join(f"X{n}\nY{n}*\n" for n in range(100))
    (tmp_path / "list.csv").write_text(codes, encoding="utf-8")
    listed = {"table": "t", "codes": {"column": "code", "file": str(tmp_path / "list.csv")}, "take": "count"}
    spec = study(
        "outcome: died\nmeasures: rate\nfollow_up: {entry: entered, exit: left_on}\nby: recent\nexposure: ever",
        "id,entered,left_on,died\n" + "".join(f"{n},2015-06-10,2018-01-01,1\n" for n in range(1, 5)),
    )
    rows = (
        "id,day,code\n1,2014-06-10,010\n1,2015-06-10,it's\n1,2015-01-01,a\\b\n2,2014-06-09,I21.0\n2,2015-01-01,10\n"
        "3,2015-06-11,X1\n4,2015-01-01,Y99.1\n"
    )
    variables = {"recent": listed | {"date": "day", "window": [-365, 0]}}
    variables["ever"] = listed | {"take": "exists", "after_entry": "allowed"}
    spec |= {"variables": variables, "tables": {"t": {"inline": rows, "key": "id"}}}
    results = agreed(spec, engine, tables=where == "on the engine")
    assert {count.group["recent"]: count.events for count in results.counts if count.events} == {"0": 2, "1": 1, "3": 1}


@pytest.mark.quick
def test_a_look_up_file_keeps_its_text_on_the_way_to_the_data(engine):
    spec = study(
        RISK + "by: region\nvariables: {region: {table: towns, take: min(name), type: text}}",
        "ill,town\n1,a\n0,b\n0,c\n0,c",
    )
    towns = {"inline": 'town,name\na,"NULL, ""it\'s"" {x}"\nb,C:\\new\nc,NULL\nd,\n', "key": "town"}
    results = agreed(spec | {"tables": {"towns": towns}}, engine, tables=False)
    assert persons(results, "region") == {'NULL, "it\'s" {x}': 1, "C:\\new": 1, "NULL": 2}


def test_keys_spelt_in_two_ways_are_refused(engine):
    spec = study(RISK + "by: n\nvariables: {n: {table: visits, take: count}}", "ill,id\n1,7\n0,8")
    spec |= {"tables": {"visits": {"inline": "id,day\n007,1\n8,1\n", "key": "id"}}}
    assert refusal(moved(spec, engine)).codes == ["key_written_differently"]


def test_quantiles_means_and_descriptions(engine):
    body = """
        variables: {band: {from: age, breaks: {quantiles: 2}}, age: {type: number}}
        outcome: {value: weight}
        exposure: band
        measures: [mean, mean_difference]
        report: {describe: [age, sex]}
    """
    rows = "".join(f"{20 + n},{60 + n * n % 7}.5,{'fm'[n % 2]}\n" for n in range(20))
    assert [count.persons for count in agreed(study(body, f"age,weight,sex\n{rows}"), engine).counts] == [10, 10]


def test_rows_are_exported_as_from_a_file(engine):
    spec = Registry.random(0).spec(exposure="use", strata="age", measures="rate")
    assert exported(moved(spec, engine)) == exported(spec)
    faulty = study(RISK + "data: {id: id}", 'ill,id,note\n1,7,=1+1\n2,8,"a ""b"""\n0,7,\n0,9,')
    found = exported(moved(faulty, engine), "--rows", "failed", kind="csv")
    assert [(row["id"], row["note"]) for row in found] == [("7", "'=1+1"), ("8", 'a "b"'), ("7", "")]
    assert found == exported(faulty, "--rows", "failed", kind="csv")


def test_explain_says_when_rows_leave_a_server(engine):
    body = "outcome: ill\nexposure: smokes\nmeasures: odds_ratio\nvariables: {age: {type: number}}\nmethods: "
    by_age, by_sex = (
        moved(study(f"{body}{{method: regression, covariates: {own}}}", "ill,smokes,age,sex\n1,1,50,f"), engine)
        for own in ("age", "sex")
    )
    on_server = not by_age["data"].get("database", "").endswith(".duckdb")
    assert ("one row for each person, because it needs age" in explain(epispec.load(by_age))) == on_server
    assert "ROWS LEAVE" not in explain(epispec.load(by_sex))


COUNT = "outcome: {each_row: true}\nmeasures: count\n"


def test_calendar_periods(engine):
    # By hand: 27 December 2020 and 3 January 2021 were Sundays.
    labels = {
        "iso_week": ["2020-W52", "2020-W53"],
        "mmwr_week": ["2020-W53", "2021-W01"],
        "quarter": ["2020-Q4", "2021-Q1"],
        "month": ["2020-12", "2021-01"],
        "day": ["2020-12-27", "2021-01-03"],
    }
    spec = study(COUNT, "onset\n2020-12-27\n2021-01-03", "surveillance") | {"by": list(labels)}
    spec |= {"variables": {unit: {"from": "onset", "calendar": unit} for unit in labels}}
    rows = exported(moved(spec, engine))
    assert {unit: [row[unit] for row in rows] for unit in labels} == labels


def test_times_of_day(engine):
    clocks = pyarrow.array(["2:30 PM", "14h30", "1430", "24:00"])
    onsets = pyarrow.array([datetime(2024, 3, 6, 0, 30, 15, 500)] * 4, pyarrow.timestamp("us"))
    source = engine.load(pyarrow.table({"day": [date(2024, 3, 5)] * 4, "clock": clocks, "onset": onsets}))
    body = COUNT + "by: hours\nvariables: {hours: {expression: 'hours_between(day, clock, onset, onset)'}}"
    assert [row["hours"] for row in exported(study(body, source, "surveillance"))] == [10, 10, 10, 0.5]


@pytest.mark.parametrize(("since", "counted"), [("counted", 4), ("any", 2)])
def test_repeat_notifications(engine, since, counted):
    # By hand: a's are on days 0, 0, 30, 31, 50 and 62, of which 0, 31 and 62 are over 30 days from the last counted.
    days = ("01-01", "01-01", "01-31", "02-01", "02-20", "03-04")
    body = COUNT + f"eligibility: {{repeats: {{same: person, date: reported, days: 30, since: {since}}}}}"
    spec = study(body, "person,reported\nb,2023-01-05\n" + "".join(f"a,2023-{day}\n" for day in days), "surveillance")
    assert agreed(spec, engine).estimates[0].estimate == counted
