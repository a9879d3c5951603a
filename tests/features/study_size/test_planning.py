import pytest

import epispec
from epispec.features.study_size.model import StudySizeSpec
from support import mistakes, write_spec

ANALYSIS = "outcome: ill\nexposure: x\nmeasures: odds_ratio\n"
RISKS = "measure: risk_ratio, reference_risk: 0.2"
ODDS = "measure: odds_ratio, exposure_in_controls: 0.2, effect: 2"


@pytest.mark.parametrize(
    ("design", "plan", "at", "code", "shown"),
    [
        ("cohort", f"{RISKS}, effect: [2, 6], power: 0.8", "6]", "impossible_value", "exposed 1.2"),
        ("cohort", f"{RISKS}, effect: [2, 1], power: 0.8", "1]", "null_effect", ""),
        ("cohort", f"{RISKS}, effect: [3, 3.0], power: 0.8", "3.0", "listed_twice", ""),
        ("cohort", f"{RISKS}, effect: -2, power: 0.8", "-2", "out_of_range", "-2"),
        ("cohort", f"{RISKS}, effect: 2", "{", "needs_one_key", ""),
        ("cohort", f"{RISKS}, effect: 2, power: 0.8, size: 90", "size", "needs_one_key", ""),
        ("cohort", f"{RISKS}, effect: 2, power: 80", "80", "out_of_range", "must be at most"),
        ("cohort", f"{RISKS}, effect: 2, powr: 0.8", "powr", "unknown_key", "did you mean 'power'"),
        ("cohort", f"{RISKS}, effect: 2, precision: 0.5", "0.5", "out_of_range", "must be above 1"),
        ("cohort", f"{RISKS}, effect: 2, precision: {{width: 1}}", "{width", "needs_ratio", ""),
        ("cohort", f"{RISKS}, effect: 2, ratio: 9, size: 5", "5", "empty_group", "one group empty"),
        (
            "cohort",
            f"{RISKS}, effect: 2, size: {{cases: 5, controls: 5}}",
            "{cases",
            "wrong_groups",
            "'exposed' and 'reference'",
        ),
        ("cohort", f"{RISKS}, effect: 2, ratio: 3, size: {{exposed: 5, reference: 5}}", "3", "key_conflict", ""),
        ("cohort", f"{RISKS}, power: 0.8", "{", "missing_key", "'effect'"),
        ("cohort", "measure: risk_ratio, reference_risk: 2, effect: 3, power: 0.8", "2", "out_of_range", "less than 1"),
        ("cohort", "measure: risk_difference, reference_risk: 0.2, effect: 0.1, precision: 2", "2}", "needs_width", ""),
        (
            "cohort",
            "measure: rate_difference, reference_rate: 0.2, effect: -0.3, size: 99",
            "-0.3",
            "impossible_value",
            "exposed -0.1",
        ),
        ("cohort", "measure: rate_ratio, reference_risk: 0.2, effect: 2, size: 99", "reference_risk", "unused_key", ""),
        ("cohort", "measure: risk, expected: 15, size: 99", "15", "impossible_value", "15"),
        ("cohort", "measure: risk, expected: 0.1, precision: {width: 5}", "5", "out_of_range", ""),
        ("cohort", "measure: risk, expected: 0.1, power: 0.8", "{", "missing_key", "'reference_risk'"),
        ("cohort", "measure: hazard_ratio, effect: 2, power: 0.8, loss: 0.1", "0.1", "loss_of_events", ""),
        ("cohort", "measure: mean_difference, effect: 2, power: 0.8", "mean", "unsupported_measure", ""),
        ("case_control", f"{RISKS}, effect: 2, power: 0.8", "risk_ratio", "wrong_design", "'risk_ratio'"),
        ("case_control", f"{ODDS}, correlation: 0.2, power: 0.8", "correlation", "unused_key", ""),
        ("cross_sectional", "measure: rate, expected: 0.1, size: 99", "rate", "wrong_design", "'rate'"),
        ("meta_analysis", f"{RISKS}, effect: 2, power: 0.8", "risk_ratio", "wrong_design", ""),
        ("matched", f"{ODDS}, power: 0.8", "{", "missing_key", "'correlation'"),
        ("matched", f"{ODDS}, correlation: 0, ratio: 1.5, power: 0.8", "1.5", "invalid_set_size", "1.5 controls"),
        ("matched", f"{ODDS}, correlation: 0, ratio: 2, size: 100", "100", "incomplete_sets", ""),
    ],
)
def test_an_impossible_plan_is_refused_at_its_place(design, plan, at, code, shown):
    line, matching = f"  main: {{{plan}}}", "matching: set" * (design == "matched")
    (problem,) = mistakes(f"planning:\n{line}\n{ANALYSIS}{matching}", design.replace("matched", "case_control"))
    assert problem.code == code
    assert shown in problem.message
    assert (problem.position.line, problem.position.column) == (2, line.index(at) + 1)
    assert problem.remedy


def test_a_plan_names_an_analysis():
    (problem,) = mistakes(f"planning: {{mian: {{{RISKS}, effect: 2, power: 0.8}}}}\n{ANALYSIS}")
    assert problem.code == "unknown_analysis"
    assert "'mian'; did you mean 'main'?" in problem.message


def test_an_inherited_plan_goes_with_its_analysis(tmp_path):
    plan = f"{{{RISKS}, effect: 2, power: 0.8}}"
    write_spec(
        tmp_path, f"{ANALYSIS}analyses: {{a: {{}}, b: {{}}}}\nplanning: {{a: {plan}, b: {plan}}}", name="base.yaml"
    )
    spec = epispec.load(write_spec(tmp_path, "extends: base.yaml\nanalyses: {a: null}"))
    assert [plan.analysis for plan in StudySizeSpec.of(spec).plans] == ["b"]
