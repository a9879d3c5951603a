"""Keeps sources open from one run of a spec to the next, so that the reports of `--each` read the data once.

Each run sees a back end that behaves exactly as a fresh one would, including its messages.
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
from epispec.data.backends.duckdb import DuckDbBackend, open_duckdb
from epispec.data.backends.protocol import Backend, Row, SourceFacts
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS, SOURCE
from epispec.plan.catalog import Catalog, SourceField
from epispec.plan.queries.scan import Scan
from epispec.plan.queries.shared_scan import CONDENSED, split_scan
from epispec.spec.model import Source

_MOST_READINGS = 4
"""Of one source. Where each run reads other columns, keeping them all would only fill the memory."""
_NUMBERS = count(1)
_CACHE: ContextVar["SourceCache | None"] = ContextVar("cache", default=None)

Calls = tuple[tuple[str, ...] | tuple[tuple[SourceField, str], ...], ...]
"""The columns inspected, and then the fields of each scan. They decide all that a reader finds out."""


@dataclass
class _Reading:
    """Some fields of a source, typed and kept as a table."""

    relation: str
    facts: SourceFacts
    last: Scan | None = None
    condensed_by: tuple[str, ...] = ()


@dataclass
class _OpenSource:
    """An open source, with the catalogs and readings that earlier runs made of it."""

    backend: DuckDbBackend
    catalogs: dict[Calls, Catalog] = field(default_factory=dict)
    readings: dict[Calls, _Reading | None] = field(default_factory=dict)
    """None where the fields cannot be read without a complaint."""
    calls: Calls = ()
    """Those that its reader has followed."""


class SourceCache:
    """The open sources, by each source and its related tables."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Source, ...], tuple[ExitStack, list[_OpenSource]]] = {}
        self.used: set[tuple[Source, ...]] = set()

    def close_unused(self) -> None:
        """Closes all that has not been opened since the last call, as where each report has a file of its own."""
        for key in self._kept.keys() - self.used:
            self._kept.pop(key)[0].close()
        self.used = set()

    @contextmanager
    def opening(self, source: Source, related: Sequence[Source]) -> Iterator[Backend]:
        """Yields a back end for one run, and opens the source if no earlier run has."""
        key = (source, *related)
        if key not in self._kept:
            stack = ExitStack()
            backend = stack.enter_context(open_duckdb(source, None, related))
            self._kept[key] = stack, list(map(_OpenSource, [backend, *backend.related.values()]))
        self.used.add(key)
        stack, (main, *others) = self._kept[key]
        tables = {table: _CachedBackend(opened, {}) for table, opened in zip(related, others, strict=True)}
        try:
            yield _CachedBackend(main, tables)
        except (OSError, RuntimeError):
            # The back end explains these as it closes.
            del self._kept[key]
            with stack:
                raise


@contextmanager
def sharing_sources() -> Iterator[SourceCache]:
    """Keeps the local sources that are opened within it open until it ends."""
    before = _CACHE.set(cache := SourceCache())
    try:
        yield cache
    finally:
        _CACHE.reset(before)
        cache.used.clear()
        cache.close_unused()


def open_cached(source: Source, frame: object, related: Sequence[Source]) -> AbstractContextManager[Backend]:
    """Opens a local source, through the cache if there is one."""
    cache = _CACHE.get()
    return cache.opening(source, related) if cache and frame is None else open_duckdb(source, frame, related)


class _CachedBackend:
    """One run's use of a source that stays open."""

    def __init__(self, opened: _OpenSource, related: Mapping[Source, "_CachedBackend"]) -> None:
        self._opened, self._backend, self.related = opened, opened.backend, related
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
        """Reads the fields into a table, or returns None if any cell is refused.

        The scan's layers are left out, since the values that they name excuse some cells in one run and not in another.
        """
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
        """Makes the scan's relation from the cached rows. If it returns False, a full scan gives the error."""
        rows = (SOURCE, sql.select(exp.Star(except_=[sql.column(RECORDS)]), source=reading.relation))
        parts = split_scan(scan, reading.last) if reading.last else None
        reading.last = scan
        if parts:
            (common, rest), sums = parts, f"{reading.relation}_sums"
            # The shared half may join the related tables, and then holds only while they stay the same.
            joined = (other.fingerprint() for other in self.related.values())
            shared = (sql.with_layers(common, [rows]).sql(self.dialect), *joined)
            query = sql.with_layers(rest, [(CONDENSED, sql.select(exp.Star(), source=sums))])
            with suppress(duckdb.Error):
                if reading.condensed_by != shared:
                    self._backend.keep(sums, shared[0])
                    reading.condensed_by = shared
                self._backend.keep(scan.relation, query.sql(self.dialect))
                return True
        with suppress(duckdb.Error):
            self._backend.keep(scan.relation, sql.with_layers(scan.collapse, [rows, *scan.layers]).sql(self.dialect))
            return True
        return False

    def fingerprint(self) -> str:
        """A text that determines the content of its relations."""
        queries = [(scan.relation, sql.with_layers(scan.collapse, scan.layers).sql()) for scan in self._scans]
        return repr((self._calls(self._scans), queries))

    def search(self, scan: Scan, query: exp.Select) -> list[Row]:
        self._catch_up(self._scans)
        return self._backend.search(scan, query)

    def save(self, scan: Scan, query: exp.Select, kind: str) -> Path:
        self._catch_up(self._scans)
        return self._backend.save(scan, query, kind)
