"""Tests of no association, summed over strata (Rothman 1986, formulas 11-1, 11-6, 11-8; Ahlbom 1993, 7.2).

Every stratum given must have a denominator in both groups, and stands for `repeats` identical ones.
"""

import math
from typing import NamedTuple

import numpy as np

from epispec.stats.types import Repeats, Strata, net_difference, quotient


class Score(NamedTuple):
    """Observed less expected exposed events, and the variance of that under no association."""

    excess: float
    variance: float

    @property
    def chi_square(self) -> float:
        """The statistic (O − E)² / V, on one degree of freedom."""
        return quotient(self.excess**2, self.variance)

    def corrected(self) -> "Score":
        """The score with a continuity correction: half an event nearer to 0, never past it (Ahlbom 1993, 4.1.2)."""
        return Score(math.copysign(max(abs(self.excess) - 0.5, 0.0), self.excess), self.variance)


def _excess(exposed: Strata, reference: Strata, repeats: Repeats) -> float:
    size = exposed.size + reference.size
    above = float(np.sum(repeats * exposed.events * reference.size / size))
    below = float(np.sum(repeats * reference.events * exposed.size / size))
    return net_difference(above, below)


def person_time_score(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Score:
    """The score test of two rates: O − E with the binomial variance Σ M T₁ T₀ / T², for M events."""
    events, time = exposed.events + reference.events, exposed.size + reference.size
    variance = np.sum(repeats * events * exposed.size * reference.size / time**2)
    return Score(_excess(exposed, reference, repeats), float(variance))


def _persons_score(exposed: Strata, reference: Strata, repeats: Repeats, lost: int) -> Score:
    events, persons = exposed.events + reference.events, exposed.size + reference.size
    variance = events * (persons - events) * exposed.size * reference.size / (persons**2 * (persons - lost))
    return Score(_excess(exposed, reference, repeats), float(np.sum(repeats * variance)))


def hypergeometric_score(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Score:
    """The Mantel-Haenszel test: O − E with the hypergeometric variance Σ M₁ M₀ N₁ N₀ / (N² (N − 1))."""
    return _persons_score(exposed, reference, repeats, lost=1)


def pearson_score(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> Score:
    """Pearson's test, and over strata Cochran's: O − E with the variance Σ M₁ M₀ N₁ N₀ / N³."""
    return _persons_score(exposed, reference, repeats, lost=0)


def smallest_expected_events(exposed: Strata, reference: Strata, repeats: Repeats = 1) -> float:
    """The smaller of the two groups' expected events under no association."""
    rate = (exposed.events + reference.events) / (exposed.size + reference.size)
    return float(min(np.sum(repeats * rate * exposed.size), np.sum(repeats * rate * reference.size)))
