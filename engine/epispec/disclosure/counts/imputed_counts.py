"""Enters the numbers of missing values, and ties the counts of an imputed data set to those that were observed."""

from collections.abc import Sequence

import numpy as np

from epispec.core.disclosure_rule import Disclosure
from epispec.disclosure.counts.comparison_tables import ComparisonTables, Priority, labels_of
from epispec.disclosure.counts.linked_tables import CountCell, in_order, rows_in
from epispec.plan import sql
from epispec.results.imputation import MissingValues
from epispec.results.records import Count
from epispec.spec.imputation_model import imputation_model


def enter_missing_values(comparisons: Sequence[ComparisonTables], records: Sequence[MissingValues]) -> None:
    """Enters the persons with and without each variable. `comparisons` are those of everyone in one analysis."""
    first = comparisons[0]
    linked, crossing, comparison = first.linked, first.crossing, first.comparison
    assert comparison.imputation
    everyone = np.any([tables.analysed for tables in comparisons], axis=0)
    gaps = {tables.comparison.outcome.name.value: ~tables.analysed for tables in comparisons}
    used = [*gaps, *(name.value for name in imputation_model(comparison.analysis).variables)]
    variables = comparison.imputation.variables
    gaps = {name: crossing.where(sql.present(variables[name].factor.column), False) for name in variables} | gaps
    for record in records:
        lacking = np.any([gaps[name] for name in ([record.variable] if record.variable else used)], axis=0)
        amounts = (first.amount(comparison.frequency, everyone & rows) for rows in (everyone, ~lacking, lacking))
        total, known, missing = (linked.enter(amount, {}, int(amount.rows.sum())) for amount in amounts)
        linked.add_up(total, [(known, 1), (missing, 1)])
        linked.cells_of(record).update(
            known=first.request(known, Priority.FLOW, 1), missing=first.request(missing, Priority.FLOW, 1)
        )


def link_observed(tables: ComparisonTables, counts: Sequence[Count], rule: Disclosure) -> set[CountCell]:
    """Relates each count that holds imputed values to its observed part, and returns those whose part is small.

    Where few values are missing, the two differ by a small count. Where nobody was imputed to a cell, they are equal,
    and the differences in the other cells then add up to real persons. Any other difference is a random share of them.
    """
    linked, based_on_few = tables.linked, set[CountCell]()
    for count in (count for count in counts if not tables.imputed_axes.keys().isdisjoint(labels_of(count))):
        labels, cells = labels_of(count), linked.cells_of(count)
        observed = tables.where_observed(labels)
        imputed = [axis for axis in observed if axis.name in tables.imputed_axes]
        could_belong = np.all([axis.is_at(observed[axis]) | axis.is_at(None) for axis in imputed], axis=0)
        others = {axis: label for axis, label in observed.items() if axis not in imputed}
        for cell in cells.values():
            known = int(rows_in(cell.amount, observed).sum())
            if rule.is_small(int(rows_in(cell.amount, others) @ could_belong) - known):
                linked.enter_table(cell.amount, in_order(observed))
                linked.protect_rest(cell, linked.cell(cell.amount, observed))
            if known and linked.value(cell) == known:
                linked.enter_table(cell.amount, in_order(observed))
                linked.add_up(cell, [(linked.cell(cell.amount, observed), 1)])
            if rule.is_small(known):
                based_on_few.add(cell)
        has_persons = not any(axis.timed_from for axis in observed)
        if "events" in cells and has_persons and rule.is_small(int(rows_in(tables.non_events, observed).sum())):
            based_on_few.add(cells["events"])
    return {cell for cell in based_on_few if linked.value(cell)}
