"""Separation in a likelihood that compares rows within strata: matched sets, or the risk sets of a Cox model.

Far along a direction, only rows that move together are still compared, so the limit is the same model in finer strata.
"""

import numpy as np

from epispec.stats.models.likelihood import MOVING
from epispec.stats.types import Array, Codes


def finer_strata(strata: Codes, moves: Array) -> Codes | None:
    """Cuts each stratum wherever its rows' moves leave a gap. None if there is no such gap."""
    order = np.lexsort((moves, strata))
    changes, gaps = np.diff(strata[order]) != 0, np.diff(moves[order]) > MOVING
    if not (gaps & ~changes).any():
        return None
    finer = np.empty(len(order), dtype=np.intp)
    finer[order] = np.concatenate([[0], np.cumsum(changes | gaps)])
    return finer


def pairs_within(first: Codes, second: Codes) -> tuple[Codes, Codes]:
    """The places of every pair of an item of each list that have the same value."""
    order = np.argsort(second, kind="stable")
    starts, ends = np.searchsorted(second[order], first, "left"), np.searchsorted(second[order], first, "right")
    left = np.repeat(np.arange(len(first)), ends - starts)
    return left, order[starts[left] + places_in_runs(ends - starts)]


def places_in_runs(lengths: Codes) -> Codes:
    """0, 1, … up to each length in turn."""
    places: Codes = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return places


def differences(projections: Array, above: Codes, below: Codes) -> Array:
    """Each distinct difference between two rows of `projections`."""
    pairs = np.unique(np.stack([above, below]), axis=1)
    found: Array = projections[pairs[0]] - projections[pairs[1]]
    return found
