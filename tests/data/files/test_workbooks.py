"""Excel and OpenDocument workbooks. The data are synthetic, and every expected value is read off them by hand."""

import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from data.samples import MONTHS, RATES, SMALL_ROWS, SMALL_TOTALS, detected, refused, spec_for, totals, totals_of
from data.writers import WORKBOOKS, workbook
from epispec.core.text.redact_values import redaction
from epispec.data.files.subprocess_reader import FileError
from epispec.data.files.workbook_details import details_of
from support import refusal, run

HEADER = SMALL_ROWS[0]
DAYS = "outcome: {events: deaths, persons: n}\nexposure: entry\nvariables: {entry: {type: date}}\nmeasures: risk\n"


@pytest.fixture(params=WORKBOOKS)
def any_path(request, tmp_path):
    return tmp_path / f"a.{request.param}"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.xlsx"


def entries(*values):
    return [["entry", "deaths", "n"], *([value, 0, 1] for value in values)]


def years(*values):
    return [HEADER, *(["Lund", value, 0] for value in values)]


def test_an_untidy_sheet_is_found_read_and_described(any_path):
    rows = [
        ["Deaths by town", "2020"],
        [],
        [None, " TOWN ", None, "Years", "died"],
        [None, "Lund ", None, "1,5", True, "checked"],
        [],
        [None, "Malmö", None, 2.25, 0],
        [None, "Lund", None, " 4", "0"],
        [],
        ["Source: a registry"],
        [None, "Figures are provisional"],
    ]
    results = run(spec_for(workbook(any_path, {"About": [["town", "A town"]], "Empty": [], "Rows": rows})))
    assert totals_of(results) == SMALL_TOTALS
    assert results.flow[0].remaining == 3
    assert detected(results).startswith("sheet ‘Rows’; 2 rows above the header ignored; 2 rows of notes")


def test_an_error_cell_is_not_taken_for_an_empty_one(any_path):
    rows = [["A title"], [], [None, *HEADER], [None, "#N/A", 1, 0], [None, "Lund", 1, 0], [None, "Lund", "#DIV/0!", 0]]
    message = refused(data=workbook(any_path, rows))
    assert "row 4: town = '#N/A'" in message
    assert "row 6: years = '#DIV/0!'" in message
    assert 'years: {missing: ["#DIV/0!"]}' in message


def test_error_cells_can_be_declared_missing_and_unused_ones_do_no_harm(path):
    workbook(path, [[*HEADER, "x"], ["Lund", 2, 1, "#N/A"], ["Lund", "#DIV/0!", 1, 1]])
    assert totals(data=path, body=RATES + "variables: {years: {missing: ['#DIV/0!']}}\n") == {"Lund": (1, 1, 2)}


def test_a_formula_without_its_result_is_refused(path):
    assert "saved without its result" in refused(data=workbook(path, years(1, "=1+1")))


@pytest.mark.parametrize(("from_1904", "serial"), [(False, 43904), (True, 43904 - 1462)])
def test_date_cells_serial_numbers_and_text_agree_in_both_date_systems(any_path, from_1904, serial):
    # 14 March 2020 is 73 days after 1 January 2020, which is Excel's day 43831.
    rows = entries(date(2020, 3, 14), datetime(2020, 3, 14, 23, 59), serial, serial + 0.99, str(serial), "14 Mar 2020")
    results = run(spec_for(workbook(any_path, rows, from_1904=from_1904), body=DAYS))
    assert totals_of(results) == {"2020-03-14": (0, 6, None)}
    assert "serial numbers" in detected(results)


@pytest.mark.parametrize("value", [2020, 9999, time(10, 30), "14/03/20"])
def test_a_year_a_code_or_a_time_is_no_date(path, value):
    assert f"row 3: entry = '{value}'" in refused(data=workbook(path, entries(date(2020, 3, 14), value)), body=MONTHS)


def test_a_date_before_1900_must_be_text(path):
    assert "before 1900" in refused(data=workbook(path, entries(date(2020, 3, 14), date(1890, 5, 1))), body=MONTHS)
    assert list(totals(data=workbook(path, entries(date(2020, 3, 14), "1890-05-01")), body=MONTHS)) == ["3", "5"]


def test_dates_that_a_spreadsheet_half_converted_are_refused(path):
    message = refused(data=workbook(path, entries(date(2020, 2, 3), "14/03/2020")), body=MONTHS)
    assert message.codes == ["swapped_day_and_month"]
    assert "row 3: entry = '14/03/2020'" in message


def test_dates_in_text_are_read_beside_cells_that_cannot_have_been_swapped(path):
    assert list(totals(data=workbook(path, entries(date(2020, 2, 23), "14/03/2020")), body=MONTHS)) == ["2", "3"]


def test_number_cells_say_nothing_of_how_text_spells_numbers(path):
    workbook(path, years(0.5, "1,250"))
    assert "row 3: years = '1,250'" in refused(data=path)
    assert totals(options="decimal: ','", data=path) == {"Lund": (0, 2, 1.75)}


def test_a_date_among_numbers_is_refused(path):
    assert "into a date" in refused(data=workbook(path, years(2, date(2020, 5, 1))))


def test_a_band_that_became_a_date_is_refused(path):
    message = refused(data=workbook(path, [HEADER, ["0-4", 1, 0], [date(2020, 5, 9), 1, 0], ["15-19", 1, 0]]))
    assert message.codes == ["bands_as_dates"]
    assert "row 3: town = '2020-05-09'" in message


def test_a_merged_label_stands_for_each_of_its_rows(any_path):
    rows = [HEADER, ["Lund", 1.5, 1], [None, 4, 0], ["Malmö", 2.25, 0], [None, 9, 1]]
    assert totals(data=workbook(any_path, rows, merged=[(1, 2, 0)])) == SMALL_TOTALS


def test_a_merged_number_is_not_counted_twice(path):
    message = refused(data=workbook(path, years(3, None), merged=[(1, 2, 1)]))
    assert "row 3" in message
    assert "Unmerge" in message


def test_a_code_keeps_the_leading_zeros_that_it_is_shown_with(path):
    book = openpyxl.load_workbook(workbook(path, [HEADER, [7, 1, 1], ["010", 2, 0]]))
    book.active["A2"].number_format = "000"
    book.save(path)
    assert totals(data=path) == {"007": (1, 1, 1), "010": (0, 1, 2)}


def test_two_sheets_that_fit_need_a_choice(path):
    workbook(path, {"2019": years(9), "2020": SMALL_ROWS})
    assert 'sheet: "2019"' in refused(data=path)
    assert totals(options="sheet: 2020", data=path) == SMALL_TOTALS
    assert "Its sheets are '2019', '2020'" in refused(options="sheet: Main", data=path)


@pytest.mark.parametrize(("rows", "cause"), [([], "is empty"), ([HEADER], "has no rows")])
def test_a_sheet_without_rows_is_refused(path, rows, cause):
    assert cause in refused(data=workbook(path, rows))


def test_a_workbook_is_read_under_any_name(path):
    assert totals(data=workbook(path, SMALL_ROWS).rename(path.with_suffix(".xls"))) == SMALL_TOTALS


def test_a_cell_in_the_far_corner_gets_a_message_rather_than_all_memory(path):
    book = openpyxl.load_workbook(workbook(path, SMALL_ROWS))
    book.active["XFD1048576"] = 1
    book.save(path)
    assert "stray cell" in refused(data=path)


def test_a_zip_archive_is_no_workbook_and_a_bomb_is_not_unpacked(path, monkeypatch):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"a" * (1 << 20))
    assert refused(data=path).codes == ["not_a_workbook"]
    monkeypatch.setattr("epispec.data.files.workbook_details._LEAST_UNPACKED", 1000)
    with pytest.raises(FileError, match="times its size"):
        details_of(path)


def test_values_can_be_kept_out_of_a_message(path):
    with redaction(hide=True):
        message = refusal(spec_for(workbook(path, years(1, "Mrs Berg"))))
    assert "row 3" in message
    assert "Berg" not in message
