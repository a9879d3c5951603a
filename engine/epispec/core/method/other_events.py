"""How a method repeats its estimates for many other tables of events at once, which disclosure control asks of it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from epispec.core.method.patterns import Vector


class Wanted(NamedTuple):
    """Identifies one of the estimates that answer a question."""

    measure: str
    interval: str | None
    term: str | None
    level: str | None


Recompute = Callable[[Sequence[Vector], bool], Vector]
"""From each level's events, as alternatives by strata, to alternatives by estimates by (estimate, lower, upper).

If its second argument is false, only the estimates are needed.
"""
