"""The query that reduces matched sets to their patterns, so that single sets never leave the database."""

from collections.abc import Sequence

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison, MatchedSets
from epispec.plan.binding.factors import RawValue
from epispec.plan.queries.scan import COLLAPSED, MOST_CELLS, is_analysed
from epispec.plan.sql import Sql


def set_patterns_query(comparison: Comparison, sets: MatchedSets, levels: Sequence[Sequence[RawValue]]) -> exp.Select:
    """The distinct patterns of matched sets. `levels` holds the values in the data of each exposure level.

    A row has a set with the pattern, the number of such sets, their rows in the flow, and whether they are uniform in
    frequency and subgroup. Then come the `by` values, and the events, persons and person-time at each level.
    """
    amounts, repeats = comparison.amounts, sets.frequency or sql.of(1)
    constant = [repeats, *(factor.column for factor in comparison.by)]
    uniform = sql.all_of(*(sql.apply(sql.call("min", value), "=", sql.call("max", value)) for value in constant))
    described: list[Sql] = [uniform, *(sql.call("min", factor.column) for factor in comparison.by)]
    for values in levels:
        at_level = sql.among(comparison.exposure_factor.column, values) if comparison.exposure_factor else exp.true()
        for amount in (amounts.events, amounts.persons, amounts.person_time):
            described.append(sql.sum_where(at_level, amount) if amount else sql.cast(None, "int"))
    parts = [sql.named(value, f"part {number}") for number, value in enumerate(described)]
    about = {"set": sets.column, "set repeats": sql.call("min", repeats), "set rows": sql.summed(comparison.frequency)}
    each_set = sql.select(*(sql.named(value, name) for name, value in about.items()), *parts, source=COLLAPSED)
    each_set = each_set.where(is_analysed(comparison)).group_by(sets.column)
    keys = [sql.column(part.alias) for part in parts]
    totals = (sql.summed(sql.column(name)) for name in ("set repeats", "set rows"))
    patterns = exp.select(sql.call("min", sql.column("set")), *totals, *keys).from_(each_set.subquery("sets"))
    return patterns.group_by(*keys).limit(MOST_CELLS + 1)


def cases_and_members(comparison: Comparison, counted: Sql | None) -> tuple[Sql, Sql] | None:
    """The cases and the persons in a row's matched set, among the `counted` rows. None unless it is case-control."""
    amounts, sets = comparison.amounts, comparison.sets
    if not sets or comparison.analysis.design != "case_control":
        return None
    cases, members = (
        sql.window(sql.sum_where(counted, amount) if counted else sql.summed(amount), [sets.column])
        for amount in (amounts.events, amounts.persons or amounts.events)
    )
    return cases, members
