"""What differs between servers, beyond their SQL."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from sqlglot import exp

from epispec.core.method.patterns import Vector
from epispec.data.backends.protocol import Row
from epispec.plan import sql
from epispec.plan.sql import Sql
from epispec.spec.model import Source

Layers = list[tuple[str, exp.Select]]
Typed = Sequence[tuple[str, str]]
"""Columns by name, with their types as DuckDB calls them."""

NESTED = "STRUCT"
EXTREME_VALUES = "Look for an expression that gives extreme values."


class ServerError(Exception):
    """Its words are free of any password. The back end adds the source and its place in the spec."""

    def __init__(self, message: str, remedy: str) -> None:
        super().__init__(message)
        self.message, self.remedy = message, remedy


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    cell: Sql
    readable: bool = True


@dataclass(frozen=True)
class Found:
    relation: exp.Table
    columns: tuple[Column, ...]
    format: str
    remarks: tuple[str, ...] = ()
    """What the report must say of the table."""


class Session(Protocol):
    """One connection, which all sources at its address share."""

    dialect: str

    def find(self, source: Source) -> Found: ...

    def rows(self, query: exp.Select) -> list[Row]: ...

    def columns(self, query: exp.Select) -> Mapping[str, Vector]: ...

    def stream(self, query: exp.Select) -> tuple[Typed, Iterator[Row]]: ...

    def shared(self, layers: Layers) -> Layers:
        """The same layers, such that one which is read twice is worked out once."""

    def keep(self, collapse: exp.Select, layers: Layers, *, is_related: bool) -> exp.Select:
        """A query that stands for a scan's result."""

    def hold(self, columns: Typed, rows: Sequence[Row]) -> exp.Select:
        """A query that gives these rows, whose values come as text."""

    def close(self) -> None: ...


def with_needed(query: exp.Select, layers: Layers) -> exp.Select:
    """With only the layers that it reads, directly or not."""
    read, needed = tables_in(query), Layers()
    for name, layer in reversed(layers):
        if name in read:
            needed.insert(0, (name, layer))
            read += tables_in(layer)
    return sql.with_layers(query, needed)


def tables_in(query: Sql) -> list[str]:
    return [table.name for table in query.find_all(exp.Table) if not table.db]


def as_text(names: Sequence[str], source: str) -> exp.Select:
    return sql.select(*(sql.cast(sql.column(name), "text") for name in names), source=source)


def portable(stored: str) -> exp.DataType:
    """The servers have no type for the widest integers, nor for a column that is all null."""
    return exp.DataType.build({"HUGEINT": "DECIMAL(38, 0)", '"NULL"': "INT"}.get(stored, stored), dialect="duckdb")
