"""Flags the rows that repeat an earlier notification of the same person."""

from collections.abc import Sequence
from functools import partial

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.row_columns import Layers, RowColumns
from epispec.plan.binding.scope import Scope
from epispec.plan.checks.placeholders import placeholder_identifier
from epispec.plan.expressions.functions import day_number
from epispec.plan.expressions.names import read_as
from epispec.plan.sql import Sql
from epispec.spec.model import Deduplication


def is_repeat(repeats: Deduplication, still_in: Sql, scope: Scope) -> exp.Column:
    """The column that flags repeats among the rows still eligible. It is null without a date or an identifier."""
    rows = scope.rows
    keys = tuple(rows.define(name.value, scope.value(name, "text").sql) for name in repeats.key)
    date = read_as(repeats.date, "date", scope).sql
    usable = sql.all_of(still_in, *map(sql.present, keys))
    day = rows.define("day", sql.case([(usable, sql.cast(day_number(date), "int"))]))
    shared = (*(key.name for key in keys), day.name, repeats.days, repeats.since)
    if shared not in rows.joined:
        gap, repeat = (rows.reserve(hint, [*keys, day]) for hint in ("gap", "repeat"))
        rows.join(repeat, partial(_repeat_layers, repeats, keys, day, gap, repeat, rows))
        rows.joined[shared] = repeat
    named_keys = list(zip(repeats.key, keys, strict=True))
    for name, key in named_keys:
        if subject := scope.placeholders.identifier_subject(name):
            harm = "different persons would count as repeats"
            # A date of birth may have more values than the name beside it, and yet identifies nobody.
            others = [other for header, other in named_keys if other is not key and scope.looks_like(header) != "date"]
            rows.require(placeholder_identifier(subject, harm, rows.joined[shared], others))
    return rows.joined[shared]


def _repeat_layers(
    repeats: Deduplication, keys: Sequence[Sql], day: Sql, gap: Sql, repeat: Sql, rows: RowColumns, below: str
) -> Layers:
    """Adds `gap`, the days since the person's previous row, and then `repeat`."""
    # Within a day the values decide, since the order of the rows is not the same in every run or back end.
    fields = sorted(rows.fields.items(), key=lambda pair: (pair[0].column.casefold(), pair[0].type))
    before = sql.window(exp.Lag(this=day), keys, _nulls_last(day, *(sql.column(name) for _, name in fields)))
    gaps, name = f"{repeat.name}_gaps", f"{repeat.name}_found"
    yield gaps, sql.select(exp.Star(), sql.named(sql.apply(day, "-", before), gap.name), source=below)
    dated, is_near = sql.present(day), sql.call("coalesce", sql.apply(gap, "<=", repeats.days), False)
    if repeats.since == "any":
        yield name, sql.select(exp.Star(), sql.named(sql.case([(dated, is_near)]), repeat.name), source=gaps)
        return
    # A row after a long gap counts for certain. From it, the first day beyond the window counts, and so on, until the
    # next long gap. Each step of the recursive query `chain` is one such hop for everybody.
    counted = [*(f"counted key {place}" for place in range(len(keys))), "counted day"]
    meets = sql.all_of(*(sql.apply(key, "=", sql.column(n)) for key, n in zip((*keys, day), counted, strict=True)))
    hops, next_day = _hops(repeats.days, keys, day, gap, gaps), sql.column("next day")
    onward = sql.select(*map(sql.named, (*keys, next_day), counted), source="hops").where(sql.present(next_day))
    further = onward.where(is_near).join("chain", on=meets)
    chain = exp.union(onward.where(sql.negated(is_near)), further, distinct=False)
    days = sql.select(exp.Star(), source="chain").with_("hops", as_=hops).with_("chain", as_=chain, recursive=True)
    passed_over = sql.any_of(sql.apply(gap, "=", 0), sql.is_null(sql.column("counted day")))
    flag = sql.named(sql.case([(dated, sql.all_of(is_near, passed_over))]), repeat.name)
    marked = sql.select(sql.star_of(gaps), flag, source=gaps)
    yield name, marked.join(days.subquery("counted"), on=meets, join_type="left")


def _hops(window: int, keys: Sequence[Sql], day: Sql, gap: Sql, gaps: str) -> exp.Select:
    """Each day on which a person has a row, with the first such day that lies beyond the window after it."""
    beyond = {"start": sql.of(window + 1), "start_side": "FOLLOWING", "end": "UNBOUNDED", "end_side": "FOLLOWING"}
    following = sql.window(exp.Min(this=day), keys, _nulls_last(day), kind="RANGE", **beyond)
    first_of_day = sql.all_of(sql.present(day), sql.apply(sql.call("coalesce", gap, 1), ">", 0))
    return sql.select(*keys, day, gap, sql.named(following, "next day"), source=gaps).where(first_of_day)


def _nulls_last(*columns: Sql) -> list[Sql]:
    return [exp.Ordered(this=column, nulls_first=False) for column in columns]
