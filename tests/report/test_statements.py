"""A summary says of each number what it is. The data are synthetic, and the expected counts are summed by hand."""

import re
from dataclasses import replace

from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Bullets, Figure, Paragraph
from epispec.report.index import main_figures
from epispec.results.formats.json import from_json, to_json
from report.reading import rows_of, tables
from support import example_results, refusal, run

# Of 100 persons, 40 were ill and 60 had a fever. Five did not say whether they had tea.
PERSONS = "ill,fever,cake,tea,n\n1,1,1,1,30\n1,0,0,0,10\n0,1,1,0,10\n0,1,0,1,20\n0,0,0,0,25\n0,0,0,,5\n"
FOODS = """
data: {file: data.csv, stack: {food: {cake: {ate: cake}, tea: {ate: tea}}}}
outcome: ill
exposure: ate
frequency: n
by: food
measures: [risk, risk_ratio]
"""
SYMPTOMS = """
data: {file: data.csv, stack: {symptom: {illness: {has: ill}, fever: {has: fever}}}}
outcome: has
exposure: cake
frequency: n
by: symptom
measures: [risk, risk_ratio]
"""


def report_of(results, layout):
    findings = from_json(to_json(results._findings).encode(), "results.json")
    return build_report(replace(findings, study=replace(findings.study, layout=layout)))


def told(results, layout="study", section="summary"):
    blocks = report_of(results, layout).sections[section]
    texts = [block.text for block in blocks if isinstance(block, Paragraph)]
    return " ".join([*texts, *(item for block in blocks if isinstance(block, Bullets) for item in block.items)])


def test_a_total_over_stacked_foods_neither_leads_nor_counts_persons_twice():
    results = run(FOODS + "totals: true\n", PERSONS)
    assert "40.0% (40 cases among 100 persons" in told(results)
    assert "Of the 2 exposures examined, the largest crude risk ratio was that for cake: 4.50" in told(results)
    assert [row[0] for row in rows_of(results, "estimates")] == ["cake", "tea", "Total"]
    assert [entry.text[:4] for entry in main_figures(results._findings).entries] == ["4.50", "2.70"]
    assert "after stacking" in told(results, "manuscript")


def test_stacked_outcomes_are_not_taken_for_the_foods_of_an_outbreak():
    text = told(run(SYMPTOMS + "totals: true\n", PERSONS))
    assert "attack rate" not in text
    assert "4.50" in text  # (30/40) / (10/60)
    assert "3.00" in text  # (40/40) / (20/60)


def test_a_bulletin_of_an_outbreak_gives_the_overall_attack_rate():
    assert "46 cases among 75 persons" in told(example_results("oswego-outbreak"), "bulletin")


def test_the_reporting_period_is_not_summed_with_the_one_before():
    body = """
period: {unit: year, containing: "2023"}
variables: {when: {from: day, periods: [previous, current]}}
outcome: {each_row: true}
by: when
totals: true
measures: count
"""
    text = told(run(body, "day\n" + "2022-01-01\n" * 3 + "2023-12-31\n" * 4))
    assert re.findall(r"(\d+) for [^‘]*‘(\d+)’", text) == [("3", "2022"), ("4", "2023")]


def test_the_counts_of_one_period_are_not_called_those_of_the_analysis():
    text = told(example_results("synthetic-register"))
    assert "This estimate was based on 113 cases" in text
    assert "The analysis included" not in text


def test_the_index_says_that_a_trend_is_per_unit():
    body = "outcome: {events: e, persons: n}\nexposure: {variable: dose, reference: 0}\nmeasures: odds_ratio\n"
    results = run(body + "methods: trend\n", "dose,e,n\n0,10,100\n1,20,100\n2,30,100\n")
    assert "per unit" in main_figures(results._findings).entries[0].header


def test_a_baseline_keeps_its_stored_text_and_is_reworded_in_the_report():
    results = example_results("synthetic-district-reports")
    assert {result.baseline for result in results.thresholds} == {"the 8 weeks before the preceding 2 weeks"}
    captions = " ".join(block.caption for block in report_of(results, "study").exhibits if isinstance(block, Figure))
    assert "the 8 weeks that ended 2 weeks before the start of the period assessed" in captions


def test_a_suppressed_number_of_rows_is_omitted():
    body = "outcome: ill\nmeasures: risk\ndisclosure: {suppress_below: 5}\n"
    results = run(body, "ill\n1\n0\n0\n")
    assert results._findings.study.sources[0].rows is None
    assert "(CSV)" in told(results, section="data_collection")


def test_the_tables_of_a_study_with_strata_a_model_and_linked_dates():
    results = example_results("synthetic-drug-study")
    assert all(cell.text for table in tables(results, "counts") for row in table.rows for cell in row.cells[-1:])
    assert any(header.startswith("Rate per") for header in tables(results, "counts")[0].headers)
    assert any("Unadjusted HR (95% CI)" in table.headers for table in tables(results, "estimates"))
    assert any(
        row[0] == "bleeding" and row[2].startswith("The earliest ‘date’") for row in rows_of(results, "variables")
    )


def test_a_manuscript_cites_a_run_of_tables_once():
    text = told(example_results("synthetic-drug-study"), "manuscript", "results")
    assert "(Tables S" in text
    assert " to Table " not in text


def test_a_message_lists_few_levels_with_the_nearest_first():
    body = "outcome: {events: e, persons: n}\nexposure: {variable: dose, reference: 100}\nmeasures: odds_ratio\n"
    rows = "dose,e,n\n" + "".join(f"{100 + dose},10,100\n" for dose in range(20))
    message = refusal(body + "methods: [{method: trend, scores: {100: 0, 1190: 1}}]\n", rows)
    assert message.codes == ["unknown_level"]
    assert "'119'" in message
    assert "and 12 more" in message
