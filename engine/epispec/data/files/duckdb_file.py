"""A table in a DuckDB file, which is only ever read."""

import hashlib
from pathlib import Path

import duckdb
from sqlglot import exp

from epispec.core.errors import did_you_mean
from epispec.core.text.wording import quote_list
from epispec.data.files.subprocess_reader import FileError
from epispec.data.files.typed_table import TypedTable, describe
from epispec.plan import sql
from epispec.spec.model import Source


def write_ahead_log(path: Path) -> Path:
    """Where DuckDB keeps the changes that are not yet in the file itself."""
    return path.with_name(f"{path.name}.wal")


def open_database(source: Source, path: Path, connection: duckdb.DuckDBPyConnection) -> TypedTable:
    """Attaches a DuckDB file read-only, and opens the source's table in it."""
    # A file can be attached only once, and several sources may be in it.
    alias = f"file_{hashlib.sha256(bytes(path)).hexdigest()[:16]}"
    try:
        file = sql.of(str(path)).sql("duckdb")
        connection.execute(f"ATTACH IF NOT EXISTS {file} AS {alias} (TYPE duckdb, READ_ONLY)")
        schema, name = _find(source.table, alias, connection)
        relation = exp.table_(name, schema, alias, quoted=True)
        described = describe(relation, connection)
    except (duckdb.Error, UnicodeDecodeError) as error:
        remedy = "Close any program that has it open for writing. If none has, it may be damaged."
        raise FileError("cannot be read as a DuckDB database", remedy, "damaged_file", str(error)) from None
    table = TypedTable(source, "DuckDB", relation, [row[0] for row in described], described)
    table.remarks = [f"table ‘{source.table}’"]
    for index in (index for index, stored in enumerate(table.types) if stored == "VARCHAR"):
        # A column's own collation, such as NOCASE, would merge levels and change comparisons.
        collated = exp.Collate(this=table.cell(index), expression=sql.column("C"))
        table.convert(index, "VARCHAR", exp.Paren(this=collated))
    return table


def _find(written: str | None, alias: str, connection: duckdb.DuckDBPyConnection) -> tuple[str, str]:
    def listed(kind: str) -> list[tuple[str, str]]:
        query = f"SELECT schema_name, {kind}_name FROM duckdb_{kind}s() WHERE database_name = ? ORDER BY ALL"
        return connection.execute(query, [alias]).fetchall()

    def spellings(schema: str, name: str) -> list[str]:
        return [name] * (schema == "main") + [f"{schema}.{name}"]

    def matching(among: list[tuple[str, str]], word: str) -> list[tuple[str, str]]:
        return [table for table in among if word.lower() in map(str.lower, spellings(*table))]

    tables = listed("table")
    names = [spellings(*table)[0] for table in tables]
    remedy = f"Its tables are {quote_list(names, 40)}." if names else "It has no tables."
    if not written:
        remedy = f"Write {{database: …, table: …}} in place of 'file'. {remedy}"
        raise FileError("is a DuckDB database", remedy, "table_needed")
    if matches := matching(tables, written):
        return matches[0]
    if matching(listed("view"), written):
        # A view is a program: it could read other files, which the hash would not cover, or never end.
        remedy = "Store its rows as a table, with CREATE TABLE … AS SELECT, and name that."
        raise FileError(f"has '{written}' as a view, and only tables are read", remedy, "view_as_table")
    raise FileError(f"has no table '{written}'{did_you_mean(written, names)}", remedy, "unknown_table")
