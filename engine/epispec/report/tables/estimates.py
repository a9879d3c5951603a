"""The tables of one analysis's estimates: of the whole, and of each stratum."""

from collections.abc import Callable, Iterator, Sequence

from epispec.core.measures import MEASURES
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.blocks import Table
from epispec.report.grouping import first_of_each, group_by, order_by_group
from epispec.report.tables.counts import is_observed
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import quantities
from epispec.report.text.names import ComparisonLabels
from epispec.report.view import View, place
from epispec.results.records import Estimate

_MOST_COLUMNS = 4
_AS_POOLED = "Wald limits, from the variances that were pooled."


def estimates_tables(view: View, belongs: Callable[[Estimate], bool] = lambda record: True) -> list[Table]:
    """Tables of crude and adjusted estimates. Trends, risks over time and each effect modifier get their own."""

    def kind(record: Estimate) -> tuple[object, ...]:
        model = view.names.model(record)
        axis = None if record.time is None else (view.names.time_heading(record), MEASURES[record.measure].compares)
        return (model.per if model else None) or axis, *view.names.within(record)

    whole = filter(belongs, view.overall)
    kinds = group_by((e for e in whole if not ((model := view.names.model(e)) and model.joint)), kind)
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
    name_method = layout.measures_across and (view.scope(records[0]) == "pooled" or records[0].time is not None)
    caption = f"Estimates for {layout.subject}{view.names.in_subgroups}"
    caption = with_adjustment(caption, view, records, name_method=name_method)
    return grid.table("estimates", caption, remarks_on(view, records))


def remarks_on(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    """The footnotes that name the models and the confidence intervals behind these estimates."""
    for record in first_of_each(records, lambda e: view.methods[e.name].label):
        parts = [view.names.timescale(record)]
        if (model := view.names.model(record)) and model.kind and view.scope(record) == "pooled":
            parts = [model.kind, view.names.adjustment(record), *parts]
        if how := ", ".join(filter(None, parts)):
            yield f"{quantities.method_heading(view, record)}: {how}."
    yield quantities.intervals_used(view, records)


def with_adjustment(caption: str, view: View, records: Sequence[Estimate], *, name_method: bool) -> str:
    """Ends a caption by saying whether the estimates are crude or adjusted, and if asked by which method."""
    crude = [record for record in records if view.scope(record) == "ignored" and record.time is None]
    ways = ["unadjusted" if all(map(view.names.model, crude)) else "crude"] if crude else []
    adjusted = dict.fromkeys(view.names.adjustment(record) for record in records if view.scope(record) == "pooled")
    # Where models differ in their terms, the footnotes list each one's.
    several = len(adjusted) > 1 and any(map(view.names.model, records))
    how = join_words(dict.fromkeys(filter(None, [*ways, *(["adjusted"] if several else adjusted)])))
    method = view.methods[records[0].name].label * name_method
    how = how + bracketed(method) if how else method
    return f"{caption}: {how}" if how else caption


def strata_table(view: View) -> Table | None:
    """The table of stratum-specific estimates, or in a meta-analysis of the studies with their weights."""
    specific = [record for record in view.estimates if view.scope(record) == "each" and not is_observed(view, record)]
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
        measure = MEASURES[weight.measure].label if layout.measures_across and len(measures) > 1 else ""
        grid.put(stubs, f"{capitalise(method)} weight{bracketed(measure)}", quantities.cell(view, weight))
    where = "study" if view.names.is_meta else f"stratum of {view.names.labels(view.info.strata)}"
    remark = quantities.intervals_used(view, specific) if specific else _AS_POOLED
    return grid.table("stratum_estimates", f"Estimates for {layout.subject} in each {where}", [remark])


class _Layout:
    """Places estimates in a table: a column for each measure if one method gives a few, or else for each method."""

    def __init__(self, view: View, records: Sequence[Estimate]) -> None:
        self._view = view
        self._comparisons = ComparisonLabels(view.names, records)
        self.subject = self._comparisons.subject
        kinds = {(record.name, record.measure, record.interval) for record in records}
        self._name_intervals = len(kinds) > len({(record.name, record.measure) for record in records})
        one_method = len({record.name for record in records}) == 1
        self.measures_across = one_method and len(kinds) <= _MOST_COLUMNS and bool(self._stubs(records[0]))

    def _stubs(self, record: Estimate) -> Stubs:
        stratum = self._view.names.stratum(record) if self._view.scope(record) == "each" else ()
        return self._comparisons.stubs(record) + stratum

    def position(self, record: Estimate) -> tuple[Stubs, str]:
        """The row labels and the column header of an estimate's cell."""
        view, stubs = self._view, self._stubs(record)
        interval = quantities.interval_name(record.interval) if self._name_intervals else ""
        if self.measures_across:
            return stubs, quantities.with_interval(view, quantities.title(view, record), interval)
        stubs += (("Measure", quantities.title(view, record)),)
        if self._name_intervals:
            stubs += (("Interval", capitalise(interval or "none")),)
        return stubs, quantities.with_interval(view, quantities.method_heading(view, record))


def _in_order(view: View, records: Sequence[Estimate]) -> list[Estimate]:
    """Sorts estimates by subgroup, comparison, stratum and measure, with single levels before comparisons."""
    names, measures = view.names, list(view.scales)
    ordered = sorted(records, key=lambda e: (e.reference is not None, measures.index(e.measure)))
    ordered = order_by_group(ordered, lambda e: (place(e), e.reference, e.time))
    return order_by_group(ordered, lambda e: (names.subgroup(e), names.timeless_contrast(e)), names.subgroup)
