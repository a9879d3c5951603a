"""Prepares a model's patterns for Fine and Gray's likelihood."""

from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.patterns import Patterns
from epispec.stats.models.fine_gray import observation_probabilities
from epispec.stats.survival.life_table import FollowUpRows

OBSERVED = "probability of observation"
"""The role under which the patterns carry their weights."""


def with_weights(patterns: Patterns) -> Patterns:
    """The patterns with each one's probability of observation, estimated from all persons of its stratum.

    In each pattern, either all persons must have a competing event or none.
    """
    rows = FollowUpRows(patterns.entry, patterns.exit, patterns.persons, patterns.events, patterns.competing)
    if (observed := observation_probabilities(rows, patterns.sets)) is None:
        message = (
            "the weights of the Fine-Gray model cannot be estimated, because at some time everyone at risk had an "
            "event or a competing event before others entered"
        )
        remedy = "Use 'within' to start the timescale later, when more persons are at risk, or merge small strata."
        raise OptionError("method", message, remedy, "risk_set_exhausted")
    return replace(patterns, roles={**patterns.roles, OBSERVED: observed})
