"""The commands of action.yml and .pre-commit-hooks.yaml, run as GitHub and pre-commit run them."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from support import ROOT, invoke, write_spec
from workflows.protocols.studies import edit, study

ACTION = yaml.safe_load((ROOT / "action.yml").read_text(encoding="utf-8"))
HOOKS = {hook["id"]: hook for hook in yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text(encoding="utf-8"))}


@pytest.fixture
def spec(tmp_path, monkeypatch):
    (tmp_path / "repository" / "first study").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "repository")
    monkeypatch.setenv("GITHUB_WORKSPACE", str(tmp_path / "repository"))
    path = study(tmp_path / "repository" / "first study")
    invoke("protocol", path, "--register", "--out", tmp_path, "--format", "md")
    invoke("lock", path)
    return path


def action(temporary, environment=(), **inputs):
    """The steps after the installation, which .ci/packages runs. The result is that of the last step that ran."""
    program = temporary / "epispec" / "bin" / "epispec"
    program.parent.mkdir(parents=True, exist_ok=True)
    program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m epispec "$@"\n')
    program.chmod(0o755)
    (summary := temporary / "summary.md").write_text("")
    values = {name: declared["default"] for name, declared in ACTION["inputs"].items()} | inputs
    runner = {"RUNNER_TEMP": str(temporary), "GITHUB_STEP_SUMMARY": str(summary), "GITHUB_BASE_REF": ""}
    for step in ACTION["runs"]["steps"][2:]:
        given = {name: values[re.fullmatch(r"\$\{\{ inputs\.(.*) }}", text)[1]] for name, text in step["env"].items()}
        shell = ["bash", "--noprofile", "--norc", "-eo", "pipefail", "-c", step["run"]]
        done = subprocess.run(
            shell, env=os.environ | runner | dict(environment) | given, capture_output=True, text=True
        )
        if done.returncode:
            break
    return done, summary.read_text(encoding="utf-8")


def git(*arguments):
    identity = ["-c", "user.name=A. Author", "-c", "user.email=author@example.org", "-c", "commit.gpgsign=false"]
    return subprocess.run(["git", *identity, *arguments], check=True, capture_output=True, text=True).stdout.strip()


def commit_all():
    git("add", "--all")
    git("commit", "--message", "Change the study")


@pytest.fixture
def branch(spec):
    """The study on main, and a branch on which one more smoker died and the study was locked again."""
    git("init", "--initial-branch", "main")
    commit_all()
    git("switch", "--create", "proposal")
    edit(spec.parent / "data.csv", "40,2,yes,0", "40,2,yes,1")
    invoke("lock", spec)
    commit_all()
    return spec


# By hand: the crude odds ratio goes from (12 × 52) / (28 × 8) = 2.79 to (13 × 52) / (27 × 8) = 3.13.
MOVED = re.compile(r"\| 2\.79 \(.*\| 3\.13 \(")
needs_bash = pytest.mark.skipif(os.name == "nt", reason="the action's steps are written for bash")


@needs_bash
def test_the_action_passes_and_then_fails_with_an_annotation_and_a_summary(spec, tmp_path):
    assert action(tmp_path, command="check", options="--data --quiet-values")[0].returncode == 0
    assert action(tmp_path, command="lock")[0].returncode == 2
    edit(spec.parent / "data.csv", "40,2,yes,0", "40,2,yes,1")
    result, summary = action(tmp_path, specs="first study\n\n")
    assert result.returncode == 1
    assert result.stderr.startswith("::error file=first study/study.yaml,line=17,col=1,title=")
    assert MOVED.search(summary)
    assert action(tmp_path, options="--quiet-values\n--plan-only\n")[0].returncode == 0


@needs_bash
def test_a_failed_check_is_in_the_summary(spec, tmp_path):
    edit(spec, "outcome: died", "checks: [{each: age >= 18, label: Only adults}]\noutcome: died")
    result, summary = action(tmp_path, command="check", options="--data")
    assert result.returncode == 1
    assert "Only adults" in summary
    assert "::error" in result.stderr
    assert "::error" not in summary


@needs_bash
def test_a_pull_request_that_locks_again_shows_the_moved_number_in_the_summary(branch, tmp_path, monkeypatch):
    """As on GitHub, the checkout is a shallow one of the merge, and the base branch has moved on since."""
    git("switch", "--detach", "main")
    git("merge", "--no-ff", "--no-edit", "proposal")
    git("update-ref", "refs/pull/1/merge", "HEAD")
    git("branch", "--force", "main", "proposal")
    origin = Path.cwd().as_uri()
    git("init", tmp_path / "checkout")
    monkeypatch.chdir(tmp_path / "checkout")
    git("remote", "add", "origin", origin)
    git("fetch", "--depth=1", "origin", "refs/pull/1/merge")
    git("switch", "--detach", "FETCH_HEAD")
    event = {"GITHUB_BASE_REF": "main", "GITHUB_REF": "refs/pull/1/merge", "GITHUB_SHA": git("rev-parse", "HEAD")}
    result, summary = action(tmp_path, event)
    assert result.returncode == 0
    assert MOVED.search(summary)
    assert "agree with the lock" in summary


@needs_bash
def test_the_comparison_with_the_base_can_be_quiet_and_says_when_it_fails(branch, tmp_path, monkeypatch):
    git("clone", "--depth=1", Path.cwd().as_uri(), tmp_path / "checkout")
    monkeypatch.chdir(tmp_path / "checkout")
    _, summary = action(tmp_path, {"GITHUB_BASE_REF": "main"}, options="--plan-only\n--quiet-values")
    assert "differ from the base" in summary
    assert "3.13" not in summary
    result, summary = action(tmp_path, {"GITHUB_BASE_REF": "absent"}, command="check")
    assert result.returncode == 0
    assert "could not be compared with the base branch" in summary


@pytest.mark.parametrize("rule", ["cms", "opensafely"])
def test_in_ci_the_base_does_not_reveal_counts_that_a_new_rule_suppresses(branch, monkeypatch, rule):
    edit(branch, "outcome: died", f"disclosure: {rule}\noutcome: died")
    assert invoke("lock", branch).exit_code == 0
    monkeypatch.setenv("CI", "true")
    for form in ("markdown", "json"):
        assert "events" not in invoke("diff", "--base", "main", ".", "--format", form).stdout
    assert "events" in invoke("diff", "--base", "main", ".", "--format", "json", "--show-values").stdout


def test_diff_follows_renamed_added_and_deleted_locks_of_the_specs_named(branch):
    def said(*arguments):
        return invoke("diff", "--format", "markdown", "--base", *arguments).output

    assert MOVED.search(said("main", branch))
    assert invoke("diff", "--base", "proposal", ".").exit_code == 0
    git("mv", "first study", "second")
    assert MOVED.search(said("main", "second/study.yaml"))
    Path("third").mkdir()
    Path("third/packages.lock.json").write_text('{"version": 1}')
    assert "No lock differs" in said("main", "third")
    Path("second/study.lock.json").rename("third/study.lock.json")
    assert "first study/study.lock.json: deleted" in said("main", ".")
    assert "third/study.lock.json: added" in said("main", ".")
    assert "Git cannot find the base" in said("absent", ".")


def test_each_hook_fails_on_what_it_guards(spec):
    def statuses():
        calls = ([*shlex.split(hook["entry"]), *hook["args"]] for hook in HOOKS.values())
        return dict(zip(HOOKS, (invoke(*call[1:]).exit_code for call in calls), strict=True))

    assert set(statuses().values()) == {0}
    edit(spec.parent / "data.csv", "40,2,yes,0", "40,2,yes,1")
    assert statuses() == {"epispec-check": 0, "epispec-verify-plan": 0, "epispec-verify": 1}
    edit(spec, "by: sex", "by: old")
    assert statuses() == {"epispec-check": 0, "epispec-verify-plan": 1, "epispec-verify": 1}
    edit(spec, "odds_ratio", "odd_ratio")
    assert set(statuses().values()) == {2}


def test_a_departure_is_annotated_at_its_analysis(spec, monkeypatch):
    monkeypatch.chdir(spec.parent)
    edit(spec, "by: sex", "by: old")
    (line,) = invoke("verify", "--plan-only", "--annotations", "study.yaml").stderr.splitlines()
    assert line.startswith("::error file=first study/study.yaml,line=12,col=3,title=No amendment covers this")


def test_an_annotation_is_one_line_with_githubs_escapes(tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_WORKSPACE", str(tmp_path))
    spec = write_spec(tmp_path, 'outcome: died\nmeasures: "100%\\n::notice::x"', name="a,b.yaml")
    lines = invoke("check", "--annotations", spec).stderr.splitlines()
    (line,) = (line for line in lines if line.lstrip().startswith("::"))
    assert line.startswith("::error file=a%2Cb.yaml,line=2,col=11,title=epispec::'100%25%0A::notice::x'")


def test_the_manual_uses_only_inputs_and_hooks_that_exist():
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    files = [yaml.safe_load(block) for block in re.findall(r"```yml\n(.*?)```", text, re.DOTALL)]
    steps = [step for file in files for job in file.get("jobs", {}).values() for step in job["steps"]]
    ours = [step for step in steps if "/epispec@" in step.get("uses", "")]
    hooks = [hook["id"] for file in files for source in file.get("repos", ()) for hook in source["hooks"]]
    assert ours
    assert all(step.get("with", {}).keys() <= ACTION["inputs"].keys() for step in ours)
    assert hooks
    assert set(hooks) <= HOOKS.keys()
