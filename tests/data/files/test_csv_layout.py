"""Headers, delimiters, titles and notes. The data are synthetic, and every total is added by hand."""

import pytest

from data.samples import RATES, SMALL, SMALL_TOTALS, refused, totals, totals_of
from support import run

HEADER, ROWS = SMALL.split("\n", 1)
SAME_TABLE = {
    "semicolons": SMALL.replace(",", ";"),
    "tabs": SMALL.replace(",", "\t"),
    "bars": SMALL.replace(",", "|"),
    "a stated delimiter": "sep=:\n" + SMALL.replace(",", ":"),
    "CRLF": SMALL.replace("\n", "\r\n"),
    "CR": SMALL.replace("\n", "\r"),
    "CR CR LF": SMALL.replace("\n", "\r\r\n"),
    "no last line end": SMALL.rstrip(),
    "a DOS end of file": SMALL + "\x1a",
    "titles": "Deaths by town, 2020\n,,\ntown\n\n" + SMALL,
    "headers in capitals": f"{HEADER.upper()}\n{ROWS}",
    "padded cells": SMALL.replace(",", " \t, \u00a0"),
    "padded quotes": SMALL.replace("Lund,1.5", '"Lund",   "1.5"'),
    "a delimiter ending every line": SMALL.replace("\n", ",\n"),
    "a delimiter ending the rows": HEADER + "\n" + ROWS.replace("\n", ",\n"),
    "delimiters ending one row": SMALL.replace("2.25,0", "2.25,0,,,"),
    "blank rows": SMALL.replace("\nMalmö", '\n\n,,\n  \n"","",""\n,,,,,,\nMalmö'),
    "a row of no-break spaces": SMALL + "\u00a0,\u00a0,\u00a0\n",
    "a last row after a blank one": SMALL.replace("\nLund,4", "\n\nLund,4"),
    "notes": SMALL + "\nSource: a registry, 2020, table 1\n* Provisional figures,,\nn=3\n\nMade by us, in May\n",
    "R's row names": '"","town","years","died"\n"1","Lund",1.5,1\n"2","Malmö",2.25,0\n"3","Lund",4,0\n',
    "unused duplicate headers": f"x,x,{HEADER}\n" + "".join(f"1,2,{row}\n" for row in ROWS.splitlines()),
    "a header of two lines": f'"a\nb",{HEADER}\n' + "".join(f"#1,{row}\n" for row in ROWS.splitlines()),
    "an empty last header": f"{HEADER},\n" + ROWS.replace("\n", ",checked\n"),
    "a line of dashes under the header": f"{HEADER}\n----,-----,----\n{ROWS}",
    "aligned by spaces": "Deaths, \tall\n\n town  years  died\n Lund   1.5   1\n Malmö  2.25  0\n Lund  4  0\n",
    "single spaces and quotes": '"town" "years" "died"\n"Lund" 1.5 1\n"Malmö" 2.25 0\n"Lund" 4 0\nSource: a registry\n',
    "decomposed accents": SMALL.replace("ö", "o\u0308"),
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_a_table_reads_the_same_however_it_was_saved(content):
    assert totals(content) == SMALL_TOTALS


def test_a_header_may_hold_quotes_and_signs():
    body = RATES + """variables: {years: {column: 'it''s "time", 100% [*]; --'}}\n"""
    assert totals(SMALL.replace("years", '"it\'s ""time"", 100% [*]; --"'), body=body) == SMALL_TOTALS


def test_an_exact_header_comes_before_one_in_another_case():
    assert totals("town,Years,years,died\nLund,9,2,1\n") == {"Lund": (1, 1, 2)}


def test_a_used_header_that_stands_twice_is_refused():
    assert "'years' matches several columns" in refused("town,years,years,died\nLund,9,2,1\n")


def test_a_single_column_is_a_table():
    assert totals("Deaths in 2020\ndied\n1\n\n0\nNA\n1\n", body="outcome: died\nmeasures: [risk]\n") == {
        None: (2, 3, None)
    }


@pytest.mark.parametrize("last", ["São Paulo,3", "Lund", "Lund,3"])
def test_a_row_cut_short_after_a_blank_one_is_not_taken_for_a_note(last):
    assert "line 6 has" in refused(f"{SMALL}\n{last}\n")


def test_a_row_with_only_its_first_cell_after_a_blank_one_is_counted():
    read, *_ = run(RATES, f"{SMALL}\nLund,,\n").flow
    assert read.remaining == 4


def test_a_line_that_may_be_a_row_cut_short_is_refused_with_the_remedy():
    message = refused(SMALL + "Upplands Väsby\n")
    assert "line 5 has 1 cell" in message
    assert "put a blank row above" in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "is empty"), ("\n \n", "is empty"), (HEADER, "has no rows"), (f"A title\n{HEADER}\n", "has no rows")],
)
def test_a_file_without_rows_is_refused(content, cause):
    assert f"data.csv {cause}" in refused(content)


def test_skip_chooses_between_two_headers():
    assert totals(f"{HEADER}\nYstad,9,1\n{SMALL}", "skip: 2") == SMALL_TOTALS


def test_skipping_the_whole_file_names_skip():
    assert "'skip'" in refused(SMALL, "skip: 9")


@pytest.mark.parametrize("sign", [" ", "^"])
def test_any_sign_can_be_given_as_the_delimiter(sign):
    assert totals(SMALL.replace(",", sign) + f"{sign}\n", f"delimiter: '{sign}'") == SMALL_TOTALS


def test_inline_data_are_read_like_a_file_whatever_encoding_is_given():
    data = "data:\n  encoding: ascii\n  inline: |\n" + "".join(f"    {line}\n" for line in SMALL.splitlines())
    assert totals_of(run(RATES + data)) == SMALL_TOTALS


ALIGNED = "town        years at risk  died\nNew York    1.5            1\nLund        4              0\n"


@pytest.mark.parametrize("options", ["", "delimiter: ' '"])
def test_aligned_columns_may_hold_single_spaces(options):
    body = RATES.replace("years", "years at risk")
    assert totals(ALIGNED, options, body) == {"New York": (1, 1, 1.5), "Lund": (0, 1, 4)}


def test_an_empty_cell_among_aligned_columns_cannot_shift_values():
    message = refused(ALIGNED + "San Remo                   1\n", body=RATES.replace("years", "years at risk"))
    assert "line 4 has 2 cells" in message
    assert "write NA" in message


def test_a_single_column_with_spaces_is_not_split():
    assert totals(
        "town\nNew York\nSan Remo\n", body="outcome: {each_row: true}\nexposure: town\nmeasures: count\n"
    ) == {
        "New York": (1, None, None),
        "San Remo": (1, None, None),
    }


def test_a_value_cannot_shift_into_a_column_without_a_header():
    assert "line 3 has 4 cells" in refused(f"{HEADER},\nLund,1,0\nLund,1,5,1\n")
