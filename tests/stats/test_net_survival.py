"""The running totals of the Pohar Perme estimator, against its definition worked out person by person."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.survival.net_survival import Population, pohar_perme


def cohort(seed, highest_rate, delayed):
    """Twelve rows with tied times. The first is followed throughout, so the risk set is never empty."""
    rng, size = np.random.default_rng(seed), 12
    entry = np.append(0, rng.choice([0, 0.5, 1.3], size - 1) * delayed)
    leaving = np.append(4, entry[1:] + rng.choice([0.25, 0.5, 1, 1.7, 3.5], size - 1))
    persons = rng.integers(1, 4, size)
    rows = FollowUpRows(entry, leaving, persons * 1.0, rng.integers(0, persons + 1) * 1.0, np.zeros(size))
    breaks = [np.arange(61.0, 65), np.array([2001.0, 2003.0])]
    positions = [rng.choice([60, 60.25, 61.9], size), rng.uniform(2000, 2002, size)]
    return rows, Population(rng.uniform(0, highest_rate, (2, 5, 3)), breaks, rng.integers(0, 2, size), positions)


def weight(population, person, time):
    starts = [positions[person] for positions in population.positions]
    cuts = {limit - start for breaks, start in zip(population.breaks, starts, strict=True) for limit in breaks}
    hazard = 0.0
    for low, high in pairwise(sorted({0, time, *(cut for cut in cuts if 0 < cut < time)})):
        cell = [sum(b <= start + (low + high) / 2) for b, start in zip(population.breaks, starts, strict=True)]
        hazard += population.rates[(population.groups[person], *cell)] * (high - low)
    return math.exp(hazard)


def by_definition(rows, population, time):
    survival, variance, excess = 1.0, 0.0, 0.0
    for low, high in pairwise(sorted({0, time, *(t for t in (*rows.entry, *rows.exit) if t < time)})):
        at_risk = np.flatnonzero((rows.entry <= low) & (rows.exit >= high))
        before, after = (np.array([weight(population, person, t) for person in at_risk]) for t in (low, high))
        total, deaths = rows.persons[at_risk] @ after, (rows.events * (rows.exit == high))[at_risk]
        excess += deaths @ after / total - math.log(total / (rows.persons[at_risk] @ before))
        variance += deaths @ after**2 / total**2
        if high == time or high in rows.exit:
            survival, excess = survival * (1 - excess), 0.0
    return survival, variance


@pytest.mark.evidence("pohar_perme", "definition", "random cohorts with ties and delayed entry", rel=1e-9, abs=1e-12)
@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.6, 3.5]), st.booleans())
def test_the_estimate_and_its_variance_follow_the_definition(seed, highest_rate, delayed):
    rows, population = cohort(seed, highest_rate, delayed)
    times = np.array([0.1, 1, 2.2, 3])
    curve = pohar_perme(rows, population, times)
    for time, survival, variance in zip(times, curve.survival, curve.log_variance, strict=True):
        assert (survival, variance) == pytest.approx(by_definition(rows, population, time), rel=1e-9, abs=1e-12)
