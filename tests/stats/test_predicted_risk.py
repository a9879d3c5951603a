"""The interpolated mean of predicted risks, against its definition worked out for every person at every time."""

import numpy as np
import pytest
from pytest import approx

from epispec.stats.models.design import Design
from epispec.stats.survival.predicted_risk import Hazard, mean_rises


def by_definition(weights, hazards):
    steps = [np.outer(np.exp(hazard.predictors), hazard.steps) for hazard in hazards]
    total = sum(steps)
    before = np.exp(-np.cumsum(np.column_stack([0 * weights, total[:, :-1]]), axis=1))
    return weights @ (before * -np.expm1(-total) * steps[0] / np.where(total > 0, total, 1))


@pytest.mark.parametrize("causes", [1, 2])
@pytest.mark.parametrize(("spread", "step"), [(0.0, 0.01), (1.0, 1e-7), (1.0, 0.001), (2.0, 0.5), (8.0, 0.01)])
def test_rises_and_their_derivatives_agree_with_the_definition(causes, spread, step):
    rng, persons, count = np.random.default_rng(7), 300, 40
    weights, design, times = rng.dirichlet(np.ones(persons)), Design(rng.normal(size=(2, persons))), np.arange(count)
    hazards = []
    for _ in range(causes):
        predictors = np.where(rng.random(persons) < 0.05, -np.inf, rng.normal(0, spread, persons))
        hazards.append(Hazard(rng.exponential(step, count) * (rng.random(count) < 0.7), predictors, design))
    rises, slopes = mean_rises(weights, hazards, times.astype(float), times // 25, 2)
    assert np.cumsum(rises) == approx(np.cumsum(by_definition(weights, hazards)), rel=1e-9, abs=0)
    for cause, (hazard, own) in enumerate(zip(hazards, slopes, strict=True)):

        def derivative(change, cause=cause):
            up, down = ([change(h) if n == cause else x for n, x in enumerate(hazards)] for h in (1e-5, -1e-5))
            return (by_definition(weights, up) - by_definition(weights, down)) / 2e-5

        near = {"rel": 1e-5, "abs": 1e-9 * rises.sum()}
        by_slope = derivative(lambda h, x=hazard: x._replace(predictors=x.predictors + h * design.dense[1]))
        assert own.coefficients[1, :, 1] == approx([by_slope[25:].sum(), by_slope[25:] @ times[25:]], **near)
        place = np.flatnonzero(hazard.steps)[3]
        by_step = derivative(lambda h, x=hazard, at=place: x._replace(steps=x.steps * (1 + h * (times == at))))
        assert hazard.steps[place] * np.append(own.own[place], -own.carried[place + 1 :]) == approx(
            by_step[place:], **near
        )
