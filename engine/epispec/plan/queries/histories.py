"""The query for the time that each person of an imputation spends at each level of a time-varying variable."""

from collections.abc import Sequence

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import Factor
from epispec.plan.person_time import splitting
from epispec.plan.person_time.splitting import SPANS, START, STOP
from epispec.plan.queries.imputation import NUMBERED, PERSON
from epispec.plan.queries.scan import distinct_columns, is_analysed

LEVEL, TIME, LAST, _EXIT = map(sql.column, ("its level", "its time", "is last", "its exit"))


def history_query(comparisons: Sequence[Comparison], factor: Factor) -> exp.Select:
    """A row for each person and level, over the longest follow-up of any outcome. LAST marks the level at exit."""
    followed = [(is_analysed(each), spans) for each in comparisons if (spans := each.amounts.spans)]
    start = sql.call("least", *(sql.case([(among, spans.start)]) for among, spans in followed))
    stop = sql.call("greatest", *(sql.case([(among, spans.stop)]) for among, spans in followed))
    changes = comparisons[0].changes_of([factor])
    ends = sql.named(start, START.name), sql.named(stop, STOP.name), sql.named(stop, _EXIT.name)
    kept = distinct_columns([PERSON, *splitting.needs_of(changes)])
    persons = sql.select(*kept, *ends, source=NUMBERED).where(sql.present(PERSON))
    time = sql.named(sql.cast(sql.summed(sql.apply(STOP, "-", START)), "double"), TIME.name)
    is_last = sql.named(sql.apply(sql.call("max", STOP), "=", sql.call("max", _EXIT)), LAST.name)
    query = sql.select(PERSON, sql.named(factor.column, LEVEL.name), time, is_last, source=SPANS)
    query = query.where(sql.apply(STOP, ">", START)).group_by(PERSON, factor.column).order_by(PERSON, LEVEL)
    return sql.with_layers(query, splitting.split(persons, changes))
