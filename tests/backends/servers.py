"""A real PostgreSQL and a real Spark, each private to one run of the tests, and tables loaded into them."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path

import duckdb
import pyarrow
import pyarrow.parquet

PASSWORD, TOKEN = "Xq7-synthetic-Zw9", "Kv3-synthetic-token"
_POSTGRES_TYPES = {
    "string": "text", "int64": "bigint", "int16": "smallint", "double": "double precision", "float": "real",
    "bool": "boolean", "date32[day]": "date", "timestamp[us]": "timestamp", "timestamp[us, tz=UTC]": "timestamptz",
    "decimal128(8, 2)": "numeric(8, 2)", "list<item: int64>": "bigint[]",
}  # fmt: skip


class DuckDB:
    def __init__(self, folder):
        self.folder, self._numbers = folder, count()

    def load(self, table):
        path = self.folder / f"{next(self._numbers)}.duckdb"
        with duckdb.connect(path) as connection:
            connection.from_arrow(table).create("loaded")
        return {"database": str(path), "table": "loaded"}


class Postgres:
    """`address` is that of a role that may only SELECT. `owner` is a connection that may do anything."""

    def __init__(self, owner, folder):
        self.owner, self.folder, self._numbers = owner, folder, count()
        self.address = f"postgresql://reader:{PASSWORD}@/registry?host={folder}&port=5432"

    def load(self, table):
        name = f"table_{next(self._numbers)}"
        columns = (
            f'"{own.name.replace(chr(34), chr(34) * 2)}" {_POSTGRES_TYPES[str(own.type)]}' for own in table.schema
        )
        self.owner.execute(f"CREATE TABLE {name} ({', '.join(columns)})")
        with self.owner.cursor().copy(f"COPY {name} FROM STDIN") as copy:
            for row in zip(*(column.to_pylist() for column in table.columns), strict=True):
                copy.write_row(row)
        self.owner.execute(f"GRANT SELECT ON {name} TO reader")
        return {"database": self.address, "table": name}


class Spark:
    """`remote` is the address at which the same Spark answers through Spark Connect."""

    def __init__(self, session, folder, port):
        self.session, self.folder, self._numbers = session, folder, count()
        self.remote = f"sc://localhost:{port}/;token={TOKEN}"

    def load(self, table):
        path = self.folder / f"{next(self._numbers)}.parquet"
        pyarrow.parquet.write_table(table, path)
        return {"spark": "local[2]", "file": str(path)}


def _postgres_call(folder, program, *arguments):
    """PostgreSQL refuses to run as root."""
    command = [_postgres_programs() / program, "-D", folder / "data", *arguments]
    subprocess.run(command, user="nobody" if os.geteuid() == 0 else None, cwd=folder, check=True)


@contextmanager
def _postgres_folder():
    with tempfile.TemporaryDirectory(prefix="epispec-pg-") as name:
        if os.geteuid() == 0:
            shutil.chown(name, "nobody")
        yield Path(name)


def _postgres_programs():
    on_path = shutil.which("initdb")
    found = [Path(on_path).resolve().parent] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    assert found, "These tests need PostgreSQL's initdb and pg_ctl."
    return found[-1]


@contextmanager
def running_postgres():
    """It listens only on a socket in a folder of its own. Its collation is not C, so that text order is tested."""
    import psycopg

    with _postgres_folder() as folder:
        name, call = str(folder), partial(_postgres_call, folder)
        call("initdb", "--username=owner", "--encoding=UTF8", "--locale=C", "--auth=trust", "--no-sync")
        (folder / "data/pg_hba.conf").write_text("local all,replication owner trust\nlocal all all scram-sha-256\n")
        options = f"-k {folder} -p 5432 -c listen_addresses= -c fsync=off -c TimeZone=Asia/Tokyo -c DateStyle=German"
        call("pg_ctl", "start", "--wait", "--log", folder / "log", "-o", options)
        try:
            with psycopg.connect(host=name, port=5432, user="owner", dbname="postgres", autocommit=True) as first:
                icu = "LOCALE_PROVIDER icu ICU_LOCALE 'sv'" if first.info.server_version >= 150_000 else ""
                first.execute(f"CREATE DATABASE registry TEMPLATE template0 {icu}")
                first.execute(f"CREATE ROLE reader LOGIN PASSWORD '{PASSWORD}'")
                first.execute("REVOKE TEMPORARY ON DATABASE registry FROM PUBLIC")
            with psycopg.connect(host=name, port=5432, user="owner", dbname="registry", autocommit=True) as owner:
                owner.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
                yield Postgres(owner, folder)
        finally:
            call("pg_ctl", "stop", "--mode=immediate")


@contextmanager
def running_replica(primary):
    """A hot standby that cancels at once any query which holds up its replay."""
    import psycopg

    with _postgres_folder() as folder:
        source = ["--host", primary.folder, "--port=5432", "--username=owner"]
        _postgres_call(folder, "pg_basebackup", *source, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
        options = f"-k {folder} -p 5432 -c listen_addresses= -c fsync=off -c max_standby_streaming_delay=0"
        _postgres_call(folder, "pg_ctl", "start", "--wait", "--log", folder / "log", "-o", options)
        try:
            with psycopg.connect(
                host=str(folder), port=5432, user="owner", dbname="registry", autocommit=True
            ) as owner:
                yield Postgres(owner, folder)
        finally:
            _postgres_call(folder, "pg_ctl", "stop", "--mode=immediate")


@contextmanager
def running_spark(folder):
    from pyspark.sql import SparkSession

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "2g",
        # The optimising compiler costs short queries more than it saves them.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(port),
        "spark.connect.authenticate.token": TOKEN,
    }
    session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    try:
        yield Spark(session, folder, port)
    finally:
        session.stop()
