"""The table of a trend: each level with its counts and its own estimate, the trend, and the tests of both."""

from collections.abc import Iterator, Sequence

from epispec.core.disclosure_rule import is_withheld
from epispec.core.text.sentences import say
from epispec.report.blocks import Table
from epispec.report.grouping import group_by
from epispec.report.tables.counts import count_decimals, count_figures
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.tables.smrs import LevelSmrs
from epispec.report.text import numbers, quantities
from epispec.report.text.imputation import counts_note
from epispec.report.view import View, place
from epispec.results.records import Estimate

_TESTS = ("trend", "linearity")


def has_trend_table(view: View, record: Estimate) -> bool:
    """Whether an estimate is a trend whose method also gives each level's own, as those of earlier releases did not."""
    return any(term.place == "levels" for term in view.methods[record.name].terms)


def trend_tables(view: View) -> Iterator[Table]:
    """A table for each trend and measure."""
    slopes = (record for record in view.overall if has_trend_table(view, record))
    for records in group_by(slopes, lambda record: (record.name, record.measure)).values():
        yield _trend_table(view, records)


def _trend_table(view: View, slopes: Sequence[Estimate]) -> Table:
    names, grid, first = view.names, Grid(), slopes[0]
    column = quantities.estimate_heading(view, first)
    of_fit = (first.name, first.measure)
    levels = group_by((e for e in view.terms_in("levels") if (e.name, e.measure) == of_fit), lambda e: place(e)[:3])
    tests = [test for test in view.tests if (test.name, test.measure) == of_fit and test.test in _TESTS]
    tests_at = group_by(tests, lambda test: place(test)[:3])
    for slope in slopes:
        whom, subgroup = place(slope)[:3], names.subgroup(slope)
        _put_levels(grid, view, slope, levels[whom], column)
        label = say("trend.slope", per=names.comparison(slope))
        grid.put((*subgroup, (names.level_heading, label)), column, quantities.cell(view, slope), slope.notes)
        for test in tests_at[whom]:
            stubs = (*subgroup, (names.level_heading, say(f"trend.p_{test.test}")))
            grid.put(stubs, column, numbers.p_of(test), test.notes)
    caption = say("trend.caption", measure=view.label(first.measure), subject=names.with_subgroups())
    if len({record.name for record in view.overall if has_trend_table(view, record)}) > 1:
        caption = say("trend.caption_of_method", caption=caption, method=view.method_name(first.name))
    used = dict.fromkeys((test.test, quantities.name_of_test(view, test)) for test in tests)
    remarks = [*quantities.footnotes(view, slopes), *(say(f"trend.test_of_{test}", test=name) for test, name in used)]
    return grid.table("trend", caption, [*LevelSmrs(view, slopes).footnotes(), *remarks, counts_note(view)])


def _put_levels(grid: Grid, view: View, slope: Estimate, estimates: Sequence[Estimate], column: str) -> None:
    """Adds a row for each level. A suppressed model has no estimates of its levels."""
    names, counts, by_level = view.names, view.totals or view.counts, {record.level: record for record in estimates}
    decimals, smrs = count_decimals(counts), LevelSmrs(view, [slope])
    for count in (count for count in counts if place(count)[:3] == place(slope)[:3] and count.level is not None):
        stubs: Stubs = (*names.subgroup(slope), (names.level_heading, count.level or ""))
        for heading, text in count_figures(view, count, decimals).items():
            grid.put(stubs, heading, text)
        smrs.put(grid, stubs, count)
        if record := by_level.get(count.level):
            grid.put(stubs, column, quantities.cell(view, record), record.notes)
        elif estimates and count.level == estimates[0].reference:
            grid.put(stubs, column, say("tables.reference"))
        else:
            grid.put(stubs, column, numbers.suppressed() if is_withheld(slope.notes) else numbers.DASH)
