"""Finds a text file's delimiter and header, and where its table ends.

DuckDB's own sniffer misreads too many ordinary files without a word, so it is never used.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from epispec.data.files.footnotes import LABEL, STAMP, FooterLine, table_end
from epispec.data.files.header import MOST_TITLE_ROWS, ROWS_BELOW, Header, find_header
from epispec.data.parsing.number_date_formats import BLANKS
from epispec.frozen import frozen

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_FOOT_BYTES, _FOOT_ROWS = 1 << 16, 100


@frozen
class CsvLayout:
    """A text file's delimiter and header."""

    delimiter: str
    header: Header
    title_lines: int
    header_lines: int
    row_cells: int
    """The cells that a row should have: one for each header, and any empty ones that end the first row."""
    header_cells: int
    """The cells of the header's line, with any empty ones at its end."""
    is_regular: bool
    """Whether it has several columns, and most rows have as many cells as the header."""
    gap: int = 0
    """Where spaces align the columns, the fewest that separate two cells. They are turned into the delimiter."""


@frozen
class Footer:
    """The end of a text file: the table's last rows, and any notes below them."""

    table_end: int
    """The byte at which the table ends."""
    note_lines: int
    rows: Sequence[Sequence[str]]
    """The table's last rows, of those that have a cell for each header."""


def is_blank(cells: Sequence[str]) -> bool:
    """Whether the cells hold nothing but blanks."""
    return not "".join(cells).strip(BLANKS)


def header_name(cell: str) -> str:
    """A header cell without surrounding blanks or line breaks, in Unicode normal form C."""
    return unicodedata.normalize("NFC", cell.strip(BLANKS).replace("\n", " "))


def one_line(text: str) -> str:
    """The text without line breaks or zero bytes."""
    return text if text.isprintable() else re.sub("\r\n|[\r\n]", " ", text).replace("\0", "")


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Splits delimited text into rows of cells."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _rows(text: io.StringIO, delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """The lines above each row, the lines that it takes, and its cells. Stops at what cannot be parsed."""
    start = 0
    with suppress(csv.Error):
        for cells in split_rows(text, delimiter):
            lines = 1 + "".join(cells).count("\n")
            yield start, lines, [header_name(cell) for cell in cells]
            start += lines


def detect_layout(head: str, wanted: Sequence[str], delimiter: str | None, skip: int | None) -> CsvLayout | None:
    """Finds the delimiter that gives the best header. Spaces are tried last, since any sentence has them."""
    stated = re.match(r'"?sep=(.)"?[,;\t]*\n', head)
    delimiters = [delimiter] if delimiter else [stated[1]] if stated and stated[1] != '"' else list(DELIMITERS)
    above = skip if skip is not None else int(bool(stated))
    body, names = "".join(head.split("\n", above)[above:]), {name.casefold() for name in wanted}
    # Of the delimiters that never occur, one stands for all.
    absent = [sign for sign in delimiters if sign not in body][1:]
    signs = (sign for sign in delimiters if sign not in absent)
    layouts = filter(None, (_read_head(body, sign, names, at_top=skip is not None) for sign in signs))
    best = max(layouts, key=lambda layout: layout.header.rank, default=None)
    if not best:
        return None
    has_runs_of_spaces = delimiter == " " and "" in best.header.names[1:]
    if has_runs_of_spaces or (len(delimiters) > 1 and best.header.rank[0] < max(len(names), 1)):
        lines = body.split("\n", 2 * MOST_TITLE_ROWS)[: 2 * MOST_TITLE_ROWS]
        for gap in (2, 1):
            tabbed = "".join(with_tabs(line, gap) for line in lines)
            spaced = _read_head(tabbed, "\t", names, at_top=skip is not None)
            if spaced and spaced.is_regular and (_is_better(spaced, best, gap) or has_runs_of_spaces):
                best, has_runs_of_spaces = replace(spaced, gap=gap), False
    return replace(best, title_lines=above + best.title_lines)


def with_tabs(line: str, gap: int) -> str:
    """A line of columns that `gap` or more spaces separate, with tabs between its cells."""
    if LABEL.match(line) or STAMP.match(line):
        return line.strip().replace("\t", " ") + "\n"
    return "\t".join(re.findall(r'"(?:[^"]|"")*"(?!\S)|\S+' + r"(?: \S+)*" * (gap > 1), line, re.ASCII)) + "\n"


def _read_head(body: str, delimiter: str, wanted: set[str], *, at_top: bool) -> CsvLayout | None:
    rows = [row for row in islice(_rows(io.StringIO(body), delimiter), 2 * MOST_TITLE_ROWS) if not is_blank(row[2])]
    if not (header := find_header([cells for _, _, cells in rows], wanted, at_top=at_top)):
        return None
    (start, _, cells), (last_start, lines, _) = rows[header.first], rows[header.last]
    sizes, width = [len(row[2]) for row in rows[header.last + 1 :][:ROWS_BELOW]], len(header.names)
    is_regular = width > 1 and 2 * sizes.count(width) >= sum(size > 1 for size in sizes) > 0
    header_lines, row_cells = last_start + lines - start, max([width, *sizes[:1]])
    return CsvLayout(delimiter, header, start, header_lines, row_cells, len(cells), is_regular)


def _is_better(spaced: CsvLayout, best: CsvLayout, gap: int) -> bool:
    """Whether spaces give more of the spec's columns or, where nothing gives any, a table where there was none."""
    return spaced.header.rank[0] > best.header.rank[0] or (gap > 1 and not best.header.rank[0] and not best.is_regular)


def read_footer(path: Path, layout: CsvLayout, header_lines: int) -> Footer:
    """Reads the end of a UTF-8 file, whose first `header_lines` are no part of the table."""
    size, width = path.stat().st_size, len(layout.header.names)
    with path.open("rb") as file:
        is_cut = file.seek(max(0, size - _FOOT_BYTES)) > 0
        raws = file.read().splitlines(keepends=True)[max(header_lines, is_cut) :]
    lines, starts, record, start, full_rows = list[FooterLine](), [size], b"", size, 0
    for raw in reversed(raws):
        record, start = raw + record, start - len(raw)
        if record.count(b'"') % 2:  # Within a cell of several lines
            continue
        text, record = record.decode(errors="replace").rstrip("\r\n"), b""
        rows = [cells for _, _, cells in _rows(io.StringIO(text), layout.delimiter)]
        if len(rows) > 1 or (text and not rows) or full_rows > _FOOT_ROWS:
            break
        lines.append(FooterLine(text, rows[0] if rows else []))
        starts.append(start)
        full_rows += len(lines[-1].filled) >= min(2, width)
    notes = len(lines) - table_end(lines[::-1], width)
    last = [line.cells[:width] for line in reversed(lines[notes:]) if len(line.cells) >= width and line.filled]
    return Footer(starts[notes], sum(bool(line.filled) for line in lines[:notes]), last)
