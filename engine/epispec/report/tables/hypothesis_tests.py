"""The tables of an analysis's hypothesis tests."""

from collections.abc import Sequence

from epispec.core.text.sentences import Sentence, is_built_in, say
from epispec.core.text.wording import bracketed, capitalise, quote_names
from epispec.report.blocks import Table
from epispec.report.grouping import order_by_group
from epispec.report.tables.grid import Grid
from epispec.report.tables.levels import tests_shown
from epispec.report.text import numbers, quantities
from epispec.report.text.compound import compound
from epispec.report.text.names import ComparisonLabels
from epispec.report.view import View, place
from epispec.results.records import TestResult

_MOST_IN_FULL = 4
"""With more comparisons than this, each has one row, of P-values only."""
_TWO_SIDED = ("association", "stated_value")


def tests_table(view: View) -> Table | None:
    """The table of an analysis's main tests, apart from those in its attack-rate table.

    Stratum-specific tests are only in results.json.
    """
    shown = tests_shown(view)
    records = [record for record in view.tests if view.scope(record) != "each" and not _is_detail(record)]
    records = [record for record in records if record not in shown]
    if not records:
        return None
    records = order_by_group(records, place, view.names.subgroup)
    comparisons = ComparisonLabels(view.names, records)
    fill = _in_full if len(set(map(place, records))) <= _MOST_IN_FULL else _in_brief
    tests, grid = {record.test for record in records}, fill(view, comparisons, records)
    remarks = [say(f"hypotheses.two_sided_{test}") for test in _TWO_SIDED if test in tests]
    remarks += [say("hypotheses.independent_subgroups")] * ("subgroups" in tests)
    remarks[:0] = _abbreviations(records) if fill is _in_full else []
    return grid.table(
        "tests", say("hypotheses.caption", subject=view.names.with_subgroups(comparisons.subject)), [" ".join(remarks)]
    )


def _abbreviations(records: Sequence[TestResult]) -> list[Sentence]:
    return [say("hypotheses.df_meaning")] * any(record.statistic is not None for record in records)


def _is_detail(record: TestResult) -> bool:
    test, _, term = record.test.partition(":")
    return test in ("coefficient", "term", "model") or (test == "proportional_hazards" and bool(term))


def term_tests_table(view: View) -> Table | None:
    """The table of tests of model terms. The Wald test of a coefficient is in the table of coefficients."""
    records = [record for record in view.tests if _is_detail(record) and not record.test.startswith("coefficient")]
    if not records:
        return None
    has_products = any(":" in record.test.partition(":")[2] for record in records)
    remarks = _abbreviations(records) + [say("hypotheses.products")] * has_products
    caption = say("hypotheses.terms_caption", subject=view.names.subject())
    return _in_full(view, ComparisonLabels(view.names, records), records).table("term_tests", caption, remarks)


def _in_full(view: View, comparisons: ComparisonLabels, records: Sequence[TestResult]) -> Grid:
    grid = Grid()
    has_statistics = any(record.statistic is not None for record in records)
    statistic = say(
        "hypotheses.chi_squared_or_f" if any(record.df2 for record in records) else "hypotheses.chi_squared"
    )
    for record in records:
        stubs = comparisons.stubs(record)
        stubs += ((say("hypotheses.method"), quantities.method_heading(view, record)),)
        stubs += ((say("hypotheses.test"), capitalise(_test(view, record))),)
        if has_statistics:
            grid.put(stubs, statistic, "" if record.statistic is None else numbers.figure(record.statistic, 2))
            degrees = [numbers.degrees_of_freedom(df) for df in (record.df, record.df2) if df is not None]
            roles = dict(zip(("value", "denominator"), degrees, strict=False))
            grid.put(stubs, say("hypotheses.df"), compound(", ".join(degrees), **roles))
        grid.put(stubs, say("tables.p_value"), numbers.p_of(record), record.notes)
    return grid


def _in_brief(view: View, comparisons: ComparisonLabels, records: Sequence[TestResult]) -> Grid:
    grid, several = Grid(), len({record.name for record in records}) > 1
    for record in records:
        column: str = say("hypotheses.p_value_of", test=_test(view, record))
        column += bracketed((view.model_names.get(record.name) or view.plain_labels[record.name]) if several else "")
        grid.put(comparisons.stubs(record), column, numbers.p_of(record), record.notes)
    return grid


def _test(view: View, record: TestResult) -> str:
    is_cochran = record.test == "subgroups" and not view.info.imputation
    test = say("hypotheses.cochran") if is_cochran else quantities.name_of_test(view, record)
    return say("hypotheses.by_test", hypothesis=_hypothesis(view, record), test=test)


def _hypothesis(view: View, record: TestResult) -> str:
    """What a record tests, with its measure where that could be in doubt."""
    test, _, which = record.test.partition(":")
    about = say(f"hypotheses.about_{test}") if is_built_in(f"hypotheses.about_{test}") else test.replace("_", " ")
    if test == "association" and record.reference is None and _has_expected_events(view, record):
        about = say("hypotheses.observed_and_expected")
    elif test == "nested":
        about = say("hypotheses.nested", model=view.model_names.get(which) or quote_names([which]))
    elif test == "term":
        about = say("hypotheses.term", term=view.names.term_label(which))
    elif which:
        about = say("hypotheses.for_term", hypothesis=about, term=view.names.term_label(which))
    if record.time is not None:
        about = say("subgroups.hypothesis_at", hypothesis=about, time=view.names.at_time(record.name, record.time))
    if not record.measure:
        return about
    measure = view.label(record.measure)
    if test == "stated_value":
        return say("hypotheses.stated", measure=measure)
    if test == "homogeneity":
        return say("hypotheses.of_measure", hypothesis=about, measure=measure)
    is_evident = view.names.model(record) and len({t.measure for t in view.tests if t.name == record.name}) == 1
    return about + bracketed("" if is_evident else measure)


def _has_expected_events(view: View, record: TestResult) -> bool:
    return any(term.unit == "count" for term in view.methods[record.name].terms)
