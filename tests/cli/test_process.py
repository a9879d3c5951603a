"""However a command ends, it gives a message without a traceback, a fitting exit status, and no temporary rows."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import write_spec

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs POSIX signals and limits, and /dev/full")
BODY = "data: {file: data.csv, id: person}\noutcome: ill\nmeasures: risk"
ROWS = "person,ill\n" + "".join(f"Person {n},{n % 2}\n" for n in range(2000))
RUN = "run", "study.yaml", "--format=json"


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    write_spec(Path(), BODY, gzip.compress(ROWS.encode()))


def ended(*arguments, before="", **streams):
    """Runs a real process, and returns its status and standard error. `before` is Python that it runs first."""
    command = [sys.executable, "-c", f"import os, signal, sys\n{before}\nfrom epispec.cli import main\nmain()"]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | streams
    done = subprocess.run([*command, *arguments], text=True, check=False, **streams)
    assert "Traceback" not in (done.stderr or "")
    assert not list(Path("temporary").iterdir())
    return done.returncode, done.stderr


def while_reading(statement):
    """Python that runs the statement once the rows have been unpacked into the temporary folder."""
    return f"""
from epispec.data.backends.duckdb import DuckDbBackend
collapse = DuckDbBackend.collapse
def interrupted(*arguments):
    assert any(files for _, _, files in os.walk("temporary"))
    {statement}
    collapse(*arguments)
DuckDbBackend.collapse = interrupted
"""


@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_signal_removes_the_temporary_rows(name):
    before = f"signal.signal(signal.{name}, signal.SIG_DFL)" + while_reading(f"signal.raise_signal(signal.{name})")
    assert ended(*RUN, before=before) == (130, "Interrupted.\n")


def test_under_nohup_a_hangup_is_ignored():
    before = "signal.signal(signal.SIGHUP, signal.SIG_IGN)" + while_reading("signal.raise_signal(signal.SIGHUP)")
    assert ended(*RUN, before=before) == (0, "")


@pytest.mark.parametrize("module", ["epispec.core.errors", "epispec.pipeline.load_spec"])
def test_an_interrupt_while_the_engine_loads_exits_130(module):
    before = f"""
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, about: event == "import" and about[0] == "{module}" and signal.raise_signal(2))
"""
    status, said = ended(*RUN, before=before)
    assert (status, said.strip()) == (130, "Interrupted.")


@pytest.mark.parametrize(("error", "options"), [("KeyError", ()), ("EOFError", ("--show-values",))])
def test_an_internal_error_has_a_status_of_its_own_and_quotes_the_data_only_on_request(error, options):
    status, said = ended(*RUN, *options, before=while_reading(f"raise {error}('Person 7')"))
    assert status == 70
    assert "internal error in epispec" in said
    assert error in said
    assert ("Person 7" in said) == bool(options)


def test_a_full_standard_output_is_explained():
    with Path("/dev/full").open("w") as full:
        status, said = ended("check", "study.yaml", stdout=full)
        assert (status, said.splitlines()[0]) == (2, "cannot write to standard output: No space left on device")
        assert ended("check", "absent.yaml", stderr=full)[0] == 2


def test_a_reader_that_has_gone_ends_the_command_silently():
    reading, writing = os.pipe()
    os.close(reading)
    assert ended("--version", stdout=writing) == (141, "")
    os.close(writing)


@pytest.mark.parametrize(
    ("size", "is_packed", "arguments"),
    [
        (0, False, RUN),
        (1000, True, RUN),
        (1000, False, RUN),
        (1000, False, ("export", "study.yaml", "--out=rows.csv")),
        (1000, False, ("init", "--out=first.yaml")),
    ],
)
def test_a_full_disk_is_explained_and_leaves_no_part_of_a_file(size, is_packed, arguments):
    """A limit on the size of files stands in for the disk. Python would leave its compiled modules cut short."""
    if not is_packed:
        Path("data.csv").write_text(ROWS)
    before = f"import resource\nsys.dont_write_bytecode = True\nresource.setrlimit(resource.RLIMIT_FSIZE, [{size}] * 2)"
    status, said = ended(*arguments, before=before)
    assert status == 2
    assert "free space" in said
    assert {path.name for path in Path().rglob("*") if path.is_file()} == {"data.csv", "study.yaml"}
