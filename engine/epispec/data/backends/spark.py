"""A session in Spark, through Spark Connect or on this machine."""

import logging
import os
import re
import shutil
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import pyarrow
from py4j.protocol import Py4JError
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import SparkSession
from sqlglot import exp

from epispec.core.errors import did_you_mean
from epispec.core.method.patterns import Vector
from epispec.core.text.redact_secrets import redact_driver_error
from epispec.core.text.redact_values import from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import first_line, join_words, quote_list
from epispec.data.backends import protocol
from epispec.data.backends.dialect import portable_type, tables_in, with_needed_layers
from epispec.data.backends.protocol import NESTED, Layers, Row, ServerColumn, ServerError, ServerRelation
from epispec.data.backends.spark_sql import COMPOSE, NOT_COMPOSED, render_sql
from epispec.data.parsing.cell_sql import ZONED
from epispec.plan import sql
from epispec.spec.model import Source

T = TypeVar("T")

_TIME_ZONE, _SUBSTITUTE = "spark.sql.session.timeZone", "spark.sql.variable.substitute"
_SETTINGS = {
    _TIME_ZONE: "UTC",
    "spark.sql.caseSensitive": "false",
    # An overflow must be an error, and a file that cannot be read must not be passed over.
    "spark.sql.ansi.enabled": "true",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    # Text from a spec stays text.
    _SUBSTITUTE: "false",
    "spark.sql.parser.escapedStringLiterals": "false",
}
"""Results depend on these. Apart from the time zone and the substitution of variables, they are Spark's defaults."""
_TUNING = {
    # The search for repeated notifications ends by itself.
    "spark.sql.cteRecursionLevelLimit": "-1",
    "spark.sql.cteRecursionRowLimit": "-1",
    # The cost of each grows exponentially with the layers of a scan.
    "spark.sql.optimizer.excludedRules": ",".join(
        f"org.apache.spark.sql.catalyst.optimizer.{rule}"
        for rule in ("PushDownPredicates", "PushPredicateThroughNonJoin")
    ),
    "spark.sql.constraintPropagation.enabled": "false",
}
"""Without these a run is slower, or stops with an error."""
_ON_THIS_MACHINE = {
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.log.level": "OFF",
}
_NEEDLESS_WARNINGS = "PySpark does not yet fully support pandas|.*RETRIES_EXCEEDED|The SQL config .* deprecated"
"""Nothing is fetched through pandas, a silent server gets a message of ours, and the settings are not the user's."""
_TYPES = {
    "tinyint": "TINYINT", "smallint": "SMALLINT", "int": "INTEGER", "bigint": "BIGINT", "float": "FLOAT",
    "double": "DOUBLE", "date": "DATE", "timestamp_ntz": "TIMESTAMP", "timestamp": ZONED, "boolean": "BOOLEAN",
    "binary": "BLOB", "array": NESTED, "map": NESTED, "struct": NESTED, "variant": NESTED,
}  # fmt: skip


class Spark:
    """The `Session` for Spark."""

    dialect = "spark"

    def __init__(self, address: str) -> None:
        self._address, self._is_remote = address, address.startswith("sc:")
        self._composing = self._reached = False
        self._names = (f"epispec_{number}" for number in count(1))
        self._views: dict[str, Any] = {}
        """With their frames, whose stored rows last only as long as they do."""
        # They would print a failed query, with values from the data.
        for name in ("SQLQueryContextLogger", "DataFrameQueryContextLogger"):
            logging.getLogger(name).disabled = True
        with self._translating_errors():
            self._spark: Any = _connect(address) if self._is_remote else _start_locally(address)
        try:
            with self._translating_errors():
                forbidden = [name for name, value in (_SETTINGS | _TUNING).items() if not self._set(name, value)]
                self._reached = True
                differing = [name for name in forbidden if name in _SETTINGS and not self._holds_anyway(name)]
            self._substitutes = _SUBSTITUTE in differing
            if needed := [f"{name} = {_SETTINGS[name]}" for name in differing if name != _SUBSTITUTE]:
                remedy = (
                    "The results could be wrong without these settings. Ask the administrator to put them in the "
                    "cluster's configuration."
                )
                raise ServerError(f"Spark does not let epispec set {join_words(needed)}", remedy, "forbidden_setting")
        except BaseException:
            self.close()
            raise

    def _set(self, name: str, value: str) -> bool:
        """Applies a setting, and returns False where a managed cluster forbids it."""
        try:
            self._spark.conf.set(name, value)
        except AnalysisException:
            return False
        return True

    def _holds_anyway(self, name: str) -> bool:
        """Whether a forbidden setting already has the value needed. One that cannot even be read has its default."""
        try:
            value = str(self._spark.conf.get(name))
        except AnalysisException:
            return name not in (_TIME_ZONE, _SUBSTITUTE)
        return value.removeprefix("Etc/").lower() == _SETTINGS[name].lower()

    def close(self) -> None:
        """Releases the session and its views. A local Spark is slow to start, so it runs until Python ends."""
        with suppress(ServerError), self._translating_errors():
            if self._is_remote:
                self._spark.release_session_on_close = self._reached
                self._spark.stop()
            for view in () if self._is_remote else self._views:
                self._spark.catalog.dropTempView(view)

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        """Turns Spark's errors into a ServerError, and passes an interrupt on to the server."""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", _NEEDLESS_WARNINGS)
                yield
        except KeyboardInterrupt:
            with suppress(PySparkException):
                if self._is_remote and self._reached:
                    self._spark.interruptAll()
            raise
        except (PySparkException, Py4JError, ConnectionError) as error:
            raise self._explain(error) from None

    def _explain(self, error: Exception) -> ServerError:
        whole = redact_driver_error(str(error), self._address)
        said = first_line(next(iter(re.findall(r'details = "(.*)"', whole)), whole.strip()))
        if re.search("UNAUTHENTICATED|PERMISSION_DENIED", whole):
            return ServerError(f"Spark refuses the login: {said}", "Check the token in the address.", "login_refused")
        if not self._reached and self._is_remote:
            remedy = "Check the address, and that the server is running. A token needs TLS, except on localhost."
            return ServerError(f"Spark cannot be reached: {said}", remedy, "server_unreachable")
        if not self._reached:
            return ServerError(
                f"Spark cannot be started: {said}", "Install Java 17 or later, which Spark needs.", "spark_not_started"
            )
        if re.search(r"CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block \S+ not found", whole):
            remedy = (
                "An executor that held these rows was removed, as happens with autoscaling or spot instances.\n"
                "Nothing was changed. Run the analysis again, if possible on a cluster of fixed size."
            )
            message = "Spark lost the rows that it kept from the scan (a local checkpoint)"
            return ServerError(message, remedy, "checkpoint_lost")
        if isinstance(error, ConnectionError) or re.search("UNAVAILABLE|RETRIES_EXCEEDED|SESSION_C", whole):
            self._reached = False
            message = f"the connection to Spark was lost: {said}"
            return ServerError(message, "Nothing was changed on the server. Run the analysis again.", "connection_lost")
        if re.search("PATH_NOT_FOUND|UNABLE_TO_INFER_SCHEMA|FAILED_READ_FILE|CANNOT_READ_FILE|_MERGE_|PARQUET_", whole):
            remedy = "Check that the files are Parquet, with the same types, at a path that Spark's machines can read."
            return ServerError(f"Spark cannot read it: {from_data(said)}", remedy, "unreadable_file")
        remedy = protocol.EXTREME_VALUES if "OVERFLOW" in whole else "See Spark's log for details."
        return ServerError(f"Spark cannot analyse it: {from_data(said)}", remedy, "query_failed")

    def _run(self, query: exp.Select, action: Callable[[Any], T]) -> T:
        statement = render_sql(query, composing=self._composing)
        if self._substitutes and "${" in statement:
            remedy = f"Remove it from the spec, or ask for {_SUBSTITUTE} = false in the cluster's configuration."
            message = "this cluster would treat text that contains ${ as a variable to substitute"
            raise ServerError(message, remedy, "variable_substitution")
        with self._translating_errors():
            try:
                return action(self._spark.sql(statement))
            except (PySparkException, Py4JError) as error:
                if self._composing or NOT_COMPOSED not in str(error):
                    raise
            self._composing = True
            self._spark.udf.register(COMPOSE.upper(), lambda text: text and unicodedata.normalize("NFC", text))
            return action(self._spark.sql(render_sql(query, composing=True)))

    def _view(self, frame: Any) -> str:
        frame.createTempView(name := next(self._names))
        self._views[name] = frame
        return name

    def find(self, source: Source) -> ServerRelation:
        assert source.server
        with self._translating_errors():
            frame = self._table(source.table) if source.table else self._parquet(source.server.paths)
            columns = tuple(_column(f"column {place}", *column) for place, column in enumerate(frame.dtypes))
            view = self._view(frame.toDF(*(f"column {place}" for place in range(len(columns)))))
        kind = say("sources.format_spark_table" if source.table else "sources.format_spark_parquet")
        return ServerRelation(exp.table_(view), columns, kind)

    def _table(self, name: str) -> Any:
        *within, last = (f"`{part.replace('`', '``')}`" for part in name.split("."))
        try:
            frame = self._spark.table(".".join([*within, last]))
            # Through Spark Connect, nothing is looked up until the columns are asked for.
            if frame.columns:
                return frame
        except PySparkException as error:
            if "_NOT_FOUND" not in str(error):
                raise
        known: list[str] = []
        with suppress(PySparkException):
            tables = self._spark.sql("SHOW TABLES" + f" IN {'.'.join(within)}" * bool(within)).collect()
            known = [name.rpartition(".")[0] + "." * bool(within) + row[1] for row in tables if not row[2]]
        remedy = f"It has {quote_list(known)}." if known else "Write it as schema.name or catalog.schema.name."
        raise ServerError(f"Spark has no table '{name}'{did_you_mean(name, known)}", remedy, "unknown_table")

    def _parquet(self, paths: Sequence[str]) -> Any:
        frames = [self._spark.read.option("mergeSchema", "true").parquet(_as_pattern(path)) for path in paths]
        files = [file for frame in frames for file in frame.inputFiles()]
        if len(set(files)) < len(files):
            remedy = "Its rows would be counted twice. Change the paths so that each file is matched only once."
            raise ServerError("a file is listed twice", remedy, "file_listed_twice")
        first, *rest = frames
        for frame in rest:
            expected, actual = ({(name.lower(), stored) for name, stored in part.dtypes} for part in (first, frame))
            if differing := sorted({name for name, _ in expected ^ actual}):
                remedy = "Give the files the same columns, of the same types."
                raise ServerError(f"its files differ in {quote_list(differing)}", remedy, "files_differ")
            first = first.unionByName(frame)
        return first

    def rows(self, query: exp.Select) -> list[Row]:
        return self._run(query, lambda frame: [tuple(row) for row in frame.collect()])

    def columns(self, query: exp.Select) -> Mapping[str, Vector]:
        table = self._run(query, lambda frame: frame.toArrow())
        return {name: table[name].to_numpy().copy() for name in table.column_names}

    def stream(self, query: exp.Select) -> tuple[protocol.TypedColumns, Iterator[Row]]:
        frame = self._run(query, lambda frame: frame.localCheckpoint())

        def rows() -> Iterator[Row]:
            with self._translating_errors():
                yield from map(tuple, frame.toLocalIterator())

        return [(name, _type(stored)) for name, stored in frame.dtypes], rows()

    def materialise_shared(self, layers: Layers) -> Layers:
        """Stores each layer that is read more than once.

        Spark would write such a layer out at each use, which doubles the plan with each variable taken.
        """
        read = [name for _, layer in layers for name in set(tables_in(layer))]
        done = Layers()
        for name, layer in layers:
            is_shared = read.count(name) > 1 and not any(table in self._views for table in tables_in(layer))
            done.append((name, self.keep(layer, done, is_related=False) if is_shared else layer))
        return done

    def keep(self, collapse: exp.Select, layers: Layers, *, is_related: bool) -> exp.Select:
        view = self._run(with_needed_layers(collapse, layers), lambda frame: self._view(frame.localCheckpoint()))
        return sql.select(exp.Star(), source=view)

    def release(self, relation: exp.Select) -> None:
        """Does nothing, since Spark moves what it keeps to disk when memory is short."""

    def upload(self, columns: protocol.TypedColumns, rows: Sequence[Row]) -> exp.Select:
        texts = {name: pyarrow.array([row[n] for row in rows], pyarrow.string()) for n, (name, _) in enumerate(columns)}
        with self._translating_errors():
            view = self._view(self._spark.createDataFrame(pyarrow.table(texts)))
        typed = (sql.named(exp.Cast(this=sql.column(name), to=portable_type(stored)), name) for name, stored in columns)
        return sql.select(*typed, source=view)


def _connect(address: str) -> Any:
    from pyspark.sql.connect.client.retries import DefaultPolicy
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    try:
        session = ConnectSession.builder.remote(address).create()
    except (PySparkException, ValueError):
        remedy = "Write sc://host:15002, or sc://host:443/;use_ssl=true;token=…"
        raise ServerError("the address is not a valid Spark Connect address", remedy, "invalid_address") from None
    # Left to itself, it tries for ten minutes.
    session.client.set_retry_policies([DefaultPolicy(max_retries=4)])
    return session


def _start_locally(master: str) -> Any:
    """Starts or joins a local Spark, in a new session so that the caller's keeps its settings."""
    if running := SparkSession.getActiveSession():
        return running.newSession()
    if not os.environ.get("JAVA_HOME") and not shutil.which("java"):
        message = "Spark cannot be started, since Java is not installed"
        raise ServerError(message, "Install Java 17 or later, which Spark needs.", "spark_not_started")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    # Spark would refuse a master beside this variable, which may well be where the spec has the master from.
    remote = os.environ.pop("SPARK_REMOTE", None)
    try:
        running = SparkSession.builder.master(master).config(map=dict(_ON_THIS_MACHINE)).getOrCreate()
    finally:
        os.environ |= {"SPARK_REMOTE": remote} if remote else {}
    session = running.newSession()
    session.conf.set("spark.sql.shuffle.partitions", str(running.sparkContext.defaultParallelism))
    return session


def _as_pattern(path: str) -> str:
    """A path as a glob pattern, in which the part that exists is escaped."""
    root = next((part for part in (Path(path), *Path(path).parents) if "://" not in path and part.exists()), None)
    return re.sub(r"[\[\]{}*?]", r"\\\g<0>", str(root)) + path[len(str(root)) :] if root else path


def _type(stored: str) -> str:
    kind = re.split("[(< ]", stored)[0]
    return stored.upper() if kind == "decimal" else _TYPES.get(kind, "VARCHAR")


def _column(alias: str, name: str, stored: str) -> ServerColumn:
    kind, cell = _type(stored), sql.column(alias)
    return ServerColumn(name, kind, sql.cast(cell, "text") if kind == "VARCHAR" and stored != "string" else cell)
