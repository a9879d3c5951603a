"""The feasibility intervals of the suppressed counts of events, over which surveillance tries its thresholds."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import field
from functools import cached_property

from epispec.frozen import frozen
from epispec.results.records import Count
from epispec.stats.suppression.feasibility import FeasibilityIntervals
from epispec.stats.suppression.system import System

CountKey = tuple[str, str, str | None, str | None, frozenset[tuple[str, str]]]
"""The analysis, outcome, exposure, level and group of a record of counts."""


def key_of(count: Count) -> CountKey:
    """Identifies a record of counts, whether its values are the true or the published ones."""
    return count.analysis, count.outcome, count.exposure, count.level, frozenset(count.group.items())


@frozen
class SuppressedCounts:
    """The suppression pattern of a run. It holds true values, so it must never become a part of the findings."""

    system: System
    suppressed: Collection[int]
    places: Mapping[CountKey, int]
    """Where in the system each suppressed count of events is."""
    round: int | None
    bounds: Mapping[int, Callable[[], float]] = field(default_factory=dict)
    """For a cell that other reports share, what gives the upper end of its feasibility interval over all of them."""

    @cached_property
    def intervals(self) -> FeasibilityIntervals:
        """The feasibility interval of every cell, given the published ones."""
        bounds = {place: bound() for place, bound in self.bounds.items()}
        return FeasibilityIntervals(self.system, self.suppressed, self.round or 1, bounds)
