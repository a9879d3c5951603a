"""Workbooks as other programs than Excel write them. The data are synthetic, and are read off by hand."""

import re
import struct
import zipfile
from datetime import date

import pytest

from data.samples import MONTHS, SMALL_ROWS, SMALL_TOTALS, detected, refused, spec_for, totals, totals_of
from data.writers import workbook
from support import refusal, run

HEADER = SMALL_ROWS[0]
RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.xlsx"


def repacked(path, change):
    """Passes the name and the content of each part through `change`."""
    with zipfile.ZipFile(path) as archive:
        parts = [change(name, archive.read(name).decode()) for name in archive.namelist()]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts:
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "change",
    [
        lambda name, content: (name.removeprefix("xl/"), content.replace('"/xl/', '"/').replace('"xl/', '"')),
        lambda name, content: (name.replace("sheet1", "Sheet1"), content),
        lambda name, content: (name, content.replace('Target="/xl/', 'Target="')),
    ],
    ids=["at the root", "in another case", "by relative paths"],
)
def test_the_parts_of_a_workbook_are_found_wherever_its_links_lead(path, change):
    rows = [HEADER, ["Lund", 1.5, 1], [None, 4, 0], ["Malmö", 2.25, 0]]
    assert totals(data=repacked(workbook(path, rows, merged=[(1, 2, 0)]), change)) == SMALL_TOTALS


def binary_workbook(path, rows, merged=(), from_1904=False):
    """An .xlsb file with the fewest records that [MS-XLSB] allows a reader to go by."""

    def record(kind, fields=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(fields)]) + fields

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        start = struct.pack("<II", column, 0)
        if value == "#N/A":
            return record(3, start + b"\x2a")
        return record(6, start + text(value)) if isinstance(value, str) else record(5, start + struct.pack("<d", value))

    def links(kind, target):
        return f'<Relationships><Relationship Id="r" Type="{RELATIONSHIPS}/{kind}" Target="{target}"/></Relationships>'

    book = record(153, struct.pack("<II", from_1904, 0) + text("")) + record(156, bytes(8) + text("r") + text("Main"))
    sheet = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 2)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", number) + bytes(13))
        sheet += b"".join(cell(column, value) for column, value in enumerate(row) if value is not None)
    sheet += record(146) + b"".join(record(176, struct.pack("<4I", *span, span[2])) for span in merged)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", links("officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/_rels/workbook.bin.rels", links("worksheet", "worksheets/sheet1.bin"))
        archive.writestr("xl/workbook.bin", book + record(144) + record(132))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(130))
    return path


def test_a_binary_workbook_is_read_with_its_merged_cells_errors_and_calendar(tmp_path):
    path, rows = tmp_path / "a.xlsb", [HEADER, ["Lund", 1.5, 1], [None, 4, 0], ["Malmö", 2.25, 0]]
    assert totals(data=binary_workbook(path, rows, merged=[(1, 2, 0)])) == SMALL_TOTALS
    assert "row 3: years = '#N/A'" in refused(data=binary_workbook(path, [*rows[:2], ["Lund", "#N/A", 0]]))
    # Day 43,861 is 31 January 2020 from 1900, and 1,462 days later, 1 February 2024, from 1904.
    rows = [["entry", "deaths", "n"], [43861, 0, 1]]
    assert list(totals(data=binary_workbook(path, rows, from_1904=True), body=MONTHS)) == ["2"]


def with_results(path, results, *, to_recalculate):
    """A workbook whose deaths are formulas, saved with these results."""
    saved = iter(results)

    def change(name, content):
        content = re.sub("</f><v ?/>|</f><v></v>", lambda _: f"</f><v>{next(saved)}</v>", content)
        return name, content if to_recalculate else content.replace('fullCalcOnLoad="1"', "")

    return repacked(workbook(path, [HEADER, ["Lund", 1, "=B2"], ["Lund", 2, "=B3-2"]]), change)


def test_formulas_saved_as_zero_in_a_workbook_marked_for_recalculation_are_refused(path):
    message = refused(data=with_results(path, [0, 0], to_recalculate=True))
    assert "row 2: died = " in message
    assert "formula was saved without its result" in message


@pytest.mark.parametrize(("results", "to_recalculate"), [([1, 0], True), ([0, 0], False)])
def test_a_calculated_zero_is_read(path, results, to_recalculate):
    assert totals(data=with_results(path, results, to_recalculate=to_recalculate)) == {"Lund": (sum(results), 2, 3)}


def entries(*days):
    return [["entry", "deaths", "n"], *([day, 0, 1] for day in days)]


# Day 2,018 is 10 July 1905 from 1900, and 11 July 1909 from 1904.
@pytest.mark.parametrize(
    ("name", "days", "from_1904"),
    [
        ("a.xlsx", [date(2017, 3, 1), date(1905, 7, 10)], False),
        ("a.xls", [date(2017, 3, 1), date(1909, 7, 11)], True),
        ("a.ods", [date(1905, 7, 10), date(1905, 7, 11)], False),
    ],
)
def test_a_year_typed_into_a_date_cell_is_refused(tmp_path, name, days, from_1904):
    message = refused(data=workbook(tmp_path / name, entries(*days), from_1904=from_1904), body=MONTHS)
    assert message.codes == ["year_as_date"]
    assert "is the number 2018" in message


@pytest.mark.parametrize(
    "days",
    [
        [date(1905, 7, 10), date(1912, 3, 1), date(2018, 3, 1)],
        [date(1905, 7, 10), date(1925, 3, 1)],
        ["1905-07-10", date(2017, 3, 1)],
    ],
    ids=["beside a near date", "far from that year", "as text"],
)
def test_a_true_date_in_1905_is_read(path, days):
    assert list(totals(data=workbook(path, entries(*days)), body=MONTHS)) == ["3", "7"]


def rewritten(path, old, new):
    """The workbook with a pattern replaced in all its parts."""
    return repacked(path, lambda name, content: (name, re.sub(old, new, content)))


@pytest.mark.parametrize(
    ("old", "new"),
    [("^<workbook", '\n<?xml version="1.0"?><workbook'), ("<f>1", "<f>\x0b1")],
    ids=["a blank first line", "a control character"],
)
def test_xml_that_only_python_calamine_accepts_is_read(tmp_path, old, new):
    path = workbook(tmp_path / "a.xlsx", [*SMALL_ROWS[:-1], [*SMALL_ROWS[-1], "=1"]])
    assert totals_of(run(spec_for(rewritten(path, old, new)))) == SMALL_TOTALS


def test_a_formula_saved_as_a_decimal_zero_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [*SMALL_ROWS, ["Lund", "=2+3", 1]])
    assert "#UNCALCULATED!" in refusal(spec_for(rewritten(path, "<v ?/>|<v></v>", "<v>0.0</v>")))


def test_the_unused_rows_of_a_template_are_no_cases(tmp_path):
    rows = [["id", "sex", "age"], [1, "F", "=30"], [2, None, "=30"], [None, None, "=30"], [None, None, "=30"]]
    path = rewritten(workbook(tmp_path / "a.xlsx", rows), "<v ?/>|<v></v>", "<v>30</v>")
    results = run(spec_for(path, body="outcome: {each_row: true}\nmeasures: count\n"))
    assert results.counts[0].events == 2
    assert "2 rows with only formulas ignored" in detected(results)


def test_rows_that_formulas_fetch_are_cases_even_without_a_typed_remark(tmp_path):
    rows = [["id", "remark"], ["=1", "moved"], ["=2", None], ["=3", None]]
    path = rewritten(workbook(tmp_path / "a.xlsx", rows), r"<f>(.)</f>(<v ?/>|<v></v>)", r"<f>\1</f><v>\1</v>")
    assert run(spec_for(path, body="outcome: {each_row: true}\nmeasures: count\n")).counts[0].events == 3
