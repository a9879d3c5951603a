"""Tables and captions in a Word document."""

from collections.abc import Sequence
from typing import Any

from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt

from epispec.core.text.wording import printable
from epispec.report.blocks import Cell, Figure, Table
from epispec.report.formats.alignment import paddings

TEXT_WIDTH = 482
"""In points."""
_EM = 8.5
_CELL_MARGINS = 12
_MOST_KEPT_TOGETHER = 16


def element(parent: Any, tag: str, **attributes: str) -> Any:
    """For what python-docx has no name for."""
    child = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})
    parent.append(child)
    return child


def add_caption(document: Any, block: Table | Figure) -> Any:
    """Its number is a field, so that Word can refer to it and list it."""
    paragraph = document.add_paragraph(style="Caption")
    runs = [paragraph.add_run(text) for text in (f"{block.kind.title()} ", str(block.number))]
    element(paragraph._p, "fldSimple", instr=f"SEQ {block.kind.title()} \\* ARABIC").append(runs[1]._r)
    for run in (*runs, paragraph.add_run(". ")):
        run.bold = True
    paragraph.add_run(printable(block.caption))
    return paragraph


def add_table(document: Any, table: Table) -> None:
    grid, room = document.add_table(0, len(table.headers)), paddings(table)
    widths, fits = _widths(table, room)
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    lines = [
        (tuple(Cell(header.replace("% CI", "%\u00a0CI")) for header in table.headers), False),
        *((row.cells, row.starts_group) for row in table.rows),
    ]
    for number, (cells, starts_group) in enumerate(lines):
        row, is_last = grid.add_row(), number == len(table.rows)
        for rule in ("cantSplit", *["tblHeader"] * (not number)):
            element(row._tr.get_or_add_trPr(), rule)
        for place, (target, cell) in enumerate(zip(row.cells, cells, strict=True)):
            _rules(
                target,
                top="8" if not number else "2" if starts_group else "",
                bottom="8" if is_last else "" if number else "4",
            )
            paragraph = _write(target.paragraphs[0], cell, "Table Text", bold=not number)
            keeps = not number or len(lines) <= _MOST_KEPT_TOGETHER
            paragraph.paragraph_format.keep_with_next = keeps and (not is_last or bool(table.footnotes))
            if place >= table.stubs:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                paragraph.paragraph_format.right_indent = Pt(_EM * room[number - 1][place] if number and fits else 0)
    notes = [_write(document.add_paragraph(), note, "Table Note", marks_first=True) for note in table.footnotes]
    for note in notes[:-1]:
        note.paragraph_format.keep_with_next = True
    last = (notes or [document.add_paragraph(style="Table Note")])[-1].paragraph_format
    last.space_after = Pt(8)
    if not notes:
        # Word needs a paragraph after a table, and one of full height could spill onto a page of its own.
        last.space_before, last.space_after, last.line_spacing = Pt(0), Pt(0), Pt(4)


def _widths(table: Table, room: Sequence[Sequence[float]]) -> tuple[list[float], bool]:
    """What each column needs, narrowed from the widest down until they fit; and whether no figure had to wrap."""
    needs, least = [], []
    for place, header in enumerate(table.headers):
        cells = [row.cells[place] for row in table.rows]
        own = max(
            (0.52 * len(c.text) + 0.5 * len(c.marks) + gaps[place] for c, gaps in zip(cells, room, strict=True)),
            default=0,
        )
        words = max(
            0.6 * len(word) + 0.7 for text in (header, *(cell.text for cell in cells), "x") for word in text.split()
        )
        needs.append(_EM * max(own + 0.5, words, 0.3 * len(header)) + _CELL_MARGINS)
        least.append(_EM * min(words, 14) + _CELL_MARGINS if place < table.stubs else needs[-1])
    if sum(needs) <= TEXT_WIDTH:
        return needs, True
    if sum(least) <= TEXT_WIDTH:
        share = (TEXT_WIDTH - sum(least)) / (sum(needs) - sum(least))
        return [low + share * (need - low) for low, need in zip(least, needs, strict=True)], True
    return [low * TEXT_WIDTH / sum(least) for low in least], False


def _rules(cell: Any, **sides: str) -> None:
    borders = element(cell._tc.get_or_add_tcPr(), "tcBorders")
    for side, eighths in sides.items():
        if eighths:
            element(borders, side, val="single", sz=eighths, color="1C2430" if eighths != "2" else "B0B6BE")


def _write(paragraph: Any, cell: Cell, style: str, *, bold: bool = False, marks_first: bool = False) -> Any:
    # By its id, since looking a style up by name for every cell takes longer than all the rest.
    paragraph._p.style = style.replace(" ", "")
    parts = [(printable(cell.text), False), (cell.marks + " " * (marks_first and bool(cell.marks)), True)]
    for text, raised in reversed(parts) if marks_first else parts:
        if text:
            run = paragraph.add_run(text)
            run.bold, run.font.superscript = bold or None, raised or None
    return paragraph
