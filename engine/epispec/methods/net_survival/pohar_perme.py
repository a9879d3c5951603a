"""Net survival at chosen times and its curve, for each level of the exposure, with or without age standardisation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.cells import Labels
from epispec.core.method.patterns import Patterns
from epispec.core.method.population_rates import GROUP, position_role
from epispec.core.method.question_answer import About, Answer, Fit, Note, Notes, Question, Trace
from epispec.core.method.registry import variable_names
from epispec.core.text.sentences import say
from epispec.core.text.wording import quote_names
from epispec.core.time.durations import SAME_TIME, axis_unit
from epispec.frozen import frozen
from epispec.methods.net_survival.age_weights import cancer_standard_weights
from epispec.methods.regression.likelihoods import follow_up_times
from epispec.methods.shared import fits
from epispec.methods.standardization.standard_weights import standard_weights
from epispec.methods.survival.at_risk import at_risk_traces
from epispec.stats.normal import z_value
from epispec.stats.survival.net_survival import NetSurvival, Population, pohar_perme, standardise
from epispec.stats.types import Array, Effect

_MOST_POINTS = 400
FEW_AT_RISK = 10


def estimate(question: Question) -> Answer:
    """Each level's net survival at the chosen times, with its curve and numbers at risk up to the last of them."""
    patterns, ((measure, (interval,)),) = question.patterns, question.intervals.items()
    assert patterns is not None
    times = sorted(set(question.options["at"]))
    patterns = replace(patterns, entry=_snapped(patterns.entry, times), exit=_snapped(patterns.exit, times))
    weights, notes = _weights(question)
    estimates, traces = list[Fit](), list[Trace]()
    for level in question.table.by_level:
        exposed = {patterns.exposure or "": level} if level is not None else {}
        names = question.stratification.variables
        strata = {s: _Stratum(_among(patterns, exposed | dict(zip(names, s, strict=False)))) for s in weights}
        group = _Group(strata, tuple(weights.values()), np.array(times, dtype=np.float64), notes)
        estimates += (group.fit(measure, interval, About(level, time=float(t)), question.confidence) for t in times)
        if not question.is_replicate:
            traces += group.traces(measure, interval, About(level), axis_unit(times), question.confidence)
    return Answer(tuple(estimates), traces=tuple(traces))


def _snapped(values: Array, times: Sequence[float]) -> Array:
    """Makes a time that differs from a chosen one only by rounding error equal to it."""
    for time in times:
        values = np.where(abs(values - time) < SAME_TIME, time, values)
    return values


def _weights(question: Question) -> tuple[Mapping[Labels, float], Notes]:
    """The weight of each stratum. Without a standard, everyone is in one stratum that has no labels."""
    if not (standard := question.options.get("standard")):
        return {(): 1.0}, ()
    if isinstance(standard, Mapping):
        return standard_weights(question, None), ()
    return cancer_standard_weights(standard, question.stratification)


def _among(patterns: Patterns, labels: Mapping[str, str]) -> Patterns:
    for name, label in labels.items():
        patterns = patterns.where(patterns.columns[name].values == patterns.columns[name].place(label))
    return patterns


@frozen
class _Stratum:
    """The follow-up of persons for whom one curve is estimated."""

    rows: Patterns

    @cached_property
    def population(self) -> Population:
        table, roles = self.rows.population, self.rows.roles
        assert table
        positions = [roles[position_role(name)] for name in table.timescales]
        return Population(table.rates, table.breaks, roles[GROUP], positions)

    @cached_property
    def observed_until(self) -> float:
        """The end of the time from 0 in which someone was always at risk, and was left after each death."""
        rows, order = self.rows, np.argsort(self.rows.entry, kind="stable")
        entries, covered = rows.entry[order], np.append(0.0, np.maximum.accumulate(rows.exit[order]))
        # Someone who enters just as the last one leaves takes over, unless those who left all died.
        is_break = entries > covered[:-1]
        for place in np.flatnonzero((entries == covered[:-1]) & (entries > np.append(0.0, entries[:-1]))):
            is_break[place] = not (rows.persons - rows.events) @ (rows.exit == entries[place])
        return float(covered[np.append(is_break, True).argmax()])

    def at_risk(self, time: float) -> float:
        entered = self.rows.entry < time - SAME_TIME if time else self.rows.entry <= 0
        return float(self.rows.persons @ (entered & (self.rows.exit >= time - SAME_TIME)))

    def fewest_at_risk(self, time: float) -> float:
        """The smallest risk set at this time, or at an earlier death."""
        rows = self.rows
        times = np.append(rows.exit[(rows.events > 0) & (rows.exit < time)], time)
        entered, left = (
            np.append(0, rows.persons[order].cumsum())[np.searchsorted(ends[order], times)]
            for ends in (rows.entry, rows.exit)
            for order in [np.argsort(ends)]
        )
        return float((entered - left).min())

    def beyond_table(self, time: float) -> Iterator[str]:
        """The timescales on which someone passed the end of the life table by this time."""
        table, followed = self.rows.population, np.minimum(self.rows.exit, time)
        assert table
        for name, end, positions in zip(table.timescales, table.ends, self.population.positions, strict=True):
            if ((positions + followed > end + SAME_TIME) & (self.rows.entry < time)).any():
                yield name


@frozen
class _Group:
    """The strata of one level of the exposure, and the weighted mean of their net survival."""

    strata: Mapping[Labels, _Stratum]
    weights: tuple[float, ...]
    times: Array
    notes: Notes

    @cached_property
    def _points(self) -> Array:
        """The times of the curve, up to the last at which every stratum has an estimate."""
        end = min(self.times[-1], *(stratum.observed_until for stratum in self.strata.values()))
        exits = np.unique(np.concatenate([stratum.rows.exit for stratum in self.strata.values()]))
        exits = exits[exits < end] if (exits < end).sum() <= _MOST_POINTS else np.linspace(0, end, _MOST_POINTS)
        points: Array = np.unique([*exits, *self.times, end])
        return np.compress((points > 0) & (points <= end), points)

    @cached_property
    def _curve(self) -> NetSurvival:
        curves = [pohar_perme(follow_up_times(s.rows), s.population, self._points) for s in self.strata.values()]
        return standardise(curves, self.weights)

    def _why_not(self, time: float) -> Note | None:
        kind = "group" if () in self.strata else "stratum"
        if empty := [", ".join(labels) for labels, stratum in self.strata.items() if not len(stratum.rows)]:
            return Note("empty_stratum", say(f"net_survival.empty_{kind}", strata=quote_names(empty), count=len(empty)))
        if any(stratum.rows.exit.max() < time for stratum in self.strata.values()):
            return Note("beyond_follow_up", say(f"net_survival.beyond_{kind}"))
        if any(stratum.observed_until < time for stratum in self.strata.values()):
            return Note("gap", say(f"net_survival.gap_{kind}"))
        if time > self._curve.overweighted_from:
            return Note("extreme_weight", say("net_survival.extreme_weight"))
        return None

    def _cautions(self, time: float, survival: float) -> Iterator[Note]:
        strata, kind = self.strata.values(), "group" if () in self.strata else "stratum"
        if passed := list(dict.fromkeys(name for stratum in strata for name in stratum.beyond_table(time))):
            yield Note("beyond_life_table", say("net_survival.beyond_life_table", timescales=variable_names(passed)))
        if min(stratum.fewest_at_risk(time) for stratum in strata) < FEW_AT_RISK:
            yield Note("few_at_risk", say(f"net_survival.few_in_{kind}", least=FEW_AT_RISK))
        if survival > 1:
            yield Note("above_one", say("net_survival.above_one"))

    def fit(self, measure: Measure, interval: str, about: About, confidence: float) -> Fit:
        """The estimate at one of the chosen times."""
        time = about.time or 0.0
        if why := self._why_not(time):
            return fits.unavailable(measure, interval, why, about)
        place = np.searchsorted(self._points, time)
        effect = Effect(float(self._curve.survival[place]), float(self._curve.log_variance[place]))
        notes = (*self.notes, *self._cautions(time, effect.value))
        return fits.at_any_confidence(
            lambda level: replace(fits.with_notes(fits.wald(measure, interval, effect, level), *notes), about=about),
            confidence,
        )

    def traces(self, measure: Measure, interval: str, about: About, unit: str, confidence: float) -> Iterator[Trace]:
        """The curve with its pointwise confidence limits, and the numbers at risk."""
        if not len(self._points):
            return
        kept = self._points <= self._curve.overweighted_from
        x, y = np.append(0, self._points[kept]), np.append(1, self._curve.survival[kept])
        errors = np.sqrt(np.append(0, self._curve.log_variance[kept]))
        reach = z_value(confidence) * errors
        lower, upper = (
            tuple(
                value * math.exp(side * r) if r else None for value, r in zip(y.tolist(), reach.tolist(), strict=True)
            )
            for side in (-1, 1)
        )
        times, survival, se = (tuple(values.tolist()) for values in (x, y, errors))
        yield Trace("net_survival", measure, interval, about, times, survival, lower, upper, se=se)
        yield from at_risk_traces(measure, about, self._at_risk, 0.0, float(self.times[-1]), unit)

    def _at_risk(self, time: float) -> float:
        return sum(stratum.at_risk(time) for stratum in self.strata.values())
