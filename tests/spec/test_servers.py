"""Sources on a server, as far as they can be judged without one."""

import sys

import pytest

from support import mistakes, refusal, run

RISK = "outcome: ill\nmeasures: risk\n"


@pytest.mark.parametrize(
    ("source", "code", "words"),
    [
        ("{database: 'mysql://localhost/db', table: t}", "invalid_address", "PostgreSQL"),
        ("{database: 'postgresql://localhost/db'}", "missing_key", "'table'"),
        ("{database: 'postgresql://localhost/db', table: t, skip: 2}", "unused_key", "'skip'"),
        ("postgresql://localhost/db", "address_as_file", "address"),
        ("{spark: yarn, table: t}", "invalid_address", "Spark Connect"),
        ("{spark: local}", "needs_one_key", "'spark'"),
        ("{spark: local, table: t, file: t.parquet}", "needs_one_key", "'spark'"),
    ],
)
def test_a_source_that_cannot_work_is_refused(source, code, words):
    (problem,) = mistakes(f"{RISK}data: {source}")
    assert problem.code == code
    assert words in problem.message


def test_a_variable_that_is_not_set_is_named(monkeypatch):
    monkeypatch.delenv("CLUSTER", raising=False)
    message = refusal(RISK + "data: {spark: {env: CLUSTER}, table: t}")
    assert message.codes == ["unset_variable"]
    assert "CLUSTER" in message


@pytest.mark.parametrize(
    ("source", "extra", "package"),
    [("database: 'postgresql:///db?host=/absent'", "postgres", "psycopg"), ("spark: local", "spark", "py4j.protocol")],
)
def test_a_missing_extra_is_named(monkeypatch, source, extra, package):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"epispec.data.backends.{extra}", raising=False)
    assert f"pip install 'epispec[{extra}]'" in refusal(f"{RISK}data: {{{source}, table: t}}")


def test_data_passed_in_take_the_place_of_a_server(tmp_path):
    (tmp_path / "few.csv").write_text("ill\n1\n0\n")
    results = run(RISK + "data: {database: 'postgresql:///db?host=/absent', table: t}", data=tmp_path / "few.csv")
    assert results.estimates[0].estimate == 0.5
