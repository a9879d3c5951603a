"""Finds the counts of recurrent events that are too few persons' to be published, however many the events."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import spec_error
from epispec.core.method.cells import Cell, total
from epispec.data.fetch.comparison_data import factor_labels
from epispec.disclosure.counts.comparison_tables import ComparisonTables
from epispec.disclosure.counts.linked_tables import CountCell, LinkedTables


def of_few_persons(cells: Sequence[CountCell], comparisons: Iterable[ComparisonTables], rule: Disclosure) -> set[int]:
    """The places of the cells that few persons contribute to. Each row of such a source's crossing is one person."""
    recurrent = [tables for tables in comparisons if tables.comparison.person]
    for tables in (tables for tables in recurrent if tables.crossing.variants):
        message = "'disclosure' cannot protect recurrent events across the reports for several periods or parameters"
        remedy = "Publish one report, with the periods as a timescale and the groups under 'by'."
        raise spec_error(message, tables.comparison.outcome.name.at, remedy, "cannot_protect")
    crossings, counted = {tables.crossing for tables in recurrent}, LinkedTables()
    few = set()
    for place, cell in enumerate(cells):
        amount = cell.amount
        if not amount.crossing or amount.crossing not in crossings or amount.rows.max(initial=0) <= 1:
            continue
        persons = counted.table(counted.amount(amount.crossing, (amount.rows > 0).astype(int)), cell.axes)
        if persons is None:
            persons = _in_split_time(cell, recurrent, counted)
        # A difference between two analyses within a band of time is nobody's table, and is taken to be of few.
        if persons is None or rule.is_small(persons.get(cell.labels, 0)):
            few.add(place)
    return few


def _in_split_time(
    cell: CountCell, comparisons: Sequence[ComparisonTables], counted: LinkedTables
) -> dict[tuple[str | None, ...], int] | None:
    """The persons with an event in each cell of a table that has a time-varying axis. They are kept in `counted`."""
    kept = counted.named(cell.amount)
    if cell.axes in counted.given[kept]:
        return counted.given[kept][cell.axes]
    for tables in (tables for tables in comparisons if tables.events is cell.amount):
        axes = [tables.axes[name] for name in tables.comparison.factor_names]
        if set(cell.axes) <= set(axes):
            parts: dict[tuple[str | None, ...], list[Cell]] = defaultdict(list)
            for key, part in tables.data.cells.items():
                parts[tuple(factor_labels(key)[axes.index(axis)] for axis in cell.axes)].append(part)
            sums = ((labels, total(each).by_person) for labels, each in parts.items())
            return counted.given[kept].setdefault(cell.axes, {labels: s.with_event for labels, s in sums if s})
        # The table of a modifier that changes is known only to its model.
        for rows in tables.data.patterns.values():
            columns = [rows.columns.get(axis.name) for axis in cell.axes if tables.axes.get(axis.name) is axis]
            if len(known := [column for column in columns if column and column.levels]) == len(cell.axes):
                found = np.unique(np.array([rows.units, *(c.values for c in known)])[:, rows.events > 0], axis=1)
                keys = (tuple(c.levels[code] for c, code in zip(known, key, strict=True)) for key in found[1:].T)
                return counted.given[kept].setdefault(cell.axes, dict(Counter(keys)))
    return None
