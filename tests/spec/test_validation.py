"""Each spec here has the mistakes that its test names and no others; line numbers are counted by hand."""

import pytest

from support import mistakes

REST = "\noutcome: died\nmeasures: risk"


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("stratum: [age]", "unknown_key", "strata: [age, sex]"),
        ("design: chort", "invalid_value", "did you mean 'cohort'"),
        ("epispec: '1'", "invalid_value", "Remove the quotes"),
        ("confidence: '0.9'", "invalid_value", "Remove the quotes"),
        ("confidence: 95", "out_of_range", "as a proportion"),
        ("per: 100,000", "invalid_value", "no separators"),
        ("methods: crude, mantel_haenszel", "invalid_value", "[crude, mantel_haenszel]"),
        ("methods: [{method: crude, intervals: wald}]", "unknown_key", "did you mean 'interval'"),
        ("variables: [age, sex]", "invalid_value", "not a list"),
        ("variables: {age: number}", "invalid_value", "{type: number"),
        ("variables: {age: {label: Age, type:number}}", "missing_space", "Write type: number"),
        ("variables: {band: {from: age, brakes: [35]}}", "unknown_key", "did you mean 'breaks'"),
        ("variables: {band: {from: age, cuts: [35]}}", "unknown_key", "'cuts'"),
        ("variables: {band: {from: age, breaks: [$cut]}}", "invalid_value", "Write the number itself"),
        ("variables: {first: {expression: least(a, b), label: First}}", "unquoted_comma", "'expression'"),
        ("eligibility: [{include: least(a, b, b, c) > 1}]", "unquoted_comma", "'include'"),
        ("eligibility: [{inclde: age > 1}]", "unknown_key", "did you mean 'include'"),
        ("eligibility: [age > 18]", "invalid_value", "each item of 'eligibility'"),
        ("exposure: {reference: no}", "missing_key", "'variable'"),
        ("exposure: {variable:smoker}", "missing_space", "Write variable: smoker"),
        ("parameters: [youngest]\neligibility: {include: age > $youngest}", "invalid_value", "not a list"),
        (
            "parametrs: {youngest: 1}\neligibility: {include: age > $youngest}",
            "unknown_key",
            "did you mean 'parameters'",
        ),
    ],
)
def test_one_mistake_gives_one_message(text, code, words):
    (problem,) = mistakes(text + REST)
    assert (problem.position.line, problem.code) == (1, code)
    assert words in str(problem)


def test_mistakes_of_every_stage_are_reported_together():
    found = mistakes("""
        variables:
          sex: {levels: {1: Men, 2: Women}}
          band: {from: age, breaks: [45, 35]}
          bmi: {expression: weight / sqr(height)}
        eligibility: [{include: bmi > 10}]
        outcome: died
        outcome: dead
        exposure: {variable: sex, reference: Man}
        strata: [band]
        measures: [risk_ration]
        confidense: 0.9
    """)
    assert [problem.position.line for problem in found] == [3, 4, 7, 8, 10, 11]


def test_a_mistake_in_a_default_is_reported_once_for_all_analyses():
    assert len(mistakes("eligibility: {include: age >}\nanalyses: {a: {}, b: {}}" + REST)) == 1
