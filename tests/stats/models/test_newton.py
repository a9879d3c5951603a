import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from epispec.stats.models import newton
from epispec.stats.models.newton import maximise
from stats.models.sparse_tables import Table, sparse_tables

VERDICTS = {(False, False): "finite", (True, False): "-inf", (False, True): "inf", (True, True): "nan"}
SEPARABLE = pytest.mark.parametrize("model", ["logistic", "poisson", "log_binomial", "conditional"])


def coefficients(table):
    likelihood, contrasts = table.likelihood()
    top = maximise(likelihood)
    assert top.converged
    return [top.estimate(contrast) for contrast in contrasts]


def checked_verdicts(table):
    """Whether the exposure's and the dose's coefficients are finite, infinite or undetermined."""
    verdicts = ["finite" if math.isfinite(value) else str(value) for value in coefficients(table)[1:3]]
    assert verdicts == [VERDICTS[table.drift(place)] for place in (1, 2)]
    return verdicts


@SEPARABLE
@given(data=st.data())
def test_a_coefficient_is_infinite_just_where_a_linear_programme_says_so(model, data):
    checked_verdicts(data.draw(sparse_tables(model)))


@SEPARABLE
def test_every_kind_of_separation_is_recognised(model):
    unseen, tables = set(VERDICTS.values()), (Table.random(model, seed) for seed in range(30))
    while unseen:
        unseen -= set(checked_verdicts(next(tables)))


@pytest.mark.parametrize("model", ["log_binomial", "additive_poisson", "identity_binomial"])
def test_the_top_within_the_walls_is_that_of_a_constrained_optimiser(model):
    held = 0
    for seed in range(12):
        table = Table.random(model, seed)
        top = maximise(table.likelihood()[0])
        assert top.converged
        assert top.value == approx(table.best(), abs=1e-6), seed
        held += bool(len(top.binding))
    assert held > 3


@pytest.mark.parametrize("size", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("model", ["log_binomial", "additive_poisson", "identity_binomial"])
def test_large_cells_with_no_events_or_only_events_do_not_slow_the_fit(model, size):
    cells = [(0, 0, 5), (0, 3, 5), (0, 2, 2), (1, 0, 4), (1, 2, 3), (1, 1, 1)]
    found = coefficients(Table.of(model, *((x, y * size, n * size) for x, y, n in cells)))
    # By hand: the pooled risks are 5/12 and 3/8.
    assert found[1] == approx(math.log(0.9) if model == "log_binomial" else 3 / 8 - 5 / 12, rel=1e-9)


def test_a_straight_rise_towards_a_wall_is_followed_to_its_end():
    table = Table.of("additive_poisson", (0, 0, 1e8), (1, 1e8, 1e8), (2, 0, 1e8))
    # By hand: all lines through a rate of 1/3 at x = 1 tie, and a larger first cell tips them to the wall at x = 0.
    table.n[0] *= 2
    assert coefficients(table) == approx([0, 1 / 3], abs=1e-12)


@pytest.mark.parametrize("model", ["additive_poisson", "identity_binomial"])
def test_without_events_an_additive_model_is_exactly_zero(model):
    assert coefficients(Table.of(model, (0, 0.3, 0, 40), (0, 1.7, 0, 3), (1, 0.9, 0, 2), (1, 2.2, 0, 7))) == [0, 0, 0]


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 2)
    assert not maximise(Table.of("logistic", (0, 1, 100), (1, 90, 100)).likelihood()[0]).converged
