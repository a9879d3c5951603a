import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

from methods.cohorts import analyse, cohort, indicators, matrix, table
from support import codes, figures, one

JOINT = {"method": "interaction", "with": "b"}
BOTH = {"level": "1", "group": {"b": "1"}}
TERMS = ("reri", "attributable_proportion", "synergy_index", "multiplicative")


def of_counts(neither, first, second, both):
    frame = table("x b y t", (0, 0, neither, 100), (1, 0, first, 100), (0, 1, second, 100), (1, 1, both, 100))
    results = analyse(frame, "rate_ratio", JOINT, outcome={"events": "y"}, person_time="t")
    return {term: one(results.estimates, term=term, **BOTH) for term in TERMS}


@pytest.mark.evidence(
    "interaction", "statsmodels", "four measures with delta-method limits, given strata and a covariate", rel=1e-7
)
def test_the_delta_method_for_each_combination_given_strata_and_a_covariate():
    frame = cohort(3, 600).assign(b=lambda f: f.ward % 2, half=lambda f: f.index % 2, y=lambda f: f["count"])
    frame["y"] *= 1 + frame.x + (frame.g != "a")
    options = {"method": "interaction", "with": {"variable": "g", "reference": "a"}, "covariates": ["z"]}
    options["interval"] = "wald"
    results = analyse(frame, "rate_ratio", options, outcome={"events": "y"}, person_time="time", strata=["b", "half"])
    design = matrix(*indicators(frame.x.astype(str) + frame.g).T, frame.u, indicators(2 * frame.b + frame.half))
    oracle = sm.GLM(frame.y.to_numpy(), design, sm.families.Poisson(), exposure=frame.time.to_numpy()).fit(tol=1e-13)
    for level, places in {"b": [4, 3, 1], "c": [5, 3, 2]}.items():

        def measures(beta, places=places):
            both, first, second = np.exp(beta[places])
            reri, index = both - first - second + 1, (both - 1) / (first + second - 2)
            return np.array([reri, reri / both, *np.log([index, both / (first * second), both])])

        # Derivatives by a complex step.
        slopes = np.array([measures(oracle.params + 1e-20j * step).imag * 1e20 for step in np.eye(10)]).T
        for term, value, slope in zip((*TERMS, None), measures(oracle.params), slopes, strict=True):
            expected = value + np.array([0, -1, 1]) * stats.norm.ppf(0.975) * np.sqrt(
                slope @ oracle.cov_params() @ slope
            )
            found = figures(one(results.estimates, term=term, level="1", group={"g": level}))
            assert found == approx(tuple(expected if term in TERMS[:2] else np.exp(expected)), rel=1e-7)


def test_exactly_additive_effects():
    found = of_counts(10, 30, 20, 40)
    assert [found[term].estimate for term in TERMS] == [0, 0, approx(1), approx(4 / 6)]  # by hand


def test_a_preventive_exposure_is_noted_and_leaves_no_synergy_index():
    found = of_counts(20, 10, 25, 40)
    assert (found["reri"].estimate, codes(found["reri"])) == (approx(2 - 0.5 - 1.25 + 1), ["preventive"])
    assert found["synergy_index"].estimate is None


def test_a_reference_without_events_leaves_no_measure():
    assert {(found.estimate, *codes(found)) for found in of_counts(0, 10, 25, 40).values()} == {(None, "undefined")}
