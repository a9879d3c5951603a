"""Turns a method's answer to one question into records."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from epispec.core.measures import MEASURES, Wanted
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question
from epispec.estimation.caveats import OF_COUNTS
from epispec.estimation.counts import Subject
from epispec.estimation.subgroup_tables import Group
from epispec.methods.shared.impact import transformed
from epispec.results.records import Curve, Estimate, TestResult, rounded
from epispec.spec.model import MethodUse

_BOTH_BASES = {
    "person_time": Note("basis", "This test compares the rates, not the proportions."),
    "persons": Note("basis", "This test compares the proportions, not the rates."),
}
_P_VALUES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, *(step / 20 for step in range(1, 20)), 0.075, 0.99)


_Sides = dict[tuple[str, str | None, About | None], list[tuple[float | None, float]]]


class _Origin(Subject):
    method: str
    name: str
    level: str | None
    reference: str | None
    group: Group


@dataclass(frozen=True)
class Records:
    estimates: tuple[Estimate, ...]
    by_stratum: tuple[Estimate, ...]
    tests: tuple[TestResult, ...]
    curves: tuple[Curve, ...]


@dataclass(frozen=True)
class Asked:
    subject: Subject
    use: MethodUse
    group: Group
    question: Question
    wanted: Sequence[Wanted]
    caveats: tuple[Note, ...]
    strata_are_studies: bool

    def records(self) -> Records:
        answer = self.use.method.function()(self.question)
        origin = _Origin(
            **self.subject,
            method=self.use.method.name,
            name=self.use.name,
            level=self.question.level,
            reference=self.question.reference or answer.against,
            group=self.group,
        )
        named = list(self._named(answer, self.question))
        # Outside a meta-analysis, a stratum's own estimate is the business of stratum_specific.
        details = [
            (name, fit) for name, fit in named if fit.stratum is not None and (fit.term or self.strata_are_studies)
        ]
        return Records(
            tuple(self._estimate(name, fit, origin) for name, fit in named if fit.stratum is None),
            tuple(self._estimate(name, fit, origin) for name, fit in details),
            tuple(self._tests(answer, origin)),
            (
                *self._traces(answer, origin),
                *(self._p_value_functions(answer, origin) if self.use.draws_p_value_function else ()),
            ),
        )

    def _of(self, about: About | None, origin: _Origin) -> _Origin:
        if about is None:
            return origin.copy()
        return {**origin, "level": about.level, "reference": about.reference, "group": self.group | dict(about.group)}

    def _traces(self, answer: Answer, origin: _Origin) -> Iterator[Curve]:
        for trace in answer.traces:
            x, y = (tuple(rounded(value) or 0.0 for value in values) for values in (trace.x, trace.y))
            for name in dict.fromkeys(each.rests_on.name for each in self.wanted if each.computed == trace.measure):
                yield Curve(
                    **self._of(trace.about, origin),
                    measure=name,
                    interval=trace.interval,
                    kind=trace.kind,
                    x=x,
                    y=y,
                    lower=tuple(map(rounded, trace.lower)),
                    upper=tuple(map(rounded, trace.upper)),
                    labels=trace.labels,
                )

    def _named(self, answer: Answer, question: Question) -> Iterator[tuple[str, Fit]]:
        """Each fit under the measure that the spec names. By-products go with the measure that impact rests on."""
        described = set()
        for each in self.wanted:
            for fit in (fit for fit in answer.fits if fit.measure == each.computed):
                if fit.term is None and fit.stratum is None:
                    impact = each.measure.kind == "impact"
                    yield each.measure.name, transformed(each.measure, fit, question, answer.fits) if impact else fit
                elif each.rests_on not in described:
                    yield each.rests_on.name, fit
            described.add(each.rests_on)

    def _estimate(self, measure: str, fit: Fit, origin: _Origin) -> Estimate:
        origin = self._of(fit.about, origin)
        if fit.stratum is not None:
            origin["group"] = self.group | dict(zip(self.question.stratification.variables, fit.stratum, strict=True))
        if (fit.term or "").startswith("coefficient:") and not fit.about:
            origin = self._of_coefficients(origin)
        return Estimate(
            **origin,
            time=fit.about.time if fit.about else None,
            measure=measure,
            term=fit.term,
            interval=fit.interval,
            confidence=self.question.confidence,
            estimate=rounded(fit.estimate),
            lower=rounded(fit.lower),
            upper=rounded(fit.upper),
            se=rounded(fit.se),
            notes=fit.notes + (self._caveats(measure) if fit.stratum is None else ()),
        )

    def _caveats(self, measure: str | None) -> tuple[Note, ...]:
        if measure == "count":
            return tuple(note for note in self.caveats if note.code in OF_COUNTS)
        return self.caveats

    def _of_coefficients(self, origin: _Origin) -> _Origin:
        """A coefficient has no level, unless that is all that tells two comparisons apart."""
        return origin if len(self.question.table.by_level) > 2 else {**origin, "level": None, "reference": None}

    def _tests(self, answer: Answer, origin: _Origin) -> Iterator[TestResult]:
        both_bases = {measure.basis for measure in self.question.intervals} >= _BOTH_BASES.keys()
        for test in answer.tests:
            basis = (_BOTH_BASES[test.basis],) if both_bases and test.basis and not test.measure else ()
            names: list[str | None] = [each.rests_on.name for each in self.wanted if each.computed == test.measure]
            for name in dict.fromkeys(names or [None]):
                yield TestResult(
                    **(self._of_coefficients(origin) if test.test == "moderation" else self._of(test.about, origin)),
                    measure=name,
                    test=test.test,
                    kind=test.kind,
                    basis=test.basis,
                    distribution=test.distribution,
                    statistic=rounded(test.statistic),
                    df=test.df,
                    df2=test.df2 if isinstance(test.df2, int) else rounded(test.df2),
                    p_value=rounded(test.p_value),
                    p_lower=rounded(test.p_lower),
                    p_upper=rounded(test.p_upper),
                    notes=(*test.notes, *basis, *self._caveats(name)),
                )

    def _p_value_functions(self, answer: Answer, origin: _Origin) -> Iterator[Curve]:
        """Each limit at the confidence 1 − P is a value with the two-sided P-value P, so any interval gives a curve."""
        rising: _Sides = defaultdict(list)
        falling: _Sides = defaultdict(list)
        # The interval of a number needed to treat can pass through infinity.
        drawn = {each.measure.name for each in self.wanted if each.measure.scale != "count"}
        for p_value in sorted(_P_VALUES):
            question = replace(self.question, confidence=1 - p_value)
            for name, fit in self._named(self._again(answer, question), question):
                if name in drawn and fit.term is None and fit.stratum is None:
                    rising[name, fit.interval, fit.about].append((rounded(fit.lower), p_value))
                    falling[name, fit.interval, fit.about].insert(0, (rounded(fit.upper), p_value))
        for (name, interval, about), lower in rising.items():
            least, most = MEASURES[name].bounds
            # A limit that does not move with the confidence is an end of the measure's range.
            sides = [side for side in (lower, falling[name, interval, about]) if len({x for x, _ in side}) > 1]
            points = [(x, p) for x, p in chain(*sides) if x is not None and least < x < most]
            if points:
                x, y = zip(*points, strict=True)
                yield Curve(
                    **self._of(about, origin),
                    time=about.time if about else None,
                    measure=name,
                    interval=interval,
                    kind="p_value_function",
                    x=x,
                    y=y,
                )

    def _again(self, answer: Answer, question: Question) -> Answer:
        """The answer at the question's confidence. What was slow to fit is not fitted again."""
        if not self.use.modelling and not any(fit.again for fit in answer.fits):
            return self.use.method.function()(question)
        return Answer(tuple(fit.again(question.confidence) for fit in answer.fits if fit.again and not fit.term))
