"""Puts fetched patterns in an order that depends only on their content, so that sums over them never vary.

A model is quickest where neighbouring rows have the same levels, and then much the same time. Beyond that any order
will do, and one sort on a hash takes a tenth of the time of a sort on every column.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from epispec.core.method.patterns import Vector
from epispec.core.resource_limits import limits

_FEW_ROWS = 20_000
_MOST_GROUPS = 1 << 16
_TIME_STEPS = 1 << 10
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_BLOCK = 1 << 15


def in_fixed_order(found: Mapping[str, Vector], codes: Sequence[str], time: str) -> dict[str, Vector]:
    """`codes` name columns of places from 0. `time` names a column that `found` may lack."""
    names = dict.fromkeys([*codes, *[time] * (time in found), *found])
    columns, order = [found[name] for name in names], None
    if len(columns[0]) > _FEW_ROWS:
        keys = _keys(columns, [found[name] for name in codes], found.get(time))
        order = np.argsort(keys)
        tied = np.flatnonzero(np.diff(keys[order]) == 0)
        if any((column[order[tied]] != column[order[tied + 1]]).any() for column in columns):
            order = None
    order = np.lexsort(columns[::-1]) if order is None else order
    with ThreadPoolExecutor(limits().cores) as pool:
        return dict(zip(found, pool.map(lambda column: np.take(column, order), found.values()), strict=True))


def _keys(columns: Sequence[Vector], codes: Sequence[Vector], times: Vector) -> Vector:
    """The highest bits hold the first few codes and a rough time, and the rest a hash of the row."""
    groups, count = np.zeros(len(columns[0]), dtype=np.int32), 1
    for own in codes:
        if count * (levels := int(own.max()) + 1) <= _MOST_GROUPS:
            groups, count = groups * levels + own.astype(np.int32, copy=False), count * levels
    if times is not None and (span := float(np.ptp(times))):
        steps = ((times - times.min()) / span * (_TIME_STEPS - 1)).astype(np.int32)
        groups, count = groups * _TIME_STEPS + steps, count * _TIME_STEPS
    bits, keys = count.bit_length(), np.zeros(len(groups), dtype=np.uint64)
    for start in range(0, len(keys), _BLOCK):
        rows = slice(start, start + _BLOCK)
        hashes = keys[rows]
        for column in columns:
            # Adding zero makes it a double, and takes the sign off a zero.
            hashes ^= np.add(column[rows], 0.0, dtype=np.float64).view(np.uint64)
            hashes ^= hashes >> 32
            hashes *= _MIXER
        hashes >>= bits
        hashes |= groups[rows].astype(np.uint64) << 64 - bits
    return keys
