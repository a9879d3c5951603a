"""How often, how exactly and within what bounds a source is scanned. The data are synthetic."""

import random
import signal
import threading
from fractions import Fraction

import duckdb
import pytest
import sqlglot

from data.samples import MANY, RATES, SMALL, big, totals
from epispec.core.errors import Position
from epispec.data.backends.duckdb import open_duckdb
from epispec.data.fetch.tabulate import tabulate
from epispec.data.files import csv_rows
from epispec.data.open_and_plan import open_and_plan
from epispec.pipeline.load_spec import load_spec
from epispec.spec.model import Source
from support import run, write_spec


@pytest.fixture
def statements(monkeypatch):
    """Every statement sent to DuckDB."""
    sent, execute = [], duckdb.DuckDBPyConnection.execute

    def noting(connection, statement, *arguments):
        sent.append(statement)
        return execute(connection, statement, *arguments)

    monkeypatch.setattr(duckdb.DuckDBPyConnection, "execute", noting)
    return sent


@pytest.fixture
def backend(tmp_path):
    (tmp_path / "data.csv").write_bytes(SMALL.encode())
    with open_duckdb(Source("data.csv", Position("study.yaml", 1, 1), tmp_path / "data.csv")) as opened:
        yield opened


def test_many_analyses_share_one_scan_and_python_reads_no_row(statements, monkeypatch):
    monkeypatch.delattr(csv_rows, "read_records")
    body = """
    outcome: died
    analyses:
      rates: {exposure: town, person_time: years, measures: [rate]}
      risks: {exposure: town, measures: [risk]}
      long: {eligibility: [{include: years > 2}], measures: [risk]}
    """
    results = run(body, big('Ystad,3,1,"a, b"\n,,1,\n'))
    assert {count.analysis: count.persons for count in results.counts if count.level != "Ystad"} == {
        "rates": MANY,
        "risks": MANY,
        "long": 1,
    }
    sample, scan = (statement for statement in statements if "READ_CSV" in statement)
    assert sample.endswith("LIMIT 1000")
    assert scan.count("READ_CSV") == 1


def test_person_time_sums_to_the_same_bytes_in_any_order_of_rows(tmp_path):
    generator = random.Random(1)
    years = [f"{generator.random() * 10 ** generator.randint(-3, 3):.9f}" for _ in range(2000)] * 200
    exact = 200 * sum(map(Fraction, years[:2000]))  # Python's rational arithmetic
    sums = set()
    for order in (years, years[::-1], sorted(years, key=float)):
        # 25 MB, so that several threads share it.
        content = "town,years,died,note\n" + "".join(f"Lund,{value},0,{'x' * 40}\n" for value in order)
        (analysis,) = load_spec(write_spec(tmp_path, RATES, content.encode()), {}).analyses
        with open_and_plan(analysis.source, [analysis]) as work:
            (counted,) = tabulate(work.plan, work.source, work.backend).comparisons
        # The results are rounded, which would hide a difference in the last bits.
        sums |= {cell.person_time for cell in counted.cells.values()}
    (found,) = sums
    assert found == pytest.approx(float(exact), rel=1e-15)


def test_the_connection_reads_its_source_and_no_other_file(backend, tmp_path):
    (tmp_path / "other.csv").write_bytes(SMALL.encode())

    def count(name):
        return backend.fetch(sqlglot.parse_one(f"SELECT count(*) FROM read_csv('{tmp_path / name}')", "duckdb"))

    assert count("data.csv") == [(3,)]
    with pytest.raises(duckdb.PermissionException):
        count("other.csv")


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_rows_can_be_saved_in_spite_of_the_lock(tmp_path, kind):
    (analysis,) = load_spec(write_spec(tmp_path, RATES, SMALL), {}).analyses
    with open_and_plan(analysis.source, [analysis]) as work:
        query = sqlglot.parse_one("SELECT record, town, years FROM source ORDER BY record")
        path = work.backend.save(work.plan.scan, query, kind)
        assert duckdb.connect().execute(f"FROM '{path}'").fetchall() == [
            (1, "Lund", 1.5),
            (2, "Malmö", 2.25),
            (3, "Lund", 4),
        ]
    assert not path.exists()


def test_the_connection_cannot_be_unlocked(backend):
    with pytest.raises(duckdb.Error, match="locked"):
        backend.fetch(sqlglot.parse_one("SET enable_external_access = true", "duckdb"))


def test_ctrl_c_stops_a_scan_as_an_interrupt(monkeypatch):
    execute = duckdb.DuckDBPyConnection.execute

    def endless(connection, statement, *arguments):
        if not statement.startswith("CREATE"):
            return execute(connection, statement, *arguments)
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        return execute(connection, "SELECT max(hash(range)) FROM range(10_000_000_000)")

    monkeypatch.setattr(duckdb.DuckDBPyConnection, "execute", endless)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # A job in the background ignores the signal.
    try:
        with pytest.raises(KeyboardInterrupt):
            totals(SMALL)
    finally:
        signal.signal(signal.SIGINT, usual)


def test_whether_a_value_is_missing_can_be_an_outcome():
    body = """
    variables: {unweighed: {expression: weight is null}}
    measures: [risk]
    analyses: {gaps: {outcome: unweighed, exposure: town}, deaths: {outcome: died, exposure: weight}}
    """
    results = run(body, "town,weight,died\nLund,,1\nLund,low,0\nLund,high,1\nYstad,low,1\n")
    gaps = {count.level: (count.events, count.persons) for count in results.counts if count.analysis == "gaps"}
    assert gaps == {"Lund": (1, 3), "Ystad": (0, 1)}
