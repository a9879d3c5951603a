"""Evaluates an expression for one dummy row, so that the row can be drawn again until it fits.

A row may be drawn hundreds of times, which is too often to ask DuckDB. No result depends on this module: the rows are
written to a file, and then read and analysed like any others.
"""

import math
import operator
import re
from bisect import bisect_right
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from typing import Any

from epispec.core.text.literals import DAYS_PER_YEAR, date_of, number_label, number_of, truth_of
from epispec.core.time.periods import Period
from epispec.dummy.column_specs import NameResolver, clock_key
from epispec.dummy.date_parts import date_behind, part_of
from epispec.frozen import frozen
from epispec.spec import model
from epispec.spec.dependencies import levels_of
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree
from epispec.spec.model import Bands, Calendar, Groups, Level, RelatedAggregate, Source, SpecText, Variable

Key = str | Source
Row = dict[Key, Any]
"""A value for each column, and the person's rows in each related table."""
PERSON = ""
"""Under this key, a related row holds its person's."""


@frozen
class RowFunction:
    """A compiled expression: its function of a row, and the columns that it reads."""

    of: Callable[[Row], Any]
    inputs: frozenset[Key] = frozenset()


@frozen
class Category:
    """A value of a variable with declared levels, which can be compared by its code or its label."""

    level: Level
    levels: tuple[Level, ...]

    def comparable_with(self, other: object) -> tuple[Any, Any]:
        """This value and another, in a form in which they can be compared."""
        text = as_text(other)
        named = next((level for level in self.levels if level.label == text), None)
        numbers = number_of(self.level.code), number_of(text)
        if not named and None not in numbers:
            return numbers
        if isinstance(other, bool):
            return truth_of(self.level.label) or truth_of(self.level.code) or False, other
        named = named or next((level for level in self.levels if level.code == text), None)
        labels = [level.label for level in self.levels]
        return (labels.index(self.level.label), labels.index(named.label)) if named else (self.level.label, text)


def as_text(value: object) -> str:
    """A value as a CSV file would hold it."""
    if isinstance(value, Category):
        return value.level.label
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else number_label(value) if isinstance(value, float) else str(value)


def as_truth(value: object) -> bool | None:
    """A value as true or false, or None if it is missing or neither."""
    if isinstance(value, Category):
        by_label = truth_of(value.level.label)
        return truth_of(value.level.code) if by_label is None else by_label
    return value if value is None or isinstance(value, bool) else truth_of(as_text(value))


def _number(value: Any) -> float:
    if isinstance(value, str) and number_of(value) is None:
        return 1.0 if truth_of(value) else 0.0
    return float(value)


def _comparison(test: Callable[[Any, Any], bool]) -> Callable[[Any, Any], bool]:
    def compared(left: Any, right: Any) -> bool:
        if isinstance(left, Category):
            return test(*left.comparable_with(right))
        if isinstance(right, Category):
            return test(*reversed(right.comparable_with(left)))
        if type(left) is type(right):
            return test(left, right)
        if isinstance(left, date) or isinstance(right, date):
            return test(as_text(left), as_text(right))
        return test(_number(left), _number(right))

    return compared


def _plus(left: Any, right: Any) -> Any:
    if isinstance(right, date):
        left, right = right, left
    return left + timedelta(_number(right)) if isinstance(left, date) else _number(left) + _number(right)


@cache
def _pattern(like: str) -> re.Pattern[str]:
    return re.compile(".*".join(".".join(map(re.escape, part.split("_"))) for part in re.split("%+", like)))


def _like(value: Any, pattern: str) -> bool:
    texts = (value.level.label, value.level.code) if isinstance(value, Category) else (as_text(value),)
    return any(map(_pattern(pattern).fullmatch, texts))


def _of_numbers(function: Callable[..., float]) -> Callable[..., float]:
    return lambda *values: float(function(*map(_number, values)))


_equal = _comparison(operator.eq)
_STRICT: dict[str, Callable[..., Any]] = {
    "=": _equal,
    "<>": _comparison(operator.ne),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "in": lambda value, *listed: any(_equal(value, choice) for choice in listed),
    "like": _like,
    "not": lambda value: not as_truth(value),
    "+": _plus,
    "-": lambda a, b: float((a - b).days) if isinstance(b, date) else _plus(a, -_number(b)),
    "*": _of_numbers(operator.mul),
    "/": _of_numbers(operator.truediv),
    "%": _of_numbers(operator.mod),
    "abs": _of_numbers(abs),
    "floor": _of_numbers(math.floor),
    "ln": _of_numbers(math.log),
    "exp": _of_numbers(math.exp),
    "sqrt": _of_numbers(math.sqrt),
    "power": _of_numbers(math.pow),
    "round": _of_numbers(lambda number, digits=0: math.floor(number * 10**digits + 0.5) / 10**digits),
    "lower": lambda text: as_text(text).lower(),
    "upper": lambda text: as_text(text).upper(),
    "substring": lambda text, start, length=10**6: as_text(text)[int(start) - 1 :][: int(length)],
    "year": lambda day: float(day.year),
    "month": lambda day: float(day.month),
    "age": lambda born, on: float(on.year - born.year - ((on.month, on.day) < (born.month, born.day))),
    "days_between": lambda start, end: float((end - start).days),
    "years_between": lambda start, end: (end - start).days / DAYS_PER_YEAR,
    "make_date": lambda *parts: date(*(int(_number(part)) for part in parts)),
    "add_days": _plus,
    "add_years": lambda day, years: day.replace(year=day.year + int(_number(years))),
}
"""Each is missing where any argument is."""


def _connective(decisive: bool) -> Callable[..., bool | None]:
    def joined(*values: Any) -> bool | None:
        truths = [as_truth(value) for value in values]
        return decisive if decisive in truths else None if None in truths else not decisive

    return joined


def _non_missing(values: tuple[Any, ...] | list[Any]) -> list[Any]:
    return [value for value in values if value is not None]


_LENIENT: dict[str, Callable[..., Any]] = {
    "and": _connective(decisive=False),
    "or": _connective(decisive=True),
    "is null": lambda value: value is None,
    "coalesce": lambda *values: next(iter(_non_missing(values)), None),
    "least": lambda *values: min(_non_missing(values), default=None),
    "greatest": lambda *values: max(_non_missing(values), default=None),
    "case": lambda *parts: next((b for a, b in zip(parts[::2], parts[1::2], strict=False) if as_truth(a)), parts[-1]),
}


def compile_expression(tree: Tree, names: NameResolver) -> RowFunction:
    """Compiles an expression."""
    if isinstance(tree, Literal):
        read: dict[str | None, Callable[[str], Any]] = {"number": float, "boolean": truth_of, None: lambda _: None}
        value = date_of(tree.text) or read.get(tree.type, str)(tree.text)
        return RowFunction(lambda _: value)
    if isinstance(tree, Name):
        owner = names.owner(tree.name)
        named = _compile_name(tree.name, owner)
        return named if owner is names else RowFunction(lambda row: named.of(row[PERSON]))
    if tree.operator == "hours_between":
        start, end = (_moment(parts[0], names) for parts in moments_in(tree))
        return RowFunction(lambda row: _hours(start.of(row), end.of(row)), start.inputs | end.inputs)
    parts = [compile_expression(argument, names) for argument in tree.arguments]
    lenient = tree.operator in _LENIENT
    function = _LENIENT.get(tree.operator) or _STRICT[tree.operator]
    readers = [part.of for part in parts]

    def called(row: Row) -> Any:
        values = [read(row) for read in readers]
        try:
            return function(*values) if lenient or None not in values else None
        except (ArithmeticError, ValueError, TypeError, AttributeError):
            # Either it has no value, or its types clash, which the run itself will explain.
            return None

    return RowFunction(called, frozenset().union(*(part.inputs for part in parts)))


def moments_in(call: Call) -> list[tuple[Tree, ...]]:
    """The arguments of `hours_between` that give its start and its end."""
    arguments = call.arguments
    cut = 2 if len(arguments) > 2 and isinstance(arguments[0], Name) else 1
    return [arguments[:cut], arguments[cut:]]


def _moment(tree: Tree, names: NameResolver) -> RowFunction:
    if isinstance(tree, Literal):
        written = datetime.fromisoformat(tree.text)
        return RowFunction(lambda _: written)
    day = compile_expression(tree, names)
    clock = clock_key(min(map(str, day.inputs), default=""))

    def moment(row: Row) -> datetime | None:
        value = day.of(row)
        return datetime.combine(value, row.get(clock, time.min)) if isinstance(value, date) else None

    return RowFunction(moment, day.inputs)


def _hours(start: datetime | None, end: datetime | None) -> float | None:
    return (end - start) / timedelta(hours=1) if start and end else None


def _compile_name(name: str, names: NameResolver) -> RowFunction:
    variable = names.variable(name)
    if not variable:
        return _column(name, names)
    if isinstance(variable.origin, Bands) and variable.origin.quantiles:
        # Where they are cut is known only once all rows are drawn.
        return RowFunction(lambda _: None)
    found, levels = _compile_variable(variable, names.inside(variable)), levels_of(variable)
    if not levels and not variable.missing_level:
        return found
    levels += model.plain_levels(filter(None, [variable.missing_level]))
    known = {level.label: Category(level, levels) for level in levels}
    known |= {level.code: Category(level, levels) for level in levels}
    known |= {"": known[variable.missing_level]} if variable.missing_level else {}
    return RowFunction(lambda row: known.get(as_text(value := found.of(row)), value), found.inputs)


def _column(header: str, names: NameResolver) -> RowFunction:
    key = header.casefold()
    if (column := names.table.columns.get(key)) and column.part_of:
        dated, unit = column.part_of
        return RowFunction(lambda row: part_of(row.get(dated), unit), frozenset([dated]))
    return RowFunction(lambda row: row.get(key), frozenset([key]))


def _compile_variable(variable: Variable, names: NameResolver) -> RowFunction:
    origin = variable.origin
    if isinstance(origin, SpecText):
        return _column(origin.value, names)
    if isinstance(origin, Expression):
        return compile_expression(origin.tree, names)
    if isinstance(origin, RelatedAggregate):
        return _aggregate(origin, names.in_table(origin.table))
    if isinstance(origin, Calendar):
        day, period = _moment(Name(date_behind(origin, names)), names), partial(Period.containing, origin.unit)
        return RowFunction(lambda row: (at := day.of(row)) and origin.label(period(at)), day.inputs)
    source = _compile_name(origin.source.value, names)
    label = partial(_band, origin) if isinstance(origin, Bands) else partial(_group, origin)
    return RowFunction(lambda row: None if (value := source.of(row)) is None else label(value), source.inputs)


def _band(bands: Bands, value: Any) -> str | None:
    number = number_of(as_text(value))
    return None if number is None else bands.labels[bisect_right(bands.breaks, number)]


def _group(groups: Groups, value: Any) -> str | None:
    texts = (value.level.label, value.level.code) if isinstance(value, Category) else (as_text(value),)
    for label, codes in groups.members:
        for code in (code.value for code in codes):
            if code in texts or (code.endswith("*") and any(text.startswith(code[:-1]) for text in texts)):
                return label
    return groups.otherwise


def _aggregate(related: RelatedAggregate, names: NameResolver) -> RowFunction:
    parts = (related.where, related.value, related.order_by, related.table.source.where)
    where, value, by, kept = (compile_expression(part.tree, names).of if part else lambda _: True for part in parts)
    source = related.table.source

    def summary(person: Row) -> Any:
        beside = ({**row, PERSON: person} for row in person.get(source, ()))
        rows = [row for row in beside if as_truth(kept(row)) and as_truth(where(row))]
        if not related.value:
            return float(len(rows)) if related.aggregate == "count" else bool(rows)
        if related.order_by:
            rows = sorted((row for row in rows if by(row) is not None), key=by, reverse=related.aggregate == "last")[:1]
        if not (values := _non_missing([value(row) for row in rows])):
            return None
        if related.aggregate in ("sum", "mean"):
            total = sum(number_of(as_text(number)) or float(number is True) for number in values)
            return total / len(values) if related.aggregate == "mean" else total
        return max(values) if related.aggregate == "max" else min(values)

    return RowFunction(summary, frozenset([source]))
