"""The Pohar Perme estimator of net survival, in time and memory proportional to the persons plus the times.

Pohar Perme M, Stare J, Estève J. On estimation in relative survival. Biometrics. 2012;68:113–120.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epispec.frozen import frozen
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.types import Array, Codes

LARGEST_LOG_WEIGHT = math.log(1e6)
"""Beyond a weight of a million, one person outweighs any cohort, and the sums lose that many digits."""
_TERMS = 15
"""The terms of the series for exp(x) that give full precision where |x| ≤ 1/2."""
_NO_TIME = 1e-11
"""A break that is nearer than this many years, through rounding error, has been reached."""


class Population(NamedTuple):
    """A population life table, and where each row of follow-up stands in it at time 0."""

    rates: Array
    """By group, and then by the band of each timescale."""
    breaks: Sequence[Array]
    groups: Codes
    positions: Sequence[Array]


class Pieces(NamedTuple):
    """Parts (start, stop] of some rows' time, each within one cell of the life table."""

    rows: Codes
    start: Array
    stop: Array
    cells: tuple[Codes, ...]


def pieces(population: Population, start: float, stops: Array) -> Iterator[Pieces]:
    """Splits the time from `start` to each row's stop. Each batch has the next piece of every row that has one."""
    limits = [np.append(breaks, np.inf) for breaks in population.breaks]
    rows = np.flatnonzero(stops > start)
    now = np.full(len(rows), start)
    while len(rows):
        stop, bands = stops[rows], []
        for ends, positions in zip(limits, population.positions, strict=True):
            bands.append(np.searchsorted(ends, positions[rows] + now + _NO_TIME, "right"))
            stop = np.minimum(stop, ends[bands[-1]] - positions[rows])
        stop = np.where(stop > stops[rows] - _NO_TIME, stops[rows], stop)
        yield Pieces(rows, now, stop, (population.groups[rows], *bands))
        going_on = stop < stops[rows]
        rows, now = rows[going_on], stop[going_on]


@frozen
class NetSurvival:
    """Net survival at some times, with the variance of its logarithm."""

    survival: Array
    log_variance: Array
    overweighted_from: float
    """The time at which a person's weight passes the limit, after which the figures mean nothing. Often infinite."""


def pohar_perme(rows: FollowUpRows, population: Population, times: Array) -> NetSurvival:
    """Net survival at positive times, as R's relsurv::rs.surv defines it.

    Person i has the weight wᵢ(t) = exp(∫₀ᵗ λᵢ), where λᵢ is the population hazard, and W(t) = Σ wᵢ(t) over those at
    risk. At each time of exit the excess hazard rises by hⱼ = Σ_deaths wᵢ/W − ∫ Σ wᵢλᵢ/W du, integrated since the exit
    before. Then S = Π(1 − hⱼ), and Var(log S) = Σ_deaths wᵢ²/W². Since dW/du = Σ wᵢλᵢ while the risk set stays the
    same, the integral is exactly the rise in log W.

    A time between two exits ends the product with a factor of its own, so no estimate depends on the other `times`.
    """
    horizon = float(times.max())
    entry, leaving = np.minimum(rows.entry, horizon), np.minimum(rows.exit, horizon)
    grid = np.unique(np.concatenate([[0.0], entry, leaving, times]))
    first, last, size = np.searchsorted(grid, entry), np.searchsorted(grid, leaving), len(grid)
    at_risk, on_entry, on_exit, overweighted_from = _weights(rows.persons, entry, leaving, population, grid)

    deaths = rows.events * (rows.exit <= horizon)
    entering, exiting = (np.bincount(at, rows.persons * w, size) for at, w in ((first, on_entry), (last, on_exit)))
    is_observed = np.cumsum(np.bincount(first, rows.persons, size) - np.bincount(last, rows.persons, size))[:-1] > 0.5
    is_observed &= grid[1:] <= overweighted_from
    before = np.where(is_observed, (at_risk + entering - exiting)[:-1], 1.0)
    after = np.where(is_observed, at_risk[1:], 1.0)
    expected = np.cumsum(np.maximum(np.log(after / before), 0))
    dying = np.where(is_observed, np.bincount(last, deaths * on_exit, size)[1:] / after, 0)
    variances = np.cumsum(np.bincount(last, deaths * on_exit**2, size)[1:] / after**2)

    # The factor of each time is what it would be if the product ended there. Only those of the exits are carried on.
    is_exit = np.bincount(last, minlength=size)[1:] > 0
    exits_before: Codes = np.cumsum(is_exit) - is_exit
    surviving = np.where(dying > 1 - 1e-9, 0, 1 - dying)
    factors = surviving + expected - np.append(0, expected[is_exit])[exits_before]
    survival = np.append(1, np.cumprod(factors[is_exit]))[exits_before] * factors
    places = np.searchsorted(grid, times) - 1
    return NetSurvival(survival[places], variances[places], overweighted_from)


def _weights(
    persons: Array, entry: Array, leaving: Array, population: Population, grid: Array
) -> tuple[Array, Array, Array, float]:
    """W at each time of the grid, each row's weight at entry and at exit, and when a weight first passes the limit.

    Within a piece, a weight is a·exp(λ(t − m)) = Σₖ (aλᵏ/k!)(t − m)ᵏ. The sum of each coefficient over the risk set is
    a running total along the grid, so W needs no table of persons by times. Time is taken in blocks, each with its own
    middle m, that are short enough for the series to converge at once.
    """
    highest = float(np.nanmax(population.rates, initial=1.0))
    at_risk, hazard, by_entry, overweighted = np.zeros(len(grid)), np.zeros(len(entry)), np.zeros(len(entry)), math.inf
    for low, high in pairwise(np.linspace(0, grid[-1], math.ceil(grid[-1] * highest) + 1).tolist()):
        block, middle = slice(*np.searchsorted(grid, (low, high), "right")), (low + high) / 2
        times = grid[block]
        changes = np.zeros((_TERMS, len(times) + 1))
        for rows, start, stop, cells in pieces(population, low, np.minimum(leaving, high)):
            rates = population.rates[cells]
            term = persons[rows] * _bounded_weight(hazard[rows] + rates * (middle - start))
            counted_from = np.clip(entry[rows], start, stop)
            enters, leaves = np.searchsorted(times, counted_from, "right"), np.searchsorted(times, stop, "right")
            term *= enters < leaves
            for power, change in enumerate(changes, 1):
                change += np.bincount(enters, term, len(change)) - np.bincount(leaves, term, len(change))
                term *= rates / power
            by_entry[rows] += rates * (counted_from - start)
            hazard[rows] += rates * (stop - start)
            if (is_over := hazard[rows] > LARGEST_LOG_WEIGHT).any():
                excess = (hazard[rows] - LARGEST_LOG_WEIGHT)[is_over] / np.maximum(rates[is_over], 1e-9)
                overweighted = min(overweighted, max(float((stop[is_over] - excess).min()), low))
        for coefficient in np.cumsum(changes, axis=1)[::-1, :-1]:
            at_risk[block] = at_risk[block] * (times - middle) + coefficient
    return at_risk, _bounded_weight(by_entry), _bounded_weight(hazard), overweighted


def _bounded_weight(cumulative_hazard: Array) -> Array:
    """The inverse of expected survival, held a little above the limit so that it cannot overflow."""
    return np.exp(np.minimum(cumulative_hazard, LARGEST_LOG_WEIGHT + 1))


def standardise(strata: Sequence[NetSurvival], weights: Sequence[float]) -> NetSurvival:
    """The weighted mean S = Σ aS of independent strata, with Var(S) = Σ a² Var(S). The weights sum to 1."""
    parts = np.array(weights)[:, None] * np.array([stratum.survival for stratum in strata])
    survival, variance = parts.sum(axis=0), (parts**2 * [stratum.log_variance for stratum in strata]).sum(axis=0)
    log_variance = np.divide(variance, survival**2, out=np.zeros(len(survival)), where=survival > 0)
    return NetSurvival(survival, log_variance, min(stratum.overweighted_from for stratum in strata))
