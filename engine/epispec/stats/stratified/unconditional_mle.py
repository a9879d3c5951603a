"""Maximum likelihood for one effect, with a baseline for each stratum (Ahlbom 1993, section 7.2.1.1).

The baselines are profiled out. On the scale of the effect (the logarithm, for a ratio) what remains is concave,
so the estimate is where its slope changes sign, and each limit is the one crossing on its side.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from epispec.frozen import frozen
from epispec.stats.normal import z_value
from epispec.stats.roots import root
from epispec.stats.stratified import baselines
from epispec.stats.stratified.baselines import Risks
from epispec.stats.types import Array, ChiSquare, Effect, Limits, Mask, Strata

_Fitted = TypeVar("_Fitted", Array, Risks)


class CommonFit(NamedTuple):
    """One effect fitted to all strata. The variance is the inverse of the expected information, except that:

    - under separation a ratio is 0 or infinite, and its variance infinite;
    - `on_boundary`, where a fitted risk is 0 or 1 or a fitted rate 0, the variance is NaN: the information of that
      group is infinite, and the estimate is not approximately normal;
    - where a whole range of effects is equally likely, the estimate and the variance are both NaN. That happens to a
      rate difference or a risk ratio when every stratum has an empty cell and they pull equally in each direction.

    `profile(confidence)` and `homogeneity` are given in all these cases.
    """

    effect: Effect[float]
    on_boundary: bool
    homogeneity: ChiSquare
    profile: Callable[[float], Limits]


class _GroupFit(NamedTuple):
    """One group in each stratum, on the scale of the effect. `straight` is where its log likelihood is linear."""

    score: Array
    variance: Array
    deviance: Array
    straight: Mask


class _Point(NamedTuple):
    """The profile likelihood at one effect, with each stratum's slope and variance."""

    slopes: Array
    variances: Array
    deviance: float
    on_boundary: bool
    straight: bool


@frozen
class _Profile(Generic[_Fitted]):
    """The profile likelihood between ±`end`. Searches count in `unit`s, and `to_measure` undoes a logarithm."""

    arms: tuple[Strata, Strata]
    baselines: Callable[[Strata, Strata, float], tuple[_Fitted, _Fitted]]
    link: Callable[[Strata, _Fitted], _GroupFit]
    to_measure: Callable[[float], float] = math.exp
    unit: float = 1.0
    end: float = math.inf

    def at(self, effect: float) -> _Point:
        first, second = map(self.link, self.arms, self.baselines(*self.arms, effect))
        # The slope is the exposed group's score, or minus the other's. It is exact in a straight group, and else
        # more precise in the group with more variance; one held on the boundary has none, and its score is no guide.
        by_exposed = first.straight | (~second.straight & (first.variance >= second.variance))
        return _Point(
            slopes=np.where(by_exposed, first.score, -second.score),
            variances=first.variance + second.variance,
            deviance=float(np.sum(first.deviance + second.deviance)),
            on_boundary=not (first.variance.all() and second.variance.all()),
            straight=bool(np.all(first.straight | second.straight)),
        )

    def fit(self, lowest: bool, highest: bool) -> CommonFit:
        """`lowest` and `highest` say that the likelihood rises all the way to that end of the scale."""
        best = -self.end if lowest else self.end if highest else self._peak()
        df = len(self.at(0.0).slopes) - 1
        if lowest or highest:
            # At an end of the scale every stratum is fitted exactly.
            deviance, on_boundary = 0.0, math.isfinite(best)
            effect = Effect(self.to_measure(best), math.nan if on_boundary else math.inf)
        else:
            deviance = self.at(best).deviance if df else 0.0
            effect, on_boundary = self._effect(best)

        def profile(confidence: float) -> Limits:
            height = deviance + z_value(confidence) ** 2
            return Limits(*(self.to_measure(self._crossing(best, side, height)) for side in (-1, 1)))

        return CommonFit(effect, on_boundary, ChiSquare(deviance, df), profile)

    def _peak(self) -> float:
        def descent(units: float) -> float:
            effect = units * self.unit
            return -float(self.at(effect).slopes.sum()) if abs(effect) < self.end else math.copysign(math.inf, effect)

        # A stratum with both groups on one boundary puts a corner at no effect, and the peak is often exactly there.
        if descent(-1e-30) <= 0 <= descent(1e-30):
            return 0.0
        return root(descent, 0.0) * self.unit

    def _effect(self, best: float) -> tuple[Effect[float], bool]:
        """The estimate, and whether it is on the boundary. Looking to each side keeps rounding from deciding either."""

        def around(distance: float) -> list[_Point]:
            reach = distance * (self.unit + abs(best))
            return [self.at(best + side * reach) for side in (-1, 1) if abs(best + side * reach) < self.end]

        if any(near.straight and abs(near.slopes.sum()) <= 1e-13 * np.abs(near.slopes).sum() for near in around(1e-9)):
            return Effect(math.nan, math.nan), False
        if any(near.on_boundary for near in around(1e-13)):
            return Effect(self.to_measure(best), math.nan), True
        return Effect(self.to_measure(best), 1 / float(np.sum(1 / self.at(best).variances))), False

    def _crossing(self, best: float, side: int, height: float) -> float:
        """The effect on one side of the best at which the deviance reaches `height`."""
        if best == side * self.end:
            return best
        start = best if math.isfinite(best) else 0.0

        def excess(units: float) -> float:
            effect = start + side * units * self.unit
            if side * effect >= self.end:
                return math.inf
            # The best is inside the limits even where the confidence is so low that rounding says otherwise.
            return -height if effect == best else self.at(effect).deviance - height

        return start + side * root(excess, 0.0) * self.unit


def rate_ratio(exposed: Strata, reference: Strata) -> CommonFit:
    """Fits a common rate ratio: the Poisson model with a log link."""
    profile = _Profile((exposed, reference), baselines.rate_ratio, _log_rate)
    return profile.fit(lowest=not exposed.events.any(), highest=not reference.events.any())


def risk_ratio(exposed: Strata, reference: Strata) -> CommonFit:
    """Fits a common risk ratio: the binomial model with a log link."""
    profile = _Profile((exposed, reference), baselines.risk_ratio, _log_risk)
    return profile.fit(lowest=not exposed.events.any(), highest=not reference.events.any())


def odds_ratio(exposed: Strata, reference: Strata) -> CommonFit:
    """Fits a common odds ratio: the binomial model with a logit link."""
    ad, bc = exposed.events * reference.non_events, reference.events * exposed.non_events
    return _Profile((exposed, reference), baselines.odds_ratio, _log_odds).fit(not ad.any(), not bc.any())


def rate_difference(exposed: Strata, reference: Strata) -> CommonFit:
    """Fits a common rate difference: the Poisson model with an identity link."""
    profile = _Profile((exposed, reference), baselines.rate_difference, _rate, float, _rough_error(exposed, reference))
    return profile.fit(lowest=False, highest=False)


def risk_difference(exposed: Strata, reference: Strata) -> CommonFit:
    """Fits a common risk difference: the binomial model with an identity link."""
    arms, unit = (exposed, reference), _rough_error(exposed, reference)
    lowest, highest = (not np.any(first.events + second.non_events) for first, second in (arms, arms[::-1]))
    return _Profile(arms, baselines.risk_difference, _risk, float, unit, end=1.0).fit(lowest, highest)


def _rough_error(exposed: Strata, reference: Strata) -> float:
    """The order of a difference's standard error, so that precision does not depend on the unit of time."""
    first, second = ((arm.events + 0.5) / arm.size**2 for arm in (exposed, reference))
    return 1 / math.sqrt(np.sum(1 / (first + second)))


def _log_rate(arm: Strata, rate: Array) -> _GroupFit:
    expected = arm.size * rate
    return _GroupFit(arm.events - expected, 1 / expected, _deviance(arm.events, expected), np.zeros(len(rate), bool))


def _rate(arm: Strata, rate: Array) -> _GroupFit:
    score, straight = _over(arm.events, rate) - arm.size, (arm.events == 0) & (rate > 0)
    return _GroupFit(score, rate / arm.size, _deviance(arm.events, arm.size * rate), straight)


def _log_risk(arm: Strata, fitted: Risks) -> _GroupFit:
    p, q = fitted
    score, straight = arm.events - p * _over(arm.non_events, q), (arm.non_events == 0) & (q > 0)
    return _GroupFit(score, q / (arm.size * p), _binomial_deviance(arm, fitted), straight)


def _risk(arm: Strata, fitted: Risks) -> _GroupFit:
    p, q = fitted
    score = _over(arm.events, p) - _over(arm.non_events, q)
    return _GroupFit(score, p * q / arm.size, _binomial_deviance(arm, fitted), np.zeros(len(p), bool))


def _log_odds(arm: Strata, fitted: Risks) -> _GroupFit:
    p, q = fitted
    score = arm.events * q - arm.non_events * p
    return _GroupFit(score, 1 / (arm.size * p * q), _binomial_deviance(arm, fitted), np.zeros(len(p), bool))


def _over(counts: Array, fitted: Array) -> Array:
    """An empty cell adds nothing to a score, even where it is fitted as 0."""
    return counts / np.where(counts > 0, fitted, 1.0)


def _binomial_deviance(arm: Strata, fitted: Risks) -> Array:
    return _deviance(arm.events, arm.size * fitted.risk) + _deviance(arm.non_events, arm.size * fitted.complement)


def _deviance(observed: Array, expected: Array) -> Array:
    """2 (O ln(O / E) − O + E), as 2 O (r − 1 − ln r) with r = E / O, in which the rounding of r cancels."""
    ratio = np.divide(expected, observed, out=np.ones_like(expected), where=observed > 0)
    return 2 * np.where(observed > 0, observed * (ratio - 1 - np.log(ratio)), expected)
