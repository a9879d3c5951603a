"""SQL helpers that the servers share.

Plans and readers write DuckDB's SQL. A dialect is the few rewriting rules that give it the same meaning elsewhere.
"""

from collections.abc import Callable, Mapping, Sequence

from sqlglot import exp

from epispec.data.backends.protocol import Layers
from epispec.plan import sql
from epispec.plan.sql import Sql

Calls = Mapping[str, Callable[..., Sql]]
"""By a function's name, what to write in its place, given its arguments."""


def rewrite(query: Sql, calls: Calls, other: Callable[[Sql], Sql]) -> Sql:
    """Applies a dialect's rules to a copy of a query, from the leaves up, so that no rule's output is rewritten."""
    query = query.copy()
    # A rule may build on its node, which gives that another parent.
    for node, parent, key, index in reversed([(node, node.parent, node.arg_key, node.index) for node in query.dfs()]):
        rule = calls.get(node.name.lower()) if isinstance(node, exp.Anonymous) else None
        if (new := rule(*node.expressions) if rule else other(node)) is not node and parent and key:
            parent.set(key, new, index)
    return query


def is_cast(node: Sql | None, to: str) -> bool:
    """Whether a node is a cast to this type."""
    return isinstance(node, exp.Cast) and node.to.is_type(to)


def is_number_as_text(node: Sql) -> bool:
    """Whether this is the text of a stored number, on its way to becoming a level or a key."""
    return is_cast(node, "text") and isinstance(node.parent, exp.Anonymous) and node.parent.name == "REGEXP_REPLACE"


def has_no_exponent(number: Sql) -> Sql:
    """The condition that DuckDB and Python would write a number without an exponent."""
    size = sql.call("abs", sql.cast(sql.cast(number, "text"), "double"))
    return sql.all_of(sql.apply(size, ">=", 1e-4), sql.apply(size, "<", 1e16))


def with_simple_case(function: str, text: Sql) -> Sql:
    """Prepares text for `lower` or `upper`, so that a server gives the same result as DuckDB.

    DuckDB changes the case of each letter on its own, where others turn ß into SS and a final Σ into ς.
    """
    return sql.call("translate", text, *{"lower": ("Σİ", "σi"), "upper": ("ß", "ẞ")}[function])


def with_needed_layers(query: exp.Select, layers: Layers) -> exp.Select:
    """The query with those of the layers that it reads, directly or indirectly, as common table expressions."""
    read, needed = tables_in(query), Layers()
    for name, layer in reversed(layers):
        if name in read:
            needed.insert(0, (name, layer))
            read += tables_in(layer)
    return sql.with_layers(query, needed)


def tables_in(query: Sql) -> list[str]:
    """The names of the layers and views that a query reads."""
    return [table.name for table in query.find_all(exp.Table) if not table.db]


def select_as_text(names: Sequence[str], source: str) -> exp.Select:
    """A query for the named columns of a relation, cast to text."""
    return sql.select(*(sql.cast(sql.column(name), "text") for name in names), source=source)


def portable_type(stored: str) -> exp.DataType:
    """The type that a server uses for one of DuckDB's.

    The servers have no type for the widest integers, nor for a column that is all null.
    """
    return exp.DataType.build({"HUGEINT": "DECIMAL(38, 0)", '"NULL"': "INT"}.get(stored, stored), dialect="duckdb")
