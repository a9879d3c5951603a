"""The layouts of tables, and what goes to the appendix. Expected figures are worked by hand."""

import pytest

from epispec.report.blocks import Table
from report.reading import blocks, plots, rows_of, tables
from support import example_results, figures, one, run

CELLS = "outcome: {events: e, persons: n}\nexposure: x\n"
TWO = "x,e,n\nyes,10,100\nno,40,100\n"


@pytest.fixture
def markdown(tmp_path):
    return lambda results: results.write(tmp_path, "md")[0].read_text(encoding="utf-8")


def test_each_level_has_one_row_with_its_counts_and_its_crude_and_adjusted_effects():
    data = "x,s,e,n\nno,1,10,100\nno,2,10,100\nyes,1,20,100\nyes,2,20,100\n"
    (table,) = tables(run(CELLS + "strata: s\nmeasures: risk_ratio", data), "estimates")
    reference, exposed = ([entry.text for entry in row.cells] for row in table.rows)
    assert table.headers == ("X", "Events", "Persons", "Crude RR (95% CI)", "Adjusted RR (95% CI)")
    assert reference == ["No", "20", "200", "Reference", "Reference"]
    assert [text[:4] for text in exposed] == ["Yes", "40", "200", "2.00", "2.00"]


def test_listed_exposures_make_one_sorted_attack_rate_table():
    data = "ill,a,b,c\n1,1,1,0\n1,1,1,0\n1,0,1,1\n1,0,0,0\n0,1,0,1\n0,1,0,1\n0,0,0,1\n0,0,1,0\n"
    rows = rows_of(run("outcome: ill\nexposure: [a, b, c]\nmeasures: risk_ratio", data), "estimates")
    assert [(row[0].lower(), *row[1:3], row[3][:4]) for row in rows] == [
        ("b", "3/4 (75.0%)", "1/4 (25.0%)", "3.00"),
        ("a", "2/4 (50.0%)", "2/4 (50.0%)", "1.00"),
        ("c", "1/4 (25.0%)", "3/4 (75.0%)", "0.33"),
    ]


def test_a_row_for_each_food_makes_the_same_table():
    estimates = tables(example_results("oswego-outbreak"), "estimates")
    first = next(table for table in estimates if "Exposed: ill/total (attack rate)" in table.headers).rows[0]
    assert [entry.text for entry in first.cells[:3]] == ["vanilla ice cream", "43/54 (79.6%)", "3/21 (14.3%)"]


def test_vaccine_effectiveness_is_the_prevented_fraction_by_another_name(markdown):
    results = run(CELLS + "measures: [vaccine_effectiveness, prevented_fraction]", TWO)
    effectiveness = one(results.estimates, measure="vaccine_effectiveness")
    prevented = one(results.estimates, measure="prevented_fraction")
    assert (effectiveness.estimate, figures(effectiveness)) == (0.75, figures(prevented))
    assert "vaccine effectiveness for e associated with x (yes versus no) was 75%" in markdown(results)


def test_the_summary_of_a_stratified_regression_is_adjusted(markdown):
    # The ratio is 2 in each stratum, and (20 + 160)/500 over (40 + 20)/500 = 3 in all.
    data = "x,s,e,n\nno,1,40,400\nno,2,20,100\nyes,1,20,100\nyes,2,160,400\n"
    text = markdown(run(CELLS + "strata: s\nmeasures: risk_ratio\nmethods: regression", data))
    assert "(yes versus no) was 2.00" in text.partition("## Context")[0]


def test_twenty_analyses_stand_side_by_side_with_their_detail_in_the_appendix():
    others = "".join(f"  s{number}: {{role: sensitivity}}\n" for number in range(19))
    results = run(CELLS + "measures: risk_ratio\nanalyses:\n  first: {}\n" + others, TWO)
    body = blocks(results, section="results")
    ids = [getattr(block, "id", "") for block in body]
    assert (ids.count("tests"), ids.count("overview"), len(tables(results, "tests", "appendix"))) == (1, 1, 19)
    assert "; S18: 0.25" in body[ids.index("sensitivity")].alternative


def test_four_hundred_strata_go_to_the_appendix():
    data = "x,s,e,n\n" + "".join(f"{x},{s},{1 + s % 3},20\n" for s in range(400) for x in ("no", "yes"))
    results = run(CELLS + "strata: s\nmeasures: risk_ratio", data)
    body, appendix = (
        sum(len(table.rows) for table in blocks(results, Table, name)) for name in ("results", "appendix")
    )
    assert body < 20 < 800 < appendix


def test_the_checklist_points_to_the_table_of_characteristics():
    results = run(CELLS + "measures: risk_ratio\nreport: {strobe: true, describe: x}", TWO)
    items = {row[0]: row[1:] for row in rows_of(results, "strobe")}
    assert [table.number for table in tables(results, "characteristics")] == ["1"]
    assert items["14. Descriptive data"] == ["Table 1", "Nothing"]
    assert items["22. Funding"] == ["Not reported", "Give the source of funding and the role of the funders"]


def test_the_flow_diagram_names_its_comparison_and_adds_up():
    data = "ill,a,b\n1,1,1\n1,0,0\n0,1,0\n0,0,1\n0,0,1\n1,,1\n"
    (diagram,) = plots(run("outcome: ill\nexposure: [a, b]\nmeasures: risk_ratio", data), "flow")
    assert diagram.alternative == (
        "Flow diagram. Assessed for eligibility (n = 6); Excluded (n = 1): Missing data on a (n = 1); "
        "Included in the analysis (n = 5); A: 0 (n = 3); A: 1 (n = 2)."
    )
    assert "(ill by a)" in diagram.caption


def test_of_many_comparisons_the_notes_give_the_one_that_adjustment_moved_most(markdown):
    # Every ratio is 2 within strata. The crude ones are 2 for b and d, and (180/500) / (60/500) = 3 for c.
    even = "".join(f"{x},1,80,400\n{x},2,40,100\n" for x in "bd")
    data = "x,s,e,n\na,1,40,400\na,2,20,100\nc,1,20,100\nc,2,160,400\n" + even
    body = "outcome: {events: e, persons: n}\nexposure: {variable: x, reference: a}\nstrata: s\nmeasures: risk_ratio"
    notes = markdown(run(body, data)).partition("Notes on the analysis")[2]
    assert "(c versus a) from 3.00 to 2.00, a decrease of 33.3%. This was the largest change in any" in notes
    assert notes.count("Adjustment for") == 1
