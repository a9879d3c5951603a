"""Mistakes in a declaration, which need no data to find."""

import pytest

from support import mistakes


@pytest.mark.parametrize(
    ("declaration", "code", "words"),
    [
        ("{from: age, breaks: [45, 35]}", "not_rising", "breaks"),
        ("{from: age, breaks: [35, 45], labels: [a, b]}", "label_count", "3 labels, not 2"),
        ("{breaks: [35]}", "missing_key", "'from'"),
        ("{from: age}", "missing_key", "'breaks', 'groups' or 'calendar'"),
        ("{from: age, breaks: [35], missing: [999]}", "key_conflict", "declaration of 'age'"),
        ("{range: [110, 0]}", "not_rising", "[lowest, highest]"),
        ("{type: number, levels: [1, 2]}", "type_conflict", "'levels'"),
        ("{levels: [I, II, I]}", "listed_twice", "'I'"),
        ("{from: icd, groups: {Cancer: C*, Lung: C34}}", "overlapping_groups", "'C*'"),
        ("{from: icd, groups: {Lung: C*4}}", "invalid_wildcard", "'C*4'"),
        ("\n    missing: 9, 99", "ambiguous_list", "[9, 99]"),
        ("\n    levels: I, II", "ambiguous_list", "[I, II]"),
        ("\n    from: icd\n    otherwise: Other\n    groups:\n      Lung: C33, C34", "ambiguous_list", "[C33, C34]"),
    ],
)
def test_a_faulty_declaration_is_reported_once_however_often_it_is_used(declaration, code, words):
    (problem,) = mistakes(
        f"variables:\n  v: {declaration}\noutcome: d\nmeasures: risk\nby: v\neligibility: {{include: v}}"
    )
    assert problem.code == code
    assert words in f"{problem.message} {problem.remedy}"
