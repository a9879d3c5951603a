"""Writes the tables of a report as an Excel workbook, with a sheet for each and a sheet of contents."""

import io
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import xlsxwriter

from epispec.core.text.house_sentences import house_wording
from epispec.core.text.sentences import say, worded_as
from epispec.core.text.wording import printable
from epispec.report.blocks import OmittedTable, Paragraph, Report, Table
from epispec.report.formats.sheets import SheetColumn, SheetNumber, sheet_columns
from epispec.report.formats.watermark import RED, STAMP
from epispec.report.sections import context
from epispec.report.sections.disclosure import rule_in_brief
from epispec.results.study import Findings

_NO_DATE = datetime(2000, 1, 1)
_NOT_IN_A_NAME = re.compile(r"[\[\]:*?/\\'\s]+")
_LONGEST_NAME = 27
"""Excel allows 31 characters, of which a repeated name needs some for its number."""
_WIDEST, _CONTENTS_WIDTHS = 60, (18, 110)
"""In characters."""
_LINE = 15
"""In points."""


def to_xlsx(report: Report, findings: Findings) -> bytes:
    """The tables of a report and of any supplement, as the bytes of an Excel file."""
    content = io.BytesIO()
    with worded_as(house_wording(report.house_style)), xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        title, authors = printable(report.title)[:255], printable(", ".join(report.authors))[:255]
        book.set_properties({"title": title, "author": authors, "created": _NO_DATE})
        writer, tables = _Writer(book, report.mark), list(_tables(report))
        contents, row = writer.add_sheet(say("document.contents"), report.title)
        for column, width in enumerate(_CONTENTS_WIDTHS):
            contents.set_column(column, column, width)
        for text in filter(None, [", ".join(report.authors), *_about(findings)]):
            row = writer.note(contents, row, text, _CONTENTS_WIDTHS)
        for line, (label, table) in enumerate(tables, row + 1):
            name = writer.add_table(label, table)
            contents.write_url(line, 0, f"internal:'{name}'!A1")
            writer.text(contents, line, 0, label, font_color="#0b5394", underline=1)
            writer.text(contents, line, 1, table.caption, text_wrap=True)
    return content.getvalue()


def _tables(report: Report) -> Iterator[tuple[str, Table]]:
    """Each table with its label, and then those that were too long for the report to print."""
    documents = [report, *filter(None, [report.supplement])]
    blocks = [block for document in documents for section in document.sections.values() for block in section]
    yield from ((block.label, block) for block in blocks if isinstance(block, Table))
    omitted = filter(None, (block.make_table() for block in blocks if isinstance(block, OmittedTable)))
    yield from ((say("workbook.further_table", number=number), table) for number, table in enumerate(omitted, 1))


def _about(findings: Findings) -> list[str]:
    blocks = (*context.period_statement(findings.study), *context.reproducibility(findings.provenance))
    statements = (block.text for block in blocks if isinstance(block, Paragraph))
    return [*statements, *rule_in_brief(findings.study.disclosure), say("workbook.digits")]


class _Writer:
    """Adds sheets to a workbook."""

    def __init__(self, book: Any, mark: str) -> None:
        self._book, self._mark = book, mark
        self._formats: dict[object, Any] = {}
        # Excel reserves this name.
        self._names = {"history"}

    def _format(self, **style: object) -> Any:
        if (key := tuple(style.items())) not in self._formats:
            self._formats[key] = self._book.add_format({"valign": "top", **style})
        return self._formats[key]

    def text(self, sheet: Any, row: int, column: int, text: str, **style: object) -> None:
        """Writes text that stays text, and is never taken for a formula, a number or a date, even when it is edited."""
        text, format = printable(text), self._format(quote_prefix=True, **style)
        if text.startswith("<r>"):
            # XlsxWriter would copy such a string into the file as XML.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], format)
        elif text:
            sheet.write_string(row, column, text, format)
        else:
            sheet.write_blank(row, column, None, format)

    def add_sheet(self, label: str, title: str) -> tuple[Any, int]:
        """Adds a sheet with its title and any warning of dummy data, and returns it with its first free row."""
        name = _NOT_IN_A_NAME.sub(" ", printable(label))[:_LONGEST_NAME].strip()
        if not name or name.casefold() in self._names:
            name = f"{name} {len(self._names)}".strip()
        self._names.add(name.casefold())
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        self.text(sheet, 0, 0, title, bold=True, font_size=12)
        if self._mark:
            self.text(sheet, 1, 0, self._mark, bold=True, font_color=RED)
            sheet.set_header(f"&C&B{STAMP}")
        return sheet, 2

    def note(self, sheet: Any, row: int, text: str, widths: Sequence[int]) -> int:
        """Writes a paragraph across some columns, and returns the next row."""
        sheet.merge_range(row, 0, row, len(widths) - 1, "", self._format())
        self.text(sheet, row, 0, text, text_wrap=True)
        sheet.set_row(row, _LINE * _lines(text, sum(widths)))
        return row + 1

    def add_table(self, label: str, table: Table) -> str:
        """Adds the sheet of a table, and returns its name."""
        sheet, top = self.add_sheet(label, say("workbook.title", label=label, caption=table.caption))
        columns = list(sheet_columns(table))
        widths = list(map(_width, columns))
        for place, (column, width) in enumerate(zip(columns, widths, strict=True)):
            sheet.set_column(place, place, width)
            align = "left" if column.holds_labels else "right"
            self.text(sheet, top, place, column.header, bold=True, text_wrap=True, align=align, top=1, bottom=1)
            for row, cell in enumerate(column.cells, top + 1):
                if isinstance(cell, SheetNumber):
                    sheet.write_number(row, place, cell.value, self._format(num_format=cell.format))
                elif cell:
                    self.text(sheet, row, place, cell, align=align, text_wrap=len(cell) > width)
        # Not every program fits a row to its wrapped text on opening.
        for row, cells in enumerate(zip(*((column.header, *column.cells) for column in columns), strict=True), top):
            texts = ((cell, width) for cell, width in zip(cells, widths, strict=True) if isinstance(cell, str))
            lines = max((_lines(text, width, is_bold=row == top) for text, width in texts), default=1)
            if lines > 1:
                sheet.set_row(row, _LINE * lines)
        sheet.freeze_panes(top + 1, 0)
        sheet.repeat_rows(top)
        row = top + len(table.rows) + 2
        # A footnote reaches into the empty columns beside a narrow table.
        reach = [*widths, *[8] * max(1, math.ceil((100 - sum(widths)) / 8))]
        for note in table.footnotes:
            text = say("workbook.footnote", letter=note.marks, text=note.text) if note.marks else note.text
            row = self.note(sheet, row, text, reach)
        return str(sheet.get_name())


def _lines(text: str, width: int, *, is_bold: bool = False) -> int:
    room = int(0.85 * width) if is_bold else width
    return 1 if len(text) <= room else max(1, len(textwrap.wrap(text, room)))


def _width(column: SheetColumn) -> int:
    cells = (cell.width if isinstance(cell, SheetNumber) else len(cell) for cell in column.cells)
    words = map(len, column.header.split())
    return 2 + min(_WIDEST, max(8, *cells, *words, len(column.header) // 3))
