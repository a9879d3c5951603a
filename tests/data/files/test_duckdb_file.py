"""Tables in DuckDB files. The data are synthetic."""

import duckdb
import pytest
import sqlglot

from data.samples import RATES, SMALL, SMALL_ROWS, SMALL_TOTALS, refused, totals_of
from data.writers import database
from epispec.core.errors import Position
from epispec.data.backends.duckdb import open_duckdb
from epispec.spec.model import Source
from support import refusal, run


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = database(tmp_path_factory.mktemp("database") / "it's.duckdb", cohort=SMALL_ROWS)
    path.with_name("other.csv").write_text(SMALL, encoding="utf-8")
    with duckdb.connect(path) as connection:
        connection.execute("CREATE SCHEMA old; CREATE TABLE old.cohort AS FROM cohort LIMIT 1")
        connection.execute(f"CREATE VIEW outside AS FROM '{path.with_name('other.csv')}'")
    return path


def spec(path, table):
    return f'{RATES}data: {{database: "{path}", table: "{table}"}}\n'


@pytest.mark.parametrize(("table", "expected"), [("Cohort", SMALL_TOTALS), ("old.cohort", {"Lund": (1, 1, 1.5)})])
def test_a_table_is_read_and_the_file_is_left_as_it_was(path, table, expected):
    before = path.read_bytes(), sorted(path.parent.iterdir())
    assert totals_of(run(spec(path, table))) == expected
    assert (path.read_bytes(), sorted(path.parent.iterdir())) == before


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("outside", "only tables can be read"),
        ("cohorts", "did you mean 'cohort'"),
        ("cohort; select 1", "has no table"),
    ],
)
def test_only_a_table_can_be_named(path, table, cause):
    assert cause in refusal(spec(path, table))


def test_a_database_and_a_file_are_not_taken_for_each_other(path):
    assert "Its tables are 'cohort', 'old.cohort'" in refused(data=path)
    assert refusal(spec(path.with_name("other.csv"), "cohort")).codes == ["not_a_database"]


def test_the_connection_stays_locked_and_cannot_change_the_database(path):
    with open_duckdb(Source("a", Position("study.yaml", 1, 1), path, table="cohort")) as backend:
        backend.inspect([])
        ((name,),) = backend.fetch(sqlglot.parse_one("SELECT database_name FROM duckdb_databases() WHERE readonly"))
        with pytest.raises(duckdb.PermissionException):
            backend.fetch(sqlglot.parse_one(f"SELECT * FROM {name}.outside"))
        with pytest.raises(duckdb.Error, match="read-only"):
            backend.fetch(sqlglot.parse_one(f"DELETE FROM {name}.cohort"))
