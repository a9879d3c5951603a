"""The mean of one group, and the comparison of two, from a single table."""

import math

from epispec.core.measures import Measure
from epispec.core.method.question_answer import Answer, Fit, Note, Question, Test
from epispec.core.text.sentences import say
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import no_denominator
from epispec.stats import normal
from epispec.stats.one_group import means
from epispec.stats.one_group.means import Sample
from epispec.stats.types import Effect, quotient

_NO_SPREAD = Note("zero_variance", say("notes.no_spread"))


def estimate(question: Question) -> Answer:
    """The mean of one level, or Welch's comparison of it with the reference."""
    levels = [question.level, *filter(None, [question.reference])]
    cells = [question.table.by_level[level][0] for level in levels]
    samples = [Sample(c.persons, c.moments.mean, c.moments.squares) for c in cells if c.moments and c.persons]
    if len(samples) < len(levels):
        why = no_denominator("persons", "either" if question.reference else "group")
        return Answer(tuple(fits.unavailable(measure, "wald", why) for measure in question.intervals))
    estimates = tuple(_fit(measure, samples, question.confidence) for measure in question.intervals)
    return Answer(estimates, (_welch_test(*samples),) if question.reference else ())


def _fit(measure: Measure, samples: list[Sample], confidence: float) -> Fit:
    first, second = samples[0], samples[-1]
    if not measure.compares:
        return _with_t(measure, Effect(first.mean, first.variance_of_mean), first.size - 1, confidence)
    if measure.scale != "ratio":
        return _with_t(measure, *means.difference(first, second), confidence)
    if not first.mean or not second.mean:
        ratio = quotient(first.mean, second.mean)
        why = Note("undefined" if math.isnan(ratio) else "empty_cell", say("notes.all_zero"))
        return Fit(measure, "wald", None if math.isnan(ratio) else ratio, notes=(why,))
    return _with_t(measure, *means.ratio(first, second), confidence)


def _with_t(measure: Measure, effect: Effect[float], df: float, confidence: float) -> Fit:
    if not effect.variance > 0:
        return Fit(measure, "wald", effect.value, notes=(_NO_SPREAD,))
    centre, se = fits.distance_from_null(measure, effect.value), math.sqrt(effect.variance)
    limits = fits.symmetric_limits(measure, centre, normal.t_value(confidence, df) * se)
    return Fit(measure, "wald", effect.value, *limits, se, df=df)


def _welch_test(first: Sample, second: Sample) -> Test:
    """Welch's test, given as t², which is F with one degree of freedom."""
    (difference, variance), df = means.difference(first, second)
    if not variance > 0:
        return Test("association", "welch", None, distribution="f", notes=(_NO_SPREAD,))
    statistic = difference**2 / variance
    return Test("association", "welch", normal.f_p_value(statistic, 1, df), None, None, "f", statistic, 1, df2=df)
