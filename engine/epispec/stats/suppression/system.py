"""Counts, known by their places in a list, and the sums that tie them together."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


class Sum(NamedTuple):
    whole: int
    parts: tuple[tuple[int, int], ...]
    """Each count with the number of times that it is added."""

    @property
    def terms(self) -> list[tuple[int, int]]:
        """They add up to zero."""
        return [(self.whole, -1), *self.parts]


@dataclass(frozen=True)
class System:
    values: Sequence[int]
    sums: Sequence[Sum]
    wanted: Sequence[int]
    """The counts to publish, the most wanted first. None is zero. The others are only ever worked out."""
    threshold: int
    suppressed: Collection[int] = ()
    published: Collection[int] = ()
    """The wanted counts whose fate was settled beforehand, together with those of other reports."""

    @cached_property
    def small(self) -> list[bool]:
        return [0 < value < self.threshold for value in self.values]

    @cached_property
    def sums_of(self) -> list[list[Sum]]:
        found: list[list[Sum]] = [[] for _ in self.values]
        for own in self.sums:
            for count, _ in own.terms:
                found[count].append(own)
        return found

    @cached_property
    def least(self) -> list[int]:
        """What a reader knows before any is published: zeros are shown, so every other cell holds someone."""
        least = [0] * len(self.values)
        for count in self.wanted:
            least[count] = 1
        # Parts are mostly listed before their wholes, so a few passes reach the top.
        for _ in range(3):
            for whole, parts in self.sums:
                least[whole] = max(least[whole], sum(least[part] * times for part, times in parts))
        return least

    def tied_to_a_small_count(self) -> set[int]:
        found = {count for count, small in enumerate(self.small) if small}
        waiting, seen = list(found), set()
        while waiting:
            for own in self.sums_of[waiting.pop()]:
                if id(own) not in seen:
                    seen.add(id(own))
                    new = {count for count, _ in own.terms} - found
                    waiting += new
                    found |= new
        return found
