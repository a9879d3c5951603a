"""Holds a copy of a source's rows in an embedded DuckDB, so that variants of them can be tabulated."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import duckdb
from sqlglot import exp

from epispec.core.method.patterns import Vector
from epispec.data.backends.duckdb import configuration, out_of_memory
from epispec.data.backends.protocol import Backend, Row
from epispec.plan import sql
from epispec.plan.queries.scan import Scan
from epispec.spec.model import Source

_ROWS_PER_THREAD = 122_880
"""DuckDB divides a table among its threads in groups of this many rows."""


class LocalRows:
    """A back end whose queries read local tables. Whatever must read the source again is left to the source's own."""

    def __init__(self, origin: Backend, connection: duckdb.DuckDBPyConnection) -> None:
        self._origin, self._connection = origin, connection
        self._texts: dict[exp.Select, str] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._origin, name)

    def _text(self, query: exp.Select) -> str:
        """The SQL of a query. It is kept, since each variant of the rows is asked the same."""
        if query not in self._texts:
            self._texts[query.copy()] = query.sql("duckdb")
        return self._texts[query]

    def copy(self, table: str, scan: Scan, query: exp.Select) -> None:
        """Stores the result of a query on the source as a table."""
        path = self._origin.save(scan, query, "parquet")
        self._connection.execute(f"CREATE TABLE {table} AS FROM read_parquet({sql.of(str(path)).sql('duckdb')})")
        path.unlink()

    def limit_threads(self, table: str) -> None:
        """Uses no more threads than a table of this size can occupy, since each thread keeps memory of its own."""
        query = f"SELECT count(*), current_setting('threads') FROM {table}"
        ((rows, threads),) = self._connection.execute(query).fetchall()
        self._connection.execute(f"SET threads = {min(threads, rows // _ROWS_PER_THREAD + 1)}")

    def keep(self, table: str, query: exp.Select) -> None:
        """Stores the result of a query on the local tables."""
        self._connection.execute(f"CREATE OR REPLACE TABLE {table} AS {self._text(query)}")

    def register(self, table: str, columns: Mapping[str, Vector]) -> None:
        """Lets queries read some arrays as a table."""
        self._connection.register(table, dict(columns))

    def fetch(self, query: exp.Select) -> list[Row]:
        """Runs a query on the local tables."""
        return self._connection.execute(self._text(query)).fetchall()

    def fetch_columns(self, query: exp.Select) -> Mapping[str, Vector]:
        """Like `fetch`, with an array for each column."""
        return self._connection.execute(self._text(query)).fetchnumpy()


@contextmanager
def local_rows(source: Source, origin: Backend) -> Iterator[LocalRows]:
    """Opens an empty local database beside the back end of a source."""
    with tempfile.TemporaryDirectory(prefix="epispec-") as folder:
        try:
            with duckdb.connect(config={**configuration(), "temp_directory": folder}) as connection:
                connection.execute("SET enable_progress_bar = false")
                yield LocalRows(origin, connection)
        except duckdb.OutOfMemoryException:
            raise out_of_memory(source) from None
        except duckdb.InterruptException:
            raise KeyboardInterrupt from None
