"""Limits and tails for a binomial count (Ahlbom 1993, section 5.2).

Each `lower_odds` function gives the lower limit of the odds of an event. The upper limit is the reciprocal of
the lower one for the non-events, and working in odds keeps the precision of proportions near 1.
"""

import math
from collections.abc import Callable

import scipy

from epispec.stats.normal import tail_area, z_value
from epispec.stats.roots import positive_root
from epispec.stats.types import EXACT, MID_P, Group, Limits, Tails, quotient

LowerOdds = Callable[[float, float, float], float]


def _at_least(events: float, others: float, odds: float) -> float:
    """P(X ≥ events) in events + others trials, as a regularised incomplete beta function."""
    if events <= 0 or others < 0:
        return float(events <= 0)
    if odds <= 1:
        return float(scipy.special.betainc(events, others + 1, odds / (1 + odds)))
    return float(scipy.special.betaincc(others + 1, events, 1 / (1 + odds)))


def _upper_tail(events: float, others: float, odds: float, share: float) -> float:
    return share * _at_least(events, others, odds) + (1 - share) * _at_least(events + 1, others - 1, odds)


def tails(events: float, others: float, odds: float, share: float) -> Tails:
    """P(X ≤ events) and P(X ≥ events) for a binomial count at these odds. Each has a `share` of P(X = events)."""
    return Tails(_upper_tail(others, events, 1 / odds, share), _upper_tail(events, others, odds, share))


def _tail_odds(events: float, others: float, confidence: float, share: float) -> float:
    area = tail_area(confidence)
    start = score_lower_odds(events, others, confidence)
    step = 1 / math.sqrt(min(events, others + 1))
    return positive_root(lambda odds: _upper_tail(events, others, odds, share) - area, start, step)


def exact_lower_odds(events: float, others: float, confidence: float) -> float:
    """The exact lower limit of Clopper and Pearson (1934): the odds at which P(X ≥ events) equals α/2."""
    return _tail_odds(events, others, confidence, EXACT)


def mid_p_lower_odds(events: float, others: float, confidence: float) -> float:
    """The mid-P lower limit: the odds at which P(X > events) + P(X = events) / 2 equals α/2 (Rothman 1986)."""
    return _tail_odds(events, others, confidence, MID_P)


def score_lower_odds(events: float, others: float, confidence: float) -> float:
    """Wilson's (1927) lower limit: the smaller root of (events − others × odds)² = z² (events + others) odds."""
    spread = z_value(confidence) ** 2 * (events + others)
    cross = events * others
    return 2 * events * events / (2 * cross + spread + math.sqrt(spread * (spread + 4 * cross)))


def profile_lower_odds(events: float, others: float, confidence: float) -> float:
    """The profile-likelihood lower limit: the odds, below those observed, at which the deviance equals z²."""
    cut, trials = z_value(confidence) ** 2, events + others
    if not others:
        return 1 / math.expm1(cut / (2 * events))

    def excess(drop: float) -> float:
        gain = math.log1p(others / trials * math.expm1(drop))
        loss = math.log1p(events / trials * math.expm1(-drop))
        return 2 * (events * gain + others * loss) - cut

    return events / others * math.exp(-positive_root(excess, math.sqrt(cut * (1 / events + 1 / others))))


def odds_limits(lower_odds: LowerOdds, events: float, others: float, confidence: float) -> Limits:
    """Both confidence limits of the odds events / others, by the method of `lower_odds`."""
    lower = lower_odds(events, others, confidence) if events else 0.0
    return Limits(lower, quotient(1, lower_odds(others, events, confidence) if others else 0.0))


def risk_limits(lower_odds: LowerOdds, risk: Group, confidence: float) -> Limits:
    """Confidence limits of a risk: those of its odds, as odds / (1 + odds)."""
    odds = odds_limits(lower_odds, risk.events, risk.non_events, confidence)
    return Limits(*(1.0 if math.isinf(limit) else limit / (1 + limit) for limit in odds))


def rate_ratio_limits(lower_odds: LowerOdds, exposed: Group, reference: Group, confidence: float) -> Limits:
    """Conditional confidence limits of a rate ratio (Rothman 1986, formula 11-9).

    Given all the events, the exposed ones are binomial with the odds ratio × T₁ / T₀.
    """
    odds = odds_limits(lower_odds, exposed.events, reference.events, confidence)
    return Limits(*(limit * reference.size / exposed.size for limit in odds))
