"""Reads what python-calamine leaves out of a workbook: error cells, formulas, merged ranges and number formats."""

import io
import posixpath
import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring, iterparse

from epispec.core.text.sentences import say
from epispec.data.files.subprocess_reader import FileError
from epispec.frozen import frozen

_FORBIDDEN = re.compile(rb"[\x01-\x08\x0b\x0c\x0e-\x1f]|&#0*([12]?[0-9]|3[01]|x0*1?[0-9a-fA-F]);")
"""Control characters, and references to them."""
Place = tuple[int, int]
"""A row and a column, from 0."""
Span = tuple[Place, Place]

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula that was saved without its result."""
_ERROR, _ERROR_TEXT = "#ERROR!", "#N/A|#[A-Z/0]+[!?]"
_ZERO_1900, _ZERO_1904 = date(1899, 12, 30), date(1904, 1, 1)
_LEAST_UNPACKED, _MOST_RATIO = 1 << 28, 200
_MERGED_RANGE = rb"""mergeCell\s[^>]*?ref\s*=\s*["']([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)"""
_ZEROS = re.compile("00+")
_ROW, _ERROR_CELLS, _WORKBOOK_PROPERTIES, _SHEET, _MERGED_CELLS = 0, (3, 11), 153, 156, 176


class _Package:
    """The parts of an Excel file, which programs put in various folders and name in any letter case."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.parts = {_part_name(name): name for name in archive.namelist()}

    def read(self, part: str) -> bytes:
        return self._archive.read(self.parts[part])

    def xml(self, part: str) -> Element:
        return fromstring(_well_formed(self.read(part)))

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """The part and the kind to which each of a part's links leads, by its identifier."""
        folder, name = posixpath.split(part)
        if (listing := posixpath.join(folder, "_rels", f"{name}.rels")) not in self.parts:
            return {}
        targets = {}
        for link in _elements(self.xml(listing), "Relationship"):
            # Some programs give the path from the root without its first slash.
            target = _part_name(posixpath.join(folder, link.get("Target", "")))
            target = target if target in self.parts else _part_name(link.get("Target", ""))
            targets[link.get("Id", "")] = target, link.get("Type", "").rpartition("/")[2].lower()
        return targets


def _well_formed(content: bytes) -> bytes:
    """Removes what some programs write and python-calamine accepts, although XML forbids it."""
    return _FORBIDDEN.sub(b"", content.lstrip())


def _part_name(path: str) -> str:
    return posixpath.normpath(path.replace("\\", "/").lower()).lstrip("/")


def _local_name(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local_name(name): value for name, value in element.items()}


def _elements(root: Element, path: str) -> Iterator[dict[str, str]]:
    """The attributes of each element on a path, in any namespace."""
    return map(_attributes, root.iterfind("/".join(f"{{*}}{step}" for step in path.split("/"))))


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and the fields of each record in a part of an .xlsb file."""
    stream = io.BytesIO(content)

    def number() -> int:
        """Seven bits to a byte, with the eighth set where another byte follows."""
        (byte,) = stream.read(1)
        return byte if byte < 0x80 else byte - 0x80 + (number() << 7)

    while stream.tell() < len(content):
        yield number(), stream.read(number())


def _wide_text(fields: bytes) -> tuple[str, bytes]:
    """The text that some fields start with, and the rest of them."""
    end = 4 + 2 * int.from_bytes(fields[:4], "little")
    return fields[4:end].decode("utf-16-le", errors="replace"), fields[end:]


@dataclass
class CellMarks:
    """The cells of a sheet that need special treatment."""

    errors: dict[Place, str] = field(default_factory=dict)
    padded: dict[Place, int] = field(default_factory=dict)
    """The numbers that are shown with leading zeros, as codes are, with their digits."""
    merged: list[Span] = field(default_factory=list)
    formulas: set[Place] = field(default_factory=set)
    """Known in .xlsx and .ods files."""


@frozen
class WorkbookDetails:
    """A workbook's format and date system, and a way to read each sheet's marks."""

    format: str
    day_zero: date
    marks: Callable[[str], CellMarks]
    """Of the sheet with this name."""


def details_of(path: Path) -> WorkbookDetails:
    """Reads the details of an .xls, .xlsx, .xlsb or .ods file."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return _xls(path)
    archive = zipfile.ZipFile(path)
    if sum(entry.file_size for entry in archive.infolist()) > max(_LEAST_UNPACKED, _MOST_RATIO * path.stat().st_size):
        problem = f"expands to more than {_MOST_RATIO} times its size when decompressed"
        raise FileError(problem, "If that is expected, save its table as CSV.", "unpacks_too_large")
    # python-calamine does not verify the checksums of all that it reads.
    if archive.testzip():
        raise zipfile.BadZipFile("a checksum is wrong")
    if "content.xml" in archive.namelist():
        return _ods(archive)
    package = _Package(archive)
    main = next((part for part, kind in package.links("").values() if kind == "officedocument"), None)
    book = next((part for part in (main, "xl/workbook.xml", "xl/workbook.bin") if part in package.parts), None)
    if not book:
        remedy = "Decompress it first. Only gzip files can be read without that."
        raise FileError("is a zip archive, not a workbook", remedy, "not_a_workbook")
    return _xlsb(package, book) if book.endswith(".bin") else _xlsx(package, book)


def _xlsx(package: _Package, part: str) -> WorkbookDetails:
    book, links = package.xml(part), package.links(part)
    sheets = {sheet.get("name"): links.get(sheet.get("id", ""), [""])[0] for sheet in _elements(book, "sheets/sheet")}
    padding = {}
    for styles in (target for target, kind in links.values() if kind == "styles" and target in package.parts):
        root = package.xml(styles)
        codes = {code.get("numFmtId"): code.get("formatCode", "") for code in _elements(root, "numFmts/numFmt")}
        shown = (codes.get(style.get("numFmtId"), "") for style in _elements(root, "cellXfs/xf"))
        padding = {str(style): len(code) for style, code in enumerate(shown) if _ZEROS.fullmatch(code)}

    def is_set(element: str, attribute: str) -> bool:
        return any(settings.get(attribute) in ("1", "true") for settings in _elements(book, element))

    zero, is_stale = _ZERO_1904 if is_set("workbookPr", "date1904") else _ZERO_1900, is_set("calcPr", "fullCalcOnLoad")
    return WorkbookDetails(
        say("sources.format_excel"), zero, lambda name: _xlsx_marks(package.read(sheets[name]), padding, is_stale)
    )


def _xlsx_marks(content: bytes, padding: dict[str, int], is_stale: bool) -> CellMarks:
    """Reads the marks from a sheet's XML.

    `is_stale` says that the workbook asks to be recalculated when it is opened.
    """
    marks, row = CellMarks(), -1
    for left, top, right, bottom in re.findall(_MERGED_RANGE, content):
        marks.merged.append(((int(top) - 1, _column(left.decode())), (int(bottom) - 1, _column(right.decode()))))
    results: defaultdict[int, dict[int, str]] = defaultdict(dict)
    # Parsing takes far longer than finding that a sheet has neither errors nor formulas.
    if not padding and not re.search(rb"""t\s*=\s*["']e["']|[<:]f[\s/>]""", content):
        return marks
    for _, element in iterparse(io.BytesIO(_well_formed(content))):
        if _local_name(element.tag) != "row":
            continue
        row, column, space = int(element.get("r", row + 2)) - 1, -1, element.tag.removesuffix("row")
        for cell in element:
            letters, kind = cell.get("r", "").rstrip("0123456789").upper(), cell.get("t")
            column = _column(letters) if letters else column + 1
            value, is_formula = cell.findtext(f"{space}v"), cell.find(f"{space}f") is not None
            if is_formula:
                marks.formulas.add((row, column))
            if kind == "e":
                marks.errors[row, column] = value if value and re.fullmatch(_ERROR_TEXT, value) else _ERROR
            elif not value and kind not in ("str", "inlineStr") and is_formula:
                marks.errors[row, column] = UNCALCULATED
            elif digits := padding.get(cell.get("s", "")):
                marks.padded[row, column] = digits
            if is_stale and value and is_formula:
                results[column][row] = value
        element.clear()
    # XlsxWriter and its like save 0 for every formula. Beside other results in its column, a 0 was calculated.
    for column, saved in results.items():
        if set(saved.values()) <= {"0", "0.0"}:
            marks.errors |= {(row, column): UNCALCULATED for row in saved}
    return marks


def _column(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _xlsb(package: _Package, part: str) -> WorkbookDetails:
    """Excel's binary format. The numbers of the records and their fields are those of Microsoft's [MS-XLSB]."""
    links, sheets, zero = package.links(part), {}, _ZERO_1900
    for kind, fields in _records(package.read(part)):
        if kind == _WORKBOOK_PROPERTIES and fields[0] & 1:
            zero = _ZERO_1904
        elif kind == _SHEET:
            link, rest = _wide_text(fields[8:])
            sheets[_wide_text(rest)[0]] = links.get(link, [""])[0]
    return WorkbookDetails(say("sources.format_excel"), zero, lambda name: _xlsb_marks(package.read(sheets[name])))


def _xlsb_marks(content: bytes) -> CellMarks:
    from xlrd import error_text_from_code

    marks, row = CellMarks(), 0
    for kind, fields in _records(content):
        if kind == _ROW:
            row = int.from_bytes(fields[:4], "little")
        elif kind in _ERROR_CELLS:
            marks.errors[row, int.from_bytes(fields[:4], "little")] = error_text_from_code.get(fields[8], _ERROR)
        elif kind == _MERGED_CELLS:
            top, bottom, left, right = struct.unpack_from("<4I", fields)
            marks.merged.append(((top, left), (bottom, right)))
    return marks


def _ods(archive: zipfile.ZipFile) -> WorkbookDetails:
    content = archive.read("content.xml")
    stated = re.search(rb"""null-date\s[^>]*date-value=["']([0-9-]{10})""", content)
    zero = date.fromisoformat(stated[1].decode()) if stated else _ZERO_1900
    return WorkbookDetails(say("sources.format_opendocument"), zero, partial(_ods_marks, content))


def _ods_marks(content: bytes, name: str) -> CellMarks:
    marks, row, inside = CellMarks(), 0, False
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


def _mark_ods_row(element: Element, rows: range, marks: CellMarks) -> None:
    column = 0
    for cell in element:
        traits = _attributes(cell)
        columns = range(column, column := column + int(traits.get("number-columns-repeated", 1)))
        shown = "".join(text for part in cell.iterfind("{*}p") for text in part.itertext())
        types = {value for key, value in cell.items() if _local_name(key) == "value-type"}
        # Some programs store the number 0 with the error's text.
        if "error" in types or ("formula" in traits and re.fullmatch(f"{_ERROR_TEXT}|Err:[0-9]+", shown)):
            error = shown if re.fullmatch(_ERROR_TEXT, shown) else _ERROR
            marks.errors |= {(row, place): error for row in rows for place in columns}
        elif "formula" in traits and not types and cell.find("{*}p") is None:
            marks.errors |= {(row, place): UNCALCULATED for row in rows for place in columns}
        if "formula" in traits:
            marks.formulas |= {(row, place) for row in rows for place in columns}
        down, across = (int(traits.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
        if down or across:
            marks.merged += [((row, place), (row + down, place + across)) for row in rows for place in columns]


def _xls(path: Path) -> WorkbookDetails:
    import xlrd

    content = path.read_bytes()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise FileError("is protected by a password", "Save a copy without one.", "password_protected")
    # python-calamine reads the text, and accepts miscounted tables of it that xlrd does not. This process ends soon.
    xlrd.book.unpack_SST_table = lambda *_: (defaultdict(str), {})
    book = xlrd.open_workbook(file_contents=content, on_demand=True, formatting_info=True, ragged_rows=True)
    shown = (getattr(book.format_map.get(style.format_key), "format_str", None) or "" for style in book.xf_list)
    padding = {style: len(code) for style, code in enumerate(shown) if _ZEROS.fullmatch(code)}

    def marks(name: str) -> CellMarks:
        sheet = book.sheet_by_name(name)
        merged = [((top, left), (below - 1, after - 1)) for top, below, left, after in sheet.merged_cells]
        cell_marks = CellMarks(merged=merged)
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    cell_marks.errors[row, column] = xlrd.error_text_from_code.get(cell.value, _ERROR)
                elif cell.xf_index in padding:
                    cell_marks.padded[row, column] = padding[cell.xf_index]
        return cell_marks

    return WorkbookDetails(say("sources.format_excel"), _ZERO_1904 if book.datemode else _ZERO_1900, marks)
