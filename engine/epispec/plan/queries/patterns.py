"""The queries that reduce the rows analysed to a model's covariate patterns, or to a described variable's counts."""

from collections.abc import Mapping, Sequence

from sqlglot import exp

from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import Factor, RawValue
from epispec.plan.binding.model_inputs import ModelInput
from epispec.plan.binding.row_columns import Layers
from epispec.plan.person_time import lexis, splitting
from epispec.plan.person_time.recurrence import ENDS_IN_EVENT
from epispec.plan.person_time.splitting import SPANS, START, STOP, Change
from epispec.plan.queries.matched_sets import cases_and_members
from epispec.plan.queries.scan import (
    COLLAPSED,
    distinct_columns,
    is_analysed,
    is_incomplete,
    one_row_each,
    persons_query,
    split_layers,
    split_persons,
    split_sums,
    values_query,
    without_grouping,
)
from epispec.plan.sql import Sql, with_layers

CODE = "its code"
ENTRY, EXIT, PERSON, COPIES = map(sql.column, ("its entry", "its exit", "its person", "its copies"))


@frozen
class PatternKeys:
    """The columns that tell covariate patterns apart."""

    coded: Sequence[exp.Column]
    """Fetched as each value's place in `codes_query`, since text is slow to fetch and to hold."""
    numbers: Sequence[exp.Column]
    row_values: Sequence[exp.Column] = ()
    changes: Sequence[Change] = ()
    over_time: bool = False
    origin: exp.Column | None = None
    by_person: bool = False
    """Whether the pieces of one person's time must be known as that person's."""
    unsummed: bool = False
    """Whether each piece is fetched as it is, with only its events and its time."""


def is_quantity(kind: str, factor: Factor) -> bool:
    """Whether a model takes a variable as continuous."""
    return kind in ("covariate", "number") and factor.type == "number"


def keys_of(comparison: Comparison, model: ModelInput) -> PatternKeys:
    """The columns that tell one model's covariate patterns apart."""
    sets, spans = comparison.sets, comparison.amounts.spans
    categories = [*comparison.factors, *(factor for need, factor in model.roles.items() if need.kind == "category")]
    categories += [factor for part, factor in model.variables if not is_quantity(part.kind, factor)]
    coded = [*(factor.column for factor in categories if not factor.time_varying), sets.column if sets else None]
    numbers = [factor.column for part, factor in model.variables if is_quantity(part.kind, factor)]
    numbers += [factor.column for need, factor in model.roles.items() if need.kind == "number"]
    if survey := comparison.survey:
        coded, numbers = coded + survey.categories, numbers + survey.weights
    apart = (model.dose.column if model.dose else None, comparison.amounts.value, sets.frequency if sets else None)
    changes = comparison.changes_of(categories)
    origin = model.origin(spans) if spans and model.over_time else None
    by_person = bool(comparison.person or (changes and model.row_values and not model.use.has_own_units))
    unsummed = bool(spans and spans.recurrences and model.use.meaning.takes_pieces)
    columns = distinct_columns(coded), distinct_columns([*numbers, *apart, model.cause])
    return PatternKeys(*columns, model.row_values, changes, model.over_time, origin, by_person, unsummed)


def code_name(column: exp.Column) -> str:
    """The name under which `patterns_query` returns the codes of a column."""
    return f"code of {column.name}"


def codes_query(column: exp.Column) -> exp.Select:
    """Each value in the whole source, with its place in their order."""
    place = sql.window(exp.RowNumber(), order=[column])
    values = sql.select(column, source=COLLAPSED).distinct().where(sql.present(column))
    return exp.select(column, sql.named(sql.apply(place, "-", 1), CODE)).from_(values.subquery("found"))


def values_in_order(column: exp.Column) -> exp.Select:
    """The values of `codes_query`, in the order of their codes."""
    query = values_query(column)
    query.set("order", sql.ordered(column))
    return query


def sums_only_counts(comparison: Comparison, keys: PatternKeys) -> bool:
    """Whether patterns are sums of whole numbers over rows of the scan, and so can be merged exactly outside SQL."""
    amounts = comparison.amounts
    sums_time = amounts.person_time and not (keys.over_time and amounts.duration)
    return not (sums_time or amounts.spans or amounts.expected or keys.row_values)


def sampled_patterns_query(comparison: Comparison, keys: PatternKeys, size: int) -> exp.Select:
    """The number of distinct patterns in the first rows of the scan, and the number of all its rows."""
    times = [comparison.amounts.duration] if keys.over_time else []
    first = sql.select(*distinct_columns([*keys.coded, *keys.numbers, *times]), source=COLLAPSED).limit(size)
    distinct = exp.select(exp.Star()).distinct().from_(first.subquery("first"))
    return exp.select(sql.count(), sql.select(sql.count(), source=COLLAPSED).subquery()).from_(
        distinct.subquery("found")
    )


def _pattern_sums(comparison: Comparison, keys: PatternKeys, *, merged: bool) -> exp.Select:
    amounts, source, layers = comparison.amounts, COLLAPSED, list[tuple[str, exp.Select]]()
    weight = comparison.frequency
    grouped: list[Sql] = list(distinct_columns([*keys.coded, *keys.numbers, *keys.row_values]))
    if keys.unsummed:
        # There may be millions of pieces, so each column has the narrowest type that holds it.
        outputs = [
            *(sql.named(sql.cast(column, "smallint"), column.name) for column, _ in keys.changes),
            sql.named(sql.cast(PERSON, "int"), PERSON.name),
            sql.named(sql.cast(ENDS_IN_EVENT, "smallint"), "total events"),
            sql.named(sql.cast(sql.apply(STOP, "-", START), "double"), "total time"),
        ]
        return with_layers(sql.select(*grouped, *outputs, source=SPANS), _pieces(comparison, keys))
    columns = {"events": amounts.events, "competing": amounts.competing, "time": amounts.person_time}
    columns |= {"persons": amounts.persons, "expected": amounts.expected, "rows": weight}
    sums = {name: sql.summed(column) if column else None for name, column in columns.items()}
    times: dict[str, Sql] = {EXIT.name: amounts.duration} if keys.over_time and amounts.duration else {}
    if times:
        # It is the duration times the persons, and a sum of decimals is slow to convert.
        sums["time"] = None
    if amounts.spans and (keys.changes or keys.over_time or keys.by_person):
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
    rows = rows if layers else rows.where(is_analysed(comparison))
    if not merged:
        return without_grouping(rows).where(sql.apply(weight, ">", 0))
    rows = rows.group_by(*grouped, *times.values()) if grouped or times else rows
    return with_layers(rows.having(sql.apply(sql.summed(weight), ">", 0)), layers)


def _pieces(comparison: Comparison, keys: PatternKeys) -> Layers:
    kept = distinct_columns([*keys.coded, *keys.numbers, *keys.row_values, keys.origin])
    if not keys.by_person:
        return split_layers(comparison, kept, keys.changes)
    persons = persons_query(comparison, [*kept, *splitting.needs_of(keys.changes), *filter(None, [comparison.person])])
    # Rows that tie in this order are alike in all that the model sees, so their numbers may change places.
    number = sql.window(exp.RowNumber(), order=[output.unalias() for output in persons.selects])
    if comparison.person:
        number = sql.window(exp.DenseRank(), order=[comparison.person])
    person, copies = sql.apply(number, "-", 1), sql.cast(comparison.frequency, "double")
    persons = persons.select(sql.named(person, PERSON.name), sql.named(copies, COPIES.name))
    return split_persons(comparison, persons, keys.changes)


def patterns_query(
    comparison: Comparison,
    keys: PatternKeys,
    known: Mapping[str, Sequence[RawValue]] | None = None,
    *,
    merged: bool = True,
) -> exp.Select:
    """The distinct covariate patterns with their sums, in no particular order.

    `known` has the `values_in_order` of some columns with few values, whose codes then need no join. Unless `merged`,
    which `sums_only_counts` must allow, a pattern may recur.
    """
    rows = _pattern_sums(comparison, keys, merged=merged)
    unread = {column.name for column in (*keys.coded, *keys.row_values)} - {column.name for column in keys.numbers}
    query, outputs = exp.select().from_(rows.subquery("patterns")), []
    for number, column in enumerate(keys.coded):
        table = f"codes_{number}"
        value, coded = (exp.column(column.name, side, quoted=True) for side in ("patterns", table))
        if known and column.name in known:
            code = sql.case((sql.apply(value, "=", found), place) for place, found in enumerate(known[column.name]))
            query = query.where(sql.present(value), copy=False)
        else:
            code = exp.column(CODE, table, quoted=True)
            query = query.join(codes_query(column).subquery(table), on=sql.apply(value, "=", coded), copy=False)
        outputs.append(sql.named(sql.cast(code, "int"), code_name(column)))
    read = (name for name in rows.named_selects if name not in unread)
    outputs += (sql.named(exp.column(name, "patterns", quoted=True), name) for name in read)
    return query.select(*outputs)


def counts_query(
    comparison: Comparison,
    value: exp.Column,
    across: exp.Column | None,
    weight: exp.Column | None = None,
    *,
    of_incomplete: bool = False,
) -> exp.Select:
    """The persons and events by a value, and by a second one if given. A case on a line list is a person.

    With `weight`, they are the sums of that survey weight. `of_incomplete` counts those who were excluded for a missing
    value, in place of those analysed. A person with several intervals has the values of the first.
    """
    amounts, sets, query = comparison.amounts, comparison.sets, exp.select()
    rows = exp.select(exp.Star()).from_(one_row_each(comparison))
    rows = rows.where((is_incomplete if of_incomplete else is_analysed)(comparison))
    if not of_incomplete and (in_set := cases_and_members(comparison, None)):
        cases, members = in_set
        rows = rows.select(sql.named(sql.all_of(sql.apply(cases, ">", 0), sql.apply(cases, "<", members)), "is usable"))
        query = query.where(sql.column("is usable"))

    def total(amount: exp.Column) -> Sql:
        if weight:
            return sql.cast(sql.summed(sql.cast(sql.apply(weight, "*", amount), sql.DECIMAL)), "double")
        return sql.cast(sql.summed(sql.apply(amount, "*", (sets.frequency if sets else None) or 1)), "double")

    query = query.select(value, sql.of(across), total(amounts.persons or amounts.events), total(amounts.events))
    return query.from_(rows.subquery("analysed")).group_by(*distinct_columns([value, across]))
