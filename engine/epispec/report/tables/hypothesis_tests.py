"""The tables of an analysis's hypothesis tests."""

from collections.abc import Sequence

from epispec.core.measures import MEASURES
from epispec.core.text.wording import capitalise, join_words
from epispec.report.blocks import Table
from epispec.report.grouping import order_by_group
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers, quantities
from epispec.report.text.names import ComparisonLabels
from epispec.report.view import View, place
from epispec.results.records import TestResult

_MOST_IN_FULL = 4
"""With more comparisons than this, each has one row, of P-values only."""
_ACROSS_SUBGROUPS = "homogeneity across subgroups"
_TWO_SIDED = {"association": "for association", "stated_value": "against a stated value"}


def tests_table(view: View) -> Table | None:
    """The table of an analysis's main tests. Stratum-specific tests are only in results.json."""
    records = [record for record in view.tests if view.scope(record) != "each" and not _is_detail(record)]
    if not records:
        return None
    records = order_by_group(records, place, view.names.subgroup)
    comparisons = ComparisonLabels(view.names, records)
    fill = _in_full if len(set(map(place, records))) <= _MOST_IN_FULL else _in_brief
    sided = [words for test, words in _TWO_SIDED.items() if any(record.test == test for record in records)]
    remarks = [f"P-values {join_words(sided)} are two-sided."] if sided else []
    return fill(view, comparisons, records).table("tests", f"Tests for {comparisons.subject}", remarks)


def _is_detail(record: TestResult) -> bool:
    test, _, term = record.test.partition(":")
    return test in ("coefficient", "term", "model") or (test == "proportional_hazards" and bool(term))


def term_tests_table(view: View) -> Table | None:
    """The table of tests of model terms. The Wald test of a coefficient is in the table of coefficients."""
    records = [record for record in view.tests if _is_detail(record) and not record.test.startswith("coefficient")]
    if not records:
        return None
    has_products = any(":" in record.test.partition(":")[2] for record in records)
    remark = "A term is dropped together with any product that it is part of." if has_products else ""
    caption = f"Tests of the models’ terms for {view.names.subject()}"
    return _in_full(view, ComparisonLabels(view.names, records), records).table("term_tests", caption, [remark])


def _in_full(view: View, comparisons: ComparisonLabels, records: Sequence[TestResult]) -> Grid:
    grid = Grid()
    has_statistics = any(record.statistic is not None for record in records)
    statistic = "χ² or F" if any(record.df2 for record in records) else "χ²"
    for record in records:
        stubs = comparisons.stubs(record)
        stubs += (("Method", quantities.method_heading(view, record)), ("Test", capitalise(_test(view, record))))
        if has_statistics:
            grid.put(stubs, statistic, "" if record.statistic is None else numbers.figure(record.statistic, 2))
            degrees = (numbers.degrees_of_freedom(df) for df in (record.df, record.df2) if df is not None)
            grid.put(stubs, "df", ", ".join(degrees))
        grid.put(stubs, "P", numbers.p_of(record), record.notes)
    return grid


def _in_brief(view: View, comparisons: ComparisonLabels, records: Sequence[TestResult]) -> Grid:
    grid = Grid()
    for record in records:
        column = f"P for {_test(view, record)} ({view.methods[record.name].label})"
        grid.put(comparisons.stubs(record), column, numbers.p_of(record), record.notes)
    return grid


def _test(view: View, record: TestResult) -> str:
    test, _, which = record.test.partition(":")
    term = f"‘{view.names.term_label(which)}’"
    special = {"nested": f"against ‘{which}’", "term": term, "model": "all terms", "subgroups": _ACROSS_SUBGROUPS}
    about = special.get(test) or test.replace("_", " ") + f" for {term}" * bool(which)
    if test == "stated_value" and record.measure:
        about = f"{MEASURES[record.measure].label} against the stated value"
    elif record.measure and view.names.model(record) and test != "homogeneity":
        several = len({other.measure for other in view.tests if other.name == record.name}) > 1
        about += f" ({MEASURES[record.measure].label})" * several
    elif test == "subgroups" and record.measure:
        about += f" ({MEASURES[record.measure].label})"
    elif record.measure:
        about += f" {'by' if record.test == 'association' else 'of'} the {MEASURES[record.measure].label}"
    return f"{about}: {quantities.name_of_test(view, record).removeprefix('the ').partition(', which')[0]}"
