"""Computes the indices of inequality of standardised rates for many other tables at once, for disclosure control."""

from collections.abc import Sequence

import numpy as np

from epispec.core.method.other_events import Recompute, Wanted
from epispec.core.method.question_answer import Question
from epispec.methods.standardization.other_events import from_weighted_sums
from epispec.methods.standardization.standard_weights import standard_weights
from epispec.stats.stratified.inequality import RankLine
from epispec.stats.stratified.many_rates import Rates, wald, without_limits
from epispec.stats.types import Array, Effect


def inequality(question: Question, wanted: Sequence[Wanted]) -> Recompute | None:
    """The function that gives these estimates of `inequality` from other events, if it can."""
    table, levels, confidence = question.table, list(question.table.by_level), question.confidence
    sizes = np.array([sum(cell.size("person_time") for cell in cells) for cells in table.by_level.values()])
    if len(levels) < 2 or not sizes.all():
        return None
    line = RankLine(sizes / sizes.sum(), Effect(sizes * 0, sizes * 0))

    def figures(rates: Sequence[Rates], each: Wanted) -> Array:
        if each.term == "level_value":
            return rates[levels.index(each.level)].with_limits(each.interval, confidence)
        values, variances = np.array([(rate.value, rate.variance) for rate in rates]).transpose(1, 0, 2)
        if each.term == "line_end":
            return without_limits(line.weights_at(each.level != levels[0]) @ values)
        if each.measure == "slope_index":
            return wald(line.slope_weights @ values, line.slope_weights**2 @ variances, confidence, is_log=False)
        start, end = line.weights_at(0) @ values, line.weights_at(1) @ values
        gradient = np.outer(line.weights_at(1), 1 / end) - np.outer(line.weights_at(0), 1 / start)
        ratio = np.where((start > 0) & (end > 0), end / start, np.nan)
        return wald(ratio, (gradient**2 * variances).sum(axis=0), confidence, is_log=True)

    return from_weighted_sums(table, levels, standard_weights(question, "person_time"), wanted, figures)
