"""Variances from influence values. A survey design supplies another `Variance`."""

from typing import Protocol

import numpy as np

from epispec.frozen import frozen
from epispec.stats.types import Array, Codes


class Variance(Protocol):
    """A rule that says which rows are independent."""

    def covariance(self, influences: Array) -> Array:
        """The covariance matrix of some estimates, from their influence values (estimates × rows)."""
        ...


def variance_of(influence: Array, rule: Variance) -> float:
    """The variance of one estimate."""
    return float(rule.covariance(influence[None, :])[0, 0])


@frozen
class Independent:
    """The sandwich variance of independent persons, Σφ², without a small-sample factor (Huber 1967)."""

    persons: Array
    """The number of persons in each row, which must be positive."""

    def covariance(self, influences: Array) -> Array:
        """Each of a row's m persons has 1/m of its influence value."""
        return np.asarray((influences / self.persons) @ influences.T)


@frozen
class Clustered:
    """The sandwich variance of G independent clusters, with the factor G/(G − 1) (Liang and Zeger 1986)."""

    clusters: Codes
    """The cluster of each row, numbered from 0."""

    def covariance(self, influences: Array) -> Array:
        """NaN with fewer than two clusters."""
        count = np.count_nonzero(np.bincount(self.clusters))
        sums = np.array([np.bincount(self.clusters, influence) for influence in influences])
        return np.asarray(sums @ sums.T * (count / (count - 1) if count > 1 else np.nan))
