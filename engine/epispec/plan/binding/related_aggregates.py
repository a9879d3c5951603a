"""Binds a variable that aggregates a related table's rows, such as the date of a person's first admission.

The rows are aggregated by key, and by any of the person's variables that the definition uses. Each person then joins
one row of that summary, so persons are never duplicated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from sqlglot import exp

from epispec.core.errors import did_you_mean, spec_error
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.spelling import MOST_LISTED, nearest_first
from epispec.plan import sql
from epispec.plan.binding.related import BoundTable, same_key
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
    rows: RowColumns = field(default_factory=RowColumns)
    sides: dict[tuple[bool, str], exp.Column] = field(default_factory=dict)
    """The column here for each of the table's (True) and of the person's."""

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
        if (in_table, column.name) not in self.sides:
            self.sides[in_table, column.name] = self.rows.reserve(column.name)
        return self.sides[in_table, column.name]


def bind_aggregate(
    variable: Variable,
    taken: RelatedAggregate,
    related: BoundTable,
    table: NameLookup,
    person: "Scope",
    cutoff: Cutoff | None,
) -> Value:
    """Adds the join that aggregates a table's rows for each person, and returns the aggregate."""
    pair, name = _Pair(related, table, person), variable.name
    key = [pair.adopt(column, in_table=True) for column in related.table_key]
    meets = pair.rows.define("meets", sql.all_of(*_conditions(taken, pair, person, cutoff)))
    kind, summaries, order = _summaries(variable, taken, pair, meets)
    personal = {sql.column(column): here for (in_table, column), here in pair.sides.items() if not in_table}
    groups, needs = [*key, *personal.values()], [*related.persons_key, *personal]
    results = {what: person.rows.reserve(f"{name.value}_{what}", after=needs) for what in (*summaries, FAULT)}
    stem = results[FAULT].name

    def layers(below: str) -> Layers:
        yield f"{stem}_pairs", _pairs(pair, needs, below)
        yield from pair.rows.layers(f"{stem}_pairs", f"{stem}_")
        rows = sql.select(exp.Star(), source=f"{stem}_checked").where(sql.any_of(meets, sql.present(sql.column(FAULT))))
        if order:
            best = sql.call("min" if taken.aggregate == "first" else "max", order)
            rows = rows.select(sql.named(sql.window(best, groups), "the best"))
        sums = {**summaries, FAULT: sql.call("min", sql.column(FAULT))}
        summary = exp.select(*groups, *(sql.named(value, f"the {what}") for what, value in sums.items()))
        yield f"{stem}_summary", summary.from_(rows.subquery("meeting")).group_by(*groups)
        matched = [same_key(below, related.persons_key, "summary", tuple(key))]
        for column, here in personal.items():
            matched.append(exp.NullSafeEQ(this=sql.of_table(below, column), expression=sql.of_table("summary", here)))
        added = (sql.named(sql.of_table("summary", sql.column(f"the {what}")), results[what].name) for what in results)
        joined = sql.select(sql.star_of(below), *added, source=below)
        summary_table = exp.table_(f"{stem}_summary", alias="summary")
        yield f"{stem}_joined", joined.join(summary_table, on=sql.all_of(*matched), join_type="left")

    person.rows.join(results[FAULT], layers)
    for check in _checks(name, taken, pair, results):
        person.rows.require(check)
    return _result(taken.aggregate, results["value"], kind)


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


def _pairs(pair: _Pair, needs: list[exp.Column], below: str) -> exp.Select:
    related = pair.related
    outputs = [
        sql.named(sql.of_table(related.relation if in_table else "persons", sql.column(column)), here.name)
        for (in_table, column), here in pair.sides.items()
    ]
    persons = sql.select(*{column.name: column for column in needs}.values(), source=below).distinct()
    matched = same_key(related.relation, related.table_key, "persons", related.persons_key)
    records = sql.of_table(related.relation, sql.column(RECORDS))
    return sql.select(*outputs, records, source=related.relation).join(persons.subquery("persons"), on=matched)


def _summaries(
    variable: Variable, taken: RelatedAggregate, pair: _Pair, meets: Sql
) -> tuple[str, dict[str, Sql], Sql | None]:
    """The type of the value, the aggregates that give it, and the order for `first` and `last`."""
    records = sql.column(RECORDS)
    if not taken.value:
        return "number", {"value": sql.summed(records)}, None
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
        chosen = sql.case([(sql.apply(order, "=", sql.column("the best")), value)])
        return kind, {"value": sql.call("min", chosen), "rival": sql.call("max", chosen)}, order
    if taken.aggregate in ("min", "max"):
        return kind, {"value": sql.call(taken.aggregate, value)}, None
    total = _total(sql.apply(sql.cast(value, "double"), "*", records))
    count = sql.cast(sql.summed(sql.case([(sql.present(value), records)])), "double")
    return kind, {"value": total if taken.aggregate == "sum" else sql.apply(total, "/", count)}, None


def _total(amount: Sql) -> Sql:
    """A sum, in decimals where they can hold it, since a parallel sum of doubles varies in its last bits."""
    size = sql.call("abs", amount)
    held = sql.cast(sql.case([(sql.apply(size, "<", _LARGEST), amount)]), sql.DECIMAL)
    largest = sql.call("max", size)
    fits = sql.all_of(sql.apply(largest, ">", _SMALLEST), sql.apply(largest, "<", _LARGEST))
    return sql.case([(fits, sql.cast(sql.summed(held), "double"))], sql.summed(amount))


def _checks(name: SpecText, taken: RelatedAggregate, pair: _Pair, results: dict[str, exp.Column]) -> Iterator[RowCheck]:
    related = pair.related
    key = tuple((part.value, column) for part, column in zip(related.table.key, related.persons_key, strict=True))
    for number, check in enumerate(pair.rows.checks.values()):
        problem = f"in the table '{related.table.name}', {check.problem}"
        yield RowCheck(sql.apply(results[FAULT], "=", number), problem, key, check.remedy, check.at, check.code)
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
