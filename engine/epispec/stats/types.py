"""The values that the numerics take and return."""

import math
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Codes = NDArray[np.intp]
Mask = NDArray[np.bool_]
Repeats = Array | int
Numbers = TypeVar("Numbers", float, Array)


class Arm(NamedTuple, Generic[Numbers]):
    """One level of the exposure: events out of `size` persons or person-years, in one stratum or several."""

    events: Numbers
    size: Numbers

    @property
    def non_events(self) -> Numbers:
        """The persons without the event."""
        return self.size - self.events


Group = Arm[float]
Strata = Arm[Array]


def select_strata(arm: Strata, keep: Mask) -> Strata:
    """The strata of one group that a mask selects."""
    return Arm(arm.events[keep], arm.size[keep])


def sum_strata(arm: Strata) -> Group:
    """The events and the size of one group, summed over its strata."""
    return Arm(float(arm.events.sum()), float(arm.size.sum()))


class Limits(NamedTuple):
    """The lower and the upper limit of an interval."""

    lower: float
    upper: float


class Effect(NamedTuple, Generic[Numbers]):
    """An estimate with its large-sample variance: that of its logarithm, for a ratio."""

    value: Numbers
    variance: Numbers


class Tails(NamedTuple):
    """The probabilities of at most, and of at least, the observed count."""

    lower: float
    upper: float

    @property
    def two_sided(self) -> float:
        """The two-sided P-value: twice the smaller tail, and at most 1."""
        return min(1.0, 2 * min(self))


class ChiSquare(NamedTuple):
    """A χ² statistic with its degrees of freedom."""

    statistic: float
    df: int


EXACT = 1.0
MID_P = 0.5
"""The share of the observed count's probability that a tail includes."""


_ROUNDING = 1e-13


def net_difference(above: Numbers, below: Numbers) -> Numbers:
    """The difference of two amounts that are not negative: exactly 0 where only rounding tells them apart."""
    return (above - below) * (abs(above - below) > _ROUNDING * above) + 0.0


def quotient(above: float, below: float) -> float:
    """Division in which x/0 is infinite and 0/0 is undefined."""
    if below:
        return above / below
    return math.copysign(math.inf, above) if above else math.nan
