"""Codes, labels and weights that a Stata or SPSS file carries. The data are synthetic, and summed by hand."""

import struct

import pytest

from data.samples import spec_for
from data.writers import labelled
from support import one, refusal, run

MEAN = "outcome: {value: weight}\nmeasures: mean\n"


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    columns = {
        "weight": [60, 80, 130, 998, 999],
        "health": [1, 2, 3, 3, 9],
        "village": [1, 2, 2, 3, 3],
        "status": [1, 1, 2, 3, 3],
        "ill": [1, 0, 1, 0, 0],
    }
    labels = {
        "weight": {130: "130 or more", 998: "refused", 999: "unknown"},
        "health": {1: "poor", 2: "fair", 3: "good", 4: "good", 9: "unknown"},
        "village": {1: "Newton", 2: "Newton", 3: "Oldham"},
        "status": {1: "confirmed", 2: "Confirmed", 3: "discarded"},
        "ill": {0: "no", 1: "yes"},
    }
    path = tmp_path_factory.mktemp("codes") / "survey.dta"
    return labelled(
        path, [list(columns), *map(list, zip(*columns.values(), strict=True))], variable_value_labels=labels
    )


def estimate(path, body, options=""):
    return one(run(spec_for(path, options, body + "\n")).estimates).estimate


@pytest.mark.parametrize(
    ("body", "shown"),
    [
        (MEAN, "weight: {missing: [998, 999]}"),
        (MEAN + "variables: {weight: {missing: [99]}}", "999 = unknown"),
        (MEAN + "variables: {weight: {missing: [999]}}", "labels (998 = refused)"),
        ("outcome: {value: health}\nmeasures: mean", "health: {missing: [9]}"),
        ("outcome: ill\nmeasures: risk\nby: heavy\nvariables: {heavy: {from: weight, breaks: [70]}}", "999 = unknown"),
        ("outcome: ill\nmeasures: risk\neligibility: {include: weight > 70}", "999 = unknown"),
        ("outcome: ill\nmeasures: risk\neligibility: {exclude: weight >= 998}", "row 3: weight = 130"),
    ],
)
def test_a_quantity_with_labelled_codes_is_refused(survey, body, shown):
    assert shown in refusal(spec_for(survey, body=body + "\n"))


@pytest.mark.parametrize(
    ("body", "options", "expected"),
    [
        (MEAN + "variables: {weight: {missing: [998, 999]}}", "", 270 / 3),
        (MEAN + "variables: {weight: {missing: [refused, unknown]}}", "", 270 / 3),
        (MEAN, "missing: [998, 999]", 270 / 3),
        (MEAN + "variables: {weight: {missing: []}}", "", 2267 / 5),
        (MEAN + "eligibility: {include: weight < 100}", "", 140 / 2),
        ("outcome: ill\nmeasures: risk\neligibility: {exclude: weight = 999}", "", 2 / 4),
        (MEAN + "eligibility: {exclude: weight > 900}\nvariables: {weight: {missing: [998]}}", "", 270 / 3),
        (MEAN + "variables: {weight: {expression: case when weight < 130 then weight end}}", "", 140 / 2),
        ("outcome: {value: ill}\nmeasures: mean", "", 2 / 5),
    ],
)
def test_codes_that_are_settled_or_are_no_quantity_are_read(survey, body, options, expected):
    assert estimate(survey, body, options) == pytest.approx(expected)


@pytest.mark.parametrize(
    "line",
    [
        "by: village",
        "eligibility: {include: village = 1}",
        "by: status",
        "eligibility: {include: status = 'confirmed'}",
    ],
)
def test_two_codes_with_one_label_are_not_merged_in_silence(survey, line):
    assert "the codes 1 and 2 of" in refusal(spec_for(survey, body=f"outcome: ill\nmeasures: risk\n{line}\n"))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("by: village\nvariables: {village: {levels: [Newton, Oldham]}}", {"Newton": 3, "Oldham": 2}),
        ("by: village\nvariables: {village: {levels: {1: a, 2: b, 3: c}}}", {"a": 1, "b": 2, "c": 2}),
        ("by: ill\neligibility: {include: village = 'Newton'}", {"no": 1, "yes": 2}),
        ("by: ill\neligibility: {include: 'village in (1, 2)'}", {"no": 1, "yes": 2}),
        ("by: ill\neligibility: {include: \"status in ('confirmed', 'Confirmed')\"}", {"no": 1, "yes": 2}),
        ("by: v\nvariables: {v: {from: village, groups: {a: [1, 2], b: [3]}}}", {"a": 3, "b": 2}),
        ("by: health", {"poor": 1, "fair": 1, "good": 2, "unknown": 1}),
    ],
)
def test_a_shared_label_is_read_where_it_is_declared_or_makes_no_difference(survey, line, expected):
    results = run(
        spec_for(survey, body=f"outcome: {{each_row: true}}\nmeasures: count\n{line}\n"), design="surveillance"
    )
    assert {next(iter(count.group.values())): count.events for count in results.counts} == expected


def test_an_event_may_list_both_codes_of_a_label(survey):
    assert estimate(survey, "outcome: {variable: village, event: [1, 2]}\nmeasures: risk") == 3 / 5


def weighted(path, weights):
    """The weight is the fifth variable record: the text takes three, of eight bytes each."""
    rows = [["note", "ill", "n"], *(["x" * 20, ill, n] for ill, n in zip((1, 0), weights, strict=True))]
    labelled(path, rows, column_labels={"note": "A remark", "ill": "Ill"}, missing_ranges={"ill": [9]})
    content = bytearray(path.read_bytes())
    struct.pack_into("<i", content, 76, 5)
    path.write_bytes(content)
    return path


def test_an_active_weight_must_be_used_or_ignored(tmp_path):
    path, risk = weighted(tmp_path / "a.sav", (1, 3)), "outcome: ill\nmeasures: risk\n"
    assert "frequency: n" in refusal(spec_for(path, body=risk + "eligibility: {include: n > 0}\n"))
    assert estimate(path, risk + "frequency: n") == 1 / 4
    assert "survey: {weights: n}" in refusal(spec_for(path, body=risk))
    assert run(spec_for(path, body=risk + "survey: {weights: n}\n")).estimates[0].estimate == 1 / 4
    assert estimate(path, risk, "ignore_weight: true") == 1 / 2


def test_a_weight_of_one_throughout_changes_nothing(tmp_path):
    assert estimate(weighted(tmp_path / "a.sav", (1, 1)), "outcome: ill\nmeasures: risk") == 1 / 2


def test_the_active_weight_of_a_census_is_not_passed_over(tmp_path):
    path = weighted(tmp_path / "a.sav", (10, 30))
    body = (
        f"tables: {{census: {{file: '{path}'}}}}\noutcome: {{each_row: true}}\nmeasures: risk\n"
        "denominator: {table: census, persons: COUNT}"
    )
    assert "weighted by 'n'" in refusal(body.replace("COUNT", "ill"), "id\n1\n2\n", "surveillance")
    assert one(run(body.replace("COUNT", "n"), "id\n1\n2\n", "surveillance").estimates).estimate == 2 / 40
