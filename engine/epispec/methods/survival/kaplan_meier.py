"""Risk and restricted mean survival at chosen times, their contrasts, the medians, and the tests of the curves."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES, Measure
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question, Test, Trace
from epispec.core.text.sentences import say
from epispec.core.time.durations import SAME_TIME, axis_unit
from epispec.frozen import frozen
from epispec.methods.regression.formula import cross_classify
from epispec.methods.regression.likelihoods import follow_up_times
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT, no_denominator
from epispec.methods.shared.hypothesis_tests import chi_square_test
from epispec.methods.survival.at_risk import at_risk_traces
from epispec.stats.survival import life_table as survival
from epispec.stats.survival.gray import gray_test
from epispec.stats.survival.life_table import FollowUpRows, LifeTable, RiskCurve
from epispec.stats.survival.restricted_mean import restricted_mean
from epispec.stats.types import Array, Effect, Limits

_MOST_POINTS = 400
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
UNEQUAL_START = Note(
    "unequal_start",
    say("notes.unequal_start"),
)
_NO_LIMITS = Note("zero_variance", say("notes.extreme_risk"))
_NO_MEDIAN = Note("undefined", say("notes.no_median"))
_NO_GRAY = Note("delayed_entry", say("survival.no_gray_test"))
_SPLIT = Note("split_follow_up", say("survival.no_median_follow_up"))


def estimate(question: Question) -> Answer:
    """Each level's cumulative incidence at the chosen times, its contrasts, its curve and the tests of the curves."""
    patterns, options, confidence = question.patterns, question.options, question.confidence
    assert patterns is not None
    ends = np.array(options["actuarial"], dtype=np.float64) if "actuarial" in options else None
    if ends is not None and (patterns.entry > 0).any():
        message = "a life table does not support delayed entry or groups that change over time"
        raise OptionError("actuarial", message, "Remove 'actuarial'.", "delayed_entry")
    start = max(float(patterns.entry.min(initial=math.inf)), -math.inf if "timescale" in options else 0.0)
    levels_rows = {level: follow_up_times(_patterns_at(patterns, level)) for level in question.table.by_level}
    groups = {
        level: FollowedGroup(rows, ends, start, patterns.exit.max(initial=0)) for level, rows in levels_rows.items()
    }
    times, estimates = sorted(set(options.get("at") or options["actuarial"])), list[Fit]()
    for measure, intervals in question.intervals.items():
        reference = question.baseline if measure.compares else None
        levels = [level for level in groups if not measure.compares or level != reference]
        for level, time, interval in product(levels, times, intervals):
            sides = [groups[level], *([groups[reference]] if measure.compares else [])]
            estimates.append(_fit(measure, interval, sides, About(level, reference, time=float(time)), confidence))
    if question.is_replicate:
        return Answer(tuple(estimates))
    main, present = next(iter(question.intervals)), {level: group for level, group in groups.items() if group}
    end, traces = max((group.end for group in present.values()), default=start), list[Trace]()
    for level, group in present.items():
        about = About(level)
        traces.append(group.trace(main, about, confidence))
        traces += at_risk_traces(main, about, group.at_risk, start, end, axis_unit(times))
        if ends is not None:
            estimates += group.life_table(main, level)
        else:
            estimates.append(group.median(main, about, "median", confidence))
            estimates.append(_median_follow_up(group, main, about, confidence, is_split=patterns.is_split))
        for cause, of_cause in _causes(_patterns_at(patterns, level), group).items():
            estimates += _of_cause(of_cause, cause, main, about, times, question)
            if cause is not None:
                traces.append(replace(of_cause.trace(main, about, confidence), kind=f"competing_risk:{cause}"))
    return Answer(tuple(estimates), tuple(_tests(question, patterns, start)), traces=tuple(traces))


def _patterns_at(patterns: Patterns, level: str | None) -> Patterns:
    if level is None:
        return patterns
    column = patterns.exposure_column
    return patterns.where(column.values == column.place(level))


def _tests(question: Question, patterns: Patterns, start: float) -> Iterator[Test]:
    """The log-rank test and, if the outcome has a competing event, Gray's test."""
    if len(question.table.by_level) < 2:
        return
    names, rows, groups = question.stratification.variables, follow_up_times(patterns), patterns.exposure_column.values
    strata, has_events = cross_classify(patterns, names).values if names else None, patterns.events.any()
    chi_square = survival.log_rank(rows, groups, strata) if has_events else None
    yield replace(chi_square_test("association", "log_rank", chi_square, None), about=About())
    if patterns.causes:
        is_late = bool((patterns.entry > start + SAME_TIME).any())
        chi_square = gray_test(rows, groups, strata) if has_events and not is_late else None
        notes = (_NO_GRAY,) * is_late
        yield replace(chi_square_test("association", "gray", chi_square, None, notes=notes), about=About())


def _median_follow_up(
    group: "FollowedGroup", measure: Measure, about: About, confidence: float, *, is_split: bool
) -> Fit:
    if is_split:
        return Fit(measure, "log_log", None, notes=(_SPLIT,), term="median_follow_up", about=about)
    reverse = FollowedGroup(survival.reversed_follow_up(group.rows), None, 0.0, 0.0)
    return reverse.median(measure, about, "median_follow_up", confidence)


def _causes(patterns: Patterns, group: "FollowedGroup") -> dict[str | None, "FollowedGroup"]:
    """The group with each cause in turn as its event. None stands for the outcome's own. Empty if nothing competes."""
    causes: dict[str | None, FollowedGroup] = {None: group} if patterns.causes else {}
    for place, cause in enumerate(patterns.causes):
        events = patterns.competing * (1 if patterns.cause is None else patterns.cause == place)
        rows = group.rows._replace(events=events, competing=patterns.events + patterns.competing - events)
        causes[cause] = replace(group, rows=rows)
    return causes


def _of_cause(
    group: "FollowedGroup", cause: str | None, measure: Measure, about: About, times: list[float], question: Question
) -> Iterator[Fit]:
    """The number of events of one cause over all follow-up, and its cumulative incidence at each time."""
    which = "" if cause is None else f":{cause}"
    yield Fit(measure, None, float(group.rows.events.sum()), term=f"cause_events{which}", about=about)
    interval = "wald" if question.traits.imputed else "log_log"
    for time in times:
        fit = _fit(MEASURES["risk"], interval, [group], replace(about, time=float(time)), question.confidence)
        yield replace(fit, measure=measure, term=f"cause_risk{which}", again=None, link="identity")


@frozen
class FollowedGroup:
    """The follow-up of one level of the exposure, and the product-limit estimates from it."""

    rows: FollowUpRows
    ends: Array | None
    start: float
    """Where the first of any group enters."""
    longest: float
    """Where the last of any group leaves."""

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

    def lacks_mean(self, time: float) -> Note | None:
        """A curve that has fallen to 0 has a known area for as long as any other group is followed, as in survRM2."""
        has_ended = self and self.curve.risks[-1:].sum() >= 1 - 1e-12 and time <= self.longest + SAME_TIME
        return _TOO_EARLY if time <= 0 else None if has_ended else self.lacks(time)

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

    def missed(self, other: "FollowedGroup", time: float) -> bool:
        """Whether the other group had an event by this time, of any kind, while nobody here was at risk."""
        if self.ends is not None:
            return False
        events = other.table.times[other.table.times <= time + SAME_TIME]
        starts, ends = self._gaps
        in_a_gap = np.searchsorted(starts, events) > np.searchsorted(ends, events)
        return bool((in_a_gap | (events <= self.rows.entry.min())).any())

    def events_by(self, time: float) -> float:
        return float(self.table.events[self.table.times <= time + SAME_TIME].sum())

    def median(self, measure: Measure, about: About, term: str, confidence: float) -> Fit:
        """The limits are where the pointwise limits reach one half (Brookmeyer and Crowley 1982)."""
        curve = self.curve
        lowest, highest = survival.log_log_limits(curve.risks, curve.variances, confidence)
        highest = np.where(curve.risks >= 1 - 1e-12, 1, highest)
        middle, lower, upper = (survival.median_time(curve.times, y, self.end) for y in (curve.risks, highest, lowest))
        # A median that is reached by exhausting the risk set says no more than the risk just after it.
        if why := _NO_MEDIAN if math.isinf(middle) else self._interruption(middle + 2 * SAME_TIME):
            return Fit(measure, "log_log", None, notes=(why,), term=term, about=about)
        return Fit(measure, "log_log", middle, lower, upper, term=term, about=about)

    def life_table(self, measure: Measure, level: str | None) -> Iterator[Fit]:
        table = self.table
        columns = {"entering": table.at_risk, "events": table.events, "withdrawn": table.withdrawn}
        columns |= {"competing": table.competing} if self.rows.competing.any() else {}
        for place in np.flatnonzero(table.at_risk):
            about = About(level, time=float(table.times[place]))
            for term, values in columns.items():
                yield Fit(measure, None, float(values[place]), term=term, about=about)

    def trace(self, measure: Measure, about: About, confidence: float) -> Trace:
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
        x, y, errors = (tuple(values.tolist()) for values in (times, risks, np.sqrt(np.maximum(variances, 0))))
        return Trace(kind, measure, "log_log", about, x, y, lower, upper, se=errors)


def _fit(measure: Measure, interval: str, sides: list[FollowedGroup], about: About, confidence: float) -> Fit:
    time, is_mean = about.time or 0.0, measure.is_restricted_mean
    if why := next(filter(None, (side.lacks_mean(time) if is_mean else side.lacks(time) for side in sides)), None):
        return fits.unavailable(measure, interval, why, about)
    if measure.compares and (sides[0].missed(sides[1], time) or sides[1].missed(sides[0], time)):
        return fits.unavailable(measure, interval, UNEQUAL_START, about)
    values = [restricted_mean(side.table, time) if is_mean else side.risk(time) for side in sides]
    effect = fits.compare_independent(measure, *values) if measure.compares else values[0]
    if math.isnan(effect.value):
        return fits.unavailable(measure, interval, fits.zero_over_zero(measure), about)
    notes = tuple(dict.fromkeys(note for side in sides for note in side.cautions(time)))
    sparse = interval == "wald" and min(side.events_by(time) for side in sides) <= SPARSE_AT

    def at(level: float) -> Fit:
        if interval == "wald":
            fit = fits.if_sparse(fits.wald(measure, interval, effect, level), sparse)
            if measure.name == "rmst" and (fit.upper or 0) > time and fits.IMPOSSIBLE not in fit.notes:
                fit = fits.with_notes(fit, fits.IMPOSSIBLE)
        elif effect.variance:
            limits = survival.log_log_limits(np.array(effect.value), np.array(effect.variance), level)
            fit = fits.with_limits(measure, interval, effect.value, Limits(*map(float, limits)))
        else:
            fit = Fit(measure, interval, effect.value, notes=(_NO_LIMITS,))
        return replace(fits.with_notes(fit, *notes), about=about)

    return fits.at_any_confidence(at, confidence)
