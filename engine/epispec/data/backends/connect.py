"""Opens a source on the engine that holds it."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import cast

from sqlglot import exp

from epispec.core.errors import DataError, data_error, spec_error
from epispec.core.text.redact_secrets import without_address
from epispec.data.backends.duckdb import open_duckdb
from epispec.data.backends.protocol import Backend, ServerError, Session
from epispec.data.backends.source_cache import open_cached
from epispec.spec.model import Source

_OPEN: ContextVar[tuple[ExitStack, dict[str, Session]] | None] = ContextVar("sessions", default=None)


@contextmanager
def sharing_sessions() -> Iterator[None]:
    """Lets the sources at one address share a connection, so that they see one snapshot of the database."""
    with ExitStack() as stack:
        if not _OPEN.get():
            stack.callback(_OPEN.reset, _OPEN.set((stack, {})))
        yield


@contextmanager
def open_backend(source: Source, frame: object = None, related: Sequence[Source] = ()) -> Iterator[Backend]:
    """Opens a source and its related tables, on DuckDB or on the server that holds it."""
    for table in related:
        if table.server and (not source.server or table.server.address != source.server.address):
            message = f"{table.name} is on a server, and {source.name} is not on the same one"
            remedy = (
                "To join them, rows would have to leave the server. Give both tables the same address, or export the "
                "table to a file."
            )
            raise spec_error(message, table.at, remedy, "different_servers")
    if not source.server:
        with _without_paths_from_variables([source, *related]), open_cached(source, frame, related) as backend:
            yield backend
        return
    from epispec.data.backends.remote import ServerBackend, UploadedBackend, server_errors_of

    with sharing_sessions(), _without_paths_from_variables(related), ExitStack() as stack:
        with server_errors_of(source):
            session = _session(source)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="epispec-")))
        relations: dict[str, exp.Select] = {}
        others = {
            table: ServerBackend(table, session, folder, relations, {})
            if table.server
            else cast(Backend, UploadedBackend(table, stack.enter_context(open_duckdb(table)), session, relations))
            for table in related
        }
        yield ServerBackend(source, session, folder, relations, others)
        with server_errors_of(source):
            for relation in relations.values():
                session.release(relation)


@contextmanager
def _without_paths_from_variables(sources: Sequence[Source]) -> Iterator[None]:
    """Replaces a path from an environment variable by the variable's name in any error.

    A spec may name any environment variable as its database, so the value must reach no message.
    """
    names: dict[str, str] = {}
    for source in sources:
        if not (source.env_variable and source.path and source.table):
            continue
        if not os.path.isfile(source.path):  # noqa: PTH113, since it never raises
            state = "names no file" if os.environ.get(source.env_variable, "").strip() else "is not set"
            remedy = "Set it to postgresql://user@host:5432/name, or to the path of a DuckDB file."
            message = f"the environment variable {source.env_variable} {state}"
            raise data_error(message, source.at, remedy, "unset_variable")
        names |= dict.fromkeys([str(source.path.resolve()), str(source.path)], f"${source.env_variable}")
    try:
        yield
    except DataError as error:
        for path, name in names.items():
            error = type(error)(*(replace(p, message=p.message.replace(path, name)) for p in error.problems))
        raise error from None


def _session(source: Source) -> Session:
    """The shared connection to a source's server, which is opened on first use."""
    server, shared = source.server, _OPEN.get()
    assert server
    assert shared
    stack, sessions = shared
    if not server.address:
        remedy = "Set it to sc://host:15002 for Spark Connect, or to local[*] to start Spark on this machine."
        raise data_error(f"the environment variable {server.variable} is not set", source.at, remedy, "unset_variable")
    if server.address not in sessions:
        session: Session
        try:
            if server.engine == "postgres":
                from epispec.data.backends.postgres import Postgres

                session = Postgres(server.address)
            else:
                from epispec.data.backends.spark import Spark

                session = Spark(server.address)
        except ServerError as error:
            message = without_address(error.message, server.address) if server.variable else error.message
            raise ServerError(message, error.remedy, error.code) from None
        except ImportError as error:
            message = f"{source.name} cannot be read without the package {error.name or server.engine}"
            remedy = f"Install it: pip install 'epispec[{server.engine}]'"
            raise data_error(message, source.at, remedy, "missing_package") from None
        sessions[server.address] = stack.enter_context(closing(session))
    return sessions[server.address]


def render_sql(query: exp.Select, dialect: str) -> str:
    """The SQL that an engine is given, formatted for reading."""
    from epispec.data.backends import postgres_sql, spark_sql

    if dialect == "postgres":
        return postgres_sql.render_sql(query, pretty=True)
    return spark_sql.render_sql(query, pretty=True) if dialect == "spark" else query.sql(dialect, pretty=True)
