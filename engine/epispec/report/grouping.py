"""Groups records by a key, keeping their order."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)


def group_by(records: Iterable[T], key: Callable[[T], K]) -> defaultdict[K, list[T]]:
    """The records with each key."""
    groups: defaultdict[K, list[T]] = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return groups


def order_by_group(records: Iterable[T], *keys: Callable[[T], Hashable]) -> list[T]:
    """Reorders records so that those with one key are adjacent. Several keys apply in turn, from fine to coarse."""
    for key in keys:
        records = [record for group in group_by(records, key).values() for record in group]
    return list(records)


def first_of_each(records: Iterable[T], key: Callable[[T], Hashable]) -> list[T]:
    """The first record with each key."""
    return [group[0] for group in group_by(records, key).values()]


def distinct_by_key(pairs: Iterable[tuple[K, T]]) -> dict[K, list[T]]:
    """The distinct values that are paired with each key."""
    groups = group_by(dict.fromkeys(pairs), lambda pair: pair[0])
    return {key: [value for _, value in group] for key, group in groups.items()}


def varying_columns(rows: Sequence[Sequence[str]]) -> list[bool]:
    """For each column, whether the rows differ in it."""
    return [len(set(column)) > 1 for column in zip(*rows, strict=True)]
