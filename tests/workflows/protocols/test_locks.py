import json
import typing
from dataclasses import fields

import pytest

from epispec.core.stored_keys import ListKey, stored_fields
from epispec.results.study import Findings
from support import SPECS, invoke, write_spec
from workflows.protocols.studies import DATA, edit, study

ODDS_RATIO = "2.78571428571"  # (12 × 52) / (28 × 8)


@pytest.fixture
def spec(tmp_path):
    path = study(tmp_path)
    assert invoke("lock", path).exit_code == 0
    return path


def lock_of(spec):
    return spec.with_name(f"{spec.stem}.lock.json")


def rewrite(spec, change):
    stored = json.loads(lock_of(spec).read_text(encoding="utf-8"))
    change(stored)
    lock_of(spec).write_text(json.dumps(stored), encoding="utf-8")


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_agrees_with_its_lock(path):
    result = invoke("verify", path)
    assert result.exit_code == 0, result.output
    assert "Spec:" not in result.stdout, "run epispec lock specs"


def test_every_list_of_figures_is_compared():
    hints = typing.get_type_hints(Findings)
    lists = {field.name for field in fields(Findings) if typing.get_origin(hints[field.name]) is tuple}
    only_drawn = {"imputation_traces", "maps"}
    assert lists - only_drawn - {"methods", "amendments", "changed_defaults", "sentences", "unmet_balance"} == {
        field.name for field, key in stored_fields(Findings) if isinstance(key, ListKey)
    }


def test_line_ends_are_no_difference_and_rewrite_nothing(spec):
    before = lock_of(spec).read_bytes()
    for path in spec.parent.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    result = invoke("verify", spec)
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 1)
    invoke("lock", spec)
    assert lock_of(spec).read_bytes() == before


def test_noise_in_the_last_digits_is_no_difference_and_rewrites_nothing(spec):
    edit(lock_of(spec), ODDS_RATIO, "2.78571428574")
    before = lock_of(spec).read_bytes()
    assert invoke("verify", spec).exit_code == 0
    assert invoke("verify", spec, "--tolerance", 0).exit_code == 1
    invoke("lock", spec)
    assert lock_of(spec).read_bytes() == before


def test_a_tolerance_can_be_set_in_the_call_or_kept_in_the_lock(spec):
    edit(lock_of(spec), ODDS_RATIO, "2.7858")
    moved = invoke("verify", spec)
    assert moved.exit_code == 1
    assert "2.7858 (" in moved.stdout
    assert "2.7857 (" in moved.stdout
    assert invoke("verify", spec, "--tolerance", 1e-4).exit_code == 0
    assert invoke("verify", spec, "--absolute-tolerance", 1e-4).exit_code == 0
    invoke("lock", spec, "--tolerance", 1e-4)
    edit(lock_of(spec), ODDS_RATIO, "2.7858")
    assert invoke("verify", spec).exit_code == 0
    assert invoke("verify", spec, "--tolerance", "nan").exit_code == 2


def test_counts_must_be_equal_whatever_the_tolerance(tmp_path):
    spec = write_spec(tmp_path, "outcome: {events: e, persons: n}\nmeasures: risk", "e,n\n5000000,90000000\n")
    invoke("lock", spec)
    edit(tmp_path / "data.csv", "5000000", "5000001")
    result = invoke("verify", spec, "--tolerance", 0.5)
    assert result.exit_code == 1
    assert "events 5,000,000  events 5,000,001" in result.stdout


def test_an_estimate_that_becomes_infinite_or_a_level_that_appears_is_a_difference(tmp_path):
    body = "outcome: {events: e, persons: n}\nexposure: {variable: x, reference: a}\nmeasures: risk_ratio"
    spec = write_spec(tmp_path, body, "x,e,n\na,1,10\nb,2,10\n")
    invoke("lock", spec)
    (tmp_path / "data.csv").write_text("x,e,n\na,0,10\nb,2,10\nc,1,5\n")
    moves = json.loads(invoke("verify", spec, "--format", "json").stdout)["specs"][0]["comparison"]["moves"]
    ratios = {m["record"]["level"]: (m["before"], m["after"]) for m in moves if m["records"] == "estimates"}
    assert [side["estimate"] for side in ratios["b"]] == [2, "Inf"]
    assert ratios["c"][0] is None
    assert "absent" in invoke("verify", spec).stdout


def test_data_that_change_without_moving_a_figure_pass_with_a_remark(spec):
    header, *rows = DATA.splitlines(keepends=True)
    (spec.parent / "data.csv").write_text(header + "".join(reversed(rows)))
    result = invoke("verify", spec)
    assert result.exit_code == 0
    assert "Data: data.csv changed." in result.stdout


def test_another_engine_is_named(spec):
    rewrite(spec, lambda stored: stored["versions"].update(epispec="0.0.1"))
    edit(lock_of(spec), ODDS_RATIO, "2.9")
    assert "Data: the same.\n  Engine: epispec went from 0.0.1 to " in invoke("verify", spec).stdout


def test_records_and_fields_that_only_one_release_knows_are_no_difference(spec):
    def as_another_release_would(stored):
        del stored["records"]["tests"]
        stored["records"]["future"] = {"identity": ["a"], "figures": ["b"], "rows": [["x", 1]]}
        stored["records"]["counts"]["figures"][-1] = "renamed"

    rewrite(spec, as_another_release_would)
    assert invoke("verify", spec).exit_code == 0


def test_parameters_set_for_the_lock_are_set_again_by_verify(spec):
    edit(spec, "age >= 18", "age >= $least")
    edit(spec, "covariates: [old]", "covariates: [sex]")
    spec.write_text(spec.read_text() + "parameters: {least: 18}\n")
    assert "with least=50" in invoke("lock", spec, "--set", "least=50").stdout
    assert invoke("verify", spec).exit_code == 0
    assert "the parameter least went from 50 to 18" in invoke("verify", spec, "--set", "least=18").stdout
    edit(spec, "$least", "50")
    edit(spec, "parameters: {least: 18}\n", "")
    assert invoke("verify", spec).exit_code == 0


def test_no_password_or_absolute_path_reaches_a_lock_or_a_registration(spec):
    edit(spec, 'data: "data.csv"', "data: ${file}\nparameters: {file: data.csv, url: none}")
    settings = ["--set", f"file={spec.parent / 'data.csv'}", "--set", "url=postgresql://reader:hunter2@db.invalid/x"]
    printed = invoke("protocol", spec, "--register", "--out", spec.parent, "--format", "md", *settings).output
    printed += invoke("lock", spec, *settings).output + invoke("verify", spec, "--format", "json", *settings).output
    kept = "".join(path.read_text(encoding="utf-8") for path in spec.parent.iterdir())
    assert "reader:***@" in kept
    assert "hunter2" not in printed + kept
    assert str(spec.parent) not in kept


def test_quiet_values_tell_what_kind_of_thing_moved_and_no_figure(spec):
    edit(spec.parent / "data.csv", "40,2,yes,0", "40,2,yes,1")
    for form in ("text", "markdown", "json"):
        result = invoke("verify", spec, "--quiet-values", "--format", form, "--annotations")
        assert result.exit_code == 1
        assert "data.csv" in result.stdout
        assert not any(word in result.output for word in ("3.13", "3.129", "women"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is not a lock file"),
        ('{"lock": 1}', "is not a lock file: it lacks"),
        ("[1]", "is not a lock file"),
        ('{"lock": 1,\n<<<<<<< HEAD\n', "unresolved merge conflict"),
    ],
)
def test_a_damaged_lock_is_explained_and_can_be_replaced(spec, content, message):
    lock_of(spec).write_text(content)
    result = invoke("verify", spec)
    assert result.exit_code == 2
    assert message in result.stderr
    assert [invoke(command, spec).exit_code for command in ("lock", "verify")] == [0, 0]


def test_new_words_for_a_step_or_a_check_and_a_new_place_for_the_data_move_no_figure(spec):
    edit(spec, "outcome: died", "checks: {each: age > 0}\noutcome: died")
    invoke("lock", spec)
    edit(spec, "age >= 18, label: Adults", "age>=18, label: Grown-ups")
    edit(spec, "{each: age > 0}", "{each: (age > 0), label: Born}")
    edit(spec, "data.csv", "moved.csv")
    (spec.parent / "data.csv").rename(spec.parent / "moved.csv")
    result = invoke("verify", spec)
    assert result.exit_code == 0, result.output
    edit(spec.parent / "moved.csv", "15,1,no,0\n", "")
    assert "flow step" in invoke("verify", spec).stdout


def first_estimate(stored, field, value):
    estimates = stored["records"]["estimates"]
    estimates["rows"][0][(estimates["identity"] + estimates["figures"]).index(field)] = value


@pytest.mark.parametrize(
    "change",
    [
        lambda stored: stored["records"].clear(),
        lambda stored: stored["records"].pop("estimates"),
        lambda stored: stored["records"]["estimates"]["rows"][0].pop(),
        lambda stored: stored["tolerance"].update(relative=1e9),
        lambda stored: stored["per"].update(main="many"),
        lambda stored: stored["plans"]["main"].update(confidence=0.9),
        lambda stored: stored["versions"].update(epispec="\ud800"),
        lambda stored: first_estimate(stored, "estimate", float("inf")),
        lambda stored: first_estimate(stored, "estimate", 10**400),
        lambda stored: first_estimate(stored, "measure", ["risk"]),
        lambda stored: first_estimate(stored, "group", "men"),
    ],
)
def test_a_lock_edited_out_of_shape_neither_passes_nor_gives_a_traceback(spec, change):
    rewrite(spec, change)
    result = invoke("verify", spec)
    assert result.exit_code == 2
    assert "is not a lock file" in result.stderr


def test_a_moved_bias_analysis_is_told_by_its_assumptions_and_its_e_value(tmp_path):
    bias = "{e_value: true, confounding: {risk_ratio: 2, prevalence: {exposed: 0.6, unexposed: 0.3}}}"
    spec = write_spec(tmp_path, f"outcome: died\nexposure: smoker\nmeasures: risk_ratio\nbias: {bias}", DATA)
    invoke("lock", spec)
    edit(tmp_path / "data.csv", "40,2,yes,0", "40,2,yes,1")
    told = invoke("verify", spec, "--format", "markdown").stdout
    assert "prevalence.exposed=0.6 prevalence.unexposed=0.3 risk_ratio=2" in told
    assert "e value 4.23" in told  # R = (12 / 40) / (8 / 64) = 2.4, and R + √(R (R − 1)) = 4.233


def test_a_later_format_is_neither_read_nor_overwritten(spec):
    lock_of(spec).write_text('{"lock": 2}')
    assert [invoke(command, spec).exit_code for command in ("lock", "verify")] == [2, 2]
    assert lock_of(spec).read_text() == '{"lock": 2}'


def test_a_failed_run_leaves_the_lock_whole(spec):
    before = lock_of(spec).read_bytes()
    edit(spec.parent / "data.csv", "40,2,yes,0", "40,2,yes,maybe")
    assert invoke("lock", spec).exit_code == 2
    assert lock_of(spec).read_bytes() == before


def test_a_folder_gives_its_specs_and_nothing_else(tmp_path):
    for name in ("first", "second/deep", ".hidden"):
        (tmp_path / name).mkdir(parents=True)
        study(tmp_path / name)
    (tmp_path / "base.yaml").write_text("epispec: 1\ndesign: cohort\ndata: first/data.csv\n")
    (tmp_path / "child.yml").write_text("extends: base.yaml\ntitle: T\noutcome: died\nmeasures: risk\n")
    (tmp_path / "other-tool.yaml").write_text("extends: default\nrules: {}\n")
    assert invoke("lock", tmp_path).exit_code == 0
    locks = sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.lock.json"))
    assert locks == ["child.lock.json", "first/study.lock.json", "second/deep/study.lock.json"]
    edit(tmp_path / "child.yml", "risk", "risc")
    edit(tmp_path / "first" / "data.csv", "yes,0", "yes,1")
    result = invoke("verify", tmp_path)
    assert result.exit_code == 2
    assert result.stdout.endswith("1 of 3 specs passed.\n")
    assert invoke("check", tmp_path).stdout.count("no mistakes") == 2


def test_a_folder_without_specs_does_not_pass(tmp_path):
    assert [invoke(command, tmp_path).exit_code for command in ("check", "lock", "verify")] == [2, 2, 2]


def test_data_without_a_hash_are_blamed_only_if_the_spec_is_untouched(tmp_path):
    body = "disclosure: {suppress_below: 3}\noutcome: died\nexposure: smoker\nmeasures: risk_ratio"
    spec = write_spec(tmp_path, body, DATA)
    invoke("lock", spec)
    edit(spec, "suppress_below: 3", "suppress_below: 10")
    result = invoke("verify", spec)
    assert result.exit_code == 1
    assert "must have" not in " ".join(result.stdout.split())
    edit(spec, "suppress_below: 10", "suppress_below: 3")
    edit(tmp_path / "data.csv", "40,2,yes,0", "40,2,yes,1")
    assert "must have" in " ".join(invoke("verify", spec).stdout.split())
