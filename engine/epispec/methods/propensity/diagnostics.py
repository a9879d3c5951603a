"""The balance of the covariates, the overlap of the scores and the spread of the weights."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from epispec.core.method.balance import (
    WEIGHT_QUANTILES,
    Balance,
    ByLevel,
    Characteristic,
    Histogram,
    ScoredPersons,
    Summary,
)
from epispec.core.method.patterns import Column
from epispec.core.method.question_answer import Answer, Balancing, Notes, Question
from epispec.core.text.literals import truth_of
from epispec.frozen import frozen
from epispec.stats.influence.balance import effective_size, mean_and_variance, standardised
from epispec.stats.influence.propensity import quantiles
from epispec.stats.types import Array, Codes

_BINS = 25
_HIGHEST_SCORES = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0)
_Moments = Sequence[tuple[float, float]]


def with_diagnostics(
    answer: Answer, question: Question, scored: ScoredPersons, covariates: Iterable[str], notes: Notes
) -> Answer:
    """The answer with its diagnostics, which are computed only if they are asked for."""
    is_att = scored.sets is not None or question.options.get("estimand") == "att"
    summarise = partial(_Diagnostics(scored, is_att).balance, covariates, question)
    return replace(answer, balancing=Balancing(scored, summarise, notes))


def _known(values: Iterable[float]) -> ByLevel:
    return tuple(None if math.isnan(value) else value for value in values)


@frozen
class _Level:
    """The rows at one level of the exposure."""

    rows: Codes
    persons: Array
    weights: Array

    @cached_property
    def weighted(self) -> Array:
        return self.persons * self.weights

    @cached_property
    def size(self) -> int:
        return round(float(self.persons.sum()))

    @cached_property
    def effective(self) -> float:
        return effective_size(self.weights, self.persons)

    @cached_property
    def kept(self) -> Array:
        return self.persons * (self.weights > 0)


@frozen
class _Diagnostics:
    scored: ScoredPersons
    is_att: bool

    @cached_property
    def _levels(self) -> list[_Level]:
        scored = self.scored
        members = (np.flatnonzero(scored.levels == code) for code in range(len(scored.labels)))
        return [_Level(rows, scored.rows.persons[rows], scored.weights[rows]) for rows in members]

    def balance(self, covariates: Iterable[str], question: Question) -> Balance:
        levels, is_matched = self._levels, self.scored.sets is not None
        rows = tuple(row for name in covariates for row in self._characteristics(name, self.scored.rows.columns[name]))
        sizes, effective = tuple(level.size for level in levels), tuple(level.effective for level in levels)
        histograms = tuple(self._score_histograms())
        balance = Balance(self.scored.labels, self.is_att, sizes, None, effective, rows, histograms=histograms)
        if is_matched:
            matched = tuple(round(level.kept.sum()) for level in levels)
            events = levels[-1].kept @ self.scored.rows.events[levels[-1].rows]
            cases, cells = None if question.traits.quantitative else round(events), tuple(self._outcome_cells(question))
            return replace(balance, matched=matched, outcome_cells=cells, matched_cases=cases)
        if not all(effective):
            return balance
        by_level = [quantiles(x.weights, x.persons, np.array([*WEIGHT_QUANTILES.values()])).tolist() for x in levels]
        weights = dict(zip(WEIGHT_QUANTILES, zip(*by_level, strict=True), strict=True))
        return replace(balance, weights=weights, histograms=(*histograms, *self._weight_histograms()))

    def _counted(self, level: _Level) -> list[Array]:
        """The persons of a level and, after matching, the matched and the unmatched among them."""
        return [level.persons] if self.scored.sets is None else [level.persons, level.kept, level.persons - level.kept]

    def _characteristics(self, name: str, column: Column) -> Iterator[Characteristic]:
        if not column.levels and not column.boolean:
            yield self._number(name, column.values)
            return
        codes, count = column.values.astype(np.intp), len(column.levels) or 2
        own = [(level, partial(np.bincount, codes[level.rows], minlength=count)) for level in self._levels]
        before = np.array([sums(level.persons) / level.size for level, sums in own]).T
        after = np.array([sums(level.weighted) / (level.weighted.sum() or math.nan) for level, sums in own]).T
        cells = np.array([sums(persons) for level, sums in own for persons in self._counted(level)])
        present = np.flatnonzero(before.any(axis=1)).tolist()
        truths = {truth_of(column.levels[code]) if column.levels else bool(code): code for code in present}
        is_yes_no = len(present) == 2 and truths.keys() == {True, False}
        for code in [truths[True]] if is_yes_no else present:
            moments = ([(p, p * (1 - p)) for p in shares[code].tolist()] for shares in (before, after))
            behind = tuple(np.unique(cells if is_yes_no else cells[:, code]).round().astype(int).tolist())
            yield Characteristic(name, None if is_yes_no else column.levels[code], True, *self._both(*moments), behind)

    def _number(self, name: str, values: Array) -> Characteristic:
        own = [(level, values[level.rows]) for level in self._levels]
        before = [mean_and_variance(x, level.persons, level.size) for level, x in own]
        after = [mean_and_variance(x, level.weighted, level.effective) for level, x in own]
        cells = (count for level, x in own for persons in self._counted(level) for count in _revealed(x, persons))
        return Characteristic(name, None, False, *self._both(before, after), tuple(cells))

    def _both(self, before: _Moments, after: _Moments) -> tuple[Summary, Summary]:
        """The two summaries of a covariate. Their standardised differences have the same, unweighted denominator."""
        variances = [variance if self.is_att else (variance + before[0][1]) / 2 for _, variance in before[1:]]

        def summary(moments: _Moments) -> Summary:
            reference, *others = means = [mean for mean, _ in moments]
            differences = (standardised(mean, reference, v) for mean, v in zip(others, variances, strict=True))
            return Summary(_known(means), _known(math.sqrt(max(v, 0)) for _, v in moments), _known(differences))

        return summary(before), summary(after)

    def _outcome_cells(self, question: Question) -> Iterator[int]:
        rows, times = self.scored.rows, sorted(question.options.get("at", ()))
        for level in self._levels:
            events = rows.events[level.rows] / level.persons
            for persons in self._counted(level)[1:]:
                if question.traits.quantitative:
                    yield from _revealed(events, persons)
                    continue
                yield from (round(persons @ events), round(persons @ (1 - events)))
                if times:
                    intervals = np.searchsorted(times, rows.exit[level.rows])
                    yield from np.bincount(intervals, persons * events).round().astype(int).tolist()
                    yield from (round(persons @ (intervals > place)) for place in range(len(times)))

    def _score_histograms(self) -> Iterator[Histogram]:
        scored = self.scored
        for place in range(len(scored.labels) == 2, len(scored.labels)):
            scores, of = scored.scores[place], scored.labels[place]
            highest = next((limit for limit in _HIGHEST_SCORES if limit >= scores.max()), 1.0)
            for label, level in zip(scored.labels, self._levels, strict=True):
                for kind, amounts in (
                    ("score_histogram_unweighted", level.persons),
                    ("score_histogram", level.weighted),
                ):
                    if amounts.any():
                        yield Histogram(f"{kind}:{of}", label, *_binned(scores[level.rows], amounts, 0, highest))

    def _weight_histograms(self) -> Iterator[Histogram]:
        """The bins are equal in the logarithm of the weight. A level whose weights are all equal has no histogram."""
        own = zip(self.scored.labels, self._levels, strict=True)
        logs = {label: (np.log10(x.weights[x.weights > 0]), x.persons[x.weights > 0]) for label, x in own}
        logs = {label: pair for label, pair in logs.items() if np.ptp(pair[0]) > 1e-9}
        ends = [float(end) for values, _ in logs.values() for end in (values.min(), values.max())]
        for label, (values, persons) in logs.items():
            middles, shares = _binned(values, persons, math.floor(10 * min(ends)) / 10, math.ceil(10 * max(ends)) / 10)
            yield Histogram("weight_histogram", label, tuple(10**middle for middle in middles), shares)


def _binned(values: Array, amounts: Array, low: float, high: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The middle of each bin, and its share of the amounts."""
    width = (high - low) / _BINS
    sums = np.bincount(np.clip(((values - low) / width).astype(np.intp), 0, _BINS - 1), amounts, _BINS)
    return tuple((low + width * (np.arange(_BINS) + 0.5)).tolist()), tuple((sums / sums.sum()).tolist())


def _revealed(values: Array, persons: Array) -> list[int]:
    """The counts that the mean and SD of a number could give back: all persons, and those apart from either end."""
    if not (values := values[persons > 0]).size:
        return []
    persons = persons[persons > 0]
    total, lowest, highest = persons.sum(), persons @ (values == values.min()), persons @ (values == values.max())
    counts = [total, total - lowest, total - highest]
    between = values[(values > values.min()) & (values < values.max())]
    if not between.size or not np.ptp(between):
        counts += [lowest, highest, max(total - lowest - highest, 0)]
    return [round(count) for count in counts]
