"""Chooses the values of some unknown counts at which a test is tried, to see whether its verdict depends on them."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from epispec.stats.suppression.feasibility import SumRange
from epispec.stats.types import Array

_LARGEST_COUNT = 1e7
_MOST_COMBINATIONS = 250_000
_RUNGS, _STEPS = 48, 12


def counts_to_try(
    least: Array, most: Array, sums: Iterable[SumRange], p_value: Callable[[Array], Array], level: float, batch: int
) -> Array:
    """Rows of values for the counts: every allowed combination, if there are at most `batch`.

    Otherwise a search looks for rows whose `p_value` lies on each side of `level`. A prediction limit does not rise
    steadily with each count of its baseline, so the two ends of the ranges would not do. The search ignores `sums`,
    and the same arguments always give the same rows.
    """
    most = np.minimum(most, np.maximum(least, _LARGEST_COUNT)).astype(int)
    widths = (most - least + 1).astype(int).tolist()
    if math.prod(widths) <= _MOST_COMBINATIONS:
        rows = least + np.indices(widths).reshape(len(widths), -1).T
        for weights, low, high in sums:
            totals = rows @ np.array(weights)
            rows = rows[(low <= totals) & (totals <= high)]
        if len(rows) <= batch:
            return np.asarray(rows)
    values = np.unique(np.geomspace(max(least.min(), 1), most.max(), _RUNGS).round())

    def thinned(rows: Array) -> Array:
        distinct = np.unique(np.clip(rows, least, most), axis=0)
        return distinct[:: math.ceil(len(distinct) / batch)]

    def hill_climb(row: Array, sign: int) -> Array:
        """Changes one count at a time for as long as the P-value moves in this direction."""
        for _ in range(_STEPS):
            moves = np.vstack([row, thinned(_moves(row, values))])
            if not (best := int(np.argmax(sign * p_value(moves)))):
                break
            row = moves[best]
        return row

    # The search starts from the two ends, and from rows whose first or last few counts are raised towards each value.
    first_few = np.tri(len(least), dtype=bool)
    raised = np.vstack([first_few, ~first_few]) * values[:, None, None]
    starts = np.vstack([least, most, thinned(raised.reshape(-1, len(least)))])
    p_values = p_value(starts)
    lowest, highest = starts[np.argmin(p_values)], starts[np.argmax(p_values)]
    # Unless the starts already disagree, climb from the one that is nearest to the other verdict.
    if p_values.max() <= level:
        highest = hill_climb(highest, 1)
    elif p_values.min() > level:
        lowest = hill_climb(lowest, -1)
    return np.vstack([least, most, lowest, highest])


def _moves(row: Array, values: Array) -> Array:
    """The rows that differ from this in one count."""
    nearby = [row - 1, row + 1, (row * 0.95).round(), (row * 1.05).round()]
    values = np.vstack([*nearby, np.broadcast_to(values[:, None], (len(values), len(row)))])
    return np.where(np.eye(len(row), dtype=bool), values[:, None, :], row).reshape(-1, len(row))
