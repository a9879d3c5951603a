"""The plan: one scan that collapses the source, and small queries that each comparison runs on the result."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from sqlglot import exp

from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.bind import BoundStudy, Comparison, passes_all, stays
from epispec.plan.binding.outcomes import times_frequency
from epispec.plan.binding.related import BoundTable
from epispec.plan.binding.row_columns import FAULT, RECORD, RECORDS, UNREAD, Layers, RowCheck, RowColumns
from epispec.plan.catalog import SourceField
from epispec.plan.checks.user_checks import OverallCheck, PerRowCheck, is_extreme
from epispec.plan.person_time import lexis, splitting
from epispec.plan.person_time.recurrence import ENDS_IN_EVENT, cut_at_events
from epispec.plan.person_time.splitting import SPANS, START, STOP, Change
from epispec.plan.sql import Sql, with_layers

COLLAPSED = "collapsed"
MOST_CELLS = 500_000
EXAMPLES = 3
_Columns = Iterable[exp.Column | None]


@frozen
class Scan:
    """The query that reads a source once, and sums it by every value that any comparison tells apart."""

    fields: Mapping[SourceField, str]
    layers: tuple[tuple[str, exp.Select], ...]
    collapse: exp.Select
    checks: tuple[RowCheck, ...]
    relation: str
    """Where its result is kept."""
    frugal: bool = False
    """Whether its groups are sums that had better wait on disk than fill the memory."""
    splits: tuple[lexis.Lexis, ...] = ()
    """Its ways of splitting time, if a back end may sum their two ends apart."""

    def named_values(self) -> set[str]:
        """The text that its layers mention, such as levels and what a condition compares with."""
        literals = (literal for _, layer in self.layers for literal in layer.find_all(exp.Literal))
        return {literal.name for literal in literals if literal.is_string}


@frozen
class Tabulation:
    """The queries for one comparison's flow of participants and its cells."""

    comparison: Comparison
    flow: exp.Select
    """One row: all rows; for each step, those that stay and those unknown; for each variable, those that stay;
    and those with each fate in follow-up."""
    cells: exp.Select
    """The factors, any published figures, then events, persons, person-time and expected events."""
    flow_of_intervals: exp.Select | None = None
    """Where a person has several rows: like `flow`, which then counts persons, for the rows themselves."""


@frozen
class Plan:
    """All the queries of one source."""

    scan: Scan
    tabulations: tuple[Tabulation, ...]
    related: tuple[tuple[BoundTable, Scan], ...] = ()
    """Scanned first, since the persons' scan joins them."""
    identifier: exp.Column | None = None
    checks: tuple[PerRowCheck | OverallCheck, ...] = ()
    headers: tuple[str, ...] = ()
    """All the source's columns, used or not."""


def make_plan(study: BoundStudy, kept: Iterable[exp.Column] = (), *, with_exits: bool = False) -> Plan:
    """Plans the scan and the tabulations of a study. `kept` are further columns by which the scan groups.

    With `with_exits`, the scan tells in which band of split follow-up each event falls.
    """
    keys = [study.identifier, *kept, *(column for related in study.related for column in related.persons_key)]
    keys += (column for check in study.checks for column in check.keys)
    sums: list[exp.Column | None] = []
    comparisons = [_with_lexis(comparison, study.rows) for comparison in study.comparisons]
    variants = [_with_lexis(variant, study.rows) for variant in study.variants]
    for comparison in (*comparisons, *variants):
        amounts = comparison.amounts
        keys += grouping_keys(comparison)
        # Disclosure control finds who lacks each variable of an imputation model.
        keys += (x.factor.column for x in (comparison.imputation.variables.values() if comparison.imputation else ()))
        factors = [*comparison.factors, *(factor for model in comparison.models.values() for factor in model.factors)]
        if (study.variants or with_exits) and amounts.spans and (changes := comparison.changes_of(factors)):
            # Disclosure control finds the band in which each event falls.
            keys += (amounts.spans.stop, *splitting.needs_of(changes))
        sums += [comparison.frequency, amounts.events, amounts.persons, amounts.person_time, amounts.expected]
        sums += [amounts.competing, *(comparison.lexis.sums if comparison.lexis else ())]
    related = []
    for table in study.related:
        columns = [*map(sql.column, table.rows.fields.values()), *table.table_key, *table.kept]
        related.append((table, make_scan(table.rows, columns, [], table.relation)))
    scan = make_scan(study.rows, keys, sums, COLLAPSED, [value for check in study.checks for value in check.extremes])
    scan = replace(scan, frugal=not related and all(comparison.lexis for comparison in comparisons))
    if scan.frugal and not any(comparison.has_intervals or comparison.imputation for comparison in comparisons):
        scan = replace(scan, splits=tuple(each.lexis for each in (*comparisons, *variants) if each.lexis))
    tabulations = tuple(map(tabulation_of, comparisons))
    return Plan(scan, tabulations, tuple(related), study.identifier, study.checks, study.headers)


def _with_lexis(comparison: Comparison, rows: RowColumns) -> Comparison:
    """Plans to get split person-time from sums, if every model splits time alike and none tells persons apart."""
    models = comparison.models.values()
    splits = [comparison.changes_of([*comparison.factors, *model.factors]) for model in models]
    changes = splits[0] if splits else comparison.changes_of(comparison.factors)
    by_person = any(model.over_time or model.row_values or model.roles or model.dose for model in models)
    fixed = (factor for model in models for factor in model.factors if not factor.time_varying)
    has_numbers = any(factor.type == "number" for factor in fixed)
    if comparison.sets or comparison.person or by_person or has_numbers or any(split != changes for split in splits):
        return comparison
    frequency = comparison.frequency if comparison.analysis.frequency else None
    return replace(comparison, lexis=lexis.bind_lexis(changes, comparison.amounts, frequency, rows))


def needs_equal_follow_up(comparison: Comparison) -> bool:
    """Whether each row is a person with a time of follow-up, which one of the methods takes no account of."""
    analysis, is_timed = comparison.analysis, comparison.amounts.spans or comparison.amounts.duration
    return bool(is_timed) and not analysis.source.is_dummy and any(use.counts_persons for use in analysis.methods)


def grouping_keys(comparison: Comparison) -> Iterator[exp.Column | None]:
    """The columns by which the scan must group for a comparison."""
    amounts, models, sets = comparison.amounts, comparison.models.values(), comparison.sets
    factors = [*comparison.factors, *comparison.covariates, *comparison.keys, *(f for m in models for f in m.factors)]
    yield from (factor.column for factor in factors if not factor.time_varying)
    yield from (*amounts.published.values(), amounts.value, *([sets.column, sets.frequency] if sets else []))
    yield from (column for _, column in (*comparison.steps, *comparison.missing, *comparison.imputed))
    yield from (column for model in models for column in (*model.row_values, model.cause))
    yield from (column for description in comparison.descriptions for column in description.keys)
    yield from (*comparison.coverage.keys, comparison.test_value)
    yield from (item.is_affected for item in comparison.look_aheads)
    yield from comparison.survey.named_columns.values() if comparison.survey else ()
    yield amounts.coding.column if amounts.coding else None
    over_time, changes = [model for model in models if model.over_time], comparison.changes_of(factors)
    yield amounts.duration if over_time or needs_equal_follow_up(comparison) else None
    if spans := amounts.spans:
        yield from (spans.fate, spans.person)
        yield from (spans.start, spans.stop) if needs_equal_follow_up(comparison) else ()
        if comparison.lexis:
            yield from comparison.lexis.keys
        elif changes or over_time or spans.person:
            yield from (spans.start, spans.stop, *splitting.needs_of(changes))
        yield from (model.origin(spans) for model in over_time)


def make_scan(rows: RowColumns, keys: _Columns, sums: _Columns, relation: str, extremes: Iterable[Sql] = ()) -> Scan:
    """A scan that groups by `keys`, and keeps the sums and the minima or maxima in `extremes`."""
    layers, grouped = rows.layers(), distinct_columns([sql.column(UNREAD), sql.column(FAULT), *keys])
    totals = [sql.named(sql.summed(column), column.name) for column in distinct_columns(sums)]
    totals += {extreme.alias: extreme for extreme in extremes}.values()
    records = sql.named(sql.count(), RECORDS)
    collapse = sql.select(*grouped, *totals, records, source=layers[-1][0]).group_by(*grouped)
    return Scan(dict(rows.fields), tuple(layers), collapse, tuple(rows.checks.values()), relation)


def without_grouping(collapse: exp.Select) -> exp.Select:
    """A scan's query with each row as a group of one, for where grouping would cost more than it saves."""
    rows = collapse.copy()
    rows.set("group", None)
    for total in list(rows.find_all(exp.Sum, exp.Count)):
        total.replace(total.this if isinstance(total, exp.Sum) else sql.cast(1, "bigint"))
    for extreme in list(filter(is_extreme, rows.find_all(exp.Anonymous))):
        extreme.replace(extreme.expressions[0])
    return rows


def with_fewer_keys(scan: Scan) -> exp.Select:
    """A scan's query, which does not also group by whether a column is null if it groups by that column."""
    if not (group := scan.collapse.args.get("group")):
        return scan.collapse
    keys = {key.name for key in group.expressions}
    null_tests = {sql.is_null(key) for key in group.expressions}
    defined = (output for _, layer in scan.layers for output in layer.selects if output.alias in keys)
    tests = {output.alias: output for output in defined if output.this in null_tests}
    # The column that is tested must itself stay a key.
    implied = {name: output for name, output in tests.items() if output.this.this.name not in tests}
    query = scan.collapse.select(*(implied.get(out.name, out) for out in scan.collapse.selects), append=False)
    return query.group_by(*(key for key in group.expressions if key.name not in implied), append=False)


def distinct_columns(columns: _Columns) -> list[exp.Column]:
    """The columns without repeats or None, in order."""
    return list({column.name: column for column in columns if column}.values())


def tabulation_of(comparison: Comparison) -> Tabulation:
    """The queries for a comparison's flow and cells."""

    def rows_where(*conditions: Sql) -> Sql:
        return sql.sum_where(sql.all_of(*conditions), comparison.frequency)

    passed: list[Sql] = []
    flow = [sql.named(sql.summed(comparison.frequency), "read")]
    for number, (step, condition) in enumerate(comparison.steps, 1):
        unknown = rows_where(*passed, sql.is_null(condition))
        passed.append(stays(step, condition))
        flow += [sql.named(rows_where(*passed), f"after_step_{number}"), sql.named(unknown, f"unknown_{number}")]
    for _, lacking in comparison.missing:
        passed.append(sql.negated(lacking))
        flow.append(sql.named(rows_where(*passed), f"after_{lacking.name}"))
    if spans := comparison.amounts.spans:
        fates = range(len(spans.losses) + len(spans.endings))
        flow += [sql.named(rows_where(*passed, sql.apply(spans.fate, "=", n)), f"fate_{n}") for n in fates]
    persons = [column.transform(lambda node: sql.of(1) if node == comparison.frequency else node) for column in flow]
    # Excluded rows that are alike have been summed, and are still one person's.
    of_persons = exp.select(*persons if comparison.has_intervals else flow).from_(one_row_each(comparison, last=True))
    of_intervals = sql.select(*flow, source=COLLAPSED) if comparison.has_intervals else None
    return Tabulation(comparison, of_persons, _cells_query(comparison), of_intervals)


def one_row_each(comparison: Comparison, *, last: bool = False) -> Sql:
    """The collapsed rows, with one for each person: the first or the last of those that go furthest in the flow."""
    spans = comparison.amounts.spans
    if not (comparison.has_intervals and spans and spans.person):
        return exp.table_(COLLAPSED)
    hurdles = [sql.negated(stays(*step)) for step in comparison.steps] + [lacking for _, lacking in comparison.missing]
    hurdles += (sql.apply(spans.fate, "=", place) for place in range(len(spans.losses)))
    to_go = sql.case(((hurdle, len(hurdles) - place) for place, hurdle in enumerate(hurdles)), 0)
    # Excluded rows may tie in time, and the flow must not depend on which of them comes first.
    ties = [*(sql.is_null(condition) for _, condition in comparison.steps), sql.call("coalesce", spans.fate, -1)]
    time = sql.call("coalesce", exp.Neg(this=spans.stop) if last else spans.start, 0)
    place = sql.named(sql.window(exp.RowNumber(), [spans.person], [to_go, time, *ties]), "its turn")
    rows = exp.select(exp.Star()).from_(sql.select(exp.Star(), place, source=COLLAPSED).subquery("in_turn"))
    return rows.where(sql.apply(sql.column("its turn"), "=", 1)).subquery("persons")


def _cells_query(comparison: Comparison) -> exp.Select:
    amounts, factors = comparison.amounts, comparison.factors
    keys = [*(factor.column for factor in factors), *amounts.published.values()]
    keys += [comparison.test_value] if comparison.test_value else []
    columns = {name: getattr(amounts, name) for name in ("events", "persons", "person_time", "expected")}
    totals = {name: sql.summed(column) if column else None for name, column in columns.items()}
    totals |= {"persons": sql.count(comparison.person)} if comparison.person else {}
    cells = sql.select(source=COLLAPSED).where(is_analysed(comparison))
    if changes := comparison.changes_of(factors):
        # Cells of split person-time count no persons, since a person may be in several.
        events, _, time = split_sums(comparison)
        totals |= {"events": events, "persons": None, "person_time": time, "expected": None}
        kept = [factor.column for factor in factors if not factor.time_varying]
        cells = with_layers(sql.select(source=SPANS), split_layers(comparison, kept, changes))
    outputs = (sql.named(total, f"total {name}") for name, total in totals.items())
    cells = cells.select(*keys, *outputs, copy=False)
    return cells.group_by(*distinct_columns(keys)).limit(MOST_CELLS + 1) if keys else cells


def is_analysed(comparison: Comparison) -> Sql:
    """Whether a row is eligible, has every value needed, and has some time at risk."""
    complete = (sql.negated(lacking) for _, lacking in comparison.missing)
    spans = comparison.amounts.spans
    followed = [sql.apply(spans.fate, ">=", len(spans.losses))] if spans else []
    return sql.all_of(*(stays(*step) for step in comparison.steps), *complete, *followed)


def is_incomplete(comparison: Comparison) -> Sql:
    """Whether a row is eligible but lacks a value that is needed."""
    return sql.all_of(passes_all(comparison.steps), sql.any_of(*(lacking for _, lacking in comparison.missing)))


def persons_query(comparison: Comparison, kept: Sequence[exp.Column]) -> exp.Select:
    """The rows to split, with what splitting and the sums over its pieces need."""
    amounts, spans = comparison.amounts, comparison.amounts.spans
    assert spans
    key = spans.recurrences.related.persons_key if spans.recurrences else ()
    columns = distinct_columns([*kept, *key, spans.stop, amounts.events, amounts.competing, comparison.frequency])
    ends = sql.named(spans.start, START.name), sql.named(spans.stop, STOP.name)
    return sql.select(*columns, *ends, source=COLLAPSED).where(is_analysed(comparison))


def split_layers(comparison: Comparison, kept: Sequence[exp.Column], changes: Sequence[Change]) -> Layers:
    """The layers that split person-time. They end in SPANS, of which `split_sums` gives the sums."""
    if not comparison.lexis:
        return split_persons(comparison, persons_query(comparison, [*kept, *splitting.needs_of(changes)]), changes)
    persons = sql.select(source=COLLAPSED).where(is_analysed(comparison))
    return lexis.cells(comparison.lexis, persons, distinct_columns(kept), comparison.amounts, comparison.frequency)


def split_persons(comparison: Comparison, persons: exp.Select, changes: Sequence[Change]) -> Layers:
    """The layers that split the rows of `persons_query` wherever a variable changes, and at any recurrent events."""
    spans = comparison.amounts.spans
    return cut_at_events(splitting.split(persons, changes), spans.recurrences if spans else None)


def split_sums(comparison: Comparison) -> tuple[Sql, Sql | None, Sql]:
    """The events, competing events and ticks in some pieces. An event belongs to a person's last piece."""
    amounts, spans = comparison.amounts, comparison.amounts.spans
    assert spans
    if comparison.lexis:
        competing = sql.summed(lexis.COMPETING) if amounts.competing else None
        return sql.summed(lexis.EVENTS), competing, sql.summed(lexis.TIME)
    is_last, length, frequency = sql.apply(STOP, "=", spans.stop), sql.apply(STOP, "-", START), comparison.frequency
    if comparison.analysis.frequency:
        time = times_frequency(length, frequency)
    else:
        time = sql.apply(length, "*", sql.cast(frequency, "bigint"))
    competing = sql.sum_where(is_last, amounts.competing) if amounts.competing else None
    events = sql.summed(ENDS_IN_EVENT) if spans.recurrences else sql.sum_where(is_last, amounts.events)
    return events, competing, sql.summed(time)


def combinations_query(comparison: Comparison, columns: list[exp.Column]) -> exp.Select:
    """The combinations of some columns' values among the rows analysed."""
    return sql.select(*columns, source=COLLAPSED).distinct().where(is_analysed(comparison))


def values_query(column: exp.Column) -> exp.Select:
    """A variable's values in the whole source, before any row is excluded."""
    return sql.select(column, source=COLLAPSED).distinct().where(sql.present(column)).limit(MOST_CELLS + 1)


def faults_query(scan: Scan, code: str) -> exp.Select:
    """The number of collapsed source rows under each value of `unread` or `fault`, null among them."""
    column = sql.column(code)
    return sql.select(column, sql.summed(sql.column(RECORDS)), source=scan.relation).group_by(column)


def examples_query(scan: Scan, check: RowCheck) -> exp.Select:
    """The first rows that fail a check: their place, how many rows fail in all, and the values to show."""
    shown = [sql.named(value, f"shown_{i}") for i, (_, value) in enumerate(check.shown)]
    failing = sql.select(sql.column(RECORD), *shown, source=scan.layers[-1][0]).distinct()
    failing = failing.where(check.condition)
    count = sql.window(sql.count())
    values = [sql.column(value.alias) for value in shown]
    query = exp.select(sql.column(RECORD), count, *values).from_(failing.subquery("failing"))
    return query.order_by(sql.column(RECORD), *values).limit(EXAMPLES)


def missing_fields_query(scan: Scan) -> exp.Select:
    """The number of a related table's rows that lack each field."""
    lacking = (sql.sum_where(sql.is_null(sql.column(name)), sql.column(RECORDS)) for name in scan.fields.values())
    return sql.select(*lacking, source=scan.relation)


def eligible_rows(comparisons: Iterable[Comparison]) -> list[Sql]:
    """The condition for each set of rows in which an identifier must be unique.

    A stacked row stands for several, of which eligibility may leave any number, so there every row counts. Data sets
    that are already imputed have a check of their own, and so have intervals.
    """
    comparisons = (comparison for comparison in comparisons if not comparison.has_intervals)
    once = (comparison for comparison in comparisons if not (comparison.imputation and comparison.imputation.data_set))
    steps = (() if comparison.analysis.source.stack else comparison.steps for comparison in once)
    return list(dict.fromkeys(map(passes_all, steps)))


def repeated_query(identifier: exp.Column, rows_each: int, eligible: Sql) -> exp.Select:
    """The first identifier that is in too many eligible rows, and how many such there are."""
    repeated = sql.select(identifier, source=COLLAPSED).where(eligible, sql.present(identifier)).group_by(identifier)
    repeated = repeated.having(sql.apply(sql.summed(sql.column(RECORDS)), ">", rows_each))
    count = sql.window(sql.count())
    return exp.select(identifier, count).from_(repeated.subquery("repeated")).order_by(identifier).limit(1)


def rows_with_query(plan: Plan, column: exp.Column, identifier: sql.Operand, eligible: Sql) -> exp.Select:
    """The places of the first eligible rows with an identifier."""
    query = sql.select(sql.column(RECORD), source=plan.scan.layers[-1][0]).distinct().where(eligible)
    return query.where(sql.apply(column, "=", identifier)).order_by(sql.column(RECORD)).limit(EXAMPLES)


def quantiles_query(comparison: Comparison, shares: Sequence[Fraction]) -> exp.Select:
    """The least value, and for each share the least value with more than that share of the rows at or below it."""
    value, weight = comparison.amounts.value, sql.summed(comparison.frequency)
    assert value
    so_far, everyone = sql.window(sql.summed(weight), order=[value]), sql.window(sql.summed(weight))
    ranked = sql.select(value, sql.named(so_far, "so far"), sql.named(everyone, "in all"), source=COLLAPSED)
    ranked = ranked.where(is_analysed(comparison)).group_by(value)
    cuts = []
    for share in (Fraction(0), *shares):
        reached = sql.apply(sql.column("so far"), "*", share.denominator)
        needed = sql.apply(sql.column("in all"), "*", share.numerator)
        cuts.append(sql.call("min", sql.case([(sql.apply(reached, ">", needed), value)])))
    return exp.select(*cuts).from_(ranked.subquery("ranked"))


def failures_query(scan: Scan) -> exp.Select:
    """Whether any row fails each check. `fault` tells only of a row's first."""
    failing = (sql.call("max", sql.case([(check.condition, 1)], 0)) for check in scan.checks)
    return sql.select(*failing, source=scan.layers[-1][0])


def first_row_query(scan: Scan, column: exp.Column, value: str) -> exp.Select:
    """The place of the first row in which a column has a value."""
    query = sql.select(sql.call("min", sql.column(RECORD)), source=scan.layers[-1][0])
    return query.where(sql.apply(column, "=", value))
