"""Refuses a self-controlled case series whose data show that observation ended at the event."""

from epispec.core.errors import data_error
from epispec.core.measures import SELF_CONTROLLED
from epispec.data.backends.protocol import Backend
from epispec.plan.binding.bind import Comparison
from epispec.plan.queries.event_at_exit import event_at_exit_query

_LEAST_CASES = 10
_MOST_AT_EXIT = 0.9


def refuse_observation_to_the_event(comparison: Comparison, backend: Backend) -> None:
    """Raises if nearly every case has an event at the very end of their observation."""
    analysis = comparison.analysis
    if analysis.design != SELF_CONTROLLED or analysis.source.is_dummy or not comparison.person:
        return
    ((cases, at_exit),) = backend.fetch(event_at_exit_query(comparison))
    if cases >= _LEAST_CASES and at_exit >= _MOST_AT_EXIT * cases:
        assert analysis.follow_up
        message = "observation ends at an event for nearly every case, which biases a self-controlled case series"
        remedy = "Observe each case until the planned end of observation, whether or not an event came first."
        raise data_error(message, analysis.follow_up.at, remedy, "event_dependent_observation")
