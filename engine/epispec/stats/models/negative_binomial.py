"""The negative binomial model, with variance μ + αμ², as a likelihood in the coefficients alone (Lawless 1987).

α takes its best value at each point, so tests and profile limits estimate it anew.
"""

import math

import numpy as np
import scipy

from epispec.frozen import frozen
from epispec.stats.models.glm import Glm
from epispec.stats.models.likelihood import OUTSIDE, Point
from epispec.stats.roots import positive_root
from epispec.stats.types import Array

_LEAST_EXCESS = 1e-6
"""Where α times the largest mean is less than this, the model is Poisson's to within rounding error."""


@frozen(kw_only=True)
class NegativeBinomial(Glm):
    """The negative binomial log-likelihood, with the overdispersion α profiled out."""

    copies: Array
    """For each row of the whole data, the number of identical counts that it sums."""

    @property
    def is_self_concordant(self) -> bool:
        return False

    def _counts(self, beta: Array) -> tuple[Array, Array, Array]:
        copies = self.copies[self.places]
        return self.events / copies, self.sizes * self.means(beta) / copies, copies

    def overdispersion(self, beta: Array) -> float:
        """The maximum-likelihood estimate of α at these coefficients, or 0 if the counts are not overdispersed."""
        y, mu, copies = self._counts(beta)
        if not y.any() or copies @ ((y - mu) ** 2 - y) <= 0:
            return 0.0
        most = max(float(mu.max()), 1.0) / _LEAST_EXCESS

        def falling_score(size: float) -> float:
            score = scipy.special.psi(y + size) - scipy.special.psi(size) - np.log1p(mu / size) + (mu - y) / (size + mu)
            return -float(copies @ score) if size < most else 1.0

        size = positive_root(falling_score, 1.0)
        return 1 / size if size < 0.99 * most else 0.0

    @np.errstate(all="ignore")
    def at(self, beta: Array) -> Point:
        y, mu, copies = self._counts(beta)
        if not np.isfinite(mu**2).all():
            return OUTSIDE
        if not (alpha := self.overdispersion(beta)):
            return super().at(beta)
        size, shrink = 1 / alpha, 1 / (1 + alpha * mu)
        # log Γ(y + size) − log Γ(size) − y log(size), by way of the beta function, which keeps its digits.
        rising = np.where(y > 0, scipy.special.gammaln(y) - scipy.special.betaln(y, size) - y * math.log(size), 0.0)
        values = y * self.design.times(beta) + rising - (y + size) * np.log1p(alpha * mu)
        return Point(
            float(copies @ values),
            self.design.total(copies * (y - mu) * shrink),
            self.design.gram(copies * mu * (1 + alpha * y) * shrink**2),
        )

    def gains(self, beta: Array) -> Array:
        return 1 / (1 + self.overdispersion(beta) * self._counts(beta)[1])
