"""Each person's share of a cell, for follow-up in which a person can have several events and be in several cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.core.method.cells import PersonShares
from epispec.frozen import frozen


@frozen(eq=False)
class PersonSums:
    """The `PersonShares` of a cell, held in NumPy arrays."""

    persons: NDArray[Any]
    events: NDArray[Any]
    person_time: NDArray[Any]

    @classmethod
    def combine(cls, parts: Sequence[PersonShares]) -> "PersonSums":
        """The sums over several cells, in which a person who is in more than one appears once."""
        persons, places = np.unique(np.concatenate([part.persons for part in parts]), return_inverse=True)
        amounts = zip(*((part.events, part.person_time) for part in parts), strict=True)
        return cls(persons, *(np.bincount(places, np.concatenate(amount), len(persons)) for amount in amounts))

    @property
    def with_event(self) -> int:
        """The number of persons who had an event."""
        return int((self.events > 0).sum())
