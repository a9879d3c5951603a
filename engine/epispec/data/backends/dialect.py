"""Plans and readers write DuckDB's SQL. A dialect is the few rules that give it the same meaning elsewhere."""

from collections.abc import Callable, Mapping, Sequence

from sqlglot import exp

from epispec.data.backends.protocol import Layers
from epispec.plan import sql
from epispec.plan.sql import Sql

Calls = Mapping[str, Callable[..., Sql]]
"""By a function's name, what to write in its place, given its arguments."""


def rewritten(query: Sql, calls: Calls, other: Callable[[Sql], Sql]) -> Sql:
    """From the leaves up, so that what a rule writes is not rewritten in its turn."""
    query = query.copy()
    for node in reversed(list(query.dfs())):
        rule = calls.get(node.name.lower()) if isinstance(node, exp.Anonymous) else None
        if (new := rule(*node.expressions) if rule else other(node)) is not node:
            node.replace(new)
    return query


def is_cast(node: Sql | None, to: str) -> bool:
    return isinstance(node, exp.Cast) and node.to.is_type(to)


def is_written_number(node: Sql) -> bool:
    """Whether this is the text of a stored number, on its way to becoming a level or a key."""
    return is_cast(node, "text") and isinstance(node.parent, exp.Anonymous) and node.parent.name == "REGEXP_REPLACE"


def is_written_in_full(number: Sql) -> Sql:
    """The sizes that DuckDB and Python write without an exponent."""
    size = sql.call("abs", sql.cast(sql.cast(number, "text"), "double"))
    return sql.all_of(sql.apply(size, ">=", 1e-4), sql.apply(size, "<", 1e16))


def with_simple_case(function: str, text: Sql) -> Sql:
    """DuckDB changes the case of each letter on its own, where others turn ß into SS and a final Σ into ς."""
    return sql.call("translate", text, *{"lower": ("Σİ", "σi"), "upper": ("ß", "ẞ")}[function])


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
