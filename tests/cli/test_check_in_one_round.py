"""`epispec check` reports independent mistakes together, and no mistake that only follows from another."""

import re

from tests.support import invoke, mistakes, write_spec

CSV = "age,sex,smoking,status,born,entered,left\n" + "".join(
    f"{age},{sex},{smoking},{status},1950-01-01,2000-01-01,2005-01-01\n"
    for age, sex in ((40, "F"), (55, "M"), (150, "M"))
    for smoking in ("never", "current")
    for status in ("Dead", "alive")
)


def marked_and_reported(folder, body):
    """The lines that are marked as wrong, and those at which `check --data` reports a mistake."""
    path = write_spec(folder, body, CSV)
    done = invoke("check", "--data", path)
    assert done.exit_code == 2
    marked = [n for n, line in enumerate(path.read_text().splitlines(), 1) if line.endswith("# wrong")]
    return marked, [int(line) for line in re.findall(r"(?m)^\S*study\.yaml:(\d+):", done.stderr)]


def test_mistakes_in_the_spec_do_not_hide_those_against_the_data(tmp_path):
    marked, reported = marked_and_reported(
        tmp_path,
        """
        varaibles:  # wrong
          age: {range: [0, 110]}  # wrong
          band:
            from: agee  # wrong
            breaks: [60, 50]  # wrong
        eligibility: {include: age >}  # wrong
        outcome: {variable: status, event: dead}  # wrong
        exposure: {variable: smoking, reference: non-smoker}  # wrong
        strata: [band, gender]  # wrong
        measures: [risk, relative_risk]  # wrong
        methods:
          - method: regresion  # wrong
            family: logit  # wrong
            covariates: [sex, bmi]  # wrong
        report:
          describe: [income]  # wrong
        """,
    )
    assert reported == marked


def test_several_analyses_are_checked_together(tmp_path):
    marked, reported = marked_and_reported(
        tmp_path,
        """
        outcome: {variable: status, event: Dead}
        exposure: {variable: smoking, reference: never}
        measures: risk_ratio
        analyses:
          main:
            strata: region  # wrong
            methods:
              method: regression
              covariates: income  # wrong
          by_sex:
            exposure: {variable: sex, reference: female}  # wrong
          timed:
            measures: rate_ratio
            strata: current_age
            follow_up:
              entry: entered
              exit: left
              timescales: {current_age: {origin: born, breaks: [60, 50]}}  # wrong
        """,
    )
    assert reported == marked


def test_an_invalid_row_does_not_hide_a_wrong_reference_level(tmp_path):
    marked, reported = marked_and_reported(
        tmp_path,
        """
        variables: {age: {range: [0, 110]}}  # wrong
        outcome: {variable: status, event: Dead}
        exposure: {variable: smoking, reference: non-smoker}  # wrong
        measures: risk_ratio
        """,
    )
    assert reported == marked


def test_the_data_are_not_quoted_while_the_disclosure_rule_has_a_mistake(tmp_path):
    body = "disclosure: {round: ten}\noutcome: status\nexposure: {variable: smoking, reference: x}\nmeasures: risk"
    assert "current" not in invoke("check", "--data", write_spec(tmp_path, body, CSV)).stderr


def test_each_covariate_with_another_role_is_reported():
    body = "outcome: ill\nexposure: x\nmeasures: odds_ratio\nmethods: {method: regression, covariates: [x, age, ill]}"
    assert [problem.code for problem in mistakes(body)] == ["two_roles", "two_roles"]


def test_a_misspelt_design_does_not_hide_a_measure_that_it_cannot_give():
    found = mistakes("outcome: ill\nexposure: x\nmeasures: risk_ratio", design="case-control")
    assert {problem.code for problem in found} == {"invalid_value", "wrong_design"}
