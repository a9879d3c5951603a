"""Levels, bands and groups. Labels are as the language defines them, and counts are by hand."""

import pytest

from support import refusal, run


def spec(declarations):
    return f"variables: {{{declarations}}}\noutcome: d\nmeasures: risk\nby: v"


def table(cells):
    return "d,x\n" + "".join(f"1,{cell}\n" for cell in cells.split("|"))


def sizes(declarations, cells):
    return [(count.group["v"], count.persons) for count in run(spec(declarations), table(cells)).counts]


def test_bands_are_closed_on_the_left_and_empty_ones_are_left_out():
    found = sizes("v: {from: x, breaks: [35, 45, 55, 56, 60]}", "34.99|35|44.99|55|60|")
    assert found == [("<35", 1), ("35-44", 2), ("55", 1), ("60+", 1)]


def test_breaks_that_are_not_whole_show_their_open_end():
    assert sizes("v: {from: x, breaks: [18.5, 25]}", "25|18.5|18") == [("<18.5", 1), ("18.5-<25", 1), ("25+", 1)]


def test_a_computed_value_on_a_break_belongs_to_the_band_that_starts_there():
    assert sizes("bmi: {expression: x / (1.6 * 1.6)}, v: {from: bmi, breaks: [25]}", "64") == [("25+", 1)]


def test_missing_codes_apply_before_the_range_and_the_bands():
    assert sizes("x: {range: [0, 110], missing: 999}, v: {from: x, breaks: [50]}", "0|110|999.0") == [
        ("<50", 1),
        ("50+", 1),
    ]


def test_levels_keep_their_declared_order_and_codes_may_share_a_label():
    assert sizes("v: {column: x, levels: {3: Never, 1: Ever, 2: Ever}}", "1|2|3") == [("Never", 1), ("Ever", 2)]


def test_groups_compare_source_text_and_otherwise_never_absorbs_a_missing_value():
    found = sizes("v: {from: x, groups: {A: [010, 250.10], B: C34*}, otherwise: C}", "010|10|250.10|250.1|C34|C349|C3|")
    assert found == [("A", 2), ("B", 2), ("C", 3)]


def test_groups_find_a_declared_level_by_its_label_or_its_code():
    declarations = "x: {levels: {1: Never, 2: Former, 3: Current}}, v: {from: x, groups: {A: 1, B: [Former, 3]}}"
    assert sizes(declarations, "1|2|3") == [("A", 1), ("B", 2)]


def test_a_choice_among_levels_may_be_labelled_anew_by_their_codes():
    declarations = (
        "x: {levels: {1: M, 2: F}}, v: {expression: 'coalesce(x, 9)', levels: {9: Unknown, 1: Men, F: Women}}"
    )
    assert sizes(declarations, "1|2|") == [("Unknown", 1), ("Men", 1), ("Women", 1)]


def test_a_code_that_looks_like_a_range_is_sound_where_the_data_hold_such_codes():
    found = sizes("v: {from: x, groups: {Young: [15-44]}, otherwise: Rest}", "15-44|20-24|45+")
    assert found == [("Young", 1), ("Rest", 2)]


@pytest.mark.parametrize(
    ("declarations", "cells", "code", "words"),
    [
        ("v: {column: x, levels: [I, II]}", "I|IV", "unlisted_level", "line 3: v = 'IV'"),
        ("v: {column: x, range: [0, 110]}", "110|111", "out_of_range", "line 3: v = 111"),
        ("v: {column: x, type: boolean}", "1|2", "not_boolean", "line 3: v = '2'"),
        ("v: {from: x, groups: {A: 1}}", "1|2", "value_in_no_group", "add 'otherwise'"),
        ("v: {from: x, groups: {A: C00-C14}, otherwise: B}", "C15|C149", "code_shorthand", "line 3: x = 'C149'"),
        ("v: {from: x, groups: {A: 410-414}, otherwise: B}", "409|410", "code_shorthand", "line 3: x = '410'"),
        ("v: {from: x, groups: {A: I21%}, otherwise: B}", "I20|I219", "code_shorthand", "line 3: x = 'I219'"),
    ],
)
def test_a_value_that_a_declaration_does_not_provide_for_is_an_error(declarations, cells, code, words):
    message = refusal(spec(declarations), table(cells))
    assert set(message.codes) == {code}
    assert words in message
    assert "in 1 row" in message


def test_a_month_outside_the_calendar_needs_no_group():
    body = """
        variables:
          month: {from: onset, calendar: month, start: 2024-01, end: 2024-02}
          phase: {from: month, groups: {before: [2024-01], after: [2024-02]}}
        outcome: {each_row: true}
        measures: count
        by: phase
    """
    rows = "onset\n2023-12-31\n2024-01-05\n2024-02-05\n2024-02-06\n"
    assert {c.group["phase"]: c.events for c in run(body, rows, "surveillance").counts} == {"before": 1, "after": 2}
    assert refusal(body.replace("end: 2024-02", "end: 2024-03"), rows + "2024-03-01\n", "surveillance").codes == [
        "value_in_no_group"
    ]
