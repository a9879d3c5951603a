"""Keeps sources open from one run of a spec to the next, so that many reports read the data once.

Each run sees a back end that answers just as a fresh one would, down to its messages.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import duckdb
from sqlglot import exp

from epispec.core.errors import DataError
from epispec.data.backends.duckdb import Embedded, open_embedded
from epispec.data.backends.protocol import Backend, Row, SourceFacts
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS, SOURCE
from epispec.plan.catalog import Catalog, Field
from epispec.plan.queries.scan import Scan
from epispec.plan.queries.shared_scan import CONDENSED, halves
from epispec.plan.sql import with_layers
from epispec.spec.model import Source

_MOST_READINGS = 4
"""Of one source. Where each run reads other columns, keeping them all would only fill the memory."""
_NUMBERS = count(1)
_SHELF: ContextVar["Shelf | None"] = ContextVar("shelf", default=None)

Calls = tuple[tuple[str, ...] | tuple[tuple[Field, str], ...], ...]
"""The columns inspected, and then the fields of each scan. They decide all that a reader finds out."""


@dataclass
class _Reading:
    """Some fields of a source, typed and kept as a table."""

    relation: str
    facts: SourceFacts
    last: Scan | None = None
    condensed_by: tuple[str, ...] = ()


@dataclass
class _Opened:
    backend: Embedded
    catalogs: dict[Calls, Catalog] = field(default_factory=dict)
    readings: dict[Calls, _Reading | None] = field(default_factory=dict)
    """None where the fields cannot be read without a complaint."""
    calls: Calls = ()
    """Those that its reader has followed."""


class Shelf:
    def __init__(self) -> None:
        self._kept: dict[tuple[Source, ...], tuple[ExitStack, list[_Opened]]] = {}
        self.used: set[tuple[Source, ...]] = set()

    def close_unused(self) -> None:
        """Closes all that has not been opened since the last call, as where each report has a file of its own."""
        for key in self._kept.keys() - self.used:
            self._kept.pop(key)[0].close()
        self.used = set()

    @contextmanager
    def opening(self, source: Source, related: Sequence[Source]) -> Iterator[Backend]:
        key = (source, *related)
        if key not in self._kept:
            stack = ExitStack()
            backend = stack.enter_context(open_embedded(source, None, related))
            self._kept[key] = stack, list(map(_Opened, [backend, *backend.related.values()]))
        self.used.add(key)
        stack, (main, *others) = self._kept[key]
        try:
            yield _Visit(main, {own: _Visit(opened, {}) for own, opened in zip(related, others, strict=True)})
        except (OSError, RuntimeError):
            # The back end explains these as it closes.
            del self._kept[key]
            with stack:
                raise


@contextmanager
def sharing_sources() -> Iterator[Shelf]:
    before = _SHELF.set(shelf := Shelf())
    try:
        yield shelf
    finally:
        _SHELF.reset(before)
        shelf.used.clear()
        shelf.close_unused()


def open_shared(source: Source, frame: object, related: Sequence[Source]) -> AbstractContextManager[Backend]:
    shelf = _SHELF.get()
    return shelf.opening(source, related) if shelf and frame is None else open_embedded(source, frame, related)


class _Visit:
    """One run's use of a source that stays open."""

    def __init__(self, opened: _Opened, others: Mapping[Source, "_Visit"]) -> None:
        self._opened, self._backend, self._others = opened, opened.backend, others
        self._columns: tuple[str, ...] = ()
        self._scans: list[Scan] = []
        self.facts: Callable[[], SourceFacts] = self._backend.facts

    def __getattr__(self, name: str) -> Any:
        """Whatever does not read the source again, such as `fetch`, is left to the open back end."""
        return getattr(self._backend, name)

    def _calls(self, scans: Sequence[Scan]) -> Calls:
        return (self._columns, *(tuple(scan.fields.items()) for scan in scans))

    def _catch_up(self, scans: Sequence[Scan]) -> None:
        """Puts the reader in the state in which these scans would have left a fresh one."""
        if self._opened.calls != self._calls(scans):
            self._opened.calls = ()
            self._backend.inspect(self._columns)
            for scan in scans:
                self._backend.collapse(scan)
            self._opened.calls = self._calls(scans)

    def beside(self, source: Source) -> Backend:
        return self._others[source]

    def inspect(self, columns: Sequence[str]) -> Catalog:
        self._columns, self._scans, opened = tuple(columns), [], self._opened
        if (calls := self._calls(())) not in opened.catalogs:
            opened.calls = ()
            opened.catalogs[calls], opened.calls = self._backend.inspect(columns), calls
        return opened.catalogs[calls]

    def collapse(self, scan: Scan) -> None:
        earlier, readings = tuple(self._scans), self._opened.readings
        self._backend.refuse_unmatchable(scan)
        self._scans.append(scan)
        if (calls := self._calls(self._scans)) not in readings and len(readings) < _MOST_READINGS:
            readings[calls] = self._read(scan, earlier)
        if (reading := readings.get(calls)) and self._derive(scan, reading):
            self.facts = lambda: reading.facts
            return
        self._catch_up(earlier)
        self.facts, self._opened.calls = self._backend.facts, calls
        self._backend.collapse(scan)

    def _read(self, scan: Scan, earlier: Sequence[Scan]) -> _Reading | None:
        """Without the layers, whose values excuse some suspect cells: what passes here passes for every run."""
        self._catch_up(earlier)
        self._opened.calls, relation = (), f"kept_{next(_NUMBERS)}"
        rows = sql.select(exp.Star(), sql.named(1, RECORDS), source=SOURCE)
        try:
            self._backend.collapse(replace(scan, layers=(), collapse=rows, relation=relation))
        except DataError:
            return None
        self._opened.calls = self._calls(self._scans)
        return _Reading(relation, self._backend.facts())

    def _derive(self, scan: Scan, reading: _Reading) -> bool:
        """Whether it could make the scan's relation from the kept rows. If not, the usual way will say why."""
        rows = (SOURCE, sql.select(exp.Star(except_=[sql.column(RECORDS)]), source=reading.relation))
        parts = halves(scan, reading.last) if reading.last else None
        reading.last = scan
        if parts:
            (common, rest), sums = parts, f"{reading.relation}_sums"
            # The shared half may join the related tables, and then holds only while they stay the same.
            joined = (own.written() for own in self._others.values())
            shared = (with_layers(common, [rows]).sql(self.dialect, copy=False), *joined)
            own = with_layers(rest, [(CONDENSED, sql.select(exp.Star(), source=sums))])
            with suppress(duckdb.Error):
                if reading.condensed_by != shared:
                    self._backend.keep(sums, shared[0])
                    reading.condensed_by = shared
                self._backend.keep(scan.relation, own.sql(self.dialect, copy=False))
                return True
        with suppress(duckdb.Error):
            self._backend.keep(scan.relation, with_layers(scan.collapse, [rows, *scan.layers]).sql(self.dialect))
            return True
        return False

    def written(self) -> str:
        """All that decides the content of its relations."""
        queries = [(own.relation, with_layers(own.collapse, own.layers).sql()) for own in self._scans]
        return repr((self._calls(self._scans), queries))

    def search(self, scan: Scan, query: exp.Select) -> list[Row]:
        self._catch_up(self._scans)
        return self._backend.search(scan, query)

    def save(self, scan: Scan, query: exp.Select, kind: str) -> Path:
        self._catch_up(self._scans)
        return self._backend.save(scan, query, kind)
