"""`--threads` and `--memory` reach the database, and change no result."""

import subprocess
import sys

import duckdb
import pytest
import sqlglot

import epispec
from epispec.core.resource_limits import ResourceLimits, using_limits
from epispec.data.backends import duckdb as embedded
from epispec.data.backends.duckdb import open_duckdb
from support import invoke

SPEC = """
epispec: 1
title: Synthetic
design: cohort
data: {inline: "ill,smokes,years\\n1,1,2.5\\n0,1,4\\n1,0,3\\n0,0,9\\n"}
outcome: ill
exposure: smokes
person_time: years
measures: rate_ratio
"""


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "study.yaml").write_text(SPEC)
    return tmp_path / "study.yaml"


@pytest.fixture
def settings(monkeypatch):
    """The threads and the bytes that each database says it has."""
    found, connect = [], duckdb.connect

    def watched(**arguments):
        connection = connect(**arguments)
        found.append(connection.sql("select current_setting('threads'), current_setting('memory_limit')").fetchall()[0])
        return connection

    monkeypatch.setattr(duckdb, "connect", watched)
    return found


@pytest.mark.parametrize(
    "command",
    [["run", "--format=json", "--out=out"], ["check", "--data"], ["export", "--out=a.csv"], ["explain"], ["lock"]],
)
def test_each_command_that_reads_data_keeps_to_them(command, spec, settings, monkeypatch):
    monkeypatch.chdir(spec.parent)
    assert invoke(*command, spec, "--threads", "3", "--memory", "1.2GB").exit_code == 0
    # By hand: four fifths of what 200 MB for Python leave is 800 MB, which is 762.9 MiB.
    assert set(settings) == {(3, "762.9 MiB")}


def test_little_memory_takes_fewer_threads_and_the_bytes_stay_the_same(spec, settings):
    for out, limits in {"a": ["--threads=64", "--memory=400MB"], "b": ["--threads=1"]}.items():
        assert invoke("run", spec, "--format=json", "--out", spec.parent / out, *limits).exit_code == 0
    assert [threads for threads, _ in settings] == [2, 1]
    assert (spec.parent / "a/results.json").read_bytes() == (spec.parent / "b/results.json").read_bytes()


@pytest.mark.parametrize(
    ("option", "says"),
    [
        ("--memory=500", "with its unit"),
        ("--memory=-1GB", "with its unit"),
        ("--memory=0.1GB", "at least 400MB"),
        ("--threads=0", "not in the range"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_refused(spec, option, says):
    result = invoke("run", spec, option)
    assert result.exit_code == 2
    assert says in result.stderr


def test_running_out_of_memory_is_explained(spec):
    (analysis,) = epispec.load(spec).analyses
    whole = sqlglot.parse_one("select len(list(range)) from range(100000000)", dialect="duckdb")
    with (
        pytest.raises(epispec.DataError, match="Raise '--memory'"),
        using_limits(ResourceLimits(1, 400_000_000)),
        open_duckdb(analysis.source) as backend,
    ):
        backend.fetch(whole)


@pytest.mark.parametrize("room", [75_000_000, 1000], ids=["enough", "too little"])
def test_split_time_is_first_tried_in_little_memory(room, monkeypatch):
    monkeypatch.setattr(embedded, "_FOR_A_THREAD", room)
    spec = {"epispec": 1, "title": "Synthetic", "design": "cohort", "outcome": "ill", "by": "year", "measures": "rate"}
    spec["data"] = {"inline": "ill,entered,left\n1,2000,2003\n0,2001.5,2002.5\n"}
    spec["follow_up"] = {"entry": "entered", "exit": "left", "timescales": {"year": {"breaks": [2002]}}}
    found = [(own.events, own.person_time) for own in epispec.run(spec).counts if own.group]
    assert found == [(0, 2.5), (1, 1.5)]  # by hand


def test_the_data_are_read_before_the_numerical_libraries_have_loaded():
    code = "import sys, epispec.pipeline.run; print({'numpy', 'scipy'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
