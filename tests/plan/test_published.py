"""Published estimates, and moderators that describe their studies. The data are synthetic."""

import math
from statistics import NormalDist

import pytest
from pytest import approx

from support import one, refusal, run

LIMITS = "lower: lo, upper: hi"


def body(precision, measure="risk_ratio", more=""):
    return f"outcome: {{estimate: rr, {precision}}}\nstrata: study\nmeasures: {measure}\n{more}"


@pytest.mark.parametrize("precision", ["se: se", "p_value: p", LIMITS + ", confidence: 0.9"])
def test_each_form_of_precision_gives_the_same_pooled_estimate(precision):
    normal, rows = NormalDist(), "study,rr,se,p,lo,hi\n"
    for study, log, se in (("A", 0.2, 0.1), ("B", 0.7, 0.2)):
        margin = normal.inv_cdf(0.95) * se
        figures = (math.exp(log), se, 2 * normal.cdf(-log / se), math.exp(log - margin), math.exp(log + margin))
        rows += ",".join([study, *map(repr, figures)]) + "\n"
    pooled = one(run(body(precision), rows, "meta_analysis").estimates)
    assert pooled.estimate == approx(math.exp((100 * 0.2 + 25 * 0.7) / 125))  # by hand: weights 100 and 25


@pytest.mark.parametrize(
    ("precision", "measure", "row", "code", "words"),
    [
        (LIMITS, "risk_ratio", "B,2,3,4", "disordered_limits", ""),
        (LIMITS, "risk_ratio", "B,2,4,1", "disordered_limits", ""),
        (LIMITS, "risk_ratio", "B,2,0,4", "ratio_not_positive", ""),
        (LIMITS, "risk_difference", "B,12,3,21", "not_a_proportion", ""),
        (LIMITS, "risk_difference", "B,0.8,-4,5", "not_a_proportion", ""),
        ("se: lo", "risk_ratio", "B,2,0,1", "no_standard_error", ""),
        ("p_value: lo", "risk_ratio", "B,1,0.5,1", "no_standard_error", "P-value"),
        ("p_value: lo", "risk_ratio", "B,2,0,1", "no_standard_error", "P-value"),
        (LIMITS, "risk_ratio", "A,0.5,0.25,0.75", "duplicate_study", "'A'"),
    ],
)
def test_figures_that_cannot_be_right_are_refused(precision, measure, row, code, words):
    message = refusal(body(precision, measure), f"study,rr,lo,hi\nA,0.5,0.25,0.75\n{row}", "meta_analysis")
    assert set(message.codes) == {code}
    assert words in message


def test_a_study_with_a_missing_figure_leaves_the_flow_and_an_excluded_one_is_not_checked():
    spec = body("se: se", more="eligibility: {exclude: study = 'C', label: Retracted}")
    results = run(spec, "study,rr,se\nA,2,0.1\nB,3,\nC,-1,0", "meta_analysis")
    assert {step.label: step.excluded for step in results.flow if step.excluded} == {"Retracted": 1, "Missing se": 1}
    assert one(results.estimates).estimate == approx(2)


STUDIES = "study,rr,se,zone,dose\nA,0.1,0.1,east,1\nB,0.1,0.1,east,1\nC,0.4,0.1,west,4\nD,0.4,0.1,west,4\nE,0.9,0.1,a,9"


def moderated(name, more=""):
    method = f"methods: {{method: random_effects, moderators: {name}}}"
    return body("se: se", "risk_difference", f"{method}\neligibility: {{exclude: study = 'E'}}\n{more}")


@pytest.mark.parametrize(
    ("name", "more", "slope"), [("zone", "", 0.3), ("dose", "variables: {dose: {type: number}}", 0.1)]
)
def test_a_moderator_is_fitted_to_the_analysed_studies_alone(name, more, slope):
    results = run(moderated(name, more), STUDIES, "meta_analysis")
    assert [e.estimate for e in results.estimates if name in (e.term or "")] == approx([slope])  # an exact fit


def test_a_moderator_of_numbers_needs_a_type():
    assert refusal(moderated("dose"), STUDIES, "meta_analysis").codes == ["type_needed"]


def test_a_moderator_must_describe_each_study_as_a_whole():
    spec = """
    outcome: {events: e, persons: n}
    exposure: x
    strata: study
    measures: risk_ratio
    methods: {method: random_effects, moderators: zone}
    """
    assert "varies within the stratum 'A'" in refusal(spec, "study,x,e,n,zone\nA,1,2,9,east\nA,0,3,9,west")
