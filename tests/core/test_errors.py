"""The form of a message is that of a compiler's: file, line and column, then the line with a caret."""

import pytest

from epispec.core.errors import Position, Problem, Problems, SpecError, did_you_mean, map_collecting, spec_error


def test_a_problem_shows_its_line_a_caret_and_its_remedy():
    problem = Problem("unknown measure", Position("study.yaml", 12, 11, "measures: rsk"), "Choose another.")
    assert str(problem).splitlines() == [
        "study.yaml:12:11: unknown measure",
        "  12 | measures: rsk",
        "     |           ^",
        "  Choose another.",
    ]


def test_the_caret_stays_under_its_place_in_a_long_line():
    shown, caret = Position("study.yaml", 1, 301, "a" * 300 + "X" + "b" * 300).excerpt()
    assert shown[caret.index("^")] == "X"
    assert len(shown) < 120


def test_control_characters_never_reach_the_terminal():
    assert "\x1b" not in str(Problem("\x1b[2J", Position("study.yaml", 1, 1, "\x1b[2J"), "\x1b[2J"))


def test_problems_are_reported_once_and_in_the_order_of_their_lines():
    problems = Problems()
    for line in (9, 2, 9):
        with problems.collecting():
            raise spec_error("wrong", Position("study.yaml", line, 1), "Mend it.", "invalid_value")
    with pytest.raises(SpecError) as caught:
        problems.raise_any()
    assert [problem.position.line for problem in caught.value.problems] == [2, 9]


def test_a_mistake_in_one_item_does_not_hide_the_next():
    def even(number):
        if number % 2:
            raise spec_error(f"{number} is odd", None, "Mend it.", "invalid_value")
        return number

    assert map_collecting(even, [2, 4]) == [2, 4]
    with pytest.raises(SpecError, match=r"(?s)1 is odd.*3 is odd"):
        map_collecting(even, [1, 2, 3])


def test_only_a_near_word_is_suggested():
    assert did_you_mean("RISK_RATION", ["rate", "risk_ratio"]) == "; did you mean 'risk_ratio'?"
    assert did_you_mean("banana", ["rate", "risk_ratio"]) == ""
