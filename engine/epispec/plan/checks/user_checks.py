"""The spec's own checks on the data, as columns of the scan and queries on its result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sqlglot import exp

from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS, RowCheck, RowColumns, Value
from epispec.plan.expressions import functions
from epispec.plan.expressions.names import NameLookup, calls_in
from epispec.plan.expressions.to_sql import translate
from epispec.plan.expressions.type_inference import Inference
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import CheckAggregate, DataCheck, SpecText

_OVERALL = "overall"


@frozen
class PerRowCheck:
    """A check from the spec that every row must pass."""

    check: DataCheck
    holds: exp.Column
    failure: RowCheck
    keys: list[exp.Column]
    extremes: Sequence[Sql] = ()

    def query(self, relation: str) -> exp.Select:
        """The numbers of rows that fail it, and for which it is unknown."""
        conditions = (sql.negated(self.holds), sql.is_null(self.holds))
        return sql.select(*(sql.sum_where(condition, sql.column(RECORDS)) for condition in conditions), source=relation)


@frozen
class OverallCheck:
    """A check from the spec on summaries of the whole source, such as its latest date."""

    check: DataCheck
    keys: list[exp.Column]
    summaries: tuple[Sql, ...]
    holds: exp.Column
    rows: RowColumns
    extremes: list[Sql]
    """The least or greatest values that the scan keeps. As keys, they would multiply its rows."""

    def query(self, relation: str) -> exp.Select:
        """Whether it holds, and then each summary."""
        layers = [(_OVERALL, sql.select(*self.summaries, source=relation)), *self.rows.layers(_OVERALL, f"{_OVERALL}_")]
        query = sql.select(self.holds, *(sql.column(summary.alias) for summary in self.summaries), source=layers[-1][0])
        return sql.with_layers(query, layers)


@dataclass
class _Summaries:
    """Resolves the names in an overall condition, each of which is the index of a summary."""

    rows: RowColumns = field(default_factory=RowColumns)
    values: list[Value] = field(default_factory=list)

    def declared_type(self, name: SpecText) -> str | None:
        return self.values[int(name.value)].type

    looks_like = declared_type

    def known(self) -> list[str]:
        return []

    def is_known(self, name: SpecText) -> bool:
        return True

    def value(self, name: SpecText, undeclared_as: str) -> Value:
        return self.values[int(name.value)]


def bind_check(check: DataCheck, names: NameLookup) -> PerRowCheck | OverallCheck:
    """Binds one of the spec's `checks`."""
    condition, at = check.condition, check.condition.at
    if not check.summaries:
        # A value in another letter case is for this check to report, at its own severity.
        holds = names.rows.define("holds", translate(condition, names, "boolean", guards_case=False).sql)
        shown = tuple((name, names.value(SpecText(name, at), "text").sql) for name in sorted(names_in(condition.tree)))
        remedy = "Correct the data, or give the check 'severity: warning' so that the run continues."
        failure = RowCheck(sql.negated(holds), f"the check '{check.label}' fails", shown, remedy, at, "check_failed")
        return PerRowCheck(check, holds, failure, [holds])
    outer, keys, summaries, extremes = _Summaries(), [], [], []
    dates = set(_used_as_dates(condition.tree))
    for place, summary in enumerate(check.summaries):
        column, kind = _argument(summary, names, is_date=Name(str(place)) in dates)
        if summary.function in ("min", "max") and kind in ("number", "date"):
            extremes.append(sql.named(sql.call(summary.function, column), f"{summary.function} of {column.name}"))
            column = sql.column(extremes[-1].alias)
        else:
            keys.append(column)
        outer.values.append(Value(reserved := outer.rows.reserve("summary"), kind))
        summaries.append(sql.named(_summary(summary.function, column), reserved.name))
    holds = outer.rows.define("holds", translate(condition, outer, "boolean").sql)
    return OverallCheck(check, keys, tuple(summaries), holds, outer.rows, extremes)


def _used_as_dates(tree: Tree) -> Iterator[Tree]:
    """The operands that an expression uses as dates. In an empty extract, nothing else shows their type."""
    for call in calls_in(tree):
        if function := functions.FUNCTIONS.get(call.operator):
            yield from (part for part, kind in zip(call.arguments, function.takes, strict=False) if kind == "date")
        elif call.operator in ("<", "<=", ">", ">=") and any(map(_is_a_date, call.arguments)):
            yield from call.arguments


def _is_a_date(tree: Tree) -> bool:
    if isinstance(tree, Call):
        return tree.operator in ("add_days", "add_years")
    return isinstance(tree, Literal) and tree.type == "date"


def is_extreme(node: object) -> bool:
    """Whether a node is a call of MIN or MAX."""
    return isinstance(node, exp.Anonymous) and node.name in ("MIN", "MAX")


def _argument(summary: CheckAggregate, names: NameLookup, *, is_date: bool) -> tuple[exp.Column, str]:
    """The column to summarise, and the type of the summary."""
    argument = summary.argument
    if not argument:
        return names.rows.define("given", sql.negated(False)), "number"
    if summary.function == "count":
        lacking = translate(Expression("", Call("is null", (argument.tree,)), argument.at), names, "boolean")
        return names.rows.define("given", sql.negated(lacking.sql)), "number"
    ordered, types = summary.function in ("min", "max"), Inference(names, argument.at)
    if summary.function == "count_distinct" and isinstance(argument.tree, Name):
        text = names.value(SpecText(argument.tree.name, argument.at), "text")
        return names.rows.define("summarised", text.sql), "number"
    kind = "number" if summary.function in ("sum", "mean") else types.common([argument.tree], ordered=ordered)
    kind = "date" if ordered and is_date else "number" if kind == "boolean" else kind
    return names.rows.define("summarised", translate(argument, names, kind).sql), kind if ordered else "number"


def _summary(function: str, column: exp.Column) -> Sql:
    records = sql.column(RECORDS)
    if function == "count":
        return sql.cast(sql.sum_where(column, records), "double")
    if function == "count_distinct":
        return sql.cast(sql.count(column), "double")
    if function in ("min", "max"):
        return sql.call(function, column)
    total = sql.cast(sql.summed(sql.cast(sql.apply(column, "*", records), sql.DECIMAL)), "double")
    count = sql.summed(sql.case([(sql.present(column), records)]))
    return functions.exact(total if function == "sum" else sql.apply(total, "/", count))
