"""Queries that summarise when and for how long persons were followed. No row of a person is fetched."""

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.queries.scan import COLLAPSED, is_analysed

_TIME, _PERSONS = sql.column("its follow-up"), sql.column("its persons")


def span_query(comparison: Comparison) -> exp.Select:
    """The first start and the last stop of follow-up, in ticks. Both are null if nobody was followed."""
    spans = comparison.amounts.spans
    assert spans
    query = sql.select(sql.call("min", spans.start), sql.call("max", spans.stop), source=COLLAPSED)
    return query.where(sql.all_of(is_analysed(comparison), sql.apply(comparison.frequency, ">", 0)))


def _without_event(comparison: Comparison, *kept: exp.Column) -> exp.Subquery:
    """The analysed persons who had neither the event nor a competing one, with their time in its own unit."""
    amounts, spans = comparison.amounts, comparison.amounts.spans
    time = sql.apply(spans.stop, "-", spans.start) if spans else amounts.duration
    persons = sql.apply(sql.apply(amounts.persons, "-", amounts.events), "-", amounts.competing or 0)
    outputs = sql.named(sql.cast(time, "double"), _TIME.name), sql.named(sql.cast(persons, "double"), _PERSONS.name)
    rows = sql.select(*kept, *outputs, source=COLLAPSED)
    return rows.where(sql.all_of(is_analysed(comparison), sql.apply(persons, ">", 0))).subquery("without_event")


def median_query(comparison: Comparison) -> exp.Select:
    """The median follow-up of the persons without an event. Null if everyone had one."""
    persons = sql.summed(_PERSONS)
    so_far = sql.named(sql.window(sql.summed(persons), order=[_TIME]), "so far")
    everyone = sql.named(sql.window(sql.summed(persons)), "everyone")
    ranked = exp.select(_TIME, so_far, everyone).from_(_without_event(comparison)).group_by(_TIME)
    past_half = sql.apply(sql.apply(sql.column("so far"), "*", 2), ">", sql.column("everyone"))
    return exp.select(sql.call("min", sql.case([(past_half, _TIME)]))).from_(ranked.subquery("ranked"))


def deviations_query(comparison: Comparison, median: float, level: exp.Column | None = None) -> exp.Select:
    """For everyone or for each level: the persons, and the sums of their deviations from the median.

    The sums are of the deviations themselves, of their absolute values and of their squares.
    """
    deviation = sql.apply(_TIME, "-", sql.cast(median, "double"))
    terms = (deviation, sql.call("abs", deviation), sql.apply(deviation, "*", deviation))
    query = exp.select(sql.summed(_PERSONS), *(sql.summed(sql.apply(_PERSONS, "*", term)) for term in terms))
    if level is None:
        return query.from_(_without_event(comparison))
    return query.from_(_without_event(comparison, level)).group_by(level)
