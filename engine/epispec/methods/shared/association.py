"""Tests of association, which the table methods share."""

import math
from collections.abc import Iterable, Iterator

from epispec.core.measures import Basis, Measure
from epispec.core.method.question_answer import Note, Question, Test
from epispec.methods.shared.contrast import Contrast
from epispec.methods.shared.fits import SPARSE, distance_from_null
from epispec.stats.normal import chi_square_p
from epispec.stats.two_groups.association import pearson_score
from epispec.stats.types import ChiSquare, Effect, Tails

_NOTHING_TO_TEST = Note("undefined", "The data hold no information for this test.")


def preferred_basis(measures: Iterable[Measure]) -> Basis:
    """There is one test of each kind, so where rates and risks are both compared, it is on the rates."""
    return "person_time" if any(measure.basis == "person_time" for measure in measures) else "persons"


def chi_square_test(
    test: str,
    kind: str,
    found: ChiSquare | None,
    basis: Basis | None,
    measure: Measure | None = None,
    notes: tuple[Note, ...] = (),
) -> Test:
    if found is None or not math.isfinite(found.statistic):
        return Test(test, kind, None, measure, basis, "chi2", notes=notes or (_NOTHING_TO_TEST,))
    return Test(test, kind, chi_square_p(found), measure, basis, "chi2", found.statistic, found.df, notes=notes)


def exact_test(kind: str, tails: Tails | None, basis: Basis, distribution: str | None = None) -> Test:
    if tails is None:
        return Test("association", kind, None, basis=basis, notes=(_NOTHING_TO_TEST,))
    distribution = distribution or ("binomial" if basis == "person_time" else "hypergeometric")
    return Test(
        "association", kind, tails.two_sided, None, basis, distribution, p_lower=tails.lower, p_upper=tails.upper
    )


def large_sample_tests(question: Question, effects: dict[Measure, Effect[float]]) -> Iterator[Test]:
    """The score test, and the others where the option `tests` asks for them."""
    basis, further = preferred_basis(question.intervals), question.options.get("tests", ())
    contrast = Contrast.of(question, basis)
    scores = {"score": contrast.score()}
    if "continuity" in further:
        scores["continuity"] = scores["score"].corrected()
    if "pearson" in further:
        # With person-time, Pearson's statistic is the score statistic.
        scores["pearson"] = (
            pearson_score(contrast.exposed, contrast.reference, contrast.repeats)
            if basis == "persons"
            else scores["score"]
        )
    for kind, score in scores.items():
        notes = (SPARSE,) if score.variance and contrast.sparse() else ()
        yield chi_square_test("association", kind, ChiSquare(score.chi_square, 1), basis, notes=notes)
    if "wald" in further:
        for measure, (value, variance) in effects.items():
            usable = 0 < variance < math.inf
            found = ChiSquare(distance_from_null(measure, value) ** 2 / variance, 1) if usable else None
            notes = (SPARSE,) if usable and Contrast.of(question, measure.basis).sparse() else ()
            yield chi_square_test("association", "wald", found, measure.basis, measure, notes)
