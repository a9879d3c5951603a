"""The two groups of a comparison, as arrays over the strata."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from epispec.core.measures import Basis, Measure
from epispec.core.method.cells import Cells
from epispec.core.method.question_answer import Note, Question
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import quote_names
from epispec.frozen import frozen
from epispec.stats.two_groups import association, effects
from epispec.stats.types import Arm, Array, Codes, Effect, Mask, Strata, select_strata

SPARSE_AT = 3
"""Rothman (1986) trusts the normal approximation only where every expected cell exceeds about 3."""

_EFFECTS = {
    "rate_ratio": effects.rate_ratio,
    "risk_ratio": effects.risk_ratio,
    "odds_ratio": effects.odds_ratio,
    "rate_difference": effects.rate_difference,
    "risk_difference": effects.risk_difference,
}


def arm(table: Cells, level: str | None, basis: Basis | None) -> Strata:
    """The events and denominators of one level in each stratum."""
    cells = table.by_level[level]
    events, sizes = [cell.events for cell in cells], [cell.size(basis) for cell in cells]
    return Arm(np.array(events, dtype=np.float64), np.array(sizes, dtype=np.float64))


def quote_first(labels: Iterable[str], most: int = 5) -> str:
    """Quotes the first few labels for a note, and counts the rest."""
    every = list(labels)
    if len(every) <= most:
        return quote_names(every)
    first = joined((quote_names([label]) for label in every[:most]), ", ")
    return say("notes.and_more", first=first, count=len(every) - most)


def no_denominator(
    basis: Basis | None, where: Literal["group", "either", "standard", "strata", "level"], **slots: str | int
) -> Note:
    """The note that there is nobody, or no person-time, in some place."""
    id = f"notes.no_time_{where}" if basis == "person_time" else f"notes.no_persons_{where}"
    return Note("no_denominator", say(id, **slots))


@frozen
class Contrast:
    """The exposed and the reference group, in the strata where both have a denominator."""

    exposed: Strata
    reference: Strata
    basis: Basis | None
    places: Codes
    """Where each stands among the table's strata."""
    repeats: Array

    @classmethod
    def of(cls, question: Question, basis: Basis | None) -> "Contrast":
        """The two groups that a question compares."""
        table, places = question.table, np.arange(len(question.table.strata))
        repeats = np.array(table.repeats or np.ones(len(places)), dtype=np.float64)
        whole = cls(arm(table, question.level, basis), arm(table, question.reference, basis), basis, places, repeats)
        return whole.only((whole.exposed.size > 0) & (whole.reference.size > 0))

    def only(self, keep: Mask) -> "Contrast":
        """The strata that a mask selects."""
        exposed, reference = select_strata(self.exposed, keep), select_strata(self.reference, keep)
        return Contrast(exposed, reference, self.basis, self.places[keep], self.repeats[keep])

    def __len__(self) -> int:
        return len(self.exposed.size)

    def informative(self, measure: Measure) -> "Contrast":
        """Without strata that tell nothing of a ratio: those without events or, for odds, without non-events."""
        if measure.scale != "ratio":
            return self
        keep = self.exposed.events + self.reference.events > 0
        if measure.name == "odds_ratio":
            keep &= self.exposed.non_events + self.reference.non_events > 0
        return self.only(keep)

    def stratum_effects(self, measure: Measure) -> Effect[Array]:
        """The estimate and its variance in each stratum."""
        return _EFFECTS[measure.name](self.exposed, self.reference)

    def score(self) -> association.Score:
        """The score statistic of no association, summed over the strata."""
        if self.basis == "person_time":
            return association.person_time_score(self.exposed, self.reference, self.repeats)
        return association.hypergeometric_score(self.exposed, self.reference, self.repeats)

    def sparse(self) -> bool:
        """Whether an expected count is too small for the normal approximation."""
        smallest = association.smallest_expected_events(self.exposed, self.reference, self.repeats)
        if self.basis == "persons":
            first, second = (Arm(group.non_events, group.size) for group in (self.exposed, self.reference))
            smallest = min(smallest, association.smallest_expected_events(first, second, self.repeats))
        return smallest <= SPARSE_AT + 1e-9
