"""What a report must say, or must not, for its reader to take a figure rightly."""

from epispec.report.blocks import Bullets, Paragraph, Table
from report.reading import blocks, plots, rows_of
from support import run


def cells(tables):
    return [cell.text for table in tables for row in table.rows for cell in row.cells]


def test_a_withheld_count_is_not_an_attack_rate_of_zero():
    data = "a,b,c,ill,n\n0,0,0,1,50\n0,0,0,0,50\n1,1,1,1,2\n1,1,1,0,60\n"
    body = "frequency: n\noutcome: ill\nexposure: [a, b, c]\nmeasures: risk_ratio\ndisclosure: {suppress_below: 5}"
    results = run(body, data)
    assert [count.events for count in results.counts] == [50, None] * 3
    texts = cells(blocks(results, Table))
    assert "suppressed" in texts
    assert not any(text.startswith("0/") for text in texts)


def test_the_overview_names_the_strata_where_nothing_pools_them():
    data = "x,s,e,n\nno,a,10,100\nno,b,10,100\nyes,a,20,100\nyes,b,30,100\n"
    body = "outcome: {events: e, persons: n}\nexposure: x\nstrata: s\nmeasures: risk_ratio\n"
    body += "methods: [stratum_specific]\nanalyses: {p: {}, q: {}, r: {}, t: {}}"
    rows = [(row[2], row[3][:4]) for row in rows_of(run(body, data), "overview")[:2]]
    assert rows == [("yes versus no, s ‘a’", "2.00"), ("yes versus no, s ‘b’", "3.00")]  # 20/10 and 30/10


def test_a_note_that_holds_for_every_analysis_stands_once():
    data = "x,e,n\nno,10,100\nyes,20,100\n,5,50\n"
    body = "outcome: {events: e, persons: n}\nexposure: x\nanalyses: {p: {measures: risk}, q: {measures: risk_ratio}}"
    items = [item for block in blocks(run(body, data), Bullets) for item in block.items if "had missing" in item]
    assert [item.id for item in items] == ["analysis_notes.of_every_analysis"]


def test_only_periods_with_a_limit_are_said_to_lie_below_it():
    data = "day,n\n" + "".join(f"2024-{month:02}-15,10\n" for month in range(1, 11))
    body = "variables: {month: {from: day, calendar: month}}\noutcome: {events: n}\nby: month\nmeasures: count\n"
    body += "thresholds: [{label: High, above: expected, baseline: {periods: 7}}]"
    results = run(body, data, design="surveillance")
    (chart,) = plots(results, "expected_counts")
    assert "above the limit in 0 of the 3 months assessed" in chart.alternative  # 10 months, less the first 7
    assert any(
        block.text.startswith("The number of events of n in October 2024 was 10.")
        for block in blocks(results, Paragraph)
    )


def test_a_hazard_ratio_on_the_age_scale_says_so_even_where_it_is_called_unadjusted():
    body = """
        follow_up: {entry: began, exit: ended, timescales: {age: {origin: born}}}
        variables: {z: {type: category}}
        outcome: died
        exposure: x
        measures: hazard_ratio
        methods: {method: regression, covariates: z, timescale: age}
    """
    rows = (
        f"{1930 + i % 5}-01-01,2000-01-01,{2001 + i % 11}-06-01,{int(i % 7 < 4)},{i % 2},{i % 3}" for i in range(60)
    )
    told = blocks(run(body, "born,began,ended,died,x,z\n" + "\n".join(rows)), Paragraph)[0].text
    assert "adjusted for z, with age as the time scale." in told
    assert "The unadjusted hazard ratio, with age as the time scale, was" in told
