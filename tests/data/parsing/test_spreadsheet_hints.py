"""What spreadsheets and exports do to cells. The data are synthetic, and each remedy is put to the test."""

import re

import pytest

from data.samples import MANY, MONTHS, NEXT_LINE, PADDING, RATES, SMALL, big, refused, totals
from epispec.core.text.redact_values import redaction

HEADER = "town,years,died\n"


def line_to_add(message):
    return "variables: {" + re.search("under 'variables': (.*)", message)[1] + "}\n"


@pytest.mark.parametrize(
    ("usual", "last"), [("Lund", "#N/A"), ("Lund", "#WERT!"), ("Lund", "#####"), ("1", "NaN"), ("1", "nan")]
)
def test_a_failed_calculation_is_no_level(usual, last):
    content = big(f"{last},1,1,a\n", f"{usual},2,0,{PADDING}\n")
    message = refused(content)
    assert f"line {NEXT_LINE}: town = '{last}'" in message
    assert totals(content, body=RATES + line_to_add(message)) == {usual: (0, MANY, 2 * MANY)}


def test_a_name_that_resembles_one_is_a_level():
    assert set(totals(f"{HEADER}nan,1,1\n#1,1,1\nLund,1,1\n")) == {"nan", "#1", "Lund"}


@pytest.mark.parametrize("band", ["05-Sep", "Oct-14", "09. Mai", "5/9/2020", "2014-10-01 00:00:00", "41913"])
def test_a_band_that_became_a_date_is_refused_until_it_is_listed(band):
    content = f"{HEADER}0-4,1,1\n{band},2,0\n"
    assert f"line 3: town = '{band}'" in refused(content)
    body = RATES + f"variables: {{town: {{levels: {{0-4: 0-4, '{band}': 5-9}}}}}}\n"
    assert totals(content, body=body) == {"0-4": (1, 1, 1), "5-9": (0, 1, 2)}


def test_it_is_refused_where_the_dates_come_first_and_where_a_group_would_absorb_it():
    body = RATES.replace("town", "age") + "variables: {age: {from: town, groups: {young: [1-4]}, otherwise: old}}\n"
    assert "line 2: town = '01-Apr'" in refused(big("15-19,1,1,a\n", "01-Apr,1,0,a\n"), body=body)


def test_months_without_bands_are_levels():
    assert set(totals(f"{HEADER}Jan-20,1,1\nFeb-20,1,1\n")) == {"Jan-20", "Feb-20"}


def test_a_row_of_units_is_named_as_one():
    message = refused(SMALL.replace("died\n", "died\n,(years),\n"))
    assert "line 2: years = '(years)'" in message
    assert "holds units" in message


def test_a_header_among_the_rows_is_named_as_one():
    assert "The header is repeated" in refused(SMALL + SMALL)


def test_serial_numbers_in_text_need_their_origin():
    content = "entry,deaths,n\n43921.75,0,1\n43922,0,1\n"  # Excel's day 43831 is 1 January 2020, and 90 more 31 March.
    variables = line_to_add(refused(content, body=MONTHS)).replace("{", "{month: {expression: month(entry)}, ", 1)
    assert list(totals(content, body=variables + MONTHS.split("\n", 2)[2])) == ["3", "4"]


def test_an_ambiguous_number_is_shown_with_its_line():
    assert "line 3: years = '1,234'" in refused("town;years;died\nLund;5;0\nLund;1,234;0\n")


@pytest.mark.parametrize(("row", "value"), [("Lund;1,234;0", "234"), ("Lund;Berg;0", "Berg"), ("Oct-14;1;0", "Oct")])
def test_values_can_be_kept_out_of_messages(row, value):
    with redaction(hide=True):
        message = refused(f"town;years;died\n0-4;5;0\n{row}\n")
    assert "line 3" in message
    assert value not in message.partition("data.csv")[2]
