"""Detects whether observed dates or ages clearly fail to cover the range that an analysis assumes."""

from collections.abc import Mapping
from itertools import pairwise

_WIDER = 1.5
"""Than the longest gap within the data. Weekends, seasons and monthly rows leave gaps at the ends too."""
_BY_CHANCE = 0.001


def is_unusual_gap(values: Mapping[int, float], edge: int) -> bool:
    """Whether the gap from `edge`, inclusive, to the nearest value is much longer than any gap between the values."""
    longest = max((after - before - 1 for before, after in pairwise(sorted(values))), default=None)
    return longest is not None and _gap(values, edge) > _WIDER * longest


def stops_short(counts: Mapping[int, float], edge: int) -> bool:
    """Whether the gap at an edge is unusual, and also too long to be empty by chance at the adjacent event rate."""
    if not is_unusual_gap(counts, edge):
        return False
    gap = _gap(counts, edge)
    window = min(2 * gap, max(counts) - min(counts) + 1)
    beside = sum(count for value, count in counts.items() if abs(value - edge) < gap + window)
    return bool((window / (window + gap)) ** beside < _BY_CHANCE)


def _gap(values: Mapping[int, float], edge: int) -> int:
    return max(min(values) - edge, edge - max(values), 0)
