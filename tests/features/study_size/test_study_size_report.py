"""The sizes quoted here are checked against their sources in test_sizing.py."""

import epispec
from report.reading import plots, rows_of
from support import run

COUNTS = "x,e,n,t\nyes,30,1000,900\nno,20,1000,950\n"
ANALYSIS = "outcome: {events: e, persons: n}\nexposure: x\n"
PLAN = "planning: {main: {measure: risk_ratio, reference_risk: 0.02, effect: [1.5, 2], ratio: 1, power: 0.8}}"


def report(folder, body, design="cohort", csv=COUNTS):
    run(body, csv, design).write(folder, ["md", "json"])
    return (folder / "report.md").read_text(encoding="utf-8")


def strobe_item(text):
    return next(line for line in text.splitlines() if "Study size |" in line)


def test_the_plan_stands_under_subjects_serves_strobe_and_survives_storage(tmp_path):
    text = report(tmp_path, f"{ANALYSIS}measures: risk_ratio\nreport: {{strobe: true}}\n{PLAN}")
    section = text[text.index("## Study subjects") : text.index("## Data collection")]
    assert "needs 7,652 persons (3,826 exposed and 3,826 in the reference group) to have 80% power" in section
    stored = epispec.Results.read(tmp_path / "results.json")
    assert rows_of(stored, "study_size")[1][:6] == ["2", "2,282", "1,141", "1,141", "68.5", "80.0%"]
    assert plots(stored, "study_size", "subjects")
    assert "Table 1 and Figure 1" in strobe_item(text)
    assert "significan" not in text
    stored.write(tmp_path / "again", "md")
    assert (tmp_path / "again" / "report.md").read_text(encoding="utf-8") == text


def test_without_a_plan_strobe_leaves_the_size_to_the_authors(tmp_path):
    text = report(tmp_path, f"{ANALYSIS}measures: risk_ratio\nreport: {{strobe: true}}")
    assert "Not reported" in strobe_item(text)
    assert "# Study size" not in text


def test_a_case_control_plan_counts_cases_and_controls(tmp_path):
    plan = "{measure: odds_ratio, exposure_in_controls: 0.3, effect: 2, power: 0.9, loss: 0.2}"
    text = report(tmp_path, f"{ANALYSIS}measures: odds_ratio\nplanning: {{main: {plan}}}", "case_control")
    assert "needs 376 persons (188 cases and 188 controls)" in text
    assert "the study needs 470 persons" in text  # 376 / 0.8


def test_rates_are_shown_per_the_analysis_and_few_events_are_said(tmp_path):
    plan = "{measure: rate, expected: 0.004, size: [1000, 10000]}"
    text = report(tmp_path, f"{ANALYSIS}person_time: t\nper: 1000\nmeasures: rate\nplanning: {{main: {plan}}}")
    assert "If the true rate is 4 per 1,000 person-years, a study of 1,000 person-years" in text
    assert "| 4 | 1,000 | 4.0 | 1.5 to 10.7<sup>a</sup> |" in text  # 4 exp(±1.96 / 2)
    assert "the normal approximation is poor" in text
    assert not plots(epispec.Results.read(tmp_path / "results.json"), "study_size")


def test_the_terminal_gives_the_first_size_of_a_plan():
    assert "7,652 persons" in repr(run(f"{ANALYSIS}measures: risk_ratio\n{PLAN}", COUNTS))
