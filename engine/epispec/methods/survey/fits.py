"""Makes Fits from weighted estimates, with confidence intervals on the degrees of freedom of the design."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.measures import Measure
from epispec.core.method.question_answer import About, Fit, Note, Notes, Question, Test
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT
from epispec.methods.survey.domain import Domain, Statistic
from epispec.stats import normal
from epispec.stats.influence import survey_inference as inference
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.survey_inference import FTest
from epispec.stats.types import Array, Limits, Mask, net_difference

LEAST_DF = 8
"""With fewer degrees of freedom, the National Center for Health Statistics flags an estimate (Parker et al. 2017)."""
FEW_PSUS = Note("few_psus", say("survey.few_psus", least=str(LEAST_DF)))
NOBODY = Note("no_denominator", say("survey.nobody"))
NO_TEST = Note("undefined", say("survey.no_test"))
_NO_DF = Note("no_degrees_of_freedom", say("survey.no_df"))
_FAILED_REPLICATE = Note("failed_replicate", say("survey.failed_replicate"))
_ZERO_VARIANCE = Note("zero_variance", say("survey.zero_variance"))
_EXTREME = Note("zero_variance", say("survey.extreme_proportion"))
_INFINITE = Note("empty_cell", say("survey.infinite_ratio"))


@frozen
class Side:
    """The risk, rate, mean or total of one level of the exposure."""

    statistic: Statistic
    rows: Mask
    """The rows on which it is based."""
    lacks: Note | None = None
    """Why it cannot be estimated."""
    notes: Notes = ()


def why_no_interval(variance: float, df: float) -> Note | None:
    """The reason why a finite estimate with this variance has no confidence interval, if it has none."""
    return _NO_DF if df < 1 else _FAILED_REPLICATE if math.isnan(variance) else None if variance else _ZERO_VARIANCE


def contrasts(question: Question, measure: Measure) -> Iterator[About]:
    """Each level for a measure of occurrence, or each level against the reference."""
    reference = question.baseline if measure.compares else None
    return (About(level, reference) for level in question.table.by_level if not measure.compares or level != reference)


def df_term(question: Question, domain: Domain) -> Fit:
    """The degrees of freedom of a domain, which go with the question's first measure."""
    return Fit(next(iter(question.intervals)), None, float(domain.df), term="df", about=About())


def survey_fits(question: Question, domain: Domain, measure: Measure, sides: Sequence[Side], about: About) -> list[Fit]:
    """The fits of one side, or of its comparison with a second, with each interval that the question asks for."""
    intervals, why = question.intervals[measure], next((side.lacks for side in sides if side.lacks), None)
    value, variance = (math.nan, math.nan) if why else domain.estimate(lambda w: _on_wald_scale(measure, sides, w))
    if math.isnan(value):
        return [
            fits.unavailable(measure, interval, why or fits.zero_over_zero(measure), about) for interval in intervals
        ]
    estimate = _Estimate(measure, value, variance, domain.df, float(domain.patterns.persons @ sides[0].rows))
    notes = dict.fromkeys(note for side in sides for note in side.notes)
    has_few = min(domain.df_among(side.rows) for side in sides) < LEAST_DF
    is_sparse = any(_is_sparse(domain, measure, side.rows, about.time) for side in sides)

    def with_interval(interval: str) -> Fit:
        def at(confidence: float) -> Fit:
            fit = fits.if_sparse(estimate.fit(interval, confidence), is_sparse and interval != "korn_graubard")
            cautions = (FEW_PSUS,) * (has_few and fit.lower is not None)
            return replace(fits.with_notes(fit, *cautions, *notes), about=about)

        return fits.at_any_confidence(at, question.confidence)

    return list(map(with_interval, intervals))


def _on_wald_scale(measure: Measure, sides: Sequence[Side], weights: Array) -> Linearised:
    first, *others = (side.statistic(weights) for side in sides)
    if not others:
        return first
    second = others[0]
    if measure.scale == "ratio":
        first, second = (side.logit() if measure.name == "odds_ratio" else side.log() for side in (first, second))
    difference = first - second
    # Equal values must not differ by their rounding error.
    is_comparable = math.isfinite(difference.value) and first.value * second.value > 0
    is_zero = is_comparable and not net_difference(abs(first.value), abs(second.value))
    return replace(difference, value=0.0) if is_zero else difference


def _is_sparse(domain: Domain, measure: Measure, rows: Mask, time: float | None) -> bool:
    """Whether the sample has too few events, or non-events, for the normal approximation."""
    patterns = domain.patterns
    if measure.is_quantitative:
        return False
    events = float(patterns.events @ (rows if time is None else rows & (patterns.exit <= time)))
    others = float(patterns.persons @ rows) - events if measure.basis == "persons" else events
    return min(events, others) <= SPARSE_AT


@frozen
class _Estimate:
    """An estimate with its variance, on the logarithmic scale for a ratio."""

    measure: Measure
    value: float
    variance: float
    df: int
    persons: float

    def fit(self, interval: str, confidence: float) -> Fit:
        """The estimate with one kind of confidence interval, or with the reason why it has none."""
        measure, value = self.measure, self.value
        estimate = fits.from_wald_scale(measure, value)
        if math.isinf(value):
            return Fit(measure, interval, estimate, notes=(_INFINITE,))
        is_extreme = measure.name == "risk" and not 1e-15 < value < 1 - 1e-15
        why = why_no_interval(1.0 if is_extreme else self.variance, self.df)
        if why or (is_extreme and interval != "korn_graubard"):
            return Fit(measure, interval, estimate, notes=(why or _EXTREME,))
        se = math.sqrt(self.variance)
        reach = se * normal.t_value(confidence, self.df)
        if interval == "wald":
            limits = fits.symmetric_limits(measure, value, reach)
            return replace(fits.with_limits(measure, interval, estimate, limits, se), df=self.df)
        if interval == "log_wald":
            factor = normal.exponential(reach / value)
            limits = Limits(value / factor, value * factor)
            return replace(fits.with_limits(measure, interval, value, limits, se / value), df=self.df)
        if interval == "korn_graubard":
            limits = inference.korn_graubard(value, self.variance, self.persons, self.df, confidence)
        else:
            limits = (inference.logit_limits if interval == "logit" else inference.log_log_limits)(value, reach)
        return fits.with_limits(measure, interval, value, limits)


def f_test(kind: str, result: FTest | None, measure: Measure, *, of_measure: bool) -> Test:
    """The test of association between the outcome and all levels of the exposure."""
    blank = Test("association", kind, None, measure if of_measure else None, measure.basis, "f", about=About())
    if not result:
        return replace(blank, notes=(NO_TEST,))
    statistic, df, df2 = result
    return replace(blank, p_value=normal.f_p_value(statistic, df, df2), statistic=statistic, df=df, df2=df2)
