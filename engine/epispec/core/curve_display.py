"""How an analysis's curves of risk or survival are drawn."""

from typing import Annotated

from epispec.core.stored_keys import Key
from epispec.frozen import frozen


@frozen
class CurveDisplay:
    """How the report draws curves over time. It changes no result."""

    scale: Annotated[str | None, Key("scale")] = None
    """survival or risk. None for the scale of the measures listed."""
    until: Annotated[float | None, Key("until")] = None
    """The time, in years, at which the axis ends. None for the end of the curves."""
