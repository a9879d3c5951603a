"""The marginally standardised (g-formula) cumulative incidence from Cox models, and its gradient.

It is the mean of the curves that the models predict for the persons of a standard population (Gail and Byar 1986).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.design import Design
from epispec.stats.survival.cox_baseline import CoxBaseline, Gradient
from epispec.stats.survival.predicted_risk import Hazard, Slopes, mean_rises
from epispec.stats.types import Array, Codes

_HIGHEST_PREDICTOR = 200.0
"""The square of a higher relative hazard could overflow."""


class CurveEstimate(NamedTuple):
    """An estimate, with its gradient in each cause's model."""

    value: float
    gradients: tuple[Gradient, ...]

    def times(self, factor: float) -> "CurveEstimate":
        """The estimate multiplied by a constant."""
        scaled = (Gradient(factor * part.coefficients, factor * part.steps) for part in self.gradients)
        return CurveEstimate(factor * self.value, tuple(scaled))

    def less(self, other: "CurveEstimate") -> "CurveEstimate":
        """The difference of two estimates from the same models."""
        pairs = zip(self.gradients, other.gradients, strict=True)
        gradients = (Gradient(one.coefficients - two.coefficients, one.steps - two.steps) for one, two in pairs)
        return CurveEstimate(self.value - other.value, tuple(gradients))


class UnpredictableError(Exception):
    """Raised where a model gives someone in the standard population no finite hazard."""

    def __init__(self, cause: int) -> None:
        self.cause = cause


@frozen
class StandardisedCurve:
    """The rises of the mean risk at the event times of each stratum in turn, with their derivatives."""

    ends: Array
    """The times at which the curve can be read, in increasing order."""
    times: Array
    rises: Array
    lasts: Codes
    """For each rise, the place of the last in its stratum."""
    slopes: tuple[Slopes, ...]
    sources: tuple[Codes, ...]
    """For each step of each cause's baseline, the place of its rise. One past the end stands for none."""

    @classmethod
    def of(
        cls, baselines: Sequence[CoxBaseline], designs: Sequence[Design], weights: Array, strata: Codes, ends: Array
    ) -> "StandardisedCurve":
        """Averages the predictions for some persons, whose `weights` add up to 1.

        `baselines` holds the event's model and any competing event's, and `designs` the persons' rows in each.
        """
        parts = list(_by_stratum(baselines, designs, weights, strata, ends))
        sizes = np.array([len(part.times) for part in parts], dtype=np.intp)
        starts, slopes, sources = np.cumsum(sizes) - sizes, [], []
        for cause, (baseline, design) in enumerate(zip(baselines, designs, strict=True)):
            own = [part.slopes[cause] for part in parts]
            coefficients = sum((part.coefficients for part in own), np.zeros((len(ends), 2, design.width)))
            by_step = _joined([part.own for part in own]), _joined([part.carried for part in own])
            slopes.append(Slopes(*by_step, np.cumsum(coefficients, axis=0)))
            sources.append(np.full(len(baseline.steps), sizes.sum()))
            for part, start in zip(parts, starts, strict=True):
                places = part.places[cause]
                sources[cause][places] = start + np.searchsorted(part.times, baseline.cox.sets.times[places])
        times, rises = _joined([part.times for part in parts]), _joined([part.rises for part in parts])
        return cls(ends, times, rises, np.repeat(starts + sizes - 1, sizes), tuple(slopes), tuple(sources))

    def risk(self, end: float) -> CurveEstimate:
        """The cumulative incidence at one of the `ends`."""
        risk = self._weighted_sum(end, 1.0, 0.0)
        return risk._replace(value=min(max(risk.value, 0.0), 1.0))

    def restricted_mean(self, end: float, horizon: float) -> CurveEstimate:
        """The area under the survival curve from 0 to the horizon τ: τ − Σ (τ − t) ΔF(t).

        The sum runs to one of the `ends`, which is τ but for rounding error.
        """
        lost = self._weighted_sum(end, -horizon, 1.0)
        return lost._replace(value=horizon + lost.value)

    def _weighted_sum(self, end: float, constant: float, slope: float) -> CurveEstimate:
        """The sum of the rises up to `end`, each weighted by a linear function of its time."""
        weights, gradients = (self.times <= end) * (constant + slope * self.times), []
        for slopes, sources in zip(self.slopes, self.sources, strict=True):
            carried = np.cumsum(weights * slopes.carried)
            by_step = np.append(weights * slopes.own - (carried[self.lasts] - carried), 0)
            by_coefficient = [constant, slope] @ slopes.coefficients[np.searchsorted(self.ends, end)]
            gradients.append(Gradient(by_coefficient, by_step[sources]))
        return CurveEstimate(float(weights @ self.rises), tuple(gradients))


class _Stratum(NamedTuple):
    times: Array
    rises: Array
    slopes: list[Slopes]
    places: list[Codes]
    """The steps of each cause's baseline that are among its times."""


def _joined(arrays: list[Array]) -> Array:
    return np.concatenate([np.zeros(0), *arrays])


def _by_stratum(
    baselines: Sequence[CoxBaseline], designs: Sequence[Design], weights: Array, strata: Codes, ends: Array
) -> Iterator[_Stratum]:
    order, none = np.argsort(strata, kind="stable"), np.zeros(0, dtype=np.intp)
    for rows in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        stratum, places, hazards = int(strata[rows[0]]), [], []
        for baseline in baselines:
            every = baseline.places.get(stratum, none)
            places.append(every[baseline.cox.sets.times[every] <= ends[-1]])
        if not len(places[0]):
            continue
        own_times = [baseline.cox.sets.times[own] for baseline, own in zip(baselines, places, strict=True)]
        times = np.unique(np.concatenate(own_times))
        for cause, (baseline, design) in enumerate(zip(baselines, designs, strict=True)):
            members, steps = design if len(rows) == len(design) else design.rows(rows), np.zeros(len(times))
            predictors = baseline.predictors(members, stratum) if len(places[cause]) else np.full(len(rows), -np.inf)
            if not (predictors < _HIGHEST_PREDICTOR).all():
                raise UnpredictableError(cause)
            steps[np.searchsorted(times, own_times[cause])] = baseline.steps[places[cause]]
            hazards.append(Hazard(steps, predictors, members))
        rises, slopes = mean_rises(weights[rows], hazards, times, np.searchsorted(ends, times), len(ends))
        yield _Stratum(times, rises, slopes, places)
