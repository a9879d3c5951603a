"""Exact inference for the odds ratio of a fourfold table (Rothman 1986, formulas 11-5 and 11-11 to 11-14).

With the margins fixed, moving k persons gives the table (a + k, b − k, c − k, d + k). Only the values of k
with any probability to speak of are summed.
"""

import math

from epispec.stats.count_tails import log_weights, stride_for, tails_of_logs
from epispec.stats.normal import tail_area
from epispec.stats.roots import root
from epispec.stats.types import Array, Group, Limits, Numbers, Tails, quotient


def _spread(*cells: float) -> float:
    return 1 / math.sqrt(sum(1 / (cell + 0.5) for cell in cells))


def successive_ratio(k: Array, a: Numbers, b: Numbers, c: Numbers, d: Numbers) -> Array:
    """P(k + 1) / P(k) for the shift k from the table (a, b, c, d), at an odds ratio of 1."""
    return (b - k) / (a + k + 1) * (c - k) / (d + k + 1)


def _log_weights(a: float, b: float, c: float, d: float, centre: float, reach: float) -> tuple[Array, Array]:
    """The possible shifts within reach of a centre, and their log probabilities up to a constant."""
    first, last = max(centre - reach, -min(a, d)), min(centre + reach, b, c)
    stride = stride_for(_spread(a + centre, b - centre, c - centre, d + centre))
    return log_weights(lambda k: successive_ratio(k, a, b, c, d), first, last, stride)


def tails(exposed: Group, reference: Group, share: float) -> Tails:
    """The one-sided P-values of Fisher's exact test, or of its mid-P form."""
    a, b, c, d = exposed.events, reference.events, exposed.non_events, reference.non_events
    centre = (b * c - a * d) / (a + b + c + d)
    # Beyond this reach a probability is too small for a double.
    reach = 40 * _spread(a + centre, b - centre, c - centre, d + centre) + 250
    return tails_of_logs(*_log_weights(a, b, c, d, centre, reach), share)


def _lower_limit(a: float, b: float, c: float, d: float, confidence: float, share: float) -> float:
    if not a or not d:
        return 0.0
    spread, area = _spread(a, b, c, d), tail_area(confidence)
    shifts, logs = _log_weights(a, b, c, d, 0, 18 * spread + 120)
    start = math.log((a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5)))
    log = root(lambda log: tails_of_logs(shifts, logs + log * shifts, share).upper - area, start, 1 / spread)
    return math.exp(log)


def limits(share: float, exposed: Group, reference: Group, confidence: float) -> Limits:
    """Exact or mid-P limits: the odds ratios at which a non-central hypergeometric tail equals α/2."""
    a, b, c, d = exposed.events, reference.events, exposed.non_events, reference.non_events
    return Limits(_lower_limit(a, b, c, d, confidence, share), quotient(1, _lower_limit(b, a, d, c, confidence, share)))
