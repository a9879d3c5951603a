"""The 2 × 2 tables of index tests, and the tables of their accuracy."""

from collections.abc import Iterator, Sequence

from epispec.core.measures import AREA
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise, quote_names
from epispec.report.accuracy import names
from epispec.report.blocks import Table
from epispec.report.grouping import group_by
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.view import View, place
from epispec.results.records import Estimate


def _subject(view: View) -> str:
    return view.names.with_subgroups(names.subject(view))


def two_by_two_table(view: View) -> Table | None:
    """The results of each index test against those of the reference standard."""
    grid, columns = Grid(), (say("accuracy.present"), say("accuracy.absent"), say("names.total"))
    remarks: dict[str, None] = {}
    for table in names.two_by_twos(view):
        about = (*names.stubs(view, table.about), *names.cutoff_stub(view, table.about.exposure, table.cutoff))
        rows = {
            say("accuracy.positive"): table.positive,
            say("accuracy.negative"): table.negative,
            say("names.total"): table.positive + table.negative,
        }
        for result, counts in rows.items():
            for column, count in zip(columns, names.statuses(counts), strict=True):
                grid.put((*about, (say("accuracy.result_heading"), result)), column, numbers.format_count(count))
        if table.cutoff is None:
            test, level = view.names.label(table.about.exposure or ""), quote_names([table.positive[0].level or ""])
            remarks[say("accuracy.positive_level", test=test, level=level)] = None
    caption = say("accuracy.counts_caption", subject=_subject(view))
    return grid.table("two_by_two", caption, [joined(remarks)]) if grid else None


def accuracy_tables(view: View) -> Iterator[Table]:
    """A table of the measures at each cut-off, and one of the areas under the ROC curves."""
    records = [record for record in view.estimates if not record.term]
    if of_tables := [record for record in records if record.measure != AREA]:
        ordered = [record for alike in group_by(of_tables, place).values() for record in alike]
        yield _table(view, ordered, "accuracy", say("accuracy.caption", subject=_subject(view)), [])
    if areas := [record for record in records if record.measure == AREA]:
        low = [name for name, test in view.info.numeric_tests.items() if test.is_low]
        remarks = [say("accuracy.low_values", tests=view.names.labels(low))] if low else []
        yield _table(view, areas, "roc_areas", say("accuracy.areas_caption", subject=_subject(view)), remarks)


def _table(view: View, records: Sequence[Estimate], id: str, caption: str, remarks: Sequence[str]) -> Table:
    is_area = records[0].measure == AREA
    heading = capitalise(view.label(AREA)) if is_area else say("results.column_estimate")
    grid, column = Grid(), quantities.with_interval(view, heading)
    has_methods = len({record.name for record in records}) > 1
    has_intervals = len({(place(record), record.name, record.measure) for record in records}) < len(records)
    for record in records:
        scale, stubs = view.scales[record.measure], list[Stubs]([names.stubs(view, record, with_test=is_area)])
        if not is_area:
            stubs.append(names.cutoff_stub(view, record.exposure, record.level))
        if has_methods:
            stubs.append(((say("accuracy.method_heading"), capitalise(view.method_name(record.name))),))
        if not is_area:
            stubs.append(((say("results.column_measure"), capitalise(scale.title)),))
        if has_intervals:
            stubs.append(((say("accuracy.interval_heading"), capitalise(quantities.interval_name(record.interval))),))
        row = tuple(stub for part in stubs for stub in part)
        grid.put(row, column, scale.cell(record), record.notes)
        if prevalence := names.prevalence_behind(view, record):
            source, percentage = prevalence
            grid.put(row, say(f"accuracy.prevalence_{source}"), percentage)
    return grid.table(id, caption, [*remarks, quantities.intervals_used(view, records)])
