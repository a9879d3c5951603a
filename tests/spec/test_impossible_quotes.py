"""Quoted results that the spec alone shows to be wrong."""

import pytest

from support import invoke, mistakes, write_spec

BODY = """
variables: {sex: {levels: {1: men, 2: women}}, band: {from: age, breaks: [50]}}
outcome: died
analyses:
  check: {role: sensitivity, measures: risk}
  main: {exposure: band, by: sex, measures: risk_ratio}
report: {summary: "{{ %s }}"}
"""


@pytest.mark.parametrize(
    "quote",
    [
        "estimate(analysis='mian')",
        "estimate(measure='odds_ratio')",
        "value(method='regression')",
        "events(outcome='death')",
        "analysed(exposure='sex')",
        "persons(level='old')",
        "persons(analysis='check', level='<50')",
        "estimate(group={'sex': 'male'})",
        "estimate(group={'region': 'north'})",
        "person_years()",
    ],
)
def test_it_is_refused_without_data(quote):
    assert [problem.code for problem in mistakes(BODY % quote)] == ["unmatched_quote"]


def test_the_default_analysis_is_the_primary_one(tmp_path):
    quote = "estimate(measure='risk_ratio', group={'sex': 'men'})"
    assert invoke("check", write_spec(tmp_path, BODY % quote)).exit_code == 0


def test_a_parameter_without_a_value_may_be_what_is_quoted(tmp_path):
    body = "parameters: {what: {type: text}}\noutcome: ${what}\nmeasures: risk\n"
    spec = write_spec(tmp_path, body + "report: {summary: \"{{ events(outcome='died') }}\"}")
    assert invoke("check", spec).exit_code == 0
