"""Study sizes for vaccine effectiveness."""

import tempfile

import pytest
from pytest import approx

import epispec
from epispec.features.study_size.compute import study_sizes
from epispec.pipeline.registration import plans_of
from epispec.workflows.protocol import build_protocol
from support import mistakes, write_spec

COHORT = "outcome: ill\nexposure: vaccinated\nmeasures: vaccine_effectiveness\n"
TIMED = "outcome: ill\nexposure: vaccinated\nperson_time: years\nmethods: regression\n"


def body(plan, analysis=COHORT, measure="vaccine_effectiveness"):
    return f"{analysis}planning: {{main: {{measure: {measure}, {plan}}}}}"


def loaded(text, design="cohort"):
    with tempfile.TemporaryDirectory() as folder:
        return epispec.load(write_spec(folder, text, design=design))


def planned(text, design="cohort"):
    (record,) = study_sizes(loaded(text, design))
    return record


@pytest.mark.evidence("planning", "hand", "sizes for the precision of vaccine effectiveness")
def test_the_size_for_a_width():
    """With R = 0.2 and a width of 0.24, d = asinh(0.24 / 0.4) = 0.568825 and (1.959964 / d)² = 11.87242.

    A cohort needs 11.87242 × (0.999/0.001 + 0.995/0.005) = 14,223.2 in each group. With a coverage of 1/5, 1/21 of the
    cases are vaccinated, and a case-control study needs 11.87242 × (441/20 + 25/4) = 335.99 cases.
    """
    cohort = planned(body("effect: 0.8, reference_risk: 0.005, precision: {width: 0.24}"))
    cases = planned(body("effect: 0.8, exposure_in_controls: 0.2, precision: {width: 0.24}"), "case_control")
    assert (cohort.groups, cases.groups) == ((14224, 14224), (336, 336))


def test_the_interval_is_on_the_scale_of_effectiveness():
    """The limits are 1 − 0.2 exp(±0.568825)."""
    record = planned(body("effect: 0.8, reference_risk: 0.005, precision: {width: 0.24}"))
    assert (record.measure, record.assumed, record.precision) == ("vaccine_effectiveness", 0.8, None)
    assert (record.lower, record.upper, record.width) == approx((0.64676, 0.88676, 0.24), abs=2e-5)


@pytest.mark.evidence("planning", "r_stats", "sizes for the power to show vaccine effectiveness")
def test_the_size_for_a_power():
    """power.prop.test(p1 = 0.02, p2 = 0.008, power = 0.9) gives 2012.4, and (0.5, 0.4/1.4, 0.8) gives 80.35."""
    assert planned(body("effect: 0.6, reference_risk: 0.02, power: 0.9")).groups == (2013, 2013)
    assert planned(body("effect: 0.6, exposure_in_controls: 0.5, power: 0.8"), "case_control").groups == (81, 81)


@pytest.mark.parametrize(("ratio", "keys"), [("hazard_ratio", ""), ("rate_ratio", "reference_rate: 0.1, ")])
def test_the_plan_is_that_of_the_ratio_behind_the_analysis(ratio, keys):
    analysis = f"{TIMED}measures: [{ratio}, vaccine_effectiveness]\n"
    ours = planned(body(f"{keys}effect: 0.75, power: 0.8", analysis))
    theirs = planned(body(f"{keys}effect: 0.25, power: 0.8", analysis, ratio))
    assert (ours.size, ours.unit, ours.lower) == (theirs.size, theirs.unit, approx(1 - theirs.upper))


@pytest.mark.parametrize(
    ("plan", "code"),
    [
        ("effect: 60, power: 0.8", "out_of_range"),
        ("effect: 1, power: 0.8", "out_of_range"),
        ("effect: 0, power: 0.8", "null_effect"),
        ("effect: 0.6, precision: 2", "needs_width"),
        ("effect: 0.6, precision: {width: 20}", "out_of_range"),
    ],
)
def test_an_impossible_plan_is_refused(plan, code):
    assert [problem.code for problem in mistakes(body(f"reference_risk: 0.02, {plan}"))] == [code]


def test_the_protocol_and_the_registered_plan_speak_of_effectiveness():
    spec = loaded(body("effect: [0.6, 0.7], reference_risk: 0.02, power: 0.9"))
    table = next(block for block in build_protocol(spec).exhibits if block.id == "study_size")
    assert [row.cells[0].text for row in table.rows] == ["60", "70"]
    stored = " ".join(plans_of(spec)["main"].plan[key] for key in plans_of(spec)["main"].plan if "planning" in key)
    assert all(text in stored for text in ("vaccine_effectiveness", "0.6", "0.7"))
