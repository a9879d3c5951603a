"""The shape in which a population life table reaches a method."""

from typing import Any

from epispec.frozen import frozen


@frozen
class PopulationRates:
    """The mortality rates of the general population, which are constant within each cell of its life table.

    A cell is a group, such as a sex, in one band of each timescale. Each person's group and positions on the timescales
    are among the `roles` of the patterns.
    """

    rates: Any
    """An array of rates per person-year, by group and then by the band of each timescale. NaN where there is none."""
    breaks: tuple[Any, ...]
    """For each timescale, the array of limits between its bands, in years. The first and last bands are open."""
    ends: tuple[float, ...]
    """For each timescale, where the table ends. Its last band applies beyond that too."""
    timescales: tuple[str, ...]


GROUP = "group in the life table"
"""The role that holds each person's place along the first axis of the rates."""


def position_role(timescale: str) -> str:
    """The role that holds each person's position on a timescale at the start of follow-up, in years."""
    return f"{timescale} at entry"
