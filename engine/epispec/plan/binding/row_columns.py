"""The columns that a scan computes for each row. A column that several analyses need is computed once."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import lru_cache

from sqlglot import exp

from epispec.core.errors import Position
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.catalog import SourceField
from epispec.plan.sql import Sql
from epispec.spec.model import Level, SpecText

SOURCE = "source"
"""The relation that a back end supplies: a column for each `SourceField`, and the two below."""
UNREAD = "unread"
"""Null, or the back end's own code for a row that it could not read."""
RECORD = "record"
"""The row's place in the source. Supplied only to queries that look for faulty rows."""
FAULT = "fault"
RECORDS = "records"
CHECKED = "checked"
"""The last layer of a scan, which has every column."""


@frozen
class Value:
    """A typed SQL expression, with its levels if it is a category."""

    sql: Sql
    type: str
    """number, text, date, boolean or unknown; or category, which is text with declared levels."""
    levels: tuple[Level, ...] = ()
    first_is_reference: bool = False
    truth_initials: bool = False
    """Whether it is text that spells true and false as t and f."""


@frozen
class RowCheck:
    """A condition that no row may meet, with the message that refuses such rows."""

    condition: Sql
    problem: str
    shown: tuple[tuple[str, Sql], ...]
    remedy: str
    at: Position
    code: str
    """The code of the `Problem` that reports the rows."""
    unless: exp.Select | None = None
    """A query on CHECKED, run only if some row meets the condition. A true result clears those rows."""
    example: str | None = None
    """The code that ends a list in the remedy. The values that are found take its place, where they may be shown."""


Layers = Iterator[tuple[str, exp.Select]]


@lru_cache(maxsize=2048)
def _sql_text(value: Sql) -> str:
    """The SQL of a tree. It is cached, since a spec is bound several times and generating SQL is slow."""
    return value.sql()


class RowColumns:
    """Collects the fields, derived columns, joins and row checks of one scan, and arranges them in layers."""

    def __init__(self) -> None:
        self.fields: dict[SourceField, str] = {}
        self.checks: dict[str, RowCheck] = {}
        self.mentioned: list[str] = []
        self.joined: dict[object, exp.Column] = {}
        """Reserved columns that several analyses can share, by what defines them."""
        self.wanted: exp.Column | None = None
        """Where this is false, a row is no part of the source, and is not checked."""
        self._derived: dict[str, tuple[str, Sql]] = {}
        self._depths = dict.fromkeys((UNREAD, RECORD, RECORDS, FAULT), 0)
        self._joins: list[tuple[int, Callable[[str], Layers]]] = []
        self._stack: tuple[str, tuple[str, ...]] | None = None

    @property
    def columns(self) -> list[str]:
        """The source's columns that the spec names."""
        return list(dict.fromkeys([*(field.column for field in self.fields), *self.mentioned]))

    def read(self, field: SourceField) -> exp.Column:
        """The column that holds a field of the source."""
        if field not in self.fields:
            self.fields[field] = self._new_name(field.column, 0)
        return sql.column(self.fields[field])

    def stacked_level(self, variable: str, levels: tuple[str, ...]) -> exp.Column:
        """The column that tells the stacked copies of a row apart."""
        self._stack = self._stack or (self._new_name(variable, 0), levels)
        return sql.column(self._stack[0])

    def define(self, hint: str, definition: Sql) -> exp.Column:
        """A named column for an expression. Equal expressions share one column."""
        if isinstance(definition, exp.Column):
            return definition
        text = _sql_text(definition)
        if text not in self._derived:
            depth = 1 + max((self._depths[used.name] for used in definition.find_all(exp.Column)), default=0)
            self._derived[text] = self._new_name(hint, depth), definition
        return sql.column(self._derived[text][0])

    def reserve(self, hint: str, after: Sequence[exp.Column] = ()) -> exp.Column:
        """A name for a column that comes from elsewhere: from the source, or from a join that needs other columns."""
        return sql.column(self._new_name(hint, self.depth_after(after)))

    def depth_after(self, columns: Sequence[exp.Column]) -> int:
        """The first layer in which all these columns can be used."""
        return max((self._depths[used.name] + 1 for used in columns), default=0)

    def with_checks(self, checks: dict[str, RowCheck]) -> "RowColumns":
        """A view that shares these columns, and has other checks."""
        view = copy(self)
        view.checks = checks
        return view

    def only(self, values: Iterable[Sql]) -> "RowColumns":
        """A copy that derives only the columns that some values and the checks need."""
        values = [*values, *(check.condition for check in self.checks.values())]
        needed = set(self.with_sources(used.name for value in values for used in value.find_all(exp.Column)))
        narrow = copy(self)
        narrow._derived = {text: column for text, column in self._derived.items() if column[0] in needed}
        narrow._depths = {name: depth for name, depth in self._depths.items() if name in needed or not depth}
        return narrow

    def join(self, reserved: exp.Column, layers: Callable[[str], Layers]) -> None:
        """Registers a join. `layers` adds the reserved columns to the named layer below it."""
        self._joins.append((self._depths[reserved.name], layers))

    def require(self, check: RowCheck) -> None:
        """Adds a check, unless one with the same condition is already there."""
        self.checks.setdefault(_sql_text(check.condition), check)

    def refuse(self, condition: Sql, problem: str, shown: Mapping[SpecText, Sql], remedy: str, code: str) -> None:
        """Refuses the rows that meet a condition. The message quotes the `shown` values, and points at the first."""
        values = tuple((name.value, value) for name, value in shown.items())
        self.require(RowCheck(condition, problem, values, remedy, next(iter(shown)).at, code))

    def with_sources(self, names: Iterable[str]) -> list[str]:
        """The names of some columns, followed by those of all the columns from which they are derived."""
        definitions, reached = dict(self._derived.values()), list(dict.fromkeys(names))
        for name in reached:
            used = definitions[name].find_all(exp.Column) if name in definitions else ()
            reached += dict.fromkeys(column.name for column in used if column.name not in reached)
        return reached

    def following_from(self, changed: Iterable[str], fixed: Collection[str]) -> Iterator[dict[str, Sql]]:
        """Layer by layer, the definitions of the columns that follow from some others, unless they are `fixed`."""
        affected = set(changed)
        for depth in range(1, max(self._depths.values()) + 1):
            layer = {name: value for name, value in self._derived.values() if self._depths[name] == depth}
            uses = (
                name for name, value in layer.items() if any(c.name in affected for c in value.find_all(exp.Column))
            )
            if following := {name: layer[name] for name in uses if name not in affected and name not in fixed}:
                affected |= following.keys()
                yield following

    def _new_name(self, hint: str, depth: int) -> str:
        stem = name = re.sub(r"[^a-z0-9]+", "_", hint.lower()).strip("_")[:40] or "value"
        copies = 1
        while name in self._depths:
            copies += 1
            name = f"{stem}_{copies}"
        self._depths[name] = depth
        return name

    def layers(self, source: str = SOURCE, prefix: str = "") -> list[tuple[str, exp.Select]]:
        """Named queries, each adding columns to the one before. The last adds the number of the first failed check."""
        layers, below = list[tuple[str, exp.Select]](), source
        if self._stack:
            name, levels = self._stack
            values = sql.table_of([(level,) for level in levels], "levels", [name])
            layers.append(("stacked", sql.select(exp.Star(), source=below).join(values, join_type="cross")))
            below = "stacked"
        for depth in range(1, max(self._depths.values()) + 1):
            added = [sql.named(value, name) for name, value in self._derived.values() if self._depths[name] == depth]
            layers.append((f"{prefix}derived_{depth}", sql.select(exp.Star(), *added, source=below)))
            for join in (join for joined_at, join in self._joins if joined_at == depth):
                layers += join(layers[-1][0])
            below = layers[-1][0]
        numbered = ((check.condition, number) for number, check in enumerate(self.checks.values()))
        fault = sql.case(numbered, sql.cast(None, "int"))
        checked = sql.select(exp.Star(), sql.named(fault, FAULT), source=below)
        if self.wanted:
            is_unread = sql.present(sql.column(UNREAD))
            checked = checked.where(sql.any_of(sql.call("coalesce", self.wanted, True), is_unread))
        return [*layers, (f"{prefix}{CHECKED}", checked)]
