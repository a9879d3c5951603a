"""Weighted generalised linear and Cox models, with the influence values of their coefficients (Binder 1983, 1992)."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from epispec.frozen import frozen
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.survival import weighted_rows
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.models.families import Family
from epispec.stats.models.glm import Glm
from epispec.stats.models.likelihood import inverse_within, places_in_runs
from epispec.stats.models.newton import Maximum, maximise, start_from_sample
from epispec.stats.models.sandwich import residual_scores
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.types import Array, Codes


@frozen
class WeightedCoxLikelihood(CoxLikelihood):
    """The partial likelihood of `weighted_rows`.

    Efron's rule has a term for each of the d persons who fail at a time, and each term has their mean weight
    (Therneau and Grambsch 2000, section 7.3).
    """

    true_events: Array

    def of_rows(self, rows: Codes) -> Self:
        return replace(super().of_rows(rows), true_events=self.true_events[rows])

    @cached_property
    def _ties(self) -> tuple[Codes, Array, Array]:
        places = np.arange(len(self.sets))
        if not self.efron:
            return places, np.zeros(len(places)), self._deaths
        counts = np.rint(self.sets.at_exit(self.true_events)).astype(np.intp)
        times = np.repeat(places, counts)
        return times, places_in_runs(counts) / counts[times], (self._deaths / counts)[times]


@frozen
class WeightedFit:
    """A model fitted with weights. A row's influence on the coefficients is the inverse information times its score."""

    optimum: Maximum
    places: Codes
    """The rows that the likelihood holds. The others have no weight, or are fitted exactly under separation."""
    row_count: int

    @cached_property
    def bread(self) -> Array:
        """The inverse of the expected information."""
        return inverse_within(self.optimum.information, self.optimum.basis)

    @cached_property
    def _scores(self) -> tuple[Design, Array]:
        """The weighted scores, as a matrix and a factor for each of its rows, so that a GLM copies no design."""
        likelihood, beta = self.optimum.likelihood, self.optimum.beta
        if isinstance(likelihood, CoxLikelihood):
            return likelihood.scores(beta), np.ones(len(self.places))
        assert isinstance(likelihood, Glm)
        return likelihood.design, residual_scores(likelihood, beta)

    def linearised(self, contrast: Array) -> Linearised:
        """A linear combination of the coefficients. Under separation it may be infinite or undefined."""
        value = self.optimum.estimate(contrast) if self.optimum.converged else math.nan
        if not math.isfinite(value):
            return Linearised.undefined(self.row_count, value)
        (design, factors), influence = self._scores, np.zeros(self.row_count)
        influence[self.places] = factors * design.times(self.bread @ contrast)
        return Linearised(value, influence)

    def influence_sums(self, groups: Codes, count: int) -> Array:
        """The influence values of all coefficients, summed within groups of rows (coefficients × groups)."""
        design, factors = self._scores
        return np.asarray(self.bread @ design.dense_sums(factors, groups[self.places], count).T)


def _with_weight(design: Design, weights: Array) -> tuple[Design, Codes, Array]:
    """The rows that have weight, with their weights scaled to a mean of 1, which the fitter's tolerances assume."""
    kept = np.flatnonzero(weights)
    return design if len(kept) == len(weights) else design.rows(kept), kept, weights[kept] / weights[kept].mean()


def weighted_glm(
    design: Design, family: Family, values: Array, weights: Array, time: Array | None = None, start: Array | None = None
) -> WeightedFit:
    """Fits a GLM to one person's outcome in each row, and for a rate their time. Some row must have weight.

    The design must be conditioned.
    """
    count = len(weights)
    design, kept, weights = _with_weight(design, weights if time is None else weights * (time > 0))
    events, sizes = weights * values[kept], weights if time is None else weights * time[kept]
    mean, unit = float(events.sum() / sizes.sum()), 1.0
    if family.distribution == "normal":
        unit = max(float(np.average((values[kept] - mean) ** 2, weights=weights)), 1e-12 * mean**2) or 1.0
    glm = Glm(design, family, events, sizes, kept, unit)
    optimum = maximise(glm, start_from_sample(glm) if start is None else start)
    assert isinstance(optimum.likelihood, Glm)
    return WeightedFit(optimum, optimum.likelihood.places, count)


def weighted_cox(
    design: Design,
    rows: FollowUpRows,
    weights: Array,
    strata: Codes | None = None,
    efron: bool = True,
    start: Array | None = None,
) -> WeightedFit:
    """Fits a Cox model to rows whose persons all have the same outcome. Some row with an event must have weight.

    `rows` holds the true counts. The design must be conditioned.
    """
    count = len(weights)
    design, kept, weights = _with_weight(design, weights)
    if len(kept) < count:
        rows, strata = FollowUpRows(*(column[kept] for column in rows)), None if strata is None else strata[kept]
    cox = WeightedCoxLikelihood(design, weighted_rows(rows, weights), strata, efron, rows.events)
    return WeightedFit(maximise(cox, start_from_sample(cox) if start is None else start), kept, count)
