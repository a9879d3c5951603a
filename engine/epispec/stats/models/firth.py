"""Firth's (1993) penalty: half the log determinant of the information. Its estimates are always finite."""

from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.likelihood import OUTSIDE, Likelihood, Point, inverse_within, split
from epispec.stats.types import Array


@frozen
class FirthLikelihood(Likelihood):
    """The penalised log-likelihood l(β) + ½ ln det I(β), for a model whose curvature is its information."""

    plain: Likelihood

    @property
    def start(self) -> Array:
        return self.plain.start

    @property
    def spread(self) -> Array:
        return self.plain.spread

    def reach(self, step: Array) -> float:
        return self.plain.reach(step)

    def information(self, beta: Array) -> Array:
        return self.plain.information(beta)

    @cached_property
    def _basis(self) -> Array:
        return split(self.spread, np.eye(len(self.spread)))[0]

    def at(self, beta: Array) -> Point:
        value, gradient, information = self.plain.at(beta)
        if not np.isfinite(value):
            return OUTSIDE
        sizes = np.linalg.eigvalsh(self._basis.T @ information @ self._basis)
        if len(sizes) and sizes[0] <= 1e-15 * sizes[-1]:
            return OUTSIDE
        slope = self.plain.information_slope(beta, inverse_within(information, self._basis))
        return Point(value + float(np.log(sizes).sum()) / 2, gradient + slope / 2, information)
