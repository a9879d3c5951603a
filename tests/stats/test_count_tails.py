"""Exact inference from the largest counts, where only every so many probabilities are evaluated."""

import math

import mpmath
import numpy as np
import pytest
from pytest import approx

from epispec.stats import count_tails
from epispec.stats.one_group import poisson
from epispec.stats.stratified.conditional import ConditionalDistribution
from epispec.stats.two_groups import hypergeometric
from epispec.stats.types import EXACT, MID_P, Arm
from stats.oracles import group


def precise_upper_tail(log_term, spread, share):
    """P(shift > 0) + share × P(0) in mpmath, from the integral of the terms by the Euler-Maclaurin formula."""

    def term(shift):
        return mpmath.exp(log_term(shift))

    area = mpmath.quad(term, [spread * reach for reach in (0, 1, 4, 15)], method="gauss-legendre")
    return float(area + (share - 0.5) * term(0) - (term(1) - term(-1)) / 24)


def hypergeometric_term(a, b, c, d):
    def log_factorials(*counts):
        return sum(mpmath.loggamma(mpmath.mpf(count) + 1) for count in counts)

    whole = log_factorials(a + b, c + d, a + c, b + d) - log_factorials(a + b + c + d)
    return lambda k: whole - log_factorials(a + k, b - k, c - k, d + k)


@pytest.mark.parametrize("excess", [10**6, 5 * 10**6])
def test_fishers_test_of_a_million_million_persons(excess):
    a, b, size = 3 * 10**11 + excess, 3 * 10**11, 10**12
    with mpmath.workdps(30):
        expected = precise_upper_tail(hypergeometric_term(a, b, size - a, size - b), 3e5, EXACT)
    assert hypergeometric.tails(group(a, size), group(b, size), EXACT).upper == approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("excess", [2 * 10**6, 9 * 10**6])
def test_a_poisson_tail_of_a_million_million_events(excess):
    count = 10**12
    with mpmath.workdps(30):
        mean = mpmath.mpf(count - excess)

        def log_term(shift):
            return (count + shift) * mpmath.log(mean) - mean - mpmath.loggamma(count + shift + 1)

        expected = precise_upper_tail(log_term, 1e6, MID_P)
    assert poisson.tails(count, count - excess, MID_P).upper == approx(expected, rel=1e-9, abs=0)


def test_a_stride_changes_no_limit_and_no_tail(monkeypatch):
    groups = group(2 * 10**8 + 90_000, 5 * 10**8), group(2 * 10**8, 5 * 10**8)

    def results():
        return [*hypergeometric.limits(EXACT, *groups, 0.95), *hypergeometric.tails(*groups, MID_P)]

    thinned = results()
    monkeypatch.setattr(hypergeometric, "stride_for", lambda spread: 1)
    assert thinned == approx(results(), rel=1e-11, abs=0)


def test_the_points_evaluated_do_not_grow_with_the_counts(monkeypatch):
    sizes, ratio = [], hypergeometric.successive_ratio
    monkeypatch.setattr(hypergeometric, "successive_ratio", lambda k, *cells: sizes.append(k.size) or ratio(k, *cells))
    limits = hypergeometric.limits(MID_P, group(6 * 10**11, 10**12), group(5 * 10**11, 10**12), 0.95)
    assert max(sizes) < 200_000
    # Woolf's limits, which differ from the exact ones by about the reciprocal of the counts.
    reach = 1.959963984540054 * math.sqrt(1 / 6e11 + 1 / 4e11 + 2 / 5e11)
    assert limits == approx((1.5 * math.exp(-reach), 1.5 * math.exp(reach)), rel=1e-11)


def test_a_conditional_estimate_from_the_largest_counts():
    sides = (Arm(np.array([events]), np.array([1e12])) for events in (6e11, 5e11))
    effect = ConditionalDistribution.of_odds(*sides, np.ones(1)).effect()
    assert effect == approx((1.5, 1 / 6e11 + 1 / 4e11 + 2 / 5e11), rel=1e-9, abs=0)  # by hand, as Woolf's


def test_a_sum_over_a_stride_is_exact_for_a_cubic():
    assert count_tails.summed_over_stride(lambda k: k**3, np.array([1.0]), 10) == approx([55**2])  # by hand
