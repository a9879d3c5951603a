"""The curves behind the figure of a Cox model's scaled Schoenfeld residuals against time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.question_answer import About, Question, Trace
from epispec.methods.regression.likelihoods import follow_up_times
from epispec.methods.regression.model import FittedModel
from epispec.stats import normal
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.survival import schoenfeld
from epispec.stats.types import Array, Mask

MOST_POINTS = 500
"""With more events than this, only a sample of the residuals is stored. The smooth line still uses them all."""
_AXIS_POINTS = 101


def residual_traces(question: Question, model: FittedModel | None, measure: Measure) -> Iterator[Trace]:
    """The time axis, and the curves of each coefficient. An empty axis stands for a model that has no residuals."""
    axis = Trace("schoenfeld_time", measure, None, About(), (), ())
    if model is None or not _has_residuals(model):
        yield axis
        return
    cox, optimum = model.optimum.likelihood, model.optimum
    assert isinstance(cox, CoxLikelihood)
    transformed = cox.time_transform(follow_up_times(model.all_patterns))
    times, first = np.unique(cox.sets.times, return_index=True)
    steps = np.linspace(transformed.min(), transformed.max(), _AXIS_POINTS)
    kept = np.unique(np.searchsorted(transformed[first], steps))
    rows, residuals = cox.schoenfeld_residuals(optimum.beta)
    x, events = transformed[cox.sets.last[rows] - 1], cox.rows.events[rows]
    to_columns = np.linalg.inv(model.to_raw)[1:, 1:]
    information = to_columns.T @ optimum.information[1:, 1:] @ to_columns
    scaled, variances = schoenfeld.scaled_residuals(residuals[:, 1:] @ to_columns, events, information, _varies(model))
    # In very small strata, the mean information of an event need not be a covariance matrix.
    if not (variances > 0).all():
        yield axis
        return
    yield replace(axis, x=tuple(times[kept].tolist()), y=tuple(transformed[first][kept].tolist()))
    for coefficient in model.layout.coefficients[1:]:
        if question.options["schoenfeld_plot"] == "all" or model.patterns.exposure in coefficient.term.variables:
            value, column = float(model.to_raw[coefficient.place] @ optimum.beta), coefficient.place - 1
            reach = normal.z_value(question.confidence) * np.sqrt(variances[column])
            curves = _curves(axis, x, value + scaled[:, column], events, reach)
            flat = replace(axis, kind="schoenfeld_coefficient", x=(float(x.min()), float(x.max())), y=(value, value))
            yield from (replace(curve, kind=f"{curve.kind}:{coefficient.name}") for curve in (flat, *curves))


def _has_residuals(model: FittedModel) -> bool:
    """Whether every coefficient has a finite estimate."""
    optimum = model.optimum
    return optimum.converged and not optimum.separated and 0 < optimum.basis.shape[1] == len(optimum.beta) - 1


def _varies(model: FittedModel) -> Mask:
    """For each row with an event, whether each column of the design but the intercept varies in its stratum."""
    everyone, layout, failing = model.all_patterns, model.layout, model.patterns.events > 0
    if everyone.sets is None:
        return np.ones((np.count_nonzero(failing), len(layout.coefficients) - 1), dtype=bool)
    columns = layout.design({name: everyone.columns[name].values for name in layout.columns}, len(everyone)).array()
    _, first, strata = np.unique(everyone.sets, return_index=True, return_inverse=True)
    differences = (np.bincount(everyone.sets, column != column[first][strata]) for column in columns.T[1:])
    return np.column_stack([counts[model.patterns.sets[failing]] > 0 for counts in differences])


def _curves(blank: Trace, x: Array, y: Array, events: Array, reach: float) -> Iterator[Trace]:
    """The residuals of one coefficient, and their smooth line. `reach` is the half-width of one residual's interval."""
    order = np.lexsort((y, x))
    order = order[~np.isnan(y[order])]
    total = round(events[order].sum())
    count = min(total, MOST_POINTS)
    shown = order[schoenfeld.ranked(events[order], (np.arange(count) + 0.5) * total // count)]
    kind = "schoenfeld_residuals" if count == total else "schoenfeld_sample"
    yield replace(blank, kind=kind, x=tuple(x[shown].tolist()), y=tuple(y[shown].tolist()))
    if line := schoenfeld.smooth(x, y, events):
        half = reach * np.sqrt(line.leverages)
        points = (tuple(values.tolist()) for values in (line.x, line.y, line.y - half, line.y + half))
        yield Trace("schoenfeld_smooth", blank.measure, "wald", blank.about, *points)
