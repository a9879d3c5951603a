"""A table is (exposed events, exposed size, reference events, reference size)."""

import math
from collections import Counter
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from epispec.stats.stratified.conditional import MOST_VARIANCE, ConditionalDistribution
from epispec.stats.types import EXACT, MID_P, Arm
from evidence import compared
from stats.strategies import fewer, groups, studies, swapped

PAIRS = [(1, 1, 0, 1), (0, 1, 1, 1)]


def conditional(kind, tables, repeats=None):
    a, n1, b, n0 = np.array(tables, dtype=float).T
    repeats = np.array(repeats or [1] * len(tables), dtype=float)
    return getattr(ConditionalDistribution, f"of_{kind}")(Arm(a, n1), Arm(b, n0), repeats)


def close(expected, rel=1e-10):
    return approx(expected, rel=rel, abs=0)


def exact_weights(kind, tables):
    """The whole null distribution of the total, less the observed total, in exact arithmetic."""
    total = {0: 1}
    for a, n1, b, n0 in tables:
        m, product = a + b, Counter()
        for x in range(m + 1):
            odds = kind == "odds"
            weight = math.comb(n1, x) * math.comb(n0, m - x) if odds else math.comb(m, x) * n1**x * n0 ** (m - x)
            for shift, earlier in total.items():
                product[shift + x - a] += weight * earlier
        total = +product
    return total


@mp.workdps(50)
def check_against_the_definition(kind, tables, confidences=(0.01, 0.95, 0.999999)):
    """Each defining equation must change sign within one part in 10¹⁰ of our solution."""
    weights = {shift: mp.mpf(weight) for shift, weight in exact_weights(kind, tables).items()}
    found = conditional(kind, tables)
    compared(rel=1e-10)

    def mean(function, ratio):
        tilted = {shift: weight * mp.mpf(ratio) ** shift for shift, weight in weights.items()}
        return sum(function(shift) * weight for shift, weight in tilted.items()) / sum(tilted.values())

    def crosses(function, ratio, target):
        return (mean(function, ratio * (1 - 1e-10)) - target) * (mean(function, ratio * (1 + 1e-10)) - target) < 0

    ratio, variance = found.effect()
    if min(weights) == 0 or max(weights) == 0:
        assert (ratio, variance) == (math.inf if min(weights) else 0, math.inf)
    else:
        assert crosses(lambda shift: shift, ratio, 0)
        assert variance == close(float(1 / mean(lambda shift: shift**2, ratio)))
    for share in (EXACT, MID_P):
        at_most, at_least = (lambda shift, s=s, share=share: s * shift > 0 if shift else share for s in (-1, 1))
        assert found.tails(share) == approx([float(mean(f, 1)) for f in (at_most, at_least)], rel=1e-10, abs=1e-310)
        for confidence in confidences:
            lower, upper = found.limits(share, confidence)
            assert crosses(at_least, lower, (1 - confidence) / 2) if min(weights) else lower == 0
            assert crosses(at_most, upper, (1 - confidence) / 2) if max(weights) else upper == math.inf


@pytest.mark.evidence("conditional", "precise", "the estimate, with exact and mid-P limits and tests", rel=1e-10)
@pytest.mark.parametrize("kind", ["odds", "rates"])
@pytest.mark.parametrize(
    "tables",
    [
        [(1, 1, 0, 1)],
        [(4, 9, 2, 12)],
        [(30, 60, 5, 15), (30, 40, 225, 315)],
        [(0, 5, 2, 7), (3, 4, 0, 6), (4, 4, 1, 3)],
        [(0, 900, 200, 800), (0, 300, 50, 700)],
        [(3, 10**10, 1, 10**9), (0, 10**8, 7, 10**11)],
        [(150, 150, 1, 160), (0, 140, 130, 133)],
        [(190, 200, 4, 2000), (95, 100, 2, 900)],
        [(0, 300, 90, 10**14), (90, 10**14, 0, 200)],
    ],
    ids=["pair", "small", "book", "empty cells", "separated", "rare", "opposed", "far tail", "nearly certain"],
)
def test_everything_solves_its_definition_in_mpmath(kind, tables):
    check_against_the_definition(kind, tables, (0.01, 0.95, 0.999999, 1 - 1e-15))


@pytest.mark.evidence("conditional", "precise", "the estimate, with exact and mid-P limits and tests", rel=1e-10)
@pytest.mark.parametrize("kind", ["odds", "rates"])
def test_one_large_stratum_is_cut_short_without_loss(kind):
    check_against_the_definition(kind, [(450, 1024, 300, 2048)], [0.999999])


@pytest.mark.evidence("conditional", "scipy", "up to a million pairs", rel=1e-9)
@pytest.mark.parametrize(("favouring", "against"), [(5, 1), (501_000, 499_000), (118_000, 102_000), (3, 10**6)])
def test_matched_pairs_are_binomial(favouring, against):
    found, pairs = conditional("odds", PAIRS, [favouring, against]), favouring + against
    assert found.effect() == close((favouring / against, 1 / favouring + 1 / against))  # by hand
    tails = stats.binom.cdf(favouring, pairs, 0.5), stats.binom.sf(favouring - 1, pairs, 0.5)
    assert found.tails(EXACT) == close(tails, rel=1e-9)
    for confidence in (0.95, 0.999999):
        area = (1 - confidence) / 2
        shares = stats.beta.ppf(area, favouring, against + 1), stats.beta.isf(area, favouring + 1, against)
        assert found.limits(EXACT, confidence) == close([share / (1 - share) for share in shares], rel=1e-9)


def test_strata_that_divide_their_time_alike_sum_to_one_binomial():
    tables = [(4000 + 70 * i, 1e5 * (i + 1), 8000 - 40 * i, 2e5 * (i + 1)) for i in range(10)]
    a, _, b, _ = np.sum(tables, axis=0)
    found = conditional("rates", tables)
    assert found.effect() == close((2 * a / b, 1 / a + 1 / b))  # by hand
    assert found.tails(EXACT).upper == close(stats.binom.sf(a - 1, a + b, 1 / 3), rel=1e-9)
    shares = stats.beta.ppf(0.025, a, b + 1), stats.beta.isf(0.025, a + 1, b)
    assert found.limits(EXACT, 0.95) == close([2 * share / (1 - share) for share in shares])


def test_a_tail_near_the_smallest_double_keeps_its_precision():
    by_hand = Fraction(1 + 1020, 2**1020)
    assert conditional("odds", PAIRS, [1019, 1]).tails(EXACT) == close((1, float(by_hand)))


@pytest.mark.parametrize("kind", ["odds", "rates"])
@fewer(4)
@given(
    tables=studies(4, groups(range(2, 9), least_events=1, least_non_events=1)),
    repeats=st.tuples(*[st.integers(1, 11)] * 4),
    random=st.randoms(use_true_random=True),
)
def test_repeats_swapping_and_order(kind, tables, repeats, random):
    written_out = random.sample(swapped(tables), sum(repeats), counts=repeats)
    forth, back = conditional(kind, tables, repeats), conditional(kind, written_out)
    assert forth.effect() == close((1 / back.effect().value, back.effect().variance))
    assert forth.tails(MID_P) == close(back.tails(MID_P)[::-1])
    assert forth.limits(MID_P, 0.9) == close([1 / limit for limit in back.limits(MID_P, 0.9)[::-1]])


def test_what_is_too_large_to_convolve_still_has_an_estimate():
    pairs = 4 * MOST_VARIANCE
    found = conditional("odds", PAIRS, [3 * pairs, pairs])
    assert not found.tractable
    assert found.effect() == close((3, 4 / (3 * pairs)))  # by hand


def test_one_huge_stratum_needs_no_convolution():
    assert conditional("rates", [(4 * MOST_VARIANCE, 1, 4 * MOST_VARIANCE, 1)]).tractable


def test_counts_must_be_whole():
    with pytest.raises(ValueError, match="whole counts"):
        conditional("rates", [(1.5, 10, 2, 10)])
