"""The tables of one analysis's estimates: of the whole, and of each stratum."""

from collections.abc import Callable, Sequence
from functools import partial

from epispec.core.measures import MEASURES
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.blocks import Table
from epispec.report.grouping import group_by, order_by_group
from epispec.report.tables.counts import is_observed
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import quantities
from epispec.report.text.names import ComparisonLabels
from epispec.report.view import View, place
from epispec.results.records import Estimate

_MOST_COLUMNS = 4


def estimates_tables(view: View, belongs: Callable[[Estimate], bool] = lambda record: True) -> list[Table]:
    """Tables of crude and adjusted estimates. Trends, risks over time and each effect modifier get their own."""
    whole = filter(belongs, view.overall)
    kinds = group_by(
        (e for e in whole if not ((model := view.names.model(e)) and model.joint)), partial(quantities.table_kind, view)
    )
    ordered = sorted(kinds, key=lambda key: key != (None,))
    return [table for key in ordered if (table := _estimates_table(view, kinds[key]))]


def _estimates_table(view: View, whole: Sequence[Estimate]) -> Table | None:
    others = [record for record in whole if not is_observed(view, record)]
    if not others:
        return None
    # A standardised rate means little without the crude one beside it.
    standardised = {record.measure for record in others}
    records = [record for record in whole if is_observed(view, record) and record.measure in standardised] + others
    layout, grid = _Layout(view, records), Grid()
    for record in _in_order(view, records):
        grid.put(*layout.position(record), quantities.cell(view, record), record.notes)
    caption = quantities.caption(view, records, view.names.with_subgroups(layout.subject))
    return grid.table("estimates", _life_table_caption(view, records) or caption, layout.footnotes())


def _life_table_caption(view: View, records: Sequence[Estimate]) -> str:
    """A caption for life expectancies, which need not name their outcome if there is only one."""
    names, first = view.names, records[0]
    if not MEASURES[first.measure].is_at_ages or len(view.info.outcomes) > 1:
        return ""
    contrasts = {names.comparison(record) for record in records}
    exposures = [
        names.label(name) + bracketed(*contrasts if len(contrasts) == 1 else ()) for name in view.info.exposures
    ]
    variables, measure = join_words([*exposures, *map(names.label, view.info.by)]), view.label(first.measure)
    return capitalise(say("summary.by", estimand=measure, variable=variables) if variables else measure)


def strata_table(view: View) -> Table | None:
    """The table of stratum-specific estimates, or in a meta-analysis of the studies with their weights."""
    of_strata = (record for record in view.estimates if view.scope(record) == "each" and not is_observed(view, record))
    # The terms of a survey's design and of pooling have their own tables, and must not pass for estimates here.
    specific = [
        record for record in of_strata if not (term := view.term(record)) or term.place not in ("design", "pooling")
    ]
    records = specific or view.studies
    if not records:
        return None
    layout, grid = _Layout(view, records), Grid()
    measures = {record.measure for record in records}
    unweighed = {(place(record), record.measure) for record in records} if view.names.is_meta else set()
    weights = []
    for record in _in_order(view, records):
        stubs, column = layout.position(record)
        grid.put(stubs, column, quantities.cell(view, record), record.notes)
        if (place(record), record.measure) in unweighed:
            unweighed.remove((place(record), record.measure))
            weights += [(stubs, method, weight) for method, weight in view.weights_of(record).items()]
    for stubs, method, weight in weights:
        measure = view.label(weight.measure) if layout.measures_across and len(measures) > 1 else ""
        grid.put(stubs, say("tables.weight", method=method) + bracketed(measure), quantities.cell(view, weight))
    id = "tables.in_each_study" if view.names.is_meta else "tables.in_each_stratum"
    estimates = quantities.caption(view, records, layout.subject)
    caption = say(id, estimates=estimates, variables=view.names.labels(view.info.strata))
    remarks = layout.footnotes() if specific else [joined([say("tables.as_pooled"), layout.abbreviations()])]
    return grid.table("stratum_estimates", caption, remarks)


class _Layout:
    """Places estimates in a table: a column for each measure and method if those are few, or else for each method."""

    def __init__(self, view: View, records: Sequence[Estimate]) -> None:
        self._view, self._records = view, records
        self._comparisons = ComparisonLabels(view.names, records)
        self._headings: dict[object, str] = {}
        self.subject = self._comparisons.subject
        kinds = {(record.name, record.measure, record.interval) for record in records}
        self._name_intervals = len(kinds) > len({(record.name, record.measure) for record in records})
        self.measures_across = len(kinds) <= _MOST_COLUMNS and bool(self._stubs(records[0]))

    def _stubs(self, record: Estimate) -> Stubs:
        stratum = self._view.names.stratum(record) if self._view.scope(record) == "each" else ()
        return self._comparisons.stubs(record) + stratum

    def position(self, record: Estimate) -> tuple[Stubs, str]:
        """The row labels and the column header of an estimate's cell."""
        view, stubs = self._view, self._stubs(record)
        interval = quantities.interval_name(record.interval) if self._name_intervals else ""
        if self.measures_across:
            # The subgroups of an analysis, which may be thousands, share their headings.
            group = tuple((name, None if name in view.info.by else label) for name, label in record.group.items())
            kind = (record.name, record.measure, interval, record.time, record.outcome, record.exposure, group)
            if (key := (*kind, record.level, record.reference)) not in self._headings:
                self._headings[key] = quantities.estimate_heading(view, record, interval)
            return stubs, self._headings[key]
        stubs += ((say("tables.measure"), quantities.title(view, record)),)
        if self._name_intervals:
            stubs += ((say("tables.interval"), capitalise(interval) or say("tables.no_interval")),)
        return stubs, quantities.with_interval(view, quantities.method_heading(view, record))

    def abbreviations(self) -> str:
        """The footnote on the abbreviations in the headers."""
        return quantities.abbreviations_note(self._view, self._records if self.measures_across else [])

    def footnotes(self) -> list[str]:
        """The footnotes on adjustment, confidence intervals and abbreviations."""
        notes = quantities.adjustment_notes(self._view, self._records, by_method=not self.measures_across)
        return [*notes, joined([quantities.intervals_used(self._view, self._records), self.abbreviations()])]


def _in_order(view: View, records: Sequence[Estimate]) -> list[Estimate]:
    """Sorts estimates by subgroup, comparison, stratum and measure, with single levels before comparisons."""
    names, measures = view.names, list(view.scales)
    ordered = sorted(records, key=lambda e: (e.reference is not None, measures.index(e.measure)))
    ordered = order_by_group(ordered, lambda e: (place(e), e.reference, e.time))
    ordered = order_by_group(ordered, lambda e: (names.subgroup(e), names.timeless_contrast(e)))
    return order_by_group(ordered, lambda e: (names.subgroup(e), *names.within(e).values()), names.subgroup)
