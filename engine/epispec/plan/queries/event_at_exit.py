"""The query for how many of the persons analysed have a recurrent event at the end of their follow-up."""

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.related import same_key
from epispec.plan.queries.scan import COLLAPSED, is_analysed


def event_at_exit_query(comparison: Comparison) -> exp.Select:
    """One row: the number of persons analysed, and of those whose follow-up stops at an event."""
    spans = comparison.amounts.spans
    assert spans
    assert spans.recurrences
    related, times = spans.recurrences.related, spans.recurrences.times()
    time = sql.of_table("events", sql.column(times.named_selects[-1]))
    persons = sql.select(*related.persons_key, spans.stop, source=COLLAPSED).where(is_analysed(comparison))
    same_person = same_key("persons", related.persons_key, "events", related.table_key)
    at_exit = sql.all_of(same_person, sql.apply(time, "=", sql.of_table("persons", spans.stop)))
    query = exp.select(sql.count(), sql.sum_where(sql.present(time), 1)).from_(persons.subquery("persons"))
    return query.join(times.subquery("events"), on=at_exit, join_type="left")
