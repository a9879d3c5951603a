"""What an editor would query in a paper that combines weighting, imputation, subgroups and sensitivity analyses."""

import re

import pytest

from epispec.core.inline_results import QuoteError
from epispec.core.method.registry import Cited
from epispec.pipeline.write_output import build_report
from epispec.report.analysis_views import views
from epispec.report.blocks import Paragraph
from epispec.report.sections.inline_results import with_results
from epispec.report.sections.methods_text import Bibliography
from epispec.report.text import numbers
from report.reading import shows
from support import example_results, invoke, one, run, write_spec


def _person(i):
    marker = i * 7 % 23
    dose = 2 + 4 * (marker + i % 5 > 12)
    return f"{int(i % 3 > 0)},{1 + i * 11 % 17},{dose},{marker if i % 10 else ''},{1995 + i % 7},{'fm'[i // 80]}\n"


DATA = "died,years,dose,crp_raw,year,sex_raw\n" + "".join(map(_person, range(160)))
SPEC = """
variables:
  level: {from: dose, breaks: [4.5], labels: [low, high]}
  period: {from: year, breaks: [1998], labels: [before 1998, 1998 or later]}
  crp_raw: {type: number, label: C-reactive protein}
  sex_raw: {label: sex}
  year: {type: number}
outcome: died
person_time: years
exposure: level
measures: hazard_ratio
imputation: {m: 2, iterations: 1}
analyses:
  weighted:
    measures: [hazard_ratio, risk_difference]
    subgroups: [sex_raw, period]
    methods:
      - {method: propensity_weighting, covariates: &c [crp_raw, year, sex_raw], estimand: overlap, at: [5, 10]}
      - {method: regression, measures: hazard_ratio}
    bias: {e_value: true, rare_outcome: false}
  cox: {role: sensitivity, methods: {method: regression, covariates: *c}}
  complete: {role: sensitivity, imputation: null, methods: {method: propensity_weighting, covariates: *c}}
report: {layout: manuscript, strobe: true, describe: year}
"""


@pytest.fixture(scope="module")
def results():
    return run(SPEC, DATA)


@pytest.fixture(scope="module")
def paper(results):
    return build_report(results._findings)


@pytest.fixture(scope="module")
def methods(paper):
    return " ".join(block.text for block in paper.sections["data_collection"] if isinstance(block, Paragraph))


def table(paper, id):
    return next(b for b in (*paper.exhibits, *paper.supplement.exhibits) if b.id == id and hasattr(b, "rows"))


def footnotes(table):
    return " ".join(note.text for note in table.footnotes)


def test_a_cox_model_is_not_said_to_be_fitted_by_maximum_likelihood(paper, methods):
    assert "Cox regression" in methods
    assert "maximum likelihood" not in methods
    assert not any("Generalized Linear Models" in reference for reference in paper.references)


@pytest.mark.parametrize("words", ["Nelson-Aalen", "eterogeneity between subgroups", "not imputed", "weighted Cox"])
def test_the_methods_say_each_thing_once(methods, words):
    assert methods.count(words) == 1


def test_the_primary_analysis_is_described_in_full_before_the_others(methods):
    assert methods.index("weighted Cox") < methods.index("(sensitivity analysis)")


def test_the_methods_give_a_cut_point_unless_the_labels_show_it(methods):
    assert re.findall(r"cut-point at ([\d.]*\d)", methods) == ["4.5"]


def test_references_are_cited_in_rising_order():
    bibliography = Bibliography()
    bibliography.cite(Cited("First.", ("a",)))
    assert bibliography.cite(Cited("Second.", ("b", "a"))) == "Second [1, 2]."


@pytest.mark.parametrize("id", ["subgroups", "effective_sample_sizes", "bias"])
def test_footnotes_name_variables_by_their_labels(paper, id):
    text = footnotes(table(paper, id))
    assert "because of C-reactive protein" in text
    assert "_raw" not in text


def test_the_subgroups_say_once_that_they_are_pooled_and_name_the_covariate_that_they_omit(paper):
    text = footnotes(table(paper, "subgroups"))
    assert text.count("Rubin") == 1
    assert "subgroups of sex, the estimates are not adjusted" in text


def test_the_balance_says_that_it_includes_imputed_values_and_the_checklist_points_to_it(paper):
    balance = table(paper, "balance")
    assert "imputed values" in footnotes(balance)
    assert table(paper, "strobe").rows[13].cells[1].text.startswith(balance.label)


@pytest.mark.parametrize("id", ["balance", "characteristics"])
def test_a_calendar_year_has_no_thousands_separator(paper, id):
    (row,) = (row for row in table(paper, id).rows if row.cells[0].text.startswith("Year"))
    assert any(cell.text.startswith("199") for cell in row.cells)
    assert not any("1,99" in cell.text for cell in row.cells)


def test_large_numbers_stay_readable():
    assert [numbers.as_measurement(text) for text in ("−1,996.8", "12,345.6")] == ["−1996.8", "12,345.6"]
    assert [numbers.degrees_of_freedom(df) for df in (12.34, 366850581.5, 20000)] == ["12.3", ">10000", "20000"]


def test_a_quoted_p_value_is_that_of_the_main_result(results):
    test = one(results.tests, test="subgroups:period", name="propensity_weighting", measure="hazard_ratio")
    quoted = with_results("{{ p_value(test='subgroups:period') }}", views(results._findings))
    assert shows(quoted, [test.p_value])


def test_the_main_result_does_not_choose_the_hypothesis_of_a_quoted_p_value():
    with pytest.raises(QuoteError):
        with_results("{{ p_value() }}", views(example_results("british-doctors")._findings))


def test_a_term_with_an_interval_is_quoted_like_an_estimate(results):
    record = one(results.estimates, analysis="cox", term="complete_case")
    whole, value, limits = (
        with_results(f"{{{{ {function}(analysis='cox', term='complete_case') }}}}", views(results._findings))
        for function in ("estimate", "value", "limits")
    )
    assert shows(value, [record.estimate])
    assert shows(limits, [record.lower, record.upper])
    assert whole == f"{value} (95% CI {limits})"


@pytest.mark.parametrize("method", ["propensity_weighting", "propensity_matching"])
def test_the_e_value_is_that_of_the_adjusted_estimate_even_if_an_unadjusted_model_comes_first(method):
    spec = SPEC.partition("imputation:")[0] + "bias: {e_value: true, rare_outcome: false}\n"
    results = run(spec + f"methods: [regression, {{method: {method}, covariates: year}}]", DATA)
    assert [record.name for record in results.bias] == [method]


def test_a_protocol_does_not_take_the_probabilities_of_quantiles_for_cut_points(tmp_path):
    body = "variables: {x: {from: dose, breaks: {quantiles: [0.25]}, labels: [low, high]}}\n"
    spec = write_spec(tmp_path, body + "outcome: died\nexposure: x\nmeasures: odds_ratio\n", DATA)
    invoke("protocol", str(spec), "--format", "md", "--out", str(tmp_path / "out"))
    text = (tmp_path / "out" / "protocol.md").read_text("utf-8")
    assert "cut-point at the 25% quantile" in text
    assert "at 0.25" not in text
