"""The variance of weighted estimates under a stratified sample of clusters, and from replicate weights."""

from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.types import Array, Codes, Mask

_ROUNDING = 1e-13
"""A standard error below this share of the summed sizes of the influence values is zero but for rounding error."""


@frozen
class StratifiedClusters:
    """The linearised variance V = Σₕ (1 − nₕ/Nₕ) nₕ/(nₕ − 1) Σⱼ (Zₕⱼ − Z̄ₕ)² (Wolter 2007, chapter 6; Binder 1983).

    Zₕⱼ is the sum of the influence values in PSU j of stratum h. The rows are those of a domain, while nₕ is that of
    the whole sample, so a PSU without a member of the domain counts as a zero.
    """

    units: Codes
    """The unit of each row, numbered from 0. A unit is one PSU, or several identical ones."""
    copies: Array
    """The number of PSUs that each unit stands for."""
    strata: Codes
    """The stratum of each unit."""
    sampled: Array
    populations: Array
    """nₕ and Nₕ for every stratum of the design. Nₕ is infinite for sampling with replacement."""
    lonely_psu: str | None
    in_domain: Mask
    """The strata that have a member of the domain."""

    @property
    def df(self) -> int:
        """The PSUs less the strata, counting those with a member of the domain (Korn and Graubard 1999, p. 209)."""
        return round(float(self.copies.sum())) - int(self.in_domain.sum())

    def covariance(self, influences: Array) -> Array:
        """The covariance matrix of some estimates, from their influence values (estimates × rows)."""
        totals = np.array([np.bincount(self.units, values, len(self.copies)) for values in influences], np.float64)
        covariance = self.of_totals(totals)
        varies = np.diag(covariance) > (_ROUNDING * np.abs(influences).sum(axis=1)) ** 2
        return np.asarray(covariance * np.outer(varies, varies))

    def of_totals(self, totals: Array) -> Array:
        """The same from the sums of the influence values in each unit (estimates × units)."""
        count, factors = len(self.sampled), self._factors
        centres = np.array([np.bincount(self.strata, z, count) for z in totals]) / np.maximum(self.sampled, 1)
        if self.lonely_psu == "adjust":
            centres[:, self._lonely] = totals.sum(axis=1, keepdims=True) / self.sampled.sum()
        deviations = totals / self.copies - centres[:, self.strata]
        empty = self.sampled - np.bincount(self.strata, self.copies, count)
        present = (deviations * (self.copies * factors[self.strata])) @ deviations.T
        return np.asarray(present + (centres * (empty * factors)) @ centres.T)

    @cached_property
    def _lonely(self) -> Mask:
        return np.asarray((self.sampled == 1) & (self.populations > 1))

    @cached_property
    def _factors(self) -> Array:
        """The multiplier of each stratum's sum of squares. A lonely PSU adds nothing unless it is centred elsewhere."""
        factors = (1 - self.sampled / np.maximum(self.populations, 1)) * self.sampled / np.maximum(self.sampled - 1, 1)
        if self.lonely_psu == "average":
            factors = factors * self.in_domain.sum() / max((self.in_domain & ~self._lonely).sum(), 1)
        return np.asarray(factors)


def replicate_covariance(estimates: Array, replicates: Array, scales: Array) -> Array:
    """V = Σᵣ cᵣ (θᵣ − θ)², centred on the full-sample estimates (Rust and Rao 1996).

    `replicates` is estimates × replicates. An estimate that some replicate lacks has a variance of NaN.
    """
    with np.errstate(invalid="ignore"):
        deviations = (replicates - estimates[:, None])[:, scales > 0]
    deviations[~np.isfinite(deviations)] = np.nan
    deviations[np.abs(deviations) < _ROUNDING * np.abs(estimates[:, None])] = 0
    return np.asarray((deviations * scales[scales > 0]) @ deviations.T)
