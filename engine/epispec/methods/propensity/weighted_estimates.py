"""The measures of a sample of weighted persons, with Wald intervals from any rule for the variance."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import field, replace
from functools import cached_property
from itertools import product

import numpy as np

from epispec.core.measures import MEASURES, Measure
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import About, Answer, Fit, Note, Notes, Question, Trace
from epispec.core.text.sentences import say
from epispec.core.time.durations import SAME_TIME, axis_unit
from epispec.frozen import frozen
from epispec.methods.regression.declare_times import is_at_times
from epispec.methods.regression.likelihoods import follow_up_times
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT, no_denominator
from epispec.methods.survival.at_risk import at_risk_traces
from epispec.methods.survival.kaplan_meier import UNEQUAL_START, FollowedGroup
from epispec.stats import normal
from epispec.stats.influence import means
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.models import WeightedFit, weighted_cox
from epispec.stats.influence.survival import WeightedCurve
from epispec.stats.models.design import Conditioner, Design
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.types import Array, Effect, Mask, net_difference

VarianceRule = Callable[[Measure, Array], float]
"""The variance of an estimate of a measure, from its influence values with the weights taken as known."""

NOBODY = no_denominator("persons", "group")
_FEW_EFFECTIVE = 10
_MOST_POINTS = 200
_MOST_ROWS_WITH_BAND = 50_000
"""The limits at each point of a curve take a pass over the rows, and with this many are too close to be seen."""
_NO_TIME = no_denominator("person_time", "group")
_FEW = Note("few_effective", say("weighting.few_effective", least=_FEW_EFFECTIVE))
_ONE_PERSON = Note("one_person", say("weighting.one_person"))
_NO_HAZARD_RATIO = Note("undefined", say("weighting.no_hazard_ratio"))
_NO_RATIO = Note("undefined", say("weighting.no_ratio"))


def _asked(question: Question) -> Iterator[tuple[Measure, str, About]]:
    """Each estimate that the question asks for, with its interval."""
    for measure, intervals in question.intervals.items():
        reference = question.baseline if measure.compares else None
        levels = [level for level in question.table.by_level if not measure.compares or level != reference]
        is_timed = is_at_times(measure.name, question.options)
        times = sorted(set(map(float, question.options["at"]))) if is_timed else [None]
        for level, time, interval in product(levels, times, intervals):
            yield measure, interval, About(level, reference, time=time)


def not_estimable(question: Question, why: Note, *others: Note) -> Answer:
    """The answer in which no estimate has a value, with the reason."""
    asked = _asked(question)
    return Answer(tuple(Fit(measure, name, None, notes=(why, *others), about=about) for measure, name, about in asked))


@frozen
class WeightedEstimates:
    """Answers a question from rows of identical persons that have `weights`. A person without weight is excluded."""

    question: Question
    rows: Patterns
    variance: VarianceRule
    notes: Notes = ()
    """Caveats on every estimate."""
    level_means: Mapping[str | None, Linearised | Note] | None = None
    """Each level's mean or risk, where another estimator takes the place of the weighted mean."""
    _groups: dict[str | None, FollowedGroup] = field(default_factory=dict)
    _curves: dict[str | None, WeightedCurve] = field(default_factory=dict)

    def answer(self) -> Answer:
        """Every measure that was asked for, and under `at` each level's curve."""
        estimates = tuple(self._fit(*asked) for asked in _asked(self.question))
        if self.question.is_replicate:
            return Answer(estimates)
        timed = [measure for measure in self.question.intervals if is_at_times(measure.name, self.question.options)]
        return Answer(estimates, traces=tuple(self._traces(timed[0])) if timed else ())

    @cached_property
    def _row_weights(self) -> Array:
        assert self.rows.weights
        return np.asarray(self.rows.weights.values * self.rows.persons)

    def _members(self, level: str | None) -> Mask:
        column = self.rows.exposure_column
        return np.asarray((column.values == column.place(level)) & (self._row_weights > 0))

    def _weights(self, level: str | None) -> Array:
        return self._row_weights * self._members(level)

    @cached_property
    def _start(self) -> float:
        return max(float(self.rows.entry.min()), 0.0)

    def _group(self, level: str | None) -> FollowedGroup:
        """A level's follow-up without weights, which says at what times its curve is known."""
        if level not in self._groups:
            members, rows = self._members(level), follow_up_times(self.rows)
            own = FollowUpRows(*(column[members] for column in rows))
            self._groups[level] = FollowedGroup(own, None, self._start, float(rows.exit.max()))
        return self._groups[level]

    def _curve(self, level: str | None) -> WeightedCurve:
        if level not in self._curves:
            self._curves[level] = WeightedCurve.of(follow_up_times(self.rows), self._weights(level))
        return self._curves[level]

    def _occurrence(self, measure: Measure, level: str | None, time: float | None) -> Linearised | Note:
        """The risk, rate or mean of one level that a measure gives or compares."""
        rows = self.rows
        if time is not None:
            if measure.is_restricted_mean:
                return self._group(level).lacks_mean(time) or self._curve(level).restricted_mean(time)
            return self._group(level).lacks(time) or self._curve(level).risk(time + SAME_TIME)
        if measure.basis == "person_time":
            rate = means.ratio(rows.events / rows.persons, rows.person_time / rows.persons, self._weights(level))
            return _NO_TIME if math.isnan(rate.value) else rate
        if self.level_means is not None:
            return self.level_means[level]
        return means.mean(rows.events / rows.persons, self._weights(level))

    @cached_property
    def _cox(self) -> tuple[WeightedFit, dict[str | None, Array]]:
        """The Cox model of the exposure alone, and the contrast of each level with the reference."""
        levels = [x for x in self.question.table.by_level if x != self.question.baseline and self._members(x).any()]
        raw = Design(np.array([np.ones(len(self.rows)), *map(self._members, levels)]))
        conditioner = Conditioner.of(raw)
        fit = weighted_cox(conditioner.design(raw, out=raw.dense), follow_up_times(self.rows), self._row_weights)
        return fit, dict(zip(levels, conditioner.matrix()[1:], strict=True))

    def _on_wald_scale(self, measure: Measure, levels: list[str | None], time: float | None) -> Linearised | Note:
        """An estimate, or for a ratio its logarithm."""
        if not all(self._members(level).any() for level in levels):
            return NOBODY
        if measure.name == "hazard_ratio":
            if not any(self.rows.events @ self._members(level) for level in levels):
                return fits.zero_over_zero(measure)
            fit, contrasts = self._cox
            log_ratio = fit.linearised(contrasts[levels[0]])
            return _NO_HAZARD_RATIO if math.isnan(log_ratio.value) else log_ratio
        sides = []
        for side in (self._occurrence(measure, level, time) for level in levels):
            if isinstance(side, Note):
                return side
            sides.append(side)
        if not measure.compares:
            return sides[0]
        if time is not None and any(self._group(a).missed(self._group(b), time) for a, b in (levels, levels[::-1])):
            return UNEQUAL_START
        return _compared(measure, *sides)

    def _fit(self, measure: Measure, interval: str, about: About) -> Fit:
        levels = [about.level, about.reference] if measure.compares else [about.level]
        if isinstance(estimate := self._on_wald_scale(measure, levels, about.time), Note):
            return fits.unavailable(measure, interval, estimate, about)
        if self.question.is_replicate:
            return Fit(measure, None, fits.from_wald_scale(measure, estimate.value), about=about)
        value, notes = fits.from_wald_scale(measure, estimate.value), (*self.notes, *self._cautions(levels, about.time))
        if any(self.rows.persons @ self._members(level) < 2 for level in levels):
            return Fit(measure, interval, value, notes=(_ONE_PERSON, *self.notes), about=about)
        variance = self.variance(measure, estimate.influence) if math.isfinite(estimate.value) else math.inf
        fewest = min(self._rarer(measure, level, about.time) for level in levels)
        is_sparse = not measure.is_quantitative and fewest <= SPARSE_AT

        def at(confidence: float) -> Fit:
            fit = fits.if_sparse(fits.wald(measure, interval, Effect(value, variance), confidence), is_sparse)
            if measure.name == "rmst" and (fit.upper or 0) > (about.time or 0) and fits.IMPOSSIBLE not in fit.notes:
                fit = fits.with_notes(fit, fits.IMPOSSIBLE)
            return replace(fits.with_notes(fit, *notes), about=about)

        return fits.at_any_confidence(at, self.question.confidence)

    def _rarer(self, measure: Measure, level: str | None, time: float | None) -> float:
        """The true number of a level's events, or for a plain risk that of the rarer outcome."""
        if time is not None:
            return self._group(level).events_by(time)
        events, persons = (float(count @ self._members(level)) for count in (self.rows.events, self.rows.persons))
        return min(events, persons - events) if measure.basis == "persons" else events

    def _cautions(self, levels: list[str | None], time: float | None) -> Notes:
        notes = [] if time is None else [note for level in levels for note in self._group(level).cautions(time)]
        for weights in map(self._weights, levels):
            if weights.sum() ** 2 < _FEW_EFFECTIVE * np.sum(weights**2 / self.rows.persons):
                notes.append(_FEW)
        return tuple(dict.fromkeys(notes))

    def _traces(self, measure: Measure) -> Iterator[Trace]:
        """Each level's weighted curve, and its true numbers at risk."""
        groups = {level: group for level in self.question.table.by_level if (group := self._group(level))}
        end, unit = max(group.end for group in groups.values()), axis_unit(sorted(self.question.options["at"]))
        for level, group in groups.items():
            first, times = max(float(group.rows.entry.min()), self._start), group.table.times[group.table.events > 0]
            times = np.linspace(first, group.end, _MOST_POINTS) if len(times) > _MOST_POINTS else times
            times, curve = np.unique([first, *times, group.end]), self._curve(level)
            risks = np.concatenate([[0], curve.risks])[np.searchsorted(curve.times, times, "right")]
            x, y = tuple(times.tolist()), tuple(risks.tolist())
            lower, upper, errors = zip(*(self._band(curve, time) for time in x), strict=True)
            yield Trace("risk", measure, "wald", About(level), x, y, lower, upper, se=errors)
            yield from at_risk_traces(measure, About(level), group.at_risk, self._start, end, unit)

    def _band(self, curve: WeightedCurve, time: float) -> tuple[float | None, float | None, float]:
        """The limits of the risk at a time, and its standard error."""
        if len(self.rows) > _MOST_ROWS_WITH_BAND:
            return None, None, math.nan
        risk = curve.risk(time)
        if not (variance := self.variance(MEASURES["risk"], risk.influence)) > 0:
            return None, None, 0.0
        lower, upper = normal.wald(risk.value, math.sqrt(variance), self.question.confidence)
        return max(lower, 0.0), min(upper, 1.0), math.sqrt(variance)


def _compared(measure: Measure, first: Linearised, second: Linearised) -> Linearised | Note:
    """The difference of two levels' estimates, or the logarithm of their ratio."""
    if measure.scale != "ratio":
        return replace(first - second, value=net_difference(first.value, second.value))
    if measure.is_quantitative and min(first.value, second.value) < 0:
        return fits.NEGATIVE_MEAN
    logs = [side.logit() if measure.name == "odds_ratio" else side.log() for side in (first, second)]
    if any(math.isnan(side.value) for side in logs):
        return _NO_RATIO
    log_ratio = logs[0] - logs[1]
    return fits.zero_over_zero(measure) if math.isnan(log_ratio.value) else log_ratio
