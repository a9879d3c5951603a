"""The values of the exposure that a model compares, and in whom."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import About, Note, Notes, Question
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.methods.regression.design_matrix import Setting
from epispec.methods.regression.estimates import Estimator
from epispec.methods.regression.formula import ModelFormula
from epispec.methods.regression.model import FittedModel
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT

_POINTS = 41
_BEYOND = Note("extrapolation", say("notes.extrapolation"))
_BEYOND_MODIFIER = Note("extrapolation", say("model_terms.extrapolation"))


@frozen
class ExposureContrast:
    """The values of a model's variables that one estimate compares."""

    about: About
    setting: Setting
    against: Setting | None
    """None for one value by itself."""


def modifier_levels(formula: ModelFormula) -> Iterator[tuple[tuple[tuple[str, str], ...], Setting]]:
    """Each level of the modifier that occurs, each stated value of a continuous one, or else the whole."""
    if not formula.within:
        yield (), {}
        return
    if formula.within_at:
        yield from ((((formula.within, number_label(x)),), {formula.within: x}) for x in formula.within_at)
        return
    column = formula.patterns.columns[formula.within]
    for code in np.flatnonzero(np.bincount(column.values)).tolist():
        yield ((formula.within, column.levels[code]),), {formula.within: code}


def exposure_values(question: Question, formula: ModelFormula) -> tuple[dict[str | None, float], str | None]:
    """The value of the exposure under each label, and the reference's label."""
    if not (dose := formula.patterns.dose):
        column = formula.patterns.exposure_column
        return {level: column.place(level) for level in question.table.by_level}, question.baseline
    assert dose.reference is not None
    return {number_label(x): x for x in sorted((*dose.at, dose.reference))}, number_label(dose.reference)


def contrasts_for(question: Question, formula: ModelFormula, measure: Measure) -> Iterator[ExposureContrast]:
    """The contrasts to estimate. A standardised estimate exists for the whole even where the effect varies."""
    groups = list(modifier_levels(formula))
    if formula.within and "standard" in question.options:
        groups.insert(0, ((), {}))
    name, dose = formula.exposure.name, formula.patterns.dose
    for group, held in groups:
        if dose and dose.increment:
            yield ExposureContrast(About(group=group), {**held, name: dose.increment}, {**held, name: 0})
            continue
        values, reference = exposure_values(question, formula)
        for label, value in values.items():
            setting = {**held, name: value}
            if not measure.compares:
                yield ExposureContrast(About(label, None, group), setting, None)
            elif label != reference:
                yield ExposureContrast(About(label, reference, group), setting, {**held, name: values[reference]})


def dose_grid(formula: ModelFormula) -> list[float]:
    """The doses at which to draw a dose-response curve."""
    dose = formula.patterns.dose
    if not dose or dose.reference is None:
        return []
    return _grid(formula.patterns, formula.exposure.name, (dose.reference, *dose.at))


def along_modifier(
    question: Question, formula: ModelFormula, measure: Measure
) -> Iterator[tuple[About, dict[float, ExposureContrast]]]:
    """Each comparison, with its contrast at each value of a continuous modifier at which to draw the effect.

    An exposure that is compared at stated values has a dose-response curve for each value of the modifier instead.
    """
    if not formula.within or not formula.within_at or dose_grid(formula):
        return
    name, along = formula.within, defaultdict[About, dict[float, ExposureContrast]](dict)
    everywhere = replace(formula, within_at=tuple(_grid(formula.patterns, name, formula.within_at)))
    for comparison in contrasts_for(question, everywhere, measure):
        if name in comparison.setting:
            along[replace(comparison.about, group=())][comparison.setting[name]] = comparison
    yield from along.items()


def _grid(patterns: Patterns, name: str, reported: tuple[float, ...]) -> list[float]:
    """The values of a number at which to draw a curve.

    They run from the 1st to the 99th percentile and on to the reported values, in round steps that reveal nobody's
    value.
    """
    weights = patterns.person_time if patterns.persons is None else patterns.persons
    ends = np.quantile(patterns.columns[name].values, [0.01, 0.99], weights=weights, method="inverted_cdf")
    low, high = min(ends[0], *reported), max(ends[1], *reported)
    if low == high:
        return [float(low)]
    power = 10.0 ** np.floor(np.log10((high - low) / _POINTS))
    step = next(size * power for size in (1, 2, 5, 10) if (high - low) / (size * power) <= 2 * _POINTS)
    grid = (step * place for place in range(int(np.ceil(low / step)), int(np.floor(high / step)) + 1))
    return sorted({float(f"{x:.12g}") for x in (*grid, *reported)})


def estimate_notes(estimator: Estimator, formula: ModelFormula, comparison: ExposureContrast, interval: str) -> Notes:
    """The notes on one estimate: those of the formula, of the fit, and of the data behind the comparison."""
    notes = (*formula.notes, *estimator.notes, *_data_notes(estimator.model, comparison, interval))
    if formula.within_at and (value := comparison.setting.get(name := formula.within or "")) is not None:
        values = formula.patterns.columns[name].values
        return notes + (_BEYOND_MODIFIER,) * (not values.min() <= value <= values.max())
    return notes


def _data_notes(model: FittedModel, comparison: ExposureContrast, interval: str) -> Notes:
    """Notes that a comparison extrapolates, or is based on sparse data."""
    patterns, name = model.patterns, model.patterns.exposure or ""
    sides, values = [comparison.setting, *filter(None, [comparison.against])], patterns.columns[name].values
    if patterns.dose:
        outside = any(not values.min() <= side[name] <= values.max() for side in sides)
        return (_BEYOND,) * (outside and not patterns.dose.increment)
    if interval == "profile" or model.choice.basis is None:
        return ()
    levels = ([(patterns.columns[key], value) for key, value in side.items()] for side in sides)
    masks = [np.all([column.values == value for column, value in side if column.levels], axis=0) for side in levels]
    events = [patterns.total(patterns.events, mask) for mask in masks]
    sizes = [patterns.total(patterns.sizes(model.choice.basis), mask) for mask in masks]
    rarer = min(sum(events), sum(sizes) - sum(events)) if model.choice.basis == "persons" else sum(events)
    return (fits.SPARSE,) * (rarer * min(sizes) <= SPARSE_AT * sum(sizes))
