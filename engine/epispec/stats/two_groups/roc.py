"""The empirical ROC curve, and its area with confidence limits.

`affected` and `unaffected` are the numbers with and without the target condition at each distinct result of the test,
from the most negative result to the most positive.
"""

import math

import numpy as np

from epispec.stats import normal
from epispec.stats.roots import root
from epispec.stats.types import Array, Effect, Limits

MOST_POINTS = 1000


def area(affected: Array, unaffected: Array) -> Effect[float]:
    """The Mann-Whitney area, with ties counted as half, and its variance (DeLong, DeLong and Clarke-Pearson 1988).

    A person's placement is the share of the other group with whom they are correctly ordered. The variance is
    s²₁/m + s²₀/n, from the sample variances of the placements in each group. It is NaN if a group has one person.
    """
    m, n = affected.sum(), unaffected.sum()
    below, above = np.cumsum(unaffected) - unaffected / 2, m - np.cumsum(affected) + affected / 2
    value = math.fsum(affected * below) / float(m * n)
    if min(m, n) < 2:
        return Effect(value, math.nan)
    groups = ((affected, below / n, m), (unaffected, above / m, n))
    return Effect(value, sum(math.fsum(w * (placed - value) ** 2) / float(k * (k - 1)) for w, placed, k in groups))


def expit(log_odds: float) -> float:
    """The proportion that has these log odds."""
    return 1 / (1 + normal.exponential(-log_odds))


def logit_limits(value: float, se_of_logit: float, confidence: float) -> Limits:
    """Wald limits of a proportion on the logit scale: expit(logit p ± z × se)."""
    limits = normal.wald(math.log(value / (1 - value)), se_of_logit, confidence)
    return Limits(expit(limits.lower), expit(limits.upper))


def score_limits(value: float, m: float, n: float, confidence: float) -> Limits:
    """Limits of an area that exist even if it is 0 or 1 (Newcombe 2006, Stat Med 25:559, method 5).

    They solve |θ − A| = z √V(θ), where V(θ) = θ(1 − θ) [1 + N ((1 − θ)/(2 − θ) + θ/(1 + θ))] / (mn), and
    N = (m + n)/2 − 1.
    """
    z, others = normal.z_value(confidence), (m + n) / 2 - 1

    def lower(observed: float) -> float:
        def excess(log_odds: float) -> float:
            theta, rest = expit(log_odds), expit(-log_odds)
            variance = theta * rest * (1 + others * (rest / (1 + rest) + theta / (1 + theta))) / (m * n)
            return z - (rest - (1 - observed)) / math.sqrt(variance)

        return expit(root(excess, 0.0)) if observed else 0.0

    return Limits(lower(value), 1 - lower(1 - value))


def curve(affected: Array, unaffected: Array) -> tuple[Array, Array]:
    """The corners of the curve from (0, 0) to (1, 1), as 1 − specificity and sensitivity.

    Of more than `MOST_POINTS` corners, about that many are kept, at equal distances along the curve.
    """
    across, up = unaffected[::-1], affected[::-1]
    x, y = (np.concatenate([[0.0], np.cumsum(steps)]) / steps.sum() for steps in (across, up))
    kept = np.flatnonzero(np.concatenate([[True], across[:-1] * up[1:] != across[1:] * up[:-1], [True]]))
    if len(kept) > MOST_POINTS:
        # Both ends of a long step stay, so that no corner is cut by more than the distance between points.
        moves = np.diff(np.floor((x + y)[kept] * MOST_POINTS / 4)) > 0
        kept = kept[np.concatenate([[True], moves]) | np.concatenate([moves, [True]])]
    return x[kept], y[kept]
