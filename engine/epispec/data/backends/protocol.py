"""The one interface between plans and the engines that run them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from sqlglot import exp

from epispec.core.method.patterns import Vector
from epispec.plan.catalog import Catalog
from epispec.plan.queries.scan import Scan
from epispec.spec.model import Source

Row = tuple[Any, ...]


@dataclass(frozen=True)
class SourceFacts:
    """What the results record of a source."""

    format: str
    sha256: str | None
    detected: tuple[str, ...]
    """Whatever was found out about its layout that differs from a plain file's."""
    may_hold_totals: bool | None = None
    """Whether a list of persons is worth searching for a row of totals. None where nothing tells."""


class Backend(Protocol):
    """One source, open for one run. It reads and types the columns; all else is the plan's portable SQL."""

    dialect: str

    def inspect(self, columns: Sequence[str]) -> Catalog:
        """Reads the header and a sample. `columns` are those that the spec uses, by which a header is known."""

    def beside(self, source: Source) -> "Backend":
        """A related table that was named when this back end was opened. Queries can join the two."""

    def collapse(self, scan: Scan) -> None:
        """Runs the scan, so that queries can read its relation. Raises DataError for a value it cannot read."""

    def fetch(self, query: exp.Select) -> list[Row]:
        """Runs a query on `collapsed`."""

    def fetch_columns(self, query: exp.Select) -> Mapping[str, Vector]:
        """The same for many rows of numbers, none of them null: an array for each column."""

    def search(self, scan: Scan, query: exp.Select) -> list[Row]:
        """Runs a query on the scan's layers, with the rows numbered. Reads the source again."""

    def save(self, scan: Scan, query: exp.Select, kind: str) -> Path:
        """Like `search`, but writes the rows to a temporary file, as csv or parquet."""

    def places(self, records: Sequence[int]) -> list[str]:
        """Where the user will find the rows with these numbers."""

    def facts(self) -> SourceFacts: ...

    def progress(self) -> float | None:
        """The share of the running query that is done, if known. Called from another thread."""
