"""An estimate with its influence values, and the delta method for functions of such estimates.

Every estimator in this package takes rows of identical persons, with the total weight of each row: the weight of one
person times their number. A weight of 0 excludes a row and keeps its place. The influence value of a row is the
derivative of the estimate in the logarithm of that weight, which is the infinitesimal jackknife (Efron 1982, chapter 6)
and the linearised variable of survey sampling (Deville 1999). The persons of a row share it equally.
"""

import math

import numpy as np

from epispec.frozen import frozen
from epispec.stats.types import Array


@frozen
class Linearised:
    """An estimate, which is NaN where it is undefined, and the influence value of each row."""

    value: float
    influence: Array

    @classmethod
    def undefined(cls, rows: int, value: float = math.nan) -> "Linearised":
        """An estimate that is undefined or infinite, and so has no variance."""
        return cls(value, np.broadcast_to(np.nan, rows))

    def __sub__(self, other: "Linearised") -> "Linearised":
        return Linearised(self.value - other.value, self.influence - other.influence)

    def subtracted_from(self, constant: float) -> "Linearised":
        """A constant less the estimate."""
        return Linearised(constant - self.value, -self.influence)

    def log(self) -> "Linearised":
        """The logarithm: −∞ at 0, and undefined below it."""
        if not self.value > 0:
            return self.undefined(len(self.influence), -math.inf if self.value == 0 else math.nan)
        return Linearised(math.log(self.value), self.influence / self.value)

    def logit(self) -> "Linearised":
        """The log odds of a proportion."""
        return self.log() - self.subtracted_from(1).log()
