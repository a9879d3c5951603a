"""Gives a model's covariate patterns their expected events."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epispec.core.method.cells import Cell
from epispec.core.method.patterns import Patterns
from epispec.data.fetch.comparison_data import Key, factor_labels
from epispec.estimation.bootstrap.tables import places_among
from epispec.plan.binding.bind import Comparison


def with_expected(patterns: Patterns, comparison: Comparison, cells: Mapping[Key, Cell]) -> Patterns:
    """Shares out the expected events of each cell among its patterns, which all have the cell's reference rate.

    The shares follow the outcome's own expected events if it has them, and otherwise the person-time. The cells
    decide the totals in either case, since disclosure control may have rescaled them.
    """
    if not len(patterns):
        return replace(patterns, expected=np.zeros(0))
    columns = [patterns.by.get(name) or patterns.columns[name] for name in comparison.factor_names]
    places = places_among(columns, list(map(factor_labels, cells)), len(patterns)) + 1
    sizes = patterns.person_time if patterns.expected is None else patterns.expected
    totals = np.bincount(places, sizes)[places]
    expected = np.array([0.0, *(cell.expected or 0.0 for cell in cells.values())])[places]
    return replace(patterns, expected=np.divide(sizes * expected, totals, out=np.zeros(len(sizes)), where=totals > 0))
