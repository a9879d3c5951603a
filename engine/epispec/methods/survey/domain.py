"""The rows of one group within a survey, and the design-based variance of what is estimated from them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from epispec.core.method.patterns import Patterns
from epispec.core.method.survey_design import PSU, REPLICATES, STRATUM, WEIGHT, SurveyDesign
from epispec.frozen import frozen
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.survey_variance import StratifiedClusters, replicate_covariance
from epispec.stats.types import Array, Codes, Mask

Statistic = Callable[[Array], Linearised]
"""Gives an estimate from the total weight of each row."""


@frozen
class Domain:
    """The patterns of a subpopulation, all with a positive weight, and the design of the sample that they are in."""

    patterns: Patterns
    design: SurveyDesign

    @classmethod
    def of(cls, patterns: Patterns | None) -> "Domain":
        """The domain of some patterns. One with a weight of zero represents nobody, and counts only in the design."""
        assert patterns is not None
        assert patterns.survey
        has_weight = patterns.roles[WEIGHT] > 0
        return cls(patterns if has_weight.all() else patterns.where(has_weight), patterns.survey)

    @cached_property
    def weights(self) -> Array:
        """The total weight of each row."""
        return np.asarray(self.patterns.roles[WEIGHT] * self.patterns.persons)

    def replicate_weights(self) -> Iterator[Array]:
        """The total weight of each row in each replicate."""
        return (weights * self.patterns.persons for weights in self.patterns.roles[REPLICATES].T)

    def at_level(self, level: str | None) -> Mask:
        """The rows at a level of the exposure, or all rows if there is none."""
        if level is None:
            return np.ones(len(self.patterns), dtype=bool)
        column = self.patterns.exposure_column
        return np.asarray(column.values == column.place(level))

    @cached_property
    def clusters(self) -> StratifiedClusters:
        """Its rows within the strata and PSUs. Without PSUs, each person is one, however their time is split."""
        patterns, design, strata = self.patterns, self.design, self.patterns.roles[STRATUM]
        if PSU in patterns.roles:
            units, copies = _renumbered(patterns.roles[PSU]), np.ones(len(patterns))
        elif patterns.units is not None:
            units, copies = _renumbered(patterns.units), patterns.unit_copies
        else:
            units, copies = np.arange(len(patterns)), patterns.persons
        examples = np.zeros(units.max(initial=-1) + 1, dtype=np.intp)
        examples[units] = np.arange(len(units))
        sampled = np.array(design.sampled, dtype=np.float64)
        populations = np.array(design.populations) if design.populations else np.full(len(sampled), np.inf)
        in_domain = np.bincount(strata, minlength=len(sampled)) > 0
        parts = units, copies[examples], strata[examples], sampled, populations
        return StratifiedClusters(*parts, design.lonely_psu, in_domain)

    @cached_property
    def df(self) -> int:
        """The degrees of freedom of its variances."""
        return len(self.design.scales) - 1 if self.design.scales else self.clusters.df

    def df_among(self, rows: Mask) -> int:
        """The degrees of freedom that some of its rows would have as a domain of their own."""
        if self.design.scales:
            return self.df
        clusters = self.clusters
        units = np.bincount(clusters.units[rows], minlength=len(clusters.copies)) > 0
        return round(float(clusters.copies @ units)) - int(np.count_nonzero(np.bincount(clusters.strata[units])))

    def estimates(self, statistics: Callable[[Array], Sequence[Linearised]]) -> tuple[Array, Array]:
        """Some estimates and their covariance, which is NaN for one that is not finite here or in a replicate."""
        found = statistics(self.weights)
        values = np.array([estimate.value for estimate in found])
        if self.design.scales:
            again = np.array([[each.value for each in statistics(weights)] for weights in self.replicate_weights()])
            return values, replicate_covariance(values, again.T, np.array(self.design.scales))
        if not np.isfinite(values).all():
            return values, np.full((len(values), len(values)), np.nan)
        return values, self.clusters.covariance(np.array([estimate.influence for estimate in found]))

    def estimate(self, statistic: Statistic) -> tuple[float, float]:
        """One estimate and its variance."""
        values, covariance = self.estimates(lambda weights: [statistic(weights)])
        return float(values[0]), float(covariance[0, 0])


def _renumbered(codes: Codes) -> Codes:
    """Numbers the codes that occur from 0. Counting is quicker than sorting, unless they are far apart."""
    if codes.max(initial=0) > 4 * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    return np.asarray((np.cumsum(np.bincount(codes) > 0) - 1)[codes])
