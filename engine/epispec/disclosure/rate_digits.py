"""The digits with which a standardised rate is published, and whether other data would give the same."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from epispec.core.measures import MEASURES
from epispec.core.method.other_events import Recompute
from epispec.core.method.patterns import Vector
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.disclosure.printed_digits import PrintedDigits
from epispec.results.records import Estimate, round_significant

_FEW = 32
"""With more alternatives than this, it pays to compute limits only for those that give the same estimate."""


@dataclass(eq=False)
class RateDigits:
    """Estimates that depend on the same events, and that are suppressed together."""

    records: Sequence[Estimate]
    printer: PrintedDigits
    recompute: Recompute
    counts: Vector
    """The true events in their table of the grid."""
    columns: Vector
    """For each of the method's strata, its column in that table, or −1 if no event is in it."""
    rows_by_level: Sequence[Sequence[int]]
    """The rows of that table which add up to each level: one, or one for each year of a rolling period."""
    worth: float
    """Of two with as many digits, that of less worth loses one first."""
    is_slow: bool
    is_suppressed: bool = False
    total_changes: Vector = None
    """If its total is suppressed: each way to add or remove one event, by stratum."""

    def __post_init__(self) -> None:
        self.rows: Sequence[int] = [row for rows in self.rows_by_level for row in rows]
        self._factors, self._printed = np.array([self.printer.scale(record) for record in self.records]).T
        self._decimals = self._printed
        self._true = self.recompute(self._by_level([self.counts[row][None] for row in self.rows]), True)[0]
        self.steps_kept: set[int] = set()

    def is_same(self, events: Sequence[Vector]) -> Vector:
        """Whether each alternative gives the published digits."""
        events = self._by_level(events)
        same, true = np.ones(len(events[0]), bool), self._units(self._true)
        for with_limits in (True,) if self.is_slow or len(same) <= _FEW else (False, True):
            values = self._units(self.recompute([counts[same] for counts in events], with_limits))
            agrees = (values == true) | (np.isnan(values) & np.isnan(true))
            same[same] = agrees[:, :, : 3 if with_limits else 1].all(axis=(1, 2))
        return same

    def cost_of_digit(self) -> tuple[float, ...]:
        """What dropping a digit would cost: least with many digits and few events, and most if it means suppression."""
        return not self._has_spare_digit(), -float(self._digits().max()), self.worth

    def drop_digit(self) -> None:
        """Takes one digit from the estimates that have most, or suppresses them all if there is none to spare."""
        while True:
            self.is_suppressed |= not self._has_spare_digit()
            self._decimals = self._decimals - self._longest()
            if self.is_suppressed or not self.steps_kept or self.steps_kept <= self._open_steps():
                return

    def published(self) -> list[Estimate]:
        """The estimates as they are published, or none if they are suppressed."""
        scales = zip(self.records, self._factors.tolist(), self._decimals.tolist(), self._printed.tolist(), strict=True)
        return [] if self.is_suppressed else [_rounded(*each) for each in scales]

    def leave_total_open(self, directions: int) -> None:
        """Drops digits until its suppressed total could change by one event in so many directions, and keeps it so."""
        while not self.is_suppressed and len(self._open_steps()) < directions:
            self.drop_digit()
        self.steps_kept = self._open_steps()

    def _open_steps(self) -> set[int]:
        """The changes of its total, −1 or 1, that give the same digits in whichever stratum they fall."""
        changes = self.total_changes
        same = self.is_same([self.counts[row] + changes * (place == 0) for place, row in enumerate(self.rows)])
        return {step for step in (-1, 1) if same[changes.sum(axis=1) == step].all()}

    def _has_spare_digit(self) -> bool:
        """Whether each estimate would keep two digits or an interval two units wide, and no rate or ratio become 0."""
        fewer = zip(self.records, self._true, self._units(self._true / 10), strict=True)
        for record, true, units in compress(fewer, self._longest()):
            measure = MEASURES[record.measure]
            if (measure.kind == "occurrence" or measure.scale == "ratio") and ((true > 0) & (units == 0)).any():
                return False
            if not (abs(units[0]) >= 10 or units[2] - units[1] >= 2):
                return False
        return True

    def _digits(self) -> Vector:
        """The significant digits of each estimate, less one."""
        return np.floor(np.log10(np.fmax(np.abs(self._units(self._true)[:, 0]), 1)))

    def _longest(self) -> Vector:
        return self._digits() == self._digits().max()

    def _units(self, values: Vector) -> Vector:
        return np.round(values * (self._factors * 10.0**self._decimals)[:, None])

    def _by_level(self, events: Sequence[Vector]) -> list[Vector]:
        of_row = dict(zip(self.rows, events, strict=True))
        sums: list[Vector] = [sum(of_row[row] for row in rows) for rows in self.rows_by_level]
        return [counts[:, self.columns] * (self.columns >= 0) for counts in sums]


def _rounded(record: Estimate, factor: float, decimals: float, printed: float) -> Estimate:
    if record.estimate is None:
        return record
    places, values = int(decimals), (record.estimate, record.lower, record.upper)
    estimate, lower, upper = (x and round_significant(round(x * factor, places) / factor) for x in values)
    why = say("suppression.rounded_to", base=10**-places) if places < 0 else say("suppression.fewer_digits")
    notes = (*record.notes, Note("rounded", why)) if decimals < printed else record.notes
    return replace(record, estimate=estimate, lower=lower, upper=upper, se=None, decimals=max(places, 0), notes=notes)
