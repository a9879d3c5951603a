"""Reads a data source: files, inline rows, a database or Spark."""

import codecs
import os
from dataclasses import replace
from pathlib import Path

from epispec.core.errors import spec_error
from epispec.core.text.redact_secrets import redact
from epispec.core.text.wording import join_words
from epispec.spec.document import fields
from epispec.spec.document.extends import portable_name
from epispec.spec.document.nodes import List, Map, Node, Scalar, as_list, as_map, as_scalar
from epispec.spec.document.passed_tables import PassedFile
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import parse_expression
from epispec.spec.keys.servers import database_server, read_address, spark_server
from epispec.spec.model import Source, Stack

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t"}
_FOR_FILES = ("sheet", "delimiter", "encoding", "skip")


def read_source(node: Node | None, parameters: Parameters, folder: Path, inline_name: str = "inline data") -> Source:
    """Reads `data`, or the source of another table. `inline_name` is its name in messages if its rows are inline."""
    if isinstance(node, Scalar | List):
        return _files(node, parameters, folder)
    data = as_map(node)
    file, inline, database, spark = (data.get(key) for key in ("file", "inline", "database", "spark"))
    if spark:
        source = _spark(data, parameters, folder)
    elif sum(map(bool, (file, inline, database))) != 1:
        message = "a source needs either 'file' or 'inline', or else 'database' or 'spark'"
        raise spec_error(message, data.at, "Give one of them, as in {file: cohort.csv}.", "needs_one_key")
    elif bool(database) != bool(data.get("table")):
        remedy = "Name both, as in {database: registry.duckdb, table: cohort}. A workbook has a 'sheet'."
        raise spec_error("'database' and 'table' must be given together", data.at, remedy, "missing_key")
    elif inline:
        source = Source(inline_name, as_scalar(inline).at, inline=as_scalar(inline).text)
    else:
        source = _files(file, parameters, folder) if file else _database(data, parameters, folder)
    for entry in data if source.server else ():
        if entry.key.text in _FOR_FILES:
            message = f"'{entry.key.text}' does not apply to a table on a server"
            raise spec_error(message, entry.key.at, "Remove this key.", "unused_key")
    return replace(
        source,
        sheet=fields.optional_value(data, "sheet", parameters),
        table=fields.optional_value(data, "table", parameters),
        id=fields.optional_text(data, "id", parameters),
        where=parse_expression(where, parameters) if (where := data.get("where")) else None,
        stack=_stack(as_map(stack), parameters) if (stack := data.get("stack")) else None,
        delimiter=_delimiter(as_scalar(delimiter)) if (delimiter := data.get("delimiter")) else None,
        decimal=fields.optional_value(data, "decimal", parameters),
        encoding=_encoding(as_scalar(encoding)) if (encoding := data.get("encoding")) else None,
        skip=int(fields.number(skip)) if (skip := data.get("skip")) else None,
        date_format=fields.optional_value(data, "date_format", parameters),
        missing=fields.missing_codes(missing, parameters) if (missing := data.get("missing")) else source.missing,
        ignore_weight=fields.flag(data, "ignore_weight"),
    )


def _files(node: Node, parameters: Parameters, folder: Path) -> Source:
    fields.texts(node, parameters)  # Refuses a file that is listed twice.
    first, *rest = (_file(as_scalar(item), parameters, folder) for item in as_list(node))
    more_paths = tuple(source.path for source in rest if source.path)
    return replace(first, name=join_words(source.name for source in (first, *rest)), more_paths=more_paths)


def _database(data: Map, parameters: Parameters, folder: Path) -> Source:
    """Reads a table in a database. The address may hold a password, so it is left out of the source's name."""
    address, table = read_address(data.get("database"), parameters), parameters.text(data.get("table"))
    name = f"{table} in ${address.variable}" if address.variable else table
    if server := database_server(address):
        return Source(name, address.at, server=server)
    if address.variable:
        path = Path(address.text or f"${address.variable} (not set)")
        return Source(name, address.at, path, env_variable=address.variable)
    return _file(as_scalar(data.get("database")), parameters, folder)


def _spark(data: Map, parameters: Parameters, folder: Path) -> Source:
    address, file, table = read_address(data.get("spark"), parameters), data.get("file"), data.get("table")
    if bool(file) == bool(table) or data.get("inline") or data.get("database"):
        remedy = "Name one, as in {spark: {env: SPARK_REMOTE}, table: registry.cohort}."
        raise spec_error("'spark' needs either a 'table', or Parquet under 'file'", data.at, remedy, "needs_one_key")
    fields.texts(file, parameters)
    paths, names = [], [parameters.text(table)] if table else []
    for node in map(as_scalar, as_list(file)):
        written = parameters.text(node)
        local = None if "://" in written else _file(node, parameters, folder)
        paths.append(os.path.abspath(node.folder / written) if local else written)  # noqa: PTH100
        names.append(local.name if local else redact(written))
    return Source(join_words(names), address.at, server=spark_server(address, tuple(paths)))


def _file(node: Scalar, parameters: Parameters, folder: Path) -> Source:
    if isinstance(node, PassedFile):
        if path := node.table.path:
            return Source(path.name, node.at, path)
        return Source(f"the table ‘{node.table.name}’ passed in", node.at, passed=node.table)
    written = fields.text(node, parameters).value
    if "\n" in written:
        remedy = "Put it under 'inline: |' inside 'data'."
        raise spec_error("this looks like a table, not a file name", node.at, remedy, "not_a_file_name")
    if written.startswith(("postgres:", "postgresql:", "sc:")) or ("://" in written and redact(written) != written):
        remedy = "Write {database: …, table: …} for PostgreSQL, or {spark: …, table: …} for Spark."
        raise spec_error("this looks like the address of a server, not a file name", node.at, remedy, "address_as_file")
    path = node.folder / written
    return Source(portable_name(path, folder, written), node.at, path)


def _delimiter(node: Scalar) -> str:
    delimiter = _DELIMITER_NAMES.get(node.text, node.text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0':
        remedy = "Give a single character in quotes, such as ';', or write tab."
        raise spec_error(f"'{node.text}' cannot be a delimiter", node.at, remedy, "invalid_delimiter")
    return delimiter


def _encoding(node: Scalar) -> str:
    try:
        "".encode(node.text)
        return codecs.lookup(node.text).name
    except (LookupError, ValueError):
        remedy = "Common encodings are utf-8, utf-16, windows-1252 and latin-1."
        raise spec_error(f"unknown encoding '{node.text}'", node.at, remedy, "unknown_encoding") from None


def _stack(node: Map, parameters: Parameters) -> Stack:
    (entry,) = node
    levels = as_map(entry.value)
    names = list(as_map(next(iter(levels)).value).entries)
    if entry.key.text in names:
        remedy = "Rename either the stacking variable or the column."
        raise spec_error(f"'{entry.key.text}' is also a stacked column", entry.key.at, remedy, "name_clash")
    columns = []
    for level in levels:
        sources = as_map(level.value)
        if set(sources.entries) != set(names):
            remedy = f"Every level must fill the same new columns: {', '.join(names)}."
            message = f"the level '{level.key.text}' does not fill the same columns as the first level"
            raise spec_error(message, level.key.at, remedy, "uneven_stack")
        columns.append((level.key.text, tuple((name, fields.text(sources.get(name), parameters)) for name in names)))
    return Stack(entry.key.text, tuple(columns))
