"""Detects a file's format by its content, whatever its name says, and opens it as a table."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from duckdb import DuckDBPyConnection
from sqlglot import exp

from epispec.core.errors import data_error
from epispec.core.text.sentences import say
from epispec.data.files import stata_spss_sas, workbook
from epispec.data.files.csv import CsvTable
from epispec.data.files.paths import unreadable_file_error
from epispec.data.files.subprocess_reader import SAVE_AGAIN, FileError, run_in_subprocess
from epispec.data.files.table import SourceTable, read_csv
from epispec.data.files.typed_table import open_database, open_parquet
from epispec.plan import sql
from epispec.plan.catalog import Catalog, ValueLabel
from epispec.plan.sql import Sql
from epispec.spec.document.encodings import detect_encoding
from epispec.spec.model import Source

_GZIP, _WORKBOOK, _PARQUET, _DUCKDB = "a gzip file", "a workbook", "a Parquet file", "a DuckDB database"
_SIGNATURES = {
    rb"\x1f\x8b": _GZIP,
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": _WORKBOOK,
    rb"PAR1[\x00-\x08\x0e-\x1f\x80-\xff]": _PARQUET,
    rb"(?=.{0,19}\x00).{8}DUCK": _DUCKDB,
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": stata_spss_sas.STATA,
    rb"\$FL[23]": stata_spss_sas.SPSS,
    rb"\x00{12}\xc2\xea\x81\x60": stata_spss_sas.SAS,
    rb"HEADER RECORD\*{7}LIB": stata_spss_sas.TRANSPORT,
}
_SUFFIXES = {
    ".gz": _GZIP, ".xlsx": _WORKBOOK, ".xlsm": _WORKBOOK, ".xlsb": _WORKBOOK, ".xls": _WORKBOOK, ".ods": _WORKBOOK,
    ".parquet": _PARQUET,
    ".dta": stata_spss_sas.STATA, ".sav": stata_spss_sas.SPSS,
    ".sas7bdat": stata_spss_sas.SAS, ".xpt": stata_spss_sas.TRANSPORT,
}  # fmt: skip
_UNPACK, _EXPORT = "Decompress it first. Only gzip files can be read without that.", "Save its table as CSV or Parquet."
_REFUSED = {
    rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": ("compressed", _UNPACK),
    rb"(RD[ABX][23]\n)?X\n\x00\x00": ("a file of R objects", _EXPORT),
    rb"SQLite format 3\x00": ("an SQLite database", _EXPORT),
    rb"ARROW1\x00": ("an Arrow file", _EXPORT),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"\*\*COMPRESSED\*\*": ("a SAS file made by PROC CPORT", "Write it with the XPORT engine, or as CSV."),
    rb"(?s).{0,200}SPSS PORT FILE|.{456,470}SPSSPORT": ("an SPSS portable file", "Save it from SPSS or PSPP as .sav."),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table|head|meta)\b": ("a web page or XML", _EXPORT),
    rb"version https://git-lfs": ("a Git LFS pointer, not the data", "Fetch the data with: git lfs pull"),
}
_LEAST_UNPACKED, _MOST_RATIO = 1 << 28, 100


def open_file(
    source: Source, path: Path, folder: Path, wanted: Sequence[str], connection: DuckDBPyConnection
) -> SourceTable:
    """Opens a file of any supported format. `folder` is for its working copies."""
    copy = folder / "copy.csv"
    try:
        kind = _kind(path, source)
        if kind == _DUCKDB:
            return open_database(source, path, connection)
        if source.table:
            remedy = "'table' applies only to a database. Name any other file under 'file', without a 'table'."
            raise FileError(f"is not {_DUCKDB}", remedy, "not_a_database")
        if packed := kind == _GZIP:
            path = _unpack(path, folder / "unpacked")
            kind = _kind(path, source)
        table = open_parquet(source, path, connection) if kind == _PARQUET else _open(kind, source, path, copy, wanted)
    except OSError as error:
        raise unreadable_file_error(source, error) from None
    except FileError as error:
        raise data_error(f"{source.name} {error}", source.at, error.remedy, error.code) from None
    if packed:
        table.format = say("sources.format_gzipped", format=table.format)
    return table


def _open(kind: str | None, source: Source, path: Path, copy: Path, wanted: Sequence[str]) -> SourceTable:
    if kind is None:
        return CsvTable(source, path, copy, wanted)
    if kind == _WORKBOOK:
        sheet = partial(workbook.convert, path, copy, tuple(wanted), source.sheet, source.skip)
        return _SheetTable(source, copy, run_in_subprocess(sheet, path, kind))
    if kind in stata_spss_sas.READERS:
        dataset = partial(stata_spss_sas.convert, kind, path, copy, tuple(wanted), source.encoding, source.missing)
        return _LabelledTable(source, copy, run_in_subprocess(dataset, path, kind))
    raise FileError(f"holds {kind}", "Decompress it first.", "unsupported_format")


def _kind(path: Path, source: Source) -> str | None:
    """The kind of file, by its signature. None means text."""
    if source.inline is not None:
        return None
    if path.is_fifo() or path.is_char_device():
        # Each reading of a stream would take rows from the next.
        raise FileError("is a stream, not a file", "Save it to a file first.", "stream_as_file")
    with path.open("rb") as file:
        start = file.read(512)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    for signature, (kind, remedy) in _REFUSED.items():
        if re.match(signature, start):
            raise FileError(f"is {kind}", remedy, "unsupported_format")
    named = _SUFFIXES.get(path.suffix.lower())
    if named == _PARQUET and start.startswith(b"PAR1"):
        return named
    # Many programs export text under the name .xls.
    if named and "\0" in start.decode(detect_encoding(io.BytesIO(start)), errors="replace"):
        raise FileError(
            f"has the extension of {named}, but its content is not in that format", SAVE_AGAIN, "damaged_file"
        )
    return None


def _unpack(path: Path, to: Path) -> Path:
    most = max(_LEAST_UNPACKED, _MOST_RATIO * path.stat().st_size)
    try:
        with gzip.open(path) as packed, to.open("wb") as file:
            while block := packed.read(1 << 20):
                file.write(block)
                if file.tell() > most:
                    problem = f"expands to more than {_MOST_RATIO} times its size when decompressed"
                    raise FileError(problem, "If that is expected, decompress it first.", "unpacks_too_large")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise FileError("cannot be decompressed", SAVE_AGAIN, "damaged_file", str(error)) from None
    return to


class _SheetTable(SourceTable):
    """A workbook's sheet, read from its CSV copy, in which each cell starts with a letter for its type."""

    point_is_decimal = False

    def __init__(self, source: Source, copy: Path, sheet: workbook.ConvertedSheet) -> None:
        super().__init__(source)
        self._copy, self.format, self.day_zero, self.remarks = copy, sheet.format, sheet.day_zero, sheet.detected
        self.headers, self.types = sheet.headers, ("VARCHAR",) * len(sheet.headers)
        self._relation = _read_copy(copy, dict(enumerate(self.types)))

    def cell(self, index: int) -> Sql:
        return sql.call("substr", super().cell(index), 2)

    def cell_kind(self, index: int) -> Sql:
        return sql.call("left", super().cell(index), 1)

    def locate_rows(self, records: Sequence[int]) -> list[str]:
        csv.field_size_limit(max(csv.field_size_limit(), self._copy.stat().st_size % 2**31))
        with self._copy.open(encoding="utf-8", newline="") as file:
            rows = [row[0] for row in islice(csv.reader(file), max(records, default=0))]
        return [f"row {rows[record - 1]}" for record in records]


class _LabelledTable(SourceTable):
    """A Stata, SPSS or SAS file, read from its CSV copy."""

    def __init__(self, source: Source, copy: Path, dataset: stata_spss_sas.LabelledDataset) -> None:
        super().__init__(source)
        self._dataset, self._relation = dataset, _read_copy(copy, dataset.types)
        self.format, self.headers, self.remarks = dataset.format, dataset.headers, dataset.detected
        self.types = tuple(dataset.types.get(index, "VARCHAR") for index in range(len(self.headers)))

    def catalog(self) -> Catalog:
        file = self._dataset
        catalog = replace(super().catalog(), labels=file.labels, weight=file.weight)
        levels, codes = (
            {header: tuple(ValueLabel(*label) for label in labels) for header, labels in by_column.items()}
            for by_column in (file.levels, file.labelled_codes)
        )
        return replace(catalog, levels=levels, labelled_codes=codes)

    def has_values(self, index: int) -> bool:
        return index in self._dataset.types


def _read_copy(copy: Path, types: Mapping[int, str]) -> exp.Table:
    """Reads a copy, whose lines each start with the row's number so that none is blank."""
    named = {"row": "BIGINT"} | {f"c{index}": stored for index, stored in types.items()}
    return read_csv(copy, named, header=False, delim=",")
