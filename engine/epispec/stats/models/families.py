"""Each generalised linear model's likelihood for y events out of n persons or person-years, or a sum y of n values.

Terms that do not depend on the predictor η are left out, so that merging rows changes nothing (McCullagh and
Nelder 1989).
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from epispec.frozen import frozen
from epispec.stats.types import Array

Parts = tuple[Array, Array, Array]
"""Each row's log-likelihood, its derivative in η, and minus its second derivative."""


@frozen
class Link:
    """A link function, with its inverse and the derivative of that."""

    name: Literal["logit", "log", "identity"]
    predictor: Callable[[Array], Array]
    mean: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    """The derivative of the mean in η."""


@np.errstate(divide="ignore")
def _logit(risk: Array) -> Array:
    return np.asarray(np.log(risk / (1 - risk)))


@np.errstate(over="ignore")
def _expit(eta: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-eta)))


LOGIT = Link("logit", _logit, _expit, lambda eta: _expit(eta) * _expit(-eta))
LOG = Link("log", np.log, np.exp, np.exp)
IDENTITY = Link("identity", np.asarray, np.asarray, np.ones_like)


@frozen
class Family:
    """The distribution and the link of a generalised linear model, with its log-likelihood."""

    distribution: Literal["binomial", "poisson", "normal"]
    link: Link
    parts: Callable[[Array, Array, Array], Parts]
    gain: Callable[[Array], Array]
    """The slope of the mean over its variance, which turns a residual into a score."""
    floor: float | None = None
    ceiling: float | None = None
    """The ends of the range of η."""


def _times(count: Array, term: Array) -> Array:
    """A count of zero contributes nothing, even of something infinite."""
    return np.where(count > 0, count * term, 0.0)


def _logistic(eta: Array, y: Array, n: Array) -> Parts:
    # Most of a large fit is spent here, so arrays are used again in place.
    values = -np.abs(eta)
    odds = np.exp(values)
    # Counting the rarer outcome keeps the digits of a risk near 1.
    rarer = np.abs(n * ~np.signbit(eta) - y)
    values *= rarer
    values -= n * np.log1p(odds)
    expected = n * odds
    odds += 1
    expected /= odds
    rarer -= expected
    rarer *= np.copysign(1.0, -eta)
    expected /= odds
    return values, rarer, expected


def _poisson(eta: Array, y: Array, n: Array) -> Parts:
    expected = n * np.exp(eta)
    return y * eta - expected, y - expected, expected


def _log_binomial(eta: Array, y: Array, n: Array) -> Parts:
    spared = -np.expm1(eta)
    odds = _times(n - y, np.exp(eta) / spared)
    log_spared = np.where(eta < -1, np.log1p(-np.exp(eta)), np.log(spared))
    return y * eta + _times(n - y, log_spared), y - odds, _times(n - y, np.exp(eta) / spared**2)


def _additive_poisson(eta: Array, y: Array, n: Array) -> Parts:
    return _times(y, np.log(eta)) - n * eta, _times(y, 1 / eta) - n, _times(y, 1 / eta**2)


def _identity_binomial(eta: Array, y: Array, n: Array) -> Parts:
    return (
        _times(y, np.log(eta)) + _times(n - y, np.log1p(-eta)),
        _times(y, 1 / eta) - _times(n - y, 1 / (1 - eta)),
        _times(y, 1 / eta**2) + _times(n - y, 1 / (1 - eta) ** 2),
    )


def _linear(eta: Array, y: Array, n: Array) -> Parts:
    """Minus half the residual sum of squares, provided that a row's values are equal."""
    residual = y - n * eta
    return -(residual**2) / (2 * n), residual, n


LOGISTIC = Family("binomial", LOGIT, _logistic, np.ones_like)
POISSON = Family("poisson", LOG, _poisson, np.ones_like)
LOG_BINOMIAL = Family("binomial", LOG, _log_binomial, lambda eta: -1 / np.expm1(eta), ceiling=0.0)
ADDITIVE_POISSON = Family("poisson", IDENTITY, _additive_poisson, lambda eta: 1 / eta, floor=0.0)
IDENTITY_BINOMIAL = Family("binomial", IDENTITY, _identity_binomial, lambda eta: 1 / (eta * (1 - eta)), 0.0, 1.0)
LINEAR = Family("normal", IDENTITY, _linear, np.ones_like)
