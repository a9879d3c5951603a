"""The tables of an analysis's counts: by level and stratum, by matched set, and by reporting period."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median_high

from epispec.core.disclosure_rule import WITHHELD
from epispec.core.measures import MEASURES
from epispec.core.method.question_answer import Note
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.blocks import Table
from epispec.report.grouping import group_by, order_by_group
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.view import View, place
from epispec.results.records import Count, Estimate, SetPattern

_LOWER_BOUND = Note(
    WITHHELD.code,
    "This is the sum of the published counts. The exact total would reveal a suppressed count of one period.",
)
_HEADINGS = {"current": "This period", "previous": "The one before", "year_earlier": "A year earlier"}


def is_observed(view: View, record: Estimate) -> bool:
    """Whether an estimate is the observed count, rate or risk of one row of counts."""
    plain = view.scope(record) != "pooled" and not record.term and record.time is None
    return plain and MEASURES[record.measure].kind == "occurrence"


def counts_table(view: View) -> Table | None:
    """The table of counts, with each row's rate or risk and its expected events."""
    observed = _observed(view)
    expected = [record for record in (*view.estimates, *view.by_stratum) if view.unit_of(record) == "count"]
    name_methods = len({record.name for record in expected}) > 1
    columns = [quantities.title(view, record) + bracketed(record.name * name_methods) for record in expected]
    columns += _observed_columns(view, observed)
    beside = group_by(zip(columns, [*expected, *observed], strict=True), lambda pair: place(pair[1]))
    counted_places = {place(record) for record in observed if record.measure == "count"}
    all_counted = all(place(count) in counted_places for count in (*view.counts, *view.totals))
    decimals = count_decimals(view.counts)
    names, grid, has_levels = view.names, Grid(), any(count.level is not None for count in view.counts)
    for count in order_by_group([*view.counts, *view.totals], names.subgroup):
        stubs = names.subgroup(count) + names.stratum(count)
        if has_levels:
            stubs += ((names.level_heading, count.level or "All"),)
        for column, text in count_figures(view, count, decimals).items():
            if (column != "Mean" or not observed) and not (all_counted and column == f"{capitalise(names.event)}s"):
                grid.put(stubs, column, text)
        for column, record in beside[place(count)]:
            if record.measure == "count" and count.at_least:
                grid.put(stubs, column, numbers.format_count(None, count.at_least), [_LOWER_BOUND])
            else:
                grid.put(stubs, column, quantities.cell(view, record), record.notes)
    shown = dict.fromkeys(["counts", *(f"{MEASURES[record.measure].label}s" for record in observed)])
    caption = f"{capitalise(join_words(shown))} of {names.subject([*view.info.by, *view.info.strata])}"
    return grid.table("counts", caption, [quantities.intervals_used(view, observed)]) if grid else None


def _observed(view: View) -> list[Estimate]:
    """The observed estimates to tabulate. A crude rate that is shown beside a standardised one is left out."""
    scopes = {(record.measure, view.scope(record)) for record in view.estimates}
    elsewhere = {measure for measure, scope in scopes if scope == "pooled" and (measure, "each") not in scopes}
    return [record for record in view.estimates if is_observed(view, record) and record.measure not in elsewhere]


def _observed_columns(view: View, records: Sequence[Estimate]) -> list[str]:
    """A header for each estimate. Stratum-specific and crude ones share a column, unless two would share a cell."""
    name_intervals = len({(e.measure, e.interval) for e in records}) > len({e.measure for e in records})
    name_methods = len({(place(e), e.measure, e.interval) for e in records}) < len(records)
    columns = []
    for record in records:
        details = quantities.interval_name(record.interval) * name_intervals, record.name * name_methods
        columns.append(quantities.with_interval(view, quantities.title(view, record), *details))
    return columns


def modifier_counts_tables(view: View) -> Iterator[Table]:
    """Tables of counts by each effect modifier, unless the joint effects or the strata already give them."""
    models = [method.model for method in view.methods.values() if method.model and not method.model.joint]
    decimals = count_decimals(view.model_counts)
    for name in dict.fromkeys(model.within for model in models if model.within and (model.within,) != view.info.strata):
        grid = Grid()
        for count in (count for count in view.model_counts if name in count.group.keys() - set(view.info.by)):
            stubs = (*view.names.subgroup(count), (view.names.heading(name), count.group[name]))
            stubs += ((view.names.level_heading, count.level or "All"),) * any(c.level for c in view.model_counts)
            for column, text in count_figures(view, count, decimals).items():
                grid.put(stubs, column, text)
        if grid:
            yield grid.table("modifier_counts", f"Counts of {view.names.subject([*view.info.by, name])}")


def count_decimals(counts: Sequence[Count]) -> int:
    """The decimals to print for the means and standard deviations of these counts, or else for their person-time."""
    if spreads := [count.sd for count in counts if count.sd] or [count.mean for count in counts if count.mean]:
        return numbers.decimals_for(median_high(spreads), 3)
    return numbers.time_decimals([count.person_time or 0.0 for count in counts])


def count_figures(view: View, count: Count, decimals: int) -> dict[str, str]:
    """The formatted events, persons and person-time of a count, by column header."""

    def given(name: str) -> bool:
        return getattr(count, name) is not None or name in count.withheld

    def amount(value: float | None) -> str:
        return numbers.suppressed() if value is None else numbers.figure(value, decimals)

    if view.names.row == "unit":
        spread = {"Mean": "mean", "SD": "sd"}
        shown = {heading: amount(getattr(count, name)) for heading, name in spread.items() if given(name)}
        return {"Observations": numbers.format_count(count.persons), **shown}
    events = numbers.format_count(count.events, count.at_least) if given("events") else ""
    figures = {f"{capitalise(view.names.event)}s": events}
    if given("persons") and view.design == "case_control":
        figures["Controls"] = numbers.format_count(numbers.less(count.persons, count.events))
    elif given("persons"):
        figures["Persons"] = numbers.format_count(count.persons)
    if given("person_time"):
        figures["Person-years"] = amount(count.person_time)
    return figures


def sets_table(view: View) -> Table | None:
    """The table of concordant and discordant matched sets: in exposure for a case-control study, else in outcome."""
    if view.design == "case_control":
        cases, others, is_concordant = "Cases in the set", "Controls in the set", _has_one_level
        remark = "A set is concordant if its members share one level of exposure; it tells nothing of the odds ratio."
    else:
        cases, others, is_concordant = "With the event", "Without the event", _has_one_outcome
        remark = "A set is concordant if all its members had the event, or none."
    grid = Grid()
    for pattern in view.matched_sets:
        members = (cases, _members(pattern.events)), (others, _members(pattern.non_events))
        agreement = "Concordant" if is_concordant(pattern) else "Discordant"
        stubs = (*view.names.subgroup(pattern), *members, ("Agreement", agreement))
        grid.put(stubs, "Sets", numbers.format_count(pattern.sets), pattern.notes)
    return grid.table("matched_sets", f"Matched sets for {view.names.subject()}", [remark]) if grid else None


def _members(by_level: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} × ‘{level}’" for level, count in by_level.items() if count) or "none"


def _has_one_level(pattern: SetPattern) -> bool:
    return sum(bool(events or pattern.non_events[level]) for level, events in pattern.events.items()) == 1


def _has_one_outcome(pattern: SetPattern) -> bool:
    return not any(pattern.events.values()) or not any(pattern.non_events.values())


def compared_periods_table(view: View) -> Table | None:
    """A table with the reporting period beside the previous one and the same one a year earlier.

    It is None unless such a variable divides the analysis, and there are rows to set the periods against.
    """
    info = view.info
    dividing = {*info.by, *(info.exposures if len(info.exposures) == 1 else ())}
    variable = next((variable for variable in info.variables if variable.compared and variable.name in dividing), None)
    if not variable:
        return None
    name = variable.name

    def period(record: Estimate) -> str | None:
        return record.level if record.exposure == name else record.group.get(name)

    def stubs(record: Estimate) -> Stubs:
        subgroup = tuple(stub for stub in view.names.subgroup(record) if stub[0] != view.names.heading(name))
        return subgroup + ((view.names.level_heading, record.level or ""),) * (record.exposure not in (None, name))

    measures = [used.name for used in info.measures if MEASURES[used.name].kind == "occurrence"]
    records = [e for measure in measures for e in view.leading(measure) if period(e) and _is_plain(view, e)]
    if not any(map(stubs, records)):
        return None
    kinds, grid = {(e.measure, e.name) for e in records}, Grid()
    records.sort(key=lambda record: list(variable.compared).index(period(record) or ""))
    for record in order_by_group(records, stubs):
        what = quantities.title(view, record)
        what += f", {view.methods[record.name].label}" * (len({name for _, name in kinds}) > 1)
        label = period(record) or ""
        column = f"{_HEADINGS[variable.compared[label]]}, {label}"
        row = stubs(record) + (("Measure", what),) * (len(kinds) > 1)
        grid.put(row, column, quantities.cell(view, record), record.notes)
    titles = join_words(dict.fromkeys(view.scales[record.measure].title for record in records))
    caption = quantities.with_interval(view, f"The periods side by side: {titles}")
    adjusted = dict.fromkeys(view.names.adjustment(e) for e in records if view.scope(e) == "pooled")
    remarks = [f"{capitalise(how)}, unless crude." for how in adjusted if how]
    return grid.table("counts", caption, [*remarks, quantities.intervals_used(view, records)])


def _is_plain(view: View, record: Estimate) -> bool:
    """Whether an estimate is an observed or standardised one of a whole subgroup or level."""
    return view.scope(record) != "each" and not view.names.model(record) and record.time is None


def holds_all_counts(view: View) -> bool:
    """Whether the table of compared periods makes the usual table of counts redundant."""
    only_counts = all(record.measure == "count" and is_observed(view, record) for record in view.estimates)
    plain = all(count.persons is None and count.person_time is None for count in view.counts)
    margins = any(variable.compared and variable.name in view.info.by for variable in view.info.variables)
    has_sums = margins and any(len(count.group) < len(view.info.by) for count in view.counts)
    return only_counts and plain and not (view.info.strata or has_sums) and len(view.leading_kinds) == 1
