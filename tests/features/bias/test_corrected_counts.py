"""True counts are distorted by the definition of each bias, and must come back."""

from math import log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from epispec.stats.bias import corrected_counts as correct
from epispec.stats.bias.corrected_counts import Accuracy
from epispec.stats.stratified import mantel_haenszel
from epispec.stats.types import Arm

OF_PERSONS = ("risk_ratio", "odds_ratio", "risk_difference")
CASES = [
    (kind, measure)
    for kind in ("exposure", "outcome", "selection")
    for measure in (*OF_PERSONS, "rate_ratio", "rate_difference")
]


def arms(cells, of_rates):
    """From exposed and unexposed events, then their non-events or person-time."""
    a, b, c, d = cells
    return (Arm(a, c), Arm(b, d)) if of_rates else (Arm(a, a + c), Arm(b, b + d))


def mixed(first, second, sensitivity, specificity, keep):
    positive = keep(first, sensitivity) + keep(second, 1 - specificity)
    return positive, first + second - positive


def distorted(kind, cells, p, of_rates, keep=np.multiply, arise=lambda mean: mean):
    (a, b, c, d), of_others = cells, np.multiply if of_rates else keep
    if kind == "selection":
        return keep(a, p[0]), keep(b, p[1]), of_others(c, p[2]), of_others(d, p[3])
    if kind == "exposure":
        return *mixed(a, b, p[0], p[1], keep), *mixed(c, d, p[2], p[3], of_others)
    if of_rates:
        return keep(a, p[0]) + arise((1 - p[1]) * c), keep(b, p[2]) + arise((1 - p[3]) * d), c, d
    (a, c), (b, d) = mixed(a, c, p[0], p[1], keep), mixed(b, d, p[2], p[3], keep)
    return a, b, c, d


def corrected(kind, cells, p, of_rates):
    observed, accuracies = arms(np.array(cells, dtype=float), of_rates), (Accuracy(*p[:2]), Accuracy(*p[2:]))
    if kind == "selection":
        return correct.for_selection(*observed, p[:2], p[2:], of_rates=of_rates)
    if kind == "exposure":
        return correct.for_exposure(*observed, *accuracies, of_rates=of_rates)
    if of_rates:
        return correct.for_outcome_in_rates(*observed, p[::2], (1 - p[1], 1 - p[3]))
    return correct.for_outcome(*observed, accuracies)


def on_wald_scale(measure, value):
    return log(value) if measure.endswith("ratio") else value


@pytest.mark.parametrize(("kind", "measure"), CASES)
@given(
    counts=st.lists(st.integers(1, 499), min_size=12, max_size=12),
    p=st.tuples(*[st.floats(0.55, 1)] * 4),
    empty=st.integers(0, 3),
)
def test_distorted_counts_come_back_even_where_a_cell_is_empty(kind, measure, counts, p, empty):
    cells, of_rates = np.array(counts, float).reshape(4, 3), measure not in OF_PERSONS
    cells[empty % 2 if of_rates else empty, 0] = 0
    table = corrected(kind, distorted(kind, cells, p, of_rates), p, of_rates)
    assert table.possible.all()
    assert np.array([table.exposed, table.reference]) == approx(np.array(arms(cells, of_rates)))
    assert correct.pooled_effect(measure, table).value == approx(
        getattr(mantel_haenszel, measure)(*arms(cells, of_rates)).value
    )


@pytest.mark.parametrize(("kind", "measure"), CASES)
def test_one_table_has_the_delta_method_variance_of_its_observed_counts(kind, measure):
    """By central differences, with each count's variance equal to itself."""
    of_rates, p = measure not in OF_PERSONS, (0.8, 0.95, 0.7, 0.9)
    cells = np.array(distorted(kind, np.array([[90.0], [60], [400], [700]]), p, of_rates))

    def value(shift):
        return on_wald_scale(measure, correct.pooled_effect(measure, corrected(kind, cells + shift, p, of_rates)).value)

    steps = np.eye(4)[: 2 if of_rates else 4, :, None] * 1e-3
    expected = sum(((value(step) - value(-step)) / 2e-3) ** 2 * n[0] for step, n in zip(steps, cells, strict=False))
    assert correct.pooled_effect(measure, corrected(kind, cells, p, of_rates)).variance == approx(expected, rel=1e-6)


@pytest.mark.parametrize(("kind", "measure"), CASES)
def test_the_pooled_variance_is_that_of_simulated_studies(kind, measure):
    random, of_rates, p, studies = np.random.default_rng(2), measure not in OF_PERSONS, (0.7, 0.9, 0.8, 0.85), 1000
    sizes, base = np.array([[3000, 9000, 5000], [8000, 4000, 5000]]), np.array([0.1, 0.2, 0.15])
    raised = {"ratio": base * 1.5, "difference": base + 0.08}[measure.partition("_")[2]]
    risks = np.array([2 * base / (1 + base) if measure == "odds_ratio" else raised, base])
    found = []
    for _ in range(studies):
        events = random.poisson(sizes * risks) if of_rates else random.binomial(sizes, risks)
        cells = (*events, *(sizes if of_rates else sizes - events))
        seen = distorted(kind, cells, p, of_rates, random.binomial, random.poisson)
        value, variance = correct.pooled_effect(measure, corrected(kind, seen, p, of_rates))
        found.append((on_wald_scale(measure, value), variance))
    values, variances = np.transpose(found)
    # Three standard errors of a variance from so many draws.
    assert variances.mean() == approx(values.var(ddof=1), rel=3 * (2 / studies) ** 0.5)


def test_events_without_person_time_are_impossible():
    table = corrected("exposure", [[30], [20], [100], [900]], (1, 0.9, 1, 0.9), of_rates=True)
    assert (table.exposed.size[0], table.possible[0]) == (0, False)
