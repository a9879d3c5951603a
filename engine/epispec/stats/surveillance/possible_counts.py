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
    starts = _starts(least, most, values, batch)
    p_values = p_value(starts)
    lowest, highest = starts[np.argmin(p_values)], starts[np.argmax(p_values)]
    # Unless the starts already disagree, climb from the one that is nearest to the other verdict.
    if p_values.max() <= level:
        highest = _hill_climb(highest, p_value, least, most, values, batch)
    elif p_values.min() > level:
        lowest = _hill_climb(lowest, lambda rows: -p_value(rows), least, most, values, batch)
    return np.vstack([least, most, lowest, highest])


def _hill_climb(
    row: Array, score: Callable[[Array], Array], least: Array, most: Array, values: Array, batch: int
) -> Array:
    """Changes one count at a time for as long as the score rises."""
    for _ in range(_STEPS):
        moves = np.vstack([row, _at_most(batch, np.unique(np.clip(_moves(row, values), least, most), axis=0))])
        if not (best := int(np.argmax(score(moves)))):
            break
        row = moves[best]
    return row


def _starts(least: Array, most: Array, values: Array, batch: int) -> Array:
    """The two ends, and then rows in which the first or the last few counts are raised towards each of the values."""
    first_few = np.tri(len(least), dtype=bool)
    raised = np.vstack([first_few, ~first_few])
    rows = np.clip(raised * values[:, None, None], least, most).reshape(-1, len(least))
    return np.vstack([least, most, _at_most(batch, np.unique(rows, axis=0))])


def _moves(row: Array, values: Array) -> Array:
    """The rows that differ from this in one count."""
    nearby = [row - 1, row + 1, (row * 0.95).round(), (row * 1.05).round()]
    values = np.vstack([*nearby, np.broadcast_to(values[:, None], (len(values), len(row)))])
    return np.where(np.eye(len(row), dtype=bool), values[:, None, :], row).reshape(-1, len(row))


def _at_most(number: int, rows: Array) -> Array:
    return rows[:: math.ceil(len(rows) / number)]
