"""Tests of association and of homogeneity, which several methods share."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from epispec.core.measures import Basis, Measure
from epispec.core.method.question_answer import Answer, Note, Notes, Question, Test
from epispec.core.text.sentences import say
from epispec.methods.shared.contrast import Contrast
from epispec.methods.shared.fits import SPARSE, distance_from_null, unavailable
from epispec.stats.normal import chi_square_p, f_p_value
from epispec.stats.stratified import homogeneity
from epispec.stats.two_groups.association import pearson_score
from epispec.stats.types import EXACT, MID_P, ChiSquare, Effect, Tails

EXACT_KINDS = {"exact": EXACT, "mid_p": MID_P}
"""For each kind of exact test, the share of the observed count's probability that a tail includes."""
_TOO_FEW = Note("undefined", say("notes.no_homogeneity_test"))
_NOTHING_TO_TEST = Note("undefined", say("notes.nothing_to_test"))


def preferred_basis(measures: Iterable[Measure]) -> Basis:
    """The denominator of the tests: person-time where both rates and risks are compared."""
    return "person_time" if any(measure.basis == "person_time" for measure in measures) else "persons"


def chi_square_test(
    test: str, kind: str, chi2: ChiSquare | None, basis: Basis | None, measure: Measure | None = None, notes: Notes = ()
) -> Test:
    """Refer a statistic to the χ² distribution. Without a finite statistic there is no P-value."""
    if chi2 is None or not math.isfinite(chi2.statistic):
        return Test(test, kind, None, measure, basis, "chi2", notes=notes or (_NOTHING_TO_TEST,))
    return Test(test, kind, chi_square_p(chi2), measure, basis, "chi2", *chi2, notes=notes)


def f_test(test: str, kind: str, ratio: float, df: int, df2: float, measure: Measure) -> Test:
    """Refer a variance ratio to the F distribution."""
    return Test(test, kind, f_p_value(ratio, df, df2), measure, measure.basis, "f", ratio, df, df2=df2)


def exact_test(kind: str, tails: Tails | None, basis: Basis, distribution: str | None = None) -> Test:
    """The test of association with these tail probabilities, or one without a P-value if there are none."""
    if tails is None:
        return Test("association", kind, None, basis=basis, notes=(_NOTHING_TO_TEST,))
    distribution = distribution or ("binomial" if basis == "person_time" else "hypergeometric")
    p_lower, p_upper = tails
    return Test("association", kind, tails.two_sided, None, basis, distribution, p_lower=p_lower, p_upper=p_upper)


def large_sample_tests(question: Question, effects: dict[Measure, Effect[float]]) -> Iterator[Test]:
    """The score test, and the others where the option `tests` asks for them."""
    basis, further = preferred_basis(question.intervals), question.options.get("tests", ())
    contrast = Contrast.of(question, basis)
    scores = {"score": contrast.score()}
    if "continuity" in further:
        scores["continuity"] = scores["score"].corrected()
    if "pearson" in further:
        # With person-time, Pearson's statistic is the score statistic.
        pearson = basis == "persons" and pearson_score(contrast.exposed, contrast.reference, contrast.repeats)
        scores["pearson"] = pearson or scores["score"]
    for kind, score in scores.items():
        notes = (SPARSE,) if score.variance and contrast.sparse() else ()
        yield chi_square_test("association", kind, ChiSquare(score.chi_square, 1), basis, notes=notes)
    if "wald" in further:
        for measure, (value, variance) in effects.items():
            usable = 0 < variance < math.inf
            wald = ChiSquare(distance_from_null(measure, value) ** 2 / variance, 1) if usable else None
            notes = (SPARSE,) if usable and Contrast.of(question, measure.basis).sparse() else ()
            yield chi_square_test("association", "wald", wald, measure.basis, measure, notes)


def homogeneity_test(kind: str, measure: Measure, statistic: ChiSquare | None, notes: Notes = ()) -> Test:
    """A χ² test that the strata share one effect. Without a statistic, there were too few strata for it."""
    return chi_square_test("homogeneity", kind, statistic, measure.basis, measure, notes if statistic else (_TOO_FEW,))


def not_pooled(question: Question, measure: Measure, why: Note, kind: str = "wald") -> Answer:
    """The answer for a measure whose strata cannot be pooled, with an empty test of homogeneity of this kind."""
    missing = tuple(unavailable(measure, interval, why) for interval in question.intervals[measure])
    return Answer(missing, (homogeneity_test(kind, measure, None),))


def wald_homogeneity(measure: Measure, contrast: Contrast, pooled: float) -> Test:
    """Wald's test that the strata share the pooled effect, without those that have no usable variance."""
    values, variances = contrast.stratum_effects(measure)
    usable = (variances > 0) & np.isfinite(variances)
    centre, left_out = distance_from_null(measure, pooled), len(contrast) - int(usable.sum())
    if usable.sum() < 2 or not math.isfinite(centre):
        return homogeneity_test("wald", measure, None)
    distances = np.log(values[usable]) if measure.scale == "ratio" else values[usable]
    message = say("notes.strata_left_out", count=left_out)
    notes = (Note("strata_left_out", message),) if left_out else ()
    return homogeneity_test("wald", measure, homogeneity.wald(distances, variances[usable], centre), notes)


def odds_ratio_homogeneity(measure: Measure, contrast: Contrast, pooled: float) -> Iterator[Test]:
    """The Breslow-Day test, without and with Tarone's correction."""
    testable = len(contrast) > 1 and 0 < pooled < math.inf
    for kind, test in (("breslow_day", homogeneity.breslow_day), ("tarone", homogeneity.tarone)):
        yield homogeneity_test(kind, measure, test(contrast.exposed, contrast.reference, pooled) if testable else None)
