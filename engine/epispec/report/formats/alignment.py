"""Lines up the decimal points of a column of figures, without splitting or padding their text."""

import re

from epispec.report.blocks import Table, TableCell

_WHOLE_PART = re.compile(r"[<>]?−?([0-9][0-9,]*|∞)")
# In ems of Helvetica and Arial, whose digits are all of one width.
_WIDTHS = {**dict.fromkeys(" .,t/", 0.278), **dict.fromkeys("()", 0.333), "−": 0.584, "∞": 0.713, "%": 0.889}
_DIGIT = 0.556
_MARK = 0.75
_WIDEST_GAP = 4


def _width(text: str) -> float:
    return sum(_WIDTHS.get(character, _DIGIT) for character in text)


def _tail(cell: TableCell) -> float | None:
    """The width of a cell's text after the units digit of its first number, or None if it has no number."""
    if not (whole_part := _WHOLE_PART.match(cell.text)):
        return None
    return _width(cell.text[whole_part.end() :]) + _MARK * (_width(cell.marks) + 0.1 * bool(cell.marks))


def paddings(table: Table) -> list[list[float]]:
    """For each cell, the room to leave on its right, in ems."""
    tails = [[None if n < table.stubs else _tail(cell) for n, cell in enumerate(row.cells)] for row in table.rows]
    widest = [max(tail or 0 for tail in column) for column in zip(*tails, strict=True)]
    gaps = [
        [0 if tail is None else round(most - tail, 2) for tail, most in zip(row, widest, strict=True)] for row in tails
    ]
    # A column that mixes kinds of figure, such as means and medians with quartiles, reads better flush right.
    is_mixed = [max(column) > _WIDEST_GAP for column in zip(*gaps, strict=True)]
    return [[0 if mixed else gap for gap, mixed in zip(row, is_mixed, strict=True)] for row in gaps]
