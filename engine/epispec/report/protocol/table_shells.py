"""Turns the report's own tables into shells, by blanking whatever depends on the data.

Each table is made twice, from placeholder findings that differ in every number. Whatever differs between the two came
from a placeholder. Numbers that the spec fixes, such as "95% CI" or a level "60-69", are the same in both and stay.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from epispec.report.blocks import Block, Table, TableCell, TableRow

BLANK = "…"
_NUMBER = re.compile(r"(−?\d(?:[\d,.]*\d)?)")


def shells(blocks: Iterable[Block], again: Iterable[Block]) -> Iterator[Table]:
    """The shell of each table among some blocks, given the same blocks as they are with other placeholders."""
    tables, others = ([block for block in made if isinstance(block, Table)] for made in (blocks, again))
    for table, other in zip(tables, others, strict=True):
        yield replace(
            table,
            caption=_text(table.caption, other.caption),
            headers=tuple(_text(*pair) for pair in zip(table.headers, other.headers, strict=True)),
            rows=tuple(_row(*pair, table.stubs) for pair in zip(table.rows, other.rows, strict=True)),
            footnotes=tuple(_words(*pair) for pair in zip(table.footnotes, other.footnotes, strict=True)),
        )


def _row(row: TableRow, other: TableRow, stubs: int) -> TableRow:
    pairs = list(zip(row.cells, other.cells, strict=True))
    # A figure is blanked even if it happens to be the same twice, as a percentage may. "Reference" stays.
    figures = (
        TableCell(BLANK, cell.marks) if _NUMBER.search(cell.text) or cell.text != again.text else cell
        for cell, again in pairs[stubs:]
    )
    return replace(row, cells=(*(_words(*pair) for pair in pairs[:stubs]), *figures))


def _words(cell: TableCell, other: TableCell) -> TableCell:
    return replace(cell, text=_text(cell.text, other.text))


def _text(text: str, other: str) -> str:
    parts, others = _NUMBER.split(text), _NUMBER.split(other)
    if parts[::2] != others[::2]:
        return _NUMBER.sub(BLANK, text)
    return "".join(part if part == same else BLANK for part, same in zip(parts, others, strict=True))
