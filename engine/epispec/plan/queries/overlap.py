"""The query that crosses all analyses of a source, to find which of their counts hold the same persons."""

from collections.abc import Sequence

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.person_time.recurrence import ENDS_IN_EVENT
from epispec.plan.person_time.splitting import SPANS, STOP, Change
from epispec.plan.queries.matched_sets import cases_and_members
from epispec.plan.queries.scan import COLLAPSED, is_analysed, split_layers
from epispec.plan.sql import Sql


def counted_in(comparison: Comparison) -> Sql:
    """Whether a row is analysed and, in a matched case-control study, is in a set with a case and a control."""
    kept = sql.call("coalesce", is_analysed(comparison), False)
    if not (comparison.amounts.persons and (in_set := cases_and_members(comparison, kept))):
        return kept
    cases, members = in_set
    return sql.all_of(kept, sql.apply(cases, ">", 0), sql.apply(cases, "<", members))


def in_every_copy(comparison: Comparison, amount: exp.Column) -> Sql:
    """An amount multiplied by the frequency of its matched set, if it has one."""
    repeats = comparison.sets.frequency if comparison.sets else None
    return sql.apply(amount, "*", repeats) if repeats else amount


def commonest_values_query(comparison: Comparison, number: int) -> exp.Select:
    """The values of a quantitative outcome that most rows of the source have."""
    value = comparison.amounts.value
    assert value
    query = sql.select(value, source=COLLAPSED).where(sql.present(value)).group_by(value)
    return query.order_by(sql.apply(0, "-", sql.summed(comparison.frequency)), value).limit(number)


def place_among(value: Sql, values: Sequence[float]) -> Sql:
    """The index of a value in a list, or null if it is not there."""
    return sql.case([(sql.apply(value, "=", listed), place) for place, listed in enumerate(values)])


def events_query(comparison: Comparison, changes: Sequence[Change]) -> exp.Select:
    """The person and the time of each recurrent event, and the level that each time-varying variable then had."""
    assert comparison.person
    events = sql.select(comparison.person, STOP, *(column for column, _ in changes), source=SPANS)
    layers = split_layers(comparison, [comparison.person], changes)
    return sql.with_layers(events.where(sql.apply(ENDS_IN_EVENT, "=", 1)), layers)


def crossing_query(keys: Sequence[Sql], amounts: Sequence[Sql], layers: Sequence[tuple[str, exp.Select]]) -> exp.Select:
    """The sums of the amounts by the keys. It reads the last of the layers, or else the collapsed rows."""
    source = layers[-1][0] if layers else COLLAPSED
    named = [sql.named(part, f"part {number}") for number, part in enumerate((*keys, *amounts))]
    parts = [sql.column(part.alias) for part in named]
    sums = (sql.cast(sql.summed(part), "double") for part in parts[len(keys) :])
    query = exp.select(*parts[: len(keys)], *sums).from_(sql.select(*named, source=source).subquery("parts"))
    return sql.with_layers(query.group_by(*parts[: len(keys)]), layers)
