"""The queries of multiple imputation. All but the first run in a local DuckDB, on the rows that the first one gives.

A completed data set is those rows with some cells filled in, and with whatever follows from them derived again.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.imputation import BoundImputation
from epispec.plan.binding.row_columns import RowColumns
from epispec.plan.queries.scan import Scan, distinct_columns, grouping_keys, is_analysed, without_grouping
from epispec.plan.sql import Sql

ORIGINAL, NUMBERED, DONORS = "original", "numbered", "donors"
"""The tables of the rows as they were read, of the same with a number for each person, and of each one's donors."""
PERSON = sql.column("its number")


def rows_query(scan: Scan, rows: RowColumns, wanted: Iterable[Sql]) -> exp.Select:
    """Each row of the source, with the columns that some expressions need and all from which those are derived."""
    names = dict.fromkeys(column.name for part in wanted for column in part.find_all(exp.Column))
    return sql.select(*map(sql.column, rows.with_sources(names)), source=scan.layers[-1][0])


def is_person(comparisons: Sequence[Comparison]) -> Sql:
    """Whether a row is among those in which values are imputed, since some comparison analyses it."""
    analysed = sql.call("coalesce", sql.any_of(*map(is_analysed, comparisons)), False)
    return sql.all_of(analysed, sql.apply(comparisons[0].frequency, ">", 0))


def numbered_query(comparisons: Sequence[Comparison], bound: BoundImputation) -> exp.Select:
    """The rows, with one for each person, who is numbered in an order that depends only on what is analysed."""
    frequency, among = comparisons[0].frequency, is_person(comparisons)
    copies = sql.call("unnest", sql.call("range", sql.case([(among, frequency)], 1)))
    single = sql.named(sql.case([(among, 1)], frequency), frequency.name)
    persons = sql.select(exp.Star(replace=[single]), sql.named(copies, "its copy"), source=ORIGINAL)
    variables = [bound.variables[name] for name in sorted(bound.variables)]
    outcomes = sorted(comparisons, key=lambda comparison: comparison.outcome.name.value)
    order: list[Sql] = [column for variable in variables for column in variable.columns[:1]]
    order += (value for comparison in outcomes for value in comparison.amounts.row_values)
    others = (key for comparison in outcomes for key in grouping_keys(comparison))
    order += distinct_columns([*others, *(column for variable in variables for column in variable.columns[1:])])
    number = sql.apply(sql.window(exp.RowNumber(), [among], order), "-", 1)
    return exp.select(exp.Star(), sql.named(sql.case([(among, number)]), PERSON.name)).from_(persons.subquery("each"))


def completed_query(
    scan: Scan, rows: RowColumns, filled: Sequence[Sequence[exp.Column]], comparisons: Sequence[Comparison]
) -> exp.Select:
    """The scan of one completed data set. For each group of columns in `filled`, DONORS has a column of persons."""
    first, bound = comparisons[0], comparisons[0].imputation
    assert bound
    query, copied = exp.select().from_(NUMBERED), dict[str, Sql]()
    query = query.join(DONORS, on=sql.apply(sql.of_table(NUMBERED, PERSON), "=", _donor(PERSON.name)), join_type="left")
    for place, columns in enumerate(filled):
        donor = f"donor_{place}"
        is_donor = sql.apply(sql.of_table(donor, PERSON), "=", _donor(donor))
        query = query.join(exp.table_(NUMBERED, alias=donor), on=is_donor, join_type="left")
        for column in columns:
            known = copied.get(column.name, sql.of_table(NUMBERED, column))
            copied[column.name] = sql.call("coalesce", known, sql.of_table(donor, column))
    star = exp.Column(this=_replacing(copied), table=exp.to_identifier(NUMBERED))
    layers = [("filled", query.select(star))]
    # Who is eligible, and whose outcome is known, was settled before anything was imputed.
    settled = {column.name for each in comparisons for _, column in (*each.steps, *each.missing)}
    changed = [*copied, *([first.frequency.name] if first.analysis.frequency else [])]
    needed = rows.with_sources(column.name for column in scan.collapse.find_all(exp.Column))
    for depth, derived in enumerate(rows.following_from(changed, settled)):
        again = _keeping_values({name: derived[name] for name in needed if name in derived}, bound.declared)
        layers.append((f"again_{depth}", sql.select(_replacing(again), source=layers[-1][0])))
    return sql.with_layers(scan_of(scan, layers[-1][0]), layers)


def scan_of(scan: Scan, table: str) -> exp.Select:
    """A scan's query, on the rows of a table that already has its derived columns."""
    return without_grouping(scan.collapse).from_(table)


def _donor(name: str) -> exp.Column:
    return sql.of_table(DONORS, sql.column(name))


def _replacing(values: Mapping[str, Sql]) -> exp.Star:
    return exp.Star(replace=[sql.named(value, name) for name, value in values.items()])


def _keeping_values(definitions: Mapping[str, Sql], declared: Collection[exp.Column]) -> dict[str, Sql]:
    """A variable such as coalesce(x, 0) has its own rule for a missing x, so only its missing values are derived."""
    kept = {column.name for column in declared}
    return {n: sql.call("coalesce", sql.column(n), value) if n in kept else value for n, value in definitions.items()}
