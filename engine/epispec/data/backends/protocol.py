"""The interfaces to the engines that run plans: `Backend` for a source, and `Session` for a server's connection."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from sqlglot import exp

from epispec.core.method.patterns import Vector
from epispec.frozen import frozen
from epispec.plan.binding.row_columns import UNREAD
from epispec.plan.catalog import Catalog
from epispec.plan.queries.scan import Scan, faults_query
from epispec.plan.sql import Sql
from epispec.spec.model import Source

Row = tuple[Any, ...]
Layers = list[tuple[str, exp.Select]]
TypedColumns = Sequence[tuple[str, str]]
"""Columns by name, with their types as DuckDB calls them."""

NESTED = "STRUCT"
EXTREME_VALUES = "Check whether an expression gives extreme values."


@frozen
class SourceFacts:
    """What the results record of a source."""

    format: str
    sha256: str | None
    detected: tuple[str, ...]
    """Whatever was found out about its layout that differs from a plain file's."""
    may_hold_totals: bool | None = None
    """Whether a list of persons is worth searching for a row of totals. None where nothing tells."""


class Backend(Protocol):
    """One source, open for one run. It reads and types the columns; all else is the plan's portable SQL."""

    dialect: str

    @property
    def related(self) -> Mapping[Source, "Backend"]:
        """The back ends of the related tables that were named when this one was opened. Queries can join them."""

    def inspect(self, columns: Sequence[str]) -> Catalog:
        """Reads the header and a sample. `columns` are those that the spec uses, by which a header is known."""

    def collapse(self, scan: Scan) -> None:
        """Runs the scan, so that queries can read its relation. Raises DataError for a value it cannot read."""

    def fetch(self, query: exp.Select) -> list[Row]:
        """Runs a query on `collapsed`."""

    def fetch_columns(self, query: exp.Select) -> Mapping[str, Vector]:
        """Like `fetch`, for many rows of numbers that are never null. Returns an array for each column."""

    def search(self, scan: Scan, query: exp.Select) -> list[Row]:
        """Runs a query on the scan's layers, with the rows numbered. Reads the source again."""

    def save(self, scan: Scan, query: exp.Select, kind: str) -> Path:
        """Like `search`, but writes the rows to a temporary file, as csv or parquet."""

    def locate_rows(self, records: Sequence[int]) -> list[str]:
        """Where the user will find the rows with these record numbers, such as 'line 7'."""

    def facts(self) -> SourceFacts:
        """The format, hash and detected layout of the source."""

    def progress(self) -> float | None:
        """The share of the running query that is done, if known. Called from another thread."""


class ServerError(Exception):
    """A failure on a server, worded without any password. The back end adds the source and its position."""

    def __init__(self, message: str, remedy: str, code: str) -> None:
        super().__init__(message)
        self.message, self.remedy, self.code = message, remedy, code


@frozen
class ServerColumn:
    """A column of a table on a server, with its type in DuckDB's terms and the SQL that reads it."""

    name: str
    type: str
    cell: Sql
    readable: bool = True


@frozen
class ServerRelation:
    """A table that was found on a server."""

    relation: exp.Table
    columns: tuple[ServerColumn, ...]
    format: str
    remarks: tuple[str, ...] = ()
    """What the report must say of the table."""


class Session(Protocol):
    """One connection, which all sources at its address share."""

    dialect: str

    def find(self, source: Source) -> ServerRelation:
        """Looks up a source's table and its columns."""

    def rows(self, query: exp.Select) -> list[Row]:
        """Runs a query, and returns its rows."""

    def columns(self, query: exp.Select) -> Mapping[str, Vector]:
        """Runs a query of numbers that are never null, and returns an array for each column."""

    def stream(self, query: exp.Select) -> tuple[TypedColumns, Iterator[Row]]:
        """Runs a query, and returns its column types and an iterator over its rows."""

    def materialise_shared(self, layers: Layers) -> Layers:
        """The same layers, arranged so that one which is read twice is computed once."""

    def keep(self, collapse: exp.Select, layers: Layers, *, is_related: bool) -> exp.Select:
        """Runs a scan if its result can be kept, and returns a query that stands for the result."""

    def upload(self, columns: TypedColumns, rows: Sequence[Row]) -> exp.Select:
        """Sends rows, whose values are given as text, and returns a query that reads them."""

    def release(self, relation: exp.Select) -> None:
        """Frees the memory behind a query that `keep` or `upload` returned."""

    def close(self) -> None: ...


def unread_codes(scan: Scan, backend: Backend) -> list[int]:
    """The codes of the rows that a scan could not read, for `ColumnReader.revise_reading`."""
    return [code for code, _ in backend.fetch(faults_query(scan, UNREAD)) if code is not None]
