"""The reporting period beside the one before it and the same one a year earlier, with a column for each."""

from epispec.core.measures import MEASURES
from epispec.core.text.wording import capitalised, joined
from epispec.report.blocks import Table
from epispec.report.grouping import gathered
from epispec.report.tables.counts import is_observed
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import quantities
from epispec.report.view import View
from epispec.results.records import Estimate

_HEADINGS = {"current": "This period", "previous": "The one before", "year_earlier": "A year earlier"}


def compared_periods_table(view: View) -> Table | None:
    """None unless such a variable divides the analysis, and there are rows to set the periods against."""
    info = view.info
    dividing = {*info.by, *(info.exposures if len(info.exposures) == 1 else ())}
    variable = next((own for own in info.variables if own.compared and own.name in dividing), None)
    if not variable:
        return None
    name = variable.name

    def period(record: Estimate) -> str | None:
        return record.level if record.exposure == name else record.group.get(name)

    def stubs(record: Estimate) -> Stubs:
        own = tuple(stub for stub in view.names.subgroup(record) if stub[0] != view.names.heading(name))
        return own + ((view.names.level_heading, record.level or ""),) * (record.exposure not in (None, name))

    measures = [used.name for used in info.measures if MEASURES[used.name].kind == "occurrence"]
    records = [e for measure in measures for e in view.leading(measure) if period(e) and _is_plain(view, e)]
    if not any(map(stubs, records)):
        return None
    kinds, grid = {(e.measure, e.name) for e in records}, Grid()
    records.sort(key=lambda record: list(variable.compared).index(period(record) or ""))
    for record in gathered(records, stubs):
        what = quantities.title(view, record)
        what += f", {view.methods[record.name].label}" * (len({name for _, name in kinds}) > 1)
        label = period(record) or ""
        column = f"{_HEADINGS[variable.compared[label]]}, {label}"
        grid.put(
            stubs(record) + (("Measure", what),) * (len(kinds) > 1), column, quantities.cell(view, record), record.notes
        )
    titles = joined(dict.fromkeys(view.scales[record.measure].title for record in records))
    caption = quantities.with_interval(view, f"The periods side by side: {titles}")
    adjusted = dict.fromkeys(view.names.adjustment(e) for e in records if view.scope(e) == "pooled")
    remarks = [f"{capitalised(how)}, unless crude." for how in adjusted if how]
    return grid.table("counts", caption, [*remarks, quantities.intervals_used(view, records)])


def _is_plain(view: View, record: Estimate) -> bool:
    """Of a whole subgroup or level, whether observed or standardised."""
    return view.scope(record) != "each" and not view.names.model(record) and record.time is None


def holds_all_counts(view: View) -> bool:
    """Whether the usual table of counts would only say the same again."""
    only_counts = all(record.measure == "count" and is_observed(view, record) for record in view.estimates)
    plain = all(count.persons is None and count.person_time is None for count in view.counts)
    margins = view.info.by and any(own.compared and own.name in view.info.by for own in view.info.variables)
    has_sums = margins and any(len(count.group) < len(view.info.by) for count in view.counts)
    return only_counts and plain and not (view.info.strata or has_sums) and len(view.leading_kinds) == 1
