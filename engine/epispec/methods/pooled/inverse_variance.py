"""Inverse-variance pooling, and the estimates of the strata or studies that it and the random-effects model pool."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.cells import Labels, Published
from epispec.core.method.question_answer import Answer, Fit, Note, Question
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import Contrast, quote_first
from epispec.methods.shared.hypothesis_tests import homogeneity_test, not_pooled
from epispec.stats import normal
from epispec.stats.stratified import homogeneity
from epispec.stats.types import Arm, Array, Effect, Mask

_EMPTY_CELL = Note(
    "empty_cell",
    say("notes.unweighable_stratum"),
)


@frozen
class Studies:
    """The estimate and the variance of each stratum or study, from counts or as published."""

    strata: tuple[Labels, ...]
    values: Array
    """On the scale of the Wald interval."""
    variances: Array
    notes: tuple[Note, ...] = ()
    """For the pooled estimate."""


def studies_of(question: Question, measure: Measure) -> Studies | Note:
    """The estimates to pool, or a note that says why they cannot be pooled."""
    if question.reference is None:
        cells = zip(question.table.strata, question.table.by_level[None], strict=True)
        results = [(stratum, result) for stratum, cell in cells for result in cell.published]
        values = np.array([fits.distance_from_null(measure, result.estimate) for _, result in results])
        errors = np.array([_standard_error(measure, result) for _, result in results])
        return Studies(tuple(stratum for stratum, _ in results), values, errors**2, tuple(_lopsided(measure, results)))
    contrast = Contrast.of(question, measure.basis).informative(measure)
    if not contrast:
        return fits.NO_INFORMATIVE_STRATUM
    notes = [*fits.uninformative_notes(question, contrast), *([fits.SPARSE] if contrast.sparse() else [])]
    empty = has_empty_cell(contrast)
    if empty.any():
        if not (added := question.options.get("correction")):
            return _EMPTY_CELL
        notes.append(Note("corrected", say("notes.corrected", added=f"{added:g}", count=int(empty.sum()))))
        growth = 2 * added * (contrast.basis == "persons")
        arms = (contrast.exposed, contrast.reference)
        exposed, reference = (Arm(arm.events + added * empty, arm.size + growth * empty) for arm in arms)
        contrast = replace(contrast, exposed=exposed, reference=reference)
    values, variances = contrast.stratum_effects(measure)
    strata = tuple(question.table.strata[place] for place in contrast.places)
    return Studies(strata, np.log(values) if measure.scale == "ratio" else values, variances, tuple(notes))


def _lopsided(measure: Measure, results: list[tuple[Labels, Published]]) -> Iterator[Note]:
    """A mistyped limit changes a study's weight, and shows as an interval far from centred on its estimate."""
    odd = []
    for stratum, result in results:
        if result.lower is not None and result.upper is not None:
            figures = (result.lower, result.estimate, result.upper)
            lower, centre, upper = (fits.distance_from_null(measure, x) for x in figures)
            odd += [", ".join(stratum)] if not 0.25 <= (centre - lower) / (upper - lower) <= 0.75 else []
    if odd:
        message = say("notes.lopsided", studies=quote_first(odd))
        yield Note("lopsided_limits", message)


def has_empty_cell(contrast: Contrast) -> Mask:
    """Whether each stratum has a cell with a count of zero."""
    groups = (contrast.exposed, contrast.reference)
    cells = [group.events for group in groups] + [group.non_events for group in groups if contrast.basis == "persons"]
    empty: Mask = np.min(cells, axis=0) == 0
    return empty


def _standard_error(measure: Measure, result: Published) -> float:
    """A published estimate's standard error, from its limits or P-value if need be (Ahlbom 1993, chapter 11)."""
    if result.lower is not None and result.upper is not None:
        width = fits.distance_from_null(measure, result.upper) - fits.distance_from_null(measure, result.lower)
        return width / (2 * normal.z_value(result.confidence))
    if result.p_value is not None:
        return abs(fits.distance_from_null(measure, result.estimate)) / normal.z_of_p(result.p_value)
    assert result.se
    return result.se


def stratum_fits(
    measure: Measure, strata: tuple[Labels, ...], effects: Effect[Array] | None, weights: Array, confidence: float
) -> Iterator[Fit]:
    """Each stratum's estimate as it was pooled, if `effects` are given, and its share of any weight."""
    whole = math.fsum(weights)
    for place, stratum in enumerate(strata):
        if effects:
            effect = Effect(float(effects.value[place]), float(effects.variance[place]))
            yield replace(fits.wald(measure, "wald", effect, confidence), stratum=stratum)
        if whole:
            yield Fit(measure, None, float(weights[place]) / whole, term="weight", stratum=stratum)


def study_fits(measure: Measure, studies: Studies, weights: Array, confidence: float) -> Iterator[Fit]:
    """Each study's estimate on the measure's scale, and its share of the weight."""
    values = np.exp(studies.values) if measure.scale == "ratio" else studies.values
    return stratum_fits(measure, studies.strata, Effect(values, studies.variances), weights, confidence)


def estimate(question: Question) -> Answer:
    """The precision-weighted mean of the strata's estimates (Ahlbom 1993, section 7.2.1.2)."""
    return Answer.combine([_answer(question, measure) for measure in question.intervals])


def _answer(question: Question, measure: Measure) -> Answer:
    studies = studies_of(question, measure)
    if isinstance(studies, Note):
        return not_pooled(question, measure, studies)
    weights = 1 / studies.variances
    mean, variance = float(weights @ studies.values / weights.sum()), 1 / float(weights.sum())
    pooled = fits.wald(measure, "wald", Effect(fits.from_wald_scale(measure, mean), variance), question.confidence)
    cochran = homogeneity.wald(studies.values, studies.variances, mean) if len(weights) > 1 else None
    estimates = (fits.with_notes(pooled, *studies.notes), *study_fits(measure, studies, weights, question.confidence))
    return Answer(estimates, (homogeneity_test("wald", measure, cochran),))
