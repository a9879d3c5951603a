"""Weighted Kaplan-Meier and Aalen-Johansen estimates and restricted means, with design-based variances."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.question_answer import About, Answer, Fit, Question, Trace
from epispec.core.time.durations import SAME_TIME, axis_unit
from epispec.frozen import frozen
from epispec.methods.regression.likelihoods import follow_up_times
from epispec.methods.survey.domain import Domain
from epispec.methods.survey.fits import Side, contrasts, df_term, survey_fits, why_no_interval
from epispec.methods.survival.at_risk import at_risk_traces
from epispec.methods.survival.kaplan_meier import UNEQUAL_START, FollowedGroup
from epispec.stats import normal
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.survey_inference import log_log_limits
from epispec.stats.influence.survey_variance import replicate_covariance
from epispec.stats.influence.survival import WeightedCurve
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.types import Array, Mask

_MOST_POINTS = 100
"""The variance at each point of a curve takes a pass over the rows."""


def estimate(question: Question) -> Answer:
    """Each level's weighted cumulative incidence at the chosen times, its contrasts and its curve."""
    domain, options = Domain.of(question.patterns), question.options
    patterns, times = domain.patterns, sorted(set(options["at"]))
    start = max(float(patterns.entry.min(initial=math.inf)), -math.inf if "timescale" in options else 0.0)
    levels = {level: _Level.of(domain, level, start) for level in question.table.by_level}
    estimates: list[Fit] = []
    for measure in question.intervals:
        for about, time in product(contrasts(question, measure), times):
            compared = [levels[about.level], *([levels[about.reference]] if measure.compares else [])]
            sides = [level.side(measure, time, compared) for level in compared]
            estimates += survey_fits(question, domain, measure, sides, replace(about, time=float(time)))
    main, traces = next(iter(question.intervals)), list[Trace]()
    for label, level in levels.items():
        if level.sample:
            traces.append(level.trace(main, About(label), question.confidence))
            end = float(patterns.exit.max())
            traces += at_risk_traces(main, About(label), level.sample.at_risk, start, end, axis_unit(times))
    return Answer((*estimates, df_term(question, domain)), traces=tuple(traces))


@frozen
class _Level:
    """One level of the exposure within a domain."""

    domain: Domain
    rows: Mask
    sample: FollowedGroup
    """Its unweighted follow-up, which decides where an estimate is possible and gives the numbers at risk."""

    @classmethod
    def of(cls, domain: Domain, level: str | None, start: float) -> "_Level":
        rows, patterns = domain.at_level(level), domain.patterns
        own = FollowUpRows(*(column[rows] for column in follow_up_times(patterns)))
        return cls(domain, rows, FollowedGroup(own, None, start, patterns.exit.max(initial=0)))

    def _curve(self, weights: Array) -> WeightedCurve | None:
        own = weights[self.rows]
        return WeightedCurve.of(self.sample.rows, own) if own.any() else None

    def _in_domain(self, estimate: Linearised) -> Linearised:
        influence = np.zeros(len(self.rows))
        influence[self.rows] = estimate.influence
        return Linearised(estimate.value, influence)

    def side(self, measure: Measure, time: float, compared: "list[_Level]") -> Side:
        """Its risk at a time, or its restricted mean up to it."""
        sample, is_mean = self.sample, measure.is_restricted_mean

        def statistic(weights: Array) -> Linearised:
            if not (curve := self._curve(weights)):
                return Linearised.undefined(len(weights))
            return self._in_domain(curve.restricted_mean(time) if is_mean else curve.risk(time + SAME_TIME))

        if why := sample.lacks_mean(time) if is_mean else sample.lacks(time):
            return Side(statistic, self.rows, why)
        has_missed = any(sample.missed(other.sample, time) for other in compared if other is not self)
        return Side(statistic, self.rows, UNEQUAL_START if has_missed else None, tuple(sample.cautions(time)))

    def trace(self, measure: Measure, about: About, confidence: float) -> Trace:
        """The curve with its pointwise confidence limits."""
        sample, df = self.sample, self.domain.df
        first, times = max(float(sample.rows.entry.min()), sample.start), sample.table.times[sample.table.events > 0]
        times = np.unique([first, *(times if len(times) <= _MOST_POINTS else self._grid(times)), sample.end])
        points: list[tuple[float, float | None, float | None]] = []
        along = list(self._along(times))
        for risk, variance in along:
            has_limits = 0 < risk < 1 and not why_no_interval(variance, df)
            reach = math.sqrt(variance) * normal.t_value(confidence, df) if has_limits else None
            points.append((risk, None, None) if reach is None else (risk, *log_log_limits(risk, reach)))
        risks, lower, upper = zip(*points, strict=True)
        errors = tuple(math.sqrt(max(variance, 0.0)) for _, variance in along)
        return Trace("risk", measure, "log_log", about, tuple(times.tolist()), risks, lower, upper, se=errors, df=df)

    @staticmethod
    def _grid(times: Array) -> Array:
        """Event times at even ranks, so that the curve is drawn most finely where it changes most."""
        return np.asarray(times[np.linspace(0, len(times) - 1, _MOST_POINTS).round().astype(np.intp)])

    def _along(self, times: Array) -> Iterator[tuple[float, float]]:
        """The risk and its variance at each time."""
        domain = self.domain

        def risks(weights: Array) -> Array:
            if not (curve := self._curve(weights)):
                return np.full(len(times), np.nan)
            return np.concatenate([[0], curve.risks])[np.searchsorted(curve.times, times, "right")]

        if scales := domain.design.scales:
            values, again = risks(domain.weights), np.array(list(map(risks, domain.replicate_weights())))
            variances = np.diag(replicate_covariance(values, again.T, np.array(scales)))
            yield from zip(values.tolist(), variances.tolist(), strict=True)
        elif curve := self._curve(domain.weights):
            for estimate in (self._in_domain(curve.risk(time)) for time in times):
                yield estimate.value, float(domain.clusters.covariance(estimate.influence[None, :])[0, 0])
