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
    ("text", "line", "words"),
    [
        ("variables:\n\tage: {type: number}", 2, "spaces, not tabs"),
        ("title: Smoking: a study", 1, "Put quotes"),
        ("```yaml\noutcome: d\n```", 1, "Remove the ``` lines"),
        ("outcome: d\nexposure:x\nmeasures: risk", 2, "space after the colon"),
        ("outcome: d\nstrata:\xa0[age]\nmeasures: risk", 2, "no-break space"),
        ("outcome: d\n\ntitle: a\x07b", 3, "U+0007"),
        ('outcome: d\ndata: "C:\\data\\0.csv"', 2, "backslash"),
        ('outcome: "a\\0b"', 1, "backslash"),
        ("eligibility:\n  - {include: x in ('a', 'b')}", 2, "add quotes around a value with a comma"),
        ('eligibility:\n  - include: "my age" > 18', 2, "single quotes"),
        ("outcome: !!python/name:os.name d", 1, "tags"),
        ("outcome: d\n---\nmeasures: risk", 3, "one YAML document"),
        ("a: &a [*a]", 1, "its own anchor"),
        ("outcome: d\nmeasures: risk\noutcome: e", 3, "also on line 1"),
    ],
)
def test_faulty_yaml_is_explained_at_its_line(text, line, words):
    (problem,) = mistakes(text)
    assert problem.position.line == line
    assert words in str(problem)


def test_aliases_cannot_multiply_without_bound():
    lines = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 12)]
    (problem,) = mistakes("\n".join(["a0: &a0 [x]", *lines]))
    assert "more than 100,000 values" in problem.message


def test_aliases_cannot_nest_without_bound():
    lines = [f"a{i}: &a{i} {'[' * 35}*a{i - 1}{']' * 35}" for i in range(1, 60)]
    (problem,) = mistakes("\n".join(["a0: &a0 [x]", *lines]))
    assert "nested more than 40 deep" in problem.message
