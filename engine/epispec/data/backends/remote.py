"""The back end for a table on a server. It reads cells as the embedded one does, through the session's dialect."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
from sqlglot import exp

from epispec.core.errors import data_error
from epispec.core.method.patterns import Vector
from epispec.core.text.redact_values import values_from_data
from epispec.data.backends import protocol
from epispec.data.backends.dialect import select_as_text, with_needed_layers
from epispec.data.backends.duckdb import COPY_OPTIONS
from epispec.data.backends.protocol import Backend, Layers, Row, ServerError, Session
from epispec.data.files.typed_table import TypedTable
from epispec.data.parsing import cell_sql
from epispec.data.parsing.column_reader import SAMPLE, ColumnReader
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORD
from epispec.plan.catalog import Catalog
from epispec.plan.queries.scan import COLLAPSED, Scan
from epispec.plan.sql import Sql
from epispec.spec.model import Source

MOST_SENT = 100_000


@contextmanager
def server_errors_of(source: Source) -> Iterator[None]:
    """Turns a ServerError into a DataError that names the source."""
    try:
        yield
    except ServerError as error:
        raise data_error(f"{source.name}: {error.message}", source.at, error.remedy, error.code) from None


@dataclass(eq=False)
class ServerBackend:
    """The back end for one table on a server.

    `relations` holds the result of each scan, and is shared with the related tables.
    """

    _source: Source
    _session: Session
    _folder: Path
    _relations: dict[str, exp.Select]
    related: Mapping[Source, Backend]

    def __post_init__(self) -> None:
        self.dialect = self._session.dialect
        self._fetched: dict[exp.Select, list[Row]] = {}

    def inspect(self, columns: Sequence[str]) -> Catalog:
        with server_errors_of(self._source):
            table = _ServerTable(self._source, self._session.find(self._source), self._rows)
        self._reader = _ServerReader(self._source, table, lambda query, _: self._rows(query()))
        return self._reader.inspect(columns)

    def _rows(self, query: exp.Select) -> list[Row]:
        with server_errors_of(self._source):
            return self._session.rows(query)

    def _layers(self, scan: Scan, *, numbered: bool) -> Layers:
        reading = self._reader.layers(scan.fields, scan.named_values(), numbered=numbered)
        return self._session.materialise_shared([*self._relations.items(), *reading, *scan.layers])

    def collapse(self, scan: Scan) -> None:
        while True:
            self._fetched.clear()
            with server_errors_of(self._source):
                if earlier := self._relations.pop(scan.relation, None):
                    self._session.release(earlier)
                layers, is_related = self._layers(scan, numbered=False), scan.relation != COLLAPSED
                self._relations[scan.relation] = self._session.keep(scan.collapse, layers, is_related=is_related)
            if not (codes := protocol.unread_codes(scan, self)):
                return
            self._reader.revise_reading(scan.fields, codes)

    def fetch(self, query: exp.Select) -> list[Row]:
        if query not in self._fetched:
            self._fetched[query.copy()] = self._rows(self._with_relations(query))
        return list(self._fetched[query])

    def fetch_columns(self, query: exp.Select) -> Mapping[str, Vector]:
        with server_errors_of(self._source):
            return self._session.columns(self._with_relations(query))

    def _with_relations(self, query: exp.Select) -> exp.Select:
        """The query with the results of the scans, narrowed to the columns that it names."""
        names = {identifier.name for identifier in query.find_all(exp.Identifier)}
        query = with_needed_layers(query, list(self._relations.items())).copy()
        if not query.is_star:
            for relation in (cte.this for cte in query.ctes if cte.alias in self._relations):
                outputs = relation.selects
                relation.set("expressions", [out for out in outputs if out.alias_or_name in names] or outputs[:1])
        return query

    def search(self, scan: Scan, query: exp.Select) -> list[Row]:
        with server_errors_of(self._source):
            return self._session.rows(with_needed_layers(query, self._layers(scan, numbered=True)))

    def save(self, scan: Scan, query: exp.Select, kind: str) -> Path:
        """Streams the rows from the server and has DuckDB write them, so that the file is the same on any engine."""
        fetched, path = self._folder / "fetched.json", self._folder / f"saved.{kind}"
        with server_errors_of(self._source), fetched.open("w", encoding="utf-8") as lines:
            columns, rows = self._session.stream(with_needed_layers(query, self._layers(scan, numbered=True)))
            lines.writelines(json.dumps(dict(enumerate(row)), default=str) + "\n" for row in rows)
        # The names are the query's, since PostgreSQL cuts those that it returns to 63 bytes.
        renamed = (sql.named(sql.column(str(place)), name) for place, name in enumerate(query.named_selects))
        names = ", ".join(column.sql("duckdb") for column in renamed)
        types = {str(place): stored for place, (_, stored) in enumerate(columns)}
        reading = f"SELECT {names} FROM read_json(?, format = 'newline_delimited', columns = {types})"
        target = f"{sql.of(str(path)).sql('duckdb')} ({COPY_OPTIONS[kind]})"
        with duckdb.connect(config={"autoload_known_extensions": False, "temp_directory": str(self._folder)}) as local:
            local.execute(f"COPY ({reading}) TO {target}", [str(fetched)])
        return path

    def locate_rows(self, records: Sequence[int]) -> list[str]:
        return self._reader.locate_rows(records)

    def facts(self) -> protocol.SourceFacts:
        return protocol.SourceFacts(self._reader.format, None, tuple(self._reader.remarks()))

    def progress(self) -> float | None:
        return None


class _ServerTable(TypedTable):
    def __init__(self, source: Source, table: protocol.ServerRelation, rows: Callable[[exp.Select], list[Row]]) -> None:
        described: list[Row] = [(column.name, column.type) for column in table.columns]
        super().__init__(source, table.format, table.relation, [name for name, _ in described], described)
        self._columns, self.remarks, self._rows = table.columns, table.remarks, rows

    def has_values(self, index: int) -> bool:
        return self._columns[index].readable and super().has_values(index)

    def cell(self, index: int) -> Sql:
        super().cell(index)
        return self._columns[index].cell

    def locate_rows(self, records: Sequence[int]) -> list[str]:
        """Rows on a server have no numbers to look them up by, so each is also known by its identifier."""
        places, identifier = super().locate_rows(records), self._source.id
        headers = Catalog("", self.headers).matches(identifier.value) if identifier and records else []
        if not headers:
            return places
        index = self.headers.index(headers[0])
        number = sql.named(exp.Window(this=exp.RowNumber()), RECORD)
        text = sql.named(cell_sql.as_text(self.cell(index), self.types[index]), "identifier")
        numbered = exp.select(number, text).from_(self.relation()).subquery("numbered")
        rows = self._rows(exp.select(exp.Star()).from_(numbered).where(sql.among(sql.column(RECORD), records)))
        known_as = {record: f" ({headers[0]} {values_from_data([value])})" for record, value in rows if value}
        return [place + known_as.get(record, "") for place, record in zip(places, records, strict=True)]


class _ServerReader(ColumnReader):
    def _sample(self, columns: Sequence[str]) -> list[set[str]]:
        """Samples the text columns. Each is fetched on its own and sorted, so that no row can be reconstructed."""
        samples: list[set[str]] = [set() for _ in columns]
        texts = [place for place, column in enumerate(columns) if cell_sql.stored_kind(self._stored(column)) == "text"]
        if not texts:
            return samples
        first = self._select(*(sql.named(self._text(columns[place]), f"cell {place}") for place in texts)).limit(SAMPLE)
        places = sql.table_of([(place,) for place in texts], "places", ["place"])
        cell = sql.case((sql.apply(sql.column("place"), "=", place), sql.column(f"cell {place}")) for place in texts)
        values = exp.select(sql.column("place"), sql.named(cell, "cell")).distinct().from_(first.subquery("sampled"))
        query = values.join(places, join_type="cross").order_by(sql.column("place"), sql.column("cell"))
        for place, value in self._run(lambda: query):
            samples[place] |= {value} - {None}
        return samples


class UploadedBackend:
    """The back end for a local file that is related to data on a server.

    The file is checked here, and its distinct rows are sent to the server.
    """

    def __init__(self, source: Source, local: Backend, session: Session, relations: dict[str, exp.Select]) -> None:
        self._source, self._local, self._session, self._relations = source, local, session, relations

    def __getattr__(self, name: str) -> Any:
        return getattr(self._local, name)

    def collapse(self, scan: Scan) -> None:
        self._local.collapse(scan)
        names = scan.collapse.named_selects
        rows = self._local.fetch(select_as_text(names, scan.relation).limit(MOST_SENT + 1))
        if len(rows) > MOST_SENT:
            message = f"{self._source.name} has more than {MOST_SENT:,} distinct rows, too many to send to the server"
            remedy = "Load it into a table on the server that holds the data."
            raise data_error(message, self._source.at, remedy, "too_many_to_send")
        kinds = (sql.call("typeof", sql.call("any_value", sql.column(name))) for name in names)
        (types,) = self._local.fetch(sql.select(*kinds, source=scan.relation))
        with server_errors_of(self._source):
            self._relations[scan.relation] = self._session.upload(list(zip(names, types, strict=True)), rows)
