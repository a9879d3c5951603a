"""Computes standardised and cumulative rates for many other tables of events at once, for disclosure control."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from epispec.core.method.cells import UNKNOWN_LEVEL, Cells, Labels
from epispec.core.method.other_events import Recompute, Wanted
from epispec.core.method.question_answer import Question
from epispec.methods.standardization.direct import band_widths
from epispec.methods.standardization.standard_weights import standard_weights
from epispec.stats.stratified.many_rates import Rates
from epispec.stats.types import Array

FromRates = Callable[[Sequence[Rates], Wanted], Array]
"""From the rates of each level to rows of estimates, and of their lower and upper limits."""


def standardized(question: Question, wanted: Sequence[Wanted]) -> Recompute | None:
    """The function that gives these estimates of `standardized` from other events, if it can."""
    return _of_levels(question, wanted, standard_weights(question, "person_time"))


def cumulative(question: Question, wanted: Sequence[Wanted]) -> Recompute | None:
    """The function that gives these estimates of `cumulative` from other events, if it can."""
    return _of_levels(question, wanted, band_widths(question))


def _of_levels(question: Question, wanted: Sequence[Wanted], weights: Mapping[Labels, float]) -> Recompute | None:
    def figures(rates: Sequence[Rates], each: Wanted) -> Array:
        if len(rates) == 2:
            return rates[0].compared(rates[1], question.confidence, as_ratio=each.measure == "rate_ratio")
        values = rates[0].with_limits(each.interval, question.confidence)
        return -np.expm1(-values) if each.measure == "cumulative_risk" else values

    if not {each.measure for each in wanted} <= {measure.name for measure in question.intervals}:
        return None
    levels = [question.level] if question.reference is None else [question.level, question.reference]
    return from_weighted_sums(question.table, levels, weights, wanted, figures)


def from_weighted_sums(
    table: Cells,
    levels: Sequence[str | None],
    weights: Mapping[Labels, float],
    wanted: Sequence[Wanted],
    figures: FromRates,
) -> Recompute | None:
    """The function that gives estimates from the levels' weighted sums. None if a level lacks a stratum."""
    shares = np.array([weights.get(stratum, 0.0) for stratum in table.strata])
    is_used, is_known = shares > 0, np.array([UNKNOWN_LEVEL not in stratum for stratum in table.strata])
    times = [np.array([cell.size("person_time") for cell in table.by_level[level]])[is_used] for level in levels]
    if is_used.sum() < max(len(weights), 1) or not all(time.all() for time in times):
        return None
    per_event = [shares[is_used] / time for time in times]

    def recompute(events: Sequence[Array], with_limits: bool) -> Array:
        with np.errstate(all="ignore"):
            rates = [
                Rates(counts[:, is_used], (counts.sum(1) / (counts @ is_known))[:, None] * weight)
                for counts, weight in zip((each.astype(float) for each in events), per_event, strict=True)
            ]
            values = [figures(rates, each if with_limits else each._replace(interval=None)) for each in wanted]
        return np.array(values).transpose(2, 0, 1)

    return recompute
