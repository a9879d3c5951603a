"""What the report says of follow-up, in a cohort small enough to count by hand."""

from report.reading import blocks, plots, rows_of
from support import run

SPEC = """
variables: {died: {label: death}}
outcome: {date: ill, competing: died}
follow_up: {entry: entered, censor: {End of study: 4}}
measures: risk
methods:
  - {method: kaplan_meier, at: 2}
  - {method: kaplan_meier, name: grouped, actuarial: [2, 5]}
"""
ROWS = "entered,ill,died\n0,1,\n0,2,2\n0,3,\n0,,1\n0,,\n2,1,\n5,,\n"


def test_the_flow_the_endings_the_median_and_the_life_table():
    results = run(SPEC, ROWS)
    assert blocks(results, section="subjects")[0].text == "Of the 7 persons, 2 were excluded and 5 were analysed."
    assert rows_of(results, "flow")[1:3] == [
        ["Event before the start of follow-up", "1", "6"],
        ["Exit before the start of follow-up", "1", "5"],
    ]
    assert rows_of(results, "end_of_follow_up")[:3] == [
        ["Outcome event", "3", "60.0%"],
        ["Competing event: death", "1", "20.0%"],
        ["Censored: End of study", "1", "20.0%"],
    ]
    assert rows_of(results, "life_table") == [["0 to 2", "5", "2", "0", "1"], ["2 to 5", "2", "1", "1", "0"]]
    assert rows_of(results, "median_survival")[0][0].startswith("3.00 (")
    assert "All: 60.0% by 4" in plots(results, "risk_curves")[0].alternative
