import json

import pytest

import epispec
from support import invoke, mistakes, write_spec
from workflows.protocols.studies import amend, edit, study


@pytest.fixture
def spec(tmp_path):
    path = study(tmp_path)
    assert invoke("protocol", path, "--register", "--out", tmp_path / "out", "--format", "md").exit_code == 0
    return path


def standings(spec, *options):
    result = invoke("verify", "--plan-only", spec, "--format", "json", *options)
    (entry,) = json.loads(result.stdout)["specs"]
    assert result.exit_code == (not entry["passed"])
    return entry["passed"], {own["analysis"]: own["status"] for own in entry["registration"]["analyses"]}


def report(spec):
    epispec.run(spec).write(spec.parent / "out", "md")
    return (spec.parent / "out" / "report.md").read_text(encoding="utf-8")


def test_analyses_that_are_added_or_dropped_are_listed_and_need_an_amendment(spec):
    edit(spec, "by_sex:\n    by: sex", "by_age:\n    by: old")
    assert standings(spec) == (False, {"main": "prespecified", "by_age": "added", "by_sex": "dropped"})
    assert "“By age” was added after the plan was registered." in report(spec)
    assert "“By sex” was dropped after the plan was registered. No amendment covers these departures." in report(spec)
    assert "| By sex | Dropped | None |" in report(spec)
    amend(spec, invoke("verify", "--plan-only", spec).stdout)
    assert standings(spec)[0]
    assert "| By sex | Dropped | 2026-03-01 |" in report(spec)


def test_an_amendment_covers_only_the_analyses_that_it_names(spec):
    edit(spec, "covariates: [old]", "covariates: [sex]")
    amend(spec, invoke("verify", "--plan-only", spec).stdout)
    edit(spec, "by: sex", "by: old")
    failed = invoke("verify", "--plan-only", spec)
    assert "‘by_sex’ was changed" in failed.stdout
    assert "‘main’" not in failed.stdout
    amend(spec, failed.stdout, date="2026-02-01")
    assert standings(spec) == (True, {"main": "changed", "by_sex": "changed"})
    assert report(spec).index("| 2026-02-01 | By sex") < report(spec).index("| 2026-03-01 | Main")


def test_an_amendment_without_a_fingerprint_is_printed_and_covers_nothing(spec):
    edit(spec, "age >= 18", "age >= 10")
    spec.write_text(spec.read_text() + "amendments: {date: 2026-01-05, reason: Recruitment <b>was</b> extended.}\n")
    assert not standings(spec)[0]
    assert r"| 2026-01-05 | Recruitment \<b\>was\</b\> extended. |" in report(spec)


def test_a_parameter_set_in_the_call_is_a_change_like_any_other(spec):
    edit(spec, "age >= 18", "age >= $least")
    spec.write_text(spec.read_text() + "parameters: {least: 18}\n")
    assert standings(spec)[0]
    assert standings(spec, "--set", "least=50") == (False, {"main": "changed", "by_sex": "changed"})


def test_a_registered_plan_is_never_overwritten(spec):
    stored = spec.with_name("study.plan.json")
    before, call = stored.read_bytes(), ("protocol", spec, "--register", "--out", spec.parent / "out", "--format", "md")
    assert invoke(*call).exit_code == 0
    edit(spec, "by: sex", "by: old")
    refused = invoke(*call)
    assert (refused.exit_code, stored.read_bytes()) == (2, before)
    assert "another plan is already registered" in refused.stderr


def test_registering_afresh_or_not_at_all_fails_against_the_lock(spec):
    invoke("lock", spec)
    spec.with_name("study.plan.json").unlink()
    for options in ([], ["--plan-only"]):
        result = invoke("verify", spec, *options)
        assert result.exit_code == 1
        assert "the registered plan is not the one that was locked" in result.stdout
    edit(spec, "by: sex", "by: sex\n    role: sensitivity")
    afresh = invoke("protocol", spec, "--register", "--out", spec.parent / "out", "--format", "md")
    assert "already holds results" in afresh.stderr
    assert [invoke("verify", spec, *options).exit_code for options in ([], ["--plan-only"])] == [1, 1]


def test_line_ends_of_the_registration_are_no_difference(spec):
    invoke("lock", spec)
    stored = spec.with_name("study.plan.json")
    stored.write_bytes(b"\xef\xbb\xbf" + stored.read_bytes().replace(b"\n", b"\r\n"))
    assert invoke("verify", spec).exit_code == 0


def test_a_renamed_spec_does_not_lose_its_registration_in_silence(spec):
    edit(spec, "by: sex", "by: old")
    amend(spec, invoke("verify", "--plan-only", spec).stdout)
    renamed = spec.rename(spec.with_name("renamed.yaml"))
    assert "renamed.plan.json is missing" in invoke("run", renamed).stderr
    assert "study.plan.json has no spec beside it" in invoke("verify", "--plan-only", spec.parent).stderr


def test_a_spec_that_extends_a_registered_one_has_neither_its_registration_nor_its_amendments(spec):
    edit(spec, "by: sex", "by: old")
    amend(spec, invoke("verify", "--plan-only", spec).stdout)
    assert "mendment" not in report(write_spec(spec.parent, "extends: study.yaml", name="other.yaml"))


@pytest.mark.parametrize(
    ("amendment", "message"),
    [
        ("{date: YYYY-MM-DD, reason: x}", "'YYYY-MM-DD' is not a date"),
        ("{date: 2026-02-30, reason: x}", "'2026-02-30' is not a date"),
        ("{date: 2026-02-01}", "reason"),
        ("{date: 2026-02-01, reason: x, covers: {main: all}}", "'all' is not the fingerprint"),
    ],
)
def test_a_mistake_in_an_amendment_is_shown_at_its_line(amendment, message):
    (problem,) = mistakes(f"amendments: {amendment}\noutcome: died\nmeasures: risk")
    assert message in problem.message
    assert problem.position.line == 1
