"""Turns numbers into Fits, with a note for whatever is missing, extreme or doubtful."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from epispec.core.measures import Measure
from epispec.core.method.question_answer import About, Fit, Note, Question, Trace
from epispec.core.text.sentences import say
from epispec.methods.shared.contrast import SPARSE_AT, Contrast
from epispec.stats import normal
from epispec.stats.types import Effect, Limits, net_difference, quotient

NO_EFFECT = Effect(math.nan, math.nan)
"""Stands for the effect where the groups cannot be compared."""
SPARSE = Note("sparse", say("notes.sparse", least=str(SPARSE_AT)))
NO_INFORMATIVE_STRATUM = Note("undefined", say("notes.no_informative_stratum"))
IMPOSSIBLE = Note("impossible_limit", say("notes.impossible_limit"))
NEGATIVE_MEAN = Note("undefined", say("notes.negative_mean"))
FLAT = Note("undefined", say("notes.flat"))
_EXTREME = Note("empty_cell", say("notes.empty_cell"))
_ZERO_VARIANCE = Note("zero_variance", say("notes.zero_variance"))
_INFINITE_VARIANCE = Note("infinite_variance", say("notes.infinite_variance"))
_NO_TEST_BASED = Note("no_test_based_limits", say("notes.no_test_based"))


def unavailable(measure: Measure, interval: str, why: Note, about: About | None = None) -> Fit:
    """A fit without an estimate, with the reason."""
    return Fit(measure, interval, None, notes=(why,), about=about)


def zero_over_zero(measure: Measure) -> Note:
    """The note that a ratio is 0/0."""
    return Note("undefined", say("notes.no_variation" if measure.name == "odds_ratio" else "notes.no_events"))


def with_notes(fit: Fit, *notes: Note) -> Fit:
    """The fit with further notes."""
    return replace(fit, notes=(*fit.notes, *notes))


def at_any_confidence(fit_at: Callable[[float], Fit], confidence: float) -> Fit:
    """The fit at this confidence, from which a P-value function can get it at others."""
    return replace(fit_at(confidence), again=fit_at)


def with_errors(trace: Trace, points: Sequence[Fit]) -> Trace:
    """A curve with the standard errors of the fits at its points, and the fewest degrees of freedom of any."""
    errors = tuple(math.nan if fit.se is None else fit.se for fit in points)
    return replace(trace, se=errors, df=min(fit.df for fit in points))


def if_sparse(fit: Fit, sparse: bool) -> Fit:
    """The fit, with a note on its limits if the data are sparse."""
    return with_notes(fit, SPARSE) if sparse and fit.lower is not None else fit


def with_limits(measure: Measure, interval: str, estimate: float, limits: Limits, se: float | None = None) -> Fit:
    """A fit with these limits, and notes if the estimate is extreme or a limit impossible."""
    least, most = measure.bounds
    notes = [_EXTREME] if measure.scale == "ratio" and estimate in (0, math.inf) else []
    notes += [IMPOSSIBLE] if limits.lower < least or limits.upper > most else []
    return Fit(measure, interval, estimate, limits.lower, limits.upper, se, tuple(notes))


def wald(measure: Measure, interval: str, effect: Effect[float], confidence: float) -> Fit:
    """A fit with Wald limits. For a ratio and for `log_wald`, `effect` holds the variance of the logarithm."""
    if not 0 < effect.variance < math.inf:
        return Fit(measure, interval, effect.value, notes=(_INFINITE_VARIANCE if effect.variance else _ZERO_VARIANCE,))
    se = math.sqrt(effect.variance)
    limits = normal.log_wald if measure.scale == "ratio" or interval == "log_wald" else normal.wald
    return with_limits(measure, interval, effect.value, limits(effect.value, se, confidence), se)


def distance_from_null(measure: Measure, estimate: float) -> float:
    """An estimate on the scale of its Wald interval: the logarithm, for a ratio."""
    if measure.scale != "ratio":
        return estimate
    return math.log(estimate) if estimate else -math.inf


def from_wald_scale(measure: Measure, value: float) -> float:
    """The inverse of `distance_from_null`."""
    return normal.exponential(value) if measure.scale == "ratio" else value


def symmetric_limits(measure: Measure, centre: float, reach: float) -> Limits:
    """Limits at equal distances from a value on the scale of the Wald interval."""
    return Limits(from_wald_scale(measure, centre - reach), from_wald_scale(measure, centre + reach))


def log_variance(effect: Effect[float]) -> float:
    """The variance of the logarithm of a rate or risk, by the delta method."""
    return quotient(effect.variance, effect.value**2) if effect.value else math.inf


def compare_independent(measure: Measure, first: Effect[float], second: Effect[float]) -> Effect[float]:
    """The ratio or difference of the rates or risks of two independent groups."""
    if measure.scale == "ratio":
        return Effect(quotient(first.value, second.value), log_variance(first) + log_variance(second))
    return Effect(net_difference(first.value, second.value), first.variance + second.variance)


def uninformative_notes(question: Question, informative: Contrast) -> list[Note]:
    """A note on the strata that add nothing to a pooled estimate, if there are any."""
    repeats = question.table.repeats
    whole, used = sum(repeats) or len(question.table.strata), round(float(informative.repeats.sum()))
    message = say("notes.uninformative_sets" if repeats else "notes.uninformative_strata", used=used, total=whole)
    return [Note("uninformative_strata", message)] if used < whole else []


def large_sample(measure: Measure, interval: str, effect: Effect[float], contrast: Contrast, confidence: float) -> Fit:
    """A fit with Wald or test-based limits.

    Test-based limits are the Wald limits whose standard error would give the score test's χ (Miettinen 1976).
    """
    if interval == "wald":
        return if_sparse(wald(measure, interval, effect, confidence), contrast.sparse())
    distance, chi_square = abs(distance_from_null(measure, effect.value)), contrast.score().chi_square
    if not (0 < distance < math.inf and chi_square > 0):
        return Fit(measure, interval, effect.value, notes=(_NO_TEST_BASED,))
    fit = wald(measure, interval, Effect(effect.value, distance**2 / chi_square), confidence)
    return if_sparse(replace(fit, se=None), contrast.sparse())
