"""What a spec implies about each column of a source, and how its names resolve to those columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from epispec.core.text.literals import DAYS_PER_YEAR
from epispec.core.time.date_ranges import DateRange
from epispec.frozen import frozen
from epispec.spec.model import RelatedTable, Source, Variable

_YEAR_2000 = date(2000, 1, 1).toordinal()


def year_of(day: date) -> float:
    """A date as a decimal year."""
    part = (60 * day.hour + day.minute) / 1440 if isinstance(day, datetime) else 0
    return 2000 + (day.toordinal() + part - _YEAR_2000) / DAYS_PER_YEAR


def day_of(year: float) -> date:
    """A decimal year as a date, kept between 1901 and 2199."""
    return date.fromordinal(_YEAR_2000 + round((min(max(year, 1901), 2199) - 2000) * DAYS_PER_YEAR))


def moment_of(year: float) -> datetime:
    """A decimal year as a date and time, kept between 1901 and 2199."""
    return datetime(2000, 1, 1) + timedelta((min(max(year, 1901), 2199) - 2000) * DAYS_PER_YEAR)


def clock_key(key: str) -> str:
    """The key under which a row keeps the time of day that goes with one of its dates."""
    return f"the time of day of {key}"


@frozen
class Clue:
    """What one place in a spec expects of a value."""

    kind: str | None = None
    """date, number, boolean or text."""
    values: tuple[str, ...] = ()
    closed: bool = False
    """Whether it may have no other values."""
    cut_points: tuple[float, ...] = ()
    """Numbers that it should fall on both sides of."""
    years: tuple[float, ...] = ()
    """The same for a time, as calendar years."""
    gaps: tuple[float, ...] = ()
    """The same for its distance, in years, from the time that it is tied to."""
    spans: tuple[tuple[str, DateRange], ...] = ()
    """The time that its rows are counted over, each with the unit that they are counted by."""
    periods: tuple[int, int] = (0, 0)
    """For the labels of periods: how many years, and periods besides, they must reach back."""
    role: str | None = None
    missing_share: float = 0.0
    """The share of rows that should lack it."""
    per_year: float = 1.0
    """For person-time, its units in a year."""


@dataclass
class ColumnSpec:
    """All that the clues say of one column."""

    header: str
    declared: str | None = None
    kinds: set[str] = field(default_factory=set)
    values: list[str] = field(default_factory=list)
    only: list[str] | None = None
    cut_points: set[float] = field(default_factory=set)
    years: set[float] = field(default_factory=set)
    gaps: set[float] = field(default_factory=set)
    spans: set[tuple[str, DateRange]] = field(default_factory=set)
    periods: tuple[int, int] = (0, 0)
    roles: set[str] = field(default_factory=set)
    missing_share: float = 0.0
    limits: tuple[float, float] | None = None
    unknown_codes: set[str] = field(default_factory=set)
    tied_to: tuple[str, int] | None = None
    """The column of a time that it comes after (1) or before (-1)."""
    part_of: tuple[str, str] | None = None
    """The column of a date that decides it, and the unit that it numbers."""
    scale: float = 1.0
    """What its numbers are multiplied by, to suit their unit or an expression that they are part of."""

    def add(self, clue: Clue) -> None:
        """Combines a clue with what is already known."""
        if clue.kind:
            self.kinds.add(clue.kind)
        if clue.role:
            self.roles.add(clue.role)
        self.values = list(dict.fromkeys([*self.values, *clue.values]))
        self.cut_points.update(clue.cut_points)
        self.years.update(clue.years)
        self.gaps.update(clue.gaps)
        self.spans.update(clue.spans)
        self.periods = max(self.periods, clue.periods)
        self.missing_share = max(self.missing_share, clue.missing_share)
        if clue.role == "person_time":
            self.scale = clue.per_year
        if clue.closed:
            self.only = [value for value in self.only or () if value in clue.values] or self.only or [*clue.values]

    @property
    def kind(self) -> str | None:
        """Its declared type, or else the one that the clues suggest."""
        return self.declared or next((k for k in ("date", "boolean", "number", "text") if k in self.kinds), None)

    def is_called(self, *words: str) -> bool:
        """Whether the header contains one of these words."""
        return not set(words).isdisjoint(re.findall("[a-z]+", self.header.casefold()))


@dataclass
class TableSpec:
    """The columns that one dummy table needs."""

    source: Source
    columns: dict[str, ColumnSpec] = field(default_factory=dict)
    """By header, in lower case."""

    def column(self, header: str) -> ColumnSpec:
        """Returns the column with this header, and adds it if it is new."""
        return self.columns.setdefault(header.casefold(), ColumnSpec(header))

    def with_role(self, *roles: str) -> list[str]:
        """The keys of the columns that have any of these roles."""
        return [key for key, column in self.columns.items() if not column.roles.isdisjoint(roles)]


@frozen
class NameResolver:
    """Resolves the names in one analysis, or in a related table's row together with its person's."""

    table: TableSpec
    tables: dict[Source, TableSpec]
    variables: Mapping[str, Variable | None] = field(default_factory=dict)
    defining: str | None = None
    person: "NameResolver | None" = None

    def variable(self, name: str) -> Variable | None:
        """The variable that a name refers to, if any.

        As in a plan, the name of a timescale, or a variable's name inside its own definition, means the column.
        """
        alike = (variable for key, variable in self.variables.items() if key.casefold() == name.casefold())
        found = self.variables.get(name) or next(alike, None)
        return None if not found or found.time_varying or found.name.value == self.defining else found

    def inside(self, variable: Variable) -> "NameResolver":
        """The names as they resolve within a variable's definition."""
        return replace(self, defining=variable.name.value)

    def in_table(self, table: RelatedTable) -> "NameResolver":
        """The names as they resolve in a row of a related table."""
        return NameResolver(self.tables.setdefault(table.source, TableSpec(table.source)), self.tables, person=self)

    def owner(self, name: str) -> "NameResolver":
        """Where a name resolves: in the related table, unless the spec uses it elsewhere for the person."""
        person, key = self.person, name.casefold()
        if person and key not in self.table.columns and (person.variable(name) or key in person.table.columns):
            return person
        return self
