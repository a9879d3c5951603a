"""A session in PostgreSQL: one read-only transaction, in which nothing is created."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from decimal import Decimal
from itertools import count
from typing import Any

import numpy as np
import psycopg
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict
from sqlglot import exp

from epispec.core.errors import did_you_mean
from epispec.core.method.patterns import Vector
from epispec.core.text.redact_secrets import redact_driver_error
from epispec.core.text.redact_values import from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import first_line, quote_list
from epispec.data.backends import postgres_held
from epispec.data.backends.dialect import select_as_text, with_needed_layers
from epispec.data.backends.postgres_held import HeldTable
from epispec.data.backends.postgres_sql import render_sql, with_collation
from epispec.data.backends.protocol import (
    EXTREME_VALUES,
    NESTED,
    Layers,
    Row,
    ServerColumn,
    ServerError,
    ServerRelation,
    TypedColumns,
)
from epispec.data.parsing.cell_sql import ZONED
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS, SOURCE
from epispec.plan.queries.scan import without_grouping
from epispec.spec.model import Source

MOST_FETCHED = 20_000
LEAST_GROUP = 10
"""A scan's result is fetched only as at most `MOST_FETCHED` groups, of at least this many rows on average."""
LEAST_PARALLEL = 200_000
"""The rows from which it is worth reading a table in parallel."""
MOST_HELD = 256_000_000
"""The bytes of the server's memory in which a run may hold the results of its scans."""
_OLDEST = 13
_BATCH_BYTES = 1 << 22
_COPY_HEADER = 19
_SETTINGS = {
    "TimeZone": "UTC",
    "DateStyle": "ISO, YMD",
    "extra_float_digits": "1",
    "standard_conforming_strings": "on",
    "array_nulls": "on",
    "synchronize_seqscans": "off",
    # Nothing is known of the size of a derived table, and only hashing does well at any size.
    "enable_nestloop": "off",
    "enable_sort": "off",
    # Compiling these long expressions takes longer than running them.
    "jit": "off",
}
_IN_STORED_ORDER = {"max_parallel_workers_per_gather": "0", "enable_indexscan": "off", "enable_bitmapscan": "off"}
_LETTERS = ("pg_c_utf8", "C.utf8", "C.UTF-8", "und-x-icu", "default")
_TYPES = {
    "int2": "SMALLINT", "int4": "INTEGER", "int8": "BIGINT", "float4": "FLOAT", "float8": "DOUBLE",
    "numeric": "DECIMAL", "date": "DATE", "timestamp": "TIMESTAMP", "timestamptz": ZONED, "bool": "BOOLEAN",
    "bytea": NESTED, "json": NESTED, "jsonb": NESTED,
}  # fmt: skip
_TABLES = """
SELECT c.oid, n.nspname, c.relname, pg_table_is_visible(c.oid), has_any_column_privilege(c.oid, 'SELECT')
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname !~ '^(pg_|information_schema$)' ORDER BY 2, 3
"""
_COLUMNS = """
WITH RECURSIVE attributes AS (
  SELECT attnum, attname, atttypid AS oid, has_column_privilege(attrelid, attnum, 'SELECT') AS readable
  FROM pg_attribute WHERE attrelid = {} AND attnum > 0 AND NOT attisdropped
  UNION ALL
  SELECT attnum, attname, typbasetype, readable FROM attributes JOIN pg_type USING (oid) WHERE typtype = 'd'
)
SELECT attname, typname, typcategory IN ('A', 'C'), readable
FROM attributes JOIN pg_type USING (oid) WHERE typtype <> 'd' ORDER BY attnum
"""
_DIRECTLY = "connect to PostgreSQL directly"
_POOLER_REFUSALS = {
    "unsupported startup parameter": f"Remove that parameter, usually 'options', from the address or from PGOPTIONS, "
    f"or {_DIRECTLY}.\nA setting such as work_mem can be given to the role, with ALTER ROLE … SET.",
    "not allowed in statement pooling": f"An analysis runs as a single transaction. "
    f"Use a pool in session or transaction mode, or {_DIRECTLY}.",
    "max_client_conn|query_wait_timeout": f"The pool has no free connection. Try again later, or {_DIRECTLY}.",
    r"\bquery[_ ]timeout|idle transaction timeout": f"Ask for a longer time limit in the pooler, or {_DIRECTLY}.",
}
"""PgBouncer gives all its refusals one error code, so they are told apart by their words."""
_REPLICA_CONFLICT = (
    "The replica had to apply changes to rows that the run was reading. Run it again at a quieter time or on the "
    "primary,\nor ask for hot_standby_feedback = on or a longer max_standby_streaming_delay on the replica."
)
_IDLE = (
    "The transaction stays open while epispec works between its queries. Ask for a longer limit for the role,\n"
    "or add options=-cidle_in_transaction_session_timeout%3D0 to the address."
)


class Postgres:
    """The `Session` for PostgreSQL."""

    dialect = "postgres"

    def __init__(self, address: str) -> None:
        self._address = address
        self._failure: ServerError | None = None
        self._held: dict[exp.Select, HeldTable] = {}
        self._numbers = count(1)
        self._connection = _connect(address)
        try:
            self._begin()
        except BaseException:
            self.close()
            raise

    def _begin(self) -> None:
        self._connection.read_only = True
        self._connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        if (version := self._connection.info.server_version // 10_000) < _OLDEST:
            remedy = f"epispec needs version {_OLDEST} or later."
            raise ServerError(f"the server runs PostgreSQL {version}", remedy, "old_server")
        if (encoding := self._connection.info.parameter_status("server_encoding")) != "UTF8":
            remedy = "Copy the table into a database with the encoding UTF8, or export it as Parquet."
            message = f"the database has the text encoding {encoding}, which epispec does not support"
            raise ServerError(message, remedy, "server_encoding")
        self._set(_SETTINGS)
        known = {name for (name,) in self._run("SELECT collname FROM pg_collation WHERE collencoding IN (-1, 6)")}
        self._letters = next(name for name in _LETTERS if name in known)

    def close(self) -> None:
        """Closes the connection, first cancelling any query, which the server would otherwise finish."""
        if self._connection.info.transaction_status == psycopg.pq.TransactionStatus.ACTIVE:
            with suppress(psycopg.Error):
                self._connection.cancel_safe(timeout=5)
        self._connection.close()

    @contextmanager
    def _translating_errors(self) -> Iterator[psycopg.Cursor[Any]]:
        """Yields a cursor, and turns the driver's errors into a ServerError."""
        # A transaction that has failed answers nothing more, and the first failure is the one to tell.
        if not self._failure:
            try:
                yield self._connection.cursor()
                return
            except psycopg.Error as error:
                self._failure = _explain_query_error(error, self._address, is_closed=self._connection.closed)
        raise self._failure from None

    def _run(self, statement: str) -> list[Row]:
        with self._translating_errors() as cursor:
            return [tuple(map(_whole_as_int, row)) for row in cursor.execute(statement.encode()).fetchall()]

    def _set(self, settings: Mapping[str, str]) -> None:
        self._run("SELECT " + ", ".join(f"set_config('{name}', '{value}', true)" for name, value in settings.items()))

    @contextmanager
    def _in_stored_order(self) -> Iterator[None]:
        """Makes the server read rows in stored order, so that a row has the same number in each query."""
        (before,) = self._run("SELECT " + ", ".join(f"current_setting('{name}')" for name in _IN_STORED_ORDER))
        self._set(_IN_STORED_ORDER)
        yield
        self._set(dict(zip(_IN_STORED_ORDER, before, strict=True)))

    def find(self, source: Source) -> ServerRelation:
        wanted, tables, readable = source.table or "", {}, []
        for oid, schema, name, is_visible, is_readable in self._run(_TABLES):
            tables[oid, schema, name] = spellings = [name] * is_visible + [f"{schema}.{name}"]
            readable += spellings[:1] * is_readable
        matches = [table for table, names in tables.items() if wanted in names]
        matches = matches or [table for table, names in tables.items() if wanted.casefold() in map(str.casefold, names)]
        if len(matches) > 1:
            names = quote_list(f"{schema}.{name}" for _, schema, name in matches)
            remedy = "Write one of these names exactly, with the same upper and lower case."
            raise ServerError(f"'{wanted}' matches several tables: {names}", remedy, "ambiguous_table")
        if not matches:
            remedy = f"This role can read {quote_list(readable) or 'no table in it'}."
            message = f"the database has no table '{wanted}'{did_you_mean(wanted, readable)}"
            raise ServerError(message, remedy, "unknown_table")
        ((oid, schema, name),) = matches
        columns = tuple(_column(*row) for row in self._run(_COLUMNS.format(int(oid))))
        relation = exp.table_(name, schema, quoted=True)
        remarks = (say("sources.row_security"),) * self._has_row_security(relation)
        return ServerRelation(relation, columns, say("sources.format_postgresql"), remarks)

    def _has_row_security(self, relation: exp.Table) -> bool:
        """Whether row-level security filters the table.

        With row_security off, PostgreSQL refuses a query that a policy would filter, also through a view.
        """
        probe = f"SELECT FROM {relation.sql('postgres')} LIMIT 0"
        # A missing privilege has the same error code, so it is ruled out first.
        self._run(probe)
        with self._translating_errors() as cursor:
            try:
                with self._connection.transaction(force_rollback=True):
                    cursor.execute("SET LOCAL row_security = off")
                    cursor.execute(probe.encode())
            except errors.InsufficientPrivilege:
                return True
        return False

    def rows(self, query: exp.Select) -> list[Row]:
        unordered = (window for window in query.find_all(exp.Window) if not window.args.get("order"))
        numbers_rows = any(isinstance(window.this, exp.RowNumber) for window in unordered)
        with self._in_stored_order() if numbers_rows else nullcontext():
            return self._run(render_sql(query, self._letters))

    def _describe(self, statement: str) -> TypedColumns:
        with self._translating_errors() as cursor:
            described = cursor.execute(f"SELECT * FROM ({statement}) AS query LIMIT 0".encode()).description or ()
        types = (psycopg.postgres.types[column.type_code].name for column in described)
        return [(column.name, _TYPES.get(stored, "VARCHAR")) for column, stored in zip(described, types, strict=True)]

    def columns(self, query: exp.Select) -> Mapping[str, Vector]:
        """Fetches numeric columns by a binary COPY, whose rows all have one length and so map onto an array."""
        statement = render_sql(query, self._letters)
        described = self._describe(statement)
        kinds = {name: "i8" if stored.endswith(("INT", "INTEGER")) else "f8" for name, stored in described}
        casts = (sql.cast(sql.column(name), "bigint" if kind == "i8" else "double") for name, kind in kinds.items())
        outputs = ", ".join(cast.sql("postgres") for cast in casts)
        copy = f"COPY (SELECT {outputs} FROM ({statement}) AS query) TO STDOUT BINARY"
        fields = (field for name, kind in kinds.items() for field in ((f"{name}/size", ">i4"), (name, f">{kind}")))
        layout = np.dtype([("/fields", ">i2"), *fields])
        parts: dict[str, list[Vector]] = {name: [] for name in kinds}
        for batch in self._batches(copy):
            records = np.frombuffer(batch, layout, len(batch) // layout.itemsize)
            for name, kind in kinds.items():
                assert (records[f"{name}/size"] == 8).all(), "a pattern holds a null"
                parts[name].append(records[name].astype(kind))
        return {name: np.concatenate(parts.pop(name)) for name in kinds}

    def _batches(self, copy: str) -> Iterator[bytes]:
        """Yields the output of a COPY in batches of whole rows. The last batch ends in a trailer."""
        batch, start = bytearray(), _COPY_HEADER
        with self._translating_errors() as cursor, cursor.copy(copy.encode()) as messages:
            for message in messages:
                batch += message
                if len(batch) > _BATCH_BYTES:
                    yield bytes(batch[start:])
                    batch, start = bytearray(), 0
        yield bytes(batch[start:])

    def stream(self, query: exp.Select) -> tuple[TypedColumns, Iterator[Row]]:
        statement = render_sql(query, self._letters)

        def rows() -> Iterator[Row]:
            with self._in_stored_order(), self._translating_errors() as cursor:
                yield from cursor.stream(statement.encode())

        described = self._describe(statement)
        return [(name, "DOUBLE" if stored == "DECIMAL" else stored) for name, stored in described], rows()

    def materialise_shared(self, layers: Layers) -> Layers:
        return layers

    def keep(self, collapse: exp.Select, layers: Layers, *, is_related: bool) -> exp.Select:
        """Holds the result on the server. If it is too large for that, the query returned reads the source again."""
        whole = with_needed_layers(collapse, layers)
        statement = render_sql(whole, self._letters)
        columns = self._describe(statement)
        # The server holds a result with one process only, so a scan that leaves few groups is quicker if fetched.
        if not is_related and self._is_large(layers) and (rows := self._few_groups(collapse, layers)):
            return self.upload(columns, rows)
        number, room = next(self._numbers), MOST_HELD - sum(table.size for table in self._held.values())
        ((pieces, size, _),) = self._run(postgres_held.holding(number, statement, len(columns), room))
        if size > room:
            return with_needed_layers(without_grouping(collapse), layers)
        if pieces > 1:
            # Each parallel worker would be given its own copy of what is held.
            self._set({"max_parallel_workers_per_gather": "0"})
        return self._reading(HeldTable(number, columns, pieces, size))

    def _is_large(self, layers: Layers) -> bool:
        """Whether the server expects the source to have many rows. It reads none to tell."""
        source = with_needed_layers(sql.select(exp.Star(), source=SOURCE), layers)
        (((explained,),),) = self._run(f"EXPLAIN (FORMAT JSON) {render_sql(source, self._letters)}")
        return bool(explained["Plan"]["Plan Rows"] >= LEAST_PARALLEL)

    def _few_groups(self, collapse: exp.Select, layers: Layers) -> list[Row]:
        """A scan's result, if its groups are few and large. The source's first rows are tried before all of them."""
        size, records = sql.count(), sql.summed(sql.column(RECORDS))
        few = sql.all_of(
            sql.apply(size, "<=", MOST_FETCHED), sql.apply(sql.apply(size, "*", LEAST_GROUP), "<=", records)
        )
        are_few = sql.select(few, source="groups")
        first = [(name, layer.limit(2 * MOST_FETCHED) if name == SOURCE else layer) for name, layer in layers]
        if not self.rows(sql.with_layers(are_few, [("groups", with_needed_layers(collapse, first))]))[0][0]:
            return []
        groups = select_as_text(collapse.named_selects, "groups").where(are_few.subquery())
        whole = with_needed_layers(collapse, layers).limit(MOST_FETCHED + 1)
        return self.rows(sql.with_layers(groups, [("groups", whole)]))

    def upload(self, columns: TypedColumns, rows: Sequence[Row]) -> exp.Select:
        number = next(self._numbers)
        statement = postgres_held.sending(number, len(columns), rows)
        self._run(statement)
        return self._reading(HeldTable(number, columns, 1, len(statement)))

    def _reading(self, table: HeldTable) -> exp.Select:
        query = postgres_held.reading(table)
        self._held[query] = table
        return query

    def release(self, relation: exp.Select) -> None:
        if table := self._held.pop(relation, None):
            self._run(postgres_held.releasing(table))


def _connect(address: str) -> psycopg.Connection[Any]:
    try:
        given = conninfo_to_dict(address)
        host, port = str(given.get("host", "")), str(given.get("port", ""))
        if "@" in host[1:] or not (port.replace(",", "0") or "0").isdigit():
            raise psycopg.ProgrammingError
    except (psycopg.Error, UnicodeError):
        # What the driver would say of it quotes the part that it stumbled on.
        remedy = "Write postgresql://user:…@host:5432/name. In a password, write @ as %40, / as %2F and % as %25."
        raise ServerError(
            "the address is not a valid PostgreSQL connection string", remedy, "invalid_address"
        ) from None
    defaults: dict[str, Any] = {"fallback_application_name": "epispec", "client_encoding": "UTF8"}
    if "connect_timeout" not in given and "PGCONNECT_TIMEOUT" not in os.environ:
        defaults["connect_timeout"] = 15
    try:
        return psycopg.connect(address, prepare_threshold=None, **defaults)
    except (psycopg.Error, UnicodeError) as error:
        raise _explain_connection_error(error, address) from None


def _column(name: str, stored: str, is_nested: bool, readable: bool) -> ServerColumn:
    kind, cell = NESTED if is_nested else _TYPES.get(stored), sql.column(name)
    if kind and kind != "BOOLEAN":
        return ServerColumn(name, kind, cell, readable)
    return ServerColumn(name, "VARCHAR", with_collation(sql.cast(cell, "text")), readable)


def _whole_as_int(value: Any) -> Any:
    """Converts a whole decimal, which is how PostgreSQL returns a sum of integers, to an int."""
    return int(value) if isinstance(value, Decimal) and value.as_tuple().exponent == 0 else value


def _explain_connection_error(error: Exception, address: str) -> ServerError:
    """The message for a failure to connect, without any password."""
    said = redact_driver_error(first_line(str(error)), address).removeprefix("connection failed: ")
    reason = re.split("FATAL:|ERROR:", said)[-1].strip()
    if refusal := _pooler_refusal(reason):
        return refusal
    if reason != said or "password" in said:
        remedy = (
            "Check the user name, the password and the database name, and that the server accepts connections from "
            "this machine."
        )
        return ServerError(f"PostgreSQL refuses the login: {reason}", remedy, "login_refused")
    remedy = "Check the host and the port, and that the server is running."
    return ServerError(f"PostgreSQL cannot be reached: {said}", remedy, "server_unreachable")


def _explain_query_error(error: psycopg.Error, address: str, *, is_closed: bool) -> ServerError:
    """The message for a query that failed, without any password."""
    said = redact_driver_error(first_line(str(error)), address)
    if isinstance(error, psycopg.OperationalError) and (refusal := _pooler_refusal(said)):
        return refusal
    # A transaction that only reads can fail to serialise on a replica alone.
    if isinstance(error, errors.SerializationFailure):
        return ServerError(f"the PostgreSQL replica stopped the run: {said}", _REPLICA_CONFLICT, "replica_conflict")
    if isinstance(error, errors.IdleInTransactionSessionTimeout):
        return ServerError(f"PostgreSQL closed the connection while it was idle: {said}", _IDLE, "idle_timeout")
    if is_closed:
        message = f"the connection to PostgreSQL was lost: {said}"
        return ServerError(message, "Nothing was changed on the server. Run the analysis again.", "connection_lost")
    if isinstance(error, errors.InsufficientPrivilege):
        remedy = "The role needs USAGE on the schema, and SELECT on the columns that the spec uses."
        return ServerError(f"PostgreSQL refuses to read it: {said}", remedy, "missing_privilege")
    if isinstance(error, errors.QueryCanceled | errors.LockNotAvailable):
        remedy = (
            "If the query timed out, ask the database administrator for a longer statement_timeout or lock_timeout."
        )
        return ServerError(f"PostgreSQL stopped the query: {said}", remedy, "query_cancelled")
    remedy = EXTREME_VALUES if isinstance(error, psycopg.DataError) else "See the server's log for details."
    return ServerError(f"PostgreSQL cannot analyse it: {from_data(said)}", remedy, "query_failed")


def _pooler_refusal(said: str) -> ServerError | None:
    message = f"the connection pooler in front of PostgreSQL refuses the run: {said}"
    remedy = next((remedy for words, remedy in _POOLER_REFUSALS.items() if re.search(words, said)), None)
    return ServerError(message, remedy, "pooler_refusal") if remedy else None
