"""The terms of a model that can be refused without any data."""

import pytest

from support import mistakes


@pytest.mark.parametrize(
    ("code", "name", "options", "keys"),
    [
        ("invalid_product", "'age:'", 'covariates: [age, "age:"]', ""),
        ("two_roles", "'died'", "covariates: died", ""),
        ("needs_standard", "'smoker'", 'covariates: [age, "age:smoker"]', ""),
        ("two_roles", "'smoker'", "modifier: smoker", ""),
        ("two_roles", "'sex'", "modifier: sex", "by: sex"),
        ("term_twice", "'age'", "covariates: age", "strata: age"),
        ("term_twice", "'age'", "modifier: age, covariates: [{variable: age, knots: [1, 2, 3]}]", ""),
        ("name_clash", "'intercept'", "covariates: intercept", ""),
        ("needs_main_effect", "'sex'", 'covariates: [age, "age:sex"]', ""),
        ("listed_twice", "'age:sex'", 'covariates: [age, sex, "age:sex", "sex:age"]', ""),
        (
            "no_own_denominators",
            "'age'",
            "covariates: age",
            "tables: {census: {file: census.csv, key: [smoker]}}\ndenominator: {table: census, persons: n}",
        ),
    ],
)
def test_a_term_that_makes_no_sense_is_refused_without_data(code, name, options, keys):
    body = f"outcome: died\nexposure: smoker\nmeasures: odds_ratio\nmethods: {{method: regression, {options}}}\n{keys}"
    (problem,) = mistakes(body)
    assert problem.code == code
    assert name in problem.message
