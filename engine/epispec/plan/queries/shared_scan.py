"""Splits a scan into the part that it shares with another, and the rest.

The scans of two districts differ in one condition. The shared part sums the source by district and by all else that
either scan tells apart; the rest tests the condition on those sums, and gives just what the whole scan would have.
"""

from dataclasses import dataclass, field

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS
from epispec.plan.checks.user_checks import is_extreme
from epispec.plan.queries.scan import Scan
from epispec.plan.sql import Sql, with_layers

CONDENSED = "condensed"
_VALUES = (exp.Column, exp.Predicate, exp.Binary, exp.Unary, exp.Case, exp.Cast, exp.Anonymous)
_OF_MANY_ROWS = (exp.Window, exp.AggFunc, exp.Query)

_Layers = list[tuple[str, exp.Select]]
SplitScan = tuple[exp.Select, exp.Select]
"""The shared query, which reads the source and is kept as CONDENSED, and the rest, which reads CONDENSED."""


def split_scan(scan: Scan, other: Scan) -> SplitScan | None:
    """Splits a scan where it differs from `other`, or returns None if what differs needs the rows themselves."""
    cutter = _Cutter({node for _, layer in other.layers for node in layer.walk()})
    shared: _Layers = []
    rest: _Layers = []
    for name, layer in scan.layers:
        if not _only_adds_columns(layer, may_filter=name == scan.layers[-1][0]):
            if not cutter.is_shared(layer):
                return None
            shared.append((name, layer))
            continue
        added, where = layer.expressions[1:], layer.args.get("where")
        varying = [column for column in added if not cutter.is_shared(column.this)]
        if any(part.find(*_OF_MANY_ROWS) for part in (*varying, *filter(None, [where]))):
            return None
        cutter.varying |= {column.alias for column in varying}
        steady = (column for column in added if column.alias not in cutter.varying)
        shared.append((name, sql.select(exp.Star(), *steady, source=layer.args["from_"].name)))
        if varying or where:
            columns = (sql.named(cutter.on_sums(column.this), column.alias) for column in varying)
            query = sql.select(exp.Star(), *columns, source=rest[-1][0] if rest else CONDENSED)
            rest.append((name, query.where(cutter.on_sums(where.this)) if where else query))
    return _summed_twice(scan, shared, rest, cutter)


def _only_adds_columns(layer: exp.Select, *, may_filter: bool) -> bool:
    clauses = {name for name, clause in layer.args.items() if clause} - ({"where"} if may_filter else set())
    first, *added = layer.expressions
    reads_one_table = clauses == {"expressions", "from_"} and isinstance(layer.args["from_"].this, exp.Table)
    return reads_one_table and first == exp.Star() and all(isinstance(column, exp.Alias) for column in added)


@dataclass
class _Cutter:
    """Tells the expressions that two scans share from those that vary."""

    known: set[Sql]
    """Every part of the other scan."""
    varying: set[str] = field(default_factory=set)
    needed: dict[str, Sql] = field(default_factory=dict)
    """By its SQL, each shared value that a varying one is made from, under its name in CONDENSED."""

    def is_shared(self, node: Sql) -> bool:
        return node in self.known and not any(used.name in self.varying for used in node.find_all(exp.Column))

    def on_sums(self, value: Sql) -> Sql:
        """The expression, rewritten to read its shared parts from CONDENSED."""

        def replaced(node: Sql) -> Sql:
            is_steady = node.name not in self.varying if isinstance(node, exp.Column) else self.is_shared(node)
            if not (is_steady and isinstance(node, _VALUES) and node.find(exp.Column)):
                return node
            return sql.column(self.needed.setdefault(node.sql(), sql.named(node, f"needed {len(self.needed)}")).alias)

        return value.transform(replaced)


def _summed_twice(scan: Scan, shared: _Layers, rest: _Layers, cutter: _Cutter) -> SplitScan | None:
    """Builds the two queries, where the scan's aggregates can be computed in two steps.

    Sums are of whole numbers and decimals, so summing in two steps changes no digit.
    """
    keys = [column for column in scan.collapse.expressions if isinstance(column, exp.Column)]
    sums = [column for column in scan.collapse.expressions if isinstance(column.this, exp.Sum)]
    extremes = [column for column in scan.collapse.expressions if is_extreme(column.this)]
    records = sql.named(sql.count(), RECORDS)
    below = scan.layers[-1][0]
    if scan.collapse != sql.select(*keys, *sums, *extremes, records, source=below).group_by(*keys):
        return None
    not_summable = cutter.varying | {key.name for key in keys}
    if any(total.alias in not_summable or total.this.this != sql.column(total.alias) for total in sums):
        return None
    steady = [key for key in keys if key.name not in cutter.varying]
    kept = [extreme for extreme in extremes if extreme.this.expressions[0].name not in cutter.varying]
    of_kept = {part: sql.named(sql.call(part.this.name, sql.column(part.alias)), part.alias) for part in kept}
    of_all = [of_kept.get(extreme, extreme) for extreme in extremes]
    needed = list(cutter.needed.values())
    first = sql.select(*steady, *needed, *sums, *kept, records, source=below)
    first = first.group_by(*steady, *(sql.column(value.alias) for value in needed))
    again = sql.named(sql.cast(sql.summed(sql.column(RECORDS)), "bigint"), RECORDS)
    second = sql.select(*keys, *sums, *of_all, again, source=rest[-1][0] if rest else CONDENSED).group_by(*keys)
    return with_layers(first, shared), with_layers(second, rest)
