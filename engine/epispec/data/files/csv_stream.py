"""Streams a large CSV file to DuckDB through Arrow's reader, which takes a third of the time of DuckDB's own.

It reads only what both readers read alike, and fails at the first block that holds anything else. DuckDB then
reads the file from its start, so every message about a faulty file comes from that one reader.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray
from sqlglot import exp

from epispec.core.resource_limits import current_limits
from epispec.data.files.csv_layout import CsvLayout
from epispec.data.parsing.number_date_formats import BLANKS
from epispec.plan import sql
from epispec.plan.sql import Sql

IS_SUPPORTED = int(pa.__version__.partition(".")[0]) >= 27
"""Whatever pyarrow is installed gets imported, and earlier versions have not been compared with DuckDB's reader."""
_BLOCK_BYTES = 4_000_000
_LONG_LINE_BYTES = 100_000
_MOST_READERS = 8
_TYPES = {"text": pa.string(), "number": pa.float64(), "date": pa.date32()}
_RANGES = {
    pa.float64(): ("f8", -1e39, 1e39),
    pa.date32(): ("i4", (date(1000, 1, 1) - date(1970, 1, 1)).days, np.inf),
}
_Bytes = NDArray[np.uint8]


class NotPlainError(Exception):
    """The file holds something that is left to DuckDB's reader."""


class CsvStream:
    """The columns that a query asks for, as an Arrow stream that can be read any number of times."""

    def __init__(self, name: str, path: Path, layout: CsvLayout, missing: Collection[str], *, has_header: bool) -> None:
        self.name, self._path, self._has_header = name, path, has_header
        # Arrow compares a cell before it is trimmed, and would match a code that no trimmed cell can equal.
        self.missing = ["", *(code for code in missing if code == code.strip(BLANKS))]
        """The cells that are null in every column."""
        self._delimiter, self._width = layout.delimiter, layout.row_cells
        self._columns: dict[str, pa.DataType] = {}
        self._refused: list[tuple[str, bytes]] = []
        self._size = path.stat().st_size
        self.share_read = 0.0

    def relation(self) -> exp.Table:
        """What a query selects from, once the stream is registered under its name."""
        return exp.table_(self.name)

    def column(self, index: int, kind: str) -> Sql:
        """The SQL for a column, which has only one kind: trimmed text, or numbers or dates in the plainest form."""
        self._columns[name := f"c{index}"] = _TYPES[kind]
        return sql.column(name)

    def refuse(self, index: int, marks: Iterable[str]) -> None:
        """Makes the stream fail if a column of text contains any of these."""
        self._refused += ((f"c{index}", mark.encode()) for mark in marks)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        schema = pa.schema(self._columns)
        return pa.RecordBatchReader.from_batches(schema, self._batches()).__arrow_c_stream__(requested_schema)

    def release_memory(self) -> None:
        """Returns to the system the memory that Arrow keeps for further blocks."""
        pa.default_memory_pool().release_unused()

    def _batches(self) -> Iterator[pa.RecordBatch]:
        """Each block's rows in order, while other threads read a few blocks ahead."""
        readers, ahead = min(current_limits().cores, _MOST_READERS), deque[Future[pa.RecordBatch]]()
        pool = ThreadPoolExecutor(readers)
        try:
            for start, end in self._blocks():
                ahead.append(pool.submit(self._read, start, end))
                self.share_read = start / self._size
                if len(ahead) > 2 * readers:
                    yield ahead.popleft().result()
            yield from (batch.result() for batch in ahead)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _blocks(self) -> Iterator[tuple[int, int]]:
        """The bytes at which each block of whole lines starts and ends."""
        with self._path.open("rb") as file:
            start = len(file.readline()) if self._has_header else 0
            while start < self._size:
                end = min(file.seek(start + _BLOCK_BYTES) + len(file.readline()), self._size)
                # The last line or two may be empty, and could not be a block by themselves.
                end = self._size if self._size - end < _BLOCK_BYTES // 2 else end
                yield start, end
                start = end

    def _read(self, start: int, end: int) -> pa.RecordBatch:
        with self._path.open("rb") as file:
            file.seek(start)
            block = file.read(end - start)
        line_end = b"\r\n" if b"\r" in block else b"\n"
        if end == self._size:
            block = block.rstrip(b"\r\n") + line_end
        quoted = b'"' in block
        if not _has_short_valid_lines(block) or (quoted and not _quotes_whole_cells(block, self._delimiter)):
            raise NotPlainError
        parse = partial(self._parse, block, quoted=quoted)
        columns = parse(self._columns)
        controls = (b"\t" * (self._width - 1) if self._delimiter == "\t" else b"") + line_end
        has_refused = any(mark in _parts(columns[name])[1].tobytes() for name, mark in self._refused)
        if has_refused or not _has_controls(block, columns.num_rows, controls):
            raise NotPlainError
        is_blank = _are_blank(columns)
        # The first column tells most rows from a blank one.
        if is_blank.any() and _are_blank(parse({"c0": pa.string()}))[is_blank].any():
            raise NotPlainError
        return columns

    def _parse(self, block: bytes, types: Mapping[str, pa.DataType], *, quoted: bool) -> pa.RecordBatch:
        names = [f"c{index}" for index in range(self._width)]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block)),
            pyarrow.csv.ParseOptions(delimiter=self._delimiter, quote_char='"' if quoted else False),
            pyarrow.csv.ConvertOptions(
                include_columns=list(types),
                column_types=types,
                null_values=self.missing,
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
        wholes = (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns)
        columns = [_checked(cells) if cells.type in _RANGES else _trimmed(cells, self.missing) for cells in wholes]
        return pa.RecordBatch.from_arrays(columns, names=list(types))


def _has_short_valid_lines(block: bytes) -> bool:
    """Whether the block is UTF-8, and has no very long line."""
    if any(block.find(b"\n", start, start + _LONG_LINE_BYTES) < 0 for start in range(0, len(block), _LONG_LINE_BYTES)):
        return False
    is_ascii = bool(np.frombuffer(block, np.uint8).max() <= ord("\x7f"))
    return is_ascii or block.decode(errors="ignore").encode() == block


def _quotes_whole_cells(block: bytes, delimiter: str) -> bool:
    """Whether quotation marks stand only around whole cells."""
    data = np.frombuffer(block, np.uint8)
    # For a quote at the very start, the index wraps round to the block's last line end.
    quotes = np.flatnonzero(data == ord('"'))
    outside = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
    return quotes.size % 2 == 0 and bool(((outside == ord(delimiter)) | (outside < ord(" "))).all())


def _has_controls(block: bytes, rows: int, controls: bytes) -> bool:
    """Whether the block's only control characters are those that each of its rows must have."""
    data = np.frombuffer(block, np.uint8)
    if np.count_nonzero(data < ord(" ")) != rows * len(controls):
        return False
    # Arrow takes either half of CR LF for a line end.
    return b"\r" not in controls or all(np.count_nonzero(data == end) == rows for end in b"\r\n")


def _parts(texts: pa.Array) -> tuple[NDArray[np.int32], _Bytes]:
    """Where each text starts, followed by where the last one ends; and the bytes of them all."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int32, len(texts) + 1)
    return starts, np.frombuffer(data, np.uint8, starts[-1])


def _trimmed(texts: pa.Array, missing: Sequence[str]) -> pa.Array:
    """Does what `cell_sql.trim` does, and then makes the missing cells null."""
    _, data = _parts(texts)
    is_ascii = data.max(initial=0) <= ord("\x7f")
    if is_ascii and data.min(initial=ord("!")) > ord(" "):
        return texts
    # It takes as long to import as several blocks do to read.
    import pyarrow.compute as pc

    texts = pc.ascii_trim(texts, " ") if is_ascii else pc.utf8_normalize(pc.utf8_trim(texts, BLANKS), "NFC")
    # Given a list of Python's, pyarrow would import pandas.
    ends = np.cumsum([0, *(len(code.encode()) for code in missing)], dtype=np.int32)
    codes = pa.StringArray.from_buffers(len(missing), pa.py_buffer(ends), pa.py_buffer("".join(missing).encode()))
    return pc.if_else(pc.is_in(texts, codes), pa.nulls(len(texts), pa.string()), texts)


def _are_blank(columns: pa.RecordBatch) -> NDArray[np.bool_]:
    """Whether each row is null in every column."""
    if not all(cells.null_count for cells in columns.columns):
        return np.zeros(columns.num_rows, bool)
    is_valid = np.bitwise_or.reduce([np.frombuffer(c.buffers()[0], np.uint8, -(-len(c) // 8)) for c in columns.columns])
    return ~np.unpackbits(is_valid, count=columns.num_rows, bitorder="little").astype(bool)


def _checked(values: pa.Array) -> pa.Array:
    """Numbers or dates, unless one is of those that Arrow reads and epispec does not, such as inf or the year 999."""
    kind, least, most = _RANGES[values.type]
    # Under a null there is a zero.
    plain = np.frombuffer(values.buffers()[1], kind, len(values))
    if not least <= plain.min() <= plain.max() < most:
        raise NotPlainError
    return values
