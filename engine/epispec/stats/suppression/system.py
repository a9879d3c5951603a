"""The cells of linked tables, identified by their indices, and the linear equations between them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import field
from functools import cached_property
from typing import NamedTuple

from epispec.frozen import frozen


class Sum(NamedTuple):
    """The equation that a margin is the sum of its parts."""

    margin: int
    parts: tuple[tuple[int, int], ...]
    """Each count with the number of times that it is added."""

    @property
    def terms(self) -> list[tuple[int, int]]:
        """The cells with their coefficients, which add up to zero."""
        return [(self.margin, -1), *self.parts]


@frozen
class System:
    """A cell suppression problem: the counts, the sums between them, and the threshold below which one is small."""

    values: Sequence[int]
    sums: Sequence[Sum]
    publishable: Sequence[int]
    """The counts to publish, in order of priority. None is zero. The others are only ever worked out."""
    threshold: int
    suppressed: Collection[int] = ()
    published: Collection[int] = ()
    """The cells whose status was decided beforehand, together with those of other reports."""
    of_few: Mapping[int, Collection[int]] = field(default_factory=dict)
    """The cells that are primary suppressions whatever their values, each with the few persons whom it is about."""

    @cached_property
    def primary(self) -> list[bool]:
        """For each cell, whether it is a primary suppression: above zero, and below the threshold or of few persons."""
        return [
            value > 0 and (value < self.threshold or count in self.of_few) for count, value in enumerate(self.values)
        ]

    @cached_property
    def sums_of(self) -> list[list[Sum]]:
        """For each cell, the equations in which it appears."""
        sums: list[list[Sum]] = [[] for _ in self.values]
        for equation in self.sums:
            for count, _ in equation.terms:
                sums[count].append(equation)
        return sums

    @cached_property
    def least(self) -> list[int]:
        """Each cell's lower bound before any is published. Zeros are shown, so every other cell holds someone."""
        least = [0] * len(self.values)
        for count in self.publishable:
            least[count] = 1
        # Parts are mostly listed before their margins, so a few passes reach the top.
        for _ in range(3):
            for margin, parts in self.sums:
                least[margin] = max(least[margin], sum(least[part] * times for part, times in parts))
        return least

    def linked_to_a_primary(self) -> set[int]:
        """The cells that a chain of sums connects to a primary suppression, with those themselves."""
        cells = {count for count, is_primary in enumerate(self.primary) if is_primary}
        waiting, seen = list(cells), set()
        while waiting:
            for equation in self.sums_of[waiting.pop()]:
                if id(equation) not in seen:
                    seen.add(id(equation))
                    new = {count for count, _ in equation.terms} - cells
                    waiting += new
                    cells |= new
        return cells
