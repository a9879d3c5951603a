"""Random-effects meta-analysis and meta-regression (Viechtbauer 2005, 2010).

Study i has the weight 1 / (variance + τ²). With W the weights and X the design, the formulas are written in
P = W − W X (X'W X)⁻¹ X'W, which is never formed: all that is needed comes from the QR factors of √W X.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from epispec.stats.normal import tail_area
from epispec.stats.roots import root
from epispec.stats.types import Array, ChiSquare, Limits

_PREDICTION_POINTS = 1000
_GRID_STEP = 0.05
"""Between neighbouring values of τ² in the search, no weight's logarithm changes by more than this."""


class MetaFit(NamedTuple):
    """A weighted least-squares fit, with the Q statistic of residual heterogeneity."""

    coefficients: Array
    covariance: Array
    residual: ChiSquare


class _Factors:
    """The QR factors at one τ²: √W X = basis × triangle."""

    def __init__(self, variances: Array, design: Array, tau2: float) -> None:
        self.weights = 1 / (variances + tau2)
        # Householder's QR keeps the precision of light rows only if the heavy ones come first.
        order = np.argsort(variances, kind="stable")
        basis, self.triangle = np.linalg.qr((np.sqrt(self.weights)[:, None] * design)[order])
        self.basis = basis[np.argsort(order)]

    def residuals(self, values: Array) -> Array:
        """√W (y − X b). The second projection removes the rounding that the first leaves in the heaviest studies."""
        residuals: Array = np.sqrt(self.weights) * values
        for _ in range(2):
            residuals = residuals - self.basis @ (self.basis.T @ residuals)
        return residuals

    def trace(self) -> float:
        """trace P = Σ w (1 − h), where h is the diagonal of the hat matrix."""
        leverage = np.sum(self.basis**2, axis=1)
        rest = 1 - leverage
        # For a dominant study 1 − h cancels, but h (1 − h) is also the sum of squares of the rest of its row.
        for study in np.flatnonzero(leverage > 0.9):
            others = np.delete(self.basis @ self.basis[study], study)
            rest[study] = np.sum(others**2) / leverage[study]
        return float(np.sum(self.weights * rest))

    def restricted_deviance(self, values: Array) -> float:
        """−2 ln L, up to a constant: −Σ ln w + ln det X'W X + y'P y."""
        log_determinant = 2 * np.sum(np.log(np.abs(np.diag(self.triangle))))
        return float(log_determinant - np.sum(np.log(self.weights)) + np.sum(self.residuals(values) ** 2))


def weighted_fit(values: Array, variances: Array, design: Array, tau2: float) -> MetaFit:
    """Weighted least squares, with the covariance (X'W X)⁻¹ and the residual sum of squares y'P y."""
    factors = _Factors(variances, design, tau2)
    inverse = np.linalg.inv(factors.triangle)
    coefficients = inverse @ (factors.basis.T @ (np.sqrt(factors.weights) * values))
    df = len(design) - len(design.T)
    squares = float(np.sum(factors.residuals(values) ** 2)) if df else 0.0
    return MetaFit(coefficients, inverse @ inverse.T, ChiSquare(squares, df))


def dersimonian_laird(values: Array, variances: Array, design: Array) -> float:
    """The DerSimonian-Laird (1986) estimator of τ²: (Q − df) / trace P at τ² = 0, or 0 if that is negative."""
    q, df = weighted_fit(values, variances, design, 0.0).residual
    return max(0.0, (q - df) / _Factors(variances, design, 0.0).trace())


def paule_mandel(values: Array, variances: Array, design: Array) -> float:
    """The Paule-Mandel (1982) estimator: the τ² at which y'P y equals its df, or 0 if it is already less."""

    def shortfall(place: float) -> float:
        squares, df = weighted_fit(values, variances, design, _tau2_at(place, variances)).residual
        return df - squares

    return _tau2_at(root(shortfall, 0.0), variances) if shortfall(0.0) < 0 else 0.0


def reml(values: Array, variances: Array, design: Array) -> float:
    """The τ² of greatest restricted likelihood, whose slope is (y'P P y − trace P) / 2.

    There can be several peaks, so each is bracketed on a grid and solved, and the highest is taken.
    """

    def descent(place: float) -> float:
        factors = _Factors(variances, design, _tau2_at(place, variances))
        return 1 - float(np.sum(factors.weights * factors.residuals(values) ** 2)) / factors.trace()

    # Past both the largest variance and twice the unweighted mean square, trace P exceeds y'P P y.
    squares, df = weighted_fit(values, np.ones(len(values)), design, 0.0).residual
    furthest = max(float(variances.max()), 2 * squares / df)
    places = math.ceil(math.log1p(furthest / float(variances.min())) / _GRID_STEP) + 1
    falling = [descent(place) > 0 for place in range(places + 1)]
    peaks = [0.0] if falling[0] else []
    peaks += [_tau2_at(root(descent, at), variances) for at in range(places) if falling[at + 1] and not falling[at]]
    return min(peaks, key=lambda tau2: _Factors(variances, design, tau2).restricted_deviance(values))


def i_squared(variances: Array, design: Array, tau2: float) -> float:
    """I² = τ² / (τ² + s²), where s² = df / trace P is the typical variance (Higgins and Thompson 2002)."""
    df = len(design) - len(design.T)
    return tau2 / (tau2 + df / _Factors(variances, design, 0.0).trace()) if df else math.nan


def prediction_limits(values: Array, variances: Array, confidence: float) -> Limits:
    """Limits for the true effect in a new study that allow for the error in τ². There must be two studies or more.

    At the true τ², y'P y has a χ² distribution (Viechtbauer 2007), which gives each value of τ² a share of confidence.
    The normal distributions of the new effect at those values are mixed in those shares.
    """
    least, most = float(variances.min()), max(float(variances.max()), float(values.var()))
    tau2 = np.concatenate([[0], np.geomspace(1e-4 * least, 1e8 * most, _PREDICTION_POINTS)])
    weights = 1 / (variances + tau2[:, None])
    means = weights @ values / weights.sum(axis=1)
    below = scipy.special.chdtrc(len(values) - 1, np.sum(weights * (values - means[:, None]) ** 2, axis=1))
    shares = np.diff((below[1:] + below[:-1]) / 2, prepend=0, append=1)
    spreads = np.sqrt(tau2 + 1 / weights.sum(axis=1))

    def quantile(area: float) -> float:
        return root(
            lambda x: float(shares @ scipy.special.ndtr((x - means) / spreads)) - area, means[0], math.sqrt(most)
        )

    return Limits(quantile(tail_area(confidence)), quantile(1 - tail_area(confidence)))


def _tau2_at(place: float, variances: Array) -> float:
    """A scale for searching that starts at 0, becomes logarithmic and does not depend on the unit of the values."""
    return float(variances.min()) * math.expm1(place * _GRID_STEP)
