"""Streams a large CSV file to DuckDB through Arrow's reader, which takes a third of the time of DuckDB's own.

It reads only what both readers read alike, and fails at the first block that holds anything else. DuckDB then
reads the file from its start, so every message about a faulty file comes from that one reader.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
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
_BLOCK_BYTES = 2_000_000
_LONG_LINE_BYTES = 100_000
_MOST_READERS = 8
_MOST_DIGITS = 40
_TYPES = {"text": pa.string(), "number": pa.float64(), "date": pa.date32()}
_Bytes = NDArray[np.uint8]


class NotPlainError(Exception):
    """The file holds something that is left to DuckDB's reader."""


class CsvStream:
    """The columns that a query asks for, as an Arrow stream that can be read any number of times."""

    def __init__(self, name: str, path: Path, layout: CsvLayout, *, has_header: bool) -> None:
        self.name, self._path, self._has_header = name, path, has_header
        self._delimiter, self._width = layout.delimiter, layout.row_cells
        self._columns: dict[str, tuple[int, str]] = {}
        self._size = path.stat().st_size
        self.share_read = 0.0

    def relation(self) -> exp.Table:
        """What a query selects from, once the stream is registered under its name."""
        return exp.table_(self.name)

    def column(self, index: int, kind: str) -> Sql:
        """The SQL for a column as trimmed text, or as a number or date, which is null unless in the plainest form."""
        self._columns[name := f"{kind} of c{index}"] = index, kind
        return sql.column(name)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        schema = pa.schema([(name, _TYPES[kind]) for name, (_, kind) in self._columns.items()])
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
                if len(ahead) > readers:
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
        # The first column tells most rows from a blank one.
        used = {f"c{index}": index for index in (0, *(index for index, _ in self._columns.values()))}
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=[f"c{index}" for index in range(self._width)], use_threads=False, block_size=len(block)
            ),
            pyarrow.csv.ParseOptions(delimiter=self._delimiter, quote_char='"' if b'"' in block else False),
            pyarrow.csv.ConvertOptions(
                include_columns=list(used), column_types=dict.fromkeys(used, pa.string()), check_utf8=False
            ),
        )
        controls = (b"\t" * (self._width - 1) if self._delimiter == "\t" else b"") + line_end
        if not (_has_controls(block, table.num_rows, controls) and _has_plain_rows(block, self._delimiter)):
            raise NotPlainError
        texts = {index: _trimmed(_whole(table[name])) for name, index in used.items()}
        if _has_blank_row(list(texts.values())):
            raise NotPlainError
        columns = [texts[i] if kind == "text" else _values(texts[i], kind) for i, kind in self._columns.values()]
        return pa.RecordBatch.from_arrays(columns, names=list(self._columns))


def _has_plain_rows(block: bytes, delimiter: str) -> bool:
    """Whether the block has short lines of UTF-8, with quotes only around whole cells."""
    data = np.frombuffer(block, np.uint8)
    if any(block.find(b"\n", start, start + _LONG_LINE_BYTES) < 0 for start in range(0, len(block), _LONG_LINE_BYTES)):
        return False
    if data.max() > ord("\x7f") and block.decode(errors="ignore").encode() != block:
        return False
    if b'"' not in block:
        return True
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


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _parts(texts: pa.Array) -> tuple[NDArray[np.int32], _Bytes]:
    """Where each text starts, followed by where the last one ends; and the bytes of them all."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int32, len(texts) + 1)
    return starts, np.frombuffer(data, np.uint8, starts[-1])


def _trimmed(texts: pa.Array) -> pa.Array:
    """Does what `cell_sql.trim` does."""
    _, data = _parts(texts)
    if data.max(initial=0) > ord("\x7f"):
        return pc.utf8_normalize(pc.utf8_trim(texts, BLANKS), "NFC")
    return pc.ascii_trim(texts, " ") if data.min(initial=ord("!")) == ord(" ") else texts


def _has_blank_row(columns: list[pa.Array]) -> bool:
    is_blank = np.ones(len(columns[0]), bool)
    for texts in columns:
        is_blank &= np.diff(_parts(texts)[0]) == 0
        if not is_blank.any():
            return False
    return True


def _values(texts: pa.Array, kind: str) -> pa.Array:
    """The numbers or dates that are written as -12.5 or 2001-02-03. Other cells are null, and left to SQL."""
    starts, data = _parts(texts)
    if not data.size:
        return pa.nulls(len(texts), _TYPES[kind])
    lengths = np.diff(starts)
    if kind == "date":
        is_plain = (lengths == len("2001-02-03")) & (data.take(starts[:-1], mode="clip") > ord("0"))
    else:
        is_plain = (lengths > 0) & (lengths <= _MOST_DIGITS) & (data.take(starts[1:] - 1) >= ord("0"))
    others = np.flatnonzero((data < ord("-")) | (data > ord("9")) | (data == ord("/")))
    is_plain[np.searchsorted(starts, others, side="right") - 1] = False
    # Arrow owns this copy, so that DuckDB's threads can free it without Python's lock.
    bits = np.packbits(is_plain, bitorder="little")
    validity = pa.allocate_buffer(bits.size)
    np.frombuffer(validity, np.uint8)[:] = bits
    try:
        return pa.Array.from_buffers(pa.string(), len(texts), [validity, *texts.buffers()[1:]]).cast(_TYPES[kind])
    except pa.ArrowInvalid:
        return pa.nulls(len(texts), _TYPES[kind])
