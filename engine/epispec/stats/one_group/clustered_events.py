"""The design effect of a weighted sum of event counts, where the events cluster in persons."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epispec.stats.normal import t_value, z_value
from epispec.stats.types import Array, Codes


class WeightedEvents(NamedTuple):
    """The persons who share one fitted rate. A person may be in several such groups, and more than once in each."""

    persons: Codes
    events: Array
    sizes: Array
    """The person-time, or the expected events."""
    weight: float
    """The slope of the estimate in the group's events."""


def design_effect(groups: Iterable[WeightedEvents], confidence: float) -> float:
    """The factor, at least 1, by which to divide events and person-time before a Poisson method is applied to them.

    With y events, the fitted number m and the share h of a group's size, a person's influence is
    U = Σ w (y − m) / √(1 − h) over the groups. The sandwich variance is V = Σ U², and Poisson's is P = Σ w² y. The
    factor is V / P, multiplied by (t / z)² as in Korn and Graubard (1998). Only the excess of V over P is uncertain, so
    Student's t has Satterthwaite's 2 V² / var(V − P) degrees of freedom, and at most one less than there are persons.
    """
    parts = [_influences(group) for group in groups if group.weight and group.sizes.sum() > 0]
    if not parts:
        return 1.0
    persons, influences, variances = map(np.concatenate, zip(*parts, strict=True))
    places = np.unique(persons, return_inverse=True)[1]
    squares, poisson = np.bincount(places, influences) ** 2, np.bincount(places, variances)
    if not poisson.any() or not squares.any():
        return 1.0
    # In units of Poisson's variance, so that tiny weights cannot underflow.
    ratio, excess = float(squares.sum() / poisson.sum()), (squares - poisson) / poisson.sum()
    spread, most = len(excess) * float(excess.var()), len(excess) - 1
    df = max(1.0, min(most, 2 * ratio**2 / spread) if spread else most)
    return max(1.0, ratio * (t_value(confidence, df) / z_value(confidence)) ** 2)


def _influences(group: WeightedEvents) -> tuple[Codes, Array, Array]:
    persons, places = np.unique(group.persons, return_inverse=True)
    events, sizes = (np.bincount(places, amount).astype(np.float64) for amount in (group.events, group.sizes))
    shares = sizes / sizes.sum()
    # One person's own rate fits exactly and says nothing of the spread, so those events are taken as one cluster.
    residuals = (events - events.sum() * shares) / np.sqrt(1 - shares) if shares.max() < 1 else events
    return persons, group.weight * residuals, group.weight**2 * events
