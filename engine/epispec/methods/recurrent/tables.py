"""Gives the table methods confidence intervals and tests that allow for events clustering in persons.

A method is asked twice. The true table gives the estimates. The same table divided by the design effect, which leaves
every rate as it is, gives the confidence limits and the tests.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from epispec.core.measures import DEFAULT_CONFIDENCE, Measure
from epispec.core.method.cells import Cell
from epispec.core.method.question_answer import Answer, Fit, Note, Question, Test
from epispec.core.method.registry import Method
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.methods.pooled.declare import MANTEL_HAENSZEL
from epispec.methods.recurrent.declare import CLUSTERED
from epispec.methods.shared.contrast import arm
from epispec.methods.shared.fits import with_notes
from epispec.methods.single_table.declare import CRUDE
from epispec.methods.standardization.declare import INDIRECT, STANDARDIZED
from epispec.methods.standardization.standard_weights import standard_weights
from epispec.stats.one_group.clustered_events import WeightedEvents, design_effect
from epispec.stats.types import Array

_INDEPENDENT = Note("independent_events", say("recurrent.independent"))
Groups = Callable[[Question, Measure], Iterator[WeightedEvents]]
"""Gives the persons behind an estimate, with the weight that their events have in it."""


@frozen
class _Clustered:
    """The function of a table method, for events that cluster in persons."""

    method: Method
    groups: Groups

    def __call__(self, question: Question) -> Answer:
        by_default = [measure for measure, names in question.intervals.items() if names == (CLUSTERED.name,)]
        usual = {measure: (self._usual(measure),) for measure in by_default}
        question = replace(question, intervals={**question.intervals, **usual})
        answer = self.method.function()(question)
        widened = {measure: fit for measure in by_default if (fit := self._widened(question, measure))}

        def shown(fit: Fit) -> Fit:
            if fit.term or fit.stratum is not None:
                return fit
            return replace(widened[fit.measure], estimate=fit.estimate) if fit.measure in widened else _as_named(fit)

        return replace(answer, fits=tuple(map(shown, answer.fits)), tests=self._tests(question, answer, by_default))

    def _usual(self, measure: Measure) -> str:
        """The method's own default interval. Mid-P limits need whole counts, so exact ones take their place."""
        first = next(iter(self.method.intervals[measure.name]))
        return "exact" if first == "mid_p" else first

    def _factor(self, question: Question, measure: Measure, confidence: float) -> float:
        return 1.0 if question.is_replicate else design_effect(self.groups(question, measure), confidence)

    def _widened(self, question: Question, measure: Measure) -> Fit | None:
        factor = self._factor(question, measure, question.confidence)
        for fit in self.method.function()(_divided(question, factor)).fits:
            if fit.measure == measure and not fit.term and fit.stratum is None:
                if measure.name == "count" and fit.lower is not None and fit.upper is not None:
                    fit = replace(fit, lower=fit.lower * factor, upper=fit.upper * factor)
                return replace(fit, interval=CLUSTERED.name, design_effect=factor, again=None)
        return None

    def _tests(self, question: Question, textbook: Answer, by_default: list[Measure]) -> tuple[Test, ...]:
        if not by_default or not textbook.tests:
            return tuple(replace(test, notes=(*test.notes, _INDEPENDENT)) for test in textbook.tests)
        # A P-value must not depend on the confidence level.
        factor = max(self._factor(question, measure, DEFAULT_CONFIDENCE) for measure in by_default)
        return tuple(t for t in self.method.function()(_divided(question, factor)).tests if t.distribution == "chi2")


def _as_named(fit: Fit) -> Fit:
    return fit if fit.lower is None else with_notes(fit, _INDEPENDENT)


def _divided(question: Question, factor: float) -> Question:
    def divided(cell: Cell) -> Cell:
        time, expected = (amount and amount / factor for amount in (cell.person_time, cell.expected))
        return Cell(cell.events / factor, cell.persons, time, expected)  # type: ignore[arg-type]

    by_level = {level: tuple(map(divided, cells)) for level, cells in question.table.by_level.items()}
    return replace(question, table=replace(question.table, by_level=by_level))


def _weighted_rates(question: Question, measure: Measure, weights: Array) -> Iterator[WeightedEvents]:
    """The groups behind a weighted sum of a level's rates in the strata, or behind the comparison of two such sums."""
    signs = {question.level: 1.0} | ({} if question.reference is None else {question.reference: -1.0})
    arms = {level: arm(question.table, level, "person_time") for level in signs}
    slopes = {level: weights / np.where(group.size > 0, group.size, math.inf) for level, group in arms.items()}
    sums = {level: float(slopes[level] @ group.events) for level, group in arms.items()}
    for level, sign in signs.items():
        scale = sums[level] if measure.scale == "ratio" and all(sums.values()) else 1.0
        for cell, slope in zip(question.table.by_level[level], slopes[level].tolist(), strict=True):
            if each := cell.by_person:
                yield WeightedEvents(each.persons, each.events, each.person_time, sign * slope / scale)


def _of_one_table(question: Question, measure: Measure) -> Iterator[WeightedEvents]:
    return _weighted_rates(question, measure, np.ones(len(question.table.strata)))


def _of_pooled_strata(question: Question, measure: Measure) -> Iterator[WeightedEvents]:
    """Mantel and Haenszel's estimates compare rates that are standardised with the weights T₁ T₀ / (T₁ + T₀)."""
    first, second = (arm(question.table, level, "person_time").size for level in (question.level, question.reference))
    return _weighted_rates(question, measure, first * second / np.where(first + second > 0, first + second, 1))


def _of_standardised_rates(question: Question, measure: Measure) -> Iterator[WeightedEvents]:
    weights = standard_weights(question, measure.basis)
    return _weighted_rates(question, measure, np.array([weights.get(name, 0.0) for name in question.table.strata]))


def _of_expected_events(question: Question, measure: Measure) -> Iterator[WeightedEvents]:
    """All strata share one SMR, so each person's events are set against those expected of that person."""
    parts = [
        (each.persons, each.events, each.person_time * (cell.expected or 0.0) / cell.person_time)
        for cell in question.table.by_level[question.level]
        if (each := cell.by_person) and cell.person_time
    ]
    if parts:
        persons, events, expected = map(np.concatenate, zip(*parts, strict=True))
        yield WeightedEvents(persons, events, expected, 1.0)


crude = stratum_specific = _Clustered(CRUDE, _of_one_table)
mantel_haenszel = _Clustered(MANTEL_HAENSZEL, _of_pooled_strata)
standardized = _Clustered(STANDARDIZED, _of_standardised_rates)
indirect = _Clustered(INDIRECT, _of_expected_events)
