"""Tables whose columns come with their types: Parquet files, database tables and data frames.

A pandas, Polars or Arrow table is prepared for DuckDB without importing any of the three.
"""

import glob
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection
from sqlglot import exp

from epispec.core.errors import data_error, did_you_mean
from epispec.core.text.redact_values import from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import first_line, quote_list
from epispec.data.backends.protocol import Row
from epispec.data.files import arrow_schema
from epispec.data.files.csv_layout import header_name
from epispec.data.files.subprocess_reader import FileError
from epispec.data.files.table import SourceTable, damaged_file_error
from epispec.data.parsing.cell_sql import DURATION, ZONED
from epispec.plan import sql
from epispec.plan.sql import Sql
from epispec.spec.model import Source

_FEW_ROWS = 20_000


def _prepare_frame(frame: Any, wanted: Sequence[str] | None) -> tuple[object, list[str]]:
    """A table that can be scanned more than once, and its column names, which DuckDB would alter.

    Raises TypeError for anything else.
    """
    libraries = {kind.__module__.partition(".")[0] for kind in type(frame).__mro__}
    if "pandas" in libraries and hasattr(frame, "columns"):
        # After groupby or set_index, some of the variables are in the index.
        if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
            frame = frame.reset_index(levels)
        names = [str(name) for name in frame.columns]
        return _plain_pandas(frame, names, {name.casefold() for name in (names if wanted is None else wanted)}), names
    if "polars" in libraries and hasattr(frame, "collect_schema"):
        return frame, frame.collect_schema().names()
    if "pyarrow" in libraries and hasattr(frame, "schema"):
        return frame.read_all() if hasattr(frame, "read_all") else frame, frame.schema.names
    raise TypeError("it is not a table")


def _plain_pandas(frame: Any, names: list[str], wanted: set[str]) -> Any:
    """A pandas frame with only the types that DuckDB reads correctly.

    DuckDB refuses a whole frame for one column of a type that it lacks, so unused columns are blanked.
    """
    plain, columns = frame.iloc[:, :0].reset_index(drop=True), {}
    for index, name in enumerate(names):
        column = frame.iloc[:, index]
        may_name_totals = len(column) <= _FEW_ROWS and column.dtype.name in ("object", "str", "string", "category")
        is_needed = may_name_totals or header_name(name).casefold() in wanted
        columns[f"c{index}"] = _plain_column(column.reset_index(drop=True)) if is_needed else False
    return type(plain)(columns, index=plain.index, copy=False)


def _plain_column(column: Any) -> Any:
    if column.dtype.name == "category":
        categories = column.cat.categories
        is_banded = categories.dtype.name.startswith("interval")
        column = (column.cat.rename_categories(str) if is_banded else column).astype(object)
    if column.dtype.name == "object":
        column = column.convert_dtypes()
    if getattr(column.dtype, "tz", None):
        return column.dt.tz_localize(None)  # The date on the local clock, rather than in UTC.
    # DuckDB would type Python objects by a sample, and round a fraction that it meets among whole numbers.
    return column.astype("string") if column.dtype.name.startswith(("object", "interval", "period")) else column


class TypedTable(SourceTable):
    """A table whose columns have database types."""

    def __init__(self, source: Source, kind: str, relation: exp.Table, names: list[str], described: list[Row]) -> None:
        """`names` are the columns' own. In what DuckDB has `described`, 'age' after 'Age' has become 'age_1'."""
        super().__init__(source)
        self.format, self._relation = kind, relation
        self._cells: list[Sql] = [sql.column(row[0]) for row in described]
        self.headers = tuple(map(header_name, names))
        self.types = tuple(ZONED if row[1].startswith("TIMESTAMPTZ") else row[1] for row in described)

    def convert(self, index: int, stored: str, converted: Sql) -> None:
        """Replaces a column by an expression of it, which has the `stored` type."""
        self._cells[index] = converted
        self.types = (*self.types[:index], stored, *self.types[index + 1 :])

    def has_values(self, index: int) -> bool:
        return self.types[index] != "BLOB" and not self._is_nested(index)

    def _is_nested(self, index: int) -> bool:
        return self.types[index].endswith("]") or self.types[index].startswith(("STRUCT", "MAP", "UNION"))

    def cell(self, index: int) -> Sql:
        if self._is_nested(index):
            message = f"{self._source.name}: '{self.headers[index]}' holds lists or records, not single values"
            remedy = "Put each value that you need in a separate column."
            raise data_error(message, self._source.at, remedy, "nested_column")
        return self._cells[index]


def open_parquet(source: Source, path: Path, connection: DuckDBPyConnection) -> TypedTable:
    """Opens a Parquet file, correcting the types that DuckDB misreads."""
    file = glob.escape(str(path))
    unpartitioned = exp.EQ(this=exp.var("hive_partitioning"), expression=exp.false())
    relation = exp.Table(this=sql.call("read_parquet", file, unpartitioned))
    try:
        described = _describe(relation, connection)
        schema = connection.execute("SELECT name, type, num_children FROM parquet_schema(?)", [file]).fetchall()
        metadata = dict(connection.execute("SELECT key, value FROM parquet_kv_metadata(?)", [file]).fetchall())
        durations = arrow_schema.duration_units(metadata[arrow_schema.KEY]) if arrow_schema.KEY in metadata else {}
    except (duckdb.Error, ValueError) as error:
        raise damaged_file_error(source, "Parquet", str(error)) from None
    # The schema is a tree, listed depth first from its root.
    columns, nested = [], 0
    for name, physical, children in schema[1:]:
        if nested:
            nested -= 1
        else:
            columns.append((name, physical))
        nested += children or 0
    table = TypedTable(source, say("sources.format_parquet"), relation, [name for name, _ in columns], described)
    for index, (_, physical) in enumerate(columns):
        # Spark writes instants in UTC as INT96, which DuckDB takes for local times.
        if physical == "INT96" and table.types[index].startswith("TIMESTAMP") and table.has_values(index):
            table.convert(index, ZONED, sql.cast(table.cell(index), "timestamptz"))
        elif index in durations and table.types[index] == "BIGINT":
            table.convert(index, DURATION, sql.call("to_seconds", sql.apply(table.cell(index), "/", durations[index])))
    return table


def open_frame(
    source: Source, frame: object, alias: str, wanted: Sequence[str], connection: DuckDBPyConnection
) -> TypedTable:
    """Opens a pandas, Polars or Arrow table."""
    relation = exp.table_(alias)
    try:
        # A census is also checked by columns that the spec does not name, such as its years.
        table, names = _prepare_frame(frame, None if source.passed else wanted)
        connection.register(relation.name, table)
        return TypedTable(source, say("sources.format_memory"), relation, names, _describe(relation, connection))
    except (duckdb.Error, ImportError, TypeError) as error:
        what = source.name if source.passed else f"the {type(frame).__name__} passed in"
        message = f"{what} cannot be read as data: {from_data(first_line(str(error)))}"
        remedy = "Pass a path, or a pandas, Polars or Arrow table. Polars needs the package pyarrow."
        raise data_error(message, None, remedy, "not_a_table") from None


def _describe(relation: exp.Table, connection: DuckDBPyConnection) -> list[Row]:
    """DuckDB's name and type for each column."""
    return connection.execute(f"DESCRIBE SELECT * FROM {relation.sql('duckdb')}").fetchall()


def write_ahead_log(path: Path) -> Path:
    """Where DuckDB keeps the changes that are not yet in the file itself."""
    return path.with_name(f"{path.name}.wal")


def open_database(source: Source, path: Path, connection: DuckDBPyConnection) -> TypedTable:
    """Attaches a DuckDB file read-only, and opens the source's table in it."""
    # A file can be attached only once, and several sources may be in it.
    alias = f"file_{hashlib.sha256(bytes(path)).hexdigest()[:16]}"
    try:
        file = sql.of(str(path)).sql("duckdb")
        connection.execute(f"ATTACH IF NOT EXISTS {file} AS {alias} (TYPE duckdb, READ_ONLY)")
        schema, name = _find_table(source.table, alias, connection)
        relation = exp.table_(name, schema, alias, quoted=True)
        described = _describe(relation, connection)
    except (duckdb.Error, UnicodeDecodeError) as error:
        remedy = "Close any program that has the database open for writing. If there is none, the file may be damaged."
        raise FileError("cannot be read as a DuckDB database", remedy, "damaged_file", str(error)) from None
    table = TypedTable(source, say("sources.format_duckdb"), relation, [row[0] for row in described], described)
    table.remarks = [say("sources.table", name=source.table or name)]
    for index in (index for index, stored in enumerate(table.types) if stored == "VARCHAR"):
        # A column's own collation, such as NOCASE, would merge levels and change comparisons.
        table.convert(index, "VARCHAR", exp.Paren(this=exp.Collate(this=table.cell(index), expression=sql.column("C"))))
    return table


def _find_table(written: str | None, alias: str, connection: DuckDBPyConnection) -> tuple[str, str]:
    def listed(kind: str) -> list[tuple[str, str]]:
        query = f"SELECT schema_name, {kind}_name FROM duckdb_{kind}s() WHERE database_name = ? ORDER BY ALL"
        return connection.execute(query, [alias]).fetchall()

    def spellings(schema: str, name: str) -> list[str]:
        return [name] * (schema == "main") + [f"{schema}.{name}"]

    def matching(among: list[tuple[str, str]], word: str) -> list[tuple[str, str]]:
        return [table for table in among if word.lower() in map(str.lower, spellings(*table))]

    tables = listed("table")
    names = [spellings(*table)[0] for table in tables]
    remedy = f"Its tables are {quote_list(names)}." if names else "It has no tables."
    if not written:
        remedy = f"Write {{database: …, table: …}} in place of 'file'. {remedy}"
        raise FileError("is a DuckDB database", remedy, "table_needed")
    if matches := matching(tables, written):
        return matches[0]
    if matching(listed("view"), written):
        # A view is a program: it could read other files, which the hash would not cover, or never end.
        remedy = "Store its rows as a table, with CREATE TABLE … AS SELECT, and name that."
        raise FileError(f"has '{written}' as a view, and only tables can be read", remedy, "view_as_table")
    raise FileError(f"has no table '{written}'{did_you_mean(written, names)}", remedy, "unknown_table")
