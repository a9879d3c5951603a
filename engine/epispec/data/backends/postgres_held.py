"""The SQL that holds a table in a PostgreSQL session's memory, so that later queries need not read its source again.

A read-only transaction cannot create even a temporary table, but it can have settings of its own, which end with it.
Each such setting holds one column of a piece of the table, as the text of an array.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlglot import exp

from epispec.data.backends.dialect import portable_type
from epispec.data.backends.protocol import Row, TypedColumns
from epispec.plan import sql

PIECE = 50_000
"""The rows in a piece. The server packs and unpacks a few pieces at a time, which bounds the memory that it needs."""


class HeldTable(NamedTuple):
    """A table that a session holds, with its size in bytes."""

    number: int
    columns: TypedColumns
    pieces: int
    size: int


def _setting(table: int, column: int | str, piece: int | str = "piece") -> str:
    return f"'epispec.table_{table}_' || {column} || '_' || {piece}"


def holding(table: int, query: str, width: int, room: int) -> str:
    """Holds a query's result if it takes at most `room` bytes. The first two outputs are its pieces and its size."""
    names = [f"c{column}" for column in range(width)]
    return f"""
WITH pieces AS (
  SELECT piece, ARRAY[{", ".join(f"array_agg({name})::text" for name in names)}] AS columns
  FROM (SELECT (row_number() OVER () - 1) / {PIECE} AS piece, * FROM ({query}) AS scan({", ".join(names)})) AS numbered
  GROUP BY piece
), parts AS (SELECT piece, generate_series(1, {width}) AS place, unnest(columns) AS part FROM pieces),
whole AS (SELECT count(DISTINCT piece) AS pieces, coalesce(sum(octet_length(part)), 0) AS size FROM parts)
SELECT pieces, size,
  CASE WHEN size <= {room} THEN (SELECT count(set_config({_setting(table, "place")}, part, true)) FROM parts) END
FROM whole
"""


def sending(table: int, width: int, rows: Sequence[Row]) -> str:
    """Holds rows whose values are given as text, as a single piece."""
    arrays = (sql.of(_array(row[column] for row in rows)).sql("postgres") for column in range(width))
    calls = (f"set_config({_setting(table, place, 0)}, {array}, true) IS NULL" for place, array in enumerate(arrays, 1))
    return "SELECT " + ", ".join(calls)


def reading(table: HeldTable) -> exp.Select:
    """A query for a table that is held."""
    outputs = []
    for place, (name, stored) in enumerate(table.columns, 1):
        to = "DECIMAL" if stored == "DECIMAL" else portable_type(stored).sql("postgres")
        values = f"unnest(current_setting({_setting(table.number, place)})::{to}[])"
        outputs.append(sql.named(exp.Var(this=values + ' COLLATE "C"' * (stored == "VARCHAR")), name))
    return exp.select(*outputs).from_(exp.Var(this=f"generate_series(0, {table.pieces - 1}) AS piece"))


def releasing(table: HeldTable) -> str:
    """Empties the settings that hold a table."""
    parts = f"generate_series(0, {table.pieces - 1}) AS piece, generate_series(1, {len(table.columns)}) AS place"
    return f"SELECT count(set_config({_setting(table.number, 'place')}, '', true)) FROM {parts}"


def _array(values: Iterable[str | None]) -> str:
    items = ("NULL" if text is None else '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"' for text in values)
    return "{" + ",".join(items) + "}"
