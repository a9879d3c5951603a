"""Propensity matching under multiple imputation. R's figures are printed by matching_imputed.R in this folder."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit

from epispec.methods.propensity import matching
from epispec.pipeline.write_output import build_report
from epispec.stats.influence.matching import with_ties_separated
from support import figures, one, run

SPEC = """
variables: {x: {type: number}, twice: {expression: 2 * x}, z: {type: boolean}}
outcome: {value: y}
exposure: treated
measures: mean_difference
methods: {method: propensity_matching, covariates: [twice, z]}
"""


def cohort(size, missing, decimals=6):
    """The effect is 1 for everyone. Values of `missing` are lost completely at random, for half of the persons."""
    random = np.random.default_rng(1)
    x, z = random.normal(size=size), random.integers(2, size=size)
    treated = (random.random(size) < expit(-2.2 + 0.6 * x + 0.6 * z)).astype(int)
    y = random.normal(treated + 0.6 * x + 0.5 * z).round(3)
    columns = {"x": x.round(decimals), "z": z, "treated": treated, "y": y}
    cells = {name: values.astype(str) for name, values in columns.items()}
    cells[missing][random.random(size) < 0.5] = ""
    return "\n".join(map(",".join, [cells, *zip(*cells.values(), strict=True)]))


@pytest.mark.evidence("imputation propensity_matching", "r_mice", "matching within each imputed data set", rel=1e-6)
def test_pooled_estimates_agree_with_mice():
    body = """
variables: {bmi: {type: number}, age: {type: number}, psu: {type: number}, wt: {type: number}, smoker: {type: boolean}}
outcome: died
person_time: years
exposure: smoker
measures: hazard_ratio
methods: {method: propensity_matching, covariates: [bmi, age, sex, psu, wt]}
imputation: {column: imp}
"""
    estimates = run(body, (Path(__file__).parents[2] / "estimation" / "imputed.csv").read_text("utf-8")).estimates
    assert figures(one(estimates, term=None)) == approx((1.5975954937, 0.840433679524, 3.03689800119), rel=1e-6)
    assert one(estimates, term="fmi").estimate == approx(0.304436036204, rel=1e-6)


def test_persons_are_not_matched_to_the_donors_of_their_values():
    """The tolerance is three standard errors. Matching on the copied values themselves gives 0.65."""
    results = run(SPEC + "imputation: {m: 3, iterations: 1}", cohort(8000, "x"))
    assert one(results.estimates, term=None).estimate == approx(1, abs=3 * 0.045)


def test_tied_scores_stay_tied_among_complete_cases():
    data = cohort(400, "x", decimals=1)
    imputed = run(SPEC + "imputation: {m: 2, iterations: 1}", data)
    assert figures(one(imputed.estimates, term="complete_case")) == figures(one(run(SPEC, data).estimates, term=None))


def test_the_report_says_what_the_fraction_of_missing_information_includes():
    def mentions(method):
        results = run(SPEC.replace("matching", method) + "imputation: {m: 2, iterations: 1}", cohort(200, "x"))
        return "matched sets" in str(one(build_report(results._findings).exhibits, id="imputation"))

    assert (mentions("matching"), mentions("weighting")) == (True, False)


def test_tied_scores_stay_tied_if_no_number_was_imputed():
    data = cohort(400, "y", decimals=1)
    imputed, plain = (one(run(SPEC + more, data).estimates, term=None) for more in ("imputation: {m: 2}", ""))
    assert figures(imputed) == approx(figures(plain))


def test_tied_scores_stay_tied_if_only_a_boolean_was_imputed(monkeypatch):
    moved = []
    monkeypatch.setattr(matching, "with_ties_separated", lambda values, seed: moved.append(seed) or values)
    for missing, is_moved in (("z", False), ("x", True)):
        run(SPEC + "imputation: {m: 2, iterations: 1}", cohort(200, missing, decimals=1))
        assert bool(moved) == is_moved


def test_only_finite_tied_values_are_moved():
    values = np.array([0.0, 1.0, 1.0 + 1e-13, 2.0, np.inf, np.inf])
    assert (with_ties_separated(values, 1) != values).tolist() == [False, True, True, False, False, False]
