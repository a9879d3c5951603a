"""The example package is installed, and its method is found through the entry point."""

import json
import os
import re
import subprocess
import sys

import pytest
from pytest import approx

from support import ROOT, SPECS


@pytest.fixture(scope="module")
def epispec_with_plug_in(tmp_path_factory):
    target = tmp_path_factory.mktemp("installed")
    offline = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, ROOT / "docs" / "example-method"], check=True)
    path = os.pathsep.join(filter(None, [str(target), os.environ.get("PYTHONPATH")]))

    def call(*arguments):
        command = [sys.executable, "-m", "epispec", *arguments]
        return subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, check=True, capture_output=True).stdout

    return call


def test_its_results_reach_the_report_and_its_sentence_the_protocol(tmp_path, epispec_with_plug_in):
    spec, own = tmp_path / "peto.yaml", "{pooled: {measures: [odds_ratio], methods: peto}, latitude: null}"
    spec.write_text(f"extends: {json.dumps(str(SPECS / 'bcg-trials.yaml'))}\nanalyses: {own}\n")
    epispec_with_plug_in("run", spec, "--out", tmp_path, "--format", "md", "--format", "json")
    epispec_with_plug_in("protocol", spec, "--out", tmp_path, "--format", "md")
    (found,) = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["estimates"]
    # From rma.peto in R's metafor 3.8-1.
    assert [found[key] for key in ("estimate", "lower", "upper")] == approx(
        [0.62222948, 0.57456810, 0.67384445], rel=1e-7
    )
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "0.62 (95% CI 0.57 to 0.67)" in report
    assert "Yusuf S, Peto R" in report
    assert "will be pooled by Peto’s one-step method" in (tmp_path / "protocol.md").read_text(encoding="utf-8")


def shown(language):
    page = (ROOT / "docs" / "writing-a-method.md").read_text(encoding="utf-8")
    return re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_the_manual_shows_the_package_as_it_is():
    package = ROOT / "docs" / "example-method"
    assert shown("python") == (package / "epispec_peto.py").read_text(encoding="utf-8")
    assert shown("toml") in (package / "pyproject.toml").read_text(encoding="utf-8")


def test_the_spec_in_the_manual_prints_what_it_shows(tmp_path, epispec_with_plug_in):
    """The block is marked `yml`, because test_manual.py would run a `yaml` block without the plug-in."""
    (tmp_path / "data").symlink_to(SPECS / "data")
    (tmp_path / "peto.yaml").write_text(shown("yml"), encoding="utf-8")
    printed = epispec_with_plug_in("run", tmp_path / "peto.yaml", "--out", tmp_path / "out", "--format", "json")
    assert printed.decode().partition("\nWrote ")[0] == shown("text")
