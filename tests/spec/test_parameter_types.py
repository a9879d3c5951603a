"""Typed parameters. All data are synthetic."""

import pytest

import epispec
from support import invoke, mistakes, one, refusal, run, write_spec

COUNT = "outcome: {each_row: true}\nmeasures: [count]\n"
CSV = "code,age,seen\n010,9,2024-01-01\n10,10,2024-02-01\n10,80,2024-03-01\n"


def spec(declaration, condition="age > 0"):
    return COUNT + f"parameters: {{p: {declaration}}}\neligibility: {{include: {condition}}}\n"


@pytest.mark.parametrize(
    ("declaration", "condition", "value", "rows"),
    [
        ("{type: number}", "code = $p", "010", 3),
        ("{type: text}", "code = $p", "010", 1),
        ("{type: text}", "code = $p", "10", 2),
        ("{type: date}", "seen > $p", "2024-01-01", 2),
        ("{choices: [9, 10]}", "age >= $p", "10", 2),
    ],
)
def test_the_type_decides_how_a_value_compares(declaration, condition, value, rows):
    assert one(run(spec(declaration, condition), CSV, parameters={"p": value}).estimates).estimate == rows


@pytest.mark.parametrize(
    ("declaration", "value", "message"),
    [
        ("{type: number}", "1,5", "a number, not '1,5'"),
        ("{type: number, range: [0, 9]}", "10", "a number from 0 to 9, not '10'"),
        ("{type: date}", "2023-02-29", "a date, not '2023-02-29'"),
        ("{type: date, default: 2023-01-01}", "today", "a date, not 'today'"),
        ("{type: choice, choices: [North, South]}", "Nort", "a choice, not 'Nort'"),
        ("{type: text}", " ", "text, not ''"),
    ],
)
def test_a_wrong_value_is_refused_by_its_type(declaration, value, message):
    error = refusal(spec(declaration), CSV, parameters={"p": value})
    assert error.codes == ["invalid_parameter"]
    assert message in error


@pytest.mark.parametrize(
    ("declaration", "code", "message"),
    [
        ("{type: date}", "unset_parameter", "'p'"),
        ("{type: date, default: 5}", "invalid_parameter", "a date"),
        ("{default: 5}", "missing_key", "'type'"),
        ("{type: choice}", "missing_key", "'choices'"),
        ("{type: text, range: [1, 2]}", "type_conflict", "'range'"),
    ],
)
def test_a_faulty_declaration_is_one_mistake(declaration, code, message):
    (problem,) = mistakes(spec(declaration, "age > $p"))
    assert problem.code == code
    assert message in problem.message


def test_an_analysis_and_an_extending_spec_keep_the_type(tmp_path):
    (problem,) = mistakes(spec("{type: number, default: 1}") + "analyses: {a: {parameters: {p: many}}}")
    assert problem.code == "invalid_parameter"
    write_spec(tmp_path, spec("{type: date}", "seen > $p"), CSV, name="base.yaml")
    child = write_spec(tmp_path, "extends: base.yaml\nparameters: {p: 2024-02-15}")
    assert one(epispec.run(child).estimates).estimate == 1
    with pytest.raises(epispec.SpecError) as caught:
        epispec.run(child, parameters={"p": "soon"})
    assert [problem.code for problem in caught.value.problems] == ["invalid_parameter"]


UNSET = (
    COUNT
    + """parameters: {day: {type: date}, area: {type: text}, n: {type: number, range: [5, 9]}, sex: {choices: [F, M]}}
period: {unit: year, before: $day}
variables: {district: {levels: [A, B]}, year: {from: seen, calendar: year, start: 2030}}
eligibility: [{include: district = $area}, {include: age > $n and sex = $sex}]
by: year
"""
)


def test_check_takes_stand_ins_and_names_them(tmp_path):
    result = invoke("check", write_spec(tmp_path, UNSET), "--set", "sex=M")
    assert result.exit_code == 0
    assert "assuming day = 2031-01-15, area = <area> and n = 5" in result.output


def test_check_with_stand_ins_still_finds_mistakes_and_reads_no_data(tmp_path):
    result = invoke("check", write_spec(tmp_path, UNSET + "exposure: {variable: district, reference: C}"))
    assert (result.exit_code, "has no level 'C'" in result.output, "<area>" in result.output) == (2, True, False)
    assert "must be set" in invoke("check", write_spec(tmp_path, UNSET, CSV), "--data").output
    assert invoke("check", write_spec(tmp_path, spec("{type: number, range: [a, b]}"))).exit_code == 2
