"""Delimited text as a DuckDB relation of text columns."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from sqlglot import exp

from epispec.core.errors import DataError, data_error
from epispec.core.text.redact_values import from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import first_line, pluralise
from epispec.data.files import csv_rows
from epispec.data.files.csv_layout import DELIMITERS, detect_layout, read_footer, with_tabs
from epispec.data.files.encoding_errors import first_invalid_line, garbled_names, refuse_unmatchable
from epispec.data.files.header import NEEDS_ROWS
from epispec.data.files.subprocess_reader import FileError
from epispec.data.files.table import SourceTable, read_csv
from epispec.data.parsing.cell_sql import may_be_blank
from epispec.data.parsing.number_date_formats import BLANKS
from epispec.data.quality.totals.in_line_lists import totals_among_persons
from epispec.data.quality.totals.labels import PLAIN_NAMES
from epispec.plan import sql
from epispec.plan.sql import Sql
from epispec.spec.document.encodings import detect_encoding, encoding_name
from epispec.spec.model import Source

if TYPE_CHECKING:
    from epispec.data.files.csv_stream import CsvStream

_END_OF_FILE = "\x1a"
"""DOS programs end a file with it."""
_BUFFER_BYTES = 8_000_000
"""Each thread holds a few buffers, which cannot be spilled to disk."""
_STREAMED_BYTES = 50_000_000
"""A smaller file gains less from Arrow's reader than it takes to import."""
_USUAL_LINE_BYTES = 10_000
_BLOCK, _FIRST_LINES = 1 << 20, 1000
_STARTS_WITH_TOTAL = re.compile(rf"(?i)\W*({PLAIN_NAMES})\b")


class _Care(Enum):
    """How carefully rows are read. Each step is slower, and is taken only when a row requires it."""

    NONE = auto()
    SKIPPING_BLANK_ROWS = auto()
    REWRITTEN = auto()


class CsvTable(SourceTable):
    """A delimited text file.

    A regular UTF-8 file is read where it lies. Any other is first copied into that form, line for line.
    """

    format: str = say("sources.format_csv")
    has_fast_path = True

    def __init__(self, source: Source, path: Path, copy: Path, wanted: Sequence[str]) -> None:
        super().__init__(source)
        self._original, self._copy, self._path = path, copy, path
        self._care, self._copied = _Care.NONE, False
        with path.open("rb") as file:
            self._encoding = "utf-8" if source.inline is not None else source.encoding or detect_encoding(file)
            file.seek(0)
            start = file.read(_BLOCK)
            file.seek(max(0, path.stat().st_size - 1))
            last_byte = file.read()
        head = re.sub("\r\n?", "\n", start.decode(self._encoding, errors="replace")).removeprefix("\ufeff")
        if "\0" in head:
            line = head.count("\n", 0, head.index("\0")) + 1
            remedy = "Save it as CSV or Parquet. If it is a text file, remove the zero byte or give its 'encoding'."
            raise self._error(f"is not a text file: line {line} holds a zero byte", remedy, "not_text")
        layout = detect_layout(head, wanted, source.delimiter, source.skip)
        if not layout:
            below = f" below the {pluralise(source.skip, 'line')} that 'skip' ignores" if source.skip else ""
            raise self._error(f"is empty{below}", NEEDS_ROWS, "empty_file")
        self._layout = layout
        self.headers, self.types = layout.header.names, ("VARCHAR",) * len(layout.header.names)
        self.refuse_unmatchable(garbled_names(wanted, self.headers))
        self.point_is_decimal = layout.delimiter == ","
        self.remarks = [*self._describe_layout(), *layout.header.detected]
        if (
            self._encoding != "utf-8"
            or layout.title_lines + layout.header_lines > 1
            or re.search(b"\r[^\n]", start)
            or last_byte == _END_OF_FILE.encode()
            or layout.gap
            or read_footer(path, layout, 1).note_lines
            or _quote_spans_buffers(path)
        ):
            self._make_copy()

    def _describe_layout(self) -> Iterator[str]:
        layout = self._layout
        if self._encoding != "utf-8":
            yield say("sources.encoding", encoding=encoding_name(self._encoding))
        if layout.gap:
            yield say("sources.spaces")
        elif layout.delimiter not in DELIMITERS:
            yield say("sources.delimiter_other", delimiter=repr(layout.delimiter))
        elif layout.delimiter != ",":
            yield say(f"sources.delimiter_{DELIMITERS[layout.delimiter]}")
        if layout.title_lines:
            yield say("sources.lines_above", count=layout.title_lines)

    @property
    def may_hold_totals(self) -> bool:
        """Whether the first or the last lines have what could be a row of totals among persons."""
        path, header_lines = self._path, 0 if self._copied else 1
        with path.open(encoding="utf-8", errors="replace") as file:
            if any(map(_STARTS_WITH_TOTAL.match, islice(file, header_lines, _FIRST_LINES))):
                return True
        return any(totals_among_persons(read_footer(path, self._layout, header_lines).rows, is_whole=False))

    def refuse_unmatchable(self, texts: Iterable[str]) -> None:
        """Raises if the file's encoding would keep any of these texts of the spec from matching its cells."""
        if not self._encoding.startswith("utf"):
            refuse_unmatchable(self._source, self._original, self._encoding, texts)

    def relation(self) -> exp.Table:
        """The rows as text columns.

        Short rows are padded with nulls and empty cells are not null, so that the two can be told apart.
        """
        types = {cell.name: "VARCHAR" for cell in self._cells()}
        rows: dict[str, sql.Operand] = {"nullstr": "\x01", "null_padding": True, "strict_mode": True}
        sizes = {"max_line_size": csv_rows.MOST_LINE_BYTES, "buffer_size": _BUFFER_BYTES}
        return read_csv(self._path, types, header=not self._copied, delim=self._layout.delimiter, **rows, **sizes)

    def stream(self, name: str, missing: Collection[str]) -> "CsvStream | None":
        """A faster way to read the rows, if pyarrow is installed and the file is large and seems to be plain.

        `missing` are the codes that mean a missing value in every column that is read.
        """
        layout = self._layout
        is_plain = self._care is _Care.NONE and layout.row_cells == len(self.headers) > 1
        if not is_plain or layout.delimiter not in DELIMITERS or self._path.stat().st_size < _STREAMED_BYTES:
            return None
        try:
            from epispec.data.files.csv_stream import IS_SUPPORTED, CsvStream
        except ImportError:
            return None
        stream = CsvStream(name, self._path, layout, missing, has_header=not self._copied)
        return stream if IS_SUPPORTED else None

    def _cells(self) -> list[Sql]:
        """The columns that are read, which are one more than a row should have."""
        return [self.cell(index) for index in range(self._layout.row_cells + 1)]

    def is_row(self) -> Sql | None:
        """The condition that a row is not blank. It reads every column, so it is used only once a blank row is met."""
        if self._care is not _Care.SKIPPING_BLANK_ROWS:
            return None
        return sql.negated(_is_blank(sql.call("concat", *self._cells())))

    def is_irregular(self, used: Sequence[int]) -> Sql:
        """True for a row that calls for more care."""
        if self._care is _Care.REWRITTEN:
            return exp.false()
        *cells, spare = self._cells()
        read = [self.cell(index) for index in used]
        signs = [sql.is_null(cells[-1]), sql.present(spare)]
        signs += [sql.negated(_is_blank(cell)) for cell in cells[len(self.headers) :]]
        # DuckDB takes a quote that follows two spaces for part of the value.
        signs += [sql.case([(sql.apply(cell, "<", "!"), sql.call("contains", cell, '"'))], False) for cell in read]
        if self._care is _Care.NONE:
            signs.append(sql.case([(_is_blank(cells[0]), _is_blank(sql.call("concat", cells[-1], *read)))], False))
        return sql.any_of(*signs)

    def recover(self, complaint: str) -> None:
        """Changes the way of reading after DuckDB's complaint, or an irregular row. Raises if nothing can help."""
        if not complaint and self._care is _Care.NONE:
            self._care = _Care.SKIPPING_BLANK_ROWS
        elif not self._copied:
            self._make_copy()
            if not complaint and self._care is not _Care.REWRITTEN:
                self._rewrite_copy()
        elif self._care is not _Care.REWRITTEN:
            self._rewrite_copy()
        else:
            remedy = "Save it again as CSV, or give its 'delimiter'."
            raise self._error(f"cannot be read as CSV: {from_data(first_line(complaint))}", remedy, "malformed_csv")

    def locate_rows(self, records: Sequence[int]) -> list[str]:
        with self._lines() as lines:
            rows = enumerate(islice(csv_rows.read_records(lines, self._layout), max(records, default=0)), 1)
            line_of = {number: line for number, (line, _, _) in rows if number in records}
        return [f"line {line_of[record]}" if record in line_of else f"row {record}" for record in records]

    @contextmanager
    def _lines(self) -> Iterator[Iterator[str]]:
        """The lines below the header. A FileError among them becomes the user's message."""
        with self._path.open(encoding="utf-8", errors="replace") as file:
            try:
                yield islice(file, 0 if self._copied else 1, None)
            except FileError as error:
                raise self._error(error.problem, error.remedy, error.code) from None

    def _make_copy(self) -> None:
        """Copies the table's lines without the header, in UTF-8 with LF line ends."""
        original, encoding, gap = self._original, self._encoding, self._layout.gap
        try:
            with original.open(encoding=encoding) as text, self._copy.open("w", encoding="utf-8", newline="") as copy:
                for _ in range(self._layout.title_lines + self._layout.header_lines):
                    text.readline()
                blocks = (with_tabs(line, gap) for line in text) if gap else iter(lambda: text.read(_BLOCK), "")
                copy.writelines(block.replace(_END_OF_FILE, "") for block in blocks)
        except UnicodeError:
            remedy = (
                "Save the whole file as UTF-8, or give its 'encoding'. Different parts of the file may have different "
                "encodings."
            )
            problem = f"line {first_invalid_line(original, encoding)} is not valid {encoding_name(encoding)}"
            raise self._error(problem, remedy, "wrong_encoding") from None
        foot = read_footer(self._copy, self._layout, 0)
        with self._copy.open("r+b") as file:
            file.truncate(foot.table_end)
        self._path, self._copied = self._copy, True
        if foot.note_lines:
            self.remarks = [*self.remarks, say("sources.lines_below", count=foot.note_lines)]
        if _quote_spans_buffers(self._copy):
            self._rewrite_copy()

    def _rewrite_copy(self) -> None:
        rewritten = self._copy.with_suffix(".new")
        with self._lines() as lines, rewritten.open("w", encoding="utf-8", newline="") as file:
            csv_rows.rewrite(lines, self._layout, file)
        rewritten.replace(self._copy)
        self._care = _Care.REWRITTEN

    def _error(self, problem: str, remedy: str, code: str) -> DataError:
        separator = ", " if problem.startswith("line") else " "
        return data_error(f"{self._source.name}{separator}{problem}", self._source.at, remedy, code)


def _is_blank(text: Sql) -> Sql:
    return sql.case([(may_be_blank(text), sql.apply(sql.call("trim", text, BLANKS), "=", ""))], False)


def _quote_spans_buffers(path: Path) -> bool:
    """Whether a quoted line break may follow the end of one of DuckDB's buffers.

    DuckDB complains of every quoted line break, except the first one after the end of one of its buffers.
    """
    with path.open("rb") as file:
        for end in range(_BUFFER_BYTES, path.stat().st_size, _BUFFER_BYTES):
            for size in (_USUAL_LINE_BYTES, csv_rows.MOST_LINE_BYTES):
                file.seek(end - size)
                _, line_end, begun = file.read(size).rpartition(b"\n")
                if line_end:
                    break
            spanning = begun + file.readline()
            if spanning.count(b'"') % 2 or file.readline().count(b'"') % 2:
                return True
    return False
