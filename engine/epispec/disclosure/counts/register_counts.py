"""Enters in the linked tables each count that a record would show, or that an estimate would reveal."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.cells import INCOMPLETE
from epispec.core.method.patterns import Vector
from epispec.disclosure.counts.comparison_tables import KNOWN, ComparisonTables, PopulationTables, Priority, labels_of
from epispec.disclosure.counts.linked_tables import Axes, CountCell, Counted, Label, TableAxis, in_order, rows_in
from epispec.disclosure.counts.rolling_counts import CountEntry
from epispec.results.records import Count, Descriptive, FlowStep, SetPattern, SubgroupExclusion
from epispec.spec.model import CellOutcome


def enter_counts(tables: ComparisonTables, records: Sequence[Count], hidden: Sequence[Count]) -> None:
    """Enters the events and the persons of each cell and margin of a comparison.

    The events of the `hidden` records are never published, and their persons need no protection if a census gives them.
    """
    is_hidden = set(map(id, hidden)).__contains__
    linked, analysis, margins = tables.linked, tables.comparison.analysis, []
    entry = CountEntry.of(tables)
    # The last to be published is the first to be given up, and the latest period matters most.
    for count in reversed(records):
        if is_hidden(id(count)) and (analysis.denominator or count.persons is None):
            continue
        where, fields = tables.where(labels_of(count)), linked.cells_of(count)
        if count.events is not None and not is_hidden(id(count)):
            cell = entry.enter(tables.events, where, count.events)
            fields["events"] = tables.request(cell, Priority.EVENTS, len(where))
        if count.persons is not None:
            # Each level of a variable that the denominators lack has them all.
            divided = {axis: label for axis, label in where.items() if axis.name not in tables.data.undivided}
            amount = tables.census if analysis.denominator else tables.persons
            priority = Priority.KNOWN_ANYWAY if analysis.denominator else Priority.PERSONS
            fields["persons"] = tables.request(entry.enter(amount, divided, count.persons), priority, len(where))
        if len(fields) == 2 and analysis.denominator:
            linked.protect_rest(fields["persons"], fields["events"])
        margins += [(cell.amount, count.group) for cell in fields.values() if cell.amount.crossing]
    # The sets of columns that were stacked describe the same persons, so one's total is known from another's.
    for amount, labels in margins if analysis.source.stack else ():
        tables.request(linked.cell(amount, tables.where(labels)), Priority.KNOWN_ANYWAY, len(labels))


def enter_sets(tables: ComparisonTables, records: Sequence[SetPattern], counts: Sequence[Count]) -> None:
    """Enters the number of matched sets with each pattern, and the equations that give the events and persons."""
    linked, amount = tables.linked, Counted()
    axis, groups = linked.axis(amount, "pattern"), defaultdict(list)
    for pattern in records:
        where = tables.where(pattern.group) | {axis: f"{pattern.events} and {pattern.non_events}"}
        cell = linked.enter(amount, where, pattern.sets or 0)
        linked.cells_of(pattern)["sets"] = tables.request(cell, Priority.DETAIL, len(where))
        groups[tuple(pattern.group.items())].append(pattern)
    # The totals tie a subgroup's patterns together, so they are given up together for the sake of another report.
    for sets_in_crossing, patterns in tables.matched_sets if tables.crossing.variants else ():
        for group, members in groups.items():
            where = tables.where(dict(group))
            axes = (*where, patterns)
            proxies = [CountCell(sets_in_crossing, axes, (*where.values(), label)) for label in patterns.labels]
            tables.proxies.update((linked.cells_of(pattern)["sets"], proxies) for pattern in members)
    for count in counts if records else ():
        level, fields, members = count.level or "", linked.cells_of(count), groups[*count.group.items()]
        sets = [(linked.cells_of(p)["sets"], p.events[level], p.non_events[level]) for p in members]
        linked.add_up(fields["events"], [(cell, events) for cell, events, _ in sets])
        linked.add_up(fields["persons"], [(cell, events + others) for cell, events, others in sets])


def enter_descriptives(tables: ComparisonTables, records: Sequence[Descriptive]) -> None:
    """Enters the cells of the descriptive tables, with the numbers of known and missing values."""
    linked, comparison = tables.linked, tables.comparison
    for distribution in tables.data.distributions:
        about = distribution.description
        name = about.factor.name.value
        axis = tables.presence(name, about.quantity) if distribution.levels is None else tables.axis(about.factor)
        columns: dict[tuple[bool, str | None], list[Descriptive]] = defaultdict(list)
        for record in records:
            if (record.table, record.variable, record.across) == (about.table, name, distribution.across):
                columns[record.of_all, record.column].append(record)
        for (of_all, label), column in columns.items():
            amount = tables.events if about.is_incubation else tables.persons
            where, across = dict[TableAxis, Label](), about.across or comparison.exposure_factor
            if about.of_excluded:
                unimputed = PopulationTables(linked, comparison.of_complete_cases(), tables.crossing)
                amount = unimputed.incomplete if label == INCOMPLETE else unimputed.persons
            elif not of_all and distribution.reference:
                amount = tables.non_events if label == distribution.reference else tables.events
            elif not of_all and across:
                where = {tables.axis(across): label}
            # A variable may be set across itself, and then only the diagonal holds anyone.
            is_quantity = distribution.levels is None
            values = {KNOWN if is_quantity else r.level: r.known if r.level is None else r.count for r in column}
            values[None] = column[0].missing
            cells = {
                level: linked.enter(amount, {**where, axis: level}, value) if value else linked.enter(Counted(), {}, 0)
                for level, value in values.items()
            }
            known = linked.sum_of([cell for level, cell in cells.items() if level is not None])
            known.amount.rows = rows_in(amount, where) * (axis.codes < len(axis.labels) - 1)
            known.amount.columns = amount.columns
            # The flow matters more than this breakdown of one of its steps.
            rank = (Priority.FLOW, 3) if about.of_excluded else (Priority.DESCRIPTION, len(where))
            tables.request(known, *rank, 0)
            for cell in cells.values():
                tables.request(cell, *rank, 1)
            for record in column:
                level_of = {"count": cells[record.level]} if record.level is not None else {}
                linked.cells_of(record).update(known=known, missing=cells[None], **level_of)


def enter_flow(tables: ComparisonTables, steps: Sequence[FlowStep]) -> None:
    """Enters the counts of a participant flow, and the equations from each step to the next."""
    linked, weight = tables.linked, tables.comparison.frequency

    def entered(value: int, among: Vector) -> CountCell:
        amount = None if among is None else tables.amount(weight, among)
        return linked.enter(amount if amount and amount.rows.sum() == value else Counted(), {}, value)

    before, last = None, max(place for place, step in enumerate(steps) if step.kind != "ended")
    for place, (step, (staying, concerned)) in enumerate(zip(steps, _rows_of(tables, steps), strict=True)):
        fields, staying = linked.cells_of(step), tables.analysed if place >= last else staying
        is_total = place >= last and not isinstance(tables.comparison.outcome, CellOutcome)
        priority, within = (Priority.PERSONS, [0]) if is_total else (Priority.FLOW, [0, -place])
        fields["remaining"] = tables.request(entered(step.remaining or 0, staying), priority, *within)
        leaving = None if before is None or staying is None else before & ~staying
        fields["excluded"] = tables.request(entered(step.excluded or 0, leaving), Priority.FLOW, 1)
        for name in ("unknown", "ended"):
            if (value := getattr(step, name)) is not None:
                fields[name] = tables.request(entered(value, concerned), Priority.FLOW, 2)
        before = staying
    for earlier, later in pairwise(map(linked.cells_of, steps[: last + 1])):
        linked.add_up(earlier["remaining"], [(later["remaining"], 1), (later["excluded"], 1)])
    stack = tables.comparison.analysis.source.stack
    if stack and not (steps[0].remaining or 0) % len(stack.columns):
        rows = linked.enter(Counted(), {}, (steps[0].remaining or 0) // len(stack.columns))
        linked.add_up(linked.cells_of(steps[0])["remaining"], [(rows, len(stack.columns))])
    if endings := [(linked.cells_of(step)["ended"], 1) for step in steps if step.ended is not None]:
        linked.add_up(linked.cells_of(steps[last])["remaining"], endings)


def link_incomplete(tables: ComparisonTables, records: Sequence[Descriptive], steps: Sequence[FlowStep]) -> None:
    """Protects the number who lack both a variable and an earlier one in the flow.

    It is the number who lack the variable, less the number excluded at its step.
    """
    linked, names = tables.linked, (name for name, _ in tables.comparison.missing)
    excluded = dict(zip(names, (linked.cells_of(s)["excluded"] for s in steps if s.kind == "missing"), strict=True))
    of_incomplete = (record for record in records if (record.table, record.column) == ("excluded", INCOMPLETE))
    for name, lacking in {record.variable: linked.cells_of(record)["missing"] for record in of_incomplete}.items():
        if name in excluded and linked.value(lacking) > linked.value(excluded[name]):
            linked.protect_rest(lacking, excluded[name])


def enter_exclusions(tables: ComparisonTables, records: Sequence[SubgroupExclusion]) -> None:
    """Enters the number who are in no subgroup of a variable. With those who are, they add up to everyone."""
    linked, weight = tables.linked, tables.comparison.frequency
    for record in () if tables.has_rows_of_groups else records:
        parts = tables.amount(weight, tables.analysed), tables.in_no_subgroup
        amounts = linked.amount(tables.crossing, parts[0].rows + parts[1].rows), *parts
        total, analysed, excluded = (linked.enter(amount, {}, int(amount.rows.sum())) for amount in amounts)
        linked.add_up(total, [(analysed, 1), (excluded, 1)])
        linked.cells_of(record)["excluded"] = tables.request(excluded, Priority.FLOW, 1)


def _rows_of(tables: ComparisonTables, steps: Sequence[FlowStep]) -> Iterator[tuple[Vector, Vector]]:
    """For each step, the rows that stay, and those that are unknown or that ended. None where it cannot be told."""
    crossing, comparison = tables.crossing, tables.comparison
    conditions, lacking, fates = iter(comparison.steps), iter(comparison.missing), iter(range(len(steps)))
    staying, spans = np.ones(crossing.size, bool), comparison.amounts.spans
    for step in steps:
        concerned, told = None, True
        if step.condition is not None:
            criterion, condition = next(conditions)
            concerned = staying & crossing.where(condition, None)
            staying = staying & (crossing.where(condition, True) == criterion.includes)
        elif step.kind == "missing":
            staying = staying & ~crossing.where(next(lacking)[1], True)
        elif step.kind in ("follow_up", "ended") and spans:
            concerned = staying & crossing.where(spans.fate, next(fates))
            staying = staying & ~concerned if step.kind == "follow_up" else staying
        else:
            told = step.kind == "read"
        yield staying if told else None, concerned


def enter_implied(tables: ComparisonTables, counts: Sequence[Count], rule: Disclosure) -> None:
    """Enters the cells that no table shows, but that a mean or a model's coefficients would reveal."""

    @cache
    def cells_by_group(amount: Counted, outer: Axes, axes: Axes) -> dict[tuple[Label, ...], list[CountCell]]:
        groups = defaultdict(list)
        for key in reversed(tables.linked.enter_table(amount, axes) or {}):
            groups[tuple(key[axes.index(axis)] for axis in outer)].append(CountCell(amount, axes, key))
        return groups

    def enter_group(labels: Mapping[str, str], further: Axes, priority: Priority) -> list[CountCell]:
        where, cells = tables.where_observed(labels), []
        for amount, dividing in tables.behind_estimates:
            axes = tables.dividing(amount, in_order((*where, *further, *dividing)))
            if where.keys() <= set(axes):
                cells += cells_by_group(amount, in_order(where), axes)[tuple(where[axis] for axis in in_order(where))]
        # If one is small, the estimate is suppressed, and so does not need the others published.
        if not any(rule.is_small(tables.linked.value(cell)) for cell in cells):
            for cell in cells:
                tables.request(cell, priority, len(cell.axes))
        return cells

    by, rows = {name.value for name in tables.comparison.analysis.by}, [labels_of(count) for count in reversed(counts)]
    for labels in rows if tables.values else ():
        tables.behind_means[frozenset(labels.items())] = enter_group(labels, (), Priority.DETAIL)
    for term, axes in tables.covariate_tables():
        for subgroup in dict.fromkeys(tuple(pair for pair in labels.items() if pair[0] in by) for labels in rows):
            tables.behind_terms[frozenset(subgroup), term] = enter_group(dict(subgroup), axes, Priority.COVARIATES)
