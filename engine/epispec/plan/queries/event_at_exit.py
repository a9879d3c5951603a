"""The query for how the recurrent events of the persons analysed lie near the end of their follow-up."""

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.related import same_key
from epispec.plan.queries.scan import COLLAPSED, distinct_columns, is_analysed


def event_at_exit_query(comparison: Comparison) -> exp.Select:
    """One row: the events at the very end of a person's follow-up, in its last tenth, and in its last three tenths."""
    spans = comparison.amounts.spans
    assert spans
    assert spans.recurrences
    related, times = spans.recurrences.related, spans.recurrences.times()
    time = sql.of_table("events", sql.column(times.named_selects[-1]))
    persons = sql.select(*distinct_columns([*related.persons_key, spans.start, spans.stop]), source=COLLAPSED)
    start, stop = (sql.of_table("persons", end) for end in (spans.start, spans.stop))
    left, length = sql.apply(stop, "-", time), sql.apply(stop, "-", start)
    in_last = (sql.apply(sql.apply(left, "*", 10), "<", sql.apply(length, "*", tenths)) for tenths in (1, 3))
    query = exp.select(*(sql.sum_where(condition, 1) for condition in (sql.apply(left, "=", 0), *in_last)))
    query = query.from_(persons.where(is_analysed(comparison)).subquery("persons"))
    same_person = same_key("persons", related.persons_key, "events", related.table_key)
    return query.join(times.subquery("events"), on=sql.all_of(same_person, sql.apply(time, "<=", stop)))
