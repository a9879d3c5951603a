"""Means, and their difference and ratio, with Student's t."""

from typing import NamedTuple

from epispec.stats.types import Effect, quotient


class Sample(NamedTuple):
    size: int
    mean: float
    squares: float
    """The sum of squared deviations from the mean."""

    @property
    def variance_of_mean(self) -> float:
        return quotient(self.squares, self.size * (self.size - 1))


def difference(first: Sample, second: Sample) -> tuple[Effect[float], float]:
    """Welch's (1947) variance, and Satterthwaite's degrees of freedom."""
    return _welch(first.mean - second.mean, first.variance_of_mean, second.variance_of_mean, first, second)


def ratio(first: Sample, second: Sample) -> tuple[Effect[float], float]:
    """The same for the logarithm of the ratio of two positive means, by the delta method."""
    above, below = (sample.variance_of_mean / sample.mean**2 for sample in (first, second))
    return _welch(first.mean / second.mean, above, below, first, second)


def _welch(value: float, one: float, other: float, first: Sample, second: Sample) -> tuple[Effect[float], float]:
    shares = (quotient(quotient(part, one + other) ** 2, s.size - 1) for part, s in ((one, first), (other, second)))
    return Effect(value, one + other), quotient(1, sum(shares))
