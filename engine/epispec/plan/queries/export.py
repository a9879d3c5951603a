"""The queries that give rows back: those analysed, those excluded, and those that failed a check."""

from collections.abc import Iterator, Mapping

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import BoundStudy, Comparison, stays
from epispec.plan.binding.row_columns import RECORD, UNREAD, Value
from epispec.plan.binding.scope import Scope
from epispec.plan.checks.user_checks import PerRowCheck
from epispec.plan.expressions import functions
from epispec.plan.expressions.to_sql import translate
from epispec.plan.person_time import splitting
from epispec.plan.person_time.recurrence import ENDS_IN_EVENT
from epispec.plan.person_time.splitting import SPANS, START, STOP
from epispec.plan.person_time.ticks import YEAR
from epispec.plan.queries.matched_sets import cases_and_members
from epispec.plan.queries.scan import Scan, distinct_columns, eligible_rows, is_analysed, split_persons
from epispec.plan.sql import Sql
from epispec.spec.model import DatedOutcome, PersonOutcome, SpecText

Columns = dict[str, exp.Column]
RowsToExport = tuple[exp.Select, dict[str, Sql], list[Sql]]
"""A query that selects nothing yet, the columns to add after the variables, and what orders the rows of a record."""
_REASON = sql.column("its reason")


def values_used(study: BoundStudy, comparison: Comparison, scope: Scope) -> Columns:
    """The variables as the analysis reads them. It may add to the scan, so it comes before `make_plan`."""
    analysis, amounts = comparison.analysis, comparison.amounts
    values: dict[str, Sql] = {}
    if analysis.source.id and study.identifier:
        values[analysis.source.id.value] = study.identifier
    in_ticks = {name for name, _ in amounts.spans.needs} if amounts.spans else set()
    values |= {name: value for name, value in comparison.needs if name not in in_ticks}
    if spans := amounts.spans:
        follow_up = spans.timing.follow_up
        with scope.defining_follow_up():
            times = (time for time in (follow_up.entry, follow_up.exit) if time)
            values |= {time.text: translate(time, scope, spans.timing.clock.type).sql for time in times}
    if spans and isinstance(outcome := comparison.outcome, DatedOutcome):
        values |= {n.value: scope.value(n, spans.timing.clock.type).sql for n in (outcome.name, *outcome.competing)}
    for variable in (variable for variable in study.variables[analysis.id] if not variable.time_varying):
        values.setdefault(variable.name.value, _as_it_looks(variable.name, scope).sql)
    for name in filter(None, [analysis.frequency, analysis.matching.frequency if analysis.matching else None]):
        values[name.value] = scope.value(name, "number").sql
    if imputation := comparison.imputation:
        values |= {name: imputation.variables[name].factor.column for name in imputation.names if name not in values}
        if analysis.imputation and analysis.imputation.column and imputation.data_set:
            values[analysis.imputation.column.value] = imputation.data_set
    values |= comparison.survey.named_columns if comparison.survey else {}
    return {name: scope.rows.define(name, value) for name, value in values.items()}


def _as_it_looks(name: SpecText, scope: Scope) -> Value:
    """A variable in the type in which the analysis has read it, or else as text."""
    column = scope.header(name).value.casefold()
    kinds = [field.type for field in scope.rows.fields if field.column.casefold() == column]
    return scope.value(name, next((kind for kind in kinds if kind != "text"), "text"))


def _reason(comparison: Comparison) -> Sql:
    """Why a row leaves the flow, or null. The words are those of the flow."""
    reasons: list[tuple[Sql, sql.Operand]] = [(sql.negated(stays(*step)), step[0].label) for step in comparison.steps]
    reasons += [(lacking, f"Missing {name}") for name, lacking in comparison.missing]
    if spans := comparison.amounts.spans:
        reasons += [(sql.apply(spans.fate, "=", place), loss) for place, loss in enumerate(spans.losses)]
    if in_set := cases_and_members(comparison, is_analysed(comparison)):
        cases, persons = in_set
        reasons += [(sql.apply(cases, "=", 0), "In a set without a case")]
        reasons += [(sql.apply(cases, "=", persons), "In a set without a control")]
    return sql.case(reasons, sql.cast(None, "text"))


def _with_reason(scan: Scan, reason: Sql) -> exp.Select:
    rows = sql.select(exp.Star(), sql.named(reason, _REASON.name), source=scan.layers[-1][0])
    return exp.select().from_(rows.subquery("reasoned"))


def analysed_rows(scan: Scan, comparison: Comparison, values: Columns) -> RowsToExport:
    """The rows that were analysed. Split follow-up has a row for each piece."""
    rows, amounts = _with_reason(scan, _reason(comparison)).where(sql.is_null(_REASON)), comparison.amounts
    if not (spans := amounts.spans):
        has_event = isinstance(comparison.outcome, PersonOutcome)
        return rows, {"event": sql.cast(amounts.row_values[0], "int")} if has_event else {}, []
    models = (factor for model in comparison.models.values() for factor in model.factors)
    changing = {factor.name.value: factor for factor in (*comparison.factors, *models) if factor.time_varying}
    changes = comparison.changes_of(changing.values())
    kept = [sql.column(RECORD), *values.values(), *splitting.needs_of(changes), spans.entry, spans.stop, spans.event]
    kept += spans.recurrences.related.persons_key if spans.recurrences else ()
    ends = sql.named(spans.start, START.name), sql.named(spans.stop, STOP.name)
    persons = rows.select(*distinct_columns([*kept, spans.competing]), *ends)
    added: dict[str, Sql] = {
        name: sql.case((sql.apply(factor.column, "=", n), level.label) for n, level in enumerate(factor.levels))
        for name, factor in changing.items()
    }
    lengths = {"start": (START, spans.entry), "stop": (STOP, spans.entry), "person_years": (STOP, START)}
    for name, (later, earlier) in lengths.items():
        added[name] = sql.apply(functions.double(sql.apply(later, "-", earlier)), "/", YEAR)
    for name, flag in (("event", spans.event), ("competing", spans.competing)):
        added |= {name: sql.cast(sql.all_of(flag, sql.apply(STOP, "=", spans.stop)), "int")} if flag else {}
    added |= {"event": ENDS_IN_EVENT} if spans.recurrences else {}
    return sql.with_layers(sql.select(source=SPANS), split_persons(comparison, persons, changes)), added, [START]


def excluded_rows(scan: Scan, comparison: Comparison) -> RowsToExport:
    """The rows that left the flow, each with its reason."""
    return _with_reason(scan, _reason(comparison)).where(sql.present(_REASON)), {"reason": _REASON}, []


def failed_rows(scan: Scan, study: BoundStudy) -> RowsToExport:
    """The rows that fail a check, with all their problems, but only the first of their unreadable cells."""
    problems = {n: f"'{f.column}' is not a {f.type}" for n, f in enumerate(scan.fields) if f.type != "text"}
    reasons = [sql.case([(sql.apply(sql.column(UNREAD), "=", code), problem)]) for code, problem in problems.items()]
    checks = [*scan.checks, *(check.failure for check in study.checks if isinstance(check, PerRowCheck))]
    reasons += (sql.case([(check.condition, check.problem)]) for check in checks)
    if study.identifier:
        repeated = (_is_duplicated(study.identifier, eligible) for eligible in eligible_rows(study.comparisons))
        reasons.append(sql.case([(sql.any_of(*repeated), "the id is duplicated")]))
    every = sql.call("concat_ws", "; ", sql.cast(None, "text"), *reasons)
    return _with_reason(scan, every).where(sql.apply(_REASON, "<>", "")), {"reason": _REASON}, []


def _is_duplicated(identifier: exp.Column, eligible: Sql) -> Sql:
    record = sql.case([(eligible, sql.column(RECORD))])
    first, last = (sql.window(sql.call(end, record), [identifier]) for end in ("min", "max"))
    return sql.all_of(eligible, sql.present(identifier), sql.apply(first, "<", last))


def unique_names(variables: Mapping[str, Sql], added: Mapping[str, Sql]) -> Iterator[tuple[str, Sql]]:
    """Names the row number, the variables and the added columns. An added name that is taken gets underscores."""
    taken: set[str] = set()
    names = []
    for name in (*variables, "row", *added):
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        names.append(name)
    yield names.pop(len(variables)), sql.column(RECORD)
    yield from zip(names, [*variables.values(), *added.values()], strict=True)
