"""Which estimate a bias analysis works on, beside the other keys. All data are synthetic."""

from dataclasses import replace
from math import inf, sqrt

import pytest
from pytest import approx

import epispec
from epispec.core.method.question_answer import Note
from epispec.features.bias.compute import add_records
from epispec.features.bias.model import BiasSpec
from epispec.features.registry import FeatureInputs
from support import codes, example_results, figures, mistakes, one, refusal, run, write_spec

RISKS = "outcome: {events: e, persons: n}\nexposure: x\nmeasures: risk_ratio\n"
ODDS = RISKS.replace("risk_ratio", "odds_ratio")
RATES = "outcome: {events: e}\nperson_time: n\nexposure: x\nmeasures: rate_ratio\n"
DATA = "s,x,e,n\nA,yes,60,200\nA,no,40,400\nB,yes,90,300\nB,no,20,100\n"
LEVELS = "x,e,n\nnone,20,400\nlow,30,300\nhigh,40,200\n"
THREE = RISKS.replace("exposure: x", "exposure: {variable: x, reference: none}")
CONFOUNDER = "confounding: {risk_ratio: 3, prevalence: {exposed: 0.5, unexposed: 0.25}}"  # 2 / 1.5
EXPOSURE = "exposure_misclassification: {sensitivity: 0.9, specificity: 0.9}"
OUTCOME = "outcome_misclassification: {sensitivity: 0.8, specificity: 0.95}"
SELECTION = "selection: {events: {exposed: 0.8, unexposed: 0.4}, non_events: 0.5}"
STANDARDISED = "strata: s\nmethods: {method: standardized, standard: total}\n"
MANTEL_HAENSZEL = (60 * 400 / 600 + 90 * 100 / 400) / (40 * 200 / 600 + 20 * 300 / 400)


def asking(*parts):
    return f"bias: {{{', '.join(parts)}}}\n"


def within(part, more):
    return f"{part[:-1]}, {more}}}"


def markdown(results, folder):
    results.write(folder, "md")
    return (folder / "report.md").read_text(encoding="utf-8")


def test_the_adjusted_estimate_is_corrected_unless_another_is_named():
    results = run(RISKS + "strata: s\n" + asking(CONFOUNDER), DATA)
    assert one(results.bias, name="mantel_haenszel").estimate == approx(MANTEL_HAENSZEL * 0.75)
    assert figures(one(results.bias)) == approx(
        [x * 0.75 for x in figures(one(results.estimates, name="mantel_haenszel"))]
    )
    crude = run(RISKS + "strata: s\n" + asking(CONFOUNDER, "method: crude"), DATA)
    assert one(crude.bias, name="crude").estimate == approx(2.5 * 0.75)


def test_of_successive_models_the_fullest_is_chosen(tmp_path):
    methods = "methods: [crude, {method: regression, name: bare}, {method: regression, name: full, covariates: s}]\n"
    spec = epispec.load(write_spec(tmp_path, RISKS + methods + asking("e_value: true")))
    assert BiasSpec.of(spec.analyses[0]).biases[0].method == "full"


def test_a_confounder_that_is_in_the_data_but_ignored_is_removed_exactly():
    # Risks of 0.1 and 0.3 without and with it, doubled by the exposure; half of the exposed have it, and a quarter.
    assert one(run(RISKS + asking(CONFOUNDER), "x,e,n\nyes,160,400\nno,60,400\n").bias).estimate == approx(2)


def test_each_stratum_is_corrected_and_the_strata_are_pooled_again():
    results = run(RISKS + "strata: s\n" + asking(OUTCOME), DATA)
    a, b, c, d = ((e - 0.05 * n) / 0.75 for e, n in ((60, 200), (40, 400), (90, 300), (20, 100)))  # by hand
    assert [(t.group, t.events, t.reference_events) for t in results.bias_counts] == [
        ({"s": "A"}, approx(a), approx(b)),
        ({"s": "B"}, approx(c), approx(d)),
    ]
    assert one(results.bias).estimate == approx((a * 4 / 6 + c / 4) / (b * 2 / 6 + d * 3 / 4))
    each = run(RISKS + "strata: s\n" + asking(OUTCOME, "method: stratum_specific"), DATA).bias
    assert [record.estimate for record in each] == approx([2 * a / b, c / d / 3])
    crude = run(RISKS + "strata: s\n" + asking(OUTCOME, "method: crude"), DATA)
    assert one(crude.bias).estimate == approx((a + c) / (b + d))


@pytest.mark.parametrize("measure", ["risk_ratio", "odds_ratio", "risk_difference", "rate_ratio", "rate_difference"])
def test_without_errors_the_estimate_and_its_wald_limits_stay(measure):
    body = (RATES if "rate" in measure else RISKS).rpartition("measures")[0] + f"measures: {measure}\nstrata: s\n"
    results = run(body + asking(EXPOSURE.replace("0.9", "1")), DATA)
    assert figures(one(results.bias)) == approx(figures(one(results.estimates, name="mantel_haenszel")))


def test_rates_lose_false_events_in_proportion_to_time_whatever_per_is():
    errors = (
        "outcome_misclassification: {sensitivity: {exposed: 1, unexposed: 0.5}, false_positives_per_person_year: 0.02}"
    )
    record = one(run(RATES + "per: 1000\n" + asking(errors), DATA).bias)
    assert record.estimate == approx((150 - 10) / ((60 - 10) / 0.5))


def test_person_time_is_reclassified_with_the_cases():
    results = run(RATES + asking(EXPOSURE), "x,e,n\nyes,30,200\nno,20,800\n")
    table = one(results.bias_counts)
    assert (table.events, table.person_time, table.non_events) == (approx(25 / 0.8), approx(100 / 0.8), None)
    assert one(results.bias).estimate == approx((25 / 100) / (15 / 700))


def test_selection_divides_the_odds_ratio_of_a_model_or_of_matched_sets():
    results = run(ODDS + "methods: {method: regression, covariates: s}\n" + asking(SELECTION), DATA)
    assert figures(one(results.bias)) == approx([x / 2 for x in figures(one(results.estimates))])
    pairs = "set,case,x,n\n1,1,1,12\n1,0,0,12\n2,1,0,3\n2,0,1,3\n"
    body = "outcome: case\nexposure: x\nmatching: {set: set, frequency: n}\nmeasures: odds_ratio\n"
    assert one(run(body + asking(SELECTION), pairs, "case_control").bias).estimate == approx(12 / 3 / 2)


def test_subgroups_and_their_margin_are_each_corrected_from_their_own_counts():
    results = run(RISKS + "by: s\ntotals: true\n" + asking(OUTCOME), DATA)
    assert [(r.group, r.estimate) for r in results.bias] == [
        ({"s": "A"}, approx(0.25 / 0.05)),
        ({"s": "B"}, approx(0.25 / 0.15)),
        ({}, approx(0.25 / 0.07)),
    ]


def test_each_level_is_corrected_unless_one_is_named_by_label_or_code():
    assert {r.level: r.estimate for r in run(THREE + asking(CONFOUNDER), LEVELS).bias} == approx(
        {"low": 1.5, "high": 3}
    )
    labelled = "variables: {x: {levels: {none: None, low: Little, high: Much}}}\n"
    assert one(run(labelled + THREE + asking(within(CONFOUNDER, "level: high")), LEVELS).bias).level == "Much"
    assert "Choose from 'high', 'low'" in refusal(THREE + asking(within(CONFOUNDER, "level: none")), LEVELS)
    message = refusal(THREE + asking(EXPOSURE), LEVELS)
    assert message.codes == ["needs_two_levels"]
    assert "'x' has 3" in message


def test_one_impossible_stratum_leaves_no_pooled_estimate_and_its_counts_are_shown(tmp_path):
    results = run(RISKS + "strata: s\n" + asking(OUTCOME.replace("0.95", "0.85")), DATA)
    assert (figures(one(results.bias)), codes(one(results.bias))) == ((None, None, None), ["impossible_counts"])
    assert [table.possible for table in results.bias_counts] == [False, True]
    text = markdown(results, tmp_path).partition("bias analysis")[2]
    assert "impossible in 1 of the 2 strata" in text
    assert "−30.8" in text  # (40 − 60) / 0.65


def test_a_corrected_cell_of_exactly_zero_is_possible():
    record = one(run(RISKS + asking(OUTCOME.replace("0.95", "0.9")), "x,e,n\nyes,60,200\nno,30,300\n").bias)
    assert (figures(record), codes(record)) == ((inf, None, None), ["infinite_variance"])


def test_the_e_value_of_an_extreme_or_undefined_ratio():
    results = run(RISKS + "by: s\n" + asking("e_value: true"), "s,x,e,n\nA,yes,0,90\nA,no,20,90\nB,yes,0,9\nB,no,0,9\n")
    zero, undefined = results.bias
    inverse = 1 / zero.observed_upper
    assert (zero.e_value, zero.e_value_limit) == (inf, approx(inverse + sqrt(inverse * (inverse - 1))))
    assert (undefined.e_value, undefined.e_value_limit, codes(undefined)) == (None, None, ["undefined"])


def test_an_outcome_declared_rare_that_is_not_gets_a_note():
    body = ODDS + asking("e_value: true", "rare_outcome: true")
    assert codes(one(run(body, DATA).bias)) == ["not_rare"]
    assert codes(one(run(body, DATA, "case_control").bias)) == []
    assert codes(one(run(body, "x,e,n\nyes,60,2000\nno,30,3000\n").bias)) == []


def test_under_density_sampling_the_odds_ratio_is_a_rate_ratio():
    body = "sampling: density\n" + ODDS
    assert one(run(body + asking("e_value: true"), DATA, "case_control").bias).approach == "ratio"
    common = run(body + asking("e_value: true", "rare_outcome: false"), DATA, "case_control")
    assert one(common.bias).approach == "common_hazard"


def test_what_rests_on_a_withheld_figure_is_withheld(tmp_path):
    body = RISKS + "strata: s\n" + asking("e_value: true", CONFOUNDER, EXPOSURE)
    spec = epispec.load(write_spec(tmp_path, body, DATA))
    findings, withheld = epispec.run(spec)._findings, (Note("withheld", "Withheld."),)
    one_count = replace(findings, counts=(replace(findings.counts[0], events=None), *findings.counts[1:]))
    found = add_records(one_count, FeatureInputs(spec))
    assert ([codes(record) for record in found.bias], found.bias_counts) == ([[], [], ["withheld"]], ())
    hidden = tuple(
        replace(e, estimate=None, lower=None, upper=None, se=None, notes=withheld) for e in findings.estimates
    )
    found = add_records(replace(findings, estimates=hidden), FeatureInputs(spec))
    assert {(*figures(r), r.observed, r.e_value, r.e_value_limit, *codes(r)) for r in found.bias} == {
        (*[None] * 6, "withheld")
    }
    assert not found.bias_counts


def test_the_top_level_is_a_default_that_an_analysis_replaces_or_clears():
    analyses = f"analyses:\n  a: {{}}\n  b: {{bias: null}}\n  c: {{bias: {{{CONFOUNDER}}}}}\n  d: {{tabulate: s}}\n"
    results = run(RISKS + asking("e_value: true") + analyses, DATA)
    assert [(record.analysis, record.bias) for record in results.bias] == [("a", "e_value"), ("c", "confounding")]


@pytest.mark.parametrize(
    ("body", "design", "code", "shown"),
    [
        (ODDS + asking("e_value: true"), "case_control", "needs_rare_outcome", ""),
        (ODDS + asking(CONFOUNDER, "rare_outcome: false"), "cohort", "common_outcome", ""),
        (ODDS + asking(OUTCOME), "case_control", "wrong_design", ""),
        (ODDS + "strata: s\n" + asking(OUTCOME), "meta_analysis", "pooled_odds_ratios", ""),
        (
            RISKS + "methods: [crude, {method: regression, covariates: s}]\n" + asking(EXPOSURE),
            "cohort",
            "unsuitable_method",
            "'regr",
        ),
        (
            RISKS + "methods: {method: regression, covariates: s}\n" + asking(SELECTION),
            "cohort",
            "unsuitable_method",
            "'regression'",
        ),
        (
            "outcome: y\nexposure: x\nmatching: s\nmeasures: odds_ratio\n" + asking(EXPOSURE),
            "cohort",
            "matched_sets",
            "",
        ),
        (RATES + STANDARDISED + asking(SELECTION), "cohort", "standardised_estimate", ""),
        (RATES + "methods: trend\n" + asking(SELECTION), "cohort", "needs_two_levels", ""),
        (RATES + asking(OUTCOME), "cohort", "unused_key", "'specificity'"),
        (RISKS + asking("outcome_misclassification: {sensitivity: 0.9}"), "cohort", "missing_key", "'specificity'"),
        (
            RISKS + asking(EXPOSURE.replace("y: 0.9,", "y: {events: 0.9, non_events: [1, 0.1]},")),
            "cohort",
            "no_better_than_chance",
            "0.1 with",
        ),
        (RISKS + asking(EXPOSURE.replace("0.9}", "90}")), "cohort", "out_of_range", "at most 1"),
        (RISKS + asking(CONFOUNDER.replace(", unexposed: 0.25", "")), "cohort", "missing_key", "'unexposed'"),
        (RISKS + asking(CONFOUNDER.replace("3", str(list(range(1, 202))))), "cohort", "too_many_values", "201"),
        (RISKS.replace("_ratio", "_difference") + asking("e_value: true"), "cohort", "unsupported_measure", ""),
        (RISKS + asking("e_value: true", "measure: odds_ratio"), "cohort", "unlisted_measure", ""),
        (RISKS + asking("e_value: true", "method: crud"), "cohort", "unlisted_method", "did you mean 'crude'"),
        (
            RISKS + "methods: [crude, regresion]\n" + asking("e_value: true", "method: regression"),
            "cohort",
            "invalid_value",
            "",
        ),
        (RISKS + asking("rare_outcome: true"), "cohort", "missing_key", ""),
        ("tabulate: s\n" + asking("e_value: true"), "cohort", "unused_key", ""),
    ],
)
def test_what_would_be_wrong_is_refused_without_data(body, design, code, shown):
    (problem,) = mistakes(body, design)
    assert problem.code == code
    assert shown in problem.message
    assert problem.position
    assert problem.remedy


def test_the_plan_in_words(tmp_path):
    body = ODDS + asking("e_value: true", "rare_outcome: false", EXPOSURE.replace("y: 0.9,", "y: [0.8, 0.9],"))
    (analysis,) = epispec.load(write_spec(tmp_path, body)).analyses
    assert BiasSpec.of(analysis).protocol_phrases(analysis) == [
        "the E-value for the odds ratio, and for its confidence limit closer to the null, "
        "assuming that the outcome is common",
        "the odds ratio, corrected for exposure misclassification (sensitivity 0.8 or 0.9; specificity 0.9)",
    ]


def test_stored_results_give_the_same_report_and_a_label_stays_text(tmp_path):
    labelled = within(CONFOUNDER, "label: <b>diet</b>")
    results = run(RISKS + "strata: s\n" + asking("e_value: true", labelled, EXPOSURE, OUTCOME, SELECTION), DATA)
    first = results.write(tmp_path / "first", ["json", "html"])
    reread = epispec.Results.read(tmp_path / "first" / "results.json")
    assert (reread.bias, reread.bias_counts) == (results.bias, results.bias_counts)
    second = reread.write(tmp_path / "second", ["json", "html"])
    assert [path.read_bytes() for path in second] == [path.read_bytes() for path in first]
    assert "&lt;b&gt;diet" in (tmp_path / "first" / "report.html").read_text(encoding="utf-8")


def test_several_outcomes_and_exposures_each_use_their_own_table(tmp_path):
    body = "outcome: [{events: e, persons: n}, {events: f, persons: n}]\nexposure: [x, z]\nmeasures: risk_ratio\n"
    data = "x,z,e,f,n\nyes,yes,40,20,100\nyes,no,30,20,100\nno,yes,20,20,100\nno,no,10,10,100\n"
    results = run(body + asking(OUTCOME), data)
    assert {(r.outcome, r.exposure): r.estimate for r in results.bias} == approx(  # each less 10 false events
        {("e", "x"): 60 / 20, ("e", "z"): 50 / 30, ("f", "x"): 30 / 20, ("f", "z"): 30 / 20}
    )
    assert "1.67 (" in markdown(results, tmp_path).partition("bias analysis")[2]


def test_groups_that_share_a_denominator_are_not_reclassified(tmp_path):
    body = "tables: {census: {file: people.csv, key: s}}\noutcome: {events: e}\nexposure: x\nmeasures: rate_ratio\n"
    (tmp_path / "people.csv").write_text("s,n\nA,1000\n")
    body += "strata: s\ndenominator: {table: census, person_time: n, cases_only: x}\n" + asking(EXPOSURE)
    record = one(epispec.run(write_spec(tmp_path, body, "s,x,e\nA,yes,30\nA,no,20\n")).bias)
    assert (record.estimate, codes(record)) == (None, ["undefined", "whole_denominator"])


def test_the_example_of_oesophageal_cancer():
    records = example_results("oesophageal-cancer").bias
    ratio = 5.158  # Breslow and Day (1980)
    assert one(records, bias="e_value").e_value == approx(ratio + sqrt(ratio * (ratio - 1)), abs=1e-3)
    assert [r.estimate for r in records if r.bias == "selection"] == approx([ratio * 5 / 8, ratio * 7 / 8], abs=1e-3)


def test_the_terminal_gives_the_result_of_each_correction():
    """By hand: the crude ratio is 2.5, its E-value 2.5 + √(2.5 × 1.5) = 4.44, and 2.5 × 0.75 = 1.875."""
    e_value, corrected = repr(run(RISKS + asking("e_value: true", CONFOUNDER), DATA)).splitlines()[-2:]
    assert "4.44" in e_value
    assert "1.88" in corrected
