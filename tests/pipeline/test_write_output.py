"""A run that fails or is killed leaves the earlier output whole."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

import epispec
from support import run, write_spec

BODY = "outcome: {events: e, persons: n}\nexposure: {variable: x, reference: a}\nmeasures: [risk_ratio, odds_ratio]"
OLD, NEW = "x,e,n\na,1,9\nb,3,9\nc,4,9\n", "x,e,n\na,1,9\nb,5,9\nc,4,9\n"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files if ".epispec-" not in str(path)}


@pytest.fixture
def earlier(tmp_path):
    run(BODY, OLD).write(tmp_path / "out")
    return contents(tmp_path / "out")


def test_a_file_that_cannot_be_replaced_undoes_the_others(earlier, tmp_path, monkeypatch):
    replace = Path.replace

    def locked(path, target):
        if Path(target).name == "estimates.csv":
            raise PermissionError(13, "Permission denied", str(target))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(epispec.SpecError, match=r"cannot write .*estimates\.csv: Permission denied"):
        run(BODY, NEW).write(tmp_path / "out")
    assert contents(tmp_path / "out") == earlier
    assert not list((tmp_path / "out").glob(".epispec-*"))


def killed_at(step, signal_name, folder):
    """Runs the command, and sends it the signal after its second call of that method of Path."""
    script = f"""
import os, pathlib, signal
from epispec.cli import main
original, calls = pathlib.Path.{step}, []
def then_killed(*arguments, **options):
    calls.append(original(*arguments, **options))
    if len(calls) == 2:
        os.kill(os.getpid(), signal.{signal_name})
pathlib.Path.{step} = then_killed
main()
"""
    command = [sys.executable, "-c", script, "run", write_spec(folder, BODY, NEW), "--out", folder / "out"]
    return subprocess.run(command, capture_output=True, check=False).returncode


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_kill_while_files_are_written_changes_nothing(earlier, tmp_path):
    assert killed_at("write_bytes", "SIGKILL", tmp_path) == -signal.SIGKILL
    assert contents(tmp_path / "out") == earlier


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_polite_kill_between_renames_waits_for_the_last(earlier, tmp_path):
    assert killed_at("replace", "SIGTERM", tmp_path) == 130
    run(BODY, NEW).write(tmp_path / "whole")
    assert contents(tmp_path / "out") == contents(tmp_path / "whole") != earlier


def test_figures_that_the_report_no_longer_shows_go_and_other_files_stay(earlier, tmp_path):
    assert "figures/figure-2.svg" in earlier
    (tmp_path / "out" / "figures" / "figure-mine.svg").write_text("mine")
    run(BODY.replace(", odds_ratio", ""), NEW).write(tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out" / "figures").iterdir()) == [
        "figure-1.png",
        "figure-1.svg",
        "figure-mine.svg",
    ]
