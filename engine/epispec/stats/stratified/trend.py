"""Trend across scored levels, within strata (Ahlbom 1993, chapter 10). Each argument has a value for each cell."""

import numpy as np

from epispec.stats.two_groups.association import Score
from epispec.stats.types import Array, Codes, Effect, Strata, net


def _centred(scores: Array, weights: Array, strata: Codes) -> Array:
    """Less the weighted mean of the stratum."""
    # Measured from one of the stratum's own scores first, so that a stratum with one level gives exactly zero.
    own = np.zeros(strata.max(initial=-1) + 1)
    own[strata] = scores
    scores = scores - own[strata]
    centred: Array = scores - np.bincount(strata, weights * scores)[strata] / np.bincount(strata, weights)[strata]
    return centred


def mantel_extension(cells: Strata, scores: Array, strata: Codes, copies: Array, *, of_persons: bool) -> Score:
    """Mantel (1963): the cases' sum of scores, with the hypergeometric variance, or the multinomial for person-time."""
    centred = _centred(scores, cells.size, strata)
    events, size = (np.bincount(strata, amount)[strata] for amount in cells)
    spared = (size - events) / np.maximum(size - 1, 1) if of_persons else 1.0
    parts = copies * cells.events * centred
    excess = net(float(parts[parts > 0].sum()), -float(parts[parts < 0].sum()))
    return Score(excess, float(np.sum(copies * events * spared * cells.size / size * centred**2)))


def weighted_slope(logs: Array, variances: Array, scores: Array, strata: Codes) -> Effect[float]:
    """Least squares on the log rates, risks or odds, each weighted by its precision, with a baseline in each stratum.

    That is the fit to the log ratios that allows for their shared reference, and it needs no choice of one.
    """
    centred = _centred(scores, 1 / variances, strata)
    precision = float(np.sum(centred**2 / variances))
    return Effect(float(np.sum(centred * logs / variances)) / precision, 1 / precision)
