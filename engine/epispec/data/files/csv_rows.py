"""Reads delimited text row by row in Python: only to find a line, or to rewrite a file that DuckDB cannot read."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TextIO

from epispec.core.text.wording import pluralise
from epispec.data.files.csv_layout import CsvLayout, is_blank, split_rows
from epispec.data.files.subprocess_reader import FileError

MOST_LINE_BYTES = 2_000_000
_QUOTES = (
    'Close the quote. If a value contains a quotation mark, enclose the value in quotes and double the mark: "5"" '
    'tall".'
)
_SHORT = (
    "Give every row the same number of cells, including empty ones. If this line is a footnote, put a blank row above "
    "it."
)
_SPACED = "Where spaces separate the columns, write NA in an empty cell, and put quotes around a value with spaces."
_LONG = (
    "Put quotes around any value that contains the delimiter, and give every column a header, including a column of "
    "row names. If the file has a single column with decimal commas, add 'delimiter: \";\"'."
)
_UNEVEN = (
    "The last cell may be empty, so an extra or missing cell would shift values into the wrong columns unnoticed. "
    "Give every row the same number of cells, and put quotes around any value that contains the delimiter."
)


def read_records(lines: Iterable[str], layout: CsvLayout) -> Iterator[tuple[int, list[str], list[str]]]:
    """Yields each row that is not blank: the number of its first line, its cells, and its lines as they were written.

    `lines` are those below the header.
    """
    raw: list[str] = []

    def remember_lines() -> Iterator[str]:
        for text in lines:
            raw.append(text)
            yield text

    csv.field_size_limit(max(csv.field_size_limit(), MOST_LINE_BYTES))
    line, well_quoted = layout.title_lines + layout.header_lines + 1, _row_pattern(layout.delimiter)
    try:
        for cells in split_rows(remember_lines(), layout.delimiter):
            # Python's reader, like DuckDB's serial one, lets an open quote swallow the rest of the file.
            if '"' in raw[0] and not well_quoted.fullmatch("".join(raw)):
                raise FileError(f"line {line}: a quote is not closed at the end of its cell", _QUOTES, "unclosed_quote")
            if not is_blank(cells):
                yield line, cells, raw
            line, raw = line + len(raw), []
    except csv.Error:
        problem = f"line {line}: a cell is longer than {MOST_LINE_BYTES:,} characters"
        raise FileError(problem, _QUOTES, "unclosed_quote") from None


def _row_pattern(delimiter: str) -> re.Pattern[str]:
    sign, pad = re.escape(delimiter), "" if delimiter == " " else " *+"
    cell = f'(?>{pad}"(?:[^"]++|"")*+"{pad}|(?!{pad}")[^{sign}\n]*+)'
    return re.compile(f"{cell}(?:{sign}{cell})*+\n?")


def rewrite(lines: Iterable[str], layout: CsvLayout, copy: TextIO) -> None:
    """Writes each row on the one line where it started, with exactly the header's cells, or raises FileError."""
    writer = csv.writer(copy, delimiter=layout.delimiter, lineterminator="\n")
    width, next_line = len(layout.header.names), layout.title_lines + layout.header_lines + 1
    sizes: Counter[int] = Counter()
    first_lines: dict[int, int] = {}
    ending_empty: set[int] = set()
    unnamed_line = 0
    for line, cells, raw in read_records(lines, layout):
        size = len(cells)
        if len(raw) > 1:
            if _swallows_rows(raw, layout):
                problem = (
                    f"line {line}: a quoted value continues to line {line + len(raw) - 1}, across what look like "
                    "further rows"
                )
                raise FileError(problem, f"{_QUOTES} If this is one value, remove its line breaks.", "stray_quotes")
            cells = [cell.replace("\n", " ") for cell in cells]
        # Columns whose headers are empty cannot be used, and are dropped.
        has_unnamed = size == layout.header_cells and not is_blank(cells[width:])
        if size < width or not (has_unnamed or is_blank(cells[width:])):
            problem = f"line {line} has {pluralise(size, 'cell')}, and the header has {width}"
            raise FileError(problem, _SPACED if layout.gap else _SHORT if size < width else _LONG, "wrong_cell_count")
        if has_unnamed:
            unnamed_line = unnamed_line or line
        sizes[size] += 1
        first_lines.setdefault(size, line)
        if is_blank(cells[width - 1 : width]):
            ending_empty.add(size)
        if is_blank(cells[:width]):
            continue
        copy.write("\n" * (line - next_line))
        writer.writerow(cells[:width])
        next_line = line + 1
    if len(sizes) > 1 and unnamed_line:
        problem = f"line {unnamed_line} has {pluralise(layout.header_cells, 'cell')}, and the header has {width}"
        raise FileError(problem, _LONG, "wrong_cell_count")
    if len(sizes) > 1 and min(sizes) in ending_empty:
        (usual, _), (odd, _) = sizes.most_common(2)
        problem = f"line {first_lines[odd]} has {pluralise(odd, 'cell')}, and line {first_lines[usual]} has {usual}"
        raise FileError(problem, _UNEVEN, "uneven_rows")


def _swallows_rows(raw: list[str], layout: CsvLayout) -> bool:
    """Whether a quoted cell of several lines seems to have swallowed whole rows.

    Two stray quotes, such as ditto marks, join the rows between them. Then most lines are whole rows.
    """
    width = len(layout.header.names)
    lines = [re.sub('"[^"]*"', "x", line).rstrip("\n").split(layout.delimiter) for line in raw if line.strip()]
    return 2 * sum(len(cells) >= width and is_blank(cells[width:]) for cells in lines) > len(lines)
