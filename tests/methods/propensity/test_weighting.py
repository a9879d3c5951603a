"""Propensity weighting. R's figures are printed by weighting.R in this folder, for the melanoma data."""

import csv
import math
import random
from functools import cache

import pytest
from pytest import approx

from epispec.report.blocks import Table
from plan.registries import inline
from report.reading import blocks
from support import SPECS, codes, figures, mistakes, one, refusal, run

SCORE = "covariates: [age, thickness, sex]"
VARIABLES = (
    "variables: {age: {type: number}, thickness: {type: number}, ulcer: {levels: {0: A, 1: B}}, "
    "band: {from: age, breaks: [45, 60], labels: [young, middle, old]}}"
)
BAND = "{variable: band, reference: young}"
TIMED = "person_time: years"


@cache
def melanoma():
    with (SPECS / "data" / "melanoma.csv").open(encoding="utf-8") as file:
        rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]
    for row in rows:
        row |= {name: int(row[name]) for name in ("status", "ulcer", "sex")}
        row |= {"years": row["time"] / 365.25, "dead": int(row["status"] == 1)}
        row |= {"whole": math.ceil(row["years"])}
    return rows


def spec(measures, *options, more="", outcome="dead", exposure="ulcer", variables=VARIABLES):
    """Each set of options is one use of the method, named m0, m1 and so on."""
    uses = (f"{{method: propensity_weighting, name: m{n}, {own}}}" for n, own in enumerate(options))
    return (
        f"{variables}\noutcome: {outcome}\nexposure: {exposure}\n{more}\nmeasures: [{measures}]\n"
        f"methods: [{', '.join(uses)}]"
    )


def table(rows):
    return inline(rows, list(rows[0]))["inline"]


def fit(*arguments, rows=None, **keywords):
    return run(spec(*arguments, **keywords), table(rows or melanoma()))


def main(results):
    return [estimate for estimate in results.estimates if not estimate.term]


def on_wald_scale(estimate):
    return math.log(estimate.estimate) if estimate.measure.endswith("ratio") else estimate.estimate, estimate.se


def of_cells(*cells):
    """Persons from cells of (x, exposed, events, persons)."""
    return [{"x": x, "a": a, "y": int(n < events)} for x, a, events, persons in cells for n in range(persons)]


def small(measures, options, rows, more="", variables="{x: {type: category}}"):
    return fit(
        measures,
        options,
        rows=rows,
        more=more,
        outcome="y",
        exposure="{variable: a, reference: 0}",
        variables=f"variables: {variables}",
    )


# The estimate, and its standard error with the score refitted and held fixed. Ratios are logarithms.
R = {
    "ate": {
        "risk_difference": (-0.0676290672, 0.283373138, 0.236581237),
        "odds_ratio": (-0.275859331, 1.14060016, 0.952383362),
        "rate_ratio": (-0.239589525, 0.85152441, 0.690096479),
        "hazard_ratio": (-0.044598572, 0.627506754, 0.533795729),
        "at_5": (-0.109712254, 0.295100283, 0.244526758),
        "competing_at_5": (-0.124200085, 0.294986492, 0.243484969),
        "rmst_difference": (0.115015732, 0.656397192, 0.539156525),
    },
    "att": {
        "risk_difference": (-0.130060152, 0.276611472, 0.262521351),
        "odds_ratio": (-0.524118232, 1.13929993, 1.08087987),
        "rate_ratio": (-0.382140954, 0.708350952, 0.656446178),
        "hazard_ratio": (-0.05162358, 0.476972658, 0.472922877),
        "at_5": (-0.167072646, 0.284116699, 0.267646566),
        "competing_at_5": (-0.185016393, 0.284204523, 0.267206196),
        "rmst_difference": (0.154858544, 0.624696713, 0.590858831),
    },
    "overlap": {
        "risk_difference": (0.239359949, 0.0693656363, 0.0708960517),
        "odds_ratio": (1.2226219, 0.366643891, 0.378736508),
        "rate_ratio": (1.0782216, 0.31107881, 0.324016447),
        "hazard_ratio": (1.07470429, 0.308751259, 0.321470294),
        "at_5": (0.216911535, 0.065234171, 0.0670606309),
        "competing_at_5": (0.205943837, 0.0628734932, 0.0650388676),
        "rmst_difference": (-0.594167531, 0.159528305, 0.162404349),
    },
}


def both_variances(options):
    return [f"{options}, variance: {variance}" for variance in ("m_estimation", "robust")]


def assert_as_in_r(results, measure, expected, **fields):
    value, *errors = expected
    for name, error in zip(("m0", "m1"), errors, strict=True):
        found = one(results.estimates, name=name, measure=measure, **fields)
        assert on_wald_scale(found) == approx((value, error), rel=1e-6)


@pytest.mark.evidence("propensity_weighting", "r_stats", "weighted risks and odds, with both variances", rel=1e-6)
@pytest.mark.parametrize("estimand", R)
def test_risks(estimand):
    results = fit("risk_difference, odds_ratio", *both_variances(f"{SCORE}, estimand: {estimand}"))
    for measure in ("risk_difference", "odds_ratio"):
        assert_as_in_r(results, measure, R[estimand][measure])


@pytest.mark.evidence("propensity_weighting", "r_survival", "weighted rates, Cox models and curves", rel=1e-6)
@pytest.mark.parametrize("estimand", R)
def test_time_to_event(estimand):
    uses, expected = both_variances(f"{SCORE}, estimand: {estimand}, at: [5]"), R[estimand]
    results = fit("rate_ratio, hazard_ratio, rmst_difference, risk_difference", *uses, more=TIMED)
    for measure in ("rate_ratio", "hazard_ratio", "rmst_difference"):
        assert_as_in_r(results, measure, expected[measure])
    assert_as_in_r(results, "risk_difference", expected["at_5"])
    competing = fit("risk_difference", *uses, more=TIMED, outcome="{variable: status, event: [1], competing: [3]}")
    assert_as_in_r(competing, "risk_difference", expected["competing_at_5"])


@pytest.mark.evidence("propensity_weighting", "r_survival", "weighted rates, Cox models and curves", rel=1e-6)
def test_efrons_rule_counts_the_tied_persons_and_not_their_weights():
    (estimate,) = main(fit("hazard_ratio", SCORE, more="person_time: whole"))
    assert on_wald_scale(estimate) == approx((-0.2099309083, 0.6949149779), rel=1e-6)


@pytest.mark.evidence("propensity_weighting", "r_stats", "three levels, truncation and doubly robust means", rel=1e-6)
@pytest.mark.parametrize(
    ("estimand", "middle", "old"),
    [
        ("ate", (0.0270886543, 0.0748760344, 0.0818185979), (0.0113652343, 0.0754255103, 0.0773943937)),
        ("overlap", (0.00266391323, 0.0755474874, 0.079649536), (-0.00100160533, 0.0758695362, 0.0778343991)),
    ],
)
def test_three_levels(estimand, middle, old):
    uses = both_variances(f"covariates: thickness, estimand: {estimand}")
    results = fit("risk_difference", *uses, exposure=BAND, more="strata: sex")
    assert_as_in_r(results, "risk_difference", middle, level="middle")
    assert_as_in_r(results, "risk_difference", old, level="old")


@pytest.mark.evidence("propensity_weighting", "r_stats", "three levels, truncation and doubly robust means", rel=1e-6)
def test_truncated_and_doubly_robust():
    model = f'{SCORE}, outcome_model: [age, "age^2", sex]'
    truncated, augmented = main(fit("risk_difference", f"{SCORE}, truncate: [0.05, 0.95]", model))
    (mean,) = main(fit("mean_difference", model, outcome="{value: years}"))
    assert on_wald_scale(truncated) == approx((0.2514059593, 0.0658561218), rel=1e-6)
    assert on_wald_scale(augmented) == approx((-0.3167728629, 0.6317134922), rel=1e-6)
    assert on_wald_scale(mean) == approx((1.269185836, 2.537758527), rel=1e-6)


def test_the_default_variance_depends_on_the_measure():
    results = fit("rate_ratio, hazard_ratio, risk_difference", f"{SCORE}, at: [5]", more=TIMED)
    expected = [R["ate"]["rate_ratio"][1], R["ate"]["hazard_ratio"][2], R["ate"]["at_5"][2]]
    assert [estimate.se for estimate in main(results)] == approx(expected, rel=1e-6)


CELLS = (("p", 0, 10, 80), ("p", 1, 6, 20), ("q", 0, 12, 40), ("q", 1, 30, 60))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        # A saturated score standardises the differences 0.175 and 0.2: by 100:100, 20:60, and n₁n₀/n = 16:24.
        ("estimand: ate", 0.1875),
        ("estimand: att", 0.19375),
        ("estimand: overlap", 0.19),
        ("outcome_model: x", 0.1875),
    ],
)
def test_a_saturated_score_standardises(options, expected):
    persons = small("risk_difference, number_needed_to_treat", f"covariates: x, {options}", of_cells(*CELLS))
    difference, needed = main(persons)
    assert (difference.estimate, needed.estimate) == approx((expected, 1 / expected))
    cells = [dict(zip(("x", "a", "d", "n"), cell, strict=True)) for cell in CELLS]
    body = spec(
        "risk_difference", options, more="strata: x", outcome="{events: d, persons: n}", exposure="a", variables=""
    )
    if "outcome_model" not in options:
        assert figures(main(run(body, table(cells)))[0]) == approx(figures(difference))


@pytest.mark.parametrize(
    ("measures", "options", "more"),
    [
        ("risk_ratio", "truncate: [0.1, 0.9]", ""),
        ("risk_ratio", "outcome_model: [{variable: age, knots: 3}]", ""),
        ("hazard_ratio, rate_ratio, rmst_ratio, survival", "at: [4], variance: m_estimation", "person_time: whole"),
    ],
)
def test_a_frequency_is_that_many_rows_in_any_order(measures, options, more):
    chance = random.Random(22)
    counted = [row | {"n": chance.randint(0, 3)} for row in melanoma()]
    rows = [row for row in counted for _ in range(row["n"])]
    options = f"covariates: [age, sex], {options}"
    listed = fit(measures, options, rows=rows, more=more)
    summed = fit(measures, options, rows=counted, more=f"{more}\nfrequency: n")
    assert [figures(e) for e in main(summed)] == [approx(figures(e), rel=1e-9) for e in main(listed)]
    chance.shuffle(rows)
    shuffled = fit(measures, options, rows=rows, more=more)
    assert (shuffled.estimates, shuffled.curves) == (listed.estimates, listed.curves)


def test_the_score_is_fitted_again_in_each_subgroup():
    men = [row for row in melanoma() if row["sex"]]
    alone = one(fit("risk_ratio", "covariates: age", rows=men).estimates)
    results = fit("risk_ratio", "covariates: [age, sex]", more="subgroups: sex")
    within = next(e for e in main(results) if e.group and e.estimate == approx(alone.estimate))
    assert figures(within) == approx(figures(alone))
    assert "constant_covariate" in codes(within)


def test_a_curve_passes_through_the_estimate_and_shows_true_numbers_at_risk():
    results = fit("risk", f"{SCORE}, estimand: overlap, at: [5]", more=TIMED)
    curve, at_risk = (
        next(c for c in results.curves if (c.kind, c.level) == (kind, "B")) for kind in ("risk", "at_risk")
    )
    last = max(place for place, time in enumerate(curve.x) if time <= 5)
    assert (curve.y[last], curve.lower[last], curve.upper[last]) == approx(figures(one(results.estimates, level="B")))
    assert at_risk.y[0] == 90


def message_of(estimate, code):
    return next(note.message for note in estimate.notes if note.code == code)


def test_extreme_scores_name_their_covariate():
    (estimate,) = main(fit("risk_ratio", SCORE))
    assert [name in message_of(estimate, "extreme_score") for name in ("thickness", "age", "sex")] == [1, 0, 0]
    assert "extreme_score" not in codes(main(fit("risk_ratio", "covariates: [age, sex]"))[0])


@pytest.mark.parametrize("more_levels", [(), (("p", 2, 5, 20), ("q", 2, 9, 30))])
def test_separated_persons_are_noted_and_have_no_overlap_weight(more_levels):
    def estimate(*cells):
        rows = [row | {"clinic": row["x"], "noise": n % 7} for n, row in enumerate(of_cells(*cells))]
        variables = "{a: {levels: [0, 1, 2]}, noise: {type: number}}"
        results = small("risk_difference", "covariates: [clinic, noise], estimand: overlap", rows, variables=variables)
        return one(results.estimates, level="1")

    without, separated = estimate(*CELLS, *more_levels), estimate(*CELLS, *more_levels, ("r", 0, 3, 15))
    assert figures(separated) == approx(figures(without))
    assert [name in message_of(separated, "separated_score") for name in ("clinic", "noise")] == [1, 0]
    assert "separated_score" not in codes(without)


def test_complete_separation_leaves_no_estimate():
    rows = [{"a": int(u + v > 8), "y": u % 2, "u": u, "v": v} for u in range(9) for v in range(9)]
    (estimate,) = main(
        small("risk_ratio", "covariates: [u, v]", rows, variables="{u: {type: number}, v: {type: number}}")
    )
    assert (estimate.estimate, codes(estimate)) == (None, ["separated_score"])
    assert "‘u’ and ‘v’" in estimate.notes[0].message


@pytest.mark.parametrize("options", ["covariates: x", "covariates: x, outcome_model: x"])
def test_degenerate_outcomes(options):
    def estimates(*events):
        cells = [(x, a, events[a] * persons, persons) for x, a, _, persons in CELLS]
        return [figures(e) for e in main(small("risk_ratio, risk_difference, odds_ratio", options, of_cells(*cells)))]

    assert estimates(0, 0) == [(None, None, None), (0, None, None), (None, None, None)]
    assert estimates(1, 1) == [(1, None, None), (0, None, None), (None, None, None)]
    assert estimates(0.5, 0)[0] == (0, None, None)


def test_a_subgroup_with_one_level_and_a_time_beyond_follow_up_have_no_estimate():
    rows = [row | {"site": "x" if row["ulcer"] and row["sex"] else "y"} for row in melanoma()]
    results = fit("risk_ratio", "covariates: age, at: [5, 50]", rows=rows, more=f"{TIMED}\nby: site")
    found = {(e.group["site"], e.time): e.estimate is not None for e in main(results) if e.group}
    assert found == {("x", 5): False, ("x", 50): False, ("y", 5): True, ("y", 50): False}


def test_an_outcome_model_does_not_predict_for_a_category_that_it_has_not_seen():
    rows = [row | {"z": row["x"] if row["a"] or n % 9 else "r"} for n, row in enumerate(of_cells(*CELLS))]
    results = small("risk", "covariates: x, outcome_model: z", rows)
    assert [(e.estimate is None, "outcome_model" in codes(e)) for e in main(results)] == [(0, 0), (1, 1)]


@pytest.mark.parametrize(
    ("measures", "options", "keywords", "code"),
    [
        ("risk", "estimand: ate", {}, "missing_option"),
        ("risk", f"{SCORE}, truncate: [0.9, 0.1]", {}, "not_rising"),
        ("risk", f"{SCORE}, truncate: [0.1, 0.9], variance: m_estimation", {}, "conflicting_options"),
        ("risk", f"{SCORE}, outcome_model: age, estimand: att", {}, "conflicting_options"),
        ("risk", f"{SCORE}, outcome_model: age, at: [5]", {"more": TIMED}, "conflicting_options"),
        ("rate", f"{SCORE}, outcome_model: age", {"more": TIMED}, "unused_method"),
        ("risk", f"{SCORE}, at: [5]", {}, "time_needed"),
        ("risk", 'covariates: [age, "age:ulcer"]', {}, "two_roles"),
        ("risk", 'covariates: "age^2"', {}, "needs_main_effect"),
        ("risk_ratio", "covariates: sex", {"exposure": "{variable: age, increment: 1}"}, "unused_method"),
        ("population_attributable_fraction", SCORE, {}, "other_standard"),
        (
            "population_attributable_fraction, risk_ratio",
            f"{SCORE}, estimand: att, at: [5]",
            {"more": TIMED},
            "unsuited_option",
        ),
        ("rate", SCORE, {"outcome": "{events: dead}", "more": TIMED}, "needs_person_rows"),
    ],
)
def test_refused_without_data(measures, options, keywords, code):
    assert [problem.code for problem in mistakes(spec(measures, options, **keywords))] == [code]


def test_a_case_control_study_and_a_changing_covariate_are_refused():
    assert [problem.code for problem in mistakes(spec("odds_ratio", SCORE), "case_control")] == ["wrong_design"]
    follow_up = "follow_up: {entry: age, exit: left, timescales: {now: {origin: zero, breaks: [50]}}}"
    assert [problem.code for problem in mistakes(spec("rate", "covariates: now", more=follow_up))] == ["time_varying"]


def test_the_att_needs_two_levels():
    assert "band" in refusal(spec("risk", "covariates: sex, estimand: att", exposure=BAND), table(melanoma()))


def test_a_doubly_robust_risk_beyond_its_range_is_noted():
    # The unexposed persons with thick tumours have huge weights. Their deaths are not predicted by sex.
    rows = [row | {"dead": int(row["thickness"] > 1)} if not row["ulcer"] else row for row in melanoma()]
    risk = one(fit("risk", f"{SCORE}, outcome_model: sex", rows=rows).estimates, level="A")
    assert risk.estimate > 1
    assert "impossible_estimate" in codes(risk)


def test_dated_follow_up_and_several_outcomes_give_the_same_estimates():
    measures, options = "hazard_ratio, rate_ratio, risk_difference", f"{SCORE}, at: [5]"
    expected = [approx(figures(e)) for e in main(fit(measures, options, more="person_time: whole"))]
    rows = [row | {"left": row["age"] + row["whole"], "other": row["sex"]} for row in melanoma()]
    results = fit(measures, options, rows=rows, more="follow_up: {entry: age, exit: left}", outcome="[dead, other]")
    assert [figures(e) for e in main(results) if e.outcome == "dead"] == expected


def test_a_few_exposed_persons_in_a_category_are_not_revealed():
    """With only categories, a weighted risk is a short formula in the counts of each category and level."""
    rule = "disclosure: {suppress_below: 5}"
    hidden = small("risk", "covariates: x", of_cells(*CELLS, ("r", 0, 20, 50), ("r", 1, 1, 2)), more=rule)
    assert [estimate.estimate for estimate in main(hidden)] == [None, None]
    assert all(estimate.estimate for estimate in main(small("risk", "covariates: x", of_cells(*CELLS), more=rule)))


def test_under_disclosure_control_a_curve_shows_no_time_of_an_event():
    results = fit("risk", f"{SCORE}, at: [2, 5]", more=f"{TIMED}\ndisclosure: {{suppress_below: 5}}")
    assert {time for curve in results.curves for time in curve.x} == {0, 2, 5}


def test_the_report_says_how_each_estimate_was_weighted():
    results = fit("survival, hazard_ratio", f"{SCORE}, estimand: att, at: [5]", more=TIMED)
    footnotes = [note.text for block in blocks(results) if isinstance(block, Table) for note in block.footnotes]
    assert sum("(ATT)" in note and "age, thickness and sex" in note for note in footnotes) >= 2
