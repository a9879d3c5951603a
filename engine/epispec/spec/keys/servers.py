"""Reads the connection to a server, from the keys `database` and `spark`."""

import os
import re
from dataclasses import field
from functools import partial
from typing import Literal

from epispec.core.errors import Position, spec_error
from epispec.core.text.redact_secrets import secret_spans
from epispec.frozen import frozen
from epispec.spec.document.nodes import Map, Node, as_scalar
from epispec.spec.expressions.parameters import Parameters

# libpq's keywords are listed, so that a path such as year=2024/registry.duckdb is still a file.
_LIBPQ_KEYWORD = (
    r"host(addr)?|port|dbname|user|pass(word|file)|service(file)?|options|replication|(fallback_)?application_name|"
    r"(connect|tcp_user)_timeout|client_encoding|channel_binding|krbsrvname|target_session_attrs|load_balance_hosts|"
    r"(min|max)_protocol_version|require(ssl|peer|_auth)|(ssl|gss|keepalives|scram_|oauth_)[a-z_]*"
)
_POSTGRES = re.compile(rf"postgres(ql)?://|\s*({_LIBPQ_KEYWORD})\s*=")
_SPARK = re.compile(r"sc://\S+|local(\[([1-9][0-9]*|\*)\])?")
_PLACEHOLDER = re.compile(r"\$\{[^{}]*\}")


@frozen
class Server:
    """A PostgreSQL or Spark server that holds a source."""

    engine: Literal["postgres", "spark"]
    address: str = field(repr=False)
    """May hold a password. Empty where its environment variable is not set."""
    variable: str | None = None
    paths: tuple[str, ...] = field(default=(), repr=False)
    """Parquet files or folders, as Spark is to find them."""


@frozen
class Address:
    """A connection string or a path, with the environment variable that it came from, if any."""

    text: str = field(repr=False)
    variable: str | None
    at: Position

    @property
    def description(self) -> str:
        """How a message refers to it, without quoting it."""
        return f"the address in ${self.variable}" if self.variable else "this address"


def read_address(node: Node | None, parameters: Parameters) -> Address:
    """Reads an address. An unset environment variable gives an empty one, so that `check` works without it."""
    if isinstance(node, Map):
        variable = parameters.text(node.get("env"))
        return Address(os.environ.get(variable, "").strip(), variable, as_scalar(node.get("env")).at)
    written = as_scalar(node)
    fill = partial(parameters.fill, at=written.at, is_address=True)
    text = fill(written.text)
    for match in _PLACEHOLDER.finditer(written.text) if secret_spans(text) else ():
        start, end = (len(fill(written.text[:place])) for place in match.span())
        if not secret_spans(text[start:end]) and any(a < end and start < b for a, b in secret_spans(text)):
            remedy = "Keep the whole address in an environment variable, and write {env: NAME}."
            message = "a password cannot be a parameter, because parameters are recorded in the results"
            raise spec_error(message, written.at, remedy, "password_parameter")
    return Address(text, None, written.at)


def database_server(address: Address) -> Server | None:
    """The PostgreSQL server at an address, or None if the address is the path of a DuckDB file."""
    if _POSTGRES.match(address.text):
        return Server("postgres", address.text, address.variable)
    if "://" in address.text or secret_spans(address.text):
        remedy = "Write postgresql://user@host:5432/name, or the path of a DuckDB file."
        message = f"{address.description} is neither a PostgreSQL address nor a DuckDB file"
        raise spec_error(message, address.at, remedy, "invalid_address")
    return None


def spark_server(address: Address, paths: tuple[str, ...]) -> Server:
    """The Spark server at an address, which must be Spark Connect's or a local master."""
    if not _SPARK.fullmatch(address.text) and (address.text or not address.variable):
        remedy = 'Write sc://host:15002 for Spark Connect, or "local[*]" to start Spark on this machine.'
        message = f"{address.description} is neither a Spark Connect address nor a local master"
        raise spec_error(message, address.at, remedy, "invalid_address")
    return Server("spark", address.text, address.variable, paths)
