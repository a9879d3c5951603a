"""The queries that give rows back: those analysed, those excluded, and those that failed a check."""

from collections.abc import Iterator, Mapping

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison, Study, stays
from epispec.plan.binding.row_columns import RECORD, UNREAD, Value
from epispec.plan.binding.scope import Scope
from epispec.plan.checks.user_checks import EachCheck
from epispec.plan.expressions import functions
from epispec.plan.expressions.to_sql import translate
from epispec.plan.person_time import splitting
from epispec.plan.person_time.splitting import SPANS, START, STOP
from epispec.plan.person_time.ticks import YEAR
from epispec.plan.queries.scan import Scan, analysed, eligible_rows
from epispec.plan.sql import Sql
from epispec.spec.model import DatedOutcome, PersonOutcome, Text

Columns = dict[str, exp.Column]
_REASON = sql.column("its reason")


def values_used(study: Study, comparison: Comparison, scope: Scope) -> Columns:
    """The variables as the analysis reads them. To be called before the scan is planned, since it may add to it."""
    analysis, amounts = comparison.analysis, comparison.amounts
    values: dict[str, Sql] = (
        {analysis.source.id.value: study.identifier} if analysis.source.id and study.identifier else {}
    )
    in_ticks = {name for name, _ in amounts.spans.needs} if amounts.spans else set()
    values |= {name: value for name, value in comparison.needs if name not in in_ticks}
    if spans := amounts.spans:
        follow_up = spans.timing.follow_up
        with scope.defining_follow_up():
            times = (time for time in (follow_up.entry, follow_up.exit) if time)
            values |= {time.text: translate(time, scope, spans.timing.clock.type).sql for time in times}
    if isinstance(outcome := comparison.outcome, DatedOutcome):
        assert spans
        values |= {n.value: scope.value(n, spans.timing.clock.type).sql for n in (outcome.name, *outcome.competing)}
    for variable in (own for own in study.variables[analysis.id] if not own.changing):
        values.setdefault(variable.name.value, _as_it_looks(variable.name, scope).sql)
    for name in filter(None, [analysis.frequency, analysis.matching.frequency if analysis.matching else None]):
        values[name.value] = scope.value(name, "number").sql
    return {name: scope.rows.define(name, value) for name, value in values.items()}


def _as_it_looks(name: Text, scope: Scope) -> Value:
    """An untyped column stays text, unless the analysis has already read it as something else."""
    header = scope.declaration(name)
    column = header.origin.value if header and isinstance(header.origin, Text) else name.value
    kinds = [own.type for own in scope.rows.fields if own.column.casefold() == column.casefold()]
    return scope.value(name, next((kind for kind in kinds if kind != "text"), "text"))


def _reason(comparison: Comparison) -> Sql:
    """Why a row leaves the flow, or null. The words are those of the flow."""
    reasons: list[tuple[Sql, sql.Operand]] = [(sql.negated(stays(*step)), step[0].label) for step in comparison.steps]
    reasons += [(lacking, f"Missing {name}") for name, lacking in comparison.missing]
    if spans := comparison.amounts.spans:
        reasons += [(sql.apply(spans.fate, "=", place), loss) for place, loss in enumerate(spans.losses)]
    if comparison.sets and comparison.analysis.design == "case_control":
        cases, persons = (
            exp.Window(
                this=sql.summed(sql.case([(analysed(comparison), amount)], 0)),
                partition_by=[sql.of(comparison.sets.column)],
            )
            for amount in (comparison.amounts.events, comparison.amounts.persons)
        )
        reasons += [(sql.apply(cases, "=", 0), "In a set without a case")]
        reasons += [(sql.apply(cases, "=", persons), "In a set without a control")]
    return sql.case(reasons, sql.cast(None, "text"))


def _with_reason(scan: Scan, reason: Sql) -> exp.Select:
    rows = sql.select(exp.Star(), sql.named(reason, _REASON.name), source=scan.layers[-1][0])
    return exp.select().from_(rows.subquery("reasoned"))


def analysed_rows(scan: Scan, comparison: Comparison, values: Columns) -> tuple[exp.Select, dict[str, Sql], list[Sql]]:
    """The rows, their own columns after the variables, and their order. Split follow-up has a row for each piece."""
    rows, amounts = _with_reason(scan, _reason(comparison)).where(sql.is_null(_REASON)), comparison.amounts
    if not (spans := amounts.spans):
        event = {"event": sql.cast(amounts.own[0], "int")} if isinstance(comparison.outcome, PersonOutcome) else {}
        return rows, event, []
    models = (factor for model in comparison.models.values() for factor in model.factors)
    changing = {factor.name.value: factor for factor in (*comparison.factors, *models) if factor.changing}
    changes = comparison.changes_of(changing.values())
    kept = [sql.column(RECORD), *values.values(), *splitting.needs_of(changes), spans.entry, spans.stop, spans.event]
    kept += filter(None, [spans.competing])
    ends = sql.named(spans.start, START.name), sql.named(spans.stop, STOP.name)
    persons = rows.select(*{column.name: sql.of(column) for column in kept}.values(), *ends)
    own: dict[str, Sql] = {
        name: sql.case((sql.apply(factor.column, "=", n), level.label) for n, level in enumerate(factor.levels))
        for name, factor in changing.items()
    }
    for name, (later, earlier) in {
        "start": (START, spans.entry),
        "stop": (STOP, spans.entry),
        "person_years": (STOP, START),
    }.items():
        own[name] = sql.apply(functions.double(sql.apply(later, "-", earlier)), "/", YEAR)
    for name, flag in (("event", spans.event), ("competing", spans.competing)):
        own |= {name: sql.cast(sql.all_of(flag, sql.apply(STOP, "=", spans.stop)), "int")} if flag else {}
    return sql.with_layers(sql.select(source=SPANS), splitting.split(persons, changes)), own, [START]


def excluded_rows(scan: Scan, comparison: Comparison) -> tuple[exp.Select, dict[str, Sql], list[Sql]]:
    return _with_reason(scan, _reason(comparison)).where(sql.present(_REASON)), {"reason": _REASON}, []


def failed_rows(scan: Scan, study: Study) -> tuple[exp.Select, dict[str, Sql], list[Sql]]:
    """With every problem of each row, but of its unreadable cells only the first."""
    reasons = [
        sql.case([(sql.apply(sql.column(UNREAD), "=", number), f"'{field.column}' is not a {field.type}")])
        for number, field in enumerate(scan.fields)
        if field.type != "text"
    ]
    checks = [*scan.checks, *(own.failure for own in study.checks if isinstance(own, EachCheck))]
    reasons += (sql.case([(check.condition, check.problem)]) for check in checks)
    if study.identifier:
        repeated = (_is_duplicated(study.identifier, eligible) for eligible in eligible_rows(study.comparisons))
        reasons.append(sql.case([(sql.any_of(*repeated), "the id is duplicated")]))
    every = sql.call("concat_ws", "; ", sql.cast(None, "text"), *reasons)
    return _with_reason(scan, every).where(sql.apply(_REASON, "<>", "")), {"reason": _REASON}, []


def _is_duplicated(identifier: exp.Column, eligible: Sql) -> Sql:
    record = sql.case([(eligible, sql.column(RECORD))])
    first, last = (exp.Window(this=sql.call(end, record), partition_by=[sql.of(identifier)]) for end in ("min", "max"))
    return sql.all_of(eligible, sql.present(identifier), sql.apply(first, "<", last))


def named_once(variables: Mapping[str, Sql], own: Mapping[str, Sql]) -> Iterator[tuple[str, Sql]]:
    """The row's number, the variables and then our own columns, which give way where a name is taken."""
    taken: set[str] = set()
    names = []
    for name in (*variables, "row", *own):
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        names.append(name)
    yield names.pop(len(variables)), sql.column(RECORD)
    yield from zip(names, [*variables.values(), *own.values()], strict=True)
