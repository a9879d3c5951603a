"""Times secondary suppression on synthetic tables with all their margins, and measures two of its weak points.

usage: .venv/bin/python benchmarks/suppression.py
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

from epispec.stats.suppression import protection_audit, secondary
from epispec.stats.suppression.system import Sum, System

Table = NDArray[np.int64]
Cell = tuple[tuple[int, int], ...]
"""Each axis that is not summed over, with the cell's position on it."""

THRESHOLD, MEAN = 10, 11
"""About a third of Poisson counts with this mean are below the threshold."""


def with_margins(table: Table, threshold: int) -> tuple[list[Cell], System]:
    """The cells and margins that are not zero, totals first, and the problem of suppressing among them."""
    counts: dict[Cell, int] = {}
    for kept in (axes for size in range(table.ndim + 1) for axes in combinations(range(table.ndim), size)):
        margin = table.sum(axis=tuple(set(range(table.ndim)) - set(kept)))
        counts |= {tuple(zip(kept, at, strict=True)): int(margin[at]) for at in np.ndindex(margin.shape) if margin[at]}
    places = {cell: place for place, cell in enumerate(counts)}
    parts = defaultdict(list)
    for cell in reversed(counts):
        for pair in cell:
            parts[tuple(other for other in cell if other != pair), pair[0]].append((places[cell], 1))
    sums = [Sum(places[margin], tuple(terms)) for (margin, _), terms in parts.items()]
    return list(counts), System(list(counts.values()), sums, range(len(counts)), threshold)


def timed_problems() -> Iterator[tuple[str, System]]:
    """The tables to time. In the last, the difference between two analyses is a count that nobody publishes."""
    random = np.random.default_rng(1)
    for shape in ((13, 5), (52, 10, 5), (52, 20, 10)):
        yield " x ".join(map(str, shape)), with_margins(random.poisson(MEAN, shape), THRESHOLD)[1]
    cells, system = with_margins(random.poisson(MEAN, (52, 10, 5, 2)), THRESHOLD)
    reported = [place for place, cell in enumerate(cells) if (3, 1) not in cell]
    yield "52 x 10 x 5, for everyone and for half", replace(system, publishable=reported)


def audit_additions(shape: tuple[int, ...], tables: int) -> int:
    """In how many random tables the final linear programme suppresses a further count."""
    random, additions = np.random.default_rng(1), []

    def audit(*arguments: Any) -> set[int]:
        further = protection_audit.further_suppressions(*arguments)
        additions.append(bool(further))
        return further

    with patch.object(secondary, "further_suppressions", audit):
        for _ in range(tables):
            secondary.choose_suppressions(with_margins(random.poisson(MEAN, shape), THRESHOLD)[1])
    return sum(additions)


def revealed_by_replay(shape: tuple[int, ...], persons: int = 15, threshold: int = 4) -> tuple[int, int]:
    """Of all tables with up to so many persons, in how many a small cell follows from trying the rule on each."""
    alike = defaultdict(list)
    for values in product(range(persons + 1), repeat=int(np.prod(shape))):
        if sum(values) <= persons:
            cells, system = with_margins(np.reshape(values, shape), threshold)
            hidden = secondary.choose_suppressions(system)
            shown = (None if place in hidden else count for place, count in enumerate(system.values))
            alike[tuple(zip(cells, shown, strict=True))].append(values)
    revealed = sum(
        len(tables)
        for tables in alike.values()
        if any(len(set(cell)) == 1 and 0 < cell[0] < threshold for cell in zip(*tables, strict=True))
    )
    return revealed, sum(map(len, alike.values()))


def main() -> None:
    for name, system in timed_problems():
        started = time.process_time()
        secondary.choose_suppressions(system)
        print(f"{name}: {len(system.publishable):,} counts, {time.process_time() - started:.2f} s of processor time")
    for shape, tables in (((3, 3), 1000), ((5, 5), 1000), ((2, 2, 2), 1000), ((3, 3, 3), 300)):
        print(f"{shape}: the audit suppressed more in {audit_additions(shape, tables)} of {tables:,} tables")
    for small in ((3,), (2, 2)):
        revealed, tables = revealed_by_replay(small)
        print(f"{small}: trying every table revealed a small count in {revealed} of {tables:,}")


if __name__ == "__main__":
    main()
