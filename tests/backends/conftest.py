"""EPISPEC_TEST_ENGINES names the engines to test. Without it, only the quick part runs, on DuckDB."""

import os

import pytest

from backends import servers

ENGINES = os.environ.get("EPISPEC_TEST_ENGINES", "duckdb").split(",")
collect_ignore = [f"test_{name}.py" for name in ("postgres", "spark") if name not in ENGINES]


@pytest.fixture(scope="session")
def duckdb(tmp_path_factory):
    return servers.DuckDB(tmp_path_factory.mktemp("duckdb"))


@pytest.fixture(scope="session")
def postgres():
    with servers.running_postgres() as server:
        yield server


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    with servers.running_spark(tmp_path_factory.mktemp("spark")) as server:
        yield server


@pytest.fixture(params=[*ENGINES, *["postgres-rescanning"] * ("postgres" in ENGINES)])
def engine(request, monkeypatch):
    """PostgreSQL comes twice: as for a scan whose result it can hold, and as for one whose result is too large."""
    name, _, rescanning = request.param.partition("-")
    if rescanning:
        monkeypatch.setattr("epispec.data.backends.postgres.MOST_HELD", 0)
    return request.getfixturevalue(name)


def pytest_configure(config):
    config.addinivalue_line("markers", "quick: the part of the back ends' tests that CI runs on every engine")
    config.addinivalue_line("filterwarnings", "ignore:PySpark does not yet fully support pandas")


def pytest_collection_modifyitems(config, items):
    if "EPISPEC_TEST_ENGINES" not in os.environ:
        slow = [item for item in items if "engine" in item.fixturenames and not item.get_closest_marker("quick")]
        slow = [item for item in slow if item.path.parent.name == "backends"]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]
