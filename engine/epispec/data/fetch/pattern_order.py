"""Puts fetched patterns in an order that depends only on their content, so that sums over them never vary."""

from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from epispec.core.method.patterns import Vector
from epispec.core.resource_limits import current_limits

_FEW_ROWS = 20_000
_MOST_PLACE_BITS = 21
_MOST_GROUPS = 1 << 16
_TIME_STEPS = 1 << 14
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_BLOCK = 1 << 15


def in_fixed_order(
    fetched: dict[str, Vector], codes: Sequence[str], time: str, counts: Collection[str] = ()
) -> dict[str, Vector]:
    """Sorts fetched columns into an order that depends only on their content.

    A model is fastest where neighbouring rows have the same levels and a similar time. Beyond that any order will do,
    and one sort on a hash takes a tenth of the time of a sort on every column.

    `codes` name columns of integers from 0. `time` names a column that may be absent. `fetched` is emptied, so
    that the columns are not all held twice. Rows that differ only in their `counts` are merged into one.
    """
    names = dict.fromkeys([*codes, *[time] * (time in fetched), *fetched])
    columns = [fetched[name] for name in names if name not in counts]
    order, repeats = _order_and_repeats(columns, [fetched[name] for name in codes], fetched.get(time))
    del columns
    repeats = repeats if counts else repeats[:0]
    kept, repeated, into = np.delete(order, repeats), order[repeats], repeats - np.arange(1, len(repeats) + 1)
    del order

    def arranged(name: str) -> tuple[str, Vector]:
        column = fetched.pop(name)
        taken = np.take(column, kept)
        if name in counts:
            np.add.at(taken, into, column[repeated])
        return name, taken

    with ThreadPoolExecutor(current_limits().cores) as pool:
        return dict(pool.map(arranged, list(fetched)))


def _order_and_repeats(columns: Sequence[Vector], codes: Sequence[Vector], times: Vector) -> tuple[Vector, Vector]:
    """The order of the rows, and the places in it at which a row is the same as the one before."""

    def are_repeats(order: Vector, places: Vector) -> Vector:
        return np.all([column[order[places]] == column[order[places - 1]] for column in columns], axis=0)

    if len(columns[0]) > _FEW_ROWS:
        for order, ranked in _quick_orders(_sort_keys(columns, codes, times)):
            tied = np.flatnonzero(ranked[1:] == ranked[:-1]) + 1
            # The order must not depend on whether repeats were merged before they were fetched.
            if len(order) - len(tied) > _FEW_ROWS and are_repeats(order, tied).all():
                return order, tied
    order, places = np.lexsort(columns[::-1]), np.arange(1, len(columns[0]))
    return order, places[are_repeats(order, places)]


def _quick_orders(keys: Vector) -> Iterator[tuple[Vector, Vector]]:
    """The order of the keys, with the sorted keys: first by their leading bits alone, and then by all of them."""
    if (bits := len(keys).bit_length()) <= _MOST_PLACE_BITS:
        # With each row's place in the last bits, a plain sort will do, which takes a quarter of the time.
        packed = keys >> bits << bits | np.arange(len(keys), dtype=np.uint64)
        packed.sort()
        yield (packed & (1 << bits) - 1).view(np.int64), packed >> bits
    yield (order := np.argsort(keys)), keys[order]


def _sort_keys(columns: Sequence[Vector], codes: Sequence[Vector], times: Vector) -> Vector:
    """A 64-bit sort key for each row.

    The highest bits hold the first few codes and a rough time, and the rest a hash of the row.
    """
    groups, count = np.zeros(len(columns[0]), dtype=np.int32), 1
    for code in codes:
        if count * (levels := int(code.max()) + 1) <= _MOST_GROUPS:
            groups, count = groups * levels + code.astype(np.int32, copy=False), count * levels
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
