"""Life tables, cumulative incidence over time, and the log-rank test."""

from typing import NamedTuple

import numpy as np

from epispec.frozen import frozen
from epispec.stats.normal import z_value
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.types import Array, ChiSquare, Codes


class FollowUpRows(NamedTuple):
    """Follow-up data. Each row is `persons` followed over (entry, exit], of whom some have an event at the exit."""

    entry: Array
    exit: Array
    persons: Array
    events: Array
    competing: Array


class LifeTable(NamedTuple):
    """The numbers at risk, failing and withdrawn at each time, or in the interval that ends there."""

    times: Array
    at_risk: Array
    events: Array
    competing: Array
    withdrawn: Array


def at_event_times(rows: FollowUpRows) -> LifeTable:
    """The life table with a row for each time at which an event or a competing event occurs."""
    sets = RiskSets.of(rows.entry, rows.exit, rows.events + rows.competing)
    events = sets.at_exit(rows.events)
    return LifeTable(sets.times, sets.at_risk(rows.persons), events, sets.at_exit(rows.competing), 0 * events)


def has_delayed_entry(rows: FollowUpRows, start: float, tolerance: float) -> bool:
    """Whether anyone enters at another time than `start`. A piece of split time that continues another does not."""
    late = np.isfinite(rows.entry) & (np.abs(rows.entry - start) > tolerance)
    if not late.any():
        return False
    places = np.unique(np.concatenate([rows.entry[late], rows.exit]), return_inverse=True)[1]
    changes = np.concatenate([rows.persons[late], rows.events + rows.competing - rows.persons])
    return bool((np.bincount(places, changes) > 0).any())


def reversed_follow_up(rows: FollowUpRows) -> FollowUpRows:
    """The data of the reverse Kaplan-Meier method (Schemper and Smith 1996): time since entry, ending in censoring."""
    lengths = rows.exit
    if (entered := np.isfinite(rows.entry) & (rows.entry != 0)).any():
        # Equal lengths of time must stay tied after the subtraction.
        lengths = np.round(rows.exit - np.where(entered, rows.entry, 0), 10)
    censored = rows.persons - rows.events - rows.competing
    return FollowUpRows(np.full(len(lengths), -np.inf), lengths, rows.persons, censored, 0 * censored)


def in_intervals(rows: FollowUpRows, ends: Array) -> LifeTable:
    """The actuarial life table. An event at an interval's end belongs to it, and a censoring there to the next."""

    def counted(weights: Array, places: Codes) -> Array:
        return np.bincount(places, weights, len(ends) + 1)[: len(ends)].astype(np.float64)

    places = np.searchsorted(ends, rows.exit, "left")
    events, competing = counted(rows.events, places), counted(rows.competing, places)
    withdrawn = counted(rows.persons - rows.events - rows.competing, np.searchsorted(ends, rows.exit, "right"))
    gone = events + competing + withdrawn
    return LifeTable(ends, rows.persons.sum() - np.cumsum(gone) + gone, events, competing, withdrawn)


@frozen
class RiskCurve:
    """The cumulative incidence with its variance, as a step function: each value holds from its time on."""

    times: Array
    risks: Array
    variances: Array

    @classmethod
    @np.errstate(divide="ignore", invalid="ignore")
    def of(cls, table: LifeTable) -> "RiskCurve":
        """Estimates the curve from a life table.

        Without competing events it is 1 − the Kaplan-Meier (1958) estimate, with Greenwood's variance. With them it is
        the Aalen-Johansen (1978) estimate, with the delta-method variance. Those withdrawn in an interval count as at
        risk for half of it (Cutler and Ederer 1958).
        """
        size = np.maximum(table.at_risk - table.withdrawn / 2, 1e-300)
        failing = table.events + table.competing
        logs = np.cumsum(np.log1p(-failing / size))
        greenwood = np.where(failing < size, failing / size / (size - failing), 0)
        if not table.competing.any():
            return cls(table.times, -np.expm1(logs), np.exp(2 * logs) * np.cumsum(greenwood))
        before = np.exp(np.concatenate([[0], logs[:-1]]))
        steps = before * table.events / size
        risks = np.cumsum(steps)
        # Each time's terms are in the risk still to come, F(t) − F(tⱼ), so the sums are a quadratic in F(t).
        linear = greenwood * risks + steps / size
        constant = (linear + steps / size) * risks + steps * before * (size - table.events) / size / size
        variances = risks**2 * np.cumsum(greenwood) - 2 * risks * np.cumsum(linear) + np.cumsum(constant)
        return cls(table.times, risks, np.where(variances > 1e-14 * np.cumsum(constant), variances, 0))

    def at(self, times: Array) -> tuple[Array, Array]:
        """The cumulative incidence and its variance at each of these times."""
        places = np.searchsorted(self.times, times, "right")
        return np.concatenate([[0], self.risks])[places], np.concatenate([[0], self.variances])[places]


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def log_log_limits(risks: Array, variances: Array, confidence: float) -> tuple[Array, Array]:
    """Wald limits on the scale of log(−log(1 − risk)) (Kalbfleisch and Prentice 1980). NaN at a variance of 0."""
    hazards = -np.log1p(-risks)
    half_width = np.where(variances > 0, z_value(confidence) * np.sqrt(variances) / ((1 - risks) * hazards), np.nan)
    return -np.expm1(-hazards * np.exp(-half_width)), -np.expm1(-hazards * np.exp(half_width))


def median_time(times: Array, risks: Array, end: float) -> float:
    """The median time to the event: when the curve reaches one half, or the middle of a plateau there, or ∞."""
    reached, passed = times[risks >= 0.5 - 1e-10], times[risks > 0.5 + 1e-10]
    return float(reached[0] + (passed[0] if len(passed) else end)) / 2 if len(reached) else np.inf


def log_rank(rows: FollowUpRows, groups: Codes, strata: Codes | None) -> ChiSquare | None:
    """The log-rank test (Mantel 1966): each group's O − E, with the hypergeometric covariance at each time."""
    sets = RiskSets.of(rows.entry, rows.exit, rows.events, strata)
    size, events, present = sets.at_risk(rows.persons), sets.at_exit(rows.events), np.unique(groups)
    shares = np.array([sets.at_risk(rows.persons * (groups == group)) for group in present]) / size
    excess = np.bincount(groups, rows.events)[present] - shares @ events
    weights = events * (size - events) / np.maximum(size - 1, 1)
    return quadratic_form(excess, np.diag(shares @ weights) - (shares * weights) @ shares.T, float(weights.sum()))


def quadratic_form(scores: Array, covariance: Array, scale: float) -> ChiSquare | None:
    """The χ² of some scores, with a degree of freedom for each direction whose variance is not negligible."""
    sizes, vectors = np.linalg.eigh(covariance)
    informative = sizes > 1e-12 * scale
    statistic = float(np.sum((scores @ vectors[:, informative]) ** 2 / sizes[informative]))
    return ChiSquare(statistic if statistic > 1e-20 else 0.0, int(informative.sum())) if informative.any() else None
