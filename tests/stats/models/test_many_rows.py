"""The paths that only many rows take: tiles, threads and a start from a sample. Smaller blocks bring them in early."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from epispec.stats import parallel
from epispec.stats.models import design as designs
from epispec.stats.models import families, likelihood, newton
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Conditioner, Design, sparse_matrix
from epispec.stats.models.fine_gray import FineGrayLikelihood, observation_probabilities
from epispec.stats.models.glm import Glm
from epispec.stats.models.nested_cox import nested_height
from epispec.stats.models.newton import LIKELIHOOD_PRECISION, maximise, nested_start, start_from_sample
from epispec.stats.survival.life_table import FollowUpRows

ROWS, LEVELS = 6000, 20


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(designs, "_BLOCK", 700)
    monkeypatch.setattr(likelihood, "SAMPLE_OF", 2)
    monkeypatch.setattr(newton, "SAMPLE_OF", 2)
    monkeypatch.setattr(likelihood, "_LEAST_SAMPLE", 100)


def cohort(arrange=np.sort):
    """An intercept, two numbers and a category, as a design and as a plain matrix; and a linear predictor."""
    draw = np.random.default_rng(1)
    level, dense = arrange(draw.integers(0, LEVELS, ROWS)), np.vstack([np.ones(ROWS), draw.normal(50, 9, (2, ROWS))])
    rows = np.flatnonzero(level)
    raw = Design(dense, sparse_matrix(np.ones(len(rows)), rows, level[rows] - 1, (ROWS, LEVELS - 1)))
    plain = np.hstack([dense.T, level[:, None] == np.arange(1, LEVELS)])
    return raw, plain, 0.05 * (dense[1] - 50) + 0.02 * level, draw


@pytest.mark.parametrize(("arrange", "tiles"), [(np.sort, 9), (np.array, 1)])
def test_tiles_give_the_products_of_the_plain_matrix(arrange, tiles):
    design, plain, _, draw = cohort(arrange)
    weights, beta, groups = draw.random(ROWS), draw.normal(size=design.width), draw.integers(0, 5, ROWS)
    assert len(design.tiles) == tiles
    assert design.gram(weights) == approx(plain.T * weights @ plain, rel=1e-12)
    assert design.extent(beta) == approx((min(plain @ beta), max(plain @ beta)), rel=1e-12)
    assert design.dense_sums(weights, groups, 6) == approx((groups == np.arange(6)[:, None]) * weights @ plain)


@pytest.mark.parametrize("model", ["logistic", "poisson", "cox"])
def test_a_fit_from_a_sample_agrees_with_statsmodels_and_is_the_same_on_any_threads(model):
    raw, plain, eta, draw = cohort()
    events, years = 1.0 * (draw.random(ROWS) < 1 / (1 + np.exp(-eta))), np.ceil(draw.exponential(9 / np.exp(eta)))

    def by_statsmodels(x):
        if model == "cox":
            return sm.PHReg(years, x[:, 1:], events, ties="efron").fit()
        family = sm.families.Binomial() if model == "logistic" else sm.families.Poisson()
        return sm.GLM(events, x, family).fit(tol=1e-13)

    def by_epispec(threads):
        with parallel.on_threads(threads):
            conditioner, ones = Conditioner.of(raw), np.ones(ROWS)
            if model == "cox":
                model_likelihood = CoxLikelihood(
                    conditioner.design(raw), FollowUpRows(-ones, years, ones, events, 0 * ones), None, True
                )
            else:
                model_likelihood = Glm(
                    conditioner.design(raw), getattr(families, model.upper()), events, ones, np.arange(ROWS)
                )
            start = start_from_sample(model_likelihood)
            assert start is not None
            top, to_raw = maximise(model_likelihood, start), conditioner.matrix()
            smaller = maximise(model_likelihood, allowed=np.eye(raw.width)[:, :3], precision=LIKELIHOOD_PRECISION)
            covariance = to_raw @ likelihood.inverse_within(top.information, top.basis) @ to_raw.T
            return list(to_raw @ top.beta), list(np.sqrt(np.diag(covariance))), top.value - smaller.value

    (estimates, errors, fall), whole, first = by_epispec(1), by_statsmodels(plain), int(model == "cox")
    assert estimates[first:] == approx(whole.params, abs=1e-9)
    assert errors[first:] == approx(whole.bse, rel=1e-7)
    assert fall == approx(whole.llf - by_statsmodels(plain[:, :3]).llf, abs=1e-8)
    assert by_epispec(3) == (estimates, errors, fall)


@pytest.mark.parametrize("kept", [[0, 1, 2], [0, *range(2, 22)], [0, 1, *range(3, 22)]])
def test_a_nested_cox_model_that_borrows_its_curvature_agrees_with_statsmodels(kept):
    raw, plain, eta, draw = cohort()
    ones, years = np.ones(ROWS), np.ceil(draw.exponential(9 / np.exp(eta)))
    events, conditioner = 1.0 * (draw.random(ROWS) < 0.6), Conditioner.of(raw)
    top = maximise(
        CoxLikelihood(conditioner.design(raw), FollowUpRows(-ones, years, ones, events, 0 * ones), None, True)
    )
    allowed = np.linalg.qr(np.linalg.inv(conditioner.matrix())[:, kept])[0]
    expected = sm.PHReg(years, plain[:, kept[1:]], events, ties="efron").fit().llf
    assert nested_height(top, allowed @ allowed.T @ top.beta, allowed) == approx(expected, abs=1e-8)


def test_a_sample_brings_the_start_of_a_nested_model_nearer_to_the_maximum_that_statsmodels_finds():
    raw, plain, eta, draw = cohort()
    events, conditioner = 1.0 * (draw.random(ROWS) < 1 / (1 + np.exp(1 - 2 * eta))), Conditioner.of(raw)
    glm = Glm(conditioner.design(raw), families.LOGISTIC, events, np.ones(ROWS), np.arange(ROWS))
    top, kept = maximise(glm), [0, *range(2, 22)]
    allowed = np.linalg.qr(np.linalg.inv(conditioner.matrix())[:, kept])[0]
    quadratic = likelihood.inverse_within(top.curvature, allowed) @ top.curvature @ top.beta
    start, best = nested_start(top, quadratic, allowed), sm.Logit(events, plain[:, kept]).fit(disp=False).llf
    assert 0 < best - glm.at(start).value < (best - glm.at(quadratic).value) / 10
    assert maximise(glm, start, allowed, LIKELIHOOD_PRECISION).value == approx(best, abs=1e-8)


@pytest.mark.parametrize("competing", [False, True])
def test_a_pass_without_the_information_has_the_same_likelihood_and_score(competing):
    raw, _, _, draw = cohort()
    ones, entry, ending = np.ones(ROWS), draw.integers(0, 5, ROWS) * 1.0, draw.integers(0, 3, ROWS)
    rows = FollowUpRows(entry, entry + draw.integers(1, 9, ROWS), ones, 1.0 * (ending == 1), 1.0 * (ending == 2))
    parts = Conditioner.of(raw).design(raw), rows, np.arange(ROWS) % 3, True
    cox = FineGrayLikelihood(*parts, observation_probabilities(rows, parts[2])) if competing else CoxLikelihood(*parts)
    # The larger coefficients spread the relative hazards over several tiers.
    for beta in (draw.normal(size=raw.width), 200 * draw.normal(size=raw.width)):
        whole = cox.at(beta)
        quick = cox.with_curvature(beta, whole.curvature)
        assert (quick.value, *quick.gradient) == approx((whole.value, *whole.gradient), rel=1e-12)


def test_a_sample_that_is_separated_is_no_guide():
    draw = np.random.default_rng(2)
    rare, events = np.arange(ROWS) < 4, 1.0 * (draw.random(ROWS) < 0.5)
    events[:4] = 0, 1, 0, 0
    design = Design(np.array([np.ones(ROWS), rare]))
    glm = Glm(design, families.LOGISTIC, events, np.ones(ROWS), np.arange(ROWS))
    assert start_from_sample(glm) is None
    assert sum(maximise(glm).beta) == approx(np.log(1 / 3))  # by hand: one event among the four


@pytest.mark.parametrize("code", [999, 9999])
@pytest.mark.parametrize("model", ["logistic", "poisson", "cox"])
def test_an_outlier_that_the_sample_misses_does_not_stop_the_fit(model, code):
    draw, ones = np.random.default_rng(3), np.ones(ROWS)
    dose, years = draw.normal(size=ROWS), np.ceil(draw.exponential(9, ROWS))
    events = 1.0 * (draw.random(ROWS) < 0.2 * np.exp(0.4 * dose))
    dose[1], events[1] = code, 0
    raw = Design(np.array([ones, dose]))
    conditioner = Conditioner.of(raw)
    if model == "cox":
        model_likelihood = CoxLikelihood(
            conditioner.design(raw), FollowUpRows(-ones, years, ones, events, 0 * ones), None, False
        )
    else:
        model_likelihood = Glm(conditioner.design(raw), getattr(families, model.upper()), events, ones, np.arange(ROWS))
    top = maximise(model_likelihood, start_from_sample(model_likelihood))
    assert top.converged

    # By hand: at the top, the expected events have the doses of those observed.
    intercept, slope = conditioner.matrix() @ top.beta
    odds = np.exp(intercept + slope * dose)
    if model == "cox":
        at_risk = years >= np.unique(years)[:, None]
        expected = odds * (np.array([events @ (years == t) for t in np.unique(years)]) / (at_risk @ odds) @ at_risk)
    else:
        expected = odds / (1 + odds) if model == "logistic" else odds
    assert dose @ expected == approx(dose @ events, rel=1e-9)


def test_threads_keep_the_order_and_the_handling_of_errors_even_when_nested():
    with parallel.on_threads(2), np.errstate(divide="ignore"):
        found = parallel.parallel_map(
            lambda x: parallel.parallel_map(lambda y: np.float64(x) / y, [0, 2]), [1, 2, 3, 4]
        )
    assert found == [[np.inf, x / 2] for x in (1, 2, 3, 4)]
