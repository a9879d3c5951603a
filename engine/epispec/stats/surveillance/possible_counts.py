"""Chooses the values of some unknown counts at which a test is tried, to see whether its verdict depends on them."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from epispec.stats.shapes import Array
from epispec.stats.surveillance.count_ranges import SumRange

_LARGEST_COUNT = 1e7
_MOST_COMBINATIONS = 250_000
_LEVELS, _STEPS = 48, 12


def counts_to_try(
    least: Array, most: Array, sums: Iterable[SumRange], score: Callable[[Array], Array], batch: int
) -> Array:
    """Rows of values for the counts: every allowed combination, if there are at most `batch`.

    Otherwise they are those with the lowest and the highest `score` that a search finds. A prediction limit does not
    rise steadily with each count of its baseline, so the two ends of the ranges would not do. The search ignores
    `sums`, and the same arguments always give the same rows.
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
    levels = np.unique(np.geomspace(max(least.min(), 1), most.max(), _LEVELS).round())
    starts = _starts(least, most, levels, batch)
    scores = score(starts)
    found = [starts[:2]]
    for sign in (1, -1):
        best = starts[np.argmax(sign * scores)]
        for _ in range(_STEPS):
            moves = np.clip(_moves(best, levels), least, most)
            moves = np.vstack([best, _at_most(batch, np.unique(moves, axis=0))])
            if not (chosen := int(np.argmax(sign * score(moves)))):
                break
            best = moves[chosen]
        found.append(best[None])
    return np.vstack(found)


def _starts(least: Array, most: Array, levels: Array, batch: int) -> Array:
    """The two ends, and then rows in which the first or the last few counts are raised towards each level."""
    first_few = np.tri(len(least), dtype=bool)
    raised = np.vstack([first_few, ~first_few])
    rows = np.clip(raised * levels[:, None, None], least, most).reshape(-1, len(least))
    return np.vstack([least, most, _at_most(batch, np.unique(rows, axis=0))])


def _moves(row: Array, levels: Array) -> Array:
    """The rows that differ from this in one count."""
    nearby = [row - 1, row + 1, (row * 0.95).round(), (row * 1.05).round()]
    values = np.vstack([*nearby, np.broadcast_to(levels[:, None], (len(levels), len(row)))])
    return np.where(np.eye(len(row), dtype=bool), values[:, None, :], row).reshape(-1, len(row))


def _at_most(number: int, rows: Array) -> Array:
    return rows[:: math.ceil(len(rows) / number)]
