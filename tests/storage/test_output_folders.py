"""A command replaces and removes only what epispec wrote, and leaves no outdated result behind."""

import json
import os
import shutil
import stat
import zipfile
from pathlib import Path

import pytest

import epispec
from support import invoke, write_spec

MANIFEST = ".epispec.json"
STORED = Path(__file__).parent / "stored" / "folders-1"
CASES = "district,cases\nHarbour,27\nHill,45\nWest,4\n"
BODY = """parameters: {district: West}
outcome: {each_row: true}
frequency: cases
measures: count
eligibility: {include: district = $district}
"""
RULE = "disclosure: {suppress_below: 10}\n"
JSON = "--format=json"
MARKDOWN = {"report.md", "figures/figure-1.png", "figures/figure-1.svg"}


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec()


def spec(more="", cases=CASES):
    write_spec(Path(), BODY + more, cases, "surveillance")


def done(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stderr


def refused(*arguments):
    """The message of a command that must change no file."""
    before, result = contents("."), invoke(*arguments)
    assert result.exit_code == 2, result.output
    assert contents(".") == before
    return result.stderr


def run(*options, out="site"):
    return "run", "study.yaml", "--out", out, *options


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def names(folder="site"):
    return {name for name in contents(folder) if not name.endswith(MANIFEST)}


def edit(path):
    Path(path).write_text(Path(path).read_text(encoding="utf-8") + "My own remark.\n", encoding="utf-8")


@pytest.mark.parametrize("force", [(), ("--force",)])
def test_an_input_is_never_replaced(force):
    Path("estimates.csv").write_text(CASES)
    Path("report.md").write_text("My own words.")
    Path("protocol.md").write_text("My own background.")
    spec("data: estimates.csv\nreport: {context: {file: report.md}, subjects: {file: protocol.md}}")
    message = refused(*run(*force, out="."))
    assert "estimates.csv is, or would become, one of the inputs" in message
    assert "report.md is, or would become, one of the inputs" in message
    assert "protocol.md is, or would become" in refused("protocol", "study.yaml", "--out", ".", *force)
    with pytest.raises(epispec.SpecError) as raised:
        epispec.run("study.yaml").write(".", "csv", force=bool(force))
    assert [problem.code for problem in raised.value.problems] == ["output_is_input"]


@pytest.mark.parametrize(("pattern", "out"), [("*.csv", "."), ("**/*.csv", "site/week")])
def test_no_output_becomes_data_through_a_pattern(pattern, out):
    spec(f"data: '{pattern}'")
    assert "would become" in refused(*run("--format=csv", out=out))
    done(*run(JSON, out=out))


def test_an_earlier_output_that_is_now_an_input_is_not_removed():
    done(*run("--format=csv"))
    write_spec(Path(), "data: site/estimates.csv\noutcome: {events: estimate}\nmeasures: count", design="surveillance")
    done(*run(JSON))
    assert names() == {"estimates.csv", "results.json"}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (run(JSON), "results.json"),
        (run("--each=district", JSON), "index.html"),
        (("protocol", "study.yaml", "--out", "site"), "protocol.md"),
        (("render", "stored/results.json", "--out", "site", "--format=csv"), "estimates.csv"),
        (("export", "study.yaml", "--out", "site/rows.csv"), "rows.csv"),
    ],
)
def test_a_file_of_the_user_or_an_edited_one_is_replaced_only_by_force(command, name):
    done(*run(JSON, out="stored"))
    Path("site/figures").mkdir(parents=True)
    for mine in (name, "figures/figure-7.png"):
        Path("site", mine).write_text("My own file.")
    assert f"{name} is not a file that epispec wrote" in refused(*command)
    done(*command, "--force")
    spec("title: Another title", CASES.replace("4\n", "6\n"))
    done(*command)
    edit(f"site/{name}")
    assert f"{name} was edited" in refused(*command)
    done(*command, "--force")
    assert "My own" not in Path("site", name).read_text(encoding="utf-8")
    assert Path("site/figures/figure-7.png").read_text() == "My own file."


def test_line_ends_that_git_changed_are_no_edit():
    done(*run(JSON))
    Path("site/results.json").write_bytes(Path("site/results.json").read_bytes().replace(b"\n", b"\r\n"))
    done(*run(JSON, "--set=district=Hill"))


def test_run_removes_earlier_results_and_keeps_the_protocol_and_edited_files():
    done("protocol", "study.yaml", "--out", "site", "--format=md")
    done(*run("--format=csv", "--format=md"))
    done(*run(JSON))
    assert names() == {"protocol.md", "estimates.csv", "results.json", *MARKDOWN}
    edit("site/report.md")
    message = done(*run(JSON, "--set=district=Hill"))
    assert names() == {"protocol.md", "report.md", "results.json"}
    assert "Removed 3 outdated files" in message
    assert "have been edited: report.md" in message


def test_protocol_removes_only_an_earlier_protocol():
    done(*run(JSON))
    done("protocol", "study.yaml", "--out", "site")
    done("protocol", "study.yaml", "--out", "site", "--format=md", "--set=district=Hill")
    assert names() == {"protocol.md", "results.json"}


def test_render_keeps_the_results_and_other_formats_of_the_same_results():
    done(*run())
    done("render", "site/results.json", "--format=md")
    assert names() == {"estimates.csv", "report.html", "results.json", *MARKDOWN}
    done(*run(JSON, "--set=district=Hill", out="other"))
    done("render", "other/results.json", "--out", "site", "--format=md")
    assert names() == {"estimates.csv", "results.json", *MARKDOWN}


def test_render_does_not_put_a_suppressed_report_beside_unsuppressed_results():
    done(*run(JSON))
    spec(RULE)
    done(*run(JSON, out="other"))
    command = "render", "other/results.json", "--out", "site", "--format=md"
    assert "results.json was not written under this disclosure rule" in refused(*command)
    done(*command, "--force")
    assert names() == MARKDOWN


@pytest.mark.parametrize("draft", [(), ("--each=district",)])
@pytest.mark.parametrize("final", [(), ("--each=district",)])
def test_adding_disclosure_leaves_the_folder_as_if_there_had_been_no_draft(draft, final):
    done(*run(JSON, "--format=csv", *draft))
    spec(RULE)
    for out in ("site", "fresh"):
        done(*run(JSON, *final, out=out))
    assert contents("site") == contents("fresh")
    assert not Path("site/West").exists()


@pytest.mark.parametrize(("each", "draft"), [((), "estimates.csv"), (("--each=district",), "West/estimates.csv")])
def test_an_edited_draft_stops_a_run_under_disclosure(each, draft):
    done(*run("--format=csv", *each))
    edit(f"site/{draft}")
    spec(RULE)
    message = refused(*run(JSON, *each))
    assert "may show counts that are now suppressed" in message
    assert "West" not in message
    done(*run(JSON, *each, "--force"))
    assert draft not in names()


def test_a_value_that_fails_keeps_its_earlier_report_unless_that_is_a_draft():
    each = JSON, "--each=district=Harbour,West"
    failing = "checks: [{overall: \"count(*) > 0 and $district <> 'West'\"}]\n"
    done(*run(*each))
    for rule, stays in (("", True), (RULE, False)):
        spec(failing + rule)
        assert invoke(*run(*each)).exit_code == 1
        assert ("West/results.json" in names()) == stays
        assert ("West/results.json" in Path("site/index.md").read_text(encoding="utf-8")) == stays


def test_each_leaves_folders_that_it_did_not_write():
    done(*run(JSON, out="site/national"))
    done(*run(JSON, "--each=district"))
    Path("site/West/notes.txt").write_text("My own notes.")
    done(*run(JSON, "--each=district=Hill"))
    assert names() == {"index.html", "index.md", "Hill/results.json", "West/notes.txt", "national/results.json"}


def test_folders_of_the_first_release_are_recognised():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    done("render", "single/results.json", "--format=md")
    # Rows of counts get no flow diagram today, so the earlier report's figure is removed with it.
    assert names("single") == names(STORED / "single") - {"figures/figure-1.png", "figures/figure-1.svg"}
    shutil.rmtree("single")
    shutil.copytree(STORED / "single", "single")
    spec(RULE)
    done(*run("--format=md", out="single"))
    assert names("single") == {"protocol.md", *MARKDOWN}
    done("protocol", "study.yaml", "--out", "single")
    done(*run(JSON, "--each=district"))
    assert names() == {"index.html", "index.md", "Harbour/results.json", "Hill/results.json"}


def test_without_a_manifest_only_linked_figures_and_untouched_word_files_are_taken_for_ours():
    body = "outcome: {events: e, persons: n}\nexposure: {variable: x, reference: a}\nmeasures: risk_ratio\n"
    write_spec(Path(), body, "x,e,n\na,20,90\nb,30,90\nc,40,90\n")
    done(*run("--format=md", "--format=docx"))
    assert names() >= MARKDOWN
    Path("site", MANIFEST).unlink()
    Path("site/figures/figure-7.png").write_text("My own figure.")
    shutil.copytree("site", "edited")
    with zipfile.ZipFile("edited/report.docx", "a") as document:
        document.writestr("word/comments.xml", "<comments/>")
    done(*run(JSON))
    done(*run(JSON, out="edited"))
    assert names() == {"results.json", "figures/figure-7.png"}
    assert names("edited") == names() | {"report.docx"}


def test_a_manifest_cannot_lead_out_of_its_folder():
    done(*run(JSON, out="other"))
    done(*run(JSON))
    manifest = json.loads(Path("site", MANIFEST).read_text())
    manifest["files"]["../other/results.json"] = manifest["files"]["results.json"]
    Path("site", MANIFEST).write_text(json.dumps(manifest | {"reports": ["../other"]}))
    done(*run(JSON, "--set=district=Hill"))
    assert names("other") == {"results.json"}


def test_a_damaged_manifest_needs_force():
    done(*run(JSON))
    Path("site", MANIFEST).write_text("{")
    assert "is not a manifest file" in refused(*run(JSON))
    done(*run(JSON, "--force"))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_only_audits_and_exports_are_private():
    spec(RULE)
    before = os.umask(0o022)
    try:
        done(*run(JSON, "--audit=audit.csv"))
        for name in ("rows.csv", "rows.parquet"):
            done("export", "study.yaml", "--out", name)
    finally:
        os.umask(before)
    files = "audit.csv", "rows.csv", "rows.parquet", "site/results.json"
    assert [stat.S_IMODE(Path(name).stat().st_mode) for name in files] == [0o600, 0o600, 0o600, 0o644]


def test_output_is_not_made_in_a_private_folder_whose_access_list_windows_would_pass_on(monkeypatch):
    modes, mkdir, replace, sources = {}, os.mkdir, Path.replace, []
    results = epispec.run("study.yaml")
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: (modes.update({Path(path): mode}), mkdir(path, mode)))
    monkeypatch.setattr(Path, "replace", lambda path, target: (sources.append(path), replace(path, target)))
    results.write("site", "json")
    assert {modes[source.parent] for source in sources} == {0o777}


def test_an_audit_is_refused_in_the_history_and_among_the_data():
    spec(RULE + "data: '*.csv'")
    assert "outside the history folder" in refused(*run("--history=history", "--audit=history/study/audit.csv"))
    assert "one of the inputs" in refused(*run("--audit=audit.csv"))


@pytest.mark.parametrize("has_manifest", [True, False])
@pytest.mark.parametrize("order", [1, -1])
def test_one_specs_report_and_anothers_reports_by_value_share_a_folder(order, has_manifest):
    shutil.copy("study.yaml", "national.yaml")
    for command in [run(JSON, "--each=district=Hill"), ("run", "national.yaml", "--out=site", JSON)][::order] * 2:
        for manifest in () if has_manifest else list(Path("site").rglob(MANIFEST)):
            manifest.unlink()
        assert "Removed" not in done(*command)
    assert names() == {"index.html", "index.md", "Hill/results.json", "results.json"}


@pytest.mark.parametrize("each", [(), ("--each=district",)])
def test_editions_from_before_the_rule_cannot_stay_in_the_output_folder(each):
    rows = "district,cases,day\nHill,45,2024-01-01\nHill,40,2024-01-07\nWest,4,2024-01-03\n"
    weekly, command = "period: {unit: iso_week, before: 2024-01-08}\n", run(JSON, "--history=site/history", *each)
    spec(weekly, rows)
    done(*command)
    spec(weekly + RULE, rows)
    assert "Move the history out of the output folder" in refused(*command, "--force")
    assert "holds editions that were not made under this disclosure rule" in refused(*run(JSON, *each))
    shutil.move("site/history", "history")
    done(*run(JSON, "--history=history", *each))
    done(*command)
    done(*command)


def test_an_audit_with_a_remark_is_replaced_only_by_force():
    spec(RULE)
    command = run(JSON, "--audit=audit.csv")
    done(*command)
    done(*command)
    edit("audit.csv")
    assert "add --force to replace it" in refused(*command)
    done(*command, "--force")
    assert "My own" not in Path("audit.csv").read_text(encoding="utf-8")
