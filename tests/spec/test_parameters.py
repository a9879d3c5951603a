"""Parameters, and the defaults that analyses share. Counts are by hand from the four rows."""

import pytest

from support import mistakes, one, refusal, run

CSV = "died,age,town\n1,10,O'Hara\n1,30,Ayr\n0,50,Ayr\n0,70,Ely\n"
REST = "\noutcome: died\nmeasures: risk"
ANALYSES = """
    parameters: {youngest: 18, oldest: 100}
    eligibility: {include: age between $youngest and $oldest}
    outcome: died
    measures: risk
    by: town
    analyses:
      whole: {by: null}
      own_value: {by: null, parameters: {youngest: 60}}
      further_step: {by: null, eligibility: {exclude: age > 60}}
      cleared: {by: null, eligibility: null}
"""


def persons(results):
    return {count.analysis: count.persons for count in results.counts}


def test_an_analysis_merges_parameters_appends_steps_and_clears_with_null():
    assert persons(run(ANALYSES, CSV)) == {"whole": 3, "own_value": 1, "further_step": 2, "cleared": 4}


def test_an_override_replaces_the_default_but_not_the_value_that_an_analysis_sets():
    found = persons(run(ANALYSES, CSV, parameters={"youngest": 0}))
    assert found == {"whole": 4, "own_value": 1, "further_step": 3, "cleared": 4}


def test_an_override_must_name_a_parameter():
    assert "did you mean 'youngest'" in refusal(ANALYSES, CSV, parameters={"yongest": 0})


@pytest.mark.parametrize("written", ["$town", "'${town}'"])
@pytest.mark.parametrize(("town", "left"), [("O'Hara", 3), ("x' or '1' = '1", 4), ("town", 4), ("$town\\", 4)])
def test_a_parameter_is_a_value_and_never_sql(written, town, left):
    spec = f"parameters: {{town: Ayr}}\neligibility:\n  exclude: town = {written}" + REST
    assert one(run(spec, CSV, parameters={"town": town}).counts).persons == left


def test_a_parameter_may_stand_in_a_path_or_name_a_column():
    spec = "parameters: {stem: data, event: died}\ndata: ${stem}.csv\noutcome: ${event}\nmeasures: risk"
    assert one(run(spec, CSV).counts).events == 2


def test_a_value_with_a_null_character_is_refused():
    spec = "parameters: {town: Ayr}\neligibility: {exclude: town = $town}" + REST
    assert refusal(spec, CSV, parameters={"town": "a\0b"}).codes == ["not_text"]


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("eligibility:\n  exclude: town = '$town'", "needs_braces", "write ${town}"),
        ("exposure: $town", "needs_braces", "write ${town}"),
        ("eligibility:\n  exclude: town = ${town}", "not_allowed", "as $name"),
        ("eligibility:\n  exclude: town = $twon", "unknown_parameter", "did you mean 'town'"),
        ("eligibility:\n  exclude: age in ($ages)", "parameter_as_list", "'10, 30'"),
    ],
)
def test_a_parameter_that_would_not_be_filled_in_as_meant_is_refused(text, code, words):
    (problem,) = mistakes(f"parameters: {{town: Ayr, ages: '10, 30'}}\n{text}{REST}")
    assert problem.code == code
    assert words in str(problem)


def test_numbers_are_never_put_in_alphabetical_order_against_a_mistyped_value():
    body, rows = (
        "outcome: y\nmeasures: risk\nparameters: {least: 9}\neligibility: {include: kg >= $least}",
        "y,kg\n1,9\n0,10",
    )
    assert "'10kg' is not a number" in refusal(body, rows, parameters={"least": "10kg"})
    assert run(body, rows, parameters={"least": " 10 "}).flow[-1].remaining == 1


def test_only_an_inherited_analysis_can_be_dropped_with_null():
    (problem,) = mistakes("outcome: y\nmeasures: risk\nanalyses: {first: {}, second: null}")
    assert problem.code == "null_analysis"
    assert "'second'" in problem.message
