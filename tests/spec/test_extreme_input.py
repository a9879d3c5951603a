"""Specs that once ended in a traceback. All data are synthetic."""

import pytest

from support import invoke, mistakes, refusal, run, write_spec

PERSONS = "id,ill,dose\n1,1,1\n2,0,1\n3,1,2\n4,0,2\n5,1,2\n"
RATIO = "outcome: ill\nexposure: dose\nmeasures: risk_ratio\n"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (RATIO + "methods: {method: trend, scores: {1: 0, 2: 1e308}}", "'2' is too large"),
        (RATIO + "strata: id\nmethods: {method: inverse_variance, correction: 1e-300}", "too close to zero"),
        ("outcome: ill\nexposure: {variable: dose, reference: -1e308, at: [2]}\nmeasures: risk_ratio", "too large"),
        (
            "outcome: {each_row: true}\nmeasures: rate\ntables: {census: {inline: 'n'}}\n"
            "denominator: {table: census, population: n, years: 1e-300}",
            "'years' is too close to zero",
        ),
    ],
)
def test_a_number_that_would_overflow_is_refused_at_its_place(body, words):
    (problem,) = mistakes(body)
    assert problem.code == "out_of_range"
    assert words in problem.message
    assert problem.position


def test_a_code_that_looks_like_an_extreme_number_is_still_a_code():
    results = run("outcome: {variable: code, event: [2E300]}\nmeasures: risk", "code\n2E300\nA00\n")
    assert results.estimates[0].estimate == 0.5


@pytest.mark.parametrize("declaration", ["{levels: [1, 2]}", "{type: date}", "{missing: [3, 4]}"])
def test_identifiers_that_their_declaration_leaves_without_a_value_are_faulty_rows(declaration):
    body = f"data: {{file: data.csv, id: id}}\nvariables: {{id: {declaration}}}\noutcome: ill\nmeasures: risk"
    message = refusal(body, PERSONS)
    assert "'id'" in message
    assert "duplicated" not in message


def test_dummy_data_for_an_event_code_too_long_for_a_float(tmp_path):
    spec = write_spec(tmp_path, "data: data.csv\noutcome: {variable: code, event: 900000000000207008}\nmeasures: risk")
    result = invoke("run", spec, "--dummy", 50, "--out", tmp_path / "out", "--format", "json")
    assert result.exit_code == 0, result.output


def test_a_duplicated_identifier_that_is_a_date_is_named():
    body = "data: {file: data.csv, id: born}\nvariables: {born: {type: date}}\noutcome: ill\nmeasures: risk"
    assert "'born' is duplicated" in refusal(body, "born,ill\n2001-02-03,1\n2001-02-03,0\n")
