"""The joint effects of two exposures against one common reference, and the measures of their interaction."""

from collections.abc import Iterator, Sequence

from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.blocks import Table
from epispec.report.grouping import first_of_each, order_by_group
from epispec.report.tables.counts import count_decimals, count_figures
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import quantities
from epispec.report.text.compound import compound
from epispec.report.text.imputation import counts_note
from epispec.report.view import View, place
from epispec.results.records import Estimate


def joint_tables(view: View) -> Iterator[Table]:
    """For each interaction model, a table of joint effects and one of additive and multiplicative interaction."""
    for method in view.methods.values():
        if not method.model or not method.model.joint or not (second := method.model.within):
            continue
        records = order_by_group((e for e in view.estimates if e.name == method.name), view.names.subgroup)
        if ratios := [e for e in records if not (term := view.term(e)) or term.place == "reference"]:
            subject = view.names.subject([second]) + bracketed(method.name * (method.name != method.method))
            remarks = [
                quantities.abbreviations_note(view, ratios),
                *quantities.adjustment_notes(view, ratios),
                say("tables.joint_intervals"),
            ]
            yield _ratios(view, ratios, second).table(
                "joint_effects", say("tables.joint_effects", subject=subject), remarks
            )
            if terms := [e for e in view.terms_in("terms") if e.name == method.name]:
                yield _measures(view, order_by_group(terms, view.names.subgroup), second, subject)


def _stubs(view: View, record: Estimate, second: str) -> Stubs:
    names = view.names
    levels = (names.heading(second), record.group[second]), (names.level_heading, record.level or "")
    return names.subgroup(record) + levels


def _ratios(view: View, records: Sequence[Estimate], second: str) -> Grid:
    grid, decimals = Grid(), count_decimals(view.model_counts)
    for record in first_of_each(records, place):
        if count := view.model_count_at.get(place(record)):
            for column, text in count_figures(view, count, decimals).items():
                grid.put(_stubs(view, record, second), column, text)
    # A ratio has the same limits under every interval.
    for record in first_of_each(records, lambda e: (place(e), e.measure)):
        column = quantities.with_interval(view, capitalise(view.abbreviation(record.measure)))
        text = compound(say("tables.joint_reference"), value="1") if record.term else quantities.cell(view, record)
        grid.put(_stubs(view, record, second), column, text, record.notes)
    return grid


def _measures(view: View, records: Sequence[Estimate], second: str, subject: str) -> Table:
    grid, several = Grid(), len({record.interval for record in records}) > 1
    for record in order_by_group(records, place):
        interval = quantities.interval_name(record.interval) * several
        column = quantities.with_interval(
            view, say("tables.interaction_from", measure=view.label(record.measure)), interval
        )
        stubs = (*_stubs(view, record, second), (say("tables.measure"), quantities.title(view, record)))
        grid.put(stubs, column, quantities.cell(view, record), record.notes)
    used = {(record.name, record.interval) for record in records}
    kinds = (i.description.text for m in view.methods.values() for i in m.intervals if (m.name, i.interval) in used)
    remarks = [say("tables.interaction_null")]
    if any(record.interval for record in records):
        remarks.append(say("estimates.intervals", intervals=join_words(dict.fromkeys(kinds))))
    return grid.table("interaction", say("tables.interaction", subject=subject), [*remarks, counts_note(view)])
