"""The embedded back end: DuckDB, on files, inline text or a table in memory."""

import glob
import math
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import duckdb
from duckdb import DuckDBPyConnection as Connection
from sqlglot import exp

from epispec.core.errors import MAKE_ROOM, DataError, Problem, data_error
from epispec.core.method.patterns import Vector
from epispec.core.resource_limits import current_limits
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import first_line
from epispec.data.backends.protocol import Row, SourceFacts, unread_codes
from epispec.data.files.csv import CsvTable
from epispec.data.files.encoding_errors import compared_texts
from epispec.data.files.formats import open_file
from epispec.data.files.paths import files_of, sha256, unreadable_file_error, version_of
from epispec.data.files.table import SourceTable
from epispec.data.files.typed_table import open_frame, write_ahead_log
from epispec.data.files.union import FileUnion
from epispec.data.parsing.column_reader import SAMPLE, ColumnReader
from epispec.plan import sql
from epispec.plan.catalog import Catalog
from epispec.plan.person_time.lexis import with_ends_apart
from epispec.plan.queries.scan import Scan, with_fewer_keys, without_grouping
from epispec.spec.model import Source

if TYPE_CHECKING:
    from epispec.data.files.csv_stream import CsvStream

_PYTHON_BYTES = 200_000_000
"""The bytes that Python and the libraries take."""
_FOR_A_THREAD = 75_000_000
_MANY_COMBINATIONS = 10**8
_SLOW_OPTIMISERS = frozenset({"partial_aggregate_pushdown"})
"""This optimiser writes each layer of derived columns out in full, so a dozen layers take it minutes."""
COPY_OPTIONS = {"csv": "FORMAT csv, HEADER", "parquet": "FORMAT parquet"}
_StartHash = Callable[[Sequence[Path]], Future[str | None]]
_FAILED_WRITE = re.compile(
    r'IO Error: (?:Could not (?:write|truncate|fsync) file|Failed to create directory) ".*": (.*)'
)


@contextmanager
def open_duckdb(source: Source, frame: object = None, related: Sequence[Source] = ()) -> Iterator["DuckDbBackend"]:
    """Opens a source and its related tables in a DuckDB that can read no other file.

    `frame`, a pandas, Polars or Arrow table, takes the place of the source's file.
    """
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="epispec-"))).resolve()
        connection = stack.enter_context(duckdb.connect(config=configuration()))
        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback((closed := Event()).set)

        def start_hash(paths: Sequence[Path]) -> Future[str | None]:
            return pool.submit(sha256, paths, closed)

        try:
            open_source = partial(DuckDbBackend, connection=connection, start_hash=start_hash)
            others = [open_source(table, None, folder / f"table_{n}") for n, table in enumerate(related)]
            backend = open_source(source, frame, folder / "data")
            backend.related = dict(zip(related, others, strict=True))
            _lock_down(connection, folder, [path for opened in (backend, *others) for path in opened.paths])
            try:
                yield backend
            except (DataError, OSError):
                # A file that is half written fails in many ways, none of which names the cause.
                for opened in (backend, *others):
                    opened.refuse_changed_files()
                raise
        except OSError as error:
            raise unreadable_file_error(source, error) from None
        except duckdb.OutOfMemoryException:
            raise out_of_memory(source) from None
        except duckdb.IOException as error:
            _refuse_failed_write(source, error)
            raise
        except RuntimeError as error:
            if str(error) != "Query interrupted":
                raise
            # DuckDB wraps Ctrl-C, and its threads carry on with the query until told to stop.
            connection.interrupt()
            raise KeyboardInterrupt from None


def configuration() -> dict[str, Any]:
    """The settings that keep DuckDB within the limits on threads and memory."""
    allowed, settings = current_limits(), dict[str, Any](autoload_known_extensions=False)
    if allowed.threads:
        settings["threads"] = allowed.threads
    if allowed.memory:
        # DuckDB's count leaves out some of what it holds.
        room = (allowed.memory - _PYTHON_BYTES) * 4 // 5
        settings |= {"memory_limit": f"{room}B", "threads": max(1, min(allowed.cores, room // _FOR_A_THREAD))}
    return settings


def _lock_down(connection: Connection, folder: Path, files: Sequence[Path]) -> None:
    """Stops any query from opening a file other than the sources and the run's own. The order matters."""
    logs = [write_ahead_log(path) for path in files if path.name]
    paths = [spelling for path in (*files, *logs) for spelling in (str(path), glob.escape(str(path)))]
    known = {name for (name,) in connection.execute("SELECT name FROM duckdb_optimizers()").fetchall()}
    for name, value in (
        ("disabled_optimizers", ",".join(sorted(known & _SLOW_OPTIMISERS))),
        ("TimeZone", "UTC"),
        ("enable_progress_bar", True),
        ("enable_progress_bar_print", False),
        ("temp_directory", str(folder / "spill")),
        ("allowed_directories", exp.array(*map(sql.of, dict.fromkeys([str(folder), glob.escape(str(folder))])))),
        ("allowed_paths", exp.array(*map(sql.of, dict.fromkeys(paths)))),
        ("allowed_configs", exp.array(sql.of("memory_limit"))),
        ("enable_external_access", False),
        ("lock_configuration", True),
    ):
        connection.execute(f"SET {name} = {sql.of(value).sql(DuckDbBackend.dialect)}")


class DuckDbBackend:
    """The back end for one source that DuckDB reads in this process."""

    dialect = "duckdb"

    def __init__(
        self, source: Source, frame: object, folder: Path, connection: Connection, start_hash: _StartHash
    ) -> None:
        folder.mkdir()
        frame = source.passed.content if source.passed else frame
        self._source, self._frame, self._connection = source, frame, connection
        self._folder, self._saved = folder, count(1)
        self.related: dict[Source, DuckDbBackend] = {}
        self._files: list[tuple[Source, Path]] = []
        if frame is None and source.inline is not None:
            self._files = [(source, folder / "inline.csv")]
            self._files[0][1].write_text(source.inline, encoding="utf-8", errors="replace", newline="")
        elif frame is None:
            self._files = [(file, file.path.resolve()) for file in files_of(source) if file.path]
        self.paths = [path for _, path in self._files]
        self._versions = list(map(version_of, self.paths))
        logs = [log for path in self.paths if source.table and (log := write_ahead_log(path)).exists()]
        # The other cores are idle until the scan starts.
        self._hash = start_hash(self.paths + logs) if self.paths and all(map(Path.is_file, self.paths)) else None
        self._tables: list[SourceTable] = []
        self._stream: CsvStream | None = None
        self._last_scan: Scan | None = None
        # Arrow's threads and memory would come on top of DuckDB's.
        self._may_stream = not (current_limits().threads or current_limits().memory)

    def refuse_changed_files(self) -> None:
        """Raises if a file has changed since it was opened.

        A file is read several times, and the results and its recorded hash must describe one version of it.
        """
        for (file, path), version in zip(self._files, self._versions, strict=True):
            if version_of(path) != version:
                remedy = "Run the analysis again once the file is complete, or analyse a copy of it."
                message = f"{file.name} changed while it was being read"
                raise data_error(message, file.at, remedy, "file_changed") from None

    def refuse_unmatchable(self, scan: Scan) -> None:
        """Raises if a text file's encoding would keep a value that the scan names from matching."""
        self._last_scan = scan
        for table in self._tables:
            if isinstance(table, CsvTable):
                table.refuse_unmatchable(compared_texts(scan))
        # The conditions on a related table are among the layers of the persons' scan.
        for related in self.related.values():
            if earlier := related._last_scan:
                layers = tuple(layer for layer in scan.layers if layer[0].startswith(f"{earlier.relation}_"))
                related.refuse_unmatchable(replace(earlier, layers=layers))

    def inspect(self, columns: Sequence[str]) -> Catalog:
        source, connection = self._source, self._connection
        files = [file for file, _ in self._files] or [source]
        self._tables = [
            open_file(file, path, Path(tempfile.mkdtemp(dir=self._folder)), columns, connection)
            for file, path in self._files
        ] or [open_frame(source, self._frame, f"{self._folder.name}_frame", columns, connection)]
        if self._files and source.sheet and not any(table.day_zero for table in self._tables):
            raise data_error(
                f"{source.name} is not a workbook",
                source.at,
                "Remove its 'sheet', which applies only to workbooks.",
                "not_a_workbook",
            )
        readers = [ColumnReader(file, table, self._run) for file, table in zip(files, self._tables, strict=True)]
        is_one = files == [source]
        self._reader = readers[0] if is_one else FileUnion(source, readers, self._run, f"{self._folder.name}_files")
        return self._reader.inspect(columns)

    def _run(
        self, query: Callable[[], exp.Select], recover: Callable[[str], None], before: str = "", after: str = ""
    ) -> list[Row]:
        """Runs a statement that reads the source, building it again each time that `recover` changes the reading."""
        source = self._source
        while True:
            try:
                return self._connection.execute(before + query().sql("duckdb") + after).fetchall()
            except duckdb.InterruptException:
                raise KeyboardInterrupt from None
            except duckdb.OutOfMemoryException:
                raise out_of_memory(source) from None
            except (duckdb.OutOfRangeException, duckdb.ConversionException) as error:
                message = f"{source.name} cannot be analysed: {from_data(first_line(str(error)))}"
                remedy = (
                    "Check whether an expression gives extreme values, or whether a stratifying variable has a level "
                    "for each person."
                )
                raise data_error(message, source.at, remedy, "extreme_values") from None
            except (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException):
                raise
            except (duckdb.Error, UnicodeDecodeError) as error:
                _refuse_failed_write(source, error)
                recover(str(error))

    def _on_source(self, scan: Scan, query: exp.Select, *around: str, numbered: bool) -> list[Row]:
        layers = partial(self._reader.layers, scan.fields, scan.named_values(), numbered=numbered)
        rows = self._run(lambda: sql.with_layers(query, [*layers(), *scan.layers]), self._reader.recover, *around)
        self.refuse_changed_files()
        return rows

    def _scan(self, scan: Scan, query: exp.Select, create: str) -> None:
        """Stores the result of a query on every row."""
        if not (self._may_stream and self._streamed(scan, query, create)):
            self._on_source(scan, query, create, numbered=False)

    def _streamed(self, scan: Scan, query: exp.Select, create: str) -> bool:
        """Tries the scan on a stream, if the source has one, and returns whether it was read to its end."""
        reader, table = self._reader, self._tables[0]
        if not (scan.fields and isinstance(reader, ColumnReader) and isinstance(table, CsvTable)):
            return False
        missing = set.intersection(*(set(field.missing) for field in scan.fields))
        if not (stream := table.stream(f"{self._folder.name}_stream", missing)):
            return False
        layers = reader.layers(scan.fields, scan.named_values(), numbered=False, stream=stream)
        self._connection.register(stream.name, stream)
        try:
            self._stream = stream
            self._run(lambda: sql.with_layers(query, [*layers, *scan.layers]), _give_up_stream, create)
        except _StreamError:
            self._may_stream = False
        finally:
            self._stream = None
            stream.release_memory()
        self.refuse_changed_files()
        return self._may_stream

    def collapse(self, scan: Scan) -> None:
        self.refuse_unmatchable(scan)
        create = f"CREATE OR REPLACE TEMPORARY TABLE {scan.relation} AS "
        if self._are_all_different(scan):
            query = without_grouping(scan.collapse)
        else:
            query = with_ends_apart(with_fewer_keys(scan), scan.splits)
        while True:
            if not (scan.frugal and query.args.get("group") and self._ran_in_low_memory(scan, query, create)):
                self._scan(scan, query, create)
            if not (codes := unread_codes(scan, self)):
                return
            self._reader.revise_reading(scan.fields, codes)

    def _ran_in_low_memory(self, scan: Scan, query: exp.Select, create: str) -> bool:
        """Tries the scan under a low memory limit, and returns whether that was enough.

        Left to itself, DuckDB spills only when it has taken most of the machine's memory.
        """
        if current_limits().memory:
            return False
        ((usual,),) = self._connection.execute("SELECT current_setting('memory_limit')").fetchall()
        # One share is left for Arrow's reader.
        room = (2 * max(current_limits().cores, 2) - 1) * _FOR_A_THREAD
        try:
            self._connection.execute(f"SET memory_limit = '{room}B'")
            self._scan(scan, query, create)
        except (OutOfMemoryError, duckdb.OutOfMemoryException):
            return False
        finally:
            # RESET would change the setting, and leave the limit in force.
            self._connection.execute(f"SET memory_limit = '{usual}'")
        return True

    def _are_all_different(self, scan: Scan) -> bool:
        """Whether the sample says that grouping would leave nearly every row on its own."""
        if not isinstance(self._reader, ColumnReader) or not (group := scan.collapse.args.get("group")):
            return False
        keys = {key.name for key in group.expressions}
        sizes = [len(self._reader.samples.get(field.column, ())) for field, name in scan.fields.items() if name in keys]
        return SAMPLE in sizes or math.prod(filter(None, sizes)) > _MANY_COMBINATIONS

    def keep(self, relation: str, query: str) -> None:
        """Stores the result of a query on earlier relations as a temporary table."""
        self._connection.execute(f"CREATE OR REPLACE TEMPORARY TABLE {relation} AS {query}")

    def fetch(self, query: exp.Select) -> list[Row]:
        return self._connection.execute(query.sql(self.dialect)).fetchall()

    def fetch_columns(self, query: exp.Select) -> Mapping[str, Vector]:
        return self._connection.execute(query.sql(self.dialect)).fetchnumpy()

    def search(self, scan: Scan, query: exp.Select) -> list[Row]:
        return self._on_source(scan, query, numbered=True)

    def save(self, scan: Scan, query: exp.Select, kind: str) -> Path:
        path = self._folder / f"saved-{next(self._saved)}.{kind}"
        target = f") TO {sql.of(str(path)).sql(self.dialect)} ({COPY_OPTIONS[kind]})"
        self._on_source(scan, query, "COPY (", target, numbered=True)
        return path

    def locate_rows(self, records: Sequence[int]) -> list[str]:
        return self._reader.locate_rows(records)

    def facts(self) -> SourceFacts:
        digest = self._hash.result() if self._hash else None
        self.refuse_changed_files()
        # A workbook takes so long to read that a search adds little.
        signs = {t.may_hold_totals if isinstance(t, CsvTable) else bool(t.day_zero) or None for t in self._tables}
        may_hold_totals = True if True in signs else None if None in signs else False
        return SourceFacts(self._reader.format, digest, tuple(self._reader.remarks()), may_hold_totals)

    def progress(self) -> float | None:
        if stream := self._stream:
            return stream.share_read
        percent = self._connection.query_progress()
        return percent / 100 if percent >= 0 else None


class _StreamError(Exception):
    """A stream did not reach the end of its file."""


def _give_up_stream(complaint: str) -> None:
    # An interrupt that arrives while Python supplies the stream comes back from DuckDB as text.
    raise KeyboardInterrupt if "KeyboardInterrupt" in complaint else _StreamError


class OutOfMemoryError(DataError):
    """DuckDB ran out of memory."""


def out_of_memory(source: Source) -> OutOfMemoryError:
    """The error for a source that needs more memory than there is."""
    remedy = "Raise '--memory', or lower '--threads'." if current_limits().memory else "Lower '--threads'."
    remedy += (
        " Check that the folder for temporary files has free space, and that no stratifying variable has a "
        "level for each person."
    )
    message = f"{source.name} cannot be analysed in the memory available"
    return OutOfMemoryError(Problem(message, source.at, remedy, "out_of_memory"))


def _refuse_failed_write(source: Source, error: Exception) -> None:
    """Raises if DuckDB could not write to the temporary folder, which is no fault of the source."""
    if isinstance(error, duckdb.Error) and (match := _FAILED_WRITE.match(str(error))):
        message = f"{source.name} cannot be analysed, since a temporary file cannot be written: {match[1]}"
        raise data_error(message, None, MAKE_ROOM, "temporary_file") from None
