"""Calls a method, and derives the measures of impact from its answer. Nothing is rounded here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from epispec.core.measures import MeasureRequest
from epispec.core.method.question_answer import Answer, Fit, Note, Question
from epispec.estimation.counts import ComparisonKey
from epispec.estimation.subgroup_tables import Group
from epispec.estimation.survival_measures import require_follow_up_from_zero, survival_fit
from epispec.frozen import frozen
from epispec.methods.shared.impact import impact_fit
from epispec.spec.model import MethodUse

NamedFits = list[tuple[str, Fit]]
"""Fits, each with the name of the spec's measure under which it is reported."""

_P_VALUES = sorted((0.001, 0.002, 0.005, 0.01, 0.02, 0.03, *(step / 20 for step in range(1, 20)), 0.075, 0.99))


@frozen
class MethodCall:
    """One question for one method, with what the records of its answer will need."""

    subject: ComparisonKey
    use: MethodUse
    group: Group
    question: Question
    wanted: Sequence[MeasureRequest]
    caveats: tuple[Note, ...]

    def run(self, *, p_value_function: bool = False) -> "CallResult":
        """Call the method and derive the measures of impact, if asked also at each point of the P-value function."""
        require_follow_up_from_zero(self.question)
        answer = self.use.method.function()(self.question)
        fits = list(self.named_fits(answer, self.question))
        return CallResult(self, answer, fits, self.by_p_value(answer) if p_value_function else {})

    def by_p_value(self, answer: Answer) -> dict[float, NamedFits]:
        """The fits at each point of the P-value function."""
        return {p: self._at_confidence(answer, 1 - p) for p in _P_VALUES}

    def named_fits(self, answer: Answer, question: Question) -> Iterator[tuple[str, Fit]]:
        """The fits of the spec's measures. By-products go with the measure that a measure of impact is based on."""
        described, owners = set(), set()
        for wanted in self.wanted:
            measure, based_on, computed = wanted.measure, wanted.based_on, wanted.computed
            is_described, is_owned = based_on in described, wanted.owner in owners
            for fit in (fit for fit in answer.fits if fit.measure is computed or fit.measure == computed):
                if measure.is_complement and self._is_of_measure(fit):
                    yield measure.name, survival_fit(measure, fit)
                elif fit.term is None and fit.stratum is None:
                    is_impact = measure.kind == "impact"
                    yield measure.name, impact_fit(measure, fit, question, answer.fits) if is_impact else fit
                elif not is_described and (not is_owned or self._is_of_measure(fit)):
                    yield based_on.name, fit
            described.add(based_on)
            owners.add(wanted.owner)

    def _is_of_measure(self, fit: Fit) -> bool:
        """Whether a fit is a value of its measure, as the estimate itself and an unadjusted one beside it are."""
        term = self.use.method.terms.get((fit.term or "").partition(":")[0])
        return fit.term is None or bool(term and term.place == "beside")

    def _at_confidence(self, answer: Answer, confidence: float) -> NamedFits:
        """The fits at another confidence level. What was slow to fit is not fitted again."""
        question = replace(self.question, confidence=confidence)
        if self.use.modelling or self.use.traits.imputed or any(fit.again for fit in answer.fits):
            answer = Answer(tuple(fit.again(confidence) for fit in answer.fits if fit.again and not fit.term))
        else:
            answer = self.use.method.function()(question)
        return list(self.named_fits(answer, question))


@frozen
class CallResult:
    """The unrounded outcome of a call: the method's answer, and its fits with the measures of impact derived."""

    call: MethodCall
    answer: Answer
    fits: NamedFits
    fits_by_p_value: Mapping[float, NamedFits]
    """The fits at the confidence level 1 − P, for rising P. Empty without a P-value function."""
