"""Weighted Kaplan-Meier and Aalen-Johansen estimates, and restricted means, with their influence values."""

from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.influence.linearised import Linearised
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.types import Array


def weighted_rows(rows: FollowUpRows, weights: Array) -> FollowUpRows:
    """Follow-up in which each row counts as its total weight. The counts of `rows` stay the true ones."""
    events, competing = (weights * (count > 0) for count in (rows.events, rows.competing))
    return rows._replace(persons=weights, events=events, competing=competing)


@frozen
class WeightedCurve:
    """The cumulative incidence F(t) = Σ S(tⱼ−) hⱼ, where each hazard is a ratio of sums of weights (Xie and Liu 2005).

    Without competing events it is 1 − the Kaplan-Meier estimate.
    """

    weighted: FollowUpRows
    sets: RiskSets

    @classmethod
    def of(cls, rows: FollowUpRows, weights: Array) -> "WeightedCurve":
        """The curve of rows whose persons all have the same outcome."""
        weighted = weighted_rows(rows, weights)
        return cls(weighted, RiskSets.of(rows.entry, rows.exit, weighted.events + weighted.competing))

    @property
    def times(self) -> Array:
        """The times of the events of either kind."""
        return self.sets.times

    @cached_property
    def _hazards(self) -> tuple[Array, Array, Array]:
        """The weight at risk, the hazard of the event, and the probability of neither kind of event."""
        sets, rows = self.sets, self.weighted
        events, ended = sets.at_exit(rows.events), sets.at_exit(rows.events + rows.competing)
        # Rows are counted to find where nobody is left, since sums of weights leave rounding error.
        left = sets.at_risk(np.sign(rows.persons)) > sets.at_exit(np.sign(rows.events + rows.competing))
        size = np.where(left, np.maximum(sets.at_risk(rows.persons), ended), ended)
        return size, events / size, 1 - ended / size

    @cached_property
    def _before(self) -> Array:
        return np.concatenate([[1.0], np.cumprod(self._hazards[2])])[:-1]

    @cached_property
    def risks(self) -> Array:
        """The cumulative incidence at each of `times`."""
        if not self.weighted.competing.any():
            return np.asarray(1 - np.cumprod(self._hazards[2]))
        return np.minimum(np.cumsum(self._before * self._hazards[1]), 1)

    def risk(self, time: float) -> Linearised:
        """The cumulative incidence at a time."""
        passed = int(np.searchsorted(self.times, time, "right"))
        value = float(self.risks[passed - 1]) if passed else 0.0
        if value == 1:
            return Linearised(value, np.zeros(len(self.weighted.exit)))
        return Linearised(value, self._influence((self.times <= time).astype(np.float64)))

    def restricted_mean(self, limit: float) -> Linearised:
        """The area under 1 − F from 0 to a limit."""
        lost = np.maximum(limit - self.times, 0)
        return Linearised(limit - float(lost @ np.diff(self.risks, prepend=0)), -self._influence(lost))

    def _influence(self, factors: Array) -> Array:
        """The influence values of θ = Σ cⱼ S(tⱼ−) hⱼ, by the chain rule through the hazards of both kinds.

        A hazard of either kind at tⱼ lowers the later terms by their sum over 1 − the all-cause hazard. A row changes
        a hazard by w (dN − Y h) / the weight at risk.
        """
        (size, hazard, spared), rows, sets = self._hazards, self.weighted, self.sets
        terms = factors * self._before * hazard
        later = np.concatenate([np.cumsum(terms[::-1])[::-1], [0]])[1:]
        direct = factors * self._before / size
        indirect = np.divide(later / size, spared, out=np.zeros(len(size)), where=spared > 0)
        observed = rows.events * sets.of_exit(direct) - (rows.events + rows.competing) * sets.of_exit(indirect)
        return observed - rows.persons * sets.over_follow_up(direct * hazard - indirect * (1 - spared))
