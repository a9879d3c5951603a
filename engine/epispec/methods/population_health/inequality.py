"""The slope and relative indices of inequality over the ordered levels of the exposure."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question
from epispec.core.text.sentences import say
from epispec.methods.population_health.level_order import require_order
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import quote_first
from epispec.methods.standardization.direct import WeightedSum, weighted_sum
from epispec.methods.standardization.standard_weights import standard_notes, standard_weights
from epispec.stats.stratified.inequality import RankLine
from epispec.stats.types import Effect

_ONE_LEVEL = Note("undefined", say("inequality.one_level"))
_NOT_POSITIVE = Note("nonpositive_fit", say("inequality.not_positive"))
_OUT_OF_RANGE = Note("impossible_fit", say("inequality.out_of_range"))


def estimate(question: Question) -> Answer:
    """The indices, with the values of the levels and the ends of the line that was fitted to them."""
    table, basis = question.table, next(iter(question.intervals)).basis
    require_order([str(level) for level in table.by_level], is_declared=bool(question.level_codes))
    sizes = {str(level): math.fsum(cell.size(basis) for cell in cells) for level, cells in table.by_level.items()}
    empty = [level for level, size in sizes.items() if not size]
    is_standardised = "standard" in question.options
    weights = standard_weights(question, basis) if is_standardised else dict.fromkeys(table.strata, 1.0)
    results = {level: weighted_sum(table, level, weights, basis) for level in sizes if level not in empty}
    sums = {level: result for level, result in results.items() if isinstance(result, WeightedSum)}
    asked = [(measure, interval) for measure, intervals in question.intervals.items() for interval in intervals]
    reasons = [result for result in results.values() if isinstance(result, Note)] + [_ONE_LEVEL] * (len(sums) < 2)
    if reasons:
        return Answer(tuple(fits.unavailable(measure, interval, reasons[0]) for measure, interval in asked))

    shares = np.array([sizes[level] for level in sums]) / math.fsum(sizes.values())
    line = RankLine(shares, Effect(*np.array([summed.effect for summed in sums.values()]).T))
    notes = standard_notes(question) if is_standardised else []
    if empty:
        notes.append(Note("empty_levels", say("inequality.empty_levels", levels=quote_first(empty), count=len(empty))))
    is_sparse = any(summed.sparse for summed in sums.values())
    indices = (fits.if_sparse(_index(measure, name, line, question.confidence), is_sparse) for measure, name in asked)
    parts = (part for measure in question.intervals for part in _parts(measure, line, sums, question))
    return Answer((*(fits.with_notes(fit, *notes) for fit in indices), *(() if question.is_replicate else parts)))


def _index(measure: Measure, interval: str, line: RankLine, confidence: float) -> Fit:
    least, most = sorted((line.at(0), line.at(1)))
    if measure.scale == "ratio" and least <= 0:
        return fits.unavailable(measure, interval, _NOT_POSITIVE)
    fit = fits.wald(measure, interval, line.ratio() if measure.scale == "ratio" else line.slope(), confidence)
    return fits.with_notes(fit, _OUT_OF_RANGE) if least < 0 or (measure.basis == "persons" and most > 1) else fit


def _parts(measure: Measure, line: RankLine, sums: Mapping[str, WeightedSum], question: Question) -> Iterator[Fit]:
    """What the table and the figure of the levels show. Each end of the line goes with the level at that end."""
    # Only Wald intervals can be pooled over imputed data sets.
    interval = "wald" if question.traits.imputed else "gamma" if measure.basis == "person_time" else "wilson"
    for (level, summed), share, rank in zip(sums.items(), line.shares.tolist(), line.ranks.tolist(), strict=True):
        value = summed.fit(measure, interval, question.confidence)
        yield replace(value, term="level_value", about=About(level), notes=())
        yield Fit(measure, None, share, term="level_share", about=About(level))
        yield Fit(measure, None, rank, term="level_rank", about=About(level))
    first, *_, last = sums
    for level, rank in ((first, 0), (last, 1)):
        yield Fit(measure, None, line.at(rank), term="line_end", about=About(level))
