"""The baseline hazard of a fitted Cox model, and the variance of a function of it and of the coefficients."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.cox import CoxLikelihood, HazardSums
from epispec.stats.models.design import Design
from epispec.stats.models.likelihood import inverse_within
from epispec.stats.models.newton import Maximum
from epispec.stats.types import Array, Codes


class Gradient(NamedTuple):
    """The derivatives of an estimate in a model's coefficients, and in each step of its baseline hazard."""

    coefficients: Array
    steps: Array


@frozen
class CoxBaseline:
    """Breslow's (1974) estimate of the baseline hazard, or its form for Efron's ties, as in R's survfit.coxph.

    In each stratum it is the hazard of one row with an event, the anchor.
    """

    cox: CoxLikelihood
    """The likelihood at the maximum. Under separation it is the limit, which has finer strata."""
    optimum: Maximum
    strata: Codes
    """The stratum of each of its rows, in the model itself."""

    @cached_property
    def _failures(self) -> Codes:
        """A row with an event at each of the likelihood's event times."""
        rows = np.flatnonzero(self.cox.rows.events > 0)
        return rows[np.unique(self.cox.sets.last[rows], return_index=True)[1]]

    @cached_property
    def places(self) -> dict[int, Codes]:
        """For each stratum that has an event, the places of its steps."""
        strata = self.strata[self._failures]
        order = np.argsort(strata, kind="stable")
        return {int(strata[run[0]]): run for run in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1)}

    @cached_property
    def _sums(self) -> HazardSums:
        return self.cox.hazard_sums(self.optimum.beta)

    @cached_property
    def _scales(self) -> Array:
        """The relative hazard of each step's anchor, on the scale of the likelihood's sums."""
        scales = np.empty(len(self.cox.sets))
        for places in self.places.values():
            scales[places] = self._sums.odds[self._failures[places[0]]]
        return scales

    @cached_property
    def steps(self) -> Array:
        """The rise of the anchor's cumulative hazard at each event time."""
        steps: Array = self._sums.steps * self._scales
        return steps

    def predictors(self, design: Design, stratum: int) -> Array:
        """The log relative hazard of each row of a design. It is infinite or NaN where the data do not bound it."""
        failures, optimum = self._failures[self.places[stratum]], self.optimum
        if self.cox.strata is not None and np.ptp(self.cox.strata[failures]):
            # Separation has made some of the stratum's events infinitely more likely than others.
            return np.full(len(design), np.nan)
        anchor = self.cox.design.rows(failures[:1]).array()[0]
        values: Array = design.times(optimum.beta) - anchor @ optimum.beta
        # The intercept's column is always free, and cancels.
        if optimum.free.shape[1] > 1:
            distinct, which = design.along(optimum.free)
            loose = distinct - anchor @ optimum.free
            drifts = [optimum.estimate(optimum.free @ row) if np.linalg.norm(row) > 1e-9 else 0.0 for row in loose]
            values += np.array(drifts)[which]
        return values

    @cached_property
    def _inverse_information(self) -> Array:
        return inverse_within(self.optimum.information, self.optimum.basis)

    def _in_full(self, gradient: Gradient) -> tuple[Array, Array]:
        """The gradient in the coefficients, allowing for the baseline's dependence on them; and that in the steps."""
        by_step = gradient.steps * self._scales
        return gradient.coefficients + by_step @ self._sums.slopes, by_step

    def variance(self, gradient: Gradient) -> float:
        """The delta-method variance, g′I⁻¹g + Σ (∂/∂ΔH)² Var(ΔH) (Tsiatis 1981; Gail and Byar 1986)."""
        by_coefficient, by_step = self._in_full(gradient)
        return float(by_coefficient @ self._inverse_information @ by_coefficient + by_step**2 @ self._sums.variances)

    @cached_property
    def _scores(self) -> Design:
        return self.cox.scores(self.optimum.beta)

    def influence(self, gradient: Gradient) -> Array:
        """The derivative of the estimate in the weight of each row: its infinitesimal jackknife value."""
        (by_coefficient, by_step), sums, sets, rows = self._in_full(gradient), self._sums, self.cox.sets, self.cox.rows
        observed = rows.events * sets.of_exit(by_step * sums.steps / sets.at_exit(rows.events))
        expected = rows.persons * sets.over_follow_up(by_step * sums.variances)
        expected -= rows.events * sets.of_exit(by_step * sums.tied)
        influence: Array = observed - sums.odds * expected
        return influence + self._scores.times(self._inverse_information @ by_coefficient)
