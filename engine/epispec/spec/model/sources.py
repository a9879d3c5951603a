"""The files and database tables that a spec reads, and the tables that are joined to them."""

import hashlib
from collections.abc import Iterable
from dataclasses import field
from pathlib import Path
from typing import Annotated

from epispec.core.errors import Position
from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey
from epispec.frozen import frozen
from epispec.spec.document.passed_tables import PassedTable
from epispec.spec.expressions.parser import Expression
from epispec.spec.keys.servers import Server
from epispec.spec.model.text import SpecText


@frozen
class Stack:
    """Reshapes wide data to long, by stacking sets of columns under the levels of a new variable."""

    variable: Annotated[str, NO_KEY]
    columns: Annotated[tuple[tuple[str, tuple[tuple[str, SpecText], ...]], ...], NO_KEY]
    """For each level, pairs of a new column and the old one that fills it."""

    def stored_entries(self) -> Entries:
        """Stores the levels in their order, and the columns of each."""
        columns = {f"{self.variable}.{level}": dict(pairs) for level, pairs in self.columns}
        return {self.variable: [level for level, _ in self.columns], **columns}


@frozen
class Source:
    """Where a table comes from, and how to read it."""

    name: Annotated[str, Key("name")]
    at: Position = field(compare=False)
    path: Annotated[Path | None, NO_KEY] = None
    inline: Annotated[str | None, Key("inline")] = None
    stack: Annotated[Stack | None, PlanKey("stack")] = None
    delimiter: Annotated[str | None, Key("delimiter")] = None
    decimal: Annotated[str | None, Key("decimal")] = None
    encoding: Annotated[str | None, Key("encoding")] = None
    skip: Annotated[int | None, Key("skip")] = None
    date_format: Annotated[str | None, Key("date_format")] = None
    missing: Annotated[tuple[str, ...], PlanKey("missing")] = ("NA", ".")
    where: Annotated[Expression | None, PlanKey("where")] = None
    """Picks the rows of a further table, by its own columns. The data have `eligibility`, which the flow counts."""
    id: Annotated[SpecText | None, PlanKey("id")] = None
    more_paths: Annotated[tuple[Path, ...], NO_KEY] = ()
    """More files to join below `path`. Any of these paths may be a pattern."""
    sheet: Annotated[str | None, Key("sheet")] = None
    table: Annotated[str | None, Key("table")] = None
    """The table to read from the database at `path`, or from the server."""
    server: Annotated[Server | None, NO_KEY] = field(default=None, repr=False)
    """Takes the place of `path`. Its address may hold a password."""
    env_variable: Annotated[str | None, NO_KEY] = None
    """The environment variable that holds `path`, which must then never be printed."""
    ignore_weight: Annotated[bool, Key("ignore_weight")] = False
    """Whether the rows of an SPSS file count once each, although the file was saved with an active weight."""
    is_dummy: Annotated[bool, NO_KEY] = False
    """Whether its rows are dummy data, whose pattern is no reason to refuse the spec."""
    passed: Annotated[PassedTable | None, NO_KEY] = None
    """A data frame that takes the place of `path`."""

    def stored_entries(self) -> Entries:
        return {"missing": None} if set(self.missing) == set(Source.missing) else {}

    @property
    def stacked_from(self) -> list[str]:
        """The columns that `stack` replaces."""
        return [old.value for _, pairs in self.stack.columns for _, old in pairs] if self.stack else []

    def after_stacking(self, headers: Iterable[str]) -> list[str]:
        """The columns that a file with these headers has once it is stacked."""
        stack, replaced = self.stack, set(map(str.casefold, self.stacked_from))
        kept = [name for name in headers if name and name.casefold() not in replaced]
        return [stack.variable, *kept, *(new for new, _ in stack.columns[0][1])] if stack else kept


@frozen
class RelatedTable:
    """A related table, with the columns that link its rows to a person."""

    name: Annotated[str, PlanKey("")]
    source: Annotated[Source, PlanKey("")]
    key: Annotated[tuple[SpecText, ...], PlanKey("key")]


@frozen
class RatesTable:
    """A table of reference rates for indirect standardization, or a population life table."""

    AMOUNTS = ("rate", "events", "person_time")
    AMOUNTS_OF_PERSONS = ("proportion", "events", "persons")
    """The columns that hold its figures, for an analysis with person-time and for one with only persons."""

    source: Annotated[Source, PlanKey("")]
    per: Annotated[float, PlanKey("per")]
    sum_over: Annotated[tuple[SpecText, ...], PlanKey("sum_over")] = ()
    timescales: Annotated[tuple[str, ...], NO_KEY] = ()
    variables: Annotated[tuple[str, ...], NO_KEY] = ()
    """The timescales and other variables on which a life table is matched, known only once it has been opened."""
    outcome: Annotated[SpecText | None, PlanKey("outcome")] = None
    """The column that holds the name of the outcome to which each rate belongs."""
    of_persons: Annotated[bool, NO_KEY] = False
    """Whether it holds proportions of persons."""

    @property
    def amounts(self) -> tuple[str, str, str]:
        """The names of its columns of rates or proportions, of events and of denominators."""
        return self.AMOUNTS_OF_PERSONS if self.of_persons else self.AMOUNTS

    @property
    def role(self) -> str:
        """Its role among the sources of a study."""
        return "proportions" if self.of_persons else "rates"

    def stored_entries(self) -> Entries:
        """Stores which rates were chosen. Unlike the place of the data, that is part of the plan."""
        source = self.source
        files = [path.name for path in (source.path, *source.more_paths) if path]
        files += [Path(source.passed.name).name] if source.passed else []
        rows = source.inline and "\n".join(map(str.strip, source.inline.strip().splitlines()))
        return {
            "file": files or (source.name if source.server and not source.table else None),
            "sheet": source.sheet,
            "table": source.table,
            "inline": rows and f"rows whose SHA-256 begins {hashlib.sha256(rows.encode()).hexdigest()[:16]}",
        }
