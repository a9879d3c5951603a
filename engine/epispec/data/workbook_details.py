"""What python-calamine does not tell of a workbook. Above all, it gives an error cell as an empty one."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring, iterparse

from epispec.data.isolation import FileError

Place = tuple[int, int]
"""A row and a column, from 0."""
Span = tuple[Place, Place]

OPEN_DOCUMENT = "OpenDocument"
UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula that was saved without its result."""
_ERROR = "#ERROR!"
_ZERO_1900, _ZERO_1904 = date(1899, 12, 30), date(1904, 1, 1)
_LEAST_UNPACKED, _MOST_RATIO = 1 << 28, 200
_ZEROS = re.compile("00+")


@dataclass
class Marks:
    errors: dict[Place, str] = field(default_factory=dict)
    padded: dict[Place, int] = field(default_factory=dict)
    """The numbers that are shown with leading zeros, as codes are, with their digits."""
    merged: list[Span] = field(default_factory=list)


@dataclass(frozen=True)
class Details:
    format: str
    day_zero: date
    marks: Callable[[str], Marks]
    """Of the sheet with this name."""


def details_of(path: Path) -> Details:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return _xls(path)
    archive = zipfile.ZipFile(path)
    if sum(entry.file_size for entry in archive.infolist()) > max(_LEAST_UNPACKED, _MOST_RATIO * path.stat().st_size):
        raise FileError(f"unpacks to over {_MOST_RATIO} times its size", "If it is meant to, save its table as CSV.")
    # python-calamine does not verify the checksums of all that it reads.
    if archive.testzip():
        raise zipfile.BadZipFile("a checksum is wrong")
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return _xlsx(archive)
    if "content.xml" in names:
        return _ods(archive)
    if "xl/workbook.bin" in names:
        raise FileError("is a binary Excel workbook", "Save it as .xlsx.")
    raise FileError("is a zip archive, not a workbook", "Unpack it first. Only gzip is read as it is.")


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _each(root: Element, path: str) -> Iterator[dict[str, str]]:
    return map(_attributes, root.iterfind("/".join(f"{{*}}{step}" for step in path.split("/"))))


def _xlsx(archive: zipfile.ZipFile) -> Details:
    book = fromstring(archive.read("xl/workbook.xml"))
    links = _each(fromstring(archive.read("xl/_rels/workbook.xml.rels")), "Relationship")
    parts = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:] for link in links}
    sheets = {sheet["name"]: parts.get(sheet.get("id", ""), "") for sheet in _each(book, "sheets/sheet")}
    padding = {}
    if "xl/styles.xml" in archive.namelist():
        styles = fromstring(archive.read("xl/styles.xml"))
        codes = {own["numFmtId"]: own["formatCode"] for own in _each(styles, "numFmts/numFmt")}
        shown = (codes.get(own.get("numFmtId", ""), "") for own in _each(styles, "cellXfs/xf"))
        padding = {str(style): len(code) for style, code in enumerate(shown) if _ZEROS.fullmatch(code)}
    is_1904 = any(own.get("date1904") in ("1", "true") for own in _each(book, "workbookPr"))
    zero = _ZERO_1904 if is_1904 else _ZERO_1900
    return Details("Excel", zero, lambda name: _xlsx_marks(archive.read(sheets[name]), padding))


def _xlsx_marks(content: bytes, padding: dict[str, int]) -> Marks:
    marks, row = Marks(), -1
    # Parsing takes far longer than finding that a sheet has neither errors nor formulas.
    if not padding and not re.search(rb"""t\s*=\s*["']e["']|[<:]f[\s/>]""", content):
        return marks
    for _, element in iterparse(io.BytesIO(content)):
        if _local(element.tag) != "row":
            continue
        row, column, space = int(element.get("r", row + 2)) - 1, -1, element.tag.removesuffix("row")
        for cell in element:
            letters, kind = cell.get("r", "").rstrip("0123456789").upper(), cell.get("t")
            column = _column(letters) if letters else column + 1
            value = cell.findtext(f"{space}v")
            if kind == "e":
                marks.errors[row, column] = value if value and re.fullmatch("#N/A|#[A-Z/0]+[!?]", value) else _ERROR
            elif not value and kind not in ("str", "inlineStr") and cell.find(f"{space}f") is not None:
                marks.errors[row, column] = UNCALCULATED
            elif digits := padding.get(cell.get("s", "")):
                marks.padded[row, column] = digits
        element.clear()
    return marks


def _column(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _ods(archive: zipfile.ZipFile) -> Details:
    content = archive.read("content.xml")
    stated = re.search(rb"""null-date\s[^>]*date-value=["']([0-9-]{10})""", content)
    zero = date.fromisoformat(stated[1].decode()) if stated else _ZERO_1900
    return Details(OPEN_DOCUMENT, zero, partial(_ods_marks, content))


def _ods_marks(content: bytes, name: str) -> Marks:
    marks, row, inside = Marks(), 0, False
    if not re.search(rb"""-spanned|formula|["']error["']""", content):
        return marks
    for event, element in iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start" and element.tag.endswith("}table"):
            inside, row = _attributes(element).get("name") == name, 0
        elif event == "end" and element.tag.endswith("}table-row"):
            rows = range(row, row := row + int(_attributes(element).get("number-rows-repeated", 1)))
            if inside:
                _mark_ods_row(element, rows, marks)
            element.clear()
    return marks


def _mark_ods_row(element: Element, rows: range, marks: Marks) -> None:
    column = 0
    for cell in element:
        own = _attributes(cell)
        columns = range(column, column := column + int(own.get("number-columns-repeated", 1)))
        shown = "".join(text for part in cell.iterfind("{*}p") for text in part.itertext())
        types = {value for key, value in cell.items() if _local(key) == "value-type"}
        # Some programs store the number 0 with the error's text.
        if "error" in types or ("formula" in own and re.fullmatch("#N/A|#[A-Z/0]+[!?]|Err:[0-9]+", shown)):
            error = shown if re.fullmatch("#N/A|#[A-Z/0]+[!?]", shown) else _ERROR
            marks.errors |= {(row, place): error for row in rows for place in columns}
        elif "formula" in own and not types and cell.find("{*}p") is None:
            marks.errors |= {(row, place): UNCALCULATED for row in rows for place in columns}
        down, across = (int(own.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
        if down or across:
            marks.merged += [((row, place), (row + down, place + across)) for row in rows for place in columns]


def _xls(path: Path) -> Details:
    import xlrd

    content = path.read_bytes()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise FileError("is protected by a password", "Save a copy without one.")
    book = xlrd.open_workbook(file_contents=content, on_demand=True, formatting_info=True, ragged_rows=True)
    shown = (getattr(book.format_map.get(style.format_key), "format_str", None) or "" for style in book.xf_list)
    padding = {style: len(code) for style, code in enumerate(shown) if _ZEROS.fullmatch(code)}

    def marks(name: str) -> Marks:
        found = Marks()
        for row, cells in enumerate(book.sheet_by_name(name).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found.errors[row, column] = xlrd.error_text_from_code.get(cell.value, _ERROR)
                elif cell.xf_index in padding:
                    found.padded[row, column] = padding[cell.xf_index]
        return found

    return Details("Excel", _ZERO_1904 if book.datemode else _ZERO_1900, marks)
