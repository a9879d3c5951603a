"""What the published figures tell of each suppressed count of events."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from epispec.results.records import Count
from epispec.stats.suppression.feasibility import FeasibilityIntervals
from epispec.stats.suppression.system import System

CountKey = tuple[str, str, str | None, str | None, frozenset[tuple[str, str]]]
"""The analysis, outcome, exposure, level and group of a record of counts."""


def key_of(count: Count) -> CountKey:
    return count.analysis, count.outcome, count.exposure, count.level, frozenset(count.group.items())


@dataclass(frozen=True)
class SuppressedCounts:
    """It holds true values, so it must never become a part of the findings."""

    system: System
    hidden: Collection[int]
    places: Mapping[CountKey, int]
    """Where in the system each suppressed count of events is."""
    round: int | None
    bounds: Mapping[int, Callable[[], float]] = field(default_factory=dict)
    """For a count that other reports share, what gives the most that all of them together allow it."""

    @cached_property
    def ranges(self) -> FeasibilityIntervals:
        bounds = {place: bound() for place, bound in self.bounds.items()}
        return FeasibilityIntervals.of(self.system, self.hidden, self.round or 1, bounds)
