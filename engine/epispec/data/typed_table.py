"""A Parquet file, a table in a database or a table in memory, whose columns come with their types."""

import glob
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import duckdb
from sqlglot import exp

from epispec.core.discretion import from_data
from epispec.core.errors import DataError, Problem
from epispec.core.wording import first_line
from epispec.data import arrow_schema, frames
from epispec.data.backend import Row
from epispec.data.layout import header_name
from epispec.data.parsing import DURATION, ZONED
from epispec.data.table import Table, as_table, damaged
from epispec.plan import sql
from epispec.plan.sql import Sql
from epispec.spec.model import Source


class TypedTable(Table):
    def __init__(
        self,
        source: Source,
        format_name: str,
        relation: Sql,
        names: Sequence[str],
        described: list[Row],
        detected: Sequence[str] = (),
    ) -> None:
        """`names` are the columns' own. In what DuckDB has `described`, 'age' after 'Age' has become 'age_1'."""
        super().__init__(source)
        self.format, self._relation, self._detected = format_name, relation, detected
        self._columns = [row[0] for row in described]
        self.headers = tuple(map(header_name, names))
        self.types = tuple(ZONED if row[1].startswith("TIMESTAMPTZ") else row[1] for row in described)
        self._converted: dict[int, Sql] = {}

    def convert(self, index: int, stored: str, conversion: Callable[[Sql], Sql]) -> None:
        """Reads a column through a conversion, after which it has the `stored` type."""
        self._converted[index] = conversion(sql.column(self._columns[index]))
        self.types = (*self.types[:index], stored, *self.types[index + 1 :])

    def detected(self) -> list[str]:
        return list(self._detected)

    def relation(self) -> Sql:
        return self._relation.copy()

    def has_values(self, index: int) -> bool:
        return self.types[index] != "BLOB" and not self._is_nested(index)

    def _is_nested(self, index: int) -> bool:
        return self.types[index].endswith("]") or self.types[index].startswith(("STRUCT", "MAP", "UNION"))

    def cell(self, index: int) -> Sql:
        if self._is_nested(index):
            message = f"{self._source.name}: '{self.headers[index]}' holds lists or records, not single values"
            raise DataError(Problem(message, self._source.at, "Give each value that you need a column of its own."))
        return sql.of(self._converted.get(index, sql.column(self._columns[index])))


def open_parquet(source: Source, path: Path, connection: duckdb.DuckDBPyConnection) -> TypedTable:
    file = glob.escape(str(path))
    relation = sql.call("read_parquet", file, exp.EQ(this=exp.var("hive_partitioning"), expression=exp.false()))
    try:
        described = describe(relation, connection)
        schema = connection.execute("SELECT name, type, num_children FROM parquet_schema(?)", [file]).fetchall()
        metadata = dict(connection.execute("SELECT key, value FROM parquet_kv_metadata(?)", [file]).fetchall())
        durations = arrow_schema.duration_units(metadata[arrow_schema.KEY]) if arrow_schema.KEY in metadata else {}
    except (duckdb.Error, ValueError) as error:
        raise damaged(source, "Parquet", str(error)) from None
    # The schema is a tree, listed depth first from its root.
    columns, nested = [], 0
    for name, physical, children in schema[1:]:
        if nested:
            nested -= 1
        else:
            columns.append((name, physical))
        nested += children or 0
    table = TypedTable(source, "Parquet", relation, [name for name, _ in columns], described)
    for index, (_, physical) in enumerate(columns):
        # Spark writes instants in UTC as INT96, which DuckDB takes for local times.
        if physical == "INT96" and table.types[index].startswith("TIMESTAMP") and table.has_values(index):
            table.convert(index, ZONED, lambda cell: sql.cast(cell, "timestamptz"))
        elif index in durations and table.types[index] == "BIGINT":
            table.convert(index, DURATION, partial(_as_interval, durations[index]))
    return table


def _as_interval(units_in_a_second: int, cell: Sql) -> Sql:
    return sql.call("to_seconds", sql.apply(cell, "/", units_in_a_second))


def open_frame(
    source: Source, frame: object, wanted: Sequence[str], connection: duckdb.DuckDBPyConnection
) -> TypedTable:
    relation = exp.to_identifier("frame")
    try:
        table, names = frames.prepared(frame, wanted)
        connection.register(relation.name, table)
        return TypedTable(source, "a table in memory", relation, names, describe(relation, connection))
    except (duckdb.Error, ImportError, TypeError) as error:
        message = f"the {type(frame).__name__} passed in cannot be read as data: {from_data(first_line(str(error)))}"
        remedy = "Pass a path, or a pandas, Polars or Arrow table. Polars needs the package pyarrow."
        raise DataError(Problem(message, None, remedy)) from None


def describe(relation: Sql, connection: duckdb.DuckDBPyConnection) -> list[Row]:
    query = exp.select("*").from_(as_table(relation))
    return connection.execute(f"DESCRIBE {query.sql('duckdb')}").fetchall()
