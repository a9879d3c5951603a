"""The query that reduces a comparison's rows to the distinct patterns of one model's variables.

The query that counts the analysed persons at each value of a described variable.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.levels import Factor
from epispec.plan.binding.model_inputs import ModelInput
from epispec.plan.binding.row_columns import Layers
from epispec.plan.person_time import lexis, splitting
from epispec.plan.person_time.splitting import SPANS, START, STOP, Change
from epispec.plan.queries.scan import COLLAPSED, analysed, distinct_columns, persons_query, split_layers, split_sums
from epispec.plan.sql import Sql, with_layers

CODE = "its code"


ENTRY, EXIT, PERSON, COPIES = map(sql.column, ("its entry", "its exit", "its person", "its copies"))


@dataclass(frozen=True)
class Keys:
    """What tells patterns apart."""

    coded: Sequence[exp.Column]
    """Fetched as each value's place in `codes_query`, since text is slow to fetch and to hold."""
    numbers: Sequence[exp.Column]
    own: Sequence[exp.Column] = ()
    changes: Sequence[Change] = ()
    over_time: bool = False
    origin: exp.Column | None = None
    by_person: bool = False
    """Whether the pieces of one person's time must be known as that person's."""


def is_quantity(kind: str, factor: Factor) -> bool:
    return kind in ("covariate", "number") and factor.type == "number"


def keys_of(comparison: Comparison, model: ModelInput) -> Keys:
    sets, spans = comparison.sets, comparison.amounts.spans
    categories = [*comparison.factors, *(factor for need, factor in model.roles.items() if need.kind == "category")]
    categories += [factor for part, factor in model.variables if not is_quantity(part.kind, factor)]
    coded = [*(factor.column for factor in categories if not factor.changing), sets.column if sets else None]
    numbers = [factor.column for part, factor in model.variables if is_quantity(part.kind, factor)]
    numbers += [factor.column for need, factor in model.roles.items() if need.kind == "number"]
    apart = (model.dose.column if model.dose else None, comparison.amounts.value, sets.repeats if sets else None)
    changes = comparison.changes_of(categories)
    return Keys(
        distinct_columns(coded),
        distinct_columns([*numbers, *apart]),
        model.own,
        changes,
        model.over_time,
        model.origin(spans) if spans and model.over_time else None,
        by_person=bool(changes and model.own and not model.use.has_own_units),
    )


def code_name(column: exp.Column) -> str:
    return f"code of {column.name}"


def codes_query(column: exp.Column) -> exp.Select:
    """Each value in the whole source, with its place in their order."""
    place = exp.Window(this=exp.RowNumber(), order=sql.ordered(column))
    values = sql.select(column, source=COLLAPSED).distinct().where(sql.present(column))
    return exp.select(sql.of(column), sql.named(sql.apply(place, "-", 1), CODE)).from_(values.subquery("found"))


def _summed(comparison: Comparison, keys: Keys) -> exp.Select:
    amounts, source, layers = comparison.amounts, COLLAPSED, list[tuple[str, exp.Select]]()
    weight = comparison.weight
    grouped: list[Sql] = list(distinct_columns([*keys.coded, *keys.numbers, *keys.own]))
    columns = {"events": amounts.events, "competing": amounts.competing, "time": amounts.person_time}
    columns |= {"persons": amounts.persons, "rows": weight}
    sums = {name: sql.summed(column) if column else None for name, column in columns.items()}
    times: dict[str, Sql] = {EXIT.name: amounts.duration} if keys.over_time and amounts.duration else {}
    if amounts.spans and (keys.changes or keys.over_time):
        source, layers = SPANS, list(_pieces(comparison, keys))
        weight = lexis.PIECES if comparison.lexis else weight
        sums["rows"] = sql.summed(weight)
        grouped += [column for column, _ in keys.changes]
        if keys.by_person:
            grouped += [PERSON, COPIES]
        sums |= dict(zip(("events", "competing", "time"), split_sums(comparison), strict=True), persons=sums["rows"])
        ends = {ENTRY.name: START, EXIT.name: STOP} if keys.over_time else {}
        times = {name: sql.apply(end, "-", keys.origin or 0) for name, end in ends.items()}
    totals = [sql.named(sql.cast(total, "double"), f"total {name}") for name, total in sums.items() if total]
    rows = sql.select(*grouped, *(sql.named(time, name) for name, time in times.items()), *totals, source=source)
    rows = rows if layers else rows.where(analysed(comparison))
    rows = rows.group_by(*grouped, *times.values()) if grouped or times else rows
    return with_layers(rows.having(sql.apply(sql.summed(weight), ">", 0)), layers)


def _pieces(comparison: Comparison, keys: Keys) -> Layers:
    kept = distinct_columns([*keys.coded, *keys.numbers, *keys.own, keys.origin])
    if not keys.by_person:
        return split_layers(comparison, kept, keys.changes)
    persons = persons_query(comparison, [*kept, *splitting.needs_of(keys.changes)])
    # Rows that tie in this order are alike in all that the model sees, so their numbers may change places.
    number = exp.Window(this=exp.RowNumber(), order=sql.ordered(*(output.unalias() for output in persons.selects)))
    persons = persons.select(
        sql.named(sql.apply(number, "-", 1), PERSON.name), sql.named(sql.cast(comparison.weight, "double"), COPIES.name)
    )
    return splitting.split(persons, keys.changes)


def patterns_query(comparison: Comparison, keys: Keys) -> exp.Select:
    """In no particular order."""
    rows = _summed(comparison, keys)
    unread = {column.name for column in (*keys.coded, *keys.own)} - {column.name for column in keys.numbers}

    def own(name: str) -> Sql:
        return exp.column(name, "patterns", quoted=True)

    query, outputs = exp.select().from_(rows.subquery("patterns")), []
    for number, column in enumerate(keys.coded):
        table = f"codes_{number}"
        same = sql.apply(own(column.name), "=", exp.column(column.name, table, quoted=True))
        query = query.join(codes_query(column).subquery(table), on=same)
        outputs.append(sql.named(sql.cast(exp.column(CODE, table, quoted=True), "int"), code_name(column)))
    outputs += [sql.named(own(name), name) for name in rows.named_selects if name not in unread]
    return query.select(*outputs)


def counts_query(comparison: Comparison, value: exp.Column, across: exp.Column | None) -> exp.Select:
    """The value, what it is set across, and their persons and events. A case on a line list is a person."""
    amounts, sets = comparison.amounts, comparison.sets
    persons, rows = (
        amounts.persons or amounts.events,
        sql.select(exp.Star(), source=COLLAPSED).where(analysed(comparison)),
    )
    query = exp.select()
    if sets and comparison.analysis.design == "case_control":
        cases, members = (
            exp.Window(this=sql.summed(own), partition_by=[sql.of(sets.column)]) for own in (amounts.events, persons)
        )
        rows = rows.select(sql.named(sql.all_of(sql.apply(cases, ">", 0), sql.apply(cases, "<", members)), "is usable"))
        query = query.where(sql.column("is usable"))

    def total(amount: exp.Column) -> Sql:
        return sql.cast(sql.summed(sql.apply(amount, "*", (sets.repeats if sets else None) or 1)), "double")

    keys = list({column.name: sql.of(column) for column in (value, across) if column}.values())
    query = query.select(sql.of(value), sql.of(across), total(persons), total(amounts.events))
    return query.from_(rows.subquery("analysed")).group_by(*keys)
