"""The tables of an analysis's counts: by level and stratum, by matched set, and by reporting period."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median_high

from epispec.core.disclosure_rule import MOST_AREAS_BY_STRATUM, WITHHELD
from epispec.core.measures import MEASURES, SELF_CONTROLLED
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.blocks import Table
from epispec.report.grouping import group_by, order_by_group
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.text.imputation import counts_note
from epispec.report.text.recurrent import shared_persons_note
from epispec.report.view import View, place
from epispec.results.records import Count, Estimate, SetPattern


def is_observed(view: View, record: Estimate) -> bool:
    """Whether an estimate is the observed count, rate or risk of one row of counts."""
    plain = view.scope(record) != "pooled" and not record.term and record.time is None
    return plain and MEASURES[record.measure].kind == "occurrence"


def has_rates_only_in_totals(view: View) -> bool:
    """Whether there are observed rates or risks to tabulate, but none for the rows of the strata."""
    scopes = {view.scope(record) for record in observed_estimates(view) if record.measure != "count"}
    return bool(view.info.strata and view.totals and scopes) and "each" not in scopes


def lacks_events_in_strata(view: View) -> bool:
    """Whether disclosure control suppressed the events in every stratum."""
    return bool(view.totals) and all("events" in count.withheld for count in view.counts)


def has_hidden_strata(view: View) -> bool:
    """Whether the events in the strata are never published, so that only totals are shown."""
    if not view.disclosure:
        return False
    may_hide = bool(view.disclosure.standardized_min_events) or len(view.totals) > MOST_AREAS_BY_STRATUM
    return may_hide and lacks_events_in_strata(view)


def rows_of_counts(view: View) -> list[Count]:
    """The records that each have a row in the table of counts."""
    return [*(() if has_hidden_strata(view) else view.counts), *view.totals]


def counts_caption(view: View, *, with_rates: bool) -> str:
    """The caption of the table of counts."""
    subject = view.names.subject([*view.info.by, *(() if has_hidden_strata(view) else view.info.strata)])
    rates = [record for record in observed_estimates(view) if with_rates and not view.is_plain_count(record.measure)]
    return quantities.caption(view, rates, subject) if rates else _caption(view, subject)


def counts_table(view: View, *, with_rates: bool = True) -> Table | None:
    """The table of counts, with each row's expected events and, `with_rates`, its rate or risk."""
    observed = [record for record in observed_estimates(view) if with_rates or record.measure == "count"]
    shows_strata = not has_hidden_strata(view)
    in_strata = view.by_stratum if shows_strata else ()
    expected = [record for record in (*view.estimates, *in_strata) if view.unit_of(record) == "count"]
    name_methods = len({record.name for record in expected}) > 1
    columns = [quantities.title(view, record) + bracketed(record.name * name_methods) for record in expected]
    columns += _observed_columns(view, observed)
    beside = group_by(zip(columns, [*expected, *observed], strict=True), lambda pair: place(pair[1]))
    decimals = count_decimals(view.counts)
    names, grid, has_levels = view.names, Grid(), any(count.level is not None for count in view.counts)
    for count in order_by_group(rows_of_counts(view), names.subgroup):
        stubs = names.subgroup(count) + (names.stratum(count) if shows_strata else ())
        if has_levels:
            stubs += ((names.level_heading, count.level or say("names.total")),)
        figures = count_figures(view, count, decimals, with_mean=not observed)
        cells = {column: (text, tuple[Note, ...]()) for column, text in figures.items()}
        for column, record in beside[place(count)]:
            if view.is_plain_count(record.measure) and count.at_least:
                cells[column] = numbers.format_count(None, count.at_least), (_lower_bound(),)
            else:
                cells[column] = quantities.cell(view, record), record.notes
        # The standard deviation follows its mean.
        for column, (text, notes) in sorted(cells.items(), key=lambda cell: cell[0] == say("tables.sd")):
            grid.put(stubs, column, text, notes)
    rates = [record for record in observed if not view.is_plain_count(record.measure)]
    caption = counts_caption(view, with_rates=with_rates)
    remarks = (
        [joined([quantities.intervals_used(view, rates), quantities.abbreviations_note(view, [])])] if rates else []
    )
    return grid.table("counts", caption, [*remarks, counts_note(view), shared_persons_note(view)]) if grid else None


def _lower_bound() -> Note:
    return Note(WITHHELD.code, say("tables.lower_bound"))


def _things(view: View) -> str:
    """What the analysis counts, in the plural."""
    if view.label("count") != MEASURES["count"].label and not view.info.survey:
        return view.label("count")
    return numbers.plural("observation" if view.names.row == "unit" else view.names.event)


def _caption(view: View, subject: str) -> str:
    if view.names.row == "unit":
        return say("tables.observations", subject=subject)
    if [view.names.label(outcome.name) for outcome in view.info.outcomes] == [_things(view)]:
        return say("tables.counts_of_outcome", subject=subject)
    if view.names.is_meta:
        return say("tables.counts_of_studies", subject=view.names.subject(view.info.by), things=_things(view))
    return say("tables.counts", subject=subject, things=_things(view))


def observed_estimates(view: View) -> list[Estimate]:
    """The observed estimates to tabulate. A crude rate that is shown beside a standardised one is left out."""
    scopes = {(record.measure, view.scope(record)) for record in view.estimates}
    elsewhere = {measure for measure, scope in scopes if scope == "pooled" and (measure, "each") not in scopes}
    return [record for record in view.estimates if is_observed(view, record) and record.measure not in elsewhere]


def _observed_columns(view: View, records: Sequence[Estimate]) -> list[str]:
    """A header for each estimate. Stratum-specific and crude ones share a column, unless two would share a cell."""
    others = [record for record in records if not view.is_plain_count(record.measure)]
    name_intervals = len({(e.measure, e.interval) for e in others}) > len({e.measure for e in others})
    name_methods = len({(place(e), e.measure, e.interval) for e in others}) < len(others)
    columns = []
    for record in records:
        details = quantities.interval_name(record.interval) * name_intervals, record.name * name_methods
        heading = quantities.with_interval(view, quantities.title(view, record), *details)
        columns.append(capitalise(_things(view)) if view.is_plain_count(record.measure) else heading)
    return columns


def modifier_counts_tables(view: View) -> Iterator[Table]:
    """Tables of counts by each effect modifier, unless the joint effects or the strata already give them."""
    models = [method.model for method in view.methods.values() if method.model and not method.model.joint]
    decimals = count_decimals(view.model_counts)
    for name in dict.fromkeys(m.divided_by for m in models if m.divided_by and (m.divided_by,) != view.info.strata):
        grid = Grid()
        for count in (count for count in view.model_counts if name in count.group.keys() - set(view.info.by)):
            stubs = (*view.names.subgroup(count), (view.names.heading(name), count.group[name]))
            stubs += ((view.names.level_heading, count.level or say("names.total")),) * any(
                c.level for c in view.model_counts
            )
            for column, text in count_figures(view, count, decimals).items():
                grid.put(stubs, column, text)
        if grid:
            caption = _caption(view, view.names.subject([*view.info.by, name]))
            yield grid.table("modifier_counts", caption, [counts_note(view)])


def count_decimals(counts: Sequence[Count]) -> int:
    """The decimals to print for the means and standard deviations of these counts, or else for their person-time."""
    if spreads := [count.sd for count in counts if count.sd] or [count.mean for count in counts if count.mean]:
        return numbers.decimals_for(median_high(spreads), 3)
    return numbers.time_decimals([count.person_time or 0.0 for count in counts])


def count_figures(view: View, count: Count, decimals: int, *, with_mean: bool = True) -> dict[str, str]:
    """The formatted events, persons and person-time of a count, by column header."""

    def given(name: str) -> bool:
        return getattr(count, name) is not None or name in count.withheld

    def amount(value: float | None) -> str:
        return numbers.suppressed() if value is None else numbers.figure(value, decimals)

    if view.names.row == "unit":
        spread = ("mean", "sd") if with_mean else ("sd",)
        shown: dict[str, str] = {
            say("tables.mean" if name == "mean" else "tables.sd"): amount(getattr(count, name))
            for name in spread
            # Beside weighted estimates, the mean of the sample would only mislead.
            if given(name) and not view.info.survey
        }
        return {capitalise(_things(view)): numbers.format_count(count.persons), **shown}
    events = numbers.format_count(count.events, count.at_least) if given("events") else ""
    figures = {capitalise(_things(view)): events}
    if given("persons") and view.design == "case_control":
        figures[capitalise(numbers.plural("control"))] = numbers.format_count(numbers.less(count.persons, count.events))
    elif given("persons") and view.design == SELF_CONTROLLED:
        figures[say("self_controlled.cases")] = numbers.format_count(count.persons)
    elif given("persons"):
        figures[capitalise(numbers.plural("person"))] = numbers.format_count(count.persons)
    if given("persons_with_event"):
        heading = say("self_controlled.with_event" if view.design == SELF_CONTROLLED else "recurrent.with_event")
        figures[heading] = numbers.format_count(count.persons_with_event)
    if given("person_time"):
        figures[say("tables.person_years")] = amount(count.person_time)
    return figures


def sets_table(view: View) -> Table | None:
    """The table of concordant and discordant matched sets: in exposure for a case-control study, else in outcome."""
    if view.design == "case_control":
        cases, others, is_concordant = say("tables.set_cases"), say("tables.set_controls"), _has_one_level
        remark = say("tables.concordant_in_exposure")
    else:
        cases, others, is_concordant = say("tables.set_events"), say("tables.set_non_events"), _has_one_outcome
        remark = say("tables.concordant_in_outcome")
    grid = Grid()
    for pattern in view.matched_sets:
        members = (cases, _members(pattern.events)), (others, _members(pattern.non_events))
        agreement = say("tables.concordant" if is_concordant(pattern) else "tables.discordant")
        stubs = (*view.names.subgroup(pattern), *members, (say("tables.set_kind"), agreement))
        grid.put(stubs, say("tables.set_count"), numbers.format_count(pattern.sets), pattern.notes)
    return grid.table("matched_sets", say("tables.sets", subject=view.names.subject()), [remark]) if grid else None


def _members(by_level: Mapping[str, int]) -> str:
    members = (say("tables.set_members", count=count, level=level) for level, count in by_level.items() if count)
    return ", ".join(members) or say("tables.set_none")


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
        what = quantities.qualified(view, record, view.scales[record.measure].title)
        label = period(record) or ""
        column = say(f"tables.period_{variable.compared[label]}", period=label)
        row = stubs(record) + ((say("tables.measure"), what),) * (len(kinds) > 1)
        grid.put(row, column, quantities.cell(view, record), record.notes)
    titles = join_words(dict.fromkeys(view.scales[record.measure].title for record in records))
    remarks = [*quantities.adjustment_notes(view, records), quantities.intervals_used(view, records)]
    if any(record.measure != "count" for record in records):
        remarks.insert(0, say("tables.periods_values", level=view.confidence_level))
    return grid.table("counts", say("tables.periods", measures=titles), remarks)


def _is_plain(view: View, record: Estimate) -> bool:
    """Whether an estimate is an observed or standardised one of a whole subgroup or level."""
    return view.scope(record) != "each" and not view.names.model(record) and record.time is None


def holds_all_counts(view: View) -> bool:
    """Whether the table of compared periods makes the usual table of counts redundant."""
    only_counts = all(view.is_plain_count(record.measure) and is_observed(view, record) for record in view.estimates)
    plain = all(count.persons is None and count.person_time is None for count in view.counts)
    margins = any(variable.compared and variable.name in view.info.by for variable in view.info.variables)
    has_sums = margins and any(len(count.group) < len(view.info.by) for count in view.counts)
    return only_counts and plain and not (view.info.strata or has_sums) and len(view.leading_kinds) == 1
