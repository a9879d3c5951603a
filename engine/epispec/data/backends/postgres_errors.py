"""Explains what PostgreSQL, or a connection pooler in front of it, says when it refuses or stops a run."""

import re

import psycopg
from psycopg import errors

from epispec.core.text.redact_secrets import redact_driver_error
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import first_line
from epispec.data.backends.protocol import EXTREME_VALUES, ServerError

_DIRECTLY = "connect to PostgreSQL directly"
_POOLER_REFUSALS = {
    "unsupported startup parameter": f"Remove that parameter, usually 'options', from the address or from PGOPTIONS, "
    f"or {_DIRECTLY}.\nA setting such as work_mem can be given to the role, with ALTER ROLE … SET.",
    "not allowed in statement pooling": f"A run is one transaction. Use a pool in session or transaction mode, "
    f"or {_DIRECTLY}.",
    "max_client_conn|query_wait_timeout": f"The pool has no connection free. Run it again later, or {_DIRECTLY}.",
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


def explain_connection_error(error: Exception, address: str) -> ServerError:
    """The message for a failure to connect, without any password."""
    said = redact_driver_error(first_line(str(error)), address).removeprefix("connection failed: ")
    reason = re.split("FATAL:|ERROR:", said)[-1].strip()
    if refusal := _pooler_refusal(reason):
        return refusal
    if reason != said or "password" in said:
        remedy = "Check the user, the password and the name of the database, and that this machine is let in."
        return ServerError(f"PostgreSQL refuses the login: {reason}", remedy, "login_refused")
    remedy = "Check the host and the port, and that the server runs."
    return ServerError(f"PostgreSQL cannot be reached: {said}", remedy, "server_unreachable")


def explain_query_error(error: psycopg.Error, address: str, *, is_closed: bool) -> ServerError:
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
        return ServerError(message, "Nothing was changed. Run it again.", "connection_lost")
    if isinstance(error, errors.InsufficientPrivilege):
        remedy = "The role needs USAGE on the schema, and SELECT on the columns that the spec uses."
        return ServerError(f"PostgreSQL refuses to read it: {said}", remedy, "missing_privilege")
    if isinstance(error, errors.QueryCanceled | errors.LockNotAvailable):
        remedy = "If it ran out of time, ask for a longer statement_timeout or lock_timeout."
        return ServerError(f"PostgreSQL stopped the query: {said}", remedy, "query_cancelled")
    remedy = EXTREME_VALUES if isinstance(error, psycopg.DataError) else "The server's log may tell more."
    return ServerError(f"PostgreSQL cannot analyse it: {from_data(said)}", remedy, "query_failed")


def _pooler_refusal(said: str) -> ServerError | None:
    message = f"the connection pooler in front of PostgreSQL refuses the run: {said}"
    remedy = next((remedy for words, remedy in _POOLER_REFUSALS.items() if re.search(words, said)), None)
    return ServerError(message, remedy, "pooler_refusal") if remedy else None
