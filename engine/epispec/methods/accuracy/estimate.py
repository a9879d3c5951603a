"""Sensitivity, specificity, predictive values, likelihood ratios and the area under the ROC curve."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.measures import AREA, LIKELIHOOD_RATIOS, MEASURES, PREDICTIVE_VALUES, Measure
from epispec.core.method.cells import Cell, Cells, total
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question, Trace
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.methods.accuracy.declare import LOGIT_OR_SCORE
from epispec.methods.shared import fits
from epispec.methods.single_table import crude
from epispec.stats.two_groups import roc
from epispec.stats.types import Array, Limits

_NO_AFFECTED = Note("undefined", say("accuracy.no_affected"))
_NO_UNAFFECTED = Note("undefined", say("accuracy.no_unaffected"))
_NO_RESULT = {
    True: Note("undefined", say("accuracy.no_positive")),
    False: Note("undefined", say("accuracy.no_negative")),
}
_SCORE_FOR_CELL = Note("score_limits", say("accuracy.score_for_cell"))
_SCORE_FOR_AREA = Note("score_limits", say("accuracy.score_for_area"))


def estimate(question: Question) -> Answer:
    """Every measure of one index test, whose levels run from the most negative result to the most positive."""
    cells, test = [cell for (cell,) in question.table.by_level.values()], question.numeric_test
    splits: dict[str | None, int] = {c: test.negative_bands(c) for c in test.cutoffs} if test else {None: 1}
    found: list[Fit] = []
    for cutoff, negatives in splits.items():
        table = _TwoByTwo(total(cells[negatives:]), total(cells[:negatives]), question)
        found += (replace(fit, about=About(cutoff)) for fit in table.all_fits())
    if (area := MEASURES[AREA]) not in question.intervals:
        return Answer(tuple(found))
    affected, unaffected = _by_result(cells, question)
    areas = (_area(interval, affected, unaffected, question.confidence) for interval in question.intervals[area])
    found += (replace(fit, about=About()) for fit in areas)
    if not (affected.any() and unaffected.any()):
        return Answer(tuple(found))
    x, y = roc.curve(affected, unaffected)
    return Answer(tuple(found), traces=(Trace("roc", area, None, About(), tuple(x.tolist()), tuple(y.tolist())),))


@frozen
class _TwoByTwo:
    """The persons with each result of the test. A cell's events are those with the target condition."""

    positive: Cell
    negative: Cell
    question: Question

    def all_fits(self) -> Iterator[Fit]:
        """The measures of this table, and with each predictive value the prevalence at which it holds."""
        for measure, intervals in self.question.intervals.items():
            if measure.name != AREA:
                yield from (replace(self._fit(measure.name, interval), measure=measure) for interval in intervals)
            if measure.name in PREDICTIVE_VALUES:
                yield from self._prevalence(measure)

    @property
    def _sizes(self) -> tuple[int, int]:
        return _statuses(total([self.positive, self.negative]))

    def _prevalence(self, measure: Measure) -> Iterator[Fit]:
        if assumed := self.question.options.get("prevalence"):
            yield Fit(measure, None, assumed, term="assumed_prevalence")
        elif everyone := sum(self._sizes):
            yield Fit(measure, None, self._sizes[0] / everyone, term="prevalence")

    def _fit(self, name: str, interval: str) -> Fit:
        is_positive = name in ("sensitivity", PREDICTIVE_VALUES[0], LIKELIHOOD_RATIOS[0])
        with_result = _statuses(self.positive if is_positive else self.negative)
        # The result is correct for those with the condition if it is positive, and otherwise for those without.
        correct, wrong = with_result if is_positive else with_result[::-1]
        affected, unaffected = self._sizes
        lacking = _NO_AFFECTED if not affected else _NO_UNAFFECTED if not unaffected else None
        named = "logit" if interval == LOGIT_OR_SCORE.name else interval
        if name in ("sensitivity", "specificity"):
            if size := affected if is_positive else unaffected:
                return self._crude(interval, Cell(correct, size))
            return _unavailable(interval, _NO_AFFECTED if is_positive else _NO_UNAFFECTED)
        if not correct + wrong:
            return _unavailable(named, _NO_RESULT[is_positive])
        assumed: float = self.question.options.get("prevalence", 0.0)
        if name in PREDICTIVE_VALUES and not assumed:
            return self._share(interval, correct, wrong)
        if lacking:
            return _unavailable(named, lacking)
        groups = Cell(with_result[0], affected), Cell(with_result[1], unaffected)
        if name in LIKELIHOOD_RATIOS:
            return self._crude(interval, *groups)
        odds = assumed / (1 - assumed)
        return self._bayes(interval, odds, *groups) if is_positive else self._bayes(interval, 1 / odds, *groups[::-1])

    def _crude(self, interval: str, group: Cell, reference: Cell | None = None) -> Fit:
        """A proportion as `crude` gives a risk, or the ratio of two as it gives a risk ratio."""
        table = Cells(((),), {"group": (group,), "reference": (reference or group,)})
        asked = {MEASURES["risk_ratio" if reference else "risk"]: (interval,)}
        question = Question(table, "group", "reference" if reference else None, asked, self.question.confidence)
        return crude.estimate(question).fits[0]

    def _share(self, interval: str, correct: int, wrong: int) -> Fit:
        """A predictive value at the prevalence in the sample."""
        group = Cell(correct, correct + wrong)
        if interval != "logit":
            return self._crude(interval, group)
        if not (correct and wrong):
            return replace(self._crude("score", group), interval=interval, notes=(_SCORE_FOR_CELL,))
        se = math.sqrt(1 / correct + 1 / wrong)
        return _logit(correct / (correct + wrong), se, self.question.confidence)

    def _bayes(self, interval: str, prior_odds: float, correct: Cell, wrong: Cell) -> Fit:
        """A predictive value whose odds are the prior odds times a likelihood ratio.

        Mercaldo's logit limits are those that the ratio's Wald limits give. Where it has none, its score limits serve.
        By default they serve for any empty cell, since the Wald variance takes a proportion of 1 to be certain.
        """

        def posterior(ratio: float | None) -> float:
            return 1 / (1 + 1 / (prior_odds * ratio)) if ratio else 0.0

        ratio = self._crude("wald", correct, wrong)
        is_default = interval == LOGIT_OR_SCORE.name
        has_full_group = any(cell.events == cell.persons for cell in (correct, wrong))
        if ratio.se is not None and not (is_default and has_full_group):
            return _logit(posterior(ratio.estimate), ratio.se, self.question.confidence)
        ratio = self._crude("score", correct, wrong)
        value, lower, upper = map(posterior, (ratio.estimate, ratio.lower, ratio.upper))
        return Fit(ratio.measure, "score" if is_default else interval, value, lower, upper, notes=(_SCORE_FOR_CELL,))


def _statuses(cell: Cell) -> tuple[int, int]:
    """The numbers with and without the target condition."""
    return cell.events, (cell.persons or 0) - cell.events


def _unavailable(interval: str, why: Note) -> Fit:
    return fits.unavailable(MEASURES[AREA], interval, why)


def _logit(value: float, se: float, confidence: float) -> Fit:
    # A huge ratio can round a proportion to 1.
    limits = roc.logit_limits(value, se, confidence) if 0 < value < 1 else Limits(value, value)
    return Fit(MEASURES[AREA], "logit", value, limits.lower, limits.upper, se, link="logit")


def _by_result(cells: list[Cell], question: Question) -> tuple[Array, Array]:
    """The numbers with and without the condition at each result that anyone has, the most negative first."""
    if test := question.numeric_test:
        values, events, persons = np.array([row for cell in cells for row in cell.results], float).reshape(-1, 3).T
        places = np.unique(-values if test.is_low else values, return_inverse=True)[1]
        events, persons = (np.bincount(places, counts).astype(float) for counts in (events, persons))
    else:
        events, persons = np.array([(cell.events, cell.persons) for cell in cells], float).T
    return events[persons > 0], (persons - events)[persons > 0]


def _area(interval: str, affected: Array, unaffected: Array, confidence: float) -> Fit:
    if not (affected.any() and unaffected.any()):
        return _unavailable(interval, _NO_UNAFFECTED if affected.any() else _NO_AFFECTED)
    value, variance = area = roc.area(affected, unaffected)
    if not variance > 0:
        limits = roc.score_limits(value, float(affected.sum()), float(unaffected.sum()), confidence)
        return Fit(MEASURES[AREA], interval, value, limits.lower, limits.upper, notes=(_SCORE_FOR_AREA,))
    if interval == "wald":
        return fits.wald(MEASURES[AREA], interval, area, confidence)
    return _logit(value, math.sqrt(variance) / (value * (1 - value)), confidence)
