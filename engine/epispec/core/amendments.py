"""The authors' dated statements of what they changed in a registered plan, and why."""

from collections.abc import Mapping
from typing import Annotated

from epispec.core.stored_keys import Key
from epispec.frozen import frozen

DROPPED = "dropped"
"""Stands for the fingerprint of an analysis that is no longer in the spec."""


@frozen
class Amendment:
    """A dated change to a registered plan, with its reason."""

    date: Annotated[str, Key("date")]
    """YYYY-MM-DD."""
    reason: Annotated[str, Key("reason")]
    """The authors' words."""
    covers: Annotated[Mapping[str, str], Key("covers")]
    """For each analysis, the fingerprint of its plan after the amendment."""
