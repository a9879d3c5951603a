"""Binds a variable that aggregates a related table's rows, such as the date of a person's first admission.

The rows are aggregated by key, and by any of the person's variables that the definition uses. Each person then joins
one row of that summary, so persons are never duplicated. Variables share a summary unless one is derived later than
another, so many cost little more than one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

from sqlglot import exp

from epispec.core.errors import did_you_mean, spec_error
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.spelling import MOST_LISTED, nearest_first
from epispec.plan import sql
from epispec.plan.binding.related import BoundTable, RelatedSummary, Sides, same_key
from epispec.plan.binding.row_columns import FAULT, RECORDS, Layers, RowCheck, RowColumns, Value
from epispec.plan.binding.row_selection import Cutoff, in_window
from epispec.plan.expressions import functions
from epispec.plan.expressions.names import NameLookup
from epispec.plan.expressions.to_sql import translate
from epispec.plan.expressions.type_inference import Inference
from epispec.plan.person_time.ticks import TickClock
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Expression
from epispec.spec.model import RelatedAggregate, SpecText, Variable

if TYPE_CHECKING:
    from epispec.plan.binding.scope import Scope

_SMALLEST, _LARGEST = 1e-6, 1e14


@dataclass
class _Pair:
    """Resolves names in a table's row joined to a person: the table's column first, else the person's variable."""

    related: BoundTable
    table: NameLookup
    person: NameLookup
    rows: RowColumns
    sides: Sides = field(default_factory=dict)
    """The columns that this variable uses."""

    def _owner(self, name: SpecText) -> NameLookup:
        if self.table.is_known(name):
            return self.table
        if not self.person.is_known(name):
            message = f"neither '{self.related.table.name}' nor the data has '{name.value}'"
            columns = nearest_first(name.value, self.table.known())
            remedy = f"The table's columns are {values_from_data(columns, MOST_LISTED)}."
            others = [known for known in self.known() if known != name.value]
            raise spec_error(message + did_you_mean(name.value, others), name.at, remedy, "unknown_column")
        return self.person

    def declared_type(self, name: SpecText) -> str | None:
        return self._owner(name).declared_type(name)

    def known(self) -> list[str]:
        return [*self.table.known(), *self.person.known()]

    def is_known(self, name: SpecText) -> bool:
        return self.table.is_known(name) or self.person.is_known(name)

    def looks_like(self, name: SpecText) -> str | None:
        return self._owner(name).looks_like(name)

    def value(self, name: SpecText, undeclared_as: str) -> Value:
        owner = self._owner(name)
        value, in_table = owner.value(name, undeclared_as), owner is self.table
        column = self.related.keep(name.value, value.sql) if in_table else owner.rows.define(name.value, value.sql)
        return replace(value, sql=self.adopt(column, in_table=in_table))

    def adopt(self, column: exp.Column, *, in_table: bool) -> exp.Column:
        side, known = (in_table, column.name), self.related.sides
        if side not in known:
            known[side] = self.rows.reserve(column.name)
        return self.sides.setdefault(side, known[side])


def bind_aggregate(
    variable: Variable,
    taken: RelatedAggregate,
    related: BoundTable,
    table: NameLookup,
    person: "Scope",
    cutoff: Cutoff | None,
) -> Value:
    """Adds an aggregate of each person's rows to a summary of their table, and returns it."""
    pair, name = _Pair(related, table, person, related.pairs.with_checks({})), variable.name
    for column in related.table_key:
        pair.adopt(column, in_table=True)
    meets: Sql = pair.rows.define("meets", sql.all_of(*_conditions(taken, pair, person, cutoff)))
    kind, value, order = _value_and_order(variable, taken, pair, meets)
    needs = [*related.persons_key, *_personal(pair.sides)]
    summary = _summary_after(needs, related, person.rows)
    summary.sides |= pair.sides
    summary.conditions.append(meets)
    if order:
        best = sql.call("min" if taken.aggregate == "first" else "max", sql.case([(meets, order)]))
        if best not in summary.extremes:
            summary.extremes[best] = pair.rows.reserve("best")
        meets = sql.all_of(meets, sql.apply(order, "=", summary.extremes[best]))
    results = {}
    for what, aggregate in _aggregates(taken, sql.case([(meets, value)])).items():
        if aggregate not in summary.aggregates:
            summary.aggregates[aggregate] = person.rows.reserve(f"{name.value}_{what}", after=needs)
        results[what] = summary.aggregates[aggregate]
    for text, check in pair.rows.checks.items():
        summary.checks.setdefault(text, check)
    for check in _checks(name, taken, related, summary, results):
        person.rows.require(check)
    return _result(taken.aggregate, results["value"], kind)


def _personal(sides: Sides) -> dict[exp.Column, exp.Column]:
    """The person's columns among some sides, each with its name in the join."""
    return {sql.column(column): here for (in_table, column), here in sides.items() if not in_table}


def _summary_after(needs: list[exp.Column], related: BoundTable, persons: RowColumns) -> RelatedSummary:
    """The summary that is joined as soon as the persons have these columns."""
    if (depth := persons.depth_after(needs)) not in related.summaries:
        summary = related.summaries[depth] = RelatedSummary(persons.reserve(f"{related.relation}_{FAULT}", after=needs))
        persons.join(summary.fault, partial(_layers, related, summary))
    return related.summaries[depth]


def _layers(related: BoundTable, summary: RelatedSummary, below: str) -> Layers:
    """The layers that add a summary's columns to the persons in `below`."""
    stem, personal, fault = summary.fault.name, _personal(summary.sides), sql.column(FAULT)
    key = tuple(summary.sides[True, column.name] for column in related.table_key)
    groups, aggregates = [*key, *personal.values()], {**summary.aggregates, sql.call("min", fault): summary.fault}
    yield f"{stem}_pairs", _pairs(related, summary.sides, below)
    columns = related.pairs.with_checks(summary.checks).only([*summary.extremes, *aggregates])
    yield from columns.layers(f"{stem}_pairs", f"{stem}_")
    extremes = (sql.named(sql.window(best, groups), name.name) for best, name in summary.extremes.items())
    rows = sql.select(exp.Star(), *extremes, source=f"{stem}_checked")
    rows = rows.where(sql.any_of(*dict.fromkeys(summary.conditions), sql.present(fault)))
    sums = exp.select(*groups, *(sql.named(value, f"the {column.name}") for value, column in aggregates.items()))
    yield f"{stem}_summary", sums.from_(rows.subquery("meeting")).group_by(*groups)
    matched = [same_key(below, related.persons_key, "summary", key)]
    for column, here in personal.items():
        matched.append(exp.NullSafeEQ(this=sql.of_table(below, column), expression=sql.of_table("summary", here)))
    added = (sql.named(sql.of_table("summary", sql.column(f"the {c.name}")), c.name) for c in aggregates.values())
    joined = sql.select(sql.star_of(below), *added, source=below)
    table = exp.table_(f"{stem}_summary", alias="summary")
    yield f"{stem}_joined", joined.join(table, on=sql.all_of(*matched), join_type="left")


def _conditions(taken: RelatedAggregate, pair: _Pair, person: "Scope", cutoff: Cutoff | None) -> Iterator[Sql]:
    """The conditions that a row must meet. Entry is always the person's, even if the table has a column of its name."""

    def of_row(date: Expression, clock: TickClock) -> Sql:
        return pair.adopt(pair.related.keep("time", clock.read(date, pair.table)), in_table=True)

    def of_person(time: Sql) -> Sql:
        return pair.adopt(person.rows.define("entry", time), in_table=False)

    if taken.where:
        yield translate(taken.where, pair, "boolean").sql
    if taken.codes:
        yield pair.adopt(pair.related.listed[taken.codes], in_table=True)
    if taken.date and taken.window and (entry := taken.window.entry):
        with person.defining_follow_up():
            clock = TickClock.of([entry], person)
            start = clock.read(entry, person, is_entry=True)
        yield in_window(of_row(taken.date, clock), of_person(start), taken.window)
    elif taken.date:
        # A misspelt date must show, even where nothing needs it.
        of_row(taken.date, TickClock.of([taken.date], pair.table))
    if cutoff:
        yield sql.call("coalesce", sql.apply(of_row(cutoff.date, cutoff.clock), "<=", of_person(cutoff.start)), True)


def _pairs(related: BoundTable, sides: Sides, below: str) -> exp.Select:
    needs = [*related.persons_key, *_personal(sides)]
    outputs = [
        sql.named(sql.of_table(related.relation if in_table else "persons", sql.column(column)), here.name)
        for (in_table, column), here in sides.items()
    ]
    persons = sql.select(*{column.name: column for column in needs}.values(), source=below).distinct()
    matched = same_key(related.relation, related.table_key, "persons", related.persons_key)
    records = sql.of_table(related.relation, sql.column(RECORDS))
    return sql.select(*outputs, records, source=related.relation).join(persons.subquery("persons"), on=matched)


def _value_and_order(
    variable: Variable, taken: RelatedAggregate, pair: _Pair, meets: Sql
) -> tuple[str, Sql, Sql | None]:
    """The type of the value, what each row contributes to it, and the order for `first` and `last`."""
    if not taken.value:
        return "number", sql.of(1) if taken.aggregate == "exists" else sql.column(RECORDS), None
    types = Inference(pair, taken.value.at)
    declared = "text" if variable.type == "category" and taken.order_by else variable.type
    is_declared = declared in ("number", "date", "text")
    kind = declared if declared and is_declared else types.common([taken.value.tree], ordered=not taken.order_by)
    kind = "number" if taken.aggregate in ("sum", "mean") else kind
    raw = translate(taken.value, pair, kind).sql
    # Not every back end can take the least of some booleans.
    value = pair.rows.define("value", sql.cast(raw, "int") if kind == "boolean" else raw)
    if taken.order_by:
        order_type, written = types.common([taken.order_by.tree], ordered=True), taken.order_by.text
        order = pair.rows.define("order", translate(taken.order_by, pair, order_type).sql)
        problem, remedy = f"a row lacks {written}", f"Correct the data, or add '{written} is not null' to 'where'."
        unordered = sql.all_of(meets, sql.is_null(order))
        pair.rows.require(RowCheck(unordered, problem, (), remedy, taken.order_by.at, "missing_order"))
        return kind, value, order
    return kind, value, None


def _aggregates(taken: RelatedAggregate, value: Sql) -> dict[str, Sql]:
    """The aggregates that give a variable, from a value that is null in the rows that it does not use."""
    if taken.order_by:
        return {"value": sql.call("min", value), "rival": sql.call("max", value)}
    if taken.aggregate in ("min", "max", "exists"):
        return {"value": sql.call("min" if taken.aggregate == "min" else "max", value)}
    if taken.aggregate == "count":
        return {"value": sql.cast(sql.summed(value), "double")}
    records = sql.column(RECORDS)
    total = _total(sql.apply(sql.cast(value, "double"), "*", records))
    count = sql.cast(sql.summed(sql.case([(sql.present(value), records)])), "double")
    return {"value": total if taken.aggregate == "sum" else sql.apply(total, "/", count)}


def _total(amount: Sql) -> Sql:
    """A sum, in decimals where they can hold it, since a parallel sum of doubles varies in its last bits."""
    size = sql.call("abs", amount)
    held = sql.cast(sql.case([(sql.apply(size, "<", _LARGEST), amount)]), sql.DECIMAL)
    largest = sql.call("max", size)
    fits = sql.all_of(sql.apply(largest, ">", _SMALLEST), sql.apply(largest, "<", _LARGEST))
    return sql.case([(fits, sql.cast(sql.summed(held), "double"))], sql.summed(amount))


def _checks(
    name: SpecText,
    taken: RelatedAggregate,
    related: BoundTable,
    summary: RelatedSummary,
    results: dict[str, exp.Column],
) -> Iterator[RowCheck]:
    key = tuple((part.value, column) for part, column in zip(related.table.key, related.persons_key, strict=True))
    for number, check in enumerate(summary.checks.values()):
        problem = f"in the table '{related.table.name}', {check.problem}"
        yield RowCheck(sql.apply(summary.fault, "=", number), problem, key, check.remedy, check.at, check.code)
    if taken.order_by:
        problem = f"'{name.value}' has two values, since rows of '{related.table.name}' tie on {taken.order_by.text}"
        shown = (*key, ("one", results["value"]), ("another", results["rival"]))
        remedy = (
            "Make the condition in 'where' narrower, or derive the date first and then take the min, max or mean "
            "of the rows on that date."
        )
        tied = sql.apply(results["value"], "<>", results["rival"])
        yield RowCheck(tied, problem, shown, remedy, taken.order_by.at, "tied_rows")


def _result(how: str, raw: exp.Column, kind: str) -> Value:
    if how == "exists":
        return Value(sql.present(raw), "boolean")
    if how == "count":
        return Value(sql.cast(sql.call("coalesce", raw, 0), "double"), "number")
    if kind == "boolean":
        return Value(sql.apply(raw, "=", 1), kind)
    return Value(functions.exact(raw) if how in ("sum", "mean") else raw, kind)
