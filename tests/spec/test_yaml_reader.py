"""Expected values are from the language's rules for YAML; line numbers are counted by hand."""

from pathlib import Path

import pytest

from epispec.core.errors import Problems
from epispec.spec.document.nodes import as_json
from epispec.spec.document.yaml_reader import read_yaml
from support import mistakes


def read(text):
    return read_yaml(text, "study.yaml", Path(), Problems())


def test_a_scalar_keeps_its_source_text():
    items = read("levels: [no, 010, 250.10, 1:30, 2020-01-01]").get("levels").items
    assert [item.text for item in items] == ["no", "010", "250.10", "1:30", "2020-01-01"]


def test_own_keys_win_over_merged_ones():
    assert as_json(read("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}"))["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "line", "code", "words"),
    [
        ("variables:\n\tage: {type: number}", 2, "invalid_yaml", "spaces, not tabs"),
        ("title: Smoking: a study", 1, "invalid_yaml", "Put quotes"),
        ("```yaml\noutcome: d\n```", 1, "invalid_yaml", "Remove the ``` lines"),
        ("outcome: d\nexposure:x\nmeasures: risk", 2, "invalid_yaml", "space after the colon"),
        ("outcome: d\nstrata:\xa0[age]\nmeasures: risk", 2, "invalid_yaml", "no-break space"),
        ("outcome: d\n\ntitle: a\x07b", 3, "control_character", "U+0007"),
        ('outcome: d\ndata: "C:\\data\\0.csv"', 2, "invalid_yaml", "backslash"),
        ('outcome: "a\\0b"', 1, "control_character", "backslash"),
        ("eligibility:\n  - {include: x in ('a', 'b')}", 2, "invalid_yaml", "add quotes around a value with a comma"),
        ('eligibility:\n  - include: "my age" > 18', 2, "invalid_yaml", "single quotes"),
        ("outcome: !!python/name:os.name d", 1, "yaml_tag", "python/name"),
        ("outcome: d\n---\nmeasures: risk", 3, "several_documents", "'---'"),
        ("a: &a [*a]", 1, "unknown_alias", "'*a'"),
        ("outcome: d\nmeasures: risk\noutcome: e", 3, "duplicate_key", "line 1"),
    ],
)
def test_faulty_yaml_is_explained_at_its_line(text, line, code, words):
    (problem,) = mistakes(text)
    assert (problem.position.line, problem.code) == (line, code)
    assert words in str(problem)


def test_aliases_cannot_multiply_without_bound():
    lines = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 12)]
    (problem,) = mistakes("\n".join(["a0: &a0 [x]", *lines]))
    assert problem.code == "too_many_values"


def test_aliases_cannot_nest_without_bound():
    lines = [f"a{i}: &a{i} {'[' * 35}*a{i - 1}{']' * 35}" for i in range(1, 60)]
    (problem,) = mistakes("\n".join(["a0: &a0 [x]", *lines]))
    assert problem.code == "too_deep"
