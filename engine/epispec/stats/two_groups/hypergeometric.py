"""Exact inference for the odds ratio of a fourfold table (Rothman 1986, formulas 11-5 and 11-11 to 11-14).

With the margins fixed, moving k persons gives the table (a + k, b − k, c − k, d + k). Only the values of k
with any probability to speak of are summed, so the work grows as the square root of the counts.
"""

import math

import numpy as np

from epispec.stats.normal import tail_area
from epispec.stats.roots import root
from epispec.stats.types import Array, Group, Limits, Numbers, Tails, quotient


def _spread(*cells: float) -> float:
    return 1 / math.sqrt(sum(1 / (cell + 0.5) for cell in cells))


def successive_ratio(k: Array, a: Numbers, b: Numbers, c: Numbers, d: Numbers) -> Array:
    """P(k + 1) / P(k) for the shift k from the table (a, b, c, d), at an odds ratio of 1."""
    return (b - k) / (a + k + 1) * (c - k) / (d + k + 1)


def _log_weights(a: float, b: float, c: float, d: float, first: float, last: float) -> tuple[Array, Array]:
    """The possible shifts from `first` to `last`, and their log probabilities up to a constant."""
    shifts = np.arange(max(math.floor(first), -min(a, d)), min(math.ceil(last), b, c) + 1, dtype=np.float64)
    # Summing the ratios of neighbours avoids differences of huge log factorials.
    steps = np.log(successive_ratio(shifts[:-1], a, b, c, d))
    return shifts, np.concatenate(([0.0], np.cumsum(steps)))


def tails_at_zero(shifts: Array, weights: Array, share: float) -> Tails:
    """The two tails at a shift of 0, from ascending shifts and weights proportional to their probabilities."""
    first, last = np.searchsorted(shifts, (0, 1))
    below, observed, above = (float(part.sum()) for part in (weights[:first], weights[first:last], weights[last:]))
    whole = below + observed + above
    return Tails((below + share * observed) / whole, (above + share * observed) / whole)


def tails_of_logs(shifts: Array, log_weights: Array, share: float) -> Tails:
    """The tails of `tails_at_zero`, from the logarithms of the weights."""
    return tails_at_zero(shifts, np.exp(log_weights - log_weights.max()), share)


def tails(exposed: Group, reference: Group, share: float) -> Tails:
    """The one-sided P-values of Fisher's exact test, or of its mid-P form."""
    a, b, c, d = exposed.events, reference.events, exposed.non_events, reference.non_events
    centre = (b * c - a * d) / (a + b + c + d)
    # Beyond this reach a probability is too small for a double.
    reach = 40 * _spread(a + centre, b - centre, c - centre, d + centre) + 250
    return tails_of_logs(*_log_weights(a, b, c, d, centre - reach, centre + reach), share)


def _lower_limit(a: float, b: float, c: float, d: float, confidence: float, share: float) -> float:
    if not a or not d:
        return 0.0
    spread, area = _spread(a, b, c, d), tail_area(confidence)
    reach = 18 * spread + 120
    shifts, log_weights = _log_weights(a, b, c, d, -reach, reach)
    start = math.log((a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5)))
    log = root(lambda log: tails_of_logs(shifts, log_weights + log * shifts, share).upper - area, start, 1 / spread)
    return math.exp(log)


def limits(share: float, exposed: Group, reference: Group, confidence: float) -> Limits:
    """Exact or mid-P limits: the odds ratios at which a non-central hypergeometric tail equals α/2."""
    a, b, c, d = exposed.events, reference.events, exposed.non_events, reference.non_events
    return Limits(_lower_limit(a, b, c, d, confidence, share), quotient(1, _lower_limit(b, a, d, c, confidence, share)))
