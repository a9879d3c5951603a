"""Each person's share of a cell, for follow-up in which a person can have several events and be in several cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class PersonSums:
    """The events and person-years of each person in a cell, as NumPy arrays."""

    persons: Any
    """Distinct numbers, which stand for the same persons in every cell of a comparison."""
    events: Any
    person_time: Any

    @classmethod
    def combine(cls, parts: Sequence["PersonSums"]) -> "PersonSums":
        """The sums over several cells, in which a person who is in more than one appears once."""
        import numpy as np

        persons, places = np.unique(np.concatenate([part.persons for part in parts]), return_inverse=True)
        amounts = zip(*((part.events, part.person_time) for part in parts), strict=True)
        return cls(persons, *(np.bincount(places, np.concatenate(amount), len(persons)) for amount in amounts))

    @property
    def with_event(self) -> int:
        """The number of persons who had an event."""
        return int((self.events > 0).sum())
