"""Binds follow-up that goes on after an event: the events in a related table, and a person's several intervals."""

from sqlglot import exp

from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.related import BoundTable, same_key
from epispec.plan.binding.row_columns import Layers, RowCheck, RowColumns
from epispec.plan.binding.scope import Scope
from epispec.plan.binding.sources import bind_identifier, bind_related
from epispec.plan.expressions.to_sql import translate
from epispec.plan.person_time.splitting import SPANS, START, STOP
from epispec.plan.person_time.ticks import FOREVER, TickClock, ticks
from epispec.plan.sql import Sql
from epispec.spec.model import RecurrentOutcome

ENDS_IN_EVENT = sql.column("ends in an event")
"""In the layer of `cut_at_events`: 1 for a piece of follow-up that ends in an event, and otherwise 0."""
_TIME, _PREVIOUS, _COUNT = map(sql.column, ("event time", "previous event", "event count"))


@frozen
class EventTable:
    """The events of a recurrent outcome, as a column of a related table."""

    related: BoundTable
    time: exp.Column
    """In ticks. Null in the rows that are not events."""

    def times(self) -> exp.Select:
        """The distinct times of each key's events, so that those of one day count once."""
        events = sql.select(*self.related.table_key, sql.named(self.time, _TIME.name), source=self.related.relation)
        return events.where(sql.present(self.time)).distinct()


def bind_events(outcome: RecurrentOutcome, scope: Scope, clock: TickClock) -> EventTable:
    """Binds the time of each event in a related table, and refuses events that lack it."""
    related, names = bind_related(outcome.table, outcome.where, scope, outcome.codes)
    is_event = translate(outcome.where, names, "boolean").sql if outcome.where else exp.true()
    is_event = related.with_codes(is_event, outcome.codes)
    time, written = clock.read(outcome.date, names), outcome.date
    remedy = f"Correct the data, or exclude these rows by adding '{written.text} is not null' to the outcome's 'where'."
    undated = sql.all_of(is_event, sql.is_null(time))
    names.rows.require(RowCheck(undated, f"an event lacks {written.text}", (), remedy, written.at, "undated_event"))
    return EventTable(related, related.keep("event_time", sql.case([(is_event, time)])))


def bind_person(scope: Scope, events: EventTable | None) -> exp.Column:
    """The column that identifies a person: the source's `id`, or else the key of the table of events."""
    if name := scope.analysis.source.id:
        return bind_identifier(name, "number" if scope.declared_type(name) == "number" else "text", scope)
    assert events
    first, *others = key = events.related.persons_key
    parts = (sql.cast(column, "text") for column in key)
    return scope.rows.define("person", sql.call("concat_ws", " | ", *parts)) if others else first


def count_events(events: EventTable, start: exp.Column, stop: exp.Column, rows: RowColumns) -> exp.Column:
    """The column of the number of events in each row's (start, stop]."""
    related, shared = events.related, (events.related.relation, events.time.name, start.name, stop.name)
    needs = tuple({column.name: column for column in (*related.persons_key, start, stop)}.values())

    def layers(below: str) -> Layers:
        spans, time = [sql.of_table("followed", column) for column in needs], sql.of_table("events", _TIME)
        within = sql.all_of(
            same_key("followed", related.persons_key, "events", related.table_key),
            sql.apply(time, ">", sql.of_table("followed", start)),
            sql.apply(time, "<=", sql.of_table("followed", stop)),
        )
        counts = exp.select(*spans, sql.named(sql.count(), _COUNT.name)).group_by(*spans)
        counts = counts.from_(sql.select(*needs, source=below).distinct().subquery("followed"))
        counted = counts.join(events.times().subquery("events"), on=within).subquery("counted")
        count = rows.joined[shared].name
        joined = sql.select(sql.star_of(below), sql.named(sql.call("coalesce", _COUNT, 0), count), source=below)
        yield f"{count}_joined", joined.join(counted, on=same_key(below, needs, "counted", needs), join_type="left")

    if shared not in rows.joined:
        rows.joined[shared] = rows.reserve("recurrences", needs)
        rows.join(rows.joined[shared], layers)
    return rows.joined[shared]


def bind_intervals(
    person: exp.Column, entry: exp.Column, leaving: exp.Column, eligible: Sql, rows: RowColumns
) -> tuple[exp.Column, exp.Column]:
    """The columns of a person's first entry in any row, and of whether a row overlaps another eligible one."""
    has_time = sql.call("coalesce", sql.all_of(eligible, sql.apply(leaving, ">", entry)), False)
    at_risk = rows.define("at_risk", has_time)
    needs = [person, at_risk, entry, leaving]
    shared = tuple(column.name for column in needs)
    if ("overlaps", shared) not in rows.joined:
        first_entry, overlaps = (rows.reserve(hint, needs) for hint in ("first_entry", "overlaps"))
        earlier = sql.running(sql.call("max", leaving), needs[:2], needs[2:], earlier=True)
        following = sql.window(sql.call("lead", entry), needs[:2], needs[2:])
        # Both rows of a pair are marked, so that a message can name them both.
        clash = sql.all_of(at_risk, sql.any_of(sql.apply(earlier, ">", entry), sql.apply(following, "<", leaving)))
        added = (
            sql.named(sql.window(sql.call("min", entry), [person]), first_entry.name),
            sql.named(clash, overlaps.name),
        )
        name = f"{overlaps.name}_found"
        rows.join(overlaps, lambda below: iter([(name, sql.select(exp.Star(), *added, source=below))]))
        rows.joined |= {("first_entry", shared): first_entry, ("overlaps", shared): overlaps}
    return rows.joined["first_entry", shared], rows.joined["overlaps", shared]


def cut_at_events(layers: Layers, events: EventTable | None) -> Layers:
    """Layers that end in SPANS, with each piece cut again at the events in it. The pieces must have the table's key."""
    if not events:
        yield from layers
        return
    *below, (_, uncut) = layers
    related, key = events.related, events.related.table_key
    yield from (*below, ("uncut", uncut), ("event_times", events.times()))
    endless = sql.select(*key, sql.named(ticks(FOREVER), _TIME.name), source="event_times").distinct()
    ends = exp.union(sql.select(*key, _TIME, source="event_times"), endless, distinct=False).subquery("gap_ends")
    previous = sql.call("coalesce", sql.window(exp.Lag(this=_TIME), key, [_TIME]), ticks(-FOREVER))
    yield "gaps", exp.select(*key, _TIME, sql.named(previous, _PREVIOUS.name)).from_(ends)
    meets = sql.all_of(
        same_key("uncut", related.persons_key, "gaps", key),
        sql.apply(_PREVIOUS, "<", STOP),
        sql.apply(_TIME, ">", START),
    )
    kept = (sql.column(name) for name in uncut.named_selects if name not in (START.name, STOP.name))
    # These functions skip nulls, so the pieces of a person without events stay whole.
    pieces = sql.select(
        *(sql.of_table("uncut", column) for column in kept),
        sql.named(sql.call("greatest", START, _PREVIOUS), START.name),
        sql.named(sql.call("least", STOP, _TIME), STOP.name),
        sql.named(sql.case([(sql.apply(_TIME, "<=", STOP), 1)], 0), ENDS_IN_EVENT.name),
        source="uncut",
    )
    yield SPANS, pieces.join(exp.table_("gaps"), on=meets, join_type="left")
