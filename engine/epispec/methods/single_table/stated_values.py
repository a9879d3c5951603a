"""Tests of one group's rate or risk against a value that the spec states (Ahlbom 1993, section 4.1.2)."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.measures import Measure
from epispec.core.method.question_answer import Question, Test
from epispec.methods.shared.association import chi_square_test, exact_test
from epispec.methods.shared.contrast import SPARSE_AT, arm
from epispec.methods.shared.fits import SPARSE
from epispec.methods.single_table.declare import STATED
from epispec.stats.one_group import binomial, poisson
from epispec.stats.two_groups.association import Score
from epispec.stats.types import EXACT, MID_P, ChiSquare, Group, Tails, net, summed

_TEST = "stated_value"


def stated_value_tests(question: Question) -> Iterator[Test]:
    for option, name in STATED.items():
        for measure in question.intervals:
            if measure.name == name and option in question.options:
                yield from _tests(question, measure, question.options[option])


def _tests(question: Question, measure: Measure, stated: float) -> Iterator[Test]:
    assert measure.basis
    group, binary = summed(arm(question.table, question.level, measure.basis)), measure.basis == "persons"
    expected, further = stated * group.size, question.options.get("tests", ())
    score = Score(net(group.events, expected), expected * (1 - stated * binary))
    sparse = 0 < (min(expected, group.size - expected) if binary else expected) <= SPARSE_AT
    for kind, own in (("score", score), ("continuity", score.corrected())):
        if kind == "score" or kind in further:
            found = ChiSquare(own.chi_square, 1)
            yield chi_square_test(_TEST, kind, found, measure.basis, measure, (SPARSE,) * sparse)
    for kind, share in (("exact", EXACT), ("mid_p", MID_P)):
        if kind in further or kind in question.intervals[measure]:
            tails = _tails(group, stated, share, binary) if group.size else None
            test = exact_test(kind, tails, measure.basis, "binomial" if binary else "poisson")
            yield replace(test, test=_TEST, measure=measure)


def _tails(group: Group, stated: float, share: float, binary: bool) -> Tails:
    if binary:
        return binomial.tails(group.events, group.non_events, stated / (1 - stated), share)
    return poisson.tails(group.events, stated * group.size, share)
