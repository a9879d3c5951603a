"""The tables of median survival, of follow-up and of competing causes, and the actuarial life tables."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from epispec.core.disclosure_rule import is_withheld
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, capitalise
from epispec.core.time.durations import per_year
from epispec.report.blocks import Table
from epispec.report.grouping import group_by
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.text.follow_up import follow_up_medians
from epispec.report.view import View, is_unadjusted_model, place
from epispec.results.records import Estimate


def _whom(view: View, record: Estimate) -> Stubs:
    level = ((view.names.level_heading, record.level or say("names.total")),) if view.info.exposures else ()
    return view.names.subgroup(record) + level


def _which(view: View, record: Estimate) -> str:
    return bracketed(record.name * (record.name != record.method))


def _time_cell(view: View, record: Estimate, unit: str) -> str:
    figures = (record.estimate, record.lower, record.upper)
    median, lower, upper = (None if years is None else years * per_year(unit) for years in figures)
    return quantities.cell(view, replace(record, estimate=median, lower=lower, upper=upper))


def follow_up_table(view: View) -> Table | None:
    """The table of median follow-up, unless no group has one."""
    records, grid = follow_up_medians(view), Grid()
    if all(record.estimate is None for record in records):
        return None
    unit = view.axis_unit(records[0].name)
    column = quantities.with_interval(view, say("survival.follow_up_heading", units=say(f"names.units_{unit}")))
    for record in records:
        grid.put(_whom(view, record), column, _time_cell(view, record, unit), record.notes)
    caption = say("survival.follow_up_caption", subject=view.names.subject())
    return grid.table("median_follow_up", caption, [say("survival.follow_up_remark")])


def causes_tables(view: View) -> Iterator[Table]:
    """For each method, the events and the cumulative incidence of the outcome and of every competing event."""
    for records in group_by(view.terms_in("causes"), lambda record: record.name).values():
        grid, scale = Grid(), view.scale_for("risk", [record for record in records if record.time is not None])
        for record in records:
            _, competes, name = (record.term or "").partition(":")
            cause: str = say("survival.competing_label", cause=view.names.label(name))
            cause = cause if competes else capitalise(view.names.label(record.outcome))
            stubs = (*_whom(view, record), (say("survival.cause"), cause))
            if record.time is None:
                grid.put(stubs, say("survival.cause_events"), quantities.cell(view, record))
            else:
                title = say("survival.cause_at_time", measure=scale.measure.label, when=view.names.when(record))
                grid.put(stubs, quantities.with_interval(view, scale.titled(title)), scale.cell(record), record.notes)
        caption = say("survival.causes_caption", subject=view.names.subject() + _which(view, records[0]))
        remark = say("pooling.causes_remark") if view.info.imputation else say("survival.causes_remark")
        yield grid.table("causes", caption, [remark])


def medians_table(view: View) -> Table | None:
    """The table of median times to the event, unless no group's risk reached one half."""
    records, grid = view.terms_in("median"), Grid()
    if all(record.estimate is None and not is_withheld(record.notes) for record in records):
        return None
    units = {name: view.axis_unit(name) for name in {record.name for record in records}}
    for record in records:
        column = quantities.with_interval(view, view.names.axis(record, units[record.name]) + _which(view, record))
        grid.put(_whom(view, record), column, _time_cell(view, record, units[record.name]), record.notes)
    id = (
        "tables.median_unadjusted" if is_unadjusted_model(view.info, view.methods[records[0].name]) else "tables.median"
    )
    remark = say("tables.median_intervals", measure=view.label("risk"))
    return grid.table("median_survival", say(id, subject=view.names.subject()), [remark])


def life_tables(view: View) -> Iterator[Table]:
    """The life table of each actuarial method."""
    for records in group_by(view.terms_in("life_table"), lambda record: record.name).values():
        grid, name = Grid(), records[0].name
        heading = say(
            "tables.life_interval_in_years" if view.names.has_times_in_years(name) else "tables.life_interval"
        )
        for of_group in group_by(records, place).values():
            ends = list(dict.fromkeys(record.time or 0.0 for record in of_group))
            labels = [view.names.time_label(name, time) for time in (0, *ends)]
            spans = {end: numbers.span(*span) for end, span in zip(ends, pairwise(labels), strict=True)}
            for record in of_group:
                stubs = (*_whom(view, record), (heading, spans[record.time or 0.0]))
                grid.put(stubs, quantities.title(view, record), quantities.cell(view, record), record.notes)
        caption = say("tables.life_table", subject=view.names.subject() + _which(view, records[0]))
        yield grid.table("life_table", caption, [say("tables.life_withdrawn")])
