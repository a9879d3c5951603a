"""The tables of a bias analysis: its estimates, and the corrected counts behind them."""

from collections.abc import Sequence
from dataclasses import fields, replace

from epispec.core.biases import CORRECTED_FOR, assumption_words
from epispec.core.measures import MEASURES
from epispec.core.method.question_answer import Note
from epispec.core.text.literals import number_label
from epispec.core.text.wording import bracketed, capitalised, counted
from epispec.report.blocks import Table
from epispec.report.grouping import gathered
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.text.names import Comparisons
from epispec.report.view import View, place
from epispec.results.bias import BiasCount, BiasEstimate, Scenario
from epispec.results.records import Estimate, Origin

_MOST_ROWS_OF_COUNTS = 24
_MOST_IMPOSSIBLE_ROWS = 100
_IMPOSSIBLE = Note("impossible_counts", "Impossible: a count below zero, or events without person-time.")
_FACTORS = {"confounding": "Apparent relative risk", "selection": "Selection factor"}


def as_estimate(record: Scenario) -> Estimate:
    """The report's names and scales are made for estimates. This one has no figures yet."""
    origin = {field.name: getattr(record, field.name) for field in fields(Origin)}
    return Estimate(
        **origin, time=record.time, measure=record.measure, interval="wald", confidence=0, estimate=None, lower=None,
        upper=None, se=None, notes=(),
    )  # fmt: skip


def observed(record: BiasEstimate) -> Estimate:
    figures = {"estimate": record.observed, "lower": record.observed_lower, "upper": record.observed_upper}
    return replace(as_estimate(record), confidence=record.confidence, **figures)  # type: ignore[arg-type]


def corrected(record: BiasEstimate) -> Estimate:
    return replace(observed(record), estimate=record.estimate, lower=record.lower, upper=record.upper)


def which_estimate(view: View, record: Scenario) -> str:
    """The words that follow a measure to say whose it is."""
    own, label = as_estimate(record), view.methods[record.name].label
    adjustment = view.names.adjustment(own) if view.scope(own) == "pooled" else ""
    return ", ".join(filter(None, [label, adjustment]))


def e_value_text(value: float | None) -> str:
    """1 says that no confounding is needed, so nothing above it is rounded down to it."""
    if value is None:
        return numbers.DASH
    return "<1.01" if 1 < value < 1.005 else numbers.figure(value, 2 if value < 10 else 1)


def e_value_table(view: View, records: Sequence[BiasEstimate]) -> Table:
    rows, grid, scale = _Rows(view, records), Grid(), view.scales[records[0].measure]
    for record in records:
        stubs = rows.comparison(record) or (("Method", capitalised(view.methods[record.name].label)),)
        grid.put(stubs, quantities.with_interval(view, capitalised(scale.title)), scale.cell(observed(record)))
        if record.approach.startswith("common"):
            grid.put(stubs, quantities.with_interval(view, "As a risk ratio"), scale.cell(corrected(record)))
        grid.put(stubs, "E-value", e_value_text(record.e_value), record.notes)
        grid.put(stubs, "E-value for the limit nearer 1", e_value_text(record.e_value_limit))
    return grid.table("bias", f"E-values for {rows.subject}: {which_estimate(view, records[0])}")


def corrections_table(view: View, records: Sequence[BiasEstimate]) -> Table:
    first, grid = records[0], Grid()
    rows, scale = _Rows(view, records), view.scales[first.measure]
    several = len({(place(as_estimate(record)), record.time) for record in records}) > 1
    for record in gathered(records, rows.comparison):
        before = ((quantities.with_interval(view, "Observed"), scale.cell(observed(record))),) if several else ()
        stubs = rows.comparison(record) + before + rows.assumed(record)
        if record.factor is not None:
            grid.put(stubs, _FACTORS[record.bias], scale.point(record.factor))
        heading = quantities.with_interval(view, f"Corrected {scale.title}")
        grid.put(stubs, heading, scale.cell(corrected(record)), record.notes)
    remarks = []
    if not several and first.observed is not None:
        remarks.append(f"As observed, the {scale.measure.label} was {scale.phrase(observed(first))}.")
    caption = f"The {scale.measure.label} for {rows.subject}, corrected for {cause(first)}"
    return grid.table("bias", f"{caption}: {which_estimate(view, first)}", remarks)


def counts_table(view: View, counts: Sequence[BiasCount]) -> Table | None:
    """Every row where there are few, and otherwise those that cannot be."""
    shown = list(counts) if len(counts) <= _MOST_ROWS_OF_COUNTS else [c for c in counts if not c.possible]
    if not shown:
        return None
    shown, rows, grid = shown[:_MOST_IMPOSSIBLE_ROWS], _Rows(view, counts), Grid()
    cases = capitalised(f"{view.names.event}s")
    others = "Controls" if view.design == "case_control" else f"Non-{view.names.event}s"
    for count in gathered(shown, rows.whole):
        stubs = rows.whole(count) + rows.assumed(count) + rows.stratum(count)
        for side, events, non_events, time in (
            ("Exposed", count.events, count.non_events, count.person_time),
            ("Unexposed", count.reference_events, count.reference_non_events, count.reference_person_time),
        ):
            for heading, value in ((cases, events), (others, non_events), ("Person-years", time)):
                if value is not None:
                    wrong = value < 0 or (heading == cases and time == 0 < value)
                    grid.put(stubs, f"{side} {heading.lower()}", _count(value), [_IMPOSSIBLE] * wrong)
    remarks = []
    if len(shown) < len(counts):
        remarks.append(f"Only impossible rows are shown; results.json has all {counted(len(counts), 'row')}.")
    return grid.table("bias", f"Counts for {rows.subject}, corrected for {cause(counts[0])}", remarks)


def _count(value: float) -> str:
    return numbers.figure(value, numbers.decimals_for(value, 1) if 0 < abs(value) < 0.1 else 1)


def cause(record: Scenario) -> str:
    return CORRECTED_FOR[record.bias] + bracketed(record.label or "")


class _Rows:
    """The stubs that tell the records of one table apart."""

    def __init__(self, view: View, records: Sequence[Scenario]) -> None:
        self._view = view
        self._comparisons = Comparisons(view.names, [as_estimate(record) for record in records])
        self.subject = self._comparisons.subject

    def whole(self, record: Scenario) -> Stubs:
        return self._comparisons.stubs(as_estimate(record))

    def stratum(self, record: Scenario) -> Stubs:
        own = as_estimate(record)
        return self._view.names.stratum(own) if self._view.scope(own) == "each" else ()

    def comparison(self, record: Scenario) -> Stubs:
        return self.whole(record) + self.stratum(record)

    def assumed(self, record: Scenario) -> Stubs:
        design, of_rates = self._view.design, MEASURES[record.measure].basis == "person_time"
        return tuple(
            (capitalised(assumption_words(key, design=design, of_rates=of_rates)), number_label(value))
            for key, value in record.assumptions.items()
        )
