"""Refuses data that hold too little to impute from, with a message that names the variable."""

from itertools import combinations

import numpy as np

from epispec.core.errors import DataError, data_error
from epispec.core.text.literals import number_label
from epispec.core.text.redact_values import from_data
from epispec.estimation.imputation.columns import MOST_LEVELS, ModelColumns
from epispec.estimation.imputation.sample import ImputationSample, part_column, variable_of
from epispec.spec.model import Imputation
from epispec.stats.imputation.chained import Chain, ImputationError
from epispec.stats.types import Array, Mask

_FEWEST_UNINFORMED = 5
"""Fewer persons at a level than this give it no estimate worth the name, and barely affect any other."""


def _where(sample: ImputationSample, name: str, row: int) -> str:
    values, levels = sample.variables[name]
    label = levels[int(values[row])] if levels else number_label(float(values[row]))
    return f"'{name}' is " + from_data(f"'{label}'")


def explain_failure(settings: Imputation, sample: ImputationSample, chain: Chain, error: ImputationError) -> DataError:
    """The error for a column that the chained equations could not impute."""
    name, where, separately = variable_of(error.column), "", ""
    if chain.groups is not None:
        row = int(np.argmax(chain.groups == error.group))
        where = " where " + " and ".join(_where(sample, by.value, row) for by in settings.separately_by)
        separately = "Remove 'separately_by' or merge its levels. "
    if error.reason == "none_observed":
        message = f"'{name}' cannot be imputed, since it has no observed value{where}"
        remedy = f"{separately}Check its 'missing' codes, or remove it from the analysis."
        return data_error(message, settings.at, remedy, "nothing_observed")
    if error.reason == "too_few":
        message = f"'{name}' has too few observed values{where} for the predictors in its imputation model"
        remedy = f"{separately}Use fewer covariates, subgroups or auxiliary variables, or merge a category's levels."
        return data_error(message, settings.at, remedy, "too_few_observed")
    message = f"the imputation model of '{name}' could not be fitted{where}"
    remedy = "Look for extreme values in the other variables, and merge rare levels or use fewer auxiliary variables."
    return data_error(message, settings.at, remedy, "imputation_failed")


def require_information(settings: Imputation, parts: ModelColumns, sample: ImputationSample) -> None:
    """Refuses a variable whose imputations would invent a relation that the analysis estimates."""
    model, roots = parts.model, parts.roots
    gaps = {name: np.isnan(column.values) for name, column in parts.columns.items() if name in sample.variables}
    # A variable that is wholly missing has a message of its own.
    gaps = {name: gap for name, gap in gaps.items() if gap.any() and not gap.all()}
    for name in gaps:
        if parts.columns[name].levels > MOST_LEVELS:
            message = f"'{name}' cannot be imputed as a category, since it has more than {MOST_LEVELS} levels"
            remedy = "If it is a number, declare it with type: number. Otherwise give several of its codes one label."
            raise data_error(message, settings.at, remedy, "too_many_levels")
    analysed = sorted({root for name in model.variables for root in roots[name.value]} & gaps.keys())
    for first, second in combinations(analysed, 2):
        if (gaps[first] | gaps[second]).all():
            message = f"'{first}' and '{second}' cannot both be imputed, since nobody has a value of both"
            remedy = "The data say nothing of how they are related. Remove one of them from the analysis."
            raise data_error(message, settings.at, remedy, "never_observed_together")
    remedy = "The data say nothing of its values there. Exclude those persons, or remove it from the analysis."
    for name in analysed:
        for key in (*model.exposures, *model.modifiers):
            values, levels = parts.as_analysed(key)
            if levels and name not in roots[key] and (row := _uninformed(values, gaps[name])) is not None:
                message = f"'{name}' cannot be imputed, since it has no observed value where {_where(sample, key, row)}"
                raise data_error(message, settings.at, remedy, "nothing_observed")
        for outcome in sample.outcomes:
            events = parts.columns[part_column(outcome.name, "event 0")]
            if events.levels and (row := _uninformed(events.values, gaps[name])) is not None:
                persons = f"those {'with' if events.values[row] else 'without'} the outcome '{outcome.name}'"
                message = f"'{name}' cannot be imputed, since it has no observed value among {persons}"
                raise data_error(message, settings.at, remedy, "nothing_observed")


def _uninformed(levels: Array, gap: Mask) -> int | None:
    """A row at a level where a variable is never observed, if there is such a level."""
    unobserved = ~np.isnan(levels) & ~np.isin(levels, levels[~gap])
    found, counts = np.unique(levels[unobserved], return_counts=True)
    large = found[counts >= _FEWEST_UNINFORMED]
    return int(np.argmax(levels == large[0])) if len(large) else None
