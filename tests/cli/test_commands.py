import json
import os
import re
import shutil
import subprocess
import sys

import duckdb
import pytest

import epispec
from support import ROOT, SPECS, invoke, write_spec

DOCTORS = SPECS / "british-doctors.yaml"


def process(*arguments, prelude="", **options):
    command = [sys.executable, "-c", f"{prelude}\nfrom epispec.cli import main\nmain()", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options)


def test_run_prints_the_main_estimates_and_writes_to_a_folder_named_after_the_spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = invoke("run", DOCTORS)
    assert (done.exit_code, done.stderr) == (0, "")
    assert "1.42 (1.15 to 1.76)" in done.stdout
    written = sorted(path.name for path in (tmp_path / "out" / "british-doctors").iterdir())
    assert written == [".epispec.json", "estimates.csv", "figures", "report.html", "report.md", "results.json"]


def test_two_runs_give_the_same_bytes_wherever_the_files_lie(tmp_path):
    def run_in(name, seed):
        folder = shutil.copytree(SPECS, tmp_path / name)
        process(
            "run",
            folder / "oesophageal-cancer.yaml",
            "--out",
            "out",
            cwd=folder,
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        return {path.name: path.read_bytes() for path in (folder / "out").rglob("*.*")}

    first = run_in("here", "1")
    assert len(first) > 4
    assert first == run_in("elsewhere", "2")


def test_an_absolute_path_never_reaches_the_results(tmp_path):
    spec = write_spec(tmp_path, "parameters: {f: x}\ndata: ${f}\noutcome: ill\nmeasures: risk", "ill\n1\n0\n")
    assert invoke("run", spec, "--set", f"f={tmp_path / 'data.csv'}", "--out", tmp_path / "out").exit_code == 0
    assert not any(tmp_path.name.encode() in path.read_bytes() for path in (tmp_path / "out").rglob("*.*"))


def test_check_reports_every_mistake_of_every_spec_without_data(tmp_path):
    wrong = write_spec(tmp_path, "outcome: ill\nmeasures: risk_ration\nstrat: age\nconfidence: 95")
    sound = write_spec(tmp_path, "outcome: ill\nmeasures: risk", name="sound.yaml")
    done = invoke("check", wrong, sound)
    assert done.exit_code == 2
    assert f"{wrong}:2:11: unknown measure 'risk_ration'; did you mean 'risk_ratio'?" in done.stderr
    assert f"{wrong}:3:1: unknown key 'strat'; did you mean 'strata'?" in done.stderr
    assert f"{wrong}:4:13: 'confidence' must be at most" in done.stderr
    assert done.stdout == f"{sound}: no mistakes in 1 analysis\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "absent.yaml"], "cannot read absent.yaml"),
        (["run", SPECS], "cannot read"),
        (["run", SPECS / "data" / "british-doctors.csv"], "this is not a spec"),
        (["run", DOCTORS, "--set", "year"], "NAME=VALUE"),
        (["run", DOCTORS, "--set", "year=2020"], "no parameter 'year'"),
        (["run", DOCTORS, "--format", "pdf"], "'pdf' is not one of"),
        (["run", DOCTORS, "--format", "json", "--out", DOCTORS], "cannot write"),
    ],
)
def test_a_mistake_in_the_call_exits_2_with_its_cause(arguments, words):
    done = invoke(*arguments)
    assert done.exit_code == 2
    assert words in done.stderr


def test_explain_prints_sql_that_gives_the_cells_from_the_table_it_describes():
    connection, printed = duckdb.connect(), invoke("explain", DOCTORS).stdout
    assert "-- Analysis main: deaths by smoker" in printed
    fields = re.findall(r"--   (\w+): the column '(\w+)' as (\w+)", printed)
    columns = [f"{column}::{'double' if kind == 'number' else kind} as {name}" for name, column, kind in fields]
    rows = f"read_csv('{SPECS / 'data' / 'british-doctors.csv'}', all_varchar = true)"
    connection.execute(f"create table source as select {', '.join(columns)}, null as unread from {rows}")
    cells = connection.execute(printed).fetchall()
    assert ("35-44", "smokers", 32, None, 52407) in [(*cell[:4], float(cell[4])) for cell in cells]
    assert len(cells) == 10


def test_methods_schema_and_version():
    assert "mid_p, exact, wald, score, test_based, profile" in invoke("methods").stdout
    for options, name in (([], "spec"), (["--results"], "results")):
        committed = (ROOT / "schemas" / f"{name}.schema.json").read_text(encoding="utf-8")
        assert json.loads(invoke("schema", *options).stdout) == json.loads(committed)
    assert invoke("--version").stdout == f"epispec {epispec.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [
        (["check", DOCTORS], {"numpy", "duckdb", "jinja2", "rich"}),
        (
            ["run", DOCTORS, "--format", "json"],
            {"matplotlib", "pandas", "scipy.stats", "scipy.optimize", "jinja2", "rich"},
        ),
    ],
)
def test_heavy_libraries_load_only_where_they_are_used(arguments, unneeded, tmp_path):
    prelude = "import atexit, sys\natexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    loaded = set(process(*arguments, prelude=prelude, cwd=tmp_path).stderr.split())
    assert "sqlglot" in loaded
    assert not loaded & unneeded


def test_redirected_output_is_utf_8_whatever_the_local_code_page(tmp_path):
    spec = write_spec(
        tmp_path, "outcome: {events: e, persons: n}\nexposure: x\nmeasures: risk_ratio", "x,e,n\n1,3,9\n0,0,9\n"
    )
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = process("run", spec, "--format", "json", cwd=tmp_path, env=environment, encoding="utf-8")
    assert "∞" in done.stdout


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_is_shown_the_stage_and_how_far_it_is():
    script = """
import sys
from epispec.cli import progress as display
display._PATIENCE = 0
with display.progress_display() as progress, progress.stage("Reading [big].csv", lambda: 0.4):
    sys.stdin.readline()
"""
    ours, theirs = os.openpty()
    environment = {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        while b"40%" not in shown and len(shown) < 20_000:
            shown += os.read(ours, 1000)
    os.close(ours)
    assert b"Reading [big].csv" in shown
    assert b"40%" in shown
