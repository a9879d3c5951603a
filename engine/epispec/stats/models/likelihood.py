"""The interface between the Newton fitter and the likelihood of a model, and what the likelihoods share."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from epispec.stats.models.design import Design
from epispec.stats.types import Array, Codes

MOVING = 0.1
"""Under separation each Newton step still moves a linear predictor by about 1, however little the likelihood gains."""
_NO_SPREAD = 1e-11
SAMPLE_OF = 23
"""A sample has one in so many rows."""
_LEAST_SAMPLE = 4000


class Point(NamedTuple):
    """A log-likelihood and its first two derivatives at some coefficients."""

    value: float
    """The log-likelihood, or −∞ outside the model's range."""
    gradient: Array
    curvature: Array
    """Minus the second derivative, or a positive approximation to it."""


OUTSIDE = Point(-np.inf, np.zeros(0), np.zeros((0, 0)))


class Constraints(NamedTuple):
    """Rows whose fitted value may reach the end of its range: a step s needs room + sign · x′s ≥ 0."""

    design: Design
    signs: Array
    room: Array


class Likelihood(ABC):
    """A concave function of the coefficients of a conditioned design."""

    unit = 1.0
    """The change in the log-likelihood that is comparable to a change of 1 in a χ²."""

    @property
    def sample(self) -> "Likelihood | None":
        """The likelihood of a sample of very many rows, whose maximum is quick to find and near that of the whole.

        Only a self-concordant likelihood may offer one: its curvature must be exact, and change over a step by a
        factor of at most exp(reach) (Bach 2010).
        """
        return None

    @property
    @abstractmethod
    def start(self) -> Array:
        """The coefficients of the null model, which every nested model contains."""

    @abstractmethod
    def at(self, beta: Array) -> Point:
        """The log-likelihood and its derivatives at these coefficients."""

    @property
    @abstractmethod
    def spread(self) -> Array:
        """A matrix of order 1 whose null space holds the directions that never change the likelihood."""

    @abstractmethod
    def reach(self, step: Array) -> float:
        """How far a step moves a predictor on a logarithmic scale. Zero where the model has no such scale."""

    def information(self, beta: Array) -> Array:
        """The expected information."""
        return self.at(beta).curvature

    def information_slope(self, beta: Array, inverse: Array) -> Array:
        """The gradient of the log determinant of the information, here by central differences."""
        slopes = []
        for direction in np.eye(len(beta)):
            size = 1e-5 / max(self.reach(direction), 1e-6)
            change = self.information(beta + size * direction) - self.information(beta - size * direction)
            slopes.append(np.sum(inverse * change) / (2 * size))
        return np.array(slopes)

    def constraints(self, beta: Array) -> Constraints | None:
        """The linear constraints that keep the fitted values in their range, if the model has any."""
        return None

    def limit(self, beta: Array, step: Array) -> "Likelihood | None":
        """The limiting model infinitely far along a step (Geyer 2009), or None if no term would vanish there."""
        return None

    def cone(self, limit: "Likelihood", directions: Array) -> Array:
        """The cone of separating directions u: a row a for each term that the limit lacks, which needs a′u > 0."""
        raise NotImplementedError("a likelihood that has a limit must say what vanishes in it")


def sampled_rows(design: Design, events: Array) -> Codes | None:
    """A systematic sample of rows for a quick first fit. None if the rows are few, or the sample has few events."""
    rows = np.arange(0, len(design), SAMPLE_OF)
    return rows if len(rows) >= _LEAST_SAMPLE and np.count_nonzero(events[rows]) >= 30 * design.width else None


def split(spread: Array, allowed: Array) -> tuple[Array, Array]:
    """Orthonormal bases, within the allowed directions, of those that matter to a likelihood and of the rest."""
    sizes, vectors = np.linalg.eigh(allowed.T @ spread @ allowed)
    return allowed @ vectors[:, sizes > _NO_SPREAD], allowed @ vectors[:, sizes <= _NO_SPREAD]


def inverse_within(matrix: Array, basis: Array) -> Array:
    """The inverse of a matrix A within the span of a basis B: B (B′A B)⁻¹ B′."""
    return basis @ np.linalg.solve(basis.T @ matrix @ basis, basis.T)


def finer_strata(strata: Codes, moves: Array) -> Codes | None:
    """Cuts each stratum wherever its rows' moves leave a gap, or returns None if there is no such gap.

    This gives the limit of a likelihood that compares rows within matched sets or risk sets. Far along a direction,
    only rows that move together are still compared, so the limit is the same model in finer strata.
    """
    order = np.lexsort((moves, strata))
    changes, gaps = np.diff(strata[order]) != 0, np.diff(moves[order]) > MOVING
    if not (gaps & ~changes).any():
        return None
    finer = np.empty(len(order), dtype=np.intp)
    finer[order] = np.concatenate([[0], np.cumsum(changes | gaps)])
    return finer


def pairs_within(first: Codes, second: Codes) -> tuple[Codes, Codes]:
    """The indices (i, j) of every pair for which first[i] equals second[j]."""
    order = np.argsort(second, kind="stable")
    starts, ends = np.searchsorted(second[order], first, "left"), np.searchsorted(second[order], first, "right")
    left = np.repeat(np.arange(len(first)), ends - starts)
    return left, order[starts[left] + places_in_runs(ends - starts)]


def places_in_runs(lengths: Codes) -> Codes:
    """The numbers 0, 1, … up to each length in turn."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def differences(projections: Array, above: Codes, below: Codes) -> Array:
    """Each distinct difference between two rows of `projections`."""
    pairs = np.unique(np.stack([above, below]), axis=1)
    return np.asarray(projections[pairs[0]] - projections[pairs[1]])
