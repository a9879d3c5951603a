import json

import pytest

import epispec
from support import ROOT, invoke, write_spec
from workflows.protocols.studies import edit, study


@pytest.fixture
def pair(tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    return study(tmp_path / "old"), study(tmp_path / "new")


def results(spec):
    return epispec.run(spec).write(spec.parent, "json")[0]


def test_two_results_are_compared_in_each_format(pair):
    old, new = pair
    assert invoke("diff", results(old), results(new)).exit_code == 0
    edit(new.parent / "data.csv", "40,2,yes,0", "40,2,yes,1")
    text, markdown, stored = (invoke("diff", results(old), results(new), "--format", f) for f in ("text", "md", "json"))
    assert text.exit_code == markdown.exit_code == stored.exit_code == 1
    assert "Data: data.csv changed." in text.stdout
    assert "| main: count for died, smoker ‘yes’ | events 12 | events 13 |" in markdown.stdout
    found = json.loads(stored.stdout)
    (risk,) = (m for m in found["moves"] if m["record"].get("measure") == "risk" and m["record"]["analysis"] == "main")
    assert (risk["before"]["estimate"], risk["after"]["estimate"]) == (12 / 40, 13 / 40)
    assert (found["causes"]["data"], found["causes"]["plans"]) == (["data.csv"], [])


def test_results_can_be_compared_with_a_lock(pair):
    old, new = pair
    invoke("lock", old)
    assert "agree" in invoke("diff", old.with_name("study.lock.json"), results(new)).stdout


def test_results_stored_without_plans_can_be_compared():
    first, second = (
        ROOT / "tests" / "results" / "stored" / f"format-1-{n}.json" for n in ("bcg-trials", "british-doctors")
    )
    assert invoke("diff", first, first).exit_code == 0
    assert "Spec: edited." in invoke("diff", first, second).stdout


def test_two_specs_are_compared_without_their_data(pair):
    old, new = pair
    for spec in pair:
        (spec.parent / "data.csv").unlink()
    edit(new, "outcome: died", "# Death from any cause.\noutcome: [{variable: died}]")
    assert (same := invoke("diff", old, new)).exit_code == 0
    assert same.stdout.endswith("the same spec\n")
    edit(new, "label: Adults", "label: Grown-ups")
    edit(new, "data.csv", "extract.csv")
    found = json.loads(invoke("diff", old, new, "--format", "json").stdout)
    assert found["plans"] == []
    assert {own["after"] for own in found["other"]} == {"Grown-ups", "extract.csv"}
    edit(new, "age >= 18", "age >= 21")
    told = invoke("diff", old, new)
    assert told.exit_code == 1
    assert "main, by_sex  eligibility.1.include  age >= 18  age >= 21" in told.stdout


def test_inline_rows_and_passwords_stay_out_of_a_diff(tmp_path):
    def spec(name, data):
        return write_spec(tmp_path, f"outcome: died\nmeasures: risk\ndata: {data}", name=name)

    first, second = (spec(f"{n}.yaml", f'{{inline: "name,died\\nsecret,{n}"}}') for n in (0, 1))
    third, fourth = (spec(f"{n}.yaml", f"{{database: 'postgresql://u:secret@{n}.invalid/d', table: t}}") for n in "ab")
    for told in (invoke("diff", first, second), invoke("diff", second, third), invoke("diff", third, fourth)):
        assert told.exit_code == 1
        assert "secret" not in told.output


def test_labels_stay_text_in_markdown(tmp_path):
    spec = write_spec(tmp_path, "outcome: died\nby: x\nmeasures: risk", "x,died\n<img>|@all,1\n")
    invoke("lock", spec)
    edit(tmp_path / "data.csv", ",1", ",0")
    told = invoke("verify", spec, "--format", "markdown").stdout
    assert "\\<img\\>\\|@\u200ball" in told


def test_a_spec_cannot_be_compared_with_results(pair):
    old, new = pair
    refused = invoke("diff", old, results(new))
    assert refused.exit_code == 2
    assert "Give two specs, or two files of results" in refused.stderr
    assert invoke("diff", old, new.with_name("absent.json")).exit_code == 2
