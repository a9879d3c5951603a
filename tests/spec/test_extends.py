"""`extends`, by the language's rules: some keys merge by name, the rest are replaced. Counts are by hand."""

import pytest

import epispec
from support import one, write_spec

CSV = "died,age\n1,10\n1,30\n0,50\n0,999\n"
BASE = """
    parameters: {youngest: 18, oldest: 2000}
    variables:
      age: {type: number, missing: [999]}
    eligibility: {include: age between $youngest and $oldest}
    outcome: died
    measures: risk
"""


def child(folder, text):
    (folder / "shared").mkdir(exist_ok=True)
    write_spec(folder / "shared", BASE, CSV, name="base.yaml")
    (folder / "study.yaml").write_text(f"extends: shared/base.yaml\n{text}\n", encoding="utf-8")
    return folder / "study.yaml"


@pytest.mark.parametrize(
    ("text", "persons"),
    [
        ("", 2),
        ("parameters: {youngest: 40}", 1),
        ("variables: {old: {expression: age > 40}}", 2),
        ("variables: {age: {label: Age}}", 3),
        ("variables: {age: null}", 3),
        ("variables: null", 3),
        ("variables:\n  # old: {expression: age > 40}", 2),
        ("eligibility: {include: age < 40}", 2),
        ("eligibility: null", 4),
    ],
)
def test_variables_and_parameters_merge_by_name_and_other_keys_are_replaced(tmp_path, text, persons):
    assert one(epispec.run(child(tmp_path, text)).counts).persons == persons


def test_each_path_in_a_chain_starts_from_the_file_that_names_it(tmp_path):
    child(tmp_path, "")
    (tmp_path / "deeper").mkdir()
    (tmp_path / "deeper" / "data.csv").write_text("died,age\n1,20\n")
    (tmp_path / "deeper" / "last.yaml").write_text("extends: ../study.yaml\n")
    assert one(epispec.run(tmp_path / "deeper" / "last.yaml").counts).persons == 2


def test_a_circle_of_files_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: b.yaml\n")
    (tmp_path / "b.yaml").write_text("title: B\nextends: ./a.yaml\n")
    with pytest.raises(epispec.SpecError, match=r"b\.yaml:2:10: .*'./a\.yaml'") as caught:
        epispec.load(tmp_path / "a.yaml")
    assert [problem.code for problem in caught.value.problems] == ["circular_extends"]


def test_a_mistake_is_reported_in_the_file_that_holds_it(tmp_path):
    path = child(tmp_path, "")
    write_spec(tmp_path / "shared", "outcome: died\nmeasures: rsik", name="base.yaml")
    with pytest.raises(epispec.SpecError, match=r"base\.yaml:2:11: .*'rsik'") as caught:
        epispec.load(path)
    assert [problem.code for problem in caught.value.problems] == ["invalid_value"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_may_be_saved_as_windows_saves_it(tmp_path, encoding):
    path = write_spec(tmp_path, "outcome: décès\nmeasures: risk", "décès\n1\n0\n")
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert one(epispec.run(path).counts).events == 1
