"""Finds the table in a workbook, and copies it into a plain file with the type of each cell."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

from epispec.core.errors import did_you_mean
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.wording import pluralise, quote_list
from epispec.data.files.csv_layout import header_name, one_line
from epispec.data.files.footnotes import FooterLine, table_end
from epispec.data.files.header import MOST_TITLE_ROWS, NEEDS_ROWS, ROWS_BELOW, Header, find_header, used_headers
from epispec.data.files.subprocess_reader import FileError
from epispec.data.files.workbook_details import Place, Span, details_of
from epispec.data.parsing.number_date_formats import BLANKS
from epispec.frozen import frozen

NUMBER, DATE, TEXT, MERGED = "n", "d", "t", "m"
"""Each cell of the copy starts with one of these. A merged cell repeats the one that covers it."""

_LAST_ROWS = 500
_TYPED_YEARS, _NEAR_YEARS = (1900, 2050), 10

Grid = list[list[str]]


@frozen
class ConvertedSheet:
    """The table that was found in a workbook."""

    format: str
    headers: tuple[str, ...]
    day_zero: date
    detected: tuple[str, ...]


def convert(path: Path, copy: Path, wanted: Sequence[str], name: str | None, skip: int | None) -> ConvertedSheet:
    """Finds the sheet and its table, and writes the table's rows to `copy` as CSV."""
    from python_calamine import CalamineWorkbook, PasswordError

    details, names = details_of(path), set(map(str.casefold, wanted))
    try:
        with path.open("rb") as file:  # Given a path, it would go by the file's name.
            book = CalamineWorkbook.from_filelike(file)
    except PasswordError:
        raise FileError("is protected by a password", "Save a copy without one.", "password_protected") from None
    name = _find_sheet(book.sheet_names, name) if name else _likeliest_sheet(book, names, skip)
    grid = _grid(book.get_sheet_by_name(name), None)
    marks = details.marks(name)
    for (row, column), text in marks.errors.items():
        _put(grid, row, column, TEXT + text)
    for (row, column), digits in marks.padded.items():
        if re.fullmatch(f"{NUMBER}[0-9]+", cell := _get(grid, row, column)):
            grid[row][column] = NUMBER + cell[1:].zfill(digits)
    # A merged title or note is one cell, so those that run across wait until the table is found.
    _spread(grid, [span for span in marks.merged if span[0][1] == span[1][1]])
    header = _header(grid, names, skip)
    if not header:
        below = f", below the {pluralise(skip, 'row')} that 'skip' ignores" if skip else ""
        raise FileError(f"is empty in the sheet '{name}'{below}", NEEDS_ROWS, "empty_file")
    top, headers = header.last, header.names
    rows = [row for row in range(top + 1, len(grid)) if any(map(_has_own_value, grid[row][: len(headers)]))]
    unused = _unused_rows(grid, rows, len(headers), marks.formulas)
    rows = [row for row in rows if row not in unused]
    notes = _notes(grid, rows, headers)
    _spread(grid, [span for span in marks.merged if span[0][0] > top])
    for column in (column for column, label in enumerate(headers) if label.casefold() in names):
        _refuse_years_as_dates({row: _get(grid, row, column) for row in rows}, headers[column], details.day_zero)
    with copy.open("w", encoding="utf-8", errors="replace", newline="") as text_file:
        writer = csv.writer(text_file, lineterminator="\n")
        for row in rows[: len(rows) - notes]:
            writer.writerow([row + 1, *grid[row][: len(headers)], *[""] * (len(headers) - len(grid[row]))])
    merged = any(cell[:1] == MERGED for row in rows[: len(rows) - notes] for cell in grid[row][: len(headers)])
    titles = [say("sources.rows_above", count=header.first)] * bool(header.first)
    detected: list[str] = [say("sources.sheet", name=name), *titles, *header.detected]
    detected += [say("sources.rows_below", count=notes)] * bool(notes)
    detected += [say("sources.formula_rows", count=len(unused))] * bool(unused)
    detected += [say("sources.merged_labels")] * merged
    return ConvertedSheet(details.format, headers, details.day_zero, tuple(detected))


def _find_sheet(sheets: list[str], name: str) -> str:
    matches = [name] * sheets.count(name) or [sheet for sheet in sheets if sheet.strip().lower() == name.lower()]
    if len(matches) != 1:
        problem = f"has no sheet '{name}'{did_you_mean(name, sheets)}"
        raise FileError(problem, f"Its sheets are {quote_list(sheets)}.", "unknown_sheet")
    return matches[0]


def _likeliest_sheet(book: Any, wanted: set[str], skip: int | None) -> str:
    """The one sheet that has the most of the spec's columns; or, where none has any, the largest."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    names: list[str] = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
    names = names or [entry.name for entry in sheets]
    if not names:
        raise FileError("has no worksheet that contains cells", NEEDS_ROWS, "empty_file")
    if len(names) == 1:
        return names[0]
    matched, sizes = {}, {}
    for name in names:
        sheet = book.get_sheet_by_name(name)
        header = _header(_grid(sheet, (skip or 0) + 2 * MOST_TITLE_ROWS), wanted, skip)
        matched[name], sizes[name] = header.rank[0] if header else 0, sheet.height * sheet.width
    if not (most := max(matched.values())):
        return max(names, key=lambda name: sizes[name])
    best = [name for name in names if matched[name] == most]
    if len(best) > 1:
        remedy = f"Name the sheet beside its 'file', as in sheet: \"{best[0]}\""
        raise FileError(f"has several sheets that could be the table: {quote_list(best)}", remedy, "ambiguous_sheet")
    return best[0]


def _grid(sheet: Any, rows: int | None) -> Grid:
    """A sheet's cells with their type letters, from A1 so that positions agree with the user's."""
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
    """Repeats the value of each merged range in the cells that it covers."""
    width = max(map(len, grid), default=0)
    for (top, left), (bottom, right) in spans:
        if cell := _get(grid, top, left):
            for row in range(top, min(bottom + 1, len(grid))):
                for column in range(left + (row == top), min(right + 1, width)):
                    _put(grid, row, column, MERGED + cell[1:])


def _has_own_value(cell: str) -> bool:
    return cell[:1] not in ("", MERGED)


def _header(grid: Grid, wanted: set[str], skip: int | None) -> Header | None:
    """The header, placed by the sheet's own rows."""
    rows = [row for row in range(skip or 0, len(grid)) if any(map(_has_own_value, grid[row]))]
    texts = [[header_name(cell[1:]) for cell in grid[row]] for row in rows[: MOST_TITLE_ROWS + ROWS_BELOW]]
    header = find_header(texts, wanted, at_top=skip is not None)
    return header and replace(header, first=rows[header.first], last=rows[header.last])


def _unused_rows(grid: Grid, rows: list[int], width: int, formulas: set[Place]) -> set[int]:
    """The rows of a template that nobody has filled in. They hold only formulas that were copied down in advance."""
    if not formulas:
        return set()
    filled = {row: {column for column, cell in enumerate(grid[row][:width]) if cell} for row in rows}
    typed = {column for row in rows for column in filled[row] if (row, column) not in formulas}
    unused = {row for row in rows if typed and typed.isdisjoint(filled[row])}
    # Formulas give one result for all empty rows. Those that fetch data from another sheet do not.
    return unused if len(unused) > len({tuple(grid[row][:width]) for row in unused}) == 1 else set()


def _notes(grid: Grid, rows: list[int], headers: tuple[str, ...]) -> int:
    """How many of the last rows are notes."""
    left, lines = next(place for place, header in enumerate(headers) if header), []
    for above, row in pairwise([*rows[:1], *rows][-_LAST_ROWS:]):
        cells = [cell[1:] if _has_own_value(cell) else "" for cell in grid[row][: len(headers)]]
        first = next(place for place, cell in enumerate(cells) if cell)
        cells = list(used_headers(cells[min(first, left) :]))  # A note may start left of the table.
        lines += [FooterLine("", [])] * (row > above + 1) + [FooterLine("\t".join(cells), cells)]
    return sum(bool(line.cells) for line in lines[table_end(lines, len(headers) - left) :])


def _refuse_years_as_dates(cells: Mapping[int, str], header: str, day_zero: date) -> None:
    """2018, typed into a cell that is formatted as a date, is the 2018th day of the workbook's calendar.

    Such a date passes if the column has others near it, or if the others are nearer to it than to that year.
    """
    first, last = (day_zero + timedelta(days) for days in _TYPED_YEARS)
    suspect = {row: cell[1:11] for row, cell in cells.items() if f"{DATE}{first}" <= cell[:11] <= f"{DATE}{last}"}
    if not suspect:
        return
    others = (cell for row, cell in cells.items() if row not in suspect and cell[:1] in (DATE, TEXT))
    years = {int(year) for cell in others for year in re.findall("(?<![0-9])[12][0-9]{3}(?![0-9])", cell)}
    to_date = min((abs(year - first.year) for year in years), default=math.inf)
    for row, day in suspect.items():
        typed = (date.fromisoformat(day) - day_zero).days
        if to_date > max(_NEAR_YEARS, min((abs(year - typed) for year in years), default=0)):
            remedy = "Type the whole date, or empty the cell. If the date is right, store it as text."
            problem = f"seems to have a year typed into a date cell, in row {row + 1} of '{header}'"
            raise FileError(problem, remedy, "year_as_date", f"{day} is the number {typed} formatted as a date")
