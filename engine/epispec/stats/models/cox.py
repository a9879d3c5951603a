"""Cox's (1972) partial likelihood, with strata, delayed entry and Efron's (1977) or Breslow's rule for ties."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models import likelihood
from epispec.stats.models.design import Design, Tile
from epispec.stats.models.likelihood import OUTSIDE, Likelihood, Point
from epispec.stats.parallel import parallel_map
from epispec.stats.survival.life_table import FollowUpRows, RiskCurve, at_event_times
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.types import Array, Codes

_MOST_PAIRS = 20_000_000


class _Sums(NamedTuple):
    """At each time, Efron's k-th event faces the risk set less the share f = k/d of the d rows that fail then."""

    value: float
    odds: Array
    """exp(η) for one person of each row."""
    at_risk: Array
    failing: Array
    """The sums of exp(η)·x over the risk set, and over its events."""
    inverse: tuple[Array, Array]
    """The sums over k of 1/total and f/total."""
    squared: tuple[Array, Array, Array]
    """The sums over k of 1, f and f², each over total²."""


class HazardSums(NamedTuple):
    """The baseline's steps for a relative hazard of 1. The k-th of d tied events faces the total Tₖ, with f = k/d."""

    odds: Array
    """The relative hazard of each row."""
    steps: Array
    """Σ 1/Tₖ at each time."""
    variances: Array
    """Σ 1/Tₖ²."""
    tied: Array
    """Σ f/Tₖ²."""
    slopes: Array
    """The derivatives of each step in the coefficients."""


class _Failures(NamedTuple):
    """The rows with events, and the place of each among the event times."""

    rows: Codes
    design: Design
    events: Array
    times: Codes


@frozen
class RiskSetSums:
    """Sums the rows of a design over risk sets."""

    sets: RiskSets
    design: Design

    @cached_property
    def _late(self) -> tuple[Codes, Design]:
        rows = np.flatnonzero(self.sets.first)
        return rows, self.design.rows(rows)

    @cached_property
    def _without_columns(self) -> "RiskSetSums":
        return RiskSetSums(self.sets, Design(self.design.dense[:0]))

    def of(self, weights: Array, *, with_columns: bool = True) -> tuple[Array, Array]:
        """The sums over each risk set of the weights, and of the weighted columns."""
        if not with_columns:
            return self._without_columns.of(weights)
        tiers, count = self.sets.tiers(weights), len(self.sets) + 1
        if len(tiers) == 1:
            late, of_late = self._late
            entering = of_late.dense_sums(weights[late], self.sets.first[late], count)
            leaving = self.design.dense_sums(weights, self.sets.last, count)
            return self.sets.at_risk(weights), self.sets.accumulated(entering, leaving)
        sizes, columns = np.zeros(count - 1), np.zeros((count - 1, self.design.width))
        for rows in tiers:
            sets, design, in_tier = self.sets.of_rows(rows), self.design.rows(rows), weights[rows]
            # Where none of a tier is at risk, its sums are only rounding error.
            some = sets.at_risk(np.ones(len(in_tier))) > 0
            sizes += some * sets.at_risk(in_tier)
            ends = (design.dense_sums(in_tier, end, count) for end in (sets.first, sets.last))
            columns += some[:, None] * sets.accumulated(*ends)
        return sizes, columns


@frozen
class CoxLikelihood(Likelihood):
    """The log partial likelihood: the sum over events of η − ln Σ exp(η), with the inner sum over the risk set."""

    design: Design
    rows: FollowUpRows
    strata: Codes | None
    efron: bool

    @property
    def start(self) -> Array:
        return np.zeros(self.design.width)

    @cached_property
    def sample(self) -> "CoxLikelihood | None":
        rows = likelihood.sampled_rows(self.design, self.rows.events)
        return None if rows is None else self.of_rows(rows)

    def of_rows(self, rows: Codes) -> Self:
        """The likelihood of some of the rows."""
        follow_up, strata = FollowUpRows(*(x[rows] for x in self.rows)), self.strata
        strata = None if strata is None else strata[rows]
        return replace(self, design=self.design.rows(rows), rows=follow_up, strata=strata)

    @cached_property
    def sets(self) -> RiskSets:
        """The risk set of each event time."""
        return RiskSets.of(self.rows.entry, self.rows.exit, self.rows.events, self.strata)

    @cached_property
    def _deaths(self) -> Array:
        return self.sets.at_exit(self.rows.events)

    @cached_property
    def _ties(self) -> tuple[Codes, Array, Array]:
        """A term for each event, or under Breslow's rule for each time: its time, its share f and its weight."""
        places = np.arange(len(self.sets))
        if not self.efron:
            return places, np.zeros(len(places)), self._deaths
        counts = self._deaths.astype(np.intp)
        times = np.repeat(places, counts)
        return times, likelihood.places_in_runs(counts) / self._deaths[times], np.ones(len(times))

    @cached_property
    def _failures(self) -> _Failures:
        rows = np.flatnonzero(self.rows.events > 0)
        return _Failures(rows, self.design.rows(rows), self.rows.events[rows], self.sets.last[rows] - 1)

    @cached_property
    def _risk_set_sums(self) -> RiskSetSums:
        return RiskSetSums(self.sets, self.design)

    @cached_property
    def _last_at_risk(self) -> Codes:
        return self.sets.last

    def _odds(self, beta: Array) -> tuple[Array, Array]:
        """η less the highest of its stratum, which the likelihood does not notice; and exp(η)."""
        eta, odds = np.empty((2, len(self.design)))

        def predict(tile: Tile) -> None:
            eta[tile.rows] = tile.design.times(beta[tile.columns])

        def centre(rows: slice) -> None:
            eta[rows] -= highest if self.strata is None else highest[self.strata[rows]]
            np.exp(eta[rows], out=odds[rows])

        parallel_map(predict, self.design.tiles)
        if self.strata is None:
            highest = eta.max(keepdims=True)
        else:
            highest = np.full(self.strata.max() + 1, -np.inf)
            np.maximum.at(highest, self.strata, eta)
        parallel_map(centre, self.design.blocks())
        return eta, odds

    def _at_risk(self, weights: Array, *, with_columns: bool) -> tuple[Array, Array]:
        """The sums over each risk set of the weights, and of the weighted columns."""
        return self._risk_set_sums.of(weights, with_columns=with_columns)

    def _over_follow_up(self, values: Array) -> Array:
        """For each row, the sum of a value of each time over those at which it is at risk."""
        return self.sets.over_follow_up(values)

    def _sums(self, beta: Array, *, with_columns: bool = True) -> _Sums:
        """The sums of columns are most of the work, and only second derivatives and residuals need them."""
        (eta, odds), failures, count = self._odds(beta), self._failures, len(self.sets)
        failing = failures.events * odds[failures.rows]
        (times, shares, weights), lost = self._ties, np.bincount(failures.times, failing, count)
        size, at_risk = self._at_risk(self.rows.persons * odds, with_columns=with_columns)
        totals = np.maximum(size, lost)[times] - shares * lost[times]

        def by_time(values: Array) -> Array:
            return np.bincount(times, weights * values, count).astype(np.float64)

        return _Sums(
            float(failures.events @ eta[failures.rows] - weights @ np.log(totals)),
            odds,
            at_risk,
            failures.design.dense_sums(failing, failures.times, count) if with_columns else at_risk,
            (by_time(1 / totals), by_time(shares / totals)),
            (by_time(1 / totals**2), by_time(shares / totals**2), by_time((shares / totals) ** 2)),
        )

    def _expected(self, sums: _Sums, by_time: Array) -> Array:
        """Each row's expected events, with each time weighted."""
        whole, shared = (part * by_time for part in sums.inverse)
        expected = self._over_follow_up(whole)
        expected *= self.rows.persons
        expected[self._failures.rows] -= self._failures.events * shared[self._failures.times]
        expected *= sums.odds
        return expected

    def _derivatives(self, sums: _Sums, by_time: Array) -> tuple[Array, Array]:
        """The score and the information, with each time weighted."""
        expected, (plain, once, twice) = self._expected(sums, by_time), (part * by_time for part in sums.squared)
        means = (sums.at_risk.T * plain - sums.failing.T * once) @ sums.at_risk
        means -= (sums.at_risk.T * once - sums.failing.T * twice) @ sums.failing
        excess = -expected
        excess[self._failures.rows] += self._failures.events * by_time[self._failures.times]

        def of_tile(tile: Tile) -> tuple[Array, Array]:
            return tile.design.total(excess[tile.rows]), tile.design.gram(expected[tile.rows])

        score, gram = map(self.design.joined, zip(*parallel_map(of_tile, self.design.tiles), strict=True))
        return score, gram - means

    @np.errstate(all="ignore")
    def at(self, beta: Array) -> Point:
        return self._at(beta) if beta.any() else self._null

    @np.errstate(all="ignore")
    def with_curvature(self, beta: Array, curvature: Array) -> Point:
        """The result of `at` with a curvature from elsewhere, in less than half the time."""
        sums = self._sums(beta, with_columns=False)
        excess = self.rows.events - self._expected(sums, np.ones(len(self.sets)))
        scores = parallel_map(lambda tile: tile.design.total(excess[tile.rows]), self.design.tiles)
        return Point(sums.value, self.design.joined(scores), curvature)

    @cached_property
    def _null(self) -> Point:
        return self._at(self.start)

    def _at(self, beta: Array) -> Point:
        sums = self._sums(beta)
        gradient, information = self._derivatives(sums, np.ones(len(self.sets)))
        return Point(sums.value, gradient, information) if np.isfinite(information).all() else OUTSIDE

    @property
    def spread(self) -> Array:
        spread: Array = self._null.curvature * len(self.design) / self.rows.events.sum()
        return spread

    def reach(self, step: Array) -> float:
        least, greatest = self.design.extent(step)
        return greatest - least

    def expected_events(self, beta: Array) -> Array:
        """Each row's fitted cumulative hazard, summed over its persons."""
        return self._expected(self._sums(beta), np.ones(len(self.sets)))

    def hazard_sums(self, beta: Array) -> HazardSums:
        """The steps of the baseline hazard, with what their variance needs."""
        sums = self._sums(beta)
        plain, once, _ = sums.squared
        return HazardSums(sums.odds, sums.inverse[0], plain, once, (sums.failing.T * once - sums.at_risk.T * plain).T)

    def scores(self, beta: Array) -> Design:
        """Each row's score residual, summed over its persons (Lin and Wei 1989)."""
        sums, sets, rows = self._sums(beta), self.sets, self.rows
        (whole, shared), (plain, once, twice) = sums.inverse, sums.squared
        at_risk, failing = sums.at_risk.T, sums.failing.T
        faced = sets.of_exit(((at_risk * whole - failing * shared) / self._deaths).T).T
        compensated = rows.persons * self._over_follow_up((at_risk * plain - failing * once).T).T
        compensated -= rows.events * sets.of_exit((at_risk * once - failing * twice).T).T
        residuals = self.design.array().T * (rows.events - self._expected(sums, np.ones(len(sets))))
        return Design(residuals - rows.events * faced + sums.odds * compensated)

    def schoenfeld_residuals(self, beta: Array) -> tuple[Codes, Array]:
        """The rows with events, and for one event of each its covariates less their mean over the risk set."""
        sums, failures = self._sums(beta), self._failures
        whole, shared = sums.inverse
        means = ((sums.at_risk.T * whole - sums.failing.T * shared) / self._deaths).T
        return failures.rows, failures.design.array() - means[failures.times]

    def time_transform(self, everyone: FollowUpRows) -> Array:
        """Each event time as the Kaplan-Meier risk just before it, as in R's cox.zph.

        `everyone` includes those who are in no risk set of their stratum.
        """
        curve = RiskCurve.of(at_event_times(everyone._replace(competing=0 * everyone.events)))
        return np.concatenate([[0], curve.risks])[np.searchsorted(curve.times, self.sets.times, "left")]

    def proportional_hazards_score(self, beta: Array, basis: Array, everyone: FollowUpRows) -> tuple[Array, Array]:
        """The score and its variance for the test of proportional hazards (Grambsch and Therneau 1994)."""
        time = self.time_transform(everyone)
        time, sums = time - np.average(time, weights=self._deaths), self._sums(beta)
        (_, constant), (score, across), (_, changing) = (self._derivatives(sums, time**power) for power in range(3))
        return score, changing - across @ likelihood.inverse_within(constant, basis) @ across

    @property
    def _strata(self) -> Codes:
        return np.zeros(len(self.design), dtype=np.intp) if self.strata is None else self.strata

    def limit(self, beta: Array, step: Array) -> "CoxLikelihood | None":
        finer = likelihood.finer_strata(self._strata, self.design.times(step))
        return None if finer is None else replace(self, strata=finer)

    def cone(self, limit: Likelihood, directions: Array) -> Array:
        """Each event less each row of its risk set that the limit has parted from it."""
        assert isinstance(limit, CoxLikelihood)
        (projections, which), failures, span = self.design.along(directions), self._failures.rows, len(self.sets) + 1
        _, first, kinds = np.unique(limit._strata[failures] * len(projections) + which[failures], True, True)
        examples = failures[first]
        if np.bincount(self._strata)[self._strata[examples]].sum() > _MOST_PAIRS:
            return projections[:0]
        kind, row = likelihood.pairs_within(self._strata[examples], self._strata)
        times = np.sort(kinds * span + self.sets.last[failures])
        ends = self.sets.first[row], self._last_at_risk[row]
        before, by = (np.searchsorted(times, kind * span + end, "right") for end in ends)
        parted = (by > before) & (limit._strata[examples[kind]] != limit._strata[row])
        return likelihood.differences(projections, which[examples[kind[parted]]], which[row[parted]])
