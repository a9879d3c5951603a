"""Scaled Schoenfeld residuals, and the smooth line through them (Grambsch and Therneau 1994)."""

from typing import NamedTuple

import numpy as np

from epispec.stats.models.design import spline_terms
from epispec.stats.types import Array, Codes, Mask

_GRID = 40
_KNOTS = np.linspace(0, 1, 4)


class Smooth(NamedTuple):
    """A fitted line at equally spaced points."""

    x: Array
    y: Array
    leverages: Array
    """The variance of each fitted value, as a multiple of that of one residual."""


def scaled_residuals(residuals: Array, events: Array, information: Array, varies: Mask) -> tuple[Array, Array]:
    """The residuals (rows × coefficients) times the inverse of the mean information of an event, and their variances.

    Added to its coefficient, such a residual estimates the log hazard ratio at its time. `varies` says whether each
    covariate varies in each row's stratum. Where it does not, the row has no residual (NaN) and does not count towards
    the mean, as in R's cox.zph.
    """
    mean = information / np.maximum((varies.T * events) @ varies, 1)
    spread = np.sqrt(np.diag(mean))
    correlation, scaled = mean / np.outer(spread, spread), np.full(residuals.shape, np.nan)
    kinds, which = (varies[:1], np.zeros(len(varies))) if varies.all() else np.unique(varies, False, True, axis=0)
    for kind, columns in enumerate(kinds):
        block, inverse = np.ix_(which.ravel() == kind, columns), np.linalg.pinv(correlation[np.ix_(columns, columns)])
        scaled[block] = residuals[block] / spread[columns] @ inverse / spread[columns]
    return scaled, np.diag(np.linalg.pinv(correlation)) / spread**2


def ranked(counts: Array, ranks: Array) -> Codes:
    """The row that holds each rank, from 0, where each row in turn stands for `counts` values."""
    return np.searchsorted(np.cumsum(counts), ranks, "right")


def smooth(x: Array, y: Array, counts: Array) -> Smooth | None:
    """The least-squares natural cubic spline with 4 degrees of freedom, or None if the points are too few for it.

    As in R's plot.cox.zph, the inner knots are the tertiles of x and of the 40 points of the line together. Missing
    values of y count towards the knots only.
    """
    grid = np.linspace(x.min(), x.max(), _GRID)
    values, weights = np.concatenate([grid, x]), np.concatenate([np.ones(_GRID), counts])
    order, ranks = np.argsort(values), _KNOTS * (weights.sum() - 1)
    below, above = (values[order][ranked(weights[order], whole(ranks))] for whole in (np.floor, np.ceil))
    knots, known = below + (above - below) * (ranks % 1), ~np.isnan(y)
    if not (np.diff(knots) > 0).all() or len(np.unique(x[known])) < len(knots):
        return None
    basis = np.column_stack([np.ones(len(values)), values, *spline_terms(values, knots.tolist())])
    roots = np.sqrt(counts[known])
    left, sizes, right = np.linalg.svd(basis[_GRID:][known] * roots[:, None], full_matrices=False)
    if sizes[-1] < 1e-10 * sizes[0]:
        return None
    fitted = basis[:_GRID] @ right.T / sizes
    return Smooth(grid, fitted @ (left.T @ (roots * y[known])), np.sum(fitted**2, axis=1))
