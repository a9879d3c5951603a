"""What the terms of a model need of the data: the knots that the spec leaves open, and a modifier with few levels."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from epispec.core.errors import data_error, spec_error
from epispec.core.method.patterns import Column
from epispec.core.text.literals import number_of
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.knots import default_knots
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import Factor
from epispec.plan.binding.model_inputs import ModelInput
from epispec.plan.queries.patterns import counts_query

MOST_MODIFIER_VALUES = 12
"""A modifier of numbers with more values than this is taken for a quantity, unless it is declared a category."""


def with_knots(
    columns: dict[str, Column], comparison: Comparison, model: ModelInput, backend: Backend
) -> dict[str, Column]:
    """The columns, with the knots of each spline for which the spec gives only their number.

    They are placed among all the persons analysed, so splitting time or subgroups does not move them.
    """
    everyone = comparison.whole or comparison
    return columns | {
        factor.name.value: replace(columns[factor.name.value], knots=_knots(factor, count, everyone, backend))
        for factor, count in model.open_splines(comparison.exposure)
    }


def _knots(factor: Factor, count: int, comparison: Comparison, backend: Backend) -> tuple[float, ...]:
    name = factor.name
    rows = backend.fetch(counts_query(comparison, factor.column, None))
    table = np.array([(value, persons) for value, _, persons, _ in rows if persons], dtype=np.float64).reshape(-1, 2)
    knots = default_knots(table[:, 0], table[:, 1], count) if len(table) else ()
    if not knots or any(before >= after for before, after in pairwise(knots)):
        message = f"so many values of '{name.value}' are equal that some of its {count} knots are tied"
        remedy = f"Use fewer knots, or list them, as in {{variable: {name.value}, knots: [1, 5, 20]}}."
        raise data_error(message, name.at, remedy, "tied_knots")
    return knots


def refuse_continuous_modifier(factor: Factor, column: Column) -> None:
    """Refuses a modifier that would get a level for each of the many values of a number."""
    labels = [column.levels[code] for code in np.unique(column.values).tolist()]
    is_number = factor.type == "number" if factor.typed else all(number_of(label) is not None for label in labels)
    if is_number and not factor.levels and len(labels) > MOST_MODIFIER_VALUES:
        name = factor.name.value
        message = (
            f"the modifier '{name}' is a number with more than {MOST_MODIFIER_VALUES} values, each of which would be "
            "a category"
        )
        remedy = (
            f"For a linear interaction, list the values at which to give the effect: modifier: {{variable: {name}, "
            "at: [40, 60]}\n"
            f"Otherwise group it with 'breaks'. If its values are codes, declare {name}: {{type: category}} under "
            "'variables'."
        )
        raise spec_error(message, factor.name.at, remedy, "continuous_modifier")
