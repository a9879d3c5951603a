"""A series over time as a spec plans it, before there are any data."""

from epispec.frozen import frozen


@frozen
class PlannedSeries:
    """What a protocol needs to lay out the tables of an excess or of a joinpoint regression."""

    records: str
    """The field of the findings that will hold it."""
    variable: str
    ends: tuple[str | None, ...]
    """The first period, any joinpoints and the last period, with None for one that the data will decide."""
    measure: str = ""
    name: str = ""
    most: int | None = None
