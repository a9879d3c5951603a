"""Published examples. Where a value is credited to an R package, it is the one in that package's manual or tests."""

from math import exp, log, sqrt

import pytest
from pytest import approx

from support import figures, one, run

Z = 1.959963984540054


def two_by_two(bias, a, b, c, d, measure="odds_ratio", design="cohort"):
    """Exposed and unexposed cases, then exposed and unexposed non-cases."""
    body = f"outcome: {{events: e, non_events: f}}\nexposure: x\nmeasures: {measure}\n"
    body += f"methods: {{method: crude, interval: wald}}\nbias: {bias}"
    return run(body, f"x,e,f\nyes,{a},{c}\nno,{b},{d}\n", design)


def published(measure, bias, estimate, lower, upper):
    """The limits are rebuilt about the estimate, so a caller gives ones that are symmetric in their logarithms."""
    body = f"outcome: {{estimate: r, lower: l, upper: u}}\nstrata: study\nmeasures: {measure}\nbias: {bias}"
    return one(run(body, f"study,r,l,u\nA,{estimate},{lower},{upper}\n", "meta_analysis").bias)


@pytest.mark.evidence("bias", "r_evalue", "E-values", abs=0.005)
def test_smoking_and_lung_cancer_of_hammond_and_horn():
    record = one(two_by_two("{e_value: true}", 397, 51, 78557, 108778, "risk_ratio").bias)
    assert figures(record) == approx((10.729780, 8.017457, 14.359688), abs=1e-5)  # EValue
    assert (record.e_value, record.e_value_limit) == approx((20.95, 15.52), abs=0.005)


@pytest.mark.evidence("bias", "r_evalue, r_episensr", "E-values", abs=0.0005)
@pytest.mark.parametrize(
    ("measure", "rare", "estimate", "nearer", "expected", "digits"),
    [
        ("odds_ratio", "true", 3.9, 1.8, (7.263034, 3.0), 6),  # VanderWeele and Ding (2017), respiratory death; EValue
        ("risk_ratio", "false", 0.8, 0.91, (1.809017, 1.428571), 6),  # the same, leukaemia; EValue
        ("odds_ratio", "false", 1.47, 1.12, (1.720, 1.307), 3),  # the same, a common outcome; episensr
    ],
)
def test_e_values_of_vanderweele_and_ding(measure, rare, estimate, nearer, expected, digits):
    record = published(
        measure, f"{{e_value: true, rare_outcome: {rare}}}", estimate, *sorted([nearer, estimate**2 / nearer])
    )
    assert (record.e_value, record.e_value_limit) == approx(expected, abs=0.5 * 10**-digits)


@pytest.mark.evidence("bias", "hand", "the E-value of a hazard ratio", rel=1e-6)
def test_a_hazard_ratio_of_a_common_outcome_is_turned_into_a_risk_ratio():
    record = published("hazard_ratio", "{e_value: true, rare_outcome: false}", 4, 0.8, 20)
    ratio = (1 - 0.25) / (1 - sqrt(0.5))  # by hand: √4 = 2
    assert (record.estimate, record.e_value) == approx((ratio, ratio + sqrt(ratio * (ratio - 1))))
    assert record.e_value_limit == 1


@pytest.mark.evidence("bias", "r_episensr", "an unmeasured confounder", abs=5e-5)
@pytest.mark.parametrize(("measure", "expected"), [("risk_ratio", 0.4851), ("odds_ratio", 0.3039)])
def test_circumcision_hiv_and_religion_of_lash_fox_and_fink(measure, expected):
    bias = "{rare_outcome: true, confounding: {risk_ratio: 0.63, prevalence: {exposed: 0.8, unexposed: 0.05}}}"
    record = one(two_by_two(bias, 105, 85, 527, 93, measure).bias)
    assert (record.factor, record.estimate) == approx((0.7173, expected), abs=5e-5)  # episensr


@pytest.mark.evidence("bias", "r_episensr", "a misclassified exposure", abs=0.0001)
def test_smoking_in_pregnancy_and_breast_cancer_of_lash_fox_and_fink():
    bias = "{exposure_misclassification: {sensitivity: 0.78, specificity: 0.99}}"
    odds, risks = (one(two_by_two(bias, 215, 1449, 668, 4296, name).bias) for name in ("odds_ratio", "risk_ratio"))
    assert (*figures(odds), risks.estimate) == approx((0.9491, 0.7896, 1.1408, 0.9614), abs=1e-4)  # episensr


@pytest.mark.evidence("bias", "r_episensr", "a misclassified exposure", abs=0.0001)
def test_differential_errors_and_the_limits_of_chu():
    differing = "{sensitivity: {events: 0.13, non_events: 0.78}, specificity: {events: 0.91, non_events: 1}}"
    record = one(two_by_two(f"{{exposure_misclassification: {differing}}}", 215, 1449, 668, 4296).bias)
    assert record.estimate == approx(237.0529, abs=1e-4)  # episensr
    bias = "{exposure_misclassification: {sensitivity: 0.94, specificity: 0.97}}"
    assert figures(one(two_by_two(bias, 126, 92, 71, 224).bias))[1:] == approx((3.2825, 7.6909), abs=1e-4)  # episensr


@pytest.mark.evidence("bias", "r_episensr", "a misclassified outcome", abs=5e-5)
@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ("{sensitivity: 0.53, specificity: 0.99}", (1.3440, 1.4062)),
        (
            "{sensitivity: {exposed: 0.78, unexposed: 0.75}, specificity: {exposed: 0.92, unexposed: 0.97}}",
            (0.2520, 0.2416),
        ),
    ],
)
def test_a_misclassified_outcome_of_lash_fox_and_fink(errors, expected):
    bias = f"{{outcome_misclassification: {errors}}}"
    found = [one(two_by_two(bias, 4558, 3428, 46305, 46085, name).bias) for name in ("risk_ratio", "odds_ratio")]
    assert [record.estimate for record in found] == approx(expected, abs=5e-5)  # episensr


@pytest.mark.evidence("bias", "r_episensr", "selection", rel=1e-6, abs=5e-7)
def test_mobile_phones_and_uveal_melanoma_of_lash_fox_and_fink():
    bias = "{selection: {events: {exposed: 0.94, unexposed: 0.85}, non_events: {exposed: 0.64, unexposed: 0.25}}}"
    odds, risks = (one(two_by_two(bias, 136, 107, 297, 165, name).bias) for name in ("odds_ratio", "risk_ratio"))
    assert (odds.estimate, risks.estimate) == approx((1.634608, 1.483780), abs=5e-7)  # episensr
    assert (odds.lower, odds.upper) == approx([x * 1.634608 / 0.7061267 for x in (0.5143958, 0.9693215)], rel=1e-6)


@pytest.mark.evidence("bias", "hand", "confounding and misclassification, with corrected counts", rel=1e-6)
def test_resins_and_lung_cancer_of_greenland():
    bias = """
      rare_outcome: true
      confounding: {risk_ratio: 5, prevalence: {exposed: 0.7, unexposed: 0.5}}
      exposure_misclassification: {sensitivity: 0.9, specificity: [0.9, 0.7]}"""
    results = two_by_two(bias, 45, 94, 257, 945, design="case_control")
    smoking, possible, impossible = results.bias
    assert smoking.estimate == approx(45 * 945 / (94 * 257) * 3 / 3.8)  # by hand: (1 + 0.7 × 4) / (1 + 0.5 × 4)
    # By hand: (45 − 13.9) / 0.8 of 139 cases, and (257 − 120.2) / 0.8 of 1,202 controls.
    table = results.bias_counts[0]
    assert (table.events, table.reference_events, table.non_events, table.reference_non_events) == approx(
        (38.875, 100.125, 171, 1031)
    )
    ratio = 38.875 * 1031 / (100.125 * 171)
    reach = Z * sqrt(139 * 45 * 94 / (38.875 * 100.125) ** 2 + 1202 * 257 * 945 / (171 * 1031) ** 2) / 0.8
    assert figures(possible) == approx((ratio, exp(log(ratio) - reach), exp(log(ratio) + reach)))
    assert figures(impossible) == (None, None, None)
    assert results.bias_counts[1].non_events == approx((257 - 0.3 * 1202) / 0.6)
