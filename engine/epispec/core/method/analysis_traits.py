"""The traits of an analysis that are known from its spec alone."""

from typing import Literal

from epispec.frozen import frozen

Shape = Literal["cells", "matched_sets", "estimates", "total"]
Situation = Literal["plain", "stratified", "expected", "matched_sets", "estimates", "total", "continuous"]

SHAPES: dict[Shape, str] = {
    "cells": "counts",
    "matched_sets": "matched sets",
    "estimates": "published estimates",
    "total": "a total number of events that is not divided by stratum",
}


@frozen
class AnalysisTraits:
    """Traits of an analysis known from its spec alone, used to choose and check methods.

    An invalid key counts as present, so that one error causes no others.
    """

    design: str
    density_sampling: bool
    shape: Shape
    persons: bool
    person_time: bool
    expected: bool
    exposure: bool
    strata: int
    by: int
    quantitative: bool = False
    """Whether the outcome is a value, not an event."""
    continuous: bool = False
    """Whether an exposure is a quantity."""
    counts: bool = False
    """Whether a row holds counts for a group, or is set against another table's, rather than being one unit."""
    timed: bool = False
    """Whether a row is a person with a time of follow-up."""
    competing: bool = False
    survey: bool = False
    """Whether the rows are a sample with the weights and the design of a complex survey."""
    measures: tuple[str, ...] = ()
    """What a method is asked to compute. Empty until that is known."""
    imputed: bool = False
    """Whether a method is asked about each of several imputed data sets, and its answers are pooled."""
    recurrent: bool = False
    """Whether a person can have several events or intervals, so that the person is the independent unit."""

    @property
    def expects_among_persons(self) -> bool:
        """Whether expected events are persons multiplied by reference proportions, since there is no person-time."""
        return self.persons and self.shape == "cells" and not (self.person_time or self.expected)

    @property
    def situation(self) -> Situation:
        """The kind of analysis, which decides the default methods."""
        if self.continuous:
            return "continuous"
        if self.shape != "cells":
            return self.shape
        return "expected" if self.expected else "stratified" if self.strata else "plain"
