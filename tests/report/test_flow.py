"""The counts are taken by hand from the eight rows below."""

from epispec.report.analysis_views import views
from epispec.report.figures.flow_diagram import flow_diagram
from epispec.report.sections import context, flow
from report.reading import rows_of, tables
from support import run

ROWS = "ill,x,age,z\n1,1,10,1\n1,1,20,1\n0,1,30,\n0,1,70,0\n1,0,40,0\n0,0,50,1\n0,0,60,0\n0,0,80,1\n"
START = """\
variables: {age: {type: number, label: age at entry}, old: {expression: age >= 60, label: old age}}
outcome: ill
exposure: x
measures: risk_ratio
"""


def test_further_analyses_share_one_table_of_what_they_exclude_after_the_common_steps():
    results = run(
        START
        + """\
analyses:
  main: {eligibility: [{include: age >= 18, label: Adults}]}
  same: {eligibility: [{include: age >= 18, label: Adults}], measures: odds_ratio}
  young: {eligibility: [{include: age >= 18, label: Adults}, {exclude: age >= 70}], strata: z}
""",
        ROWS,
    )
    first, others = ([[cell.text for cell in row.cells] for row in table.rows] for table in tables(results, "flow"))
    assert first == [
        ["Before exclusions", "", "8"],
        ["Did not meet the criterion “Adults” (age at entry ≥ 18)", "1", "7"],
    ]
    assert others == [
        ["Same", "No further exclusions", "", "7"],
        ["Young", "Met the exclusion criterion age at entry ≥ 70", "2", ""],
        ["", "Missing data on z", "1", "4"],
    ]
    assert "7 persons" in tables(results, "flow")[1].footnotes[0].text


def test_an_analysis_that_skips_the_first_ones_criterion_is_counted_from_the_start():
    results = run(START + "analyses:\n  main: {eligibility: {include: age >= 18}}\n  everyone: {by: z}\n", ROWS)
    assert rows_of(results, "flow")[1] == ["Did not meet the criterion age at entry ≥ 18", "1", "7"]
    others = tables(results, "flow")[1]
    assert [cell.text for cell in others.rows[0].cells] == ["Everyone", "Missing data on z", "1", "7"]
    assert "8 persons" in others.footnotes[0].text


def test_a_diagram_without_exclusions_is_drawn_only_on_request():
    (view,) = views(run(START, ROWS)._findings)
    assert not list(flow_diagram(view, name_analysis=False))
    (diagram,) = flow_diagram(view, name_analysis=False, always=True)
    assert "Excluded (n = 0); Included in the analysis (n = 8); X: 0 (n = 4); X: 1 (n = 4)" in diagram.alternative
    assert flow.participants_sentence(view) == "All 8 persons were analysed."


def test_a_manuscripts_prose_uses_labels():
    findings = run(START + "strata: old\neligibility: {exclude: age < 18}", ROWS)._findings
    (design,) = context.design_and_participants(findings.study, views(findings))
    (variables,) = context.variables_in_prose(views(findings))
    assert design.text == "This was a cohort study. The exclusion criterion was “age at entry < 18”."
    assert "x (‘1’ versus the reference level ‘0’)" in variables.text
    assert "Old age was defined as age at entry ≥ 60." in variables.text
