"""Exact inference for the odds ratio of a fourfold table (Rothman 1986, formulas 11-5 and 11-11 to 11-14).

With the margins fixed, moving k persons gives the table (a + k, b − k, c − k, d + k). Only the values of k
with any probability to speak of are summed, so the work grows as the square root of the counts.
"""

import math

import numpy as np

from epispec.stats.normal import tail_area
from epispec.stats.roots import root
from epispec.stats.types import Array, Group, Limits, Tails, quotient


def _spread(*cells: float) -> float:
    return 1 / math.sqrt(sum(1 / (cell + 0.5) for cell in cells))


def _log_weights(a: float, b: float, c: float, d: float, first: float, last: float) -> tuple[Array, Array]:
    """The possible shifts from `first` to `last`, and their log probabilities up to a constant."""
    shifts = np.arange(max(math.floor(first), -min(a, d)), min(math.ceil(last), b, c) + 1, dtype=np.float64)
    k = shifts[:-1]
    # Summing the ratios of neighbours avoids differences of huge log factorials.
    steps = np.log((b - k) / (a + k + 1) * (c - k) / (d + k + 1))
    return shifts, np.concatenate(([0.0], np.cumsum(steps)))


def _tails(shifts: Array, log_weights: Array, share: float) -> Tails:
    weights = np.exp(log_weights - log_weights.max())
    below, observed, above = (float(weights[side].sum()) for side in (shifts < 0, shifts == 0, shifts > 0))
    whole = below + observed + above
    return Tails((below + share * observed) / whole, (above + share * observed) / whole)


def tails(exposed: Group, reference: Group, share: float) -> Tails:
    """Fisher's test, or its mid-P form."""
    a, b, c, d = exposed.events, reference.events, exposed.non_events, reference.non_events
    centre = (b * c - a * d) / (a + b + c + d)
    # Beyond this reach a probability is too small for a double.
    reach = 40 * _spread(a + centre, b - centre, c - centre, d + centre) + 250
    return _tails(*_log_weights(a, b, c, d, centre - reach, centre + reach), share)


def _lower_limit(a: float, b: float, c: float, d: float, confidence: float, share: float) -> float:
    if not a or not d:
        return 0.0
    spread, area = _spread(a, b, c, d), tail_area(confidence)
    reach = 18 * spread + 120
    shifts, log_weights = _log_weights(a, b, c, d, -reach, reach)
    start = math.log((a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5)))
    return math.exp(root(lambda log: _tails(shifts, log_weights + log * shifts, share).upper - area, start, 1 / spread))


def limits(share: float, exposed: Group, reference: Group, confidence: float) -> Limits:
    """The odds ratios at which a tail of the non-central hypergeometric distribution equals α/2."""
    a, b, c, d = exposed.events, reference.events, exposed.non_events, reference.non_events
    return Limits(_lower_limit(a, b, c, d, confidence, share), quotient(1, _lower_limit(b, a, d, c, confidence, share)))
