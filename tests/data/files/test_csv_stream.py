"""Arrow's reader gives what DuckDB's gives, or leaves the file to it. DuckDB's reader is the oracle."""

import sys
from datetime import date

import duckdb
import pytest

import epispec
from data.samples import SMALL, SMALL_TOTALS, totals
from epispec.data.backends.duckdb import DuckDbBackend
from epispec.data.files import csv, csv_stream
from epispec.data.files.csv_layout import detect_layout

BODY = """
variables: {place: {expression: "case when year(entry) < 2000 then 'early' else town end"}}
outcome: died
exposure: place
person_time: years
measures: [rate]
"""
HEADER, ROW = "id,town,years,entry,died,note\n", "1,Lund,1.5,2001-02-03,1,x\n"
STREAMED = {
    "numbers": "".join(f"2,Umeå,{n},2001-02-03,0,\n" for n in (".5", "5.", "007", "1e1", "+2", " 3 ", "NA", "", ".")),
    "dates": "".join(f"2,Ystad,2,{day},0,\n" for day in ("1999-12-31", " 2000-02-29", "NA", "", '"NA"')),
    "blanks and accents": "2, Malmo\u0308\u00a0,1,2001-02-03,0,\n3,Malmö ,2,2001-02-03, 1,\n",
    "missing text": "".join(f"2,{town},1,2001-02-03,0,\n" for town in ("", "NA", " NA", " ", '""', '"."', ".\u00a0")),
    "quotes": '"2","Lund, S","2.5","2001-02-03",0,""\n',
    "no id": ",Lund,1,2001-02-03,0,x\n",
    "only an id": "2,,,,,\n",
    "not a boolean": "2,Lund,1,2001-02-03,2,x\n",
    "negative time": "2,Lund,-1,2001-02-03,0,x\n",
}
ODD_NUMBERS = ("inf", "-Infinity", "nan", "1_0", "1e999", "1e100", "1-2", "0x1", "1" * 41, "1e", " NA", "1\u00a0")
LEFT = {
    **{f"number {n}": f"2,Lund,{n},2001-02-03,0,x\n" for n in ODD_NUMBERS},
    **{f"date {d}": f"2,Lund,1,{d},0,x\n" for d in ("2001-02-30", "0999-01-01", "1234567890", "2001/2/3", "20010203")},
    "error cell": "2,#N/A,1,2001-02-03,0,x\n",
    "not a number": "2,Lund,1,2001-02-03,NaN,x\n",
    "empty cells": ",,,,,\n",
    "blank row": " , ,,,,\n",
    "empty line": "\n",
    "short row": "2,Lund,1,2001-02-03,0\n",
    "long row": "2,Lund,1,2001-02-03,0,x,y\n",
    "open quote": '2,Lund,1,2001-02-03,0,"x\n',
    "text after a quote": '2,"Lu"nd,1,2001-02-03,0,x\n',
    "spaces before a quote": '2,  "Lund",1,2001-02-03,0,x\n',
    "quoted line break": '2,"Lu\nnd",1,2001-02-03,0,x\n',
    "control character": "2,\x01,1,2001-02-03,0,x\n",
    "mixed line ends": "2,Lund,1,2001-02-03,0,x\r\n",
    "invalid byte": "2,Lund,1,2001-02-03,0,\udcff\n",
    "long line": f"2,Lund,1,2001-02-03,0,{'x' * 200_000}\n",
}


@pytest.fixture
def streams(monkeypatch):
    """Streams even the smallest file, in several blocks, and lists whether each scan got to its end."""
    finished, streamed = [], DuckDbBackend._streamed
    monkeypatch.setattr(csv, "_STREAMED_BYTES", 0)
    monkeypatch.setattr(csv_stream, "_BLOCK_BYTES", 50_000)
    monkeypatch.setattr(DuckDbBackend, "_streamed", lambda *scan: finished.append(streamed(*scan)) or finished[-1])
    return finished


def outcome(text, body=BODY):
    try:
        return totals(text.encode(errors="surrogateescape"), "encoding: utf-8", body)
    except epispec.DataError as error:
        return [(problem.code, problem.message, problem.remedy) for problem in error.problems]


@pytest.mark.parametrize("name", [*STREAMED, *LEFT])
def test_both_readers_give_the_same_totals_or_message(streams, monkeypatch, name):
    # Enough rows that the sample does not meet the odd ones.
    text = HEADER + ROW * 5000 + (STREAMED | LEFT)[name] + ROW * 20
    with_arrow = outcome(text)
    assert set(streams) == {name in STREAMED}
    monkeypatch.setattr(csv_stream, "IS_SUPPORTED", False)
    assert with_arrow == outcome(text)


@pytest.mark.parametrize(
    ("variables", "rows"),
    [
        ("years: {missing: [999, unknown]}", "2,Lund,999.0,2001-02-03,1,x\n2,Lund,unknown,2001-02-03,1,x\n"),
        ("years: {missing: [999]}", "2,Lund,999.0,2001-02-03,1,x\n2,Lund,999,2001-02-03,1,x\n"),
        ("entry: {missing: [1900-01-01]}", "2,Lund,2,1900-01-01,1,x\n"),
        ("town: {missing: [unknown]}", "2,unknown,2,2001-02-03,1,x\n2,NA,2,2001-02-03,1,x\n"),
        ("town: {levels: [Lund, NA]}", "2,NA,2,2001-02-03,1,x\n"),
        ("note: {type: category}", "2,Ward #2,2,2001-02-03,1,x\n"),
    ],
)
def test_both_readers_agree_on_what_is_missing_in_one_column(streams, monkeypatch, variables, rows):
    body, text = BODY.replace("{place:", f"{{{variables}, place:"), HEADER + rows + ROW * 2000 + rows
    with_arrow = outcome(text, body)
    assert streams == [True]
    monkeypatch.setattr(csv_stream, "IS_SUPPORTED", False)
    assert with_arrow == outcome(text, body)


@pytest.mark.parametrize(
    ("code", "cells", "kept"),
    [("oka\u0308nd", ["oka\u0308nd", "okänd"], {}), ("x\u200b", ["x\u200b"], {"x": (1, 1, 2)})],
    ids=["a separate accent", "an invisible blank"],
)
def test_a_missing_code_is_compared_with_the_cleaned_cell(streams, monkeypatch, code, cells, kept):
    text = HEADER + ROW * 2000 + "".join(f"2,{town},2,2001-02-03,1,x\n" for town in cells)
    for is_supported in (True, False):
        monkeypatch.setattr(csv_stream, "IS_SUPPORTED", is_supported)
        assert totals(text, f'missing: ["{code}"]', BODY) == {"Lund": (2000, 2000, 3000), **kept}
    assert streams == [True, False]


@pytest.mark.parametrize(
    "text",
    [
        SMALL.replace("\n", "\r\n"),
        SMALL.replace(",", "\t").rstrip(),
        SMALL.replace(",", ";").replace(".", ","),
        f"Deaths by town\n\n{SMALL}\nSource: the register\n",
    ],
)
def test_other_layouts_are_streamed(streams, text):
    assert totals(text) == SMALL_TOTALS
    assert streams == [True]


def test_a_file_is_read_without_pyarrow(streams, monkeypatch):
    monkeypatch.setitem(sys.modules, csv_stream.__name__, None)
    assert totals(SMALL) == SMALL_TOTALS
    assert streams == [False]


def test_an_interrupt_is_not_taken_for_an_odd_file(streams, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(csv_stream.CsvStream, "_blocks", interrupt)
    with pytest.raises(KeyboardInterrupt):
        totals(SMALL)


def test_each_reading_of_a_stream_gives_every_row_in_order(streams, tmp_path):
    path, text = tmp_path / "a.csv", "id,day\n" + "".join(f"{number},2001-02-03\n" for number in range(9999))
    path.write_text(text, newline="")
    stream = csv_stream.CsvStream("stream", path, detect_layout(text, ["id"], None, None), [], has_header=True)
    query = f"SELECT {stream.column(0, 'number').sql()}, {stream.column(1, 'date').sql()} FROM stream"
    with duckdb.connect() as connection:
        connection.register("stream", stream)
        rows = connection.execute(f"{query} UNION ALL {query}").fetchall()
    assert rows == [(number, date(2001, 2, 3)) for number in range(9999)] * 2
