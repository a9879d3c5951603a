"""Fits a table to a Word page, so that no word is broken inside a cell."""

from collections.abc import Sequence
from unicodedata import east_asian_width

from epispec.frozen import frozen
from epispec.report.blocks import Table

PORTRAIT, LANDSCAPE = 482, 728
"""The width of the text on an A4 page, in points."""
FONT_SIZE = 8.5
_SMALLEST_FONT = 5.0
_CELL_MARGINS = 12
_READABLE_STUB = 9
"""In ems. Row labels in a narrower column would take too many lines."""
# In ems of Arial, rounded up.
_WIDTHS = {
    **dict.fromkeys(" \u00a0.,:;/ijlftI'‘’", 0.28),
    **dict.fromkeys("()-r", 0.34),
    **dict.fromkeys("mwMW%@", 0.95),
    **dict.fromkeys("−<>=+", 0.59),
}
_BOLD, _RAISED = 1.12, 0.7


@frozen
class TableFit:
    """How a table is set on the page."""

    widths: Sequence[float]
    """Of the columns, in points."""
    is_landscape: bool
    is_aligned: bool
    """Whether every figure fits on one line, with the room that lines up its decimal point."""
    font_size: float = FONT_SIZE


def header_text(header: str) -> str:
    """A header in which the confidence level stays with its abbreviation."""
    return header.replace("% CI", "%\u00a0CI")


def _ems(text: str) -> float:
    return sum(_WIDTHS.get(c, 1.0 if east_asian_width(c) in "WF" else 0.75 if c.isupper() else 0.57) for c in text)


def _longest_word(text: str) -> float:
    return max(map(_ems, text.split(" ")))


def fit_table(table: Table, room: Sequence[Sequence[float]], *, may_turn: bool = True) -> TableFit:
    """Chooses the column widths. Labels wrap first, then the page turns, then figures wrap, then the font shrinks."""
    words, lines = [], []
    for place, header in enumerate(table.headers):
        cells = [(row.cells[place], gaps[place]) for row, gaps in zip(table.rows, room, strict=True)]
        in_cells = (_longest_word(cell.text) + _RAISED * _ems(cell.marks) for cell, _ in cells)
        words.append(0.2 + max(_BOLD * _longest_word(header_text(header)), *in_cells, 1.0))
        on_one_line = (0.2 + _ems(cell.text) + _RAISED * _ems(cell.marks) + gap for cell, gap in cells)
        lines.append(max(words[-1], 0.6 * _ems(header), *on_one_line))
    readable = [
        max(word, min(line, _READABLE_STUB)) if place < table.stubs else line
        for place, (word, line) in enumerate(zip(words, lines, strict=True))
    ]
    widest = LANDSCAPE if may_turn else PORTRAIT
    for page, least in ((PORTRAIT, readable), (widest, readable), (widest, words)):
        if widths := _shared_out(least, lines, page):
            return TableFit(widths, page == LANDSCAPE, is_aligned=least is readable)
    # Word sets type in half points.
    size = max(_SMALLEST_FONT, int(2 * (widest - _CELL_MARGINS * len(words)) / sum(words)) / 2)
    widths = [size * word + _CELL_MARGINS for word in words]
    return TableFit([width * widest / sum(widths) for width in widths], may_turn, is_aligned=False, font_size=size)


def _shared_out(least: Sequence[float], most: Sequence[float], page: float) -> list[float] | None:
    """Column widths in points between these widths in ems, or None if even the least do not fit."""
    spare = (page - _CELL_MARGINS * len(least)) / FONT_SIZE - sum(least)
    if spare < 0:
        return None
    share = min(1.0, spare / (sum(most) - sum(least) or 1))
    return [FONT_SIZE * (low + share * (high - low)) + _CELL_MARGINS for low, high in zip(least, most, strict=True)]
