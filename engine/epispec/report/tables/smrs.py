"""The expected events and the SMR of each level, which stand beside the ratios of SMRs."""

from collections.abc import Iterator, Sequence

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.question_answer import Notes
from epispec.core.text.sentences import say
from epispec.report.grouping import group_by
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.view import View, place
from epispec.results.records import Count, Estimate


class LevelSmrs:
    """The columns that the SMRs behind some ratios add to a table. There are none for other measures."""

    def __init__(self, view: View, ratios: Sequence[Estimate]) -> None:
        fits = {(record.name, record.measure) for record in ratios}
        records = [record for record in view.terms_in("smrs") if (record.name, record.measure) in fits]
        self._view, self._at = view, group_by(records, place)
        by_method = group_by((record for record in records if not record.interval), lambda record: record.name)
        # Models that have the same reference rates share their columns.
        self._name_methods = len({tuple(record.estimate for record in some) for some in by_method.values()}) > 1

    def put(self, grid: Grid, stubs: Stubs, count: Count) -> None:
        """Adds the figures of one row of counts."""
        view, cells = self._view, dict[str, tuple[str, Notes]]()
        for record in self._at.get(place(count), ()):
            column, text = quantities.title(view, record), quantities.cell(view, record)
            if record.interval:
                column = quantities.with_interval(view, view.label("smr"))
            elif record.estimate is not None and not is_withheld(record.notes):
                text = numbers.expected_events(record.estimate)
            if self._name_methods:
                column = say("estimates.named", heading=column, name=record.name.replace("_", " "))
            cells.setdefault(column, (text, record.notes))
        for column, (text, notes) in cells.items():
            grid.put(stubs, column, text, notes)

    def footnotes(self) -> Iterator[str]:
        """The sentences that say how the SMRs were obtained, and what their ratios assume."""
        view, names = self._view, self._view.names
        if not (records := [record for some in self._at.values() for record in some]):
            return
        if view.info.strata and any((model := names.model(record)) and model.strata_select_rates for record in records):
            yield say("smr_ratios.rates_by", variables=names.labels(view.info.strata))
        yield say("smr_ratios.footnote", measure=view.label("smr"))
