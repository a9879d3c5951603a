"""Greedy nearest-neighbour matching on one number, without replacement (Rosenbaum and Rubin 1985; Austin 2014)."""

import math

import numpy as np

from epispec.stats.types import Array, Codes, Mask

_DECIMALS = 10
"""Values that agree to this many decimals are tied, so that rounding errors decide nothing."""
HARMLESS_GAP = 0.4
"""The largest `remaining_gap` to ignore. A bias of this many standard errors lowers a coverage of 95% to 93%."""


def nearest_neighbours(values: Array, is_exposed: Mask, ratio: int, width: float, seed: int) -> Codes:
    """The matched set of each person, numbered from 0, or −1 for the unmatched.

    From the highest value down, each exposed person takes the nearest unexposed person who is still free and at most
    `width` away. This is repeated `ratio` times. Ties are broken at random, and an infinite value is never matched.

    The unexposed are sorted, and those taken are skipped by pointers with path compression, so the time is n log n.
    """
    random = np.random.Generator(np.random.PCG64(seed))
    values = np.round(values, _DECIMALS)
    order = np.lexsort((random.random(len(values)), values))
    order = order[np.isfinite(values[order])]
    exposed, unexposed = order[is_exposed[order]][::-1], order[~is_exposed[order]]
    distinct, starts, sizes = np.unique(values[unexposed], return_index=True, return_counts=True)
    # Each end has a value that is never taken.
    pool, firsts, free = [-math.inf, *distinct.tolist(), math.inf], [0, *starts.tolist()], [0, *sizes.tolist()]
    down, up = list(range(len(pool))), list(range(len(pool)))
    places = np.searchsorted(distinct, values[exposed]) + 1
    seeking = list(zip(range(len(exposed)), values[exposed].tolist(), places.tolist(), strict=True))
    owners = np.full(len(unexposed), -1, dtype=np.intp)
    for _ in range(min(ratio, len(unexposed))):
        found = []
        for seeker, draw in zip(seeking, random.random(len(seeking)).tolist(), strict=True):
            person, value, place = seeker
            below, above = _nearest_free(down, place - 1), _nearest_free(up, place)
            short, far = value - pool[below], pool[above] - value
            if (distance := min(short, far)) > width or distance == math.inf:
                continue
            is_tied = abs(short - far) < 10**-_DECIMALS / 2
            is_below = draw * (free[below] + free[above]) < free[below] if is_tied else short < far
            taken = below if is_below else above
            free[taken] -= 1
            owners[firsts[taken] + free[taken]] = person
            if not free[taken]:
                down[taken], up[taken] = taken - 1, taken + 1
            found.append(seeker)
        if not (seeking := found):
            break
    sets, is_taken = np.full(len(values), -1, dtype=np.intp), owners >= 0
    matched, numbers = np.unique(owners[is_taken], return_inverse=True)
    sets[exposed[matched]], sets[unexposed[is_taken]] = np.arange(len(matched)), numbers
    return sets


def with_ties_separated(values: Array, seed: int) -> Array:
    """Adds normal noise to each value that is tied with another. Its SD is that of the n values divided by √n.

    An imputed number is a copy from a donor who was chosen by the outcome, so matching on the copy would pair a person
    with that donor and bias the estimate. The noise spans many neighbours, yet leaves a share of only about 1/n of the
    confounding.
    """
    _, places, sizes = np.unique(np.round(values, _DECIMALS), return_inverse=True, return_counts=True)
    finite, random = values[np.isfinite(values)], np.random.Generator(np.random.PCG64(seed).jumped())
    return values + (sizes[places] > 1) * random.normal(0, finite.std() / math.sqrt(len(finite)), len(values))


def _nearest_free(pointers: list[int], place: int) -> int:
    while pointers[place] != place:
        pointers[place] = pointers[pointers[place]]
        place = pointers[place]
    return place


def matching_weights(sets: Codes, is_exposed: Mask) -> Array:
    """1 for a matched exposed person, 1/k for each of a set's k unexposed persons, and 0 for the unmatched."""
    weights, is_partner = (sets >= 0).astype(np.float64), (sets >= 0) & ~is_exposed
    weights[is_partner] /= np.bincount(sets[is_partner])[sets[is_partner]]
    return weights


def remaining_gap(values: Array, is_exposed: Mask, weights: Array) -> float:
    """The matched levels' difference in mean value, in standard errors of a difference between unrelated samples.

    For an outcome that depends on the value alone, this is about the bias of the estimate in standard errors. Unlike a
    standardised difference it grows with the sample, as the harm that a bias does to an interval grows.
    """
    kept = weights > 0
    values, is_exposed, weights = np.round(values[kept], _DECIMALS), is_exposed[kept], weights[kept]
    if not np.ptp(values):
        return 0.0
    contrast = np.where(is_exposed, weights / weights[is_exposed].sum(), -weights / weights[~is_exposed].sum())
    return abs(float(contrast @ values)) / float(values.std() * np.linalg.norm(contrast))
