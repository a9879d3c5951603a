"""The table of every area with its counts, its estimates, and its position against the overall value."""

from collections.abc import Iterator, Sequence

from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, capitalise
from epispec.features.areas.area_sets import AreaSet, estimand, identity, measure_name, subject, unknown_cases
from epispec.report.blocks import Table
from epispec.report.grouping import first_of_each, group_by
from epispec.report.tables.counts import count_decimals, count_figures
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.text.names import apart_from
from epispec.report.view import View, place
from epispec.results.areas import AreaComparison
from epispec.results.records import Estimate


def holds_all_results(view: View) -> bool:
    """Whether the table of areas leaves nothing for the usual tables and figures to add."""
    records, variable = view.overall, view.areas[0].variable
    rows = {identity(area, variable) for area in view.areas}
    has_more = view.info.exposures or view.curves or any(method.strata == "each" for method in view.methods.values())
    return not has_more and all(identity(record, variable) in rows for record in records)


def areas_table(view: View, sets: Sequence[AreaSet], id: str) -> Table:
    """A table of these sets of areas, each of which opens with its overall value."""
    variable, first, grid = sets[0].variable, sets[0].sample, Grid()
    shown = _shown(view, first)
    columns = _columns(view, shown)
    of_set = group_by(shown, lambda record: identity(record, variable))
    counts = (view.count_at.get(place(area.record)) for each in sets for area in each.areas)
    decimals = count_decimals([count for count in counts if count])
    uncounted = dict(view.count_at)
    for each in sets:
        comparisons = {area.label: area.comparison for area in each.areas}
        rows = group_by(of_set[identity(each.sample, variable)], lambda record: record.group.get(variable))
        leading = _stubs(view, each) if len(sets) > 1 else ()
        for label in sorted(rows, key=lambda label: label is not None):
            everywhere = say("areas.overall")
            stubs = (*leading, (view.names.heading(variable), apart_from(label, everywhere) if label else everywhere))
            # Counts cover all ages or times, and so stand only beside the first.
            count = uncounted.pop(place(rows[label][0]), None)
            for column, text in count_figures(view, count, decimals, with_mean=False).items() if count else ():
                grid.put(stubs, column, text)
            for record in rows[label]:
                grid.put(stubs, columns[_kind(record)], quantities.cell(view, record), record.notes)
            _put_comparison(view, grid, stubs, comparisons.get(label or ""))
        if (unknown := unknown_cases(view, each)) and UNKNOWN_LEVEL not in rows:
            column, text = next(iter(count_figures(view, unknown, decimals).items()))
            grid.put((*leading, (view.names.heading(variable), UNKNOWN_LEVEL)), column, text)
    estimates = first_of_each((record for record in shown if not record.term), _kind)
    remarks = [*_how_to_read(view, sets), *quantities.footnotes(view, estimates)]
    return grid.table(id, _caption(view, sets), remarks)


def _caption(view: View, sets: Sequence[AreaSet]) -> str:
    if len(sets) == 1:
        return say("areas.table", **subject(view, sets[0]))
    outcomes = view.names.labels(dict.fromkeys(each.sample.outcome for each in sets))
    variables = view.names.labels(dict.fromkeys([sets[0].variable, *(n for each in sets for n in each.conditions)]))
    return say("areas.table", estimand=estimand(view, sets[0].sample, outcomes), areas=variables)


def _shown(view: View, compared: Estimate) -> list[Estimate]:
    """The expected events, and the estimates that describe single areas. Those compared come last."""
    expected = [e for e in view.estimates if e.term == "expected" and view.scope(e) != "each"]
    others = [e for e in view.overall if not view.is_plain_count(e.measure) and e.reference == compared.reference]
    others.sort(key=lambda e: (e.name, e.measure) == (compared.name, compared.measure))
    return [*first_of_each(expected, lambda e: (identity(e), e.name)), *others]


def _kind(record: Estimate) -> tuple[str, str, str | None, str | None]:
    return record.name, "" if record.term else record.measure, record.term, record.interval


def _columns(view: View, records: Sequence[Estimate]) -> dict[object, str]:
    """The header of each kind of estimate. It names the method or the interval where two would be alike."""
    twice = {_kind(e)[:3] for e, *more in group_by(records, lambda e: (identity(e), _kind(e)[:3])).values() if more}
    kinds = first_of_each(records, _kind)
    several = len({record.name for record in kinds if record.term}) > 1
    return {
        _kind(e): quantities.title(view, e) + bracketed(e.name * several)
        if e.term
        else quantities.estimate_heading(view, e, quantities.interval_name(e.interval) * (_kind(e)[:3] in twice))
        for e in kinds
    }


def _stubs(view: View, areas: AreaSet) -> Stubs:
    names, record, total = view.names, areas.sample, say("names.total")
    stubs = names.outcome_and_exposure(record.outcome, record.exposure)
    stubs += ((names.level_heading, record.level or total),) * bool(record.exposure)
    others = (name for name in view.info.by if name != areas.variable)
    stubs += tuple(
        (names.heading(n), apart_from(record.group[n], total) if n in record.group else total) for n in others
    )
    stubs += tuple((names.heading(name), level) for name, level in names.within(record).items())
    if record.time is not None:
        stubs += ((names.time_heading(record), names.time_label(record.name, record.time)),)
    return stubs


def _put_comparison(view: View, grid: Grid, stubs: Stubs, comparison: AreaComparison | None) -> None:
    position = rank = ""
    notes = []
    if comparison:
        position = capitalise(say(f"areas.position_{comparison.position}")) if comparison.position else numbers.DASH
        rank = numbers.format_count(comparison.rank) if comparison.rank else numbers.DASH
        notes = [Note("not_on_map", say("areas.not_on_map"))] * bool(view.map and not comparison.outline)
    grid.put(stubs, say("areas.column_position"), position, notes)
    grid.put(stubs, say("areas.column_rank"), rank)


def _how_to_read(view: View, sets: Sequence[AreaSet]) -> Iterator[str]:
    measure = measure_name(view, sets[0].sample)
    yield say("areas.how_to_read", measure=measure, level=view.confidence_level)
    if any(unknown_cases(view, each) for each in sets):
        yield say("areas.unknown_included")
