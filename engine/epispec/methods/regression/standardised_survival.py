"""Risks and restricted mean survival times, marginally standardised (g-formula) from Cox models, and their curves."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES, Measure
from epispec.core.method.question_answer import About, Answer, Fit, Note, Notes, Question, Trace
from epispec.core.text.sentences import say
from epispec.core.time.durations import SAME_TIME
from epispec.frozen import frozen
from epispec.methods.regression.cause_models import CauseModels
from epispec.methods.regression.contrasts import ExposureContrast, contrasts_for, estimate_notes
from epispec.methods.regression.default_intervals import MANY_CLUSTERS
from epispec.methods.regression.design_matrix import Setting
from epispec.methods.regression.estimates import NOBODY, Estimator
from epispec.methods.regression.formula import ModelFormula
from epispec.methods.regression.marginal import EXTREME, standard_population
from epispec.methods.regression.observed_period import FEW_AT_RISK, ObservedPeriod
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT
from epispec.stats import normal
from epispec.stats.survival.standardised_curve import CurveEstimate, StandardisedCurve
from epispec.stats.types import Array, Effect, Mask, quotient

_MOST_POINTS = 200
_NO_EVENTS = Note("undefined", say("standardised_survival.no_events"))
_FEW = Note("few_at_risk", say("notes.few_at_risk", least=FEW_AT_RISK))
_TOO_FEW_CLUSTERS = Note("too_few_clusters", say("standardised_survival.too_few_clusters", least=MANY_CLUSTERS))
_ONE_CLUSTER = Note("one_cluster", say("notes.one_cluster"))


def standardised_at_times(
    question: Question, formula: ModelFormula, estimator: Estimator | None, measures: Sequence[Measure]
) -> Answer:
    """The measures at the times under `at`, and each level's curve. `estimator` is None if nobody had the event."""
    times = sorted(set(map(float, question.options["at"])))
    no_model, in_subgroup = _NO_EVENTS if len(formula.patterns) else NOBODY, bool(question.subgroup)
    causes = CauseModels.of(estimator.model, formula, in_subgroup=in_subgroup) if estimator else no_model
    asked = [
        (measure, interval, replace(comparison, about=replace(comparison.about, time=time)))
        for measure in measures
        for comparison in contrasts_for(question, formula, measure)
        for time in times
        for interval in question.intervals[measure]
    ]
    if isinstance(causes, Note):
        return Answer(tuple(fits.unavailable(m, interval, causes, c.about) for m, interval, c in asked))
    assert estimator
    results = _Standardiser(question, formula, estimator, causes, times)
    traces = () if question.is_replicate else tuple(results.traces(measures[0]))
    return Answer(tuple(results.fit(*each) for each in asked), traces=traces)


@frozen
class _Standardiser:
    """Reads estimates from the standardised curves, each of which it works out once."""

    question: Question
    formula: ModelFormula
    estimator: Estimator
    causes: CauseModels
    times: Sequence[float]
    _curves: dict[object, StandardisedCurve | Note] = field(default_factory=dict)
    _periods: dict[bytes, ObservedPeriod] = field(default_factory=dict)

    @cached_property
    def _start(self) -> float:
        return max(float(self.causes.patterns.entry.min()), -math.inf if "timescale" in self.question.options else 0.0)

    @cached_property
    def _grid(self) -> Array:
        """The times at which curves are drawn."""
        patterns = self.causes.patterns
        times, end = np.unique(patterns.exit[patterns.events > 0]), float(patterns.exit.max())
        times = times if len(times) <= _MOST_POINTS else np.linspace(self._start, end, _MOST_POINTS)
        return np.unique([self._start, *times, end, *(time for time in self.times if self._start < time < end)])

    def _period(self, standard: Mask) -> ObservedPeriod:
        if (key := standard.tobytes()) not in self._periods:
            self._periods[key] = ObservedPeriod.of(self.causes.patterns, self.causes.strata, standard, self._start)
        return self._periods[key]

    def _curve(self, setting: Setting, standard: Mask) -> StandardisedCurve | Note:
        if (key := (tuple(sorted(setting.items())), standard.tobytes())) not in self._curves:
            ends = np.union1d(self._grid, self.times) + SAME_TIME
            is_held = self._holders(setting).any()
            self._curves[key] = self.causes.curve(setting, standard, ends) if is_held else NOBODY
        return self._curves[key]

    def _holders(self, setting: Setting) -> Mask:
        """The patterns that have the levels in a setting."""
        patterns = self.causes.patterns
        masks = (patterns.columns[name].values == x for name, x in setting.items() if patterns.columns[name].levels)
        holders: Mask = np.all([np.ones(len(patterns), dtype=bool), *masks], axis=0)
        return holders

    @cached_property
    def _without_interval(self) -> Note | None:
        """The sandwich variance is too small with few clusters, and CR2 does not extend to the baseline hazard."""
        if "cluster" not in self.question.options:
            return None
        clusters = self.estimator.model.cluster_count
        if clusters < MANY_CLUSTERS and "variance" not in self.question.options:
            return _TOO_FEW_CLUSTERS
        return _ONE_CLUSTER if clusters < 2 else None

    def fit(self, measure: Measure, interval: str, comparison: ExposureContrast) -> Fit:
        about, time = comparison.about, comparison.about.time or 0.0
        standard, sides = standard_population(self.causes.patterns, self.question, comparison), list[CurveEstimate]()
        if why := self._period(standard).lacks(time) if standard.any() else NOBODY:
            return fits.unavailable(measure, interval, why, about)
        settings = [comparison.setting, *filter(None, [comparison.against])]
        for curve in (self._curve(setting, standard) for setting in settings):
            if isinstance(curve, Note):
                return fits.unavailable(measure, interval, curve, about)
            # The curve is read just after the time, so that an event at that very time counts.
            end = time + SAME_TIME
            sides.append(curve.restricted_mean(end, time) if measure.is_restricted_mean else curve.risk(end))
        values = [side.value for side in sides]
        value = quotient(*values) if measure.scale == "ratio" else values[0] - sum(values[1:])
        if math.isnan(value):
            return fits.unavailable(measure, interval, fits.zero_over_zero(measure), about)
        notes = self._notes(comparison, settings, standard, interval)
        is_certain = [not any(part.steps.any() for part in side.gradients) for side in sides]
        is_separated = self.estimator.model.optimum.separated and any(is_certain) and self._events_by(time)
        if why := EXTREME if is_separated else self._without_interval:
            return Fit(measure, interval, value, notes=(why, *notes), about=about)
        if measure.scale == "ratio" and all(values):
            sides = [side.times(1 / side.value) for side in sides]
        linearised = sides[0].less(sides[1]) if measure.compares else sides[0]
        effect = Effect(value, 0.0 if all(is_certain) else self.causes.variance(linearised))

        def at(confidence: float) -> Fit:
            return replace(fits.with_notes(fits.wald(measure, interval, effect, confidence), *notes), about=about)

        return fits.at_any_confidence(at, self.question.confidence)

    def _events_by(self, time: float) -> float:
        patterns = self.causes.patterns
        return float(patterns.events @ (patterns.exit <= time + SAME_TIME))

    def _notes(self, comparison: ExposureContrast, settings: list[Setting], standard: Mask, interval: str) -> Notes:
        patterns, time = self.causes.patterns, comparison.about.time or 0.0
        at_risk = patterns.persons * ((patterns.entry < time - SAME_TIME) & (patterns.exit >= time - SAME_TIME))
        notes = (
            *estimate_notes(self.estimator, self.formula, comparison, interval),
            *self.causes.notes,
            *(fits.SPARSE,) * (0 < self._events_by(time) <= SPARSE_AT),
            *(_FEW for setting in settings if at_risk @ self._holders(setting) < FEW_AT_RISK),
            *self._period(standard).cautions(time),
        )
        return tuple(dict.fromkeys(notes))

    def traces(self, measure: Measure) -> Iterator[Trace]:
        """Each level's curve, up to where its risk can be estimated."""
        for comparison in contrasts_for(self.question, self.formula, MEASURES["risk"]):
            try:
                standard = standard_population(self.causes.patterns, self.question, comparison)
            except OptionError as error:
                # Each contrast then has its own standard, and a level has no single curve.
                if error.code == "ambiguous_standard":
                    return
                raise
            if standard.any() and not isinstance(curve := self._curve(comparison.setting, standard), Note):
                yield from self._trace(measure, comparison.about, curve, self._period(standard))

    def _trace(
        self, measure: Measure, about: About, curve: StandardisedCurve, period: ObservedPeriod
    ) -> Iterator[Trace]:
        points, z = list[tuple[float, float, float | None, float | None]](), normal.z_value(self.question.confidence)
        errors = list[float]()
        known = [time for time in self._grid.tolist() if not period.lacks(time)]
        for time in self._grid[self._grid <= max(known)].tolist() if known else ():
            risk = curve.risk(time + SAME_TIME)
            errors.append(math.nan if self._without_interval else math.sqrt(self.causes.variance(risk)))
            reach = 0.0 if self._without_interval else z * errors[-1]
            lower, upper = (max(risk.value - reach, 0.0), min(risk.value + reach, 1.0)) if reach else (None, None)
            points.append((time, risk.value, lower, upper))
        if len(points) > 1:
            yield replace(Trace("risk", measure, "wald", about, *zip(*points, strict=True)), se=tuple(errors))
