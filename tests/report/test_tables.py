"""Tables and figures name their measures, methods and adjustment as a journal does."""

import re

import pytest

from epispec.core.errors import SpecError
from epispec.core.text.sentences import Wording, worded_as
from epispec.report.analysis_views import views
from epispec.report.blocks import Paragraph
from epispec.report.figures.forest import forest_plots
from epispec.report.tables.counts import counts_table
from epispec.report.tables.grid import unless_suppressed
from epispec.report.tables.hypothesis_tests import tests_table as table_of_tests
from report.reading import cell, tables
from support import run

CELLS = "outcome: {events: e, persons: n}\nexposure: x\n"
DATA = "x,s,z,e,n\n" + "".join(
    f"{x},{s},{z},{e + 2 * s + z},100\n" for x, e in (("no", 10), ("yes", 20)) for s in (0, 1) for z in (0, 1)
)


def estimates(body, data=DATA):
    (table,) = tables(run(body, data), "estimates")
    return table


def view_of(body, data, design="cohort"):
    return views(run(body, data, design)._findings)[0]


def test_covariates_stand_once_in_a_footnote():
    methods = "methods: [crude, mantel_haenszel, regression]"
    table = estimates(CELLS + "variables: {s: {label: social class}}\nstrata: s\nmeasures: odds_ratio\n" + methods)
    assert table.headers[3:] == (
        "Crude OR (95% CI)",
        "Adjusted OR, Mantel-Haenszel (95% CI)",
        "Adjusted OR, logistic regression (95% CI)",
    )
    texts = " ".join([table.caption, *(note.text for note in table.footnotes)])
    assert texts.count("social class") == 1
    assert "OR, odds ratio" in texts


def test_successive_models_are_numbered_and_each_has_its_covariates():
    models = "[{method: regression, name: a, covariates: s}, {method: regression, name: b, covariates: [s, z]}]"
    table = estimates(CELLS + f"measures: odds_ratio\nmethods: {models}")
    assert table.headers[3:] == ("Unadjusted OR (95% CI)", "Model 1 OR (95% CI)", "Model 2 OR (95% CI)")
    notes = [note.text for note in table.footnotes]
    assert "Model 1: adjusted for s (logistic regression)." in notes
    assert "Model 2: adjusted for s and z (logistic regression)." in notes


def test_a_measure_takes_its_name_from_the_spec_in_tables_and_figures():
    body = CELLS + "measure_names: {risk: case fatality, risk_ratio: fatality ratio}\n"
    results = run(body + "analyses: {a: {measures: [risk, risk_ratio]}}", DATA)
    assert cell(results, "counts", "No", "Case fatality, %").startswith("11.5")  # 46 of 400
    assert cell(results, "estimates", "Yes", "Crude fatality ratio").startswith("1.87")  # 86/46
    (figure,) = forest_plots(views(results._findings)[0])
    assert "Fatality ratio (log scale)" in figure.picture.svg
    assert "risk" not in (figure.caption + figure.alternative).lower()


def test_two_measures_with_one_name_keep_their_own_columns():
    table = estimates(CELLS + "measures: [risk_ratio, odds_ratio]\nmeasure_names: {odds_ratio: RR}")
    assert table.headers[3:] == ("Crude RR (95% CI)", "Crude RR (odds ratio) (95% CI)")


def test_only_a_measure_can_be_named():
    with pytest.raises(SpecError, match="'rsik' is not a measure"):
        run(CELLS + "measures: risk\nmeasure_names: {rsik: attack rate}", DATA)


def test_a_competing_event_changes_the_names_of_the_measures():
    data = "x,d,t\n" + "".join(f"{i % 2},{'abc'[i % 3]},{i + 1}\n" for i in range(30))
    body = "exposure: x\nperson_time: t\nmeasures: hazard_ratio\nmethods: regression\noutcome: "
    competing, plain = (
        view_of(body + outcome, data)
        for outcome in (
            "{variable: d, event: a, competing: b, non_event: c}",
            "{variable: d, event: a, non_event: [b, c]}",
        )
    )
    assert [competing.label(name) for name in ("risk", "hazard_ratio")] == [
        "cumulative incidence",
        "cause-specific hazard ratio",
    ]
    assert [plain.label(name) for name in ("risk", "hazard_ratio")] == ["risk", "hazard ratio"]


def test_an_attack_rate_table_holds_its_p_values_and_they_are_not_repeated():
    data = "a,b,c,ill,n\n0,0,0,1,10\n0,0,0,0,40\n1,1,1,1,20\n1,1,1,0,30\n"
    body = "frequency: n\noutcome: ill\nexposure: [a, b, c]\nmeasures: risk_ratio\n"
    body += "methods: {method: crude, tests: pearson}"
    results = run(body, data)
    assert cell(results, "estimates", "A", "Exposed: ill/total (attack rate)") == "20/50 (40.0%)"
    # By hand, χ² = 100 × (20 × 40 − 30 × 10)² / (50 × 50 × 30 × 70) = 4.76 on 1 degree of freedom.
    assert cell(results, "estimates", "A", "P-value, by Pearson") == "0.029"
    assert cell(results, "estimates", "A", "P-value, by the score") == "0.030"  # 4.76 × 99/100
    assert table_of_tests(views(results._findings)[0]) is None


def test_a_plain_count_has_no_interval():
    table = counts_table(view_of("outcome: {events: e}\nby: g\nmeasures: count", "g,e\na,7\nb,12\n", "surveillance"))
    assert [[each.text for each in row.cells] for row in table.rows] == [["a", "7"], ["b", "12"]]
    assert not table.footnotes


@pytest.mark.parametrize(("counts", "is_replaced"), [((2, 3, 1, 40), True), ((2, 30, 30, 40), False)])
def test_a_mostly_suppressed_table_becomes_a_sentence_in_any_wording(counts, is_replaced):
    data = "g,e\n" + "".join(f"{level},{count}\n" for level, count in zip("abcd", counts, strict=True))
    body = "outcome: {events: e}\nby: g\nmeasures: count\ndisclosure: {suppress_below: 5}"
    view = view_of(body, data, "surveillance")
    with worded_as(Wording({"numbers.suppressed": {"report": "*"}})):
        assert isinstance(unless_suppressed(counts_table(view)), Paragraph) == is_replaced


def test_a_forest_plot_without_a_point_is_left_out():
    without, with_one = (view_of(CELLS + "measures: risk_ratio", f"x,e,n\nno,5,50\nyes,{e},50\n") for e in (0, 1))
    assert [len(list(forest_plots(view))) for view in (without, with_one)] == [0, 1]


def test_a_png_drawn_later_has_the_words_of_its_svg():
    view, wording = view_of(CELLS + "measures: risk_ratio", DATA), Wording({"estimates.interval": {"report": "KI"}})
    with worded_as(wording):
        (early,), (late,) = forest_plots(view), forest_plots(view)
        in_style = early.picture.png()
    (usual,) = forest_plots(view)
    assert re.search(r">RR \(KI\)<", late.picture.svg)
    assert late.picture.png() == in_style != usual.picture.png()
