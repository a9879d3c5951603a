"""Imputes a number by predictive mean matching (Little 1988; van Buuren 2018, section 3.4).

A design has one row for each predictor and one column for each person. Its first row is the intercept.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epispec.stats.types import Array, Codes

DONORS = 5
ROWS_FOR_A_FIT = 5
"""The donors that a pool needs, for each coefficient, to have a regression of its own."""
_COLLINEAR = 1e-9
"""A predictor is left out if the earlier ones leave less than this share of its sum of squares."""
_DECIMALS = 9
"""Predictions are compared to this many decimals of the variable's SD, so that rounding error breaks no tie."""


class LinearDraw(NamedTuple):
    """The least-squares coefficients of a standardised variable, and a draw from their posterior distribution."""

    fitted: Array
    drawn: Array


def draw_values(
    design: Array, values: Array, recipients: Array, pools: tuple[Codes, Codes], random: np.random.Generator
) -> Array:
    """A donor's value for each recipient. `pools` has the pool of each donor, and that of each recipient.

    Donors are predicted by the fitted coefficients and recipients by the drawn ones. A pool has a regression of its
    own if it is large enough, and otherwise that of all the donors.
    """
    imputed, shared = np.empty(recipients.shape[1]), None
    for pool in np.flatnonzero(np.bincount(pools[1])):
        giving, needing = pools[0] == pool, pools[1] == pool
        donors = design if giving.all() else design.compress(giving, axis=1)
        if giving.sum() >= ROWS_FOR_A_FIT * len(design):
            fit = draw_linear(donors, values[giving], random)
        else:
            fit = shared = shared or draw_linear(design, values, random)
        imputed[needing] = values[giving][match(fit.fitted @ donors, (fit.drawn @ recipients)[needing], random)]
    return imputed


def draw_linear(design: Array, values: Array, random: np.random.Generator) -> LinearDraw:
    """Draws σ*² = RSS / χ² on n − p degrees of freedom, and then b* ~ N(b, σ*² (X′X)⁻¹) (Rubin 1987, p. 167).

    A predictor that is constant, or a combination of earlier ones, has the coefficient 0.
    """
    scores = (values - values.mean()) / (values.std() or 1.0)
    kept, lower = _independent(design @ design.T)
    effects = np.linalg.solve(lower, (design @ scores)[kept])
    squares = max(float(scores @ scores - effects @ effects), 0.0)
    sigma = np.sqrt(squares / random.chisquare(max(len(values) - len(kept), 1)))
    both = np.zeros((len(design), 2))
    both[kept] = np.linalg.solve(lower.T, np.c_[effects, effects + sigma * random.standard_normal(len(kept))])
    return LinearDraw(both[:, 0], both[:, 1])


def _independent(products: Array) -> tuple[Codes, Array]:
    """The predictors that earlier ones do not explain, and the Cholesky factor of their cross-products."""
    least = _COLLINEAR * np.maximum(np.diag(products), 1.0)
    with suppress(np.linalg.LinAlgError):
        lower = np.asarray(np.linalg.cholesky(products), dtype=np.float64)
        if (np.diag(lower) ** 2 > least).all():
            return np.arange(len(products)), lower
    lower, kept = np.zeros_like(products), []
    for place in range(len(products)):
        rest = products[place:, place] - lower[place:, :place] @ lower[place, :place]
        if rest[0] > least[place]:
            lower[place:, place] = rest / np.sqrt(rest[0])
            kept.append(place)
    return np.array(kept, dtype=np.intp), lower[np.ix_(kept, kept)]


def match(donors: Array, recipients: Array, random: np.random.Generator) -> Codes:
    """For each recipient's prediction, one of the five donors whose predictions are nearest, at random.

    Donors with the same prediction are all candidates, as when every predictor is a category. The draw of the
    coefficients then varies nothing among them, so they are weighted by a Bayesian bootstrap (Rubin 1981).
    """
    donors, recipients = np.round(donors, _DECIMALS), np.round(recipients, _DECIMALS)
    order = np.argsort(donors, kind="stable")
    ranked = np.concatenate([[-np.inf], donors[order], [np.inf]])
    above = np.searchsorted(ranked, recipients)
    below, chosen = above - 1, above
    wanted = random.integers(min(DONORS, len(donors)), size=len(recipients))
    for rank in range(min(DONORS, len(donors))):
        is_above = ranked[above] - recipients < recipients - ranked[below]
        chosen = np.where(wanted == rank, np.where(is_above, above, below), chosen)
        above, below = above + is_above, below - ~is_above
    is_new = ranked[1:] != ranked[:-1]
    starts, run = np.flatnonzero(is_new), np.cumsum(is_new)[chosen - 1] - 1
    first, stop = starts[run], starts[run + 1]
    weights = np.concatenate([[0.0], np.cumsum(random.standard_exponential(len(donors)))])
    points = weights[first] + random.random(len(recipients)) * (weights[stop] - weights[first])
    places: Codes = np.clip(np.searchsorted(weights, points, "right") - 1, first, stop - 1)
    return order[places]
