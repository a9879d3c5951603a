"""The digits with which a standardised rate is published, and whether other data would give the same."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
    """Estimates that depend on the same events, and that lose their digits together."""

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
    is_slow: bool
    is_suppressed: bool = False
    dropped: int = 0

    def __post_init__(self) -> None:
        self.rows: Sequence[int] = [row for rows in self.rows_by_level for row in rows]
        self._factors, self._decimals = np.array([self.printer.scale(record) for record in self.records]).T
        self._true = self.recompute(self._by_level([self.counts[row][None] for row in self.rows]), True)[0]

    def is_same(self, events: Sequence[Vector]) -> Vector:
        """Whether each alternative gives the published digits."""
        events = self._by_level(events)
        same, true = np.ones(len(events[0]), bool), self._units(self._true)
        for with_limits in (True,) if self.is_slow or len(same) <= _FEW else (False, True):
            values = self._units(self.recompute([counts[same] for counts in events], with_limits))
            agrees = (values == true) | (np.isnan(values) & np.isnan(true))
            same[same] = agrees[:, :, : 3 if with_limits else 1].all(axis=(1, 2))
        return same

    def has_spare_digit(self) -> bool:
        """Whether one digit fewer would leave each estimate two digits, or an interval at least two units wide.

        No rate or ratio may be rounded to zero.
        """
        for record, true, units in zip(self.records, self._true, self._units(self._true / 10), strict=True):
            measure = MEASURES[record.measure]
            if (measure.kind == "occurrence" or measure.scale == "ratio") and ((true > 0) & (units == 0)).any():
                return False
            if abs(units[0]) < 10 and units[2] - units[1] < 2:
                return False
        return True

    def drop_digit(self) -> None:
        """Publishes one digit fewer, or nothing if there is none to spare."""
        self.is_suppressed |= not self.has_spare_digit()
        self.dropped += 1

    def published(self) -> list[Estimate]:
        """The estimates as they are published, or none if they are suppressed."""
        scales = zip(self.records, self._factors.tolist(), self._decimals.tolist(), strict=True)
        return [] if self.is_suppressed else [_rounded(e, by, int(places) - self.dropped) for e, by, places in scales]

    def _units(self, values: Vector) -> Vector:
        return np.round(values * (self._factors * 10.0 ** (self._decimals - self.dropped))[:, None])

    def _by_level(self, events: Sequence[Vector]) -> list[Vector]:
        of_row = dict(zip(self.rows, events, strict=True))
        sums: list[Vector] = [sum(of_row[row] for row in rows) for rows in self.rows_by_level]
        return [counts[:, self.columns] * (self.columns >= 0) for counts in sums]


def _rounded(record: Estimate, factor: float, decimals: int) -> Estimate:
    if record.estimate is None:
        return record
    values = (record.estimate, record.lower, record.upper)
    estimate, lower, upper = (x and round_significant(round(x * factor, decimals) / factor) for x in values)
    coarse = [Note("rounded", say("suppression.rounded_to", base=10**-decimals))] if decimals < 0 else []
    notes = (*record.notes, *coarse)
    return replace(record, estimate=estimate, lower=lower, upper=upper, se=None, decimals=max(decimals, 0), notes=notes)
