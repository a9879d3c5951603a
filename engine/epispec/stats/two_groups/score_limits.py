"""Score and profile-likelihood limits for comparing two groups, which refit both under each trial value.

Only lower limits are derived: the upper one is the lower one with the groups exchanged.
"""

import math
from collections.abc import Callable

from epispec.stats.normal import z_value
from epispec.stats.roots import positive_root, root
from epispec.stats.types import Arm, Group, Limits, quotient

LowerLimit = Callable[[Group, Group, float], float]
Fourfold = tuple[float, float, float, float]


def ratio_limits(lower: LowerLimit, exposed: Group, reference: Group, confidence: float) -> Limits:
    """Both limits of a ratio. The upper is the reciprocal of the lower one with the groups exchanged."""
    z = z_value(confidence)
    return Limits(lower(exposed, reference, z), quotient(1, lower(reference, exposed, z)))


def difference_limits(lower: LowerLimit, exposed: Group, reference: Group, confidence: float) -> Limits:
    """Both limits of a difference. The upper is minus the lower one with the groups exchanged."""
    z = z_value(confidence)
    return Limits(lower(exposed, reference, z), -lower(reference, exposed, z))


def _inflation(exposed: Group, reference: Group) -> float:
    persons = exposed.size + reference.size
    return persons / (persons - 1)


def risk_ratio(exposed: Group, reference: Group, z: float) -> float:
    """The lower score limit of a risk ratio (Miettinen and Nurminen 1985). The restricted risk solves a quadratic."""
    (a, n1), (b, n0) = exposed, reference
    if not a:
        return 0.0

    def shortfall(ratio: float) -> float:
        left, right = ratio * (n1 + b), a + n0
        p0 = 2 * (a + b) / (left + right + math.sqrt((left - right) ** 2 + 4 * ratio * (n1 - a) * (n0 - b)))
        p1 = ratio * p0
        variance = max(0.0, p1 * (1 - p1) / n1 + ratio**2 * p0 * (1 - p0) / n0)
        gap = a / n1 - ratio * b / n0
        # Above the estimate only the sign matters, and the variance can vanish.
        return z * math.sqrt(variance * _inflation(exposed, reference)) - gap if gap > 0 else 1.0

    return positive_root(shortfall, a / n1 * n0 / (b + 0.5) / 2)


def _tilted_risk(arm: Group, multiplier: float) -> float:
    """The risk p at which the binomial score, (events − size p) / (p (1 − p)), equals `multiplier`."""
    middle = multiplier + arm.size
    if multiplier > 0:
        radical = math.sqrt((multiplier - arm.size) ** 2 + 4 * multiplier * arm.non_events)
    else:
        radical = math.sqrt(middle**2 - 4 * multiplier * arm.events)
    return 2 * arm.events / (middle + radical) if middle > 0 else (middle - radical) / (2 * multiplier)


def _tilted_variance(arm: Group, multiplier: float) -> float:
    """Each factor is solved for separately, as 1 − p would lose the digits of a risk near 1."""
    return _tilted_risk(arm, multiplier) * _tilted_risk(Arm(arm.non_events, arm.size), -multiplier) / arm.size


def risk_difference(exposed: Group, reference: Group, z: float) -> float:
    """The lower score limit of a risk difference (Miettinen and Nurminen 1985).

    Their cubic loses digits for rare events, so the restricted estimates are indexed by the Lagrange multiplier
    instead. The score statistic is then its square times the variance, and the distance from the estimate is its
    product with the variance.
    """
    if not exposed.events and not reference.non_events:
        return -1.0
    cut = z * z * _inflation(exposed, reference)

    def excess(multiplier: float) -> float:
        return multiplier**2 * (_tilted_variance(exposed, multiplier) + _tilted_variance(reference, -multiplier)) - cut

    multiplier = positive_root(excess, math.sqrt(min(exposed.size, reference.size)))
    cross = exposed.events * reference.non_events - reference.events * exposed.non_events
    return max(-1.0, cross / (exposed.size * reference.size) - cut / multiplier)


def _restricted_rate(events: float, other: float, time: float, lead: float) -> float:
    """The likeliest rate of a group with these `events`, if the other group's is higher by `lead`."""
    middle = events + other - time * lead
    radical = math.sqrt((time * lead - other + events) ** 2 + 4 * events * other)
    return (middle + radical) / (2 * time) if middle >= 0 else 2 * events * lead / (radical - middle)


def rate_difference(exposed: Group, reference: Group, z: float) -> float:
    """The lower score limit of a rate difference (Miettinen and Nurminen 1985)."""
    (a, t1), (b, t0) = exposed, reference
    estimate = a / t1 - b / t0

    def excess(gap: float) -> float:
        lead = estimate - gap
        variance = _restricted_rate(a, b, t1 + t0, -lead) / t1 + _restricted_rate(b, a, t1 + t0, lead) / t0
        return gap / z - math.sqrt(variance)

    return estimate - positive_root(excess, math.sqrt((a + 1) / t1**2 + (b + 1) / t0**2))


def _odds_ratio(exposed: Group, reference: Group, z: float, statistic: Callable[[Fourfold, float], float]) -> float:
    """Moves persons off the diagonal, margins fixed, until the observed table is z away from the fitted one."""
    cells = a, d, b, c = exposed.events, reference.non_events, reference.events, exposed.non_events
    room = min(a, d)
    if not room:
        return 0.0

    def moved(logit: float) -> float:
        return room / (1 + math.exp(-min(logit, 34.0)))

    shift = moved(root(lambda logit: statistic(cells, moved(logit)) - z * z, 0.0))
    return (a - shift) * (d - shift) / ((b + shift) * (c + shift))


def _pearson(cells: Fourfold, shift: float) -> float:
    a, d, b, c = cells
    return shift**2 * (1 / (a - shift) + 1 / (d - shift) + 1 / (b + shift) + 1 / (c + shift))


def _deviance(cells: Fourfold, shift: float) -> float:
    moves = zip(cells, (-shift, -shift, shift, shift), strict=True)
    return -2 * sum(cell * math.log1p(move / cell) for cell, move in moves if cell)


def cornfield_odds_ratio(exposed: Group, reference: Group, z: float) -> float:
    """Cornfield's (1956) lower limit of an odds ratio, where Pearson's χ² without a correction equals z²."""
    return _odds_ratio(exposed, reference, z, _pearson)


def profile_odds_ratio(exposed: Group, reference: Group, z: float) -> float:
    """The profile-likelihood lower limit of an odds ratio, where the deviance of two binomials equals z²."""
    return _odds_ratio(exposed, reference, z, _deviance)
