"""What the fitter asks of a model."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from epispec.stats.models.design import Design
from epispec.stats.types import Array, Codes

MOVING = 0.1
"""Under separation each Newton step still moves a linear predictor by about 1, however little the likelihood gains."""
_NO_SPREAD = 1e-11
_SAMPLE_OF = 23
_LEAST_SAMPLE = 4000


class Point(NamedTuple):
    value: float
    """The log-likelihood, or −∞ outside the model's range."""
    gradient: Array
    curvature: Array
    """Minus the second derivative, or a positive approximation to it."""


OUTSIDE = Point(-np.inf, np.zeros(0), np.zeros((0, 0)))


class Walls(NamedTuple):
    """Rows whose fitted value may reach the end of its range: a step s needs room + sign · x′s ≥ 0."""

    design: Design
    signs: Array
    room: Array


class Likelihood(ABC):
    """A concave function of the coefficients of a conditioned design."""

    unit = 1.0
    """The change in the log-likelihood that is comparable to a change of 1 in a χ²."""

    @property
    def is_gentle(self) -> bool:
        """Whether its curvature is exact, and changes over a step by a factor of at most exp(reach)."""
        return False

    @property
    def sample(self) -> "Likelihood | None":
        """The likelihood of a part of very many rows, whose top is quick to find and near that of the whole."""
        return None

    @property
    @abstractmethod
    def start(self) -> Array:
        """The model without effects, which every nested model contains."""

    @abstractmethod
    def at(self, beta: Array) -> Point: ...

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

    def walls(self, beta: Array) -> Walls | None:
        return None

    def limit(self, beta: Array, step: Array) -> "Likelihood | None":
        """What is left of the likelihood infinitely far along a step, if any part of it would vanish."""
        return None

    def cone(self, limit: "Likelihood", directions: Array) -> Array:
        """A row a for each part that the limit lacks: that part vanishes along the directions u with a′u > 0."""
        raise NotImplementedError("a likelihood that has a limit must say what vanishes in it")


def sampled_rows(design: Design, events: Array) -> Codes | None:
    """None where all the rows are quick to fit, or a sample would hold too few events to be a guide."""
    rows = np.arange(0, len(design), _SAMPLE_OF)
    return rows if len(rows) >= _LEAST_SAMPLE and np.count_nonzero(events[rows]) >= 30 * design.width else None


def split(spread: Array, allowed: Array) -> tuple[Array, Array]:
    """Orthonormal bases, within the allowed directions, of those that matter to a likelihood and of the rest."""
    sizes, vectors = np.linalg.eigh(allowed.T @ spread @ allowed)
    return allowed @ vectors[:, sizes > _NO_SPREAD], allowed @ vectors[:, sizes <= _NO_SPREAD]


def inverse_within(matrix: Array, basis: Array) -> Array:
    inverse: Array = basis @ np.linalg.solve(basis.T @ matrix @ basis, basis.T)
    return inverse
