"""Tests that every stratum has the same effect."""

import numpy as np

from epispec.stats.types import Array, ChiSquare, Strata


def wald(values: Array, variances: Array, pooled: float) -> ChiSquare:
    """The Wald test of homogeneity, Σ (value − pooled)² / variance (Böhning 2011)."""
    return ChiSquare(float(np.sum((values - pooled) ** 2 / variances)), len(values) - 1)


def _departures(exposed: Strata, reference: Strata, odds_ratio: float) -> tuple[Array, Array]:
    """Observed less fitted exposed cases under a common odds ratio, and their variances."""
    a, b, c, d = exposed.events, reference.events, exposed.non_events, reference.non_events
    # The root of (a − x)(d − x) = odds ratio × (b + x)(c + x) that leaves every cell positive.
    # Both the discriminant and the variance are written without subtractions, which would lose a tiny fitted cell.
    cross = (a + d) * (b + c) + 2 * (a * d + b * c)
    radical = np.sqrt((a - d) ** 2 + (odds_ratio * (b - c)) ** 2 + 2 * odds_ratio * cross)
    shift = 2 * (a * d - odds_ratio * b * c) / (a + d + odds_ratio * (b + c) + radical)
    diagonal = np.where(shift > 0, odds_ratio * (b + shift) * (c + shift), (a - shift) * (d - shift))
    return shift, diagonal / radical


def breslow_day(exposed: Strata, reference: Strata, odds_ratio: float) -> ChiSquare:
    """The Breslow-Day (1980) test of a common odds ratio, Σ (a − E)² / V. No stratum may have an empty margin."""
    shift, variance = _departures(exposed, reference, odds_ratio)
    return ChiSquare(float(np.sum(shift**2 / variance)), len(shift) - 1)


def tarone(exposed: Strata, reference: Strata, odds_ratio: float) -> ChiSquare:
    """Tarone's (1985) test: the Breslow-Day statistic less (Σ (a − E))² / Σ V, written as a sum of squares."""
    shift, variance = _departures(exposed, reference, odds_ratio)
    centred = shift - variance * shift.sum() / variance.sum()
    return ChiSquare(float(np.sum(centred**2 / variance)), len(shift) - 1)
