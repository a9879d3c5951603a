"""Judges from the data whether the events of a self-controlled case series affect the end of observation."""

import math

from epispec.core.errors import data_error
from epispec.core.measures import SELF_CONTROLLED
from epispec.data.backends.protocol import Backend
from epispec.plan.binding.bind import Comparison
from epispec.plan.queries.event_at_exit import event_at_exit_query

_LEAST_CASES = 10
_MOST_AT_EXIT = 0.9
_MOST_EXCESS = 1.5
_STANDARD_ERRORS = 3


def ends_soon_after_events(comparison: Comparison, cases: int, backend: Backend) -> bool:
    """Whether events crowd into the last tenth of each case's observation. Raises if nearly all cases end in one.

    That tenth is compared with the two before it, so that a gradual rise with age is not mistaken for this.
    """
    analysis = comparison.analysis
    if analysis.design != SELF_CONTROLLED or analysis.source.is_dummy or not comparison.person:
        return False
    at_exit, last, late = (int(count or 0) for count in backend.fetch(event_at_exit_query(comparison))[0])
    if cases >= _LEAST_CASES and at_exit >= _MOST_AT_EXIT * cases:
        assert analysis.follow_up
        message = "observation ends at an event for nearly every case, which biases a self-controlled case series"
        remedy = "Observe each case until the planned end of observation, whether or not an event came first."
        raise data_error(message, analysis.follow_up.at, remedy, "event_dependent_observation")
    # If the rate is constant, `last` is binomial with a probability of a third.
    is_beyond_chance = last - late / 3 > _STANDARD_ERRORS * math.sqrt(2 * late / 9)
    return is_beyond_chance and last >= _MOST_EXCESS * (late - last) / 2
