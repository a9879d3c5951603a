"""Means, and their difference and ratio, with Student's t."""

from typing import NamedTuple

from epispec.stats.types import Effect, quotient


class Sample(NamedTuple):
    """The size, mean and sum of squares of one group's values."""

    size: int
    mean: float
    squares: float
    """The sum of squared deviations from the mean."""

    @property
    def variance_of_mean(self) -> float:
        """s² / n."""
        return quotient(self.squares, self.size * (self.size - 1))


def difference(first: Sample, second: Sample) -> tuple[Effect[float], float]:
    """The difference of two means with Welch's (1947) variance, and Satterthwaite's degrees of freedom."""
    return _welch(first.mean - second.mean, first.variance_of_mean, second.variance_of_mean, first, second)


def ratio(first: Sample, second: Sample) -> tuple[Effect[float], float]:
    """The ratio of two positive means with the delta-method variance of its logarithm, and degrees of freedom."""
    above, below = (sample.variance_of_mean / sample.mean**2 for sample in (first, second))
    return _welch(first.mean / second.mean, above, below, first, second)


def _welch(value: float, v1: float, v2: float, first: Sample, second: Sample) -> tuple[Effect[float], float]:
    shares = (quotient(quotient(part, v1 + v2) ** 2, s.size - 1) for part, s in ((v1, first), (v2, second)))
    return Effect(value, v1 + v2), quotient(1, sum(shares))
