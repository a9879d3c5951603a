"""Fine and Gray's (1999) model of the subdistribution hazard, with Geskus's (2011) weights for delayed entry.

It is a Cox model in which a person with a competing event at T stays at risk at each later t, with the weight
K(t)/K(T). K(t) is the probability of being under observation just before t. As the weight is a product of a factor of
the time and a factor of the person, every sum over a risk set is still a cumulative sum, and no row is expanded.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.cox import CoxLikelihood, RiskSetSums
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.types import Array, Codes


def staying_at_risk(rows: FollowUpRows) -> FollowUpRows:
    """The rows with follow-up that never ends after a competing event."""
    return rows._replace(exit=np.where(rows.competing > 0, np.inf, rows.exit))


def observation_probabilities(rows: FollowUpRows, strata: Codes | None) -> Array | None:
    """K at the exit of each row that has an event of either kind, up to a factor for each stratum.

    K is the product of the Kaplan-Meier estimates of being uncensored and of having entered, where an event precedes a
    censoring at the same time. That product is proportional to n(t)/S(t−): the number at risk over the all-cause
    Kaplan-Meier estimate (Geskus 2011). The result is None if a weight would be infinite, because S reaches 0 between
    a competing event and a later event.
    """
    ended = rows.events + rows.competing
    sets, some = RiskSets.of(rows.entry, rows.exit, ended, strata), np.flatnonzero(ended)
    size, failing, places = sets.at_risk(rows.persons), sets.at_exit(ended), sets.last[some] - 1
    stratum = np.zeros(len(sets), dtype=np.intp)
    stratum[places] = 0 if strata is None else strata[some]
    first, end = (np.searchsorted(stratum, stratum, side) for side in ("left", "right"))

    def before(values: Array) -> Array:
        return np.concatenate([[0], np.cumsum(values)])

    exhausted = failing >= size
    competing, events = before(sets.at_exit(rows.competing)), before(sets.at_exit(rows.events))
    if (exhausted & (competing[1:] > competing[first]) & (events[end] > events[1:])).any():
        return None
    log_survival = before(np.log1p(-np.where(exhausted, 0, failing / size)))
    probabilities = np.ones(len(ended))
    probabilities[some] = (size / size[first] * np.exp(log_survival[first] - log_survival[:-1]))[places]
    return probabilities


@frozen
class FineGrayLikelihood(CoxLikelihood):
    """The weighted log partial likelihood. In each row, either all persons have a competing event or none has."""

    observed: Array
    """The result of `observation_probabilities`."""

    def of_rows(self, rows: Codes) -> "FineGrayLikelihood":
        return replace(super().of_rows(rows), observed=self.observed[rows])

    @cached_property
    def _last_at_risk(self) -> Codes:
        return RiskSets.of(self.rows.entry, staying_at_risk(self.rows).exit, self.rows.events, self.strata).last

    @cached_property
    def _competing(self) -> Codes:
        return np.flatnonzero(self.rows.competing)

    @cached_property
    def _afterwards(self) -> RiskSetSums:
        """The risk sets after the competing events. Their times are reversed, so that their sums run forwards."""
        rows, count = self._competing, len(self.sets)
        sets = RiskSets(self.sets.times[::-1], count - self._last_at_risk[rows], count - self.sets.last[rows])
        return RiskSetSums(sets, self.design.rows(rows))

    @cached_property
    def _observed_then(self) -> Array:
        """K at each event time."""
        probabilities = np.empty(len(self.sets))
        probabilities[self._failures.times] = self.observed[self._failures.rows]
        return probabilities

    def _at_risk(self, weights: Array, *, with_columns: bool) -> tuple[Array, Array]:
        sizes, columns = super()._at_risk(weights, with_columns=with_columns)
        more, more_columns = self._afterwards.of((weights / self.observed)[self._competing], with_columns=with_columns)
        return sizes + self._observed_then * more[::-1], columns + self._observed_then[:, None] * more_columns[::-1]

    def _over_follow_up(self, values: Array) -> Array:
        totals, rows = super()._over_follow_up(values), self._competing
        later = self._afterwards.sets.over_follow_up((values.T * self._observed_then).T[::-1])
        totals[rows] += (later.T / self.observed[rows]).T
        return totals

    def time_transform(self, everyone: FollowUpRows) -> Array:
        return super().time_transform(staying_at_risk(everyone))
