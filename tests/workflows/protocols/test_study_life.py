"""A study from its protocol to an amendment, in a git repository."""

import json
import subprocess
from pathlib import Path

from support import invoke
from workflows.protocols.studies import DATA, amend, edit, study


def git(*arguments):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    return subprocess.run(["git", *identity, *arguments], check=True, capture_output=True, text=True).stdout


def commit(message):
    git("add", "--all")
    git("commit", "--no-verify", "--message", message)


def report(folder="study"):
    return Path("out", folder, "report.md").read_text(encoding="utf-8")


def test_the_life_of_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    git("init")
    (tmp_path / ".gitignore").write_text("out/\n")
    spec, data, lock = study(tmp_path, with_data=False), tmp_path / "data.csv", tmp_path / "study.lock.json"

    # The protocol, and its registration, before there are any data.
    assert invoke("protocol", "study.yaml", "--format", "md").exit_code == 0
    protocol = (tmp_path / "out" / "study" / "protocol.md").read_text(encoding="utf-8")
    assert "will examine the association between smoker and died" in protocol
    assert "has not been registered" in protocol
    assert invoke("protocol", "study.yaml", "--register").exit_code == 0
    assert git("status", "--porcelain").split()[1::2] == [".gitignore", "study.plan.json", "study.yaml"]
    assert invoke("verify", "--plan-only", ".").exit_code == 0
    commit("Register the plan")

    # A rehearsal.
    assert invoke("run", "study.yaml", "--dummy", 500, "--format", "md").exit_code == 0
    assert "synthetic" in report("study-dummy").split("## Summary")[0].replace("A synthetic study", "").lower()
    assert not data.exists()
    assert git("status", "--porcelain") == ""

    # The data arrive.
    data.write_text(DATA)
    assert invoke("run", "study.yaml", "--format", "md").exit_code == 0
    assert "All analyses are as prespecified" in report()
    assert "| 2.79 (" in report()
    assert invoke("verify", ".").exit_code == 1
    assert invoke("lock", ".").exit_code == 0
    assert invoke("verify", ".").exit_code == 0
    commit("Lock the results")

    # A woman who smoked turns out to have died: (13 × 52) / (27 × 8) = 3.13.
    edit(data, "40,2,yes,0", "40,2,yes,1")
    moved = invoke("verify", "study.yaml")
    assert moved.exit_code == 1
    line = next(line for line in moved.stdout.splitlines() if "2.79 (" in line)
    assert line.startswith("  main: odds ratio for died")
    assert line.index("2.79 (") < line.index("3.13 (")
    assert "Spec: the same.\n  Data: data.csv changed.\n  Engine: the same." in moved.stdout
    assert invoke("lock", ".").exit_code == 0
    added = [line for line in git("diff", "--unified=0", lock.name).splitlines() if line.startswith("+ ")]
    assert any("3.12962962963" in line for line in added)
    assert not any('"men"' in line for line in added)
    commit("Correct a row")

    # A covariate is added. Locking the new results does not hide that.
    edit(spec, "covariates: [old]", "covariates: [old, sex]")
    changed = invoke("verify", ".")
    assert changed.exit_code == 1
    assert "methods.regression.covariates  old        old, sex" in changed.stdout
    assert "Data: the same." in changed.stdout
    assert "no amendment covers the change" in invoke("lock", ".").stderr
    unamended = invoke("verify", ".")
    assert unamended.exit_code == 1
    invoke("run", "study.yaml", "--format", "md")
    assert "“Main” was changed after the plan was registered. No amendment covers this departure." in report()
    assert "Primary analysis: Main (changed after registration)" in report()
    assert "Secondary analysis: By sex (prespecified)" in report()

    # Until it is amended.
    amend(spec, unamended.stdout, reason="Sex was added, at a reviewer’s request.")
    assert invoke("verify", ".").exit_code == 0
    invoke("run", "study.yaml", "--format", "md", "--format", "json")
    assert "| Main | Changed | 2026-03-01 |" in report()
    assert "| 2026-03-01 | Main | Sex was added, at a reviewer’s request. |" in report()
    stored = json.loads((tmp_path / "out" / "study" / "results.json").read_text(encoding="utf-8"))
    assert [own["status"] for own in stored["registration"]["analyses"]] == ["changed", "prespecified"]

    # The pull request's words, from the commit before.
    (tmp_path / "out" / "before").write_text(git("show", "HEAD:study.lock.json"), encoding="utf-8")
    told = invoke("diff", "out/before", lock.name, "--format", "markdown")
    assert told.exit_code == 1
    assert "| main | methods.regression.covariates | old | old, sex |" in told.stdout

    # The amendment does not cover the next change.
    edit(spec, "covariates: [old, sex]", "covariates: [sex]")
    assert invoke("verify", "--plan-only", ".").exit_code == 1
