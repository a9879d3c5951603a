"""Finds the table in a workbook, and copies it into a plain file with the type of each cell."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from epispec.core.errors import did_you_mean
from epispec.core.values import number_label
from epispec.core.wording import counted, quoted
from epispec.data.isolation import FileError
from epispec.data.layout import MOST_TITLE_ROWS, ROWS_BELOW, header_name, header_rank, is_note, one_line, used_headers
from epispec.data.spelling import BLANKS
from epispec.data.workbook_details import OPEN_DOCUMENT, Span, details_of

NUMBER, DATE, TEXT, MERGED = "n", "d", "t", "m"
"""Each cell of the copy starts with one of these. A merged cell repeats the one that covers it."""

Grid = list[list[str]]


@dataclass(frozen=True)
class Sheet:
    format: str
    headers: tuple[str, ...]
    day_zero: date
    detected: tuple[str, ...]


def convert(path: Path, copy: Path, wanted: Sequence[str], name: str | None, skip: int | None) -> Sheet:
    from python_calamine import CalamineWorkbook, PasswordError

    details, names = details_of(path), {own.casefold() for own in wanted}
    try:
        with path.open("rb") as file:  # Given a path, it would go by the file's name.
            book = CalamineWorkbook.from_filelike(file)
    except PasswordError:
        raise FileError("is protected by a password", "Save a copy without one.") from None
    name = _named(book.sheet_names, name) if name else _likeliest(book, names, skip)
    sheet = book.get_sheet_by_name(name)
    grid = _grid(sheet, None)
    marks = details.marks(name)
    for (row, column), text in marks.errors.items():
        _put(grid, row, column, TEXT + text)
    for (row, column), digits in marks.padded.items():
        if re.fullmatch(f"{NUMBER}[0-9]+", cell := _get(grid, row, column)):
            grid[row][column] = NUMBER + cell[1:].zfill(digits)
    # python-calamine does not read the merged cells of an .ods sheet, and from 0.12 raises an error when asked.
    spans = marks.merged if details.format == OPEN_DOCUMENT else sheet.merged_cell_ranges
    # A merged title or note is one cell, so those that run across wait until the table is found.
    _spread(grid, [span for span in spans if span[0][1] == span[1][1]])
    header = _header(grid, names, skip)
    if not header:
        where = f"in the sheet '{name}'" + f", below the {counted(skip or 0, 'row')} that 'skip' leaves out" * bool(
            skip
        )
        raise FileError(f"is empty {where}", "It needs a row of headers and at least one row of data.")
    top, headers = header[1], used_headers(_texts(grid[header[1]]))
    rows = [row for row in range(top + 1, len(grid)) if any(map(_is_own, grid[row][: len(headers)]))]
    notes = _notes(grid, rows, headers)
    _spread(grid, [span for span in spans if span[0][0] > top])
    with copy.open("w", encoding="utf-8", errors="replace", newline="") as text_file:
        writer = csv.writer(text_file, lineterminator="\n")
        for row in rows[: len(rows) - notes]:
            writer.writerow([row + 1, *grid[row][: len(headers)], *[""] * (len(headers) - len(grid[row]))])
    merged = any(cell[:1] == MERGED for row in rows[: len(rows) - notes] for cell in grid[row][: len(headers)])
    detected = [f"sheet ‘{name}’"] + [f"{counted(top, 'row')} above the header left out"] * bool(top)
    detected += [f"{counted(notes, 'row')} of notes below the table left out"] * bool(notes)
    detected += ["merged labels repeated in each of their rows"] * merged
    return Sheet(details.format, headers, details.day_zero, tuple(detected))


def _named(sheets: list[str], name: str) -> str:
    found = [own for own in sheets if own == name] or [own for own in sheets if own.strip().lower() == name.lower()]
    if len(found) != 1:
        raise FileError(f"has no sheet '{name}'{did_you_mean(name, sheets)}", f"Its sheets are {quoted(sheets, 40)}.")
    return found[0]


def _likeliest(book: Any, wanted: set[str], skip: int | None) -> str:
    """The one sheet that has the most of the spec's columns; or, where none has any, the largest."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [own for own in book.sheets_metadata if own.typ == SheetTypeEnum.WorkSheet]
    names: list[str] = [own.name for own in sheets if own.visible == SheetVisibleEnum.Visible]
    names = names or [own.name for own in sheets]
    if not names:
        raise FileError("has no sheet of cells", "It needs a row of headers and at least one row of data.")
    if len(names) == 1:
        return names[0]
    matched, sizes = {}, {}
    for name in names:
        sheet = book.get_sheet_by_name(name)
        header = _header(_grid(sheet, (skip or 0) + 2 * MOST_TITLE_ROWS), wanted, skip)
        matched[name], sizes[name] = header[0][0] if header else 0, sheet.height * sheet.width
    if not (most := max(matched.values())):
        return max(names, key=lambda name: sizes[name])
    best = [name for name in names if matched[name] == most]
    if len(best) > 1:
        remedy = f"Say which, beside its 'file': sheet: \"{best[0]}\""
        raise FileError(f"has several sheets that could be the table: {quoted(best)}", remedy)
    return best[0]


def _grid(sheet: Any, rows: int | None) -> Grid:
    """From cell A1, so that places agree with the user's."""
    grid: list[Any] = sheet.to_python(skip_empty_area=False, nrows=rows) if sheet.height else []
    for place, row in enumerate(grid):
        grid[place] = [value if value == "" else _cell(value) for value in row]
    return grid


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return TEXT + str(value).upper()
    if isinstance(value, int | float):
        # To the 15 digits that a spreadsheet shows, so that a computed 17.999999999999996 is 18.
        return NUMBER + number_label(value) if math.isfinite(value) else f"{TEXT}#NUM!"
    if isinstance(value, date):
        return DATE + str(value)
    text = one_line(str(value)).strip(BLANKS)
    return text and TEXT + text


def _get(grid: Grid, row: int, column: int) -> str:
    return grid[row][column] if row < len(grid) and column < len(grid[row]) else ""


def _put(grid: Grid, row: int, column: int, cell: str) -> None:
    grid.extend([] for _ in range(row + 1 - len(grid)))
    grid[row].extend([""] * (column + 1 - len(grid[row])))
    grid[row][column] = cell


def _spread(grid: Grid, spans: Sequence[Span]) -> None:
    width = max(map(len, grid), default=0)
    for (top, left), (bottom, right) in spans:
        if cell := _get(grid, top, left):
            for row in range(top, min(bottom + 1, len(grid))):
                for column in range(left + (row == top), min(right + 1, width)):
                    _put(grid, row, column, MERGED + cell[1:])


def _is_own(cell: str) -> bool:
    return cell[:1] not in ("", MERGED)


def _texts(row: list[str]) -> list[str]:
    return [header_name(cell[1:]) for cell in row]


def _header(grid: Grid, wanted: set[str], skip: int | None) -> tuple[tuple[int, ...], int] | None:
    """Its rank and its row."""
    rows = [row for row in range(skip or 0, len(grid)) if any(map(_is_own, grid[row]))]
    texts = [_texts(grid[row]) for row in rows[: MOST_TITLE_ROWS + ROWS_BELOW]]
    ranks = (header_rank(own, wanted, n, texts[n + 1 : n + 1 + ROWS_BELOW]) for n, own in enumerate(texts))
    return max(zip(ranks, rows[: MOST_TITLE_ROWS if skip is None else 1], strict=False), default=None)


def _notes(grid: Grid, rows: list[int], headers: tuple[str, ...]) -> int:
    """How many of the last rows are words that a blank row sets off from the table."""
    notes, left = 0, next(place for place, header in enumerate(headers) if header)
    for place in range(len(rows) - 1, 0, -1):
        cells = grid[rows[place]][: len(headers)]
        first = next(column for column, cell in enumerate(cells) if cell)
        texts = list(used_headers(_texts(cells[first:])))
        if first > left or cells[first][0] != TEXT or not is_note("\t".join(texts), texts, len(headers) - left):
            break
        if rows[place] > rows[place - 1] + 1:
            notes = len(rows) - place
    return notes
