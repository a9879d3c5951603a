"""`epispec init` does not offer a consequence of the outcome as an exposure or a confounder."""

import re

import pytest
from tests.support import invoke


@pytest.mark.parametrize(
    ("outcome", "column", "of_cases", "of_others"),
    [
        ("died", "cause_of_death", "ab", "ab"),
        ("died", "followUpYears", "ab", "ab"),
        ("low", "bwt", "ab", "ab"),
        ("died", "place", ["home", "ward"], ["", ""]),
        ("died", "grade", "ab", "cd"),
        ("died", "autopsy", "ab", "aa"),
        ("died", "size", "ab", "bc"),
    ],
)
def test_a_consequence_is_not_suggested(tmp_path, outcome, column, of_cases, of_others):
    lines = [f"arm,{column},region,{outcome}"]
    for n in range(80):
        is_case = n < 40
        value = (of_cases if is_case else of_others)[n % 2]
        lines.append(f"{'pq'[n // 2 % 2]},{value},{'uv'[n // 4 % 2]},{int(is_case)}")
    (tmp_path / "d.csv").write_text("\n".join(lines) + "\n")
    assert invoke("init", tmp_path / "d.csv", "--out", tmp_path / "s.yaml").exit_code == 0
    spec = (tmp_path / "s.yaml").read_text()
    assert f"outcome: {outcome}\n" in spec
    assert re.findall("(?m)^# strata: (.*)", spec) == ["region"]
    assert "your choice" in spec
