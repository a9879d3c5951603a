"""Lays out a report's table for a spreadsheet, with one figure in each cell and every label on every row."""

import re
from collections.abc import Iterator, Sequence

from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.report.blocks import Table, TableCell
from epispec.report.text.compound import ROLES, figures_in

_FIGURE = re.compile(r"([+−]?)((?:0|[1-9][0-9,]*)(?:\.([0-9]+))?)(e[+-][0-9]+)?(%?)")


@frozen
class SheetNumber:
    """A figure with the digits that the report prints, and the number format that shows them."""

    value: float
    format: str
    width: int


@frozen
class SheetColumn:
    """A column of a worksheet."""

    header: str
    cells: Sequence[str | SheetNumber]
    holds_labels: bool


def sheet_columns(table: Table) -> Iterator[SheetColumn]:
    """The columns of a table, and a last one for the letters of its footnotes. Labels always stay text."""
    for place, header in enumerate(table.headers):
        cells = [row.cells[place] for row in table.rows]
        if place < table.stubs:
            yield SheetColumn(header, [cell.text or cell.repeats for cell in cells], holds_labels=True)
        else:
            yield from _figure_columns(header, cells)
    letters = ({mark for cell in row.cells for mark in cell.marks.split(",") if mark} for row in table.rows)
    marks = [", ".join(sorted(of_row, key=lambda mark: (len(mark), mark))) for of_row in letters]
    if any(marks):
        yield SheetColumn(say("workbook.notes"), marks, holds_labels=True)


def _figure_columns(header: str, cells: Sequence[TableCell]) -> Iterator[SheetColumn]:
    rows = [figures_in(cell.text) for cell in cells]
    roles = [role for role in ROLES if any(role in row for row in rows)] or ["value"]
    for role in roles:
        if role != "value":
            title: str = say(f"workbook.column_{role}", column=header)
        elif "denominator" in roles:
            title = say("workbook.column_numerator", column=header)
        else:
            title = say("workbook.column_estimate", column=header) if "upper" in roles else header
        yield SheetColumn(title, [_as_number(row.get(role, "")) for row in rows], holds_labels=False)


def _as_number(text: str) -> str | SheetNumber:
    """One formatted figure as a number, which therefore has no digit that the report lacks.

    Words, and bounds such as "<0.001", stay text.
    """
    if not (figure := _FIGURE.fullmatch(text)):
        return text
    sign, digits, decimals, exponent, percent = figure.groups("")
    value = float("-" * (sign == "−") + digits.replace(",", "") + (exponent or "e-2" * bool(percent)))
    fraction = f".{'0' * len(decimals)}" * bool(decimals)
    shown = f"0{fraction}E+00" if exponent else f"{'#,##' * (',' in digits)}0{fraction}{percent}"
    return SheetNumber(value, f"+{shown};-{shown}" if sign == "+" else shown, len(text))
