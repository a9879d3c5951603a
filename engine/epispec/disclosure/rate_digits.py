"""The digits with which a standardised rate is published, and whether other data would give the same."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epispec.core.measures import MEASURES
from epispec.core.method.patterns import Vector
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.disclosure.printed_digits import PrintedDigits
from epispec.results.records import Estimate, round_significant

Recompute = Callable[[Sequence[Vector], bool], Vector]
"""From each level's events, as alternatives by strata, to alternatives by estimates by (estimate, lower, upper).

If its second argument is false, it may leave out the limits.
"""
_FEW = 32
"""With more alternatives than this, it pays to compute limits only for those that give the same estimate."""


@dataclass(eq=False)
class RateDigits:
    """Estimates that depend on the same events, and that lose their digits together."""

    records: Sequence[Estimate]
    printer: PrintedDigits
    recompute: Recompute
    columns: Vector
    """For each of the method's strata, its column in the grid's table, or −1 if no event is in it."""
    rows: Sequence[int]
    worth: float
    is_slow: bool
    is_suppressed: bool = False
    dropped: int = 0

    def compare_with(self, events: Sequence[Vector]) -> None:
        """Takes the true events, with which the alternatives are compared."""
        self._factors, self._decimals = np.array([self.printer.scale(record) for record in self.records]).T
        self._true = self.recompute(self._in_method_order(events), True)[0]

    def is_same(self, events: Sequence[Vector]) -> Vector:
        """Whether each alternative gives the published digits."""
        events = self._in_method_order(events)
        same = np.ones(len(events[0]), bool)
        for with_limits in (True,) if self.is_slow or len(same) <= _FEW else (False, True):
            values = self._units(self.recompute([counts[same] for counts in events], with_limits))
            true = self._units(self._true)[:, : values.shape[-1]]
            same[same] = ((values == true) | (np.isnan(values) & np.isnan(true))).all(axis=(1, 2))
        return same

    def drop_digit(self) -> None:
        """Publishes one digit fewer, if that leaves two significant digits and takes no ratio or rate to zero."""
        self.dropped += 1
        for record, true, units in zip(self.records, self._true, np.abs(self._units(self._true)), strict=True):
            measure = MEASURES[record.measure]
            leading = units[0] if measure.kind == "occurrence" else np.fmax.reduce(units)
            has_sign = measure.kind == "occurrence" or measure.scale == "ratio"
            self.is_suppressed |= bool(leading < 10 or (has_sign and ((true > 0) & (units == 0)).any()))

    def published(self) -> list[Estimate]:
        """The estimates as they are published, or none if they are suppressed."""
        scales = zip(self.records, self._factors.tolist(), self._decimals.tolist(), strict=True)
        return [] if self.is_suppressed else [_rounded(e, by, int(places) - self.dropped) for e, by, places in scales]

    def _units(self, values: Vector) -> Vector:
        return np.round(values * (self._factors * 10.0 ** (self._decimals - self.dropped))[:, None])

    def _in_method_order(self, events: Sequence[Vector]) -> list[Vector]:
        return [np.where(self.columns >= 0, counts[:, self.columns], 0) for counts in events]


def _rounded(record: Estimate, factor: float, decimals: int) -> Estimate:
    if record.estimate is None:
        return record
    values = (record.estimate, record.lower, record.upper)
    estimate, lower, upper = (x and round_significant(round(x * factor, decimals) / factor) for x in values)
    coarse = [Note("rounded", say("suppression.rounded_to", base=10**-decimals))] if decimals < 0 else []
    notes = (*record.notes, *coarse)
    return replace(record, estimate=estimate, lower=lower, upper=upper, se=None, decimals=max(decimals, 0), notes=notes)
