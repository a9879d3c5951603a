"""Whatever cannot use a survey's design is refused, and the rest of the product knows of the design."""

import pytest

from epispec.methods.built_in import BUILT_IN
from epispec.report.index import main_figures
from methods.survey.sample import DESIGN, as_csv, refusal, rows, run, spec
from report.reading import cell, tables
from support import invoke, mistakes, one, write_spec

ILL = "outcome: ill\nexposure: {variable: x, reference: a}\n"
RATIO = ILL + "measures: risk_ratio\n"
FOLLOWED = ILL.replace("ill", "died") + "person_time: years\n"
FEW_REPLICATES = '{weights: w, replicate_weights: {columns: "rep2?", type: jk1}}'
ERRORS = "sensitivity: 0.9, specificity: 0.9"


def codes_of(body, design=DESIGN):
    return {problem.code for problem in mistakes(spec(body, design))}


@pytest.mark.parametrize("name", [method.name for method in BUILT_IN if not method.in_survey])
def test_a_method_without_a_form_for_surveys_is_refused(name):
    assert codes_of(RATIO + f"strata: band\nmethods: {name}") == {"not_for_surveys"}


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (RATIO + "methods: {method: crude, tests: pearson}", "not_for_surveys"),
        (RATIO + "methods: {method: crude, interval: score}", "unsuited_interval"),
        (RATIO + "methods: {method: regression, interval: profile}", "unsuited_interval"),
        (RATIO + "methods: {method: regression, cluster: psu}", "not_for_surveys"),
        (RATIO + "methods: {method: regression, variance: model}", "not_for_surveys"),
        (RATIO + "methods: {method: regression, fitted: {x: a}}", "not_for_surveys"),
        (FOLLOWED + "measures: risk\nmethods: {method: regression, standard: total, at: 5}", "not_for_surveys"),
        (FOLLOWED + "measures: risk\nmethods: {method: kaplan_meier, actuarial: [5]}", "not_for_surveys"),
        (FOLLOWED + "measures: smr", "unsupported_measure"),
        (ILL + "measures: population_attributable_fraction", "not_for_surveys"),
        (ILL + "measures: odds_ratio\nmatching: psu\nmethods: crude", "not_for_surveys"),
        ("outcome: {events: ill, persons: size}\nmeasures: risk", "not_for_surveys"),
        ("outcome: ill\nmeasures: risk\nby: band\nfunnel: band", "not_for_surveys"),
        ("outcome: ill\nmeasures: risk\nthresholds: {measure: risk, above: 0.1}", "not_for_surveys"),
        (RATIO + f"bias: {{outcome_misclassification: {{{ERRORS}}}}}", "not_for_surveys"),
        (RATIO + "disclosure: {round: 5}", "not_for_surveys"),
    ],
)
def test_what_would_ignore_the_design_is_refused(body, code):
    assert code in codes_of(body)


@pytest.mark.parametrize(
    ("design", "code"),
    [
        ('{weights: w, psu: psu, replicate_weights: {columns: "rep*", type: jk1}}', "key_conflict"),
        ('{weights: w, replicate_weights: {columns: "rep*", type: jkn}}', "missing_key"),
        ('{weights: w, replicate_weights: {columns: "rep*", type: fay}}', "missing_key"),
        ('{weights: w, replicate_weights: {columns: "rep*", type: brr, rho: 0.5}}', "unused_key"),
        ('{weights: w, replicate_weights: {columns: "wt*", type: brr}}', "too_few_replicates"),
        ('{weights: w, replicate_weights: {columns: "rep*", type: jkn, scales: [1, 1]}}', "wrong_scales"),
        ("{weights: w, psu: psu, fpc: size}", "varying_fpc"),
        ("{weights: w, strata: stratum, fpc: size}", "impossible_fpc"),
        ("{weights: w, strata: psu, psu: psu}", "lonely_psu"),
    ],
)
def test_a_design_that_cannot_be_right_is_refused(design, code):
    assert refusal(RATIO, design).codes == [code]


def test_resampling_persons_would_ignore_the_design():
    (problem,) = mistakes(spec(RATIO + "methods: {method: crude, interval: bootstrap}"))
    assert "bootstrap" in problem.message


def test_an_interval_for_surveys_needs_one():
    (problem,) = mistakes("outcome: ill\nmeasures: risk\nmethods: {method: crude, interval: korn_graubard}")
    assert problem.code == "unsuited_interval"


@pytest.mark.parametrize(("column", "value"), [("w", ""), ("w", -1), ("w", "heavy"), ("psu", ""), ("stratum", "")])
def test_even_an_excluded_row_needs_its_place_in_the_design(column, value):
    listed = [rows()[0] | {column: value}, *rows()[1:]]
    message = refusal(RATIO + "eligibility: {exclude: id = 0}", listed=listed)
    assert f"'{column}'" in message
    assert "line 2" in message


def test_the_default_methods_and_the_measures_that_follow_from_a_ratio():
    found = run(ILL + "strata: band\nmeasures: [risk_ratio, attributable_fraction]\nbias: {e_value: true}")
    assert {record.method for record in found.estimates} == {"crude", "stratum_specific"}
    ratio, fraction = (one(found.estimates, level="c", measure=m) for m in ("risk_ratio", "attributable_fraction"))
    assert fraction.lower == pytest.approx(1 - 1 / ratio.lower)
    assert one(found.bias, level="c").observed == ratio.estimate


def test_the_report_shows_the_weighted_total_and_never_an_unweighted_percentage():
    found = run(ILL + "measures: [count, risk]\nreport: {describe: sex}")
    total = sum(row["w"] * row["ill"] for row in rows() if row["x"] == "b")
    assert cell(found, "counts", ["b"], "Weighted total (95% CI)").startswith(f"{total} (")
    assert "(36.2%)" in [text.text[-7:] for text in tables(found, "characteristics")[0].rows[0].cells]
    assert cell(found, "survey_design", ["b"], "Degrees of freedom") == "18"
    assert found._findings.study.analyses[0].survey.psu_count == 24


def test_a_design_effect_or_the_degrees_of_freedom_never_pass_for_the_estimate_of_a_stratum():
    body = "outcome: ill\nexposure: {variable: sex, reference: m}\nstrata: band\nsubgroups: x\n"
    found = run(body + "measures: [risk, risk_ratio]")
    (strata,), (subgroups,) = tables(found, "stratum_estimates"), tables(found, "subgroups")
    ratios = [one(found.estimates, measure="risk_ratio", group={"band": band}) for band in ("old", "young")]
    shown = [[text.text[:6] for text in row.cells[1:]] for row in strata.rows]
    assert shown == [[f"{ratio.estimate:.2f} ("] for ratio in ratios]
    assert str(subgroups).count("counts are unweighted") == 1


def test_a_table_of_subgroups_and_an_index_say_what_is_weighted():
    found = run("outcome: ill\nmeasures: count\nsubgroups: sex")
    cases = [row["w"] for row in rows() if row["ill"] and row["sex"] == "f"]
    assert cell(found, "subgroups", ["Sex", "f"], "Weighted total (95% CI)").startswith(f"{sum(cases)} (")
    assert cell(found, "subgroups", ["Sex", "f"], "Events/persons").startswith(f"{len(cases)}/")
    assert any("weighted" in remark for remark in main_figures(found._findings).remarks)


WHOLE = """
analyses:
  rates:
    outcome: died
    person_time: years
    exposure: {variable: x, reference: a}
    strata: band
    subgroups: sex
    measures: [rate, rate_ratio, hazard_ratio]
    methods: [crude, stratum_specific, {method: standardized, standard: total}, {method: regression, covariates: age}]
  curves: {outcome: died, person_time: years, measures: survival, methods: {method: kaplan_meier, at: 5}}
  means: {outcome: {value: value}, exposure: {variable: x, reference: a}, by: sex, measures: [mean, mean_difference]}
  table: {tabulate: {rows: sex, columns: x}}
  sample: {outcome: ill, measures: risk, survey: null}
report: {describe: [age, sex], layout: manuscript}
"""


@pytest.mark.parametrize(
    "text", [spec("") + WHOLE, spec(RATIO + "report: {layout: bulletin}", FEW_REPLICATES)], ids=["PSUs", "replicates"]
)
def test_every_command_takes_a_survey(text, tmp_path):
    path = write_spec(tmp_path, text, as_csv(design=text))
    for place, command in enumerate([["run"], ["run", "--dummy", "300"], ["protocol"]]):
        result = invoke(*command, path, "--out", tmp_path / str(place), "--format", "md")
        assert result.exit_code == 0, result.output
        texts = [file.read_text(encoding="utf-8") for file in (tmp_path / str(place)).glob("*.md")]
        assert "weighted by the sampling weight ‘w’" in "".join(texts)
    assert invoke("explain", path).exit_code == 0


RULE = "disclosure: {suppress_below: 10}\n"


def test_disclosure_control_goes_by_the_unweighted_counts():
    # Three women, whose weights add up to far more than the threshold.
    listed = [row | {"sex": "f" if row["id"] < 3 else "mu"[row["id"] % 2]} for row in rows()]
    body = "outcome: ill\nby: sex\ntotals: true\nmeasures: [count, risk]\nreport: {describe: sex}\n"
    found = run(body + RULE, listed=listed)
    suppressed = [count.group for count in found.counts if count.withheld]
    assert {"sex": "f"} in suppressed
    assert len(suppressed) == 2
    assert all((record.estimate is None) == (record.group in suppressed) for record in found.estimates)
    assert all(record.se is None for record in found.estimates)
    assert one(found.estimates, measure="count").upper.is_integer()
    for record in found.descriptives:
        assert (record.weighted_share is None) == (record.count is None)
        assert record.weighted_share is None or record.weighted_share == round(record.weighted_share, 3)
    assert found._findings.study.analyses[0].survey.psu_count is None


def test_totals_that_differ_by_one_person_do_not_give_that_persons_weight():
    listed = [row | {"id": 240 * copy + row["id"]} for copy in range(5) for row in rows()]
    case = next(row["id"] for row in listed if row["ill"])
    body = f"outcome: ill\nmeasures: count\nanalyses: {{all: {{}}, most: {{eligibility: {{exclude: id = {case}}}}}}}\n"
    assert None in [record.estimate for record in run(body + RULE, listed=listed).estimates if not record.term]


def test_the_degrees_of_freedom_do_not_count_the_few_who_reach_a_band_of_follow_up():
    listed = [row | {"years": 12, "status": "alive"} if row["id"] < 3 else row for row in rows()]
    body = """
        outcome: died
        follow_up: {entry: 0, exit: years, timescales: {since: {origin: 0, breaks: [10], labels: [early, late]}}}
        by: since
        totals: true
        measures: rate
    """
    found = run(body + RULE, "{weights: w}", listed).estimates
    assert [(record.group, record.estimate) for record in found if record.term == "df"] == [({}, 239)]
    assert one(found, group={"since": "early"}).upper > 0


def test_disclosure_control_needs_the_counts_of_those_who_have_weight():
    listed = [rows()[0] | {"w": 0}, *rows()[1:]]
    assert refusal(RATIO + RULE, listed=listed).codes == ["zero_weights"]
    assert run(RATIO + RULE + "eligibility: {include: w > 0}", listed=listed).estimates
