"""Enters in the ledger each count that a record would show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from epispec.core.method.patterns import Vector
from epispec.disclosure.counts.ledger import Amount, Axis, Figure, Label, rows_in
from epispec.disclosure.counts.scopes import KNOWN, Scope, Stage
from epispec.results.records import Count, Descriptive, FlowStep, SetPattern
from epispec.spec.model import CellOutcome


@dataclass
class Entries:
    """The figure behind each field of a record."""

    _figures: dict[int, dict[str, Figure]] = field(default_factory=lambda: defaultdict(dict))

    def of(self, record: object) -> dict[str, Figure]:
        return self._figures[id(record)]


def enter_counts(scope: Scope, records: Sequence[Count], entries: Entries) -> None:
    ledger, analysis, margins = scope.ledger, scope.tally.comparison.analysis, []
    # The last to be published is the first to be given up, and the latest period matters most.
    for count in reversed(records):
        labels: dict[str, str | None] = {**count.group}
        where = scope.where(labels | ({count.exposure: count.level} if count.exposure and count.level else {}))
        own = entries.of(count)
        if count.events is not None:
            own["events"] = scope.want(ledger.enter(scope.events, where, count.events), Stage.EVENTS, len(where))
        if count.persons is not None:
            # Each level of a variable that the denominators lack has them all.
            divided = {axis: label for axis, label in where.items() if axis.name not in scope.tally.undivided}
            amount = scope.census if analysis.denominator else scope.persons
            stage = Stage.KNOWN_ANYWAY if analysis.denominator else Stage.PERSONS
            own["persons"] = scope.want(ledger.enter(amount, divided, count.persons), stage, len(where))
        if len(own) == 2 and analysis.denominator:
            ledger.protect_rest(own["persons"], own["events"])
        margins += [(figure.amount, labels) for figure in own.values() if figure.amount.crossing]
    # The sets of columns that were stacked describe the same persons, so one's total is known from another's.
    for amount, labels in margins if analysis.source.stack else ():
        scope.want(ledger.cell(amount, scope.where(labels)), Stage.KNOWN_ANYWAY, len(labels))


def enter_sets(scope: Scope, records: Sequence[SetPattern], counts: Sequence[Count], entries: Entries) -> None:
    ledger, amount = scope.ledger, Amount()
    axis, groups = ledger.axis(amount, "pattern"), defaultdict(list)
    for pattern in records:
        where = scope.where(pattern.group) | {axis: f"{pattern.events} and {pattern.non_events}"}
        entries.of(pattern)["sets"] = scope.want(
            ledger.enter(amount, where, pattern.sets or 0), Stage.DETAIL, len(where)
        )
        groups[tuple(pattern.group.items())].append(pattern)
    # The totals tie a subgroup's patterns together, so they are given up together for the sake of another report.
    for sets_in_crossing, patterns in scope.matched_sets if scope.crossing.variants else ():
        for group, members in groups.items():
            where = scope.where(dict(group))
            cells = [
                Figure(sets_in_crossing, (*where, patterns), (*where.values(), label)) for label in patterns.labels
            ]
            scope.stand_ins.update((entries.of(pattern)["sets"], cells) for pattern in members)
    for count in counts if records else ():
        level, own = count.level or "", entries.of(count)
        sets = [(entries.of(p)["sets"], p.events[level], p.non_events[level]) for p in groups[*count.group.items()]]
        ledger.add_up(own["events"], [(figure, events) for figure, events, _ in sets])
        ledger.add_up(own["persons"], [(figure, events + others) for figure, events, others in sets])


def enter_descriptives(scope: Scope, records: Sequence[Descriptive], entries: Entries) -> None:
    ledger, comparison = scope.ledger, scope.tally.comparison
    for found in scope.tally.distributions:
        about = found.description
        table = "characteristics" if about.is_characteristic else "incubation" if about.is_incubation else "frequencies"
        name = about.factor.name.value
        axis = scope.presence(name, about.quantity) if found.levels is None else scope.axis(about.factor)
        columns: dict[tuple[bool, str | None], list[Descriptive]] = defaultdict(list)
        for record in records:
            if (record.table, record.variable, record.across) == (table, name, found.across):
                columns[record.of_all, record.column].append(record)
        for (of_all, label), column in columns.items():
            amount = scope.events if about.is_incubation else scope.persons
            where, across = dict[Axis, Label](), about.across or comparison.levels
            if not of_all and found.reference:
                amount = scope.non_events if label == found.reference else scope.events
            elif not of_all and across:
                where = {scope.axis(across): label}
            # A variable may be set across itself, and then only the diagonal holds anyone.
            values = {
                KNOWN if found.levels is None else r.level: r.known if r.level is None else r.count for r in column
            }
            values[None] = column[0].missing
            figures = {
                level: ledger.enter(amount, {**where, axis: level}, value) if value else ledger.enter(Amount(), {}, 0)
                for level, value in values.items()
            }
            known = ledger.sum_of([figure for level, figure in figures.items() if level is not None])
            known.amount.rows = rows_in(amount, where) * (axis.codes < len(axis.labels) - 1)
            known.amount.columns = amount.columns
            scope.want(known, Stage.DESCRIPTION, len(where), 0)
            for figure in figures.values():
                scope.want(figure, Stage.DESCRIPTION, len(where), 1)
            for record in column:
                level_of = {"count": figures[record.level]} if record.level is not None else {}
                entries.of(record).update(known=known, missing=figures[None], **level_of)


def enter_flow(scope: Scope, steps: Sequence[FlowStep], entries: Entries) -> None:
    ledger, weight = scope.ledger, scope.tally.comparison.weight

    def entered(value: int, among: Vector) -> Figure:
        amount = None if among is None else scope.amount(weight, among)
        return ledger.enter(amount if amount and amount.rows.sum() == value else Amount(), {}, value)

    before, last = None, max(place for place, step in enumerate(steps) if step.kind != "ended")
    for place, (step, (staying, concerned)) in enumerate(zip(steps, _rows_of(scope, steps), strict=True)):
        own, staying = entries.of(step), scope.analysed if place >= last else staying
        is_total = place >= last and not isinstance(scope.tally.comparison.outcome, CellOutcome)
        remaining = entered(step.remaining or 0, staying)
        own["remaining"] = (
            scope.want(remaining, Stage.PERSONS, 0) if is_total else scope.want(remaining, Stage.FLOW, 0, -place)
        )
        leaving = None if before is None or staying is None else before & ~staying
        own["excluded"] = scope.want(entered(step.excluded or 0, leaving), Stage.FLOW, 1)
        for name in ("unknown", "ended"):
            if (value := getattr(step, name)) is not None:
                own[name] = scope.want(entered(value, concerned), Stage.FLOW, 2)
        before = staying
    for earlier, later in pairwise(map(entries.of, steps[: last + 1])):
        ledger.add_up(earlier["remaining"], [(later["remaining"], 1), (later["excluded"], 1)])
    stack = scope.tally.comparison.analysis.source.stack
    if stack and not (steps[0].remaining or 0) % len(stack.columns):
        rows = ledger.enter(Amount(), {}, (steps[0].remaining or 0) // len(stack.columns))
        ledger.add_up(entries.of(steps[0])["remaining"], [(rows, len(stack.columns))])
    if endings := [(entries.of(step)["ended"], 1) for step in steps if step.ended is not None]:
        ledger.add_up(entries.of(steps[last])["remaining"], endings)


def _rows_of(scope: Scope, steps: Sequence[FlowStep]) -> Iterator[tuple[Vector, Vector]]:
    """For each step, the rows that stay, and those that are unknown or that ended. None where it cannot be told."""
    crossing, comparison = scope.crossing, scope.tally.comparison
    conditions, lacking, fates = iter(comparison.steps), iter(comparison.missing), iter(range(len(steps)))
    staying, spans = np.ones(crossing.size, bool), comparison.amounts.spans
    for step in steps:
        concerned, told = None, True
        if step.condition is not None:
            own, condition = next(conditions)
            concerned = staying & crossing.where(condition, None)
            staying = staying & (crossing.where(condition, True) == own.includes)
        elif step.kind == "missing":
            staying = staying & ~crossing.where(next(lacking)[1], True)
        elif step.kind in ("follow_up", "ended") and spans:
            concerned = staying & crossing.where(spans.fate, next(fates))
            staying = staying & ~concerned if step.kind == "follow_up" else staying
        else:
            told = step.kind == "read"
        yield staying if told else None, concerned
