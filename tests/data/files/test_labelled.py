"""Stata, SPSS and SAS files. The data are synthetic, and every expected value is read off them by hand."""

import json
import math
from datetime import date

import numpy as np
import pytest

from data.samples import (
    MONTHS,
    RATES,
    SMALL_ROWS,
    SMALL_TOTALS,
    detected,
    refused,
    spec_for,
    totals,
    totals_of,
    written,
)
from data.writers import frame_of, labelled
from support import one, refusal, run

CODED = [["town", "years", "died"], [2, 1.5, 1], [1, 2.25, 0], [2, 4, 0]]
TOWNS = {"town": {1: "Malmö", 2: "Lund"}}
ALL_REAL = "variables: {years: {missing: []}}\n"


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """By smoking: never, 1 of 4 died; former, 2 of 4; current, 3 of 4; one person's is unknown."""
    rows = [[smoking, int(n < smoking), 2 - (n < smoking)] for smoking in (1, 2, 3) for n in range(4)] + [[9, 1, 9]]
    return labelled(
        tmp_path_factory.mktemp("survey") / "survey.dta",
        [["smoking", "died", "answer"], *rows],
        column_labels={"smoking": "Smoking at entry"},
        variable_value_labels={
            "smoking": {1: "never", 2: "former", 3: "current", 9: "unknown"},
            "died": {0: "alive", 1: "dead"},
            "answer": {1: "Yes", 2: "No", 9: "unknown"},
        },
    )


def risks(path, body):
    results = run(spec_for(path, body=f"{body}\nmeasures: risk\n"))
    return {count.level: (count.events, count.persons) for count in results.counts}


@pytest.mark.parametrize("name", ["a.dta", "a.sav"])
def test_value_labels_are_levels_in_the_order_of_their_codes(tmp_path, name):
    path = labelled(tmp_path / name, CODED, variable_value_labels=TOWNS, column_labels={"town": "Home town"})
    results = run(spec_for(path))
    assert list(totals_of(results).items()) == [(town, SMALL_TOTALS[town]) for town in ("Malmö", "Lund")]
    assert '"label": "Home town"' in json.dumps(written(results))
    assert "‘town’ has value labels" in detected(results)


@pytest.mark.parametrize("version", [114, 117, 118])
def test_what_pandas_writes_for_stata_is_read(tmp_path, version):
    frame = frame_of(SMALL_ROWS).astype({"town": "category"})
    frame.to_stata(tmp_path / "a", version=version)
    assert totals(data=tmp_path / "a") == SMALL_TOTALS


def test_a_single_precision_number_is_the_one_that_was_typed(tmp_path):
    frame_of([["bmi", "died"], [24.9, 1], [24.8, 1]]).astype({"bmi": np.float32}).to_stata(tmp_path / "a.dta")
    assert risks(tmp_path / "a.dta", "outcome: died\neligibility: {include: bmi >= 24.9}") == {None: (1, 1)}


@pytest.mark.parametrize(
    ("name", "code", "options"),
    [
        ("a.dta", "a", {"missing_user_values": {"years": ["a"], "town": ["a"]}}),
        ("a.sav", 98, {"missing_ranges": {"years": [{"lo": 90, "hi": 99}], "town": [98]}}),
    ],
)
def test_special_values_are_missing_and_their_labels_make_no_level(tmp_path, name, code, options):
    labels = {"years": {code: "refused"}, "town": TOWNS["town"] | {code: "refused"}}
    rows = [CODED[0], *(list(map(float, row)) for row in CODED[1:]), [1.0, code, 1.0], [code, 1.0, 1.0]]
    path = labelled(tmp_path / name, rows, variable_value_labels=labels, **options)
    results = run(spec_for(path))
    assert totals_of(results) == SMALL_TOTALS
    assert "‘years’ has 1 value that the file marks as missing" in detected(results)


def test_a_number_with_a_label_on_one_value_stays_a_number_and_the_report_says_so(tmp_path):
    path = labelled(tmp_path / "a.sav", SMALL_ROWS, variable_value_labels={"years": {4: "4 or more"}})
    results = run(spec_for(path, body=RATES + ALL_REAL))
    assert totals_of(results) == SMALL_TOTALS
    assert "only some have labels (4 = 4 or more)" in detected(results)


DAY = (date(2020, 3, 31) - date(1960, 1, 1)).days
SPSS_DAY = (date(2020, 3, 31) - date(1582, 10, 14)).days


@pytest.mark.parametrize(
    ("name", "shown_as", "value"),
    [
        ("a.dta", "%tdDD/NN/CCYY", DAY),
        ("a.dta", "%tc", (DAY + 0.999) * 86_400_000),
        ("a.sav", "EDATE10", SPSS_DAY * 86_400),
        ("a.xpt", "DATE9.", DAY),
        ("a.xpt", "DATETIME20.", (DAY + 0.999) * 86_400),
    ],
)
def test_each_program_counts_its_dates_in_its_own_way(tmp_path, name, shown_as, value):
    rows = [["entry", "deaths", "n"], [float(value), 0, 1], [None, 0, 1]]
    path = labelled(tmp_path / name, rows, variable_format={"entry": shown_as})
    assert risks(path, "outcome: {events: deaths, persons: n}\nexposure: entry") == {"2020-03-31": (0, 1)}


def test_a_month_in_stata_is_a_period_and_no_date(tmp_path):
    path = labelled(tmp_path / "a.dta", [["entry", "deaths", "n"], [722, 0, 1]], variable_format={"entry": "%tm"})
    assert "row 1: entry = '2020m3'" in refused(data=path, body=MONTHS)


def test_only_the_used_columns_of_a_large_file_are_read(tmp_path):
    rows = [[f"x{n}" for n in range(100)] + CODED[0], *([0] * 100 + row for row in CODED[1:] * 700)]
    path = labelled(tmp_path / "a.sav", rows, variable_value_labels=TOWNS, row_compress=True)
    assert totals(data=path) == {"Lund": (700, 1400, 700 * 5.5), "Malmö": (0, 700, 700 * 2.25)}


def test_a_transport_file_that_ends_within_a_row_is_refused(tmp_path):
    content = labelled(tmp_path / "a.xpt", CODED + CODED[1:] * 3).read_bytes()
    assert refused(content[:-160]).codes == ["truncated_file"]


def test_a_transport_file_with_two_data_sets_is_refused(tmp_path):
    content = labelled(tmp_path / "a.xpt", CODED).read_bytes()
    assert refused(content + content[240:]).codes == ["several_data_sets"]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("variables: {smoking: {missing: [9]}}", {"never": (1, 4), "former": (2, 4), "current": (3, 4)}),
        ("variables: {smoking: {missing: [unknown, former]}}", {"never": (1, 4), "current": (3, 4)}),
        ("variables: {smoking: {levels: {1: no, 2: yes, 3: yes}, missing: 9}}", {"no": (1, 4), "yes": (5, 8)}),
        ("variables: {smoking: {type: number, missing: unknown}}", {"1": (1, 4), "2": (2, 4), "3": (3, 4)}),
        ("variables: {smoking: {levels: [current, never], missing: [2, 9]}}", {"current": (3, 4), "never": (1, 4)}),
        ("eligibility: {include: smoking = 'never'}", {"never": (1, 4)}),
        ('eligibility: {include: "smoking in (1, 3)"}', {"never": (1, 4), "current": (3, 4)}),
        ("eligibility: {include: smoking < 3}", {"never": (1, 4), "former": (2, 4)}),
        ("eligibility: {include: answer = 'No' and smoking = 3}", {"current": (0, 1)}),
    ],
)
def test_a_spec_may_use_codes_or_labels_and_overrides_the_file(survey, body, expected):
    assert risks(survey, f"outcome: died\nexposure: smoking\n{body}") == expected


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ("{from: smoking, groups: {ever: [former, 3]}, otherwise: other}", {"ever": (5, 8), "other": (2, 5)}),
        ("{from: smoking, breaks: [2]}, smoking: {missing: 9}", {"<2": (1, 4), "2+": (5, 8)}),
        ("{column: died, type: boolean}", {"no": (0, 6), "yes": (7, 7)}),
    ],
)
def test_variables_derive_from_labelled_columns(survey, variable, expected):
    assert risks(survey, f"outcome: died\nexposure: x\nvariables: {{x: {variable}}}") == expected


@pytest.mark.parametrize(
    "body",
    [
        "outcome: answer\nvariables: {answer: {missing: unknown}}",
        "outcome: answer\nvariables: {answer: {type: boolean, missing: 9}}",
        "outcome: {variable: answer, event: Yes}\nvariables: {answer: {missing: 9}}",
    ],
)
def test_yes_and_no_are_known_by_their_labels(survey, body):
    assert risks(survey, body) == {None: (6, 12)}


def test_a_label_for_unknown_is_not_taken_for_a_non_case(survey):
    assert "non_event" in refusal(spec_for(survey, body="outcome: {variable: answer, event: Yes}\nmeasures: risk\n"))


@pytest.mark.parametrize("reference", ["never", 1])
def test_a_reference_is_a_label_or_a_code(survey, reference):
    body = f"outcome: died\nexposure: {{variable: smoking, reference: {reference}}}\nmeasures: risk_ratio\n"
    assert one(run(spec_for(survey, body=body)).estimates, level="current").estimate == 3


def test_a_labelled_covariate_is_a_category(tmp_path):
    # The rate doubles with exposure, and is 1, 5 and 3 times the first in the three areas.
    rows = [["x", "area", "e", "t"], *([x, a, 10 * (1 + x) * r, 100] for x in (0, 1) for a, r in enumerate((1, 5, 3)))]
    path = labelled(tmp_path / "a.dta", rows, variable_value_labels={"area": {0: "north", 1: "mid", 2: "south"}})
    body = "outcome: {events: e}\nperson_time: t\nexposure: x\nmeasures: rate_ratio\n"
    results = run(spec_for(path, body=body + "methods: {method: regression, covariates: area}\n"))
    assert math.isclose(one(results.estimates, term="coefficient:area=mid").estimate, 5)


def test_a_labelled_number_still_serves_as_an_amount(tmp_path):
    path = labelled(tmp_path / "a.dta", [CODED[0], [1, 2, 1]], variable_value_labels={"years": {2: "two years"}})
    assert totals(data=path, body=RATES + ALL_REAL) == {"1": (1, 1, 2)}
