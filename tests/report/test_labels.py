"""No figure is lost, or shown under the words of another. Every expected figure is worked by hand."""

import re

import pytest

from epispec.report.analysis_views import views
from epispec.report.figures.forest import forest_plots
from report.reading import blocks, cell, plots, rows_of, tables
from support import run

CELLS = "outcome: {events: e, persons: n}\n"
FURTHER = "".join(f"{{method: standardized, standard: total, name: {name}}}, " for name in "pqr")
STUDIES = "s,m,x,z,e,n\n" + "".join(
    f"study {s},{s % 2},{x},{z},{3 + s * (x == 'yes')},40\n" for s in range(5) for x in ("yes", "no") for z in "ab"
)


@pytest.fixture
def report(tmp_path):
    def markdown(body, data, design="cohort"):
        run(body, data, design).write(tmp_path, "md")
        return (tmp_path / "report.md").read_text(encoding="utf-8")

    return markdown


def test_two_outcomes_with_one_label_keep_their_own_rows():
    body = """
        variables: {e: {label: death}, f: {label: Death}}
        outcome: [{events: e, persons: n}, {events: f, persons: n}]
        measures: risk
    """
    rows = [row[:3] for row in rows_of(run(body, "e,f,n\n1,2,10\n"), "counts")]
    assert ["Death (e)", "1", "10"] in rows
    assert ["Death (f)", "2", "10"] in rows


def test_an_exposure_called_measure_keeps_its_levels_apart():
    body = CELLS + "exposure: {variable: measure, reference: a}\nstrata: s\nmeasures: risk\n"
    body += "methods: [crude, {method: standardized, standard: total}]"
    data = "measure,s,e,n\na,1,1,10\na,2,1,10\nb,1,4,10\nb,2,4,10\n"
    assert [cell(run(body, data), "estimates", level, "Standardised risk")[:4] for level in "ab"] == ["10.0", "40.0"]
    # With more columns than fit, the measure moves into a second column of row labels with the same header.
    results = run(body.replace("[crude,", "[crude, " + FURTHER), data)
    rows = rows_of(results, "estimates")
    assert [(row[0], row[2][:4]) for row in rows if row[1] == "Risk, %"] == [("a", "10.0"), ("b", "40.0")]


def test_one_method_used_twice_gets_two_columns_beside_the_counts():
    body = CELLS + "measures: risk\nmethods: [{method: crude, name: one}, {method: crude, name: two}]"
    headers = ["Events", "Persons", "Risk, % (95% CI, one)", "Risk, % (95% CI, two)"]
    assert [list(table.headers) for table in tables(run(body, "e,n\n3,20\n"), "counts")] == [headers]


def test_analyses_with_one_title_are_told_apart(report):
    body = CELLS + "analyses:\n  a: {title: Same, measures: risk}\n  b: {title: Same, measures: risk}"
    markdown = report(body, "e,n\n3,20\n")
    assert re.findall("analysis: (.*)", markdown) == ["Same (a)", "Same (b)"]
    assert "The counts are the same as in “Same (a)”." in markdown


def test_the_summary_and_a_plot_name_their_one_subgroup_and_each_count_its_group(report):
    body, data = CELLS + "exposure: x\nby: g\nmeasures: risk_ratio", "g,x,e,n\nold,yes,4,10\nold,no,1,20\n"
    markdown = report(body, data)
    assert re.search(r"\(yes versus no\)[^.]* ‘old’,? was 8\.00", markdown)
    assert re.search("4 events among 10 persons in the exposed.* 1 event among 20 persons in the unexposed", markdown)
    (plot,) = forest_plots(views(run(body, data)._findings)[0])
    assert "(old, yes versus no)" in plot.caption


def test_a_cumulative_risk_is_summed_even_beside_an_adjusted_rate(report):
    body = """
        outcome: {events: e}
        person_time: t
        strata: age
        measures: [cumulative_risk, rate]
        methods: [cumulative, {method: standardized, standard: {0-9: 1, 10-19: 1}}]
    """
    summary = report(body, "age,e,t\n0-9,1,1000\n10-19,1,1000\n").partition("## Context")[0]
    assert re.search(r"was 2\.0% \(.*\), summed over age", summary)  # 1 − exp(−20 × 0.001)


def test_a_prediction_interval_is_drawn_under_its_own_method():
    body = CELLS + "exposure: x\nstrata: s\nmeasures: risk_ratio\nmethods: [random_effects, mantel_haenszel]"
    lines = re.findall(r"; ([^;:]*):", plots(run(body, STUDIES, "meta_analysis"), "forest")[0].alternative)
    assert lines[-3:] == ["Random-effects", "Prediction interval", "Mantel-Haenszel"]


def test_a_coefficient_names_the_comparison_that_was_modelled():
    body = CELLS + "exposure: [x, {variable: z, reference: a}]\nstrata: s\nmeasures: risk_ratio\n"
    rows = rows_of(run(body + "methods: {method: random_effects, interval: wald, moderators: m}", STUDIES), "terms")
    assert [row[:2] for row in rows if "Intercept" in row] == [["X", "yes versus no"], ["Z", "b versus a"]]


def test_a_flow_without_steps_is_one_sentence():
    (sentence,) = blocks(run(CELLS + "measures: risk", "e,n\n3,20\n1,5\n"), section="subjects")
    assert sentence.text.endswith(" All 2 rows were analysed.")


def test_the_terminal_names_a_pooling_method_that_heads_no_column():
    body = CELLS + "exposure: x\nby: z\nstrata: s\nmeasures: risk_ratio\nmethods: mantel_haenszel"
    assert "Adjusted for s (Mantel-Haenszel)" in repr(run(body, STUDIES))
