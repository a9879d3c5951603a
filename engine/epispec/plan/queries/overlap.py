"""The query that crosses all analyses of a source, to find which of their counts hold the same persons."""

from collections.abc import Sequence

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.queries.scan import COLLAPSED, analysed
from epispec.plan.sql import Sql


def counted_in(comparison: Comparison) -> Sql:
    """Whether a row is analysed, and in a matched case-control study also in a set that compares anything."""
    kept, amounts, sets = sql.call("coalesce", analysed(comparison), False), comparison.amounts, comparison.sets
    if not (sets and amounts.persons and comparison.analysis.design == "case_control"):
        return kept
    cases, members = (
        exp.Window(this=sql.summed(sql.case([(kept, own)], 0)), partition_by=[sql.of(sets.column)])
        for own in (amounts.events, amounts.persons)
    )
    return sql.all_of(kept, sql.apply(cases, ">", 0), sql.apply(cases, "<", members))


def in_every_copy(comparison: Comparison, amount: exp.Column) -> Sql:
    repeats = comparison.sets.repeats if comparison.sets else None
    return sql.apply(amount, "*", repeats) if repeats else amount


def commonest_values_query(comparison: Comparison, number: int) -> exp.Select:
    """The values of a quantitative outcome that most rows of the source have."""
    value = comparison.amounts.value
    assert value
    order = sql.ordered(sql.apply(0, "-", sql.summed(comparison.weight)), value)
    query = sql.select(value, source=COLLAPSED).where(sql.present(value)).group_by(sql.of(value))
    return query.order_by(*order.expressions).limit(number)


def place_among(value: Sql, values: Sequence[float]) -> Sql:
    """Null for any other value."""
    return sql.case([(sql.apply(value, "=", each), place) for place, each in enumerate(values)])


def crossing_query(keys: Sequence[Sql], amounts: Sequence[Sql], layers: Sequence[tuple[str, exp.Select]]) -> exp.Select:
    """The keys, and then the sums of the amounts. It reads the last of the layers, or else the collapsed rows."""
    source = layers[-1][0] if layers else COLLAPSED
    named = [sql.named(own, f"part {number}") for number, own in enumerate((*keys, *amounts))]
    parts = [sql.column(own.alias) for own in named]
    sums = (sql.cast(sql.summed(part), "double") for part in parts[len(keys) :])
    query = exp.select(*parts[: len(keys)], *sums).from_(sql.select(*named, source=source).subquery("parts"))
    return sql.with_layers(query.group_by(*(sql.of(part) for part in parts[: len(keys)])), layers)
