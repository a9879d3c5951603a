import math

import pytest

from epispec.core.text.band_labels import band_of, match_labels


@pytest.mark.parametrize(
    ("band", "labels"),
    [
        ((0, 5), ["0-4", "0–4", "00-04", "0 to 4 years", "Aged 0 - 4", "<5", "under 5", "[0,5)", "≤4", "Y0-4"]),
        ((85, math.inf), ["85+", "85 and over", "85 years and older", ">=85", ">84", "85plus"]),
        ((18.5, 25), ["18.5-<25"]),
        ((0, 1), ["0", "<1", "Under 1 year"]),
    ],
)
def test_the_usual_spellings_of_a_band_have_the_same_limits(band, labels):
    assert {band_of(label) for label in labels} == {band}


@pytest.mark.parametrize("label", ["010", "9-5", "18.5-24.9", "0-11 months", "Total", ""])
def test_a_label_without_certain_limits_is_no_band(label):
    assert band_of(label) is None


def test_labels_match_by_text_then_by_letter_case_then_by_limits():
    found = match_labels(["a", "A", "north", "00-04", "5-14"], ["a", "A", "North", "<5", "5-9"])
    assert found == {"a": "a", "A": "A", "north": "North", "00-04": "<5"}


def test_a_label_that_fits_two_of_ours_matches_neither():
    assert match_labels(["00-04"], ["0-4", "<5"]) == {}


def test_truth_values_match_only_where_every_label_is_one():
    assert match_labels(["0", "1"], ["no", "yes"]) == {"0": "no", "1": "yes"}
    assert match_labels(["0", "1", "2"], ["no", "yes"]) == {}
