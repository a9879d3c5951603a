"""Expected values are from the language's rules for booleans and for the order of levels, or by hand."""

from datetime import date

import pytest

from epispec.core.text.literals import date_of, natural_order, number_label, number_of, other_spellings, truth_of


def test_a_boolean_is_written_in_four_ways_and_any_case():
    assert [truth_of(word) for word in ("1", "TRUE", "Yes", "y")] == [True] * 4
    assert [truth_of(word) for word in ("0", "False", "NO", "N")] == [False] * 4
    assert [truth_of(word) for word in ("2", "F", "", "none")] == [None] * 4


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "1_000", "1,5", "0x10", "٣", " 1", ""])
def test_what_only_python_would_read_as_a_number_is_not_one(text):
    assert number_of(text) is None


def test_numbers_may_have_a_sign_an_exponent_or_a_bare_point():
    assert [number_of(text) for text in ("-.5", "+2.", "1e3", "010")] == [-0.5, 2, 1000, 10]


def test_a_date_must_exist_and_be_written_year_first():
    assert date_of("2000-02-29") == date(2000, 2, 29)
    assert [date_of(text) for text in ("1900-02-29", "20000229", "01/02/2000")] == [None] * 3


def test_a_label_shows_no_rounding_error_and_no_needless_zero():
    assert [number_label(number) for number in (35.0, -0.0, 18.5, 0.1 + 0.2)] == ["35", "0", "18.5", "0.3"]


def test_other_spellings_never_change_the_number():
    assert other_spellings("9") == ["9.0", "9,0", "9.00", "9,00", "9.000", "9,000"]
    assert other_spellings("0.125") == ["0,125"]
    assert other_spellings("NA") == []


@pytest.mark.parametrize(
    "labels",
    [["<5", "5-9", "10-14", "85+", "unknown"], ["-10", "-2", "1.25", "1.5", "10"], ["dose 2", "Dose 10"], ["5", ">5"]],
)
def test_levels_sort_naturally(labels):
    backwards = labels[::-1]
    assert sorted(backwards, key=natural_order) == labels
