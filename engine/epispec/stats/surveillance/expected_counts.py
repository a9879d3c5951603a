"""The counts to be expected from a quasi-Poisson model of a baseline, with the variance of the excess over them."""

import numpy as np

from epispec.frozen import frozen
from epispec.stats.types import Array

_MOST_STEPS, _TOLERANCE = 50, 1e-9


def harmonics(numbers: Array, periods_per_year: float) -> Array:
    """The sines and cosines of two annual harmonics, with a row for each period."""
    angles = 2 * np.pi * np.outer(numbers / periods_per_year, (1, 2))
    return np.asarray(np.c_[np.sin(angles), np.cos(angles)])


@frozen
class ExpectedCounts:
    """The expected count of each period, and the variance of an observed count less that."""

    expected: Array
    variance: Array
    running_variance: Array
    """Of the sum up to each period. It allows for the error that all the expected counts share."""


@frozen
class BaselineModel:
    """The model ln E(count) = ln size + Xβ. Pearson's dispersion φ, if above 1, scales every variance."""

    coefficients: Array
    covariance: Array
    dispersion: float

    @classmethod
    def fit(cls, design: Array, events: Array, sizes: Array) -> "BaselineModel | None":
        """Fits by iteratively reweighted least squares. Returns None if there is no finite and unique estimate."""
        df = len(events) - design.shape[1]
        if df < 1 or np.linalg.matrix_rank(design) < design.shape[1]:
            return None
        means = events + 0.1
        for _ in range(_MOST_STEPS):
            roots, working = np.sqrt(means), np.log(means / sizes) + events / means - 1
            coefficients = np.asarray(np.linalg.lstsq(design * roots[:, None], working * roots, rcond=None)[0], float)
            before, means = means, sizes * np.exp(np.minimum(design @ coefficients, 300))
            if means.min() < _TOLERANCE:
                return None
            if np.abs(means / before - 1).max() < _TOLERANCE:
                dispersion = max(1.0, float(((events - means) ** 2 / means).sum()) / df)
                return cls(coefficients, dispersion * np.linalg.inv(design.T * means @ design), dispersion)
        return None

    def predict(self, design: Array, sizes: Array) -> ExpectedCounts:
        """The variance is φ × expected + g′ Cov(β) g, where g is the gradient of the expected count."""
        # A steep trend may overflow far from the baseline, and the caller then sees that the result is not finite.
        with np.errstate(over="ignore", invalid="ignore"):
            expected = sizes * np.exp(design @ self.coefficients)
            gradients = design * expected[:, None]
            running = self._variance(expected.cumsum(), gradients.cumsum(axis=0))
            return ExpectedCounts(expected, self._variance(expected, gradients), running)

    def _variance(self, expected: Array, gradients: Array) -> Array:
        return np.asarray(self.dispersion * expected + (gradients @ self.covariance * gradients).sum(axis=1))
