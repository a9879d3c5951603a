"""Counts corrected for misclassification or selection (Greenland 1996), and the effect that they give.

A corrected estimate varies for two reasons: the true table is a sample, and even with a known sensitivity it is chance
who is misclassified. Its variance is therefore the usual one, from the corrected table, plus that of the errors, by
the delta method. For one table the sum is the delta-method variance from the observed counts.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epispec.frozen import frozen
from epispec.stats.stratified import mantel_haenszel as mh
from epispec.stats.types import Arm, Array, Effect, Mask, Strata, select_strata

_ROUNDING = 1e-11
_STEP = 1e-30


class Accuracy(NamedTuple):
    """The sensitivity and the specificity of a classification."""

    sensitivity: float
    specificity: float


class ErrorTerm(NamedTuple):
    """One independent error in each stratum's corrected table."""

    moves: tuple[float, float, float, float]
    """What a unit of it adds to the events and size of the exposed, and to those of the reference."""
    variance: Array


@frozen
class CorrectedTables:
    """The corrected tables of all strata, with the error terms that the correction adds."""

    exposed: Strata
    reference: Strata
    noise: tuple[ErrorTerm, ...]
    of_rates: bool

    @property
    def possible(self) -> Mask:
        """For each stratum, whether no corrected count is negative and no event lacks person-time."""
        is_possible = np.ones(len(self.exposed.events), dtype=np.bool_)
        for arm in (self.exposed, self.reference):
            holds_events = (arm.size > 0) | (arm.events == 0) if self.of_rates else arm.non_events >= 0
            is_possible &= (arm.events >= 0) & (arm.size >= 0) & holds_events
        return is_possible


def _less(amount: Array, part: Array) -> Array:
    """Exactly 0 where only rounding tells them apart, so that an empty cell is not called impossible."""
    return np.where(np.abs(amount - part) > _ROUNDING * amount, amount - part, 0.0)


def _reclassify(positive: Array, negative: Array, accuracy: Accuracy) -> tuple[Array, Array, Array]:
    """The true positives and negatives, and the variance that the errors give to either."""
    (sensitivity, specificity), total = accuracy, positive + negative
    youden = sensitivity + specificity - 1
    first = _less(positive, (1 - specificity) * total) / youden
    second = _less(negative, (1 - sensitivity) * total) / youden
    spread = first * sensitivity * (1 - sensitivity) + second * specificity * (1 - specificity)
    return first, second, spread / youden**2


def _errors_in_events(of_exposed: Array, of_reference: Array) -> tuple[ErrorTerm, ...]:
    return ErrorTerm((1, 0, 0, 0), of_exposed), ErrorTerm((0, 0, 1, 0), of_reference)


def for_exposure(
    exposed: Strata, reference: Strata, cases: Accuracy, others: Accuracy, *, of_rates: bool
) -> CorrectedTables:
    """Corrects for misclassified exposure: A = (a − (1 − Sp) M) / (Se + Sp − 1), among M cases or others.

    `others` are the non-cases, or the person-time, which is taken to be free of random error.
    """
    a, b, of_cases = _reclassify(exposed.events, reference.events, cases)
    if of_rates:
        t1, t0, _ = _reclassify(exposed.size, reference.size, others)
        return CorrectedTables(Arm(a, t1), Arm(b, t0), (ErrorTerm((1, 0, -1, 0), of_cases),), of_rates)
    c, d, of_others = _reclassify(exposed.non_events, reference.non_events, others)
    noise = ErrorTerm((1, 1, -1, -1), of_cases), ErrorTerm((0, 1, 0, -1), of_others)
    return CorrectedTables(Arm(a, a + c), Arm(b, b + d), noise, of_rates)


def for_outcome(exposed: Strata, reference: Strata, accuracies: tuple[Accuracy, Accuracy]) -> CorrectedTables:
    """Corrects for a misclassified outcome: A = (a − (1 − Sp) N) / (Se + Sp − 1), in each group of N persons."""
    a, c, first = _reclassify(exposed.events, exposed.non_events, accuracies[0])
    b, d, second = _reclassify(reference.events, reference.non_events, accuracies[1])
    return CorrectedTables(Arm(a, a + c), Arm(b, b + d), _errors_in_events(first, second), of_rates=False)


def for_outcome_in_rates(
    exposed: Strata, reference: Strata, sensitivities: tuple[float, float], false_rates: tuple[float, float]
) -> CorrectedTables:
    """Corrects events for misclassification: A = (a − false rate × T) / Se. The person-time stays as it is."""
    arms, variances = [], []
    for arm, sensitivity, rate in zip((exposed, reference), sensitivities, false_rates, strict=True):
        events = _less(arm.events, rate * arm.size) / sensitivity
        arms.append(Arm(events, arm.size))
        variances.append((events * sensitivity * (1 - sensitivity) + rate * arm.size) / sensitivity**2)
    return CorrectedTables(arms[0], arms[1], _errors_in_events(*variances), of_rates=True)


def for_selection(
    exposed: Strata, reference: Strata, cases: tuple[float, float], others: tuple[float, float], *, of_rates: bool
) -> CorrectedTables:
    """Corrects for selection by dividing each count by its selection probability. In a pair, the exposed are first."""
    a, b = exposed.events / cases[0], reference.events / cases[1]
    lost_a, lost_b = a * (1 / cases[0] - 1), b * (1 / cases[1] - 1)
    if of_rates:
        first, second = Arm(a, exposed.size / others[0]), Arm(b, reference.size / others[1])
        return CorrectedTables(first, second, _errors_in_events(lost_a, lost_b), of_rates)
    c, d = exposed.non_events / others[0], reference.non_events / others[1]
    lost_c, lost_d = c * (1 / others[0] - 1), d * (1 / others[1] - 1)
    moves = (1, 1, 0, 0), (0, 0, 1, 1), (0, 1, 0, 0), (0, 0, 0, 1)
    noise = tuple(map(ErrorTerm, moves, (lost_a, lost_b, lost_c, lost_d)))
    return CorrectedTables(Arm(a, a + c), Arm(b, b + d), noise, of_rates)


_Terms = Callable[[Strata, Strata], tuple[Array, Array]]


def _difference_terms(exposed: Strata, reference: Strata) -> tuple[Array, Array]:
    above, below = mh.ratio_terms(exposed, reference)
    return above - below, mh.difference_weights(exposed, reference)


# Each estimate is the sum of the strata's first terms over that of their second.
_POOLED: dict[str, tuple[Callable[[Strata, Strata], Effect[float]], _Terms]] = {
    "rate_ratio": (mh.rate_ratio, mh.ratio_terms),
    "risk_ratio": (mh.risk_ratio, mh.ratio_terms),
    "odds_ratio": (mh.odds_ratio, mh.odds_ratio_terms),
    "rate_difference": (mh.rate_difference, _difference_terms),
    "risk_difference": (mh.risk_difference, _difference_terms),
}


def pooled_effect(measure: str, table: CorrectedTables) -> Effect[float]:
    """The Mantel-Haenszel estimate, which for one stratum is the sample estimate. Every stratum must be possible."""
    pool, terms = _POOLED[measure]
    both = (table.exposed.size > 0) & (table.reference.size > 0)
    if not both.any():
        return Effect(math.nan, math.nan)
    value, variance = pool(select_strata(table.exposed, both), select_strata(table.reference, both))
    is_ratio = terms is not _difference_terms
    if is_ratio and not 0 < value < math.inf:
        return Effect(value, math.inf)
    filled = table.exposed.size + table.reference.size > 0
    arms = select_strata(table.exposed, filled), select_strata(table.reference, filled)
    top, bottom = (float(part.sum()) for part in terms(*arms))
    for moves, spread in table.noise:
        # An imaginary step gives the derivative of a rational function with no loss of digits.
        moved: list[Any] = [part + 1j * _STEP * move for part, move in zip((*arms[0], *arms[1]), moves, strict=True)]
        above, below = (term.imag / _STEP for term in terms(Arm(*moved[:2]), Arm(*moved[2:])))
        slope = (above - value * below) / (top if is_ratio else bottom)
        variance += float(slope**2 @ spread[filled])
    return Effect(value, variance)
