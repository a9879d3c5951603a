"""Makes records of the diagnostics of a propensity score."""

from collections.abc import Iterator
from dataclasses import fields, replace

from epispec.core.method.balance import Balance, ByLevel, Characteristic
from epispec.core.method.question_answer import Note, Notes
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.results.records import Curve, Estimate, Origin, round_significant

_NO_SPREAD = Note("undefined", say("balance.no_spread"))
_NO_WEIGHTS = Note("undefined", say("balance.no_weights"))


@frozen
class BalanceRecords:
    """The diagnostics of one call of a method. They stay apart from its estimates until disclosure control is done."""

    blank: Estimate
    """What all its records have in common."""
    balance: Balance
    notes: Notes
    """The caveats on the score, which go with the effective sample sizes."""
    max_smd: float | None

    @property
    def is_unmet(self) -> bool:
        """Whether the balance falls short of what the plan requires."""
        return self.max_smd is not None and not self.balance.meets(self.max_smd)

    def sizes(self) -> Iterator[Estimate]:
        """The persons at each level, any number matched, and the effective sample size."""
        balance = self.balance
        yield from self._of_levels("persons", balance.persons)
        yield from self._of_levels("matched", balance.matched) if balance.matched else ()
        for record in self._of_levels("effective_sample_size", balance.effective_sizes):
            yield replace(record, notes=self.notes)

    def weights(self) -> Iterator[Estimate]:
        """The quantiles of the weights at each level."""
        for name, values in self.balance.weights.items():
            yield from self._of_levels(f"weight:{name}", values)

    def of_characteristic(self, row: Characteristic) -> Iterator[Estimate]:
        """The summaries and standardised differences of one covariate, or of one of its levels."""
        reference, *others = self.balance.levels
        for suffix, summary in (("_unweighted", row.before), ("", row.after)):
            why = _NO_WEIGHTS if None in summary.means else _NO_SPREAD
            figures = {"proportion": summary.means} if row.is_proportion else {"mean": summary.means, "sd": summary.sds}
            for term, values in figures.items():
                yield from self._of_levels(f"{term}{suffix}:{row.name}", values, why)
            for level, value in zip(others, summary.differences, strict=True):
                yield replace(self._record(f"smd{suffix}:{row.name}", level, value, why), reference=reference)

    def estimates(self) -> Iterator[Estimate]:
        """All its records but the histograms."""
        yield from self.sizes()
        yield from self.weights()
        yield from (record for row in self.balance.characteristics for record in self.of_characteristic(row))

    def curves(self) -> Iterator[Curve]:
        """The histograms of the scores and the weights."""
        origin = {field.name: getattr(self.blank, field.name) for field in fields(Origin)}
        for histogram in self.balance.histograms:
            x, y = (tuple(round_significant(v) or 0.0 for v in part) for part in (histogram.middles, histogram.shares))
            curve = Curve(**origin, measure=self.blank.measure, interval=None, kind=histogram.kind, x=x, y=y)
            yield replace(curve, level=histogram.level)

    def _of_levels(self, term: str, values: ByLevel, why: Note = _NO_WEIGHTS) -> Iterator[Estimate]:
        return (self._record(term, *pair, why) for pair in zip(self.balance.levels, values, strict=True))

    def _record(self, term: str, level: str, value: float | None, why: Note) -> Estimate:
        notes = (why,) if value is None else ()
        return replace(self.blank, term=term, level=level, estimate=round_significant(value), notes=notes)
