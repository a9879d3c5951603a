"""Computes standardised and cumulative rates for many other tables of events at once, for disclosure control."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from epispec.core.method.cells import UNKNOWN_LEVEL, Labels
from epispec.core.method.question_answer import Question
from epispec.methods.standardization.direct import band_widths
from epispec.methods.standardization.standard_weights import standard_weights
from epispec.stats.stratified import many_rates
from epispec.stats.types import Array

_Wanted = Sequence[tuple[str, str | None]]
_Recompute = Callable[[Sequence[Array], bool], Array]


def standardized(question: Question, wanted: _Wanted) -> _Recompute | None:
    """The function that gives these measures and intervals of `standardized` from other events."""
    return _recompute(question, wanted, standard_weights(question, "person_time"))


def cumulative(question: Question, wanted: _Wanted) -> _Recompute | None:
    """The function that gives these measures and intervals of `cumulative` from other events."""
    return _recompute(question, wanted, band_widths(question))


def _recompute(question: Question, wanted: _Wanted, weights: Mapping[Labels, float]) -> _Recompute | None:
    table, confidence = question.table, question.confidence
    levels = [question.level] if question.reference is None else [question.level, question.reference]
    shares = np.array([weights.get(stratum, 0.0) for stratum in table.strata])
    is_used, is_known = shares > 0, np.array([UNKNOWN_LEVEL not in stratum for stratum in table.strata])
    times = [np.array([cell.size("person_time") for cell in table.by_level[level]])[is_used] for level in levels]
    if is_used.sum() < max(len(weights), 1) or not all(time.all() for time in times):
        return None

    def figures(events: Sequence[Array], with_limits: bool) -> Array:
        with np.errstate(all="ignore"):
            rates = [
                many_rates.Rates(n[:, is_used], np.outer(n.sum(1) / n[:, is_known].sum(1), shares[is_used] / time))
                for n, time in zip(events, times, strict=True)
            ]
            each = [
                _figures(rates, measure, interval if with_limits else None, confidence) for measure, interval in wanted
            ]
        return np.array(each).transpose(2, 0, 1)

    return figures


def _figures(rates: Sequence[many_rates.Rates], measure: str, interval: str | None, confidence: float) -> Array:
    if len(rates) == 2:
        return rates[0].compared(rates[1], confidence, as_ratio=measure == "rate_ratio")
    values = rates[0].with_limits(interval, confidence) if interval else rates[0].value[None]
    return -np.expm1(-values) if measure == "cumulative_risk" else values
