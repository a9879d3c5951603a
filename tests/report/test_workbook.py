"""`--format xlsx`, as openpyxl reads it."""

import re

import openpyxl
import pytest

import epispec
from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Table
from epispec.report.formats.sheets import SheetNumber, sheet_columns
from epispec.report.sections import results as results_section
from epispec.report.tables.grid import text_table
from support import example_results, invoke, write_spec

LABELS = ["001", "5-9", "=1+1", "<r>a & b</r>", "https://example.org", "{=A1}"]
DATA = "area,cases,years\n" + "".join(
    f"{label},{n},1000\n" for label, n in zip(LABELS, (30, 2, 3, 8, 20, 40), strict=True)
)
SPEC = """
title: =SUM(A1)
outcome: {events: cases}
person_time: years
by: area
measures: rate
per: 1000
disclosure: {suppress_below: 5}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbook")
    spec = write_spec(folder, SPEC, DATA)
    assert invoke("run", spec, "--out", folder / "out", "--format", "xlsx", "--format", "json").exit_code == 0
    return folder


def sheet_with(path, value):
    return next(sheet for sheet in openpyxl.load_workbook(path) if any(value in row for row in sheet.values))


def test_an_estimate_becomes_three_numbers_with_the_printed_digits(folder):
    """From poisson.test(30, 1000) in R, the interval is 20.24 to 42.83 per 1,000."""
    rows = {row[0].value: row for row in sheet_with(folder / "out/report.xlsx", "001").iter_rows()}
    assert [cell.value for cell in rows["001"][1:6]] == [30, 1000, 30, 20.2, 42.8]
    assert [cell.number_format for cell in rows["001"][1:6]] == ["0", "#,##0", "0.0", "0.0", "0.0"]
    assert [cell.value for cell in rows["5-9"][1:7]] == ["suppressed", 1000, "suppressed", None, None, "a"]
    assert any(str(label).startswith("[a] ") for label in rows)


def test_labels_stay_text_and_nothing_is_a_formula(folder):
    book = openpyxl.load_workbook(folder / "out/report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {*LABELS, "=SUM(A1)"} <= {cell.value for cell in cells}
    links = [cell.hyperlink.location for cell in cells if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:]]


def test_rendering_gives_the_same_bytes(folder, tmp_path):
    assert invoke("render", folder / "out/results.json", "--out", tmp_path, "--format", "xlsx").exit_code == 0
    assert (tmp_path / "report.xlsx").read_bytes() == (folder / "out/report.xlsx").read_bytes()


def test_a_draft_without_suppression_is_removed_even_without_a_manifest(tmp_path):
    epispec.run(write_spec(tmp_path, SPEC.partition("disclosure")[0], DATA)).write(tmp_path / "out", ["xlsx", "json"])
    (tmp_path / "out/.epispec.json").unlink()
    epispec.run(write_spec(tmp_path, SPEC, DATA)).write(tmp_path / "out", "json")
    assert not (tmp_path / "out/report.xlsx").exists()


def test_dummy_data_are_marked_on_every_sheet_and_a_long_table_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(results_section, "_MOST_ROWS_PRINTED", 1)
    spec = write_spec(tmp_path, SPEC + "report: {layout: manuscript}")
    assert invoke("run", spec, "--dummy", 500, "--out", tmp_path, "--format", "xlsx").exit_code == 0
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert all(sheet["A2"].value.startswith("SYNTHETIC DATA") for sheet in book)
    assert {"Table S1", "Further table 1"} <= set(book.sheetnames)


def test_signs_percentages_and_exponents_keep_their_meaning():
    texts = ["−1,234.50", "+3.1", "12.3%", "1.20e-07", "<0.001", "007"]
    (column,) = sheet_columns(text_table("t", "", ["x"], [[text] for text in texts], figures=1))
    shown = [(cell.value, cell.format) if isinstance(cell, SheetNumber) else cell for cell in column.cells]
    assert shown == [(-1234.5, "#,##0.00"), (3.1, "+0.0;-0.0"), (0.123, "0.0%"), (1.2e-7, "0.00E+00"), "<0.001", "007"]


@pytest.mark.parametrize("example", ["oswego-outbreak", "london-births"])
def test_every_figure_of_a_cell_gets_a_number_of_its_own(example):
    report = build_report(example_results(example)._findings)
    for table in (block for block in report.exhibits if isinstance(block, Table)):
        columns = list(sheet_columns(table))
        assert all(columns[0].cells) or table.id == "checks"
        for place, row in enumerate(table.rows):
            texts = (cell.text for cell in row.cells[table.stubs :] if not cell.text.startswith(("<", ">")))
            printed = [float(n.replace(",", "")) for text in texts for n in re.findall(r"\d[\d,]*\.?\d*", text)]
            numbers = [cell for column in columns if isinstance(cell := column.cells[place], SheetNumber)]
            assert [abs(n.value) * (100 if "%" in n.format else 1) for n in numbers] == pytest.approx(printed)
