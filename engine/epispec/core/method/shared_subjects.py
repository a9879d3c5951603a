"""Tells subgroups that hold different persons from the same persons asked about many exposures."""

from collections import Counter
from collections.abc import Collection

_FEWEST = 3


def are_the_same_persons(totals: Collection[tuple[int, int]]) -> bool:
    """From each subgroup's events and persons. Most must agree exactly; the rest may only lack some answers."""
    if len(totals) < _FEWEST:
        return False
    (events, persons), agreeing = Counter(totals).most_common(1)[0]
    within = all(0.9 * persons <= own <= persons and cases <= events for cases, own in totals)
    return events > 0 and agreeing >= max(_FEWEST, len(totals) / 2) and within
