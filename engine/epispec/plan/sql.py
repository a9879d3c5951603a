"""Builders for sqlglot trees.

Trees share their parts, so a node's `parent` is not to be trusted, and a part must not be changed in place. A copy of a
tree has neither restriction. `.sql()` makes one, and so must not be given `copy=False`.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache

from sqlglot import exp

from epispec.core.text.literals import number_label

Sql = exp.Expr
Operand = Sql | date | str | float | None
"""A Python string is always a literal here, never SQL."""
DECIMAL = "decimal(38, 18)"
"""The type in which fractions are summed, since a parallel sum of doubles varies in its last bits."""

_OPERATORS: dict[str, type[exp.Expr]] = {
    "+": exp.Add, "-": exp.Sub, "*": exp.Mul, "/": exp.Div, "%": exp.Mod, "like": exp.Like,
    "=": exp.EQ, "<>": exp.NEQ, "<": exp.LT, "<=": exp.LTE, ">": exp.GT, ">=": exp.GTE,
}  # fmt: skip


def of(operand: Operand) -> Sql:
    """An operand as a tree, which for a Python value is a literal."""
    if isinstance(operand, exp.Expr):
        return operand
    if operand is None:
        return exp.Null()
    if isinstance(operand, bool):
        return exp.Boolean(this=operand)
    if isinstance(operand, str):
        return exp.Literal.string(operand)
    if isinstance(operand, date):
        return cast(operand.isoformat(), "date")
    if operand == int(operand) and abs(operand) < 2**31:
        return exp.Literal.number(number_label(operand))
    # Engines read 0.1 as a decimal, and not all convert that to the nearest double.
    return cast(repr(float(operand)), "double")


def _in_brackets(operand: Operand) -> Sql:
    node = of(operand)
    return exp.Paren(this=node) if isinstance(node, exp.Binary | exp.Predicate | exp.Not | exp.Neg) else node


def column(name: str) -> exp.Column:
    """A quoted column name."""
    return exp.Column(this=exp.Identifier(this=name, quoted=True))


def of_table(table: str, unqualified: exp.Column) -> exp.Column:
    """A column qualified by the name of its table."""
    return exp.Column(this=unqualified.this, table=exp.to_identifier(table))


def star_of(table: str) -> exp.Column:
    """All the columns of one table in a join."""
    return exp.Column(this=exp.Star(), table=exp.to_identifier(table))


def named(operand: Operand, name: str) -> Sql:
    """An operand with an alias."""
    return exp.Alias(this=of(operand), alias=exp.to_identifier(name, quoted=True))


def cast(operand: Operand, to: str) -> Sql:
    """An operand converted to the SQL type of this name."""
    return exp.Cast(this=of(operand), to=_type(to))


@cache
def _type(name: str) -> exp.DataType:
    return exp.DataType.build(name)


def apply(left: Operand, operator: str, right: Operand) -> Sql:
    """An arithmetic operator or a comparison, with brackets around compound operands."""
    return _OPERATORS[operator](this=_in_brackets(left), expression=_in_brackets(right))


def call(function: str, *arguments: Operand) -> Sql:
    """A call of a function that every back end spells alike."""
    return exp.Anonymous(this=function.upper(), expressions=[of(argument) for argument in arguments])


def is_null(operand: Operand) -> Sql:
    """Whether an operand is null."""
    return exp.Is(this=_in_brackets(operand), expression=exp.Null())


def negated(operand: Operand) -> Sql:
    """The negation of a condition."""
    return exp.Not(this=_in_brackets(operand))


def present(operand: Operand) -> Sql:
    """Whether an operand is not null."""
    return negated(is_null(operand))


def among(operand: Operand, values: Iterable[Operand]) -> Sql:
    """SQL's IN. It is false for an empty list and, like any comparison, null for a missing value."""
    listed = [of(value) for value in values]
    return exp.In(this=_in_brackets(operand), expressions=listed) if listed else case([(present(operand), False)])


def _connect(connector: type[exp.Expr], parts: list[Sql]) -> Sql:
    # A balanced tree, since a long chain is too deep for the engines' parsers.
    if len(parts) == 1:
        return parts[0]
    halves = (_connect(connector, half) for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :]))
    left, right = (exp.Paren(this=half) if isinstance(half, exp.Connector) else half for half in halves)
    return connector(this=left, expression=right)


def all_of(*conditions: Sql) -> Sql:
    """The conjunction of the conditions, which is true if there are none."""
    return _connect(exp.And, list(conditions)) if conditions else exp.true()


def any_of(*conditions: Sql) -> Sql:
    """The disjunction of the conditions, which is false if there are none."""
    return _connect(exp.Or, list(conditions)) if conditions else exp.false()


def case(branches: Iterable[tuple[Sql, Operand]], otherwise: Operand = None) -> Sql:
    """A searched CASE of conditions and their results."""
    ifs = [exp.If(this=condition, true=of(result)) for condition, result in branches]
    return exp.Case(ifs=ifs, default=None if otherwise is None else of(otherwise)) if ifs else of(otherwise)


def count_reached(value: Sql, limits: Sequence[Sql], operator: str, below: int = 0) -> Sql:
    """The number of some rising limits that a value passes, found by binary search."""
    if not limits:
        return of(below)
    middle = len(limits) // 2
    above = count_reached(value, limits[middle + 1 :], operator, below + middle + 1)
    under = count_reached(value, limits[:middle], operator, below)
    return case([(apply(value, operator, limits[middle]), above)], under)


def ordered(*keys: Sql) -> exp.Order:
    """An ORDER BY clause."""
    return exp.Order(expressions=list(keys))


def window(function: Sql, partition: Iterable[Sql] = (), order: Sequence[Sql] = (), **frame: object) -> Sql:
    """A window function. `frame` has the arguments of sqlglot's `WindowSpec`."""
    ordering, spec = ordered(*order) if order else None, exp.WindowSpec(**frame) if frame else None
    return exp.Window(this=function, partition_by=list(partition), order=ordering, spec=spec)


def running(aggregate: Sql, partition: Iterable[Sql], order: Sequence[Sql], *, earlier: bool = False) -> Sql:
    """An aggregate over a partition's rows up to the current one or, with `earlier`, up to the one before it."""
    end = {"end": "1", "end_side": "PRECEDING"} if earlier else {"end": "CURRENT ROW"}
    return window(aggregate, partition, order, kind="ROWS", start="UNBOUNDED", start_side="PRECEDING", **end)


def table_of(rows: Iterable[Iterable[Operand]], name: str, columns: Sequence[str]) -> exp.Values:
    """A named VALUES table."""
    alias = exp.TableAlias(this=exp.to_identifier(name), columns=[column(header).this for header in columns])
    return exp.Values(expressions=[exp.Tuple(expressions=list(map(of, row))) for row in rows], alias=alias)


def summed(operand: Operand) -> Sql:
    """The sum of an operand over a group of rows."""
    return exp.Sum(this=of(operand))


def sum_where(condition: Sql, amount: Operand) -> Sql:
    """The sum of an amount over the rows that meet a condition."""
    return summed(case([(condition, amount)], 0))


def count(distinct: Sql | None = None) -> Sql:
    """The number of rows, or of the distinct values of a column."""
    return exp.Count(this=exp.Distinct(expressions=[distinct]) if distinct else exp.Star())


def matches(text: Sql, pattern: str) -> Sql:
    """Whether text holds a match of a regular expression."""
    return exp.RegexpLike(this=text, expression=of(pattern))


def select(*outputs: Sql, source: str) -> exp.Select:
    """A query of one named table or layer."""
    return exp.Select(expressions=list(outputs)).from_(exp.table_(source), copy=False)


def with_layers(query: exp.Select, layers: Iterable[tuple[str, exp.Select]]) -> exp.Select:
    """A query with the layers as common table expressions, before any that it already has."""
    ctes = [exp.CTE(this=layer, alias=exp.TableAlias(this=exp.to_identifier(name))) for name, layer in layers]
    clauses = {key: list(clause) if isinstance(clause, list) else clause for key, clause in query.args.items()}
    return type(query)(**clauses | ({"with_": exp.With(expressions=[*ctes, *query.ctes])} if ctes else {}))
