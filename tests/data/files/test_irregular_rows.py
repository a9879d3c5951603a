"""Rows of the wrong shape, early and late. The data are synthetic; totals and lines are counted by hand."""

import pytest

from data.samples import MANY, NEXT_LINE, big, refused, totals

HEADER = "town,years,died,note\n"
LATE = {
    "blank rows": "\n,,,\n \nYstad,3,1,a\n",
    "another line end": "Ystad,3,1,a\r\n",
    "a lone CR": "Ystad,3,1,a\r",
    "a quoted line break": 'Ystad,3,1,"a, b\n\nc"\n',
    "a line break after a value": '"Ystad\n",3,1,a\n',
    "a quote inside a bare value": 'Ystad,3,1,5" tall\n',
    "a doubled quote": 'Ystad,3,1,"5"" tall"\n',
    "padded quotes": '  "Ystad",  "3",1,  "a, b"\n',
    "empty last fields": "Ystad,3,1,a,,,\n",
    "notes": "Ystad,3,1,a\n\nMade by us\n",
    "a DOS end of file": "Ystad,3,1,a\n\x1a",
}
FAULTS = {
    "short": ("Ystad,3,1\nLund,1,0,a\n", " has 3 cells, and the header has 4"),
    "long": ("Ystad,3,5,1,a\n", " has 5 cells, and the header has 4"),
    "long after empty cells": ("Ystad,3,1,a,,,b\n", " has 7 cells, and the header has 4"),
    "unclosed": ('Ystad,3,1,"a\nLund,1,0,a\n', ": a quote is not closed"),
    "unclosed at the very end": ('Ystad,3,1,"a', ": a quote is not closed"),
    "unclosed in an extra field": ('Ystad,3,1,a,"\nLund,1,0,a\n', ": a quote is not closed"),
    "closed too early": ('Ystad,3,1,"5" tall\n', ": a quote is not closed"),
    "escaped by a backslash": ('Ystad,3,1,"5\\" tall"\n', ": a quote is not closed"),
    "ditto marks in the last column": ('Ystad,3,1,"\nLund,1,0,"\n', ": a quoted value continues to line"),
    "ditto marks in the first column": ('",3,1,a\n",1,0,a\n', ": a quoted value continues to line"),
    "ditto marks in a middle column": ('Ystad,",1,a\nLund,",0,a\n', ": a quoted value continues to line"),
}


@pytest.mark.parametrize("tail", LATE.values(), ids=LATE)
def test_an_oddity_late_in_a_big_file_loses_no_row(tail):
    assert totals(big(tail)) == {"Lund": (0, MANY, 2 * MANY), "Ystad": (1, 1, 3)}


@pytest.mark.parametrize(("rows", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_row_late_in_a_big_file_is_refused_by_its_line(rows, cause):
    assert f"line {NEXT_LINE}{cause}" in refused(big(rows))


@pytest.mark.parametrize(("rows", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_row_is_placed_counting_titles_blank_rows_and_line_breaks(rows, cause):
    assert f"line 7{cause}" in refused(f'A title\n\n{HEADER}Lund,1,0,"a\nb"\n\n{rows}')


@pytest.mark.parametrize("above", ["\n\n", ",,,\n \n", 'Lund,1,0,"a\nb"\n', "Lund,1,0,a\r\nLund,1,0,a,,\n"])
@pytest.mark.parametrize(("years", "shown"), [("soon", "'soon'"), ("-1", "-1")])
def test_a_faulty_value_is_placed_on_its_own_line(above, years, shown):
    assert f"line {NEXT_LINE + 2}: years = {shown}" in refused(big(f"{above}Ystad,{years},1,a\n"))


def test_a_quote_left_open_above_megabytes_of_rows_is_refused_by_its_line():
    assert "line 2: a cell is longer than" in refused(HEADER + 'Lund,1,0,"a\n' + "Lund,1,0,a\n" * 300_000)


def test_stray_quotes_cannot_join_the_rows_of_a_narrow_table():
    content, body = 'died,note\n1,"\n1,"\n0,a\n', "outcome: died\nmeasures: [risk]\n"
    assert "line 2: a quoted value continues to line 3" in refused(content, body=body)


def test_a_bare_decimal_comma_cannot_push_values_into_an_empty_last_column():
    assert "line 4 has 5 cells, and line 2 has 4" in refused(HEADER + "Lund,2,0,\nLund,2,0,\nYstad,3,1,0,\n")


def test_a_lost_cell_cannot_hide_behind_a_delimiter_that_ends_every_row():
    assert "line 3 has 4 cells, and line 2 has 5" in refused(HEADER + "Lund,2,0,1,\nYstad,1,0,\nLund,2,0,1,\n")


def test_row_names_without_a_header_are_refused_with_the_remedy():
    assert "row names" in refused('"town","years","died"\n"1","Lund",1.5,1\n')


@pytest.mark.parametrize("title", ["", "A title\n"])
def test_stray_quotes_are_found_where_one_of_duckdbs_buffers_ends(title):
    # The first quote is byte 32,000,000 of what DuckDB reads: below a title, that is a copy without the header.
    row, ditto = "Lund,2,0," + "x" * 90 + "\n", 'Ystad,3,1,"\n'
    filler = "Lund,2,0,".ljust(100 - len(ditto) - (0 if title else len(HEADER)), "x") + "\n"
    content = title + HEADER + row * 319_999 + filler + ditto * 2 + row
    assert f"line {320_002 + bool(title)}: a quoted value continues" in refused(content)
