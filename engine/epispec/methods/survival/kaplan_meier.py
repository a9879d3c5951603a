"""Risk at chosen times from censored follow-up, its ratio and difference, the median and the log-rank test."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import Measure
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question, Test, Trace
from epispec.core.text.sentences import say
from epispec.core.time.durations import SAME_TIME, axis_unit, per_year
from epispec.methods.regression.formula import cross_classify
from epispec.methods.regression.likelihoods import follow_up_times
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT, no_denominator
from epispec.methods.shared.hypothesis_tests import chi_square_test
from epispec.stats.survival import life_table as survival
from epispec.stats.survival.life_table import FollowUpRows, LifeTable, RiskCurve
from epispec.stats.types import Array, Effect, Limits

_MOST_POINTS = 400
_MOST_TICKS = 7
_FEW_AT_RISK = 10
_MOST_UNOBSERVED = 0.1
"""The share of the time behind a risk in which nobody may have been at risk."""
_NOBODY = no_denominator("persons", "group")
_BEYOND = Note("beyond_follow_up", say("notes.beyond_follow_up"))
_TOO_EARLY = Note("beyond_follow_up", say("notes.before_follow_up"))
_FEW = Note("few_at_risk", say("notes.few_at_risk", least=_FEW_AT_RISK))
_FEW_EARLY = Note(
    "few_at_risk",
    say("notes.few_at_risk_early", least=_FEW_AT_RISK),
)
_SHORT_GAP = Note("gap", say("notes.short_gap"))
_LONG_GAP = Note("gap", say("notes.long_gap"))
_EXHAUSTED = Note(
    "risk_set_exhausted",
    say("notes.risk_set_exhausted"),
)
_UNEQUAL_START = Note(
    "unequal_start",
    say("notes.unequal_start"),
)
_NO_LIMITS = Note("zero_variance", say("notes.extreme_risk"))
_NO_MEDIAN = Note("undefined", say("notes.no_median"))


def estimate(question: Question) -> Answer:
    """Each level's cumulative incidence at the chosen times, its contrasts, its curve and the log-rank test."""
    patterns, options, confidence = question.patterns, question.options, question.confidence
    assert patterns is not None
    ends = np.array(options["actuarial"], dtype=np.float64) if "actuarial" in options else None
    if ends is not None and (patterns.entry > 0).any():
        message = "a life table does not support delayed entry or groups that change over time"
        raise OptionError("actuarial", message, "Remove 'actuarial'.", "delayed_entry")
    start = max(float(patterns.entry.min(initial=math.inf)), -math.inf if "timescale" in options else 0.0)
    groups = {level: _Group(_rows_at(patterns, level), ends, start) for level in question.table.by_level}
    times, estimates = sorted(set(options.get("at") or options["actuarial"])), list[Fit]()
    for measure, intervals in question.intervals.items():
        reference = question.baseline if measure.compares else None
        levels = [level for level in groups if not measure.compares or level != reference]
        for level, time, interval in product(levels, times, intervals):
            sides = [groups[level], *([groups[reference]] if measure.compares else [])]
            estimates.append(_fit(measure, interval, sides, About(level, reference, time=float(time)), confidence))
    main, present = next(iter(question.intervals)), {level: group for level, group in groups.items() if group}
    for level, group in present.items():
        estimates += group.life_table(main, level) if ends is not None else [group.median(main, level, confidence)]
    end, units = max((group.end for group in present.values()), default=start), per_year(axis_unit(times))
    ticks = [tick / units for tick in _ticks(start * units, end * units)]
    traces = (trace for level, group in present.items() for trace in group.traces(main, level, ticks, confidence))
    return Answer(tuple(estimates), tuple(_log_rank(question, patterns)), traces=tuple(traces))


def _rows_at(patterns: Patterns, level: str | None) -> FollowUpRows:
    if level is None:
        return follow_up_times(patterns)
    column = patterns.exposure_column
    return follow_up_times(patterns.where(column.values == column.place(level)))


def _log_rank(question: Question, patterns: Patterns) -> Iterator[Test]:
    if len(question.table.by_level) > 1:
        names = question.stratification.variables
        strata, groups = cross_classify(patterns, names).values if names else None, patterns.exposure_column
        rows = follow_up_times(patterns)
        chi_square = survival.log_rank(rows, groups.values, strata) if patterns.events.any() else None
        yield replace(chi_square_test("association", "log_rank", chi_square, None), about=About())


@dataclass(frozen=True)
class _Group:
    """The follow-up of one level of the exposure, and the product-limit estimates from it."""

    rows: FollowUpRows
    ends: Array | None
    start: float
    """Where the first of any group enters."""

    def __bool__(self) -> bool:
        return len(self.rows.exit) > 0

    @cached_property
    def end(self) -> float:
        return float(self.rows.exit.max())

    @cached_property
    def table(self) -> LifeTable:
        if self.ends is None:
            return survival.at_event_times(self.rows)
        exits = self.rows.exit
        nearest = self.ends[np.minimum(np.searchsorted(self.ends, exits - SAME_TIME), len(self.ends) - 1)]
        exits = np.where(abs(exits - nearest) < SAME_TIME, nearest, exits)
        return survival.in_intervals(self.rows._replace(exit=exits), self.ends)

    @cached_property
    def curve(self) -> RiskCurve:
        return RiskCurve.of(self.table)

    def at_risk(self, time: float) -> float:
        rows = self.rows
        entered = rows.entry <= time if time <= self.start else rows.entry < time - SAME_TIME
        return float(rows.persons @ (entered & (rows.exit >= time - SAME_TIME)))

    def lacks(self, time: float) -> Note | None:
        if not self:
            return _NOBODY
        if self.ends is not None:
            # Grouped times stand for their whole interval.
            return None if self.end > max([-math.inf, *self.ends[self.ends < time]]) + SAME_TIME else _BEYOND
        if time > self.end + SAME_TIME:
            return _BEYOND
        return _TOO_EARLY if time <= self.rows.entry.min() else self._interruption(time)

    def _interruption(self, time: float) -> Note | None:
        """Why delayed entry leaves the risk at this time unknown, although some were at risk before it."""
        starts, ends = self._gaps
        table = self.table
        exhausted = table.times[table.events + table.competing >= table.at_risk].min(initial=math.inf)
        # The product-limit estimate would stay where it is, whatever happened to those who entered afterwards.
        if exhausted + SAME_TIME < min(time, self.end):
            return _EXHAUSTED
        unobserved = float(np.maximum(np.minimum(ends, time) - starts, 0).sum())
        return _LONG_GAP if unobserved > _MOST_UNOBSERVED * (time - self.rows.entry.min()) else None

    def risk(self, time: float) -> Effect[float]:
        risks, variances = self.curve.at(np.array([time + SAME_TIME]))
        return Effect(float(risks[0]), float(variances[0]))

    def cautions(self, time: float) -> Iterator[Note]:
        if self.ends is not None:
            return
        table, left = self.table, self.at_risk(time)
        if left < _FEW_AT_RISK:
            yield _FEW
        elif (table.at_risk[table.times <= time] < _FEW_AT_RISK).any():
            yield _FEW_EARLY
        if (self._gaps[0] < time).any():
            yield _SHORT_GAP

    @cached_property
    def _gaps(self) -> tuple[Array, Array]:
        """The start and the end of each interval, between the first entry and the last exit, with nobody at risk."""
        order = np.argsort(self.rows.entry)
        entries, covered = self.rows.entry[order][1:], np.maximum.accumulate(self.rows.exit[order])[:-1]
        return covered[entries > covered], entries[entries > covered]

    def missed(self, other: "_Group", time: float) -> bool:
        """Whether the other group had an event by this time, of any kind, while nobody here was at risk."""
        if self.ends is not None:
            return False
        events = other.table.times[other.table.times <= time + SAME_TIME]
        starts, ends = self._gaps
        in_a_gap = np.searchsorted(starts, events) > np.searchsorted(ends, events)
        return bool((in_a_gap | (events <= self.rows.entry.min())).any())

    def events_by(self, time: float) -> float:
        return float(self.table.events[self.table.times <= time + SAME_TIME].sum())

    def median(self, measure: Measure, level: str | None, confidence: float) -> Fit:
        """The limits are where the pointwise limits reach one half (Brookmeyer and Crowley 1982)."""
        curve, about = self.curve, About(level)
        lowest, highest = survival.log_log_limits(curve.risks, curve.variances, confidence)
        highest = np.where(curve.risks >= 1 - 1e-12, 1, highest)
        middle, lower, upper = (survival.median_time(curve.times, y, self.end) for y in (curve.risks, highest, lowest))
        # A median that is reached by exhausting the risk set says no more than the risk just after it.
        if why := _NO_MEDIAN if math.isinf(middle) else self._interruption(middle + 2 * SAME_TIME):
            return Fit(measure, "log_log", None, notes=(why,), term="median", about=about)
        return Fit(measure, "log_log", middle, lower, upper, term="median", about=about)

    def life_table(self, measure: Measure, level: str | None) -> Iterator[Fit]:
        table = self.table
        columns = {"entering": table.at_risk, "events": table.events, "withdrawn": table.withdrawn}
        columns |= {"competing": table.competing} if self.rows.competing.any() else {}
        for place in np.flatnonzero(table.at_risk):
            about = About(level, time=float(table.times[place]))
            for term, values in columns.items():
                yield Fit(measure, None, float(values[place]), term=term, about=about)

    def traces(self, measure: Measure, level: str | None, ticks: list[float], confidence: float) -> Iterator[Trace]:
        first, table = max(float(self.rows.entry.min()), self.start), self.table
        times = table.times[(table.at_risk > 0) if self.ends is not None else (table.events > 0)]
        if len(times) > _MOST_POINTS:
            times = np.linspace(first, self.end, _MOST_POINTS)
        times = np.unique([first, *times, *([self.end] if self.ends is None else [])])
        risks, variances = self.curve.at(times)
        lower, upper = (
            tuple(None if math.isnan(limit) else limit for limit in side.tolist())
            for side in survival.log_log_limits(risks, variances, confidence)
        )
        kind = "risk" if self.ends is None else "actuarial_risk"
        yield Trace(kind, measure, "log_log", About(level), tuple(times.tolist()), tuple(risks.tolist()), lower, upper)
        yield Trace("at_risk", measure, None, About(level), tuple(ticks), tuple(map(self.at_risk, ticks)))


def _ticks(start: float, end: float) -> list[float]:
    if not end > start:
        return [start]
    power = 10.0 ** math.floor(math.log10((end - start) / _MOST_TICKS))
    step = next(size * power for size in (1, 2, 5, 10, 20) if (end - start) / (size * power) < _MOST_TICKS)
    places = range(math.ceil(start / step), math.floor(end / step + 1e-9) + 1)
    return [float(f"{place * step:.12g}") for place in places]


def _fit(measure: Measure, interval: str, sides: list[_Group], about: About, confidence: float) -> Fit:
    time = about.time or 0.0
    if why := next(filter(None, (side.lacks(time) for side in sides)), None):
        return fits.unavailable(measure, interval, why, about)
    if measure.compares and (sides[0].missed(sides[1], time) or sides[1].missed(sides[0], time)):
        return fits.unavailable(measure, interval, _UNEQUAL_START, about)
    risks = [side.risk(time) for side in sides]
    effect = fits.compare_independent(measure, *risks) if measure.compares else risks[0]
    if math.isnan(effect.value):
        return fits.unavailable(measure, interval, fits.zero_over_zero(measure), about)
    notes = tuple(dict.fromkeys(note for side in sides for note in side.cautions(time)))
    sparse = interval == "wald" and min(side.events_by(time) for side in sides) <= SPARSE_AT

    def at(level: float) -> Fit:
        if interval == "wald":
            fit = fits.if_sparse(fits.wald(measure, interval, effect, level), sparse)
        elif effect.variance:
            limits = survival.log_log_limits(np.array(effect.value), np.array(effect.variance), level)
            fit = fits.with_limits(measure, interval, effect.value, Limits(*map(float, limits)))
        else:
            fit = Fit(measure, interval, effect.value, notes=(_NO_LIMITS,))
        return replace(fits.with_notes(fit, *notes), about=about)

    return fits.at_any_confidence(at, confidence)
