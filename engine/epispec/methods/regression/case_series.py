"""Prepares a self-controlled case series for its conditional likelihood."""

from dataclasses import replace

import numpy as np

from epispec.core.method.patterns import Patterns
from epispec.core.text.literals import DAYS_PER_YEAR
from epispec.frozen import frozen
from epispec.stats.models.conditional_poisson import ConditionalPoisson
from epispec.stats.models.design import Design
from epispec.stats.types import Codes


@frozen(kw_only=True)
class CasePatterns(Patterns):
    """The distinct patterns of a case series, summed over the cases, with the pieces of each case's time."""

    pieces: Patterns
    places: Codes
    """The pattern of each piece."""

    @classmethod
    def of(cls, pieces: Patterns) -> "CasePatterns":
        """Sums the patterns of the single cases."""
        places = np.zeros(len(pieces), dtype=np.intp)
        for column in pieces.columns.values():
            codes = column.values if column.levels else np.unique(column.values, return_inverse=True)[1]
            places = _without_gaps(places * (codes.max(initial=0) + 1) + codes)
        examples = np.zeros(places.max(initial=-1) + 1, dtype=np.intp)
        examples[places] = np.arange(len(places))
        events, time = (np.bincount(places, amount) for amount in (pieces.events, pieces.person_time))
        summed = replace(pieces.where(examples), events=events, person_time=time, persons=None, units=None)
        return cls(**vars(summed), pieces=pieces, places=places)

    def likelihood(self, design: Design) -> ConditionalPoisson:
        """The conditional likelihood. With time in days, it is the probability of the days on which events occurred."""
        days = self.pieces.person_time * DAYS_PER_YEAR
        return ConditionalPoisson(design, self.places, _without_gaps(self.pieces.units), days, self.pieces.events)


def _without_gaps(codes: Codes) -> Codes:
    if codes.max(initial=0) > len(codes):
        return np.unique(codes, return_inverse=True)[1]
    places: Codes = np.cumsum(np.bincount(codes) > 0) - 1
    return places[codes]
