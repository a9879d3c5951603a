"""The interface by which an expression looks up names, and the ways in which it can ask for a value."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Protocol

from sqlglot import exp

from epispec.plan.binding.row_columns import RowColumns, Value
from epispec.plan.expressions.casts import convert
from epispec.spec.expressions.parser import Call, Tree
from epispec.spec.model import SpecText


class Use(StrEnum):
    """A use of a value that decides how its column is read, or which placeholders would do harm in it."""

    CODE = "a number that is only tested for equality"
    WITH_NA = "text in which NA is a value"
    PRESENCE = "text that is only tested for being missing"
    TIME = "a column as it is written, with its time of day, even if it is declared a date"
    OPEN_END = "a date that may lie in the far future"
    OPEN_START = "a date that may lie in the far past"
    ORDERED = "a date that is only put in order with another"
    SEARCHED = "a date that is only searched for placeholders"


DATE_USES = (Use.OPEN_END, Use.OPEN_START, Use.ORDERED, Use.SEARCHED)


class NameLookup(Protocol):
    """Resolves the names in an expression, and adds the columns that they need to `rows`."""

    rows: RowColumns

    def declared_type(self, name: SpecText) -> str | None:
        """The type that the spec or the file declares, if any."""

    def known(self) -> list[str]:
        """All the names, for suggestions."""

    def is_known(self, name: SpecText) -> bool:
        """Whether a name is a variable or a column."""

    def looks_like(self, name: SpecText) -> str | None:
        """The type that a column's values suggest."""

    def value(self, name: SpecText, undeclared_as: str) -> Value:
        """The value of a name. `undeclared_as` is the type, or the `Use`, by which to read an undeclared column."""


def read_as(name: SpecText, to: str, names: NameLookup) -> Value:
    """The value of a name, converted to a type."""
    return convert(names.value(name, to), to, name, names.rows)


def number_column(name: SpecText, names: NameLookup) -> exp.Column:
    """The column of the scan that holds a name's value as a number."""
    return names.rows.define(name.value, read_as(name, "number", names).sql)


def calls_in(tree: Tree) -> Iterator[Call]:
    """Every operator and function call in an expression, outermost first."""
    if isinstance(tree, Call):
        yield tree
        for argument in tree.arguments:
            yield from calls_in(argument)
